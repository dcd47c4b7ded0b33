"""A runner that monitors the rig, runs its campaign when asked, and then monitors again."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from chfrig.errors import InputError
from chfrig.protocols.engine.engine import Engine
from chfrig.protocols.journal import Event, Point, Result, State
from chfrig.protocols.procedures.campaign import campaign, monitor, tests_left
from chfrig.protocols.reasons import EventKind, Reason
from chfrig.protocols.safety.interlock import EVEN_UNHEATED
from chfrig.rig.config.setup import Setup, build_setup
from chfrig.rig.guard.core import Report
from chfrig.rig.guard.messages import Rearm
from chfrig.rig.run.by_hand import set_by_hand
from chfrig.rig.run.precheck import procedure
from chfrig.rig.run.runner import ENDED, Runner
from chfrig.rig.runfile.writer import ChosenFiles, Finished
from chfrig.rig.switchboard import Message


@dataclass(frozen=True)
class Watch:
    duration: float = math.inf
    attended: bool = False  # a window has it, so `chfrig stop` leaves it recording
    starts: bool = False  # its campaign begins at once


@dataclass
class Arrangements:
    watch: Watch
    # What must be acknowledged before these tests; it raises if they cannot be run at all.
    questions: Callable[[Setup], list[str]]
    preheater_questions: Callable[[Setup], list[str]]
    earlier: list[Result] = field(default_factory=list)


class Bench(Runner):
    """Only an operator's command lets the guard give power, or move the loop, after an ending."""

    def __init__(self, arrangements: Arrangements, *runners: Any) -> None:
        super().__init__(*runners)
        self._arrangements, self._watch = arrangements, arrangements.watch
        self._until: float | None = None
        self._leaving = False
        self._begun = not self.setup.sources.monitoring
        self._latched = False
        self._trips = 0  # a command that was given before the latest of them is void
        self._halt = ""  # why the latest campaign ended early, if it did
        self.first_fault = ""  # or latched trip, in words; no restart clears it

    def submit(self, message: Message) -> Future[Message]:
        return super().submit({"trips": self._trips} | message)

    def leave(self, reason: Reason, detail: str) -> None:
        """End the monitoring too. Safe from any thread, and from a signal handler."""
        self._leaving = True
        self.link.trip(reason, detail)

    def stop(self, message: Message) -> None:
        everything = message.get("everything") and not self._watch.attended
        self._leaving |= bool(everything or message.get("release") or message.get("leave"))
        super().stop(message)

    def announce(self, items: Sequence[Event | Point | Finished]) -> None:
        for item in items:
            self.first_fault = self.first_fault or self._fault_in(item)
        super().announce(items)

    def _fault_in(self, item: Event | Point | Finished) -> str:
        """A test judges its own alarms. Between tests, any that cuts something has latched."""
        if isinstance(item, Finished):
            halt = self.engine.halt
            if halt and (halt.reason.outcome == "fault" or halt.reason is Reason.TEMPERATURE_LIMIT):
                return halt.detail
            return item.result.detail if item.result.outcome == "fault" else ""
        if isinstance(item, Event) and item.kind == EventKind.ALARM:
            reason = Reason(item.data["reason"])
            always = reason in (*EVEN_UNHEATED, Reason.GUARD_LOST)
            if reason is not Reason.STOP and (always or (self._is_idle and not self._latched)):
                return item.text
        return ""

    def _goes_on(self) -> bool:
        if self._until is None:
            self._until = self.now + self._watch.duration
            self._announce_state(State.CHECK, State.MONITOR, "the heater is held off")
            if self._watch.starts and not (answer := self._obey({"command": "start"}))["ok"]:
                self.warn(f"The tests did not start: {answer['error']}")
        if self.engine.state is State.DONE and not self._leaving:
            halt = self.engine.halt
            self._halt = halt.detail if halt else ""
            self.link.trip(Reason.STOP, ENDED)
            self._take_up(Engine(self.setup.plan, monitor))
            self._announce_state(State.DONE, State.MONITOR, "the readings go on being recorded")
        if not self.engine.loop_by_hand:
            return self.engine.state is not State.DONE
        return not self._leaving and self.now < self._until

    def _take(self, report: Report) -> None:
        self._leaving |= any(alarm.reason is Reason.GUARD_LOST for alarm in report.alarms)
        self._trips += sum(alarm.detail != ENDED for alarm in report.alarms)
        was_recording = self._recording
        super()._take(report)
        self._latched |= bool(report.alarms)
        if self._is_idle and was_recording and not self._recording:  # the guard has nothing to cut
            self.announce([Event(self.now, EventKind.DANGER, self._storage_trouble)])
        if self._is_idle:
            read = (c for c in self.setup.plan.channels if math.isfinite(c.period))
            self.latest = {channel.name: self.engine.run.recent.latest(channel) for channel in read}

    def _take_up(self, engine: Engine) -> None:
        engine.warnings = self.engine.warnings
        self.engine = engine
        self.link.idle(self._is_idle and math.isinf(self._watch.duration))

    def _status(self) -> Message:
        left = tests_left(self.setup.plan, self._results())
        bench = {"tests_left": len(left), "begun": self._begun, "halt": self._halt}
        bench |= {"trips": self._trips, "latched": self._latched, "trouble": self._storage_trouble}
        return super()._status() | {"bench": bench}

    @property
    def _storage_trouble(self) -> str:
        failure = self._recorder and self._recorder.failure
        return f"THE RUN FILE CANNOT BE WRITTEN: {failure}." if failure else ""

    def _carry_out(self, message: Message) -> list[Event]:
        command, text = message.get("command"), str(message.get("text", ""))
        if command in ("start", "set") and message.get("trips", self._trips) != self._trips:
            raise InputError("a stop or an alarm has come since. Ask again, if you still want it")
        if command == "end":
            self.leave(Reason.STOP, ENDED if self._is_idle else "stopped by the operator")
        elif command == "start":
            return self._start(message)
        elif command == "set":
            self._set(text)
        else:
            return super()._carry_out(message)
        return [Event(self.now, EventKind.OPERATOR, f"{command} {text}".strip())]

    @property
    def _is_idle(self) -> bool:
        return self.engine.loop_by_hand is not None

    def _set(self, text: str) -> None:
        if not self.engine.loop_by_hand:
            raise InputError("the loop is set by hand only while no test is running")
        set_by_hand(
            self.setup, self.engine.loop_by_hand, text, self.outputs, self._before_preheating
        )
        if self._latched:
            self._rearm(watching=True)

    def _before_preheating(self) -> list[str]:
        self._check_fit_to_heat()
        return self._arrangements.preheater_questions(self.setup)

    def _check_fit_to_heat(self) -> None:
        if self._storage_trouble:
            raise InputError("the run file cannot be written. End this run, and start another")
        if self.engine.loop_by_hand and (frozen := self.engine.loop_by_hand.frozen_channels()):
            raise InputError(f"{', '.join(frozen)} has frozen at one value. Mend the sensor")

    def _start(self, message: Message) -> list[Event]:
        """Until a test has begun, the command may bring another protocol."""
        if not self._is_idle or self._leaving:
            raise InputError("a test is running already")
        self._check_fit_to_heat()
        sources = replace(self.setup.sources, monitoring=False)
        if self._begun and message.get("protocol", sources.protocol) != sources.protocol:
            raise InputError("this run has its protocol already. End it, and start another")
        if "protocol" in message and not self._begun:
            name = str(message.get("protocol_name", "the form"))
            sources = replace(sources, protocol=str(message["protocol"]), protocol_name=name)
        setup = self.setup if self._begun else build_setup(sources)
        if not tests_left(setup.plan, self._results()):
            raise InputError("every test is finished. End this run, and start another")
        engine = Engine(
            setup.plan, campaign, self._results(), self.outputs, self._arrangements.questions(setup)
        )
        if self._recorder and not self._begun:
            self._recorder.add([ChosenFiles(asdict(sources))])
        self.setup, self._begun, self._halt = setup, True, ""
        self._take_up(engine)
        self._rearm(watching=False)
        self._announce_state(State.MONITOR, State.CHECK, "the operator asked for it")
        return [Event(self.now, EventKind.PROCEDURE, procedure(setup), None, {"starts": True})]

    def _results(self) -> list[Result]:
        return [*self._arrangements.earlier, *(each.result for each in self.finished)]

    def _rearm(self, watching: bool) -> None:
        self._latched = False
        self.link.rearm(Rearm(replace(self.setup.guard.interlock, watching=watching), self.alarms))

    def _announce_state(self, before: State, state: State, why: str) -> None:
        change = {"from": before.value, "to": state.value}
        self.announce([Event(self.now, EventKind.STATE, f"{state.value}: {why}", None, change)])
