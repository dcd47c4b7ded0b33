"""Gathers the sound rows of a damaged run file into a database of their own, and names the rest."""

import json
import math
import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from chfrig.rig.runfile.checksums import MALFORMED, SHAPES, Listing, Row, checksum, listing_of
from chfrig.rig.runfile.damage import Damage, in_words
from chfrig.rig.runfile.format import ROW, SCHEMA
from chfrig.rig.runfile.pages import INDEX_BRANCH, INDEX_LEAF, TABLE_LEAF, FoundRecord, Pages
from chfrig.rig.runfile.write_log import read_log

Place = tuple[str, str, int]
NUMBERED = ("results", "points", "events")  # from 1, without a gap
BLANK_ROWS = 10_000  # in one block


class Salvage:
    """Fills `copy`. Raises one of `MALFORMED` if the run's description is lost."""

    def __init__(self, path: Path, copy: sqlite3.Connection) -> None:
        self._copy = copy
        self._listed: dict[Place, Listing] = {}
        self._expected: set[Place] = set()
        self._kept: dict[Place, Listing] = {}
        self._rejected: dict[Place, Listing] = {}  # as these rows would be listed
        self._rows: dict[Place, Row] = {}  # those of NUMBERED
        self._meta: dict[str, str] = {}
        self._unchecked = 0
        copy.executescript(SCHEMA)
        with path.open("rb") as file:
            pages = Pages(file, read_log(path))
            self._cut_short = pages.cut_short
            self._read_list(pages)
            for record in pages.records(TABLE_LEAF):
                with suppress(*MALFORMED):
                    self._sort(record)
        self.version: int = json.loads(self._meta["format"])
        lost = self._lost()
        if keys := {each.name for each in lost if each.table == "meta"} - self._meta.keys():
            raise ValueError(f"both copies of its {min(keys)} are lost")
        self.damage = [*self._lost_records(lost), *self._blank_lost_readings(lost)]
        copy.executemany("INSERT INTO meta VALUES (?, ?)", self._meta.items())
        for (table, *_), row in sorted(self._rows.items()):
            self._insert(table, row)
        copy.commit()

    def findings(self) -> list[str]:
        """A sentence for each thing that the user must know."""
        found = [f"Left out: {each}." for each in in_words(self.damage)]
        if self._cut_short:
            found.insert(0, "It is shorter than it should be, and more may be lost than is named.")
        if self._unchecked:
            found.append(f"{self._unchecked:,} of its rows are given unchecked, for that reason.")
        return found or ["Every reading and result was recovered, and checked."]

    def _read_list(self, pages: Pages) -> None:
        for _, values, declared in pages.records(INDEX_LEAF, INDEX_BRANCH):
            with suppress(*MALFORMED):
                listing = Listing(*values).sealed()
                if listing != values or (listing.place in self._expected and not declared):
                    continue
                self._listed[listing.place] = listing
                if declared:  # any other may be left over from a row that was replaced
                    self._expected.add(listing.place)

    def _sort(self, record: FoundRecord) -> None:
        rowid, row, declared = record
        if len(row) == 3 and row[2] == checksum(row[:2]):
            if declared:
                self._meta[row[0]] = row[1]
            return
        table = next((name for name, shape in SHAPES.items() if shape.holds(row)), "")
        found = listing_of(table, rowid, row)
        place, listed = found.place, self._listed.get(found.place)
        # The cut may have taken a row's checksum and left the row.
        unchecked = self._cut_short and declared and listed is None
        if found != listed and not unchecked:
            if declared:
                self._rejected[place] = found
        elif place not in self._kept:
            self._kept[place] = found
            self._unchecked += unchecked
            if table == "meta":
                self._meta.setdefault(*row)
            elif table in NUMBERED:
                self._rows[place] = row
            else:
                self._insert(table, row)

    def _insert(self, table: str, row: Row) -> None:
        self._copy.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)

    def _lost(self) -> list[Listing]:
        """By their checksums' word; or by their own, where it is the checksum that is damaged."""
        lost = [self._listed[place] for place in self._expected - self._kept.keys()]
        # A row whose number or source is damaged turns up in another place.
        named = {(each.table, each.last_time) for each in lost} | {each.row_crc for each in lost}
        lost += [
            each
            for place, each in self._rejected.items()
            if place not in self._listed
            and named.isdisjoint([(each.table, each.last_time), each.row_crc])
            and each.table != "meta"
        ]
        return sorted(lost, key=lambda each: each.place)

    def _lost_records(self, lost: list[Listing]) -> Iterator[Damage]:
        for table in (*NUMBERED, "traces"):
            mine = [each for each in lost if each.table == table]
            for each in mine:
                yield Damage(table, each.name, each.test, each.first_time, each.last_time)
            kept = {number for its_table, _, number in self._kept if its_table == table}
            nameless = max(kept, default=0) - len(kept | {each.number for each in mine})
            if table in NUMBERED and nameless > 0:
                yield Damage(table)

    def _blank_lost_readings(self, lost: list[Listing]) -> Iterator[Damage]:
        """Failed readings take their place, so that no line is drawn, or value held, across them."""
        sources = [channel["source"] for channel in json.loads(self._meta["channels"])]
        for source in dict.fromkeys(sources):
            kept = sorted(each for each in self._kept.values() if each[:2] == ("readings", source))
            gone = [each for each in lost if each[:2] == ("readings", source)]
            row, time = 0, 0.0
            for block in kept:
                if block.number > row:
                    start, end = _span(gone, row, block.number, time, block.first_time)
                    self._blank(source, range(row, block.number), start, end, sources.count(source))
                    yield Damage("readings", source, None, start, end)
                row, time = block.number + block.rows, block.last_time
            last = [each for each in gone if each.number >= row]
            start = math.nextafter(time, math.inf)
            if last and last[0].number == row and last[0].place in self._listed:
                start, rows = last[0].first_time, range(row, row + last[0].rows)
                self._blank(source, rows, start, last[0].last_time, sources.count(source))
            if self._cut_short:  # nothing tells how long they went on
                yield Damage("readings", source, None, start, math.inf)
            elif last:
                yield Damage("readings", source, None, start, last[-1].last_time)

    def _blank(self, source: str, rows: range, start: float, end: float, channels: int) -> None:
        """Only the times of the first row and the last are known."""
        for first in rows[::BLANK_ROWS]:
            blank = np.full((min(rows.stop - first, BLANK_ROWS), 1 + channels), np.nan, ROW)
            blank[:, 0] = end
            blank[0, 0] = start if first == rows.start else end
            self._insert("readings", (source, first, len(blank), end, blank.tobytes()))


def _span(
    lost: list[Listing], first_row: int, end_row: int, before: float, after: float
) -> tuple[float, float]:
    """The times of the rows between two sound blocks: as listed, or else just between those."""
    starts = [each.first_time for each in lost if each.number == first_row]
    ends = [each.last_time for each in lost if each.number + each.rows == end_row]
    if starts and ends and before <= starts[0] <= ends[0] <= after:
        return starts[0], ends[0]
    return math.nextafter(before, after), math.nextafter(after, before)
