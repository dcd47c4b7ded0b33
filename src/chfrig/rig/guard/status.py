"""What the guard knows of the heater, and what it says when that is not enough."""

import math
from collections.abc import Callable, Iterator, Mapping

from chfrig.protocols.reasons import EventKind, Notice
from chfrig.protocols.safety.actuation import HeaterState
from chfrig.rig.guard.core import GuardCore, GuardSettings
from chfrig.rig.guard.worker import Worker

CONFIRM_WITHIN = 1.0
POWER_FALLS_WITHIN = 3.0
REPEAT_WARNING = 10.0
BY_HAND = "Switch the heater off by hand NOW."
UNSET = "The {} did not take its safe value. Set it by hand."


class HeaterStatus:
    """Off is never remembered: it is worked out afresh, from read-backs and readings that age."""

    def __init__(
        self,
        settings: GuardSettings,
        core: GuardCore,
        workers: Mapping[str, Worker],
        now: Callable[[], float],
    ) -> None:
        self.vouched = False  # it was found off by other means
        self._core, self._workers, self._now = core, workers, now
        self._heating = [name for name, worker in workers.items() if worker.station.spec.heats]
        # Where nothing can cut the heater, only its meter can say that it is off.
        meter = next(c.source for c in settings.interlock.channels if c.role == "power")
        self._sole_witness = None if settings.wiring.can_cut else meter
        self._powered_at: float | None = None
        self._sure_at = now()
        self._warned_at = -math.inf

    def state(self) -> HeaterState:
        if self.is_drawing():
            return HeaterState.ON
        if self.vouched or not self._unconfirmed():
            return HeaterState.OFF
        states = (self._workers[name].cutter.state() for name in self._heating)
        return HeaterState.ON if HeaterState.ON in states else HeaterState.UNKNOWN

    def is_off(self) -> bool:
        return self.state() is HeaterState.OFF

    def is_drawing(self) -> bool:
        return self._core.power_flows(self._now())

    def never_reached(self) -> list[str]:
        """The instruments that should vouch for the heater's being off, but did not connect."""
        return [
            name
            for name, worker in self._workers.items()
            if name in (*self._heating, self._sole_witness)
            and (not worker.connected or worker.connected.error)
        ]

    def doubt(self) -> str | None:
        """Why the heater is not known to be off, after a trip or at the end of a test."""
        interlock, now = self._core.interlock, self._now()
        if interlock.power or not (interlock.tripped or self._powered_at):
            return None
        silent = ", ".join(self._unconfirmed()) if interlock.tripped and not self.vouched else ""
        if silent and now > self._sure_at + CONFIRM_WITHIN:
            return f"THE HEATER'S STATE IS UNKNOWN: {silent} has not confirmed that it is off. {BY_HAND}"
        falling = self._powered_at and now <= self._powered_at + POWER_FALLS_WITHIN
        if (self._sole_witness or not falling) and self.is_drawing():
            return f"THE HEATER IS STILL DRAWING POWER, and chfrig cannot cut it. {BY_HAND}"
        return None

    def tick(self) -> Iterator[Notice]:
        interlock, now = self._core.interlock, self._now()
        if interlock.power:
            self._powered_at = now
        if not (interlock.tripped and self._unconfirmed()):
            self._sure_at = now
        if (warning := self.doubt()) and now > self._warned_at + REPEAT_WARNING:
            self._warned_at = now
            yield Notice(now, EventKind.DANGER, warning)
        elif self._warned_at > -math.inf and self.is_off():
            self._warned_at = -math.inf
            yield Notice(now, EventKind.WARNING, "The heater is now confirmed off.")

    def _unconfirmed(self) -> list[str]:
        names = [n for n in self._heating if self._workers[n].cutter.state() is not HeaterState.OFF]
        witness = self._sole_witness
        if witness and witness not in names and not self._core.power_known(self._now()):
            names.append(witness)
        return names
