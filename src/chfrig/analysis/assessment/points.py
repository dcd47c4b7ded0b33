"""Measured points in the correlations' terms, and the count of rows that could not become one."""

import operator
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from chfrig.analysis.assessment.columns import quantity_named
from chfrig.boiling import Fluid
from chfrig.boiling.arrays import Array
from chfrig.boiling.correlations.flow import Flow
from chfrig.boiling.fluids.fluid import estimates
from chfrig.errors import InputError
from chfrig.formats.units import parse_quantity

# Far beyond any experiment, in SI. A value outside is a slip of the pen or of the unit.
_CREDIBLE = {
    "chf": (1.0, 1e10),
    "mass_flux": (1e-2, 1e6),
    "diameter": (1e-6, 1.0),
    "length": (1e-5, 1e3),
}
_LARGEST_SUBCOOLING = 1e7  # J/kg
_ROUNDED_TEMPERATURE = 0.1  # an inlet typed as 100 °C at 1 atm is saturated liquid
_LIMITED = {"diameter": "length", "length": "length", "mass_flux": "mass_flux"}
_LIMITED |= {"pressure": "pressure", "outlet_quality": "number"}
_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}


class Bound(NamedTuple):
    """A condition that a point must meet to be scored."""

    text: str
    quantity: str
    compare: Callable[[Array, float], Any]
    value: float


def parse_limit(text: str) -> Bound:
    match = re.fullmatch(r"([^<>]+)([<>]=?)(.+)", text)
    quantity = quantity_named(match[1], "--only") if match else ""
    if not match or quantity not in _LIMITED:
        raise InputError(
            f'--only is {text!r}. Write it like "pressure <= 10 bar", with {", ".join(_LIMITED)}.'
        )
    try:
        value = parse_quantity(match[3], _LIMITED[quantity])
    except InputError as error:
        raise InputError(f"--only: {error}") from None
    return Bound(text, quantity, _COMPARISONS[match[2]], value)


class Points(NamedTuple):
    """Of one fluid, in channels of one shape (None if it is not known)."""

    flow: Flow
    shape: str | None
    outlet_quality: Array
    wall_chf: Array


@dataclass
class Measurements:
    """What one file gave."""

    file: Path
    rows: int = 0
    groups: list[Points] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    columns: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    simulated: bool = False
    warnings: list[str] = field(default_factory=list)  # of damage; they are among the notes too

    def leave_out(self, reason: str, count: int) -> None:
        if count:
            self.left_out[reason] += count

    def add(
        self, fluid: Fluid, shape: str | None, values: Mapping[str, Array], limits: Sequence[Bound]
    ) -> None:
        """Keep the usable rows.

        `values` has the keys of `_CREDIBLE`, pressure or saturation_temperature, and at least one of
        subcooling_enthalpy, inlet_quality, inlet_temperature, subcooling_kelvin and outlet_quality.
        """
        rows = _Rows(values, self)
        for name, (low, high) in _CREDIBLE.items():
            rows.keep(np.isfinite(rows[name]), f"no {name}")
            rows.keep(rows[name] > 0, f"{name} not above zero")
            rows.keep((rows[name] >= low) & (rows[name] <= high), f"{name} not credible")
        _settle_pressure(rows, fluid)
        with np.errstate(over="ignore"):
            _settle_inlet(rows, fluid)
        for limit in limits:
            # Rounded, so that a value typed in other units is still on the limit.
            values_over = np.round(rows[limit.quantity] - limit.value, 9)
            rows.keep(limit.compare(values_over, 0.0), f"not {limit.text}")
        if len(rows["chf"]):
            flow = Flow(
                fluid=fluid,
                sat=fluid.saturation(rows["pressure"]),
                diameter=rows["diameter"],
                length=rows["length"],
                mass_flux=rows["mass_flux"],
                subcooling=rows["subcooling_enthalpy"],
                heated_share=rows.get("heated_share", 1.0),
            )
            self.groups.append(Points(flow, shape, rows["outlet_quality"], rows["chf"]))
        self.notes += [note for note in estimates(fluid) if note not in self.notes]


class _Rows(dict[str, Array]):
    def __init__(self, values: Mapping[str, Array], tally: Measurements) -> None:
        super().__init__(values)
        self._tally = tally

    def keep(self, wanted: Any, otherwise: str) -> None:
        self._tally.leave_out(otherwise, int((~wanted).sum()))
        self.update({name: column[wanted] for name, column in self.items()})

    def keep_within(self, name: str, ends: tuple[float, float], fluid: Fluid) -> None:
        self.keep(np.isfinite(self[name]), f"no {name}")
        inside = (self[name] >= ends[0]) & (self[name] <= ends[1])
        self.keep(inside, f"{name} outside the properties of {fluid.name}")


def _settle_pressure(rows: _Rows, fluid: Fluid) -> None:
    if "pressure" not in rows:
        rows.keep_within("saturation_temperature", fluid.temperature_range, fluid)
        rows["pressure"] = fluid.saturation_pressure(rows["saturation_temperature"])
    rows.keep(~(rows["pressure"] >= fluid.critical_pressure), "supercritical pressure")
    rows.keep_within("pressure", fluid.pressure_range, fluid)


def _settle_inlet(rows: _Rows, fluid: Fluid) -> None:
    """Work out the subcooling as an enthalpy, and the outlet quality wherever it is not given."""
    sat = fluid.saturation(rows["pressure"])
    rows.update(boiling=sat.temperature, h_f=sat.h_f, h_fg=sat.h_fg)
    rows["gain"] = 4 * rows["length"] / rows["diameter"] * rows["chf"] / rows["mass_flux"]
    if "subcooling_kelvin" in rows:
        rows["inlet_temperature"] = rows["boiling"] - rows["subcooling_kelvin"]
    if "inlet_temperature" in rows:
        rows.keep_within("inlet_temperature", fluid.temperature_range, fluid)
        enthalpy = fluid.liquid_enthalpy(rows["inlet_temperature"], rows["pressure"])
        subcooling = rows["h_f"] - enthalpy
        liquid = rows["inlet_temperature"] <= rows["boiling"] + _ROUNDED_TEMPERATURE
        rows["subcooling_enthalpy"] = np.where(liquid, np.maximum(subcooling, 0), subcooling)
    elif "inlet_quality" in rows:
        rows["subcooling_enthalpy"] = -rows["inlet_quality"] * rows["h_fg"]
    elif "subcooling_enthalpy" not in rows:
        rows["subcooling_enthalpy"] = rows["gain"] - rows["outlet_quality"] * rows["h_fg"]
    rows.keep(~np.isnan(rows["subcooling_enthalpy"]), "no inlet state")
    rows.keep(rows["subcooling_enthalpy"] >= 0, "two-phase inlet")
    rows.keep(rows["subcooling_enthalpy"] < _LARGEST_SUBCOOLING, "inlet state not credible")
    balance = (rows["gain"] - rows["subcooling_enthalpy"]) / rows["h_fg"]
    given = rows.get("outlet_quality", balance)
    rows["outlet_quality"] = np.where(np.abs(given) < 1e3, given, balance)
