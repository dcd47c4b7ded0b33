"""The live pre-run check: each channel in its own typed unit, and what the rig is not guarded from."""

import math
import time

import numpy as np
from PySide6.QtWidgets import QPlainTextEdit, QWidget

from chfrig.formats.units import difference_of, from_si
from chfrig.gui.feed import Feed
from chfrig.gui.look import RED, Look
from chfrig.gui.widgets import TableView, Text, column
from chfrig.protocols.readings import Channel
from chfrig.protocols.reasons import EventKind, Reason

EVERY, NOISE_OVER = 0.25, 20  # s; scans
AMBER = "#C77700"


def typed_value(feed: Feed, channel: Channel, value: float, kind: str | None = None) -> str:
    unit, kind = feed.setup.typed_unit(channel.name), kind or feed.setup.gauges[channel.name].kind
    if math.isnan(value):
        return "–"
    number = from_si(value, unit, kind)
    return f"{number:{'z.2f' if kind == 'temperature' else 'z.4g'}} {unit}".rstrip()


class Readiness(QWidget):
    def __init__(self, feed: Feed, look: Look) -> None:
        super().__init__()
        self._feed, self._look, self._shown_at = feed, look, -math.inf
        self.table = TableView(("Channel", "Role", "Value", "Noise", "Trips at", "Health"))
        self.verdict, self.notes = Text(points=11, wrap=True), QPlainTextEdit(readOnly=True)
        opening = (EventKind.INSTRUMENT, EventKind.WARNING, EventKind.PROCEDURE)
        first = next((event.time for event in feed.events), 0.0)
        self._opening = [e.text for e in feed.events if e.kind in opening and e.time == first]
        self.notes.setPlainText("\n".join(self._opening) or "Nothing to warn of.")
        layout = column(self.verdict)
        layout.addWidget(self.table, 4)
        layout.addWidget(self.notes, 1)
        self.setLayout(layout)

    def refresh(self) -> None:
        if time.perf_counter() < self._shown_at + EVERY:
            return
        self._shown_at, feed, rows, unsound = time.perf_counter(), self._feed, [], []
        blamed = self._blamed()
        for channel in feed.setup.plan.channels:
            limits = (("< ", channel.trip_below), ("> ", channel.trip_above))
            trips = (side + typed_value(feed, channel, at) for side, at in limits if at is not None)
            health, colour = self._health(channel)
            if channel.name in blamed and not (feed.monitoring and colour is None):
                health, colour = blamed[channel.name], RED
            unsound += [channel.name] * (channel.protective and colour in (RED, AMBER))
            value = typed_value(feed, channel, feed.value(channel))
            cells = (channel.name, channel.role.replace("_", " "), value, self._noise(channel))
            rows.append(((*cells, ", ".join(trips), health), colour))
        self.table.fill(rows)
        self.verdict.setVisible(feed.monitoring)
        self.verdict.say(
            f"Not ready to heat: see {', '.join(unsound[:8])}."
            if unsound
            else "Every protective channel reads within its limits.",
            colour=RED if unsound else None,
        )

    def _blamed(self) -> dict[str, str]:
        """The sensors that have been found faulty since the latest test began."""
        blamed: dict[str, str] = {}
        for event in reversed(self._feed.events):
            if event.kind == EventKind.TEST:
                break
            if event.kind == EventKind.ALARM and event.data["reason"] == Reason.SENSOR_FAULT:
                blamed[event.data["channel"]] = event.text
        return blamed

    def _noise(self, channel: Channel) -> str:
        feed = self._feed
        if math.isinf(channel.period):
            return ""
        start = feed.now - NOISE_OVER * channel.period
        values = feed.histories[channel.source].view(start, feed.now, 2 * NOISE_OVER)[1]
        steps = np.diff(values[:, channel.column])
        if len(steps) < 4 or not np.isfinite(steps).all():
            return "–"
        kind, unit = feed.setup.gauges[channel.name].kind, feed.setup.typed_unit(channel.name)
        return f"{from_si(float(steps.std() / math.sqrt(2)), unit, difference_of(kind)):.2g}"

    def _health(self, channel: Channel) -> tuple[str, str | None]:
        feed, value, faint = self._feed, self._feed.value(channel), self._look.theme.faint
        if feed.is_stale(channel):
            return "SILENT", RED
        if math.isnan(value):
            expected = channel.needs_power or channel.needs_flow or math.isinf(channel.period)
            return ("no reading", faint) if expected else ("FAILED: open or out of range", RED)
        if not feed.contact.live:
            return "last reading", None
        if channel.trip_above is not None and value > channel.trip_above:
            return "ABOVE ITS LIMIT", RED
        if channel.trip_below is not None and value < channel.trip_below:
            return "below its limit", AMBER
        steadiness = feed.contact.status.steadiness
        if steadiness and steadiness.channel == channel.name and steadiness.ratio > 1:
            return f"not steady: {steadiness.why}", None
        return ("good, protective" if channel.protective else "good"), None
