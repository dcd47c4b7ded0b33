"""A table with units, which is handed out a batch at a time."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

_TYPES: dict[type, Any] = {float: pa.float64(), int: pa.int64(), bool: pa.bool_(), str: pa.string()}
_TYPES[datetime] = pa.timestamp("ms", "UTC")


class Field(NamedTuple):
    name: str
    unit: str = ""
    kind: type = float

    @property
    def header(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


# Its cells are given as seconds since 1970.
CLOCK = Field("clock_time", "UTC", datetime)


@dataclass(frozen=True)
class Table:
    """`blocks` gives a sequence for each field, and a last one for the column `simulated`."""

    name: str
    own_fields: Sequence[Field]
    blocks: Callable[[], Iterable[Sequence[Any]]]

    @property
    def fields(self) -> list[Field]:
        mark = free_name("simulated", [field.name for field in self.own_fields])
        return [*self.own_fields, Field(mark, kind=bool)]

    @property
    def schema(self) -> Any:
        return pa.schema(
            pa.field(f.name, _TYPES[f.kind], metadata={"unit": f.unit} if f.unit else None)
            for f in self.fields
        )

    def batches(self) -> Iterator[Any]:
        """Arrow record batches, with null for whatever is missing."""
        fields, schema = self.fields, self.schema
        for block in self.blocks():
            arrays = [_array(field, cells) for field, cells in zip(fields, block, strict=True)]
            yield pa.record_batch(arrays, schema=schema)


def table_of_rows(name: str, fields: Sequence[Field], rows: Sequence[Sequence[Any]]) -> Table:
    """Each row ends with whether it is simulated."""
    unique: dict[str, Field] = {}
    for field in fields:
        free = free_name(field.name, unique)
        unique[free] = field._replace(name=free)
    blocks = [list(zip(*rows, strict=True))] if rows else []
    return Table(name, list(unique.values()), lambda: blocks)


def free_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _array(field: Field, cells: Any) -> Any:
    if field.kind is float:
        values = np.ascontiguousarray(cells, dtype=float)
        return pa.array(values, mask=~np.isfinite(values))
    if field.kind is datetime:
        stamps = np.round(np.asarray(cells, dtype=float) * 1e3)
        return pa.array(np.nan_to_num(stamps).astype(np.int64), _TYPES[datetime], np.isnan(stamps))
    if field.kind is str:  # a terminal can hand over bytes that are no Unicode
        cells = [cell.encode(errors="replace") if cell else None for cell in cells]
    return pa.array(cells, _TYPES[field.kind])
