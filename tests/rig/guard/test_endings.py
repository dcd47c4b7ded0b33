"""What is left behind by real processes that are killed, hang, or have no disk."""

import json
import shutil
import signal
import sqlite3
import time
from contextlib import closing

import pytest

from chfrig.rig import switchboard
from chfrig.rig.guard import holds
from chfrig.rig.guard.stopping import stop_all
from chfrig.rig.runfile.reader import RunReader
from tests.support.cases import preset
from tests.support.failures import kill_both
from tests.support.live import GENTLE, Live, until
from tests.support.rig_parts import PLC, PUMP, WATTMETER

resource = pytest.importorskip("resource")

PUMPED = PLC + PUMP + 'integral_time = "0.5 s"\n'
SHUTDOWN = '[shutdown]\ncooling = "2 s"\npump = "10 %"\n'
HANGS_ON_CLOSE = """
import pathlib, threading
from chfrig.drivers.scpi.makes import KeysightN5700

class Supply(KeysightN5700):
    failed = False

    def read(self):
        if (mark := pathlib.Path("fail")).exists():
            mark.unlink()
            self.failed = True
            raise OSError("a read error")
        return super().read()

    def cut(self):
        if not self.failed:
            super().cut()

    def close(self):
        threading.Event().wait() if self.failed else super().close()
"""


def stop(live, *words, **options):
    command = live.command("stop", "--json", *words, **options)
    return json.loads(command.communicate(timeout=60)[0]) | {"status": command.returncode}


def pump(live):
    with live.rig.now() as rig:
        return rig.shares["pump"]


def test_stop_finds_a_dead_run_and_never_calls_a_heater_off_that_it_cannot_reach(tmp_path):
    with Live(preset("qu-mudawar", GENTLE), tmp_path) as live:
        kill_both(live.heating())
        until(lambda: not switchboard.endpoints(), "died")
        supply = live.rig.emulators["supply"]
        supply.stop()
        assert live.on
        assert stop(live) == {"stopped": [str(live.run_file)], "heater_off": False, "status": 1}
        assert "NOT CONFIRMED OFF: supply has not confirmed" in live.errors
        supply.start(live.emulation.ports["supply"])
        assert stop(live) == {"stopped": [str(live.run_file)], "heater_off": True, "status": 0}
        assert not live.on
        assert stop(live)["stopped"] == []


def test_stop_needs_no_write_and_ends_a_frozen_guard(tmp_path):
    def full_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    with Live(preset("qu-mudawar", GENTLE), tmp_path) as live:
        live.heating()
        assert stop(live, preexec_fn=full_disk)["status"] == 0
        assert not live.on
        live.finish()
        live.heating().runner.send_signal(signal.SIGSTOP)
        live.guard.suspend()
        assert stop(live, preexec_fn=full_disk)["heater_off"]
        assert not live.on


def test_a_driver_that_hangs_as_it_closes_is_replaced_and_the_rig_let_go(tmp_path):
    with Live(preset("qu-mudawar", GENTLE), tmp_path) as live:
        (tmp_path / "hanging.py").write_text(HANGS_ON_CLOSE)
        rig = tmp_path / "rig.toml"
        rig.write_text(rig.read_text().replace("keysight-n5700", "hanging:Supply"))
        live.heating()
        second = live.command("check", *live.files)
        assert second.wait() == 2
        assert f"process {live.guard.pid}, the guard of {live.run_file}" in live.errors
        (tmp_path / "fail").touch()
        until(lambda: not live.on, "off")
        ended = live.finish()
        until(lambda: not switchboard.endpoints(), "let go")
    assert ended["tests"][0]["reason"] == "heater_link"
    assert not holds.holds()


def test_stop_can_release_a_rig_whose_supply_has_gone(tmp_path):
    with Live(preset("qu-mudawar", GENTLE), tmp_path) as live:
        live.heating().rig.emulators["supply"].stop()
        live.runner.kill()
        assert not stop(live, "--release")["heater_off"]
        until(lambda: not switchboard.endpoints(), "let go")
        assert stop(live) == {"stopped": [], "heater_off": True, "status": 0}


@pytest.mark.parametrize("killed", ["nothing", "runner", "guard", "both"])
def test_a_running_pump_is_taken_over_with_no_bump_and_shut_down_after_cooling(tmp_path, killed):
    with Live(preset("qu-mudawar", GENTLE, more=PUMPED + SHUTDOWN), tmp_path) as live:
        live.set_register("plc", "pump", 48.0)
        if killed == "nothing":
            assert live.command("check", *live.files, "--watch", "1 s").wait() == 0
            assert pump(live) == 0.48
        live.heating()
        assert min(share for _, name, share in live.rig.moved if name == "pump") > 0.4
        {"nothing": live.runner.terminate, "both": lambda: kill_both(live)}.get(
            killed, lambda: getattr(live, killed).kill()
        )()
        if killed == "both":
            assert stop(live)["status"] == 0
        until(lambda: pump(live) < 0.11, "shut down")
        assert time.perf_counter() > live.rig.switched[-1][0] + 1.9 and not live.on
        until(lambda: not switchboard.endpoints() and not holds.holds(), "ended")


def test_a_program_that_is_reading_at_the_end_has_the_user_told_what_to_copy(tmp_path, chfrig):
    with Live(preset("qu-mudawar", GENTLE), tmp_path) as live:
        live.heating()
        with closing(sqlite3.connect(live.run_file)) as other:
            other.execute("BEGIN")
            other.execute("SELECT * FROM meta").fetchone()
            live.runner.terminate()
            assert "COPY BOTH FILES" in live.finish()["warnings"][-1]
            shutil.copy(live.run_file, "copy.chf")
    assert "copy.chf-wal" in chfrig("inspect", "copy.chf").err
    with RunReader(live.run_file) as run:
        assert run.events()[-1].kind == "end" and not run.notes()


def test_stop_does_not_call_a_dead_run_off_while_its_meter_shows_power(tmp_path):
    with Live(preset("qu-mudawar", GENTLE, more=WATTMETER + PUMPED + SHUTDOWN), tmp_path) as live:
        live.set_register("plc", "pump", 50.0)
        kill_both(live.heating())
        live.rig.ports["wattmeter"].forced["power"] = 90.0
        assert not stop(live)["heater_off"]
        assert "still shows 90 W" in live.errors and pump(live) > 0.4


def test_a_dead_runs_shutdown_leaves_the_pump_of_the_next_run_alone(tmp_path):
    with Live(preset("qu-mudawar", GENTLE, more=PUMPED + SHUTDOWN), tmp_path) as live:
        live.set_register("plc", "pump", 50.0)
        kill_both(live.heating())
        until(lambda: not switchboard.endpoints(), "died")
        (dead,) = stop_all("a test")
        live.heating()
        assert dead.off and dead.shut_down() is None and pump(live) > 0.4
