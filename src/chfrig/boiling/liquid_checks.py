"""A point's pressure drop, friction factor and Nusselt number, as fields of a `ReducedPoint`.

`given` and `section` hold the reduction's perturbed inputs; theory needs only the `nominal` section.
"""

from typing import Any

from chfrig.boiling.arrays import Values
from chfrig.boiling.correlations.flow import GRAVITY
from chfrig.boiling.fluids.fluid import Fluid, Saturation
from chfrig.boiling.geometry import Section
from chfrig.boiling.points import ReducedWall
from chfrig.boiling.pressure import slit_loss
from chfrig.boiling.single_phase import friction_theory, nusselt_theory
from chfrig.boiling.uncertainty import combine


def _liquid(fluid: Fluid, temperature: Values) -> Saturation:
    return fluid.saturation(fluid.saturation_pressure(temperature))


def friction_check(
    nominal: Section,
    section: Section,
    fluid: Fluid,
    given: dict[str, Values],
    enthalpy: Values,
    is_liquid: bool,
) -> dict[str, Any]:
    ends = fluid.liquid_temperature(enthalpy[:, [0, -1]], given["outlet pressure"])
    liquid = _liquid(fluid, ends.mean(axis=1, keepdims=True))
    mass_flux, diameter = given["mass flow"] / section.flow_area, section.hydraulic_diameter
    reynolds = combine(mass_flux * diameter / liquid.mu_f)
    found: dict[str, Any] = {"reynolds": reynolds}
    if is_liquid:
        found["friction_factor_theory"] = friction_theory(nominal, reynolds.value)
    if "inlet pressure" in given:
        drop = given["inlet pressure"] - given["outlet pressure"]
        found["pressure_drop"] = combine(drop)
        drop = drop - slit_loss(section, given["mass flow"], fluid.liquid_density(ends[:, :1]))
        slope = drop / section.tapped_length - section.climb * GRAVITY * liquid.rho_f
        if is_liquid:
            found["friction_factor"] = combine(slope * diameter * liquid.rho_f / (2 * mass_flux**2))
    return found


def nusselt_check(
    nominal: Section,
    section: Section,
    fluid: Fluid,
    given: dict[str, Values],
    wall: ReducedWall,
    coefficient: Values,
    share: float,
) -> dict[str, Any]:
    if wall.heat_transfer_coefficient is None:
        return {}
    liquid, mass_flux = (
        _liquid(fluid, wall.fluid_temperature.value),
        given["mass flow"][0, 0] / nominal.flow_area,
    )
    return {
        "nusselt": combine(coefficient * section.hydraulic_diameter / liquid.k_f),
        "nusselt_theory": liquid_nusselt(nominal, liquid, mass_flux, share * nominal.flow_length),
    }


def liquid_nusselt(
    section: Section, liquid: Saturation, mass_flux: float, distance: float
) -> float:
    """What theory gives for a liquid with these properties, so far from the inlet."""
    reynolds = mass_flux * section.hydraulic_diameter / liquid.mu_f
    prandtl = liquid.mu_f * liquid.cp_f / liquid.k_f
    return nusselt_theory(section, float(reynolds), float(prandtl), distance)
