"""The gradient criterion: Δq/ΔT between steady points falling below a threshold.

The threshold is either a number, or follows from the curve's own best slope.
"""

import math
from typing import Literal, NamedTuple

Threshold = float | Literal["auto"]
# A rise of this many kelvin is more than noise can fake.
LEAST_RISE = 1.5
CLEARLY_STEEP = 1.25
STEEPENING = 1.5
WANDER_POINTS = 4  # a wall that has wandered is distrusted for this many
USUAL_THRESHOLD = 1e4  # 1 W/(cm²·K)
SLOPE_SPAN = 0.05  # of the heat flux: the least over which a curve's own slope is taken
BEST_SPAN = 0.15  # of the heat flux before a fall, in which the best slope is looked for
KNEE_SPAN = 0.25  # of the heat flux; a fall that is spread over more is an ordinary decline


class CurvePoint(NamedTuple):
    flux: float
    temperature: float
    error: float = 0.0
    inlet: float = math.nan
    wander: float = 0.0  # how far the wall came down by itself during the step
    saturation: float = 0.0  # that has been taken off the temperature


class GradientCriterion:
    """Takes one wall's steady points in order."""

    def __init__(self) -> None:
        self.armed = False  # Boiling has developed.
        self.slope: float | None = None  # of the newest interval; None if it did not rise
        self.threshold: float | None = None  # that the newest point was held to
        self.knee = 0.0  # the heat flux from which the fall that met it was measured
        self._points: list[CurvePoint] = []

    def add(
        self, point: CurvePoint, saturation: float | None = None, inlet_swing: float = 0.0
    ) -> bool:
        """Whether this point meets the criterion. With `saturation`, it goes by the superheat."""
        if saturation is not None:
            superheat = point.temperature - saturation
            point = point._replace(temperature=superheat, saturation=saturation)
        self._points = [*(old for old in self._points if old.flux < point.flux), point]
        self.slope = None
        return self._is_met(point, inlet_swing)

    def _is_met(self, point: CurvePoint, inlet_swing: float) -> bool:
        raise NotImplementedError

    def _point_below(self, flux: float) -> CurvePoint | None:
        return next((old for old in reversed(self._points) if old.flux <= flux), None)

    def _own_rise(self, start: CurvePoint, inlet_swing: float) -> float:
        """Up to the newest point, less all that noise and the loop could account for."""
        *earlier, point = self._points
        if point.temperature <= max(old.temperature for old in earlier):
            return 0.0
        # A wall that barely boils follows a cycling inlet, and does not follow a falling pressure.
        loop = min(max(0.0, point.inlet - start.inlet), inlet_swing)
        loop += max(start.saturation - point.saturation, 0.0)
        wander = max(each.wander for each in self._points[-WANDER_POINTS:])
        return point.temperature - start.temperature - _doubt(start, point) - loop - wander


class BelowNumber(GradientCriterion):
    """Steps are merged until the threshold stands for `LEAST_RISE`."""

    def __init__(self, threshold: float) -> None:
        super().__init__()
        self.threshold = self._number = threshold
        self._gentlest = math.inf
        self._fell = False

    def _is_met(self, point: CurvePoint, inlet_swing: float) -> bool:
        if not (start := self._point_below(point.flux - LEAST_RISE * self._number)):
            return False
        step, rise = point.flux - start.flux, point.temperature - start.temperature
        self.slope, self.knee = step / rise if rise > 0 else None, start.flux
        if self.armed and self._own_rise(start, inlet_swing) > step / self._number:
            return True
        steep = min(CLEARLY_STEEP * self._number, STEEPENING * self._gentlest)
        if _least_slope(start, point) > max(self._number, steep) and _may_boil(point):
            # One fall is the overshoot at boiling onset, which is not yet developed boiling.
            self.armed |= rise >= 0 or self._fell
            self._fell = True
        if rise > _doubt(start, point):
            self._gentlest = min(self._gentlest, step / rise)
        return False


class BelowOwnSlope(GradientCriterion):
    """Met once the wall is `LEAST_RISE` hotter than half its best slope would have made it.

    A coefficient that only declines, as a refrigerant's does with quality, never gets there: the
    slope must also be under a third of the coefficient, or else under the curve's mean slope.
    """

    def __init__(self, earlier: GradientCriterion | None = None) -> None:
        """A later approach takes few points on its way back, so it goes by the `earlier` one's."""
        super().__init__()
        # By heat flux, the slope that had lasted for two intervals there.
        self._lasting: dict[float, float] = {}
        self._inherited: dict[float, float] = (
            earlier._inherited | earlier._lasting if isinstance(earlier, BelowOwnSlope) else {}
        )

    def _is_met(self, point: CurvePoint, inlet_swing: float) -> bool:
        *earlier, _ = self._points
        self._lasting = {flux: s for flux, s in self._lasting.items() if flux < point.flux}
        if earlier and (rise := point.temperature - earlier[-1].temperature) > 0:
            self.slope = (point.flux - earlier[-1].flux) / rise
        near = [old for old in earlier[:-1] if old.flux > (1 - KNEE_SPAN) * point.flux]
        excesses = [
            (
                self._own_rise(start, inlet_swing) - (point.flux - start.flux) / level,
                start.flux,
                level,
            )
            for start in (*near, *earlier[-1:])
            if _may_boil(point) and (level := self._threshold(start, point))
        ]
        middle = self._point_below((1 - SLOPE_SPAN) * point.flux)
        if middle and (first := self._point_below((1 - SLOPE_SPAN) * middle.flux)):
            lasting = min(_slope(first, middle), _slope(middle, point))
            self._lasting[point.flux] = lasting if _may_boil(middle) else 0.0
        self.armed |= bool(excesses)
        excess, self.knee, self.threshold = max(excesses) if excesses else (0.0, 0.0, None)
        return excess > LEAST_RISE

    def _threshold(self, start: CurvePoint, point: CurvePoint) -> float:
        """For a fall that begins at `start`. Zero if no slope had lasted by then."""
        known = {q: s for q, s in (self._inherited | self._lasting).items() if q <= start.flux}
        since = min((1 - BEST_SPAN) * start.flux, max(known, default=0.0))
        best = max((slope for flux, slope in known.items() if flux >= since), default=0.0)
        if point.saturation:
            return min(best / 2, point.flux / point.temperature / 3)
        return min(best / 2, _slope(self._points[0], start)) if best else 0.0


def gradient_criterion(
    threshold: Threshold, earlier: GradientCriterion | None = None
) -> GradientCriterion:
    return BelowOwnSlope(earlier) if threshold == "auto" else BelowNumber(threshold)


def number_or_usual(threshold: Threshold | None) -> float:
    return threshold if isinstance(threshold, float) else USUAL_THRESHOLD


def _may_boil(point: CurvePoint) -> bool:
    return not point.saturation or point.temperature > 0


def _doubt(start: CurvePoint, end: CurvePoint) -> float:
    return 2 * math.hypot(start.error, end.error)


def _least_slope(start: CurvePoint, end: CurvePoint) -> float:
    rise = end.temperature - start.temperature + _doubt(start, end)
    return (end.flux - start.flux) / rise if rise > 0 else math.inf


def _slope(start: CurvePoint, end: CurvePoint) -> float:
    """A rise that is lost in the noise counts as no less than that."""
    rise = max(end.temperature - start.temperature, _doubt(start, end))
    return (end.flux - start.flux) / rise if rise > 0 else math.inf
