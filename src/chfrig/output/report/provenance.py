"""What someone would need to repeat a run: its settings, its files, and what it ran on."""

import math
from collections.abc import Callable, Iterator

from chfrig import __version__
from chfrig.analysis.stored_run import StoredRun
from chfrig.boiling.fluids.fluid import estimates
from chfrig.formats.units import CELSIUS, KINDS, from_si
from chfrig.output.report.tables import Grid, table
from chfrig.output.wording import clock
from chfrig.protocols.detection.gradient import Threshold
from chfrig.protocols.detection.steady import SteadySettings
from chfrig.protocols.detection.step_response import LEAST_TOLERANCE, MOST_TOLERANCE, STEP_SHARE
from chfrig.protocols.reasons import Reason
from chfrig.rig.config.setup import Setup
from chfrig.rig.config.sources import Sources
from chfrig.rig.results.unstated import unstated_uncertainties
from chfrig.rig.run.section_notes import describe_section

Line = tuple[str, str]
UNITS = {"temperature": "°C", "pressure": "bar", "pressure_difference": "kPa", "mass_flow": "g/s"}


def settings(setup: Setup) -> Iterator[Line]:
    """Those in force during the run, with the defaults that its files left out."""
    plan, chf, steps, steady = setup.plan, setup.protocol.chf, setup.plan.steps, setup.plan.steady
    yield (
        "Excursion criterion",
        f"A wall {chf.excursion:g} K above what its last step and its own trend lead to, beyond "
        "what noise and the loop explain. CHF is the last stable point, and the bracket runs to the power that tripped."
        if chf.excursion
        else "Off.",
    )
    yield (
        "Gradient criterion",
        f"Δq/ΔT below {_threshold(plan.gradient_below)} at {', '.join(plan.outlets)}, once "
        "boiling has developed. CHF is where the slope crosses that threshold, by interpolation, "
        "unless the result says otherwise."
        if plan.gradient_below
        else "Off.",
    )
    for name in plan.definitions.chosen:
        role = "It gives the CHF." if name is plan.definitions.counts else "It is only noted."
        yield f"Definition: {name.words}", f"{_DEFINITIONS[name](getattr(chf, name))} {role}"
    if chf.tolerate_spikes:
        yield (
            "Spikes let pass",
            f"Up to {chf.tolerate_spikes:g} K, over within {chf.spike_time:g} s.",
        )
    superheat = f"; {plan.max_superheat:g} K of superheat" if chf.max_superheat else ""
    refined = ", and each trip repeated in fine steps" if plan.repeats_trips else ""
    yield "Limits", f"{plan.max_power:g} W; {steps.most / 1e4:.4g} W/cm²{superheat}."
    yield (
        "Steps",
        f"{steps.strategy.capitalize()}: first {steps.first / 1e4:.4g} W/cm², size "
        f"{steps.size / 1e4:.4g} W/cm², resolution {_percent(steps.resolution)}"
        f"{refined}. "
        f"Heater control: {plan.control.replace('_', ' ')}.",
    )
    yield (
        "Steady state",
        f"{_steady_walls(steady)}; flow, pressure and power within "
        f"{_percent(steady.max_loop_deviation)}, drifting under {_percent(steady.max_loop_drift)}. "
        f"Timeout {steady.timeout:g} s{' or more' * ('timeout' in steady.learned)}.",
    )
    within = plan.tolerances
    kelvin, pressure = f"{within.inlet_temperature:g} K", _percent(within.outlet_pressure)
    inlet = f"quality {within.inlet_quality:g}" if plan.inlet_quality else f"temperature {kelvin}"
    yield (
        "Tolerances",
        f"Pool temperature {kelvin}, pressure {pressure}."
        if not plan.section.has_flow
        else f"Mass flux {_percent(within.mass_flux)}, inlet {inlet}, outlet pressure {pressure}.",
    )
    yield "Degassing", f"{plan.degas_time / 60:g} min." if plan.degas_time else "None by chfrig."


def reduction(setup: Setup) -> Iterator[Line]:
    loss, keys = setup.heat_loss, setup.rig.test_section
    yield "Fluid", " ".join([f"{setup.fluid.name}.", *estimates(setup.fluid)])
    yield "Test section", " ".join([describe_section(setup), *setup.section.cautions()])
    if setup.section.has_flow:
        yield "Subcooling", "Saturation at the outlet's pressure, less the inlet's temperature."
    yield (
        "Heat loss",
        f"{_percent(loss.fraction)} of the power + {loss.conductance:.4g} W/K × (mean wall − ambient). {loss.source}"
        if loss.fraction or loss.conductance
        else "None is taken off, since none has been calibrated.",
    )
    yield (
        "Stated uncertainties",
        f"Heater {_percent(setup.rig.heater.uncertainty)}, heat loss {_percent(loss.uncertainty)} of "
        f"the power, area {_percent(keys.area_uncertainty)}, dimensions "
        f"{_percent(keys.dimension_uncertainty)}, conductivity {_percent(keys.conductivity_uncertainty)}.",
    )
    if unstated := unstated_uncertainties(setup):
        yield "Counted as exact", f"No uncertainty is stated for: {', '.join(unstated)}."


def channels(run: StoredRun) -> Grid:
    rows = []
    for channel in run.recorded_setup.plan.channels:
        if channel.role != "power_request":
            kind = run.recorded_setup.gauges[channel.name].kind
            rows.append(
                {
                    "Channel": channel.name,
                    "Role": channel.role.replace("_", " "),
                    "Instrument": channel.source,
                    "Rate": f"{1 / channel.period:g} Hz"
                    if math.isfinite(channel.period)
                    else "by eye",
                    "Trips below": _limit(channel.trip_below, kind),
                    "Trips above": _limit(channel.trip_above, kind),
                }
            )
    return table(rows, "Channel", "Role", "Instrument")


def origins(run: StoredRun) -> Iterator[Line]:
    meta = run.reader.meta
    yield "Run file", f"{run.reader.path.name}, format {run.reader.version}"
    yield "Started", meta["started"]
    yield "Recorded with", ", ".join(f"{name} {v}" for name, v in meta["software"].items())
    yield "Reported with", f"chfrig {__version__}"
    for number, session in enumerate(run.reader.provenance.sessions):
        if number:
            yield "Resumed", f"At {clock(session.time)}" + ", on emulators" * session.emulated
        for name, identity in session.instruments.items():
            yield f"Instrument {name}", identity
    if simulation := meta["simulation"]:
        yield (
            "Simulation",
            f"Seed {simulation['seed']}; hidden CHF × {simulation['chf_scale']:g}; thermal mass × "
            f"{simulation['thermal_mass_scale']:g}; faults: {', '.join(simulation['faults']) or 'none'}.",
        )


def files(run: StoredRun) -> Iterator[Line]:
    """Each file's title, and its text as typed."""
    sources = run.reader.sources
    yield from _rig_files("Rig", sources)
    if sources.protocol:
        yield f"Protocol: {sources.protocol_name}", sources.protocol
    if sources.base_protocol:
        yield "The preset's protocol, for every key not given otherwise", sources.base_protocol
    if run.corrected_rig:
        yield from _rig_files("Corrected rig", run.setup.sources)


def _rig_files(title: str, sources: Sources) -> Iterator[Line]:
    yield f"{title}: {sources.rig_name}", sources.rig
    for name, text in sources.attachments.items():
        yield f"{name}, named by {sources.rig_name}", text


def _limit(value: float | None, kind: str) -> str | None:
    if value is None:
        return None
    unit = UNITS.get(kind, KINDS[kind].si)
    return f"{from_si(value, unit, kind) if kind in UNITS else value:.5g} {unit}"


def _percent(share: float) -> str:
    return f"{100 * share:.4g} %"


def _threshold(threshold: Threshold) -> str:
    if threshold == "auto":
        return "half the curve's own best slope, and a third of its coefficient,"
    return f"{threshold / 1e4:g} W/(cm²·K)"


def _steady_walls(steady: SteadySettings) -> str:
    window = (
        "a window that follows from the time constant"
        if "window" in steady.learned
        else f"{steady.window:g} s"
    )
    limits = {
        "max_deviation": f"{steady.max_deviation:g} K (standard deviation)",
        "max_drift": f"{steady.max_drift * 60:g} K/min",
    }
    parts = [words for key, words in limits.items() if key not in steady.learned]
    if steady.learns:
        parts.append(
            f"{LEAST_TOLERANCE:g} K of where it would settle, or {_percent(STEP_SHARE)} of its "
            f"step up to {MOST_TOLERANCE:g} K"
        )
    return f"Over {window}, each wall within {' and '.join(parts)}"


_DEFINITIONS: dict[Reason, Callable[[float], str]] = {
    Reason.WALL_TEMPERATURE: lambda kelvin: f"The wetted surface reaches {kelvin - CELSIUS:g} °C.",
    Reason.SUPERHEAT: lambda kelvin: f"The wetted surface is {kelvin:g} K above saturation.",
    Reason.COEFFICIENT_FALL: lambda share: (
        f"An outlet's coefficient falls {_percent(share)} from its peak."
    ),
    Reason.INTERMITTENT_DRYOUT: lambda _: "A wall spikes for the first time.",
    Reason.BURNOUT: lambda _: "The heater opens while the wall boils.",
}
