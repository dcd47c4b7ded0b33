"""The knee of one boiling curve: the gradient criterion, with the whole curve in view.

A live run must act on the first crossing. A table shows what came next, so a crossing counts
only if boiling had developed before it, and did not go on after it.
"""

from typing import NamedTuple

import numpy as np

from chfrig.protocols.detection.gradient import (
    CLEARLY_STEEP,
    LEAST_RISE,
    CurvePoint,
    Threshold,
    gradient_criterion,
)
from chfrig.protocols.readings import Array

SCATTERS = 5  # by which boiling must stand out, in median distances of a point from its neighbours
FEWEST_FOR_SCATTER = 6
WIDEST_MARGIN = 2.5  # K; the bends of a curve with few points also look like scatter
JUMP = 10.0  # K in one step; only the wall's coming back undoes that
LONG_AFTER = 0.4  # of the heat flux
BACKED_OFF = 0.9  # of the heat flux at a crossing; later points are another approach


class Knee(NamedTuple):
    slopes: list[float | None]
    bracket: list[float] | None  # up to the heat flux that met the criterion
    developed: bool
    dips: list[float]  # heat fluxes that met the criterion, though the curve then made up for it
    early: list[float]  # those that met it before boiling had clearly developed
    fell: bool  # the heat flux fell as the wall ran away, so the bracket ends at its peak
    threshold: float  # that the knee was held to


def find_knee(fluxes: Array, temperatures: Array, threshold: Threshold) -> Knee:
    scatter = _scatter(fluxes, temperatures)
    margin = min(max(LEAST_RISE, SCATTERS * scatter), WIDEST_MARGIN)
    if threshold == "auto":  # It asks for a slope that has lasted, and so for developed boiling.
        excess, developed = temperatures, np.ones(len(fluxes), bool)
        error = scatter / (2 if len(fluxes) > 2 * FEWEST_FOR_SCATTER else 4)
    else:
        # This falls wherever the curve is clearly steeper than the threshold.
        excess, error = temperatures - fluxes / (CLEARLY_STEEP * threshold), 0.0
        developed = np.maximum.accumulate(np.maximum.accumulate(excess) - excess) >= margin
    criterion = gradient_criterion(threshold)
    slopes: list[float | None] = []
    dips: list[float] = []
    early: list[float] = []
    bracket, fell, level = None, False, np.inf
    for row, point in enumerate(map(CurvePoint, fluxes.tolist(), temperatures.tolist())):
        met = criterion.add(point._replace(error=error))
        slopes.append(criterion.slope)
        if bracket or not row:
            continue
        peak = int(fluxes[:row].argmax())
        # A heater block gives the surface less heat once it is dry, and only then is it hotter.
        ran_away = point.temperature > temperatures[:row].max() + LEAST_RISE
        backwards = point.flux < fluxes[peak]
        if backwards:
            met = ran_away and criterion.armed
        is_sharp = backwards or excess[row] - excess[row - 1] >= 2 * margin
        level = criterion.threshold or level
        if not met:
            continue
        onward = fluxes[row - 1 :], temperatures[row - 1 :]
        if not (developed[row - 1] or is_sharp):
            early.append(point.flux)
        elif _makes_up(*onward, level) or (threshold == "auto" and _only_declines(*onward, level)):
            dips.append(point.flux)
        elif backwards:
            bracket, fell = [float(fluxes[:peak].max(initial=0)), float(fluxes[peak])], True
        else:
            bracket = fluxes[row - 1 : row + 1].tolist()
    return Knee(
        slopes,
        bracket,
        bool(bracket or (criterion.armed and developed[-1])),
        dips,
        early,
        fell,
        float(level),
    )


def _makes_up(fluxes: Array, temperatures: Array, threshold: float) -> bool:
    """Of points from the one before a crossing: whether the line to a later one is steep again."""
    steps, rises = fluxes[1:] - fluxes[0], temperatures[1:] - temperatures[0]
    later = (np.minimum.accumulate(fluxes[1:]) >= BACKED_OFF * fluxes[1]) & (steps > steps[0])
    came_back = (rises < rises[0] / 2) | (rises[0] < JUMP)
    return bool((later & came_back & (rises < steps / threshold)).any())


def _only_declines(fluxes: Array, temperatures: Array, threshold: float) -> bool:
    """Whether the curve goes on for long after the crossing, and gets no flatter than a decline."""
    steps, rises = fluxes[1:] - fluxes[0], temperatures[1:] - temperatures[0]
    return bool(
        rises[0] < JUMP
        and ((steps > LONG_AFTER * fluxes[0]) & (rises < 3 * steps / threshold)).any()
    )


def _scatter(fluxes: Array, temperatures: Array) -> float:
    """The median distance in kelvin of a point from the line between its neighbours."""
    steps = np.diff(fluxes)
    rising = (steps[:-1] > 0) & (steps[1:] > 0)
    if rising.sum() + 2 < FEWEST_FOR_SCATTER:
        return 0.0
    share = steps[:-1][rising] / (steps[:-1] + steps[1:])[rising]
    low, middle, high = (
        part[rising] for part in (temperatures[:-2], temperatures[1:-1], temperatures[2:])
    )
    return float(np.median(np.abs(low + share * (high - low) - middle)))
