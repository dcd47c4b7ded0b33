"""What else a test's steady points show: the wall along the channel, h, the inlet and the drop."""

from collections.abc import Sequence
from dataclasses import replace

from chfrig.boiling import Measured
from chfrig.output.figures.boiling import WALL
from chfrig.output.figures.chart import Chart, FigureOptions, NothingToDraw, Scale, Series, Spot
from chfrig.output.figures.points import (
    Reading,
    branches,
    curves,
    heat_flux,
    quantity,
    spread,
    walls_in_words,
    with_points,
)
from chfrig.output.figures.trials import PlottedTrial, each_apart
from chfrig.output.quantities import HTC
from chfrig.rig.results.points import Reduction, measured_role

POSITION = Scale("position", "Position along the channel", "length", "mm", from_zero=True)
COEFFICIENT = Scale(HTC, "Heat-transfer coefficient", HTC, "kW/(m²·K)", from_zero=True)
LOCAL_QUALITY = Scale("quality", "Local quality", "number", "")
INLET = Scale("inlet_temperature", "Inlet temperature", "temperature", "°C", least=4.0)
DROP = Scale("pressure_drop", "Pressure drop", "pressure_difference", "kPa", from_zero=True)
MOST_FLUXES = 5
UNREDUCED = (
    "no point could be reduced that far. It needs the pressure and, but for a pool, the flow and "
    "the inlet temperature, measured or as targets."
)


def wall_profile(trials: Sequence[PlottedTrial], options: FigureOptions) -> Chart:
    """One test at several heat fluxes, or several tests each at its highest."""
    _need_flow(trials, "channel")
    trials = [replace(t, reductions=[r for r in t.reductions if _shows(t, r)]) for t in trials]
    if not (trials := [t for t in trials if t.reductions and len({*_places(t).values()}) > 1]):
        raise NothingToDraw(
            "it needs steady points, and two walls with a `position` in the rig file."
        )
    labelled, heading = each_apart(trials, options)
    up, series = options.scale(WALL), list[Series]()
    for label, trial in labelled.items():
        top = trial.chf or max(trial.reductions, key=lambda each: each.flux.value)
        for each in [top] if len(trials) > 1 else spread(_climb(trial, top), MOST_FLUXES)[::-1]:
            spots = [
                Spot(Measured(at), each.walls[wall], trial.origin(wall, each.point.flags))
                for wall, at in _places(trial).items()
                if wall in each.walls
            ]
            flux = heat_flux(options)(trial, each, trial.wall)
            words = (
                options.text(flux.value, "heat_flux", "W/cm²") if isinstance(flux, Measured) else ""
            )
            at_chf = each is trial.chf and not trial.interpolated
            name = ", ".join(filter(None, (label, words))) + " (CHF)" * at_chf
            series += [Series(name, "measured", len(series), spots, up)] * bool(spots)
    caption = f"The wetted surface along the channel. Heat fluxes are on the {options.basis} area."
    if len(trials) > 1:
        caption += " Each test is at the steady point that gave its CHF, or else at its highest."
    return Chart(options.scale(POSITION), series, heading, caption, options.coverage)


def _shows(trial: PlottedTrial, point: Reduction) -> bool:
    """A row of a reduced table may have no wall at all."""
    return point is trial.chf or any(wall in point.walls for wall in _places(trial))


def coefficient_against_quality(trials: Sequence[PlottedTrial], options: FigureOptions) -> Chart:
    _need_flow(trials, "quality")
    return _coefficient(trials, options, LOCAL_QUALITY, quantity("quality"))


def coefficient_against_flux(trials: Sequence[PlottedTrial], options: FigureOptions) -> Chart:
    return _coefficient(trials, options, options.flux(), heat_flux(options))


def inlet_temperature(trials: Sequence[PlottedTrial], options: FigureOptions) -> Chart:
    _need_flow(trials, "inlet")
    return _against_flux(
        trials,
        options,
        INLET,
        # As read: the reduction keeps the value from before backflow, which this is to show.
        lambda trial, each, _: measured_role(trial.run.setup, each.point, "inlet_temperature"),
        "The inlet temperature as read. Vapour that flows back into the inlet raises it.",
        "a channel with the role inlet_temperature",
    )


def pressure_drop(trials: Sequence[PlottedTrial], options: FigureOptions) -> Chart:
    _need_flow(trials, "pressure drop")
    return _against_flux(
        trials,
        options,
        DROP,
        quantity("pressure_drop"),
        "The pressure drop between the rig's taps.",
        "a channel with the role pressure_drop, or both inlet_pressure and outlet_pressure",
    )


def _coefficient(
    trials: Sequence[PlottedTrial], options: FigureOptions, across: Scale, x: Reading
) -> Chart:
    labelled, heading = each_apart(with_points(trials), options)
    if not (series := curves(labelled, options, x, quantity(HTC), options.scale(COEFFICIENT))):
        raise NothingToDraw(UNREDUCED)
    caption = f"The local heat-transfer coefficient against {across.label.lower()}. "
    caption += walls_in_words([*labelled.values()], options)
    return Chart(options.scale(across), series, heading, caption, options.coverage)


def _against_flux(
    trials: Sequence[PlottedTrial],
    options: FigureOptions,
    up: Scale,
    y: Reading,
    caption: str,
    needs: str,
) -> Chart:
    labelled, heading = each_apart(with_points(trials), options)
    x, up = heat_flux(options), options.scale(up)
    series = [
        each
        for pen, (label, trial) in enumerate(labelled.items())
        for each in branches(trial, trial.wall, x, y, label, pen, up, "measured")
    ]
    if not series:
        raise NothingToDraw(f"it needs reduced steady points, and {needs}.")
    return Chart(options.flux(), series, heading, caption, options.coverage)


def _need_flow(trials: Sequence[PlottedTrial], what: str) -> None:
    if not any(trial.run.setup.section.has_flow for trial in trials):
        raise NothingToDraw(f"a pool has no {what}. Try boiling-curve or htc-flux.")


def _places(trial: PlottedTrial) -> dict[str, float]:
    placed = [
        (keys.position, name)
        for name, keys in trial.run.setup.rig.channels.items()
        if keys.role == "wall" and keys.position is not None
    ]
    return {name: position for position, name in sorted(placed)}


def _climb(trial: PlottedTrial, top: Reduction) -> list[Reduction]:
    """Points of rising heat flux up to `top`, no two of them so close as to overprint."""
    chosen, apart = [top], top.flux.value / (2 * MOST_FLUXES)
    for each in sorted(trial.reductions, key=lambda each: -each.flux.value):
        if each.point.direction == "up" and each.flux.value < chosen[-1].flux.value - apart:
            chosen.append(each)
    return chosen[::-1]
