"""What the window has other commands do: resume, calibrate, rehearse, export and report."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QInputDialog, QMessageBox

from chfrig.gui.launching import Command
from chfrig.rig import switchboard

if TYPE_CHECKING:
    from PySide6.QtWidgets import QMainWindow

    from chfrig.gui.feed import Feed
    from chfrig.gui.jobs import JobBar
    from chfrig.gui.start_page import StartPage

EXPORTS = "Excel (*.xlsx);;CSV (*.csv);;Parquet (*.parquet);;TDMS (*.tdms)"
NEEDS_CONSENT = "would run what is named in it"


class Actions:
    """No dialog is modal, so that the run can still be steered."""

    def __init__(
        self,
        window: "QMainWindow",
        page: "StartPage",
        jobs: "JobBar",
        feed: Callable[[], "Feed | None"],
        show_run: Callable[[Path], None],
    ) -> None:
        self._window, self._page, self._jobs = window, page, jobs
        self._feed, self._show_run = feed, show_run
        self.dialog: QFileDialog | QInputDialog | QMessageBox | None = None
        self._resuming: tuple[Command, Path] | None = None
        self._calibrating: Command | None = None

    def report(self) -> None:
        self._save("Saving the report", ["report"], "html", "Web page (*.html)")

    def export(self) -> None:
        # The dialog has asked already, if the file exists.
        self._save("Exporting", ["export", "--force"], "xlsx", EXPORTS)

    def rehearse(self) -> None:
        self._on_rig("Rehearsing", ["rehearse", "--count"])

    def calibrate_heat_loss(self) -> None:
        """A run of its own, which the window then shows."""
        words = ["calibrate", "heat-loss", "--attended", *["--sim"] * self._page.simulated]
        self._calibrating = self._on_rig("Calibrating the heat loss", words)

    def calibrate_sensors(self) -> None:
        def ask_for_column(table: str) -> None:
            dialog = QInputDialog(self._window)
            dialog.setWindowTitle("Calibrate sensors")
            dialog.setLabelText("Which column holds the reference's readings?")
            dialog.textValueSelected.connect(lambda column: start(table, column))
            self._open(dialog)

        def start(table: str, column: str) -> None:
            words = ["calibrate", "sensors", f"--reference={column}"]
            self._follow(
                "Calibrating sensors", lambda: Command(words, [self._page.rig_name, table])
            )

        dialog = QFileDialog(self._window, "A table of uncorrected readings")
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.fileSelected.connect(ask_for_column)
        self._open(dialog)

    def resume(self, *options: str) -> None:
        if (feed := self._feed()) and not self._resuming:
            pace = ["--speed", self._page.pace] if feed.reader.simulated else []
            command = Command(["resume", "--attended", *pace, *options], [str(feed.reader.path)])
            self._resuming = (command, feed.reader.path)
            self._say("Connecting, to resume…")

    def refresh(self) -> None:
        if self._resuming:
            self._see_to_resume(*self._resuming)
        if (command := self._calibrating) is None:
            return
        runs = {
            each.pid: each.run_file for each in switchboard.endpoints() if each.part == "runner"
        }
        if run_file := runs.get(command.process.pid):
            self._show_run(Path(run_file))
        if run_file or command.output is not None:
            self._calibrating = None

    def _see_to_resume(self, command: Command, path: Path) -> None:
        runs = [each.run_file for each in switchboard.endpoints() if each.part == "runner"]
        if str(path.resolve()) in runs:
            self._resuming = None
            self._say("")
            self._show_run(path)
        elif command.output is not None:
            self._resuming = None
            self._say("")
            if NEEDS_CONSENT in command.output:
                self._ask_for_trust(command.output.partition("Type yes")[0])
            else:
                self._jobs.follow("Resuming", command)

    def _ask_for_trust(self, question: str) -> None:
        box = QMessageBox(QMessageBox.Icon.Warning, "chfrig", question, parent=self._window)
        box.setTextFormat(Qt.TextFormat.PlainText)
        trust = box.addButton("I trust it", QMessageBox.ButtonRole.AcceptRole)
        trust.clicked.connect(lambda: self.resume("--trusted"))
        box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
        self._open(box)

    def _save(self, what: str, words: list[str], suffix: str, kinds: str) -> None:
        if (feed := self._feed()) is None:
            self._say("Open a run first.")
            return
        run = feed.reader.path
        dialog = QFileDialog(self._window, what, str(run.with_suffix(f".{suffix}")), kinds)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(suffix)
        dialog.filterSelected.connect(
            lambda kind: dialog.setDefaultSuffix(kind.split(".")[-1][:-1])
        )
        dialog.fileSelected.connect(
            lambda out: self._follow(what, lambda: Command(words, [str(run), out]))
        )
        self._open(dialog)

    def _on_rig(self, what: str, words: list[str]) -> Command | None:
        if not self._page.is_valid:
            self._say("Choose a rig and a protocol on the start page first.")
            return None
        return self._follow(what, lambda: self._page.command(words))

    def _follow(self, what: str, start: Callable[[], Command]) -> Command | None:
        if self._jobs.command:
            self._say("Wait for the job that is going, or cancel it.")
            return None
        self._jobs.follow(what, command := start())
        return command

    def _open(self, dialog: QFileDialog | QInputDialog | QMessageBox) -> None:
        self.dialog = dialog
        dialog.setWindowModality(Qt.WindowModality.NonModal)
        dialog.show()

    def _say(self, text: str) -> None:
        self._window.statusBar().showMessage(text, 10_000)
