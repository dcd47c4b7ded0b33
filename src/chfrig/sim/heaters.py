"""The simulated heaters: the volts and amps that come of each supply's setting."""

import math
from collections.abc import Mapping
from random import Random

from chfrig.drivers.wiring import Tap, Wiring
from chfrig.sim.loop import AMBIENT

CARTRIDGE_COEFFICIENT = 2e-4  # of resistance, per kelvin


class Heaters:
    def __init__(self, wiring: Wiring, thermometer: Tap | None, random: Random) -> None:
        """`thermometer` reads a heater's resistance as its temperature."""
        self._wired, self._thermometer = wiring.heaters, thermometer
        self._cold_ohms = [each.resistance * random.uniform(0.96, 1.04) for each in self._wired]
        self.drives = [(0.0, math.inf)] * len(self._wired)  # as set on each supply, or the variac
        self.supplied = [(0.0, 0.0)] * len(self._wired)
        self.power = 0.0
        self.are_open = False

    def update(self, shares: Mapping[str, float], wall: float, at_thermometer: float) -> None:
        self.power = 0.0
        for at, heater in enumerate(self._wired):
            volts, most = self.drives[at]
            if heater.command:
                volts = shares[heater.command] * heater.full_scale
            if heater.contactor and shares[heater.contactor] <= 0.5:
                volts = 0.0
            ohms = self._cold_ohms[at] * (1 + CARTRIDGE_COEFFICIENT * (wall - AMBIENT))
            if self._thermometer and self._thermometer.heater == at:
                sensor = self._thermometer.sensor
                felt = (at_thermometer - sensor.offset) / sensor.gain
                ohms = (felt - sensor.coefficients[0]) / sensor.coefficients[1]
            amps = 0.0 if self.are_open else min(volts / ohms, most)
            self.supplied[at] = (volts if self.are_open else amps * ohms, amps)
            self.power += amps * amps * ohms
