"""Many simulated runs of one rig and protocol, on all cores, with no run file."""

import math
import multiprocessing
import os
import random
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from statistics import median
from typing import Any

from chfrig.protocols.campaign import Campaign
from chfrig.rig.config.setup import Setup
from chfrig.rig.precheck import cautions
from chfrig.rig.runner import Observer, Runner
from chfrig.rig.simulation import FAULT_NAMES, Simulated, SimulatedLink
from chfrig.rig.units import CELSIUS

Summary = dict[str, Any]
CHF_SCALES = (0.7, 1.3)
MASS_RANGE = 3.0  # thermal masses run from a third of the simulator's own to three times it
GRADIENT_REACH = 0.85
USUAL_SAFE_WALL = 523.15


def simulate(setup: Setup, options: Simulated, observers: Sequence[Observer] = ()) -> list[Summary]:
    """Each test's summary, with what only the simulator knows of the run as a whole."""
    campaign = Campaign(setup.plan)
    link = SimulatedLink(setup, options, campaign.conditions)
    finished = Runner(setup, campaign, link, True, None, observers).run()
    rig = link.rig
    rig.advance(rig.time + 1)
    known = {"true_peak_wall_c": rig.peak_wall - CELSIUS, "heater_off": rig.heater_amps == 0}
    known["run_duration_s"] = rig.time
    return [each.summary | known for each in finished]


def simulate_many(
    cases: Sequence[tuple[Setup, Simulated]], progress: Callable[[], object] = bool
) -> Iterator[list[Summary]]:
    workers = min(os.cpu_count() or 1, len(cases), 60)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        for found in pool.map(simulate, *zip(*cases, strict=True)):
            progress()
            yield found


def rehearse(
    setup: Setup, runs: int, seed: int, safe_below: float | None, progress: Callable[[], object]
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
    campaigns = list(simulate_many([(setup, each) for each in varied], progress))
    # Each fault strikes the first test of a run, at a random moment before that test ended.
    one_test = replace(setup, plan=replace(setup.plan, tests=setup.plan.tests[:1], degas_time=0.0))
    struck = [
        replace(
            varied[n % runs],
            faults=[f"{fault}@{chance.uniform(0.05, 0.85) * campaigns[n % runs][0]['duration_s']}"],
        )
        for n, fault in enumerate(FAULT_NAMES)
    ]
    endings = simulate_many([(one_test, each) for each in struck], progress)
    faulted = {fault: test for fault, (test,) in zip(FAULT_NAMES, endings, strict=True)}
    tests = [test for campaign in campaigns for test in campaign]
    brackets = [100 * (b[1] / b[0] - 1) for test in tests if (b := test["bracket_w_m2"]) and b[0]]
    peaks = [test["true_peak_wall_c"] for test in (*tests, *faulted.values())]
    missed = [
        name for name, test in faulted.items() if (test["outcome"] == "fault") == (name == "spike")
    ]
    return {
        "runs": runs,
        "outcomes": dict(Counter(f"{test['outcome']}: {test['reason']}" for test in tests)),
        "duration_s": _spread([campaign[0]["run_duration_s"] for campaign in campaigns]),
        "steps": _spread([test["steps"] for test in tests]),
        "bracket_percent": _spread(brackets),
        "peak_wall_c": _spread(peaks),
        "false_trips": sum(map(is_false_trip, tests)),
        "faults": {name: test["outcome"] for name, test in faulted.items()},
        "warnings": [*_dangers(setup, tests, max(peaks), missed, safe_below), *cautions(setup, {})],
    }


def is_false_trip(test: Summary) -> bool:
    """A fault when none was injected, or a CHF well short of the hidden one."""
    if test["outcome"] != "chf":
        return bool(test["outcome"] == "fault")
    reach = GRADIENT_REACH if test["reason"] == "gradient" else 0.999
    return bool(test["bracket_w_m2"][1] < reach * (test["true_chf_w_m2"] or math.inf))


def _spread(values: list[float]) -> dict[str, float] | None:
    return {"min": min(values), "median": median(values), "max": max(values)} if values else None


def _dangers(
    setup: Setup, tests: list[Summary], peak: float, missed: list[str], safe_below: float | None
) -> Iterator[str]:
    limits = [wall.trip_above for wall in setup.plan.walls if wall.trip_above]
    limit = (safe_below or max(limits, default=USUAL_SAFE_WALL)) - CELSIUS
    if peak > limit:
        yield (
            f"DANGER: the wall reached {peak:.0f} °C, above {limit:.0f} °C. Take smaller steps, scan "
            "faster, lower chf.excursion, or switch the gradient criterion on."
        )
    troubles = {
        "DANGER: {} tests ended only at a temperature limit, with neither criterion met.": [
            t["reason"] == "temperature_limit" for t in tests
        ],
        "DANGER: {} tests tripped on the first step. Lower steps.first.": [
            "no_stable_point" in t["flags"] for t in tests
        ],
        "{} tests tripped falsely. Raise chf.excursion, or look at their outcomes above.": list(
            map(is_false_trip, tests)
        ),
        "{} tests tripped on a coarse step. Lower steps.size, or set steps.refine.": [
            "coarse_bracket" in t["flags"] for t in tests
        ],
        "{} tests reached the highest power with no CHF.": [
            t["reason"] == "power_limit" for t in tests
        ],
        "{} tests ended on a point that never settled. Loosen [steady].": [
            "unsettled" in t["flags"] for t in tests
        ],
    }
    yield from (text.format(sum(hits)) for text, hits in troubles.items() if any(hits))
    if missed:
        yield f"These faults were misjudged: {', '.join(missed)}. Does the rig measure what would show them?"
