"""CHF against each of the conditions, with a point for every test."""

import math
from collections.abc import Iterator, Sequence

from chfrig.boiling import Measured
from chfrig.output.figures.chart import Chart, FigureOptions, NothingToDraw, Scale, Series, Spot
from chfrig.output.figures.correlations import predicted_flux, range_flags, shown_correlations
from chfrig.output.figures.trials import PlottedTrial, grouped, level_count, ways
from chfrig.output.wording import doubts

MASS_FLUX = Scale("mass_flux", "Mass flux", "mass_flux", "kg/(m²·s)", from_zero=True)
QUALITY = Scale("outlet_quality", "Outlet quality", "number", "")
SUBCOOLING = Scale(
    "inlet_subcooling", "Inlet subcooling", "temperature_difference", "K", from_zero=True, least=4.0
)
SATURATION = Scale(
    "saturation_temperature", "Saturation temperature", "temperature", "°C", least=4.0
)
SUMMARY_KEYS = {
    MASS_FLUX: "mass_flux_kg_m2_s",
    QUALITY: "outlet_quality",
    SUBCOOLING: "inlet_subcooling_k",
}


def chf_against(usual: Scale, trials: Sequence[PlottedTrial], options: FigureOptions) -> Chart:
    across, up = options.scale(usual), options.flux("chf", "CHF")
    spots = {id(trial): spot for trial in trials if (spot := _spot(trial, usual, options))}
    if not (drawn := [trial for trial in trials if id(trial) in spots]):
        raise NothingToDraw(_lacking(trials, usual))
    if usual is SUBCOOLING and not any(trial.run.setup.section.has_flow for trial in drawn):
        across = across._replace(label="Subcooling of the pool")
    groups, heading = grouped(drawn, held_along(usual, drawn), options)
    series: list[Series] = []
    # Unasked, they are drawn only where they cannot bury the data.
    compared = usual is not QUALITY and (len(groups) == 1 or options.correlations)
    methods = shown_correlations(drawn, options) if compared else []
    for pen, (label, group) in enumerate(groups.items()):
        group.sort(key=lambda trial: spots[id(trial)].x.value)
        own = [spots[id(trial)] for trial in group]
        series.append(Series(label or ("measured" if methods else ""), "measured", pen, own, up))
        series += _predicted(group, own, methods, label, pen * len(methods), up, options)
    caption = f"CHF on the {options.basis} area against {across.label.lower()}."
    if usual in (SUBCOOLING, SATURATION):
        caption += " Saturation is taken at the outlet pressure, or at a pool's own."
    if methods:
        caption += " Correlations are evaluated at each test's own conditions"
        caption += "." if options.correlations else ", where they are in range."
    elif compared and options.correlations is None:
        caption += " No correlation is known to be in range."
    if left := [str(trial.number) for trial in trials if id(trial) not in spots]:
        caption += f" Left out, for want of a CHF or of this condition: test {', '.join(left)}."
    return Chart(across, series, heading, caption, options.coverage)


def held_along(across: Scale, trials: Sequence[PlottedTrial]) -> tuple[str, ...]:
    """The conditions that the tests of one series share."""
    inlet, pressure = ways(trials)
    if across is QUALITY:  # it is no setting: it follows whichever of these was varied more
        return min((inlet, "mass_flux"), key=lambda name: level_count(trials, name)), pressure
    return {
        MASS_FLUX: (inlet, pressure),
        SUBCOOLING: ("mass_flux", pressure),
        SATURATION: ("mass_flux", inlet),
    }[across]


def _spot(trial: PlottedTrial, across: Scale, options: FigureOptions) -> Spot | None:
    x, y = _condition(trial, across), _chf(trial, options)
    if not (x and y and trial.summary):
        return None
    flags = [*doubts(trial.summary), *["not_confirmed"] * (trial.summary.confirmed is False)]
    return Spot(x, y, trial.origin(trial.wall, flags), joined=across is not QUALITY)


def _condition(trial: PlottedTrial, across: Scale) -> Measured | None:
    """The value is the result's, which may lie between two points; its uncertainty is the point's."""
    found: Measured | None = getattr(trial.chf and trial.chf.full, across.key, None)
    stated = getattr(trial.summary, SUMMARY_KEYS.get(across, ""), None)
    return found if stated is None else Measured(stated, found.uncertainty if found else 0.0)


def _chf(trial: PlottedTrial, options: FigureOptions) -> Measured | None:
    summary, point = trial.summary, trial.chf
    if not (point and summary and (chf := summary.chf_w_m2)):
        return None
    doubt = summary.uncertainty_w_m2 or 0.0
    if options.basis == "base":
        return Measured(chf, doubt)
    if summary.wall_chf_w_m2 and summary.wall_uncertainty_w_m2:
        return Measured(summary.wall_chf_w_m2, summary.wall_uncertainty_w_m2)
    if not point.full:
        return None
    # An older summary has none: it is the point's own, and what the bracket and criterion add.
    wall, ratio = point.full.wall_flux, point.full.wall_flux.value / point.flux.value
    added = math.sqrt(max(doubt**2 - point.flux.uncertainty**2, 0.0))
    return Measured(chf * ratio, math.hypot(wall.uncertainty, added * ratio))


def _predicted(
    group: Sequence[PlottedTrial],
    measured: Sequence[Spot],
    methods: Sequence[str],
    label: str,
    first_pen: int,
    up: Scale,
    options: FigureOptions,
) -> Iterator[Series]:
    for pen, method in enumerate(methods, first_pen):
        spots, joined = [], False
        for trial, spot in zip(group, measured, strict=True):
            found = trial.predictions.get(method)
            if found and (found.in_range or options.correlations):
                origin = trial.origin(flags=range_flags(found))
                flux = predicted_flux(found, options)
                spots.append(Spot(Measured(spot.x.value), flux, origin, joined))
                joined = True
            else:
                joined = False
        outside = sum(bool(spot.origin.flags) for spot in spots)
        note = f" ({'partly ' * (outside < len(spots))}out of range)" if outside else ""
        if spots:
            yield Series(
                ", ".join(filter(None, (method, label))) + note, "predicted", pen, spots, up
            )


def _lacking(trials: Sequence[PlottedTrial], across: Scale) -> str:
    if across in (MASS_FLUX, QUALITY) and not any(t.run.setup.section.has_flow for t in trials):
        return f"a pool has no {across.label.lower()}. Try chf-subcooling."
    if not any(trial.chf for trial in trials):
        return "no test gave a value of CHF. Try boiling-curve."
    return (
        f"no test has both a CHF and a known {across.label.lower()}. That, and a heat flux on the "
        "wall, need the flow, the inlet temperature and the outlet pressure, measured or as targets."
    )
