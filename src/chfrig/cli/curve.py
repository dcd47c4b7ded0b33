"""`chfrig curve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chfrig.cli import options
from chfrig.cli.printing import emit, number, table, tell
from chfrig.cli.reader_options import with_reader_options
from chfrig.errors import InputError

if TYPE_CHECKING:
    from chfrig.analysis.steady_table import Curve
    from chfrig.formats.logs import ReadOptions


@with_reader_options(dates=False)
def curve(
    reading: "ReadOptions",
    file: Annotated[
        Path, typer.Argument(metavar="TABLE", help="Steady points, in the order taken.")
    ],
    heat_flux: Annotated[str, typer.Option(metavar="COL", help="The heat flux.")],
    temperature: Annotated[str, typer.Option(metavar="COL", help="Wall temperature or superheat.")],
    gradient_below: options.GradientBelow = None,
    heat_flux_unit: Annotated[str | None, typer.Option(help="If the table gives none.")] = None,
    group: Annotated[
        list[str] | None, typer.Option(metavar="COL", help="Parts the curves; may be repeated.")
    ] = None,
    one_curve: Annotated[bool, typer.Option("--one-curve", help="Never part the table.")] = False,
    as_json: options.Json = False,
) -> None:
    """Pass a table of steady points through the gradient criterion."""
    from chfrig.analysis.opening import note_if_simulated
    from chfrig.analysis.steady_table import judge_curves
    from chfrig.formats.logs import open_log

    if group and one_curve:
        raise InputError("Give either --group or --one-curve, not both.")
    log = open_log(file, reading)
    threshold = options.threshold(gradient_below) or "auto"
    columns, groups = (log.find(heat_flux), log.find(temperature)), list(map(log.find, group or []))
    curves = judge_curves(log, *columns, threshold, heat_flux_unit, groups, one_curve)
    simulated = note_if_simulated(log)
    tell(*log.notes)
    if not as_json:
        for each in curves:
            if len(curves) > 1:
                print(f"\n{each.title}")
            _show(each)
        return
    listed = [
        {"group": c.group, "first_row": c.first_row, "points": len(c.fluxes)}
        | {"developed": c.knee.developed}
        | _verdict(c.knee.bracket)
        for c in curves
    ]
    first = next((c.knee.bracket for c in curves if c.knee.bracket), None)
    emit(_verdict(first) | {"curves": listed, "simulated": simulated, "notes": log.notes})


def _verdict(bracket: list[float] | None) -> dict[str, Any]:
    outcome, chf = ("chf", bracket[1]) if bracket else ("no_chf", None)
    return {"outcome": outcome, "chf_w_m2": chf, "bracket_w_m2": bracket}


def _show(found: "Curve") -> None:
    from chfrig.output import wording

    points = zip(found.fluxes, found.temperatures, found.knee.slopes, strict=True)
    rows = [(number(q, 1e4), f"{t:.2f}", number(slope, 1e4, ".2f")) for q, t, slope in points]
    table(("q (W/cm²)", "T", "Δq/ΔT (W/(cm²·K))"), rows, left=())
    if found.knee.bracket:
        low, high = map(wording.flux, found.knee.bracket)
        level = found.knee.threshold / 1e4
        print(
            f"CHF {high} W/cm², bracket {low} to {high}: the slope fell below {level:.3g} W/(cm²·K)."
        )
    elif found.knee.developed:
        print("No CHF: boiling developed, and the curve shows no knee after that.")
    else:
        print("No CHF: the slope never showed developed boiling.")
