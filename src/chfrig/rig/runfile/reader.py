"""Reads a run file, finished or still growing, without ever altering it."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from chfrig.boiling.errors import PhysicsError
from chfrig.errors import InputError
from chfrig.protocols.journal import Event, Point
from chfrig.protocols.readings import Array, Block
from chfrig.protocols.reasons import EventKind
from chfrig.rig.config.sources import Sources
from chfrig.rig.results.summary import Summary
from chfrig.rig.runfile import format as run_format
from chfrig.rig.runfile.checksums import MALFORMED, Row
from chfrig.rig.runfile.damage import Damage
from chfrig.rig.runfile.database import RunDatabase
from chfrig.rig.runfile.provenance import RESUMED, Provenance, provenance_of
from chfrig.rig.runfile.writer import Finished

BATCH_BYTES = 2_000_000
LATEST_TIME = 1e10  # s; a run would have to last three centuries


class StoredChannel(NamedTuple):
    name: str
    source: str
    role: str
    kind: str  # a kind of quantity, whose SI unit the values are in
    period: float | None  # None for a value that stands until it is changed


class RunReader:
    """Whatever is damaged is left out. Ask for `warnings` last: they come as it is read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._db = RunDatabase(path)
        try:
            self._read_header()
        except InputError:
            self.close()
            raise

    def _read_header(self) -> None:
        with self._refusing_damage():
            self.meta: dict[str, Any] = {key: json.loads(text) for key, text in self._rows("meta")}
            self.simulated: bool = self.meta["simulated"]
            self.sources = Sources.stored(self.meta["sources"])
            resumed = [each["sources"] for each in self.meta.get("resumed_by", ())]
            self.latest_sources = Sources.stored(resumed[-1]) if resumed else self.sources
            self.channels = [StoredChannel(**each) for each in self.meta["channels"]]
        self.groups: dict[str, list[StoredChannel]] = {}
        for channel in self.channels:
            self.groups.setdefault(channel.source, []).append(channel)
        # `reduce` stores its events last, together with its points.
        table = self.meta.get("reduced_from")
        if table and not self._db.figure("events", "COUNT(*)") and not self.warnings:
            raise InputError(
                f"{self.path} is incomplete: `reduce` was stopped before the end of {table}. "
                "Delete it, and reduce the table again."
            )

    @property
    def version(self) -> int:
        return self._db.version

    @property
    def damage(self) -> list[Damage]:
        return self._db.damage

    @property
    def warnings(self) -> list[str]:
        return self._db.warnings

    @cached_property
    def provenance(self) -> Provenance:
        """As it was when first asked for."""
        return self.read_provenance()

    def read_provenance(self) -> Provenance:
        marked = [result.started for result, summary in self.results() if summary.emulated]
        query = "SELECT DISTINCT time FROM events WHERE kind = ? AND text LIKE ?"
        resumes = self._db.unchecked(query, EventKind.OPERATOR, f"{RESUMED}%")
        openings = [row for (time,) in resumes for row in self._rows("events", "{time} = ?", time)]
        with self._refusing_damage():
            return provenance_of(self.meta, self._events(openings), marked)

    def notes(self) -> list[str]:
        """All that the user should hear of the file itself, the warnings included."""
        notes = []
        if self._db.rolled_back:
            notes.append(
                f"A program was killed while it changed {self.path}. It is read as it was before "
                f"that change. Keep {self.path.name}-journal beside it."
            )
        if self._db.lacks_log and [each.kind for each in self.events()[-1:]] != [EventKind.END]:
            missing = "If it is a copy, its end may be missing."
            notes.append(f"{self.path} breaks off. {missing} {self._db.copy_both}")
        return [*self.warnings, *notes]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.close()
        if error and (explained := self.explain(error)) is not error:
            raise explained from error

    def explain(self, error: BaseException) -> BaseException:
        """An error that came of using what was read, with the damage that may be its cause."""
        if isinstance(error, InputError):
            return InputError("\n".join([*self.warnings, str(error)])) if self.warnings else error
        if isinstance(error, PhysicsError) or self._db.has_checksums:
            return error
        if isinstance(error, MALFORMED):
            return InputError(
                f"{self.path} holds something that cannot be used ({error!r:.100}). It may be "
                f"damaged, which a file of format {self.version} has no checksums to tell."
            )
        return error

    def close(self) -> None:
        self._db.close()

    def check(self, pages: bool = False) -> None:
        """Read all of it, so that the warnings are complete. With `pages`, as before adding to it."""
        if pages:
            self._db.check_pages()
        self.events()
        self.results()
        self.points()
        for source in self.groups:
            for blocks in (self.readings(source), self.traces(source)):
                for _ in blocks:
                    pass

    def events(self, skip: int = 0) -> list[Event]:
        return self._events(self._rows("events", "{number} > ?", skip))

    def points(self) -> list[Point]:
        return self._points(self._rows("points"))

    def count_points(self) -> int:
        return int(self._db.figure("points", "COALESCE(MAX({number}), 0)"))

    def points_between(self, start: float, end: float, skip: int = 0) -> list[Point]:
        return self._points(self._rows("points", "{time} >= ? AND {time} < ?", start, end)[skip:])

    def results(self, skip: int = 0) -> list[Finished]:
        """Every attempt at a test that came to an end, in order."""
        with self._refusing_damage():
            return [
                Finished(run_format.result_from_json(result), Summary.stored(summary))
                for _, result, summary in self._rows("results")[skip:]
            ]

    def newest_result(self) -> object:
        """Something that differs whenever a result has been added or replaced."""
        return self._db.unchecked("SELECT rowid, result FROM results ORDER BY rowid DESC LIMIT 1")

    def last_time(self) -> float:
        times = (self._db.figure(table, "MAX({time})") for table in ("readings", "events"))
        with self._refusing_damage():
            return max(float(time or 0.0) for time in times)

    def readings(self, source: str, skip: int = 0, since: float | None = None) -> Iterator[Block]:
        """A source's rows after the first `skip`; with `since`, from the block holding that time."""
        if since is None:
            start = ("COALESCE(MAX({number}), 0)", "{name} = ? AND {number} <= ?", source, skip)
            first = self._db.figure("readings", *start)
        else:
            later = ("MIN({number})", "{name} = ? AND {time} >= ?", source, since)
            skip = first = self._db.figure("readings", *later)
        while first is not None:
            onward = ("{name} = ? AND {number} >= ?", source, first)
            rows = self._db.rows("readings", *onward, most_bytes=BATCH_BYTES)
            with self._refusing_damage():
                data = b"".join(row[-1] for row in rows)
                block = self._block(source, data)
                drop, first = max(skip - first, 0), first + len(block.times)
            if drop < len(block.times):
                yield Block(source, block.times[drop:], block.values[drop:])
            if len(data) < BATCH_BYTES:
                return

    def traced(self) -> set[str]:
        return {s for s in self.groups if self._db.figure("traces", "COUNT(*)", "{name} = ?", s)}

    def traces(self, source: str, until: float = np.inf) -> Iterator[Block]:
        """The full-rate samples of each trip whose trace begins by `until`."""
        start = last = -np.inf
        following = ("traces", "MIN({time})", "{name} = ? AND {time} > ? AND {time} <= ?", source)
        while (start := self._db.figure(*following, start, until)) is not None:
            for *_, data in self._rows("traces", "{name} = ? AND {time} = ?", source, start):
                with self._refusing_damage():
                    block = self._block(source, data)
                if (new := block.times > last).any():  # the traces of two trips may overlap
                    last = block.times[-1]
                    yield Block(source, block.times[new], block.values[new])

    def between(self, source: str, start: float, end: float) -> Block:
        """A source's rows between two times: the full-rate samples where they were kept."""
        traces = list(self.traces(source, end))
        parts = [self._block(source, b""), *traces]
        for block in self.readings(source, since=start):
            untraced = np.ones(len(block.times), bool)
            for trace in traces:
                untraced &= (block.times < trace.times[0]) | (block.times > trace.times[-1])
            parts.append(Block(source, block.times[untraced], block.values[untraced]))
            if block.times[-1] > end:
                break
        times, rows = np.unique(np.concatenate([part.times for part in parts]), return_index=True)
        inside = (times >= start) & (times <= end)
        values = np.concatenate([part.values for part in parts])
        return Block(source, times[inside], values[rows[inside]])

    def merged(self, names: Sequence[str], traces: bool = False) -> Iterator[tuple[Array, Array]]:
        """Times, and these channels side by side; NaN where one was not read at that time."""
        places = {
            source: [
                (names.index(c.name), column) for column, c in enumerate(group) if c.name in names
            ]
            for source, group in self.groups.items()
        }
        read = self.traces if traces else self.readings
        streams = {source: read(source) for source in places if places[source]}
        heads = {s: block for s, stream in streams.items() if (block := next(stream, None))}
        while heads:
            # The block that ends first is used up, even if damage has put its times out of order.
            until = min(block.times.max() for block in heads.values())
            counts = {s: int(np.searchsorted(b.times, until, "right")) for s, b in heads.items()}
            times = np.unique(np.concatenate([heads[s].times[:n] for s, n in counts.items()]))
            values = np.full((len(times), len(names)), np.nan)
            for source, count in counts.items():
                block = heads.pop(source)
                rows = np.searchsorted(times, block.times[:count])
                for place, column in places[source]:
                    values[rows, place] = block.values[:count, column]
                rest = Block(source, block.times[count:], block.values[count:])
                if following := (rest if len(rest.times) else next(streams[source], None)):
                    heads[source] = following
            yield times, values

    def _events(self, rows: list[Row]) -> list[Event]:
        with self._refusing_damage():
            return [
                Event(float(time), EventKind(kind), text, test, json.loads(data))
                for time, kind, text, test, data in rows
            ]

    def _points(self, rows: list[Row]) -> list[Point]:
        with self._refusing_damage():
            return [run_format.point_from_json(text) for *_, text in rows]

    def _block(self, source: str, data: bytes) -> Block:
        rows = np.frombuffer(data, run_format.ROW).reshape(-1, 1 + len(self.groups[source]))
        if not (np.abs(rows[:, 0]) < LATEST_TIME).all():
            raise ValueError(f"a reading of {source} has an impossible time")
        return Block(source, rows[:, 0], rows[:, 1:])

    def _rows(self, table: str, where: str = "1", *values: object) -> list[Row]:
        return [row[1:] for row in self._db.rows(table, where, *values)]

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except MALFORMED as error:
            raise self._db.refusal(error) from None
