"""What is derived from a steady point: one table for the terminal, window, report and export."""

from collections.abc import Callable
from dataclasses import astuple
from functools import partial
from typing import NamedTuple

from chfrig.boiling import Measured, ReducedWall
from chfrig.formats.units import from_si
from chfrig.rig.config.section import rakes_of
from chfrig.rig.config.setup import Setup
from chfrig.rig.results.points import Reduction

Value = Measured | float | None


class Quantity(NamedTuple):
    key: str  # its column in an export, which is in SI
    label: str
    kind: str
    unit: str | None = None  # as people read it; with none, it is only exported
    style: str = "z.1f"
    how: Callable[[Reduction, str], Value] | None = None  # else: the reduction's value of this key
    at_wall: bool = False  # there is one at each wall sensor
    uncertain: bool = True
    wide: bool = False  # left out of the terminal's narrow table
    late: bool = False  # exported after the channels, so that no column of release 1.0 has moved

    def of(self, reduction: Reduction, wall: str) -> Value:
        if self.how:
            return self.how(reduction, wall)
        return getattr(at_wall(reduction, wall) if self.at_wall else reduction.full, self.key, None)

    def text(self, value: Value, unit: str | None = None, doubt: bool = True) -> str | None:
        if value is None:
            return None
        number, spread = astuple(value) if isinstance(value, Measured) else (value, 0.0)
        unit = unit or self.unit or ""
        shown = from_si(number, unit, self.kind) if unit else number
        text = format(shown, self.style if unit == (self.unit or "") else "#.4g").rstrip(".")
        text = f"{shown:.0f}" if "e+" in text else text
        if not (doubt and spread):
            return text
        spread = from_si(number + spread, unit, self.kind) - shown if unit else spread
        return f"{text} ± {spread:.{len(text.partition('.')[2])}f}"


def at_wall(reduction: Reduction, wall: str) -> ReducedWall | None:
    walls = reduction.full.walls if reduction.full else ()
    return next((each for each in walls if each.name == wall), None)


HTC, RISE = "heat_transfer_coefficient", "temperature_difference"
# fmt: off
QUANTITIES = [
    Quantity("power", "Power", "power", "W", "#.4g", lambda r, _: r.power),
    Quantity("base_flux", "Base flux", "heat_flux", "W/cm²", "#.4g", lambda r, _: r.flux),
    Quantity("wall_temperature", "Wall", "temperature", "°C", "z.1f", lambda r, w: r.walls.get(w),
             at_wall=True, wide=True),
    Quantity("superheat", "Superheat", RISE, "K", how=Reduction.superheat, at_wall=True, wide=True),
    Quantity(HTC, "h", HTC, "kW/(m²·K)", at_wall=True, wide=True),
    Quantity("fluid_temperature", "Fluid", "temperature", at_wall=True),
    Quantity("pressure", "Pressure", "pressure", at_wall=True),
    Quantity("quality", "Quality", "number", at_wall=True),
    Quantity("wall_flux", "Wall flux", "heat_flux", at_wall=True),
    Quantity("fin_efficiency", "Fin efficiency", "number", at_wall=True),
    Quantity("inlet_temperature", "Inlet", "temperature", how=lambda r, _: r.inlet),
    Quantity("outlet_pressure", "Outlet", "pressure", how=lambda r, _: r.pressure),
    Quantity("wall_flux", "Wall flux", "heat_flux"),
    Quantity("net_power", "Net power", "power"),
    Quantity("mass_flux", "G", "mass_flux", "kg/(m²·s)", ".0f", wide=True),
    Quantity("saturation_temperature", "Saturation", "temperature"),
    Quantity("inlet_subcooling", "Subcooling", RISE),
    Quantity("inlet_subcooling_enthalpy", "Subcooling", "enthalpy"),
    Quantity("outlet_quality", "Outlet quality", "number", "", "z.3f", wide=True),
    Quantity("fin_efficiency", "Fin efficiency", "number"),
    Quantity("gradient", "Δq/ΔT", HTC, "W/(cm²·K)", ".2f", lambda r, _: r.point.gradient, uncertain=False),
    Quantity("pressure_drop", "Pressure drop", "pressure_difference", "kPa", "z.2f", wide=True, late=True),
    Quantity("reynolds", "Re", "number", style=".0f", late=True),
    Quantity("friction_factor", "Friction factor", "number", style="z.4f", late=True),
    Quantity("friction_factor_theory", "Friction factor, theory", "number", style=".4f", uncertain=False, late=True),
    Quantity("nusselt", "Nu", "number", style=".2f", late=True),
    Quantity("nusselt_theory", "Nu, theory", "number", style=".2f", uncertain=False, late=True),
]
# fmt: on


def own_quantities(setup: Setup) -> list[Quantity]:
    """Those that only some rigs have: the quality of a two-phase inlet, and what each rake gives."""
    own = []
    if setup.plan.channel("preheater_power"):
        own.append(Quantity("inlet_quality", "Inlet quality", "number", "", "z.3f", wide=True))
    for rake in rakes_of(setup.rig):
        own += [
            Quantity(
                f"rake_{rake}_{key}",
                f"{rake} {label}",
                kind,
                unit,
                style,
                partial(_of_rake, rake, key),
                wide=True,
            )
            for key, label, kind, unit, style in (
                ("heat_flux", "flux", "heat_flux", "W/cm²", "#.4g"),
                ("surface_temperature", "surface", "temperature", "°C", "z.1f"),
                ("superheat", "superheat", RISE, None, ""),
            )
        ]
    return own


def _of_rake(rake: str, key: str, reduction: Reduction, wall: str) -> Value:
    return getattr(reduction.rakes.get(rake), key, None)


def shown_quantities(setup: Setup | None = None) -> list[Quantity]:
    """With a set-up, a rig's own stand beside the base flux, and a pool's has nothing of flow."""
    listed = [*QUANTITIES[:2], *(own_quantities(setup) if setup else ()), *QUANTITIES[2:]]
    absent = ["mass_flux", "outlet_quality"] if setup and not setup.section.has_flow else []
    if setup and not (setup.plan.channel("pressure_drop") or setup.plan.channel("inlet_pressure")):
        absent.append("pressure_drop")
    return [each for each in listed if each.unit is not None and each.key not in absent]
