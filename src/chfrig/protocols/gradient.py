"""The gradient criterion: Δq/ΔT between steady points falling below a threshold."""

import math
from typing import NamedTuple

# Steps are merged until the threshold stands for this many kelvin, which noise cannot fake.
LEAST_RISE = 1.5
CLEARLY_STEEP = 1.25
STEEPENING = 1.5
USUAL_THRESHOLD = 1e4  # 1 W/(cm²·K)


class CurvePoint(NamedTuple):
    flux: float
    temperature: float
    error: float = 0.0


class GradientCriterion:
    """Takes one wall's steady points in order. It arms only once boiling has developed."""

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold
        self.armed = False
        self.slope: float | None = None  # of the newest interval; None if it did not rise
        self._points: list[CurvePoint] = []
        self._gentlest = math.inf
        self._fell = False

    def add(self, point: CurvePoint, saturation: float | None = None) -> bool:
        """Whether this point meets the criterion."""
        earlier = [old for old in self._points if old.flux < point.flux]
        self._points = [*earlier, point]
        self.slope = None
        anchor = next((old for old in reversed(earlier) if self._far_enough(old, point)), None)
        if anchor is None:
            return False
        step, rise = point.flux - anchor.flux, point.temperature - anchor.temperature
        doubt = 2 * math.hypot(point.error, anchor.error)
        if rise > 0:
            self.slope = step / rise
        hottest_yet = point.temperature > max(old.temperature for old in earlier)
        if self.armed and hottest_yet and rise - doubt > step / self.threshold:
            return True

        least_slope = step / (rise + doubt) if rise + doubt > 0 else math.inf
        needed = max(
            self.threshold, min(CLEARLY_STEEP * self.threshold, STEEPENING * self._gentlest)
        )
        if least_slope > needed and (saturation is None or point.temperature > saturation):
            # One fall is the overshoot at boiling onset, which is not yet developed boiling.
            self.armed |= rise >= 0 or self._fell
            self._fell = True
        if rise > doubt:
            self._gentlest = min(self._gentlest, step / rise)
        return False

    def _far_enough(self, old: CurvePoint, new: CurvePoint) -> bool:
        return (new.flux - old.flux) / self.threshold >= LEAST_RISE


def least_gain(threshold: float | None) -> float:
    """The rise per unit of heat flux that the excursion criterion leaves to this one."""
    return 1.5 / max(threshold or USUAL_THRESHOLD, USUAL_THRESHOLD)
