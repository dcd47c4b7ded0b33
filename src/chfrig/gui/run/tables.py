"""The table of points, the campaign's table and plot, and the event log."""

from collections.abc import Callable

import numpy as np
from PySide6.QtGui import QColor, QTextCharFormat
from PySide6.QtWidgets import QPlainTextEdit, QProgressBar, QWidget

from chfrig.analysis.stored_run import Attempt, lost_result, standing
from chfrig.gui.feed import MOST_EVENTS, Feed
from chfrig.gui.look import RED, Look
from chfrig.gui.plot import Plot
from chfrig.gui.widgets import TableView, column
from chfrig.output import wording
from chfrig.output.quantities import shown_quantities
from chfrig.protocols.reasons import EventKind

MOST_LISTED = 60


class PointTable(TableView):
    """The latest steady points of the test in view, newest first, at the last outlet wall."""

    def __init__(self, feed: Feed, look: Look) -> None:
        self._columns = [(q, q.unit and look.unit(q.kind)) for q in shown_quantities(feed.setup)]
        super().__init__(("Time", *(f"{q.label}\n{unit}" for q, unit in self._columns), "Flags"))
        self._feed = feed

    def show_attempt(self, attempt: Attempt | None) -> bool:
        """Returns whether it is complete."""
        feed, rows = self._feed, []
        wall, count = feed.setup.plan.outlets[-1], len(feed.points(attempt)) if attempt else 0
        wanted = range(max(count - MOST_LISTED, 0), count)
        reductions, whole = feed.reduced(attempt, wanted) if attempt else ([], True)
        for each in reversed(reductions):
            marks = [*[each.point.direction] * (each.point.direction != "up"), *each.point.flags]
            cells = (q.text(q.of(each, wall), unit, False) or "–" for q, unit in self._columns)
            rows.append(((wording.clock(each.point.time), *cells, " ".join(marks)), None))
        self.fill(rows)
        return whole


class CampaignPanel(QWidget):
    def __init__(self, feed: Feed, look: Look, choose: Callable[[int], None]) -> None:
        super().__init__()
        self._feed, self._look = feed, look
        flux, pool = look.unit("heat_flux"), not feed.setup.section.has_flow
        self._pool = pool
        header = (
            "Test",
            "G",
            f"{'Pool' if pool else 'Inlet'} {look.unit('temperature')}",
            f"{'Pressure' if pool else 'Outlet'} {look.unit('pressure')}",
            f"CHF {flux}",
            "Bracket",
            "Outcome",
        )
        self.table = TableView(header)
        self.table.setColumnHidden(1, pool)
        self.table.cellClicked.connect(lambda row, _: choose(row))
        self._progress = QProgressBar()
        self._progress.setMaximum(len(feed.setup.plan.tests))
        across = "Subcooling (K)" if pool else "Mass flux G (kg/(m²·s))"
        self.plot = Plot(look, "campaign", across, f"CHF ({flux})")
        self.plot.legend(corner=(-8, -8))
        layout = column(self._progress)
        layout.addWidget(self.table, 1)
        layout.addWidget(self.plot, 1)
        self.setLayout(layout)

    def show_results(self) -> None:
        feed, look = self._feed, self._look
        attempts = standing(feed.attempts, feed.reader.damage)
        summaries = {test: each.summary for test, each in attempts.items() if each.summary}
        rows, series = [], dict[str, list[tuple[float, float, float]]]()
        for test, (flux, inlet, pressure) in enumerate(feed.setup.plan.tests):
            found = summaries.get(test)
            where = (
                look.text(inlet, "temperature", unit=False),
                look.text(pressure, "pressure", unit=False),
            )
            chf, ends = (found.chf_w_m2, found.bracket_w_m2) if found else (None, None)
            bracket = "–".join(look.text(end, "heat_flux", unit=False) for end in ends or ())
            outcome, mark = "waiting", ""
            if attempt := attempts.get(test):
                lacking = "damaged" if lost_result(attempt, feed.reader.damage) else "begun"
                mark = "SIMULATED: " * feed.simulated_among_measured(attempt)
                outcome = mark + (wording.outcome(found) if found else lacking)
            cells = (
                str(test + 1),
                look.text(flux, "mass_flux", unit=False),
                *where,
                look.text(chf, "heat_flux", unit=False),
                bracket,
                outcome,
            )
            rows.append((cells, RED if found and found.outcome == "fault" else None))
            if not (found and chf):
                continue
            across = found.inlet_subcooling_k if self._pool else found.mass_flux_kg_m2_s
            if across is not None:
                name = mark + wording.series_name(
                    None if self._pool else inlet, pressure, look.text
                )
                series.setdefault(name, []).append((across, chf, found.uncertainty_w_m2 or 0.0))
        self.table.fill(rows)
        self._progress.setValue(len(summaries))
        self.plot.clear()
        scale, _ = look.line("heat_flux")
        for index, (name, points) in enumerate(series.items()):
            x, y, doubt = (np.array(points) * (1, scale, scale)).T
            self.plot.bars(x, y, (x, x), (y - doubt, y + doubt), look.colour(index))
            self.plot.series(x, y, index, name, line=False)
        if series:
            most = np.concatenate([np.array(points) for points in series.values()]).max(axis=0)
            self.plot.setRange(
                xRange=(-1, 1.15 * most[0] + 5) if self._pool else (0, 1.15 * most[0]),
                yRange=(0, look.shown(1.15 * most[1], "heat_flux")),
            )

    def refresh(self) -> None:
        left = self._feed.contact.status.time_left if self._feed.contact.live else None
        self._progress.setFormat(
            "%v of %m tests" + (f", about {wording.clock(left)} left" if left else "")
        )


class EventLog(QPlainTextEdit):
    def __init__(self, feed: Feed, look: Look) -> None:
        super().__init__(readOnly=True, maximumBlockCount=MOST_EVENTS)
        self._feed, self._shown = feed, 0
        self._ink = look.theme.ink
        self._colours = {
            EventKind.ALARM: RED,
            EventKind.DANGER: RED,
            EventKind.WARNING: "#C77700",
            EventKind.NOTE: look.colour(0).name(),
        }
        self.setMinimumHeight(60)
        self._following, bar = True, self.verticalScrollBar()
        bar.actionTriggered.connect(lambda _: self._scrolled())
        bar.rangeChanged.connect(
            lambda _, end: bar.setValue(end if self._following else bar.value())
        )

    def refresh(self) -> None:
        feed = self._feed
        if not (count := min(feed.event_count - self._shown, len(feed.events))):
            return
        new, self._shown = list(feed.events)[-count:], feed.event_count
        cursor = self.textCursor()
        cursor.movePosition(cursor.MoveOperation.End)
        cursor.beginEditBlock()
        for event in new:
            style = QTextCharFormat()
            style.setForeground(QColor(self._colours.get(event.kind, self._ink)))
            kind = (
                ""
                if event.kind in (EventKind.STATE, EventKind.TEST, EventKind.END)
                else f"{event.kind}: "
            )
            if cursor.position():
                cursor.insertBlock()
            cursor.insertText(f"{wording.clock(event.time)}  {kind}{event.text}", style)
        cursor.endEditBlock()

    def _scrolled(self) -> None:
        """It keeps to its end, unless the reader has gone back."""
        bar = self.verticalScrollBar()
        self._following = bar.sliderPosition() >= bar.maximum() - 1
