"""`chfrig reduce`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chfrig.cli import options
from chfrig.cli.options import amount, optional_amount
from chfrig.cli.printing import emit, table, tell
from chfrig.cli.reader_options import with_reader_options
from chfrig.errors import InputError

if TYPE_CHECKING:
    from chfrig.analysis.old_data.reducing import ReducedTable
    from chfrig.boiling import Measured
    from chfrig.formats.logs import ReadOptions
    from chfrig.rig.results.points import Reduction

Pairs = list[str] | None


@with_reader_options(dates=True)
def reduce(
    reading: "ReadOptions",
    rig: options.Rig,
    file: Annotated[Path, typer.Argument(metavar="TABLE", help="A table of points, or a log.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a run file.")] = None,
    column: Annotated[
        Pairs, typer.Option(metavar="NAME=COL", help="The column of a channel, or of the power.")
    ] = None,
    unit: Annotated[
        Pairs, typer.Option(metavar="NAME=UNIT", help="The unit of a channel's column.")
    ] = None,
    flow: Annotated[str | None, typer.Option(help="The mass flow or flux, if not logged.")] = None,
    inlet_temperature: Annotated[
        str | None, typer.Option(help="The inlet's or the pool's temperature, if not logged.")
    ] = None,
    pressure: Annotated[str | None, typer.Option(help="At the outlet, if not logged.")] = None,
    protocol: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take conditions and [steady] from this.")
    ] = None,
    points: Annotated[
        bool, typer.Option("--points", help="Each row is a point, even if it has a time.")
    ] = False,
    time: options.Time = None,
    rate: options.Rate = None,
    as_json: options.Json = False,
) -> None:
    """Reduce your own table or log by a rig file, as a live run would."""
    from chfrig.analysis.old_data.reducing import TableHints, reduce_table
    from chfrig.formats.units import kind_of, split_quantity
    from chfrig.protocols.plan import Conditions
    from chfrig.rig.config.sources import read_sources

    with options.naming("--flow"):
        is_flux = bool(flow and kind_of(split_quantity(flow)[1]) == "mass_flux")
    hints = TableHints(
        reading=reading,
        columns=_pairs(column, "--column", "tc1=T1"),
        units=_pairs(unit, "--unit", "p_out=bar"),
        time=time,
        rate=optional_amount(rate, "frequency", "--rate"),
        points=points,
        assumed=Conditions(
            amount(flow, "mass_flux", "--flow") if flow and is_flux else None,
            optional_amount(inlet_temperature, "temperature", "--inlet-temperature"),
            optional_amount(pressure, "pressure", "--pressure"),
        ),
        mass_flow=None if is_flux else optional_amount(flow, "mass_flow", "--flow"),
    )
    found = reduce_table(read_sources(rig, protocol), file, hints, out)
    tell(*found.notes)
    if as_json:
        listed = [_point(each, found.timed) for each in found.points]
        about = {"simulated": found.simulated, "notes": found.notes, "warnings": found.warnings}
        emit({"points": listed, "run_file": out and str(out.resolve())} | about)
        return
    _show(found)
    if out:
        print(f"Run file: {out}")


def _pairs(typed: Pairs, option: str, example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for each in typed or ():
        name, _, value = (part.strip() for part in each.partition("="))
        if not (name and value) or name in pairs:
            raise InputError(f"{option} {each}: write it like {example}, once for each name.")
        pairs[name] = value
    return pairs


def _figures(**values: "Measured | None") -> dict[str, float | None]:
    """Each is named as NAME__UNIT, and gives its value and its uncertainty."""
    from chfrig.formats.units import CELSIUS

    figures: dict[str, float | None] = {}
    for key, value in values.items():
        name, _, unit = key.partition("__")
        zero, spread = (CELSIUS, "k") if unit == "c" else (0.0, unit)
        figures[f"{name}_{unit}".rstrip("_")] = value.value - zero if value else None
        figures[f"{name}_uncertainty_{spread}".rstrip("_")] = value.uncertainty if value else None
    return {k: None if v is None or not math.isfinite(v) else float(v) for k, v in figures.items()}


def _point(reduced: "Reduction", timed: bool) -> dict[str, Any]:
    from chfrig.output.quantities import at_wall

    point, full, walls = reduced.point, reduced.full, {}
    for name, surface in reduced.walls.items():
        wall = at_wall(reduced, name)
        walls[name] = _figures(
            surface__c=surface,
            superheat__k=reduced.superheat(name),
            htc__w_m2k=wall.heat_transfer_coefficient if wall else None,
        )
    return {
        "test": point.test + 1,
        "time_s": point.time if timed else None,
        "row": None if timed else round(point.time),
        **_figures(
            power__w=reduced.power,
            base_flux__w_m2=reduced.flux,
            wall_flux__w_m2=full.wall_flux if full else None,
            mass_flux__kg_m2_s=full.mass_flux if full else None,
            outlet_quality=full.outlet_quality if full else None,
            inlet_temperature__c=reduced.inlet,
            outlet_pressure__pa=reduced.pressure,
        ),
        "walls": walls,
        "rakes": {
            name: _figures(heat_flux__w_m2=rake.heat_flux, surface__c=rake.surface_temperature)
            for name, rake in reduced.rakes.items()
        },
        "time_constant_s": point.time_constant,
        "rise_to_come_k": point.rise_to_come,
        "flags": [flag.value for flag in point.flags],
        "notes": list(reduced.notes),
    }


def _show(found: "ReducedTable") -> None:
    from chfrig.output.quantities import shown_quantities

    wall = found.setup.plan.outlets[-1]
    shown = [each for each in shown_quantities(found.setup) if each.key != "gradient"]
    rows = [("", "s" * found.timed, *(each.unit for each in shown), "")]
    for each in found.points:
        cells = (quantity.text(quantity.of(each, wall), doubt=False) for quantity in shown)
        point = each.point
        rows.append((str(point.test + 1), f"{point.time:.0f}", *cells, " ".join(point.flags)))
    labels = (f"{each.label} {wall}" if each.at_wall else each.label for each in shown)
    table(("Test", "Time" if found.timed else "Row", *labels, ""), rows, left=(len(shown) + 2,))
    tell(*dict.fromkeys(note for each in found.points for note in each.notes))
