import pytest
from PySide6.QtCore import QSettings

from chfrig.gui.window import Window
from chfrig.rig import switchboard
from chfrig.rig.commands import Stop
from tests.support.live import until

PATIENCE = 60_000


@pytest.fixture
def open_window(qtbot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    windows = []

    def make(target=None):
        windows.append(
            Window(
                target and str(target),
                QSettings(str(tmp_path / "s.ini"), QSettings.Format.IniFormat),
            )
        )
        with qtbot.waitActive(windows[-1]):
            windows[-1].show()
            windows[-1].activateWindow()
        return windows[-1]

    yield make
    switchboard.stop(switchboard.endpoints(), Stop("the test's end", leave=True))
    until(lambda: not switchboard.endpoints(), "ended")
    for window in windows:
        window._leaving, window.setting_up.page = True, None
        window.close()
        window.deleteLater()


@pytest.fixture
def wait(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE)
