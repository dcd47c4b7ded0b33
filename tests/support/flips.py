"""Flips single bits of a run file, and judges what each way of reading it then gives."""

import io
import json
import re
import shutil
import sys
import warnings
from contextlib import closing, redirect_stderr, redirect_stdout
from pathlib import Path
from random import Random
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import chfrig
from chfrig.__main__ import main
from chfrig.protocols.readings import Block
from chfrig.rig.runfile.reader import RunReader
from chfrig.rig.runfile.writer import RunWriter, Trace

FIXTURES = Path(__file__).parents[1] / "fixtures"
RUN = Path("run.chf")
HEADER, BRANCHES_AND_LEAVES = 100, (2, 5, 10, 13)


class Told(NamedTuple):
    """`facts` may each be lost to damage, but never changed. `whole` is all that was given."""

    whole: object
    facts: frozenset = frozenset()
    warned: bool = False
    refused: bool = False


def sample(crashed=False):
    """The fixture, with a trace, as the contents of its files by their endings."""
    lay_out({"": (FIXTURES / "format-3.chf").read_bytes()})
    with RunReader(RUN) as run:
        _, times, values = run.between("scanner", 20, 22)
    with closing(RunWriter(RUN, None)) as writer:
        writer.write([Trace(Block("scanner", times + 0.1, values + 0.5))])
        for second in range(200, 212) if crashed else ():
            writer.write([Block("scanner", np.array([float(second)]), values[:1] + second / 100)])
        if crashed:
            return {ending: Path(f"{RUN}{ending}").read_bytes() for ending in ("", "-wal")}
    return {"": RUN.read_bytes()}


def lay_out(files):
    for path in Path().glob(f"{RUN}*"):
        path.unlink()
    for ending, content in files.items():
        Path(f"{RUN}{ending}").write_bytes(content)


def flipped(content, bit):
    changed = bytearray(content)
    changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


def structure(content):
    """The bytes of SQLite's own: header, schema, page headers, pointers, and the start of each cell."""
    size = int.from_bytes(content[16:18], "big")
    size = 65536 if size == 1 else size
    found = {*range(HEADER), *(at for at in range(size) if content[at])}
    for start in range(size, len(content), size):
        page = content[start : start + size]
        found.update(range(start, start + 12))
        if page[0] in BRANCHES_AND_LEAVES:
            first = 12 if page[0] < 10 else 8
            for at in range(first, first + 2 * int.from_bytes(page[3:5], "big"), 2):
                cell = start + int.from_bytes(page[at : at + 2], "big")
                found.update(
                    [start + at, start + at + 1, *range(cell, min(cell + 10, len(content)))]
                )
    return sorted(found)


def some_bits(content, count, seed):
    """Half anywhere, and half in the structure, which is little of a file but does most harm."""
    chance, places = Random(seed), (range(len(content)), structure(content))
    return [8 * chance.choice(places[n % 2]) + chance.randrange(8) for n in range(count)]


def verdict(sound, told):
    """Those in capitals are failures."""
    if told.refused:
        return "refused"
    if not told.facts <= sound.facts:
        return "WRONG NUMBER"
    if told.warned:
        return "warned"
    return "same" if told.whole == sound.whole else "SILENT CHANGE"


def _command(*words, facts=lambda given: (), files=()):
    out, err = io.StringIO(), io.StringIO()
    with patch.object(sys, "argv", ["chfrig", *map(str, words), "--json"]):
        try:
            with redirect_stdout(out), redirect_stderr(err):
                main()
        except SystemExit as exit:
            if exit.code == 2:
                return Told(err.getvalue(), refused=True)
    given = json.loads(out.getvalue())
    whole = given, [Path(name).read_bytes() for name in files]
    warned = "is damaged" in err.getvalue() and "is damaged" in " ".join(given["warnings"])
    return Told(whole, frozenset(facts(given)), warned)


def _tests(given):
    """A report works the budget out from the points, and leaves it out if they are lost."""
    return (json.dumps(test | {"uncertainty_budget_w_m2": None}) for test in given["tests"])


def _cells(name, frame):
    """Each number of a table, with its place."""
    frame = frame.set_index("test" if name == "results" else "time")
    cells = frame.select_dtypes("number").stack().dropna()
    return ((name, *place, value) for place, value in cells.items())


def _exported(given):
    import pandas as pd

    for name, each in given["tables"].items():
        yield from _cells(name, pd.read_parquet(each["file"]))


def inspect():
    return _command("inspect", RUN, facts=_tests)


def export():
    shutil.rmtree("out", ignore_errors=True)
    Path("out").mkdir()
    return _command("export", RUN, "out/a.parquet", facts=_exported, files=["out/a.parquet"])


def report():
    told = _command("report", RUN, "a.html", facts=_tests)
    page = "" if told.refused else Path("a.html").read_text(encoding="utf-8")
    whole = told.whole, re.sub('src="[^"]*"', "", page)
    return told._replace(whole=whole, warned=told.warned and "is damaged" in page)


def plot():
    choice = ("--figure", "trace", "--test", "1", "--out", "a.svg", "--force")
    return _command("plot", RUN, *choice, files=["a.csv"])


def replay():
    def faults(given):
        return (e["detail"] for e in given["events"] if e["kind"] == "sensor_fault")

    return _command("replay", RUN, facts=faults)


def assess():
    return _command("assess", RUN, facts=lambda given: [json.dumps(given["methods"])])


def resume():
    """It must refuse, or else go on as it would have, and leave a sound file."""
    told = _command("resume", RUN, facts=_tests)
    if told.refused:
        return told
    with RunReader(RUN) as run:
        run.check(pages=True)
        return told._replace(whole=(told.whole, run.warnings), warned=False)


def python():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            run = chfrig.open_run(RUN)
        except chfrig.InputError as error:
            return Told(str(error), refused=True)
    frames = {name: getattr(run, name) for name in ("readings", "points", "results", "traces")}
    facts = frozenset(cell for name, frame in frames.items() for cell in _cells(name, frame))
    warned = bool(run.warnings) and "is damaged" in str(caught[0].message)
    return Told((facts, run.events.to_csv(), run.simulated), facts, warned)


def reader():
    """All that the file holds, with nothing worked out from it. It is the quickest by far."""
    try:
        with RunReader(RUN) as run:
            facts = {json.dumps(run.meta, sort_keys=True), run.version}
            records = list(map(repr, (*run.events(), *run.points(), *run.results())))
            rows = [
                (source, row.tobytes())
                for source in run.groups
                for block in (*run.readings(source), *run.traces(source))
                for row in np.column_stack(block[1:])[~np.isnan(block.values).all(axis=1)]
            ]
            return Told((records, rows), frozenset([*facts, *records, *rows]), bool(run.warnings))
    except chfrig.InputError as error:
        return Told(str(error), refused=True)


def window():
    """Every tab of it. A QApplication must exist."""
    from PySide6.QtCore import QSettings

    from chfrig.gui.window import Window

    made = Window(str(RUN), QSettings("window.ini", QSettings.Format.IniFormat))
    try:
        if (view := made.view) is None:
            return Told(made.statusBar().currentMessage(), refused=True)
        made.show()
        for tab in (view.trends, view.points, view.campaign, view.trip):
            view.tabs.setCurrentWidget(tab)
            made.refresh()
        feed = view.feed
        try:
            points = [repr(point) for each in feed.attempts for point in feed.points(each)]
        except chfrig.InputError as error:
            return Told(str(error), refused=True)
        made.refresh()
        facts = frozenset(
            [*points, *(repr(each.summary) for each in feed.attempts if each.summary)]
        )
        trends = [
            repr(each.view(0, feed.now, 10**6)[1].tolist()) for each in feed.histories.values()
        ]
        warned = view.header.damage.isVisible() and "is damaged" in view.header.damage.text()
        return Told((facts, trends, view.log.toPlainText(), made.windowTitle()), facts, warned)
    finally:
        made.close()
        made.deleteLater()


COMMANDS = (inspect, export, report, plot, replay, assess, resume, python)
