"""Writes a run file, a transaction at a time."""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from chfrig.errors import InputError
from chfrig.protocols.journal import Event, Point, Result
from chfrig.protocols.readings import Block
from chfrig.rig.results.summary import Summary
from chfrig.rig.runfile.checksums import CHECKSUM_TABLES, SHAPES, checksum, listing_of
from chfrig.rig.runfile.format import (
    PAGE_SIZES,
    ROW,
    SCHEMA,
    VERSION,
    point_to_json,
    result_to_json,
)
from chfrig.rig.runfile.provenance import SessionOrigin

# A block is rewritten as it grows, up to this size, so that a day's run is few blocks.
BLOCK_BYTES = 16_384
READER_LEAVES_WITHIN = 3000  # ms
FAST = 50_000  # values a second from which large pages pay; below it they only wear the disk
_UNLIST_RESULT = "DELETE FROM checksums WHERE in_table = 'results' AND name = '' AND number = ?"


class Finished(NamedTuple):
    result: Result
    summary: Summary


class Trace(NamedTuple):
    """Samples around a trip at an instrument's full rate, before they were averaged."""

    block: Block


class SoFar(NamedTuple):
    """A running test's result, if it has one. Whatever is said of that test next replaces it."""

    finished: Finished | None


class ChosenFiles(NamedTuple):
    """The files, as they are when the first test starts in a run that has only monitored."""

    sources: Mapping[str, Any]


Item = Block | Trace | Event | Point | Finished | SoFar | ChosenFiles


def claim(path: Path) -> None:
    """Make the file, empty; one that exists is never overwritten."""
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        raise InputError(
            f"{path} exists, and a run file is never overwritten. Choose another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be made: {error.strerror}. Choose another --out."
        ) from None


class RunWriter:
    def __init__(self, path: Path, meta: Mapping[str, Any] | None) -> None:
        """Start the claimed file with `meta`; or, with None, carry on an existing run."""
        self.path = path
        self.whole = True  # once closed: nothing is left in the -wal file
        self._interim: int | None = None
        self._open: dict[str, tuple[int, bytes]] = {}  # each source's growing block
        self._db = sqlite3.connect(path, check_same_thread=False, timeout=5)
        with self._refusing_failure():
            if meta is not None and _values_a_second(meta) > FAST:
                self._db.execute(f"PRAGMA page_size = {PAGE_SIZES[-1]}")
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")  # a power cut loses no commit
            # What has been replaced must not be found again when a damaged file is searched.
            self._db.execute("PRAGMA secure_delete = ON")
            self._db.executescript("BEGIN;" if meta is None else "BEGIN;" + SCHEMA)
            if self._db.execute("PRAGMA user_version").fetchone()[0] < VERSION:
                self._add_checksums()
                self._put_meta({**(meta or {}), "format": VERSION})
            self._db.commit()
            ends = "SELECT source, MAX(first_row + rows) FROM readings GROUP BY source"
            self._open = {source: (rows, b"") for source, rows in self._db.execute(ends)}

    def note_rig(self, time: float, sources: Mapping[str, Any]) -> None:
        """The files by which a resumed run goes on. Those that it began with stay."""
        with self._refusing_failure(), self._db:
            held = self._db.execute("SELECT value FROM meta WHERE key = 'resumed_by'").fetchone()
            rigs = [*(json.loads(held[0]) if held else ()), {"time": time, "sources": sources}]
            self._put_meta({"resumed_by": rigs})

    def note_sessions(self, sessions: Sequence[SessionOrigin]) -> None:
        """Every session of a resumed run, up to the one that now begins."""
        with self._refusing_failure(), self._db:
            self._put_meta({"sessions": [each._asdict() for each in sessions]})

    def write(self, items: Sequence[Item]) -> None:
        """All of them, or none."""
        readings: dict[str, list[Block]] = {}
        with self._db:
            for item in items:
                if isinstance(item, Block):
                    readings.setdefault(item.source, []).append(item)
                else:
                    self._insert(item)
            grown = {source: self._extend(source, blocks) for source, blocks in readings.items()}
        self._open |= grown

    def close(self) -> None:
        """Folds the log into the one file, unless a program stays in the middle of reading it."""
        with suppress(sqlite3.Error):
            self._db.execute(f"PRAGMA busy_timeout = {READER_LEAVES_WITHIN}")
            _, logged, folded = self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
            self.whole = folded >= logged
            self._db.execute("PRAGMA busy_timeout = 0")
            self._db.execute("PRAGMA journal_mode = DELETE")
        self._db.close()

    @contextmanager
    def _refusing_failure(self) -> Iterator[None]:
        """For what is written before the run begins."""
        try:
            yield
        except sqlite3.Error as error:
            self._db.close()
            mend = "Free some space, or choose another place."
            if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                mend = "Another program is reading it: close that, and try again."
            raise InputError(f"{self.path} cannot be written: {error}. {mend}") from None

    def _extend(self, source: str, blocks: list[Block]) -> tuple[int, bytes]:
        first_row, held = self._open.get(source, (0, b""))
        data = held + _packed(blocks) if held else _packed(blocks)
        rows = len(data) // (8 * (1 + blocks[0].values.shape[1]))
        self._add("readings", source, first_row, rows, float(blocks[-1].times[-1]), data)
        return (first_row, bytes(data)) if len(data) < BLOCK_BYTES else (first_row + rows, b"")

    def _insert(self, item: Trace | Event | Point | Finished | SoFar | ChosenFiles) -> None:
        if isinstance(item, Event):
            self._add("events", item.time, item.kind, item.text, item.test, json.dumps(item.data))
        elif isinstance(item, Point):
            self._add("points", item.test, item.time, point_to_json(item))
        elif isinstance(item, ChosenFiles):
            self._put_meta({"sources": item.sources})
        elif isinstance(item, Trace):
            block = item.block
            self._add("traces", block.source, float(block.times[0]), _packed([block]))
        else:
            self._db.execute("DELETE FROM results WHERE rowid = ?", (self._interim,))
            self._db.execute(_UNLIST_RESULT, (self._interim,))
            self._interim = None
            if finished := item.finished if isinstance(item, SoFar) else item:
                result, summary = finished.result, json.dumps(finished.summary.to_json())
                row = self._add("results", result.test, result_to_json(result), summary)
                self._interim = row if result.interim else None

    def _add(self, table: str, *row: object) -> int:
        marks = ", ".join("?" * len(row))
        rowid = self._db.execute(f"REPLACE INTO {table} VALUES ({marks})", row).lastrowid or 0
        self._list(table, rowid, row)
        return rowid

    def _list(self, table: str, rowid: int, row: Sequence[Any]) -> None:
        listing = listing_of(table, rowid, row)
        self._db.execute("REPLACE INTO checksums VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", listing)
        if table == "meta":  # nothing else can be understood without it
            self._db.execute("REPLACE INTO spare_meta VALUES (?, ?, ?)", (*row, checksum(row)))

    def _put_meta(self, meta: Mapping[str, Any]) -> None:
        for key, value in meta.items():
            self._add("meta", key, json.dumps(value))

    def _add_checksums(self) -> None:
        """To a new file, or to one of an earlier format, whose rows are listed as they stand."""
        for statement in (*CHECKSUM_TABLES, f"PRAGMA user_version = {VERSION}"):
            self._db.execute(statement)
        for table, shape in SHAPES.items():
            for rowid, *row in self._db.execute(shape.select(table)):
                self._list(table, rowid, row)


def _values_a_second(meta: Mapping[str, Any]) -> float:
    return float(sum(1 / channel["period"] for channel in meta["channels"] if channel["period"]))


def _packed(blocks: list[Block]) -> memoryview:
    """A view, since a fast rig's readings take as long to copy as to checksum."""
    rows = np.empty((sum(len(block.times) for block in blocks), 1 + blocks[0].values.shape[1]), ROW)
    np.concatenate([block.times for block in blocks], out=rows[:, 0])
    np.concatenate([block.values for block in blocks], out=rows[:, 1:])
    return rows.reshape(-1).view(np.uint8).data
