"""The Windows side, with stand-ins for its libraries. Windows itself is not tested."""

import ctypes
import importlib.util
import os
import queue
import signal
import sys
import threading
from pathlib import Path, PurePosixPath, PureWindowsPath
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from chfrig import system
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.config.setup import load_setup
from chfrig.rig.guard.messages import Start
from chfrig.rig.guard.service import Service
from chfrig.rig.signals import stopping_on_signals
from tests.support.cases import preset
from tests.support.live import Live, until

ROOT = Path(__file__).parents[1]


@pytest.fixture
def windows(monkeypatch):
    user, kernel, leave = Mock(), Mock(), queue.SimpleQueue()
    user.CreateWindowExW.return_value = user.DefWindowProcW.return_value = 1
    user.GetMessageW.side_effect = lambda *_: leave.get()
    monkeypatch.setattr(system, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(system, "subprocess", Mock(CREATE_NO_WINDOW=0x08000000))
    monkeypatch.setattr(ctypes, "WinDLL", {"user32": user, "kernel32": kernel}.get, raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)

    def send(*message):
        return until(lambda: user.SetWindowLongPtrW.call_args, "a window").args[2](1, *message)

    def console(event):
        return kernel.SetConsoleCtrlHandler.call_args.args[0](event)

    yield SimpleNamespace(user=user, send=send, console=console)
    leave.put(0)


def test_each_ending_is_heard_and_nothing_else(windows):
    causes = []
    with system.watching_session(causes.append):
        assert windows.console(0) == 0  # Ctrl-C is left to Python
        windows.send(0x16, 0, 0)  # the session goes on after all
        windows.send(0x218, 0x12, 0)  # waking up
        assert causes == []
        windows.console(2)
        assert windows.send(0x11, 0, 0x80000000) == 1  # a hidden window must not refuse
        windows.send(0x16, 1, 0)
        windows.send(0x218, 4, 0)
    windows.console(6)
    words = ("console", "log-off", "shutting down", "sleep")
    assert all(word in cause for word, cause in zip(words, causes, strict=True))


def test_the_runner_holds_windows_back_until_its_run_has_ended(windows):
    trips = []
    with stopping_on_signals(lambda *trip: trips.append(trip)):
        (closing := threading.Thread(target=windows.console, args=(2,))).start()
        until(lambda: trips, "stopped")
        assert closing.is_alive()
    closing.join()
    assert trips == [("stop", "stopped by its console being closed")]


def test_the_guard_has_cut_the_heater_before_it_lets_the_session_end(windows, tmp_path):
    with Live(preset("qu-mudawar"), tmp_path) as live:
        start = Start(load_setup(*live.files).guard, 0.0, "rig", None, 0)
        service = Service(start, None, None)
        service.guard.start()
        until(lambda: all(service.guard.connections().values()), "connected")
        service.guard.demand(Demand(100.0))
        until(lambda: live.on, "heated")
        with system.watching_session(service.stop):
            windows.send(0x11, 0, 0)
        assert not live.on
        service.guard.close()


def test_the_guard_has_a_console_of_its_own_and_so_warns_in_a_box(windows):
    with system.starting_guard() as options:
        assert options == {"creationflags": 0x08000000}
    system.tell_user("THE HEATER'S STATE IS UNKNOWN")
    assert "UNKNOWN" in until(lambda: windows.user.MessageBoxW.call_args, "a box").args[1]


def test_a_run_file_on_a_network_share_has_a_uri_with_no_host():
    assert (
        system.database_uri(PureWindowsPath(r"\\nas\lab\a b.chf")) == "file:////nas/lab/a%20b.chf"
    )
    assert system.database_uri(PureWindowsPath(r"C:\a.chf")) == "file:///C:/a.chf"
    assert system.database_uri(PurePosixPath("/data/a?.chf")) == "file:///data/a%3F.chf"


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C as a signal")
def test_ctrl_c_leaves_a_command_of_the_start_script_to_end_in_order():
    spec = importlib.util.spec_from_file_location("start", ROOT / "scripts/start.py")
    spec.loader.exec_module(start := importlib.util.module_from_spec(spec))
    child = (
        "import os, signal, time; os.kill(os.getppid(), signal.SIGINT); time.sleep(0.6); exit(7)"
    )
    before = signal.getsignal(signal.SIGINT)
    try:
        with pytest.raises(SystemExit, match="7"):
            start.see_through([sys.executable, "-c", child])
    finally:
        signal.signal(signal.SIGINT, before)
