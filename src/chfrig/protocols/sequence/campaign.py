"""The state machine of a whole run: the pre-run check, degassing, then test after test."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from chfrig.protocols.detection.steady import Recent
from chfrig.protocols.journal import Event, Prompt, Record, Result, State, alarm_event
from chfrig.protocols.plan import Conditions, Plan
from chfrig.protocols.readings import Block
from chfrig.protocols.reasons import Alarm, EventKind, Flag, Notice, Reason
from chfrig.protocols.regulation.loop import Loop
from chfrig.protocols.safety.actuation import Shares
from chfrig.protocols.safety.health import Health
from chfrig.protocols.safety.interlock import Demand
from chfrig.protocols.sequence.cooling import LONGEST_SILENCE, still_silent
from chfrig.protocols.sequence.settling import Settling
from chfrig.protocols.sequence.stepping import Planner
from chfrig.protocols.sequence.trial import Trial
from chfrig.protocols.sequence.verdict import waiting_time

WINDOWS_KEPT = 20  # for two of the slowest cycles that a step could wait for
VARIAC_DOWN = "Turn the variac to zero: the contactor is about to close."


def is_finished(result: Result) -> bool:
    """Whether a resumed campaign leaves this test alone. Faults and stops are run again."""
    found = result.outcome in ("chf", "no_chf") and Flag.INTERRUPTED not in result.flags
    return found or result.reason == Reason.SKIPPED


class Campaign:
    """Fed with readings, alarms, commands and the time. It only ever asks for power."""

    def __init__(
        self,
        plan: Plan,
        to_confirm: Sequence[str] = (),
        earlier: Sequence[Result] = (),
        found: Shares | None = None,
    ) -> None:
        self.plan = plan
        self.results = [result for result in earlier if is_finished(result)]
        self._unfinished = [result for result in earlier if not is_finished(result)]
        self.trial: Trial | None = None
        self.halt: Alarm | None = None
        self.paused = False
        self.warnings: list[str] = []  # of the readings
        longest_wait = waiting_time(plan, Alarm(0.0, Reason.EXCURSION, None, ""))
        window = plan.steady.window
        self.recent = Recent(plan.channels, window + longest_wait + 30, WINDOWS_KEPT * window)
        self._records: list[Record] = []
        self.loop = Loop(plan, self.recent, found or {})
        self._health = Health(plan.channels, self.recent)
        self._settling = Settling(plan, self.loop, self.recent)
        self._silences: list[Alarm] = []  # since the last test
        self._silent = False
        self._to_confirm = list(to_confirm)
        self._waiting = self.tests_left(plan, earlier)
        self._state = State.CHECK if self._waiting else State.DONE
        self._degassed = self._off_target = 0.0
        self._prompt: Prompt | None = None
        self._announced: Prompt | None = None
        self._now: float | None = None
        self._approaches = self._alarms_seen = 0
        self._heard: set[str] = set()
        self._walls: dict[str, list[int]] = {}
        for wall in plan.walls:
            self._walls.setdefault(wall.source, []).append(wall.column)

    @staticmethod
    def tests_left(plan: Plan, results: Sequence[Result]) -> list[int]:
        finished = {result.test for result in results if is_finished(result)}
        return [test for test in range(len(plan.tests)) if test not in finished]

    @property
    def state(self) -> State:
        state = self.trial.state if self.trial else self._state
        holding = self.paused and state not in (State.TRIPPED, State.COOL, State.DONE)
        return State.PAUSED if holding else state

    @property
    def prompt(self) -> Prompt | None:
        return self.trial.prompt if self.trial else self._prompt

    @property
    def conditions(self) -> Conditions:
        """What the loop should be at now."""
        if self.trial:
            return self.plan.tests[self.trial.test]
        upcoming = self.plan.tests[self._waiting[0] if self._waiting else -1]
        if self._state is State.DEGAS and self.plan.degas_temperature:
            return upcoming._replace(inlet_temperature=self.plan.degas_temperature)
        return upcoming

    def time_left(self) -> float | None:
        """Seconds to the end, judged by the tests so far."""
        spans = [r.ended - r.started for r in self.results if r.reason != Reason.SKIPPED]
        if not spans:
            return None
        spent = (self._now or 0.0) - self.trial.started if self.trial else math.inf
        return fmean(spans) * len(self._waiting) + max(fmean(spans) - spent, 0.0)

    def take_records(self) -> list[Record]:
        records, self._records = self._records, []
        return records

    def feed(self, block: Block) -> None:
        self.recent.add(block)
        self._heard.add(block.source)
        if self.trial and block.source in self._walls:
            self.trial.note_wall(
                float(np.fmax.reduce(block.values[:, self._walls[block.source]], None))
            )

    def alarm(self, alarm: Alarm) -> None:
        """Take an alarm from the guard, which has already cut the power."""
        self._alarms_seen += 1
        self.end(alarm)

    def end(self, alarm: Alarm) -> None:
        """End the present test, or the run if it has not begun."""
        self._emit(alarm_event(alarm, self.trial.test if self.trial else None))
        if self.trial is None and alarm.passing and len(self._silences) < self.plan.retries:
            self._silences.append(alarm)
            self._silent = True
        else:
            self._cut(alarm)

    def notice(self, notice: Notice) -> None:
        self._event(notice.time, notice.kind, notice.text)
        if self.trial and notice.kind == EventKind.CRITERION:
            self.trial.sight(Reason.EXCURSION, notice.channel, self.trial.power)

    def _cut(self, alarm: Alarm) -> None:
        if self.trial is None and self._state is not State.DONE:
            self._begin_test(alarm.time)  # so that the run ends with a result that says why
            assert self.trial is not None
            self.trial.after.halt = alarm
        if self.trial:
            self.trial.cut(alarm)

    def pause(self, paused: bool, now: float) -> None:
        """Hold the power where it is, still guarded; or carry on, automatically."""
        before, self.paused = self.state, paused
        if self.trial:
            self.trial.paused = paused
            self.trial.manual &= paused
            self.trial.goal = 0.0
        if self.state is not before:
            data = {"from": before.value, "to": self.state.value}
            self._event(
                now, EventKind.STATE, f"{self.state.value}: the operator asked for it", data
            )

    def confirm(self) -> None:
        """The operator has answered yes to the present prompt."""
        if not (self.prompt and self.prompt.kind == "confirm"):
            raise ValueError("nothing is waiting to be confirmed")
        self._to_confirm.pop(0)
        self._prompt = None

    def advance(self, now: float) -> Demand:
        elapsed, self._now = now - (now if self._now is None else self._now), now
        self.recent.age(now)
        if self._state is not State.DONE and not self._halting:
            self._watch(now)
        if self.trial:
            self.trial.advance(now)
            if self.trial.result:
                self._close_test(self.trial, self.trial.result, now)
        elif not self.paused and self._state is not State.DONE:
            self._between_tests(now, elapsed)
        self._announce_prompt(now)
        trial = self.trial
        preheat = self.state not in (State.CHECK, State.TRIPPED, State.COOL, State.DONE)
        preheat &= trial is not None or self._state is State.DEGAS
        trust_inlet = trial is None or trial.planner.nearness < 0.3
        at_rest = self.state in (State.TRIPPED, State.DONE) or self._halting or self._silent
        power, loop = trial.power if trial else 0.0, self.loop
        outputs = loop.rest() if at_rest else loop.outputs(now, preheat, trust_inlet, power > 0)
        return Demand(
            power=power,
            outputs=outputs,
            saturation=trial.curve.saturation if trial and trial.curve else None,
            approach=self._approaches + (trial.approach if trial else 0),
            alarms_seen=self._alarms_seen,
            patient=trial is not None and trial.patient,
            resting=loop.resting,
        )

    def _announce_prompt(self, now: float) -> None:
        if self.prompt != self._announced:
            self._announced = self.prompt
            if self.prompt:
                self._event(now, EventKind.PROMPT, self.prompt.text, {"kind": self.prompt.kind})

    @property
    def _halting(self) -> bool:
        return bool(self.trial and self.trial.after.halt)

    def _watch(self, now: float) -> None:
        for found in self._health.look(now, bool(self.trial and self.trial.power)):
            if isinstance(found, Alarm):
                self.end(found)
                continue
            self.notice(found)
            if found.kind == EventKind.WARNING and found.text not in self.warnings:
                self.warnings.append(found.text)
        if problem := self.loop.problem:
            self.end(Alarm(now, Reason.CONDITIONS_NOT_REACHED, None, problem))

    def _between_tests(self, now: float, elapsed: float) -> None:
        guarded = {c.source for c in self.plan.channels if c.protective}
        if self._silent:
            self._await_instrument(now)
        elif self._to_confirm:
            self._prompt = Prompt("confirm", self._to_confirm[0])
        elif not guarded <= self._heard:
            return
        elif self._degassed >= self.plan.degas_time:
            self._begin_test(now)
        elif self._state is not State.DEGAS:
            self._enter(State.DEGAS, "before the first test", now)
            self.loop.aim(self.conditions)
        else:
            amiss = self.loop.amiss(self.recent.stats(now - 5))
            self._prompt = self.loop.prompt(amiss)
            self._degassed += 0.0 if amiss else elapsed
            self._off_target += elapsed if amiss else 0.0
            if amiss and self._off_target > self.plan.tolerances.timeout:
                detail = f"the conditions for degassing were not reached in time ({amiss.name})"
                self.end(Alarm(now, Reason.CONDITIONS_NOT_REACHED, amiss.name, detail))

    def _await_instrument(self, now: float) -> None:
        if not still_silent(self.plan, self.recent, now):
            self._silent = False
            self._approaches += 1  # which lets the guard give the preheater its power again
        elif now > self._silences[-1].time + LONGEST_SILENCE:
            self._cut(self._silences[-1])

    def _begin_test(self, now: float) -> None:
        self._silences, self._silent = [], False
        test = self._waiting.pop(0)
        planner = Planner(self.plan.steps, self._neighbour(self.plan.tests[test]))
        self._approaches += 1
        self._prompt = None
        text = f"Test {test + 1} of {len(self.plan.tests)} begins."
        self._emit(Event(now, EventKind.TEST, text, test, self.plan.tests[test]._asdict()))
        if crises := sum(result.crises for result in self._unfinished if result.test == test):
            text = f"This test begins afresh. Crises in its earlier attempts: {crises}."
            self._emit(Event(now, EventKind.WARNING, text, test))
        self.trial = Trial(
            test, self.plan, self.loop, self.recent, self._settling, planner, self._emit, now
        )
        self.trial.paused = self.paused

    def _close_test(self, trial: Trial, result: Result, now: float) -> None:
        self.results.append(result)
        self.halt, self.trial = trial.after.halt, None
        self._approaches += trial.approach
        self._state = State.DONE
        if self._waiting and self.halt:
            kind = "stopped" if self.halt.reason.outcome == "stopped" else "halted"
            self._event(
                now, EventKind.WARNING, f"The campaign {kind} with tests left: {self.halt.detail}."
            )
        elif self._waiting:
            self._enter(State.CHECK, "before the next test", now)
            self._to_confirm = [VARIAC_DOWN] if self.plan.control == "hand_turned" else []

    def _neighbour(self, conditions: Conditions) -> float | None:
        """The CHF that the nearest finished test suggests here."""
        guesses = []
        for result in self.results:
            if result.outcome == "chf" and result.bracket and result.bracket[0]:
                pairs = zip(conditions, result.conditions, strict=True)
                ratios = [new / old if new and old else 1.0 for new, old in pairs]
                # CHF goes roughly as the root of the mass flux.
                flux = result.bracket[0] / self.plan.section.base_area * math.sqrt(ratios[0])
                guesses.append((sum(abs(math.log(ratio)) for ratio in ratios), flux))
        distance, flux = min(guesses, default=(math.inf, 0.0))
        return flux if distance < 0.7 else None

    def _enter(self, state: State, reason: str, now: float) -> None:
        change = {"from": self._state.value, "to": state.value}
        self._event(now, EventKind.STATE, f"{state.value}: {reason}", change)
        self._state = state

    def _event(
        self, now: float, kind: EventKind, text: str, data: Mapping[str, object] | None = None
    ) -> None:
        self._emit(
            Event(now, kind, text, self.trial.test if self.trial else None, dict(data or {}))
        )

    def _emit(self, record: Record) -> None:
        self._records.append(record)
