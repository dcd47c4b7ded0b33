"""Decides, a few seconds after the cut, what ended an approach. Doubt never counts as CHF.

Each rule looks at the cut by itself. The first of `RULES` that has an answer gives the verdict.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chfrig.boiling import PhysicsError, predict
from chfrig.protocols.detection.excursion import WIDE_MARGIN
from chfrig.protocols.detection.steady import Recent
from chfrig.protocols.detection.stuck import FROZEN
from chfrig.protocols.judging.conditions import UNKNOWN, LoopState
from chfrig.protocols.judging.curve import Curve
from chfrig.protocols.plan import Plan
from chfrig.protocols.readings import Array, Role
from chfrig.protocols.reasons import Alarm, Flag, Outcome, Reason
from chfrig.protocols.safety.power_watch import OPEN_BELOW

SPIKE_TURNS_WITHIN = 0.15  # of spike_time
SUDDEN = 0.75  # of a rise, in one scan
STILL_ON = 0.6  # of the power: more than a slow meter shows, seconds after the cut
LOST_FLOW = 0.75
RAISED_PRESSURE = 1.25
ORDINARY_SLOPE = 0.5  # of the heat-transfer coefficient
LEAP = 4.0  # times the excursion, within one scan
FAR_TOO_LOW = 20.0  # times; three in four correlations must put CHF that much higher


class Verdict(NamedTuple):
    outcome: Outcome
    cause: Alarm
    point_time: float | None = None
    bracket: tuple[float, float] | None = None
    flags: tuple[Flag, ...] = ()
    slight: bool = False  # The wall never rose much further than it took to be cut.
    sudden: bool = False  # Nearly all of its rise came in one scan.
    rise: float = 0.0  # K, from where it should have been to its peak
    conditions: LoopState = UNKNOWN  # just before the cut
    knee: float = math.inf  # the power from which the curve was seen to flatten

    @property
    def is_credible_chf(self) -> bool:
        return self.outcome == "chf" and Flag.IMPLAUSIBLE not in self.flags


@dataclass(frozen=True)
class Cut:
    """What was recorded of an approach, up to the cut and just after it."""

    plan: Plan
    alarms: Sequence[Alarm]
    curve: Curve
    recent: Recent
    asked: float  # watts

    @property
    def cause(self) -> Alarm:
        return self.alarms[0]

    def readings(self, role: Role, start: float, end: float = math.inf) -> Array:
        """Between two times, which count from the cut."""
        channel, time = self.plan.channel(role), self.cause.time
        return self.recent.series(channel, time + start, time + end) if channel else np.empty(0)

    def period(self, role: Role) -> float:
        channel = self.plan.channel(role)
        return channel.period if channel else 0.0

    def levels(self, role: Role) -> list[float]:
        """At the cut, and since: a wall near CHF dries at the first sag of a pump."""
        span = self.period(role) + 1
        both = self.readings(role, -span, span), self.readings(role, 0.0)
        return [float(np.median(readings)) for readings in both if readings.size]

    def power(self) -> float:
        """The power that tripped: what was measured, or what was on its way."""
        watts = self.readings("power", -1 - 3 * self.period("power"), 0.0)
        if not watts.size:
            return self.asked
        if self.plan.control == "automatic":
            return max(self.asked, float(np.median(watts)))
        return float(watts.max())

    def fault(self, reason: Reason, detail: str, role: Role | None = None) -> Verdict:
        channel = self.plan.channel(role) if role else None
        return Verdict(
            "fault", Alarm(self.cause.time, reason, channel.name if channel else None, detail)
        )


def waiting_time(plan: Plan, reason: Reason) -> float:
    """Long enough for a slow meter to report lost flow, or a frozen reading to be found."""
    if reason.outcome == "stopped":
        return 0.5
    if not reason.may_be_chf:
        return 2.0
    periods = [c.period for c in plan.channels if math.isfinite(c.period)]
    vital = [
        c.period for c in (*plan.walls, plan.channel("mass_flow")) if c and c.period < math.inf
    ]
    return max(plan.spike_time, 3 * max(periods), (FROZEN + 2) * max(vital))


def judge(
    plan: Plan, alarms: Sequence[Alarm], curve: Curve | None, recent: Recent, asked: float
) -> Verdict:
    if alarms[0].reason.outcome == "stopped":
        return Verdict("stopped", alarms[0])
    if curve is None:  # Nothing was heated.
        faults = (alarm for alarm in alarms if alarm.reason.outcome == "fault")
        return Verdict("fault", min(faults, key=lambda alarm: alarm.passing, default=alarms[0]))
    cut = Cut(plan, alarms, curve, recent, asked)
    return next(filter(None, (rule(cut) for rule in RULES)), Verdict("no_chf", cut.cause))


def a_fault_was_raised(cut: Cut) -> Verdict | None:
    faults = (a for a in cut.alarms if a.reason.outcome == "fault" and not a.passing)
    return next((Verdict("fault", fault) for fault in faults), None)


def the_flow_fell(cut: Cut) -> Verdict | None:
    flow = min(cut.levels("mass_flow"), default=math.inf)
    if not flow < LOST_FLOW * cut.curve.flow:
        return None
    return cut.fault(Reason.FLOW_LOST, f"the flow fell to {flow / cut.curve.flow:.0%}", "mass_flow")


def the_pressure_jumped(cut: Cut) -> Verdict | None:
    if not max(cut.levels("outlet_pressure"), default=0.0) > RAISED_PRESSURE * cut.curve.pressure:
        return None
    return cut.fault(Reason.PRESSURE_RISE, "the outlet pressure jumped", "outlet_pressure")


def the_power_surged(cut: Cut) -> Verdict | None:
    if not (cut.plan.control == "automatic" and cut.power() > 1.1 * cut.asked > 0):
        return None
    detail = f"measured {cut.power():.4g} W with {cut.asked:.4g} W asked for"
    return cut.fault(Reason.POWER_SURGE, detail)


def the_wattmeter_froze(cut: Cut) -> Verdict | None:
    since = cut.readings("power", 1 + cut.period("power"))
    if not (
        cut.plan.control == "automatic" and since.size and since[-1] > STILL_ON * cut.asked > 0
    ):
        return None
    detail = f"the power still reads {since[-1]:.4g} W after the cut; has its meter frozen?"
    return cut.fault(Reason.POWER_MISMATCH, detail)


def an_instrument_fell_silent(cut: Cut) -> Verdict | None:
    return next((Verdict("fault", alarm) for alarm in cut.alarms if alarm.passing), None)


def it_was_never_heated(cut: Cut) -> Verdict | None:
    watts = cut.readings("power", -cut.plan.steady.window).max(initial=0.0)
    heated = cut.curve.points or watts > OPEN_BELOW * cut.asked > 0
    return None if heated else Verdict("fault", cut.cause)


def the_curve_flattened(cut: Cut) -> Verdict | None:
    if cut.cause.reason is not Reason.GRADIENT:
        return None
    points = cut.curve.points
    lower = max((old.power for old in points if old.power < points[-1].power), default=0.0)
    verdict = _chf(cut, cut.cause, points[-1].time, (lower, points[-1].power))
    wall = str(cut.cause.channel)
    criterion, flags = cut.curve.criteria[wall], verdict.flags
    # A slope near the coefficient is that of ordinary evaporation, wherever the threshold lies.
    if (criterion.slope or 0.0) > ORDINARY_SLOPE * cut.curve.coefficients.get(wall, math.inf):
        flags += (Flag.IMPLAUSIBLE,) * (Flag.IMPLAUSIBLE not in flags)
    knee = criterion.knee * cut.plan.section.base_area
    return verdict._replace(conditions=cut.curve.conditions, flags=flags, knee=knee)


def the_heater_burnt_out(cut: Cut) -> Verdict | None:
    if not (cut.plan.definitions.counts is Reason.BURNOUT and cut.curve.boiling):
        return None
    if cut.cause.reason is not Reason.HEATER_OPEN:
        return None
    burnt = _chf_on_this_step(cut, cut.cause._replace(reason=Reason.BURNOUT))
    return the_flow_fell(cut) or the_pressure_jumped(cut) or burnt


def the_definition_was_met(cut: Cut) -> Verdict | None:
    counts = cut.cause.reason is cut.plan.definitions.counts
    return _chf_on_this_step(cut, cut.cause) if counts else None


def a_wall_rose_below_saturation(cut: Cut) -> Verdict | None:
    alarm, saturation = _excursion(cut), cut.curve.saturation
    trace = _trace(cut, alarm) if alarm else np.empty(0)
    if not (alarm and saturation and trace.size and trace.max() < saturation - 2):
        return None
    detail = f"{alarm.detail} while below saturation, where it cannot be CHF"
    return Verdict("fault", alarm._replace(reason=Reason.UNEXPLAINED_RISE, detail=detail))


def a_wall_ran_away(cut: Cut) -> Verdict | None:
    alarm = _excursion(cut)
    return _with_shape_of_rise(cut, _chf_on_this_step(cut, alarm)) if alarm else None


def _chf_on_this_step(cut: Cut, alarm: Alarm) -> Verdict:
    stable = cut.curve.stable_below(cut.power())
    bracket = stable.power if stable else 0.0, cut.power()
    verdict = _chf(cut, alarm, stable.time if stable else None, bracket)
    conditions, flags = cut.curve.conditions.at_cut(cut.plan, cut.recent, alarm.time), verdict.flags
    if not (conditions.matches(cut.curve.conditions) or Flag.OFF_TARGET in flags):
        flags += (Flag.OFF_TARGET,)
    return verdict._replace(conditions=conditions, flags=flags)


RULES: tuple[Callable[[Cut], Verdict | None], ...] = (
    the_heater_burnt_out,
    a_fault_was_raised,
    the_flow_fell,
    the_pressure_jumped,
    the_power_surged,
    the_wattmeter_froze,
    an_instrument_fell_silent,  # A silence may be retried, so it must not cover for anything worse.
    it_was_never_heated,
    the_curve_flattened,
    the_definition_was_met,
    a_wall_rose_below_saturation,
    a_wall_ran_away,
)


def _excursion(cut: Cut) -> Alarm | None:
    # A limit passed on the first step leaves nothing to tell a runaway from a failed sensor by.
    telling = cut.cause.reason is Reason.EXCURSION or (
        cut.cause.reason.may_be_chf and cut.curve.points
    )
    found = next((a for a in cut.alarms if a.reason is Reason.EXCURSION and telling), None)
    return found or (_leap_past_limit(cut) if telling else None)


def _leap_past_limit(cut: Cut) -> Alarm | None:
    """A boiling wall that passed its limit within one scan, and then cooled as only metal does."""
    cause, rise = cut.cause, cut.plan.excursion
    if not (cause.reason is Reason.TEMPERATURE_LIMIT and cut.curve.boiling):
        return None
    if not any(wall.name == cause.channel for wall in cut.plan.walls):
        return None
    before, after = _trace(cut, cause, 4, cause.time), _trace(cut, cause, 0)
    if len(before) < 3 or len(after) < 2:
        return None
    level = float(before[:-1].min())
    if not (before[-1] - before[-2] > LEAP * rise and after[1] > level + rise):
        return None
    detail = f"{cause.channel} leapt {before[-1] - level:.0f} K, past its trip_above"
    return cause._replace(reason=Reason.EXCURSION, detail=detail, level=level)


def _trace(cut: Cut, alarm: Alarm, scans_before: int = 2, end: float | None = None) -> Array:
    wall = next(wall for wall in cut.plan.walls if wall.name == alarm.channel)
    end = alarm.time + cut.plan.spike_time if end is None else end
    return cut.recent.series(wall, alarm.time - scans_before * wall.period, end)


def _with_shape_of_rise(cut: Cut, verdict: Verdict) -> Verdict:
    """The cut hides what the wall would have done, so only one that turns at once is called a spike."""
    alarm = verdict.cause
    trace, before = _trace(cut, alarm), _trace(cut, alarm, 4, alarm.time)
    if not (alarm.level and trace.size):
        return verdict
    peak = int(trace.argmax())
    turned = peak < 2 + SPIKE_TURNS_WITHIN * trace.size and trace[peak:].min() < alarm.level
    return verdict._replace(
        flags=(*verdict.flags, Flag.SPIKE_REWETTED) if turned else verdict.flags,
        slight=trace[peak] < alarm.level + WIDE_MARGIN * cut.plan.excursion,
        sudden=np.diff(before).max(initial=0.0) > SUDDEN * (trace[peak] - alarm.level),
        rise=float(trace[peak] - alarm.level),
    )


def _chf(cut: Cut, cause: Alarm, at: float | None, bracket: tuple[float, float]) -> Verdict:
    steps = cut.plan.steps
    flags = [flag for point in cut.curve.points if point.time == at for flag in point.flags]
    fine = bracket[1] - bracket[0] <= steps.resolution * bracket[0]
    if at is None:
        flags.append(Flag.NO_STABLE_POINT)
    elif not fine and (steps.strategy == "adaptive" or steps.refine):
        flags.append(Flag.COARSE_BRACKET)
    if bracket[1] < _predicted(cut) / FAR_TOO_LOW:
        flags.append(Flag.IMPLAUSIBLE)
    return Verdict("chf", cause, at, bracket, tuple(flags))


def _predicted(cut: Cut) -> float:
    """The watts at which the correlations put CHF, as their lower quartile; zero if they cannot."""
    section, curve = cut.plan.section, cut.curve
    flux = curve.flow / section.flow_area if section.has_flow else 0.0
    if cut.plan.inlet_quality or not section.is_described_by(flux > 0, True, curve.pressure > 0):
        return 0.0
    try:
        found = predict(section, cut.plan.fluid, flux, curve.inlet.upstream, curve.pressure)
    except PhysicsError:
        return 0.0
    return float(np.quantile([each.base_flux for each in found.values()], 0.25)) * section.base_area
