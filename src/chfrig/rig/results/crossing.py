"""Where a test's boiling curve, as it is published, flattens through the gradient threshold."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from chfrig.boiling import Measured, PhysicsError
from chfrig.boiling.uncertainty import combine, perturb
from chfrig.protocols.detection.gradient import LEAST_RISE, number_or_usual
from chfrig.protocols.journal import Point
from chfrig.rig.config.setup import Setup

# Two slopes that differ by fewer standard errors cannot place a crossing between them.
_DISTINCT = 3.0


class Rung(NamedTuple):
    """A steady point at one wall."""

    flux: float
    superheat: float  # of the wetted surface
    error: float  # the standard error of that, which is not shared with the other points


class Crossing(NamedTuple):
    flux: float
    bracket: tuple[float, float]
    slope_doubt: float  # the standard uncertainty that errors in the slopes add to the flux's own


def crossing_among(
    setup: Setup, points: Sequence[Point], fluxes: Sequence[float], wall: str, flux_doubt: float
) -> tuple[Crossing, list[Point]] | None:
    """The crossing in the last point's approach, and the points up to one interpolated there."""
    section, keys = setup.section, setup.rig.test_section
    depth = next((each.depth for each in setup.plan.channels if each.name == wall), None)
    climb = {
        at: point
        for at, point in enumerate(points)
        if point.approach == points[-1].approach and point.direction == "up" and wall in point.stats
    }
    boiling = {at: boils for at, point in climb.items() if (boils := _saturation(setup, point))}
    rungs: dict[int, Rung] = {}  # by place among the points
    for at, boils in (boiling or dict.fromkeys(climb, Measured(0.0))).items():
        flux, sensor = fluxes[at], climb[at].stats[wall]
        superheat = section.wall_temperature(sensor.mean, flux, depth) - boils.value
        rungs = {old: rung for old, rung in rungs.items() if rung.flux < flux}
        rungs[at] = Rung(flux, superheat, math.hypot(sensor.error, boils.uncertainty))
    resistance = section.conduction_length(depth) / section.conductivity
    doubt = math.hypot(
        resistance * math.hypot(keys.conductivity_uncertainty, keys.dimension_uncertainty),
        0.0 if depth is None else keys.depth_uncertainty / section.conductivity,
    )
    found = find_crossing(
        list(rungs.values()),
        points[-1].threshold or number_or_usual(setup.plan.watched_gradient),
        flux_doubt,
        Measured(resistance, doubt),
        # A threshold that follows from the curve is steep, and noise alone limits its steps.
        0.0 if setup.plan.watched_gradient == "auto" else LEAST_RISE,
    )
    if found is None:
        return None
    below = max(at for at, rung in rungs.items() if rung.flux <= found.flux)
    above = min(at for at, rung in rungs.items() if rung.flux > found.flux)
    share = (found.flux - rungs[below].flux) / (rungs[above].flux - rungs[below].flux)
    return found, [*points[:above], _between(points[below], points[above], share)]


def _saturation(setup: Setup, point: Point) -> Measured | None:
    """At the outlet, with its standard error, if it was measured."""
    gauge = setup.plan.channel("outlet_pressure")
    if not (gauge and (pressure := point.stats.get(gauge.name))):
        return None
    try:
        boils = setup.fluid.saturation_temperature(pressure.mean)
        above = setup.fluid.saturation_temperature(pressure.mean + pressure.error)
    except PhysicsError:
        return None
    return Measured(boils, above - boils)


def find_crossing(
    rungs: Sequence[Rung],
    threshold: float,
    flux_doubt: float = 0.0,
    conduction: Measured | None = None,
    least_rise: float = LEAST_RISE,
) -> Crossing | None:
    """Interpolates ΔT/Δq between the middles of the last steep interval and the flat one after it.

    The rungs rise in flux. `flux_doubt` is the relative uncertainty that they all share, and
    `conduction` the kelvin per W/m² that were taken off the sensor. None unless the curve ends flat.
    """
    found = _either_side(rungs, threshold, least_rise)
    if found is None:
        return None
    depth = conduction or Measured(0.0)
    given = perturb(
        {"heat flux": Measured(1.0, flux_doubt), "conduction": depth}
        | {f"superheat {at}": Measured(r.superheat, r.error) for at, r in enumerate(found)}
    )
    fluxes = [rung.flux * given["heat flux"] for rung in found]
    walls = [
        given[f"superheat {at}"] + depth.value * rung.flux - given["conduction"] * fluxes[at]
        for at, rung in enumerate(found)
    ]
    steep, flat = np.diff(walls, axis=0) / np.diff(fluxes, axis=0)
    start, span = (fluxes[0] + fluxes[1]) / 2, (fluxes[2] - fluxes[0]) / 2
    flux = combine(start + span * (1 / threshold - steep) / (flat - steep))
    doubt = math.sqrt(max(flux.uncertainty**2 - (flux_doubt * flux.value) ** 2, 0.0))
    width = float(span[0, 0])
    # As wide as the gap between the two slopes, or as their noise makes it.
    reach = max(width / 2, 2 * _scatter(*found) * width / float((flat - steep)[0, 0]))
    bracket = max(flux.value - reach, found[0].flux), min(flux.value + reach, rungs[-1].flux)
    return Crossing(flux.value, bracket, doubt)


def _either_side(
    rungs: Sequence[Rung], threshold: float, least_rise: float
) -> tuple[Rung, Rung, Rung] | None:
    """The ends of the two intervals. Small steps are taken together, as the criterion takes them."""
    if not rungs:
        return None
    end, after, found = rungs[-1], None, None
    for start in reversed(rungs):
        if start is end or (end.flux - start.flux) / threshold < least_rise:
            continue
        if _rise(start, end) < 1 / threshold:
            if after is None:
                return None
            found = start, end, after
            if _rise(end, after) - _rise(start, end) > _DISTINCT * _scatter(*found):
                break
        elif found is None:
            end, after = start, end
    return found


def _rise(start: Rung, end: Rung) -> float:
    return (end.superheat - start.superheat) / (end.flux - start.flux)


def _scatter(*ends: Rung) -> float:
    """The standard error of the less certain interval's ΔT/Δq."""
    return max(math.hypot(a.error, b.error) / (b.flux - a.flux) for a, b in pairwise(ends))


def _between(below: Point, above: Point, share: float) -> Point:
    """What every channel would have read, this share of the way from one point to the next."""

    def between(low: float, high: float) -> float:
        return low + share * (high - low)

    stats = {
        name: each._replace(mean=between(below.stats[name].mean, each.mean))
        for name, each in above.stats.items()
        if name in below.stats
    }
    return replace(above, power=between(below.power, above.power), stats=stats)
