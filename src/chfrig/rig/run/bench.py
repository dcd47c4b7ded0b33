"""A runner that monitors the rig, runs its campaign when asked, and then monitors again."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import asdict, dataclass, field, replace

from chfrig.errors import InputError
from chfrig.protocols.engine.engine import Engine
from chfrig.protocols.journal import Event, Point, Result, State
from chfrig.protocols.procedures.campaign import campaign, monitor, tests_left
from chfrig.protocols.reasons import EventKind, Reason
from chfrig.protocols.safety.interlock import EVEN_UNHEATED
from chfrig.rig.commands import Command, Instruction, Stop, Word
from chfrig.rig.config.setup import Setup, build_setup
from chfrig.rig.guard.core import Report
from chfrig.rig.guard.messages import Rearm
from chfrig.rig.run.by_hand import set_by_hand
from chfrig.rig.run.link import RigLink
from chfrig.rig.run.precheck import procedure
from chfrig.rig.run.run_log import RunLog
from chfrig.rig.run.runner import Runner
from chfrig.rig.run.status import Answer, BenchStatus, RunStatus
from chfrig.rig.runfile.writer import ChosenFiles, Finished


@dataclass(frozen=True)
class Watch:
    duration: float = math.inf
    attended: bool = False  # A window has it, so `chfrig stop` leaves it recording.
    starts: bool = False  # Its campaign begins at once.


@dataclass
class Arrangements:
    watch: Watch
    # What must be acknowledged before these tests; it raises if they cannot be run at all.
    questions: Callable[[Setup], list[str]]
    preheater_questions: Callable[[Setup], list[str]]
    earlier: list[Result] = field(default_factory=list)


class Bench(Runner):
    """Only an operator's command lets the guard give power, or move the loop, after an ending."""

    def __init__(
        self, setup: Setup, link: RigLink, log: RunLog, arrangements: Arrangements
    ) -> None:
        super().__init__(setup, Engine(setup.plan, monitor), link, log)
        self.latest: dict[str, float] = {}  # each channel's reading, for other threads to show
        self.first_fault = ""  # or latched trip, in words; no restart clears it
        self._arrangements = arrangements
        self._bench = BenchStatus(begun=not setup.sources.monitoring)
        self._until: float | None = None
        self._is_leaving = False
        log.observers.insert(0, self._note_fault)
        link.idle(math.isinf(arrangements.watch.duration))

    def submit(self, command: Command) -> Future[Answer]:
        if isinstance(command, Instruction) and command.trips is None:
            command = replace(command, trips=self._bench.trips)
        return super().submit(command)

    def leave(self, reason: Reason, detail: str) -> None:
        """End the monitoring too. Safe from any thread, and from a signal handler."""
        self._is_leaving = True
        self.link.trip(reason, detail)

    def stop(self, command: Stop) -> None:
        everything = command.everything and not self._arrangements.watch.attended
        self._is_leaving |= everything or command.release or command.leave
        super().stop(command)

    def goes_on(self) -> bool:
        watch = self._arrangements.watch
        if self._until is None:
            self._until = self.now + watch.duration
            self._announce_state(State.CHECK, State.MONITOR, "the heater is held off")
            if watch.starts and not (reply := self._obey(Instruction(Word.START))).ok:
                self.log.warn(f"The tests did not start: {reply.error}")
        if self.engine.state is State.DONE and not self._is_leaving:
            self._bench.halt = self.engine.halt.detail if self.engine.halt else ""
            self._end_heating()
            self._take_up(Engine(self.setup.plan, monitor))
            self._announce_state(State.DONE, State.MONITOR, "the readings go on being recorded")
        if self._is_idle:
            return not self._is_leaving and self.now < self._until
        return super().goes_on()

    @property
    def _is_idle(self) -> bool:
        return self.engine.loop_by_hand is not None

    def _note_fault(self, item: Event | Point | Finished) -> None:
        """A test judges its own alarms. Between tests, any that cuts something has latched."""
        fault, halt = "", self.engine.halt
        if isinstance(item, Finished):
            if halt and (halt.reason.outcome == "fault" or halt.reason is Reason.TEMPERATURE_LIMIT):
                fault = halt.detail
            elif item.result.outcome == "fault":
                fault = item.result.detail
        elif isinstance(item, Event) and item.kind == EventKind.ALARM:
            reason = Reason(item.data["reason"])
            always = reason in (*EVEN_UNHEATED, Reason.GUARD_LOST)
            if reason is not Reason.STOP and (
                always or (self._is_idle and not self._bench.latched)
            ):
                fault = item.text
        self.first_fault = self.first_fault or fault

    def _take(self, report: Report) -> None:
        self._is_leaving |= any(alarm.reason is Reason.GUARD_LOST for alarm in report.alarms)
        self._bench.trips += sum(alarm.reason is not Reason.RUN_ENDED for alarm in report.alarms)
        super()._take(report)
        self._bench.latched |= bool(report.alarms)
        if self._is_idle:
            read = (c for c in self.setup.plan.channels if math.isfinite(c.period))
            self.latest = {channel.name: self.engine.run.recent.latest(channel) for channel in read}

    def _lose_run_file(self, failure: str) -> None:
        super()._lose_run_file(failure)
        self._bench.trouble = f"THE RUN FILE CANNOT BE WRITTEN: {failure}."
        if self._is_idle:  # The guard has nothing to cut, and so raises no alarm.
            self._say(EventKind.DANGER, self._bench.trouble)

    def _take_up(self, engine: Engine) -> None:
        engine.warnings = self.engine.warnings
        self.engine = engine
        self.link.idle(self._is_idle and math.isinf(self._arrangements.watch.duration))

    def _status(self) -> RunStatus:
        self._bench.tests_left = len(tests_left(self.setup.plan, self._results()))
        return super()._status().model_copy(update={"bench": self._bench.model_copy()})

    def _carry_out(self, instruction: Instruction) -> Event:
        match instruction.word:
            case Word.START | Word.SET if instruction.trips not in (None, self._bench.trips):
                raise InputError(
                    "a stop or an alarm has come since. Ask again, if you still want it"
                )
            case Word.START:
                return self._start(instruction)
            case Word.SET:
                self._set(instruction.text)
            case Word.END if self._is_idle:
                self._is_leaving = True
                self._end_heating()
            case Word.END:
                self.leave(Reason.STOP, "stopped by the operator")
            case _:
                return super()._carry_out(instruction)
        return Event(self.now, EventKind.OPERATOR, f"{instruction.word} {instruction.text}".strip())

    def _set(self, text: str) -> None:
        if not (by_hand := self.engine.loop_by_hand):
            raise InputError("the loop is set by hand only while no test is running")
        set_by_hand(self.setup, by_hand, text, self.outputs, self._before_preheating)
        if self._bench.latched:
            self._rearm(watching=True)

    def _before_preheating(self) -> list[str]:
        self._check_fit_to_heat()
        return self._arrangements.preheater_questions(self.setup)

    def _check_fit_to_heat(self) -> None:
        if self.log.failure:
            raise InputError("the run file cannot be written. End this run, and start another")
        if self.engine.loop_by_hand and (frozen := self.engine.loop_by_hand.frozen_channels()):
            raise InputError(f"{', '.join(frozen)} has frozen at one value. Mend the sensor")

    def _start(self, instruction: Instruction) -> Event:
        """Until a test has begun, the command may bring another protocol."""
        if not self._is_idle or self._is_leaving:
            raise InputError("a test is running already")
        self._check_fit_to_heat()
        sources, begun = self.setup.sources.for_tests(True), self._bench.begun
        if begun and instruction.protocol not in (None, sources.protocol):
            raise InputError("this run has its protocol already. End it, and start another")
        if instruction.protocol is not None and not begun:
            name = instruction.protocol_name
            sources = replace(sources, protocol=instruction.protocol, protocol_name=name)
        setup = self.setup if begun else build_setup(sources)
        if not tests_left(setup.plan, self._results()):
            raise InputError("every test is finished. End this run, and start another")
        questions = self._arrangements.questions(setup)
        if not begun:
            self.log.store([ChosenFiles(asdict(sources))])
        self.setup, self._bench.begun, self._bench.halt = setup, True, ""
        self._take_up(Engine(setup.plan, campaign, self._results(), self.outputs, questions))
        self._rearm(watching=False)
        self._announce_state(State.MONITOR, State.CHECK, "the operator asked for it")
        return Event(self.now, EventKind.PROCEDURE, procedure(setup), None, {"starts": True})

    def _results(self) -> list[Result]:
        return [*self._arrangements.earlier, *(each.result for each in self.log.finished)]

    def _rearm(self, watching: bool) -> None:
        self._bench.latched = False
        settings = replace(self.setup.guard.interlock, watching=watching)
        self.link.rearm(Rearm(settings, self._alarms_seen))

    def _announce_state(self, before: State, state: State, why: str) -> None:
        self._say(EventKind.STATE, f"{state}: {why}", **{"from": before.value, "to": state.value})
