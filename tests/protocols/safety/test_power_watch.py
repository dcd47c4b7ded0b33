"""A surge and an open heater, each just within and just beyond its bound."""

import math

import pytest

from chfrig.protocols.safety.power_watch import PowerWatch
from tests.support.scans import SCAN, block

PATIENCE = 15  # scans: three, and 3 s


class Meter:
    """Of a heater of at most 1,000 W, so that 30 W are allowed for noise."""

    def __init__(self, hand_turned=False, first=0.0):
        self.watch, self.now = PowerWatch(1000.0, SCAN, hand_turned), 0.0
        assert first is None or not self.shows(first)

    def ask(self, watts):
        self.watch.ask(watts, self.now)
        return self

    def shows(self, watts, scans=1):
        """The first fault in so many scans."""
        for _ in range(scans):
            if fault := self.block(watts):
                return fault
        return None

    def block(self, *watts):
        self.now += SCAN * len(watts)
        _, times, values = block("meter", self.now, *watts)
        return self.watch.feed(times, values[:, 0])


@pytest.mark.parametrize(("hand_turned", "most"), [(False, 290.0), (True, 430.0)])
def test_a_surge_is_30_percent_over_or_double_by_hand_in_two_readings_running(hand_turned, most):
    meter = Meter(hand_turned).ask(200.0)
    assert not any(meter.shows(watts) for watts in [most, most, most + 0.1, most, most + 0.1])
    assert meter.shows(512.34) == ("power_surge", "measured 512.3 W with 200 W asked for")


def test_one_reading_10_percent_over_the_greatest_power_is_a_surge_anywhere_in_a_block():
    meter = Meter().ask(1000.0)
    assert not meter.shows(1100.0, 3)
    assert meter.block(1101.0, 1000.0) == ("power_surge", "measured 1101 W with 1000 W asked for")


def test_the_power_has_3_s_and_3_scans_to_follow_a_step_down_however_often_that_is_asked():
    meter = Meter().ask(500.0)
    assert not meter.shows(500.0, 30)
    assert not any(meter.ask(100.0).shows(500.0) for _ in range(PATIENCE + 1))
    assert meter.shows(500.0)[0] == "power_surge"


def test_a_variac_is_turned_down_when_the_operator_gets_to_it_but_not_up_again():
    meter = Meter(hand_turned=True).ask(500.0).ask(100.0)
    assert not (meter.shows(500.0, 100) or meter.shows(111.0) or meter.shows(500.0, 2))
    assert not meter.shows(100.0 * 1.1)
    assert meter.shows(500.0, 2)[0] == "power_surge"


def test_a_supply_that_is_found_on_has_the_same_time_to_go_off_but_a_variac_has_none():
    meter = Meter(first=300.0)
    assert not meter.shows(300.0, PATIENCE + 1) and meter.shows(300.0)[0] == "power_surge"
    assert Meter(hand_turned=True, first=300.0).shows(300.0)[0] == "power_surge"


def test_power_that_comes_on_unasked_is_a_surge():
    assert not Meter().shows(30.0, 3) and Meter().shows(30.1, 2)[0] == "power_surge"
    assert Meter(True, first=30.1).shows(30.1)[0] == "power_surge"


def test_a_heater_that_draws_under_a_fifth_for_3_s_and_3_scans_is_open():
    meter = Meter().ask(500.0)
    assert not (meter.shows(100.0, 40) or meter.shows(99.94, PATIENCE))
    assert meter.shows(99.94) == ("heater_open", "measured 99.9 W with 500 W asked for")


@pytest.mark.parametrize(("then", "scans_more"), [(200.0, 0), (201.0, 10)])
def test_only_a_step_to_over_double_gives_an_open_heater_more_time(then, scans_more):
    meter = Meter().ask(100.0)
    assert not (meter.shows(0.0, 10) or meter.ask(then).shows(0.0, PATIENCE - 10 + scans_more))
    assert meter.shows(0.0)[0] == "heater_open"


def test_a_power_too_small_to_be_measured_is_not_missed():
    assert not Meter().ask(5.0).shows(0.0, 40)
    assert Meter().ask(5.1).shows(0.0, 40)[0] == "heater_open"


def test_a_variac_is_open_only_once_it_loses_a_power_that_it_had_reached():
    meter = Meter(hand_turned=True).ask(500.0)
    assert not (meter.shows(0.0, 100) or meter.shows(900.0) or meter.shows(100.0, 40))
    assert meter.shows(99.0, PATIENCE + 1)[0] == "heater_open"
    assert not meter.ask(0.0).ask(500.0).shows(0.0, 100)


def test_the_heater_is_on_above_1_percent_by_its_latest_sound_reading():
    meter = Meter(first=None).ask(500.0)
    assert not meter.watch.on and meter.watch.measured == 0
    for watts, on in [(10.0, False), (10.1, True), (-20.0, False)]:
        assert not meter.block(400.0, 400.0, watts, math.inf) and meter.watch.on == on
    assert meter.watch.measured == 0
    assert not meter.shows(400.0) and not meter.shows(math.nan, 40) and meter.watch.measured == 400
