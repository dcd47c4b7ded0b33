"""Joins the engine to a rig: readings go one way, and requests for power the other."""

import math
import queue
from concurrent.futures import Future

from chfrig.protocols.engine.engine import Engine
from chfrig.protocols.engine.heating import highest_by_hand
from chfrig.protocols.journal import Event, State
from chfrig.protocols.readings import Block
from chfrig.protocols.reasons import EventKind, Reason
from chfrig.protocols.safety.actuation import NO_SHARES
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.commands import Command, Instruction, Reply, Stop, Word
from chfrig.rig.config.setup import Setup
from chfrig.rig.guard.core import Report
from chfrig.rig.run.link import RigLink
from chfrig.rig.run.operator import obey
from chfrig.rig.run.run_log import RunLog
from chfrig.rig.run.status import Answer, RunStatus
from chfrig.rig.runfile.writer import Finished, Trace

OFF_WITHIN = 5.0  # the cooling counts from when the heater is confirmed off


class Runner:
    def __init__(self, setup: Setup, engine: Engine, link: RigLink, log: RunLog) -> None:
        self.setup, self.engine, self.link, self.log = setup, engine, link, log
        self.warning: str | None = None  # set if the heater may still be on
        self.now = 0.0
        self.demand = Demand()
        self.outputs = NO_SHARES  # of the actuators, as the guard has them
        self._alarms_seen = 0
        self._cooling = 0.0  # seconds that are left of it
        self._commands: queue.SimpleQueue[tuple[Command, Future[Answer]]] = queue.SimpleQueue()
        self._is_recording = True
        self._has_ended = False

    def submit(self, command: Command) -> Future[Answer]:
        """Take a command from any thread. A stop goes straight to the guard."""
        answer: Future[Answer] = Future()
        if isinstance(command, Stop):
            self.stop(command)
            answer.set_result(Reply())
        elif self._has_ended:
            answer.set_result(Reply(False, "the run has ended"))
        else:
            self._commands.put((command, answer))
        return answer

    def stop(self, command: Stop) -> None:
        self.link.trip(Reason.STOP, f"stopped by {command.why}")

    def leave(self, reason: Reason, detail: str) -> None:
        """Cut, and end the run."""
        self.link.trip(reason, detail)

    def run(self) -> list[Finished]:
        """To the end. However this is left, the heater has been switched off."""
        try:
            while self.goes_on():
                self.step()
            self._cool()
        finally:
            self.warning = self.link.close()
            self._take(self.link.remainder()._replace(alarms=[]))
            if self.warning:
                self._say(EventKind.DANGER, self.warning)
            heater = "" if self.warning else " with the heater off"
            self._say(EventKind.END, f"The run has ended{heater}.", heater_off=not self.warning)
            self._has_ended = True
            self._serve_commands()
        return self.log.finished

    def goes_on(self) -> bool:
        return self.engine.state is not State.DONE

    def step(self) -> None:
        self._take(self.link.exchange(self.demand))
        if (text := self.link.attend(self.engine.run.conditions, self.engine.prompt)) is not None:
            self._obey(Instruction(Word.ANSWER, text))
        self._serve_commands()
        self.demand = self.engine.advance(self.now)._replace(alarms_seen=self._alarms_seen)
        self.log.take(self.setup, self.engine.take_records(), self.now)

    def _cool(self) -> None:
        """Go on recording while the guard keeps the loop running, as [shutdown] asks."""
        if not self._cooling:
            return
        self._end_heating()
        text = f"The loop cools for {self._cooling:.0f} s; `chfrig stop --release` cuts that short."
        self._say(EventKind.PROCEDURE, text)
        latest = self.now + self._cooling + OFF_WITHIN
        while self._cooling and self.now < latest:
            self._take(self.link.exchange(self.demand))
            self._serve_commands()

    def _end_heating(self) -> None:
        self.link.trip(Reason.RUN_ENDED, "the run has ended")

    def _take(self, report: Report) -> None:
        self.now, self._cooling = report.now, report.cooling
        self._store(report.blocks)
        self._alarms_seen += len(report.alarms)
        self.outputs = {**self.outputs, **report.outputs}
        for alarm in report.alarms:
            if alarm.reason is not Reason.RUN_ENDED:
                self.engine.alarm(alarm)
        for notice in report.notices:
            self.engine.notice(notice)
        self.log.take(self.setup, self.engine.take_records(), self.now)
        self.log.store(map(Trace, report.traces))
        if self._is_recording and (failure := self.log.failure):
            self._is_recording = False
            self._lose_run_file(failure)

    def _lose_run_file(self, failure: str) -> None:
        self.link.trip(Reason.RUN_FILE, f"the run file cannot be written: {failure}")

    def _store(self, blocks: list[Block]) -> None:
        self.log.store(blocks)
        for block in blocks:
            self.engine.feed(block)

    def _serve_commands(self) -> None:
        while not self._commands.empty():
            command, answer = self._commands.get()
            if answer.set_running_or_notify_cancel():
                answer.set_result(
                    self._obey(command) if isinstance(command, Instruction) else self._status()
                )

    def _obey(self, instruction: Instruction) -> Reply:
        try:
            self.log.announce(self._carry_out(instruction))
        except ValueError as error:
            return Reply(False, str(error).rstrip("."))
        return Reply()

    def _carry_out(self, instruction: Instruction) -> Event:
        event, readings = obey(instruction, self.setup, self.engine, self.link, self.now)
        self._store(readings)
        return event

    def _status(self) -> RunStatus:
        engine, run, test = self.engine, self.engine.run, self.engine.run.begun_test
        values = {channel.name: run.recent.latest(channel) for channel in run.plan.channels}
        return RunStatus(
            state=engine.state,
            time=self.now,
            test=test.number if test else None,
            conditions=run.conditions,
            power_request=self.demand.power,
            manual=run.operator.has_power,
            highest_by_hand=highest_by_hand(run) if test else None,
            paused=run.operator.paused,
            prompt=engine.prompt,
            steadiness=run.progress.steadiness,
            time_in_state=run.time_in_state,
            least_time=max(run.settling.limits.window, run.settling.least_hold(self.now)),
            time_left=engine.time_left(),
            targets={str(role): target for role, target in run.loop.targets.items()},
            outputs=dict(self.outputs),
            values={name: None if math.isnan(value) else value for name, value in values.items()},
            cooling=self._cooling,
            simulated=self.log.is_simulated,
        )

    def _say(self, kind: EventKind, text: str, **data: object) -> None:
        self.log.announce(Event(self.now, kind, text, None, data))
