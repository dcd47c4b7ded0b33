"""The application's one door to the simulator, which it sets up from a rig's files."""

from collections.abc import Iterator

import numpy as np

from chfrig.drivers.wiring import Station
from chfrig.errors import InputError, suggest
from chfrig.formats.units import parse_quantity
from chfrig.protocols.plan import Conditions
from chfrig.protocols.readings import Block
from chfrig.rig.config.setup import Setup
from chfrig.rig.guard.core import Setting
from chfrig.rig.virtual.clock import Scans, Simulated, VirtualLink, VirtualRig
from chfrig.rig.virtual.lab_plant import LabPlant
from chfrig.sim.character import character_of, varied
from chfrig.sim.disturbances import DISTURBANCES
from chfrig.sim.emulators.live import LiveRig
from chfrig.sim.faults import FAULTS, FURTHER_FAULTS, READING_FAULTS, THERMOCOUPLE_FAULTS, Fault
from chfrig.sim.loop import AMBIENT, FlowLoop, Reach
from chfrig.sim.rig import Model, SimulatedRig

FAULT_NAMES = FAULTS
DISTURBANCE_NAMES = tuple(DISTURBANCES)
# While the heater is on, the guard looks as soon as any reading has moved by this much.
MOVED_KELVIN, MOVED_SHARE = 0.5, 0.03


def parse_fault(setup: Setup, text: str) -> Fault:
    """NAME[:TARGET][@TIME]; without a time, at once."""
    head, _, when = text.partition("@")
    typed, _, target = head.strip().partition(":")
    words = set(typed.casefold().replace("_", "-").replace(" ", "-").split("-")) - {"circuit"}
    known = (*FAULTS, *FURTHER_FAULTS)
    name = next((name for name in known if words == set(name.split("-"))), None)
    name = name or next((name for name in known if words == {name.split("-")[0]}), None)
    if name is None:
        raise InputError(f"--fault: {typed!r} is not known. {suggest(typed, known)}")
    outlet = next(wall for wall in setup.plan.walls if wall.name == setup.plan.outlets[-1])
    targets = [outlet.source, *(s.spec.name for s in setup.wiring.stations)]
    read = [tap for s in setup.wiring.stations for tap in s.taps if tap.signal != "power"]
    if name in (*THERMOCOUPLE_FAULTS, "jumped-thermocouple"):
        roles = ("wall",) if name == "detached-thermocouple" else ("wall", "temperature")
        targets = [outlet.name, *(tap.name for tap in read if tap.role.endswith(roles))]
    elif name in READING_FAULTS:
        targets = [outlet.name, *(tap.name for tap in read)]
    if target and target not in targets:
        raise InputError(f"--fault: {name} cannot strike {target!r}. {suggest(target, targets)}")
    try:
        with_unit = when if when[-1:].isalpha() else f"{when} s"
        seconds = parse_quantity(with_unit, "time") if when.strip() else 0.0
    except InputError as error:
        raise InputError(f"--fault {text}: {error}") from None
    return Fault(name, seconds, target or targets[0])


def loop_conditions(setup: Setup, conditions: Conditions) -> tuple[float, float, float]:
    """Flow, inlet temperature and pressure, with something usual for what the protocol leaves open."""
    fluid, character = setup.fluid, character_of(setup.section)
    pressure = conditions.outlet_pressure
    if pressure is None and setup.section.has_liquid_level:
        pressure = max(setup.rig.rig.atmosphere, 1.1 * fluid.pressure_range[0])
    if pressure is None:
        boils = max(303.15, (conditions.inlet_temperature or 0.0) + 10)
        saturated = fluid.saturation_pressure(min(boils, fluid.temperature_range[1] - 15))
        pressure = max(1.13e5, saturated)
        pressure = min(max(pressure, 1.1 * fluid.pressure_range[0]), 0.9 * fluid.pressure_range[1])
    saturation = fluid.saturation_temperature(pressure)
    coldest = max(min(AMBIENT, saturation - 10), fluid.temperature_range[0])
    subcooling = 0.0 if setup.plan.inlet_quality else character.subcooling
    inlet = conditions.inlet_temperature or max(saturation - subcooling, coldest)
    return (conditions.mass_flux or character.mass_flux) * setup.section.flow_area, inlet, pressure


def simulated_rig(setup: Setup, options: Simulated, conditions: Conditions) -> SimulatedRig:
    keys, loops = setup.rig.simulation, setup.plan.loops
    mass = keys.thermal_mass_scale * options.thermal_mass_scale
    character = varied(character_of(setup.section), mass, keys.heat_loss)
    for name in keys.disturbances:
        if name not in DISTURBANCES:
            problem = f"{name!r} is not known. {suggest(name, DISTURBANCES)}"
            raise InputError(f"{setup.sources.rig_name}: simulation.disturbances: {problem}")
    model = Model(
        setup.section,
        setup.fluid,
        setup.wiring,
        character,
        keys.chf_scale * options.chf_scale,
        (*keys.disturbances, *options.disturbances),
        keys.warning_signs and options.warning_signs,
        {c.name: c.depth for c in setup.plan.channels if c.depth is not None},
    )
    settings = [loop_conditions(setup, test) for test in setup.plan.tests]
    flows, inlets, pressures = zip(*settings, strict=True)
    hottest = max(*inlets, setup.plan.degas_temperature or 0.0)
    spans = {name: loop.span for name, loop in loops.items()}
    valve = (2.0 * max(pressures), 0.8 * min(pressures))
    fluid, (cold, hot) = setup.fluid, setup.fluid.temperature_range
    boiling = [float(fluid.saturation_temperature(pressure)) for pressure in pressures]
    reach = Reach(
        flow=spans.get("pump") or (0.0, 2 * max(flows)),
        inlet=spans.get("preheater") or (min(AMBIENT, min(inlets) - 5), hottest + 30),
        pressure=spans.get("valve")
        or (valve[::-1] if "valve" in loops and not loops["valve"].reverse else valve),
        chiller=spans.get("chiller") or (min(boiling) - 20, max(boiling) + 20),
        boils_at=lambda kelvin: float(fluid.saturation_pressure(min(max(kelvin, cold), hot))),
    )
    loop = FlowLoop(*loop_conditions(setup, conditions), reach)
    loop.quality, loop.preheater_loss = setup.plan.inlet_quality or 0.0, setup.plan.preheater_loss
    rig = SimulatedRig(model, loop, options.seed)
    rig.faults += [parse_fault(setup, text) for text in options.faults]
    return rig


def live_rig(setup: Setup, options: Simulated) -> LiveRig:
    """A simulated rig in real time, behind emulators that are yet to be started."""
    if setup.rig.simulation.plant:
        raise InputError(
            f"{setup.sources.rig_name}: simulation.plant: the emulators serve only chfrig's own "
            "simulator. Use `run --sim`, or remove this key."
        )
    return LiveRig(simulated_rig(setup, options, setup.plan.tests[0]), options.speed or 1.0)


def simulated_link(
    setup: Setup, options: Simulated, conditions: Conditions, start: float = 0.0
) -> VirtualLink:
    rig: VirtualRig
    if setup.rig.simulation.plant:
        rig = LabPlant(setup, options.seed, start)
    else:
        rig = BuiltIn(setup, options, conditions, start)
    if setup.rig.simulation.plant and options.faults:
        rig.inject(options.faults[0])  # which it refuses
    return VirtualLink(setup, options, rig, start)


class BuiltIn:
    """chfrig's own simulator. Scans are batched, for speed, by what the sensors show alone."""

    def __init__(
        self, setup: Setup, options: Simulated, conditions: Conditions, start: float
    ) -> None:
        self._setup, self._conditions = setup, conditions
        self.model = simulated_rig(setup, options, conditions)
        self.model.time = start
        self._scans = Scans(setup.wiring.stations, start)
        self._heating = False
        self._seen: dict[str, list[tuple[float, float]]] = {}  # by instrument, a range a channel

    def run(self, until: float) -> Iterator[tuple[float, list[Block]]]:
        model = self.model
        batch: dict[str, tuple[Station, list[float], list[list[float]]]] = {}
        while model.time < until - 1e-9:
            now, stations = self._scans.take()
            model.advance(now)
            news = now >= until - 1e-9
            for station in stations:
                if station.spec.name in model.silent:
                    news = True
                    continue
                _, times, rows = batch.setdefault(station.spec.name, (station, [], []))
                times.append(now)
                rows.append(model.truths(station))
                news |= self._heating and self._has_moved(station, rows[-1])
            if news:
                yield now, [self._block(*each) for each in batch.values()]
                batch = {}

    def apply(self, setting: Setting) -> None:
        self._heating = setting.drives[0].volts > 0 or setting.shares.get("preheater", 0.0) > 0
        self.model.drive_each(setting.drives, setting.shares)

    def set_loop(self, conditions: Conditions) -> None:
        if conditions != self._conditions:
            self._conditions = conditions
            self.model.loop.by_hand = loop_conditions(self._setup, conditions)

    def dial(self, station: Station) -> float:
        return float(self.model.signals(station)[0, 0])

    def inject(self, fault: str) -> None:
        self.model.faults.append(parse_fault(self._setup, fault))

    def true_chf(self) -> float | None:
        return self.model.true_chf

    def _block(self, station: Station, times: list[float], rows: list[list[float]]) -> Block:
        values = station.convert(self.model.signals(station, rows))
        return Block(station.spec.name, np.array(times), values)

    def _has_moved(self, station: Station, row: list[float]) -> bool:
        seen = self._seen.get(station.spec.name)
        if seen and all(low <= value <= high for value, (low, high) in zip(row, seen, strict=True)):
            return False
        gauges = self._setup.gauges
        reaches = (
            MOVED_KELVIN if gauges[tap.name].kind == "temperature" else MOVED_SHARE * abs(value)
            for tap, value in zip(station.taps, row, strict=True)
        )
        self._seen[station.spec.name] = [
            (value - reach, value + reach) for value, reach in zip(row, reaches, strict=True)
        ]
        return True
