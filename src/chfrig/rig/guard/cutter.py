"""One instrument's off command, and what it has read back since."""

import math
from collections.abc import Callable
from contextlib import suppress

from chfrig.protocols.safety.actuation import HeaterState
from chfrig.rig.timekeeping import Clock

CUT_AGAIN = 0.1
WATCH_EVERY = 1.0  # an output that has read back off can still be switched on at its panel


class Cutter:
    """It has a thread that does nothing but cut, so that no reading or setting holds a cut up."""

    def __init__(self, clock: Clock, send_off: Callable[[], None], slowest_reply: float) -> None:
        self.sending_since = math.inf
        self._clock, self._send_off = clock, send_off
        self._trusted_for = WATCH_EVERY + slowest_reply
        self._read_back, self._read_at = HeaterState.UNKNOWN, -math.inf
        self._wanted, self._satisfied = clock.event(), clock.event()
        self._has_been_off = self._closed = False

    def state(self) -> HeaterState:
        """A read-back has an age, like any other reading."""
        fresh = self._clock.now() <= self._read_at + self._trusted_for
        return self._read_back if fresh else HeaterState.UNKNOWN

    def wants_read_back(self) -> bool:
        confirmed = self._read_back is HeaterState.OFF
        return not confirmed or self._clock.now() >= self._read_at + WATCH_EVERY

    def cut(self) -> None:
        """Send the off command until it reads back, however sure we were that it is off."""
        if self._read_back is HeaterState.OFF:
            self.forget()
        self._satisfied.clear()
        self._wanted.set()

    def note_read_back(self, off: bool) -> bool:
        """Returns whether the output has come back on by itself."""
        came_on, self._has_been_off = self._has_been_off and not off, off
        self._read_back = HeaterState.OFF if off else HeaterState.ON
        self._read_at = self._clock.now()
        if off:
            self._satisfied.set()
        else:
            self.cut()
        return came_on

    def forget(self) -> None:
        self._read_back = HeaterState.UNKNOWN

    def stand_down(self) -> None:
        """The output is about to be switched on."""
        self._has_been_off = False
        self.forget()
        self._satisfied.set()

    def close(self) -> None:
        self._closed = True
        self._wanted.set()

    def run(self) -> None:
        while self._wanted.wait() and not self._closed:
            self._wanted.clear()
            while not (self._satisfied.is_set() or self._closed):
                self.sending_since = self._clock.now()
                with suppress(Exception):  # With no link, the other thread is making one.
                    self._send_off()
                self.sending_since = math.inf
                self._satisfied.wait(CUT_AGAIN)
