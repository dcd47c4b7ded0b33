"""What the decisions give out: states, prompts, events, steady points and results."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Literal, NamedTuple

from chfrig.protocols.detection.steady import Stats
from chfrig.protocols.plan import Conditions
from chfrig.protocols.reasons import Alarm, EventKind, Flag, Outcome, Reason

Direction = Literal["up", "down", "hold"]  # how the power came to a point


class State(StrEnum):
    MONITOR = "monitoring"
    CHECK = "pre-run check"
    DEGAS = "degassing"
    ESTABLISH = "establishing conditions"
    STEP = "stepping"
    SETTLE = "settling"
    RECORD = "recording"
    HOLD = "holding"
    PAUSED = "paused"
    TRIPPED = "power cut"
    COOL = "cooling down"
    DONE = "done"


@dataclass(frozen=True)
class Prompt:
    """`confirm` waits for a yes, `reading` for a number, `adjust` for the rig to read right."""

    kind: Literal["confirm", "reading", "adjust"]
    text: str
    channel: str | None = None


@dataclass(frozen=True)
class Event:
    time: float
    kind: EventKind
    text: str
    test: int | None = None
    data: dict[str, Any] = field(default_factory=dict)


def alarm_event(alarm: Alarm, test: int | None) -> Event:
    data = {"reason": alarm.reason, "channel": alarm.channel}
    return Event(alarm.time, EventKind.ALARM, alarm.detail, test, data)


@dataclass(frozen=True)
class Point:
    """A steady point: every channel's statistics over the window that ended at `time`."""

    test: int
    time: float
    power: float
    stats: dict[str, Stats]
    flags: tuple[Flag, ...] = ()
    gradient: float | None = None  # the lowest Δq/ΔT among the outlets
    approach: int = 1
    direction: Direction = "up"
    threshold: float | None = None  # the Δq/ΔT below which the gradient criterion would count it
    # Of the wall that had the furthest to go: seconds, and kelvin beyond its mean.
    time_constant: float | None = None
    rise_to_come: float | None = None


class CriterionMet(NamedTuple):
    """Where a criterion was met: the wall, and the watts before and at that step."""

    channel: str | None
    low: float
    high: float


@dataclass(frozen=True)
class Result:
    """How a test ended, in measured watts: heat fluxes follow from the rig file."""

    test: int
    conditions: Conditions
    outcome: Outcome
    reason: Reason
    channel: str | None
    detail: str
    started: float
    ended: float  # when the power was cut
    steps: int
    peak_wall: float | None = None
    # The time of the steady point that is the CHF, and the powers that bracket it.
    point_time: float | None = None
    bracket: tuple[float, float] | None = None
    flags: tuple[Flag, ...] = ()
    approaches: int = 1
    retries: int = 0  # how many of them followed an instrument's silence
    confirmed: bool = False
    # By criterion, each one that was met but is not the result's reason.
    sightings: dict[Reason, CriterionMet] = field(default_factory=dict)
    interim: bool = False  # stored while the test went on, in case the run should break off
    crises: int = 0  # that the section may have been through

    @property
    def is_finished(self) -> bool:
        """Whether a resumed campaign leaves this test alone. Faults and stops are run again."""
        found = self.outcome in ("chf", "no_chf") and Flag.INTERRUPTED not in self.flags
        return found or self.reason == Reason.SKIPPED


class Interim(NamedTuple):
    """What a test has found so far, in place of what was said before."""

    result: Result | None


Record = Event | Point | Result | Interim
