"""The STOP button and its key, which work at the first press whatever else is open."""

import time
from collections.abc import Callable

from PySide6.QtCore import QAbstractEventDispatcher, QEvent, QObject, Qt, QTimer
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QApplication, QPushButton, QWidget

from chfrig.gui.look import ALARM

STOP_KEY = Qt.Key.Key_F12
STYLE = "background: {}; color: white; font-size: 22pt; font-weight: bold; border-radius: 8px;"
FLASH = 200  # ms
FURTHER_THAN_ANY_SCREEN = 1_000_000  # pixels
MODAL_SINCE = "modalSince"  # It is kept on the dialog, which Qt may delete at any time.
HELD_BACK_BY_A_MODAL_DIALOG = {
    QEvent.Type.KeyPress,
    QEvent.Type.MouseButtonPress,
    QEvent.Type.MouseButtonDblClick,
    QEvent.Type.Wheel,
    QEvent.Type.ContextMenu,
    QEvent.Type.Close,
}
WATCHED = {*HELD_BACK_BY_A_MODAL_DIALOG, QEvent.Type.Show}


class StopButton(QPushButton):
    def __init__(self) -> None:
        super().__init__("STOP (F12)")
        self.setStyleSheet(STYLE.format(ALARM))
        self.setFixedSize(210, 60)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def press(self) -> None:
        """Stop, and then show that it was heard."""
        self.click()
        self.setStyleSheet(STYLE.format("black"))
        QTimer.singleShot(FLASH, self, lambda: self.setStyleSheet(STYLE.format(ALARM)))


class StopFilter(QObject):
    """Sees each key and click in the application before a dialog, a popup or a drag can take it."""

    def __init__(self, window: QWidget, button: Callable[[], StopButton]) -> None:
        """`button` gives the one that is in view."""
        super().__init__(window)
        self._button = button
        # The system's own dialogs, menus and drag and drop keep the keys from Qt altogether.
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeMenuBar)
        QApplication.setStartDragDistance(FURTHER_THAN_ANY_SCREEN)
        self._watching = True
        self._go_first()
        QAbstractEventDispatcher.instance().aboutToBlock.connect(self._go_first)

    def close(self) -> None:
        self._watching = False
        if application := QApplication.instance():
            application.removeEventFilter(self)

    def eventFilter(self, receiver: QObject, event: QEvent) -> bool:
        if (kind := event.type()) not in WATCHED:
            return False
        if kind == QEvent.Type.Show:
            self._take_over_modality(receiver)
            return False
        return self._stops(receiver, event) or self._holds_back(receiver, event)

    def _go_first(self) -> None:
        """The newest filter is asked first, and some of Qt's own swallow every key and click."""
        if self._watching and (application := QApplication.instance()):
            application.installEventFilter(self)

    def _stops(self, receiver: QObject, event: QEvent) -> bool:
        button = self._button()
        if isinstance(event, QKeyEvent) and event.key() == STOP_KEY:
            if event.isAutoRepeat():
                return True
        elif isinstance(event, QMouseEvent):
            # A popup or a drag receives every click, so what lies under the pointer counts too.
            if button not in (receiver, QApplication.widgetAt(event.globalPosition().toPoint())):
                return False
        else:
            return False
        button.press()
        while (popup := QApplication.activePopupWidget()) and popup.close():
            pass
        return True

    def _take_over_modality(self, shown: QObject) -> None:
        """Qt drops all input to the windows behind a modal dialog before any filter sees it.

        So no dialog is left modal, and `_holds_back` does that job for all but STOP.
        """
        if isinstance(shown, QWidget) and shown.isWindow() and shown.isModal():
            # A message box's own method of this name would hide it.
            QWidget.setWindowModality(shown, Qt.WindowModality.NonModal)
            shown.setProperty(MODAL_SINCE, time.perf_counter())

    def _holds_back(self, receiver: QObject, event: QEvent) -> bool:
        if not (event.spontaneous() and isinstance(receiver, QWidget)):
            return False
        shown = [each for each in QApplication.topLevelWidgets() if each.isVisible()]
        modal = [each for each in shown if each.property(MODAL_SINCE)]
        if not modal or QApplication.activePopupWidget():
            return False
        newest = max(modal, key=lambda each: each.property(MODAL_SINCE))
        if receiver.window() is newest:
            return False
        newest.activateWindow()
        event.setAccepted(event.type() != QEvent.Type.Close)
        return True
