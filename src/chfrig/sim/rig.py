"""A whole simulated rig: heater, loop and wall, as its sensors see them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from random import Random

import numpy as np

from chfrig.boiling import Fluid, Section
from chfrig.drivers.sensors import Array
from chfrig.drivers.wiring import Station, Tap, Wiring
from chfrig.sim import disturbances
from chfrig.sim.character import Character, signless
from chfrig.sim.conditions import SectionConditions
from chfrig.sim.disturbances import DISTURBANCES, DryPatches, Once, Swings, drawn
from chfrig.sim.faults import READING_FAULTS, THERMOCOUPLE_FAULTS, Fault
from chfrig.sim.heaters import Heaters
from chfrig.sim.loop import AMBIENT, FlowLoop
from chfrig.sim.plant import Plant
from chfrig.sim.sensing import Sensors
from chfrig.sim.shapes import ramp, relax
from chfrig.sim.truths import truth_at

CHF_SCATTER = 0.03
# A wall that moves less than this in a step is at rest, and is stepped this much less often.
AT_REST, RESTING_STRIDE = 0.004, 6


@dataclass(frozen=True)
class Model:
    section: Section
    fluid: Fluid
    wiring: Wiring
    character: Character
    chf_scale: float = 1.0
    disturbances: tuple[str, ...] = ()
    warning_signs: bool = True  # without them, the wall simply dries out at CHF
    depths: Mapping[str, float] = field(default_factory=dict)  # of the walls that have their own

    def __post_init__(self) -> None:
        if unknown := [name for name in self.disturbances if name not in DISTURBANCES]:
            raise ValueError(f"No such disturbance: {', '.join(unknown)}")


class SimulatedRig:
    """`drive` it, `advance` it, take its `truths`, and turn those into `signals`."""

    def __init__(self, model: Model, loop: FlowLoop, seed: int) -> None:
        self.model: Model = model
        self.loop = loop
        self.time = 0.0
        self.shares = {
            name: {"valve": 1.0, "chiller": 0.5}.get(name, 0.0) for name in model.wiring.lines
        }
        self.faults: list[Fault] = []
        self.silent: set[str] = set()
        self.peak_wall = loop.inlet
        random = Random(seed)
        self._scale = model.chf_scale * (1 + random.uniform(-CHF_SCATTER, CHF_SCATTER))
        self._taps = [tap for station in model.wiring.stations for tap in station.taps]
        thermometer = next((tap for tap in self._taps if tap.signal == "resistance"), None)
        self.heaters = Heaters(model.wiring, thermometer, random)
        character = model.character if model.warning_signs else signless(model.character)
        self._character = character
        self.plant: Plant = Plant(model.section, character, loop.inlet, random)
        stations = model.wiring.stations
        self._sensors = {
            s.spec.name: Sensors(s, character, [seed, n], model.disturbances)
            for n, s in enumerate(stations)
        }
        self._walls = [tap for tap in self._taps if tap.role == "wall"]
        # K for each W/m². A rake is there to see the heat that is left after the loss.
        self._depths = {
            tap.name: -model.section.wall_temperature(0.0, 1 - character.heat_loss, depth)
            if (depth := model.depths.get(tap.name)) is not None
            else -model.section.wall_temperature(0.0, 1.0)
            for tap in self._taps
        }
        self._thermometer_depth = self._depths[thermometer.name] if thermometer else 0.0
        self.sensed = {tap.name: loop.inlet for tap in self._walls}
        self._failed: dict[str, str] = {}
        self._truths = {s.spec.name: [truth_at(tap) for tap in s.taps] for s in stations}
        self._felt: dict[str, list[float]] = {}
        self._resting = False
        self.warming: float = 0.0  # of the inlet, by backflow
        self._owed = 0.0
        swings = Swings(model.disturbances, seed)
        self.conditions: SectionConditions = SectionConditions(
            model.section, model.fluid, character, loop, swings
        )
        self._patches = self._silence = None
        if outlets := _outlets(model.section, self._walls):
            if draws := drawn("dry-patches", model.disturbances, seed):
                names = [tap.name for tap in outlets]
                self._patches = DryPatches(draws, names, character.dryout_time)
            if draws := drawn("missed-scans", model.disturbances, seed):
                self._silence = Once(draws, disturbances.SILENCE_AT, disturbances.SILENCE_LASTS)
        self._outlet_reader = next(
            (s.spec.name for s in stations if outlets and outlets[-1] in s.taps), ""
        )
        self._dead: set[str] = set()  # silent for good
        self._disturb(0.0)

    @property
    def true_chf(self) -> float | None:
        """The hidden CHF on the base, by electrical power, with the loop undisturbed.

        Only for scoring a finished test.
        """
        return self.conditions.calm.chf * self._scale if self._dries else None

    @property
    def _dries(self) -> bool:
        subcooling = self.conditions.calm.saturation - self.loop.inlet
        least = self._character.least_subcooling
        return not least or subcooling >= least or self.loop.pump_stopped

    @property
    def heater_volts(self) -> float:
        return self.heaters.supplied[0][0]

    @property
    def heater_amps(self) -> float:
        return self.heaters.supplied[0][1]

    def drive(self, volts: float, amps: float, shares: dict[str, float]) -> None:
        """Set a lone heater's supply or variac, and any of the wiring's lines."""
        self.drive_each([(volts, amps)], shares)

    def drive_each(self, drives: Sequence[tuple[float, float]], shares: dict[str, float]) -> None:
        if (list(drives), self.shares | shares) != (self.heaters.drives, self.shares):
            self._wake()
            self.heaters.drives, self.shares = list(drives), self.shares | shares
            self._drive_heater()

    def advance(self, until: float) -> None:
        due = [fault for fault in self.faults if fault.time <= max(until, self.time)]
        for fault in sorted(due, key=lambda fault: fault.time):
            self._run(fault.time)
            self.faults.remove(fault)
            self._inject(fault)
        self._run(until)
        if self._patches:
            self._patches.watch(self.time, self._share)
        if self._silence:
            self._silence.watch(self.time, self._share)
            if self._silence.under_way(self.time):
                self.silent.add(self._outlet_reader)
            elif self._outlet_reader not in self._dead:
                self.silent.discard(self._outlet_reader)

    def truths(self, station: Station) -> list[float]:
        """One scan of what an instrument's sensors put out, in SI, less noise and resolution.

        Faults, pickup and dry patches are in it, and a spike is in one scan only.
        """
        name, patches = station.spec.name, self._patches
        if name not in self._felt:
            self._felt[name] = [feel(self) for feel in self._truths[name]]
        felt = self._felt[name]
        jump = patches.at(self.time) if patches else 0.0
        if patches and jump and self._failed.get(patches.where) != "detached-thermocouple":
            felt = [
                value + jump * (tap.name == patches.where)
                for value, tap in zip(felt, station.taps, strict=True)
            ]
        return self._sensors[name].put_out(felt, self.time, self._failed)

    def signals(self, station: Station, truths: list[list[float]] | None = None) -> Array:
        """A row of input signals for each row of truths, or one row for the present."""
        plant, rows = self.plant, np.array(truths or [self.truths(station)])
        unrest = 0.08 * max(plant.boiling)
        if self.model.warning_signs:
            unrest += ramp(plant.load, 0.6, 0.9) ** 2
        return self._sensors[station.spec.name].signals(rows, unrest, plant.drop)

    @property
    def _share(self) -> float:
        """The heat flux as a share of the undisturbed CHF."""
        return self.plant.flux / (self.conditions.calm.chf * self._scale)

    def _run(self, until: float) -> None:
        longest = self._character.longest_step
        self._owed += max(until - self.time, 0.0)
        self.time = max(until, self.time)
        while self._owed > 1e-9 and (not self._resting or self._owed >= RESTING_STRIDE * longest):
            self._step(min(self._owed, longest * (RESTING_STRIDE if self._resting else 1) + 1e-9))

    def _wake(self) -> None:
        if self._owed > 1e-9:
            self._step(self._owed)
        self._resting = False

    def _step(self, step: float) -> None:
        loop, plant, character = self.loop, self.plant, self._character
        self._owed -= step
        loop.step(step, self.shares)
        self.conditions.follow_loop()
        self._disturb(step)
        power, liquid, before = self.heaters.power, self.conditions.liquid, list(plant.wall)
        chf = liquid.chf * self._scale
        # The plant counts vapour as kelvin beyond saturation.
        entering = self.conditions.inlet + loop.quality * liquid.latent_heat / liquid.heat_capacity
        plant.step(step, power, self.conditions.flow, entering, liquid, chf, self._dries)
        self._drive_heater()
        moved = max(map(abs, map(float.__sub__, plant.wall, before)))
        self._resting = moved * character.longest_step / step < AT_REST and plant.load < 0.995
        lag = abs(plant.flux * self.model.section.base_area - power)
        self._resting &= lag <= 0.003 * power + 1e-6
        self._resting &= (
            RESTING_STRIDE * character.longest_step <= self.conditions.swings.longest_step
        )
        self.peak_wall = max(self.peak_wall, *plant.wall)
        backflow = character.backflow * ramp(plant.load, 0.85, 1.0) ** 1.5
        backflow *= plant.quality > character.backflow_quality
        backflow *= max(liquid.saturation - self.conditions.inlet, 0.0)
        self.warming = relax(self.warming, backflow, step, character.heater_lag)
        kept = relax(1.0, 0.0, step, character.sensor_lag)
        for tap in self._walls:
            sensed = self.sensed[tap.name]
            if self._failed.get(tap.name) == "detached-thermocouple":
                self.sensed[tap.name] = relax(sensed, AMBIENT, step, 8 * character.longest_step)
                self._resting = False
            else:
                inside = self._depths[tap.name] * plant.flux
                true = plant.wall_at(tap.position) + inside + self.conditions.swings.wall
                self.sensed[tap.name] = true + kept * (sensed - true)

    def _disturb(self, step: float) -> None:
        boiling = max(self.plant.boiling) > 0.5
        self.conditions.disturb(step, self.time - self._owed, self._share, boiling)

    def _drive_heater(self) -> None:
        self._felt, mean = {}, self.plant.wall_at(None)
        self.heaters.update(self.shares, mean, mean + self._thermometer_depth * self.plant.flux)

    def _inject(self, fault: Fault) -> None:
        self._wake()
        if fault.name in (*THERMOCOUPLE_FAULTS, *READING_FAULTS, "jumped-thermocouple"):
            self._failed[fault.target] = fault.name
        elif fault.name == "silent-instrument":
            self.silent.add(fault.target)
            self._dead.add(fault.target)
        elif fault.name == "overpressure":
            limits = (t.trip_above or 0.0 for t in self._taps if t.role == "outlet_pressure")
            limit = max(limits, default=0.0)
            self.loop.blocked_pressure = 1.1 * limit or 2.5 * self.loop.pressure
        self.loop.pump_stopped |= fault.name == "pump-stop"
        self.loop.chiller_failed |= fault.name == "chiller-failure"
        self.heaters.are_open |= fault.name == "heater-open"


def _outlets(section: Section, walls: list[Tap]) -> list[Tap]:
    """The wall sensor nearest each outlet."""
    placed = [(tap, section.travel(tap.position)) for tap in walls if tap.position is not None]
    furthest = max((travel for _, travel in placed), default=0.0)
    return [tap for tap, travel in placed if travel >= 0.97 * furthest] or walls[-1:]
