"""Finds where a recorded power was stepped, as opposed to wandering or being noisy."""

from typing import NamedTuple

import numpy as np

from chfrig.protocols.readings import Array

TICK = 0.25  # s; quicker readings are averaged
LEAST_STEP = 0.004  # of the power
LOOK_BACK = 120  # ticks, whose range a step must leave by as much again
DELAY = 4  # ticks by which a step is known later than it began


class PowerStep(NamedTuple):
    held_until: float  # The walls may have felt it a scan before the power showed it.
    reached: float
    power: float


class PowerSteps:
    def __init__(self) -> None:
        self._rows = np.empty((2, 0))  # the time and the power, in the tick that is not yet whole
        self._ticks = np.empty((3, 0))  # the first time, the last time and the mean
        self._held = 0  # the latest ticks that have had no step

    @property
    def sure_until(self) -> float:
        """No step that is still to be found can have begun before this."""
        return float(self._ticks[1, -DELAY]) if self._ticks.shape[1] >= DELAY else -np.inf

    def feed(self, times: Array, power: Array) -> list[PowerStep]:
        times, power = rows = np.hstack((self._rows, (times, power)))
        starts = np.flatnonzero(np.diff(np.floor(times / TICK), prepend=-np.inf))
        self._rows = rows[:, starts[-1] :] if starts.size else rows
        if len(starts) < 2:
            return []
        means = np.add.reduceat(power, starts)[:-1] / np.diff(starts)
        known = self._ticks.shape[1]
        ticks = np.hstack((self._ticks, (times[starts[:-1]], times[starts[1:] - 1], means)))
        self._ticks = ticks[:, -LOOK_BACK - DELAY :]
        return self._steps(ticks, known)

    def _steps(self, ticks: Array, known: int) -> list[PowerStep]:
        """Two ticks in a row must be beyond the range of those before."""
        firsts, lasts, power = ticks
        found, began = [], known - self._held
        least = LEAST_STEP * np.abs(power)
        for at in 2 + np.flatnonzero(np.abs(power[2:] - power[:-2]) > least[:-2]):
            if at < max(known, began + 2):
                continue
            before, pair = power[max(began, at - LOOK_BACK) : at - 1], power[at - 1 : at + 1]
            room = max(least[at - 2], np.ptp(before))
            if pair.min() > before.max() + room or pair.max() < before.min() - room:
                # A supply that takes a tick to get there would pass for one that wanders.
                began = int(at)
                ended = lasts[max(at - 3, 0)]
                found.append(PowerStep(float(ended), float(firsts[at]), float(power[at])))
        self._held = len(power) - began
        return found
