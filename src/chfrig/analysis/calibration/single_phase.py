"""Friction and heat transfer in liquid flow against theory, and the loss in an inlet's slits."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from chfrig.boiling import Measured, ReducedPoint
from chfrig.boiling.regression import least_squares
from chfrig.rig.config.setup import Setup
from chfrig.rig.results.points import Reduction


def check_single_phase(setup: Setup, reductions: Sequence[Reduction]) -> dict[str, Any]:
    """Medians of measured over theory, and the slits' coefficient. What is not known is None."""
    sound = [each for each in reductions if not each.point.flags]
    full = [each.full for each in sound if each.full]
    found = {
        "friction_ratio": _ratio([(p.friction_factor, p.friction_factor_theory) for p in full]),
        "nusselt_ratio": _ratio([(p.nusselt, p.nusselt_theory) for p in full]),
        "slit_coefficient": fit_slit(setup, sound),
    }
    return {key: each and each.value for key, each in found.items()} | {
        f"{key}_uncertainty": each and each.uncertainty for key, each in found.items()
    }


def _ratio(pairs: Sequence[tuple[Measured | None, float | None]]) -> Measured | None:
    """The points share their sensors' errors, so the uncertainty is that of one of them."""
    ratios = [(m.value / theory, m.uncertainty / theory) for m, theory in pairs if m and theory]
    return Measured(*np.median(ratios, axis=0).tolist()) if ratios else None


def fit_slit(setup: Setup, reductions: Sequence[Reduction]) -> Measured | None:
    """ξ in Δp = ξ·G_slit²/ρ, from the drop that the channels' friction does not explain.

    Mauro et al. (2010), eqs. 17 and 18. A gauge's error is the same at every point, so it does not
    average out.
    """
    rows = [
        row
        for each in reductions
        if setup.section.slit_area and each.full and each.inlet
        for row in _slit_drop(setup, each.full, each.inlet.value)
    ]
    if len(rows) < 2:
        return None
    head, drop, doubt = np.array(rows).T
    fit = least_squares(head[:, None], drop)
    shared = float(head @ doubt / (head @ head))
    return Measured(float(fit.coefficients[0]), math.hypot(fit.errors[0], shared))


def _slit_drop(setup: Setup, point: ReducedPoint, inlet: float) -> Iterator[tuple[float, ...]]:
    """G_slit²/ρ, the slits' drop, and its uncertainty; nothing unless the point is all liquid."""
    measured, theory = point.friction_factor, point.friction_factor_theory
    if measured and theory and point.mass_flux:
        section, density = setup.section, setup.fluid.liquid_density(inlet)
        head = (point.mass_flux.value * section.flow_area / section.slit_area) ** 2 / density
        length = section.tapped_length / section.hydraulic_diameter
        per_factor = 2 * length * point.mass_flux.value**2 / density
        drop = section.slit_coefficient * head + (measured.value - theory) * per_factor
        yield head, drop, measured.uncertainty * per_factor
