"""The record of one test as it runs: its approaches, their cuts, and the result that they make."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from chfrig.protocols.detection.steady import Stats
from chfrig.protocols.journal import Direction, Result
from chfrig.protocols.judging.curve import Curve
from chfrig.protocols.judging.definitions import DefinitionWatch
from chfrig.protocols.judging.hindsight import Hindsight
from chfrig.protocols.judging.signs import WarningSigns
from chfrig.protocols.judging.trips import Trips
from chfrig.protocols.judging.verdict import Verdict
from chfrig.protocols.plan import Plan
from chfrig.protocols.reasons import Alarm, Flag, Reason

REWETTED_AT = 0.6  # of the last stable power


@dataclass
class Approach:
    """One climb, from the unheated rig to its cut and the cooling."""

    number: int
    curve: Curve | None = None  # once its conditions are established
    power: float = 0.0  # the watts that were last asked for, also after the cut
    previous_power: float = 0.0
    direction: Direction = "up"
    alarms: list[Alarm] = field(default_factory=list)  # of which the first caused the cut
    verdict: Verdict | None = None
    hindsight: Hindsight | None = None  # while the cooling may still change the verdict
    by_hand: bool = False  # The operator had the power when it was cut.
    has_rewetted: bool = False
    has_cooled: bool = False

    @property
    def silence(self) -> Alarm | None:
        return next((alarm for alarm in reversed(self.alarms) if alarm.passing), None)

    @property
    def ran_away(self) -> bool:
        return any(alarm.reason is Reason.EXCURSION for alarm in self.alarms)


class RunningTest:
    """The engine writes it, and a procedure only reads it."""

    def __init__(self, number: int, plan: Plan, now: float) -> None:
        self.number, self.plan, self.conditions = number, plan, plan.tests[number]
        self.started = self.now = now
        self.approaches: list[Approach] = []  # none until it has begun
        self.signs = WarningSigns()
        self.trips = Trips(plan.steps.resolution)
        self.definitions = DefinitionWatch(plan)
        self.steps = 0
        self.stable_power = 0.0  # at the latest point that met no criterion
        self.peak_wall = -math.inf
        self.halt: Alarm | None = None  # why nothing may heat after this test

    @property
    def approach(self) -> Approach:
        return self.approaches[-1]

    @property
    def curve(self) -> Curve:
        assert self.approach.curve, "its conditions are not established"
        return self.approach.curve

    @property
    def power(self) -> float:
        return self.approach.power if self.approaches and not self.approach.alarms else 0.0

    @property
    def flux(self) -> float:
        return self.power / self.plan.section.base_area

    @property
    def verdict(self) -> Verdict:
        """Of the latest approach that has been judged."""
        return next(each.verdict for each in reversed(self.approaches) if each.verdict)

    @property
    def retries(self) -> int:
        """How many approaches have followed an instrument's silence."""
        return sum(each.silence is not None for each in self.approaches[:-1])

    def halt_for(self, alarm: Alarm) -> None:
        self.halt = self.halt or alarm

    def add_alarm(self, alarm: Alarm) -> None:
        """Take every alarm of the test, also one that comes while it is cut already."""
        # Where it has tripped before, a wall that is not seen may be drying out again.
        if alarm.reason.may_be_chf or (alarm.passing and self.trips.has_tripped_below(self.power)):
            self.trips.count_crisis(self.approach.number)
        self.approach.alarms.append(alarm)
        # A temperature limit halts it too, but only once the wall has been seen to cool.
        if not (alarm.passing or alarm.reason.goes_on or alarm.reason is Reason.TEMPERATURE_LIMIT):
            self.halt_for(alarm)

    def note_criterion(self, criterion: Reason, channel: str | None, power: float) -> None:
        """Note where a criterion that is switched off would have fired."""
        if self.approach.curve:
            stable = self.curve.stable_below(power)
            self.trips.note_criterion(criterion, channel, stable.power if stable else 0.0, power)

    def lowest_boiling_power(self) -> float:
        """That of the second point above saturation, since the first may be an overshoot; or zero."""
        powers = (curve.boiling_powers for curve in self._curves())
        return min((each[1] for each in powers if len(each) > 1), default=0.0)

    def time_constant(self) -> float:
        """At the latest point; zero if it is not known."""
        lags = [point.time_constant for curve in self._curves() for point in curve.points]
        return (lags[-1] if lags else None) or 0.0

    def has_rewetted(self, stats: Mapping[str, Stats]) -> bool:
        """Whether each wall is as cool as it was well below the last stable power."""
        points = sorted((p for c in self._curves() for p in c.points), key=lambda p: p.power)

        def is_cool(wall: str) -> bool:
            known = [point for point in points if wall in point.stats]
            powers, means = [p.power for p in known], [p.stats[wall].mean for p in known]
            if not (known and wall in stats):
                return False
            then = np.interp(REWETTED_AT * self.stable_power, powers, means, left=-math.inf)
            return bool(stats[wall].mean < then)

        return all(is_cool(wall.name) for wall in self.plan.walls)

    def may_retry(self) -> bool:
        return self.retries < self.plan.retries and not self._is_set_by_hand()

    def may_heat_again(self) -> bool:
        return not (self.halt or self._is_over() or self.trips.are_spent)

    def interim_verdict(self) -> Verdict | None:
        """The verdict that would stand if the run broke off now."""
        if not (self.approaches and self.approaches[0].verdict):
            return None
        has_found = self.trips.any_stands or self.verdict.outcome == "no_chf"
        return self._overall_verdict(interrupted=True) if has_found else None

    def conclude(self) -> Result:
        fault = self.verdict.cause if self.verdict.outcome == "fault" else None
        self.halt = self.halt or self._first_alarm(Reason.TEMPERATURE_LIMIT) or fault
        # A fault or a stop cut the search short, so a resumed campaign takes it up again.
        interrupted = self.halt is not None and self.halt.reason is not Reason.NOT_COOLED
        return self.result(self._overall_verdict(interrupted))

    def result(self, verdict: Verdict, interim: bool = False) -> Result:
        return Result(
            test=self.number,
            conditions=self.conditions,
            outcome=verdict.outcome,
            reason=verdict.cause.reason,
            channel=verdict.cause.channel,
            detail=verdict.cause.detail,
            started=self.started,
            ended=next(each.alarms[0].time for each in reversed(self.approaches) if each.alarms),
            steps=self.steps,
            peak_wall=self.peak_wall if math.isfinite(self.peak_wall) else None,
            point_time=verdict.point_time,
            bracket=verdict.bracket,
            flags=verdict.flags,
            approaches=len(self.approaches),
            retries=self.retries,
            crises=self.trips.crises,
            confirmed=self.trips.confirmed and verdict.is_credible_chf,
            sightings=self.trips.criteria_met(verdict),
            interim=interim,
        )

    def _curves(self) -> list[Curve]:
        return [each.curve for each in self.approaches if each.curve]

    def _overall_verdict(self, interrupted: bool) -> Verdict:
        interrupted &= not self._is_over()
        verdict = self.trips.conclude(self.verdict, self.plan.repeats_trips, interrupted)
        flags = [*verdict.flags, *[Flag.RETRIED] * bool(self.retries)]
        counts = self.plan.definitions.counts
        if verdict.outcome == "chf" and counts not in (None, verdict.cause.reason):
            flags += [Flag.DEFINITION_NOT_MET] * (counts not in self.trips.criteria_met(verdict))
        hindsight = self.approach.hindsight
        if verdict.outcome == "chf" and verdict.sudden and hindsight and hindsight.doubts_sensor:
            flags += [Flag.UNCONFIRMED, *[Flag.INTERRUPTED] * interrupted]
        return verdict._replace(flags=tuple(dict.fromkeys(flags)))

    def _is_over(self) -> bool:
        """Whether it would have had no further approach, even if nothing else had gone wrong."""
        ending = self._first_alarm(Reason.TEMPERATURE_LIMIT) or self._first_alarm(Reason.SKIPPED)
        return bool(ending) or self.verdict.cause.reason is Reason.BURNOUT or self._is_set_by_hand()

    def _is_set_by_hand(self) -> bool:
        return self.plan.control != "automatic" or any(each.by_hand for each in self.approaches)

    def _first_alarm(self, reason: Reason) -> Alarm | None:
        alarms = (alarm for each in self.approaches for alarm in each.alarms)
        return next((alarm for alarm in alarms if alarm.reason is reason), None)
