"""The search for CHF: climb until it trips, cool, and climb again until the trip is confirmed."""

from contextlib import suppress

from chfrig.protocols.judging.running_test import RunningTest
from chfrig.protocols.procedures.planner import Planner
from chfrig.protocols.procedures.requests import Cool, Establish, Procedure, Trip
from chfrig.protocols.procedures.steps import take_steps
from chfrig.protocols.reasons import Flag


def find_chf(test: RunningTest, expected: float | None = None) -> Procedure:
    planner = Planner(test.plan.steps, test.signs, expected)
    why = ""
    while True:
        with suppress(Trip):  # Every approach ends in one, which is then in the test's record.
            yield Establish(why, at_rest=not planner.boils_from)
            yield from take_steps(test, planner)
        yield Cool(fully=not test.plan.steady.learns)
        if not _is_worth_repeating(test):
            return
        why = _plan_next_approach(test, planner)


def _is_worth_repeating(test: RunningTest) -> bool:
    if not test.may_heat_again():
        return False
    if test.verdict.outcome == "chf":
        return test.plan.repeats_trips and not test.trips.is_settled()
    return test.verdict.cause.passing and (test.plan.repeats_trips or not test.approach.ran_away)


def _plan_next_approach(test: RunningTest, planner: Planner) -> str:
    """Returns why it is made."""
    area = test.plan.section.base_area
    if way_back := test.trips.way_back():
        boils_from = test.lowest_boiling_power() if test.plan.steady.learns else 0.0
        stable, fine_until = way_back.stable / area, way_back.fine_until / area
        planner.approach_again(stable, fine_until, boils_from / area, test.time_constant())
    elif test.plan.steps.strategy == "adaptive":
        planner.approach_again(test.stable_power / area)
    else:  # A fixed ladder is climbed again rung by rung.
        planner.approach_again(0.0)
    if Flag.NO_STABLE_POINT in test.verdict.flags:
        planner.start_lower()
    if test.verdict.outcome == "chf":
        return "to see whether the trip comes again"
    return f"since the instrument is back (retry {test.retries + 1} of {test.plan.retries})"
