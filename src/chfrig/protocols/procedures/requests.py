"""All that a procedure can ask of the engine. The value of each `yield` is the request's answer."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

from chfrig.protocols.judging.verdict import Verdict
from chfrig.protocols.plan import Conditions
from chfrig.protocols.reasons import Reason


class Request:
    pass


Procedure = Generator[Request, Any, None]


class Trip(Exception):
    """Raised in a procedure once the power has been cut, and what caused that has been judged."""

    def __init__(self, verdict: Verdict) -> None:
        super().__init__(verdict.cause.detail)
        self.verdict = verdict


@dataclass(frozen=True)
class OpenTest(Request):
    """Answers with the `RunningTest`, in which all that follows is recorded."""

    number: int


@dataclass(frozen=True)
class CloseTest(Request):
    """Cut and cool if that is still to be done, and answer with the test's `Result`."""


@dataclass(frozen=True)
class Check(Request):
    """Wait until the operator has agreed to each question, and every instrument has been read."""

    questions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Degas(Request):
    """Hold the loop at these conditions for so many seconds, with the heater off."""

    conditions: Conditions
    seconds: float


@dataclass(frozen=True)
class Establish(Request):
    """Begin an approach: wait, with the heater off, until the rig is steady at its conditions."""

    why: str = ""
    at_rest: bool = True  # If not, a later approach waits only for the loop, and not for the walls.


@dataclass(frozen=True)
class SetPower(Request):
    watts: float
    why: str = "next step"


@dataclass(frozen=True)
class Settle(Request):
    """Wait until the rig is steady, and for at least `dwell` seconds. Then record a `Point`.

    The operator may take the power over meanwhile, so it can end at another power than was set.
    """

    dwell: float = 0.0


@dataclass(frozen=True)
class SwitchOff(Request):
    """End the approach. Like every other cut, this raises `Trip`."""

    reason: Reason
    detail: str


@dataclass(frozen=True)
class Cool(Request):
    """Wait until the wall has cooled and rewetted, unless the run is to end anyway."""

    fully: bool = True  # If not, it may still be boiling, as it did well below the last point.


@dataclass(frozen=True)
class Monitor(Request):
    """Watch the rig for ever, with the heater held off and the loop set by hand."""


@dataclass(frozen=True)
class Warn(Request):
    text: str
