"""The runner's end of a real rig: starts the guard, watches it, and steps in if it fails."""

import logging
import queue
import subprocess
import sys
from contextlib import suppress
from functools import partial

from chfrig.drivers.capabilities import InstrumentError
from chfrig.errors import InputError
from chfrig.protocols.journal import Prompt
from chfrig.protocols.plan import Conditions
from chfrig.protocols.readings import Block
from chfrig.protocols.reasons import Alarm, EventKind, Notice, Reason
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.diagnostics import FLUSH_WITHIN, log_lines
from chfrig.rig.guard.core import GuardSettings, Report, joined
from chfrig.rig.guard.messages import Connected, Cut, Goodbye, Hello, Rearm, Start, receive, send
from chfrig.rig.guard.takeover import Takeover
from chfrig.rig.guard.worker import CONNECT_WITHIN
from chfrig.rig.timekeeping import REAL_TIME, Clock
from chfrig.system import starting_guard

log = logging.getLogger(__name__)
# Silence is counted in this thread's own waits, so a runner that was itself frozen blames no one.
WAIT, WAITS_UNTIL_FROZEN = 0.05, 12
CLOSE_WITHIN, EXIT_WITHIN = 15.0, 5.0
START_WITHIN = CONNECT_WITHIN + 30.0
NEVER_STARTED = (
    "The guard died or froze while connecting, so the heater is not known to be off. "
    "Check any driver of your own, or install chfrig again."
)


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
        self,
        settings: GuardSettings,
        rig: str,
        run_file: str | None,
        start: float = 0.0,
        clock: Clock = REAL_TIME,
    ) -> None:
        try:
            self._takeover = Takeover(settings, clock, self._warn)
        except InstrumentError as error:
            raise InputError(f"{rig}: {error}") from None
        self.clock, self._origin = clock, clock.now() - start
        self._outbox: queue.SimpleQueue[object] = clock.queue()
        self._inbox: queue.SimpleQueue[object] = clock.queue()
        self._reports: queue.SimpleQueue[Report] = clock.queue()
        self._hello: Hello | None = None
        self._farewell: Goodbye | None = None
        self._latest = Report(start, [], [], [])  # of the guard's own
        self.process = _start_guard()
        self._outbox.put(Start(settings, self._origin, rig, run_file, log.getEffectiveLevel()))
        assert self.process.stderr
        guard_log = logging.getLogger("chfrig.rig.guard")
        self._log_reader = clock.start(partial(log_lines, self.process.stderr, guard_log))
        self._watcher = clock.start(self._watch)
        clock.start(self._send)
        clock.start(self._receive)

    @property
    def stopped(self) -> bool:
        """Whether a stop came while the guard was connecting."""
        return bool(self._hello and self._hello.stopped)

    def connect(self) -> dict[str, Connected]:
        """Wait until every instrument has given a first reading, or has failed."""
        while self._hello is None:
            self.clock.sleep(WAIT / 5)  # a longer wait would hold Ctrl-C back on Windows
        if self._hello.refusal:
            raise InputError(self._hello.refusal)
        return self._hello.instruments

    def exchange(self, demand: Demand) -> Report:
        self._outbox.put(demand)
        self._takeover.moved_loop |= bool(demand.outputs)
        with suppress(queue.Empty):
            return self._drain([self._reports.get(timeout=WAIT)])
        return self._drain([])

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
        if self._farewell is None:
            self.process.kill()  # The watcher, if it has not done so yet, then steps in.
            if self._hello is None:
                return NEVER_STARTED
            self._watcher.join(EXIT_WITHIN)
        if not (self._farewell and self._farewell.stays):
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(EXIT_WITHIN)
            self._log_reader.join(FLUSH_WITHIN)
        return self._farewell.warning if self._farewell else self._takeover.finish()

    def _now(self) -> float:
        return self.clock.now() - self._origin

    def _drain(self, reports: list[Report]) -> Report:
        while not self._reports.empty():
            reports.append(self._reports.get())
        cooling, lost_at = self._latest.cooling, self._takeover.began_at
        if lost_at is not None:
            cooling = max(cooling - (self.clock.now() - lost_at), 0.0)
        return joined(
            [*reports, Report(self._now(), [], [], [], (), cooling, self._latest.outputs)]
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
        self._hello = self._await_hello()
        if self._hello.refusal:
            self._farewell = Goodbye()
        elif failure := self._pass_on_reports():
            self.process.kill()
            self._takeover.begin(self.process.pid, self._latest.cooling)
            log.error("%s: switching off over new connections", failure)
            self._raise_alarm(failure)
        else:  # news to the runner only if something went wrong inside the guard
            self._raise_alarm("the guard has ended")

    def _await_hello(self) -> Hello:
        with suppress(queue.Empty):
            if isinstance(hello := self._inbox.get(timeout=START_WITHIN), Hello):
                return hello
        self.process.kill()
        return Hello({}, NEVER_STARTED)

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
            self._latest = message
            self._reports.put(message)
        return "the guard froze"

    def _raise_alarm(self, detail: str) -> None:
        now = self._now()
        self._reports.put(Report(now, [], [Alarm(now, Reason.GUARD_LOST, None, detail)], []))

    def _warn(self, text: str) -> None:
        now = self._now()
        self._reports.put(Report(now, [], [], [Notice(now, EventKind.DANGER, text)]))
