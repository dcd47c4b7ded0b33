"""export."""

from pathlib import Path
from typing import Annotated

import typer

from chfrig.rig.cli import common


def export(
    file: common.RunFile,
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="Ends in .csv, .xlsx, .parquet or .tdms.")
    ],
    rig: common.CorrectedRig = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier export.")] = False,
    as_json: common.Json = False,
) -> None:
    """Write a run's readings, steady points, results and events, with units."""
    from chfrig.rig.export.files import export_run
    from chfrig.rig.recorded import setup_beside
    from chfrig.rig.stored import StoredRun

    with StoredRun(file, rig) as run:
        written = export_run(run, out, force)
    if as_json:
        common.emit(written)
        return
    rows = [(name, f"{each['rows']:,}", each["file"]) for name, each in written["tables"].items()]
    common.table(("table", "rows", "file"), [*rows, ("set-up", None, setup_beside(out))], (0, 2))
    if written["simulated"]:
        print("SIMULATED: every row is marked so.")
