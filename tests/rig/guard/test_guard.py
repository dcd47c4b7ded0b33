"""The guard and its threads in this process, with drivers that are slow, hang or fail."""

import threading
import time
from contextlib import contextmanager

import pytest

from chfrig.drivers.capabilities import InstrumentError
from chfrig.drivers.scpi.supply import Supply
from chfrig.protocols.reasons import Reason
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.config.setup import load_setup
from chfrig.rig.guard.guard import Guard
from chfrig.rig.guard.worker import FRESH
from tests.support.cases import preset
from tests.support.live import Live, until
from tests.support.rig_parts import MONITOR, RELAY, WATTMETER


class Driver:
    """Any instrument, with readings that never change."""

    def __init__(self, spec):
        self.calls, self.trouble = [], None
        usual = {"thermocouple": 30.0, "voltage": 2.5}
        self.signals = [usual.get(each.measure, 0.0) for each in spec.inputs]

    def read(self):
        if self.trouble:
            self.trouble()
        self.calls.append(("read", time.monotonic()))
        return self.signals

    def drive(self, volts, amps):
        self.calls.append(("drive", time.monotonic()))

    def is_off(self):
        return True

    def open(self, *arguments):
        return "a driver"

    close = cut = write = open


@contextmanager
def guarding(setup, monkeypatch):
    drivers = {station.spec.name: Driver(station.spec) for station in setup.wiring.stations}
    monkeypatch.setattr("chfrig.rig.guard.worker.make_driver", lambda spec, _: drivers[spec.name])
    guard = Guard(setup.guard, time.perf_counter())
    guard.start()
    try:
        until(lambda: all(guard.connections().values()), "connected")
        yield guard, drivers
    finally:
        guard.close()


def test_a_supply_is_read_before_new_settings_keep_it_busy(monkeypatch):
    setup = preset("qu-mudawar", "", ('n5700"', 'n5700"\nrate = "0.5 Hz"'))
    with guarding(setup, monkeypatch) as (guard, drivers):
        calls = drivers["supply"].calls
        connected = time.perf_counter()
        until(lambda: time.perf_counter() > connected + FRESH, "let its reading grow old")
        guard.demand(Demand(100.0))
        until(lambda: calls[-1][0] == "drive", "driven")
    assert [name for name, _ in calls] == ["read", "read", "drive"]


def test_a_hung_driver_that_heats_is_a_fault_though_it_has_no_channel(monkeypatch):
    monkeypatch.setattr("chfrig.rig.guard.worker.HUNG_AFTER", 0.0)
    released = threading.Event()
    with guarding(preset("qu-mudawar", more=RELAY), monkeypatch) as (guard, drivers):
        drivers["relay"].trouble = released.wait
        alarms = until(lambda: guard.tick() or guard.report().alarms, "tripped", 5)
        released.set()
    assert (alarms[0].reason, alarms[0].detail) == ("heater_link", "relay has hung")


def test_a_stop_just_as_a_setting_begins_never_turns_the_supply_on(tmp_path, monkeypatch):
    overtaken = threading.Event()

    def stop_first(supply, volts, amps, drive=Supply.drive):
        guard.trip(Reason.STOP, "the test")
        supply.cut()  # as the cutting thread does, if it gets there first
        drive(supply, volts, amps)
        overtaken.set()

    monkeypatch.setattr(Supply, "drive", stop_first)
    with Live(preset("qu-mudawar"), tmp_path) as live:
        guard = Guard(load_setup(live.files[0], None).guard, time.perf_counter())
        guard.start()
        until(lambda: all(guard.connections().values()), "connected")
        guard.demand(Demand(100.0))
        until(lambda: overtaken.is_set() and guard.heater.is_off(), "off")
        guard.close()
        assert "OUTP ON" not in [heard.command for heard in live.rig.journal]


def test_readings_that_cannot_be_checked_count_as_silence(monkeypatch):
    with guarding(preset("qu-mudawar"), monkeypatch) as (guard, _):
        monkeypatch.setattr("chfrig.protocols.detection.walls.WallWatch.feed", None)
        alarms = until(lambda: guard.tick() or guard.report().alarms, "tripped", 5)
    assert alarms[0].reason == "instrument_silent"


@pytest.fixture(scope="module")
def monitor():
    return preset("qu-mudawar", "", MONITOR, more=WATTMETER)


def test_a_test_that_ends_with_no_trip_still_says_to_switch_off(monitor, monkeypatch):
    with guarding(monitor, monkeypatch) as (guard, drivers):
        guard.demand(Demand(100.0))
        drivers["wattmeter"].signals = [100.0]
        until(lambda: not guard.heater.is_off(), "heated")
        guard.tick()
        assert guard.heater.doubt() is None
        guard.demand(Demand(0.0))
        assert "by hand NOW" in guard.heater.doubt()


def test_a_heater_that_cannot_be_cut_is_not_called_off_without_its_meter(monitor, monkeypatch):
    def fail():
        raise InstrumentError("it is unplugged")

    with guarding(monitor, monkeypatch) as (guard, drivers):
        assert guard.heater.is_off()
        drivers["wattmeter"].trouble = fail
        warning = until(lambda: guard.tick() or guard.heater.doubt(), "warned", 6)
        assert "UNKNOWN" in warning
        assert not guard.heater.is_off()
