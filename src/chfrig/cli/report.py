"""`chfrig report`."""

from pathlib import Path
from typing import Annotated

import typer

from chfrig.cli import options
from chfrig.cli.plots import noting_missing_letters
from chfrig.cli.printing import emit, tell


def report(
    file: options.RunFile,
    out: Annotated[
        Path | None, typer.Argument(metavar="[OUT]", help="FILE with .html, if not given.")
    ] = None,
    rig: options.CorrectedRig = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save each figure as PDF, PNG and SVG.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write a run's report: one HTML page that needs no other file."""
    from chfrig.analysis.stored_run import StoredRun
    from chfrig.output.report.page import write_report

    out = out or file.with_suffix(".html")
    with StoredRun(file, rig) as run, noting_missing_letters():
        written = write_report(run, out, figures)
        notes = run.notes()
    tell(*notes)
    if as_json:
        emit(written)
        return
    print(f"Report: {out}")
    if figures:
        print(f"Figures: {len(written['figure_files'])} files in {figures}")
