"""The window on 32 channels: a day at 10 Hz, a test of 1,500 points, and 500 tests."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue
from types import SimpleNamespace

import numpy as np
import psutil

from chfrig.protocols.journal import Point
from chfrig.protocols.readings import Block, by_source
from chfrig.rig.run.rehearsal import simulate
from chfrig.rig.run.session import describe
from chfrig.rig.runfile.writer import Finished, RunWriter
from chfrig.rig.virtual.clock import Simulated
from tests.support.cases import many_channels

RATE = 10


def main() -> None:
    """Each in a process of its own, so that one's memory is not another's."""
    for title, case in (
        ("24 hours and 96 tests", "watch()"),
        ("one test of 1,500 steady points", "watch(300, 1, 12, 1, 1500)"),
        ("500 tests", "watch(300, 1, 24, 500)"),
    ):
        print(f"{title}:", flush=True)
        subprocess.run(
            [sys.executable, "-c", f"from bench.window import watch; {case}"], check=True
        )


def watch(
    frames: int = 1500, minutes_a_frame: float = 1, hours: int = 24, tests: int = 0, points: int = 0
) -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtCore import QSettings
    from PySide6.QtWidgets import QApplication

    from chfrig.gui.window import Window

    application = QApplication.instance() or QApplication([])
    with tempfile.TemporaryDirectory() as folder:
        writer, grow = _long_run(Path(folder) / "day.chf", 3600 * hours, tests or 4 * hours, points)
        began = time.perf_counter()
        window = Window(str(writer.path), QSettings(f"{folder}/s.ini", QSettings.Format.IniFormat))
        window.resize(1920, 1080)
        window.show()
        application.processEvents()
        print(
            f"opened and drawn in {time.perf_counter() - began:.2f} s ({writer.path.stat().st_size / 1e6:.0f} MB)"
        )
        window._timer.stop()
        # As if the run were going: the live points and the profile are drawn too.
        window.view.feed.contact.close()
        window.view.feed.contact = SimpleNamespace(
            live=True,
            run_file="",
            status={},
            guard={},
            silent=lambda part: False,
            complaints=SimpleQueue(),
            close=bool,
        )
        spent, memory = [], []
        for frame in range(frames):
            grow(
                3600 * hours + 60 * minutes_a_frame * frame, 60 * minutes_a_frame
            )  # so the run doubles in length as it is watched
            if points and frame % 30 == 0:  # and the test goes on
                grow.point(3600 * hours + 60 * minutes_a_frame * frame)
            began = time.perf_counter()
            window.refresh()
            application.processEvents()
            spent.append(time.perf_counter() - began)
            memory.append(psutil.Process().memory_info().rss / 1e6)
        print(
            f"{1 / np.mean(spent):.1f} frames a second at 1920 × 1080, the whole run in view, new readings in each;"
            f" the slowest took {max(spent):.2f} s"
        )
        print(
            f"memory {memory[frames // 10]:.0f} MB, then {memory[-1]:.0f} MB after {frames / 60:.0f} more hours"
        )
        window.view.feed.contact.live = False
        window.close()
        writer.close()


def _long_run(path: Path, length: int, tests: int, points: int):
    """Noisy readings, and one simulated test's points and events over and over."""
    setup, records = many_channels(32, f"{RATE} Hz", f"[campaign]\nrepeats = {tests}"), []
    simulate(
        replace(setup, plan=replace(setup.plan, tests=setup.plan.tests[:1])),
        Simulated(),
        [records.append],
    )
    writer, random = RunWriter(path, describe(setup, Simulated())), np.random.default_rng(0)
    last = [record for record in records if isinstance(record, Point)][-1]
    levels = {
        source: [last.stats[c.name].mean for c in group]
        for source, group in by_source(setup.plan.channels).items()
    }

    def grow(start: float, seconds: float) -> None:
        times = start + np.arange(seconds * RATE) / RATE
        swing = 0.8 + 0.2 * (times[:, None] % 900 / 900)
        writer.write(
            [
                Block(s, times, level * swing * random.normal(1, 1e-4, (len(times), len(level))))
                for s, level in levels.items()
                if s != "guard"
            ]
        )

    for start in range(0, length, 60):
        grow(start, 60)
    if points:  # a slow ladder, along the simulated curve, that is still going
        steady = [r for r in records if isinstance(r, Point) and r.approach == 1]
        grow.point = lambda at, share=0.999: writer.write(
            [replace(steady[int(share * len(steady))], time=at)]
        )
        writer.write([next(r for r in records if getattr(r, "kind", "") == "test")])
        for number in range(points):
            grow.point(10 + number * (length - 10) / points, number / points)
        return writer, grow
    squeeze = length / tests / (records[-1].time + 1)
    for test in range(tests):
        writer.write([_shifted(r, test, test * length / tests, squeeze) for r in records[:-1]])
    return writer, grow


def _shifted(record, test: int, by: float, squeeze: float):
    if not isinstance(record, Finished):
        return replace(record, time=record.time * squeeze + by, test=test)
    times = {
        n: getattr(record.result, n) * squeeze + by for n in ("started", "ended", "point_time")
    }
    return Finished(
        replace(record.result, test=test, **times), record.summary.replace(test=test + 1)
    )
