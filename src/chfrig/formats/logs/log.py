"""A log or table, read the same way whatever its format."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from chfrig.errors import InputError, suggest
from chfrig.formats.logs.names import fold, make_column
from chfrig.formats.logs.numbers import NumberReader, is_missing
from chfrig.formats.logs.source import (
    MAX_CELLS_IN_MEMORY,
    Column,
    Floats,
    RawRows,
    ReadOptions,
    Source,
    add_note,
)
from chfrig.formats.logs.timing import Timing


@dataclass(frozen=True)
class Chunk:
    times: Floats  # seconds
    values: Floats  # (rows, columns), in the file's own units; NaN where there is no reading


class Log:
    """`notes` holds what the user should be told, and grows as the file is read."""

    def __init__(self, path: Path, source: Source, options: ReadOptions | None = None) -> None:
        if not source.columns:
            raise InputError(f"{path} has no columns of numbers.")
        self.path = path
        self.columns = source.columns
        self.notes = source.notes
        self.warnings: list[str] = []  # of damage; they are among the notes too
        self.damaged: dict[Column, list[tuple[float, float]]] = {}  # the times between which
        self._source = source
        self._options = options or ReadOptions()

    def find(self, name: str) -> Column:
        """The column with this header or name, or at a place given as "column 3"."""
        spellings: tuple[Callable[[Column], bool], ...] = (
            lambda column: column.header == name,
            lambda column: column.name == name,
            lambda column: fold(column.header) == fold(name),
            lambda column: fold(column.name) == fold(name),
            lambda column: _name_and_unit(column) == _name_and_unit(make_column(name)),
            lambda column: f"column{self.columns.index(column) + 1}" == fold(name),
            # BenchLink heads a named channel "101 <Wall> (C)".
            lambda column: "<" in column.name and fold(name) in re.split("[<>]", fold(column.name)),
            lambda column: fold(column.alias) == fold(make_column(name).name) != "",
        )
        for matches in spellings:
            found = list(filter(matches, self.columns)) if name.strip() else []
            if len(found) == 1:
                return found[0]
            if found:
                places = [f"'column {self.columns.index(c) + 1}' ({c.header})" for c in found[:9]]
                raise InputError(
                    f"{self.path} has several columns called {name!r}. Give {' or '.join(places)}."
                )
        hint = suggest(name[:200], [c.name if "<" in c.name else c.header for c in self.columns])
        raise InputError(f"{self.path} has no column {name[:200]!r}. {hint}")

    @cached_property
    def time_column(self) -> Column | None:
        return self._timing.find()

    def gaps(self, columns: Sequence[Column]) -> list[tuple[float, float]]:
        """The stretches in which any of these is damaged. No chunk holds or spans one."""
        return sorted({gap for column in columns for gap in self.damaged.get(column, ())})

    def chunks(
        self, columns: Sequence[Column], time: Column | None = None, rate: float | None = None
    ) -> Iterator[Chunk]:
        """Stream the columns with their times. Rows with no readable time are left out."""
        last, rows = -math.inf, 0
        for times, values, _ in self._scan(columns, time, rate):
            if times is None:
                break
            if not (timed := np.isfinite(times)).all():
                add_note(self.notes, "Rows with no readable time were left out.")
                times, values = times[timed], values[timed]
            for chunk in _around(self.gaps(columns), Chunk(times, values)):
                self._check_order(np.diff(chunk.times, prepend=last))
                last, rows = chunk.times[-1], rows + len(chunk.times)
                yield chunk
        if not rows and self.gaps(columns):
            raise InputError(f"{self.path}: the columns that are needed are damaged throughout.")
        if not rows:
            raise InputError(
                f"{self.path} has no times that can be read. Name their column with --time, "
                "or give the rows per second with --rate."
            )

    def read(self, columns: Sequence[Column]) -> Floats:
        """All rows of a small table, as (rows, columns)."""
        parts, cells = [np.empty((0, len(columns)))], 0
        for _, values, _ in self._scan(columns, timed=False):
            parts.append(values)
            self._check_size(cells := cells + values.size)
        return np.concatenate(parts)

    def text(self, column: Column) -> list[str]:
        """One column of a small table as text, row for row with `read`."""
        return self.texts([column])[0]

    def texts(self, columns: Sequence[Column]) -> list[list[str]]:
        """Several columns as text, in one pass."""
        found: list[list[str]] = [[] for _ in columns]
        for block in self._blocks(columns) if columns else ():
            for cells, part in zip(found, block.cells, strict=True):
                if isinstance(part, list):
                    cells += (unicodedata.normalize("NFC", cell.strip()) for cell in part)
                else:
                    cells += ("" if math.isnan(value) else f"{value:.15g}" for value in part)
            self._check_size(sum(map(len, found)))
        return found

    def is_marked(self, name: str) -> bool:
        """Whether there is a column of this name with true, or 1, in any row."""
        column = next((each for each in self.columns if each.name == name), None)
        return any(
            str(cell).strip().casefold() in ("true", "1", "1.0")
            for block in (self._blocks([column]) if column else ())
            for cell in set(block.cells[0])
        )

    @cached_property
    def _timing(self) -> Timing:
        return Timing(self.columns, next(self._blocks(self.columns), None), self._options)

    def _content(self, column: Column) -> str | None:
        return self._timing.contents[self.columns.index(column)]

    def _blocks(self, columns: Sequence[Column]) -> Iterator[RawRows]:
        indices = [self.columns.index(column) for column in columns] or [0]
        return (block for block in self._source.blocks(indices) if len(block.cells[0]))

    def _where(self, column: Column) -> str:
        return f"{self.path}, column {column.header[:80]!r}"

    def _scan(
        self,
        columns: Sequence[Column],
        time: Column | None = None,
        rate: float | None = None,
        timed: bool = True,
    ) -> Iterator[tuple[Floats | None, Floats, RawRows]]:
        """Times (if the log has any), numbers and cells of every row."""
        if rate is not None and not 1e-9 < rate < 1e12:
            raise InputError(f"--rate is {rate}. Give the rows per second, such as 10.")
        if rate is not None and time is not None:
            raise InputError("Give either --time or --rate, not both.")
        time = (time or self.time_column) if timed and rate is None else None
        parts, read_time = (
            self._timing.reader(time, self._where(time), self.notes) if time else ([], None)
        )
        readers = [NumberReader(self._where(c), c.unit, self._options.decimal) for c in columns]
        done = 0
        for block in self._blocks([*columns, *parts]):
            rows = len(block.cells[0])
            times = read_time(block.cells[len(columns) :], block) if read_time else block.times
            if rate is not None:
                times = np.arange(done, done + rows, dtype=np.float64) / rate
            values = np.full((rows, len(columns)), np.nan)
            for at, (column, reader) in enumerate(zip(columns, readers, strict=True)):
                if self._content(column) not in ("date", "clock", "both"):
                    values[:, at] = reader(block.cells[at], block.decimal)
                if column.codes:
                    values[np.isin(values[:, at], column.codes), at] = np.nan
                if reader.first_unreadable and self._content(column) != "text":
                    row, cell = reader.first_unreadable
                    note = (
                        f"{cell[:40]!r} in data row {row} is not a number; such cells are missing"
                    )
                    add_note(self.notes, f"{self._where(column)}: {note}.")
            done += rows
            yield times, values, block

    def _check_order(self, steps: Floats) -> None:
        if (steps < 0).sum() > max((steps > 0).sum(), 1):
            raise InputError(
                f"{self.path}: time runs backwards. Sort the rows with the oldest first, "
                "or give another --time."
            )
        if (steps < 0).any():
            add_note(self.notes, "Time goes back at least once; the file may hold several runs.")

    def _check_size(self, cells: int) -> None:
        if cells > MAX_CELLS_IN_MEMORY:
            raise InputError(
                f"{self.path} has over {MAX_CELLS_IN_MEMORY:,} cells, too many for a table of "
                "points. Keep the rows you need."
            )


def _around(gaps: Sequence[tuple[float, float]], rest: Chunk) -> Iterator[Chunk]:
    for start, end in gaps:
        if (before := rest.times < start).any():
            yield Chunk(rest.times[before], rest.values[before])
        rest = Chunk(rest.times[rest.times > end], rest.values[rest.times > end])
    if len(rest.times):
        yield rest


def _name_and_unit(column: Column) -> tuple[str, str]:
    return fold(column.name), re.sub(r"[°^]|deg", "", fold(column.unit or ""))


def summarise(log: Log, time: Column | None = None, rate: float | None = None) -> dict[str, Any]:
    """Rows, duration, and each column's range and gaps, in one pass. Text has no range."""
    low, high = np.full((2, len(log.columns)), np.nan)
    missing = np.zeros(len(log.columns), dtype=np.int64)
    rows, first, last = 0, math.inf, -math.inf
    for times, values, block in log._scan(log.columns, time, rate):
        rows += len(values)
        low, high = np.fmin(low, np.fmin.reduce(values)), np.fmax(high, np.fmax.reduce(values))
        for at, column in enumerate(log.columns):
            gaps, cells = np.isnan(values[:, at]), block.cells[at]
            if isinstance(cells, list) and log._content(column) not in ("number", None):
                blank = {cell for cell in set(cells) if len(cell) < 12 and is_missing(cell)}
                missing[at] += sum(cell in blank for cell in cells) if blank else 0
            else:
                missing[at] += gaps.sum()
        if times is not None and len(times := times[np.isfinite(times)]):
            first, last = min(first, times.min()), max(last, times.max())
    columns = [
        {
            "name": column.name,
            "unit": column.unit,
            "min": None if math.isnan(low[at]) else float(low[at]),
            "max": None if math.isnan(high[at]) else float(high[at]),
            "missing": int(missing[at]),
        }
        for at, column in enumerate(log.columns)
    ]
    duration = round(float(last - first), 12) if last >= first else None
    return {"rows": rows, "duration_s": duration, "columns": columns}
