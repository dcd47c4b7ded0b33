"""Switching off over new connections, by the runner or by `chfrig stop`."""

import math
from contextlib import nullcontext
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from filelock import Timeout
from pytest import approx

from chfrig.drivers.capabilities import InstrumentError, Samples
from chfrig.rig.guard.holds import holds, take_hold
from chfrig.rig.guard.messages import Start
from chfrig.rig.guard.rescue import Rescue
from chfrig.rig.guard.takeover import Takeover
from tests.support.rig_parts import MONITOR, RELAY, WATTMETER
from tests.support.virtual.lab import HOLDS, SHUTDOWN, rig
from tests.support.virtual.parts import ScriptedRig

SILENT = "supply has not confirmed that it is off"
BY_HAND = "Switch the heater off by hand NOW."
UNKNOWN = f"THE HEATER'S STATE IS UNKNOWN: the guard has failed, and {SILENT}. {BY_HAND}"
TIMEOUT = ('driver = "keysight-n5700"', 'driver = "keysight-n5700"\ntimeout = "2 s"')


class Rescued(ScriptedRig):
    def __init__(self, setup=None):
        super().__init__(setup or rig())
        self.settings = replace(self.settings, folder="lab")
        self.rescue, self.claimed, self.taken = Rescue(self.settings, self.clock), set(), False
        self.enter_context(patch("chfrig.rig.guard.rescue.exclusive", self._exclusive))
        self.plc, self.warned = self.scripts["plc"], []

    def doubt(self, longest=1.0):
        self.rescue.switch_off()
        return self.call(self.rescue.doubt, longest)

    def hold(self):
        return take_hold(Start(self.settings, 0.0, "rig", "run.chf", 0))[0]

    def take_over(self, moved_loop=True, cooling=4.0):
        self.takeover = Takeover(self.settings, self.clock, self.warned.append)
        self.takeover.moved_loop = moved_loop
        self.takeover.begin(self.hold().pid, cooling)
        return self

    def _exclusive(self, where, wait):
        if self.taken:
            self.clock.sleep(wait)
            raise Timeout(where)
        self.claimed.add(where)
        return nullcontext()


@pytest.fixture
def lab(request):
    with Rescued(getattr(request, "param", rig)()) as lab:
        yield lab


def on(*edits, more=""):
    return pytest.mark.parametrize("lab", [lambda: rig(HOLDS, *edits, more=more)], indirect=True)


def test_each_heater_is_cut_given_time_to_fall_read_back_and_let_go(lab):
    lab.rescue.load_drivers()
    assert lab.doubt() is None and lab.took < 0.2
    assert lab.plc.calls == [(0, "open"), (0, "cut"), (0.1, "is_off"), (0.1, "close")]
    assert lab.supply.made == [("lab",)] and not lab.scripts["scanner"].made


def test_a_second_call_starts_no_second_thread_on_one_instrument(lab):
    lab.rescue.switch_off()
    assert lab.doubt() is None and lab.plc.made == [("lab", 0.25)]


@on(more=RELAY)
def test_whatever_does_not_confirm_is_named_with_why_its_driver_did_not_load(lab):
    lab.supply.raises["load"] = InstrumentError("no library")
    lab.scripts["relay"].raises["load"] = InstrumentError("no module")
    lab.plc.on = lab.plc.deaf = True
    why = "plc, relay, supply has not confirmed that it is off (no module) (no library)"
    assert lab.doubt(2.0) == why and lab.took == approx(2.0, abs=0.051)


@pytest.mark.parametrize("error", [OSError(), SystemExit()])
@pytest.mark.parametrize("call", ["open", "cut", "is_off", "close"])
def test_whatever_a_driver_raises_it_is_tried_again(lab, call, error):
    lab.supply.raises[call] = error
    assert lab.doubt() == (None if call == "close" else SILENT)
    lab.supply.raises.clear()
    assert lab.doubt() is None and len(lab.supply.times("close")) == len(lab.supply.times("open"))


@on(TIMEOUT)
def test_a_driver_that_hangs_is_replaced_after_5_s_and_three_timeouts(lab):
    lab.supply.takes["cut"] = math.inf
    assert lab.doubt() == SILENT
    lab.supply.takes.clear()
    assert lab.doubt(20) is None and lab.supply.times("cut") == approx([0, 11.05])


@on(more=WATTMETER)
@pytest.mark.parametrize(
    ("watts", "shown"), [(14.5, None), (14.567, "14.57 W"), (-20.0, "20 W"), (math.nan, None)]
)
def test_the_meter_has_3_s_to_fall_to_1_percent(lab, watts, shown):
    lab.watts = watts
    assert lab.doubt() == (shown and f"its meter still shows {shown}")
    assert lab.took == approx(0.15 if watts == 14.5 else 3.15, abs=0.11)


def test_a_power_that_falls_in_time_is_off(lab):
    lab.watts = 500.0
    lab.clock.start(lambda: (lab.clock.sleep(2.0), setattr(lab, "watts", 0.0)))
    assert lab.doubt() is None and lab.took == approx(2.0, abs=0.06)


def test_a_meter_that_gives_samples_is_judged_by_its_latest_reading(lab):
    lab.supply.methods.append("read_samples")
    amps = np.repeat([0.0, 0.0, 5.0], 10)
    lab.supply.gives["read_samples"] = Samples(np.c_[np.full(30, 10.0), amps], 0.025)
    assert lab.doubt() == "its meter still shows 50 W"


@on(MONITOR, more=WATTMETER)
def test_a_heater_that_cannot_be_cut_is_off_only_by_its_meter(lab):
    assert lab.doubt() is None
    lab.scripts["wattmeter"].unplug()
    assert lab.doubt() == "nothing here can cut it"


def test_the_heater_is_cut_every_2_s_while_the_loop_cools_and_then_the_pump_is_stopped(lab):
    assert lab.call(lab.rescue.shut_down, lab.hold(), 5.0) is None and not holds()
    assert lab.supply.times("cut") == approx([2, 4.15, 5], abs=0.06)
    assert lab.plc.heard("write") == [("write", "pump", 0)] and lab.plc.times("write")[0] > 5
    assert len(lab.claimed) == len(lab.scripts)


@on(more=SHUTDOWN + 'valve = "100 %"\n')
def test_each_actuator_that_does_not_take_its_safe_value_is_named(lab):
    lab.plc.raises["write"] = OSError()
    warning = "The pump and valve did not take its safe value. Set it by hand."
    assert lab.call(lab.rescue.shut_down, lab.hold(), 0.0) == warning and lab.took < 0.2
    assert lab.plc.heard("write") == [("write", "pump", 0), ("write", "valve", 100)]


def test_a_shutdown_is_given_up_after_8_s_of_doubt_and_then_cuts_no_later_run(lab):
    lab.supply.on = lab.supply.deaf = True
    warning = f"THE HEATER IS NOT CONFIRMED OFF: {SILENT}. The pump stays on. {BY_HAND}"
    assert lab.call(lab.rescue.shut_down, lab.hold(), 0.0) == warning
    assert lab.took == approx(8, abs=0.06) and holds() and not lab.plc.heard("write")
    assert not lab.wait(2).supply.times("cut", 8.3)


@pytest.mark.parametrize("still_running", [True, False])
def test_a_rig_that_another_run_has_taken_since_is_left_alone(lab, still_running):
    hold, lab.taken = lab.hold(), still_running
    still_running or hold.drop()
    assert lab.call(lab.rescue.shut_down, hold, 0.0) is None and lab.took == 5 * still_running
    assert not (lab.supply.calls or lab.plc.calls)


def test_the_runner_sees_the_cooling_through_without_being_asked(lab):
    assert lab.take_over().wait(5).plc.heard("write") and not holds()
    assert lab.call(lab.takeover.finish) is None and not lab.warned


@pytest.mark.parametrize(
    ("lab", "moved"), [(rig, False), (lambda: rig(more=""), True)], indirect=["lab"]
)
def test_with_nothing_to_shut_down_the_runner_waits_for_no_cooling(lab, moved):
    assert lab.call(lab.take_over(moved).takeover.finish) is None and lab.took < 0.2
    assert not (holds() or lab.plc.heard("write"))


@pytest.mark.parametrize("back_after", [5.0, 30.0, math.inf])
def test_the_runner_warns_after_1_s_keeps_trying_and_at_its_end_tries_for_15_s_more(
    lab, back_after
):
    lab.supply.unplug()
    lab.clock.start(lambda: (lab.clock.sleep(back_after), lab.supply.raises.clear()))
    assert lab.take_over().until(lambda: lab.warned) == approx(1, abs=0.06)
    assert bool(lab.wait(19).plc.heard("write")) == (back_after == 5) and lab.warned == [UNKNOWN]
    warning = lab.call(lab.takeover.finish)
    if math.isinf(back_after):
        assert warning == UNKNOWN and 15 <= lab.took <= 16.1 and holds()
    else:
        assert warning is None and lab.plc.heard("write")


def test_a_rescue_that_itself_fails_confirms_nothing(lab):
    with patch("chfrig.rig.guard.takeover.holds", side_effect=OSError), pytest.raises(OSError):
        lab.take_over().wait(1)
    assert "the guard has failed, and so has the rescue. " in lab.call(lab.takeover.finish)


@on(
    MONITOR,
    more=WATTMETER
    + '[channels.amps]\ninstrument = "wattmeter"\ninput = "current"\nrole = "current"\n',
)
def test_the_power_is_read_from_its_own_column(lab):
    lab.scripts["wattmeter"].gives["read"] = [500.0, 0.0]
    assert lab.doubt() == "its meter still shows 500 W"
