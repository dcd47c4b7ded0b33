"""A whole simulated rig: heater, loop and wall, as its sensors see them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from random import Random

import numpy as np

from chfrig.boiling import Fluid, Section
from chfrig.drivers.sensors import Array
from chfrig.drivers.wiring import Station, Tap, Wiring
from chfrig.sim.character import Character
from chfrig.sim.coolant import Coolant, coolant
from chfrig.sim.faults import THERMOCOUPLE_FAULTS, Fault
from chfrig.sim.loop import AMBIENT, Loop
from chfrig.sim.plant import Plant
from chfrig.sim.sensing import Sensors
from chfrig.sim.shapes import ramp, relax

CHF_SCATTER = 0.03
FAULT_UNFOLDS = 20.0
NEAR_LIMIT = 10.0
CARTRIDGE_COEFFICIENT = 2e-4  # of resistance, per kelvin
# A wall that moves less than this in a step is at rest, and is stepped this much less often.
AT_REST, RESTING_STRIDE = 0.004, 6


@dataclass(frozen=True)
class Model:
    section: Section
    fluid: Fluid
    wiring: Wiring
    character: Character
    chf_scale: float = 1.0


class SimulatedRig:
    """`drive` it, `advance` it, take its `truths`, and turn those into `signals`."""

    def __init__(self, model: Model, loop: Loop, seed: int) -> None:
        self.model, self.loop = model, loop
        self.time = 0.0
        self.volts = 0.0  # as set on the supply, or by hand on the variac
        self.amps = math.inf
        self.shares = {name: float(name == "valve") for name in model.wiring.lines}
        self.faults: list[Fault] = []
        self.silent: set[str] = set()
        self.heater_volts = self.heater_amps = 0.0
        self.peak_wall = loop.inlet
        self.risen = 0.0  # the sum of the wall's greatest rise in each step
        random = Random(seed)
        self._scale = model.chf_scale * (1 + random.uniform(-CHF_SCATTER, CHF_SCATTER))
        self._cold_resistance = model.wiring.resistance * random.uniform(0.96, 1.04)
        self.plant = Plant(model.section, model.character, loop.inlet, random)
        stations = model.wiring.stations
        self._sensors = {
            s.spec.name: Sensors(s, model.character, [seed, n]) for n, s in enumerate(stations)
        }
        self._taps = [tap for station in stations for tap in station.taps]
        self._thermometer = next((tap for tap in self._taps if tap.signal == "resistance"), None)
        self._walls = [tap for tap in self._taps if tap.role == "wall"]
        self._depth = -float(model.section.wall_temperature(0.0, 1.0))
        self.sensed = {tap.name: loop.inlet for tap in self._walls}
        self._failed: dict[str, str] = {}
        self._feelers = {s.spec.name: [_feeler(tap) for tap in s.taps] for s in stations}
        self._truths: dict[str, list[float]] = {}
        self._heater_open = self._resting = False
        self._struck_at = -math.inf
        self._near_limit = (
            min((t.trip_above or math.inf for t in self._walls), default=0.0) - NEAR_LIMIT
        )
        self.warming = self._owed = 0.0
        self._liquid_at = (loop.flow, loop.inlet, loop.pressure)
        self.liquid = self._coolant()

    @property
    def true_chf(self) -> float | None:
        """The hidden CHF on the base, by electrical power. Only for scoring a finished test."""
        return self.liquid.chf * self._scale if self._dries else None

    @property
    def just_struck(self) -> bool:
        """Whether a fault is due, or may still be unfolding."""
        return self.time < self._struck_at + FAULT_UNFOLDS or any(
            fault.time <= self.time for fault in self.faults
        )

    @property
    def in_danger(self) -> bool:
        """Whether the wall is drying or near its limit."""
        return any(self.plant.dry) or max(self.plant.wall) > self._near_limit

    @property
    def _dries(self) -> bool:
        subcooling = self.liquid.saturation - self.loop.inlet
        least = self.model.character.least_subcooling
        return not least or subcooling >= least or self.loop.pump_stopped

    def drive(self, volts: float, amps: float, shares: dict[str, float]) -> None:
        """Set the supply or variac, and any of the wiring's lines."""
        if (volts, amps, self.shares | shares) != (self.volts, self.amps, self.shares):
            self._wake()
            self.volts, self.amps, self.shares = volts, amps, self.shares | shares
            self._drive_heater()

    def advance(self, until: float) -> None:
        for fault in [fault for fault in self.faults if fault.time <= self.time]:
            self.faults.remove(fault)
            self._inject(fault)
        longest = self.model.character.longest_step
        self._owed += max(until - self.time, 0.0)
        self.time = max(until, self.time)
        while self._owed > 1e-9 and (not self._resting or self._owed >= RESTING_STRIDE * longest):
            self._step(min(self._owed, longest * (RESTING_STRIDE if self._resting else 1) + 1e-9))

    def truths(self, station: Station) -> list[float]:
        """What each of an instrument's sensors feels now, in SI."""
        name = station.spec.name
        if name not in self._truths:
            self._truths[name] = [feel(self) for feel in self._feelers[name]]
        return self._truths[name]

    def signals(self, station: Station, truths: list[list[float]] | None = None) -> Array:
        """A row of input signals for each row of truths, or one row for the present."""
        plant, rows = self.plant, np.array(truths or [self.truths(station)])
        unrest = 0.08 * max(plant.boiling) + ramp(plant.load, 0.6, 0.9) ** 2
        return self._sensors[station.spec.name].signals(rows, unrest, plant.drop, self._failed)

    def _wake(self) -> None:
        if self._owed > 1e-9:
            self._step(self._owed)
        self._resting = False

    def _step(self, step: float) -> None:
        loop, plant, character = self.loop, self.plant, self.model.character
        self._owed -= step
        loop.step(step, self.shares)
        flow, inlet, pressure = self._liquid_at
        shifted = abs(loop.flow - flow) > 0.002 * flow + 1e-8 or abs(loop.inlet - inlet) > 0.2
        if shifted or abs(loop.pressure / pressure - 1) > 0.002:
            self._liquid_at = (loop.flow, loop.inlet, loop.pressure)
            self.liquid = self._coolant()
        power, liquid, before = self.heater_volts * self.heater_amps, self.liquid, list(plant.wall)
        plant.step(
            step, power, loop.flow, loop.inlet, liquid, liquid.chf * self._scale, self._dries
        )
        self._drive_heater()
        moves = list(map(float.__sub__, plant.wall, before))
        moved = max(map(abs, moves))
        self.risen += max(*moves, 0.0)
        self._resting = moved * character.longest_step / step < AT_REST and plant.load < 0.995
        self._resting &= (
            abs(plant.flux * self.model.section.base_area - power) <= 0.003 * power + 1e-6
        )
        self.peak_wall = max(self.peak_wall, *plant.wall)
        backflow = character.backflow * ramp(plant.load, 0.85, 1.0) ** 1.5
        backflow *= max(liquid.saturation - loop.inlet, 0.0)
        self.warming = relax(self.warming, backflow, step, character.heater_lag)
        kept, inside = relax(1.0, 0.0, step, character.sensor_lag), self._depth * plant.flux
        for tap in self._walls:
            sensed = self.sensed[tap.name]
            if self._failed.get(tap.name) == "detached-thermocouple":
                self.sensed[tap.name] = relax(sensed, AMBIENT, step, 8 * character.longest_step)
                self._resting = False
            else:
                true = plant.wall_at(tap.position) + inside
                self.sensed[tap.name] = true + kept * (sensed - true)

    def _coolant(self) -> Coolant:
        loop, model = self.loop, self.model
        flux = loop.flow / model.section.flow_area
        return coolant(model.section, model.fluid, model.character, flux, loop.inlet, loop.pressure)

    def _drive_heater(self) -> None:
        self._truths = {}
        volts, mean = self.volts, self.plant.wall_at(None)
        if "heater" in self.shares:
            volts = self.shares["heater"] * self.model.wiring.full_scale
        if self.shares.get("contactor", 1.0) <= 0.5:
            volts = 0.0
        resistance = self._cold_resistance * (1 + CARTRIDGE_COEFFICIENT * (mean - AMBIENT))
        if self._thermometer:
            sensor = self._thermometer.sensor
            felt = (mean + self._depth * self.plant.flux - sensor.offset) / sensor.gain
            resistance = (felt - sensor.coefficients[0]) / sensor.coefficients[1]
        self.heater_amps = 0.0 if self._heater_open else min(volts / resistance, self.amps)
        self.heater_volts = volts if self._heater_open else self.heater_amps * resistance

    def _inject(self, fault: Fault) -> None:
        self._wake()
        self._struck_at = self.time
        if fault.name in THERMOCOUPLE_FAULTS:
            self._failed[fault.target] = fault.name
        elif fault.name == "silent-instrument":
            self.silent.add(fault.target)
        elif fault.name == "overpressure":
            limit = max(
                (t.trip_above or 0.0 for t in self._taps if t.role == "outlet_pressure"),
                default=0.0,
            )
            self.loop.blocked_pressure = 1.1 * limit or 2.5 * self.loop.pressure
        self.loop.pump_stopped |= fault.name == "pump-stop"
        self._heater_open |= fault.name == "heater-open"


def _feeler(tap: Tap) -> Callable[[SimulatedRig], float]:
    """What gives the true value at one sensor."""
    if tap.role == "wall":
        return lambda rig: rig.sensed[tap.name]
    if tap.role in _TRUTHS:
        return _TRUTHS[tap.role]
    # Nothing is known of any other channel: it sits in the middle of its range.
    middle = float(tap.sensor.convert(np.array([sum(tap.sensor.valid) / 2]))[0])
    return lambda rig: AMBIENT if tap.sensor.least == 1.0 else middle


_TRUTHS: dict[str, Callable[[SimulatedRig], float]] = {
    "inlet_temperature": lambda rig: rig.loop.inlet + rig.warming,
    "temperature": lambda rig: rig.loop.inlet + 2 * rig.warming,
    "outlet_temperature": lambda rig: rig.liquid.true_temperature(rig.plant.outlet),
    "ambient_temperature": lambda rig: AMBIENT,
    "inlet_pressure": lambda rig: rig.loop.pressure + rig.plant.drop,
    "pressure_drop": lambda rig: rig.plant.drop,
    "outlet_pressure": lambda rig: rig.loop.pressure,
    "pressure": lambda rig: rig.loop.pressure,
    "mass_flow": lambda rig: rig.loop.flow,
    "density": lambda rig: rig.model.fluid.liquid_density(rig.loop.inlet),
    "voltage": lambda rig: rig.heater_volts,
    "current": lambda rig: rig.heater_amps,
    "power": lambda rig: rig.heater_volts * rig.heater_amps,
}
