"""`chfrig assess`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chfrig.cli import options
from chfrig.cli.options import optional_amount
from chfrig.cli.plots import Plot, check_plot, save_plot
from chfrig.cli.printing import emit, number, table, tell
from chfrig.cli.reader_options import with_reader_options
from chfrig.errors import InputError

if TYPE_CHECKING:
    from chfrig.analysis.assessment.points import Measurements
    from chfrig.boiling.correlations.fitting import PowerLaw
    from chfrig.formats.logs import ReadOptions

MOST_REASONS_SHOWN = 12


@with_reader_options(dates=False)
def assess(
    reading: "ReadOptions",
    files: Annotated[list[Path], typer.Argument(metavar="TABLE...", help="Tables or run files.")],
    fluid: Annotated[str | None, typer.Option(help="The fluid, or the one to pick out.")] = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar="QUANTITY=COL", help="Name a column.")
    ] = None,
    unit: Annotated[
        list[str] | None, typer.Option(metavar="QUANTITY=UNIT", help="Give a column's unit.")
    ] = None,
    all_points: Annotated[
        bool, typer.Option("--all-points", help="Score points outside a method's range too.")
    ] = False,
    only: Annotated[
        list[str] | None, typer.Option(help='Keep some points: "pressure <= 10 bar".')
    ] = None,
    rig: Annotated[
        str | None,
        typer.Option("--rig", metavar="RIG", help="A rig file or preset, for what a table lacks."),
    ] = None,
    diameter: Annotated[str | None, typer.Option(help="Heated diameter, if it lacks one.")] = None,
    length: Annotated[str | None, typer.Option(help="Heated length, if it lacks one.")] = None,
    plot: Plot = None,
    fit: Annotated[bool, typer.Option("--fit", help="Fit Bo = C·r^a·We^b·l^c.")] = False,
    as_json: options.Json = False,
) -> None:
    """Score the correlations against measured CHF."""
    import numpy as np

    from chfrig.analysis.assessment.columns import assignments
    from chfrig.analysis.assessment.points import parse_limit
    from chfrig.analysis.assessment.reading import Given, named_fluid, read_measurements
    from chfrig.analysis.assessment.scores import Comparison, compare, measured_flux
    from chfrig.boiling.correlations.fitting import fit_power_law

    check_plot(plot, *files)
    section = rig_fluid = None
    if rig:
        from chfrig.rig.config.setup import load_unheated

        setup = load_unheated(rig)
        section, rig_fluid = setup.section, setup.fluid
    given = Given(
        columns=assignments(column or (), "--column"),
        units=assignments(unit or (), "--unit"),
        limits=[parse_limit(text) for text in only or ()],
        diameter=optional_amount(diameter, "length", "--diameter"),
        length=optional_amount(length, "length", "--length"),
        fluid=named_fluid(fluid, rig_fluid) if fluid else None,
        rig_fluid=rig_fluid,
        section=section,
        options=reading,
    )
    sources = [read_measurements(file, given) for file in files]
    for source in sources:
        tell(*_account(source))
    groups = [group for source in sources for group in source.groups]
    if not groups:
        raise InputError("No row can be scored. The lines above say why each was left out.")
    simulated = any(source.simulated and source.groups for source in sources)
    comparisons, measured = compare(groups, all_points), measured_flux(groups)
    result: dict[str, Any] = {
        "methods": {name: each.score() for name, each in comparisons.items()},
        "points": len(measured),
        "all_points": all_points,
        "simulated": simulated,
        "warnings": [warning for source in sources for warning in source.warnings],
        "estimated_properties": {
            one.name: one.estimated for each in groups if (one := each.flow.fluid).estimated
        },
        "files": [
            {"file": str(source.file.resolve())}
            | {key: getattr(source, key) for key in ("rows", "columns", "left_out", "notes")}
            for source in sources
        ],
    }
    if fit:
        law = fit_power_law([group.flow for group in groups], measured)
        every = np.ones(len(measured), dtype=bool)
        checked = Comparison(measured, law.cross_validated_flux, every)
        result["fit"] = _fit_result(law, Comparison(measured, law.wall_flux, every).score())
        result["fit"]["cross_validated"] = checked.score()
        comparisons["fit, cross-validated"] = checked
    if plot:
        from chfrig.output.figures.parity import parity_figure

        save_plot(parity_figure(comparisons, simulated), plot)
    if as_json:
        emit(result)
    else:
        _show_scores(result)


def _account(source: "Measurements") -> list[str]:
    """What was taken from a file, and what was not."""
    used = source.rows - source.left_out.total()
    lines = [f"{quantity}: column {header!r}" for quantity, header in source.columns.items()]
    reasons = source.left_out.most_common()
    lines += [f"Left out {count:,}: {why}" for why, count in reasons[:MOST_REASONS_SHOWN]]
    if others := sum(count for _, count in reasons[MOST_REASONS_SHOWN:]):
        lines.append(f"Left out {others:,} for other reasons, which --json lists")
    mark = ", SIMULATED" if source.simulated else ""
    title = f"{source.file}: {used:,} of {source.rows:,} points usable{mark}"
    return [title, *(f"  {line}" for line in (*lines, *source.notes))]


def _fit_result(law: "PowerLaw", score: dict[str, Any]) -> dict[str, Any]:
    exponents = {name: each._asdict() for name, each in law.exponents.items()}
    return {"constant": law.constant, "exponents": exponents} | score


def _show_scores(result: dict[str, Any]) -> None:
    if result["simulated"]:
        print("SIMULATED points are included: they are no evidence for any correlation.")
    ranked = sorted(
        result["methods"].items(), key=lambda item: (not item[1]["points"], item[1]["mae_percent"])
    )
    header = ("method", "points", "MAE (%)", "mean error (%)", "within 20 %", "within 30 %")
    keys = ("mae_percent", "mre_percent", "within_20_percent", "within_30_percent")
    rows = [
        (name, f"{score['points']:,}", *(number(score[key], 1, "z.1f") for key in keys))
        for name, score in ranked
    ]
    table(header, rows)
    if not result["all_points"]:
        print("Each method is scored on the points in its range; --all-points scores them all.")
    if fit := result.get("fit"):
        a, b, c = (each["value"] for each in fit["exponents"].values())
        print(f"\nFit: Bo = {fit['constant']:.5g} · r^{a:.4f} · We^{b:.4f} · l^{c:.4f}")
        for name, each in fit["exponents"].items():
            if why := each["held_because"]:
                print(f"  {name} is not fitted, since {why}: held at Qu and Mudawar's value")
            else:
                print(f"  {name} has a standard error of {each['standard_error']:.2g}")
        checked = fit["cross_validated"]["mae_percent"]
        print(f"  MAE {fit['mae_percent']:.1f} %; cross-validated (leave one out) {checked:.1f} %")
