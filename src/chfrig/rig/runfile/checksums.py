"""The table `checksums`, which lists every row of the other tables, and says what it is.

The list is kept apart from the rows, so that a row which vanishes, repeats or moves no longer
agrees with it, and so that a damaged row can still be named.
"""

import json
import struct
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from zlib import crc32

Row = tuple[Any, ...]

CHECKSUM_TABLES = (
    """CREATE TABLE checksums (
    in_table TEXT NOT NULL, name TEXT NOT NULL, number INTEGER NOT NULL, rows INTEGER NOT NULL,
    test INTEGER, first_time REAL NOT NULL, last_time REAL NOT NULL,
    row_crc INTEGER NOT NULL, own_crc INTEGER NOT NULL, PRIMARY KEY (in_table, name, number)
) WITHOUT ROWID""",
    "CREATE TABLE spare_meta (key TEXT PRIMARY KEY, value TEXT NOT NULL, crc INTEGER NOT NULL)",
)


class TableShape(NamedTuple):
    """A table's columns, and the SQL for what its rows are listed by."""

    columns: Mapping[str, type]
    name: str = "''"
    number: str = "rowid"
    time: str = "time"

    def select(self, table: str, where: str = "1") -> str:
        """Each row after its rowid, in the order of the list."""
        order = f"{self.name}, {self.number}".removeprefix("'', ").removesuffix(", 0")
        return (
            f"SELECT rowid, {', '.join(self.columns)} FROM {table} WHERE {where} ORDER BY {order}"
        )

    def holds(self, row: Sequence[Any]) -> bool:
        """SQLite stores a whole float as an integer, and an event may have no test."""
        return len(row) == len(self.columns) and all(
            isinstance(value, (int, float) if kind is float else kind)
            or (value is None and column == "test")
            for (column, kind), value in zip(self.columns.items(), row, strict=True)
        )


SHAPES = {
    "meta": TableShape({"key": str, "value": str}, name="key", number="0"),
    "readings": TableShape(
        {"source": str, "first_row": int, "rows": int, "last_time": float, "data": bytes},
        name="source",
        number="first_row",
        time="last_time",
    ),
    "traces": TableShape(
        {"source": str, "first_time": float, "data": bytes}, name="source", time="first_time"
    ),
    "events": TableShape({"time": float, "kind": str, "text": str, "test": int, "data": str}),
    "points": TableShape({"test": int, "time": float, "point": str}),
    "results": TableShape({"test": int, "result": str, "summary": str}),
}


class Listing(NamedTuple):
    """One row of `checksums`."""

    table: str
    name: str  # of the source, or of the key in `meta`
    number: int  # a block's first row, or else the rowid
    rows: int
    test: int | None
    first_time: float
    last_time: float
    row_crc: int
    own_crc: int = 0

    @property
    def place(self) -> tuple[str, str, int]:
        return self.table, self.name, self.number

    def sealed(self) -> "Listing":
        times = _real(self.first_time), _real(self.last_time)
        fields = (*self[:5], *times, self.row_crc)
        return Listing._make((*fields, checksum(fields)))


def checksum(values: Sequence[object]) -> int:
    """The CRC-32 of the values as text, parted by NUL. A last one that is a blob stays as it is."""
    if isinstance(blob := values[-1], bytes | memoryview):
        return crc32(blob, checksum([*values[:-1], ""]))
    return crc32("\0".join(map(str, values)).encode())


def listing_of(table: str, rowid: int, row: Sequence[Any]) -> Listing:
    """How a row is listed. A damaged one may raise any of `MALFORMED`."""
    kinds = SHAPES[table].columns.values()
    crc = checksum([_real(v) if kind is float else v for kind, v in zip(kinds, row, strict=True)])
    name, number, rows, test, first, last = "", rowid, 1, None, 0.0, 0.0
    if table == "meta":
        name, number = row[0], 0
    elif table == "readings":
        name, number, rows, last, data = row
        (first,) = struct.unpack_from("<d", data)
    elif table == "traces":
        name, first, last = row[0], row[1], row[1]
    elif table == "events":
        test, first, last = row[3], row[0], row[0]
    elif table == "points":
        test, first, last = row[0], row[1], row[1]
    else:
        result = json.loads(row[1])
        test, first, last = row[0], result["started"], result["ended"]
    return Listing(table, name, number, rows, test, first, last, crc).sealed()


MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, struct.error)


def _real(value: float) -> float:
    """As SQLite gives it back, which keeps no negative zero."""
    return float(value) + 0.0
