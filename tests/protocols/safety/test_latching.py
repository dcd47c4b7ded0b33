"""What the interlock allows around a trip, a lease, and an operator's restart."""

import math

import pytest

from chfrig.protocols.readings import Channel
from chfrig.protocols.reasons import Alarm, Reason
from chfrig.protocols.safety.actuation import ActuatorLimits
from chfrig.protocols.safety.interlock import Demand
from tests.support.scans import CHANNELS, SCAN, Scans, block

PREHEATING = {"pump": 0.5, "preheater": 0.25}
SHUTDOWN = ActuatorLimits(safe={"pump": 0.0}, cooling=60.0)


def monitored(**settings):
    return Scans(watching=True, **settings).scan()


@pytest.mark.parametrize(
    ("asked", "given"), [(0.5, 0.5), (1001.0, 1000), (math.inf, 1000), (-1.0, 0), (math.nan, 0)]
)
def test_the_heater_gets_what_is_asked_up_to_its_greatest_power(asked, given):
    assert Scans().scan().ask(asked).interlock.power == given


@pytest.mark.parametrize("demand", [(0.5,), (0.0, PREHEATING)])
def test_whatever_heats_holds_for_a_lease_of_1_5_s(demand):
    rig = Scans().scan().ask(*demand).scan(6, renew=False)
    assert rig.reasons == []
    lost = Alarm(2.0, "runner_lost", None, "the runner stopped renewing its lease")
    assert rig.scan(renew=False).interlock.alarms == [lost]


def test_a_request_that_is_refused_renews_no_lease_on_the_one_before_it():
    rig = monitored().ask(0.0, PREHEATING).ask(0.0, {"preheater": 0.0}, approach=1).scan(7)
    assert rig.reasons == ["runner_lost"] and rig.interlock.outputs["preheater"] == 0


@pytest.mark.parametrize("watching", [True, False])
def test_a_preheater_that_is_on_across_a_restart_is_still_leased_and_guarded(watching):
    for then, reasons in [
        (lambda rig: rig.scan(7, renew=False), ["runner_lost"]),
        (lambda rig: rig.scan(renew=False, flow=0.0), ["flow_limit"]),
        (lambda rig: rig.ask(), []),
    ]:
        rig = monitored().ask(0.0, PREHEATING).restart(watching)
        assert rig.interlock.outputs == PREHEATING
        assert then(rig).reasons == reasons and rig.interlock.outputs["preheater"] == 0


def test_an_instrument_has_10_s_more_for_its_first_reading_and_then_three_scans():
    rig = Scans().scan(43, silent=["meter"])
    assert rig.reasons == []
    silent = Alarm(11.0, "instrument_silent", "flow", "no reading from meter for 0.75 s")
    assert rig.scan(silent=["meter"]).interlock.alarms == [silent]
    rig = Scans().heating().scan(3, silent=["meter"])
    assert rig.interlock.power and not rig.scan(silent=["meter"]).interlock.power


def test_an_instrument_that_protects_nothing_may_be_silent_from_the_start():
    rig = Scans((*CHANNELS, Channel("spare", "logger", 0, "other", SCAN)))
    assert rig.scan(silent=["logger"]).ask(500.0).scan(50, silent=["logger"]).interlock.power


def test_before_any_heat_every_instrument_must_have_a_fresh_and_sound_latest_reading():
    rig = Scans().scan(silent=["meter"]).ask(0.0, PREHEATING)
    words = "power was asked for before meter had given a reading"
    assert rig.interlock.alarms == [Alarm(0.25, "instrument_silent", "flow", words)]
    rig = Scans().scan()
    rig.now += 1.0
    assert set(rig.ask(500.0).reasons) == {"instrument_silent"} and not rig.interlock.power
    for flows, alarms in [((0, 0, 1), []), ((1, 1, 0), [(0.5, "flow_limit")])]:
        rig = Scans().scan(2)
        rig.interlock.feed(block("meter", 0.25, *flows), rig.now)
        assert [alarm[:2] for alarm in rig.ask(500.0).interlock.alarms] == alarms


def test_a_surge_is_put_down_to_the_meter_at_the_time_of_its_reading():
    rig = Scans().heating()
    rig.interlock.feed(block("supply", 15.0, 500, 500, 1200), rig.now)
    words = "measured 1200 W with 500 W asked for"
    assert rig.interlock.alarms == [Alarm(15.0, "power_surge", "power", words)]


def test_a_variac_is_given_a_hands_leeway():
    assert Scans(hand_turned=True).heating(300.0).scan(9, power=550.0).reasons == []


def test_power_that_outlasts_a_cut_is_a_fault_and_the_lack_of_it_is_none():
    rig = Scans().heating().trip(Reason.EXCURSION).scan(16, power=500.0)
    assert rig.reasons == ["excursion"] and rig.interlock.drawing_power
    assert rig.scan(power=500.0).reasons == ["excursion", "power_surge"]
    rig = Scans().heating().trip(Reason.EXCURSION).ask(400.0).scan(40)
    assert rig.reasons == ["excursion"] and not rig.interlock.drawing_power


def test_a_thermometer_that_needs_power_is_waited_for_each_time_that_the_power_comes():
    def fails_after(rig, **more):
        began = rig.ask(500.0, **more).now
        rig.scan(2, own=math.nan).ask(510.0, **more).scan(9, own=math.nan)
        return rig.interlock.alarms[-1].time - began

    own = Channel("own", "supply", 1, "temperature", SCAN, True, needs_power=True)
    assert fails_after(Scans((*CHANNELS, own)).scan(20, own=math.nan)) == 2
    rig = Scans((*CHANNELS, own)).scan(own=400.0).ask(500.0).scan(20, own=400.0)
    assert fails_after(rig.ask(0.0).scan(20, own=math.nan)) == 2
    rig = Scans((*CHANNELS, own)).scan(own=400.0).ask(500.0).scan(20, own=400.0)
    rig.trip(Reason.EXCURSION).scan(20, own=math.nan)
    assert fails_after(rig, approach=1, alarms_seen=1) == 2


def test_each_alarm_is_raised_once_for_each_channel_and_again_in_the_next_approach():
    rig, heard = Scans().heating(), []
    rig.interlock.on_trip = heard.append
    rig.trip(Reason.EXCURSION).trip(Reason.EXCURSION).ask(500.0, approach=1, alarms_seen=1)
    rig.trip(Reason.EXCURSION).scan(3, tc=math.nan, tc2=math.nan).trip(Reason.STOP).trip(
        Reason.STOP
    )
    assert rig.reasons == ["excursion"] * 2 + ["sensor_fault"] * 2 + ["stop"]
    assert heard == rig.interlock.alarms


@pytest.mark.parametrize(
    ("reason", "pump_asked", "pump_later"),
    [
        (Reason.EXCURSION, 0.7, 0.7),
        (Reason.TEMPERATURE_LIMIT, 0.7, 0.7),
        (Reason.STOP, 0.4, 0.0),
        (Reason.PRESSURE_LIMIT, 0.0, 0.0),
    ],
)
def test_only_a_fault_or_a_stop_rests_the_loop_and_shuts_it_down(reason, pump_asked, pump_later):
    rig = Scans(actuators=SHUTDOWN).heating(0.5, outputs={"pump": 0.5}, resting={"pump": 0.4})
    rig.trip(reason).ask(0.0, {"pump": 0.7, "preheater": 0.5}).scan()
    assert rig.interlock.outputs["pump"] == pump_asked
    assert not rig.interlock.outputs.get("preheater")
    rig.interlock.tick(rig.now + 60)
    assert rig.interlock.outputs["pump"] == pump_later


def test_a_loop_that_was_never_heated_is_not_cooled():
    rig = Scans(actuators=SHUTDOWN).scan().ask(0.0, {"pump": 0.5}).trip(Reason.STOP).scan()
    assert rig.interlock.outputs == {"pump": 0.0}


def test_the_preheater_follows_the_inlet_though_that_is_not_protective():
    rig = Scans(actuators=ActuatorLimits(hottest_inlet=330.0)).scan().ask(0.0, PREHEATING)
    assert [rig.scan(t_in=at).interlock.outputs["preheater"] for at in (330, 331)] == [0.25, 0]


def test_a_monitored_heater_gets_nothing_whatever_is_asked_until_the_tests_start():
    rig = monitored().ask(500.0, PREHEATING).scan()
    assert (rig.interlock.power, rig.interlock.outputs) == (0, PREHEATING)
    assert rig.restart(watching=True).ask(500.0).interlock.power == 0
    assert rig.restart(watching=False).interlock.power == 0
    assert rig.ask(500.0).interlock.power == 500


@pytest.mark.parametrize("reason", Reason)
def test_while_a_monitored_rig_is_unheated_only_a_few_reasons_trip(reason):
    always = reason in ("stop", "run_ended", "runner_lost", "pressure_limit", "power_surge")
    assert monitored().trip(reason).interlock.tripped == always
    assert monitored().ask(0.0, PREHEATING).trip(reason).interlock.tripped


def test_a_restart_clears_a_trip_but_neither_its_cooling_nor_its_cause():
    rig = monitored(actuators=SHUTDOWN).ask(0.0, PREHEATING).scan(flow=0.0)
    assert not rig.restart(watching=False).interlock.tripped
    assert rig.interlock.outputs == {"pump": 0.5, "preheater": 0.0}
    assert rig.interlock.actuation.cooling_left() == 60
    assert rig.ask(500.0).reasons == ["flow_limit"] * 2 and not rig.interlock.power


@pytest.mark.parametrize(
    ("watching", "restart", "why"),
    [
        (True, {"off": False}, "the heater is not confirmed off"),
        (True, {"unseen": 1}, "an alarm came at that moment"),
        (False, {}, "the rig is not being monitored"),
    ],
)
def test_a_restart_is_refused_with_its_reason(watching, restart, why):
    rig = Scans(watching=watching).scan().trip(Reason.PRESSURE_LIMIT).restart(False, **restart)
    assert rig.interlock.alarms[1:] == [
        Alarm(0.25, "stop", None, f"nothing was started, since {why}")
    ]
    assert not rig.ask(500.0).interlock.power


def test_a_preheater_that_is_on_does_not_hold_up_the_tests():
    assert monitored().ask(0.0, PREHEATING).restart(False, off=False).ask(500.0).interlock.power


def test_a_second_stop_cannot_slip_past_a_restart_that_was_given_after_the_first():
    rig = monitored().trip(Reason.STOP).trip(Reason.STOP)
    rig.interlock.rearm(Scans().interlock.settings, 1, rig.now, True)
    rig.interlock.demand(Demand(500.0), rig.now)
    assert not rig.interlock.power
