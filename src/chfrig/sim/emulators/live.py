"""The simulated rig in real time, with an emulator in front of each of its instruments."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import NamedTuple

from chfrig.drivers.catalogue import CATALOGUE
from chfrig.drivers.sensors import Array
from chfrig.drivers.wiring import Station
from chfrig.sim.emulators.port import Emulator, Mishap
from chfrig.sim.rig import SimulatedRig

KEEP_UP_EVERY = 0.05
# By the folder of the driver; any other speaks SCPI.
EMULATORS = {
    "labjack": "labjack:LabJackEmulator",
    "daqmx": "daqmx:DaqmxEmulator",
    "modbus": "modbus:ModbusEmulator",
}


class Heard(NamedTuple):
    time: float  # of the performance counter, which all processes share
    instrument: str
    command: str


class LiveRig:
    def __init__(self, rig: SimulatedRig, speed: float) -> None:
        self._rig, self._speed = rig, speed
        self._lock = threading.RLock()
        self._began = time.perf_counter()
        self._stopping = threading.Event()
        self.journal: deque[Heard] = deque(maxlen=10_000)
        # When the heater went on or off, and which.
        self.switched: deque[tuple[float, bool]] = deque([(self._began, False)], maxlen=1000)
        self.moved: deque[tuple[float, str, float]] = deque(maxlen=10_000)  # each line's shares
        stations = [s for s in rig.model.wiring.stations if s.spec.driver in CATALOGUE]
        self.ports = {station.spec.name: RigPort(self, station) for station in stations}
        self.emulators = {s.spec.name: _emulator(s, self.ports[s.spec.name]) for s in stations}
        threading.Thread(target=self._keep_up, daemon=True).start()

    @contextmanager
    def now(self) -> Iterator[SimulatedRig]:
        """The rig, brought up to the present, for one thread at a time."""
        with self._lock:
            rig, moment = self._rig, time.perf_counter()
            rig.advance((moment - self._began) * self._speed)
            yield rig
            if (on := any(volts > 0 for volts, _ in rig.heaters.supplied)) != self.switched[-1][1]:
                self.switched.append((moment, on))

    def supplied(self) -> list[tuple[float, float]]:
        """Each heater's volts and amps."""
        with self.now() as rig:
            return list(rig.heaters.supplied)

    def is_silent(self, instrument: str) -> bool:
        return instrument in self._rig.silent

    def stop(self) -> None:
        self._stopping.set()
        for emulator in self.emulators.values():
            emulator.stop()

    def _keep_up(self) -> None:
        while not self._stopping.wait(KEEP_UP_EVERY):
            with self.now():
                pass


class RigPort:
    def __init__(self, live: LiveRig, station: Station) -> None:
        self._live, self._station = live, station
        self.mishaps: deque[Mishap] = deque()
        self.slowness = 0.0
        self.forced: dict[str, float] = {}  # signals by input, whatever the rig does

    @property
    def hang(self) -> float:
        return math.inf if self._live.is_silent(self._station.spec.name) else self.slowness

    @property
    def pump_stalled(self) -> bool:
        with self._live.now() as rig:
            return rig.loop.pump_stopped

    def signals(self, rows: int = 1) -> Array:
        with self._live.now() as rig:
            scans = [rig.truths(self._station)]
            if rows > 1:  # asked anew, so that a spike strikes one row and not all
                scans += [rig.truths(self._station)] * (rows - 1)
            signals = rig.signals(self._station, scans)
        for column, wanted in enumerate(self._station.spec.inputs):
            if wanted.name in self.forced:
                signals[:, column] = self.forced[wanted.name]
        return signals

    def set_supply(self, volts: float, amps: float) -> None:
        with self._live.now() as rig:
            supplies = [heater.supply for heater in rig.model.wiring.heaters]
            name, drives = self._station.spec.name, list(rig.heaters.drives)
            if name in supplies:
                drives[supplies.index(name)] = (volts, amps)
            rig.drive_each(drives, {})

    def set_output(self, name: str, signal: float) -> None:
        with self._live.now() as rig:
            lines = rig.model.wiring.lines.items()
            mine = [(key, it) for key, it in lines if it.instrument == self._station.spec.name]
            shares = {key: line.share(signal) for key, line in mine if line.output.name == name}
            rig.drive_each(rig.heaters.drives, shares)
            self._live.moved.extend((time.perf_counter(), *each) for each in shares.items())

    def heard(self, command: str) -> None:
        self._live.journal.append(Heard(time.perf_counter(), self._station.spec.name, command))


def _emulator(station: Station, port: RigPort) -> Emulator:
    family = CATALOGUE[station.spec.driver].target.partition(".")[0]
    module, _, name = EMULATORS.get(family, "scpi:ScpiEmulator").partition(":")
    emulator: Emulator = getattr(import_module(f"{__package__}.{module}"), name)(station.spec, port)
    return emulator
