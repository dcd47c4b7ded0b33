"""Draws a named figure from stored runs, and writes it with its numbers beside it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from uuid import uuid4

from chfrig.analysis.stored_run import StoredRun
from chfrig.boiling import correlations_for
from chfrig.errors import InputError, count, suggest
from chfrig.output.figures.as_csv import SIGNATURE, numbers_csv
from chfrig.output.figures.catalogue import FIGURES
from chfrig.output.figures.chart import Chart, FigureOptions, NothingToDraw
from chfrig.output.figures.drawing import draw
from chfrig.output.figures.pens import MOST_PENS
from chfrig.output.figures.style import FORMATS, rendered
from chfrig.output.figures.trials import PlottedTrial, run_names
from chfrig.output.report.chapters import chapters

PRINT_DPI = 600


def trials_of(
    runs: Sequence[StoredRun], labels: Sequence[str], tests: Sequence[int]
) -> list[PlottedTrial]:
    """The attempt that stands, of each of these tests or else of all."""
    measured = any(run.reader.provenance.measured for run in runs)
    trials = [
        chapter.trial(run, name, measured)
        for run, name in zip(runs, labels or run_names(runs), strict=True)
        for chapter in chapters(run)
        if not chapter.superseded
    ]
    if not (begun := {trial.number for trial in trials}):
        raise InputError(f"{_files(runs)}: no test was begun, so there is nothing to draw.")
    if absent := [test for test in tests if test not in begun]:
        raise InputError(f"--test: there is no test {absent[0]}. The last is {max(begun)}.")
    return [trial for trial in trials if trial.number in (tests or begun)]


def chart_of(figure: str, trials: Sequence[PlottedTrial], options: FigureOptions) -> Chart:
    runs = list(dict.fromkeys(trial.run for trial in trials))
    walls = [c.name for run in runs for c in run.setup.plan.channels if c.role == "wall"]
    methods = [name for run in runs for name in correlations_for(run.setup.section)]
    for option, asked, known in (
        ("--wall", options.walls, walls),
        ("--correlation", options.correlations or (), methods),
    ):
        if unknown := [name for name in asked if name not in known]:
            raise InputError(
                f"{option}: the runs have no {unknown[0]!r}. {suggest(unknown[0], known)}"
            )
    try:
        chart = FIGURES[figure].chart(trials, options)
    except NothingToDraw as error:
        raise InputError(f"{figure} cannot be drawn from {_files(runs)}: {error}") from None
    if (number := sum(each.look == "measured" for each in chart.series)) > MOST_PENS:
        raise InputError(
            f"{figure} would have {number} series, and only {MOST_PENS} can be told apart. "
            "Name fewer files, or choose tests with --test."
        )
    return chart


def remarks_on(chart: Chart, trials: Sequence[PlottedTrial], options: FigureOptions) -> list[str]:
    """What the user may expect of the figure and will not find in it."""
    origins = [spot.origin for each in chart.series for spot in each.spots]
    drawn = {origin[:2] for origin in origins}
    remarks = [
        f"Test {trial.number} of {trial.run.reader.path} is left out: it lacks what this figure shows."
        for trial in trials
        if trial.origin()[:2] not in drawn
    ]
    shown = {each.label.replace(",", " ").split(" ")[0] for each in chart.series}
    remarks += [
        f"{name} is not drawn: this figure has no place for it, or it has no value at these tests."
        for name in options.correlations or ()
        if name not in shown
    ]
    joined = any(each.spots[1:] for each in chart.series if each.look == "measured")
    if len(drawn) > 1 and not joined:
        remarks.append("No two tests share their other conditions, so each is a series of its own.")
    measured = [spot for each in chart.series if each.look == "measured" for spot in each.spots]
    if flagged := [spot.origin.flags for spot in measured if spot.origin.flags]:
        flags = ", ".join(sorted({flag for each in flagged for flag in each.split()}))
        remarks.append(f"Flags on {count(len(flagged), 'point')} ({flags}) are in the CSV.")
    return remarks


def check_destination(out: Path, inputs: Sequence[Path], force: bool) -> None:
    if out.suffix.lower() not in FORMATS:
        raise InputError(f"--out: {out} must end in .pdf, .svg or .png, which sets the format.")
    if not out.parent.is_dir():
        raise InputError(f"--out: the folder {out.parent} does not exist. Make it first.")
    beside = out.with_suffix(".csv")
    for path in filter(Path.exists, (out, beside)):
        if any(each.exists() and path.samefile(each) for each in inputs):
            raise InputError(f"--out: {path} is a run file itself. Give another name.")
        if not path.is_file():
            raise InputError(f"--out: {path} is a folder or a device. Give another name.")
    # A log or an export may well have the same name, and --force is not meant for it.
    if beside.exists() and _start(beside, len(SIGNATURE)) != SIGNATURE:
        raise InputError(
            f"--out: {beside} exists, and is not a figure's numbers. Give another name."
        )
    if out.exists() and not force:
        raise _taken(out)


def write_plot(chart: Chart, out: Path, inches: float, grey: bool, force: bool) -> dict[str, Any]:
    """Returns most of what `--json` gives."""
    beside, numbers = out.with_suffix(".csv"), numbers_csv(chart)
    # The same figure in a second format has the same numbers, and replaces nothing.
    if beside.exists() and not force and _start(beside, len(numbers) + 1) != numbers:
        raise _taken(beside)
    figure = draw(chart, inches, grey)
    contents = {out: rendered(figure, out.suffix, PRINT_DPI), beside: numbers}
    partial = {path: path.with_name(f".chfrig-plot-{uuid4().hex[:8]}") for path in contents}
    try:
        for path, content in contents.items():
            partial[path].write_bytes(content)
        for path in contents:
            partial[path].replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    finally:
        for each in partial.values():
            each.unlink(missing_ok=True)
    width, height = (float(side) * 0.0254 for side in figure.get_size_inches())
    return {
        "figure_file": str(out.resolve()),
        "numbers_file": str(beside.resolve()),
        "simulated": True in chart.simulated,
        "width_m": width,
        "height_m": height,
        "caption": chart.full_caption,
        "coverage_factor": chart.coverage if chart.bars else None,
        "series": [
            {"label": each.label, "drawn_as": each.look, "points": len(each.spots)}
            for each in chart.series
        ],
    }


def _start(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def _taken(path: Path) -> InputError:
    return InputError(f"{path} exists. Give another name, or --force to replace it.")


def _files(runs: Sequence[StoredRun]) -> str:
    return ", ".join(str(run.reader.path) for run in runs)
