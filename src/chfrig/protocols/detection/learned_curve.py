"""The boiling curve as the guard learns it, from the lagged power under any history of power."""

import math
from typing import NamedTuple

import numpy as np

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
from chfrig.protocols.detection.thermal_model import ThermalModel
from chfrig.protocols.readings import Array

ROOM = 293.15  # where a wall is taken to have started, if nothing says otherwise
DROP = 0.9  # of the power; a smaller fall may be its noise
NUCLEATE_POWER = 3.0  # in nucleate boiling the flux goes as the cube of the superheat (Rohsenow)
TOP_SHARE = 0.8  # an anchor's top is this quantile: near an oscillation's crests, below spikes
ONSET_SUPERHEAT = 10.0  # K that a wall commonly needs to start boiling
STILL_BOILING = 2.5  # K of superheat, above which one that has boiled goes on doing so
# A wall boils once its slope has stayed under this share of its mean slope from cold, while the
# power grew by this factor. A shorter lull may be only a neighbour starting to boil.
BOILING_SLOPE, BOILING_SPAN = 0.5, 1.3
SPIKES_LAST = 0.85  # of the power, back to which a wall's spikes are remembered
RAMP_SPACING = 1.04  # times the lagged power, from one anchor to the next while it keeps changing


class Anchor(NamedTuple):
    """Where the walls were just before the power rose."""

    level: Array  # a typical row, with the power that the walls had answered
    top: Array
    swing: Array  # from its bottom to its top
    creep: Array  # kelvin a second that each wall was still rising
    on_a_ramp: bool
    spikes: Array  # how far above its top each wall had been by itself, and come back


class LearnedCurve:
    """Slopes are in kelvin per unit of power, for each wall, and for the step now under way."""

    def __init__(
        self,
        lookback: Lookback,
        first: Array,
        window: float,
        least_rise: float,
        least_step: float,
        depths: Array,
        tolerates_spikes: bool,
    ) -> None:
        """`depths` is the part of each slope that is known to be conduction, and not boiling."""
        self._depths, self._tolerates_spikes = depths, tolerates_spikes
        self._lookback, self._window, self._least_rise = lookback, window, least_rise
        self._least_step = least_step
        self._model = ThermalModel(len(first[WALLS]))
        origin = first.copy()
        origin[ASKED] = origin[LOW] = origin[HIGH] = 0.0
        origin[WALLS] = np.fmin(first[WALLS], ROOM if math.isnan(first[INLET]) else first[INLET])
        self._levels = [origin]  # by rising power
        self._power, self._anchored_power = float(first[ASKED]), 0.0
        self._gentle_from = np.full(len(first[WALLS]), np.inf)  # the power at which that began
        self.boils = first[WALLS] > first[SATURATION] + STILL_BOILING  # It has not cooled yet.
        self.stepped_at = self._held_at = float(first[TIME])  # the second: last near rest
        self.base: Anchor | None = None  # the latest that is trusted
        self._latest: Anchor | None = None
        self.highest = 0.0  # the power since then, which a wall may still be answering
        self.slope = self.steepest = np.zeros(len(first[WALLS]))  # the likely one, and the most
        self.spikes = np.zeros(len(first[WALLS]))  # the tallest near the present power
        self._anchors: list[Anchor] = []  # those near the present power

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
            level[HIGH] < level[ASKED] / 2 and row[TIME] < level[TIME] + self._model.time_constant
        )

    def remember(self) -> None:
        """Give the model the samples that the look-back would soon forget."""
        samples = self._lookback.since(self._model.latest)
        self._model.add(samples[TIME], (samples[LOW] + samples[HIGH]) / 2, samples[WALLS])

    def follow_power(self, row: Array) -> None:
        """Take the first row at a new power."""
        now, power = float(row[TIME]), float(row[ASKED])
        if power > self._power and (anchor := self._trusted(self._anchor(now))):
            lower = [old for old in self._levels if 1.001 * old[HIGH] < anchor.level[HIGH]]
            if (
                anchor.level[ASKED] < DROP * self._levels[-1][ASKED]
            ):  # It has been turned down since.
                self.boils[:], self._gentle_from[:] = False, np.inf
            near = (old for old in self._anchors if old.level[HIGH] > SPIKES_LAST * power)
            self._anchors = [*near, anchor]
            self.spikes = np.max([each.spikes for each in self._anchors], axis=0)
            self.base, self._levels = anchor, [*lower, anchor.level]
            self.highest = 0.0 if anchor is self._latest else self.highest
        self.highest = max(self.highest, float(row[HIGH]))
        if self.base and self.has_slope:
            self._find_slopes(self.base.level, self.highest)
        self._power, self.stepped_at = power, now

    def _trusted(self, anchor: Anchor | None) -> Anchor | None:
        """On a ramp each counts only once the next is made, or it could follow a slow runaway up."""
        if anchor is None:
            return None
        earlier, self._latest = self._latest, anchor
        if not anchor.on_a_ramp:
            return anchor
        return earlier if earlier is not self.base else None

    def _anchor(self, now: float) -> Anchor | None:
        """None if too little has been seen since the last, or of how quickly the walls answer."""
        last = self._latest.level if self._latest else self._levels[0]
        held, elapsed = now - self.stepped_at, now - last[TIME]
        on_a_ramp, waited = held < elapsed / 8, held > 0.8 * self._window
        if on_a_ramp and not waited and self._power < RAMP_SPACING * self._anchored_power:
            return None
        span = min(self._window, elapsed) / 3 if on_a_ramp else held / 3
        tail = self._lookback.since(now - span)
        if tail.shape[1] < 4 or np.isnan(tail[WALLS]).any():
            return None
        half = tail.shape[1] // 2
        early, level = np.median(tail[:, :half], axis=1), np.median(tail[:, half:], axis=1)
        on_a_ramp |= abs(level[ASKED] - early[ASKED]) > 2 * self._least_step * level[ASKED]
        self.remember()
        self._model.begin_step()
        # A ramp shows the time constant only by how it began.
        self._model.learn(min(self._held_at, now - 9 / 8 * held), now)
        answered = self._model.lagged_power(level[TIME])
        before = self._lookback.since(self._held_at)[WALLS, 0] if on_a_ramp else self.cold
        has_risen = (level[WALLS] > before + self._least_rise).any()
        seen_enough = has_risen and (now - self._held_at > self._window if on_a_ramp else waited)
        if level[HIGH] > 0 and not (answered > 0 or seen_enough):
            return None
        if not (on_a_ramp or answered < DROP * level[HIGH]):
            self._held_at = level[TIME]
        level[[LOW, HIGH]], self._anchored_power = (
            np.fmin(level[[LOW, HIGH]], answered),
            self._power,
        )
        bottom, top = np.quantile(tail[WALLS], (1 - TOP_SHARE, TOP_SHARE), axis=1)
        peaks = np.fmax.reduce(self._lookback.since(min(self.stepped_at, now - span)), axis=1)
        loop = np.fmax(peaks - level, 0.0)
        spikes = np.maximum(peaks[WALLS] - top - loop[INLET] - loop[SATURATION], 0.0)
        rising = np.maximum(level[WALLS] - early[WALLS], 0.0)
        if self._tolerates_spikes:  # Lasting dryout must not hide among them.
            lows = [
                np.quantile(part, 1 - TOP_SHARE, axis=1)
                for part in np.array_split(tail[WALLS], 2, axis=1)
            ]
            level[WALLS] = top = np.minimum(*lows)
            bottom, rising = (
                top,
                np.clip(lows[1] - lows[0], 0.0, rising) * (spikes < self._least_rise),
            )
        creep = rising / (level[TIME] - early[TIME] + 1e-12) * (not on_a_ramp)
        return Anchor(level, np.maximum(top, level[WALLS]), top - bottom, creep, on_a_ramp, spikes)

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
