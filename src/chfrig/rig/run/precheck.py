"""What the operator should know before the heater goes on."""

from collections.abc import Iterator, Mapping
from statistics import median

from chfrig.boiling import choking_flux, predict
from chfrig.drivers.catalogue import CATALOGUE
from chfrig.drivers.wiring import Line
from chfrig.protocols.judging.trips import MOST_CRISES
from chfrig.protocols.procedures.campaign import VARIAC_DOWN
from chfrig.protocols.readings import Channel
from chfrig.rig.config.outputs import refuse_shared_outputs
from chfrig.rig.config.schema import KeyProblem
from chfrig.rig.config.setup import Setup
from chfrig.rig.guard.messages import Connected
from chfrig.rig.run.section_notes import section_cautions

GUARD_TAKES = 0.005
TREND_SCANS = 40  # for the excursion criterion to see a plateau's level, creep and scatter
NO_WATCHDOG = "No instrument's watchdog covers the {}: if this PC dies, it stays on."
Instruments = Mapping[str, Connected]


def cautions(setup: Setup, instruments: Instruments) -> list[str]:
    """Weak spots of the rig and protocol that do not stop a run."""
    notes = [
        f"{name}: {note}" for name, found in instruments.items() for note in found.protection.notes
    ]
    return [
        *setup.sources.cautions(),
        *_unprotected(setup),
        *section_cautions(setup),
        *_doubtful(setup),
        *_predicted(setup),
        *_choking(setup),
        *notes,
    ]


def procedure(setup: Setup) -> str:
    """How often the section will be taken to CHF, and why."""
    plan = setup.plan
    if plan.repeats_trips:
        return (
            f"Each test finds CHF to {100 * plan.steps.resolution:g} % and confirms it by repeating "
            f"the trip, in at most {MOST_CRISES} crises. For a single trip, set steps.refine = false."
        )
    why = "a heater that is set by hand is never powered again by chfrig"
    if not plan.steps.refine:
        why = "set steps.refine = true to have it repeated, in fine steps"
    return f"Each test ends at its first trip, which is not confirmed: {why}."


def acknowledgements(setup: Setup, instruments: Instruments | None) -> list[str]:
    """What the operator must accept, or do, before a run. A simulated rig has no instruments."""
    wiring, asked = setup.wiring, []
    if setup.plan.control == "monitor_only":
        asked.append("chfrig CANNOT CUT this heater: it only monitors. Stay by its switch.")
    elif instruments is not None:
        covered = _covered(setup, instruments)
        for heater in wiring.heaters:
            supply_watches = heater.supply and instruments[heater.supply].protection.watchdog
            if not (covered & {heater.command, heater.contactor} or supply_watches):
                which = f"heater {heater.name}" if len(wiring.heaters) > 1 else "heater"
                asked.append(NO_WATCHDOG.format(which))
    asked += before_preheating(setup, instruments)
    if setup.plan.control == "hand_turned":
        asked.append(VARIAC_DOWN)
    return asked


def before_preheating(setup: Setup, instruments: Instruments | None) -> list[str]:
    """Those of the acknowledgements that are about the preheater."""
    if "preheater" not in setup.wiring.lines:
        return []
    asked = []
    if instruments is not None and "preheater" not in _covered(setup, instruments):
        asked.append(NO_WATCHDOG.format("preheater"))
    if setup.section.has_liquid_level:
        asked.append("Nothing measures the pool's level. Is its own heater under the liquid?")
    elif not setup.plan.channel("mass_flow"):
        asked.append(
            "Nothing measures the flow, so the preheater cannot wait for it. Is it running?"
        )
    return asked


def connection_errors(setup: Setup, instruments: Instruments) -> list[str]:
    errors = [f"instruments.{name}: {it.error}" for name, it in instruments.items() if it.error]
    try:
        # Once every host has answered, its name is quick to look up.
        refuse_shared_outputs(setup.rig, setup.wiring, look_up=not errors)
    except KeyProblem as error:
        errors.append(str(error))
    return [f"{setup.sources.rig_name}: {error}" for error in errors]


def reaction_time(setup: Setup, slow: Mapping[str, float]) -> float:
    """At worst, from a wall passing the threshold to the off command.

    The scan under way has just missed it, the next sees it, and the one after confirms it.
    `slow` gives the scan's time for the instruments that cannot keep their rate.
    """
    walls = setup.guard.interlock.walls
    tolerated = walls.spike_time if walls.spike_size else 0.0
    scan = max(slow.get(wall.source, wall.period) for wall in setup.plan.walls)
    return 3 * scan + GUARD_TAKES + tolerated


def cut_time(setup: Setup, slow: Mapping[str, float]) -> float | None:
    """The same, until the supply has obeyed. None unless one of our own drivers sets that."""
    specs = [setup.wiring.station(h.supply).spec for h in setup.wiring.heaters if h.supply]
    if len(specs) < len(setup.wiring.heaters) or any(s.driver not in CATALOGUE for s in specs):
        return None
    from chfrig.drivers.scpi.visa import longest_wait_to_send

    slowest = max(longest_wait_to_send(spec) + CATALOGUE[spec.driver].cut_time for spec in specs)
    return reaction_time(setup, slow) + slowest


def _unprotected(setup: Setup) -> Iterator[str]:
    plan = setup.plan
    for name in setup.uncut_supplies:
        yield f"chfrig WILL NOT CUT the supply {name}. If it heats, name it under [heaters.NAME]."
    least = TREND_SCANS * max(wall.period for wall in plan.walls)
    if not setup.guard.interlock.walls.excursion_on:
        yield "The excursion criterion is off: only the temperature limits cut a runaway."
    elif "window" not in plan.steady.learned and plan.steady.window < least:
        yield (
            f"steady.window is under {TREND_SCANS} scans, so a runaway that starts with a step may "
            f"pass for it until trip_above. Make it at least {least:.3g} s."
        )
    if bare := [wall.name for wall in plan.walls if wall.trip_above is None]:
        yield f"No temperature limit (trip_above) on {', '.join(bare)}: a slow climb is not cut."
    for name, keys in setup.rig.channels.items():
        if (
            keys.protective is False
            and keys.role != "power"
            and (keys.trip_above or keys.trip_below)
        ):
            yield f"The trip limits of {name} CUT NOTHING, since it has protective = false."
    if plan.section.has_flow:
        yield from _unmetered(plan.channel("mass_flow"))
    pressure = plan.channel("outlet_pressure")
    is_open = plan.section.has_liquid_level and not pressure
    is_open &= all(test.outlet_pressure == setup.rig.rig.atmosphere for test in plan.tests)
    if not (
        is_open or any("pressure" in c.role and c.trip_above is not None for c in plan.channels)
    ):
        yield "No pressure has a trip_above: overpressure is not cut."
    if pressure is None and not all(test.outlet_pressure for test in plan.tests):
        yield "The outlet pressure is neither measured nor stated, so saturation is unknown."


def _unmetered(flow: Channel | None) -> Iterator[str]:
    if flow is None or flow.period == float("inf"):
        yield "No instrument measures the flow: a stopped pump would look like CHF."
    elif not flow.protective:
        yield f"{flow.name} is not protective: if it fails, a stopped pump would look like CHF."
    elif flow.trip_below is None:
        yield f"No trip_below on {flow.name}: lost flow is found only after some seconds."


def _doubtful(setup: Setup) -> Iterator[str]:
    fluid = setup.fluid
    if fluid.estimated:
        yield f"These properties of {fluid.name} are estimates: {', '.join(fluid.estimated)}."
    for heater in setup.wiring.heaters:
        ohms, limits = heater.resistance, heater.limits
        reach = min(limits.voltage**2 / ohms, limits.current**2 * ohms)
        if reach < 0.95 * heater.share * setup.plan.steps.most * setup.section.base_area:
            yield f"At {ohms:g} Ω, max_voltage and max_current allow only {reach:.4g} W."


def _predicted(setup: Setup) -> Iterator[str]:
    """What physics has to say of the test at the lowest flow."""
    section, fluid, steps = setup.section, setup.fluid, setup.plan.steps
    quality = setup.plan.inlet_quality or 0.0
    stated = sorted(
        (g or 0.0, t or fluid.saturation_temperature(p), p)
        for g, t, p in setup.plan.tests
        if p and section.is_described_by(g, t or quality, p)
    )
    if not stated:
        return
    found = predict(section, fluid, *stated[0], quality)
    found.pop("kim-mudawar", None)  # it gives where dryout begins, which is short of CHF
    likely = median(each.base_flux for each in found.values())
    times, word = (6, "six") if section.has_flow else (3, "three")
    if steps.first > likely / times:
        yield (
            f"The first step is {steps.first / 1e4:.3g} W/cm². Correlations put CHF near "
            f"{likely / 1e4:.3g} W/cm², and can be {word} times too high: start lower."
        )


def _choking(setup: Setup) -> Iterator[str]:
    stated = [(g, t, p) for g, t, p in dict.fromkeys(setup.plan.tests) if g and t and p]
    top = setup.plan.steps.most
    chokes = [
        (q, test[0])
        for test in stated
        if (q := choking_flux(setup.section, setup.fluid, *test, top)) is not None
    ]
    if chokes:
        flux, mass_flux = min(chokes)
        yield (
            f"At G = {mass_flux:.0f} kg/(m²·s) the outlet may choke from {flux / 1e4:.3g} W/cm², which "
            "makes CHF premature. Raise the outlet pressure, or lower steps.max."
        )


def _covered(setup: Setup, instruments: Instruments) -> set[str]:
    lines = setup.wiring.lines.items()
    return {key for key, line in lines if _covers(instruments[line.instrument], line)}


def _covers(instrument: Connected, line: Line) -> bool:
    watchdog, _, digital_only = instrument.protection
    return bool(watchdog) and (line.output.signal == "digital" or not digital_only)
