"""The uncertainty budget of a stored result."""

from chfrig.protocols.reasons import Reason
from chfrig.rig.config.setup import Setup
from chfrig.rig.results.budget import Budget as Budget
from chfrig.rig.results.budget import beyond
from chfrig.rig.results.estimate import budget_at
from chfrig.rig.results.points import Reduction
from chfrig.rig.results.summary import Summary


def budget(setup: Setup, chf: Reduction, summary: Summary) -> Budget:
    if stored := summary.uncertainty_budget_w_m2:
        return Budget(**stored)
    assert summary.bracket_w_m2 and summary.uncertainty_w_m2 is not None
    found = budget_at(setup, chf, summary.bracket_w_m2)  # release 1.0 kept only the total
    if summary.reason != Reason.GRADIENT:
        return found
    return found._replace(gradient=beyond(summary.uncertainty_w_m2, *found))
