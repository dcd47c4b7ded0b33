"""What the latch's table must mean, whatever its entries are."""

import pytest

from chfrig.protocols.reasons import Alarm, Reason
from chfrig.protocols.safety.latch import TRANSITIONS, Cause, Latch, cause_of

OPERATORS = {Cause.OPERATOR_STARTS_TESTS, Cause.OPERATOR_SETS_LOOP}
LIVE = {Latch.ARMED, Latch.MONITORING}


def after(latch, cause):
    return TRANSITIONS[latch].get(cause, latch)


def reached_without_an_operator(latch):
    reached = {latch}
    for _ in Latch:
        reached |= {after(each, cause) for each in reached for cause in set(Cause) - OPERATORS}
    return reached


@pytest.mark.parametrize("latch", Latch)
def test_every_alarm_cuts_and_only_a_chf_or_a_passing_silence_can_be_undone(latch):
    for alarm in (Alarm(0.0, reason, None, "") for reason in Reason):
        cut = after(latch, cause_of(alarm))
        assert cut not in LIVE
        undone = bool(reached_without_an_operator(cut) & LIVE)
        assert undone == (alarm.reason.goes_on and latch in (Latch.ARMED, Latch.CUT))
    silence = Alarm(0.0, Reason.INSTRUMENT_SILENT, None, "", passing=True)
    assert cause_of(silence) is Cause.PASSING_TRIP


@pytest.mark.parametrize("latch", Latch)
def test_a_fault_or_a_stop_always_brings_on_the_shutdown(latch):
    assert after(latch, Cause.FAULT_OR_STOP) is Latch.SHUT_DOWN


def test_a_rig_that_is_monitored_is_armed_only_by_its_operator():
    assert Latch.ARMED not in reached_without_an_operator(Latch.MONITORING)
    for latch in (Latch.MONITORING, Latch.HELD_OFF, Latch.SHUT_DOWN):
        assert after(latch, Cause.OPERATOR_STARTS_TESTS) is Latch.ARMED
        assert after(latch, Cause.OPERATOR_SETS_LOOP) is Latch.MONITORING
