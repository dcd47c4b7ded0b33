"""Where a criterion puts CHF, and how sure that is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from chfrig.boiling import (
    Measured,
)
from chfrig.protocols.journal import CriterionMet, Point
from chfrig.protocols.plan import Conditions
from chfrig.protocols.reasons import Reason
from chfrig.rig.config.setup import Setup
from chfrig.rig.results.budget import Budget, itemise
from chfrig.rig.results.crossing import crossing_among
from chfrig.rig.results.points import (
    Reduction,
    heat_loss,
    power_uncertainty,
    reduce_last,
)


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
