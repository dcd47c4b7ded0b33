"""From the readings of a steady point to the numbers that are published."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chfrig.boiling.arrays import Values
from chfrig.boiling.correlations.pool import SATURATED_WITHIN
from chfrig.boiling.errors import PhysicsError, require_flow
from chfrig.boiling.fluids.fluid import Fluid
from chfrig.boiling.geometry import Section
from chfrig.boiling.liquid_checks import friction_check, nusselt_check
from chfrig.boiling.points import PointReadings, ReducedPoint, ReducedWall
from chfrig.boiling.pressure import NODES, is_choked, pressure_profile, slit_loss
from chfrig.boiling.uncertainty import Measured, combine, perturb

# Kelvin of saturation temperature along the channel, below which a model's error hardly matters.
_TRUSTED_GLIDE = 1.0
_DIMENSIONS = (
    "heated_length",
    "width",
    "height",
    "fin_width",
    "diameter",
    "outer_diameter",
    "bore",
    "thermocouple_depth",
)


def reduce_point(section: Section, fluid: Fluid, readings: PointReadings) -> ReducedPoint:
    """Every quantity of a steady point, with its standard uncertainty."""
    if len({wall.name for wall in readings.walls}) < len(readings.walls):
        raise PhysicsError("Two wall sensors have the same name.")
    return (_reduce_flow if section.has_flow else _reduce_pool)(section, fluid, readings)


def _reduce_pool(section: Section, fluid: Fluid, readings: PointReadings) -> ReducedPoint:
    given: dict[str, Values] = perturb(_inputs(section, readings))
    section, sat = _perturbed(section, given), fluid.saturation(given["outlet pressure"])
    heat = given["power"] - given["heat loss"]
    liquid: Values = given.get("inlet temperature", sat.temperature)
    flux, subcooling = heat / section.base_area, combine(sat.temperature - liquid)
    enthalpy = fluid.liquid_enthalpy(liquid, sat.pressure)
    notes = {
        "The heat loss exceeds the power.": heat[0, 0] < 0,
        "The pool's temperature is unknown, so it is taken as saturated.": not readings.inlet_temperature,
        "The pool is hotter than saturation: check its pressure.": subcooling.value
        < -SATURATED_WITHIN,
    }
    walls: tuple[ReducedWall, ...] = ()
    if readings.walls:
        each = np.ones(len(readings.walls))
        walls, _ = _reduce_walls(
            section, fluid, readings, given, flux, sat.pressure * each, enthalpy * each
        )
    return ReducedPoint(
        mass_flux=None,
        net_power=combine(heat),
        base_flux=combine(flux),
        wall_flux=combine(flux),
        fin_efficiency=Measured(1.0),
        saturation_temperature=combine(sat.temperature),
        inlet_subcooling=subcooling,
        inlet_subcooling_enthalpy=combine(sat.h_f - enthalpy),
        outlet_quality=None,
        regime="subcooled" if subcooling.value > SATURATED_WITHIN else "saturated",
        walls=tuple(replace(wall, quality=None) for wall in walls),
        notes=tuple(note for note, applies in notes.items() if applies),
    )


def _reduce_flow(section: Section, fluid: Fluid, readings: PointReadings) -> ReducedPoint:
    if not (readings.mass_flow and (readings.inlet_temperature or readings.preheating)):
        raise PhysicsError("A section with flow needs its mass flow and inlet temperature.")
    require_flow("mass flow", readings.mass_flow.value)
    if readings.mass_flow.uncertainty > 5 * readings.mass_flow.value:
        raise PhysicsError("There is no flow: the mass flow is far below its own uncertainty.")
    shares = _shares_of_flow_length(section, readings)
    # From here on each quantity is a column: the nominal value, then its perturbations.
    given: dict[str, Values] = perturb(_inputs(section, readings))
    nominal, section = section, _perturbed(section, given)
    if "shared pressure error" in given:
        for name in ("inlet pressure", "outlet pressure"):
            given[name] = given[name] + given["shared pressure error"]
    if "pressure drop" in given:
        given["inlet pressure"] = given["outlet pressure"] + given["pressure drop"]
    mass_flow, outlet = given["mass flow"], fluid.saturation(given["outlet pressure"])
    heat = given["power"] - given["heat loss"]
    mass_flux = mass_flow / section.flow_area
    base_flux = heat / section.base_area
    inlet_pressure: Values = given.get("inlet pressure", outlet.pressure)
    inlet = _inlet(fluid, given, inlet_pressure)
    enthalpy = inlet.enthalpy + heat / mass_flow * NODES
    quality = combine((enthalpy[:, -1:] - outlet.h_f) / outlet.h_fg)

    notes = list(_doubts(fluid, mass_flux, enthalpy, outlet.pressure, heat, quality.value))
    if inlet.quality and inlet.temperature[0, 0] < outlet.temperature[0, 0] - SATURATED_WITHIN:
        notes.append(
            "By the preheater's power the inlet boils, yet it reads below saturation: "
            "check the preheater's heat loss."
        )
    walls: tuple[ReducedWall, ...] = ()
    last = None
    wall_flux, efficiency = combine(section.wall_flux(base_flux)), Measured(1.0)
    if readings.walls:
        entry = None
        if "inlet pressure" in given:
            density = fluid.liquid_density(inlet.temperature)
            entry = inlet_pressure - slit_loss(section, mass_flow, density)
        profile, too_low = pressure_profile(
            section, fluid, mass_flux, enthalpy, outlet.pressure, entry
        )
        if too_low:
            notes.append(
                "The inlet pressure, less any slit loss, is below the outlet pressure: "
                "local pressures are taken as the outlet's."
                if not section.climb
                else "The inlet pressure, less any slit loss and the weight of the fluid, is below "
                "the outlet pressure: local pressures leave out friction."
            )
        elif entry is None and np.ptp(fluid.saturation_temperature(profile[0])) > _TRUSTED_GLIDE:
            notes.append(
                "Local pressures rest on the homogeneous model alone, whose error is not in the "
                "uncertainties: measure the inlet pressure to anchor them."
            )
        weights = np.array([np.interp(shares, NODES, node) for node in np.eye(len(NODES))])
        walls, coefficients = _reduce_walls(
            section, fluid, readings, given, base_flux, profile @ weights, enthalpy @ weights
        )
        # Of several at the outlet, the shallowest says most of the surface.
        order = [(at, -(w.depth or 0.0)) for at, w in zip(shares, readings.walls, strict=True)]
        at = order.index(max(order))
        last = walls[at], coefficients[:, [at]], shares[at]
        wall_flux, efficiency = last[0].wall_flux, last[0].fin_efficiency
    is_liquid = quality.value < 0 and all(wall.superheat.value < 0 for wall in walls)

    return ReducedPoint(
        mass_flux=combine(mass_flux),
        net_power=combine(heat),
        base_flux=combine(base_flux),
        wall_flux=wall_flux,
        fin_efficiency=efficiency,
        saturation_temperature=combine(outlet.temperature),
        inlet_subcooling=Measured(0.0)
        if inlet.quality
        else combine(outlet.temperature - inlet.temperature),
        inlet_subcooling_enthalpy=combine(outlet.h_f - inlet.enthalpy),
        outlet_quality=quality,
        regime="subcooled" if quality.value < 0 else "saturated",
        walls=walls,
        notes=tuple(notes),
        inlet_quality=inlet.quality,
        subcooling_at_inlet_pressure=combine(
            fluid.saturation_temperature(inlet_pressure) - inlet.temperature
        )
        if "inlet pressure" in given and not inlet.quality
        else None,
        **friction_check(nominal, section, fluid, given, enthalpy, is_liquid),
        **(nusselt_check(nominal, section, fluid, given, *last) if last and is_liquid else {}),
    )


class _Inlet(NamedTuple):
    temperature: Values
    enthalpy: Values
    quality: Measured | None = None


def _inlet(fluid: Fluid, given: dict[str, Values], pressure: Values) -> _Inlet:
    """A liquid is known best by its temperature; a mixture only by the preheater's heat balance."""
    temperature = given.get("inlet temperature")
    if "preheater's power" in given:
        enthalpy = fluid.liquid_enthalpy(given["temperature before the preheater"], pressure)
        enthalpy = enthalpy + given["preheater's power"] / given["mass flow"]
        sat = fluid.saturation(pressure)
        quality = combine((enthalpy - sat.h_f) / sat.h_fg)
        if temperature is None:
            temperature = fluid.liquid_temperature(enthalpy, pressure)
        if quality.value > 0 or "inlet temperature" not in given:
            return _Inlet(temperature, enthalpy, quality if quality.value > 0 else None)
    liquid: Values = temperature
    return _Inlet(liquid, fluid.liquid_enthalpy(liquid, pressure))


def _shares_of_flow_length(section: Section, readings: PointReadings) -> list[float]:
    for wall in readings.walls:
        if not 0 <= wall.position <= section.heated_length * (1 + 1e-9):
            raise PhysicsError(
                f"The position of {wall.name}, {wall.position * 1e3:g} mm, is outside the heated "
                f"length, 0 to {section.heated_length * 1e3:g} mm."
            )
    return [section.travel(wall.position) / section.flow_length for wall in readings.walls]


def _inputs(section: Section, readings: PointReadings) -> dict[str, Measured]:
    preheating = readings.preheating
    offered = {
        "power": readings.power,
        "heat loss": readings.heat_loss,
        "mass flow": readings.mass_flow,
        "inlet temperature": readings.inlet_temperature,
        "outlet pressure": readings.outlet_pressure,
        "inlet pressure": None if readings.pressure_drop else readings.inlet_pressure,
        "pressure drop": readings.pressure_drop,
        "preheater's power": preheating.power if preheating else None,
        "temperature before the preheater": preheating.temperature if preheating else None,
    }
    inputs = {name: each for name, each in offered.items() if each is not None}
    if readings.shared_pressure_uncertainty and "inlet pressure" in inputs:
        gauges = {name: inputs[name] for name in ("inlet pressure", "outlet pressure")}
        shared = min(
            readings.shared_pressure_uncertainty, *(each.uncertainty for each in gauges.values())
        )
        inputs["shared pressure error"] = Measured(0.0, shared)
        for name, each in gauges.items():
            inputs[name] = Measured(each.value, math.sqrt(each.uncertainty**2 - shared**2))
    for wall in readings.walls:
        inputs[f"temperature of {wall.name}"] = wall.temperature
        if wall.depth is not None:
            doubt = math.hypot(
                wall.depth * readings.dimension_uncertainty, readings.depth_uncertainty
            )
            inputs[f"depth of {wall.name}"] = Measured(wall.depth, doubt)
    relative = dict.fromkeys(_DIMENSIONS, readings.dimension_uncertainty) | {
        "base_area": readings.area_uncertainty,
        "conductivity": readings.conductivity_uncertainty,
    }
    for name, share in relative.items():
        if value := getattr(section, name):
            inputs[name] = Measured(value, value * share)
    return inputs


def _perturbed(section: Section, given: dict[str, Values]) -> Section:
    names = (*_DIMENSIONS, "base_area", "conductivity")
    varied = replace(section, **{name: given[name] for name in names if name in given})
    if section.self_heated or section.shape == "annulus":  # its base moves with its dimensions
        return replace(varied, base_area=varied.base_area * varied.wall_area / section.wall_area)
    return varied


def _doubts(
    fluid: Fluid, mass_flux: Values, enthalpy: Values, pressure: Values, heat: Values, x_out: float
) -> Iterator[str]:
    if heat[0, 0] < 0:
        yield "The heat loss exceeds the power."
    if x_out > 1:
        yield "The outlet quality is above 1: fluid temperatures leave out the vapour's superheat."
    if is_choked(fluid, mass_flux[0, 0], enthalpy[0, -1], pressure[0, 0]):
        yield "By the homogeneous model the outlet is choked: local pressures are rough."


def _reduce_walls(
    section: Section,
    fluid: Fluid,
    readings: PointReadings,
    given: dict[str, Values],
    base_flux: Values,
    pressure: Values,
    enthalpy: Values,
) -> tuple[tuple[ReducedWall, ...], Values]:
    """The walls, and their heat-transfer coefficients. The arrays have a column for each sensor."""
    sat = fluid.saturation(pressure)
    wall = np.hstack(
        [
            section.wall_temperature(
                given[f"temperature of {w.name}"], base_flux, given.get(f"depth of {w.name}")
            )
            for w in readings.walls
        ]
    )
    bulk = fluid.liquid_temperature(enthalpy, pressure)
    heated = np.all((wall > bulk) & (base_flux > 0), axis=0)
    difference = np.where(heated, wall - bulk, np.inf)
    efficiency = np.ones_like(wall)
    if section.has_fins and not readings.ideal_fins:
        for _ in range(50):  # each pass at least halves the error
            previous = efficiency
            efficiency = section.fin_efficiency(section.wall_flux(base_flux, previous) / difference)
            if np.abs(efficiency - previous).max() < 1e-8:
                break
    flux = section.wall_flux(base_flux, efficiency) + np.zeros_like(wall)
    columns = {
        "wall_temperature": wall,
        "pressure": pressure,
        "fluid_temperature": bulk,
        "superheat": wall - sat.temperature,
        "quality": (enthalpy - sat.h_f) / sat.h_fg,
        "wall_flux": flux,
        "fin_efficiency": efficiency,
    }
    coefficient = flux / difference
    walls = tuple(
        ReducedWall(
            name=reading.name,
            heat_transfer_coefficient=combine(coefficient[:, i]) if heated[i] else None,
            **{key: combine(column[:, i]) for key, column in columns.items()},
        )
        for i, reading in enumerate(readings.walls)
    )
    return walls, coefficient
