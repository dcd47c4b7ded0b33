"""Choose a rig and a plan, see what is wrong with them, and start; or go to an existing run."""

import tomllib
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import (
    QFileDialog,
    QFormLayout,
    QGroupBox,
    QLayout,
    QLineEdit,
    QListWidget,
    QPlainTextEdit,
    QWidget,
)

from chfrig.errors import count
from chfrig.gui.feed import Feed
from chfrig.gui.launching import Command
from chfrig.gui.look import ALARM, CALM, NEUTRAL
from chfrig.gui.planning import PlanForm
from chfrig.gui.widgets import Text, button, column, combo, enlarge, row
from chfrig.rig import switchboard
from chfrig.rig.commands import Word
from chfrig.rig.config.setup import Setup, build_setup
from chfrig.rig.config.sources import PRESETS, Sources, read_sources
from chfrig.rig.run.precheck import cautions, procedure
from chfrig.rig.run.section_notes import describe_section
from chfrig.rig.runfile.format import default_path

MODES = ("Simulated", "Real instruments")
SPEEDS = ("20 × real time", "1 × real time", "5 × real time", "100 × real time", "1000 × real time")


Judgement = tuple[Sources, Setup | None, list[str]]


def _judged(sources: Sources) -> Judgement:
    """Raises unless the rig can at least be monitored."""
    try:
        setup = build_setup(sources)
    except ValueError as error:
        build_setup(sources.for_tests(False))
        return sources, None, [str(error)]
    return sources, setup, cautions(setup, {})


def group(title: str, layout: QLayout) -> QGroupBox:
    box = QGroupBox(title)
    layout.setContentsMargins(10, 10, 10, 10)
    box.setLayout(layout)
    return box


class StartPage(QWidget):
    opened = Signal(Path)
    complained = Signal(str)
    edit_asked = Signal(Sources)

    def __init__(self, rig: str | None) -> None:
        super().__init__()
        self.rig = combo(PRESETS)
        self.rig.setEditable(True)
        self.rig.setEditText(rig or PRESETS[0])
        self.protocol = QLineEdit(placeholderText="the preset's own, or the defaults")
        self.out = QLineEdit(placeholderText=f"a new file in {Path.cwd().name or Path.cwd()}")
        self.mode, self.speed, self.plan = combo(MODES), combo(SPEEDS), PlanForm()
        self.verdict = Text(points=11, wrap=True)
        self.findings = QPlainTextEdit(readOnly=True)
        self.findings.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.edit = button("Set up this rig…", self.ask_to_edit)
        self.monitor = button("Monitor, and check the instruments", lambda: self.launch(False))
        self.start = button("Start", self._start)
        self.watched: Feed | None = None  # the run in view, which may be monitoring this rig
        enlarge(self.monitor, 12)
        enlarge(self.start, 16, bold=True)
        self.running = QListWidget()
        self.running.setMaximumHeight(90)
        self.running.itemActivated.connect(lambda _: self.attach())
        self._lay_out()
        self._workers = ThreadPoolExecutor(1)  # a new fluid takes seconds to tabulate
        self._judging: Future[Judgement] | None = None
        self._files: Sources | None = None
        self._setup: Setup | None = None
        self._watchable: Sources | None = None  # enough to monitor by, if not to test
        self._command: Command | None = None
        self._awaited: Path | None = None
        self._typing = QTimer(self, singleShot=True, interval=300)
        self._typing.timeout.connect(self._judge)
        for changed in (self.rig.editTextChanged, self.protocol.textChanged):
            changed.connect(lambda: self._edited(files=True))
        self.plan.changed.connect(lambda: self._edited(files=False))
        self._judge()
        self.refresh()

    def _lay_out(self) -> None:
        toml = "TOML files (*.toml)"
        browse = button("File…", lambda: self._browse(toml, self.rig.setEditText))
        rig = row(self.rig, browse, self.edit)
        rig.setStretch(0, 1)
        files = QFormLayout()
        files.addRow("Preset or rig file", rig)
        files.addRow(
            "Protocol file",
            row(self.protocol, button("File…", lambda: self._browse(toml, self.protocol.setText))),
        )
        files.addRow("Run file", self.out)
        files.addRow("Rig", row(self.mode, self.speed, None))
        open_run = button("Open a run file…", self.ask_for_run)
        existing = column(self.running, row(button("Attach", self.attach), open_run, None))
        left = column(group("Rig", files), group("Conditions and steps", column(self.plan)), None)
        checks = group(
            "Check of the files",
            column(self.verdict, self.findings, row(self.monitor, None, self.start)),
        )
        right = column(checks, group("Runs going on now", existing))
        right.setStretch(0, 1)
        layout = row(left, right)
        for side in (0, 1):
            layout.setStretch(side, 1)
        layout.setContentsMargins(8, 0, 8, 8)
        self.setLayout(layout)

    @property
    def simulated(self) -> bool:
        return self.mode.currentText() == MODES[0]

    @property
    def pace(self) -> str:
        return self.speed.currentText().split()[0]

    @property
    def rig_name(self) -> str:
        return self.rig.currentText().strip()

    @property
    def is_valid(self) -> bool:
        return self._setup is not None

    @property
    def can_monitor(self) -> bool:
        return self._watchable is not None and self._command is None

    def choose_files(self, rig: str, protocol: str) -> None:
        self.rig.setEditText(rig)
        self.protocol.setText(protocol)
        self._edited(files=True)

    def command(self, words: list[str]) -> Command:
        assert self._watchable is not None
        return Command.on_rig(words, self._watchable, self.protocol.text().strip())

    def refresh(self) -> None:
        simulated = self.simulated
        if self._judging and self._judging.done():
            self._show_judgement(self._judging)
        runs = sorted(
            {e.run_file for e in switchboard.endpoints() if e.part == "runner" and e.run_file}
        )
        if runs != [self.running.item(at).text() for at in range(self.running.count())]:
            self.running.clear()
            self.running.addItems(runs)
            self.running.setCurrentRow(0)
        self._follow_command(runs)
        ready = self._setup is not None and self._command is None
        self.speed.setEnabled(simulated)
        self.start.setText("Start simulation" if simulated else "Start on the real rig")
        self.start.setEnabled(ready)
        self.monitor.setEnabled(self.can_monitor)

    def attach(self) -> None:
        if item := self.running.currentItem():
            self.opened.emit(Path(item.text()))

    def ask_for_run(self) -> None:
        self._browse("Run files (*.chf);;All files (*)", lambda name: self.opened.emit(Path(name)))

    def complain(self, heading: str, text: str) -> None:
        self.verdict.say(heading, ALARM)
        self.findings.setPlainText(text)
        self.complained.emit(f"{heading} {text}")

    def _browse(self, kinds: str, chosen: Callable[[str], None]) -> None:
        dialog = QFileDialog(self, filter=kinds, fileMode=QFileDialog.FileMode.ExistingFile)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.fileSelected.connect(chosen)
        dialog.show()

    def _edited(self, files: bool) -> None:
        self._setup = self._judging = self._watchable = None
        self._files = None if files else self._files
        self.start.setEnabled(False)
        self.monitor.setEnabled(False)
        self._typing.start()

    def _judge(self) -> None:
        try:
            if self._files is None:
                files = read_sources(
                    self.rig.currentText().strip(), self.protocol.text().strip() or None
                )
                self.plan.load(files)
                self._files = files
            self._judging = self._workers.submit(_judged, self.plan.applied_to(self._files))
            self.verdict.say("Checking the files…", NEUTRAL)
        except (ValueError, OSError) as error:
            self.complain("The files need mending.", str(error))

    def _show_judgement(self, judging: Future[Judgement]) -> None:
        self._judging = None
        try:
            self._watchable, self._setup, warnings = judging.result()
        except ValueError as error:
            self.complain("The files need mending.", str(error))
            return
        if self._setup is None:
            self.complain("The rig can be monitored, but its protocol needs mending.", warnings[0])
            return
        tests = count(len(self._setup.plan.tests), "test")
        self.verdict.say(
            f"Valid: {tests} on {self._setup.rig.rig.name}, with {self._setup.fluid.name}.",
            CALM,
        )
        self.findings.setPlainText(
            "\n\n".join(
                [
                    *(warnings or ["Nothing to warn of."]),
                    procedure(self._setup),
                    describe_section(self._setup),
                ]
            )
        )

    def ask_to_edit(self) -> None:
        try:
            self.edit_asked.emit(read_sources(self.rig_name, self.protocol.text().strip() or None))
        except (ValueError, OSError) as error:
            self.complain("The files cannot be read.", str(error))

    def _start(self) -> None:
        """From the run that is monitoring this rig, if there is one, so that no reading is missed."""
        feed, chosen = self.watched, self._watchable
        assert chosen is not None
        same = feed and (feed.setup.sources.rig, feed.reader.simulated) == (
            chosen.rig,
            self.simulated,
        )
        if feed and same and feed.monitoring and feed.setup.sources.monitoring:
            feed.contact.send(
                Word.START, protocol=chosen.protocol, protocol_name=chosen.protocol_name
            )
            self.opened.emit(feed.reader.path)
        else:
            self.launch(True)

    def launch(self, starts: bool) -> None:
        simulated, typed = self.simulated, self.out.text().strip()
        self._awaited = (Path(typed) if typed else default_path(self.rig_name, simulated)).resolve()
        if self._awaited.exists():
            self.complain(
                "Choose another run file.", f"{self._awaited} exists, and is never overwritten."
            )
            self._awaited = None
            return
        pace = ["--sim", "--speed", self.pace] if simulated else []
        words = ["monitor", "--attended", "--out", str(self._awaited), *pace, *["--start"] * starts]
        if self.watched and self.watched.monitoring and self._is_in_the_way(self.watched):
            self.watched.contact.send(Word.END)
        self._command = self.command(words)
        self.verdict.say("Connecting…", NEUTRAL)
        self.refresh()

    def _is_in_the_way(self, watched: Feed) -> bool:
        """A real rig's monitoring ends only for a run that needs one of its instruments."""
        assert self._watchable is not None
        wanted = tomllib.loads(self._watchable.rig)["instruments"].values()
        held = {keys.address for keys in watched.setup.rig.instruments.values()}
        shared = any(keys.get("address", "") in held for keys in wanted)
        return watched.reader.simulated or (shared and not self.simulated)

    def _follow_command(self, runs: list[str]) -> None:
        command, awaited = self._command, self._awaited
        if command is None or (command.output is None and str(awaited) not in runs):
            return
        self._command = self._awaited = None
        if awaited and (
            command.output is None or (command.process.returncode != 2 and awaited.exists())
        ):
            self._edited(files=False)
            self.opened.emit(awaited)
        else:
            self.complain("The rig is not ready.", command.output or "")
