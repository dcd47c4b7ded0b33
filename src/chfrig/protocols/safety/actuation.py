"""What the pump, valve and preheater may be set to, in a run and after any ending."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from chfrig.protocols.readings import Block, Channel

PREHEATER = "preheater"
Shares = Mapping[str, float]  # by actuator, of its range
NO_SHARES: Shares = {}


@dataclass(frozen=True)
class ActuatorLimits:
    highest: Shares = field(default_factory=dict)
    hottest_inlet: float = math.inf  # above which the preheater gets nothing
    safe: Shares = field(default_factory=dict)  # one that has none is left where it rests
    cooling: float = 0.0  # seconds from the heater's going off until the safe values


class HeaterState(Enum):
    OFF = auto()  # Every instrument reads back off, and no meter shows power.
    ON = auto()  # An instrument reads back on, or a meter shows power.
    UNKNOWN = auto()


class Actuation:
    """Once the run has ended the loop rests, and after the cooling it takes its safe values."""

    def __init__(self, limits: ActuatorLimits, inlet: Channel | None = None) -> None:
        self.has_shut_down = False  # the actuators are to have their safe values
        self._limits, self._inlet = limits, inlet
        self._asked: dict[str, float] = {}
        self._resting: dict[str, float] = {}
        self._ended = self._heated = False
        self._cooling = limits.cooling
        self._off_since = math.inf
        self._now = self._earlier_cooling_ends = 0.0
        self._inlet_reading, self._inlet_expires = math.nan, -math.inf

    def restarted(self, limits: ActuatorLimits, outputs: Shares) -> "Actuation":
        """It starts from these outputs, and still owes any cooling that was under way."""
        fresh = Actuation(limits, self._inlet)
        fresh._now, fresh._earlier_cooling_ends = self._now, self._now + self.cooling_left()
        fresh._inlet_reading, fresh._inlet_expires = self._inlet_reading, self._inlet_expires
        fresh.ask(outputs, NO_SHARES, heating=False)
        return fresh

    def ask(self, outputs: Shares, resting: Shares, heating: bool) -> None:
        if not self._ended:
            off = {PREHEATER: 0.0} if PREHEATER in self._asked else {}
            self._asked |= off | self._bounded(outputs)
            self._resting = self._asked | self._bounded(resting)
            self._heated |= heating or self._asked.get(PREHEATER, 0.0) > 0

    def feed(self, block: Block, expires: float) -> None:
        if self._inlet and block.source == self._inlet.source:
            self._inlet_reading = block.values.item(-1, self._inlet.column)
            self._inlet_expires = expires

    def end(self, at_once: bool) -> None:
        self._ended = True
        if at_once:
            self._cooling, self._earlier_cooling_ends = 0.0, -math.inf

    def tick(self, now: float, heater: HeaterState) -> None:
        """The pump stops only under a heater that is off, and starts again if that comes on.

        A heater that is merely unknown restarts no pump: its supply may have been unplugged.
        """
        self._now = now
        if self._ended and heater is HeaterState.ON:
            self._off_since, self._heated, self.has_shut_down = math.inf, True, False
        elif self._ended and heater is HeaterState.OFF:
            self._off_since = min(self._off_since, now)
            self.has_shut_down = not self.cooling_left()

    def cooling_left(self) -> float:
        cooled_for = max(self._now - self._off_since, 0.0)
        left = self._cooling - cooled_for if self._heated else 0.0
        return max(left, self._earlier_cooling_ends - self._now, 0.0)

    def shares(self, may_heat: bool) -> dict[str, float]:
        """An actuator that the run never took over is left alone."""
        shares = dict(self._resting if self._ended else self._asked)
        if self.has_shut_down:
            shares |= {name: safe for name, safe in self._limits.safe.items() if name in shares}
        if PREHEATER in shares and not (may_heat and self._inlet_is_cool()):
            shares[PREHEATER] = 0.0
        return shares

    def _inlet_is_cool(self) -> bool:
        hottest, fresh = self._limits.hottest_inlet, self._now <= self._inlet_expires
        return math.isinf(hottest) or (fresh and self._inlet_reading <= hottest)

    def _bounded(self, shares: Shares) -> dict[str, float]:
        highest = self._limits.highest
        return {
            name: min(share, highest.get(name, 1.0)) if share > 0 else 0.0
            for name, share in shares.items()
        }
