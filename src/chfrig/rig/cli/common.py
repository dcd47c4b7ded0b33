"""Arguments and output that several commands share."""

import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chfrig.rig.errors import InputError

if TYPE_CHECKING:
    from chfrig.rig.logs import ReadOptions

Rig = Annotated[str, typer.Argument(metavar="RIG", help="A rig file, or a preset's name.")]
Protocol = Annotated[Path | None, typer.Argument(metavar="[PROTOCOL]", help="A protocol file.")]
RunFile = Annotated[Path, typer.Argument(metavar="FILE", help="A run file.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]
CorrectedRig = Annotated[
    str | None, typer.Option("--rig", help="Reduce with this corrected rig file.")
]
Decimal = Annotated[str | None, typer.Option(help="The decimal mark, if it is ambiguous.")]
Separator = Annotated[str | None, typer.Option(help="The separator, if it is ambiguous.")]
Encoding = Annotated[str | None, typer.Option(help="The text's encoding, such as cp1252.")]
DateOrder = Annotated[str | None, typer.Option(help="dmy, mdy or ymd, if dates are ambiguous.")]
Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet, or the TDMS group.")]
HeaderLine = Annotated[int | None, typer.Option(help="The line that names the columns.")]


def read_options(context: typer.Context) -> "ReadOptions":
    """Those of the command's options that say how to read a table."""
    from chfrig.rig.logs import ReadOptions

    return ReadOptions(
        **{k: v for k, v in context.params.items() if k in ReadOptions.__annotations__}
    )


def amount(text: str, kind: str, option: str, zero: bool = False) -> float:
    """The SI value of an option, which must be positive."""
    from chfrig.rig.units import parse_quantity

    bare_rate = kind == "frequency" and text.strip()[-1:].isdigit()
    try:
        value = parse_quantity(f"{text} Hz" if bare_rate else text, kind)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    if value < 0 or (value == 0 and not zero):
        raise InputError(f"{option} is {text}, and must be above zero.")
    return value


def tell(*lines: str) -> None:
    """Progress and remarks, which go to standard error."""
    for line in lines if sys.stderr else ():  # print would fall back to standard output
        print(line, file=sys.stderr)


def emit(result: dict[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False), flush=True)


def table(
    header: Sequence[str], rows: Iterable[Sequence[object]], left: Sequence[int] = (0,)
) -> None:
    """Aligned columns as plain text, which stays whole in a pipe. None shows as a dash."""
    cells = [list(header), *(["–" if cell is None else str(cell) for cell in row] for row in rows)]
    widths = [max(len(row[at]) for row in cells) for at in range(len(header))]
    for row in cells:
        padded = (
            c.ljust(w) if at in left else c.rjust(w)
            for at, (c, w) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(padded).rstrip())


def figure(value: float | None, scale: float = 1.0, style: str = ".4g") -> str | None:
    return None if value is None else format(value / scale, style)
