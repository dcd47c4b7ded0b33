"""Keeps a reduced table as a run file, which says where it came from."""

import secrets
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path

import numpy as np

from chfrig.errors import InputError
from chfrig.protocols.journal import Event, Point, Result
from chfrig.protocols.readings import Array, Block, Channel
from chfrig.protocols.reasons import EventKind, Reason
from chfrig.rig.config.setup import Setup
from chfrig.rig.results.summarising import summarise
from chfrig.rig.run.session import describe
from chfrig.rig.runfile.writer import ChosenFiles, Finished, Item, RunWriter, claim


@contextmanager
def new_run_file(path: Path, setup: Setup, table: Path, simulated: bool) -> Iterator[RunWriter]:
    """It is written under another name, so that `path` is either whole or not there."""
    claim(path)  # only to refuse a bad name before the work, and not after it
    path.unlink()
    partial = path.with_name(f"{path.name[:100]}.{secrets.token_hex(4)}.partial")
    meta = describe(setup, None) | {"simulated": simulated, "reduced_from": table.name}
    try:
        claim(partial)
        with closing(RunWriter(partial, meta)) as writer:
            yield writer
        if not writer.whole:
            raise sqlite3.Error("its log could not be folded into it")
        claim(path)
        partial.replace(path)
    except sqlite3.Error as error:
        raise InputError(f"{path} cannot be written: {error}. Choose another --out.") from None
    finally:
        for part in ("", "-wal", "-shm"):
            Path(f"{partial}{part}").unlink(missing_ok=True)


def blocks(channels: Sequence[Channel], times: Array, rows: Array) -> list[Item]:
    """Each source's columns, in the rows where it has any reading."""
    found: list[Item] = []
    for source in dict.fromkeys(channel.source for channel in channels):
        values = rows[:, [at for at, channel in enumerate(channels) if channel.source == source]]
        if (read := np.isfinite(values).any(axis=1)).any():
            found.append(Block(source, times[read], values[read]))
    return found


def records(
    setup: Setup, tests: Sequence[Sequence[Point]], notes: Sequence[str], table: Path, end: float
) -> list[Item]:
    """No criterion was applied, so each test ends without a result, either of CHF or of none."""
    detail = f"reduced from {table.name}, not run by chfrig, and not judged for CHF"
    items: list[Item] = [ChosenFiles(asdict(setup.sources))]
    items += [Event(0.0, EventKind.NOTE, note) for note in notes]
    began = 0.0
    for test, points in enumerate(tests):
        conditions, ended = setup.plan.tests[test], points[-1].time
        began = max(points[0].time - setup.plan.steady.window, began)
        flags = tuple(dict.fromkeys(flag for point in points for flag in point.flags))
        result = Result(
            test,
            conditions,
            "stopped",
            Reason.STOP,
            None,
            detail,
            began,
            ended,
            len(points),
            flags=flags,
        )
        title = f"Test {test + 1} of {len(tests)}"
        items += [Event(began, EventKind.TEST, title, test, conditions._asdict()), *points]
        items.append(Finished(result, summarise(setup, result, points)))
        began = float(np.nextafter(ended, np.inf))
    return [*items, Event(end, EventKind.END, f"The end of {table.name}.")]
