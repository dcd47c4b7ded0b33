"""Measured CHF from a table or a run file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from chfrig.analysis.assessment.columns import Headings
from chfrig.analysis.assessment.points import Bound, Measurements
from chfrig.boiling import Fluid, PhysicsError, Section, get_fluid
from chfrig.boiling.arrays import Array
from chfrig.errors import InputError
from chfrig.formats.logs import ReadOptions, open_log
from chfrig.formats.units import to_si
from chfrig.rig.runfile.format import is_run_file

if TYPE_CHECKING:
    from chfrig.analysis.stored_run import StoredRun

_INLET = ("inlet_subcooling", "inlet_quality", "inlet_temperature", "outlet_quality")
_DIAMETERS = ("heated_diameter", "diameter", "hydraulic_diameter")


@dataclass(frozen=True)
class Given:
    """What the user says about the tables."""

    fluid: Fluid | None = None
    rig_fluid: Fluid | None = None
    section: Section | None = None
    diameter: float | None = None
    length: float | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    limits: Sequence[Bound] = ()
    options: ReadOptions = field(default_factory=ReadOptions)


def read_measurements(path: Path, given: Given) -> Measurements:
    return _from_run(path, given) if is_run_file(path) else _from_table(path, given)


def _from_run(path: Path, given: Given) -> Measurements:
    from chfrig.analysis.stored_run import StoredRun

    with StoredRun(path) as run:
        return _from_results(run, given)


def _from_results(run: "StoredRun", given: Given) -> Measurements:
    tests, setup, provenance = run.summaries, run.setup, run.reader.provenance
    reached = [test for test in tests if test.outcome == "chf"]
    unreal = [str(t.test) for t in reached if run.is_synthetic(run.standing[t.test - 1])]
    simulated = bool(unreal) or not provenance.measured
    found = Measurements(run.reader.path, len(tests), simulated=simulated, warnings=run.warnings)
    found.notes += [
        f"A run file: {setup.fluid.name}, in the section that it records.",
        *run.notes(),
    ]
    if unreal and provenance.mixed:
        found.notes.append(f"SIMULATED tests: {', '.join(unreal)}. Any others were measured.")
    found.leave_out("outcome not chf", len(tests) - len(reached))

    def column(key: str) -> Array:
        return np.array([getattr(test, key) for test in reached], dtype=float)

    values = {
        "chf": column("wall_chf_w_m2"),
        "mass_flux": column("mass_flux_kg_m2_s"),
        "pressure": column("outlet_pressure_pa"),
        "inlet_temperature": to_si(column("inlet_temperature_c"), "degC", "temperature"),
        "outlet_quality": column("outlet_quality"),
        "diameter": np.full(len(reached), setup.section.heated_diameter),
        "heated_share": np.full(len(reached), setup.section.heated_share),
        "length": np.full(len(reached), setup.section.flow_length),
    }
    values["inlet_temperature"][column("inlet_quality") > 0] = np.nan  # no method covers it
    if given.fluid and given.fluid.name != setup.fluid.name:
        found.leave_out(f"fluid not {given.fluid.name}", len(reached))
    else:
        found.add(setup.fluid, setup.section.shape, values, given.limits)
    return found


def _from_table(path: Path, given: Given) -> Measurements:
    table = Headings(open_log(path, given.options), given.columns, given.units)
    found = Measurements(path, columns=table.taken)
    outcomes = [cell.casefold() for cell in table.text("outcome") or ()]
    if outcomes and set(outcomes) <= {"no_chf", "fault", "stopped"}:
        found.rows = len(outcomes)
        found.leave_out("outcome not chf", len(outcomes))
        return found
    values = {"chf": _wall_chf(table, given.section)}
    found.rows = rows = len(values["chf"])
    values |= _conditions(table, found)
    values["diameter"], shapes = _bore(table, given, found)
    values["heated_share"] = _heated_share(table, given.section, values["diameter"])
    values["length"] = _length(table, given, found)
    wanted = np.ones(rows, dtype=bool)
    if {"chf", "no_chf", "fault", "stopped"} & set(outcomes):
        wanted = np.array(outcomes) == "chf"
        found.leave_out("outcome not chf", int((~wanted).sum()))
    marks = [cell.casefold() for cell in table.text("simulated") or [""] * rows]
    found.simulated = bool(np.isin(marks, ("true", "yes", "1"))[wanted].any())
    names = np.array([name[:80] for name in table.text("fluid") or [""] * rows])
    if not (given.fluid or given.rig_fluid or any(names)):
        raise InputError(f"{path} does not name its fluid. Give it like --fluid Water.")
    for name, shape in dict.fromkeys(zip(names[wanted], shapes[wanted], strict=True)):
        mine = wanted & (names == name) & (shapes == shape)
        fluid = _fluid(str(name), given)
        if isinstance(fluid, str):
            found.leave_out(fluid, int(mine.sum()))
        else:
            chosen = {key: column[mine] for key, column in values.items()}
            found.add(fluid, str(shape) or None, chosen, given.limits)
    found.notes += table.log.notes
    return found


def _fluid(name: str, given: Given) -> Fluid | str:
    """A row's fluid, or why the row is left out."""
    default = given.fluid or given.rig_fluid
    if not name:
        return default or "no fluid"
    try:
        fluid = named_fluid(name, given.rig_fluid)
    except PhysicsError:
        return f"unknown fluid {name!r}"
    if given.fluid and fluid.name != given.fluid.name:
        return f"fluid not {given.fluid.name}"
    return fluid


def named_fluid(name: str, rig_fluid: Fluid | None) -> Fluid:
    """The rig's own property table stands for the fluid of its name."""
    if rig_fluid and rig_fluid.name.casefold() == name.casefold():
        return rig_fluid
    return get_fluid(name)


def _wall_chf(table: Headings, section: Section | None) -> Array:
    chf = table.first("wall_chf", "chf", "base_chf") or table.need("chf")
    path, header = table.log.path, table.taken[chf.quantity]
    if chf.quantity == "chf" and "chf" not in table.named and section:
        same = math.isclose(section.wall_flux(1.0), 1, rel_tol=0.01)
        if not same:
            raise InputError(
                f"{path}: {header!r} may be on the wall or on the base, which differ on this rig. "
                f'Give --column "wall_chf={header}" or --column "base_chf={header}".'
            )
    if chf.quantity != "base_chf":
        return chf.values
    width, height, fin = (table.first(name) for name in ("width", "height", "fin_width"))
    if width and height and fin:
        with np.errstate(all="ignore"):
            return chf.values * (width.values + fin.values) / (width.values + 2 * height.values)
    if section and not (width or height):
        return section.wall_flux(chf.values)
    raise InputError(
        f"{path}: {header!r} is on the base, and the correlations give wall flux. Give the table "
        "columns for all of width, height and fin_width, or for none of them and use --rig."
    )


def _conditions(table: Headings, found: Measurements) -> dict[str, Array]:
    values = {"mass_flux": table.need("mass_flux").values}
    pressure = table.need("pressure", "saturation_temperature", "inlet_pressure")
    if pressure.quantity == "inlet_pressure":
        found.notes.append("The inlet pressure stands in for the outlet's.")
    values[pressure.quantity.removeprefix("inlet_")] = pressure.values
    # Naming the outlet quality's column does not ask for the inlet to be worked out from it.
    inlet = table.first(*_INLET[:-1]) or table.first(_INLET[-1]) or table.need("inlet_temperature")
    by_kind = {"enthalpy": "subcooling_enthalpy", "temperature_difference": "subcooling_kelvin"}
    values[by_kind.get(inlet.kind, inlet.quantity)] = inlet.values
    if inlet.quantity == "outlet_quality":
        found.notes.append("The inlet state is from the outlet quality, by an energy balance.")
    elif quality := table.first("outlet_quality"):
        values["outlet_quality"] = quality.values
    return values


def _bore(table: Headings, given: Given, found: Measurements) -> tuple[Array, np.ndarray]:
    """Each row's heated diameter and shape, which is "" where it is not known."""
    section = given.section
    diameters = np.full(found.rows, np.nan)
    shapes = np.full(found.rows, section.shape if section else "circular", dtype="U11")
    if column := table.first(*_DIAMETERS):
        diameters = column.values
        if column.quantity != "diameter" and not section:
            shapes[:] = ""
    width = table.first("width")
    if width and (height := table.first("height")):
        sided = np.isfinite(width.values) & np.isfinite(height.values)
        shapes[sided] = "rectangular"
        if column and (column.quantity == "heated_diameter" or column.quantity in table.named):
            sided &= np.isnan(diameters)
        with np.errstate(all="ignore"):
            heated = 4 * width.values * height.values / (width.values + 2 * height.values)
        heated[(width.values <= 0) | (height.values <= 0)] = 0
        if sided.any():
            found.notes.append("Rectangular channels are taken as heated on three sides.")
        return np.where(sided, heated, diameters), shapes
    if column:
        if column.quantity == "hydraulic_diameter":
            found.notes.append("The hydraulic diameter stands in for the heated one.")
        if given.diameter:
            found.notes.append("--diameter was not used, since the table has its own.")
        return diameters, shapes
    diameter = given.diameter or (section.heated_diameter if section else None)
    if diameter is None:
        return table.need("diameter", mend=", or give --rig or --diameter").values, shapes
    found.notes.append(f"Heated diameter {diameter * 1e3:.4g} mm, {shapes[0]}, for every row.")
    return np.full(found.rows, diameter), shapes


def _heated_share(table: Headings, section: Section | None, heated: Array) -> Array:
    """Of each row's wetted perimeter: by its width and height, or as the rig's, or else all."""
    column, width = table.first(*_DIAMETERS), table.first("width")
    as_the_rig = section and (column is None or column.quantity == "heated_diameter")
    shares = np.full(len(heated), section.heated_share if section and as_the_rig else 1.0)
    if width and (height := table.first("height")):
        with np.errstate(all="ignore"):
            own = 2 * width.values * height.values / (width.values + height.values) / heated
        shares = np.where(np.isfinite(own) & (own > 0), np.minimum(own, 1), shares)
    return shares


def _length(table: Headings, given: Given, found: Measurements) -> Array:
    if column := table.first("length"):
        if given.length:
            found.notes.append("--length was not used, since the table has its own.")
        return column.values
    length = given.length or (given.section.flow_length if given.section else None)
    if length is None:
        return table.need("length", mend=", or give --rig or --length").values
    found.notes.append(f"Heated length {length * 1e3:.4g} mm for every row.")
    return np.full(found.rows, length)
