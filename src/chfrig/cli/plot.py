"""`chfrig plot`."""

import re
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from chfrig.cli import options
from chfrig.cli.plots import noting_missing_letters
from chfrig.cli.printing import emit, tell
from chfrig.errors import InputError, count, suggest

WIDTHS = {"single": 0.090, "double": 0.190}  # Elsevier's columns, in metres
NARROWEST, WIDEST = 0.05, 0.4
PLOTTED_KINDS = (
    *("heat_flux", "heat_transfer_coefficient", "mass_flux", "mass_flow", "power", "length"),
    *("temperature", "temperature_difference", "pressure", "pressure_difference", "time"),
)


class Bars(StrEnum):
    NONE = "none"
    STANDARD = "standard"
    EXPANDED = "expanded"


class Basis(StrEnum):
    BASE = "base"
    WALL = "wall"


def plot(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="Run files, to overlay.")
    ] = None,
    figure: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which figure. Leave it out for a list.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Ends in .pdf, .svg or .png; NAME.pdf if not given."),
    ] = None,
    width: Annotated[
        str, typer.Option(help='single (90 mm), double (190 mm), or a length: "3.25 in".')
    ] = "single",
    unit: Annotated[
        list[str] | None,
        typer.Option(help="Show its kind in this unit: kW/m2, degF, kPa. Repeatable."),
    ] = None,
    basis: Annotated[Basis, typer.Option(help="The area that heat fluxes are on.")] = Basis.BASE,
    bars: Annotated[Bars, typer.Option(help="Error bars; expanded is k = 2.")] = Bars.STANDARD,
    test: Annotated[
        list[str] | None, typer.Option(metavar="N", help="Only these tests: 3, or 1,4-6.")
    ] = None,
    wall: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Show this wall sensor. Repeatable.")
    ] = None,
    correlation: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Show this one, or none. Repeatable.")
    ] = None,
    label: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="A run's name; one for each file.")
    ] = None,
    grey: Annotated[bool, typer.Option("--grey", help="Use no colour for the data.")] = False,
    rig: options.CorrectedRig = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier figure.")] = False,
    as_json: options.Json = False,
) -> None:
    """Draw a figure for a paper from run files, with its numbers in a CSV beside it."""
    from chfrig.analysis.stored_run import StoredRun
    from chfrig.output import plotting
    from chfrig.output.figures.chart import FigureOptions

    figure = _known(figure)
    files, out = _checked(files or [], label or []), out or Path(f"{figure}.pdf")
    inches, tests = _width(width) / 0.0254, _tests(test or [])
    figure_options = FigureOptions(
        units=_units(unit or []),
        basis="wall" if basis is Basis.WALL else "base",
        coverage=list(Bars).index(bars),
        walls=wall or (),
        correlations=[name for name in correlation if name != "none"] if correlation else None,
    )
    plotting.check_destination(out, files, force)
    with ExitStack() as stack:
        runs = [stack.enter_context(StoredRun(file, rig)) for file in files]
        trials = plotting.trials_of(runs, label or [], tests)
        chart = plotting.chart_of(figure, trials, figure_options)
        notes = [note for run in runs for note in run.notes()]
        notes += plotting.remarks_on(chart, trials, figure_options)
        warnings = [warning for run in runs for warning in run.warnings]
        with noting_missing_letters():
            written = plotting.write_plot(chart, out, inches, grey, force)
    tell(*notes)
    if as_json:
        emit({"figure": figure, **written, "notes": notes, "warnings": warnings})
        return
    print(f"Figure: {out}\nNumbers: {out.with_suffix('.csv')}\nCaption: {written['caption']}")
    if written["simulated"]:
        print("SIMULATED: the figure is marked so.")


def _known(figure: str | None) -> str:
    from chfrig.output.figures.catalogue import FIGURES

    if figure is not None and figure in FIGURES:
        return figure
    problem = "Choose a figure with --figure NAME."
    if figure is not None:
        near = suggest(figure, FIGURES)
        problem = f"--figure: there is no {figure!r}." + f" {near}" * near.endswith("?")
    listed = (f"  {name:19}{recipe.shows}" for name, recipe in FIGURES.items())
    raise InputError("\n".join([f"{problem} The figures are:", *listed]))


def _checked(files: list[Path], labels: Sequence[str]) -> list[Path]:
    if not files:
        raise InputError("Name one run file or more: chfrig plot run.chf --figure NAME.")
    if labels and len(labels) != len(files):
        raise InputError(
            f"--label: {count(len(labels), 'label')} for {count(len(files), 'file')}. "
            "Give one for each, in the same order."
        )
    places = [file.resolve() for file in files]
    if twice := [file for file in files if places.count(file.resolve()) > 1]:
        raise InputError(f"{twice[0]} is named twice. Name each run once.")
    return files


def _width(text: str) -> float:
    if text in WIDTHS:
        return WIDTHS[text]
    with suppress(InputError):
        if NARROWEST <= (width := options.amount(text, "length", "--width")) <= WIDEST:
            return width
    raise InputError(
        f"--width is {text!r}. Give single, double, or a length from {NARROWEST * 1e3:g} to "
        f'{WIDEST * 1e3:g} mm with its unit, like "3.25 in".'
    )


def _tests(texts: Sequence[str]) -> list[int]:
    numbers: list[int] = []
    for part in (part.strip() for text in texts for part in text.split(",")):
        found = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", part)
        if not (found and (span := range(int(found[1]), int(found[2] or found[1]) + 1))):
            raise InputError(f"--test: {part!r} is not a test's number. Write it like 3, or 1,4-6.")
        numbers += span
    return numbers


def _units(typed: Sequence[str]) -> dict[str, str]:
    """Each unit by the kinds that it measures, spelt as a figure should show it."""
    from chfrig.formats.units import from_si

    units: dict[str, str] = {}
    for unit in typed:
        shown = re.sub(r"(?<=[a-z])(\^|\*\*)?2", "²", unit.strip())
        shown = re.sub(r"^(deg ?)?(?=[CF]$)", "°", shown).replace("*", "·")
        kinds = []
        for kind in PLOTTED_KINDS:
            with suppress(InputError):
                size = from_si(1.0, unit, kind)
                kinds.append(kind)
                units[kind] = unit
                if from_si(1.0, shown, kind) == size:
                    units[kind] = shown
        if not kinds:
            raise InputError(
                f"--unit: no figure shows anything in {unit[:40]!r}. Give a unit of heat flux, "
                "temperature, pressure and so on, like kW/m2, degF or kPa."
            )
    if units.get("temperature_difference") == "°C":
        del units["temperature_difference"]
    return units
