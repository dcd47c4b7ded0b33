"""What one process can ask of a guard or a runner, and their answers. JSON is only for the way."""

from dataclasses import asdict, dataclass, field, fields
from enum import StrEnum
from typing import Any, TypeVar

from chfrig.errors import InputError, suggest

Json = dict[str, Any]
Value = TypeVar("Value")


class Word(StrEnum):
    """What an operator can tell a runner, besides to stop."""

    PAUSE = "pause"
    RESUME = "resume"
    RECORD = "record"
    SKIP = "skip"
    POWER = "power"
    ANSWER = "answer"
    READING = "reading"
    NOTE = "note"
    FAULT = "fault"
    SET = "set"
    START = "start"
    END = "end"


@dataclass(frozen=True)
class Instruction:
    word: Word
    text: str = ""
    to: str | None = None  # the question that it answers, so that it can answer no later one
    trips: int | None = None  # that the operator has seen, so that none is undone unawares
    protocol: str | None = None  # to start by
    protocol_name: str = "the form"


@dataclass(frozen=True)
class Stop:
    why: str = "the operator"
    everything: bool = False  # Monitoring ends too, unless a window is attending to it.
    leave: bool = False  # Monitoring ends in any case.
    release: bool = False


@dataclass(frozen=True)
class Release:
    """Tells a guard that its heater was found off by other means."""

    at_once: bool = False  # The cooling ends too.


@dataclass(frozen=True)
class AskStatus:
    pass


Command = Instruction | Stop | Release | AskStatus
_NAMES: dict[str, type[Command]] = {"stop": Stop, "release": Release, "status": AskStatus}


@dataclass(frozen=True)
class Reply:
    ok: bool = True
    error: str = ""


@dataclass(frozen=True)
class GuardStatus:
    off: bool = False
    drawing: bool = False  # A meter shows power.
    warning: str | None = None
    cooling: float = 0.0  # seconds that are left of it
    places: list[str] = field(default_factory=list)  # of the instruments that it holds


def to_json(command: Command) -> Json:
    if isinstance(command, Instruction):
        return {"command": command.word, **asdict(command)}
    name = next(name for name, kind in _NAMES.items() if isinstance(command, kind))
    return {"command": name, **asdict(command)}


def from_json(message: Json) -> Command:
    name = str(message.get("command"))
    if name in _NAMES:
        return value_of(_NAMES[name], message)
    if name not in list(Word):
        raise InputError(f"{name!r} is not a command. {suggest(name, ['stop', *Word])}")
    return value_of(
        Instruction, message | {"word": Word(name), "text": str(message.get("text", ""))}
    )


def value_of(kind: type[Value], message: Json) -> Value:
    """A key that is not known is passed over, since the other process may be of another release."""
    known = {each.name for each in fields(kind)}  # type: ignore[arg-type]
    return kind(**{key: value for key, value in message.items() if key in known})
