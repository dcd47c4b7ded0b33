"""How far the wall rises before the trip, against a temperature limit and a rate limit.

Each is given the tightest setting, chosen with hindsight, at which it has no false trip on the
same family of traces. The figures are medians.
"""

import random
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from chfrig.formats.logs import open_log
from chfrig.protocols.detection.excursion import ExcursionSettings
from chfrig.protocols.detection.walls import WallSettings, WallWatch
from chfrig.protocols.engine.engine import Engine
from chfrig.rig.config.sources import PRESETS
from chfrig.rig.run.run_log import RunLog
from chfrig.rig.run.runner import Runner
from chfrig.rig.virtual.clock import Simulated
from chfrig.rig.virtual.simulation import simulated_link
from tests.support.cases import preset

TRACES = Path(__file__).parents[2] / "shared/data/traces"
THRESHOLDS = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 9.0)
SPANS = (1, 2, 4, 8, 16, 32)  # samples over which a rate may be taken


class Trace(NamedTuple):
    times: np.ndarray
    wall: np.ndarray
    asked: np.ndarray
    measured: np.ndarray
    onset: int  # the row at which CHF begins; the length if it never does
    settings: WallSettings
    saturation: float = np.nan


def record(setup, options) -> tuple[list, float]:
    """What the guard saw, and when the wall first dried."""
    engine = Engine(setup.plan)
    link = simulated_link(setup, options, engine.run.conditions)
    model, feed, blocks, dry = link.rig.model, link.guard.feed, [], []

    def watching(block, now):
        if any(model.plant.dry):
            dry.append(now)
        feed(block, now)

    def exchange(demand, exchange=link.exchange):
        report = exchange(demand)
        blocks.extend(report.blocks)
        return report

    link.guard.feed, link.exchange = watching, exchange
    Runner(setup, engine, link, RunLog()).run()
    return blocks, min(dry, default=np.inf)


def simulated(name: str, seeds: int) -> Iterator[Trace]:
    """With both criteria off, so that each runaway goes on to the temperature limit."""
    chance, usual = random.Random(name), preset(name)
    setup = preset(name, '[chf]\nexcursion = "off"\ngradient_below = "off"\nmax_superheat = "off"')
    plan = setup.plan
    for seed in range(seeds):
        seen, dried = record(setup, Simulated(seed, chf_scale=chance.uniform(0.7, 1.3)))

        def series(channel, seen=seen):
            blocks = [block for block in seen if block.source == channel.source]
            return np.concatenate([b.times for b in blocks]), np.concatenate(
                [b.values[:, channel.column] for b in blocks]
            )

        times, wall = max(
            (series(w) for w in plan.walls if w.name in plan.outlets), key=lambda s: np.nanmax(s[1])
        )
        keep = np.isfinite(wall) & (np.arange(len(wall)) <= np.nanargmax(wall))
        times, wall = times[keep], wall[keep]
        powers = [
            v[np.maximum(np.searchsorted(t, times) - 1, 0)]
            for t, v in map(series, map(plan.channel, ("power_request", "power")))
        ]
        onset = int(np.searchsorted(times, dried))
        yield Trace(
            times,
            wall,
            *powers,
            onset,
            usual.guard.interlock.walls,
            setup.fluid.saturation_temperature(plan.tests[0].outlet_pressure),
        )


def measured() -> Iterator[Trace]:
    """Onsets are model-labelled, but for boiling-416's, which is its source's."""
    files = [
        ("boiling-32.txt", "Temperature", 10.0, 321.4, 330),
        ("boiling-416.csv", "surface_temperature", None, 150.8, 161),
    ]
    files += [
        ("boiling-412.csv", "surface_temperature", None, np.inf, np.inf),
        ("boiling-413.csv", "surface_temperature", None, np.inf, 175),
    ]
    files += [
        (path, "T5cal", None, np.inf, np.inf) for path in sorted(TRACES.glob("boilerdata/*.csv"))
    ]
    for name, column, rate, onset, end in files:
        log = open_log(TRACES / name)
        (chunk, *more) = log.chunks([log.find(column)], rate=rate)
        times, wall = (
            np.concatenate([c.times for c in (chunk, *more)]),
            np.concatenate([c.values[:, 0] for c in (chunk, *more)]),
        )
        times, wall = times[times < end], wall[times < end] + 273.15
        settings = WallSettings(ExcursionSettings(power_known=False))
        yield Trace(times, wall, 0 * wall, 0 * wall, int(np.searchsorted(times, onset)), settings)


def rise_at(trace: Trace, tripped: np.ndarray) -> float:
    """To the trace's peak, if nothing trips."""
    row = int(tripped.argmax()) if tripped.any() else len(trace.wall) - 1
    return float(trace.wall[: row + 1].max() - trace.wall[trace.onset])


def limited(traces: list[Trace], signals: list[np.ndarray]) -> float:
    limit = max(signal[: trace.onset].max() for trace, signal in zip(traces, signals, strict=True))
    return median(
        rise_at(t, s > limit) for t, s in zip(traces, signals, strict=True) if t.onset < len(t.wall)
    )


def rate(trace: Trace, span: int) -> np.ndarray:
    slopes = (trace.wall[span:] - trace.wall[:-span]) / (trace.times[span:] - trace.times[:-span])
    return np.concatenate((np.zeros(span), slopes))


def ours(traces: list[Trace], **tuning: float) -> tuple[int, float]:
    """How many traces trip before their CHF, and the rise on the others."""
    early, rises = 0, []
    for trace in traces:
        settings = replace(trace.settings, excursion=replace(trace.settings.excursion, **tuning))
        watch = WallWatch(1, trace.times[1] - trace.times[0], settings)
        found = [
            f.time
            for f in watch.feed(
                trace.times,
                trace.wall[:, None],
                trace.asked,
                trace.measured,
                np.nan,
                trace.saturation,
            )
        ]
        tripped = trace.times >= min(found, default=np.inf)
        if tripped[: trace.onset].any():
            early += 1
        elif trace.onset < len(trace.wall):
            rises.append(rise_at(trace, tripped))
    return early, median(rises or [np.nan])


def compare(name: str, traces: list[Trace]) -> None:
    level = limited(traces, [trace.wall for trace in traces])
    slope = min(limited(traces, [rate(trace, span) for trace in traces]) for span in SPANS)
    print(f"{name}: limit {level:.1f} K, rate {slope:.1f} K")
    tuned = min(ours(traces, rise=rise) for rise in THRESHOLDS)
    for label, (early, rise) in (("tuned", tuned), ("by default", ours(traces))):
        print(
            f"  chfrig {label}: {rise:.1f} K, {rise / min(level, slope):.2f} × the better;"
            f" {early} of {len(traces)} trip early"
        )


def main(seeds: int = 12) -> None:
    everything = []
    for name in PRESETS:
        traces = list(simulated(name, seeds))
        compare(name, traces)
        everything += traces
    compare("one setting for all the presets", everything)
    if TRACES.is_dir():
        compare("measured traces", list(measured()))
