"""Every time in the safety table, with the real guard and runner in virtual time."""

import math
import re
import signal
import sqlite3
from pathlib import Path

import pytest

from chfrig.rig.commands import Stop
from tests.support.rig_parts import ANALOG, RELAY, WATTMETER
from tests.support.virtual.lab import HOLDS, SHUTDOWN, Lab, rig

SCAN, TICK, COMMAND = 0.25, 0.01, 0.005
# By the opening words of its row: what the manual says of its time.
ASSERTED = {}


def asserts(event, time):
    ASSERTED[event] = time
    return lambda test: test


@pytest.fixture
def lab(request):
    """It has held 672 W for long enough to know its sensors."""
    with Lab(getattr(request, "param", rig)()) as lab:
        lab.heating().wait(14)
        yield lab.exactly()


def time_to_off(lab, reason):
    """From now until the plant has no power. The run must then give this reason first."""
    assert lab.plant.watts
    took = lab.until(lambda: not lab.plant.watts)
    lab.wait(0.5)
    assert not lab.plant.heats and lab.alarms()[:1] == [reason] * bool(reason)
    return took


def after_readings(lab, count, channel, error):
    """Wait until the sensor has given so many wrong readings, with the heater on all along."""
    given = []
    lab.plant.errors[channel] = lambda truth: given.append(truth) or error(truth)
    lab.until(lambda: len(given) == count)
    return lab


@asserts("A wall [runs away]", "5 ms of the reading")
def test_a_runaway_cuts_within_5_ms_of_the_reading(lab):
    lab.plant.chf = 500.0
    time_to_off(lab, "excursion")
    (alarm, *_), (cut,) = (each for each in lab.events if each.kind == "alarm"), lab.plant.cuts
    assert 0 < cut.time - alarm.time <= COMMAND


@asserts("A wall passes", "5 ms")
@asserts("Another channel passes", "5 ms")
@asserts("A protective channel is open", "5 ms")
@asserts("A wall [freezes or falls]", "5 ms of the finding")
@asserts("The power is 30 % above", "5 ms")
@pytest.mark.parametrize("supply_takes", [0.001, 0.2])
@pytest.mark.parametrize(
    ("readings", "channel", "error", "reason"),
    [
        (1, "tc4", lambda truth: 494.0, "temperature_limit"),
        (1, "p_out", lambda truth: 3.01e5, "pressure_limit"),
        (1, "tc1", lambda truth: math.nan, "sensor_fault"),
        (21, "tc1", lambda truth: 389.3, "sensor_fault"),
        (2, "tc1", lambda truth: truth - 60, "sensor_fault"),
        (2, "current", lambda truth: 1.4 * truth, "power_surge"),
        (1, "current", lambda truth: 2.4 * truth, "power_surge"),
    ],
)
def test_a_reading_cuts_within_5_ms(lab, readings, channel, error, reason, supply_takes):
    lab.plant.slow["supply"] = supply_takes
    assert time_to_off(after_readings(lab, readings, channel, error), reason) <= COMMAND


def scanning_at(rate):
    return lambda: rig(HOLDS.replace('"1.5 s"', '"3 s"'), ('rate = "4 Hz"', f'rate = "{rate} Hz"'))


@asserts("A protective channel falls silent", "3 scans, at least 0.5 s")
@pytest.mark.parametrize(
    ("lab", "allowed"), [(scanning_at(2), 1.5), (scanning_at(20), 0.5)], indirect=["lab"]
)
def test_silence_cuts_after_three_scans(lab, allowed):
    after_readings(lab, 1, "tc1", float).plant.unplugged.add("scanner")
    assert allowed < time_to_off(lab, "instrument_silent") <= allowed + TICK + COMMAND


@asserts("The measured power [parts", "5 s")
def test_a_meter_that_parts_from_the_command_cuts_within_5_s(lab):
    lab.plant.errors["current"] = lambda truth: 0.6 * truth
    assert 3 < time_to_off(lab, "power_mismatch") <= 5


@asserts("The reading of the flow", "21 scans and 1 s without noise; or 6 s and 4 scans, once")
def test_a_frozen_condition_cuts(lab):
    flow = lab.plant.flow
    after_readings(lab, 1, "flow", lambda truth: flow)
    assert time_to_off(lab, "sensor_fault") <= 21 * SCAN + 1


def test_a_meter_that_never_had_noise_cuts_once_its_pump_has_moved():
    with Lab() as lab:
        lab.plant.errors["flow"] = lambda truth: round(truth, 5)
        lab.heating().wait(14)
        low = 0.96 * lab.plant.flow
        after_readings(lab.exactly(), 1, "flow", lambda truth: low)
        assert 5 < time_to_off(lab, "sensor_fault") <= 6 + 4 * SCAN
        assert max(each.time for each in lab.plant.commands if each.name == "pump") > 14


@asserts("The heater draws under", "3 s and 4 scans")
def test_an_open_heater_is_cut(lab):
    lab.plant.errors["current"] = lambda truth: 0.19 * truth
    assert 3 < time_to_off(lab, "heater_open") <= 3 + 4 * SCAN + COMMAND


@asserts("Ctrl-C", "50 ms")
@pytest.mark.parametrize(
    "stop",
    [
        lambda lab: lab.signal_guard(signal.SIGINT),
        lambda lab: lab.signal_guard(signal.SIGTERM),
        lambda lab: lab.runner.submit(Stop()),
        lambda lab: lab.chfrig_stop(),
    ],
)
def test_a_stop_cuts_within_50_ms(lab, stop):
    stop(lab)
    assert time_to_off(lab, "stop") <= 0.05
    assert lab.finish().finished[0].result.outcome == "stopped"


@asserts("Windows restarts", "the 5 s that Windows allows")
@pytest.mark.parametrize("deaf_for", [0.0, 2.0, math.inf])
def test_windows_is_held_up_until_the_heater_is_off_but_for_under_5_s(lab, deaf_for):
    lab.plant.deaf.add("supply")
    handler, began = lab.end_windows_session(), lab.now
    lab.timeline.run(min(deaf_for, 5), lambda: not handler.is_alive())
    lab.plant.deaf.clear()
    lab.until(lambda: not handler.is_alive())
    assert min(deaf_for, 4.5) <= lab.now - began <= min(deaf_for + 0.5, 4.6)
    assert bool(lab.plant.watts) == math.isinf(deaf_for)


@asserts("The runner is killed", "0.1 s")
def test_the_runners_death_cuts_within_100_ms(lab):
    lab.runner_process.kill()
    assert time_to_off(lab, None) <= 0.1
    lab.until(lambda: not lab.guard_process.alive)


@asserts("The runner freezes", "2 s")
def test_a_frozen_runner_loses_the_power_within_2_s_and_no_reading(lab):
    lab.runner_process.frozen = True
    assert 1.4 < time_to_off(lab, None) <= 2
    lab.wait(2)
    lab.runner_process.thaw()
    assert lab.finish().finished[0].result.reason == "runner_lost"
    assert lab.longest_gap("scanner") < 2 * SCAN + TICK


@asserts("The guard is killed or freezes", "1 s")
@pytest.mark.parametrize("how", ["died", "froze"])
def test_the_runner_takes_over_within_1_s(lab, how):
    lab.guard_process.kill() if how == "died" else setattr(lab.guard_process, "frozen", True)
    assert time_to_off(lab, "guard_lost") <= 1
    assert lab.said(f"the guard {how}") and not lab.guard_process.alive
    assert lab.finish().warnings == []


@asserts("The guard dies, or is silent for 60 s", "")
@pytest.mark.parametrize("frozen", [False, True])
def test_a_guard_that_fails_while_connecting_is_given_up(frozen):
    with Lab() as lab:
        lab.on_guard = lambda guard: setattr(guard, "frozen", True)
        lab.start().wait(1)
        frozen or lab.guard_process.kill()
        took = lab.until(lambda: lab.refusal, 61)
        assert took == pytest.approx(59 * frozen, abs=0.6)
        assert "not known to be off" in lab.refusal
        assert not lab.guard_process.alive and not lab.plant.commands


@asserts("Both die", "its `watchdog` time")
def test_with_both_dead_only_chfrig_stop_or_a_watchdog_cuts(lab):
    """The watchdog is the instrument's own, and so is timed with the emulators."""
    lab.runner_process.frozen = True
    lab.guard_process.kill()
    lab.runner_process.kill()
    lab.wait(10)
    lab.chfrig_stop()
    assert time_to_off(lab, None) <= 0.05


def with_contactor():
    return rig(more=RELAY + SHUTDOWN)


@asserts("The link to the heater fails", "the time that the contactor takes")
@pytest.mark.parametrize("lab", [with_contactor], indirect=True)
def test_a_lost_link_opens_the_contactor_at_the_next_scan(lab):
    lab.plant.unplugged.add("supply")
    assert time_to_off(lab, "heater_link") <= SCAN + COMMAND
    lab.wait(1)
    assert lab.said("STATE IS UNKNOWN: supply has not confirmed")


@asserts("The driver of something that heats hangs", "5 s, 4 scans and its `timeout`; sooner")
@pytest.mark.parametrize(
    ("lab", "name", "reason", "allowed"),
    [
        (lambda: rig(HOLDS, ANALOG, more=WATTMETER + RELAY), "relay", "heater_link", 5 + 4 * SCAN),
        (with_contactor, "supply", "instrument_silent", 3 * SCAN),
    ],
    indirect=["lab"],
)
def test_a_hung_driver_is_replaced(lab, name, reason, allowed):
    lab.plant.hang(name)
    assert allowed - 2 * SCAN < time_to_off(lab, reason) <= allowed + TICK + COMMAND
    assert lab.finish().warnings in ([], ["The instrument supply fell silent."])
    assert lab.said(f"The driver of {name} has hung") or name == "supply"
    assert not lab.plant.volts and not lab.plant.shares["contactor"]


@asserts("The run file cannot be written", "0.2 s of the error")
@pytest.mark.parametrize("stalls", [False, True])
def test_a_failed_disk_cuts_within_200_ms(lab, stalls):
    def fail(items):
        failed.append(lab.now)
        lab.runner_process.sleep(12 * stalls)
        raise sqlite3.OperationalError("database or disk is full")

    failed, lab.writer.write = [], fail
    lab.until(lambda: failed)
    assert 10 * stalls <= time_to_off(lab, "run_file") <= 10 * stalls + 0.2


def test_no_row_of_the_table_is_left_out():
    page = (Path(__file__).parents[3] / "docs/safety.md").read_text(encoding="utf-8")
    table = re.search(r"\| Event \|.*\n.*\n((?:\|.*\n)+)", page)[1]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()]
    assert len(rows) == len(ASSERTED)
    for event, *_, time in rows:
        (asserted,) = (ASSERTED[words] for words in ASSERTED if event.startswith(words))
        assert time.startswith(asserted), event
