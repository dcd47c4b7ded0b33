"""Each wall as one lag behind the power, learned from the readings under any history of power.

A wall obeys τ dT/dt + T = a + b P. Integrated over time, that is linear in 1/τ, so the time
constant comes from one regression. A wall behind several lags gets about their sum.
"""

import numpy as np

from chfrig.protocols.readings import Array, fill_gaps

MOST_ROWS = 4096  # of history; the older half is thinned whenever there are more
BINS = 64
SMALLEST_RESPONSE = 0.2  # K; less may be a thermocouple's own wandering
# Only a large step, or a response of this many kelvin, can show a wall to be quicker than was known.
LARGE_STEP, CLEAR_RESPONSE = 0.06, 1.0
MOST_MISFIT = 0.08  # of the response; more is an overshoot, an oscillation or a disturbance
LONGEST = 10.0  # times the stretch that was fitted
QUICKEST_FALL = 3.0  # by which a time constant may shorten on one step, as boiling sets in
_AGES = np.linspace(0.0, 8.0, BINS + 1)  # in time constants
_WEIGHTS = -np.diff(np.exp(-_AGES)) / -np.expm1(-_AGES[-1])


class ThermalModel:
    """It keeps the running integrals of the power and of each wall, so any mean costs little."""

    def __init__(self, walls: int) -> None:
        self.time_constants = self._before_step = np.full(walls, np.nan)  # until they have shown
        self._times, self._integrals = np.empty(0), np.empty((1 + walls, 0))
        self._fitted_span = 0.0
        self._last_row = np.full(1 + walls, np.nan)

    @property
    def earliest(self) -> float:
        return self._times.item(0)

    @property
    def latest(self) -> float:
        return self._times.item(-1) if self._times.size else -np.inf

    @property
    def time_constant(self) -> float:
        """That of the slowest wall, or NaN."""
        return float(np.fmax.reduce(self.time_constants))

    def add(self, times: Array, power: Array, walls: Array) -> None:
        """`walls` has a row for each wall. A failed reading is taken as the last good one."""
        new = times > self.latest
        if not new.any():
            return
        times, rows = times[new], fill_gaps(np.vstack((power, walls))[:, new], self._last_row)
        self._last_row = rows[:, -1]
        if not self._times.size:
            self._times, self._integrals = times[:1] - 1e-6, np.zeros((len(rows), 1))
        areas = np.nan_to_num(rows) * np.diff(times, prepend=self.latest)
        self._times = np.concatenate((self._times, times))
        self._integrals = np.hstack((self._integrals, self._integrals[:, -1:] + areas.cumsum(1)))
        while (count := len(self._times)) > MOST_ROWS:
            kept = np.r_[0 : count // 2 : 2, count // 2 : count]
            self._times, self._integrals = self._times[kept], self._integrals[:, kept]

    def means(self, edges: Array) -> Array:
        """Between each two of these times: a row for the power, and one for each wall."""
        edges = np.clip(edges, self._times[0], self.latest)
        integrals = np.array([np.interp(edges, self._times, each) for each in self._integrals])
        found: Array = np.diff(integrals) / np.maximum(np.diff(edges), 1e-9)
        return found

    def lagged_power(self, now: float) -> float:
        """The power that the slowest wall has answered by now. NaN without a time constant."""
        if not (lag := self.time_constant) > 0:
            return np.nan
        now = min(now, self.latest)
        integrals = np.interp(now - lag * _AGES, self._times, self._integrals[0])
        return float(-np.diff(integrals) @ _WEIGHTS / (lag * _AGES[1]))

    def begin_step(self) -> None:
        """What has been learned stands, unless it is longer than the stretch that showed it."""
        stands = (self.time_constants < self._fitted_span) | np.isnan(self._before_step)
        self._before_step = np.where(stands, self.time_constants, self._before_step)
        self.time_constants = self._before_step

    def learn(self, start: float, end: float) -> None:
        """From a stretch that holds a change of the power, or begins with one."""
        start, end = max(start, self._times[0]), min(end, self.latest)
        bins = min(BINS, int(np.diff(self._times.searchsorted((start, end))).item()))
        if bins < 8:
            return
        means = self.means(np.linspace(start, end, bins + 1))
        power, walls, self._fitted_span = means[0], means[1:], end - start
        shown = (end - start) * _time_constants(power, walls)
        known, large_step = self._before_step, np.ptp(power) > LARGE_STEP * power.max()
        is_clear = large_step | (np.ptp(walls, axis=1) > CLEAR_RESPONSE)
        shown = np.maximum(shown, np.nan_to_num(np.where(is_clear, known / QUICKEST_FALL, known)))
        # A wall that shows nothing is taken to be no slower than those that do.
        self.time_constants = np.where(
            np.isnan(shown), np.fmin(known, np.fmax.reduce(shown)), shown
        )


def _time_constants(power: Array, walls: Array) -> Array:
    """As shares of the stretch that these even bins cover; NaN for a wall that does not show one."""
    bins = len(power)
    if not power.max() > 0:
        return np.full(len(walls), np.nan)

    def integral(values: Array) -> Array:
        values = values - values.mean(axis=-1, keepdims=True)
        areas: Array = (values.cumsum(axis=-1) - values / 2) / bins
        return areas

    # What a, b and the starting temperature can account for is taken off both sides.
    changes = [integral(power)] if np.ptp(power) > 1e-3 * power.max() else []
    basis, _ = np.linalg.qr(np.column_stack((np.ones(bins), np.arange(bins), *changes)))
    left, right = (each - each @ basis @ basis.T for each in (walls, -integral(walls)))
    spread = np.maximum((right**2).sum(axis=1), 1e-18)
    rate = (left * right).sum(axis=1) / spread
    misfit = (left - rate[:, None] * right).std(axis=1)
    doubt, response = misfit * np.sqrt(4 / spread), np.ptp(walls, axis=1)
    # A quick wall's misfit is magnified by the integral, and says nothing against it.
    fits = misfit < MOST_MISFIT * response * np.maximum(rate / 8, 1.0)
    shown = (response > SMALLEST_RESPONSE) & fits & (doubt < np.maximum(rate / 3, 0.5))
    return np.where(shown, 1 / np.maximum(rate, 1 / LONGEST), np.nan)
