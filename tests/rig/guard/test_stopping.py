"""`chfrig stop`, on runs that are alive, frozen or dead."""

import pytest

from chfrig.rig.guard import holds
from tests.support.virtual.lab import COOLING, Lab


@pytest.fixture
def lab():
    with Lab() as lab:
        yield lab.heating().exactly()


def stop(lab, release=False):
    said, shutdowns = lab.chfrig_stop(release)
    lab.took = lab.until(lambda: said)
    lab.shutdowns = shutdowns
    return said[0]


def kill_both(lab):
    lab.runner_process.kill()
    lab.guard_process.kill()


def test_it_waits_for_the_read_back_and_says_how_long_the_loop_cools(lab):
    (stopped,) = stop(lab)
    assert (stopped.run, stopped.off, stopped.shut_down) == (str(lab.run_file), True, None)
    assert stopped.cooling == pytest.approx(COOLING, abs=0.1) and lab.took < 0.3
    assert not lab.plant.heats and lab.said("stopped by `chfrig stop`")


def test_it_ends_a_frozen_guard_and_cuts_over_a_new_connection(lab):
    lab.runner_process.frozen = lab.guard_process.frozen = True
    (stopped,) = stop(lab)
    assert stopped.off and lab.took < 3.5 and not lab.plant.heats and not lab.guard_process.alive
    assert stopped.cooling == COOLING
    lab.until(lambda: lab.shutdowns)
    assert lab.shutdowns == [[None]] and not lab.plant.shares["pump"] and not holds.holds()


@pytest.mark.parametrize("alive", [True, False])
@pytest.mark.parametrize(
    ("trouble", "words"),
    [("unplugged", "confirm"), ("meter", "meter still shows")],
)
def test_it_says_when_off_is_not_confirmed(lab, alive, trouble, words):
    if trouble == "meter":
        lab.plant.errors |= {"voltage": lambda truth: 10.0, "current": lambda truth: 1.5}
    else:
        lab.plant.unplugged.add("supply")
    alive or kill_both(lab)
    (stopped,) = stop(lab)
    assert not stopped.off and words in stopped.why_not and lab.took < 11
    lab.wait(COOLING + 1)
    assert holds.holds() and lab.plant.shares["pump"] > 0.4


def test_it_reaches_a_supply_that_the_guards_own_driver_cannot(lab):
    lab.plant.hang("supply")
    (stopped,) = stop(lab)
    assert stopped.off and not lab.plant.watts and lab.took < 2.5
    assert lab.ask_guard("status")["off"]
    assert COOLING - 0.5 <= lab.until(lambda: not lab.plant.shares["pump"]) <= COOLING + 0.5


@pytest.mark.parametrize("alive", [True, False])
def test_release_ends_the_cooling_at_once(lab, alive):
    alive or kill_both(lab)
    (stopped,) = stop(lab, release=True)
    assert stopped.off and not stopped.cooling
    assert lab.until(lambda: not lab.plant.shares["pump"]) < 0.5


@pytest.mark.parametrize("alive", [True, False])
def test_release_lets_go_of_a_rig_whose_supply_has_gone(lab, alive):
    lab.plant.unplugged.add("supply")
    lab.plant.volts = 0.0
    alive or kill_both(lab)
    assert not stop(lab, release=True)[0].off
    lab.wait(4)
    assert not holds.holds() and not lab.guard_process.alive and stop(lab) == []


def test_release_keeps_the_pump_on_while_the_meter_shows_power(lab):
    lab.plant.deaf.add("supply")
    assert not stop(lab, release=True)[0].off
    lab.wait(COOLING + 1)
    assert lab.plant.shares["pump"] > 0.4


def test_a_note_that_cannot_be_read_is_not_taken_for_a_heater_that_is_off(lab):
    kill_both(lab)
    holds.holds()[0].path.write_bytes(b"of another version")
    (stopped,) = stop(lab)
    assert not stopped.off and "cannot be reached" in stopped.why_not and holds.holds()


def test_the_next_run_takes_over_a_dead_ones_note_and_its_pump(lab):
    kill_both(lab)
    stop(lab)
    lab.timeline.grain = 0.25
    lab.heating()
    lab.until(lambda: lab.shutdowns)
    assert lab.shutdowns == [[None]] and lab.plant.watts and lab.plant.shares["pump"] > 0.4
    assert len(holds.holds()) == 2 and len(stop(lab)) == 1
    lab.finish()
    lab.wait(1)
    assert not holds.holds()


def test_a_second_run_is_told_which_process_has_the_rig(lab):
    guard, first = lab.guard_process, lab.run_file
    lab.start().until(lambda: lab.refusal)
    assert f"process {guard.pid}, the guard of {first}" in lab.refusal
    assert "Another run is using supply at TCPIP" in lab.refusal and lab.plant.watts


def test_a_stop_while_connecting_is_obeyed_at_once_and_nothing_heats():
    with Lab() as lab:
        lab.plant.slow["scanner"] = 20.0
        lab.start().wait(1)
        stop(lab)
        assert lab.until(lambda: not lab.runner_process.alive) < 4
        assert lab.ended.finished[0].result.reason == "stop"
        assert not any(each.heats for each in lab.plant.commands)
