"""Hard limits and failed readings: which reading cuts, and what the alarm says."""

import math

import pytest

from chfrig.protocols.readings import Channel
from chfrig.protocols.reasons import Alarm
from chfrig.protocols.safety.limits import InstrumentLimits
from tests.support.scans import SCAN, block


def channel(role="other", column=0, name="x", **more):
    return Channel(name, "daq", column, role, SCAN, True, **more)


def alarms(channels, *rows, heating=True, powered_since=0.0, time=10.0):
    _, times, values = block("daq", time, *rows)
    return InstrumentLimits(channels, 0.0).alarms(times, values, heating, powered_since)


@pytest.mark.parametrize(
    ("role", "above", "below"),
    [
        ("wall", "temperature_limit", "limit"),
        ("mass_flow", "flow_limit", "flow_limit"),
        ("outlet_pressure", "pressure_limit", "pressure_limit"),
        ("pressure_drop", "pressure_limit", "pressure_limit"),
        ("inlet_temperature", "limit", "limit"),
    ],
)
def test_a_reading_may_reach_a_limit_but_not_pass_it(role, above, below):
    limited = [channel(role, trip_below=1.0, trip_above=2.0)]
    assert alarms(limited, 1.0, 2.0) == []
    assert alarms(limited, 2.001) == [Alarm(10.0, above, "x", "x went above its trip_above")]
    assert alarms(limited, 0.999) == [Alarm(10.0, below, "x", "x went below its trip_below")]


@pytest.mark.parametrize("heating", [True, False])
@pytest.mark.parametrize("failed", [math.nan, math.inf, -math.inf])
def test_a_channel_with_no_limits_passes_any_number_but_no_failed_reading(failed, heating):
    assert alarms([channel()], -1e300, 1e300, heating=heating) == []
    fault = Alarm(10.0, "sensor_fault", "x", "x is open or out of range")
    assert alarms([channel()], failed, heating=heating) == [fault]


def test_only_a_low_limit_waits_for_the_heat():
    limited = [channel(trip_below=1.0, trip_above=2.0)]
    assert not alarms(limited, -5.0, heating=False) and alarms(limited, 3.0, heating=False)


def test_each_channel_is_named_once_at_its_first_bad_reading_and_the_earliest_first():
    unguarded = Channel("spare", "daq", 0, "wall", SCAN, trip_above=1.0)
    limited = [channel("wall", at, name, trip_above=1.0) for at, name in enumerate("abc", 1)]
    found = alarms([unguarded, *limited], [9, 0, 0, 0], [9, 0, 0, 9], [9, 9, 0, 9], [9, 0, 0, 0])
    assert [(alarm.channel, alarm.time) for alarm in found] == [("c", 9.5), ("a", 9.75)]


def test_a_heater_that_is_its_own_thermometer_has_1_s_and_3_scans_to_give_a_reading():
    both = [channel(name="p"), channel("wall", 1, needs_power=True, trip_above=470.0)]
    assert not alarms(both, [1, math.nan], powered_since=math.inf, heating=False)
    assert not alarms(both, [1, math.nan], powered_since=8.25)
    assert alarms(both, [1, math.nan], powered_since=8.2)[0].reason == "sensor_fault"
    assert alarms(both, [1, 471], powered_since=9.9)[0].reason == "temperature_limit"
    assert [alarm.channel for alarm in alarms(both, [math.nan, 400])] == ["p"]
