"""What follows each cut: its verdict, the cooling, and the end of the test."""

import numpy as np

from chfrig.protocols.detection.steady import Recent, steadiness
from chfrig.protocols.engine.context import Activity, Context
from chfrig.protocols.journal import Result, State
from chfrig.protocols.judging.hindsight import LOOK_BACK, Hindsight, stayed_up
from chfrig.protocols.judging.verdict import Verdict, judge, waiting_time
from chfrig.protocols.plan import Plan
from chfrig.protocols.procedures.requests import SwitchOff, Trip
from chfrig.protocols.readings import Channel, allowed_silence
from chfrig.protocols.reasons import Alarm, Reason

MARGIN = 5.0  # K
BACK_FOR = 6  # scans, and at least a second, before a silent instrument counts as back
LONGEST_SILENCE = 60.0  # time enough for an instrument to restart, or its network to
AS_PLANNED = SwitchOff(Reason.COMPLETED, "the procedure has ended its approach")


def switch_off(run: Context, request: SwitchOff = AS_PLANNED) -> None:
    if not (run.test.approaches and run.test.approach.alarms):
        raise run.cut_for(request.reason, request.detail)


def await_verdict(run: Context) -> Activity[None]:
    """It takes the place of whatever was under way when the power was cut."""
    test, approach = run.test, run.test.approach
    yield
    while run.time_in_state < waiting_time(run.plan, approach.alarms[0].reason):
        yield
    verdict = judge(run.plan, approach.alarms, approach.curve, run.recent, approach.power)
    approach.by_hand = run.operator.has_power
    if approach.curve and (verdict.outcome == "chf" or verdict.cause.reason is Reason.HEATER_OPEN):
        met = test.definitions.at_cut(run.recent, test.curve, approach.alarms, approach.power)
        run.meet_definitions(met, verdict.bracket[1] if verdict.bracket else approach.power)
    if verdict.outcome == "chf":  # A meter that has failed since the last point hides a fault.
        flags = dict.fromkeys((*verdict.flags, *run.loop.assumed()))
        verdict = verdict._replace(flags=tuple(flags))
        test.trips.add(verdict, approach.number)
        confirmed = test.trips.confirmed
        approach.hindsight = Hindsight(run.plan, run.recent, test.curve, verdict, confirmed)
    elif verdict.cause.passing and test.may_retry():
        pass
    elif verdict.outcome == "fault" or verdict.cause.reason is Reason.TEMPERATURE_LIMIT:
        test.halt_for(verdict.cause)
    approach.verdict = verdict
    raise Trip(verdict)


def cool(run: Context, fully: bool = True) -> Activity[None]:
    switch_off(run)
    test, approach, silent_since = run.test, run.test.approach, None
    if not (test.halt or approach.has_rewetted):
        run.enter(State.COOL, test.verdict.cause.detail)
    while not (test.halt or (approach.has_cooled if fully else approach.has_rewetted)):
        yield
        if approach.silence and not test.may_retry():
            test.halt_for(approach.silence)
        silent = still_silent(run.plan, run.recent, run.now)
        silent_since = (silent_since or run.now) if silent else None
        if silent and silent_since and run.now > silent_since + LONGEST_SILENCE:
            detail = f"{silent.source} has not come back in {LONGEST_SILENCE:g} s"
            test.halt_for(Alarm(run.now, Reason.INSTRUMENT_SILENT, silent.name, detail))
        _revise_verdict(run)
        if not (silent or approach.hindsight):
            approach.has_cooled = _is_cool(run)
            lately = run.recent.stats(run.now - LOOK_BACK)
            approach.has_rewetted = approach.has_cooled or (not fully and test.has_rewetted(lately))
        if not approach.has_cooled and run.has_timed_out(run.plan.cool_timeout):
            test.halt_for(Alarm(run.now, Reason.NOT_COOLED, None, "the wall did not cool down"))
            if failure := stayed_up(test.verdict.cause, run.recent, run.now):
                approach.verdict = Verdict("fault", failure)


def close_test(run: Context) -> Activity[Result]:
    yield from cool(run)
    test = run.test
    if run.progress.state is State.TRIPPED:
        why = test.verdict.cause.detail
    else:
        why = test.halt.detail if test.halt else "the wall has cooled and rewetted"
    result = test.conclude()
    run.enter(State.DONE, why)
    run.records.append(result)
    run.results.append(result)
    run.open_test, run.operator.has_power = None, False
    return result


def still_silent(plan: Plan, recent: Recent, now: float) -> Channel | None:
    """A protective channel whose instrument is not giving its readings in an unbroken run."""
    for channel in (channel for channel in plan.channels if channel.protective):
        start = now - max(BACK_FOR * channel.period, LOOK_BACK)
        gaps = np.diff([start, *recent.times(channel.source, start), now])
        if gaps.max() > allowed_silence(channel.period):
            return channel
    return None


def _revise_verdict(run: Context) -> None:
    test, approach = run.test, run.test.approach
    if (hindsight := approach.hindsight) is None:
        return
    if hindsight.is_sure(run.now, run.progress.entered):
        approach.hindsight = None
    if hindsight.verdict is not approach.verdict:
        approach.verdict = hindsight.verdict
        test.trips.correct(hindsight.verdict)
        if hindsight.verdict.outcome == "fault":
            test.halt_for(hindsight.verdict.cause)


def _is_cool(run: Context) -> bool:
    """Every wall is below saturation, or back at the liquid's temperature."""
    plan, loop, recent, now = run.plan, run.loop, run.recent, run.now
    stats = recent.stats(now - LOOK_BACK)
    inlet, saturation = loop.value("inlet_temperature", stats), loop.saturation(stats)
    ceilings = [inlet + MARGIN] if inlet > 0 else []
    if saturation:
        # Liquid that is saturated without the heater can cool a wall no further.
        ceilings.append(saturation + (-MARGIN if loop.can_flow_back(stats) else MARGIN))
    walls = [stats[wall.name] for wall in plan.walls if wall.name in stats]
    if walls and ceilings:
        return all(wall.mean < max(ceilings) for wall in walls)
    # With nothing to compare, wait for the walls to come to rest.
    window = recent.stats(now - plan.steady.window)
    still = steadiness(window, plan.walls, plan.steady).ratio <= 1
    return still and run.time_in_state > plan.steady.window
