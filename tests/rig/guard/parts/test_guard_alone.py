"""The guard with scripted instruments and no runner: what it sends, and what it says of the heater."""

import logging
import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from chfrig.drivers.capabilities import FlowLost, InstrumentError, Samples
from chfrig.protocols.reasons import Reason
from chfrig.protocols.safety.actuation import HeaterState
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.guard import guard as guard_module
from chfrig.rig.guard.guard import Guard
from chfrig.rig.guard.messages import Rearm
from tests.support.rig_parts import ANALOG, MONITOR, RELAY, WATTMETER
from tests.support.virtual.lab import HOLDS, SHUTDOWN, rig
from tests.support.virtual.parts import ScriptedRig

TICK = 0.125
BY_HAND = "Switch the heater off by hand NOW."
UNKNOWN = "THE HEATER'S STATE IS UNKNOWN: {} has not confirmed that it is off. " + BY_HAND
DRAWING = f"THE HEATER IS STILL DRAWING POWER, and chfrig cannot cut it. {BY_HAND}"
CONFIRMED = "The heater is now confirmed off."


class Guarded(ScriptedRig):
    def __init__(self, setup=None, watching=False):
        super().__init__(setup or rig())
        rules = replace(self.settings.interlock, watching=watching)
        self.guard = Guard(replace(self.settings, interlock=rules, folder="lab"), 0.0, self.clock)
        self.heater, self.demand = self.guard.heater, Demand()
        self.alarms, self.notices, self.traces = [], [], []

    def start(self):
        self.guard.start()
        self.clock.start(self._tick)
        return self.wait(1.0625)

    def ask(self, watts, **outputs):
        self.demand, self.watts = Demand(watts, outputs), watts
        self.call(self.guard.demand, self.demand)
        return self.wait(0)

    def stop(self, seconds=0.0):
        self.call(self.guard.trip, Reason.STOP, "asked")
        return self.wait(seconds)

    def said(self, kind=None):
        return [(each.time, each.text) for each in self.notices if kind in (None, each.kind)]

    def _tick(self):
        while True:
            self.guard.demand(self.demand)
            self.guard.tick()
            report = self.guard.report()
            self.alarms += report.alarms
            self.notices += report.notices
            self.traces += report.traces
            self.clock.block((self.now // TICK + 1) * TICK)


def test_whatever_heats_is_connected_first():
    with Guarded(rig(more=RELAY)) as lab:
        started = []
        lab.clock.start = lambda work: started.append(getattr(work.__self__, "name", None))
        lab.guard.start()
    assert [name for name in started if name] == ["supply", "plc", "relay", "scanner", "meter"]


def test_each_output_gets_its_own_setting_and_a_trip_cuts_only_what_heats(caplog):
    caplog.set_level(logging.INFO)
    with Guarded(rig(more=RELAY)).start() as lab:
        assert lab.supply.made == [("lab",)] and lab.heater.is_off()
        lab.ask(0.02, pump=0.5)
        assert lab.supply.heard("drive") == [("drive", approx(0.4), approx(0.06))]
        assert lab.scripts["relay"].heard("write") == [("write", "k1", 1)]
        assert lab.scripts["plc"].heard("write") == [("write", "pump", 50)]
        assert lab.heater.state() is HeaterState.UNKNOWN and not lab.guard.news.is_set()
        cut = [name for name, each in lab.stop().scripts.items() if each.times("cut") == [1.0625]]
        assert sorted(cut) == ["plc", "relay", "supply"] and lab.took == approx(0.001)
        assert lab.guard.news.is_set() and lab.heater.is_off()
        assert lab.wait(TICK).alarms == [(1.0625, "stop", None, "asked", None, False)]
        assert "cut at 1.062 s: asked" in caplog.messages


def test_an_analog_command_or_a_preheater_that_falls_to_nothing_is_cut_and_read_back():
    with Guarded(rig(HOLDS, ANALOG, more=WATTMETER)).start() as lab:
        plc = lab.scripts["plc"]
        for heat in ({"watts": 0.02}, {"watts": 0.0, "preheater": 0.01}):
            assert lab.ask(**heat, pump=0.5).heater.state() is HeaterState.UNKNOWN
            assert lab.wait(0.5).ask(0.0).heater.is_off() and plc.times("cut")[-1] == lab.now


def test_a_trip_reads_off_back_afresh_though_nothing_was_on():
    with Guarded().start() as lab:
        lab.supply.takes["is_off"] = 0.03
        assert not lab.stop().heater.is_off() and lab.took == 0
        assert lab.until(lab.heater.is_off) <= 0.06 and lab.supply.times("cut") == [1.0625]


@pytest.mark.parametrize(
    ("name", "error", "alarm"),
    [
        ("supply", InstrumentError("gone"), ("heater_link", None, "supply failed: gone")),
        ("meter", FlowLost("gone"), ("flow_lost", None, "meter: gone")),
        ("meter", InstrumentError("gone"), None),
    ],
)
def test_a_failure_cuts_at_once_if_its_instrument_heats_or_has_lost_the_flow(name, error, alarm):
    with Guarded().start() as lab:
        lab.ask(100.0).scripts[name].raises["read"] = error
        assert [each[1:4] for each in lab.wait(0.4).alarms] == [alarm] * bool(alarm)
        assert lab.said("warning") == [(approx(1.25, abs=0.002), f"{name}: gone")]
        assert lab.supply.on != bool(alarm)


def test_an_instrument_warns_once_a_second_at_most_and_of_one_thing_once_a_minute():
    with Guarded() as lab:
        news = [(0, "a"), (1, "b"), (0.25, "c"), (60, "c"), (0.25, "c")]
        for pause, text in news:
            lab.wait(pause).guard.failure("meter", text, False)
        lab.guard.failure("scanner", "c", False)
        said = [(each.time, each.text) for each in lab.guard.report().notices]
    assert said == [(0, "meter: a"), (1.25, "meter: c"), (61.5, "meter: c"), (61.5, "scanner: c")]


def test_an_instrument_that_heats_and_hangs_is_a_fault_and_is_replaced_a_bounded_number_of_times(
    monkeypatch,
):
    monkeypatch.setattr(guard_module, "MOST_REPLACED", 2)
    with Guarded().start() as lab:
        plc = lab.ask(100.0).scripts["plc"]
        plc.takes["read"] = math.inf
        assert lab.wait(6.2).alarms == [(7.125, "heater_link", None, "plc has hung", None, False)]
        assert lab.said("warning")[0][1] == "The driver of plc has hung; connecting afresh."
        assert not lab.supply.on and len(plc.made) == 2
        assert len(lab.wait(80).scripts["plc"].made) == 3


def test_a_sensor_that_hangs_is_replaced_and_is_no_fault_of_the_heaters_link():
    with Guarded(watching=True).start() as lab:
        lab.scripts["meter"].takes["read"] = math.inf
        lab.wait(1).scripts["meter"].takes.clear()
        assert lab.wait(6).scripts["meter"].times("read", 7) and not lab.alarms
        assert not lab.ask(0.0, preheater=0.5).wait(1).alarms


def test_an_off_that_is_unconfirmed_for_1_s_is_a_danger_every_10_s_until_it_is_confirmed():
    with Guarded(rig(more=RELAY)).start() as lab:
        lab.ask(5.0).supply.deaf = True
        lab.scripts["relay"].gives["is_off"] = False
        assert lab.stop(0.9).heater.state() is HeaterState.ON and not lab.heater.doubt()
        unknown = UNKNOWN.format("supply, relay")
        assert lab.wait(12).said("danger") == [(2.125, unknown), (12.25, unknown)]
        lab.supply.deaf, lab.scripts["relay"].gives["is_off"] = False, True
        assert lab.wait(1).said("warning") == [(approx(14.1, abs=0.11), CONFIRMED)]
        lab.supply.unplug()
        assert lab.wait(2).said("danger")[2][1] == UNKNOWN.format("supply")


@pytest.mark.parametrize("how", ["trip", "request"])
def test_the_power_has_3_s_to_fall_after_a_trip_or_a_test(how):
    with Guarded().start() as lab:
        lab.ask(20.0).wait(4)
        assert lab.heater.state() is HeaterState.ON and not lab.said()
        (lab.stop() if how == "trip" else lab.ask(0.0)).watts = 20.0
        assert lab.wait(3.5).said() == [(8.125, DRAWING)]
        assert len(lab.supply.times("cut")) == (4 if how == "trip" else 1)


def test_power_that_was_never_asked_for_is_a_danger_from_the_trip_on():
    with Guarded().start() as lab:
        lab.watts = 20.0
        assert not lab.wait(1).said() and lab.stop().heater.doubt() == DRAWING


def test_a_silent_instrument_is_no_danger_between_tests_until_something_trips():
    with Guarded().start() as lab:
        lab.ask(5.0).wait(0.5).supply.deaf = True
        assert not lab.ask(0.0).wait(2).said() and not lab.heater.is_off()
        assert lab.stop(1.1).said("danger") == [(4.625, UNKNOWN.format("supply"))]


def test_a_supply_that_comes_on_by_itself_is_a_surge():
    with Guarded().start() as lab:
        lab.supply.on = True
        (alarm,) = lab.wait(1.2).alarms
        assert alarm[:4] == (2.0, "power_surge", None, "supply came on, with no power asked for")


def test_a_heater_that_cannot_be_cut_is_off_only_while_its_meter_says_so():
    with Guarded(rig(HOLDS, MONITOR, more=WATTMETER)).start() as lab:
        assert lab.ask(100.0).wait(0.5).stop().heater.doubt() == DRAWING
        lab.watts = 0.0
        assert lab.wait(0.5).heater.is_off()
        lab.scripts["wattmeter"].unplug()
        assert lab.wait(3.2).heater.doubt() == UNKNOWN.format("wattmeter")
        assert lab.heater.state() is HeaterState.UNKNOWN and lab.heater.never_reached() == []


@pytest.mark.parametrize(
    ("edits", "needed"), [((), ["supply", "plc"]), ((MONITOR,), ["plc", "wattmeter"])]
)
def test_only_what_must_vouch_for_the_heater_is_missed_if_it_never_connects(edits, needed):
    with Guarded(rig(HOLDS, *edits, more=WATTMETER)) as lab:
        assert lab.heater.never_reached() == needed and not lab.heater.is_off()
        for script in lab.scripts.values():
            script.unplug()
        assert lab.start().heater.never_reached() == needed


def test_a_release_vouches_for_a_silent_supply_but_not_against_the_meter_or_a_later_read_back():
    with Guarded(rig(more=WATTMETER + SHUTDOWN)).start() as lab:
        lab.ask(100.0, pump=0.5).wait(TICK).supply.unplug()
        lab.call(lab.guard.release, False)
        assert (
            not lab.wait(1.5).heater.is_off() and lab.alarms[0].detail == "stopped by `chfrig stop`"
        )
        lab.watts = 0.0
        assert lab.wait(0.5).heater.is_off() and not lab.said("danger")
        assert 3 < lab.guard.cooling_left() < 4 and lab.guard.was_stopped()
        lab.supply.raises.clear()
        lab.wait(1).supply.on = lab.supply.deaf = True
        assert not lab.wait(1.1).heater.is_off() and lab.guard.cooling_left() == 4


def test_a_restart_needs_a_read_back_whatever_was_vouched_for():
    with Guarded(watching=True).start() as lab:
        lab.supply.unplug()
        lab.call(lab.guard.release, False)
        lab.call(lab.guard.rearm, Rearm(lab.settings.interlock, 1))
        assert lab.wait(TICK).alarms[1].detail.endswith("not confirmed off")
        lab.supply.raises.clear()
        lab.wait(1).call(lab.guard.rearm, Rearm(lab.settings.interlock, 2))
        assert lab.ask(100.0).supply.on


def test_an_actuator_that_has_not_taken_its_setting_is_named():
    with Guarded().start() as lab:
        assert lab.ask(0.0, pump=0.5, valve=0.5).guard.unset() == []
        lab.scripts["plc"].takes["write"] = 1.0
        assert lab.ask(0.0, valve=0.6).guard.unset() == ["valve"]


@pytest.mark.parametrize("how", ["trip", "request"])
def test_the_samples_around_any_cut_are_reported_once(how):
    with Guarded() as lab:
        meter = lab.scripts["meter"]
        meter.methods.append("read_samples")
        meter.takes["read_samples"] = 0.25
        meter.gives["read_samples"] = Samples(np.tile(meter.gives["read"](), (10, 1)), 0.025)
        assert not lab.start().wait(2).ask(100.0).wait(2.5).traces
        lab.stop() if how == "trip" else lab.ask(0.0)
        (trace,) = lab.wait(5).traces
        assert trace.times[-1] == approx(7.75)


def test_closing_waits_2_s_in_all_for_drivers_that_hang():
    with Guarded().start() as lab:
        lab.supply.takes["close"] = lab.scripts["plc"].takes["close"] = math.inf
        lab.call(lab.guard.close)
        assert lab.took == 2 and all(each.times("close") for each in lab.scripts.values())


def test_alarms_are_dated_from_the_runs_beginning():
    with Guarded() as lab:
        guard = Guard(lab.settings, 30.0, lab.wait(100).clock)
        lab.call(guard.trip, Reason.STOP, "asked")
        assert guard.report().alarms[0].time == 70


def test_a_supply_that_was_on_only_between_two_ticks_still_starts_the_cooling_again():
    with Guarded().start() as lab:
        lab.ask(5.0, pump=0.5).stop(2.1).supply.on = True
        assert lab.guard.cooling_left() < 2.1
        lab.until(lambda: not lab.supply.on)
        assert lab.wait(TICK).heater.is_off() and lab.guard.cooling_left() > 3.8
