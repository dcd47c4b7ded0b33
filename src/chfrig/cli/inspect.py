"""`chfrig inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chfrig.cli import options
from chfrig.cli.options import optional_amount
from chfrig.cli.printing import emit, number, table, tell
from chfrig.cli.reader_options import with_reader_options
from chfrig.errors import InputError

if TYPE_CHECKING:
    from chfrig.formats.logs import ReadOptions


@with_reader_options(dates=True)
def inspect(
    reading: "ReadOptions",
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A log or a run file.")],
    time: options.Time = None,
    rate: options.Rate = None,
    rig: options.CorrectedRig = None,
    as_json: options.Json = False,
) -> None:
    """Show what a log or run file holds."""
    from chfrig.formats.logs import open_log, summarise
    from chfrig.rig.runfile.format import is_run_file

    if is_run_file(file):
        from chfrig.analysis.stored_run import StoredRun
        from chfrig.output import wording

        with StoredRun(file, rig) as run:
            found, tests = run.overview(), run.summaries
            found |= {"tests": [test.to_json() for test in tests], "warnings": run.warnings}
            _show(file, found, run.notes(), as_json)
            provenance = run.reader.provenance
        for test in () if as_json else tests:
            print("", *wording.verdict(test), sep="\n")
        if provenance.synthetic and not as_json:
            print("", provenance.in_words(), sep="\n")
    elif rig and file.exists():
        raise InputError(f"--rig reduces a run file again, and {file} is not one. Leave it out.")
    else:
        log = open_log(file, reading)
        times = log.find(time) if time else None
        found = summarise(log, times, optional_amount(rate, "frequency", "--rate"))
        _show(file, found, log.notes, as_json)


def _show(file: Path, found: dict[str, Any], notes: list[str], as_json: bool) -> None:

    tell(*notes)
    if as_json:
        emit(found | {"notes": notes})
        return
    span = "no times" if found["duration_s"] is None else f"{found['duration_s']:.6g} s"
    print(f"{file}: {found['rows']:,} rows, {span}")
    rows = [
        (c["name"], c["unit"], number(c["min"], 1, ".6g"), number(c["max"], 1, ".6g"), c["missing"])
        for c in found["columns"]
    ]
    table(("column", "unit", "min", "max", "missing"), rows, left=(0, 1))
