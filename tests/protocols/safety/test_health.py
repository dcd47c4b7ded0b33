"""The slower watch: what is warned of, how often, and when a frozen sensor cuts."""

import math
from random import Random

import pytest

from chfrig.protocols.detection.steady import Recent
from chfrig.protocols.readings import Channel
from chfrig.protocols.reasons import Alarm, Notice
from chfrig.protocols.safety.health import Health
from tests.support.scans import SCAN, block

OPEN = "The channel x was open or out of range."


class Watched:
    """One channel, x, after another on its instrument, and beside one that the operator reads."""

    def __init__(self, role="other", cuts=True, **more):
        channels = (
            Channel("first", "daq", 0, "other", SCAN),
            Channel("x", "daq", 1, role, SCAN, **more),
            Channel("by_eye", "operator", 0, "other", math.inf),
        )
        self.recent, self.now, self._random = Recent(channels, 60.0), 0.0, Random(0)
        self.health = Health(channels, self.recent, **{} if cuts else {"cuts": False})
        self.recent.age(self.now)

    def reads(self, value, seconds=1.0, noise=0.0, heating=True):
        """Returns all that is said meanwhile. It is looked at after every scan."""
        said = []
        for _ in range(round(seconds / SCAN)):
            self.now += SCAN
            if value is not None:
                reading = value + self._random.gauss(0, noise)
                self.recent.add(block("daq", self.now, [1.0, reading]))
            self.recent.age(self.now)
            said += self.health.look(self.now, heating)
        return said

    def skip(self, seconds):
        self.now += seconds
        return self


def texts(said):
    return [each.text for each in said]


def test_a_failed_channel_is_warned_of_at_the_second_look_and_so_is_its_return():
    rig = Watched()
    assert rig.reads(math.nan) + rig.reads(5.0) == []
    assert rig.reads(math.nan, 5) == [Notice(3.25, "warning", OPEN, "x")]
    assert rig.reads(5.0, 5) == [Notice(7.25, "instrument", "x gives readings again.", "x")]


def test_a_contact_that_comes_and_goes_is_warned_of_every_10_minutes():
    rig = Watched()
    assert len(rig.reads(math.nan, 2) + rig.reads(5.0)) == 2
    assert rig.skip(596).reads(math.nan, 3) == []
    assert rig.reads(math.nan) == [Notice(602.25, "warning", OPEN, "x")]
    assert rig.skip(700).reads(math.nan, 3) == []  # It has not been back since.


def test_a_silent_instrument_is_named_once_and_not_each_of_its_channels():
    rig = Watched()
    rig.reads(5.0, SCAN)
    assert rig.reads(None, 10) == [
        Notice(3.25, "warning", "The instrument daq fell silent.", "daq")
    ]
    assert texts(rig.reads(5.0)) == ["daq gives readings again."]


@pytest.mark.parametrize(
    ("kind", "warned"),
    [
        ({"protective": True}, False),
        ({"protective": True, "cuts": False}, True),
        ({"needs_power": True}, False),
        ({"needs_flow": True}, False),
    ],
)
def test_no_warning_is_given_of_a_failure_that_cuts_or_that_is_expected(kind, warned):
    assert texts(Watched(**kind).reads(math.nan, 3)) == [OPEN] * warned


@pytest.mark.parametrize(
    ("kind", "beyond", "words"),
    [
        ({"warn_above": 5.0}, 5.1, "above its warn_above"),
        ({"warn_below": 5.0}, 4.9, "below its warn_below"),
        ({"trip_above": 5.0, "cuts": False}, 5.1, "above its trip_above"),
    ],
)
def test_one_reading_past_a_level_is_told_once_until_it_has_been_back_a_minute(kind, beyond, words):
    rig = Watched(**kind)
    assert rig.reads(5.0, 1.25) + rig.reads(beyond, SCAN) == []
    assert rig.reads(5.0, 0.75) == [Notice(2.25, "warning", f"x went {words}.", "x")]
    assert rig.skip(59.75).reads(beyond, SCAN) + rig.reads(5.0, 1) == []  # This counts at 63.25 s.
    assert rig.skip(59.75).reads(5.0, SCAN) + rig.reads(5.0, 0.5) + rig.reads(beyond, SCAN) == []
    assert len(rig.reads(5.0, 2)) == 1


def test_a_reading_that_comes_a_scan_late_is_still_held_to_its_level():
    rig = Watched(warn_above=5.0)
    rig.reads(5.0, 1.0)
    assert rig.reads(None, SCAN) == []
    rig.recent.add(block("daq", 1.125, [1.0, 6.0]))
    assert texts(rig.reads(5.0)) == ["x went above its warn_above."]


def test_a_low_level_waits_for_the_heat_and_a_limit_that_cuts_is_left_to_the_guard():
    rig = Watched(warn_below=5.0, trip_above=9.0)
    assert rig.reads(0.0, 3, heating=False) + rig.reads(10.0, 3, heating=False) == []


def frozen_at(value, noise, **kind):
    rig = Watched(**kind)
    assert rig.reads(value, 15, noise) + rig.reads(value, 5) == []
    return rig


@pytest.mark.parametrize("role", ["mass_flow", "inlet_temperature", "outlet_pressure"])
@pytest.mark.parametrize("value", [1e-3, -1e-3, 1e5])
def test_a_protective_condition_that_loses_its_noise_cuts_for_as_long_as_it_stays(role, value):
    rig = frozen_at(value, 1e-5 * value, role=role, protective=True)
    alarms = [Alarm(at, "sensor_fault", "x", "x has frozen at one value") for at in (20.25, 21.25)]
    assert rig.reads(value, 2) == alarms
    assert len(rig.reads(value, 30)) == 30 and rig.reads(value, 3, 1e-5 * value) == []


@pytest.mark.parametrize(
    "kind", [{"role": "mass_flow"}, {"role": "wall", "protective": True, "cuts": False}]
)
def test_a_frozen_sensor_that_cuts_nothing_is_warned_of_once(kind):
    warning = Notice(20.25, "warning", "x has frozen at one value.", "x")
    assert frozen_at(300.0, 0.1, **kind).reads(300.0, 5) == [warning]


def test_a_frozen_warning_comes_again_after_10_minutes():
    rig = frozen_at(300.0, 0.1, role="mass_flow")
    assert len(rig.reads(300.0, 2) + rig.skip(600).reads(300.0, 2)) == 2


@pytest.mark.parametrize(
    ("value", "noise", "kind"),
    [
        (0.0, 0.1, {"role": "mass_flow"}),
        (1e5, 1e-3, {"role": "outlet_pressure"}),
        (1.0, 0.1, {"role": "mass_flow", "commanded": True}),
        (300.0, 0.1, {"role": "wall"}),
        (300.0, 0.1, {"role": "other", "cuts": False}),
    ],
    ids=["no flow", "only rounding", "a pump's setting", "the guard's to find", "no condition"],
)
def test_a_reading_that_may_rightly_stand_still_has_not_frozen(value, noise, kind):
    assert frozen_at(value, noise, protective=True, **kind).reads(value, 5) == []


def test_a_failed_channel_has_not_come_back_because_its_instrument_falls_silent():
    rig = Watched()
    said = rig.reads(math.nan, 2) + rig.reads(None, 5)
    assert texts(said) == [OPEN, "The instrument daq fell silent."]
