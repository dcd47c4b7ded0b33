"""The heat loss, from energy balances at which nothing boils."""

import math
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from chfrig.boiling import PhysicsError
from chfrig.boiling.liquid_checks import liquid_nusselt
from chfrig.boiling.regression import least_squares
from chfrig.errors import InputError
from chfrig.formats.units import CELSIUS
from chfrig.protocols.journal import Point
from chfrig.protocols.readings import Role
from chfrig.rig.config.setup import Setup, build_setup
from chfrig.rig.results.points import (
    ambient_temperature,
    mean_wall,
    measured_role,
    power_uncertainty,
)

MARGIN = 2.0  # K by which the outlet stays below saturation, and the wall may pass it
LEAST_RISE = 1.0
STEPS = 8
SHARE_OF_SUBCOOLING = 0.7  # that the last step uses up
NEEDED: tuple[Role, ...] = ("inlet_temperature", "outlet_temperature", "mass_flow")


class Balance(NamedTuple):
    power: float
    loss: float
    wall_over_ambient: float
    doubt: float  # of the loss, as a share of the power, from the sensors' own uncertainties


def single_phase_setup(setup: Setup) -> Setup:
    """The protocol's conditions, with steps that end before the liquid boils."""
    _check_channels(setup)
    tops, onsets = [], []
    for flux, inlet, pressure in setup.plan.tests:
        if not (flux and inlet and pressure):
            raise InputError(
                f"{setup.sources.protocol_name}: conditions: give the flow, the inlet and the outlet pressure."
            )
        heat = setup.fluid.saturation(pressure).h_f - setup.fluid.liquid_enthalpy(inlet, pressure)
        usable = SHARE_OF_SUBCOOLING * float(heat)
        tops.append(usable * flux * setup.section.flow_area / setup.section.base_area)
        onsets.append(_onset(setup, flux, inlet, pressure))
    step = f"{max(min(*tops, *onsets, setup.plan.steps.most), 1.0) / STEPS} W/m^2"
    protocol = tomllib.loads(setup.sources.protocol)
    top = f"{max(min(tops), 1.0)} W/m^2"
    protocol["steps"] = {"strategy": "fixed", "first": step, "size": step, "max": top}
    protocol["chf"] = protocol.get("chf", {}) | {"max_superheat": "0.1 K"}
    return build_setup(replace(setup.sources, protocol=tomli_w.dumps(protocol)))


def _onset(setup: Setup, mass_flux: float, inlet: float, pressure: float) -> float:
    """The base's heat flux at which theory has the outlet's wall at saturation."""
    section, liquid = setup.section, setup.fluid.saturation(pressure)
    nusselt = liquid_nusselt(section, liquid, mass_flux, section.flow_length)
    film = section.wall_flux(1.0) * section.hydraulic_diameter / (nusselt * liquid.k_f)
    warming = section.base_area / (mass_flux * section.flow_area * liquid.cp_f)
    return float((setup.fluid.saturation_temperature(pressure) - inlet) / (film + warming))


def balances(setup: Setup, points: Sequence[Point]) -> Iterator[Balance]:
    """The energy balance of each steady point at which nothing boils."""
    _check_channels(setup)
    for point in points:
        inlet, outlet, flow = (measured_role(setup, point, role) for role in NEEDED)
        stated = setup.plan.tests[0].outlet_pressure or 101325.0
        pressure = measured_role(setup, point, "outlet_pressure", stated)
        if point.flags or not (inlet and outlet and flow and pressure):
            continue
        try:
            boils = setup.fluid.saturation_temperature(pressure.value)
            entering, leaving = (
                setup.fluid.liquid_enthalpy(end.value, pressure.value) for end in (inlet, outlet)
            )
        except PhysicsError:
            continue
        hottest = max(
            point.stats[wall.name].mean for wall in setup.plan.walls if wall.name in point.stats
        )
        surface = setup.section.wall_temperature(hottest, point.power / setup.section.base_area)
        rise = outlet.value - inlet.value
        if rise > LEAST_RISE and outlet.value < boils - MARGIN and surface < boils + MARGIN:
            doubt = math.hypot(
                flow.uncertainty / flow.value,
                math.hypot(inlet.uncertainty, outlet.uncertainty) / rise,
                power_uncertainty(setup, point) / point.power,
            )
            warmth = mean_wall(setup, point) - ambient_temperature(setup, point)
            loss = point.power - flow.value * (leaving - entering)
            yield Balance(point.power, loss, warmth, doubt)


def fit_heat_loss(
    found: Sequence[Balance], ambient: float
) -> tuple[dict[str, str], dict[str, Any]]:
    """The calibration file's table, and figures to show. Both terms are kept only if both show."""
    if len(found) < 3:
        raise InputError(
            f"The fit needs 3 steady points that are single-phase, and has {len(found)}. Use more "
            f"subcooling or smaller steps, so that the liquid warms by {LEAST_RISE:g} K or more while "
            "the wall stays below saturation."
        )
    power, loss, warmth, doubt = np.array(found).T
    terms = np.column_stack((power, warmth))
    fits = []
    for used in ([0], [1], [0, 1]):
        fit = least_squares(terms[:, used], loss)
        both_show = fit.determined and (fit.coefficients > 3 * fit.errors).all()
        if (fit.coefficients >= 0).all() and (len(used) == 1 or both_show):
            fits.append((fit.scatter, dict(zip(used, fit.coefficients.tolist(), strict=True))))
    if not fits:
        raise InputError(
            f"The liquid gains {-100 * loss.sum() / power.sum():.1f} % more than the heater gives. "
            "Calibrate the flow meter and the inlet and outlet thermometers first."
        )
    scatter, best = min(fits, key=lambda fit: fit[0])
    fraction, conductance = best.get(0, 0.0), best.get(1, 0.0)
    uncertainty = min(math.hypot(scatter / power.mean(), float(doubt.min())), 0.99)
    table = {
        "fraction": f"{100 * fraction:.3f} %",
        "conductance": f"{conductance:.4g} W/K",
        "ambient": f"{ambient - CELSIUS:.2f} degC",
        "uncertainty": f"{100 * uncertainty:.3f} %",
    }
    figures = {
        "points": len(found),
        "loss_percent": float(100 * (terms @ (fraction, conductance)).sum() / power.sum()),
        "fraction": fraction,
        "conductance_w_k": conductance,
        "scatter_w": scatter,
        "uncertainty_percent": 100 * uncertainty,
    }
    return table, figures


def _check_channels(setup: Setup) -> None:
    if missing := [role for role in NEEDED if setup.plan.channel(role) is None]:
        raise InputError(
            f"{setup.sources.rig_name}: channels: an energy balance needs the role {' and '.join(missing)}."
        )
