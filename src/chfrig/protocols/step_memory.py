"""Remembers how far each wall rose on the last step in power, to judge the next one by."""

import numpy as np

from chfrig.protocols.readings import Array

UNKNOWN = 1e30
STEP, DROP = 1.01, 0.97  # of the power; smaller changes are its noise
SHORTEST_PLATEAU = 8  # samples
AFTER_A_DROP = 64
FURTHEST = 3.0  # a slope is trusted for a step up to this many times the one that showed it


class StepMemory:
    def __init__(self, walls: int) -> None:
        self._slopes = np.full(walls, UNKNOWN)
        self._level = 0.0  # the power of the present plateau
        self._since = 0  # samples since it began; negative while waiting after a drop
        self._last: tuple[float, Array] | None = None  # how the plateau before it ended
        self._span = 0.0

    def slopes(self, walls: Array, high: Array) -> Array:
        """Kelvin per unit of power for each wall and sample, or UNKNOWN."""
        slopes, done, count = np.empty_like(walls), 0, len(high)
        while done < count:
            start = min(done - min(self._since, 0), count)
            ahead = high[start : start + 256]
            changed = (ahead > STEP * self._level) | (ahead < DROP * self._level)
            end = start + (int(changed.argmax()) if changed.any() else len(ahead))
            slopes[:, done:end] = self._slopes[:, None]
            self._since += end - done
            done = end
            if changed.any():
                self._change(walls[:, end], float(high[end]))
        return slopes

    def _change(self, walls: Array, high: float) -> None:
        """The smoothed walls lag a sample, so they still show the plateau that has just ended."""
        if high < self._level:
            self._last, self._span, self._since = None, 0.0, -AFTER_A_DROP
        else:
            if self._since >= SHORTEST_PLATEAU:
                self._span = self._level - self._last[0] if self._last else 0.0
                if self._last and self._span > 0:
                    self._slopes = (walls - self._last[1]) / self._span
                self._last = (self._level, walls.copy())
            self._since = 0
        if self._last is None or high - self._last[0] > FURTHEST * self._span:
            self._slopes = np.full(len(walls), UNKNOWN)
        self._level = high
