"""Results in plain words, the same in the terminal, the window and the report."""

import math
from collections.abc import Callable, Iterator

from chfrig.boiling.fluids.fluid import PROPERTY_WORDS
from chfrig.boiling.uncertainty import COVERAGE_FACTOR
from chfrig.errors import count
from chfrig.formats.units import CELSIUS, from_si
from chfrig.protocols.plan import Conditions
from chfrig.protocols.reasons import Flag, Reason
from chfrig.rig.results.summary import Summary

OUTCOMES = {"chf": "CHF", "no_chf": "no CHF", "fault": "FAULT", "stopped": "stopped"}
_BASES = {
    "last_stable_point": "the last stable point, at the foot of its bracket",
    "crossing": "where the slope crosses the threshold, by interpolation",
    "point_that_met": "the point that met the criterion, at the top of its bracket",
}


def flux(value: float, like: float | None = None, unit: str = "W/cm²") -> str:
    """A heat flux, without its unit; with `like`, to as many decimals as that has."""
    size = abs(from_si(like or value, unit, "heat_flux"))
    decimals = next((n for n, least in enumerate((500, 50, 5, 0.5)) if size >= least), 4)
    return f"{from_si(value, unit, 'heat_flux'):.{decimals}f}"


def outcome(summary: Summary) -> str:
    """Short enough for a table's cell."""
    word = OUTCOMES[summary.outcome]
    return word if summary.reason is Reason.STOP else f"{word}, {summary.reason.words}"


def clock(seconds: float) -> str:
    minutes, second = divmod(int(max(seconds, 0)), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def conditions(held: Conditions, quality: float | None, pool: bool) -> str:
    inlet, outlet = ("pool", "at") if pool else ("inlet", "outlet")
    parts = [
        (held.mass_flux, "G = {:.0f} kg/(m²·s)", 1),
        (held.inlet_temperature and held.inlet_temperature - CELSIUS, inlet + " {:.1f} °C", 1),
        (quality, "inlet quality {:.3f}", 1),
        (held.outlet_pressure, outlet + " {:.3g} bar", 1e5),
    ]
    return ", ".join(
        text.format(value / scale) for value, text, scale in parts if value is not None
    )


def headline(summary: Summary, unit: str = "W/cm²") -> str:
    if summary.outcome != "chf" or not summary.bracket_w_m2:
        word = {"no_chf": "No CHF", "fault": "FAULT, no result", "stopped": "Stopped, no result"}
        return f"{word[summary.outcome]}: {summary.detail}"
    low, high = (flux(end, summary.bracket_w_m2[1], unit) for end in summary.bracket_w_m2)
    if (chf := summary.chf_w_m2) is None:
        return f"CHF below {high} {unit}"
    doubt = flux(summary.uncertainty_w_m2 or 0.0, chf, unit)
    return f"CHF {flux(chf, unit=unit)} ± {doubt} {unit} (standard uncertainty), bracket {low} to {high}"


def particulars(summary: Summary) -> list[str]:
    """The lines that follow the headline."""
    lines = []
    if summary.outcome == "chf":
        lines.append(f"By the {summary.reason.words} criterion: {summary.detail}.")
    lines += [*_uncertainty(summary), *_approaches(summary), *_criteria(summary)]
    if summary.regime and summary.outlet_quality is not None:
        lines.append(
            f"{summary.regime.capitalize()} at the outlet (quality {summary.outlet_quality:.3f}); "
            f"{wall_chf(summary)} W/cm² on the wetted wall."
        )
        lines += _inlet(summary)
    elif summary.pool and summary.regime == "subcooled":
        lines.append(f"The pool was subcooled by {summary.inlet_subcooling_k:.1f} K.")
    elif summary.pool and summary.regime:
        lines.append("The pool was saturated.")
    lines += _rakes(summary)
    hottest = "hottest sensor" if summary.rakes else "wall"
    peak = (
        ""
        if summary.peak_wall_c is None
        else f"; the {hottest} peaked at {summary.peak_wall_c:.1f} °C"
    )
    lines.append(f"{count(summary.steps, 'step')} in {clock(summary.duration_s)}{peak}.")
    lines += [f"Note: {Flag(flag).words}." for flag in doubts(summary)]
    lines += _left_out(summary)
    if summary.emulated:
        lines.append("SIMULATED: the instruments were emulators.")
    if summary.is_simulated:
        truth = summary.true_chf_w_m2
        known = (
            f"its hidden CHF was {flux(truth)} W/cm²"
            if truth
            else "it has no CHF at these conditions"
        )
        lines.append(
            f"SIMULATED: {known}." if summary.outcome in ("chf", "no_chf") else "SIMULATED."
        )
    return lines


def doubts(summary: Summary) -> list[str]:
    """The flags, less the one that only says how the test usually goes."""
    return [
        flag for flag in summary.flags if flag != Flag.SECOND_APPROACH or summary.approaches is None
    ]


def confirmation(summary: Summary) -> str | None:
    """None where there is no CHF, or the result is of a release that did not say."""
    if summary.outcome != "chf" or summary.confirmed is None:
        return None
    return "confirmed" if summary.confirmed else "not confirmed"


def basis(summary: Summary) -> str | None:
    """What the value of CHF is. Release 1.0 did not say, and never interpolated."""
    if summary.chf_w_m2 is None:
        return None
    usual = "point_that_met" if summary.reason == Reason.GRADIENT else "last_stable_point"
    return summary.chf_basis or usual


def expanded_uncertainty(summary: Summary) -> float | None:
    """Also of a result that release 1.0 stored."""
    doubt = summary.uncertainty_w_m2
    return None if doubt is None else COVERAGE_FACTOR * float(doubt)


def wall_chf(summary: Summary) -> str:
    value, doubt = summary.wall_chf_w_m2 or 0.0, summary.wall_uncertainty_w_m2
    return flux(value) if doubt is None else f"{flux(value)} ± {flux(doubt, value)}"


def _uncertainty(summary: Summary) -> Iterator[str]:
    if kind := basis(summary):
        wide = flux(expanded_uncertainty(summary) or 0.0, summary.chf_w_m2)
        yield (
            f"The value is {_BASES[kind]}. Its expanded uncertainty (k = {COVERAGE_FACTOR}) is "
            f"{wide} W/cm²."
        )


def _inlet(summary: Summary) -> Iterator[str]:
    if not summary.inlet_quality:
        upstream = summary.subcooling_at_inlet_pressure_k
        also = "" if upstream is None else f", and {upstream:z.1f} K at the inlet's"
        yield f"The inlet's subcooling is {summary.inlet_subcooling_k:z.1f} K at the outlet's pressure{also}."
    if (drop := summary.pressure_drop_pa) is not None:
        yield f"The pressure drop is {drop / 1e3:z.1f} kPa."


def _left_out(summary: Summary) -> Iterator[str]:
    """What the uncertainty of a result does not cover."""
    if summary.chf_w_m2 is None:
        return
    if summary.heat_loss_corrected is False:
        yield "The heat loss is not calibrated, so none is taken off."
    if names := summary.unstated_uncertainties:
        more = f" and {len(names) - 10} more" if len(names) > 10 else ""
        yield f"No uncertainty is stated, so none is counted, for: {', '.join(names[:10])}{more}."
    if keys := summary.estimated_properties:
        words = ", ".join(PROPERTY_WORDS.get(key, key) for key in keys)
        yield f"These properties of the fluid are estimated, and count as exact: {words}."
    yield from summary.notes


def _rakes(summary: Summary) -> Iterator[str]:
    for name, rake in summary.rakes.items():
        found, chf = rake.heat_flux_w_m2, summary.chf_w_m2 or math.nan
        yield (
            f"Rake {name} gives {flux(found, chf)} ± {flux(rake.heat_flux_uncertainty_w_m2, chf)} "
            f"W/cm², {100 * found / chf:.1f} % of the net electrical flux, and a surface at "
            f"{rake.surface_c:.1f} ± {rake.surface_uncertainty_k:.1f} °C."
        )


def _approaches(summary: Summary) -> Iterator[str]:
    number = summary.approaches or 1
    took = f"{number} approach" + "es" * (number > 1)
    if word := confirmation(summary):
        yield f"{word.capitalize()} by a repeat; it took {took}."
    elif number > 1:
        yield f"It took {took}."


def _criteria(summary: Summary) -> Iterator[str]:
    for name, found in summary.criteria.items():
        idle = "was off" if name in (Reason.GRADIENT, Reason.EXCURSION) else "does not count"
        subject = f"The {Reason(name).words} criterion" + ("" if found.on else f", which {idle},")
        if found.bracket_w_m2:
            low, high = (flux(end, found.bracket_w_m2[1]) for end in found.bracket_w_m2)
            verb = "fired" if found.on else "would have fired"
            yield f"{subject} {verb} at {found.channel}, between {low} and {high} W/cm²."
        elif summary.outcome == "chf":
            yield f"{subject} had not been met by then."


def verdict(summary: Summary) -> list[str]:
    where = conditions(summary.conditions, summary.inlet_quality, summary.pool)
    title = f"Test {summary.test}" + (f" ({where})" if where else "")
    return [title, *(f"  {line}" for line in (headline(summary), *particulars(summary)))]


def series_name(
    inlet: float | None, pressure: float | None, text: Callable[[float, str], str]
) -> str:
    """The same for tests whose inlet and pressure differ too little to plot apart."""
    parts = (
        [f"inlet {text(5 * round((inlet - CELSIUS) / 5) + CELSIUS, 'temperature')}"]
        if inlet
        else []
    )
    parts += [text(float(f"{pressure:.2g}"), "pressure")] if pressure else []
    return ", ".join(parts) or "as found"
