"""Where the walls stood each time that the power rose, and how much of it they had answered."""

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

DROP = 0.9  # of the power; a smaller fall may be its noise
TOP_SHARE = 0.8  # an anchor's top is this quantile: near an oscillation's crests, below spikes
RAMP_SPACING = 1.04  # times the power, from one anchor to the next while it keeps changing


class Anchor(NamedTuple):
    """Where the walls were just before the power rose."""

    level: Array  # a typical row, with the power that the walls had answered
    top: Array
    swing: Array  # from its bottom to its top
    creep: Array  # kelvin a second that each wall was still rising
    on_a_ramp: bool
    spikes: Array  # how far above its top each wall had been by itself, and come back


class AnchorSettings(NamedTuple):
    window: float
    least_rise: float  # K that show a wall to follow the power
    least_step: float  # of the power
    tolerates_spikes: bool


class AnchorFinder:
    def __init__(self, lookback: Lookback, settings: AnchorSettings, origin: Array) -> None:
        """`origin` is the row of the unheated rig."""
        self._lookback, self._settings, self._origin = lookback, settings, origin
        self.model = ThermalModel(len(origin[WALLS]))
        self.latest: Anchor | None = None
        self._rested_at = float(origin[TIME])  # when the walls had last answered a steady power
        self._power_at_latest = 0.0

    def remember(self) -> None:
        """Give the model the samples that the look-back would soon forget."""
        samples = self._lookback.since(self.model.latest)
        self.model.add(samples[TIME], (samples[LOW] + samples[HIGH]) / 2, samples[WALLS])

    def find(self, now: float, power: float, stepped_at: float) -> Anchor | None:
        """For the end of this power. None if it is too soon, or the walls' lag is still unknown."""
        window, last = self._settings.window, self.latest.level if self.latest else self._origin
        held, elapsed = now - stepped_at, now - last[TIME]
        on_a_ramp, waited = held < elapsed / 8, held > 0.8 * window
        if on_a_ramp and not waited and power < RAMP_SPACING * self._power_at_latest:
            return None
        span = min(window, elapsed) / 3 if on_a_ramp else held / 3
        tail = self._lookback.since(now - span)
        if tail.shape[1] < 4 or np.isnan(tail[WALLS]).any():
            return None
        half = tail.shape[1] // 2
        early, level = np.median(tail[:, :half], axis=1), np.median(tail[:, half:], axis=1)
        on_a_ramp |= abs(level[ASKED] - early[ASKED]) > 2 * self._settings.least_step * level[ASKED]
        self.remember()
        self.model.begin_step()
        # A ramp shows the time constant only by how it began.
        self.model.learn(min(self._rested_at, now - 9 / 8 * held), now)
        answered = self._answered(early, level)
        before = self._lookback.since(self._rested_at)[:, 0] if on_a_ramp else self._origin
        has_risen = (level[WALLS] > before[WALLS] + self._settings.least_rise).any()
        seen_enough = has_risen and (now - self._rested_at > window if on_a_ramp else waited)
        if level[HIGH] > 0 and not (answered > 0 or seen_enough):
            return None
        if not (on_a_ramp or answered < DROP * level[HIGH]):
            self._rested_at = level[TIME]
        level[[LOW, HIGH]], self._power_at_latest = np.fmin(level[[LOW, HIGH]], answered), power
        peaks = np.fmax.reduce(self._lookback.since(min(stepped_at, now - span)), axis=1)
        self.latest = self._described(tail, early, level, peaks, on_a_ramp)
        return self.latest

    def _answered(self, early: Array, level: Array) -> float:
        """The lagged power; but walls that have stopped rising have answered, whatever was fitted."""
        pace = np.maximum(level - early, 0.0)[WALLS] / (level[TIME] - early[TIME] + 1e-12)
        risen = np.maximum(level[WALLS] - self._origin[WALLS], 1e-6)
        shares = risen / (risen + 2 * pace * self.model.time_constants)
        shown = level[LOW] * np.fmin.reduce(shares)
        return float(np.fmax(self.model.lagged_power(level[TIME]), shown))

    def _described(
        self, tail: Array, early: Array, level: Array, peaks: Array, on_a_ramp: bool
    ) -> Anchor:
        bottom, top = np.quantile(tail[WALLS], (1 - TOP_SHARE, TOP_SHARE), axis=1)
        loop = np.fmax(peaks - level, 0.0)
        spikes = np.maximum(peaks[WALLS] - top - loop[INLET] - loop[SATURATION], 0.0)
        rising = np.maximum(level[WALLS] - early[WALLS], 0.0)
        if self._settings.tolerates_spikes:  # Lasting dryout must not hide among them.
            halves = np.array_split(tail[WALLS], 2, axis=1)
            lows = [np.quantile(half, 1 - TOP_SHARE, axis=1) for half in halves]
            level[WALLS] = bottom = top = np.minimum(*lows)
            rising = np.clip(lows[1] - lows[0], 0.0, rising) * (spikes < self._settings.least_rise)
        creep = rising / (level[TIME] - early[TIME] + 1e-12) * (not on_a_ramp)
        return Anchor(level, np.maximum(top, level[WALLS]), top - bottom, creep, on_a_ramp, spikes)
