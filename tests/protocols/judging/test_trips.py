"""Which of a test's trips becomes its result."""

import pytest

from chfrig.protocols.judging.conditions import UNKNOWN
from chfrig.protocols.judging.trips import Trips
from chfrig.protocols.judging.verdict import Verdict
from chfrig.protocols.reasons import Alarm, Flag, Reason


def trip(low, high):
    return Verdict("chf", Alarm(0.0, Reason.EXCURSION, "wall", "rose"), bracket=(low, high))


@pytest.mark.parametrize(
    ("first", "second", "reported"),
    [((1000, 1180), (750, 930), (1000, 1180)), ((750, 930), (940, 1100), (940, 1100))],
)
def test_a_trip_below_a_power_that_the_wall_has_held_is_the_last_choice(first, second, reported):
    trips = Trips(0.02)
    trips.add(trip(*first), 1)
    trips.held(second[0], UNKNOWN)
    trips.add(last := trip(*second)._replace(sudden=True), 2)
    verdict = trips.conclude(last, repeats=True, interrupted=False)
    assert verdict.bracket == reported
    assert Flag.UNCONFIRMED in verdict.flags
