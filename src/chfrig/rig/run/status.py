"""What a runner tells of itself, to the window or to an emulator."""

from dataclasses import asdict

from pydantic import BaseModel, ConfigDict

from chfrig.protocols.detection.steady import Steadiness
from chfrig.protocols.journal import Prompt, State
from chfrig.protocols.plan import Conditions
from chfrig.rig.commands import AskStatus, Json, Reply
from chfrig.rig.switchboard import Endpoint, ask


class _Status(BaseModel):
    model_config = ConfigDict(defer_build=True)


class BenchStatus(_Status):
    """Of a run that monitors its rig between its tests."""

    tests_left: int = 0
    begun: bool = False
    halt: str = ""  # why the latest campaign ended early, if it did
    trips: int = 0  # A command that was given before the latest of them is void.
    latched: bool = False
    trouble: str = ""  # with the run file


class RunStatus(_Status):
    state: State | None = None  # until the runner has answered
    time: float = 0.0
    test: int | None = None
    conditions: Conditions = Conditions()
    power_request: float = 0.0
    manual: bool = False
    highest_by_hand: float | None = None
    paused: bool = False
    prompt: Prompt | None = None
    steadiness: Steadiness | None = None
    time_in_state: float = 0.0
    least_time: float = 0.0  # in that state, before a step can count as steady
    time_left: float | None = None
    targets: dict[str, float | None] = {}  # by role
    outputs: dict[str, float] = {}  # by actuator
    values: dict[str, float | None] = {}  # by channel
    cooling: float = 0.0
    simulated: bool = False
    bench: BenchStatus | None = None


Answer = Reply | RunStatus


def answer_to_json(answer: Answer) -> Json:
    return asdict(answer) if isinstance(answer, Reply) else answer.model_dump()


def ask_status(runner: Endpoint, timeout: float = 2.0) -> RunStatus | None:
    answer = ask(runner, AskStatus(), timeout)
    return RunStatus(**answer) if answer and "state" in answer else None
