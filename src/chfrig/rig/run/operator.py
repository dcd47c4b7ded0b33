"""Carries out what an operator tells a running campaign."""

import numpy as np

from chfrig.errors import InputError
from chfrig.formats.units import parse_quantity
from chfrig.protocols.engine.engine import Engine
from chfrig.protocols.journal import Event
from chfrig.protocols.readings import Block
from chfrig.protocols.reasons import Alarm, EventKind, Reason
from chfrig.rig.commands import Instruction, Word
from chfrig.rig.config.setup import Setup
from chfrig.rig.run.link import RigLink

LONGEST_NOTE = 10_000


def obey(
    instruction: Instruction, setup: Setup, engine: Engine, link: RigLink, now: float
) -> tuple[Event, list[Block]]:
    """Returns its record, and any reading that was entered. A refusal is a ValueError."""
    word, text = instruction.word, instruction.text.encode(errors="replace").decode()
    prompt, test, readings = engine.prompt, engine.run.begun_test, []
    number = test.number if test else None
    if len(text) > LONGEST_NOTE:
        raise InputError(f"the text is longer than {LONGEST_NOTE} characters")
    match word:
        case Word.NOTE:
            return Event(now, EventKind.NOTE, text, number), []
        case Word.PAUSE | Word.RESUME:
            engine.pause(word is Word.PAUSE, now)
        case Word.RECORD | Word.SKIP | Word.POWER if not test:
            raise InputError("no test is running")
        case Word.RECORD:
            engine.record_now(now)
        case Word.SKIP:
            engine.alarm(Alarm(now, Reason.SKIPPED, None, "skipped by the operator"))
        case Word.POWER:
            engine.set_power(parse_quantity(text, "power"), now)
        case Word.ANSWER if instruction.to not in (None, prompt and prompt.text):
            raise InputError("that question has been answered already")
        case Word.ANSWER if prompt and prompt.kind == "reading" and prompt.channel:
            readings.append(_reading(setup, prompt.channel, text, now))
            text = f"{text} for {prompt.channel}"
        case Word.ANSWER if prompt and prompt.kind == "confirm":
            _answer_yes_or_no(text.casefold(), engine, link)
            text = f"{text} to: {prompt.text}"
        case Word.ANSWER:
            raise InputError("no question is waiting for an answer")
        case Word.READING:
            channel, _, value = text.rpartition(" ")
            readings.append(_reading(setup, channel, value, now))
        case Word.FAULT:
            link.inject(text)
        case Word.SET | Word.START | Word.END:
            raise InputError(f"{word} is for `chfrig monitor`, and for the window")
    for block in readings:
        link.enter(block)
    return Event(now, EventKind.OPERATOR, f"{word} {text}".strip(), number), readings


def _answer_yes_or_no(text: str, engine: Engine, link: RigLink) -> None:
    if text in ("n", "no"):
        link.trip(Reason.STOP, "the operator declined")
    elif text in ("y", "yes"):
        engine.agree()
    else:
        raise InputError("answer yes or no")


def _reading(setup: Setup, name: str, text: str, now: float) -> Block:
    stations = {s.taps[0].name: s for s in setup.wiring.stations if not s.spec.rate}
    if name not in stations:
        raise InputError(f"{name!r} is not a channel that the operator reads")
    values = stations[name].convert(np.array([[parse_quantity(text, "number")]]))
    if np.isnan(values).any():
        raise InputError(f"{text} is off the scale of {name}; read it again")
    return Block(stations[name].spec.name, np.array([now]), values)
