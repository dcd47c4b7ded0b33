"""A bare loop and its instruments in virtual time. It notes all that is done to it."""

import math
from random import Random
from typing import NamedTuple

import numpy as np

from chfrig.drivers.capabilities import InstrumentError
from chfrig.drivers.catalogue import EMULATOR_MARK
from tests.support.virtual.timeline import current_process

LATENCY = 0.001  # of each command
OHMS, ROOM, PRESSURE = 8.0, 302.5, 1.13e5
FLOW = 0.845e-3  # with the pump at half
CHF = 850.0  # W at that flow
DRY_RATE = 15.0  # K/s


class Command(NamedTuple):
    time: float
    instrument: str
    name: str
    heats: bool = False


class Cut(NamedTuple):
    """The end of a stretch of power that chfrig gave."""

    time: float
    flow: float
    crisis: bool  # the wall was drying out


class Plant:
    def __init__(self, setup, timeline, seed):
        self.setup, self._timeline, self._random = setup, timeline, Random(seed)
        self.volts = 0.0  # of the supply; none while its output is off
        self.shares = dict.fromkeys(setup.wiring.lines, 0.0) | {"pump": 0.5}
        self.throttle = 2.0  # the most flow that gets through, over the usual one
        self.chf = CHF
        self.emulated = False  # whether its instruments say that they are emulators
        self.errors = {}  # by channel: what its sensor makes of the truth
        self.unplugged, self.deaf, self.slow = set(), set(), {}  # A deaf one ignores each off.
        self.sets_in = LATENCY  # of a setting that heats
        self.refuses = set()  # the actuators that cannot be set to nothing
        self.drivers, self.commands, self.cuts = [], [], []
        self.read_at = {}  # by instrument
        self.on_reading = self.on_command = lambda news: None
        self.by_panel = False
        self._dry, self._time, self._was_on = 0.0, 0.0, False

    @property
    def watts(self):
        heater = self.setup.wiring.heaters[0]
        volts = self.shares[heater.command] * heater.full_scale if heater.command else self.volts
        return volts**2 / OHMS * (self.shares[heater.contactor] if heater.contactor else 1.0)

    @property
    def flow(self):
        return FLOW * min(2 * self.shares["pump"], self.throttle)

    @property
    def heats(self):
        return bool(self.watts or self.shares.get("preheater"))

    @property
    def is_driven(self):
        """Whether it heats at chfrig's own command."""
        return bool((self.watts and not self.by_panel) or self.shares.get("preheater"))

    @property
    def is_drying(self):
        return self._dry > 0

    def switch_on_at_the_panel(self, volts=40.0):
        self.advance()
        self.volts, self.by_panel = volts, True

    def hang(self, instrument):
        """No call to the drivers that it has now will ever return."""
        for driver in self.drivers:
            driver.hung |= driver.name == instrument

    def advance(self):
        """It must be called before anything changes."""
        elapsed, self._time = self._timeline.now - self._time, self._timeline.now
        if self.watts > self.chf * math.sqrt(self.flow / FLOW):
            self._dry += DRY_RATE * elapsed
        else:
            self._dry = max(self._dry - DRY_RATE * elapsed, 0.0)

    def reading(self, tap):
        watts, inlet, noise = self.watts, ROOM + self.shares.get("preheater", 0), self._random.gauss
        match tap.role:
            case "wall":
                truth = ROOM + min(watts / 4, 70) + watts / 40 + self._dry + noise(0, 0.03)
            case "mass_flow":
                truth = self.flow + noise(0, 1e-7)
            case "outlet_pressure" | "inlet_pressure":
                truth = PRESSURE + noise(0, 30)
            case "voltage":
                truth = self.volts
            case "current":
                truth = watts / self.volts if self.volts else 0.0
            case "power":
                truth = watts
            case _:
                truth = inlet + noise(0, 0.03)
        return self.errors.get(tap.name, float)(truth)

    def note(self, instrument, name, heats=False):
        if self._was_on and not self.watts:
            self.cuts.append(Cut(self._timeline.now, self.flow, self.is_drying))
        self._was_on = self.watts and not self.by_panel
        self.commands.append(Command(self._timeline.now, instrument, name, heats))
        self.on_command(self.commands[-1])


class Driver:
    """Any instrument. It withholds nothing, so a setting that is on its way can follow a cut."""

    def __init__(self, plant, spec):
        self.name, self.hung, self.is_open = spec.name, False, False
        self._plant, self._station = plant, plant.setup.wiring.station(spec.name)
        lines = plant.setup.wiring.lines.items()
        self._lines = {it.output.name: (n, it) for n, it in lines if it.instrument == spec.name}
        plant.drivers.append(self)

    def open(self):
        self._reach(opening=True)
        self.is_open = True
        self._switch_off("open")
        return f"{self.name} {EMULATOR_MARK}" if self._plant.emulated else self.name

    def close(self):
        self.is_open = False

    def read(self):
        self._reach(self._plant.slow.get(self.name, LATENCY))
        values = {tap.name: self._plant.reading(tap) for tap in self._station.taps}
        self._plant.read_at[self.name] = current_process().now()
        self._plant.on_reading(values)
        return self._station.signals_for(np.array([[*values.values()]]))[0] if values else []

    def cut(self):
        self._reach()
        self._switch_off("cut")

    def is_off(self):
        self._reach()
        self._plant.note(self.name, "is_off")
        supplies = self._station.spec.limits is not None and self._plant.volts
        return not (supplies or any(self._plant.shares[name] for name in self._heating_lines()))

    def drive(self, volts, amps):
        self._reach(self._plant.sets_in)
        self._plant.volts, self._plant.by_panel = min(volts, amps * OHMS), False
        self._plant.note(self.name, "drive", heats=True)

    def write(self, output, signal):
        name, line = self._lines[output]
        self._reach(self._plant.sets_in if name == "heater" else LATENCY)
        if name in self._plant.refuses and not line.share(signal):
            raise InstrumentError("it does not accept this value")
        self._plant.shares[name] = share = line.share(signal)
        self._plant.note(self.name, name, heats=share > 0 and line.output.off is not None)

    def recall(self, output):
        self._reach()
        name, line = self._lines[output]
        return line.signal(self._plant.shares[name])

    def _heating_lines(self):
        return [name for name, line in self._lines.values() if line.output.off is not None]

    def _switch_off(self, command):
        if self.name not in self._plant.deaf:
            self._plant.volts *= self._station.spec.limits is None
            self._plant.shares |= dict.fromkeys(self._heating_lines(), 0.0)
        self._plant.note(self.name, command)

    def _reach(self, takes=LATENCY, opening=False):
        process = current_process()
        process.block(None if self.hung else process.now() + takes)
        if self.name in self._plant.unplugged or not (opening or self.is_open):
            raise InstrumentError("it does not answer")
        self._plant.advance()
