"""What an operator can ask of a running campaign, and what it tells of itself."""

import math

import numpy as np

from chfrig.errors import InputError, suggest
from chfrig.formats.units import parse_quantity
from chfrig.protocols.journal import Event
from chfrig.protocols.readings import Block
from chfrig.protocols.reasons import Alarm, EventKind, Reason
from chfrig.protocols.safety.interlock import Demand
from chfrig.protocols.sequence.campaign import Campaign
from chfrig.protocols.sequence.trial import Trial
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
    def __init__(self, setup: Setup, campaign: Campaign, link: RigLink) -> None:
        self._setup, self._campaign, self._link = setup, campaign, link

    def obey(self, message: Message, now: float) -> tuple[Event, list[Block]]:
        """Carry out a command, or raise ValueError. Returns its record, and any reading entered."""
        campaign = self._campaign
        blocks: list[Block] = []
        command = str(message.get("command"))
        text = str(message.get("text", "")).encode(errors="replace").decode()
        if len(text) > LONGEST_NOTE:
            raise InputError(f"the text is longer than {LONGEST_NOTE} characters")
        match command:
            case "pause" | "resume":
                campaign.pause(command == "pause", now)
            case "record":
                self._trial().record_now(now)
            case "skip":
                self._trial()
                campaign.end(Alarm(now, Reason.SKIPPED, None, "skipped by the operator"))
            case "power":
                self._trial().set_power(parse_quantity(text, "power"), now)
            case "answer":
                if message.get("to") not in (None, campaign.prompt and campaign.prompt.text):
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
        test = campaign.trial.test if campaign.trial else None
        if command == "note":
            return Event(now, EventKind.NOTE, text, test), []
        return Event(now, EventKind.OPERATOR, f"{command} {text}".strip(), test), blocks

    def status(self, now: float, demand: Demand) -> Message:
        campaign, trial = self._campaign, self._campaign.trial
        values = {c.name: campaign.recent.latest(c) for c in campaign.plan.channels}
        steadiness = trial.steadiness if trial else None
        return {
            "time": now,
            "state": campaign.state.value,
            "test": trial.test if trial else None,
            "tests": len(campaign.plan.tests),
            "conditions": campaign.conditions._asdict(),
            "power_request": demand.power,
            "manual": bool(trial and trial.manual),
            "reach": trial.reach if trial else None,
            "targets": campaign.loop.targets,
            "paused": campaign.paused,
            "prompt": campaign.prompt and vars(campaign.prompt),
            "steadiness": steadiness and steadiness._asdict(),
            "time_in_state": trial.time_in_state if trial else None,
            "nearness": trial.planner.nearness if trial else None,
            "time_left": campaign.time_left(),
            "values": {
                name: None if math.isnan(value) else value for name, value in values.items()
            },
        }

    def _trial(self) -> Trial:
        if self._campaign.trial is None:
            raise InputError("no test is running")
        return self._campaign.trial

    def _answer(self, text: str, now: float) -> tuple[str, list[Block]]:
        prompt = self._campaign.prompt
        if prompt and prompt.kind == "reading" and prompt.channel:
            return f"{text} for {prompt.channel}", [self._reading(prompt.channel, text, now)]
        if not prompt or prompt.kind != "confirm":
            raise InputError("no question is waiting for an answer")
        if text.casefold() in ("n", "no"):
            self._link.trip(Reason.STOP, "the operator declined")
        elif text.casefold() in ("y", "yes"):
            self._campaign.confirm()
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
