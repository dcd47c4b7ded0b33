"""From a request to each output's setting, and each heater held to its own meter."""

import logging
import math
from dataclasses import replace

import pytest
from pytest import approx

from chfrig.drivers.sensors import Sensor
from chfrig.drivers.specs import InstrumentSpec, Output, SupplyLimits
from chfrig.drivers.wiring import HeaterWiring, Line, Station, Tap, Wiring
from chfrig.protocols.derived import Formula
from chfrig.protocols.readings import Channel
from chfrig.protocols.reasons import Alarm, Notice, Reason
from chfrig.protocols.safety.actuation import ActuatorLimits
from chfrig.protocols.safety.interlock import Demand, InterlockSettings
from chfrig.rig.guard.core import GuardCore, GuardSettings, Report, joined
from tests.support.scans import SCAN, block

LIMITS = SupplyLimits(200.0, 20.0, 1000.0)
SUPPLIED = HeaterWiring("top", 1.0, 10.0, 0.5, LIMITS, "supply", None, 200.0, None, "power")
ANALOG = replace(SUPPLIED, supply=None, command="heat", contactor="k1")
BY_HAND = replace(SUPPLIED, supply=None)
PAIR = [
    replace(SUPPLIED, share=0.9, meter="w1"),
    replace(ANALOG, name="end", share=0.1, meter="w2"),
]
CHANNELS = (
    Channel("volts", "supply", 1, "voltage", SCAN),
    Channel("amps", "supply", 0, "current", SCAN),
    Channel("w1", "meter", 0, "other", SCAN),
    Channel("w2", "meter", 1, "other", SCAN),
    Channel("power", "meter", 2, "power", SCAN),
)


class Core:
    def __init__(self, *heaters, channels=CHANNELS, formulas=()):
        taps = tuple(
            Tap(role, role, at, Sensor()) for at, role in enumerate(["current", "voltage"])
        )
        supply = Station(InstrumentSpec("supply", "mine", "", 4.0), taps)
        lines = {n: Line("plc", Output(n, "direct", 0, 1), (0, 1)) for n in ("heat", "k1", "pump")}
        rules = InterlockSettings(channels, 2000.0, actuators=ActuatorLimits(cooling=60.0))
        self.now = 0.0
        self.core = GuardCore(
            GuardSettings(Wiring((supply,), heaters, lines), rules, "", formulas), 0
        )
        self.scan(0.0)

    def ask(self, *demand):
        self.core.demand(Demand(*demand), self.now)
        return self.core.setting(self.now)

    def scan(self, *watts, volts=math.nan, count=1):
        """Returns the first heater's drive."""
        for _ in range(count):
            self.now += SCAN
            self.core.feed(block("supply", self.now, [0, 0], [0, 0], [0, volts]), self.now)
            self.core.feed(block("meter", self.now, [watts[0], watts[-1], sum(watts)]), self.now)
            drives = self.core.setting(self.now).drives
        return drives[0]

    @property
    def alarms(self):
        return self.core.interlock.alarms


def test_each_heater_gets_its_share_and_the_contactor_closes_only_for_power():
    rig = Core(*PAIR)
    (top, end), shares = rig.ask(1000.0, {"pump": 0.5, "not wired": 1.0})
    assert (top.volts, end.volts) == approx((9000**0.5, 1000**0.5))
    assert shares == approx({"pump": 0.5, "heat": 1000**0.5 / 200, "k1": 1.0})
    assert rig.ask(0.5).shares["k1"] == 1
    assert rig.ask(0.0) == (((0, 0), (0, 0)), {"pump": 0.5, "heat": 0, "k1": 0})


def test_a_supply_is_held_to_its_volts_amps_and_watts():
    assert Core(SUPPLIED).ask(1000.0).drives == (approx((100, 10.8)),)
    weak = replace(SUPPLIED, limits=SupplyLimits(50.0, 3.0, 1000.0))
    assert Core(weak).ask(1000.0).drives == ((50, 3),)


def test_the_supplys_own_volts_show_a_wrong_resistance_in_one_step():
    (rig := Core(SUPPLIED)).ask(400.0)
    assert rig.scan(288.0, volts=37.95, count=2).volts == approx((400 * 5) ** 0.5, rel=1e-3)


def test_an_analog_command_believes_in_no_resistance_beyond_the_tolerance():
    (rig := Core(ANALOG)).ask(100.0)
    drive = rig.scan(0.0)
    for _ in range(12):
        drive = rig.scan(drive.volts**2 / 16.7)
    assert drive.volts**2 < (100 + 10) * 15 + 1e-6 and not rig.alarms
    for _ in range(60):
        drive = rig.scan(drive.volts**2 / 16.7)
    assert drive.volts**2 == approx((100 + 10) * 15)


@pytest.mark.parametrize(("heater", "cuts"), [(SUPPLIED, True), (ANALOG, True), (BY_HAND, False)])
def test_a_power_that_parts_from_the_command_cuts_unless_it_is_set_by_hand(heater, cuts):
    (rig := Core(heater)).ask(400.0)
    rig.scan(400.0, count=3)
    rig.scan(250.0, count=14)
    assert [alarm[:3] for alarm in rig.alarms] == [(4.5, "power_mismatch", "power")] * cuts
    assert all("250 W of 400 W" in alarm.detail for alarm in rig.alarms)


def test_one_heaters_fault_cannot_hide_in_the_total():
    (rig := Core(*PAIR)).ask(1000.0)
    rig.scan(900.0, 170.0, count=2)
    assert rig.alarms == [
        Alarm(0.75, "power_surge", "w2", "end: measured 170 W with 100 W asked for")
    ]
    (rig := Core(*PAIR)).ask(1000.0)
    assert rig.scan(900.0, 0.0, count=15).volts and not rig.scan(900.0, 0.0).volts
    assert [alarm[1:3] for alarm in rig.alarms] == [("heater_open", "w2")]


def test_power_flows_while_the_total_or_any_one_heater_shows_it():
    for heaters, watts, flows in [
        (PAIR, (9.0, 9.0), False),
        (PAIR, (0.0, 11.0), True),
        ([SUPPLIED], (19.0,), False),
        ([SUPPLIED], (21.0,), True),
    ]:
        (rig := Core(*heaters)).scan(*watts)
        assert rig.core.power_flows(rig.now) == flows


def test_the_power_is_known_for_1_s_and_three_scans_after_its_last_sound_reading():
    core = Core(SUPPLIED).core
    core.feed(block("meter", 9.0, [0, 0, math.nan], [0, 0, math.nan], [0, 0, 21]), 9.0)
    core.feed(block("meter", 10.0, [0, 0, math.nan]), 10.0)
    core.feed(block("supply", 10.0, [1, 1, 1]), 10.0)
    assert core.power_known(10.74) and core.power_flows(10.74)
    assert not (core.power_known(10.75) or core.power_flows(10.75))


def test_a_report_holds_each_reading_request_alarm_and_notice_once(caplog):
    caplog.set_level(logging.DEBUG)
    rig, notice = Core(SUPPLIED), Notice(0.0, "warning", "mind")
    rig.ask(400.0, {"pump": 0.5})
    rig.scan(400.0)
    rig.core.interlock.notices.append(notice)
    rig.core.interlock.trip(stop := Alarm(0.5, Reason.STOP, None, ""))
    rig.core.setting(0.75)
    report = rig.core.report(1.0)
    requests = [(*b.times, *b.values[0]) for b in report.blocks if b.source == "guard"]
    assert requests == [(0.25, 0), (0.25, 400), (0.75, 0)] and len(report.blocks) == 7
    assert report._replace(blocks=[]) == Report(1.0, [], [stop], [notice], (), 60, {"pump": 0.5})
    assert rig.core.report(2.0) == Report(2.0, [], [], [], (), 60, {"pump": 0.5})
    assert "meter at 0.500 s: [[400. 400. 400.]]" in caplog.messages


def test_reports_that_are_joined_lose_nothing_and_keep_the_latest_state():
    reports = [
        Report(n, [f"b{n}"], [f"a{n}"], [f"n{n}"], (f"t{n}",), n, {"pump": n}) for n in range(3)
    ]
    lists = [[f"{kind}{n}" for n in range(3)] for kind in "bant"]
    assert joined(reports) == Report(2, *lists[:3], tuple(lists[3]), 2, {"pump": 2})


def test_a_derived_channel_is_recorded_and_guarded_also_when_the_operator_gives_its_input():
    by_eye = Channel("by_eye", "operator", 0, "other", math.inf)
    total = Channel("sum", "sum", 0, "other", SCAN, True, trip_above=10.0, needs_operator=True)
    formula = Formula(total, "w1 + by_eye", {"w1": CHANNELS[2], "by_eye": by_eye}, {})
    rig = Core(SUPPLIED, channels=(*CHANNELS, total), formulas=(formula,))
    rig.core.derive(block("operator", rig.now, 9.0), rig.now)
    rig.scan(1.0)
    assert rig.ask(100.0).drives[0].volts and not rig.scan(2.0).volts
    sums = [b.values.item() for b in rig.core.report(rig.now).blocks if b.source == "sum"]
    assert sums[1:] == [10, 11] and rig.alarms[0][1:3] == ("limit", "sum")


def test_the_power_is_not_known_before_its_own_channel_has_given_a_sound_reading():
    channels = (replace(CHANNELS[4], column=0), replace(CHANNELS[2], column=1))
    core = GuardCore(GuardSettings(Wiring((), ()), InterlockSettings(channels, 1000.0), ""), 0.0)
    core.feed(block("meter", 0.0, [math.nan, 0.0]), 0.0)
    assert not core.power_known(0.0)


def test_a_supply_may_find_any_resistance_since_its_current_limit_bounds_the_power():
    (rig := Core(SUPPLIED)).ask(100.0)
    drive = rig.scan(0.0)
    for _ in range(12):
        drive = rig.scan(drive.volts**2 / 30, volts=drive.volts)
    assert drive.volts**2 / 30 == approx(100) and not rig.alarms
