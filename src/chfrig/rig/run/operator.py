"""What an operator can ask of a running campaign, and what it tells of itself."""

import math

import numpy as np

from chfrig.errors import InputError, suggest
from chfrig.formats.units import parse_quantity
from chfrig.protocols.engine.engine import Engine
from chfrig.protocols.engine.heating import highest_by_hand
from chfrig.protocols.journal import Event
from chfrig.protocols.readings import Block
from chfrig.protocols.reasons import Alarm, EventKind, Reason
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.config.setup import Setup
from chfrig.rig.run.link import RigLink
from chfrig.rig.switchboard import Message

COMMANDS = (
    "stop",
    "pause",
    "resume",
    "record",
    "skip",
    "power",
    "answer",
    "reading",
    "note",
    "fault",
    "set",
    "start",
    "end",
)
LONGEST_NOTE = 10_000


class Commands:
    def __init__(self, setup: Setup, engine: Engine, link: RigLink) -> None:
        self._setup, self._engine, self._link = setup, engine, link

    def obey(self, message: Message, now: float) -> tuple[Event, list[Block]]:
        """Carry out a command, or raise ValueError. Returns its record, and any reading entered."""
        engine = self._engine
        blocks: list[Block] = []
        command = str(message.get("command"))
        text = str(message.get("text", "")).encode(errors="replace").decode()
        if len(text) > LONGEST_NOTE:
            raise InputError(f"the text is longer than {LONGEST_NOTE} characters")
        match command:
            case "pause" | "resume":
                engine.pause(command == "pause", now)
            case "record":
                self._require_test()
                engine.record_now(now)
            case "skip":
                self._require_test()
                engine.alarm(Alarm(now, Reason.SKIPPED, None, "skipped by the operator"))
            case "power":
                self._require_test()
                engine.set_power(parse_quantity(text, "power"), now)
            case "answer":
                if message.get("to") not in (None, engine.prompt and engine.prompt.text):
                    raise InputError("that question has been answered already")
                text, blocks = self._answer(text, now)
            case "reading":
                channel, _, value = text.rpartition(" ")
                blocks = [self._reading(channel, value, now)]
            case "fault":
                self._link.inject(text)
            case "set" | "start" | "end":
                raise InputError(f"{command} is for `chfrig monitor`, and for the window")
            case "note":
                pass
            case _:
                raise InputError(f"{command!r} is not a command. {suggest(command, COMMANDS)}")
        for block in blocks:
            self._link.enter(block)
        test = engine.run.begun_test.number if engine.run.begun_test else None
        if command == "note":
            return Event(now, EventKind.NOTE, text, test), []
        return Event(now, EventKind.OPERATOR, f"{command} {text}".strip(), test), blocks

    def status(self, now: float, demand: Demand) -> Message:
        engine, run, test = self._engine, self._engine.run, self._engine.run.begun_test
        values = {c.name: run.recent.latest(c) for c in run.plan.channels}
        steadiness = run.progress.steadiness
        return {
            "time": now,
            "state": engine.state.value,
            "test": test.number if test else None,
            "tests": len(run.plan.tests),
            "conditions": run.conditions._asdict(),
            "power_request": demand.power,
            "manual": run.operator.has_power,
            "reach": highest_by_hand(run) if test else None,
            "targets": run.loop.targets,
            "paused": run.operator.paused,
            "prompt": engine.prompt and vars(engine.prompt),
            "steadiness": steadiness and steadiness._asdict(),
            "time_in_state": run.time_in_state if test else None,
            "nearness": test.signs.nearness if test else None,
            "time_left": engine.time_left(),
            "values": {
                name: None if math.isnan(value) else value for name, value in values.items()
            },
        }

    def _require_test(self) -> None:
        if self._engine.run.begun_test is None:
            raise InputError("no test is running")

    def _answer(self, text: str, now: float) -> tuple[str, list[Block]]:
        prompt = self._engine.prompt
        if prompt and prompt.kind == "reading" and prompt.channel:
            return f"{text} for {prompt.channel}", [self._reading(prompt.channel, text, now)]
        if not prompt or prompt.kind != "confirm":
            raise InputError("no question is waiting for an answer")
        if text.casefold() in ("n", "no"):
            self._link.trip(Reason.STOP, "the operator declined")
        elif text.casefold() in ("y", "yes"):
            self._engine.agree()
        else:
            raise InputError("answer yes or no")
        return f"{text} to: {prompt.text}", []

    def _reading(self, name: str, text: str, now: float) -> Block:
        stations = {s.taps[0].name: s for s in self._setup.wiring.stations if not s.spec.rate}
        if name not in stations:
            raise InputError(f"{name!r} is not a channel that the operator reads")
        values = stations[name].convert(np.array([[parse_quantity(text, "number")]]))
        if np.isnan(values).any():
            raise InputError(f"{text} is off the scale of {name}; read it again")
        return Block(stations[name].spec.name, np.array([now]), values)
