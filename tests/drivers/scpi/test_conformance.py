"""What every reader, bath and pump must do, tried against its emulator through the real pyvisa."""

import math
from contextlib import closing, contextmanager

import pytest

from chfrig.drivers.capabilities import FlowLost, InstrumentError
from chfrig.drivers.catalogue import EMULATOR_MARK
from chfrig.drivers.loading import make_driver
from chfrig.drivers.specs import Input, Output
from tests.support.scpi_bench import bench, until

READERS = ["keithley-2700", "keithley-daq6510", "yokogawa-gm10"]
BATHS = ["julabo", "lauda", "polyscience"]
PUMPS = ["harvard-pump", "new-era-pump"]
each_bath, each_pump = (pytest.mark.parametrize("name", names) for names in (BATHS, PUMPS))
WIRED = {
    **dict.fromkeys(READERS, Input("101", "thermocouple", thermocouple="K")),
    **dict.fromkeys(BATHS, Input("temperature")),
    **dict.fromkeys(PUMPS, Input("rate")),
}
SCANNED = {
    Input("204", "thermocouple", thermocouple="T"): 61.5,
    Input("107", "voltage", 1.0, 5.0): 2.5,
    Input("101", "thermocouple", thermocouple="K"): -15.2,
    Input("121", "current", 0.004, 0.02): 0.012,
    Input("103", "rtd", nominal_resistance=100.0): 35.0,
}
PREHEATER = (Output("", "direct", 10.0, 90.0, off=10.0),)
CHILLER = (Output("", "direct", -10.0, 40.0),)
RATE = (Output("", "direct", 0.0, 100.0),)


@contextmanager
def connected(name, outputs=(), **keys):
    with bench(name, [WIRED[name]], outputs, rate=10.0, **keys) as rig:
        rig.port.values[WIRED[name].name] = 11.0
        assert EMULATOR_MARK in rig.driver.open()
        rig.driver.arm()
        yield rig


@pytest.mark.parametrize("mishap", ["late", "drop", "garble"])
@pytest.mark.parametrize("name", WIRED)
def test_no_mishap_gives_a_wrong_reading(name, mishap):
    with connected(name, timeout=0.4) as rig:
        assert rig.driver.read() == pytest.approx([11.0])
        rig.port.mishaps.append(mishap)
        try:  # a corrupt byte may fall where no value is
            assert rig.driver.read() == pytest.approx([11.0])
            assert (name, mishap) == ("yokogawa-gm10", "garble")
        except InstrumentError:
            pass
        rig.port.values[WIRED[name].name] = 22.0
        for _ in range(2):
            rig.driver.close()
        rig.driver.open()
        assert rig.driver.read() == pytest.approx([22.0])


@pytest.mark.parametrize("name", [*BATHS, *PUMPS])
def test_a_late_reply_on_a_serial_line_is_not_overtaken_by_later_ones(name):
    """On a busy PC the emulator may take up the new link before it sees that the old has closed."""
    with connected(name, timeout=0.4) as rig, closing(make_driver(rig.spec)) as successor:
        rig.port.mishaps.append("late")
        with pytest.raises(InstrumentError):
            rig.driver.read()
        rig.port.values[WIRED[name].name] = 22.0
        successor.open()
        rig.driver.close()
        until(lambda: sum(client.present for client in rig.emulator._server._clients) == 1)
        assert successor.read() == pytest.approx([22.0])


@pytest.mark.parametrize("name", READERS)
def test_each_value_reaches_its_own_input_and_a_failed_one_is_nan(name):
    with bench(name, SCANNED, rate=10.0, wires=4, autozero=False) as rig:
        rig.port.values = {each.name: value for each, value in SCANNED.items()}
        rig.driver.open()
        assert not any("refused" in note for note in rig.driver.arm().notes)
        assert rig.driver.read() == pytest.approx(list(SCANNED.values()))
        rig.port.values["101"] = math.nan
        assert [math.isnan(value) for value in rig.driver.read()] == [0, 0, 1, 0, 0]
        assert not rig.model.errors


def test_a_2700_that_cannot_check_for_open_thermocouples_says_so():
    with bench("keithley-2700", [WIRED["keithley-2700"]]) as rig:
        del rig.model.commands["TEMPerature:TCouple:ODETect"]
        rig.driver.open()
        assert "open thermocouple may read" in rig.driver.arm().notes[0]


def test_a_recorders_units_are_converted_or_refused():
    with connected("yokogawa-gm10") as rig:
        rig.model.shown["thermocouple"] = ("^F", 1, 1)
        rig.port.values["101"] = 212.0
        assert rig.driver.read() == pytest.approx([100.0])
        rig.model.shown["thermocouple"] = ("mV", 1, 1)
        with pytest.raises(InstrumentError, match="in 'mV'"):
            rig.driver.read()


@each_bath
def test_a_bath_that_preheats_is_stopped_by_a_cut_and_by_closing(name):
    with connected(name, PREHEATER) as rig:
        driver, model = rig.driver, rig.model
        assert driver.is_off()
        driver.write("", 55.5)
        for _ in range(5):  # at once, and as often as a guard would
            driver.cut()
        assert driver.is_off()
        assert rig.port.commands.count(driver.commands.stop) == 2  # one was on connecting
        driver.write("", 500.0)
        assert not driver.is_off()
        assert rig.port.outputs == {"": 90.0}
        driver.close()
        until(lambda: (model.running, model.set_point) == (False, 10.0))


@each_bath
def test_a_bath_found_running_is_stopped_first_and_never_started_after_a_trip(name):
    with bench(name, outputs=PREHEATER) as rig:
        rig.model.running = True
        rig.driver.withhold_while(lambda: True)
        rig.driver.open()
        rig.driver.write("", 60.0)
        assert rig.port.commands[0] == rig.driver.commands.stop
        assert rig.driver.is_off()


@each_bath
def test_a_chiller_is_taken_over_as_it_is_and_outlives_the_run(name):
    with connected(name, CHILLER) as rig:
        assert rig.driver.recall("") == 15.0
        assert rig.port.outputs == {}
        rig.driver.write("", -5.5)
        rig.driver.cut()
        assert rig.driver.read() == [11.0]
        rig.driver.close()
        assert (rig.model.running, rig.port.outputs) == (True, {"": -5.5})


@each_bath
def test_a_set_point_that_is_refused_and_an_alarm_are_errors(name):
    with connected(name, CHILLER) as rig:
        rig.driver.write("", 20.0)
        rig.model.limits = (0.0, 30.0)
        with pytest.raises(InstrumentError, match="35"):
            rig.driver.write("", 35.0)
        rig.model.alarm, rig.model.running = True, False
        with pytest.raises(InstrumentError, match="Check its display"):
            rig.driver.read()


def test_a_julabo_in_manual_mode_stops_the_run():
    with bench("julabo", outputs=PREHEATER) as rig:
        rig.model.remote = False
        with pytest.raises(InstrumentError, match="remote control"):
            rig.driver.open()


def test_a_polyscience_circulator_in_fahrenheit_is_spoken_to_in_that():
    with bench("polyscience", [Input("temperature")], PREHEATER) as rig:
        rig.model.unit, rig.model.state_query = "F", "RO"
        rig.port.values = {"temperature": 25.0}
        rig.driver.open()
        rig.driver.write("", 50.0)
        assert rig.driver.read() == [25.0]
        assert "SS122.00" in rig.port.commands
        assert rig.port.outputs == {"": 50.0}


@each_pump
@pytest.mark.parametrize("bus_address", [0, 12])
def test_a_pump_runs_is_taken_over_with_no_bump_and_stops(name, bus_address):
    with connected(name, RATE, diameter=0.0145, bus_address=bus_address) as rig:
        assert (rig.driver.recall(""), rig.model.diameter, rig.port.outputs) == (0, 14.5, {})
        for rate in (0.25, 48.3):
            rig.driver.write("", rate)
            assert rig.driver.read() == pytest.approx([rate])
        rig.driver.close()
        given = []
        rig.port.set_output = lambda _, rate: given.append(rate)
        rig.driver = successor = make_driver(rig.spec)
        successor.open()
        successor.arm()
        assert successor.recall("") == pytest.approx(48.3)
        for rate in (48.31, 50.0, 50.02):  # only the second is a change in three figures
            successor.write("", rate)
        successor.write("", 0.0)
        assert successor.read() == [0.0]
        successor.write("", 5.0)
        successor.close()
        assert [rate for rate in given if rate] == pytest.approx([50.0, 5.0])
        assert given[0] == pytest.approx(50.0)


@each_pump
@pytest.mark.parametrize("how", ["stalled", "stopped"])
def test_a_pump_that_halts_is_lost_flow_and_is_not_started_again(name, how):
    with connected(name, RATE) as rig:
        rig.driver.write("", 20.0)
        if how == "stalled":
            rig.port.pump_stalled = True
        else:
            rig.model.running = False
        with pytest.raises(FlowLost, match=how):
            rig.driver.read()
        rig.port.pump_stalled = False
        rig.driver.open()
        assert rig.driver.read() == [0.0]
        with pytest.raises(FlowLost):
            rig.driver.write("", 20.0)
        assert not rig.model.running


@each_pump
def test_an_old_stall_is_no_fault_but_a_wrong_syringe_or_rate_is(name):
    with bench(name, [Input("rate")], RATE) as rig:
        rig.model.stall()
        rig.driver.open()
        assert rig.driver.read() == [0.0]
        rig.driver.write("", 20.0)
        rig.model.fastest = 30.0
        with pytest.raises(InstrumentError, match="within its reach"):
            rig.driver.write("", 40.0)
        rig.spec.options["diameter"] = 0.01
        rig.driver.open()
        with pytest.raises(InstrumentError, match=r"26\.7 mm, not 10 mm"):
            rig.driver.arm()
        assert rig.port.outputs == {"": 20.0}


def test_a_new_era_pump_is_taken_out_of_its_safe_mode():
    with bench("new-era-pump", timeout=0.4) as rig:
        rig.model.safe_mode = True
        assert "NE1000" in rig.driver.open()
