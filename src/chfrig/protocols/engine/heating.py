"""Setting the power, by the procedure or by hand, and waiting for each steady point."""

import math

from chfrig.protocols.detection.settling import Window
from chfrig.protocols.detection.steady import Steadiness
from chfrig.protocols.engine.context import Activity, Context, CutPower
from chfrig.protocols.journal import Point, Prompt, State
from chfrig.protocols.procedures.requests import SetPower, Settle, Trip
from chfrig.protocols.reasons import EventKind, Flag, Reason

STILL_CLIMBING = 10  # times the drift limit


def set_power(run: Context, request: SetPower) -> Activity[None]:
    if run.test.approach.alarms:  # A procedure that has caught its trip gets no power by asking.
        yield
        raise Trip(run.test.verdict)
    _step_to(run, min(request.watts, run.plan.max_power), request.why)


def settle(run: Context, request: Settle) -> Activity[Point | None]:
    """It answers only once the operator has given the power back, and with None at no power."""
    if run.test.approach.alarms:
        yield
        raise Trip(run.test.verdict)
    point = None
    while True:
        yield from _reach_power(run)
        if not run.test.power:
            yield from _hold(run, "no power is asked for")
            return point
        window, why = yield from _wait_until_steady(run, request.dwell)
        point = _record(run, window, why)
        if run.operator.goal <= run.test.power or Flag.UNSETTLED in point.flags:
            yield from _hold_for_operator(run)
            return point
        step_by_hand(run)


def record_now(run: Context) -> Activity[Point]:
    since = max(run.now - run.settling.limits.window, min(run.progress.entered, run.now - 1))
    window = Window(run.recent.stats(since), Steadiness(0.0), (Flag.FORCED,))
    point = _record(run, window, "the operator asked for it")
    yield from _hold_for_operator(run)
    return point


def highest_by_hand(run: Context) -> float:
    """The most watts that may be set at once: the largest step beyond a power that has held."""
    power, curve = run.test.power, run.test.approach.curve
    held = curve.points[-1].power if curve and curve.points else 0.0
    base = power if run.progress.state in (State.RECORD, State.HOLD) else min(power, held)
    return max(power, base + run.plan.steps.size * run.plan.section.base_area)


def step_by_hand(run: Context) -> None:
    goal = run.operator.goal
    watts = min(goal, highest_by_hand(run))
    _step_to(run, watts, "set by the operator" if watts == goal else f"on the way to {goal:.4g} W")


def assess(run: Context, boiling: bool, walls: bool = True) -> tuple[Window, bool]:
    """The latest window, and whether it is steady and on target. The operator is shown both."""
    channels = [c for c in run.plan.channels if (walls and c.protective) or c.role != "wall"]
    judged = [c for c in channels if run.test.power or c.role != "power"]
    window = run.settling.assess(run.now, run.progress.entered, judged)
    steadiness, off_target = window.steadiness, run.loop.off_target(window.stats, boiling)
    if off_target and steadiness.ratio <= 1:
        steadiness = Steadiness(2.0, off_target.name, "off target")
    run.progress.steadiness, run.progress.prompt = steadiness, run.loop.prompt(off_target)
    return window, run.time_in_state >= run.settling.limits.window and steadiness.ratio <= 1


def _step_to(run: Context, watts: float, why: str) -> None:
    approach = run.test.approach
    assert approach.curve, "the procedure has not established its conditions"
    if math.isclose(watts, approach.power):
        approach.direction = "hold"
        run.enter(State.SETTLE, "the power is held")
        return
    approach.direction = "up" if watts > approach.power else "down"
    approach.previous_power, approach.power = approach.power, watts
    run.test.steps += 1
    run.enter(State.STEP, f"to {run.test.flux / 1e4:.4g} W/cm², {watts:.4g} W ({why})")
    if run.plan.control != "automatic":
        volts = math.sqrt(watts * run.plan.resistance)
        text = f"Set the heater to {watts:.4g} W (about {volts:.3g} V)."
        run.progress.prompt = Prompt("adjust", text)


def _reach_power(run: Context) -> Activity[None]:
    plan, approach, meter = run.plan, run.test.approach, run.plan.channel("power")
    asked, before = approach.power, approach.previous_power
    while run.progress.state is State.STEP:
        yield
        if not (asked and meter):
            return
        measured = run.recent.latest(meter)
        if abs(measured - asked) <= max(abs(asked - before) / 4, 0.005 * asked):
            run.enter(State.SETTLE, "the power is reached")
        elif plan.control == "automatic" and run.time_in_state > 10 + 10 * meter.period:
            at_its_limit = run.test.curve.points and 0.9 * before < measured < asked
            detail = f"the supply gives {measured:.4g} W of the {asked:.4g} W asked for"
            raise run.cut_for(Reason.POWER_LIMIT if at_its_limit else Reason.POWER_NOT_SET, detail)
        elif run.time_in_state > plan.tolerances.timeout:
            raise run.cut_for(Reason.POWER_NOT_SET, "the heater was not set in time")


def _wait_until_steady(run: Context, dwell: float) -> Activity[tuple[Window, str]]:
    """Returns the window that is to be recorded, and why."""
    curve, has_warned = run.test.curve, False
    while True:
        yield
        window, steady = assess(run, curve.boiling or _is_above_saturation(run))
        if upset := curve.upset(run.now, window.stats):
            raise CutPower(upset)
        run.watch_definitions(run.test.power)
        if run.time_in_state < max(dwell, run.settling.least_hold(run.now)):
            continue
        if steady:
            return window, "steady"
        if run.time_in_state > max(run.settling.limits.timeout, run.settling.limits.window):
            return _timed_out(run, window), "the step timed out"
        # With no slope yet to expect, the guard lets the first step take the wall a long way.
        if not (curve.points or has_warned) and (
            climb := curve.endless_climb(run.recent, run.progress.entered, run.now)
        ):
            has_warned = True
            text = f"{climb} on the first step, and is not levelling off. Is steps.first too high?"
            run.say(EventKind.WARNING, text)


def _timed_out(run: Context, window: Window) -> Window:
    fastest = STILL_CLIMBING * run.plan.steady.max_drift
    for wall in run.plan.walls:
        if wall.name in window.stats and window.stats[wall.name].drift > fastest:
            detail = f"{wall.name} was still climbing when the step timed out"
            raise run.cut_for(Reason.NEVER_SETTLED, detail, wall.name)
    off_target = run.loop.off_target(window.stats, run.test.curve.boiling)
    return window._replace(flags=(Flag.UNSETTLED, *[Flag.OFF_TARGET] * bool(off_target)))


def _is_above_saturation(run: Context) -> bool:
    saturation = run.test.curve.saturation or math.inf
    return any(run.recent.latest(wall) > saturation for wall in run.plan.walls)


def _record(run: Context, window: Window, why: str) -> Point:
    test, curve, stats = run.test, run.test.curve, window.stats
    unsteadiness = run.settling.unsteadiness(run.now, run.progress.entered, stats)
    run.enter(State.RECORD, why)
    meter = run.plan.channel("power")
    power = stats[meter.name].mean if meter and meter.name in stats else test.power
    point, ending, wall = curve.add(run.now, power, window, unsteadiness, test.approach.direction)
    run.records.append(point)
    if ending:
        raise CutPower(ending)
    run.meet_definitions(test.definitions.at_point(power, curve.coefficients), power)
    test.stable_power = power
    test.trips.held(power, curve.conditions)
    if wall:
        if not test.trips.has_met(Reason.GRADIENT):
            text = f"Δq/ΔT at {wall} is below its threshold; the gradient criterion is off"
            run.say(EventKind.CRITERION, text)
        test.note_criterion(Reason.GRADIENT, wall, power)
    return point


def _hold_for_operator(run: Context) -> Activity[None]:
    if run.operator.has_power or run.operator.paused:
        yield from _hold(run, "the operator has the power")


def _hold(run: Context, why: str) -> Activity[None]:
    run.enter(State.HOLD, why)
    yield
    while run.operator.has_power:
        yield
