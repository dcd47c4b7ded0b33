"""Off is sent until it reads back, is never said before that, and goes on being watched."""

import signal

import numpy as np
import pytest

from chfrig.rig.commands import Stop
from chfrig.rig.guard import holds
from tests.support.rig_parts import ANALOG, MONITOR, RELAY, WATTMETER
from tests.support.virtual.lab import COOLING, HOLDS, SHUTDOWN, Lab, rig


@pytest.fixture
def lab(request):
    with Lab(getattr(request, "param", rig)()) as lab:
        yield lab.heating().exactly()


def end(lab, how):
    """Afterwards the guard, the runner or `chfrig stop` is in charge of the heater."""
    if how == "guard":
        lab.signal_guard(signal.SIGINT)
    elif how == "runner":
        lab.guard_process.kill()
    else:
        lab.runner_process.kill()
        lab.guard_process.kill()
    return lab.chfrig_stop() if how == "stop" else None


def gaps(times):
    return np.diff(times).tolist()


in_charge = pytest.mark.parametrize("who", ["guard", "runner", "stop"])


@in_charge
def test_off_is_sent_again_until_it_reads_back(lab, who):
    lab.plant.deaf.add("supply")
    lab.plant.errors["current"] = lambda truth: 0.0  # so only the read-back can tell
    began = lab.now
    end(lab, who)
    lab.wait(3)
    assert max(gaps([began, *lab.sent("supply", "cut", began), lab.now])) <= 0.16
    assert not lab.said("with the heater off") and holds.holds()
    assert lab.plant.shares["pump"] > 0.4 and not lab.plant.shares["preheater"]
    lab.plant.deaf.clear()
    assert lab.until(lambda: not lab.plant.watts) <= 0.16
    lab.wait(0.5)
    calm = lab.now
    lab.wait(1)
    assert not lab.sent("supply", "cut", calm) or who != "guard"


def test_off_is_sent_again_though_the_supply_is_too_busy_to_read_back(lab):
    lab.plant.deaf.add("supply")
    lab.plant.slow["supply"] = 3.0
    lab.wait(0.3)
    began = lab.now
    end(lab, "guard")
    lab.wait(1)
    assert gaps(lab.sent("supply", "cut", began))[1:] == pytest.approx([0.1] * 8, abs=0.02)


def test_off_is_sent_every_second_while_the_meter_shows_power_whatever_reads_back(lab):
    lab.plant.errors |= {"voltage": lambda truth: 70.0, "current": lambda truth: 9.0}
    end(lab, "guard")
    lab.wait(7)
    cuts = gaps([*lab.sent("supply", "cut", lab.now - 7), lab.now])
    assert 1 <= max(cuts) <= 1.02 and len(cuts) < 12
    assert lab.said("STILL DRAWING POWER") and lab.plant.shares["pump"] > 0.4
    assert lab.ask_guard("status") | {"places": 0} == {
        "cooling": COOLING,
        "off": False,
        "drawing": True,
        "warning": lab.said("STILL DRAWING POWER")[0],
        "places": 0,
    }


@pytest.mark.parametrize("trouble", ["deaf", "unplugged"])
@pytest.mark.parametrize("who", ["guard", "runner"])
def test_a_run_that_cannot_confirm_off_says_so_and_keeps_the_pump_on(lab, who, trouble):
    getattr(lab.plant, trouble).add("supply")
    lab.plant.errors["current"] = lambda truth: 0.0
    end(lab, who)
    assert 1 <= lab.until(lambda: lab.said("supply has not confirmed that it is off")) <= 1.2
    (warning, *_) = lab.finish().warnings
    assert "STATE IS UNKNOWN" in warning and "by hand NOW" in warning
    assert lab.events[-1].text == "The run has ended." and holds.holds()
    assert lab.plant.shares["pump"] > 0.4


def test_the_guard_warns_every_10_s_outlives_its_run_and_gives_up_after_an_hour(lab):
    lab.plant.unplugged |= {"supply", "scanner", "meter"}
    assert "keeps trying for an hour" in lab.finish().warnings[0]
    warned = [event.time for event in lab.events if event.kind == "danger"]
    assert gaps(warned)[0] == pytest.approx(10, abs=0.3) and len(lab.told) == 1
    lab.timeline.grain = 5.0
    assert lab.until(lambda: not lab.guard_process.alive, 3700) > 3500
    assert holds.holds() and lab.plant.shares["pump"] > 0.4


def test_a_supply_that_is_plugged_in_again_is_cut_and_the_loop_then_shut_down(lab):
    lab.plant.unplugged.add("supply")
    lab.until(lambda: lab.said("STATE IS UNKNOWN"))
    lab.plant.unplugged.clear()
    assert lab.until(lambda: not lab.plant.watts) <= 0.51
    assert COOLING <= lab.until(lambda: not lab.plant.shares["pump"]) <= COOLING + 0.1
    assert len(lab.said("now confirmed off")) == 1
    assert lab.finish().finished and lab.events[-1].text.endswith("with the heater off.")


@in_charge
def test_the_pump_stops_when_the_heater_has_been_off_for_the_cooling_time(lab, who):
    killed = [driver for driver in lab.plant.drivers if driver.is_open and who != "guard"]
    end(lab, who)
    lab.until(lambda: not lab.plant.watts)
    assert COOLING <= lab.until(lambda: not lab.plant.shares["pump"]) <= COOLING + 0.5
    lab.wait(1)
    assert not holds.holds() and not any(each.alive for each in lab.timeline.processes[1:])
    assert [driver for driver in lab.plant.drivers if driver.is_open] == killed and not lab.told


@in_charge
def test_the_pump_runs_on_under_a_supply_that_comes_back_on_while_it_cools(lab, who):
    stop = end(lab, who)
    lab.wait(1.5)
    lab.plant.deaf.add("supply")
    lab.plant.switch_on_at_the_panel()
    lab.timeline.grain = 0.25
    lab.wait(5 * COOLING)
    assert lab.plant.shares["pump"] > 0.4 and holds.holds()
    warning = stop[1][0][0] if stop else lab.finish().warnings[0]
    assert "by hand NOW" in warning


def test_a_supply_that_comes_back_on_is_cut_and_the_cooling_starts_again(lab):
    end(lab, "guard")
    lab.wait(3)
    lab.plant.switch_on_at_the_panel(volts=2.0)  # so little that only the read-back can tell
    assert lab.until(lambda: not lab.plant.watts) <= 1.3
    assert lab.until(lambda: not lab.plant.shares["pump"]) >= COOLING - 0.01
    assert lab.said("supply came on, with no power asked for")


def test_a_read_back_that_has_grown_old_confirms_nothing(lab):
    end(lab, "guard")
    lab.wait(1.5)
    assert lab.ask_guard("status")["off"]
    lab.plant.hang("supply")
    lab.wait(1.8)
    assert not lab.ask_guard("status")["off"]


@pytest.mark.parametrize("order", range(6))
@pytest.mark.parametrize("setup", [rig, lambda: rig(HOLDS, ANALOG, more=WATTMETER)])
def test_a_setting_that_a_cut_has_overtaken_is_undone_at_once(setup, order):
    with Lab(setup(), order) as lab:
        lab.start().wait(2)
        lab.exactly().plant.sets_in = 0.05
        lab.until(lambda: lab.runner.demand.power)
        lab.wait(0.03)
        lab.runner.submit(Stop())
        lab.until(lambda: lab.plant.watts, 0.2)
        assert lab.until(lambda: not lab.plant.watts) <= 0.002
        heated = len([each for each in lab.plant.commands if each.heats])
        lab.wait(1)
        assert len([each for each in lab.plant.commands if each.heats]) == heated


def test_a_pressure_past_its_limit_leaves_out_the_cooling(lab):
    lab.plant.errors["p_out"] = lambda truth: 4e5
    assert lab.until(lambda: not lab.plant.shares["pump"]) <= 0.6
    assert not lab.plant.heats


@in_charge
@pytest.mark.parametrize("lab", [lambda: rig(more=RELAY + SHUTDOWN)], indirect=True)
def test_one_instrument_that_hangs_holds_up_no_others_cut(lab, who):
    lab.plant.hang("supply")
    lab.plant.unplugged.add("supply")
    end(lab, who)
    assert lab.until(lambda: not lab.plant.shares["contactor"]) <= 0.05


@in_charge
def test_an_actuator_that_does_not_take_its_safe_value_is_named(lab, who):
    lab.plant.refuses.add("pump")
    stop = end(lab, who)
    lab.wait(COOLING + 4)
    said = stop[1][0] if stop else [*lab.told, *lab.finish().warnings]
    assert "The pump did not take its safe value. Set it by hand." in said


@pytest.mark.parametrize("who", ["guard", "runner"])
def test_a_loop_that_the_run_never_took_over_is_left_alone(who):
    with Lab() as lab:
        end(lab.monitoring(), who)
        lab.wait(1)
        lab.ask("end")
        lab.finish()
        lab.wait(COOLING + 1)
        assert lab.plant.shares["pump"] == 0.5 and not holds.holds()


@pytest.mark.parametrize("who", ["guard", "runner"])
@pytest.mark.parametrize("meter_works", [True, False])
def test_only_its_meter_can_vouch_for_a_heater_that_cannot_be_cut(who, meter_works):
    with Lab(rig(HOLDS, MONITOR, more=WATTMETER)) as lab:
        lab.start().wait(1.5)
        lab.plant.unplugged |= set() if meter_works else {"wattmeter"}
        lab.wait(2.5)
        end(lab, who)
        assert ("UNKNOWN" in " ".join(lab.finish().warnings)) != meter_works


def test_an_instrument_that_never_connected_is_not_called_off_nor_waited_for():
    with Lab() as lab:
        lab.plant.unplugged.add("supply")
        assert lab.start().until(lambda: lab.refusal) < 2
        assert "instruments.supply: it does not answer" in lab.refusal
        assert "not known to be off, since supply did not connect" in lab.refusal
        assert not lab.guard_process.alive and not holds.holds()
