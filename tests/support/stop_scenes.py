"""The real window, in a process of its own, put into each state that could keep STOP from working.

It reads a scene's name on each line of its input, and answers with a line of JSON once that scene
is up. The keys and clicks that follow come from outside, through the X server.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

from PySide6.QtCore import QMimeData, QSettings, QSocketNotifier, Qt, QTimer
from PySide6.QtGui import QDrag
from PySide6.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QDialog,
    QFileDialog,
    QInputDialog,
    QLineEdit,
    QMessageBox,
    QToolTip,
    QWhatsThis,
)

from chfrig.gui.window import Window

SCENES = {}


def scene(function):
    """A scene yields conditions, each of which is waited for before it goes on."""
    SCENES[function.__name__] = function
    return function


def xdotool(*words):
    subprocess.run(["xdotool", *map(str, words)], check=True, timeout=30)


def middle(widget):
    return widget.mapToGlobal(widget.rect().center()).toTuple()


def shown(kind):
    return [w for w in QApplication.topLevelWidgets() if isinstance(w, kind) and w.isVisible()]


def in_front(kind):
    yield lambda: any(each.windowHandle().isExposed() for each in shown(kind))
    (dialog,) = shown(kind)
    dialog.activateWindow()  # as a window manager would
    yield dialog.isActiveWindow
    return dialog


def soon(blocking_call):
    QTimer.singleShot(0, blocking_call)


@scene
def nothing_open(window):
    yield window.isActiveWindow


@scene
def typing_on_the_start_page(window):
    window.show_page(window.start_page)
    xdotool("mousemove", *middle(window.start_page.out), "click", 1)
    yield window.start_page.out.hasFocus


@scene
def drop_down(window):
    window.show_page(window.start_page)
    window.start_page.rig.showPopup()
    yield QApplication.activePopupWidget


@scene
def menu(window):
    xdotool("key", "alt+v")
    yield QApplication.activePopupWidget


@scene
def sub_menu(window):
    yield from menu(window)
    above = QApplication.activePopupWidget()
    xdotool("key", "Right")
    yield lambda: QApplication.activePopupWidget() not in (above, None)


@scene
def context_menu(window):
    xdotool("mousemove", *middle(window.view.curve.plot))
    yield window.view.curve.plot.underMouse
    xdotool("click", 3)
    yield QApplication.activePopupWidget


@scene
def tool_tip(window):
    window.view.header.state.setToolTip("A tip")
    xdotool("mousemove", *middle(window.view.header.state), "mousemove_relative", 2, 0)
    yield QToolTip.isVisible


@scene
def file_dialog(window):
    window.tools.export()
    return (yield from in_front(QFileDialog))


@scene
def completer(window):
    dialog = yield from file_dialog(window)
    xdotool("type", "ol")
    yield dialog.findChild(QLineEdit, "fileNameEdit").completer().popup().isVisible


@scene
def inline_editor(window):
    dialog = yield from file_dialog(window)
    dialog.setViewMode(QFileDialog.ViewMode.List)
    files = dialog.findChild(QAbstractItemView, "listView")
    yield lambda: files.model().rowCount(files.rootIndex())
    files.edit(files.model().index(0, 0, files.rootIndex()))
    yield lambda: files.state() == files.State.EditingState


@scene
def question_about_overwriting(window):
    """Qt's file dialog asks this in a modal box of its own."""
    dialog = yield from file_dialog(window)
    soon(dialog.accept)
    yield from in_front(QMessageBox)


@scene
def message(window):
    window._ask_about_the_run()
    yield from in_front(QMessageBox)


@scene
def modal_message(window):
    soon(lambda: QMessageBox.warning(window, "chfrig", "A warning"))
    yield from in_front(QMessageBox)


@scene
def modal_input(window):
    soon(lambda: QInputDialog.getText(window, "chfrig", "A name"))
    yield from in_front(QInputDialog)


@scene
def drop_down_in_a_dialog_that_is_modal_to_its_window(window):
    dialog = QInputDialog(window)
    dialog.setComboBoxItems(["one", "two"])
    dialog.open()
    yield from in_front(QInputDialog)
    xdotool("key", "F4")
    yield QApplication.activePopupWidget


@scene
def panning_a_plot(window):
    plot = window.view.curve.plot
    x, y = middle(plot)
    xdotool("mousemove", x, y, "mousedown", 1, "mousemove", x + 30, y, "mousemove", x + 60, y)
    yield lambda: QApplication.mouseButtons() == Qt.MouseButton.LeftButton


@scene
def drag_and_drop(window):
    xdotool("mousemove", *middle(window.view.header.state), "mousedown", 1)
    yield lambda: QApplication.mouseButtons() == Qt.MouseButton.LeftButton
    drag, begun = QDrag(window), []
    drag.setMimeData(QMimeData())
    soon(lambda: (begun.append(True), drag.exec()))
    yield lambda: begun


@scene
def whats_this(window):
    QWhatsThis.enterWhatsThisMode()
    yield QWhatsThis.inWhatsThisMode


@scene
def no_run_open(window):
    window._drop_run()
    yield from drop_down(window)


def clear(window, run):
    xdotool("mouseup", 1)
    QWhatsThis.leaveWhatsThisMode()
    QToolTip.hideText()
    while popup := QApplication.activePopupWidget():
        popup.close()
    for kind in (QMessageBox, QDialog):
        for dialog in shown(kind):
            dialog.done(0)
        yield lambda kind=kind: not shown(kind)
    if window.view is None:
        window.open_run(run)
    window.show_page(window.view)
    window.activateWindow()
    yield window.isActiveWindow
    # A release that went to a popup as it closed is lost, and Qt takes the button to be held.
    xdotool("mousemove", *middle(window.menuBar()), "click", 1)
    yield lambda: QApplication.mouseButtons() == Qt.MouseButton.NoButton


def play(window, run, name):
    if name.endswith(".png"):
        window.screen().grabWindow(0).save(name)
    else:
        yield from clear(window, run)
        yield from SCENES[name](window)
    print(json.dumps({"stop": middle(window.stop_button())}), flush=True)


def main():
    application, run = QApplication([]), Path(sys.argv[1])
    window = Window(str(run), QSettings("settings.ini", QSettings.Format.IniFormat))
    window.show()

    def go_on(steps, condition=lambda: True):
        application.sync()  # No key or click from before may still be on its way.
        if condition():
            condition = next(steps, None)
        if condition:
            QTimer.singleShot(10, lambda: go_on(steps, condition))

    def take_line():
        if not (name := os.read(0, 4096).decode().strip()):
            os._exit(0)
        go_on(play(window, run, name))

    def give_up(*error):
        sys.__excepthook__(*error)
        os._exit(1)

    sys.excepthook = give_up
    QSocketNotifier(0, QSocketNotifier.Type.Read, window).activated.connect(take_line)
    application.exec()


if __name__ == "__main__":
    main()
