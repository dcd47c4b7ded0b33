"""Which of the wall detector's findings cut, and what it is given to judge by."""

import math
from dataclasses import replace

import numpy as np
import pytest

from chfrig.protocols.detection.excursion import ExcursionSettings
from chfrig.protocols.detection.walls import WallSettings
from chfrig.protocols.readings import BoilingLine
from chfrig.protocols.reasons import Alarm, Notice, Reason
from tests.support.scans import CHANNELS, SCAN, Scans, block

RISE = "tc2 rose 10.0 K beyond its trend"
SHALLOW = WallSettings(ExcursionSettings(depth=0.01))
BOILING = BoilingLine(np.array([1e5, 2e5]), np.array([373.0, 393.0]))


def test_a_runaway_names_its_wall_its_time_and_the_level_that_it_left():
    (alarm,) = Scans().heating().scan(2, tc2=410.0).interlock.alarms
    assert alarm == Alarm(15.75, "excursion", "tc2", RISE, pytest.approx(400))


def test_a_wall_that_is_not_protective_is_not_watched():
    channels = tuple(replace(c, protective=c.protective and c.name != "tc") for c in CHANNELS)
    rig = Scans(channels).heating().scan(5, tc=480.0)
    assert rig.reasons == [] and rig.scan(2, tc2=410.0).interlock.alarms[0].detail == RISE


def test_a_spike_that_is_tolerated_is_recorded():
    rig = Scans(walls=WallSettings(spike_size=20.0)).heating().scan(2, tc2=410.0).scan(9)
    words = "tc2 spiked; small and brief spikes are tolerated"
    assert rig.interlock.notices == [Notice(15.75, "spike", words, "tc2")] and rig.interlock.power


def test_with_the_criterion_off_a_runaway_under_power_is_recorded_and_a_fall_still_cuts():
    off = WallSettings(excursion_on=False)
    rig = Scans(walls=off).heating().scan(2, tc2=410.0)
    words = f"{RISE}; the excursion criterion is off"
    assert rig.interlock.notices == [Notice(15.75, "criterion", words, "tc2")]
    assert rig.scan(2, tc=330.0).reasons == ["sensor_fault"]
    assert Scans(walls=off).scan(60).scan(2, tc2=410.0).interlock.notices == []


def test_a_second_try_after_a_spike_waits_for_a_wider_margin():
    assert Scans().heating().scan(2, tc=404.0).reasons == ["excursion"]
    rig = Scans().heating(wide_margin=True).scan(2, tc=404.0)
    assert rig.reasons == [] and rig.scan(2, tc=430.0).reasons == ["excursion"]


def test_a_runaway_that_reaches_the_limit_first_is_still_seen_to_be_one():
    assert Scans().heating().scan(2, tc=480.0).reasons == ["temperature_limit", "excursion"]


def test_a_wall_that_cools_after_a_cut_has_not_come_loose():
    assert Scans().heating().trip(Reason.STOP).scan(9, tc=300.0).reasons == ["stop"]


def test_an_overload_is_a_failed_sensor_and_no_runaway():
    assert Scans().heating().scan(3, tc=math.inf).reasons == ["sensor_fault"]


def test_an_unheated_wall_may_be_moved_by_the_loop_and_is_watched_from_its_new_level():
    rig = Scans().scan(60, power=9.0)
    rig.values["tc"] = 420.0
    assert rig.scan(60, power=9.0).heating().reasons == []
    assert rig.scan(2, tc=430.0).reasons == ["excursion"]


@pytest.mark.parametrize(("asked", "measured"), [(0.5, 0.5), (0.0, 25.0)])
def test_a_wall_is_watched_while_the_heater_is_allowed_power_or_draws_it(asked, measured):
    rig = Scans(walls=SHALLOW, boiling_line=BOILING).scan().ask(asked).scan(60, power=measured)
    assert rig.scan(2, tc=460.0, power=measured).reasons == ["excursion"]


def test_a_wall_that_freezes_is_a_fault_even_unheated():
    rig = Scans()
    rig.noise = 0.1
    assert rig.scan(60).scan(20, tc=400.0).reasons == []
    (alarm,) = rig.scan(tc=400.0).interlock.alarms
    assert alarm[1:4] == ("sensor_fault", "tc", "tc has frozen at one value")


@pytest.mark.parametrize("source", ["daq", "meter"])
def test_pickup_that_lifts_every_wall_and_the_inlet_is_no_runaway(source):
    inlet = replace(CHANNELS[0], source=source, column=int(source == "meter"))
    walls = [replace(c, column=c.column - inlet.column) for c in CHANNELS[1:4]]
    rig = Scans((inlet, *walls, *CHANNELS[4:])).heating()
    assert rig.scan(9, t_in=310.0, tc=409.0, tc2=409.0).reasons == []


@pytest.mark.parametrize(("boiling_line", "reasons"), [(BOILING, []), (None, ["excursion"])])
def test_a_wall_that_follows_the_measured_pressure_is_no_runaway(boiling_line, reasons):
    rig = Scans(boiling_line=boiling_line).heating(saturation=373.0)
    assert rig.scan(9, p=1.5e5, tc=409.0).reasons == reasons


def test_with_no_gauge_the_runners_saturation_stands_in():
    rig = Scans((*CHANNELS[:3], *CHANNELS[4:]), boiling_line=BOILING).heating(saturation=373.0)
    assert rig.ask(500.0, saturation=383.0).scan(9, tc=409.0).reasons == []


@pytest.mark.parametrize(
    ("inlets", "reasons"), [([310, 310], []), ([300, 300, 300, 310], ["excursion"] * 2)]
)
def test_each_row_of_a_block_is_judged_by_its_own_inlet(inlets, reasons):
    rig = Scans().heating()
    rows = [[inlet, 409, 409, 1e5] for inlet in inlets]
    rig.interlock.feed(block("daq", rig.now + len(rows) * SCAN, *rows), rig.now)
    assert rig.reasons == reasons


@pytest.mark.parametrize(
    ("own_depths", "top", "reasons"),
    [({}, 427.0, []), ({}, 429.0, ["excursion"]), ({"tc": 0.02}, 432.0, [])],
)
def test_the_first_step_is_cut_at_50_k_above_saturation_and_the_drop_to_the_sensor(
    own_depths, top, reasons
):
    rig = Scans(walls=replace(SHALLOW, own_depths=own_depths), boiling_line=BOILING)
    rig.values["tc"] = 300.0
    rig.scan(20).ask(500.0)
    for wall in np.linspace(300, top, 20).tolist():
        rig.scan(tc=wall)
    assert rig.scan(2, tc=top).reasons == reasons


def test_a_runaway_is_found_at_a_power_too_small_to_count_as_on():
    assert Scans().heating(5.0).scan(2, tc=410.0).reasons == ["excursion"]


def test_walls_that_the_loop_moves_together_raise_nothing():
    assert Scans().scan(60).scan(9, tc=420.0, tc2=420.0).reasons == []


@pytest.mark.parametrize(
    ("pressures", "reasons"), [([1.5e5, 1.5e5], []), ([1e5, 1.5e5], []), ([1e5] * 2, ["excursion"])]
)
def test_the_pressure_may_come_from_another_instrument_in_blocks_of_another_size(
    pressures, reasons
):
    gauge = replace(CHANNELS[3], source="gauge", column=0)
    rig = Scans((*CHANNELS[:3], gauge, *CHANNELS[4:]), boiling_line=BOILING)
    rig.scan(silent=["gauge"]).heating()
    rig.interlock.feed(block("gauge", rig.now, *pressures), rig.now)
    rig.interlock.feed(block("daq", rig.now + 3 * SCAN, *[[300, 409, 400]] * 3), rig.now)
    assert rig.reasons == reasons


def test_a_rise_of_the_pressure_at_the_end_of_a_block_excuses_no_runaway_before_it():
    rig = Scans(boiling_line=BOILING).heating()
    rows = [[300, 409, 400, pressure] for pressure in (1e5, 1e5, 1.5e5)]
    rig.interlock.feed(block("daq", rig.now + 3 * SCAN, *rows), rig.now)
    assert rig.reasons == ["excursion"]
