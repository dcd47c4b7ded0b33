"""An Excel workbook, a sheet to a table."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell

from chfrig.rig.errors import InputError
from chfrig.rig.export.table import Table

MOST_ROWS = (1 << 20) - 1  # below the header
_ROWS_AT_ONCE = 1000
# What XML cannot hold is written as _x001B_, so text of that shape needs escaping too.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write(path: Path, tables: Sequence[Table], about: Mapping[str, Any]) -> dict[str, int]:
    for table in tables:  # counting is hundreds of times faster than writing
        for rows in accumulate(len(block[0]) for block in table.blocks()):
            _check_rows(table, rows)
    book = Workbook(write_only=True)
    book.properties.creator = about["software"]
    book.properties.title = "SIMULATED run" if about["simulated"] else None
    try:
        counts = {table.name: _fill(book.create_sheet(table.name), table) for table in tables}
        with path.open("wb") as file:
            book.save(file)
    finally:
        unsaved: list[Any] = book.worksheets
        for sheet in unsaved:  # each holds a temporary file open
            if not sheet.closed:
                with suppress(OSError):
                    sheet.close()
    return counts


def _check_rows(table: Table, rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"The run's {table.name} have more than the {MOST_ROWS:,} rows that an Excel sheet "
            "holds. Export to .csv, .parquet or .tdms."
        )


def _fill(sheet: Any, table: Table) -> int:
    sheet.freeze_panes = "A2"
    sheet.append([_cell(sheet, field.header) for field in table.fields])
    rows = 0
    for batch in table.batches():
        _check_rows(table, rows := rows + len(batch))  # a run that is still going grows
        for start in range(0, len(batch), _ROWS_AT_ONCE):
            columns = (column.to_pylist() for column in batch.slice(start, _ROWS_AT_ONCE).columns)
            for row in zip(*columns, strict=True):
                sheet.append([_cell(sheet, value) for value in row])
    return rows


def _cell(sheet: Any, value: object) -> object:
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, _ESCAPED.sub(lambda m: f"_x{ord(m[0]):04X}_", value))
        cell.data_type = "s"
        cell.quotePrefix = value[0] in "=+-@"  # so that it stays text when it is edited
        return cell
    if isinstance(value, float) and float(f"{value:.16g}") != value:
        cell = WriteOnlyCell(sheet, repr(value))  # openpyxl would round it to 16 digits
        cell.data_type = "n"
        return cell
    return value
