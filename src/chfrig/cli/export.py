"""`chfrig export`."""

from pathlib import Path
from typing import Annotated

import typer

from chfrig.cli import options
from chfrig.cli.printing import emit, table, tell


def export(
    file: options.RunFile,
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="Ends in .csv, .xlsx, .parquet or .tdms.")
    ],
    rig: options.CorrectedRig = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier export.")] = False,
    as_json: options.Json = False,
) -> None:
    """Write a run's readings, steady points, results and events, with units."""
    from chfrig.analysis.opening import setup_beside
    from chfrig.analysis.stored_run import StoredRun
    from chfrig.output.export.files import export_run

    with StoredRun(file, rig) as run:
        written = export_run(run, out, force)
        provenance, notes = run.reader.provenance, run.notes()
    tell(*notes)
    if as_json:
        emit(written)
        return
    rows = [
        (name, f"{each['rows']:,}", out.with_name(Path(each["file"]).name))
        for name, each in written["tables"].items()
    ]
    table(("table", "rows", "file"), [*rows, ("set-up", None, setup_beside(out))], left=(0, 2))
    if provenance.mixed:
        print(f"{provenance.in_words()} The column `simulated` tells the rows apart.")
    elif provenance.synthetic:
        print("SIMULATED: every row is marked so.")
