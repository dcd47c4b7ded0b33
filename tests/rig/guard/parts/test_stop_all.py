"""What `chfrig stop` makes of each guard's answer, and of each note that a dead run has left."""

import math
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import pytest
from pytest import approx

from chfrig.rig import switchboard
from chfrig.rig.commands import Release
from chfrig.rig.guard.holds import holds, take_hold
from chfrig.rig.guard.messages import Start
from chfrig.rig.guard.stopping import Stopped, stop_all
from tests.support.rig_parts import RELAY
from tests.support.virtual.lab import SHUTDOWN, rig
from tests.support.virtual.parts import ScriptedRig

SILENT = "supply has not confirmed that it is off"
UNSURE = "its instruments do not confirm it"


class Runs(ScriptedRig):
    def __init__(self):
        super().__init__(rig(more=RELAY))
        self.answers, self.asked, self.killed, self.on_ask = {}, [], [], lambda: None
        listening = {"endpoints": lambda: list(self.answers), "ask": self._ask}
        self.enter_context(patch.multiple(switchboard, **listening))
        self.enter_context(patch("chfrig.system.kill", self.killed.append))

    def listening(self, answer, pid=1, part="guard", run_file="a.chf"):
        self.answers[switchboard.Endpoint(part, pid, "", "", "rig", run_file)] = answer
        return self

    def noted(self, pid=1, run_file="a.chf", more=""):
        with patch("os.getpid", return_value=pid):
            take_hold(Start(rig(more=more).guard, 0.0, "rig", run_file, 0))
        return self

    def stop(self, release=False):
        return self.call(stop_all, "a test", release, self.clock)

    def _ask(self, endpoint, message, timeout=None):
        self.asked.append(message)
        answer = self.answers[endpoint]
        self.on_ask()
        return answer


@pytest.fixture
def runs():
    with Runs() as runs:
        yield runs


def test_a_guard_that_confirms_off_is_believed_and_left_to_its_cooling(runs):
    runs.listening({"off": True, "cooling": 3.0}).listening({}, 2, "runner").noted().noted(9)
    assert runs.stop() == [Stopped("a.chf", True, UNSURE, 3.0)]
    assert [each.why for each in runs.asked] == ["a test"] * 2
    assert not runs.supply.calls and len(holds()) == 2


def test_a_run_with_no_guard_or_no_run_file_is_listed_too(runs):
    runs.listening({}, 2, "runner").listening({"off": True}, run_file=None)
    assert runs.stop() == [Stopped("a.chf"), Stopped("rig", True, UNSURE, 0.0)]


@pytest.mark.parametrize("reached", [True, False])
def test_a_guard_that_cannot_confirm_is_helped_and_is_told_only_if_that_worked(runs, reached):
    reached or runs.supply.unplug()
    assert runs.listening({"off": False}).noted().stop() == [Stopped("a.chf", reached, UNSURE)]
    assert runs.asked[1:] == [Release()] * reached and holds()


def test_a_meter_that_shows_power_is_not_overruled_by_a_read_back(runs):
    runs.listening({"off": False, "drawing": True}).noted()
    assert runs.stop() == [Stopped("a.chf", False, "its meter still shows power")]
    assert len(runs.asked) == 1


def test_a_release_is_passed_on_even_if_off_is_confirmed(runs):
    assert runs.listening({"off": True, "cooling": 3.0}).stop(release=True)[0].cooling == 0
    assert runs.asked[0].release and runs.asked[1] == Release(at_once=True)


def test_a_guard_that_does_not_answer_is_ended_and_its_heater_cut(runs):
    assert runs.listening(None).noted().stop() == [Stopped("a.chf")]
    assert runs.killed == [1] and runs.supply.times("cut") and not holds()


def test_a_frozen_guard_is_released_like_a_dead_one(runs):
    runs.listening(None).noted().supply.unplug()
    assert runs.stop(release=True) == [Stopped("a.chf", False, SILENT)] and not holds()


def test_a_guard_that_has_just_ended_by_itself_is_not_killed(runs):
    runs.listening(None).on_ask = runs.answers.clear
    assert runs.stop() == [Stopped("a.chf")] and not runs.killed and not runs.supply.calls


def test_a_dead_run_is_seen_to_beside_a_live_one_on_another_rig(runs):
    runs.listening({"off": True}).noted().noted(2, None, RELAY).supply.unplug()
    assert runs.stop()[1] == Stopped("rig", False, SILENT) and runs.took == approx(8, abs=0.06)
    assert len(holds()) == 2


@pytest.mark.parametrize("dead", ["", RELAY])
def test_of_two_notes_of_one_run_the_one_in_doubt_is_reported(runs, dead):
    runs.noted(1, more=dead).noted(2, more=RELAY if not dead else "").scripts["relay"].unplug()
    assert runs.stop() == [Stopped("a.chf", False, "relay has not confirmed that it is off")]


def test_a_note_of_another_version_is_reported_as_an_earlier_run(runs):
    runs.noted() and holds()[0].path.write_bytes(b"")
    why = "its instruments cannot be reached (Ran out of input)"
    assert runs.stop() == [Stopped("An earlier run", False, why)]


@pytest.mark.parametrize(("alive", "name"), [(True, "a.chf"), (False, "An earlier run")])
def test_a_rescue_that_never_returns_confirms_nothing_and_is_left_after_40_s(runs, alive, name):
    alive and runs.listening({"off": False})
    with patch("chfrig.rig.guard.rescue.Rescue.doubt", lambda *_: runs.clock.sleep(math.inf)):
        assert runs.noted().stop() == [Stopped(name, False, "it has not answered")]
    assert runs.took == 40


@pytest.mark.parametrize(("release", "cooling"), [(False, 4.0), (True, 0.0)])
def test_a_dead_runs_cooling_and_shutdown_are_left_to_the_caller(runs, release, cooling):
    (stopped,) = runs.noted(more=SHUTDOWN).stop(release)
    assert replace(stopped, shut_down=None) == Stopped("a.chf", True, "", cooling) and holds()
    assert runs.call(stopped.shut_down) is None and cooling < runs.took < cooling + 0.4
    assert runs.scripts["plc"].heard("write") == [("write", "pump", 0)] and not holds()


@pytest.mark.parametrize("release", [{}, {"release": True}])
def test_only_a_release_drops_the_note_of_a_heater_that_is_not_confirmed_off(runs, release):
    runs.noted().supply.unplug()
    (stopped,) = runs.call(partial(stop_all, "a test", clock=runs.clock, **release))
    assert not stopped.off and bool(holds()) != bool(release)
