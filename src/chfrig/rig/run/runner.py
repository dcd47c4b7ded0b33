"""Drives a campaign against a rig, and hands everything that happens to the run file."""

import logging
import math
import queue
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

from chfrig.protocols.engine.engine import Engine
from chfrig.protocols.journal import Event, Interim, Point, Result, State
from chfrig.protocols.readings import Block
from chfrig.protocols.reasons import EventKind, Reason
from chfrig.protocols.safety.actuation import NO_SHARES
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.config.setup import Setup
from chfrig.rig.guard.core import Report
from chfrig.rig.results import heat_loss, summarise
from chfrig.rig.run.link import RigLink
from chfrig.rig.run.operator import Commands
from chfrig.rig.runfile.recorder import Recorder
from chfrig.rig.runfile.writer import Finished, SoFar, Trace
from chfrig.rig.switchboard import Message

log = logging.getLogger(__name__)
OFF_WITHIN = 5.0  # the cooling counts from when the heater is confirmed off
ENDED = "the run has ended"  # a stop of the runner's own, which is no news
Observer = Callable[[Event | Point | Finished], None]


class Runner:
    def __init__(
        self,
        setup: Setup,
        engine: Engine,
        link: RigLink,
        simulated: bool,
        recorder: Recorder | None = None,
        observers: Sequence[Observer] = (),
    ) -> None:
        self.setup, self.engine, self.link, self.simulated = setup, engine, link, simulated
        self.finished: list[Finished] = []
        self.warning: str | None = None  # set if the heater may still be on
        self.emulated = False  # the instruments are chfrig's own emulators
        self.now = 0.0
        self.demand = Demand()
        self._recorder, self._observers = recorder, observers
        self.outputs = NO_SHARES  # of the actuators, as the guard has them
        self.latest: dict[str, float] = {}  # each channel's reading, kept only while monitoring
        self.alarms = 0  # that the guard has raised
        self._requests: queue.SimpleQueue[tuple[Message, Future[Message]]] = queue.SimpleQueue()
        self._points: list[Point] = []
        self._recording = recorder is not None
        self._ended = False
        self._warnings: list[str] = []
        self._truth: float | None = None
        self._cooling = 0.0

    def submit(self, message: Message) -> Future[Message]:
        """Take a command from any thread. A stop goes straight to the guard."""
        answer: Future[Message] = Future()
        if message.get("command") == "stop":
            self.stop(message)
            answer.set_result({"ok": True})
        elif self._ended:
            answer.set_result({"ok": False, "error": "the run has ended"})
        else:
            self._requests.put((message, answer))
        return answer

    def stop(self, message: Message) -> None:
        self.link.trip(Reason.STOP, f"stopped by {message.get('why', 'the operator')}")

    def leave(self, reason: Reason, detail: str) -> None:
        """Cut, and end the run."""
        self.link.trip(reason, detail)

    def warn(self, text: str) -> None:
        """Record a warning from any thread."""
        self._warnings.append(text)

    def run(self) -> list[Finished]:
        """To the end. However this is left, the heater has been switched off."""
        try:
            while self._goes_on():
                self._step()
            self._cool()
        finally:
            self.warning = self.link.close()
            self._take(self.link.remainder()._replace(alarms=[]))
            if self.warning:
                self.announce([Event(self.now, EventKind.DANGER, self.warning)])
            heater = "" if self.warning else " with the heater off"
            self.announce([Event(self.now, EventKind.END, f"The run has ended{heater}.")])
            self._ended = True
            self._serve_requests()
        return self.finished

    def _step(self) -> None:
        self._take(self.link.exchange(self.demand))
        self._serve()
        self.demand = self.engine.advance(self.now)._replace(alarms_seen=self.alarms)
        self._announce_records()

    def _goes_on(self) -> bool:
        return self.engine.state is not State.DONE

    def _cool(self) -> None:
        """Go on recording while the guard keeps the loop running, as [shutdown] asks."""
        if not self._cooling:
            return
        self.link.trip(Reason.STOP, ENDED)
        text = f"The loop cools for {self._cooling:.0f} s; `chfrig stop --release` cuts that short."
        self.announce([Event(self.now, EventKind.PROCEDURE, text)])
        latest = self.now + self._cooling + OFF_WITHIN
        while self._cooling and self.now < latest:
            self._take(self.link.exchange(self.demand))
            self._serve_requests()

    def _take(self, report: Report) -> None:
        self.now, self._cooling = report.now, report.cooling
        self._store(report.blocks)
        while self._warnings:
            self.announce([Event(self.now, EventKind.WARNING, self._warnings.pop(0))])
        self.alarms += len(report.alarms)
        self.outputs = {**self.outputs, **report.outputs}
        for alarm in (alarm for alarm in report.alarms if alarm.detail != ENDED):
            self.engine.alarm(alarm)
        for notice in report.notices:
            self.engine.notice(notice)
        self._announce_records()
        if self._recorder:
            self._recorder.add(Trace(block) for block in report.traces)
            if self._recording and (failure := self._recorder.failure):
                self._recording = False
                self.link.trip(Reason.RUN_FILE, f"the run file cannot be written: {failure}")

    def _announce_records(self) -> None:
        for record in self.engine.take_records():
            if not isinstance(record, Interim):
                self.announce([self._finished(record)])
            elif self._recorder:
                self._recorder.add(
                    [SoFar(self._summed_up(record.result) if record.result else None)]
                )

    def _store(self, blocks: list[Block]) -> None:
        if self._recorder:
            self._recorder.add(blocks)
        for block in blocks:
            self.engine.feed(block)

    def _serve(self) -> None:
        if (reply := self.link.attend(self.engine.run.conditions, self.engine.prompt)) is not None:
            self._obey({"command": "answer", "text": reply})
        self._serve_requests()

    def _serve_requests(self) -> None:
        while not self._requests.empty():
            message, answer = self._requests.get()
            if answer.set_running_or_notify_cancel():
                answer.set_result(self._obey(message))

    def _obey(self, message: Message) -> Message:
        if message.get("command") == "status":
            return self._status()
        try:
            self.announce(self._carry_out(message))
        except ValueError as error:
            return {"ok": False, "error": str(error).rstrip(".")}
        return {"ok": True}

    def _status(self) -> Message:
        status = Commands(self.setup, self.engine, self.link).status(self.now, self.demand)
        kind = {"simulated": self.simulated, "emulated": self.emulated}
        return status | kind | {"outputs": self.outputs, "cooling": self._cooling}

    def _carry_out(self, message: Message) -> list[Event]:
        event, blocks = Commands(self.setup, self.engine, self.link).obey(message, self.now)
        self._store(blocks)
        return [event]

    def _finished(self, record: Event | Point | Result) -> Event | Point | Finished:
        if isinstance(record, Event):
            if record.data.get("to") == State.TRIPPED:
                self._truth = self.link.true_chf()
            return record
        if isinstance(record, Point):
            self._points.append(record)
            return record
        self.finished.append(self._summed_up(record))
        self._points = []
        return self.finished[-1]

    def _summed_up(self, result: Result) -> Finished:
        summary = summarise(self.setup, result, self._points)
        if self.emulated:
            summary["emulated"] = True
        if self.simulated:
            summary["true_chf_w_m2"] = self._net(self._truth, summary)
        return Finished(result, summary)

    def _net(self, flux: float | None, summary: dict[str, Any]) -> float | None:
        """The hidden CHF less the heat loss that the result had taken off, to compare like with like."""
        if flux is None or not self._points:
            return flux
        power = (summary["chf_w_m2"] or math.inf) * self.setup.section.base_area
        point = min(
            reversed(self._points), key=lambda p: abs(p.power - heat_loss(self.setup, p) - power)
        )
        return flux * (1 - heat_loss(self.setup, point) / point.power)

    def announce(self, items: Sequence[Event | Point | Finished]) -> None:
        """Store them, and tell the observers."""
        if self._recorder:
            self._recorder.add(items)
        for item in items:
            if isinstance(item, Event):
                log.info("%.3f s, %s: %s", item.time, item.kind, item.text)
            for observer in self._observers:
                observer(item)
