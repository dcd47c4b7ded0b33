"""Runs a procedure: it is fed with readings, alarms, commands and the time, and asks for power."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from chfrig.protocols.engine import cooling, heating, preparing
from chfrig.protocols.engine.context import Activity, Context, CutPower
from chfrig.protocols.engine.monitoring import LoopByHand
from chfrig.protocols.journal import Interim, Prompt, Record, Result, State, alarm_event
from chfrig.protocols.judging.verdict import Verdict
from chfrig.protocols.plan import Plan
from chfrig.protocols.procedures import requests
from chfrig.protocols.procedures.campaign import campaign
from chfrig.protocols.procedures.requests import Procedure, Trip
from chfrig.protocols.readings import Block, by_source
from chfrig.protocols.reasons import Alarm, EventKind, Notice, Reason
from chfrig.protocols.safety.actuation import NO_SHARES, Shares
from chfrig.protocols.safety.health import Health
from chfrig.protocols.safety.interlock import Demand

LOOKS_PER_WINDOW = 40
BACKFLOW_FROM = 0.3  # the strength of a sign of CHF, from which backflow may be warming the inlet
AFTER_A_CUT = (State.TRIPPED, State.COOL, State.DONE)


class Engine:
    """No clock, I/O or threads. It asks for no power after a cut, whatever the procedure does."""

    def __init__(
        self,
        plan: Plan,
        procedure: Callable[[Plan, Sequence[Result]], Procedure] = campaign,
        earlier: Sequence[Result] = (),
        found: Shares = NO_SHARES,
        questions: Sequence[str] = (),
    ) -> None:
        """`found` is where the actuators stand. Nothing heats until each question is agreed to."""
        self.run = Context(plan, earlier, found, questions)
        self.halt: Alarm | None = None  # why the run has ended early, if it has
        self.warnings: list[str] = []  # about the readings
        self.loop_by_hand: LoopByHand | None = None  # while the rig is only monitored
        self._health = Health(plan.channels, self.run.recent)
        walls = by_source(tuple(plan.walls))
        self._walls = {source: [wall.column for wall in walls[source]] for source in walls}
        self._announced: Prompt | None = None
        self._stored: Verdict | None = None
        self._procedure = procedure(plan, self.run.results)
        self._activity: Activity[Any] | None = None
        self._proceed()

    @property
    def state(self) -> State:
        state = self.run.progress.state
        return State.PAUSED if self.run.operator.paused and state not in AFTER_A_CUT else state

    @property
    def prompt(self) -> Prompt | None:
        return self.run.progress.prompt

    def time_left(self) -> float | None:
        """Seconds to the end, judged by the tests so far."""
        run, test = self.run, self.run.begun_test
        done = [result for result in run.results if result.is_finished]
        spans = [r.ended - r.started for r in done if r.reason is not Reason.SKIPPED]
        if not spans or self.state in (State.MONITOR, State.DONE):
            return None
        spent = min(run.now - test.started, fmean(spans)) if test else 0.0
        return fmean(spans) * (len(run.plan.tests) - len(done)) - spent

    def take_records(self) -> list[Record]:
        records, self.run.records = self.run.records, []
        return records

    def feed(self, block: Block) -> None:
        self.run.recent.add(block)
        if block.source in self._walls and (test := self.run.begun_test):
            hottest = np.fmax.reduce(block.values[:, self._walls[block.source]], None)
            test.peak_wall = max(test.peak_wall, float(hottest))

    def notice(self, notice: Notice) -> None:
        self.run.say(notice.kind, notice.text, time=notice.time)
        if notice.kind is EventKind.CRITERION and (test := self.run.begun_test):
            test.note_criterion(Reason.EXCURSION, notice.channel, test.power)
        if notice.kind is EventKind.SPIKE and (test := self.run.begun_test) and test.power:
            test.definitions.spiked = notice

    def alarm(self, alarm: Alarm) -> None:
        """Cut, in any state. The alarm may be the guard's, which has cut already."""
        run, test = self.run, self.run.begun_test
        run.records.append(alarm_event(alarm, test.number if test else None))
        if self.loop_by_hand:
            self.loop_by_hand.take_back()
        elif not test and alarm.passing and len(run.silences.alarms) < run.plan.retries:
            run.silences.alarms.append(alarm)
            run.silences.goes_on = True
        elif run.open_test:
            self._cut(alarm)

    def advance(self, now: float) -> Demand:
        run = self.run
        run.set_time(now)
        if run.progress.state is not State.DONE and not (run.open_test and run.test.halt):
            self._check_health()
        if run.begun_test:
            self._look_at_test()
        elif not run.operator.paused:
            self._proceed()
        if self.prompt != self._announced:
            self._announced = self.prompt
            if self.prompt:
                run.say(EventKind.PROMPT, self.prompt.text, {"kind": self.prompt.kind})
        return self.loop_by_hand.demand() if self.loop_by_hand else self._demand()

    def pause(self, paused: bool, now: float) -> None:
        """Hold the power where it is, still guarded; or carry on, automatically."""
        if self.loop_by_hand:
            raise ValueError("no test is running")
        operator, before = self.run.operator, self.state
        operator.paused, operator.goal = paused, 0.0
        operator.has_power &= paused
        if self.state is not before:
            change = {"from": before.value, "to": self.state.value}
            self.run.say(EventKind.STATE, f"{self.state}: the operator asked for it", change, now)

    def agree(self) -> None:
        """The operator has answered yes to the present prompt."""
        if not (self.prompt and self.prompt.kind == "confirm"):
            raise ValueError("nothing is waiting to be confirmed")
        self.run.operator.questions.pop(0)
        self.run.progress.prompt = None

    def set_power(self, watts: float, now: float) -> None:
        """Take over by hand. Steady points are still recorded and judged."""
        run, test = self.run, self.run.begun_test
        if not (test and test.approach.curve) or test.approach.alarms:
            raise ValueError("the power can be set only once the conditions are established")
        if not 0 <= watts <= run.plan.max_power:
            raise ValueError(f"the power must lie between 0 and {run.plan.max_power:g} W")
        run.set_time(now)
        run.operator.has_power, run.operator.goal = True, watts
        if watts > (highest := heating.highest_by_hand(run)):
            text = f"{watts:.4g} W is more than a step away, and is walked up to in steps."
            run.say(EventKind.WARNING, text)
        if min(watts, highest) != test.power:
            heating.step_by_hand(run)
            self._switch_to(heating.settle(run, requests.Settle(run.plan.steps.dwell)))

    def record_now(self, now: float) -> None:
        if self.run.progress.state not in (State.SETTLE, State.HOLD) or not self.run.test.power:
            raise ValueError("a point can be recorded only while the power is held")
        self.run.set_time(now)
        self._switch_to(heating.record_now(self.run))

    def _proceed(self) -> None:
        """Go on until an activity has to wait, or the procedure has ended."""
        answer: Any = None
        while True:
            try:
                if self._activity is None:
                    send = (
                        self._procedure.throw if isinstance(answer, Trip) else self._procedure.send
                    )
                    try:
                        self._activity = self._carry_out(send(answer))
                    except (StopIteration, Trip):
                        self._activity = self._finish()
                next(self._activity)
                return
            except StopIteration as done:
                self._activity, answer = None, done.value
            except Trip as trip:
                self._activity, answer = None, trip
            except CutPower as cut:
                self.alarm(cut.alarm)
                return

    def _carry_out(self, request: requests.Request) -> Activity[Any]:
        run = self.run
        match request:
            case requests.OpenTest() if self.halt:
                return (yield from self._finish())
            case requests.OpenTest():
                return preparing.open_test(run, request)
            case requests.Check():
                yield from preparing.check(run, request)
            case requests.Degas():
                yield from preparing.degas(run, request)
            case requests.Establish():
                yield from preparing.establish(run, request)
            case requests.SetPower():
                yield from heating.set_power(run, request)
            case requests.Settle():
                return (yield from heating.settle(run, request))
            case requests.SwitchOff():
                cooling.switch_off(run, request)
            case requests.Cool():
                yield from cooling.cool(run, request.fully)
            case requests.CloseTest():
                return (yield from self._close_test())
            case requests.Warn():
                run.say(EventKind.WARNING, request.text)
            case requests.Monitor():
                self.loop_by_hand, run.progress.state = LoopByHand(run), State.MONITOR
                self._health = Health(run.plan.channels, run.recent, cuts=False)
                yield from self.loop_by_hand.watch()
        return None

    def _close_test(self) -> Activity[Result]:
        test = self.run.test
        result = yield from cooling.close_test(self.run)
        self.halt, self._stored = test.halt, None
        return result

    def _finish(self) -> Activity[None]:
        """However the procedure has ended, a test that it left open is cut, cooled and closed."""
        if self.run.open_test:
            yield from self._close_test()
        self.run.progress.state = State.DONE
        while True:
            yield

    def _switch_to(self, activity: Activity[Any]) -> None:
        """It answers the procedure's request in place of the activity that was under way."""
        self._activity = activity
        self._proceed()

    def _cut(self, alarm: Alarm) -> None:
        run, test = self.run, self.run.test
        if not test.approaches:  # It begins, so that the run ends with a result that says why.
            preparing.begin_test(run, alarm.time)
            test.halt_for(alarm)
        test.add_alarm(alarm)
        if len(test.approach.alarms) == 1:
            run.operator.goal = 0.0
            run.enter(State.TRIPPED, alarm.detail, alarm.time)
            self._switch_to(cooling.await_verdict(run))

    def _look_at_test(self) -> None:
        run, progress, window = self.run, self.run.progress, self.run.plan.steady.window
        if run.now < progress.next_look:
            return
        progress.next_look = run.now + min(run.settling.limits.window / LOOKS_PER_WINDOW, 1.0)
        run.settling.response.keep_up(run.now)
        if self.state is State.PAUSED and not (run.operator.has_power and run.test.power):
            progress.entered = max(progress.entered, run.now - window)  # No timeout runs.
        else:
            self._proceed()
        # A CHF must not be lost with the runner, while the wall cools or climbs again.
        if run.begun_test and (verdict := run.test.interim_verdict()) != self._stored:
            self._stored = verdict
            run.records.append(Interim(verdict and run.test.result(verdict, interim=True)))

    def _check_health(self) -> None:
        run = self.run
        for found in self._health.look(run.now, bool(run.open_test and run.test.power)):
            if isinstance(found, Alarm):
                self.alarm(found)
                continue
            self.notice(found)
            if found.kind is EventKind.WARNING and found.text not in self.warnings:
                self.warnings.append(found.text)
        if problem := run.loop.problem:
            self.alarm(Alarm(run.now, Reason.CONDITIONS_NOT_REACHED, None, problem))

    def _demand(self) -> Demand:
        run, test, state = self.run, self.run.begun_test, self.run.progress.state
        power, curve = (test.power, test.approach.curve) if test else (0.0, None)
        if state in (State.TRIPPED, State.DONE) or (test and test.halt) or run.silences.goes_on:
            outputs = run.loop.rest()
        else:
            preheat = state not in (State.CHECK, State.COOL)
            trust_inlet = not test or test.signs.nearness < BACKFLOW_FROM
            outputs = run.loop.outputs(run.now, preheat, trust_inlet, heating=power > 0)
        return Demand(
            power=power,
            outputs=outputs,
            saturation=curve.saturation if curve else None,
            approach=run.fresh_starts,
            wide_margin=bool(test and test.trips.needs_wide_margin(power)),
            resting=run.loop.resting,
        )
