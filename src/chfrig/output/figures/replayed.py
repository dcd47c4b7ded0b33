"""A replayed log with its events, drawn in bounded memory however long it is."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chfrig.analysis.replay import Columns, Criteria, Replayed, read_series
from chfrig.formats.logs import Log
from chfrig.formats.units import CELSIUS, kind_of
from chfrig.output.decimation import Bins, History
from chfrig.output.figures.marks import MOST_NAMED, W_CM2, envelope, key, label, pen, stamp
from chfrig.output.figures.style import new_figure

BINS = 2000
ROWS_BEFORE_TRIP = 200
LINES = {
    "excursion": ("#B00020", "--"),
    "gradient": ("black", "-."),
    "sensor_fault": ("#6A3D9A", ":"),
    "spike": ("0.4", ":"),
}


class Decimated(NamedTuple):
    """The walls in kelvin, then the power."""

    whole: Bins
    near_trip: Bins


def decimate(log: Log, columns: Columns, trip: float | None) -> Decimated:
    whole, near = History(len(columns.walls) + 1), History(len(columns.walls) + 1)
    span = 0.0
    for times, values, _ in read_series(log, columns, Criteria()):
        whole.add(times, values)
        steps = np.diff(times[np.isfinite(values[:, :-1]).any(axis=1)])
        if not span and (steps > 0).any():
            span = ROWS_BEFORE_TRIP * float(np.median(steps[steps > 0]))
        if (
            trip is not None
            and (close := (times >= trip - span) & (times <= trip + span / 4)).any()
        ):
            near.add(times[close], values[close])
    return Decimated(whole.view(-np.inf, np.inf, BINS), near.view(-np.inf, np.inf, BINS))


def replay_figure(log: Log, columns: Columns, replayed: Replayed, simulated: bool) -> Figure:
    """The whole log and, beside it, the first trip close up."""
    trip = replayed.trip
    whole, near = decimate(log, columns, trip.time if trip else None)
    views = {label(log.path.name): (whole, 0.0)}
    if trip and len(near[0]) > 1:
        views[f"First trip, {trip.time:.2f} s"] = near, trip.time
    heights = (2.5, 1) if columns.power else (1,)
    figure = new_figure(4 + 3 * len(views), 3.8 + len(heights) - 1)
    panels = figure.subplots(
        len(heights),
        len(views),
        sharex="col",
        squeeze=False,
        height_ratios=heights,
        width_ratios=(2, 1)[: len(views)],
    )
    power_label, scale = _power_axis(columns)
    for stack, (title, (view, zero)) in zip(panels.T, views.items(), strict=True):
        entire, ends, low, high = view is whole, view[0] - zero, view[1], view[2]
        for at, wall in enumerate(columns.walls):
            name = label(wall.name) if at < MOST_NAMED else ""
            bins = ends, low - CELSIUS, high - CELSIUS
            envelope(stack[0], bins, at, label=name, **pen(at))
        if columns.power:
            envelope(stack[1], (ends, low / scale, high / scale), -1, color="0.25")
        for axes in stack:
            _events(axes, replayed, zero, (-np.inf, np.inf) if entire else (ends.min(), ends.max()))
            for start, end in columns.gaps(log):  # no line may cross what is damaged
                if (first := max(start - zero, ends.min())) < (last := min(end - zero, ends.max())):
                    axes.axvspan(
                        first, last, facecolor="white", edgecolor="0.8", hatch="/", zorder=3
                    )
            axes.margins(x=0.02)
            axes.grid(alpha=0.3)
            axes.locator_params(axis="x", nbins=6 if entire else 5)
            axes.ticklabel_format(axis="y", useOffset=False)
        stack[0].set_title(title, fontsize="medium")
        stack[-1].set_xlabel("Time (s)" if entire else "Time from the trip (s)")
    for axes, text in zip(panels[:, 0], ("Wall sensor (°C)", power_label), strict=False):
        axes.set_ylabel(text)
    key(panels[0, -1])
    stamp(figure, simulated)
    return figure


def _power_axis(columns: Columns) -> tuple[str, float]:
    kinds = [kind_of(column.unit) if column.unit else None for column in columns.power]
    if kinds == ["heat_flux"]:
        return "Heat flux (W/cm²)", W_CM2
    in_watts = kinds in (["power"], ["voltage", "current"])
    return "Power (W)" if in_watts else "Power (as logged)", 1.0


def _events(axes: Axes, replayed: Replayed, zero: float, span: tuple[float, float]) -> None:
    """Every kind in the log is named, even if none of it falls between these times."""
    height = axes.get_xaxis_transform()
    for kind in dict.fromkeys(event.kind for event in replayed.events):
        every = (event.time - zero for event in replayed.events if event.kind == kind)
        times = [time for time in every if span[0] <= time <= span[1]]
        if kind == "steady":
            axes.plot(times, [0.03] * len(times), "k|", ms=6, transform=height, label=kind)
        else:
            shade, dashes = LINES[kind]
            x, y = np.repeat(times, 3), [0, 1, np.nan] * len(times)
            name = kind.replace("_", " ")
            axes.plot(x, y, color=shade, ls=dashes, lw=1, transform=height, label=name, zorder=1.9)
