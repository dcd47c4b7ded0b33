"""The runner's end of the link, against a scripted guard."""

import io
import logging
from contextlib import suppress
from types import SimpleNamespace
from unittest.mock import patch

import pytest
from pytest import approx

from chfrig.drivers.capabilities import InstrumentError
from chfrig.errors import InputError
from chfrig.protocols.reasons import Alarm, Reason
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.guard.client import GuardLink
from chfrig.rig.guard.core import Report
from chfrig.rig.guard.holds import holds, take_hold
from chfrig.rig.guard.messages import Connected, Cut, Goodbye, Hello, Rearm, Start, receive, send
from tests.support.virtual.lab import rig
from tests.support.virtual.parts import ScriptedRig
from tests.support.virtual.timeline import Pipe, Process

HELLO = Hello({"supply": Connected("ACME 1")})


class Linked(ScriptedRig):
    def __init__(self):
        super().__init__(rig())
        self.guard, self.heard = Process(self.timeline), []
        self.inward, self.outward = Pipe(self.clock, self.guard), Pipe(self.guard, self.clock)
        streams = {"stdin": self.inward, "stdout": self.outward, "stderr": io.BytesIO(b"a line\n")}
        self.process = SimpleNamespace(pid=1, kill=self.guard.kill, wait=self.guard.wait, **streams)
        self.popen = self.enter_context(patch("subprocess.Popen", return_value=self.process))
        self.guard.start(self._listen)

    def start(self, *start):
        self.link = GuardLink(self.settings, "rig", "run.chf", *start, clock=self.clock)
        return self.wait(0)

    def connect(self):
        self.start().say(HELLO).call(self.link.connect)
        return self

    def say(self, message):
        send(self.outward, message)
        return self.wait(0)

    def _listen(self):
        with suppress(EOFError):
            while True:
                self.heard.append(receive(self.inward))


@pytest.fixture
def lab():
    with Linked() as lab:
        yield lab


def test_the_guard_is_told_the_rig_and_the_runs_time_and_what_it_says_is_logged(lab, caplog):
    caplog.set_level(logging.DEBUG)
    (start,) = lab.wait(5).start(100.0).heard
    assert isinstance(start, Start) and start[1:] == (-95.0, "rig", "run.chf", logging.DEBUG)
    assert start.settings.interlock.channels == lab.settings.interlock.channels
    assert lab.wait(1).link.remainder() == Report(101.0, [], [], [])
    assert caplog.record_tuples == [("chfrig.rig.guard", logging.INFO, "a line")]


def test_no_guard_is_started_whose_rescue_could_not_load_its_drivers(lab):
    lab.supply.raises["load"] = InstrumentError("no library")
    with pytest.raises(InputError, match=r"^rig: no library$"):
        lab.start()
    assert not lab.popen.called


@pytest.mark.parametrize("stopped", [True, False])
def test_connecting_waits_for_the_guards_hello(lab, stopped):
    connected = lab.start().begin(lab.link.connect)
    assert not lab.wait(20.001).link.stopped and not connected
    assert lab.say(HELLO._replace(stopped=stopped)).until(lambda: connected) <= 0.01
    assert connected == [HELLO.instruments] and lab.link.stopped == stopped


def test_a_refusal_is_an_error_and_touches_no_instrument_of_the_other_run(lab):
    lab.start().say(Hello({}, "Another run has it.")).guard.kill()
    with pytest.raises(InputError, match="Another run has it"):
        lab.link.connect()
    assert lab.call(lab.link.close) is None and not lab.wait(2).supply.calls


def test_each_request_reaches_the_guard_in_order(lab):
    link = lab.connect().link
    link.trip(Reason.GRADIENT, "flat")
    link.rearm(Rearm(None, 2))
    link.enter("a reading")
    assert lab.call(link.exchange, Demand(5.0)) == Report(0.05, [], [], [])
    assert lab.heard[1:] == [Cut(Reason.GRADIENT, "flat"), Rearm(None, 2), "a reading", Demand(5.0)]
    with pytest.raises(InputError, match=r"^faults can be injected only into a simulated rig$"):
        link.inject("open")


def test_all_that_was_reported_is_handed_on_once_with_the_latest_state(lab):
    lab.connect().say(Report(0, [1], [], [])).say(Report(0, [2], [], [], (), 4.0, {"pump": 0.5}))
    assert lab.call(lab.link.exchange, Demand()) == Report(0, [1, 2], [], [], (), 4, {"pump": 0.5})
    assert lab.wait(0.5).link.remainder() == Report(0.5, [], [], [], (), 4, {"pump": 0.5})


def test_a_guard_may_be_silent_for_just_under_0_6_s_again_and_again(lab):
    lab.connect()
    for _ in range(3):
        lab.wait(0.59).say(Report(0, [], [], []))
    assert lab.until(lambda: not lab.guard.alive) == approx(0.6)


@pytest.mark.parametrize("how", ["died", "froze"])
def test_a_lost_guard_is_an_alarm_and_its_cooling_is_counted_down(lab, caplog, how):
    lab.connect().say(Report(0, [], [], [], (), 4.0)).supply.unplug()
    how == "froze" or lab.guard.kill()
    lost_at = lab.until(lambda: lab.supply.calls)
    report = lab.wait(1.5).link.remainder()
    assert report.alarms == [Alarm(lost_at, "guard_lost", None, f"the guard {how}")]
    ((time, kind, text, _),) = report.notices
    assert (time, kind) == (approx(lost_at + 1, abs=0.06), "danger") and "UNKNOWN" in text
    assert report.cooling == approx(2.5) and lab.wait(3).link.remainder().cooling == 0
    assert caplog.messages == [f"the guard {how}: switching off over new connections"]


def test_a_guard_that_says_goodbye_unasked_is_an_alarm_but_is_left_to_its_cooling(lab):
    (alarm,) = lab.connect().say(Goodbye("mind", stays=True)).wait(2).link.remainder().alarms
    assert alarm == Alarm(0, "guard_lost", None, "the guard has ended")
    assert lab.call(lab.link.close) == "mind" and lab.took == 0
    assert lab.guard.alive and not lab.supply.calls


@pytest.mark.parametrize(("exits_after", "waited"), [(1.0, 1.0), (9.0, 5.0)])
def test_closing_waits_up_to_5_s_for_the_guard_to_let_go_of_the_rig(lab, exits_after, waited):
    closed = lab.connect().begin(lab.link.close)
    assert lab.wait(0).heard[-1] == Goodbye()
    lab.say(Goodbye()).guard.start(lambda: (lab.guard.sleep(exits_after), lab.guard.kill()))
    assert lab.until(lambda: closed) == waited and closed == [None]


def test_a_guard_that_does_not_end_when_asked_is_ended_after_15_s_and_the_heater_cut(lab):
    closed = lab.connect().begin(lab.link.close)
    while not closed and lab.now < 20:
        lab.wait(0.25)
        not lab.guard.alive or lab.say(Report(0, [], [], []))
    assert closed == [None] and lab.supply.times("cut") == [15]


@pytest.mark.parametrize("can_be_killed", [True, False])
def test_closing_on_a_guard_that_is_stuck_in_connecting_ends_and_does_not_say_off(
    lab, can_be_killed
):
    if not can_be_killed:  # as a process is that waits in a device's driver
        lab.process.kill = lambda: None
    assert "not known to be off" in lab.call(lab.start().link.close) and lab.took == 15


@pytest.mark.parametrize("outputs", [{}, {"pump": 0.5}])
def test_a_lost_guards_shutdown_is_carried_out_only_if_the_run_ever_moved_the_loop(lab, outputs):
    (hold,) = take_hold(lab.connect().heard[0])
    lab.process.pid = hold.pid
    for demand in (Demand(0.0, outputs), Demand()):
        lab.call(lab.link.exchange, demand)
    lab.say(Report(0, [], [], [], (), 4.0)).guard.kill()
    assert lab.call(lab.link.close) is None and not holds()
    assert lab.scripts["plc"].times("write") == [approx(4.4, abs=0.1)] * len(outputs)


def test_a_guard_that_never_says_hello_is_ended_after_a_minute(lab):
    assert lab.start().until(lambda: not lab.guard.alive) == 60
    with pytest.raises(InputError, match="not known to be off"):
        lab.link.connect()


def test_a_message_that_arrives_in_pieces_is_put_together_and_takes_nothing_of_the_next():
    whole = io.BytesIO()
    for message in ("x" * 50, "next"):
        send(whole, message)
    whole.seek(0)
    pipe = SimpleNamespace(read=lambda size: whole.read(min(size, 7)))
    assert (receive(pipe), receive(pipe)) == ("x" * 50, "next")
