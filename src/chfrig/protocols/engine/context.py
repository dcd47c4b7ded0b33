"""What the engine's activities work with: the rig as it is seen, the operator, and the state shown."""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from chfrig.protocols.detection.settling import Settling
from chfrig.protocols.detection.steady import Recent, Steadiness
from chfrig.protocols.journal import Event, Prompt, Record, Result, State
from chfrig.protocols.judging.running_test import RunningTest
from chfrig.protocols.judging.verdict import waiting_time
from chfrig.protocols.plan import Plan
from chfrig.protocols.reasons import Alarm, EventKind, Reason
from chfrig.protocols.regulation.loop import Loop
from chfrig.protocols.safety.actuation import Shares

WINDOWS_KEPT = 20  # for two of the slowest cycles that a step could wait for
LONGEST_KEPT = 3600.0  # s, while the window is not known beforehand
Answer = TypeVar("Answer")
# The work on one request. It yields to wait for the engine's next look at the rig.
Activity = Generator[None, None, Answer]


class CutPower(Exception):
    """Raised by an activity. The engine then cuts just as if the guard had raised the alarm."""

    def __init__(self, alarm: Alarm) -> None:
        self.alarm = alarm


@dataclass
class Operator:
    questions: list[str]  # that are still to be agreed to
    paused: bool = False
    has_power: bool = False  # It was set by hand, and has not been given back.
    goal: float = 0.0  # the watts that were asked for, while they are walked up to


@dataclass
class Progress:
    """The state, and what it is waiting for."""

    state: State = State.CHECK
    entered: float = 0.0
    next_look: float = 0.0
    prompt: Prompt | None = None
    steadiness: Steadiness | None = None


@dataclass
class Silences:
    """Those of measuring instruments while no test was under way, which are waited out."""

    alarms: list[Alarm] = field(default_factory=list)
    goes_on: bool = False


class Context:
    def __init__(
        self, plan: Plan, earlier: Sequence[Result], found: Shares, questions: Sequence[str]
    ) -> None:
        self.plan, self.conditions = plan, plan.tests[0]
        self.now = 0.0
        self.elapsed = 0.0  # since the engine was last given the time
        window = plan.steady.window
        least_kept = window + waiting_time(plan, Reason.EXCURSION) + 30
        most_kept = LONGEST_KEPT if plan.steady.learns else WINDOWS_KEPT * window
        self.recent = Recent(plan.channels, least_kept, most_kept)
        self.loop = Loop(plan, self.recent, found)
        self.settling = Settling(plan.channels, plan.steady, self.recent, self.loop.boils_at)
        self.operator, self.progress = Operator(list(questions)), Progress()
        self.silences = Silences()
        self.open_test: RunningTest | None = None
        self.results = list(earlier)
        self.records: list[Record] = []
        self.fresh_starts = 0  # Each asks the guard to clear a cut that it may clear.

    @property
    def test(self) -> RunningTest:
        assert self.open_test, "the procedure has opened no test"
        return self.open_test

    @property
    def begun_test(self) -> RunningTest | None:
        return self.open_test if self.open_test and self.open_test.approaches else None

    @property
    def time_in_state(self) -> float:
        return self.now - self.progress.entered

    def set_time(self, now: float) -> None:
        if now != self.now:
            self.elapsed, self.now = now - self.now, now
        self.recent.age(now)
        if self.open_test:
            self.open_test.now = now

    def enter(self, state: State, why: str, time: float | None = None) -> None:
        time = self.now if time is None else time
        change = {"from": self.progress.state.value, "to": state.value}
        self.say(EventKind.STATE, f"{state.value}: {why}", change, time)
        self.progress = Progress(state, entered=time, next_look=time)

    def say(
        self,
        kind: EventKind,
        text: str,
        data: dict[str, Any] | None = None,
        time: float | None = None,
    ) -> None:
        test = self.begun_test.number if self.begun_test else None
        self.records.append(Event(self.now if time is None else time, kind, text, test, data or {}))

    def has_timed_out(self, timeout: float) -> bool:
        """A heavy rig is given longer, unless the protocol has said how long."""
        if self.plan.stretches_timeouts:
            timeout = self.settling.response.allowing(timeout)
        return self.time_in_state > timeout

    def watch_definitions(self, power: float) -> None:
        """Those that a wall can meet at any moment of a step."""
        test = self.test
        self.meet_definitions(test.definitions.by_walls(self.recent, test.curve, power), power)

    def meet_definitions(self, met: Iterable[Alarm], power: float) -> None:
        """Note where each is met, and cut if one of them is the one that counts."""
        test, counted = self.test, None
        for alarm in met:
            if alarm.reason is self.plan.definitions.counts and test.power:
                counted = alarm._replace(time=self.now)
                continue
            if not test.trips.has_met(alarm.reason):
                self.say(EventKind.CRITERION, alarm.detail)
            test.note_criterion(alarm.reason, alarm.channel, power)
        if counted:
            raise CutPower(counted)

    def cut_for(self, reason: Reason, detail: str, channel: str | None = None) -> CutPower:
        return CutPower(Alarm(self.now, reason, channel, detail))
