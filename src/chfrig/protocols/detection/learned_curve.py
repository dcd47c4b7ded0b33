"""The boiling curve as the guard learns it, from the lagged power under any history of power."""

import math

import numpy as np

from chfrig.protocols.detection.anchors import DROP, Anchor, AnchorFinder, AnchorSettings
from chfrig.protocols.detection.lookback import (
    ASKED,
    HIGH,
    INLET,
    LOW,
    SATURATION,
    TIME,
    WALLS,
    Lookback,
)
from chfrig.protocols.readings import Array

ROOM = 293.15  # where a wall is taken to have started, if nothing says otherwise
NUCLEATE_POWER = 3.0  # in nucleate boiling the flux goes as the cube of the superheat (Rohsenow)
ONSET_SUPERHEAT = 10.0  # K that a wall commonly needs to start boiling
STILL_BOILING = 2.5  # K of superheat, above which one that has boiled goes on doing so
# A wall boils once its slope has stayed under this share of its mean slope from cold, while the
# power grew by this factor. A shorter lull may be only a neighbour starting to boil.
BOILING_SLOPE, BOILING_SPAN = 0.5, 1.3
SPIKES_LAST = 0.85  # of the power, back to which a wall's spikes are remembered


class LearnedCurve:
    """Slopes are in kelvin per unit of power, for each wall, and for the step now under way."""

    def __init__(
        self, lookback: Lookback, first: Array, settings: AnchorSettings, depths: Array
    ) -> None:
        """`depths` is the part of each slope that is known to be conduction, and not boiling."""
        self._depths, self._least_step = depths, settings.least_step
        origin, walls = first.copy(), len(first[WALLS])
        origin[ASKED] = origin[LOW] = origin[HIGH] = 0.0
        origin[WALLS] = np.fmin(first[WALLS], ROOM if math.isnan(first[INLET]) else first[INLET])
        self.anchors = AnchorFinder(lookback, settings, origin)
        self._levels = [origin]  # by rising power
        self._power, self.stepped_at = float(first[ASKED]), float(first[TIME])
        self._gentle_from = np.full(walls, np.inf)  # the power at which that began
        self.boils = first[WALLS] > first[SATURATION] + STILL_BOILING  # It has not cooled yet.
        self._near: list[Anchor] = []  # the trusted ones near the present power
        self.highest = 0.0  # the power since the last of them, which a wall may still be answering
        self.slope = self.steepest = np.zeros(walls)  # the likely one, and the most
        self.spikes = np.zeros(walls)  # the tallest near the present power

    @property
    def base(self) -> Anchor | None:
        return self._near[-1] if self._near else None

    @property
    def cold(self) -> Array:
        return self._levels[0][WALLS]

    @property
    def has_slope(self) -> bool:
        return len(self._levels) > 1

    @property
    def same_power(self) -> tuple[float, float]:
        """Between these the power asked for has not changed."""
        return DROP * self._power, (1 + self._least_step) * self._power

    def coasts(self, row: Array) -> bool:
        """Whether the power has come down from so far ahead of the walls that they still speed up."""
        if not self.base or row[HIGH] > DROP * self.highest:
            return False
        level = self.base.level
        return bool(
            level[HIGH] < level[ASKED] / 2
            and row[TIME] < level[TIME] + self.anchors.model.time_constant
        )

    def follow_power(self, row: Array) -> None:
        """Take the first row at a new power."""
        now, power = float(row[TIME]), float(row[ASKED])
        if power > self._power and (anchor := self._next_base(now)):
            lower = [old for old in self._levels if 1.001 * old[HIGH] < anchor.level[HIGH]]
            if (
                anchor.level[ASKED] < DROP * self._levels[-1][ASKED]
            ):  # It has been turned down since.
                self.boils[:], self._gentle_from[:] = False, np.inf
            near = (old for old in self._near if old.level[HIGH] > SPIKES_LAST * power)
            self._near = [*near, anchor]
            self.spikes = np.max([each.spikes for each in self._near], axis=0)
            self._levels = [*lower, anchor.level]
            self.highest = 0.0 if anchor is self.anchors.latest else self.highest
        self.highest = max(self.highest, float(row[HIGH]))
        if self.base and self.has_slope:
            self._find_slopes(self.base.level, self.highest)
        self._power, self.stepped_at = power, now

    def _next_base(self, now: float) -> Anchor | None:
        """On a ramp each counts only once the next is made, or it could follow a slow runaway up."""
        earlier, anchor = self.anchors.latest, self.anchors.find(now, self._power, self.stepped_at)
        if anchor is None or not anchor.on_a_ramp:
            return anchor
        return earlier if earlier is not self.base else None

    def _find_slopes(self, now: Array, power: float) -> None:
        """Over at least half as much of the curve as the step will cover, less what the loop did."""
        far_enough = now[HIGH] - (power - now[HIGH]) / 2
        earlier = (old for old in reversed(self._levels[:-1]) if old[HIGH] <= far_enough)
        then = next(earlier, self._levels[0])
        loop = np.nan_to_num(now - then)
        surface, before = (row[WALLS] - self._depths * row[HIGH] for row in (now, then))
        rise = surface - before
        rise -= np.where(before > then[SATURATION], loop[SATURATION], loop[INLET])
        shown = rise / (now[HIGH] - then[HIGH])
        mean = np.maximum(surface - self.cold, 0.0) / now[HIGH]
        gentle = shown < BOILING_SLOPE * mean
        self._gentle_from = np.where(gentle, np.minimum(self._gentle_from, then[HIGH]), np.inf)
        self.boils |= now[HIGH] > BOILING_SPAN * self._gentle_from

        # Below saturation a wall goes on in a straight line. Past the onset, the superheat grows
        # no faster than the flux, and no slower than its cube root: whatever was shown by a step
        # that took the wall into boiling.
        superheat = surface - now[SATURATION]
        linear = np.where(np.isnan(superheat), BOILING_SLOPE * mean, superheat / now[HIGH])
        least = np.where(superheat < 0, mean, linear / NUCLEATE_POWER)
        shown = np.maximum(shown, least)
        to_onset = np.maximum(ONSET_SUPERHEAT - superheat, 0.0) / max(power - now[HIGH], 1e-12)
        to_onset = np.where(np.isnan(superheat) & self.boils, 0.0, to_onset)
        self.slope = self._depths + np.fmin(shown, to_onset + np.maximum(linear, 0.0))
        self.steepest = self._depths + np.where(self.boils, shown, np.maximum(shown, mean))
