"""What the runner does in the place of a guard that has died or frozen."""

from collections.abc import Callable
from functools import partial

from chfrig.rig.guard.core import GuardSettings
from chfrig.rig.guard.holds import holds
from chfrig.rig.guard.rescue import Rescue
from chfrig.rig.guard.status import BY_HAND, CONFIRM_WITHIN
from chfrig.rig.timekeeping import Clock

UNKNOWN = "THE HEATER'S STATE IS UNKNOWN: the guard has failed, and {}. " + BY_HAND
LAST_TRY_FOR = 15.0


class Takeover:
    def __init__(self, settings: GuardSettings, clock: Clock, warn: Callable[[str], None]) -> None:
        self.began_at: float | None = None
        self.moved_loop = False  # an actuator that the run never took over is left alone
        self._has_shutdown = bool(settings.interlock.actuators.safe)
        self._clock, self._warn = clock, warn
        self._rescue = Rescue(settings, clock)
        self._rescue.load_drivers()
        self._closing, self._done = clock.event(), clock.event()
        self._warning: str | None = UNKNOWN.format("so has the rescue")

    def begin(self, guard_pid: int, cooling: float) -> None:
        self.began_at = self._clock.now()
        self._rescue.switch_off()
        self._clock.start(partial(self._see_through, guard_pid, cooling))

    def finish(self) -> str | None:
        """Wait for the cooling and the shutdown. Returns a warning if either has failed."""
        self._closing.set()
        self._done.wait()  # Each of the rescue's own waits has its bound.
        return self._warning

    def _see_through(self, guard_pid: int, cooling: float) -> None:
        try:
            why = self._await_off()
            self._warning = UNKNOWN.format(why) if why else self._shut_down(guard_pid, cooling)
        finally:
            self._done.set()

    def _await_off(self) -> str | None:
        if why := self._rescue.doubt(CONFIRM_WITHIN):
            self._warn(UNKNOWN.format(why))
        while why:
            last_try = self._closing.wait(CONFIRM_WITHIN)
            why = self._rescue.doubt(LAST_TRY_FOR if last_try else CONFIRM_WITHIN)
            if last_try:
                break
        return why

    def _shut_down(self, guard_pid: int, cooling: float) -> str | None:
        for hold in holds():
            if hold.pid == guard_pid:
                if self.moved_loop and self._has_shutdown:
                    return self._rescue.shut_down(hold, cooling)
                hold.drop()
        return None
