"""The guard's life from connecting to its shutdown, and what it says to its runner meanwhile."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from chfrig import system
from chfrig.protocols.readings import Block
from chfrig.protocols.reasons import Reason
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.commands import Command, GuardStatus, Release, Stop
from chfrig.rig.guard.guard import Guard
from chfrig.rig.guard.holds import Hold
from chfrig.rig.guard.messages import (
    Connected,
    Cut,
    Goodbye,
    Hello,
    Pipe,
    Rearm,
    Start,
    receive,
    send,
)
from chfrig.rig.guard.status import UNSET
from chfrig.rig.guard.worker import CONNECT_WITHIN
from chfrig.rig.timekeeping import REAL_TIME, Clock

TICK = 0.01
REPORT_EVERY = 0.02
RUNNER_WAITS = 10.0  # for the off to be confirmed; after that the guard carries on alone
KEEP_RETRYING = 3600.0
SET_WITHIN = 3.0
STOP_ANSWERS_WITHIN = 2.0
LAST_REPORT_WITHIN = 5.0
FROZEN_RUNNER = 600.0  # its unread readings are kept this long
LONGEST_CAUSE = 100
NO_ANSWER = Connected(error="it has not answered. Check its cable, power and address.")


class Service:
    def __init__(self, start: Start, inward: Pipe, outward: Pipe, clock: Clock = REAL_TIME) -> None:
        self.guard = Guard(start.settings, start.origin, clock)
        self.signals: list[str] = []  # a signal's handler may take no lock, so it only adds here
        self._inward, self._outward, self._clock = inward, outward, clock
        self._safe = start.settings.interlock.actuators.safe
        self._ending, self._said_all = clock.event(), clock.event()
        self._farewell: Goodbye | None = None
        self._reported_at = clock.now()

    def run(self, holds: Sequence[Hold], connected: Callable[[], None]) -> None:
        """`holds` are this run's note for `chfrig stop`, and then any of earlier runs."""
        clock = self._clock
        try:
            clock.start(self._listen)
            self.guard.start()
            self._connect()
            connected()
            self._reported_at = clock.now()
            clock.start(self._report)
            while not self._ending.wait(TICK) and clock.now() <= self._reported_at + FROZEN_RUNNER:
                self._tick()
        finally:
            self._finish(holds)
        self._said_all.wait(LAST_REPORT_WITHIN)

    def stop(self, cause: str, within: float = system.ENDS_WITHIN) -> None:
        """Cut, and wait for the read-back."""
        self.guard.trip(Reason.STOP, f"stopped by {cause}")
        deadline = self._clock.now() + within
        while not self.guard.heater.is_off() and self._clock.now() < deadline:
            self._clock.sleep(TICK / 2)

    def answer(self, command: Command) -> GuardStatus:
        """To any process of this user's."""
        guard, heater = self.guard, self.guard.heater
        if isinstance(command, Stop):
            self.stop(str(command.why)[:LONGEST_CAUSE], STOP_ANSWERS_WITHIN)
        elif isinstance(command, Release):
            guard.release(command.at_once)
        return GuardStatus(
            heater.is_off(), heater.is_drawing(), heater.doubt(), guard.cooling_left()
        )

    def _connect(self) -> None:
        guard, deadline = self.guard, self._clock.now() + CONNECT_WITHIN
        while not all(guard.connections().values()) and self._clock.now() < deadline:
            self._obey_signals()
            if guard.was_stopped() or self._ending.wait(TICK):
                break
        instruments = {name: found or NO_ANSWER for name, found in guard.connections().items()}
        with suppress(OSError):
            send(self._outward, Hello(instruments, stopped=guard.was_stopped()))

    def _obey_signals(self) -> None:
        while self.signals:
            self.guard.trip(Reason.STOP, f"stopped by {self.signals.pop()}")

    def _tick(self) -> None:
        self._obey_signals()
        self.guard.tick()

    def _finish(self, holds: Sequence[Hold]) -> None:
        guard = self.guard
        guard.trip(Reason.RUN_ENDED, "the run has ended")
        # An instrument that never connected was never turned on by us, and is not waited for.
        unreached = guard.heater.never_reached()
        if cooled := self._cool(0.0 if unreached else KEEP_RETRYING):
            warning = self._await_safe_values()
        elif unreached:
            names = ", ".join(unreached)
            warning = f"The heater is not known to be off, since {names} did not connect."
        else:
            warning = guard.heater.doubt()
        # This run switched nothing on that it never reached, but an earlier one may have.
        settled = holds[:1] if unreached else []
        if cooled or guard.heater.vouched:
            settled = holds
        guard.close()
        for hold in settled:
            hold.drop()
        self._farewell = self._farewell or Goodbye(warning)

    def _cool(self, longest_doubt: float) -> bool:
        """Until the heater has been off for the whole cooling time. False if it is given up on."""
        guard, heater, told = self.guard, self.guard.heater, False
        off_at = self._clock.now()
        self._tick()
        while not (guard.has_shut_down() and heater.is_off()):
            doubted_for = self._clock.now() - off_at
            if heater.is_off():
                off_at, told = self._clock.now(), False
                if guard.cooling_left():
                    self._farewell = self._farewell or Goodbye(stays=True)
            elif heater.vouched or doubted_for >= longest_doubt:
                return False
            elif doubted_for > RUNNER_WAITS and not told and (doubt := heater.doubt()):
                told = True
                warning = f"{doubt} chfrig keeps trying for an hour."
                self._farewell = self._farewell or Goodbye(warning, stays=True)
                system.tell_user(doubt)
            self._pause()
        return True

    def _await_safe_values(self) -> str | None:
        deadline = self._clock.now() + SET_WITHIN
        while unset := [name for name in self.guard.unset() if name in self._safe]:
            if self._clock.now() > deadline:
                system.tell_user(warning := UNSET.format(" and ".join(unset)))
                return warning
            self._pause()
        return None

    def _pause(self) -> None:
        self._clock.sleep(TICK)
        self._tick()

    def _listen(self) -> None:
        """Whatever ends a thread that speaks to the runner ends the run."""
        try:
            while not isinstance(message := receive(self._inward), Goodbye):
                match message:
                    case Cut():
                        self.guard.trip(*message)
                    case Demand():
                        self.guard.demand(message)
                    case Rearm():
                        self.guard.rearm(message)
                    case Block():
                        self.guard.enter(message)
        except (EOFError, OSError):
            self.guard.trip(Reason.RUNNER_LOST, "the runner has gone")
        finally:
            self._ending.set()

    def _report(self) -> None:
        guard, farewell = self.guard, None
        try:
            while not farewell:
                guard.news.wait(REPORT_EVERY)
                guard.news.clear()
                farewell, self._reported_at = self._farewell, self._clock.now()
                send(self._outward, guard.report())
            send(self._outward, farewell)
        except OSError:
            guard.trip(Reason.RUNNER_LOST, "the runner has gone")
        finally:
            self._ending.set()
            self._said_all.set()
