"""Holds the measured watts to what was asked, and notices when they will not follow."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chfrig.protocols.readings import Array

SUPPLY_SETTLES = 0.5
METER_LAGS = 2.0  # for this long after a step, a shortfall may be only a slow supply or meter
DEADBAND = 0.001
# The current limit leaves this much room, so a wrong resistance cannot give much more power.
CURRENT_ROOM = 1.2


class PowerWatch:
    """Finds a surge, or a heater that draws nothing."""

    def __init__(self, max_power: float, period: float, hand_turned: bool) -> None:
        self.measured = 0.0
        self._max_power = max_power
        self._hand_turned = hand_turned
        self._patience = 3.0 + 3 * period
        self._asked = 0.0
        self._reached = 0.0
        self._allowed = 0.0
        self._lowered_at = math.inf
        self._surges = 0
        self._fed_at = math.inf
        self._first = True

    @property
    def on(self) -> bool:
        return self.measured > 0.01 * self._max_power

    def ask(self, watts: float, now: float) -> None:
        if watts < self._asked:
            self._lowered_at = now
        if watts > 2 * self._asked:
            self._fed_at = now
        self._asked = watts
        self._allowed = max(self._allowed, watts)
        self._reached = min(self._reached, watts)

    def feed(self, times: Array, watts: Array) -> tuple[str, str] | None:
        """The reason and the words, if these readings show a fault."""
        watts = watts[np.isfinite(watts)]
        if not watts.size:
            return None
        now = float(times[-1])
        self.measured = measured = max(float(watts[-1]), 0.0)
        if self._first and not self._hand_turned and measured > self._allowed:
            # A supply that was found on has only just been told to go off.
            self._allowed, self._lowered_at = measured, now
        self._first = False
        # A hand on a variac overshoots, and turns down when it gets to it.
        turned_down = not self._hand_turned or measured <= self._asked * 1.1
        if now > self._lowered_at + self._patience and turned_down:
            self._allowed, self._lowered_at = self._asked, math.inf
        room = 2.0 if self._hand_turned else 1.3
        ceiling = room * self._allowed + 0.03 * self._max_power
        self._surges = self._surges + 1 if measured > ceiling else 0
        if self._surges > 1 or watts.max() > 1.1 * self._max_power:
            return "power_surge", f"measured {watts.max():.4g} W with {self._asked:.4g} W asked for"

        self._reached = max(self._reached, min(measured, self._asked))
        expected = self._reached if self._hand_turned else self._asked
        if measured >= 0.2 * expected:
            self._fed_at = now
        if expected > 0.005 * self._max_power and now > self._fed_at + self._patience:
            return "heater_open", f"measured {measured:.3g} W with {self._asked:.4g} W asked for"
        return None


class Drive(NamedTuple):
    volts: float
    amps: float


@dataclass(frozen=True)
class HeaterLimits:
    resistance: float
    max_voltage: float = math.inf
    max_current: float = math.inf


class Regulator:
    """Turns watts into a voltage and a current limit, learning the resistance as it drifts."""

    def __init__(self, limits: HeaterLimits) -> None:
        self._limits = limits
        self._resistance = limits.resistance
        self._asked = 0.0
        self._changed_at = self._stepped_at = -math.inf
        self._seen: list[float] = []

    def drive(self, watts: float, now: float) -> Drive:
        if watts != self._asked:
            self._stepped_at = now if self._asked else -math.inf
            self._asked, self._changed_at, self._seen = watts, now, []
        return self._setting

    @property
    def _setting(self) -> Drive:
        volts = min(math.sqrt(self._asked * self._resistance), self._limits.max_voltage)
        return Drive(volts, min(CURRENT_ROOM * volts / self._resistance, self._limits.max_current))

    def observe(self, times: Array, watts: Array, volts: float = math.nan) -> None:
        """Take the measured power and, where it is known, the supply's own voltage."""
        # An open heater must not wind the voltage up.
        least = (0.99 if times[0] < self._stepped_at + METER_LAGS else 0.02) * self._asked
        fresh = watts[(times >= self._changed_at + SUPPLY_SETTLES) & (watts > least)]
        if not self._asked or not fresh.size:
            return
        self._seen = [*self._seen, *fresh[-20:].tolist()][-20:]
        setting = self._setting
        mean = sum(self._seen) / len(self._seen)
        # Few readings are acted on only for a large error, so that noise is not chased.
        if abs(mean / self._asked - 1) < DEADBAND * max(1.0, 10 / len(self._seen)):
            return
        current_limited = volts < 0.95 * setting.volts
        learned = (volts if current_limited else setting.volts) ** 2 / mean
        if math.isnan(volts):
            # Blind to a current limit or a thyristor's curve, go half-way and look again.
            learned = math.sqrt(learned * self._resistance)
        guess = self._limits.resistance
        self._resistance = min(max(learned, guess / 10), 2 * self._resistance, guess * 10)
        self._changed_at, self._seen = float(times[-1]), []
