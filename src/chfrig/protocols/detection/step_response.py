"""What the thermal model says of the step under way: how long to watch it, and what is to come."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chfrig.protocols.detection.steady import Recent, Steadiness, SteadySettings
from chfrig.protocols.detection.thermal_model import LARGE_STEP, ThermalModel
from chfrig.protocols.readings import Channel

SHORTEST_WINDOW = 6.0  # s
# The rise that may be still to come: this many kelvin, or this share of the step's, up to the most.
LEAST_TOLERANCE, STEP_SHARE, MOST_TOLERANCE = 0.3, 0.05, 0.8
# The power that the walls may not have felt yet: this share of it, or this share of the step, up
# to the most.
UNFELT_POWER, UNFELT_STEP, MOST_UNFELT = 0.004, 0.05, 0.009
UNMOVED_WAIT = 120.0  # s for a wall to show that it follows the power at all
# A wall just past CHF is slow to show it. So a fine step lasts for so many seconds, or for so many
# time constants if that is more, up to so many seconds.
FINE_HOLD = (12.0, 4.0, 60.0)
SLOWEST_DECAY = 0.9  # from one window to the next, that is assumed of a rise with no time constant
TIME_CONSTANTS_ALLOWED, LONGEST_WAIT = 15, 4 * 3600.0
REFIT_AFTER = 1.25  # times as long as the step had lasted at the last fit


class Outlook(NamedTuple):
    """Of the wall that has the furthest to go."""

    wall: str | None = None
    time_constant: float | None = None
    rise_to_come: float | None = None


class StepResponse:
    """Lasts for a run, so that each step starts from the time constants that are known."""

    def __init__(
        self, channels: Sequence[Channel], settings: SteadySettings, recent: Recent
    ) -> None:
        self._typed, self._recent = settings, recent
        self._walls = [c for c in channels if c.role == "wall" and c.protective]
        self._meter = next((c for c in channels if c.role == "power"), None)
        self.model = ThermalModel(len(self._walls))
        periods = [c.period for c in channels if c.protective and math.isfinite(c.period)]
        self._shortest = max(SHORTEST_WINDOW, settings.fewest_scans * max(periods, default=0.0))
        self._since = self._fitted_at = self._now = -math.inf
        self.power = self.step = 0.0  # the latest, and by how much it has changed
        self._rise = 0.0  # that the step has brought so far

    def follow(self, now: float, since: float) -> None:
        """Learn from the step whose power has been held from `since`."""
        self._now, held = now, now - since
        if since != self._since:
            self._since = self._fitted_at = since
            self.model.begin_step()
        first_fit = min(self._shortest, self._typed.window)
        if (
            held >= max(first_fit, REFIT_AFTER * (self._fitted_at - since))
            and self._take_readings()
        ):
            # The power took a moment to get there, and the walls began to move before it had.
            start, self._fitted_at = (
                since - self._shortest / 2 - min(held / 32, self._shortest),
                now,
            )
            moved = max(since - self._shortest / 3, self.model.earliest + self._shortest / 6)
            edges = np.array([start, moved, now - held / 4, now])
            before, _, latest = self.model.means(edges).T
            self.power, self.step = float(latest[0]), float(latest[0] - before[0])
            self._rise = float(np.abs(latest[1:] - before[1:]).max())
            if abs(self.step) > UNFELT_POWER * self.power > 0:
                self.model.learn(start, now)

    @property
    def _tolerance(self) -> float:
        return min(max(LEAST_TOLERANCE, STEP_SHARE * self._rise), MOST_TOLERANCE)

    @property
    def is_fine(self) -> bool:
        return UNFELT_POWER * self.power < self.step < LARGE_STEP * self.power

    def keep_up(self, now: float) -> None:
        """Between looks, the model must have the readings before they are forgotten."""
        if now > self.model.latest + self._typed.window:
            self._take_readings()

    def _take_readings(self) -> bool:
        """Give the model what is new, on the scans of the quickest wall. False while it has none."""
        quickest = min(self._walls, key=lambda wall: wall.period)
        times = self._recent.times(quickest.source, self.model.latest)
        columns = np.full((1 + len(self._walls), len(times)), np.nan)
        for row, channel in zip(columns, (self._meter, *self._walls), strict=True):
            if channel and times.size:
                when, values = self._recent.timed(channel, times[0] - 2 * channel.period)
                row[:] = np.interp(times, when, values) if values.size else np.nan
        self.model.add(times, columns[0], columns[1:])
        return math.isfinite(self.model.latest)

    def limits(self, heated: bool) -> SteadySettings:
        """The protocol's, with whatever it leaves open filled in for this moment of the step."""
        typed, lag, held = self._typed, self.model.time_constant, self._now - self._since
        if not typed.learns:
            return typed
        window = typed.window
        if not heated:  # No point is taken from it, so it need only be near its rest.
            return replace(typed, max_drift=MOST_TOLERANCE / max(window, lag / 2))
        if "window" in typed.learned:
            least = max(self._shortest, window if math.isnan(lag) else min(lag / 4, held))
            window = min(max(least, held / 5), self._recent.keep / 2)
        timeout = self.allowing(typed.timeout) if "timeout" in typed.learned else typed.timeout
        return replace(typed, window=window, timeout=timeout, max_drift=self._tolerance / window)

    def allowing(self, timeout: float) -> float:
        """A timeout that is long enough for a heavy rig too."""
        return max(timeout, min(TIME_CONSTANTS_ALLOWED * self.model.time_constant, LONGEST_WAIT))

    def outlook(self, window: float) -> Outlook:
        """A lag's rise shrinks by the same factor from each window to the next."""
        now, span = self._now, min(window, (self._now - self._since) / 3)
        if not (self._take_readings() and span > 0):
            return Outlook()
        earlier, later = np.diff(self.model.means(now - span * np.arange(3.0, -1, -1))[1:]).T
        lags = self.model.time_constants
        modelled = np.nan_to_num(np.exp(-span / lags))
        seen = np.minimum(later / np.where(earlier, earlier, np.inf), SLOWEST_DECAY)
        decay = np.maximum(modelled, seen)
        rises = later * decay / (1 - decay)
        at = int(np.abs(rises).argmax())
        lag = lags.item(at) if lags[at] > 0 else self.model.time_constant
        return Outlook(self._walls[at].name, lag if lag > 0 else None, rises.item(at))

    def unfinished(self, window: float, walls_move_with_loop: bool) -> Steadiness:
        """How far the step is from having run its course."""
        wall, _, rise = self.outlook(window)
        found = [Steadiness(0.0)]
        if rise and not walls_move_with_loop:
            found.append(Steadiness(abs(rise) / self._tolerance, wall, "rise to come"))
        if abs(self.step) > UNFELT_POWER * self.power > 0:
            found.append(Steadiness(self._lag_ratio(window), wall, "lag behind the power"))
        return max(found, key=lambda each: each.ratio)

    def _lag_ratio(self, window: float) -> float:
        """This holds where an oscillation or the loop hides the rise itself."""
        lag, step = self.model.time_constant, abs(self.step)
        if math.isnan(lag):  # A heavy wall may not have begun to move.
            return UNMOVED_WAIT / (self._now - self._since) if self._rise < LEAST_TOLERANCE else 0.0
        unfelt = abs(self.power - self.model.lagged_power(self._now))
        in_window = unfelt * math.exp(min(window / lag, 1.0) / 2)
        return max(
            unfelt / max(UNFELT_POWER * self.power, UNFELT_STEP * step),
            in_window / (MOST_UNFELT * self.power),
            in_window / step * self._rise / self._tolerance,
        )

    def time_for_a_crisis(self) -> float:
        """For how many seconds a fine step must be held."""
        shortest, time_constants, longest = FINE_HOLD
        return max(shortest, min(time_constants * self.model.time_constant, longest))
