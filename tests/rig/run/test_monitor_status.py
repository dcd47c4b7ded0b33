"""Monitoring ends with status 1 after a latched trip or a fault, and otherwise with 0."""

import math

import pytest

from tests.support.virtual.lab import STEPS, Lab, rig


@pytest.fixture
def lab():
    with Lab() as lab:
        yield lab.monitoring()


def preheat(lab):
    assert lab.ask("set", "pump 50 %")["ok"] and lab.ask("set", "preheater 40 degC")["ok"]
    answering_yes(lab, lambda: lab.plant.shares["preheater"])


def heat(lab):
    assert lab.ask("start")["ok"]
    answering_yes(lab, lambda: lab.plant.watts)


def answering_yes(lab, until):
    while not until():
        assert lab.now < 120
        lab.ask("answer", "yes")


def misread(lab, channel, error, seconds=1):
    lab.plant.errors[channel] = error
    lab.wait(seconds)
    lab.plant.errors.clear()


def unplug(lab, instrument):
    lab.plant.unplugged.add(instrument)
    lab.wait(3)
    lab.plant.unplugged.clear()
    lab.wait(3)


def end(lab):
    lab.ask("end")
    return lab.finish()


@pytest.mark.parametrize(
    ("begin", "channel", "error", "reason"),
    [
        (heat, "tc4", lambda value: math.nan, "sensor_fault"),
        (heat, "tc4", lambda value: 600.0, "temperature_limit"),
        (preheat, "tc4", lambda value: math.nan, "sensor_fault"),
        (preheat, "tc4", lambda value: 310.0, "sensor_fault"),  # frozen, which only the runner sees
        (lambda lab: None, "p_out", lambda value: 3 * value, "pressure_limit"),
        (lambda lab: lab.ask("stop"), "p_out", lambda value: 3 * value, "pressure_limit"),
    ],
)
def test_a_trip_that_latched_is_told_at_the_end(lab, begin, channel, error, reason):
    begin(lab)
    lab.wait(15)  # A sensor is known to have frozen only once its noise has been seen.
    misread(lab, channel, error, seconds=20)
    ended = end(lab)
    assert reason in lab.alarms()
    assert not ended.complete and channel in ended.warnings[0]


def test_a_restart_does_not_wipe_it_out(lab):
    heat(lab)
    misread(lab, "tc4", lambda value: math.nan)
    lab.until(lambda: lab.runner.engine.state == "monitoring")
    lab.wait(1)
    heat(lab)
    assert not end(lab).complete


@pytest.mark.parametrize("begin", [lambda lab: None, preheat, heat])
@pytest.mark.parametrize("release", [False, True])
def test_a_stop_and_a_silence_that_follows_it_are_no_fault(lab, begin, release):
    begin(lab)
    lab.chfrig_stop(release)
    if not release:
        lab.wait(2)
        lab.until(lambda: lab.runner.engine.state == "monitoring")
        lab.wait(1)
        lab.events.clear()
        unplug(lab, "scanner")
        assert lab.said("scanner") and lab.ask("end")["ok"]
    assert lab.finish().complete


def test_a_silence_that_was_retried_is_no_fault(lab):
    heat(lab)
    unplug(lab, "scanner")
    lab.until(lambda: lab.plant.watts)
    assert "instrument_silent" in lab.alarms() and end(lab).complete


def test_a_chf_is_no_fault_even_if_the_operator_leaves_before_it_is_confirmed():
    with Lab(rig(STEPS)) as lab:
        heat(lab.monitoring())
        lab.until(lambda: "excursion" in lab.alarms())
        lab.until(lambda: lab.plant.watts)
        ended = end(lab)
    assert ended.complete and "before its last trip was confirmed" in ended.warnings[0]


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ("--start", 0),
        ("--start --fault pump-stop@5min", 1),
        ("--fault overpressure@1min", 1),
    ],
)
def test_it_is_the_commands_exit_status(chfrig, options, status):
    ran = chfrig("monitor", "qu-mudawar", "--sim", "--duration", "10 min", *options.split())
    assert ran.status == status, ran.err
