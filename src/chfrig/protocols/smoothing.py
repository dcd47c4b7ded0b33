"""Prepares raw wall temperatures for the trend test, sample by sample or in blocks alike."""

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


class Smoother:
    """Takes the median of three, so that one wild sample moves nothing, and measures noise."""

    def __init__(self, first: Array, heat_up_rise: float) -> None:
        self.first = first.copy()
        self._heat_up_rise = heat_up_rise
        self._raw = np.repeat(first[:, None], 2, axis=1)
        self._roughness = np.zeros((len(first), NOISE_SAMPLES))
        self._peak = first.copy()
        self._heat_up = np.full(len(first), -1e12)
        self._seen = 0

    @property
    def latest(self) -> Array:
        return self._raw[:, -1]

    def smooth(self, times: Array, raw: Array, track_heat_up: bool) -> tuple[Array, ...]:
        """Temperature, highest so far, noise, and when each wall was last near its first reading."""
        count = raw.shape[1]
        joined = np.concatenate((self._raw, raw), axis=1)
        self._raw = joined[:, -2:]
        oldest, middle = joined[:, :-2], joined[:, 1:-1]
        median = np.maximum(np.minimum(oldest, middle), np.minimum(np.maximum(oldest, middle), raw))

        rough = np.concatenate((self._roughness, np.abs(oldest - 2 * middle + raw)), axis=1)
        self._roughness = rough[:, -NOISE_SAMPLES:]
        total = np.cumsum(rough, axis=1)
        seen = np.minimum(np.arange(self._seen + 1, self._seen + count + 1), NOISE_SAMPLES)
        noise = (total[:, NOISE_SAMPLES:] - total[:, :count]) / (SECOND_DIFFERENCE * seen)
        self._seen += count

        peak = np.maximum(np.maximum.accumulate(median, axis=1), self._peak[:, None])
        self._peak = peak[:, -1]
        heat_up = peak  # unused, unless tracked
        if track_heat_up:
            resting = median < self.first[:, None] + self._heat_up_rise
            stamps = np.where(resting, times, self._heat_up[:, None])
            heat_up = np.maximum.accumulate(stamps, axis=1)
            self._heat_up = heat_up[:, -1]
        return median, peak, noise, heat_up
