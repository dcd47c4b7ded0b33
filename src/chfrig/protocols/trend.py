"""How far a wall departs from its own past trend, at one time scale.

A stage fits a line to a window of past samples and extends it to the newest one. Coarser
stages do the same on means of four samples, so the test has no time constant of its own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chfrig.protocols.readings import Array

COARSENING = 4
# Rows of a packed series, which has one column a sample. After them come one row per wall
# for each of: temperature, highest so far, and noise.
TIME, POWER_LOW, POWER_HIGH, SHARED_ROWS = 0, 1, 2, 3
# (samples from the window's end to the newest, samples in the window)
FINEST_SCALES = ((2, 16), (4, 16), (8, 32))
COARSE_SCALES = ((4, 16), (8, 32))
# A step older than the window is mostly in its slope already; this much may be yet to come.
OLDER_STEPS = 0.35
HORIZON = 8  # the longest
REACH = HORIZON + 32
HISTORY = REACH + 32  # the power is followed one window further back


class Departures(NamedTuple):
    """For each scale, wall and new sample: the trend, and what the power did meanwhile."""

    time: Array
    now: Array
    level: Array  # the window's mean
    slope: Array
    lead: Array  # from the window's centre to now
    start: Array  # when the window begins
    scatter: Array  # about the line
    noise: Array
    peak: Array  # the highest reading up to the window's end
    power_before: Array
    power_rise: Array
    power_fall: Array
    complete: NDArray[np.bool_]  # whether the window is full


class Stage:
    """Keeps one time scale's recent samples."""

    def __init__(self, walls: int, finest: bool) -> None:
        self.walls = walls
        self.finest = finest
        scales = np.array(FINEST_SCALES if finest else COARSE_SCALES)
        self._horizon, self._window = scales[:, :1], scales[:, 1:]
        self._series = np.empty((SHARED_ROWS + 3 * walls, 0))
        self._new = 0
        self._seen = 0

    def add(self, samples: Array) -> Array:
        """Take packed samples, and return those that they complete for the next stage."""
        past = self._series[:, -HISTORY:]
        if not self._seen:
            past = np.repeat(samples[:, :1], HISTORY, axis=1)
            past[POWER_LOW] = 0.0  # the heater may have come on just before the first sample
        self._series = np.concatenate((past, samples), axis=1)
        self._new = samples.shape[1]
        waiting = self._seen % COARSENING + self._new
        self._seen += self._new
        whole = waiting - waiting % COARSENING
        group = self._series[:, -waiting:][:, :whole]
        if not whole:
            return group
        pairs = group[:, ::2] + group[:, 1::2]
        means: Array = (pairs[:, ::2] + pairs[:, 1::2]) / COARSENING
        return means

    @property
    def completing(self) -> slice:
        """Of the samples last added, those that completed a group."""
        return slice((self._new - self._seen - 1) % COARSENING, None, COARSENING)

    def moved(self, rise: float, fall: float, above_peak: float) -> bool:
        """Whether any new sample is far enough from the rest to be worth a closer look."""
        walls = self._series[SHARED_ROWS : SHARED_ROWS + self.walls, HISTORY - REACH :]
        lowest, highest = walls.min(axis=1), walls.max(axis=1)
        if (highest - lowest).max() <= min(rise, fall):
            return False
        new = walls[:, REACH:]
        if (highest - new.min(axis=1)).max() > fall:
            return True
        peaks = self._series[SHARED_ROWS + self.walls : SHARED_ROWS + 2 * self.walls]
        past_peak = new - peaks[:, HISTORY - HORIZON : -HORIZON] > above_peak
        return bool((past_peak & (new - lowest[:, None] > rise)).any())

    def departures(self) -> Departures:
        """The trends behind the samples last added. Arrays are (wall, scale, sample)."""
        series, walls = self._series, self.walls
        wall_rows = series[SHARED_ROWS:].reshape(3, walls, -1)
        # Small numbers keep the running sums exact enough.
        time = series[TIME] - series[TIME, -1]
        temperature = wall_rows[0] - wall_rows[0, :, -1:]
        sums = np.zeros((4 + 3 * walls, series.shape[1] + 1))
        terms = (time[None], time[None] ** 2, series[1:3], temperature, temperature * time)
        np.cumsum(np.concatenate((*terms, temperature**2)), axis=1, out=sums[:, 1:])

        newest = np.arange(HISTORY, series.shape[1])
        last = newest - self._horizon
        first = last + 1 - self._window
        at_first = sums[:, first]
        mean = (sums[:, last + 1] - at_first) / self._window
        older = (at_first[2:4] - sums[2:4, first - self._window]) / self._window
        centre = mean[0]
        level, product, square = mean[4:].reshape(3, walls, *centre.shape)
        covariance = product - level * centre
        slope = covariance / np.maximum(mean[1] - centre**2, 1e-18)
        before = np.minimum(mean[2], older[0])
        high = np.maximum(np.maximum(series[POWER_HIGH, newest], series[POWER_HIGH, last]), mean[3])
        return Departures(
            time=series[TIME, HISTORY:],
            now=wall_rows[0, :, None, HISTORY:],
            level=level + wall_rows[0, :, -1:, None],
            slope=slope,
            lead=time[HISTORY:] - centre,
            start=series[TIME, first],
            scatter=np.sqrt(np.maximum(square - level**2 - slope * covariance, 0.0)),
            noise=wall_rows[2][:, last],
            peak=wall_rows[1][:, last],
            power_before=before,
            power_rise=np.maximum(high - mean[2], 0.0) + OLDER_STEPS * (mean[2] - before),
            power_fall=np.maximum(np.maximum(mean[3], older[1]) - series[POWER_LOW, newest], 0.0),
            complete=first + self._seen >= series.shape[1],
        )
