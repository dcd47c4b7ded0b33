"""One output drives one thing, however its address is spelt."""

import pytest

from chfrig.drivers.addresses import terminals
from chfrig.drivers.specs import InstrumentSpec, Output
from chfrig.errors import InputError
from chfrig.rig.guard.messages import Connected
from chfrig.rig.run.precheck import connection_errors
from tests.support.cases import preset
from tests.support.rig_parts import PLC, PUMP, VALVE

OWN = 'driver = "keysight-n5700"\naddress = "TCPIP::127.0.0.1::5025::SOCKET"'
REAR = '[heaters.rear]\ninstrument = "second"\nresistance = "20 ohm"\nmax_power = "600 W"\n'
LAN, SERIAL = "TCPIP::10.0.0.5::5025::SOCKET", "ASRL3::INSTR"


def supply(address, driver="keysight-n5700", more=""):
    return f"driver = '{driver}'\naddress = '{address}'\n{more}\n"


def two(first, second):
    edits = (OWN, first), ("[heater]", "[heaters.front]")
    return preset("qu-mudawar", "", *edits, more=f"[instruments.second]\n{second}{REAR}")


def selecting(output):
    return supply(LAN, "scpi-supply", f'commands.set_voltage = "INST {output};:VOLT {{value}}"')


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (supply(LAN), supply(LAN)),
        (supply(LAN), supply("tcpip0::010.0.0.005::05025::socket", "scpi-supply")),
        (supply(LAN), supply("TCPIP::10.0.0.5::INSTR")),
        (supply("TCPIP::psu::hislip0::INSTR"), supply("TCPIP0::PSU.::inst0")),
        (supply("TCPIP::localhost::99::SOCKET"), supply("TCPIP::127.0.0.1::99::SOCKET")),
        (supply("GPIB::5"), supply("GPIB0::05::INSTR")),
        (supply("USB::0x0957::0x0807::A1::INSTR"), supply("USB0::2391::2055::A1::0::INSTR")),
        (supply(SERIAL), supply("ASRLCOM3::INSTR")),
        (supply("ASRL/dev/ttyUSB0::INSTR"), supply("ASRL/dev/../dev/ttyUSB0::INSTR")),
        (supply(LAN, "keysight-n6700"), supply(LAN, "keysight-n6700", "output_channel = 1")),
        (
            supply(SERIAL, "tdk-genesys-serial"),
            supply(SERIAL, "tdk-genesys-plus", "bus_address = 6"),
        ),
        (selecting("OUT1"), selecting("out1")),
        (supply(LAN, "lab:Supply"), supply(LAN.lower(), "lab:Supply")),
    ],
)
def test_two_heaters_on_one_output_are_refused(first, second):
    with pytest.raises(
        InputError, match=r"heaters.rear.instrument: .* same output as heaters.front"
    ):
        two(first, second)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (supply(LAN), supply(LAN.replace("0.5", "0.6"))),
        (supply(LAN), supply(LAN.replace("5025", "5026"))),
        (supply("TCPIP::gate::gpib0,5::INSTR"), supply("TCPIP::gate::gpib0,6::INSTR")),
        (supply("GPIB0::5::INSTR"), supply("GPIB1::5::INSTR")),
        (supply(LAN, "keysight-n6700"), supply(LAN, "keysight-n6700", "output_channel = 2")),
        (
            supply(SERIAL, "tdk-genesys-serial"),
            supply(SERIAL, "tdk-genesys-serial", "bus_address = 7"),
        ),
        (selecting("P6V"), selecting("P25V")),
        (supply(LAN, "lab:Supply"), supply(LAN, "lab:Supply", "options.channel = 2")),
        (supply("", "lab:Supply"), supply("", "lab:Supply")),
    ],
)
def test_another_output_is_accepted(first, second):
    assert len(two(first, second).wiring.heaters) == 2


def test_a_name_for_the_same_host_is_found_out_once_connected(monkeypatch):
    setup = two(supply(LAN), supply("TCPIP::psu::5025::SOCKET"))
    for known_as, refused in (("10.0.0.5", True), ("10.0.0.6", False)):
        monkeypatch.setattr("socket.gethostbyname", lambda name, at=known_as: at)
        assert bool(connection_errors(setup, {"supply": Connected()})) == refused


def test_two_names_for_registers_that_overlap_are_refused():
    plc = PLC.replace("valve = { address = 4 }", "valve = { address = 1 }")
    with pytest.raises(InputError, match=r"actuators.valve.instrument: .* as actuators.pump"):
        preset("qu-mudawar", more=plc + PUMP + VALVE)


@pytest.mark.parametrize(
    ("driver", "first", "second", "same"),
    [
        ("ni-daqmx", ("Dev1", "ao0"), ("cDAQ1", "dev1/ao0"), True),
        ("ni-daqmx", ("Dev1", "ao0"), ("Dev2", "ao0"), False),
        ("labjack-t7", ("10.0.0.7", "DAC0"), ("10.0.0.7:502", "dac0"), True),
        ("labjack-t7", ("10.0.0.7", "DAC0"), ("10.0.0.7", "DAC1"), False),
    ],
)
def test_a_daqs_outputs_are_known_by_their_terminals(driver, first, second, same):
    ours, theirs = (
        terminals(InstrumentSpec("daq", driver, address, 1.0), Output(name, "voltage", 0.0, 5.0))
        for address, name in (first, second)
    )
    assert bool(ours & theirs) == same
