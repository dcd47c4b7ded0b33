"""The readings around a cut, at the full rate where it was kept."""

from collections.abc import Iterator, Sequence

import numpy as np

from chfrig.boiling import Measured
from chfrig.output.decimation import thinned
from chfrig.output.figures.chart import (
    Chart,
    FigureOptions,
    Look,
    NothingToDraw,
    Scale,
    Series,
    Spot,
)
from chfrig.output.figures.marks import MOST_NAMED, outline, shortened
from chfrig.output.figures.trials import PlottedTrial, each_apart
from chfrig.output.landmarks import around_trip

BINS = 500
STRIPS = {
    ("wall",): Scale("wall_sensor", "Wall sensor", "temperature", "°C", height=0.7),
    ("power", "power_request"): Scale("power", "Power", "power", "W", height=0.25),
    ("mass_flow",): Scale("mass_flow", "Flow", "mass_flow", "g/s", height=0.22),
    ("outlet_pressure",): Scale("outlet_pressure", "Outlet", "pressure", "bar", height=0.22),
}


def trip_trace(trials: Sequence[PlottedTrial], options: FigureOptions) -> Chart:
    if all(trial.run.reader.meta.get("reduced_from") for trial in trials):
        raise NothingToDraw("data that `reduce` read have no cut. Try `replay --plot` on the log.")
    if len(trials) > 1:
        raise NothingToDraw("it shows one test. Name one file, and choose the test with --test.")
    (trial,) = trials
    before, after = around_trip(trial.run.recorded_setup)
    moment, after = ("cut", after) if trial.summary else ("last reading", 0.0)
    series = [
        each
        for roles, scale in STRIPS.items()
        for each in _strip(trial, roles, options, options.scale(scale), before, after)
    ]
    if not any(each.look == "trace" for each in series):
        raise NothingToDraw(f"the run file holds no readings around the {moment}.")
    across = options.scale(Scale("time", f"Time from the {moment}", "time", "s"))
    caption = f"Readings around the {moment}, as recorded."
    return Chart(across, series, each_apart(trials, options)[1], caption, 0)


def _strip(
    trial: PlottedTrial,
    roles: Sequence[str],
    options: FigureOptions,
    up: Scale,
    before: float,
    after: float,
) -> Iterator[Series]:
    run, start, end = trial.run.reader, trial.end - before, trial.end + after
    channels = [
        channel
        for channel in run.channels
        if channel.role in roles
        and (channel.role != "wall" or channel.name in (options.walls or [channel.name]))
    ]
    blocks = {
        source: run.between(source, start if run.groups[source][0].period else -np.inf, end)
        for source in {channel.source for channel in channels}
    }
    for pen, channel in enumerate(channels):
        _, times, rows = blocks[channel.source]
        if not len(times):
            continue
        values = rows[:, [run.groups[channel.source].index(channel)]]
        look: Look = "trace" if channel.period else "setting"
        if channel.period:
            x, y, joined = outline(thinned((times - trial.end, values, values), BINS), 0)
        else:  # it stands until it is changed
            first = max(int(np.searchsorted(times, start)) - 1, 0)
            edges = np.array([*np.maximum(times[first:], start), end]) - trial.end
            x, y = np.repeat(edges, 2)[1:-1], np.repeat(values[first:, 0], 2)
            joined = np.ones(len(x), dtype=bool)
        origin = trial.origin(channel.name)
        spots = [
            Spot(Measured(a), Measured(b), origin, link)
            for a, b, link in zip(x.tolist(), y.tolist(), joined.tolist(), strict=True)
        ]
        name = "allowed" if channel.role == "power_request" else shortened(channel.name)
        named = pen < MOST_NAMED and (len(channels) > 1 or channel.role == "wall")
        if spots:
            yield Series(name if named else "", look, pen, spots, up)
