"""The guard as a process: its pipes, what a driver prints, its claim on the rig, and its note."""

import io
import logging
import os
import sys
import threading
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock, patch

import pytest

from chfrig.rig.commands import AskStatus, GuardStatus
from chfrig.rig.diagnostics import CHFRIG
from chfrig.rig.guard import __main__ as process
from chfrig.rig.guard import client, holds
from chfrig.rig.guard.messages import Start, receive, send
from tests.support.cases import preset
from tests.support.live import until
from tests.support.rig_parts import MONITOR, RELAY, WATTMETER
from tests.support.virtual.lab import HOLDS, Lab, rig


class Trickle(io.BytesIO):
    """A pipe that takes and gives three bytes at a time."""

    def write(self, data):
        return super().write(data[:3])

    def read(self, size):
        return super().read(min(size, 3))


def test_messages_arrive_whole_and_one_that_is_cut_short_means_that_the_sender_has_gone():
    pipe, messages = Trickle(), ["x" * 300, None, (1.5, "µ")]
    for message in messages:
        send(pipe, message)
    pipe = Trickle(pipe.getvalue()[:-1])
    assert [receive(pipe), receive(pipe)] == messages[:2]
    with pytest.raises(EOFError):
        receive(pipe)


def noted(setup, pid, name="rig"):
    with patch("os.getpid", return_value=pid):
        return holds.take_hold(Start(setup.guard, 0.0, name, "run.chf", 0))


def test_a_run_finds_the_notes_of_dead_runs_on_its_own_heaters_whatever_its_rig_file_is_called():
    (first,), (other,) = noted(rig(), 1), noted(rig(more=RELAY), 2)
    own, earlier = noted(rig(), 3, "renamed")
    assert (own.pid, own.read().rig, earlier, earlier.heaters) == (3, "renamed", first, own.heaters)
    assert other.heaters != own.heaters and len(noted(rig(HOLDS, ("5025", "5030")), 4)) == 1
    first.drop()
    first.drop()
    assert sorted(hold.pid for hold in holds.holds()) == [2, 3, 4]


def test_rigs_that_nothing_can_cut_are_told_apart_by_name():
    setup = preset("qu-mudawar", "", MONITOR, more=WATTMETER)
    assert [len(noted(setup, pid, name)) for pid, name in enumerate("aµa")] == [1, 1, 2]


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_STATE_HOME is Linux's")
def test_a_note_is_kept_where_it_outlasts_a_restart_of_the_pc(tmp_path, monkeypatch):
    monkeypatch.delenv("CHFRIG_RUNTIME")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    assert noted(rig(), 1)[0].path.parent == tmp_path / "chfrig/held"


def test_a_run_that_cannot_be_noted_touches_no_instrument():
    with Lab() as lab, patch.object(process, "take_hold", side_effect=OSError("disk full")):
        lab.start().until(lambda: lab.refusal)
        assert "cannot be noted for `chfrig stop`: disk full. Free some space." in lab.refusal
        assert not lab.plant.commands


@pytest.mark.parametrize(
    ("answer", "run_file", "holder"),
    [
        (GuardStatus(places=["127.0.0.1:inst0"]), "a.chf", ": process 7, the guard of a.chf"),
        (None, None, ": process 7, the guard of a check"),
        (GuardStatus(places=["elsewhere"]), "a.chf", ""),
    ],
)
def test_a_rig_in_use_is_refused_after_1_5_s_naming_a_guard_that_has_it_or_may(
    answer, run_file, holder
):
    guard = SimpleNamespace(part="guard", pid=7, run_file=run_file)
    with Lab() as lab, ExitStack() as stack:
        stack.enter_context(
            patch.object(process, "endpoints", lambda: [Mock(part="runner"), guard])
        )
        ask = stack.enter_context(patch.object(process, "ask_guard", return_value=answer))
        lab.command(
            lambda clock: (
                stack.enter_context(process.exclusive("127.0.0.1:inst0")),
                clock.sleep(9),
            )
        )
        lab.exactly()
        assert lab.start().until(lambda: lab.refusal) == pytest.approx(1.5, abs=0.1)
        where = "supply at TCPIP::127.0.0.1::5025::SOCKET"
        assert f"Another run is using {where}{holder}. End it with `chfrig stop`." in lab.refusal
        ask.assert_called_once_with(guard, AskStatus(), 0.5)
        assert not lab.plant.commands and not holds.holds()


def run_main(folder, serve, log_level):
    """With files as its standard streams. Returns what it sent, and what it logged."""
    paths = [Path(folder, name) for name in ("in", "out", "log")]
    with paths[0].open("wb") as file:
        send(file, Start(None, 0.0, "rig", None, log_level))
    threads, opened = set(threading.enumerate()), []

    def fdopen(*given, real=os.fdopen, **more):
        opened.append(real(*given, **more))
        return opened[-1]

    with ExitStack() as undo:
        undo.callback(lambda: [file.close() for file in opened])
        undo.callback(lambda: [each.join(10) for each in set(threading.enumerate()) - threads])
        undo.callback(os.close, (printed := os.pipe())[1])
        for number, path in enumerate(paths):
            undo.callback(os.close, saved := os.dup(number))
            undo.callback(os.dup2, saved, number)
            with path.open("ab" if number else "rb") as file:
                os.dup2(file.fileno(), number)
        undo.callback(sys.setswitchinterval, sys.getswitchinterval())
        undo.callback(CHFRIG.setLevel, CHFRIG.level)
        undo.enter_context(patch.object(logging.root, "handlers", []))
        undo.enter_context(patch.object(logging, "raiseExceptions"))
        undo.enter_context(patch.multiple(process, serve=serve, faulthandler=Mock()))
        undo.enter_context(patch.multiple(os, fdopen=fdopen, pipe=lambda: printed, _exit=sys.exit))
        with pytest.raises(SystemExit, match="0"):
            process.main()
    return Trickle(paths[1].read_bytes()), paths[2].read_text(encoding="utf-8").splitlines()


def test_what_a_driver_prints_goes_to_the_log_and_corrupts_no_message(tmp_path):
    def serve(start, inward, outward):
        os.write(1, "5 µA\n".encode())
        os.write(2, b"oops\n")
        until(lambda: "oops" in (tmp_path / "log").read_text(encoding="utf-8"), "logged", 10)
        CHFRIG.debug("too much")
        assert sys.getswitchinterval() < 0.001  # A cutting thread waits this long for its turn.
        send(outward, (start.rig, inward.read()))
        assert receive(Trickle((tmp_path / "out").read_bytes()))  # It has not waited in a buffer.

    sent, logged = run_main(tmp_path, serve, logging.ERROR)
    assert receive(sent) == ("rig", b"")
    assert logged == ["INFO chfrig.printed: 5 µA", "INFO chfrig.printed: oops"]


def test_a_guard_that_fails_logs_why_and_ends(tmp_path):
    def serve(*given):
        CHFRIG.debug("an odd name: \udcff")
        raise KeyError("x")

    _, logged = run_main(tmp_path, serve, logging.DEBUG)
    assert logged[:2] == ["DEBUG chfrig: an odd name: ?", "ERROR chfrig: the guard has failed"]
    assert logged[-1] == "KeyError: 'x'"


def test_the_guard_has_pipes_of_its_own_and_takes_no_module_from_the_users_folder(
    tmp_path, monkeypatch
):
    (package := tmp_path / "installed/chfrig/rig/guard").mkdir(parents=True)
    for folder in (package, package.parent, package.parent.parent):
        (folder / "__init__.py").touch()
    echo = "import os, sys\nprint(os.read(0, 2))\nos.read(0, 1)\nsys.exit('for the log')"
    (package / "__main__.py").write_text(echo)
    (tmp_path / "chfrig.py").write_text("raise SystemExit('the wrong one')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "installed"))
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with client._start_guard() as guard:
        guard.stdin.write(b"hi")
        assert guard.stdout.readline().strip() == b"b'hi'"
        guard.stdin.close()
        assert guard.stderr.read().strip() == b"for the log"
