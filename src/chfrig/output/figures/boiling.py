"""The boiling curve, and its gradient against the threshold."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from chfrig.boiling import Measured
from chfrig.output.figures.chart import Chart, FigureOptions, NothingToDraw, Scale, Series, Spot
from chfrig.output.figures.correlations import predicted_flux, range_flags, shown_correlations
from chfrig.output.figures.marks import shortened
from chfrig.output.figures.points import (
    Reading,
    branches,
    curves,
    heat_flux,
    quantity,
    shown_walls,
    spots_of,
    walls_in_words,
    with_points,
)
from chfrig.output.figures.trials import PlottedTrial, each_apart
from chfrig.output.landmarks import onset
from chfrig.output.quantities import HTC
from chfrig.rig.config.section import rakes_of

SUPERHEAT = Scale("superheat", "Wall superheat", "temperature_difference", "K")
WALL = Scale("wall_temperature", "Wall temperature", "temperature", "°C")
GRADIENT = Scale("gradient", "Δq/ΔT", HTC, "W/(cm²·K)", log=True, height=0.75)
HEADROOM = 1.6  # a correlation further above the data than this would squeeze them
NOWHERE = Measured(math.nan)


def boiling_curve(trials: Sequence[PlottedTrial], options: FigureOptions) -> Chart:
    trials = with_points(trials)
    usual = (
        SUPERHEAT
        if all(r.full or r.saturation for trial in trials for r in trial.reductions)
        else WALL
    )
    x, y, up = quantity(usual.key), heat_flux(options), options.flux()
    labelled, heading = each_apart(trials, options)
    if not (series := curves(labelled, options, x, y, up)):
        raise NothingToDraw(
            "the heat flux on the wall needs the flow, the inlet temperature and the outlet "
            "pressure. Try --basis base."
        )
    caption = f"Boiling curve, at the wetted surface. {walls_in_words(trials, options)}"
    if any(each.look == "falling" for each in series):
        caption += " The falling branch is dashed, with open marks."
    only = trials[0] if len(trials) == 1 else None
    if only and options.basis == "base":
        series += _rakes(only, usual, up, max(each.pen for each in series) + 1)
    series += _landmarks(trials, options, x, y, up)
    if only:
        top = max(spot.y.value for each in series for spot in each.spots)
        series += _bracket(only, up, upright=False) if options.basis == "base" else ()
        for level in _correlations(only, options, up):
            if options.correlations or level.spots[0].y.value < HEADROOM * top:
                series.append(level)
            else:
                caption += f" The CHF of {level.label} lies above the plot."
        if any(each.look == "level" for each in series):
            caption += " Level lines are the CHF that correlations predict."
    return Chart(options.scale(usual), series, heading, caption, options.coverage)


def gradient_curve(trials: Sequence[PlottedTrial], options: FigureOptions) -> Chart:
    if not (trials := [t for t in trials if any(r.point.gradient for r in t.reductions)]):
        raise NothingToDraw(
            "no step has a gradient, which a run works out between two steady points."
        )
    options = FigureOptions(options.units, coverage=0)  # it was judged on the base
    labelled, heading = each_apart(trials, options)
    up, flux = options.scale(GRADIENT), heat_flux(options)
    series = [
        each
        for pen, (label, trial) in enumerate(labelled.items())
        for each in branches(
            trial, "", flux, quantity("gradient"), label or "lowest outlet", pen, up, "measured"
        )
    ]
    thresholds = {_threshold(trial): trial for trial in trials}
    for pen, (level, trial) in enumerate(thresholds.items()):
        if level:
            spot = Spot(NOWHERE, Measured(level), trial.origin())
            series.append(Series("threshold", "level", pen, [spot], up))
    if len(trials) == 1:
        series += _bracket(trials[0], up, upright=True)
    caption = (
        "The gradient, as judged during the run. It counts only once boiling has developed, "
        "and has no value where the wall did not rise."
    )
    is_on = any(trial.run.recorded_setup.plan.gradient_below for trial in trials)
    caption += "" if is_on else " This criterion was off."
    return Chart(options.flux(), series, heading, caption, 0)


def _threshold(trial: PlottedTrial) -> float | None:
    """One that follows from the curve is drawn where it stood at the last point."""
    typed = trial.run.recorded_setup.plan.gradient_below
    if typed != "auto":
        return typed
    return trial.reductions[-1].point.threshold if trial.reductions else None


def _rakes(trial: PlottedTrial, across: Scale, up: Scale, first_pen: int) -> Iterator[Series]:
    """By the rake alone: its own heat flux against its own surface."""
    rising = [each for each in trial.reductions if each.point.direction != "down"]
    key = "superheat" if across is SUPERHEAT else "surface_temperature"
    for pen, rake in enumerate(rakes_of(trial.run.setup.rig), first_pen):
        spots = spots_of(
            trial,
            rising,
            rake,
            lambda _, each, name: getattr(each.rakes.get(name), key, None),
            lambda _, each, name: getattr(each.rakes.get(name), "heat_flux", None),
        )
        if loose := [spot._replace(joined=False) for spot in spots]:
            yield Series(shortened(f"rake {rake}"), "measured", pen, loose, up)


def _landmarks(
    trials: Sequence[PlottedTrial], options: FigureOptions, x: Reading, y: Reading, up: Scale
) -> Iterator[Series]:
    chfs, onsets = [], []
    for trial in trials:
        for wall in shown_walls(trial, options, alone=False):
            chfs += _at_chf(trial, wall, x, y)
            if len(trials) == 1 and (began := onset(trial.reductions, wall)):
                onsets += spots_of(trial, [began], wall, x, y)
    for pen, (label, spots) in enumerate((("CHF", chfs), ("onset", onsets))):
        if spots:
            yield Series(label, "landmark", pen, spots, up)


def _at_chf(trial: PlottedTrial, wall: str, x: Reading, y: Reading) -> list[Spot]:
    """On the line between two points, where the result was interpolated."""
    if not (met := trial.chf):
        return []
    if not trial.interpolated:
        return spots_of(trial, [met], wall, x, y)
    climb = [r for r in trial.reductions if r.point.approach == met.point.approach]
    known = [(r.flux.value, s) for r in climb for s in spots_of(trial, [r], wall, x, y)]
    if not (known and trial.summary and (chf := trial.summary.chf_w_m2)):
        return []
    fluxes, *ways = np.array(sorted((flux, s.x.value, s.y.value) for flux, s in known)).T
    a, b = (Measured(float(np.interp(chf, fluxes, way))) for way in ways)
    return [Spot(a, b, trial.origin(wall))]


def _bracket(trial: PlottedTrial, up: Scale, upright: bool) -> Iterator[Series]:
    if trial.summary and (ends := [Measured(end) for end in trial.summary.bracket_w_m2 or ()]):
        places = [(end, NOWHERE) if upright else (NOWHERE, end) for end in ends]
        yield Series("bracket", "bracket", 1, [Spot(*at, trial.origin()) for at in places], up)


def _correlations(trial: PlottedTrial, options: FigureOptions, up: Scale) -> Iterator[Series]:
    for pen, name in enumerate(shown_correlations([trial], options)):
        found = trial.predictions[name]
        spot = Spot(NOWHERE, predicted_flux(found, options), trial.origin(flags=range_flags(found)))
        yield Series(name + " (out of range)" * (not found.in_range), "level", pen, [spot], up)
