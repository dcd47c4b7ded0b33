"""A boiling curve's coordinates and landmarks, for the window and the report alike."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from chfrig.boiling import Measured, PhysicsError, Prediction, predict
from chfrig.output.quantities import at_wall
from chfrig.protocols.detection.gradient import STEEPENING
from chfrig.protocols.plan import Conditions
from chfrig.rig.config.setup import Setup
from chfrig.rig.results.points import Reduction

Across = Literal["superheat", "wall minus inlet", "wall temperature"]
Up = Literal["base", "wall"]
SURELY_BOILING = 15.0  # K of superheat


class Band(NamedTuple):
    """Where correlations put CHF, on the base."""

    low: float
    high: float
    label: str


def coordinates(
    reduction: Reduction, wall: str, across: Across, up: Up
) -> tuple[Measured, Measured] | None:
    """None where the rig does not tell enough for these axes."""
    surface, local = reduction.walls.get(wall), at_wall(reduction, wall)
    x = reduction.superheat(wall) if across == "superheat" else surface
    if x is None or (local is None and up == "wall"):
        return None
    if across == "wall minus inlet":
        if (inlet := reduction.inlet) is None:
            return None
        x = Measured(x.value - inlet.value, float(np.hypot(x.uncertainty, inlet.uncertainty)))
    return x, local.wall_flux if local and up == "wall" else reduction.flux


def usual_across(setup: Setup) -> Across:
    """Superheat, if the outlet's pressure is known."""
    known = setup.plan.channel("outlet_pressure") or setup.plan.tests[0].outlet_pressure
    return "superheat" if known else "wall temperature"


def onset(reductions: Sequence[Reduction], wall: str) -> Reduction | None:
    """The first point above saturation at which the curve has turned steeply upward."""
    gentlest = np.inf
    for before, reduction in pairwise(r for r in reductions if r.point.direction == "up"):
        earlier = coordinates(before, wall, "superheat", "base")
        if earlier and earlier[0].value > SURELY_BOILING:
            return None  # the steps were too coarse to show it
        slope, place = reduction.point.gradient, coordinates(reduction, wall, "superheat", "base")
        if (slope is None or slope > STEEPENING * gentlest) and (
            place is None or place[0].value > 0
        ):
            return reduction
        gentlest = min(gentlest, slope or np.inf)
    return None


def falling_branches(reductions: Sequence[Reduction]) -> list[list[Reduction]]:
    """Each run of points on the way down, led by the point at which the power turned."""
    branches: list[list[Reduction]] = []
    for before, each in pairwise(reductions):
        if each.point.direction == "down":
            if before.point.direction != "down" or not branches:
                branches.append([before])
            branches[-1].append(each)
    return branches


def predicted(
    setup: Setup, conditions: Conditions, quality: float | None = None
) -> Mapping[str, Prediction]:
    """Empty where the conditions are unknown, or beyond the fluid's properties."""
    flux, inlet, pressure = conditions
    quality = quality or setup.plan.inlet_quality or 0.0
    if not (pressure and setup.section.is_described_by(flux, inlet or quality, pressure)):
        return {}
    try:
        inlet = inlet or setup.fluid.saturation_temperature(pressure)
        return predict(setup.section, setup.fluid, flux or 0.0, inlet, pressure, quality)
    except PhysicsError:
        return {}


def predicted_band(setup: Setup, conditions: Conditions) -> Band | None:
    if not (found := predicted(setup, conditions).values()):
        return None
    within = [each.base_flux for each in found if each.in_range]
    if len(within) > 1:
        return Band(min(within), max(within), f"{len(within)} correlations in range")
    low, high = np.percentile([each.base_flux for each in found], [25, 75])
    return Band(min([low, *within]), max([high, *within]), "middle half of all correlations")


def around_trip(setup: Setup) -> tuple[float, float]:
    """Seconds before and after a cut that are worth drawing, by how fast the rig is scanned."""
    span = min(max(120 * max(wall.period for wall in setup.plan.walls), 1.0), 120.0)
    return span, span / 2
