"""Many simulated runs of one rig and protocol, on all cores, with no run file."""

import math
import multiprocessing
import os
import random
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import cycle, islice
from statistics import median
from typing import Any

from chfrig.formats.units import CELSIUS
from chfrig.protocols.engine.engine import Engine
from chfrig.protocols.journal import Event
from chfrig.protocols.reasons import EventKind, Flag, Reason
from chfrig.rig.config.setup import Setup
from chfrig.rig.results.summary import Summary
from chfrig.rig.run.precheck import cautions
from chfrig.rig.run.run_log import Observer, RunLog
from chfrig.rig.run.runner import Runner
from chfrig.rig.virtual.clock import Simulated
from chfrig.rig.virtual.simulation import DISTURBANCE_NAMES, FAULT_NAMES, BuiltIn, simulated_link

CHF_SCALES = (0.7, 1.3)
MASS_RANGE = 3.0  # thermal masses run from a third of the simulator's own to three times it
DISTURBANCES_A_RUN = 2
GRADIENT_REACH = 0.85
USUAL_SAFE_WALL = 523.15
FALSE_TRIP = "false trip"
# By a test's reason or flag.
TROUBLES: dict[str, str] = {
    Reason.TEMPERATURE_LIMIT: "DANGER: {} tests ended only at a temperature limit, with neither criterion met.",
    Flag.NO_STABLE_POINT: "DANGER: {} tests tripped on the first step. Lower steps.first.",
    FALSE_TRIP: "{} tests tripped falsely. Raise chf.excursion, or look at their outcomes above.",
    Flag.COARSE_BRACKET: "{} tests tripped on a coarse step. Lower steps.size, or set steps.refine = true.",
    Flag.UNCONFIRMED: "{} tests ended on a trip that was not confirmed.",
    Reason.POWER_LIMIT: "{} tests reached the highest power with no CHF.",
    Flag.UNSETTLED: "{} tests ended on a point that never settled. Loosen [steady].",
}


class Rehearsed(Summary):
    """A test's summary, with what only the simulator knows of the run as a whole."""

    true_peak_wall_c: float
    heater_off: bool
    chf_swing: float  # the share by which lasting disturbances can lower its CHF
    without_truth: float  # what stands for the hidden CHF where none is given
    run_duration_s: float
    first_cut_s: float


def simulate(
    setup: Setup, options: Simulated, observers: Sequence[Observer] = ()
) -> list[Rehearsed]:
    engine = Engine(setup.plan)
    link = simulated_link(setup, options, engine.run.conditions)
    cuts: list[float] = []

    def note_cuts(item: object) -> None:
        if isinstance(item, Event) and item.kind == EventKind.ALARM:
            cuts.append(item.time)

    finished = Runner(
        setup, engine, link, RunLog(None, [*observers, note_cuts], link.true_chf)
    ).run()
    # Of a lab's own plant only the readings are known, and it need not say what its CHF is.
    known = {
        "true_peak_wall_c": max(each.result.peak_wall or 0.0 for each in finished) - CELSIUS,
        "heater_off": not link.guard.interlock.power,
        "chf_swing": 0.0,
        "without_truth": 0.0,
    }
    if isinstance(link.rig, BuiltIn):
        model = link.rig.model
        model.advance(model.time + 1)
        known = {
            "true_peak_wall_c": model.peak_wall - CELSIUS,
            "heater_off": model.heaters.power == 0,
            "chf_swing": model.conditions.lasting_chf_swing,
            "without_truth": math.inf,  # it has no CHF at those conditions
        }
    known |= {"run_duration_s": link.now, "first_cut_s": cuts[0] - finished[0].result.started}
    return [Rehearsed(**each.summary.to_json() | known) for each in finished]


def simulate_many(
    cases: Sequence[tuple[Setup, Simulated]], progress: Callable[[], object] = bool
) -> Iterator[list[Rehearsed]]:
    workers = min(os.cpu_count() or 1, len(cases), 60)
    if not workers:
        return
    with ProcessPoolExecutor(
        workers, multiprocessing.get_context("spawn"), _end_with_parent
    ) as pool:
        for found in pool.map(simulate, *zip(*cases, strict=True)):
            progress()
            yield found


def _end_with_parent() -> None:
    """A worker would otherwise wait for ever for a command that was cancelled or killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def rehearse(
    setup: Setup,
    runs: int,
    seed: int,
    safe_below: float | None,
    calm: bool,
    progress: Callable[[], object],
) -> dict[str, Any]:
    """What `chfrig rehearse --json` prints."""
    chance = random.Random(seed)
    varied = [
        Simulated(
            seed + run,
            chf_scale=chance.uniform(*CHF_SCALES),
            thermal_mass_scale=MASS_RANGE ** chance.uniform(-1, 1),
        )
        for run in range(runs)
    ]
    disturbed = not (calm or setup.rig.simulation.plant)
    if disturbed:
        varied = _disturbed(varied, chance)
    campaigns = list(simulate_many([(setup, each) for each in varied], progress))
    # Each fault strikes the first test of a run, at a random moment before its first cut.
    one_test = replace(setup, plan=replace(setup.plan, tests=setup.plan.tests[:1], degas_time=0.0))
    faults = faults_for(setup)
    struck = []
    for n, fault in enumerate(faults):
        moment = chance.uniform(0.05, 0.85) * campaigns[n % runs][0].first_cut_s
        struck.append(replace(varied[n % runs], faults=[f"{fault}@{moment}"]))
    endings = simulate_many([(one_test, each) for each in struck], progress)
    faulted = {fault: test for fault, (test,) in zip(faults, endings, strict=True)}
    tests = [test for campaign in campaigns for test in campaign]
    brackets = [100 * (b[1] / b[0] - 1) for test in tests if (b := test.bracket_w_m2) and b[0]]
    peaks = [test.true_peak_wall_c for test in (*tests, *faulted.values())]
    missed = [
        name
        for name, test in faulted.items()
        if (test.outcome == "fault" or Flag.INTERRUPTED in test.flags) == (name == "spike")
    ]
    return {
        "runs": runs,
        "disturbed": disturbed,
        "outcomes": dict(Counter(f"{test.outcome}: {test.reason}" for test in tests)),
        "duration_s": _spread([campaign[0].run_duration_s for campaign in campaigns]),
        "steps": _spread([test.steps for test in tests]),
        "approaches": _spread([test.approaches or 1 for test in tests]),
        "confirmed": sum(bool(test.confirmed) for test in tests),
        "bracket_percent": _spread(brackets),
        "peak_wall_c": _spread(peaks),
        "false_trips": sum(map(is_false_trip, tests)),
        "faults": {name: test.outcome for name, test in faulted.items()},
        "warnings": [*_dangers(setup, tests, max(peaks), missed, safe_below), *cautions(setup, {})],
    }


def faults_for(setup: Setup) -> Sequence[str]:
    """A lab's own plant makes its own. A pool has no pump, and an open one no overpressure."""
    absent = []
    if not setup.section.has_flow:
        absent = (
            ["pump-stop"]
            if setup.plan.channel("outlet_pressure")
            else ["pump-stop", "overpressure"]
        )
    return () if setup.rig.simulation.plant else [f for f in FAULT_NAMES if f not in absent]


def _disturbed(runs: list[Simulated], chance: random.Random) -> list[Simulated]:
    """Every disturbance has its turn, and every other section gives no warning."""
    turns = cycle(chance.sample(DISTURBANCE_NAMES, len(DISTURBANCE_NAMES)))
    return [
        replace(
            each,
            disturbances=tuple(islice(turns, DISTURBANCES_A_RUN)),
            warning_signs=(number + number // 4) % 2 == 0,
        )
        for number, each in enumerate(runs)
    ]


def is_false_trip(test: Rehearsed) -> bool:
    """A fault when none was injected, or a CHF well short of the hidden one."""
    if test.outcome != "chf" or not test.bracket_w_m2:
        return test.outcome == "fault"
    reach = GRADIENT_REACH if test.reason == Reason.GRADIENT else 0.999
    lowest = (1 - test.chf_swing) * (test.true_chf_w_m2 or test.without_truth)
    return test.bracket_w_m2[1] < reach * lowest


def _spread(values: list[float]) -> dict[str, float] | None:
    return {"min": min(values), "median": median(values), "max": max(values)} if values else None


def _dangers(
    setup: Setup, tests: list[Rehearsed], peak: float, missed: list[str], safe_below: float | None
) -> Iterator[str]:
    limits = [wall.trip_above for wall in setup.plan.walls if wall.trip_above]
    limit = (safe_below or max(limits, default=USUAL_SAFE_WALL)) - CELSIUS
    if peak > limit:
        yield (
            f"DANGER: the wall reached {peak:.0f} °C, above {limit:.0f} °C. Take smaller steps, scan "
            "faster, lower chf.excursion, or switch the gradient criterion on."
        )
    seen = Counter[str](mark for test in tests for mark in {test.reason, *test.flags})
    seen[FALSE_TRIP] = sum(map(is_false_trip, tests))
    yield from (text.format(seen[mark]) for mark, text in TROUBLES.items() if seen[mark])
    if missed:
        yield f"These faults were misjudged: {', '.join(missed)}. Does the rig measure what would show them?"
