"""The runner's end of a real rig: starts the guard, watches it, and steps in if it fails."""

import logging
import queue
import subprocess
import sys
import threading
import time
from contextlib import suppress

from chfrig.drivers.capabilities import InstrumentError
from chfrig.errors import InputError
from chfrig.protocols.journal import Prompt
from chfrig.protocols.plan import Conditions
from chfrig.protocols.readings import Block
from chfrig.protocols.reasons import Alarm, EventKind, Notice, Reason
from chfrig.protocols.safety.actuation import NO_SHARES
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.diagnostics import FLUSH_WITHIN, log_lines
from chfrig.rig.guard.core import GuardSettings, Report
from chfrig.rig.guard.guard import BY_HAND, CONFIRM_WITHIN, UNSET
from chfrig.rig.guard.holds import holds
from chfrig.rig.guard.messages import Connected, Cut, Goodbye, Hello, Rearm, Start, receive, send
from chfrig.rig.guard.rescue import Rescue
from chfrig.rig.guard.worker import CONNECT_WITHIN
from chfrig.system import starting_guard

log = logging.getLogger(__name__)
# Silence is counted in this thread's own waits, so a runner that was itself frozen blames no one.
WAIT, WAITS_UNTIL_FROZEN = 0.05, 12
UNKNOWN = "THE HEATER'S STATE IS UNKNOWN: the guard has failed, and {}. " + BY_HAND
CLOSE_WITHIN = 15.0
START_WITHIN = CONNECT_WITHIN + 30.0


def _start_guard() -> subprocess.Popen[bytes]:
    """It shares none of our streams, so that it can outlive us while it keeps trying to cut."""
    with starting_guard() as options:
        return subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", "chfrig.rig.guard"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            bufsize=0,
            **options,
        )


class GuardLink:
    def __init__(
        self, settings: GuardSettings, rig: str, run_file: str | None, start: float = 0.0
    ) -> None:
        try:
            self._rescue = Rescue(settings)
        except InstrumentError as error:
            raise InputError(f"{rig}: {error}") from None
        self._origin = time.perf_counter() - start
        self._outbox: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._inbox: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
        self._hello: queue.SimpleQueue[Hello] = queue.SimpleQueue()
        self._farewell: Goodbye | None = None
        self._lost = self._took_over = False
        self._cooling = 0.0  # as the guard last said
        self._outputs = NO_SHARES
        self._lost_at = 0.0
        self._can_cut = settings.wiring.can_cut
        self.stopped = False  # while connecting
        self.process = _start_guard()
        self._outbox.put(Start(settings, self._origin, rig, run_file, log.getEffectiveLevel()))
        said = (self.process.stderr, logging.getLogger("chfrig.rig.guard"))
        self._listener = threading.Thread(target=log_lines, args=said, daemon=True)
        self._listener.start()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()
        for work in (self._send, self._receive):
            threading.Thread(target=work, daemon=True).start()

    def connect(self) -> dict[str, Connected]:
        """Wait until every instrument has given a first reading, or has failed."""
        while self._hello.empty():
            time.sleep(WAIT / 5)  # a wait on the queue would hold Ctrl-C back on Windows
        hello = self._hello.get()
        if hello.refusal:
            raise InputError(hello.refusal)
        self.stopped = hello.stopped
        return hello.instruments

    def exchange(self, demand: Demand) -> Report:
        self._outbox.put(demand)
        self._took_over |= bool(demand.outputs)
        with suppress(queue.Empty):
            return self._drain([self._reports.get(timeout=WAIT)])
        return self.remainder()

    def remainder(self) -> Report:
        return self._drain([])

    def trip(self, reason: Reason, detail: str) -> None:
        self._outbox.put(Cut(reason, detail))

    def rearm(self, request: Rearm) -> None:
        self._outbox.put(request)

    def enter(self, block: Block) -> None:
        self._outbox.put(block)

    def idle(self, idle: bool) -> None:
        """A real rig keeps its own time."""

    def attend(self, conditions: Conditions, prompt: Prompt | None) -> None:
        """A person attends to a real rig."""

    def inject(self, fault: str) -> None:
        raise InputError("faults can be injected only into a simulated rig")

    def true_chf(self) -> None:
        """Nobody knows it."""

    def close(self) -> str | None:
        self._outbox.put(Goodbye())
        self._watcher.join(CLOSE_WITHIN)
        if self._farewell is None and not self._lost:
            self._step_in("the guard did not end when asked")
        if self._farewell and self._farewell.stays:
            return self._farewell.warning
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(5)
        self._listener.join(FLUSH_WITHIN)
        if not self._lost:
            return self._farewell.warning if self._farewell else None
        why = self._rescue.doubt(CLOSE_WITHIN)
        return UNKNOWN.format(why) if why else self._shut_down()

    def _shut_down(self) -> str | None:
        """What the guard would have done, had it lived."""
        time.sleep(self._cooling_left())
        unset = []
        for hold in (hold for hold in holds() if hold.pid == self.process.pid):
            unset += self._rescue.make_safe(hold) if self._took_over else []
            hold.drop()
        return UNSET.format(" and ".join(unset)) if unset else None

    def _cooling_left(self) -> float:
        return max(self._cooling - self._lost * (time.monotonic() - self._lost_at), 0.0)

    def _now(self) -> float:
        return time.perf_counter() - self._origin

    def _doubt(self) -> str | None:
        names = ", ".join(sorted(self._rescue.unconfirmed))
        if not self._lost or (self._can_cut and not names):
            return None
        why = f"{names} has not confirmed that it is off" if names else "nothing here can cut it"
        return UNKNOWN.format(why)

    def _drain(self, reports: list[Report]) -> Report:
        while not self._reports.empty():
            reports.append(self._reports.get())
        return Report(
            self._now(),
            [block for report in reports for block in report.blocks],
            [alarm for report in reports for alarm in report.alarms],
            [notice for report in reports for notice in report.notices],
            tuple(trace for report in reports for trace in report.traces),
            self._cooling_left(),
            self._outputs,
        )

    def _send(self) -> None:
        assert self.process.stdin
        with self.process.stdin as pipe, suppress(OSError):
            while True:
                send(pipe, message := self._outbox.get())
                if isinstance(message, Goodbye):
                    return

    def _receive(self) -> None:
        assert self.process.stdout
        with self.process.stdout as pipe, suppress(EOFError, OSError):
            while True:
                self._inbox.put(message := receive(pipe))
                if isinstance(message, Goodbye):
                    return
        self._inbox.put(None)

    def _watch(self) -> None:
        hello = self._await_hello()
        self._hello.put(hello)
        if hello.refusal:
            self._farewell = Goodbye()
        elif failure := self._pass_on_reports():
            self._step_in(failure)
        else:  # news to the runner only if something went wrong inside the guard
            self._raise_alarm("the guard has ended")

    def _await_hello(self) -> Hello:
        with suppress(queue.Empty):
            if isinstance(hello := self._inbox.get(timeout=START_WITHIN), Hello):
                return hello
        self.process.kill()
        return Hello(
            {},
            "The guard died or froze while connecting, so the heater is not known to be off. "
            "Check any driver of your own, or install chfrig again.",
        )

    def _pass_on_reports(self) -> str | None:
        """Until the guard says goodbye. If it never does, returns what became of it."""
        waits = 0
        while waits < WAITS_UNTIL_FROZEN:
            try:
                message, waits = self._inbox.get(timeout=WAIT), 0
            except queue.Empty:
                waits += 1
                continue
            if isinstance(message, Goodbye):
                self._farewell = message
                return None
            if not isinstance(message, Report):
                return "the guard died"
            self._cooling, self._outputs = message.cooling, message.outputs
            self._reports.put(message)
        return "the guard froze"

    def _step_in(self, why: str) -> None:
        self._lost, self._lost_at = True, time.monotonic()
        self.process.kill()
        self._rescue.start()
        log.error("%s: switching off over new connections", why)
        self._raise_alarm(why)
        time.sleep(CONFIRM_WITHIN)
        if doubt := self._doubt():
            now = self._now()
            self._reports.put(Report(now, [], [], [Notice(now, EventKind.DANGER, doubt)]))

    def _raise_alarm(self, detail: str) -> None:
        now = self._now()
        self._reports.put(Report(now, [], [Alarm(now, Reason.GUARD_LOST, None, detail)], []))
