"""An Excel workbook, a sheet to a table, written a row at a time."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import accumulate
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from chfrig.errors import InputError
from chfrig.output.export.table import Table

MOST_ROWS = (1 << 20) - 1  # below the header


class _Exact(float):
    def __format__(self, _: str) -> str:
        """XlsxWriter asks for 16 digits, and some floats need 17."""
        return repr(self)


def write(path: Path, tables: Sequence[Table], about: Mapping[str, Any]) -> dict[str, int]:
    for table in tables:  # counting is far faster than writing, so a long table is refused first
        for rows in accumulate(len(block[0]) for block in table.blocks()):
            _check_rows(table, rows)
    title = about.get("simulated_in_part", "SIMULATED run" if about["simulated"] else "")
    options = {"constant_memory": True, "use_zip64": True, "tmpdir": str(path.parent)}
    options |= {"remove_timezone": True, "default_date_format": "yyyy-mm-dd hh:mm:ss.000"}
    try:
        with Workbook(path, options) as book:
            book.set_properties({"author": about["software"], "title": title})
            return {table.name: _write_sheet(book, table) for table in tables}
    except FileCreateError as error:
        raise error.args[0] from None


def _check_rows(table: Table, rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"The run's {table.name} have more than the {MOST_ROWS:,} rows that an Excel sheet "
            "holds. Export to .csv, .parquet or .tdms."
        )


def _write_sheet(book: Any, table: Table) -> int:
    sheet, rows = book.add_worksheet(table.name), 0
    quoted = book.add_format({"quote_prefix": True})  # so that it stays text when it is edited

    def write_text(_: Any, row: int, column: int, text: str, *style: Any) -> Any:
        if text.startswith("<r>") and text.endswith("</r>"):  # or it is taken for markup
            return sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
        return sheet.write_string(row, column, text, quoted if text[0] in "=+-@" else None)

    sheet.add_write_handler(str, write_text)
    sheet.add_write_handler(float, lambda s, row, at, x, *_: s.write_number(row, at, _Exact(x)))
    for at, field in enumerate(table.fields):
        if field.kind is datetime:  # too narrow a column shows only ####
            sheet.set_column(at, at, 24)
    sheet.freeze_panes(1, 0)
    sheet.write_row(0, 0, [field.header for field in table.fields])
    for batch in table.batches():
        _check_rows(table, rows + len(batch))  # a run that is still going grows
        for cells in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            sheet.write_row(rows := rows + 1, 0, cells)
    return rows
