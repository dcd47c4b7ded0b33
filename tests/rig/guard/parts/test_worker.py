"""One instrument's threads: how it is connected, read, set, cut, and found to have hung."""

import logging
import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from chfrig.drivers.capabilities import FlowLost, InstrumentError, Protection, Samples
from chfrig.drivers.sensors import Sensor
from chfrig.drivers.specs import Input, InstrumentSpec, Output, SupplyLimits
from chfrig.drivers.wiring import Station, Tap
from chfrig.protocols.regulation.regulator import Drive
from chfrig.protocols.safety.actuation import HeaterState
from chfrig.rig.guard.messages import Connected
from chfrig.rig.guard.outputs import Wanted
from chfrig.rig.guard.worker import Worker
from tests.support.virtual.parts import Stage

PUMP, PREHEATER = Output("pump", "direct", 100, 200), Output("preheater", "direct", 0, 100, 0.0)
SUPPLY = InstrumentSpec("box", "mine", "", 4.0, (Input("a"),), (PUMP, PREHEATER))
SUPPLY = replace(SUPPLY, limits=SupplyLimits(100, 10, 1000), options={"timeout": 2.0})
ON = Wanted(True, Drive(40.0, 6.0), (("pump", 150.0), ("preheater", 30.0)))
OFF = Wanted(False, None, (("pump", 150.0), ("preheater", 0.0)))
LONGEST_CALL = 5 + 0.75 + 2


class Box(Stage):
    """It stands where the guard would, and so hears all that the worker says."""

    def __init__(self, spec):
        station = Station(spec, (Tap("a", "other", 0, Sensor(gain=2.0)),) * len(spec.inputs))
        super().__init__([station])
        self.script, self.readings, self.traces, self.said = self.scripts["box"], [], [], []
        listener = type("Guard", (), {"now": lambda _: self.now + 100})()
        listener.reading, listener.trace = self.readings.append, self.traces.append
        listener.failure = listener.came_on = lambda *news: self.said.append(news)
        self.worker = Worker(station, "folder", self.clock, listener)

    def start(self, seconds=1.125):
        self.worker.start()
        return self.wait(seconds)

    def want(self, wanted, seconds=0.0):
        self.worker.want(wanted)
        return self.wait(seconds)

    def stream(self):
        self.script.methods.append("read_samples")
        self.script.takes["read_samples"] = 0.25
        self.script.gives["read_samples"] = Samples(np.ones((10, 1)), 0.025)
        return self


@pytest.fixture
def box(request):
    with Box(replace(SUPPLY, **getattr(request, "param", {}))) as box:
        yield box


def test_it_is_read_at_its_rate_in_si_and_on_the_runs_time(box):
    assert box.start().script.made == [("folder",)]
    read = [(each.source, *each.times, *each.values[0]) for each in box.readings]
    assert read == [("box", 100 + scan / 4, 2.0) for scan in range(5)]


def test_a_late_scan_is_not_made_up_for_in_a_burst(box):
    box.start().script.takes["read"] = 1.0
    box.wait(0.25).script.takes.clear()
    assert box.wait(1.3).script.times("read", 1.2) == [1.25, 2.25, 2.375, 2.625]


def test_it_counts_as_connected_once_it_is_armed_and_has_given_a_reading(box, caplog):
    caplog.set_level(logging.INFO)
    box.script.methods += ["arm", "recall"]
    box.script.gives |= {"arm": Protection(2.0)}
    box.script.gives["recall"] = {"pump": 120, "preheater": 5}.get
    box.script.takes["read"] = 2.0
    assert box.start().worker.connected is None
    assert box.wait(1).worker.connected == Connected("ACME 1", Protection(2.0), None, {"pump": 120})
    said = [f"box is connected: ACME 1; {Protection(2.0)}", "box reads back off"]
    assert box.wait(9) and caplog.messages == said


@pytest.mark.parametrize("found", [None, math.nan])
def test_an_output_that_cannot_be_read_back_is_no_number(box, found):
    box.script.methods.append("recall")
    box.script.gives["recall"] = found
    assert box.start().worker.connected == Connected("ACME 1")


@pytest.mark.parametrize(
    ("error", "text", "flow_lost"),
    [
        (InstrumentError("no reply"), "no reply", False),
        (FlowLost("it has stalled"), "it has stalled", True),
        (KeyError("x"), "KeyError: 'x'", False),
        (SystemExit(3), "SystemExit: 3", False),
    ],
)
def test_whatever_a_driver_raises_is_reported_and_it_is_opened_again(
    box, caplog, error, text, flow_lost
):
    box.script.raises |= {"read": error, "close": OSError()}
    assert box.start(0.01).said == [("box", text, flow_lost)]
    assert box.worker.cutter.state() is HeaterState.UNKNOWN and caplog.messages == [f"box: {text}"]
    assert bool(caplog.records[0].exc_info) != isinstance(error, InstrumentError)
    box.script.raises.clear()
    assert box.wait(1).readings and box.worker.connected == Connected(error=text)
    assert box.script.heard("open", "close") == [("open",), ("close",), ("open",)]
    assert len(box.script.made) == 1


def test_a_driver_that_gives_too_many_values_has_failed(box):
    box.script.gives["read"] = [1, 2]
    assert box.start().worker.connected.error == "the driver gave 2 values for 1 inputs"
    assert not box.readings


def test_a_lost_link_is_tried_at_once_and_then_ever_less_often_down_to_twice_a_second(box):
    box.start(2.125).script.unplug()
    gaps = np.diff([2.25, *box.wait(2).script.times("open", 2)])
    assert gaps == approx([0.02, 0.04, 0.08, 0.16, 0.32, 0.5, 0.5])
    box.script.raises.clear()
    box.wait(1).script.unplug()
    closed, opened = (box.wait(1).script.times(name, 5)[0] for name in ("close", "open"))
    assert opened - closed == approx(0.5)


def test_a_setting_goes_at_once_after_a_fresh_reading_and_is_not_sent_twice(box, caplog):
    caplog.set_level(logging.DEBUG)
    box.start().script.calls.clear()
    sent = [("read",), ("write", "pump", 150), ("write", "preheater", 30), ("drive", 40, 6)]
    assert box.want(ON).script.calls == [(1.125, *call) for call in sent]
    assert box.want(ON._replace(drive=Drive(41.0, 6.0))).script.calls[4:] == [
        (1.125, "drive", 41, 6)
    ]
    assert len(box.wait(2).script.heard("write", "drive", "cut", "is_off")) == 4
    assert len(box.script.times("read")) == 9 and "box: pump set to 150" in caplog.messages
    assert box.worker.cutter.state() is HeaterState.UNKNOWN


def test_a_change_of_a_ten_thousandth_of_the_range_is_not_worth_a_message(box):
    box.start()
    for signal in (150.0, 150.009, 149.991, 150.011):
        box.want(Wanted(False, None, (("pump", signal),)))
    assert box.script.heard("write") == [("write", "pump", 150), ("write", "pump", 150.011)]


def test_an_actuator_is_unset_until_it_has_taken_its_value(box):
    box.start().script.takes["write"] = 1.0
    assert box.want(ON, 0.5).worker.outputs.unset() == ["pump"]
    assert box.wait(1).worker.outputs.unset() == []


def test_after_a_cut_what_heats_is_sent_afresh_and_after_a_new_connection_everything(box):
    box.start().want(ON).want(OFF, 0.5).script.calls.clear()
    heating = [("write", "preheater", 30), ("drive", 40, 6)]
    assert box.want(ON).script.heard("write", "drive") == heating
    box.script.unplug()
    box.until(lambda: box.said)
    box.script.raises.clear()
    assert box.wait(1).script.heard("write", "drive")[2:] == [("write", "pump", 150), *heating]


def test_a_cut_waits_for_no_reading_and_is_confirmed_as_soon_as_the_instrument_is_free(box):
    box.start().want(ON).script.takes["read"] = 1.0
    box.wait(0.25).script.takes.clear()
    assert not box.want(OFF).script.on and box.worker.cutter.state() is HeaterState.UNKNOWN
    assert box.until(lambda: box.worker.cutter.state() is HeaterState.OFF) == 0.875
    box.wait(1.1).want(ON).want(OFF)
    assert box.worker.cutter.state() is HeaterState.OFF and not box.said


def test_an_output_that_stays_on_is_cut_and_read_back_ten_times_a_second_or_more(box):
    box.start().want(ON).script.deaf = True
    box.want(OFF, 0.95)
    assert np.diff(box.script.times("cut")) == approx([0.1] * 9)
    assert max(np.diff(box.script.times("is_off", 1.1))) == approx(0.02)
    assert box.worker.cutter.state() is HeaterState.ON and not box.said


def test_a_cut_that_fails_is_sent_again(box):
    box.start().want(ON).script.raises["cut"] = RuntimeError()
    box.want(OFF, 0.25).script.raises.clear()
    assert box.until(lambda: not box.script.on) == approx(0.05)


def test_off_is_read_back_every_second_and_an_output_that_comes_on_is_cut_and_told_once(box):
    assert box.start(2.125).script.times("is_off") == [0, 1, 2] and not box.script.times("cut")
    box.script.on = box.script.deaf = True
    assert box.wait(2).said == [("box",)] and box.script.times("cut")[0] == 3


def test_an_output_that_is_found_on_is_cut_but_has_not_come_on(box):
    box.script.on = box.script.deaf = True
    assert box.start().script.times("cut")[0] == 0 and not box.said


def test_a_read_back_is_trusted_for_1_s_three_scans_and_the_timeout(box):
    assert box.worker.cutter.state() is HeaterState.UNKNOWN
    box.start().script.takes["read"] = math.inf
    assert box.wait(3.625).worker.cutter.state() is HeaterState.OFF
    assert box.wait(0.01).worker.cutter.state() is HeaterState.UNKNOWN


def test_an_earlier_read_back_does_not_answer_for_a_new_cut(box):
    box.start().script.takes["is_off"] = 0.05
    box.worker.cut()
    assert box.worker.cutter.state() is HeaterState.UNKNOWN
    assert box.wait(0.06).worker.cutter.state() is HeaterState.OFF and box.script.times("cut")


@pytest.mark.parametrize(
    ("slow", "sent"), [("write", ["pump"]), ("drive", ["pump", "preheater", 40])]
)
@pytest.mark.parametrize("fails", [False, True])
def test_a_trip_amid_the_settings_withholds_the_rest_and_cuts_again_after_them(
    box, slow, sent, fails
):
    box.start().script.takes[slow] = 0.05
    box.want(ON, 0.025).worker.cut()
    box.script.raises = {slow: OSError()} if fails else {}
    assert [call[1] for call in box.wait(0.03).script.heard("write", "drive")] == sent
    assert box.script.times("cut")[:2] == approx([1.15, 1.175]) and not box.script.on


def test_a_driver_that_can_withhold_is_told_of_a_trip_at_once(box):
    box.script.methods.append("withhold_while")
    ((_, tripped),) = box.start().script.heard("withhold_while")
    assert tripped() and not (box.want(ON) and tripped())
    box.worker.cut()
    assert tripped()


def test_power_that_is_asked_for_again_ends_the_cutting(box):
    box.start().want(ON).script.takes["read"] = 1.0
    box.wait(0.25).want(OFF).want(ON._replace(drive=Drive(9.0, 9.0)), 4)
    assert len(box.script.times("cut")) == 1 and box.script.on


def test_a_supply_goes_off_though_a_preheater_on_the_same_instrument_stays_on(box):
    assert not box.start().want(ON).want(ON._replace(drive=None)).script.on
    sent = box.wait(1).script.heard("cut", "write")
    assert sent[2:] == [("cut",), ("write", "preheater", 30)]


@pytest.mark.parametrize("box", [{"limits": None, "outputs": (PUMP,), "inputs": ()}], indirect=True)
def test_an_instrument_that_heats_nothing_is_never_cut_and_one_with_no_channel_gives_none(box):
    box.script.methods.append("withhold_while")
    box.start().want(Wanted(False, None, (("pump", 150.0),)), 2)
    assert not box.script.heard("cut", "is_off", "withhold_while") and box.script.heard("write")
    assert box.worker.connected == Connected("ACME 1") and not box.readings


@pytest.mark.parametrize(
    ("call", "before_start", "allowed"),
    [
        ("open", True, 30 + LONGEST_CALL),
        ("read", True, 30 + LONGEST_CALL),
        ("read", False, LONGEST_CALL),
        ("close", False, LONGEST_CALL),
        ("cut", False, LONGEST_CALL),
    ],
)
def test_a_call_has_hung_after_5_s_three_scans_and_the_timeout(box, call, before_start, allowed):
    assert not box.worker.has_hung()
    before_start or box.start().want(ON)
    box.script.takes[call] = math.inf
    box.script.calls.clear()
    box.script.raises = {"read": OSError()} if call == "close" else {}
    box.start(0) if before_start else box.want(OFF)
    box.until(lambda: box.script.times(call))
    assert not box.wait(allowed).worker.has_hung() and box.wait(0.01).worker.has_hung()


def test_a_cut_long_ago_and_a_link_that_is_down_are_no_hang(box):
    box.start().want(ON).want(OFF, 10).script.unplug()
    assert not any(box.wait(0.3).worker.has_hung() for _ in range(40))


def test_a_replaced_driver_that_wakes_can_only_switch_off_and_is_not_heard(box):
    box.start().script.takes["write"] = 10.0
    old = box.want(ON, 9).worker
    box.script.takes.clear()
    box.worker = old.successor()
    assert box.worker.connected == Connected("ACME 1")
    box.script.calls.clear()
    box.script.raises["cut"], count = OSError(), len(box.readings)
    assert [call[1] for call in box.wait(5).script.calls] == ["cut", "close"]
    assert not box.said and len(box.start().readings) == count + 5
    assert box.script.made == [("folder",)] * 2


def test_closing_lets_go_of_the_instrument_at_once_and_ends_the_cutting(box):
    box.start().want(ON).script.deaf = True
    box.want(OFF, 0.01).worker.close()
    box.call(box.worker.join, 5.0)
    assert box.took == 0 and box.wait(1).script.calls[-1][1] == "close"


def test_samples_are_averaged_as_they_come_and_kept_whole_until_2_s_after_a_cut(box):
    box.stream().start().want(ON).worker.sampler.keep_trace(101.0)
    assert [each.times.item() for each in box.readings] == [100.25, 100.5, 100.75, 101]
    assert box.until(lambda: box.traces) == 1.875 and len(box.traces[0].times) == 120
    assert box.script.on and not box.script.times("read")


def test_a_trace_that_is_not_yet_due_is_still_handed_over_at_the_end(box):
    box.stream().start().worker.sampler.keep_trace(101.0)
    box.worker.close()
    assert box.until(lambda: box.traces) == 0.125
