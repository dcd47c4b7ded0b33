"""What sensors make of the truth: noise, resolution, the flutter of boiling, and faults."""

import math

import numpy as np

from chfrig.drivers.sensors import Array
from chfrig.drivers.wiring import Station
from chfrig.sim.character import Character
from chfrig.sim.loop import AMBIENT

THERMOMETER_NOISE = 0.03
THERMOMETER_STEP = 0.005
NOISE = {"mass_flow": 0.003, "voltage": 1e-4, "current": 2e-4, "power": 3e-4}  # shares of the value
USUAL_NOISE = 0.001
SPIKE = 15.0
FLUTTER_MEMORY = 0.45  # from one scan to the next


class Sensors:
    """The sensors on one instrument."""

    def __init__(self, station: Station, character: Character, seed: list[int]) -> None:
        self._station, self._character = station, character
        self._random = np.random.default_rng(seed)
        roles = [tap.role for tap in station.taps]
        self._walls = np.array([role == "wall" for role in roles], bool)
        self._thermometers = self._walls | np.array(
            [r.endswith("temperature") for r in roles], bool
        )
        self._drops = np.array(
            [role in ("inlet_pressure", "pressure_drop") for role in roles], bool
        )
        self._noise = np.array([NOISE.get(role, USUAL_NOISE) for role in roles])
        self._heater = next(
            (at for at, tap in enumerate(station.taps) if tap.signal == "resistance"), None
        )
        self._flutter = 0.0
        self._frozen: dict[str, float] = {}

    def signals(self, truths: Array, unrest: float, drop: float, failed: dict[str, str]) -> Array:
        """Rows of true values to rows of the instrument's input signals. NaN is an open circuit."""
        draws = self._random.standard_normal((len(truths), truths.shape[1] + 1))
        flutter = np.array([self._next_flutter(draw) for draw in draws[:, -1].tolist()])[:, None]
        character, noise = self._character, draws[:, :-1]
        swing = character.fluctuation * self._walls + character.oscillation * drop * self._drops
        values = truths + unrest * flutter * swing
        stepped = (
            np.round((values + THERMOMETER_NOISE * noise) / THERMOMETER_STEP) * THERMOMETER_STEP
        )
        values = np.where(self._thermometers, stepped, values * (1 + self._noise * noise))
        for column, tap in enumerate(self._station.taps if failed else ()):
            self._fail(tap.name, values[:, column], failed)
        if self._heater is not None:
            self._show_in_voltage(self._heater, values)
        return self._station.signals_for(values)

    def _next_flutter(self, draw: float) -> float:
        self._flutter = FLUTTER_MEMORY * self._flutter + math.sqrt(1 - FLUTTER_MEMORY**2) * draw
        return self._flutter

    def _fail(self, name: str, readings: Array, failed: dict[str, str]) -> None:
        match failed.get(name):
            case "open-thermocouple":
                readings[:] = math.nan
            case "stuck-thermocouple":
                readings[:] = self._frozen.setdefault(name, readings[0])
            case "reversed-thermocouple":
                readings[:] = 2 * AMBIENT - readings
            case "spike":
                readings[0] += SPIKE
                del failed[name]

    def _show_in_voltage(self, heater: int, values: Array) -> None:
        """A heater that is its own thermometer is read as volts over amps."""
        tap = self._station.taps[heater]
        volts, amps = self._station.column("voltage"), self._station.column("current")
        ohms, watts = tap.sensor.signal_for(values[:, heater]), values[:, volts] * values[:, amps]
        if tap.name in self._frozen:
            watts[:] = self._frozen.setdefault("", watts[0])
        values[:, volts], values[:, amps] = np.sqrt(watts * ohms), np.sqrt(watts / ohms)
