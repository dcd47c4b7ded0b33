"""The guard's life from connecting to its goodbye, as a scripted runner sees it."""

import math
from contextlib import suppress
from unittest.mock import Mock, patch

import pytest
from pytest import approx

from chfrig.protocols.reasons import Reason
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.commands import AskStatus, GuardStatus, Release, Stop
from chfrig.rig.guard.core import Report
from chfrig.rig.guard.messages import Connected, Cut, Goodbye, Hello, Rearm, Start, receive, send
from chfrig.rig.guard.service import Service
from tests.support.scans import block
from tests.support.virtual.lab import SHUTDOWN, rig
from tests.support.virtual.parts import ScriptedRig
from tests.support.virtual.timeline import Pipe, Process

BY_EYE = """
[channels.by_eye]
instrument = "operator"
unit = "K"
role = "temperature"
[channels.excess]
expression = "by_eye - t_in"
role = "temperature"
trip_above = "50 K"
"""
NO_ANSWER = Connected(error="it has not answered. Check its cable, power and address.")


class Served(ScriptedRig):
    def __init__(self, setup=None):
        super().__init__(setup or rig())
        self.timeline.grain, self.runner = 0.125, Process(self.timeline)
        self.inward, self.outward = Pipe(self.runner, self.clock), Pipe(self.clock, self.runner)
        start = Start(self.settings, 0.0, "rig", "run.chf", 0)
        self.service = Service(start, self.inward, self.outward, self.clock)
        self.heard, self.told, self.holds = [], [], [Mock(), Mock()]
        self.enter_context(patch("chfrig.system.tell_user", self.told.append))

    def start(self):
        self.ended = self.begin(self.service.run, self.holds, lambda: None)
        self.runner.start(self._listen)
        return self.wait(0.5)

    def say(self, message):
        send(self.inward, message)
        return self.wait(0)

    def heating(self, **outputs):
        return self.start().say(Demand(5.0, {"pump": 0.5} | outputs)).wait(0.25)

    def goodbye(self):
        self.took = self.until(lambda: isinstance(self.heard[-1], Goodbye))
        return self.heard[-1]

    def end(self):
        """Returns which notes it has dropped: its own, and an earlier run's."""
        self.took = self.until(lambda: self.ended, 4000)
        return [hold.drop.called for hold in self.holds]

    def alarms(self):
        reports = [each for each in self.heard if isinstance(each, Report)]
        return [(alarm.reason, alarm.detail) for report in reports for alarm in report.alarms]

    def _listen(self):
        with suppress(EOFError):
            while True:
                self.heard.append(receive(self.outward))


@pytest.fixture
def lab():
    with Served() as lab:
        yield lab


def test_it_says_who_has_connected_and_ends_an_idle_run_at_once_and_cleanly(lab):
    assert lab.start().heard[0] == Hello(dict.fromkeys(lab.scripts, Connected("ACME 1")))
    assert lab.say(Goodbye()).goodbye() == Goodbye() and lab.end() == [True, True]
    assert lab.alarms() == [("run_ended", "the run has ended")] and lab.now <= 1


def test_an_instrument_is_waited_for_for_30_s(lab):
    lab.scripts["meter"].takes["open"] = math.inf
    assert lab.start().until(lambda: lab.heard) == 29.5
    assert lab.heard[0].instruments["meter"] == NO_ANSWER and not lab.heard[0].stopped


@pytest.mark.parametrize("how", ["signal", "goodbye", "death"])
def test_no_instrument_is_waited_for_once_the_run_is_stopped_or_over(lab, how):
    lab.supply.takes["open"] = lab.scripts["plc"].takes["open"] = math.inf
    if lab.start() and how == "signal":
        lab.service.signals.append("SIGINT")
        assert lab.wait(0.25).heard[0].stopped and lab.alarms() == [("stop", "stopped by SIGINT")]
    lab.runner.kill() if how == "death" else lab.say(Goodbye())
    assert lab.end() == [True, False] and lab.took < 2.5
    warning = "The heater is not known to be off, since supply, plc did not connect."
    assert how == "death" or lab.goodbye() == Goodbye(warning)


def test_the_runner_can_cut_with_a_reason_of_its_own(lab):
    assert lab.heating().supply.on and not lab.say(Cut(Reason.GRADIENT, "flat")).supply.on
    assert lab.wait(0.25).alarms() == [("gradient", "flat")]


@pytest.mark.parametrize("pipe", ["inward", "outward"])
def test_either_pipe_closing_cuts_and_ends_the_run(lab, pipe):
    getattr(lab.heating(), pipe).close()
    assert lab.end() == [True, True] and lab.supply.times("cut")[0] <= 0.875
    alarms = lab.alarms() or [each[1::2][:2] for each in lab.service.guard.report().alarms]
    assert alarms[0] == ("runner_lost", "the runner has gone")


def test_the_runner_is_not_kept_waiting_while_the_loop_cools(lab):
    assert lab.heating().say(Goodbye()).goodbye() == Goodbye(stays=True) and lab.took < 0.5
    assert lab.end() == [True, True] and lab.took == approx(4, abs=0.3)
    assert lab.scripts["plc"].heard("write")[-1] == ("write", "pump", 0)


def test_an_unconfirmed_off_holds_the_runner_10_s_and_the_user_is_told_again_if_it_returns(lab):
    lab.heating().supply.deaf = True
    farewell = lab.say(Goodbye()).goodbye()
    assert farewell == Goodbye(f"{lab.told[0]} chfrig keeps trying for an hour.", stays=True)
    assert 10 < lab.took <= 10.25 and "UNKNOWN" in lab.told[0] and len(lab.wait(2).told) == 1
    lab.supply.deaf = False
    lab.wait(2).supply.on = lab.supply.deaf = True
    assert 10 < lab.until(lambda: len(lab.told) == 2) < 11.5


def test_a_release_against_the_meter_lets_go_of_the_rig_and_says_why_the_pump_is_on(lab):
    lab.heating().watts = 30.0
    lab.wait(0.25).call(lab.service.answer, Release(at_once=True))
    assert "STILL DRAWING POWER" in lab.wait(4).say(Goodbye()).goodbye().warning
    assert lab.end() == [True, True] and lab.scripts["plc"].heard("write") == [
        ("write", "pump", 50)
    ]


@pytest.mark.parametrize("takes", [1.25, 4.0])
def test_the_actuators_have_3_s_to_take_their_safe_values(takes):
    with Served(rig(more=SHUTDOWN.replace("4.0", "0") + 'valve = "100 %"\n')) as lab:
        lab.heating(valve=0.5).scripts["plc"].takes["write"] = takes
        warning = "The pump and valve did not take its safe value. Set it by hand."
        assert lab.say(Goodbye()).goodbye() == Goodbye(warning if takes > 3 else None)
        assert lab.told == [warning] * (takes > 3)


def test_a_frozen_runner_is_given_up_after_10_minutes(lab):
    lab.start().runner.frozen = True
    lab.wait(30).timeline.grain = 10.0
    assert lab.end() == [True, True] and 600 < lab.now < 680


@pytest.mark.parametrize(
    ("message", "cause"), [({}, "the operator"), ({"why": "x" * 101}, "x" * 100), ({"why": 7}, "7")]
)
def test_a_stop_from_anyone_is_answered_once_off_reads_back(lab, message, cause):
    lab.heating().supply.takes["is_off"] = 0.25
    answer = lab.call(lab.service.answer, Stop(**message))
    assert answer.off and 0.25 <= lab.took <= 0.5
    assert lab.alarms() == [("stop", f"stopped by {cause}")]


def test_a_stop_that_cannot_be_confirmed_is_answered_after_2_s_and_a_question_cuts_nothing(lab):
    lab.heating().supply.deaf = True
    state = GuardStatus(off=False, drawing=False, warning=None, cooling=4.0)
    assert lab.call(lab.service.answer, AskStatus()) == state and not lab.alarms()
    answer = lab.call(lab.service.answer, Stop())
    assert not answer.off and "UNKNOWN" in answer.warning and lab.took == 2.125


@pytest.mark.parametrize(("at_once", "cooling"), [(True, 0), (False, 4)])
def test_a_release_stops_the_run_and_may_end_the_cooling(lab, at_once, cooling):
    answer = lab.heating().call(lab.service.answer, Release(at_once))
    assert answer.cooling == cooling and not lab.supply.on


def test_a_restart_and_an_operators_reading_reach_the_rules():
    with Served(rig(more=BY_EYE)) as lab:
        (by_eye,) = (c for c in lab.settings.interlock.channels if c.name == "by_eye")
        lab.start().say(block(by_eye.source, lab.now, 300.0)).wait(0.5).say(Demand(5.0))
        lab.wait(0.5).say(Demand(5.0)).say(block(by_eye.source, lab.now, 400.0))
        assert lab.supply.heard("drive") and not lab.wait(0.5).supply.on
        lab.say(Rearm(lab.settings.interlock, 1)).wait(0.25)
        assert [reason for reason, _ in lab.alarms()] == ["limit", "stop"]
