"""report."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from chfrig.rig.cli import common
from chfrig.rig.cli.common import emit, tell


def report(
    file: common.RunFile,
    out: Annotated[
        Path | None, typer.Argument(metavar="[OUT]", help="FILE with .html, if not given.")
    ] = None,
    rig: common.CorrectedRig = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save each figure as PDF, PNG and SVG.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Write a run's report: one HTML page that needs no other file."""
    from chfrig.rig.report.page import write_report
    from chfrig.rig.stored import StoredRun

    with StoredRun(file, rig) as run, noting_missing_letters():
        written = write_report(run, out or file.with_suffix(".html"), figures)
    if as_json:
        emit(written)
        return
    print(f"Report: {written['report']}")
    if figures:
        print(f"Figures: {len(written['figures'])} files in {figures}")


@contextmanager
def noting_missing_letters() -> Iterator[None]:
    """One remark, in place of matplotlib's warning for every letter that its font lacks."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing|Matplotlib currently does not support")
        yield
    remarks = (
        "The figures' font lacks some letters of a name: saved figures show boxes for them."
        if str(each.message).startswith("Glyph")
        else str(each.message)
        for each in caught
    )
    tell(*dict.fromkeys(remarks))
