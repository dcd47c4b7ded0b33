"""Remembers how each wall answered the last step in power, to judge the next one by."""

from typing import NamedTuple

import numpy as np

from chfrig.protocols.readings import Array

UNKNOWN = 1e30
STEP, DROP = 1.01, 0.97  # of the power; smaller changes are its noise
SHORTEST_PLATEAU = 8  # samples
AFTER_A_DROP = 64
FURTHEST = 3.0  # a slope is trusted for a step up to this many times the one that showed it
LONGEST = 4  # a plateau's end is a baseline for up to this many times its length


class PlateauEnd(NamedTuple):
    power: float
    walls: Array
    creep: Array  # kelvin a sample, at most, that they were still rising
    length: int


class Stretch(NamedTuple):
    """Samples that follow one plateau's end, the first of them `age` samples after it."""

    rows: slice
    end: PlateauEnd
    age: int


class StepMemory:
    def __init__(self, walls: int) -> None:
        self._slopes = np.full(walls, UNKNOWN)
        self._level = 0.0  # the power of the present plateau
        self._since = 0  # samples since it began; negative while waiting after a drop
        self._marks: list[tuple[int, Array]] = []  # its walls at ages that double
        self._last: PlateauEnd | None = None
        self._age = 0
        self._span = 0.0

    def follow(self, walls: Array, power: Array) -> tuple[Array, list[Stretch]]:
        """Kelvin per unit of power for each wall and sample, or UNKNOWN; and the baselines."""
        slopes, done, count = np.empty_like(walls), 0, len(power)
        stretches: list[Stretch] = []
        while done < count:
            start = min(done - min(self._since, 0), count)
            ahead = power[start : start + 512]
            changed = (ahead > STEP * self._level) | (ahead < DROP * self._level)
            end = start + (int(changed.argmax()) if changed.any() else len(ahead))
            slopes[:, done:end] = self._slopes[:, None]
            last = self._last
            if (
                last
                and last.power
                and (valid := min(end - done, LONGEST * last.length - self._age)) > 0
            ):
                stretches.append(Stretch(slice(done, done + valid), last, self._age))
            self._mark(walls[:, done:end])
            done = end
            if changed.any():
                self._change(walls[:, end], float(power[end]))
        return slopes, stretches

    def _mark(self, walls: Array) -> None:
        count = walls.shape[1]
        while (due := 2 * self._marks[-1][0] if self._marks else 2) < self._since + count:
            self._marks = [*self._marks[-1:], (due, walls[:, due - self._since].copy())]
        self._since, self._age = self._since + count, self._age + count

    def _change(self, walls: Array, power: float) -> None:
        """The smoothed walls lag a sample, so they still show the plateau that has just ended."""
        if power < self._level:
            self._last, self._span, self._since = None, 0.0, -AFTER_A_DROP
        else:
            if self._since >= SHORTEST_PLATEAU:
                self._span = self._level - self._last.power if self._last else 0.0
                if self._last and self._span > 0:
                    self._slopes = (walls - self._last.walls) / self._span
                halfway = (
                    self._marks[-1] if 4 * self._marks[-1][0] < 3 * self._since else self._marks[0]
                )
                creep = np.maximum(walls - halfway[1], 0.0) / (self._since - halfway[0])
                self._last, self._age = PlateauEnd(self._level, walls.copy(), creep, self._since), 0
            self._since = 0
        if self._last is None or power - self._last.power > FURTHEST * self._span:
            self._slopes = np.full(len(walls), UNKNOWN)
        self._level, self._marks = power, []
