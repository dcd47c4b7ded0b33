"""The main window: its pages, menus and clock, and what closing it means."""

import sys
from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QSettings, Qt, QTimer
from PySide6.QtGui import QActionGroup, QCloseEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QMenu, QMessageBox, QStackedWidget, QWidget

from chfrig.gui.actions import Actions
from chfrig.gui.feed import Feed
from chfrig.gui.heaters import Heaters, IdleBar
from chfrig.gui.jobs import JobBar
from chfrig.gui.look import THEMES, UNITS, Look
from chfrig.gui.plot import Plot
from chfrig.gui.run.view import RunView
from chfrig.gui.setting_up import SettingUp
from chfrig.gui.start_page import StartPage
from chfrig.gui.stop_control import StopButton, StopFilter
from chfrig.gui.widgets import column
from chfrig.protocols.journal import State
from chfrig.rig.runfile.format import names_a_run

FRAME = 100  # ms


class Window(QMainWindow):
    def __init__(self, target: str | None = None, settings: QSettings | None = None) -> None:
        super().__init__()
        self.look = Look(settings or QSettings("chfrig", "chfrig"))
        self.look.apply()
        self.view: RunView | None = None
        self.question: QMessageBox | None = None
        self._leaving = False
        is_run = target is not None and names_a_run(target)
        self.start_page = StartPage(None if is_run else target)
        self.start_page.opened.connect(self._opened)
        self.heaters, self.jobs = Heaters(), JobBar()
        self.idle_bar = IdleBar(self.heaters)
        self._stop_filter = StopFilter(self, self.stop_button)
        self.tools = Actions(self, self.start_page, self.jobs, self._feed, self.open_run)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.start_page)
        self.setting_up = SettingUp(self.look, self.start_page, self._pages, self._feed)
        self._top = column(self.idle_bar)
        self._top.setContentsMargins(8, 4, 8, 0)
        self.setCentralWidget(centre := QWidget())
        centre.setLayout(layout := column(self._top, self._pages, self.jobs))
        layout.setStretch(1, 1)
        self.setWindowTitle("chfrig")
        self._make_menus()
        self.statusBar().messageChanged.connect(
            lambda text: self.statusBar().setVisible(bool(text))
        )
        self.statusBar().hide()
        self.resize(1366, 740)
        if isinstance(geometry := self.look.settings.value("layout/window"), QByteArray):
            self.restoreGeometry(geometry)
        self._timer = QTimer(self, interval=FRAME)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()
        if is_run and target:
            self.open_run(Path(target))

    def open_run(self, path: Path) -> None:
        feed = self._feed()
        if self.view and feed and feed.running and feed.reader.path == path and not feed.outdated:
            self._pages.setCurrentWidget(self.view)
            return
        try:
            feed = Feed(path)
        except ValueError as error:
            self.statusBar().showMessage(str(error))
            return
        self._drop_run()
        self._show(feed)
        self._name_the_run(feed)

    def _name_the_run(self, feed: Feed) -> None:
        mark = feed.reader.provenance.mark
        names = (mark, feed.setup.rig.rig.name, feed.reader.path.name, "chfrig")
        self.setWindowTitle(" – ".join(filter(None, names)))
        self.look.stamp = ", ".join(filter(None, (mark, "DAMAGED" * bool(feed.reader.warnings))))

    def _opened(self, path: Path) -> None:
        editor = self.setting_up.page
        stays = self._pages.currentWidget() is editor  # its channels are to show their readings
        self.open_run(path)
        self.show_page(editor if stays else None)

    def stop_button(self) -> StopButton:
        return self.view.header.stop if self.view else self.idle_bar.stop

    def stop(self) -> None:
        """Every run: the one that is heating may not be the one in view."""
        if self.view and self.view.feed.contact.live:
            self.view.feed.contact.stop()
        self.heaters.stop()

    def refresh(self) -> None:
        if self.heaters.complaint:
            self.statusBar().showMessage(self.heaters.complaint)
            self.heaters.complaint = ""
        self.jobs.refresh()
        self.tools.refresh()
        if self._pages.currentWidget() is not self.view:
            self.start_page.refresh()
            self.setting_up.refresh()
        if self.view is None:
            self.idle_bar.refresh()
            return
        feed = self.view.feed
        try:
            feed.refresh()
        except ValueError as error:  # the state and STOP must outlive a file that cannot be read
            self.statusBar().showMessage(str(error))
        if feed.outdated:
            self.open_run(feed.reader.path)
        self._name_the_run(self.view.feed)
        self.view.refresh()
        for complaints in (feed.contact.complaints, self.view.curve.overlays.complaints):
            while not complaints.empty():
                self.statusBar().showMessage(complaints.get(), 10_000)

    def show_page(self, page: QWidget | None) -> None:
        if page:
            self._pages.setCurrentWidget(page)

    def _feed(self) -> Feed | None:
        return self.view.feed if self.view else None

    def choose(self, key: str, choice: str) -> None:
        """Change a unit or the theme, and draw everything anew."""
        self.look.choose(key, choice)
        self.look.apply()
        if view := self.view:
            page = self._pages.currentWidget()
            self._drop_view(view)
            self._show(view.feed)
            self.show_page(None if page is view else page)

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.setting_up.holds_back(self.close):
            event.ignore()
            return
        contact = self.view.feed.contact if self.view else None
        if contact and contact.live and contact.status.state != State.DONE and not self._leaving:
            event.ignore()
            self._ask_about_the_run()
            return
        self.look.settings.setValue("layout/window", self.saveGeometry())
        self._timer.stop()
        self._stop_filter.close()
        self.heaters.close()
        self._drop_run()

    def _ask_about_the_run(self) -> None:
        if self.question:
            self.question.close()
        idle = self.view is not None and self.view.feed.monitoring
        what = "The rig is being monitored" if idle else "A test is running"
        words = f"{what}. That does not need this window."
        self.question = box = QMessageBox(QMessageBox.Icon.Question, what, words, parent=self)
        box.setWindowModality(
            Qt.WindowModality.NonModal
        )  # The run can still be watched and steered.
        for text, stops in (
            (f"Stop the {'monitoring' if idle else 'test'} and close", True),
            ("Leave it running", False),
        ):
            box.addButton(text, QMessageBox.ButtonRole.AcceptRole).clicked.connect(
                lambda _=False, stops=stops: self._leave(stops)
            )
        box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
        box.show()

    def _leave(self, stops: bool) -> None:
        if stops and self.view:
            self.view.feed.contact.stop(leave=True).join(5)
        self._leaving = True
        self.close()

    def _show(self, feed: Feed) -> None:
        self.view = view = RunView(feed, self.look, self.heaters)
        self.start_page.watched = feed
        view.header.stop.clicked.connect(self.stop)
        view.controls.resume.clicked.connect(lambda: self.tools.resume())
        view.controls.report.clicked.connect(self.tools.report)
        view.controls.export.clicked.connect(self.tools.export)
        self.idle_bar.hide()
        self._top.addWidget(view.header)
        view.header.show()  # at once, since it has STOP
        self._pages.setCurrentIndex(self._pages.addWidget(view))
        view.refresh()

    def _drop_view(self, view: RunView) -> None:
        view.remember()
        self._top.removeWidget(view.header)
        self._pages.removeWidget(view)
        view.header.hide()
        view.header.deleteLater()
        view.deleteLater()
        self.idle_bar.show()

    def _drop_run(self) -> None:
        if view := self.view:
            self.view = self.start_page.watched = None
            self._drop_view(view)
            view.feed.close()
            self.setWindowTitle("chfrig")

    def _make_menus(self) -> None:
        file = self.menuBar().addMenu("&File")
        file.addAction("Open a run file…", self.start_page.ask_for_run)
        file.addAction("Export…", self.tools.export)
        file.addAction("Save the report…", self.tools.report)
        plots = file.addMenu("Save a plot")
        plots.aboutToShow.connect(lambda: self._list_plots(plots))
        file.addAction("Close", self.close)
        tools = self.menuBar().addMenu("&Tools")
        tools.addAction("Rehearse the rig and protocol", self.tools.rehearse)
        tools.addAction("Calibrate the heat loss", self.tools.calibrate_heat_loss)
        tools.addAction("Calibrate sensors from a table…", self.tools.calibrate_sensors)
        view = self.menuBar().addMenu("&View")
        choices = {"theme": tuple(THEMES)} | {
            f"units/{kind}": units for kind, units in UNITS.items()
        }
        for key, options in choices.items():
            menu = view.addMenu(key.removeprefix("units/").replace("_", " ").capitalize())
            group = QActionGroup(menu)
            for option in options:
                action = menu.addAction(option, partial(self.choose, key, option))
                action.setCheckable(True)
                action.setChecked(option == self.look.choice(key, options))
                group.addAction(action)
        self.menuBar().addAction("&Start page", lambda: self.show_page(self.start_page))
        self.menuBar().addAction("Set &up", self.setting_up.go_back)
        self.menuBar().addAction("&Run", lambda: self.show_page(self.view))

    def _list_plots(self, menu: QMenu) -> None:
        menu.clear()
        for plot in self.findChildren(Plot):
            if plot.isVisible():
                menu.addAction(plot.name.replace("-", " ").capitalize(), plot.ask_to_save)


def run_window(target: str | None) -> int:
    # Every event passes through Python, so a busy thread must not keep a STOP waiting its turn.
    sys.setswitchinterval(0.0005)
    application = QApplication(sys.argv[:1])
    window = Window(target)
    window.show()
    return application.exec()
