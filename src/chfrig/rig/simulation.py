"""The application's one door to the simulator: a simulated rig on a virtual clock."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chfrig.drivers.wiring import Station
from chfrig.protocols.interlock import Alarm, Demand
from chfrig.protocols.plan import Conditions
from chfrig.protocols.readings import Block
from chfrig.protocols.records import Prompt
from chfrig.rig.config.setup import Setup
from chfrig.rig.errors import InputError, suggest
from chfrig.rig.guard.core import GuardCore, Report
from chfrig.rig.units import parse_quantity
from chfrig.sim.character import character_of, varied
from chfrig.sim.emulators.live import LiveRig
from chfrig.sim.faults import FAULTS, THERMOCOUPLE_FAULTS, Fault
from chfrig.sim.loop import AMBIENT, Loop, Reach
from chfrig.sim.rig import Model, SimulatedRig

FAULT_NAMES = FAULTS
# Scans reach the guard in batches: this share of the steady window, but short after a step or
# a fault, and ended as soon as any wall has risen this far.
BATCH_SHARE, AFTER_A_STEP, AFTER_A_FAULT = 1 / 5, 1 / 6, 1 / 24
LONGEST_BATCH, LONGEST_WITH_LOOPS = 6.0, 0.5
BATCH_RISE, BATCH_RISE_IN_DANGER = 5.0, 0.5
WATCHED_BELOW = 40.0  # times real time; a slower run has a batch every tenth of a second
OPERATOR_DELAY = 3.0


@dataclass(frozen=True)
class Simulated:
    seed: int = 0
    speed: float | None = None  # times real time; None is as fast as it goes
    faults: Sequence[str] = ()
    chf_scale: float = 1.0
    thermal_mass_scale: float = 1.0
    attended: bool = False  # a person answers the prompts


def parse_fault(setup: Setup, text: str) -> Fault:
    """NAME[:TARGET][@TIME]; without a time, at once."""
    head, _, when = text.partition("@")
    typed, _, target = head.strip().partition(":")
    words = set(typed.casefold().replace("_", "-").replace(" ", "-").split("-")) - {"circuit"}
    name = next((name for name in FAULTS if words == set(name.split("-"))), None)
    name = name or next((name for name in FAULTS if words == {name.split("-")[0]}), None)
    if name is None:
        raise InputError(f"--fault: {typed!r} is not known. {suggest(typed, FAULTS)}")
    outlet = next(wall for wall in setup.plan.walls if wall.name == setup.plan.outlets[-1])
    targets = [outlet.source, *(s.spec.name for s in setup.wiring.stations)]
    if name in THERMOCOUPLE_FAULTS:
        targets = [outlet.name, *(c.name for c in setup.plan.channels if c.role == "wall")]
    if target and target not in targets:
        raise InputError(f"--fault: {name} cannot strike {target!r}. {suggest(target, targets)}")
    try:
        seconds = (
            parse_quantity(when if when[-1].isalpha() else f"{when} s", "time")
            if when.strip()
            else 0.0
        )
    except InputError as error:
        raise InputError(f"--fault {text}: {error}") from None
    return Fault(name, seconds, target or targets[0])


def loop_conditions(setup: Setup, conditions: Conditions) -> tuple[float, float, float]:
    """Flow, inlet temperature and pressure, with something usual for what the protocol leaves open."""
    fluid, character = setup.fluid, character_of(setup.section)
    pressure = conditions.outlet_pressure
    if pressure is None:
        boils = max(303.15, (conditions.inlet_temperature or 0.0) + 10)
        pressure = max(
            1.13e5, fluid.saturation_pressure(min(boils, fluid.temperature_range[1] - 15))
        )
        pressure = min(max(pressure, 1.1 * fluid.pressure_range[0]), 0.9 * fluid.pressure_range[1])
    saturation = fluid.saturation_temperature(pressure)
    coldest = max(min(AMBIENT, saturation - 10), fluid.temperature_range[0])
    inlet = conditions.inlet_temperature or max(saturation - character.subcooling, coldest)
    return (conditions.mass_flux or character.mass_flux) * setup.section.flow_area, inlet, pressure


def simulated_rig(setup: Setup, options: Simulated, conditions: Conditions) -> SimulatedRig:
    keys, loops = setup.rig.simulation, setup.plan.loops
    mass = keys.thermal_mass_scale * options.thermal_mass_scale
    character = varied(character_of(setup.section), mass, keys.heat_loss)
    model = Model(
        setup.section, setup.fluid, setup.wiring, character, keys.chf_scale * options.chf_scale
    )
    flows, inlets, pressures = zip(
        *(loop_conditions(setup, test) for test in setup.plan.tests), strict=True
    )
    hottest = max(*inlets, setup.plan.degas_temperature or 0.0)
    spans = {name: loop.span for name, loop in loops.items()}
    valve = (2.0 * max(pressures), 0.8 * min(pressures))
    reach = Reach(
        flow=spans.get("pump") or (0.0, 2 * max(flows)),
        inlet=spans.get("preheater") or (min(AMBIENT, min(inlets) - 5), hottest + 30),
        pressure=spans.get("valve")
        or (valve[::-1] if "valve" in loops and not loops["valve"].reverse else valve),
    )
    rig = SimulatedRig(model, Loop(*loop_conditions(setup, conditions), reach), options.seed)
    rig.faults += [parse_fault(setup, text) for text in options.faults]
    return rig


def live_rig(setup: Setup, options: Simulated) -> LiveRig:
    """A simulated rig in real time, behind emulators that are yet to be started."""
    return LiveRig(simulated_rig(setup, options, setup.plan.tests[0]), options.speed or 1.0)


class SimulatedLink:
    """The guard's own logic and a simulated rig, in this process. The same seed, the same run."""

    def __init__(
        self, setup: Setup, options: Simulated, conditions: Conditions, start: float = 0.0
    ) -> None:
        self._setup, self._options, self._conditions = setup, options, conditions
        self.rig = simulated_rig(setup, options, conditions)
        self.rig.time = self._start = start
        self._guard = GuardCore(setup.guard, start)
        self._stations = [station for station in setup.wiring.stations if station.spec.rate]
        self._scans = [0] * len(self._stations)
        self._due = [start + 1 / station.spec.rate for station in self._stations]
        speed = options.speed or math.inf
        watched = max(0.1 * speed, 0.1) if speed < WATCHED_BELOW else math.inf
        self._usual_batch = min(BATCH_SHARE * setup.plan.steady.window, LONGEST_BATCH)
        self._longest_batch = min(watched, LONGEST_WITH_LOOPS) if setup.plan.loops else watched
        self._began = time.monotonic()
        self._trips: list[tuple[str, str]] = []
        self._asked: tuple[Prompt | None, float] = (None, start)

    def exchange(self, demand: Demand) -> Report:
        rig, guard = self.rig, self._guard
        self._pace()
        while self._trips:
            reason, detail = self._trips.pop(0)
            guard.interlock.trip(Alarm(rig.time, reason, None, detail))
        before = guard.interlock.power
        guard.demand(demand, rig.time)
        self._apply()
        batch = self._batch(stepped=guard.interlock.power != before)
        for station, (times, rows) in zip(self._stations, self._scan(batch), strict=True):
            if times:
                values = station.convert(rig.signals(station, rows))
                guard.feed(Block(station.spec.name, np.array(times), values), times[-1])
        guard.demand(demand, rig.time)  # a batch may outlast the lease
        guard.interlock.tick(rig.time)
        self._apply()
        return guard.report(rig.time)

    def trip(self, reason: str, detail: str) -> None:
        self._trips.append((reason, detail))

    def attend(self, conditions: Conditions, prompt: Prompt | None) -> str | None:
        if conditions != self._conditions:
            self._conditions = conditions
            self.rig.loop.by_hand = loop_conditions(self._setup, conditions)
        if prompt != self._asked[0]:
            self._asked = (prompt, self.rig.time)
        if (
            prompt is None
            or self._options.attended
            or self.rig.time < self._asked[1] + OPERATOR_DELAY
        ):
            return None
        self._asked = (None, self.rig.time)
        if prompt.kind == "reading":
            return f"{self.rig.signals(self._station_of(prompt.channel))[0, 0]:.4g}"
        return "yes" if prompt.kind == "confirm" else None

    def inject(self, fault: str) -> None:
        self.rig.faults.append(parse_fault(self._setup, fault))

    def true_chf(self) -> float | None:
        return self.rig.true_chf

    def remainder(self) -> Report:
        return self._guard.report(self.rig.time)

    def close(self) -> str | None:
        self._guard.interlock.trip(Alarm(self.rig.time, "stop", None, "the run has ended"))
        self._apply()
        return None

    def _station_of(self, channel: str | None) -> Station:
        return next(s for s in self._setup.wiring.stations if s.taps and s.taps[0].name == channel)

    def _apply(self) -> None:
        """A simulated hand turns a variac just as the regulator would a supply."""
        drive, shares = self._guard.setting(self.rig.time)
        self.rig.drive(drive.volts, drive.amps if self._setup.wiring.supply else math.inf, shares)

    def _pace(self) -> None:
        if speed := self._options.speed:
            while (
                not self._trips
                and (wait := self._began + (self.rig.time - self._start) / speed - time.monotonic())
                > 0
            ):
                time.sleep(min(wait, 0.02))

    def _batch(self, stepped: bool) -> float:
        share = AFTER_A_STEP if stepped else 1.0
        if self.rig.just_struck and self._guard.interlock.power:
            share = AFTER_A_FAULT
        return min(share * self._usual_batch, self._longest_batch)

    def _risen_enough(self, rise: float) -> bool:
        return rise > BATCH_RISE or (rise > BATCH_RISE_IN_DANGER and self.rig.in_danger)

    def _scan(self, batch: float) -> list[tuple[list[float], list[list[float]]]]:
        """Run the rig for one batch, reading each instrument when it is due."""
        rig = self.rig
        scans: list[tuple[list[float], list[list[float]]]] = [([], []) for _ in self._stations]
        end = min([rig.time + batch, *(f.time for f in rig.faults if f.time > rig.time)])
        risen, due = rig.risen, self._due
        while rig.time < end and not self._risen_enough(rig.risen - risen):
            rig.advance(min(*due, end))
            for index, station in enumerate(self._stations):
                if due[index] <= rig.time + 1e-9:
                    if station.taps and station.spec.name not in rig.silent:
                        scans[index][0].append(due[index])
                        scans[index][1].append(rig.truths(station))
                    self._scans[index] += 1
                    due[index] = self._start + (self._scans[index] + 1) / station.spec.rate
        return scans
