"""The guard's process. Its runner starts it, and speaks to it over standard input and output."""

import faulthandler
import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from filelock import Timeout

from chfrig import system
from chfrig.protocols.readings import Block
from chfrig.protocols.reasons import Reason
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.diagnostics import CHFRIG, Background, log_lines
from chfrig.rig.guard.guard import UNSET, Guard
from chfrig.rig.guard.holds import Hold, place, take_hold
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
from chfrig.rig.guard.worker import CONNECT_WITHIN
from chfrig.rig.switchboard import ControlServer, Message, ask, endpoints, exclusive

TICK = 0.01
REPORT_EVERY = 0.02
RUNNER_WAITS = 10.0  # for the off to be confirmed; after that the guard carries on alone
KEEP_RETRYING = 3600.0
SET_WITHIN = 3.0
FROZEN_RUNNER = 600.0  # its unread readings are kept this long


class Service:
    def __init__(self, start: Start, inward: Pipe, outward: Pipe) -> None:
        self._start, self._inward, self._outward = start, inward, outward
        self.guard = Guard(start.settings, start.origin)
        specs = [station.spec for station in start.settings.wiring.stations]
        self._places = {place(spec): spec for spec in specs if spec.address}
        self._holds: list[Hold] = []
        self._signals: list[int] = []
        self._ending = threading.Event()
        self._farewell: Goodbye | None = None
        self._reported_at = time.monotonic()
        self._reporter = threading.Thread(target=self._guarded, args=(self._report,), daemon=True)

    def run(self) -> None:
        guard = self.guard
        for number in system.GUARD_SIGNALS:
            signal.signal(number, lambda number, frame: self._signals.append(number))
        system.become_guard()
        with ExitStack() as stack:
            stack.enter_context(system.watching_session(self.stop))
            if refusal := self._claim(stack):
                send(self._outward, Hello({}, refusal))
                return
            server = ControlServer("guard", self._start.rig, self._start.run_file, self._answer)
            stack.callback(server.close)
            try:
                self._holds = take_hold(self._start) if self._start.run_file else []
            except OSError as error:
                refusal = f"The run cannot be noted for `chfrig stop`: {error}. Free some space."
                send(self._outward, Hello({}, refusal))
                return
            stack.callback(self._finish)
            threading.Thread(target=self._guarded, args=(self._listen,), daemon=True).start()
            guard.start()
            self._connect()
            gc.freeze()  # or a full collection would go through every module, between reading and cut
            self._reporter.start()
            while not self._ending.wait(TICK):
                self._tick()
                if time.monotonic() > self._reported_at + FROZEN_RUNNER:
                    break

    def stop(self, cause: str, within: float = system.ENDS_WITHIN) -> None:
        """Cut, and wait for the read-back."""
        self.guard.trip(Reason.STOP, f"stopped by {cause}")
        deadline = time.monotonic() + within
        while not self.guard.is_off() and time.monotonic() < deadline:
            time.sleep(TICK / 2)

    def _claim(self, stack: ExitStack) -> str | None:
        for where, spec in self._places.items():
            try:
                stack.enter_context(exclusive(where, wait=1.5))
            except Timeout:
                return (
                    f"Another run is using {spec.name} at {spec.address}{_holder(where)}. "
                    "End it with `chfrig stop`."
                )
        return None

    def _connect(self) -> None:
        guard, deadline = self.guard, time.monotonic() + CONNECT_WITHIN
        while not all(guard.connections().values()) and time.monotonic() < deadline:
            self._obey_signals()
            if guard.stopped or self._ending.wait(TICK):
                break
        late = Connected(error="it has not answered. Check its cable, power and address.")
        instruments = {name: found or late for name, found in guard.connections().items()}
        with suppress(OSError):
            send(self._outward, Hello(instruments, stopped=guard.stopped))

    def _obey_signals(self) -> None:
        while self._signals:
            self.guard.trip(Reason.STOP, f"stopped by {signal.Signals(self._signals.pop()).name}")

    def _tick(self) -> None:
        self._obey_signals()
        self.guard.tick()

    def _finish(self) -> None:
        guard, began = self.guard, time.monotonic()
        guard.trip(Reason.STOP, "the run has ended")
        # An instrument that never connected was never turned on by us, and is not waited for.
        unreached = guard.never_reached()
        limit = 0.0 if unreached else KEEP_RETRYING
        while not guard.is_off() and (waited := time.monotonic() - began) < limit:
            self._pause()
            if waited > RUNNER_WAITS and not self._farewell and (doubt := guard.doubt()):
                self._farewell = Goodbye(f"{doubt} chfrig keeps trying for an hour.", stays=True)
                system.tell_user(doubt)
        off = guard.is_off()
        unset = self._shut_down() if off else None
        unknown = (
            f"The heater is not known to be off, since {', '.join(unreached)} did not connect."
        )
        farewell = Goodbye(unknown if unreached and not off else unset)
        guard.close()
        # Unreached, it was never switched on by this run; but an earlier run's note still holds.
        for hold in self._holds if off else self._holds[: bool(unreached)]:
            hold.drop()
        self._farewell = self._farewell or farewell
        if self._reporter.is_alive():
            self._reporter.join(5)

    def _shut_down(self) -> str | None:
        """Let the loop cool, and see its actuators to their safe values."""
        guard, safe = self.guard, self._start.settings.interlock.actuators.safe
        self._tick()
        if guard.cooling_left():
            self._farewell = self._farewell or Goodbye(stays=True)
        deadline = time.monotonic() + guard.cooling_left() + SET_WITHIN
        while guard.cooling_left() and time.monotonic() < deadline:
            self._pause()
        deadline = time.monotonic() + SET_WITHIN
        while (unset := [n for n in guard.unset() if n in safe]) and time.monotonic() < deadline:
            self._pause()
        if unset:
            system.tell_user(warning := UNSET.format(" and ".join(unset)))
            return warning
        return None

    def _pause(self) -> None:
        time.sleep(TICK)
        self._tick()

    def _guarded(self, work: Callable[[], None]) -> None:
        """Whatever ends a thread that speaks to the runner ends the run."""
        try:
            work()
        except (EOFError, OSError):
            self.guard.trip(Reason.RUNNER_LOST, "the runner has gone")
        finally:
            self._ending.set()

    def _listen(self) -> None:
        while not isinstance(message := receive(self._inward), Goodbye):
            if isinstance(message, Cut):
                self.guard.trip(*message)
            elif isinstance(message, Demand):
                self.guard.demand(message)
            elif isinstance(message, Rearm):
                self.guard.rearm(message)
            elif isinstance(message, Block):
                self.guard.enter(message)

    def _report(self) -> None:
        guard = self.guard
        while True:
            guard.news.wait(REPORT_EVERY)
            guard.news.clear()
            farewell = self._farewell
            self._reported_at = time.monotonic()
            send(self._outward, guard.report())
            if farewell:
                send(self._outward, farewell)
                return

    def _answer(self, message: Message) -> Message:
        guard = self.guard
        if message.get("command") == "stop":
            self.stop(str(message.get("why", "the operator"))[:100], 2.0)
        elif message.get("command") == "release":
            guard.release(bool(message.get("at_once")))
        state = {"off": guard.is_off(), "drawing": guard.is_drawing(), "warning": guard.doubt()}
        return {"ok": True, "cooling": guard.cooling_left(), "places": [*self._places], **state}


def _holder(where: str) -> str:
    """Which process holds an instrument. A guard that does not answer may be the one."""
    for guard in (endpoint for endpoint in endpoints() if endpoint.part == "guard"):
        answer = ask(guard, {"command": "status"}, 0.5) or {}
        if where in answer.get("places", [where]):
            return f": process {guard.pid}, the guard of {guard.run_file or 'a check'}"
    return ""


def _catch_output() -> Background:
    """What a driver prints goes to the log, so it neither corrupts a message nor has to wait."""
    to_runner = os.fdopen(os.dup(2), "w", encoding="utf-8", errors="replace")
    faulthandler.enable(to_runner)
    handler = Background(logging.StreamHandler(to_runner), "%(levelname)s %(name)s: %(message)s")
    logging.getLogger().addHandler(handler)
    printed, inlet = os.pipe()
    for stream in (1, 2):
        os.dup2(inlet, stream)
    reading = (os.fdopen(printed, "rb"), logging.getLogger("chfrig.printed"))
    threading.Thread(target=log_lines, args=reading, daemon=True).start()
    return handler


def main() -> None:
    inward, outward = os.fdopen(os.dup(0), "rb", 0), os.fdopen(os.dup(1), "wb", 0)
    handler = _catch_output()
    sys.setswitchinterval(0.0003)
    try:
        start = receive(inward)
        assert isinstance(start, Start)
        CHFRIG.setLevel(min(start.log_level, logging.INFO))
        Service(start, inward, outward).run()
    except Exception:
        CHFRIG.exception("the guard has failed")
    finally:
        handler.finish()
        os._exit(0)  # a driver's thread may be stuck in its library


if __name__ == "__main__":
    main()
