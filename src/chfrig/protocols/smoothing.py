"""Prepares raw wall temperatures for the trend test, sample by sample or in blocks alike."""

from typing import NamedTuple

import numpy as np

from chfrig.protocols.readings import Array

NOISE_SAMPLES = 128
# The mean size of a second difference of white noise, in standard deviations: √(12/π).
SECOND_DIFFERENCE = 1.954


def fill_gaps(values: Array, previous: Array) -> Array:
    """Replace each NaN by the reading before it in its row."""
    joined = np.concatenate((previous[:, None], values), axis=1)
    index = np.where(np.isnan(joined), 0, np.arange(joined.shape[1]))
    return np.take_along_axis(joined, np.maximum.accumulate(index, axis=1), axis=1)[:, 1:]


class Smoothed(NamedTuple):
    """A row a wall, and a column a sample."""

    temperature: Array
    peak: Array  # the highest so far
    noise: Array


class Smoother:
    """Takes the median of three, so that one wild sample moves nothing, and measures noise."""

    def __init__(self, first: Array) -> None:
        self.first = first.copy()
        self._raw = np.repeat(first[:, None], 2, axis=1)
        self._roughness = np.zeros((len(first), NOISE_SAMPLES))
        self._peak = first.copy()
        self._seen = 0

    @property
    def latest(self) -> Array:
        return self._raw[:, -1]

    def smooth(self, raw: Array) -> Smoothed:
        count = raw.shape[1]
        joined = np.concatenate((self._raw, raw), axis=1)
        self._raw = joined[:, -2:]
        oldest, middle, newest = joined[:, :-2], joined[:, 1:-1], joined[:, 2:]
        higher = np.minimum(np.maximum(oldest, middle), newest)
        median = np.maximum(np.minimum(oldest, middle), higher)

        rough = np.concatenate((self._roughness, np.abs(oldest - 2 * middle + newest)), axis=1)
        self._roughness = rough[:, -NOISE_SAMPLES:]
        total = rough.cumsum(axis=1)
        seen = np.minimum(np.arange(self._seen + 1, self._seen + count + 1), NOISE_SAMPLES)
        noise = (total[:, NOISE_SAMPLES:] - total[:, :count]) / (SECOND_DIFFERENCE * seen)
        self._seen += count

        peak = np.maximum(np.maximum.accumulate(median, axis=1), self._peak[:, None])
        self._peak = peak[:, -1]
        return Smoothed(median, peak, noise)
