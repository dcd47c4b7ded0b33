"""Reduces a test's steady points and its result to publishable numbers, by the rig file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean, median
from typing import Any, NamedTuple

from chfrig.boiling import (
    Measured,
    PhysicsError,
    PointReadings,
    Preheating,
    ReducedPoint,
    ReducedRake,
    WallReading,
    reduce_point,
)
from chfrig.boiling.uncertainty import COVERAGE_FACTOR
from chfrig.formats.units import CELSIUS
from chfrig.protocols.journal import CriterionMet, Point, Result
from chfrig.protocols.plan import Conditions
from chfrig.protocols.readings import Role
from chfrig.protocols.reasons import Flag, Reason
from chfrig.rig.budget import Budget, itemise
from chfrig.rig.config.setup import Setup
from chfrig.rig.crossing import crossing_among
from chfrig.rig.rakes import reduce_rakes
from chfrig.rig.unstated import unstated_uncertainties

_KNOWN_AT_CHF = (
    "chf_basis",
    "expanded_uncertainty_w_m2",
    "uncertainty_budget_w_m2",
    "wall_chf_w_m2",
    "wall_uncertainty_w_m2",
    "inlet_subcooling_k",
    "subcooling_at_inlet_pressure_k",
    "pressure_drop_pa",
    "outlet_quality",
    "regime",
)


@dataclass(frozen=True)
class Reduction:
    """One steady point. `full` needs the pressure and, but for a pool, the flow and the inlet."""

    point: Point
    power: Measured
    flux: Measured  # on the base, net of heat loss
    walls: dict[str, Measured]  # at the wetted surface
    inlet: Measured | None  # from before any backflow
    pressure: Measured | None
    full: ReducedPoint | None
    notes: tuple[str, ...]
    rakes: dict[str, ReducedRake] = field(default_factory=dict)
    saturation: Measured | None = None  # at the outlet, if the point is not reduced in full

    def superheat(self, wall: str) -> Measured | None:
        """Over the local saturation temperature or, for want of that, the outlet's."""
        if self.full:
            return next((each.superheat for each in self.full.walls if each.name == wall), None)
        if not (self.saturation and (surface := self.walls.get(wall))):
            return None
        doubt = math.hypot(surface.uncertainty, self.saturation.uncertainty)
        return Measured(surface.value - self.saturation.value, doubt)


class Estimate(NamedTuple):
    """CHF by one criterion."""

    at: Reduction  # of a steady point, or of a place between two
    basis: str
    bracket: tuple[float, float]
    budget: Budget

    def uncertainty(self, flux: Measured) -> float:
        """Of CHF as this heat flux, on the base or on the wall."""
        placing = math.hypot(self.budget.bracket, self.budget.gradient)
        scale = flux.value / self.at.flux.value if self.at.flux.value else 1.0
        return math.hypot(flux.uncertainty, scale * placing)


def ambient_temperature(setup: Setup, point: Point) -> float:
    room = measured_role(setup, point, "ambient_temperature")
    return room.value if room else setup.heat_loss.ambient


def mean_wall(setup: Setup, point: Point) -> float:
    walls = [point.stats[wall.name].mean for wall in setup.plan.walls if wall.name in point.stats]
    return fmean(walls or [setup.heat_loss.ambient])


def heat_loss(setup: Setup, point: Point) -> float:
    warmth = mean_wall(setup, point) - ambient_temperature(setup, point)
    return setup.heat_loss.fraction * point.power + setup.heat_loss.conductance * warmth


def power_uncertainty(setup: Setup, point: Point) -> float:
    """Several heaters' meters are often of one make, so their errors are taken to add up."""
    channels = {channel.name: channel for channel in setup.plan.channels}
    total = 0.0
    for heater in setup.wiring.heaters:
        meter, power = channels[heater.meter], _measured(setup, point, heater.meter)
        parts = [power.uncertainty] if power else []
        for channel in channels.values() if meter.name not in setup.rig.channels else ():
            found = point.stats.get(channel.name)
            factor = channel.source == meter.source and channel.role in ("voltage", "current")
            if factor and found and found.mean:
                share = setup.gauges[channel.name].uncertainty(found.mean) / found.mean
                parts.append(share * heater.share * point.power)
        total += math.hypot(*parts)
    return math.hypot(setup.rig.heater.uncertainty * point.power, total)


def reduce_last(setup: Setup, points: Sequence[Point], conditions: Conditions) -> Reduction:
    """Reduce the last of a test's points; those before it tell of the inlet before backflow."""
    found, point = _by_power(setup, points, conditions), points[-1]
    sensors = {name: each for name in found.walls if (each := _measured(setup, point, name))}
    rakes, notes = reduce_rakes(setup, sensors, found.flux, found.full)
    saturation = None if found.full else _saturation(setup, found.pressure)
    if saturation:
        notes.append("Its superheat is taken at the outlet's pressure.")
    return replace(found, rakes=rakes, notes=(*found.notes, *notes), saturation=saturation)


def _saturation(setup: Setup, pressure: Measured | None) -> Measured | None:
    if pressure is None:
        return None
    try:
        at = float(setup.fluid.saturation_temperature(pressure.value))
        above = float(setup.fluid.saturation_temperature(pressure.value + pressure.uncertainty))
    except PhysicsError:
        return None
    return Measured(at, above - at)


def _by_power(setup: Setup, points: Sequence[Point], conditions: Conditions) -> Reduction:
    point, section, keys = points[-1], setup.section, setup.rig.test_section
    power = Measured(point.power, power_uncertainty(setup, point))
    loss = Measured(heat_loss(setup, point), setup.heat_loss.uncertainty * point.power)
    heat = power.value - loss.value
    doubt = math.hypot(power.uncertainty, loss.uncertainty, keys.area_uncertainty * heat)
    flux = Measured(heat / section.base_area, doubt / section.base_area)
    sensors = {
        c.name: found
        for c in setup.plan.channels
        if c.role == "wall" and (found := _measured(setup, point, c.name))
    }
    depths = {channel.name: channel.depth for channel in setup.plan.channels}
    walls = {
        name: Measured(
            section.wall_temperature(found.value, flux.value, depths[name]), found.uncertainty
        )
        for name, found in sensors.items()
    }
    inlet = _inlet(setup, points, conditions)
    pressure = measured_role(setup, point, "outlet_pressure", conditions.outlet_pressure)
    flow = measured_role(
        setup, point, "mass_flow", conditions.mass_flux and conditions.mass_flux * section.flow_area
    )
    preheating = _preheating(setup, point)
    if not (pressure and (section.is_pool or (flow and (inlet or preheating)))):
        note = "The flow, inlet temperature or outlet pressure is unknown, so the point is not reduced."
        if section.is_pool:
            note = "The pool's pressure is unknown, so the point is not reduced."
        return Reduction(point, power, flux, walls, inlet, pressure, None, (note,))
    if setup.plan.inlet_quality and not preheating:
        note = "The preheater was not read, so the inlet is unknown and the point is not reduced."
        return Reduction(point, power, flux, walls, inlet, pressure, None, (note,))
    readings = PointReadings(
        preheating=preheating,
        depth_uncertainty=keys.depth_uncertainty,
        power=power,
        heat_loss=loss,
        mass_flow=flow,
        inlet_temperature=inlet,
        outlet_pressure=pressure,
        inlet_pressure=measured_role(setup, point, "inlet_pressure"),
        pressure_drop=measured_role(setup, point, "pressure_drop"),
        shared_pressure_uncertainty=setup.rig.rig.shared_pressure_uncertainty,
        walls=tuple(
            WallReading(name, wall_position(setup, name), found, depths[name])
            for name, found in sensors.items()
        ),
        area_uncertainty=keys.area_uncertainty,
        dimension_uncertainty=keys.dimension_uncertainty,
        conductivity_uncertainty=keys.conductivity_uncertainty,
        ideal_fins=keys.ideal_fins,
    )
    try:
        full = reduce_point(section, setup.fluid, readings)
    except PhysicsError as error:
        return Reduction(point, power, flux, walls, inlet, pressure, None, (str(error),))
    walls = {wall.name: wall.wall_temperature for wall in full.walls}
    return Reduction(point, power, full.base_flux, walls, inlet, pressure, full, full.notes)


def reduce_test(setup: Setup, points: Sequence[Point], conditions: Conditions) -> list[Reduction]:
    return [reduce_last(setup, points[: count + 1], conditions) for count in range(len(points))]


def wall_position(setup: Setup, name: str) -> float:
    """A wall with no stated position, such as the heater itself, stands for the middle of the flow."""
    position = setup.rig.channels[name].position
    middle = setup.section.heated_length - setup.section.flow_length / 2
    return middle if position is None else min(position, setup.section.heated_length)


def in_hindsight(points: Sequence[Point], result: Result | None) -> list[Point]:
    """Points were flagged as they came. An inlet that then stayed warm had no backflow."""
    if result is None or Flag.INLET_WARMED not in result.flags or Flag.BACKFLOW in result.flags:
        return list(points)
    approach = next((p.approach for p in points if p.time == result.point_time), None)

    def corrected(point: Point) -> Point:
        flags = (Flag.INLET_WARMED if flag == Flag.BACKFLOW else flag for flag in point.flags)
        return replace(point, flags=tuple(dict.fromkeys(flags)))

    return [corrected(point) if point.approach == approach else point for point in points]


def budget_at(setup: Setup, chf: Reduction, bracket: tuple[float, float]) -> Budget:
    area, point = setup.section.base_area, chf.point
    loss = setup.heat_loss.uncertainty * point.power
    return itemise(chf.flux, power_uncertainty(setup, point) / area, loss / area, bracket)


def estimate(
    setup: Setup, points: Sequence[Point], conditions: Conditions, reason: Reason, met: CriterionMet
) -> Estimate:
    """The last of the points is the one that met the gradient, or the last before an excursion."""
    last = reduce_last(setup, points, conditions)
    flux, power = last.flux.value, last.point.power
    if reason == Reason.GRADIENT and met.channel and flux > 0:
        fluxes = [(p.power - heat_loss(setup, p)) / setup.section.base_area for p in points]
        doubt = last.flux.uncertainty / flux
        if crossed := crossing_among(setup, points, fluxes, met.channel, doubt):
            crossing, upto = crossed
            there = reduce_last(setup, upto, conditions)
            parts = budget_at(setup, there, crossing.bracket)._replace(
                gradient=crossing.slope_doubt
            )
            return Estimate(there, "crossing", crossing.bracket, parts)
    low, high = (flux if end == power else end * (flux / power) for end in (met.low, met.high))
    basis = "point_that_met" if reason == Reason.GRADIENT else "last_stable_point"
    return Estimate(last, basis, (low, high), budget_at(setup, last, (low, high)))


def summarise(setup: Setup, result: Result, points: Sequence[Point]) -> dict[str, Any]:
    """A test's entry in `--json`. Whatever is not known is None."""
    conditions, points = result.conditions, in_hindsight(points, result)
    summary: dict[str, Any] = {
        "test": result.test + 1,
        "outcome": result.outcome,
        "reason": result.reason.value,
        "channel": result.channel,
        "detail": result.detail,
        "chf_w_m2": None,
        "bracket_w_m2": result.bracket
        and [power / setup.section.base_area for power in result.bracket],
        "uncertainty_w_m2": None,
        "steps": result.steps,
        "duration_s": result.ended - result.started,
        "peak_wall_c": result.peak_wall and result.peak_wall - CELSIUS,
        "flags": [flag.value for flag in result.flags],
        "approaches": result.approaches,
        "retries": result.retries,
        "confirmed": result.confirmed,
        "criteria": _criteria(setup, result, points),
        "mass_flux_kg_m2_s": conditions.mass_flux,
        "inlet_temperature_c": conditions.inlet_temperature
        and conditions.inlet_temperature - CELSIUS,
        "outlet_pressure_pa": conditions.outlet_pressure,
    }
    summary |= dict.fromkeys(_KNOWN_AT_CHF) | {
        "unstated_uncertainties": unstated_uncertainties(setup),
        "heat_loss_corrected": bool(setup.heat_loss.fraction or setup.heat_loss.conductance),
        "estimated_properties": list(setup.fluid.estimated),
        "notes": setup.section.cautions(),
    }
    if setup.section.is_pool:
        summary["pool"] = True
    if setup.plan.channel("preheater_power"):
        summary["inlet_quality"] = setup.plan.inlet_quality
    upto = [point for point in points if result.point_time and point.time <= result.point_time]
    if not upto or not result.bracket:
        return summary
    found = estimate(
        setup, upto, conditions, result.reason, CriterionMet(result.channel, *result.bracket)
    )
    chf, doubt = found.at, found.uncertainty(found.at.flux)
    summary |= {
        "chf_w_m2": chf.flux.value,
        "chf_basis": found.basis,
        "bracket_w_m2": list(found.bracket),
        "uncertainty_w_m2": doubt,
        "expanded_uncertainty_w_m2": COVERAGE_FACTOR * doubt,
        "uncertainty_budget_w_m2": found.budget._asdict(),
        "inlet_temperature_c": chf.inlet and chf.inlet.value - CELSIUS,
        "outlet_pressure_pa": chf.pressure and chf.pressure.value,
    }
    if full := chf.full:
        summary |= {
            "mass_flux_kg_m2_s": full.mass_flux and full.mass_flux.value,
            "wall_chf_w_m2": full.wall_flux.value,
            "wall_uncertainty_w_m2": found.uncertainty(full.wall_flux),
            "subcooling_at_inlet_pressure_k": full.subcooling_at_inlet_pressure
            and full.subcooling_at_inlet_pressure.value,
            "pressure_drop_pa": full.pressure_drop and full.pressure_drop.value,
            "inlet_subcooling_k": full.inlet_subcooling.value,
            "outlet_quality": full.outlet_quality and full.outlet_quality.value,
            "regime": full.regime,
        }
        if "inlet_quality" in summary:
            summary["inlet_quality"] = full.inlet_quality and full.inlet_quality.value
        if full.inlet_quality:  # a subcooling of zero would pass for a saturated liquid
            summary["inlet_subcooling_k"] = None
    if chf.rakes:
        summary["rakes"] = {
            name: {
                "heat_flux_w_m2": rake.heat_flux.value,
                "heat_flux_uncertainty_w_m2": rake.heat_flux.uncertainty,
                "surface_c": rake.surface_temperature.value - CELSIUS,
                "surface_uncertainty_k": rake.surface_temperature.uncertainty,
            }
            for name, rake in chf.rakes.items()
        }
    return summary


def _criteria(setup: Setup, result: Result, points: Sequence[Point]) -> dict[str, dict[str, Any]]:
    """Where each criterion fired, or would have had it been on."""
    met = dict(result.sightings)
    if result.outcome == "chf" and result.bracket:
        met[result.reason] = CriterionMet(result.channel, *result.bracket)
    chf = setup.protocol.chf
    found: dict[str, dict[str, Any]] = {}
    for name, threshold in (
        (Reason.GRADIENT, chf.gradient_below),
        (Reason.EXCURSION, chf.excursion),
    ):
        found[name.value] = {"on": threshold is not None, "met": name in met}
        found[name] |= dict.fromkeys(("channel", "chf_w_m2", "bracket_w_m2"))
        if not (sighting := met.get(name)):
            continue
        found[name]["channel"] = sighting.channel
        found[name]["bracket_w_m2"] = [end / setup.section.base_area for end in sighting[1:]]
        power = sighting.high if name == Reason.GRADIENT else sighting.low
        at = max((at for at, point in enumerate(points) if point.power == power), default=None)
        if name == result.reason:
            at = next((at for at, p in enumerate(points) if p.time == result.point_time), at)
        if at is not None and power:
            there = estimate(setup, points[: at + 1], result.conditions, name, sighting)
            found[name] |= {"chf_w_m2": there.at.flux.value, "bracket_w_m2": list(there.bracket)}
        else:
            found[name]["chf_w_m2"] = power / setup.section.base_area or None
    return found


def _measured(setup: Setup, point: Point, name: str) -> Measured | None:
    stats = point.stats.get(name)
    if stats is None:
        return None
    return Measured(stats.mean, math.hypot(setup.gauges[name].uncertainty(stats.mean), stats.error))


def measured_role(
    setup: Setup, point: Point, role: Role, target: float | None = None
) -> Measured | None:
    channel = setup.plan.channel(role)
    found = _measured(setup, point, channel.name) if channel else None
    return found or (Measured(target) if target else None)


def _inlet(setup: Setup, points: Sequence[Point], conditions: Conditions) -> Measured | None:
    inlets = [
        measured_role(setup, point, "inlet_temperature", conditions.inlet_temperature)
        for point in points
    ]
    before = [
        inlet
        for inlet, p in zip(inlets, points, strict=True)
        if inlet and Flag.BACKFLOW not in p.flags
    ]
    if Flag.BACKFLOW not in points[-1].flags or not before:
        return inlets[-1]
    if Flag.INLET_WARMED in points[-1].flags:
        return before[-1]
    return Measured(median(inlet.value for inlet in before), before[-1].uncertainty)


def _preheating(setup: Setup, point: Point) -> Preheating | None:
    power = measured_role(setup, point, "preheater_power")
    before = measured_role(setup, point, "preheater_inlet_temperature")
    if not (power and before):
        return None
    kept = 1 - setup.plan.preheater_loss
    return Preheating(Measured(kept * power.value, kept * power.uncertainty), before)
