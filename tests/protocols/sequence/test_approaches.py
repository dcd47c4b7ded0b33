"""Which of a test's trips becomes its result."""

import pytest

from chfrig.protocols.reasons import Alarm, Flag, Reason
from chfrig.protocols.sequence.approaches import Approaches
from chfrig.protocols.sequence.conditions import UNKNOWN
from chfrig.protocols.sequence.verdict import Verdict


def trip(low, high):
    return Verdict("chf", Alarm(0.0, Reason.EXCURSION, "wall", "rose"), bracket=(low, high))


@pytest.mark.parametrize(
    ("first", "second", "reported"),
    [((1000, 1180), (750, 930), (1000, 1180)), ((750, 930), (940, 1100), (940, 1100))],
)
def test_a_trip_below_a_power_that_the_wall_has_held_is_the_last_choice(first, second, reported):
    approaches = Approaches(0.02)
    approaches.tripped(trip(*first))
    approaches.held(second[0], UNKNOWN)
    approaches.tripped(last := trip(*second)._replace(sudden=True))
    verdict = approaches.conclude(last, repeats=True, interrupted=False)
    assert verdict.bracket == reported
    assert Flag.UNCONFIRMED in verdict.flags
