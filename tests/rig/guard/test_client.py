"""The runner's end: starting the guard, and what it does when the guard fails."""

import signal
import sys
import threading
from types import SimpleNamespace

import pytest

from chfrig.drivers.capabilities import InstrumentError
from chfrig.drivers.loading import make_driver
from chfrig.errors import InputError
from chfrig.rig.config.setup import load_setup
from chfrig.rig.guard import client, rescue
from tests.support.cases import preset
from tests.support.live import Live
from tests.support.rig_parts import MONITOR, WATTMETER


def link_to(live):
    return client.GuardLink(load_setup(live.files[0], None).guard, "rig", None)


def test_a_heater_that_cannot_be_cut_is_not_called_off_once_the_guard_has_died(tmp_path):
    with Live(preset("qu-mudawar", "", MONITOR, more=WATTMETER), tmp_path) as live:
        link = link_to(live)
        link.connect()
        live.emulation.obey("variac 40 V")
        link.process.kill()
        assert "UNKNOWN" in link.close()


def test_a_guard_that_freezes_while_connecting_is_ended(tmp_path, monkeypatch):
    def start_frozen(start=client._start_guard):
        (process := start()).send_signal(signal.SIGSTOP)
        return process

    monkeypatch.setattr(client, "_start_guard", start_frozen)
    monkeypatch.setattr(client, "START_WITHIN", 0.1)
    with Live(preset("qu-mudawar"), tmp_path) as live:
        link = link_to(live)
        with pytest.raises(InputError, match="froze while connecting"):
            link.connect()
        link.close()
    assert link.process.returncode == -signal.SIGKILL


def test_a_driver_that_hangs_as_it_is_imported_holds_up_no_other_runs_cut(tmp_path, monkeypatch):
    gate = SimpleNamespace(entered=threading.Event(), released=threading.Event())
    monkeypatch.setitem(sys.modules, "gate", gate)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "hangs.py").write_text("import gate\ngate.entered.set()\ngate.released.wait()")
    spec = preset("qu-mudawar", "", ("keysight-n5700", "hangs:Supply")).wiring.stations[0].spec

    def load():
        with pytest.raises(InstrumentError):
            make_driver(spec)

    (stuck := threading.Thread(target=load)).start()
    try:
        gate.entered.wait()
        with Live(preset("qu-mudawar"), tmp_path) as live:
            (under_way := rescue.Rescue(load_setup(live.files[0]).guard)).switch_off()
            assert under_way.doubt(60) is None and stuck.is_alive()
            assert any("OFF" in heard.command for heard in live.rig.journal)
    finally:
        gate.released.set()
        stuck.join()
