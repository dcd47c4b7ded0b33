"""Tells a reading that goes round and round from one that is on its way somewhere."""

import math

import numpy as np

from chfrig.protocols.readings import Array

FEWEST_SCANS = 3  # to a cycle; anything quicker cannot be told from noise
LEAST_SWING, MOST_SWING = 0.5, 8.0  # K, of a thermostat: less is noise, more a change of set point
LONGEST_LEG = 5.0  # times the one before; a fan may cool that much quicker than the loop warms
LIKENESS = 0.6  # the correlation with itself, a scan or a cycle later, that noise does not reach


def period_of(times: Array, values: Array) -> float | None:
    """The seconds to a cycle, if these readings swing about their trend at least twice."""
    if len(times) < 4 * FEWEST_SCANS or times[-1] <= times[0]:
        return None
    spans, swing = times - times.mean(), values - values.mean()
    swing -= spans * (spans @ swing) / (spans @ spans)
    clear = np.flatnonzero(np.abs(swing) > swing.std() / 2)
    crossings = clear[1:][np.diff(np.sign(swing[clear])) != 0]
    if len(crossings) < 4:
        return None
    cycles = (len(crossings) - 1) // 2
    first, last = crossings[-1 - 2 * cycles], crossings[-1]
    scans = round((last - first) / cycles)
    alike = max(swing[lag:] @ swing[:-lag] / (len(swing) - lag) for lag in (1, scans))
    if scans < FEWEST_SCANS or alike < LIKENESS * swing.var():
        return None
    return float(times[last] - times[first]) / cycles


def drift_of_means(times: Array, values: Array, span: float) -> float:
    """The change a second from the mean over the last but one `span` to that over the last."""
    offsets = values - values[-1]
    areas = np.cumsum(np.diff(times) * (offsets[1:] + offsets[:-1]) / 2)
    early, middle, late = np.interp(times[-1] - span * np.arange(2, -1, -1), times, [0, *areas])
    return float(late - 2 * middle + early) / span**2


class Cycling:
    """Follows a slow temperature of the loop, to learn whether a thermostat is swinging it."""

    def __init__(self) -> None:
        self._until = -math.inf
        self._legs = (0.0, 0.0)  # how long the last two took
        self.ends = (math.inf, -math.inf)  # of the last swing
        self.start_afresh()

    def start_afresh(self) -> None:
        """Count the turns anew: backflow too comes and goes, once for each approach."""
        self._turned: tuple[float, float] | None = None  # when, and at what temperature
        self._low, self._high, self._direction = math.inf, -math.inf, 0

    def add(self, now: float, value: float) -> None:
        self._low, self._high = min(self._low, value), max(self._high, value)
        if self._direction <= 0 and value > self._low + LEAST_SWING:
            self._turn(now, self._low, value, 1)
        elif self._direction >= 0 and value < self._high - LEAST_SWING:
            self._turn(now, self._high, value, -1)

    def holds(self, now: float, value: float) -> bool:
        """Whether it cycles, and this value is no more than another turn of that."""
        low, high = self.ends
        return now < self._until and low - LEAST_SWING < value < high + LEAST_SWING

    def period(self, now: float) -> float:
        """Infinite unless it cycles."""
        return sum(self._legs) if now < self._until else math.inf

    def _turn(self, now: float, end: float, value: float, direction: int) -> None:
        if self._direction:
            then, other = self._turned or (now, math.inf)
            self._turned = now, end
            if abs(end - other) < MOST_SWING:
                self.ends = min(end, other), max(end, other)
                self._until = now + LONGEST_LEG * (now - then)
                self._legs = self._legs[1] or now - then, now - then
        self._low, self._high, self._direction = value, value, direction
