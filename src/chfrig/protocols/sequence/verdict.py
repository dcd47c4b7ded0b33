"""Decides, a few seconds after the cut, what ended a test. Doubt never counts as CHF."""

import math
from typing import NamedTuple

import numpy as np

from chfrig.protocols.detection.excursion import PATIENCE
from chfrig.protocols.detection.steady import Recent
from chfrig.protocols.detection.stuck import FROZEN
from chfrig.protocols.plan import Plan
from chfrig.protocols.readings import Channel
from chfrig.protocols.reasons import Alarm, Flag, Outcome, Reason
from chfrig.protocols.safety.power_watch import OPEN_BELOW
from chfrig.protocols.sequence.climb import Climb
from chfrig.protocols.sequence.conditions import UNKNOWN, LoopState

SPIKE_TURNS_WITHIN = 0.15  # of spike_time
SUDDEN = 0.75
STILL_ON = 0.6  # of the power: more than a slow meter shows, seconds after the cut
LOST_FLOW = 0.75
RAISED_PRESSURE = 1.25


class Verdict(NamedTuple):
    outcome: Outcome
    cause: Alarm
    point_time: float | None = None
    bracket: tuple[float, float] | None = None
    flags: tuple[Flag, ...] = ()
    slight: bool = False  # the wall never rose much further than it took to be cut
    sudden: bool = False  # nearly all of its rise came in one scan
    rise: float = 0.0  # K, from where it should have been to its peak
    conditions: LoopState = UNKNOWN  # of the loop, just before the cut


def waiting_time(plan: Plan, first: Alarm) -> float:
    """Long enough for a slow meter to report lost flow, or a frozen reading to be found."""
    if first.reason.outcome == "stopped":
        return 0.5
    if not first.reason.may_be_chf:
        return 2.0
    periods = [c.period for c in plan.channels if math.isfinite(c.period)]
    vital = [
        c.period for c in (*plan.walls, plan.channel("mass_flow")) if c and c.period < math.inf
    ]
    return max(plan.spike_time, 3 * max(periods), (FROZEN + 2) * max(vital))


def judge(
    plan: Plan, alarms: list[Alarm], curve: Climb | None, recent: Recent, asked: float
) -> Verdict:
    """`alarms` are all those raised since the cut, the first being its cause."""
    first = alarms[0]
    if first.reason.outcome == "stopped":
        return Verdict("stopped", first)
    faults = (alarm for alarm in alarms if alarm.reason.outcome == "fault")
    fault = min(faults, key=lambda alarm: alarm.passing, default=None)
    if curve is None or (fault and not fault.passing):
        return Verdict("fault", fault or first)
    # A silence may be retried, so it must not cover for anything worse.
    if fault := _coincidence(plan, first, curve, recent, asked) or fault:
        return Verdict("fault", fault)
    if not (curve.points or _was_heated(plan, first, recent, asked)):
        return Verdict("fault", first)
    if first.reason == Reason.GRADIENT:
        point = curve.points[-1]
        lower = max((old.power for old in curve.points if old.power < point.power), default=0.0)
        verdict = _chf(plan, first, curve, point.time, (lower, point.power))
        return verdict._replace(conditions=curve.conditions)
    excursion = next((alarm for alarm in alarms if alarm.reason == Reason.EXCURSION), None)
    # A limit passed on the first step leaves nothing to tell a runaway from a failed sensor by.
    blind = first.reason != Reason.EXCURSION and not curve.points
    if excursion is None or not first.reason.may_be_chf or blind:
        return Verdict("no_chf", first)
    return _excursion(plan, excursion, curve, recent, _power_at(plan, first, recent, asked))


def _was_heated(plan: Plan, alarm: Alarm, recent: Recent, asked: float) -> bool:
    """A test that was not run has no result."""
    meter = plan.channel("power")
    watts = recent.series(meter, alarm.time - plan.steady.window) if meter else np.empty(0)
    return bool(watts.max(initial=0.0) > OPEN_BELOW * asked > 0)


def _excursion(plan: Plan, alarm: Alarm, curve: Climb, recent: Recent, power: float) -> Verdict:
    wall = next(wall for wall in plan.walls if wall.name == alarm.channel)
    trace = recent.series(wall, alarm.time - 2 * wall.period, alarm.time + plan.spike_time)
    if curve.saturation and trace.size and trace.max() < curve.saturation - 2:
        detail = f"{alarm.detail} while below saturation, where it cannot be CHF"
        return Verdict("fault", alarm._replace(reason=Reason.UNEXPLAINED_RISE, detail=detail))
    last = curve.stable_below(power)
    verdict = _chf(
        plan, alarm, curve, last.time if last else None, (last.power if last else 0.0, power)
    )
    verdict = verdict._replace(conditions=curve.conditions.at_cut(plan, recent, alarm.time))
    if not (verdict.conditions.matches(curve.conditions) or Flag.OFF_TARGET in verdict.flags):
        verdict = verdict._replace(flags=(*verdict.flags, Flag.OFF_TARGET))
    if alarm.level and trace.size:
        before = recent.series(wall, alarm.time - 4 * wall.period, alarm.time)
        jump, risen = np.diff(before).max(initial=0.0), before.max(initial=0.0) - alarm.level
        slight = trace.max() < alarm.level + PATIENCE * plan.excursion
        verdict = verdict._replace(
            slight=slight, sudden=jump > SUDDEN * risen, rise=float(trace.max() - alarm.level)
        )
    # The cut hides what the wall would have done: only one that turns at once is called a spike.
    turned = trace.size and trace.argmax() < 2 + SPIKE_TURNS_WITHIN * trace.size
    if alarm.level and turned and trace[trace.argmax() :].min() < alarm.level:
        return verdict._replace(flags=(*verdict.flags, Flag.SPIKE_REWETTED))
    return verdict


def _chf(
    plan: Plan, cause: Alarm, curve: Climb, at: float | None, bracket: tuple[float, float]
) -> Verdict:
    flags = [flag for point in curve.points if point.time == at for flag in point.flags]
    fine = bracket[1] - bracket[0] <= plan.steps.resolution * bracket[0]
    if at is None:
        flags.append(Flag.NO_STABLE_POINT)
    elif not fine and (plan.steps.strategy == "adaptive" or plan.steps.refine):
        flags.append(Flag.COARSE_BRACKET)
    return Verdict("chf", cause, at, bracket, tuple(flags))


def _power_at(plan: Plan, alarm: Alarm, recent: Recent, asked: float) -> float:
    """The power that tripped: what was measured, or what was on its way."""
    meter = plan.channel("power")
    span = 1 + 3 * meter.period if meter else 0.0
    watts = recent.series(meter, alarm.time - span, alarm.time) if meter else np.empty(0)
    if not watts.size:
        return asked
    return (
        max(asked, float(np.median(watts))) if plan.control == "automatic" else float(watts.max())
    )


def _coincidence(
    plan: Plan, alarm: Alarm, curve: Climb, recent: Recent, asked: float
) -> Alarm | None:
    """Something else that went wrong as the wall rose, too little to pass a limit of its own."""
    meter, gauge = plan.channel("mass_flow"), plan.channel("outlet_pressure")
    if (
        meter
        and (flow := min(_around(meter, alarm, recent), default=math.inf)) < LOST_FLOW * curve.flow
    ):
        return Alarm(
            alarm.time, Reason.FLOW_LOST, meter.name, f"the flow fell to {flow / curve.flow:.0%}"
        )
    if gauge and max(_around(gauge, alarm, recent), default=0.0) > RAISED_PRESSURE * curve.pressure:
        return Alarm(alarm.time, Reason.PRESSURE_RISE, gauge.name, "the outlet pressure jumped")
    power = _power_at(plan, alarm, recent, asked)
    if plan.control == "automatic" and power > 1.1 * asked > 0:
        detail = f"measured {power:.4g} W with {asked:.4g} W asked for"
        return Alarm(alarm.time, Reason.POWER_SURGE, None, detail)
    wattmeter = plan.channel("power")
    after = (
        recent.series(wattmeter, alarm.time + 1 + wattmeter.period) if wattmeter else np.empty(0)
    )
    left = float(after[-1]) if len(after) else 0.0
    if plan.control == "automatic" and left > STILL_ON * asked > 0:
        detail = f"the power still reads {left:.4g} W after the cut; has its meter frozen?"
        return Alarm(alarm.time, Reason.POWER_MISMATCH, None, detail)
    return None


def _around(channel: Channel, alarm: Alarm, recent: Recent) -> list[float]:
    """A channel's level at the cut, and since: a wall near CHF dries at the first sag of a pump."""
    reach = channel.period + 1
    spans = (
        recent.series(channel, alarm.time - reach, alarm.time + reach),
        recent.series(channel, alarm.time),
    )
    return [float(np.median(span)) for span in spans if span.size]
