"""STOP in a real window under Xvfb, with keys and clicks that come through the X server."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from chfrig.rig.commands import Stop
from chfrig.rig.switchboard import ControlServer
from tests.support.cases import preset
from tests.support.live import GENTLE, Live, until
from tests.support.stop_scenes import SCENES, xdotool

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it needs an X server")
ROOT = Path(__file__).parents[2]
# X keeps Ctrl+Alt+F12 for itself, to change consoles.
MODIFIERS = ["shift", "ctrl", "alt", "super", "ctrl+shift", "alt+shift"]
LEFT_BUTTON_IS_HELD = ("panning_a_plot", "drag_and_drop")


class Screen(ExitStack):
    """An X server of its own, with the window on it. It needs no window manager."""

    def __init__(self, folder, monkeypatch):
        super().__init__()
        self._folder, self._monkeypatch = folder, monkeypatch

    def open_window(self):
        assert shutil.which("Xvfb") and shutil.which("xdotool"), "run scripts/start.py test"
        server = self._start(
            "Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", "1400x800x24"
        )
        self._monkeypatch.setenv("DISPLAY", f":{int(server.stdout.readline())}")
        self._monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
        run = shutil.copy(ROOT / "tests/fixtures/format-1.chf", self._folder / "old.chf")
        run.with_suffix(".xlsx").touch()
        own = {
            "QT_QPA_PLATFORM": "xcb",
            "QT_SCALE_FACTOR": "1",
            "XDG_CONFIG_HOME": str(self._folder),
        }
        self._window = self._start(
            sys.executable, "-m", "tests.support.stop_scenes", run, env=os.environ | own
        )

    def show(self, scene):
        """Or, given the name of a .png file, save a picture of the screen."""
        print(scene, file=self._window.stdin, flush=True)
        self._stop_button = json.loads(self._window.stdout.readline())["stop"]

    def click_stop(self, button=1):
        xdotool("mousemove", *self._stop_button, "click", button)

    def _start(self, *command, **options):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        process = self.enter_context(
            subprocess.Popen(command, cwd=self._folder, **pipes, **options)
        )
        self.callback(process.terminate)
        return process


@pytest.fixture
def screen(tmp_path, monkeypatch):
    with Screen(tmp_path, monkeypatch) as screen:
        screen.open_window()
        yield screen


def test_the_first_press_or_click_stops_whatever_is_open(screen, tmp_path):
    stops, done = [], []

    def answer(message):
        stops.extend([message] * isinstance(message, Stop))
        return {"off": True, "warning": None}

    def stops_once(what):
        done.append(what)
        until(lambda: len(stops) >= len(done), f"stopped by {what}", 20)
        assert len(stops) == len(done), what

    with closing(ControlServer("guard", "a rig", None, answer)):
        for scene in SCENES:
            screen.show(scene)
            xdotool("key", "F12")
            stops_once(f"F12 in {scene}")
            screen.show(scene)
            screen.click_stop(3 if scene in LEFT_BUTTON_IS_HELD else 1)
            stops_once(f"a click in {scene}")
        for held in MODIFIERS:
            screen.show("drop_down")
            xdotool("key", f"{held}+F12")
            stops_once(f"{held}+F12")
            screen.show("modal_message")
            xdotool("keydown", held)
            screen.click_stop()
            xdotool("keyup", held)
            stops_once(f"{held}+click")

    with Live(preset("qu-mudawar", GENTLE), tmp_path) as live:
        screen.show("question_about_overwriting")
        live.heating().time_to_off(screen.click_stop)
        assert live.finish()["tests"][0]["detail"] == "stopped by the window's STOP"
