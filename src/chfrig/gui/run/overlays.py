"""Other runs' boiling curves, read and reduced on a thread so that the window goes on drawing."""

import queue
import threading
from pathlib import Path
from typing import NamedTuple

from chfrig.analysis.stored_run import StoredRun
from chfrig.gui.feed import MOST_DRAWN
from chfrig.rig.results.points import Reduction, reduce_last

MOST_TESTS = 5  # of each run: its last


class Overlay(NamedTuple):
    name: str
    wall: str
    curves: list[list[Reduction]]


class Overlays:
    def __init__(self) -> None:
        self.shown: list[Overlay] = []
        self.complaints: queue.SimpleQueue[str] = queue.SimpleQueue()

    def add(self, path: Path) -> None:
        threading.Thread(target=self._read, args=(path,), daemon=True).start()

    def clear(self) -> None:
        self.shown = []

    def _read(self, path: Path) -> None:
        try:
            with StoredRun(path) as run:
                setup, curves = run.setup, []
                for attempt in [each for each in run.attempts if each.points][-MOST_TESTS:]:
                    points, conditions = attempt.points, setup.plan.tests[attempt.test]
                    ends = range(len(points), 0, -(1 + len(points) // MOST_DRAWN))
                    curves.append([reduce_last(setup, points[:n], conditions) for n in ends][::-1])
                mark = run.reader.provenance.mark
                name = f"{path.stem} ({mark})" if mark else path.stem
                for warning in run.warnings:
                    self.complaints.put(warning)
        except (ValueError, OSError) as error:
            self.complaints.put(str(error))
            return
        if not curves:
            self.complaints.put(f"{path} has no steady point to draw.")
        self.shown = [*self.shown, *[Overlay(name, setup.plan.outlets[-1], curves)] * bool(curves)]
