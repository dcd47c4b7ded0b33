"""Stops while connecting, closed streams and stalled disks."""

import json
import os
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from chfrig.cli.keyboard import typed_lines
from chfrig.cli.terminal import Terminal
from chfrig.protocols.journal import Event, State
from chfrig.protocols.readings import Block
from chfrig.protocols.reasons import Reason
from chfrig.rig import switchboard
from chfrig.rig.commands import AskStatus, Stop
from chfrig.rig.run.precheck import cautions
from chfrig.rig.run.session import Session, describe
from chfrig.rig.runfile.reader import RunReader
from chfrig.rig.runfile.recorder import Recorder
from chfrig.rig.virtual.clock import Simulated
from tests.support.cases import preset
from tests.support.live import GENTLE, Live, until
from tests.support.rig_parts import MONITOR, WATTMETER


def test_the_terminal_claims_no_cut_that_may_not_have_happened(capsys):
    monitor = preset("qu-mudawar", "", MONITOR, more=WATTMETER)
    for setup, reason in ((monitor, "excursion"), (preset("qu-mudawar"), "heater_link")):
        terminal = Terminal(setup, listen=False)
        terminal(Event(0.0, "alarm", "it happened", 0, {"reason": reason}))
        terminal.close()
    shown = capsys.readouterr().err
    assert (shown.count("it happened"), shown.count("POWER CUT")) == (2, 0)


@pytest.mark.parametrize("how", ["signal", "command"])
def test_a_stop_while_connecting_is_a_stop(how, tmp_path):
    patient = ('daq6510"', 'daq6510"\ntimeout = "20 s"')
    with Live(preset("qu-mudawar", GENTLE, patient), tmp_path) as live:
        live.rig.ports["scanner"].slowness = float("inf")
        guard = live.start("--yes").endpoint("guard")
        until(lambda: switchboard.ask(guard, AskStatus())["off"], "switched off")
        live.runner.terminate() if how == "signal" else switchboard.stop([guard], Stop("the test"))
        ended = live.finish()
        assert len(live.rig.switched) == 1
    assert (ended["tests"][0]["outcome"], ended["status"]) == ("stopped", 1)


def test_a_stop_ends_a_check(tmp_path):
    with Live(preset("qu-mudawar"), tmp_path) as live:
        check = live.command("check", *live.files, "--json", "--watch", "1 h")
        switchboard.stop([live.endpoint("guard")], Stop("the test"))
        assert "stopped" in json.loads(check.communicate(timeout=30)[0])["problems"][0]


def test_a_supply_that_never_answers_is_not_taken_to_be_off(tmp_path):
    with Live(preset("qu-mudawar"), tmp_path) as live:
        live.rig.emulators["supply"].stop()
        live.start("--yes").runner.communicate(timeout=30)
        assert "not known to be off" in live.errors


def test_a_closed_standard_error_does_not_take_the_result_with_it(tmp_path):
    with Live(preset("qu-mudawar", GENTLE), tmp_path) as live:
        live.start("--yes", stderr=subprocess.PIPE).runner.stderr.readline()
        live.runner.stderr.close()
        live.runner.stderr = None
        until(lambda: live.on, "heated")
        live.runner.terminate()
        assert live.finish()["tests"][0]["outcome"] == "stopped"


def test_a_closed_standard_input_is_not_read(monkeypatch):
    monkeypatch.setattr(sys, "stdin", None)
    monkeypatch.setattr(os, "read", lambda *_: b"some other file\n")
    assert next(typed_lines(), None) is None


def test_a_fault_after_the_result_is_not_a_clean_finish(tmp_path):
    runners = []

    def fail_while_cooling(item):
        if isinstance(item, Event) and item.data.get("to") == State.COOL:
            runners[0].link.trip(Reason.HEATER_LINK, "the supply failed")

    session = Session(preset("qu-mudawar"), tmp_path / "a.chf", Simulated())
    ended = session.run([fail_while_cooling], runners.append)
    assert (ended.finished[0].result.outcome, ended.complete) == ("chf", False)
    assert "the supply failed" in ended.warnings[0]


def test_a_disk_that_never_answers_neither_hangs_the_end_nor_loses_readings(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("chfrig.rig.runfile.recorder.LONGEST_STALL", 0.1)
    released = threading.Event()
    writer = SimpleNamespace(path=tmp_path / "a.chf", write=lambda _: released.wait(5), close=int)
    recorder = Recorder(writer, describe(preset("qu-mudawar"), Simulated()))
    recorder.add([Block("guard", np.array([1.0]), np.array([[5.0]]))])
    until(lambda: recorder.failure, "stalled")
    recorder.add([Block("guard", np.array([2.0]), np.array([[6.0]]))])
    recorder.close()
    released.set()
    assert recorder.rescue
    with RunReader(recorder.rescue) as run:
        assert next(run.readings("guard")).values.tolist() == [[5.0], [6.0]]


def test_steps_too_short_to_show_a_trend_are_warned_of():
    assert any("steady.window" in text for text in cautions(preset("qu-mudawar", GENTLE), {}))
    assert not any("steady.window" in text for text in cautions(preset("qu-mudawar"), {}))
