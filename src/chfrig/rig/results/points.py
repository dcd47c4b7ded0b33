"""Reduces a steady point: its heat flux, walls and conditions, each with its uncertainty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean, median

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
from chfrig.protocols.journal import Point, Result
from chfrig.protocols.plan import Conditions
from chfrig.protocols.readings import Role
from chfrig.protocols.reasons import Flag
from chfrig.rig.config.setup import Setup
from chfrig.rig.results.rakes import reduce_rakes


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
    if not (pressure and section.is_described_by(flow, inlet or preheating, pressure)):
        lacking = "flow, inlet temperature or outlet" if section.has_flow else "pool's"
        note = f"The {lacking} pressure is unknown, so the point is not reduced."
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
