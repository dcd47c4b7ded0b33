"""The page that shows a run, live or finished."""

import math
import time

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtWidgets import QSplitter, QTabWidget, QWidget

from chfrig.analysis.stored_run import Attempt
from chfrig.errors import InputError
from chfrig.gui.feed import Feed
from chfrig.gui.heaters import Heaters
from chfrig.gui.look import Look
from chfrig.gui.run.boiling_curve import BoilingCurve
from chfrig.gui.run.controls import Controls, PromptBar
from chfrig.gui.run.header import Header
from chfrig.gui.run.present import PresentPanel
from chfrig.gui.run.readiness import Readiness
from chfrig.gui.run.side_plots import GradientPlot, ProfilePlot
from chfrig.gui.run.strips import Strips
from chfrig.gui.run.tables import CampaignPanel, EventLog, PointTable
from chfrig.gui.run.trip import TripTrace
from chfrig.gui.widgets import column

ACROSS, DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
REDRAW_EVERY = 1.5


class RunView(QWidget):
    """Its header is placed by the window, above every page."""

    def __init__(self, feed: Feed, look: Look, heaters: Heaters) -> None:
        super().__init__()
        self.feed, self._look = feed, look
        self.header = Header(feed, look, heaters)
        self.present = PresentPanel(feed, look)
        self.prompt = PromptBar(feed)
        self.controls = Controls(feed)
        self.curve = BoilingCurve(feed, look)
        self.gradient = GradientPlot(feed, look)
        self.profile = ProfilePlot(feed, look)
        self.trends = Strips(feed, look)
        self.channels = Readiness(feed, look)
        self.points = PointTable(feed, look)
        self.trip = TripTrace(feed, look)
        self.campaign = CampaignPanel(feed, look, self._choose)
        self.log = EventLog(feed, look)
        self.tabs = QTabWidget()
        for name, tab in (
            ("Trends", self.trends),
            ("Points", self.points),
            ("Campaign", self.campaign),
            ("Trip", self.trip),
        ):
            self.tabs.addTab(tab, name)
        self.tabs.currentChanged.connect(lambda _: self.refresh())
        self._splitters: dict[str, QSplitter] = {}
        small = self._split("small", ACROSS, (self.gradient, 1), (self.profile, 1))
        self.curves = self._split("left", DOWN, (self.curve, 70), (small, 30))
        self.left = left = QTabWidget()
        left.addTab(self.curves, "Boiling curve")
        left.addTab(self.channels, "Channels and pre-run check")
        left.setCurrentIndex(int(feed.setup.sources.monitoring))
        panel = QWidget()
        panel.setLayout(column(self.present, self.header.steady, self.tabs))
        right = self._split("right", DOWN, (panel, 85), (self.log, 15))
        body = self._split("body", ACROSS, (left, 56), (right, 44))
        layout = column(self.prompt, body, self.controls)
        layout.setStretch(1, 1)
        layout.setContentsMargins(8, 0, 8, 6)
        self.setLayout(layout)
        self._chosen: int | None = None
        self._drawn: tuple[int, int | None] | None = None
        self._tab_drawn: object = None
        self._drawn_at = -math.inf
        self._was_running = feed.running

    @property
    def attempt(self) -> Attempt | None:
        """The test chosen in the campaign's table, or else the newest."""
        mine = [each for each in self.feed.attempts if self._chosen in (None, each.test)]
        return mine[-1] if mine else None

    def refresh(self) -> None:
        """Points and traces are read only as they are shown, so damage may first be met here."""
        try:
            self._refresh()
        except Exception as error:
            if not isinstance(explained := self.feed.reader.explain(error), InputError):
                raise
            self.feed.contact.complaints.put(str(explained))

    def _refresh(self) -> None:
        feed, attempt = self.feed, self.attempt
        self.header.refresh(attempt)
        if not self.isVisible() and self._drawn:
            return
        live = feed.running and self._chosen is None
        if self.left.currentWidget() is self.channels:
            self.channels.refresh()
        else:
            self._draw_curves(attempt)
            self.curve.refresh(live and not feed.monitoring)
            self.profile.refresh(live)
        self._turn_to_a_last_trip()
        for part in (self.present, self.prompt, self.controls, self.log):
            part.refresh()
        self._refresh_tab(attempt)

    def _draw_curves(self, attempt: Attempt | None) -> None:
        """While a long test is still being reduced, it is drawn again only now and then."""
        wanted = (self.feed.revision, self._chosen)
        if self._drawn == wanted:
            return
        reductions, whole = self.feed.drawn(attempt) if attempt else ([], True)
        if whole or time.perf_counter() > self._drawn_at + REDRAW_EVERY:
            self._drawn, self._drawn_at = wanted if whole else None, time.perf_counter()
            self.curve.show_points(attempt, reductions)
            self.gradient.show_points(reductions)
            self.profile.show_points(reductions)

    def _refresh_tab(self, attempt: Attempt | None) -> None:
        tab, feed = self.tabs.currentWidget(), self.feed
        wanted = (tab, self._chosen, feed.revision if tab is self.points else feed.results_revision)
        if self._tab_drawn != wanted:
            self._tab_drawn = wanted
            if tab is self.campaign:
                self.campaign.show_results()
            elif tab is self.trip:
                self.trip.show_attempt(attempt)
            elif tab is self.points and not self.points.show_attempt(attempt):
                self._tab_drawn = None
        if isinstance(tab, Strips | CampaignPanel):
            tab.refresh()

    def remember(self) -> None:
        for name, splitter in self._splitters.items():
            self._look.settings.setValue(f"layout/{name}", splitter.saveState())

    def _turn_to_a_last_trip(self) -> None:
        """When the run ends while it is watched, show how it ended."""
        feed = self.feed
        if self._was_running and feed.ended:
            self._was_running = False
            last = feed.attempts[-1].result if feed.attempts else None
            if last and last.outcome in ("chf", "fault"):
                self.tabs.setCurrentWidget(self.trip)

    def _choose(self, test: int) -> None:
        newest = self.feed.attempts[-1].test if self.feed.attempts else None
        begun = any(attempt.test == test for attempt in self.feed.attempts)
        self._chosen = test if begun and test != newest else None
        self.refresh()

    def _split(self, name: str, way: Qt.Orientation, *parts: tuple[QWidget, int]) -> QSplitter:
        splitter = self._splitters[name] = QSplitter(way, childrenCollapsible=False)
        for widget, _ in parts:
            splitter.addWidget(widget)
        splitter.setSizes([1000 * share for _, share in parts])
        if isinstance(saved := self._look.settings.value(f"layout/{name}"), QByteArray):
            splitter.restoreState(saved)
        return splitter
