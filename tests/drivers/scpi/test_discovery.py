"""`chfrig discover`, against emulators on loopback."""

import json
import socket
import tomllib
from types import SimpleNamespace

import pytest
from pyvisa_py import tcpip

from chfrig.drivers import discovery
from chfrig.drivers.addresses import place
from chfrig.drivers.catalogue import CATALOGUE
from chfrig.rig.switchboard import exclusive
from tests.support.scpi_bench import bench

ASKED = {question.query for question in discovery._QUESTIONS} | {"ADR 6", "INST:NSEL 6"}
MAKES = [
    n for n in CATALOGUE if discovery.can_be_asked(n) and n not in ("scpi-supply", "keysight-n8700")
]


@pytest.fixture(autouse=True)
def a_pc_with_a_serial_port_and_a_daq(monkeypatch):
    port = SimpleNamespace(device="COM7", description="USB Serial Port")
    system = SimpleNamespace(devices=[SimpleNamespace(name="cDAQ1Mod1", product_type="NI 9213")])
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [port])
    monkeypatch.setattr("nidaqmx.system.System.local", lambda: system)
    for kind in (tcpip.TCPIPInstrSession, tcpip.TCPIPInstrVxi11, tcpip.TCPIPInstrHiSLIP):
        monkeypatch.setattr(kind, "list_resources", lambda: pytest.fail("it swept the network"))


@pytest.mark.parametrize("name", MAKES)
def test_each_make_is_recognised_by_questions_alone(name):
    own = name if name in {question.driver for question in discovery._QUESTIONS} else None
    with bench(name) as rig:
        assert discovery.identify(rig.spec.address, own).driver == name
        assert set(rig.port.commands) <= ASKED


def test_it_lists_and_prints_blocks_to_paste(chfrig):
    listed = json.loads(chfrig("discover", "--json").out)
    assert {"ASRL7::INSTR", "cDAQ1Mod1"} <= {each["address"] for each in listed["resources"]}
    assert listed["instruments"] == []
    with bench("keithley-daq6510") as scanner, bench("julabo") as bath:
        ran = chfrig("discover", f"127.0.0.1:{scanner.tcp_port}", bath.spec.address, "cDAQ1Mod1")
    assert ran.status == 0
    assert tomllib.loads(ran.out)["instruments"] == {
        "keithley_daq6510": {"driver": "keithley-daq6510", "address": scanner.spec.address},
        "julabo": {"driver": "julabo", "address": bath.spec.address},
        "ni_daqmx": {"driver": "ni-daqmx", "address": "cDAQ1Mod1"},
    }


def test_it_names_what_does_not_answer_and_leaves_a_run_alone(chfrig):
    with socket.socket() as deaf, bench("keysight-n5700") as rig, exclusive(place(rig.spec)):
        deaf.bind(("127.0.0.1", 0))
        ran = chfrig("discover", f"127.0.0.1:{deaf.getsockname()[1]}", rig.spec.address)
        assert rig.port.commands == []
    assert (ran.status, ran.out) == (1, "")
    assert "cannot be reached" in ran.err
    assert "A run is using" in ran.err
    assert chfrig("discover", "nonsense!").status == 2
    assert chfrig("discover", "--driver", "julbo").status == 2
