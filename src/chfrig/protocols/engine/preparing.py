"""The requests that come before any heat: opening a test, the check, degassing, and the conditions."""

from chfrig.protocols.detection.learned_curve import STILL_BOILING
from chfrig.protocols.engine.context import Activity, Context, CutPower, Silences
from chfrig.protocols.engine.cooling import LONGEST_SILENCE, cool, still_silent, switch_off
from chfrig.protocols.engine.heating import assess
from chfrig.protocols.journal import Prompt, State
from chfrig.protocols.judging.curve import Curve
from chfrig.protocols.judging.running_test import Approach, RunningTest
from chfrig.protocols.judging.unheated import odd_wall
from chfrig.protocols.procedures.requests import Check, Degas, Establish, OpenTest, Trip
from chfrig.protocols.reasons import Alarm, EventKind, Reason

DEGASSING_MEAN = 5.0  # s


def open_test(run: Context, request: OpenTest) -> RunningTest:
    assert run.open_test is None, "the procedure has not closed its last test"
    run.open_test = RunningTest(request.number, run.plan, run.now)
    run.conditions = run.open_test.conditions
    if run.progress.state is State.DONE:
        run.enter(State.CHECK, "before the next test")
    return run.open_test


def check(run: Context, request: Check) -> Activity[None]:
    questions = run.operator.questions
    questions += request.questions
    protective = {channel.source for channel in run.plan.channels if channel.protective}
    while True:
        yield from _next_look(run)
        if questions:
            run.progress.prompt = Prompt("confirm", questions[0])
        elif all(map(run.recent.has_heard, protective)):
            return


def degas(run: Context, request: Degas) -> Activity[None]:
    run.enter(State.DEGAS, "before the first test")
    run.conditions = request.conditions
    run.loop.aim(request.conditions)
    on_target = off_target = 0.0
    while True:
        yield from _next_look(run)
        if on_target >= request.seconds:
            return
        channel = run.loop.off_target(run.recent.stats(run.now - DEGASSING_MEAN))
        run.progress.prompt = run.loop.prompt(channel)
        on_target += 0.0 if channel else run.elapsed
        off_target += run.elapsed if channel else 0.0
        if channel and off_target > run.plan.tolerances.timeout:
            detail = f"the conditions for degassing were not reached in time ({channel.name})"
            raise run.cut_for(Reason.CONDITIONS_NOT_REACHED, detail, channel.name)


def establish(run: Context, request: Establish) -> Activity[None]:
    test = run.test
    if test.approaches:
        yield from _begin_again(run, request)
    else:
        begin_test(run, run.now)
    # A wall that is to boil again at once need not first come to rest.
    earlier = next((each.curve for each in reversed(test.approaches) if each.curve), None)
    at_rest = request.at_rest or earlier is None
    while True:
        yield
        window, steady = assess(run, boiling=False, walls=at_rest)
        if steady:
            break
        if run.has_timed_out(run.plan.tolerances.timeout) and run.progress.steadiness:
            _, channel, why = run.progress.steadiness
            detail = f"the conditions were not reached in time ({channel}: {why})"
            raise run.cut_for(Reason.CONDITIONS_NOT_REACHED, detail, channel)
    approach, cold = test.approach, dict(window.stats)
    if earlier and not at_rest:
        cold |= {w.name: earlier.cold[w.name] for w in run.plan.walls if w.name in earlier.cold}
    odd = odd_wall(run.plan, run.loop, cold, run.now)
    if isinstance(odd, Alarm):
        raise CutPower(odd)
    if odd and approach.number == 1:
        run.say(EventKind.WARNING, odd)
    approach.curve = Curve(
        test.number, approach.number, run.plan, run.loop, test.signs, cold, run.now, earlier
    )
    if not at_rest and (saturation := approach.curve.saturation):
        outlets = (window.stats[name].mean for name in run.plan.outlets if name in window.stats)
        approach.curve.boiling = max(outlets, default=0.0) > saturation + STILL_BOILING


def begin_test(run: Context, time: float) -> None:
    test = run.test
    test.started, run.conditions, run.silences = time, test.conditions, Silences()
    _add_approach(run)
    text = f"Test {test.number + 1} of {len(run.plan.tests)} begins."
    run.say(EventKind.TEST, text, test.conditions._asdict(), time)
    if crises := sum(result.crises for result in run.results if result.test == test.number):
        text = f"This test begins afresh. Crises in its earlier attempts: {crises}."
        run.say(EventKind.WARNING, text, time=time)
    run.loop.aim(test.conditions)
    run.enter(State.ESTABLISH, "the test begins", time)


def _begin_again(run: Context, request: Establish) -> Activity[None]:
    """Whatever the procedure has asked for, the wall is cooled first, and its crises are bounded."""
    test = run.test
    switch_off(run)
    yield from cool(run, fully=request.at_rest)
    if not test.may_heat_again() or (test.approach.silence and not test.may_retry()):
        yield
        raise Trip(test.verdict)
    _add_approach(run)
    run.enter(
        State.ESTABLISH, ", ".join(filter(None, [f"approach {test.approach.number}", request.why]))
    )


def _add_approach(run: Context) -> None:
    run.test.approaches.append(Approach(len(run.test.approaches) + 1))
    run.test.signs.start_afresh()
    run.settling.start_afresh()
    run.fresh_starts += 1


def _next_look(run: Context) -> Activity[None]:
    """Wait for it, and for any instrument that has fallen silent."""
    yield
    while run.silences.goes_on:
        if not still_silent(run.plan, run.recent, run.now):
            run.silences.goes_on = False
            run.fresh_starts += 1  # which lets the guard give the preheater its power again
        elif run.now > (silence := run.silences.alarms[-1]).time + LONGEST_SILENCE:
            detail = f"{silence.detail}, and none has come in {LONGEST_SILENCE:g} s since"
            raise run.cut_for(silence.reason, detail, silence.channel)
        yield
