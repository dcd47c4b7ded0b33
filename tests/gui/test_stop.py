"""What STOP's hold on every key and click must leave alone, and what it says when it fails."""

import threading
from contextlib import closing
from unittest.mock import Mock

import pytest
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QCloseEvent, QKeyEvent
from PySide6.QtWidgets import QApplication, QDialog, QMessageBox

from chfrig.gui import heaters
from chfrig.rig.commands import to_json
from chfrig.rig.switchboard import ControlServer

LEFT, F12 = Qt.MouseButton.LeftButton, Qt.Key.Key_F12


@pytest.fixture
def window(open_window):
    window = open_window()
    window.presses = []
    window.idle_bar.stop.clicked.connect(lambda: window.presses.append(True))
    return window


def test_a_modal_dialog_still_holds_back_all_but_stop(qtbot, window):
    box = QMessageBox(QMessageBox.Icon.Question, "chfrig", "Replace it?", parent=window)
    yes = box.addButton(QMessageBox.StandardButton.Yes)
    box.open()
    qtbot.keyClicks(window.start_page.out, "a")
    qtbot.mouseClick(window.start_page.edit, LEFT)
    QApplication.sendEvent(window.windowHandle(), QCloseEvent())  # as its title bar would
    assert (window.start_page.out.text(), window.setting_up.page) == ("", None)
    qtbot.mouseClick(window.idle_bar.stop, LEFT)
    assert len(window.presses) == 1 and window.isVisible() and box.isVisible()
    qtbot.mouseClick(yes, LEFT)
    qtbot.keyClicks(window.start_page.out, "b")
    assert (box.clickedButton(), window.start_page.out.text()) == (yes, "b")


def test_other_keys_a_held_key_and_a_click_on_what_covers_stop_are_no_stop(qtbot, window):
    button, cover = window.idle_bar.stop, QDialog(window)
    cover.setGeometry(button.rect().translated(button.mapToGlobal(button.rect().topLeft())))
    with qtbot.waitExposed(cover):
        cover.show()
    qtbot.mouseClick(cover, LEFT)
    qtbot.keyClick(cover, Qt.Key.Key_F11)
    repeated = QKeyEvent(QEvent.Type.KeyPress, F12, Qt.KeyboardModifier.NoModifier, "", True)
    QApplication.sendEvent(cover, repeated)
    assert not window.presses
    qtbot.keyClick(cover, F12)
    assert len(window.presses) == 1


def test_nothing_of_the_systems_own_is_opened_that_would_take_the_keys(window):
    """The tests have no desktop to show one, so this can only look at what Qt has been told."""
    assert QApplication.testAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    assert QApplication.testAttribute(Qt.ApplicationAttribute.AA_DontUseNativeMenuBar)
    assert QApplication.startDragDistance() > 10 * window.screen().size().width()


def test_a_run_that_never_answers_holds_up_neither_a_stop_nor_its_outcome(qtbot, wait, window):
    heard, thawed = [], threading.Event()

    def answer(message):
        heard.append(to_json(message)["command"])
        return {"off": False, "drawing": True, "warning": None}

    with (
        closing(ControlServer("runner", "frozen", None, lambda message: {"ok": thawed.wait()})),
        closing(ControlServer("guard", "heating", None, answer)),
    ):
        qtbot.keyClick(window, F12)
        wait(lambda: "stop" in heard)
        wait(lambda: "heating: NOT CONFIRMED OFF" in window.statusBar().currentMessage())
        thawed.set()


def test_a_stop_that_breaks_down_says_so(qtbot, wait, window, monkeypatch):
    monkeypatch.setattr(heaters, "stop_all", Mock(side_effect=OSError("too many open files")))
    qtbot.keyClick(window, F12)
    wait(lambda: "Check the heater yourself" in window.statusBar().currentMessage())
