"""The operator's buttons, and the bar that asks the run's questions."""

import math

from PySide6.QtWidgets import QLineEdit, QMessageBox, QPushButton, QWidget

from chfrig.errors import InputError
from chfrig.formats.units import parse_quantity
from chfrig.gui.feed import Feed
from chfrig.gui.look import CAUTION
from chfrig.gui.run.header import tests_left
from chfrig.gui.widgets import Text, button, combo, row
from chfrig.rig.commands import Word
from chfrig.rig.run.status import BenchStatus
from chfrig.rig.virtual.simulation import FAULT_NAMES


class PromptBar(QWidget):
    def __init__(self, feed: Feed) -> None:
        super().__init__()
        self._contact = contact = feed.contact
        self.question = Text(points=13, wrap=True)
        self.reading = QLineEdit(placeholderText="reading")
        self.reading.setMaximumWidth(120)
        self.reading.returnPressed.connect(self._enter)
        self.enter = button("Enter", self._enter)
        self.yes = button("Yes, go on", lambda: self._answer("yes"))
        self._no = button("No, stop", lambda: contact.send(Word.ANSWER, "no"))
        layout = row(self.question, self.reading, self.enter, self.yes, self._no)
        layout.setStretch(0, 1)
        self.setLayout(layout)

    def refresh(self) -> None:
        prompt = self._contact.status.prompt if self._contact.live else None
        self.setVisible(bool(prompt))
        if prompt:
            self.question.say(prompt.text, CAUTION)
            for part, kind in (
                (self.reading, "reading"),
                (self.enter, "reading"),
                (self.yes, "confirm"),
                (self._no, "confirm"),
            ):
                part.setVisible(prompt.kind == kind)

    def _answer(self, text: str) -> None:
        # With the question, so that a double click cannot answer the next one unseen.
        self._contact.send(Word.ANSWER, text, to=self.question.text())

    def _enter(self) -> None:
        self._answer(self.reading.text())
        self.reading.clear()


class Controls(QWidget):
    """Those of a running test; or, between tests, those that start one or end the run."""

    def __init__(self, feed: Feed) -> None:
        super().__init__()
        self._feed = feed
        self._contact = contact = feed.contact
        self.start = button("Start the tests", lambda: contact.send(Word.START))
        self.start.setStyleSheet("font-weight: bold;")
        self.end = button("End monitoring", lambda: contact.send(Word.END))
        # The window says what these do.
        self.resume = QPushButton("Resume the tests")
        self.report, self.export = QPushButton("Save the report…"), QPushButton("Export…")
        self._most = feed.setup.plan.max_power
        self.pause = button(
            "Pause", lambda: contact.send(Word.RESUME if self._held else Word.PAUSE)
        )
        self.record = button("Record now", lambda: contact.send(Word.RECORD))
        self.skip = button("Skip test", lambda: contact.send(Word.SKIP))
        self.watts = QLineEdit(placeholderText="such as 250 W")
        self.watts.setMaximumWidth(120)
        self.set_power = button("Set power by hand", self._set_power)
        self.question: QMessageBox | None = None
        self.note = QLineEdit(placeholderText="A note; Enter stamps it with the time")
        self.note.returnPressed.connect(self._add_note)
        self.fault = combo(FAULT_NAMES)
        self.inject = button(
            "Inject fault", lambda: contact.send(Word.FAULT, self.fault.currentText())
        )
        self._of_a_test = (self.pause, self.record, self.skip, self.watts, self.set_power)
        between = (self.start, self.resume, self.end, self.report, self.export)
        layout = row(*self._of_a_test, *between, self.note, self.fault, self.inject)
        layout.addStretch(0)
        layout.setStretchFactor(self.note, 100)
        self.setLayout(layout)

    @property
    def _held(self) -> bool:
        return bool(self._contact.status.paused or self._contact.status.manual)

    def refresh(self) -> None:
        feed, bench = self._feed, self._contact.status.bench or BenchStatus()
        testing = feed.running and not feed.monitoring
        shown: dict[QWidget, object] = dict.fromkeys(self._of_a_test, testing)
        shown |= dict.fromkeys((self.report, self.export), not testing)
        shown |= dict.fromkeys((self.fault, self.inject), feed.running and feed.reader.simulated)
        shown |= {
            self.start: feed.monitoring and bench.tests_left,
            self.end: feed.monitoring,
        }
        shown |= {self.note: feed.running, self.resume: not self._contact.live and tests_left(feed)}
        for part, visible in shown.items():
            part.setVisible(bool(visible))
        self.start.setText("Resume the tests" if bench.begun else "Start the tests")
        self.pause.setText("Resume" if self._held else "Pause")

    def _set_power(self) -> None:
        text, highest = self.watts.text(), self._contact.status.highest_by_hand or math.inf
        try:
            far = highest < (watts := parse_quantity(text, "power")) <= self._most
        except InputError:
            far = False  # the runner says what is wrong with it
        if not far:
            self._contact.send(Word.POWER, text)
            return
        words = f"{watts:.4g} W is more than one step up. Walk the power up to it, step by step?"
        box = QMessageBox(QMessageBox.Icon.Question, "chfrig", words, parent=self)
        yes = box.addButton(QMessageBox.StandardButton.Yes)
        box.setDefaultButton(box.addButton(QMessageBox.StandardButton.No))
        yes.clicked.connect(lambda: self._contact.send(Word.POWER, text))
        box.setModal(False)  # The run can still be watched and steered.
        box.show()
        self.question = box

    def _add_note(self) -> None:
        if text := self.note.text().strip():
            self._contact.send(Word.NOTE, text)
            self.note.clear()
