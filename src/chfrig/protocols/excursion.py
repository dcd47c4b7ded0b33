"""The excursion criterion: a wall rising beyond what its own trend and the power explain.

At constant power a wetted wall never speeds up: it approaches its steady temperature ever more
slowly. So a wall that outruns the straight extension of its past, by more than a recent rise
in power accounts for, has lost its cooling. Its mirror image, an unexplained fall, is a
thermocouple that has come away. docs/methods.md gives the reasoning behind each figure.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from chfrig.protocols.readings import Array
from chfrig.protocols.smoothing import Smoothed, Smoother, fill_gaps
from chfrig.protocols.step_memory import StepMemory, Stretch
from chfrig.protocols.trend import Departures, Stage

ROOM = 293.15
NOISE_SIGMAS = 7.0
SCATTER_SIGMAS = 3.0
SECANT_MARGIN = 1.3
SLOPE_MARGIN = 3.0
DECLINE = 0.12  # the share of the power over which a boiling curve may flatten before CHF
LONGEST_LEAD = 900.0
MOST_STAGES = 11
PIECE = 2048  # samples worked on at once, to stay in the processor's cache
FALL_BELOW_SATURATION = 8.0
FALL_ANYWHERE = 30.0
WATER_BOILS = 373.15

Mask = NDArray[np.bool_]
FindingKind = Literal["excursion", "fall", "stuck", "spike"]


class Finding(NamedTuple):
    time: float
    kind: FindingKind
    wall: int
    size: float  # kelvin beyond the trend
    level: float  # where the wall was before


class _Newest(NamedTuple):
    """What is known at each of a stage's new samples, and needs no past."""

    times: Array
    last_slope: Array  # each wall's, against the power, on the step before
    heat_up: Array  # when each wall was last near its first reading


@dataclass(frozen=True)
class ExcursionSettings:
    rise: float = 3.0
    power_known: bool = True
    # Kelvin per unit of power that a step may always bring: room for the boiling curve's
    # decline, which is the gradient criterion's business.
    least_gain: float = 0.0
    # Judge by `rise` and the power alone, however rough or hot the wall has been.
    plain: bool = False
    repeat_after: float = np.inf
    # A log is asked for CHF, which needs a wall above saturation. A live run cuts on any rise.
    only_above: float = 0.0

    @property
    def above_peak(self) -> float:
        """A rebound, after overshoot or a loose contact, only returns to where it has been."""
        return -np.inf if self.plain else self.rise / 2


class ExcursionDetector:
    """Watches walls that are sampled together. Its findings do not depend on the block size."""

    def __init__(self, walls: int, settings: ExcursionSettings) -> None:
        self.settings = settings
        self.saturation: float | None = None
        self._walls = walls
        self._smoother: Smoother | None = None
        self._steps = StepMemory(walls)
        self._stages: list[Stage] = []
        self._start = 0.0
        self._heat_up = np.full((walls, 1), -1e12)
        self._last_found: dict[tuple[FindingKind, int], float] = {}

    def feed(
        self, times: Array, temperatures: Array, power_low: Array, power_high: Array
    ) -> list[Finding]:
        """Take rows of readings, and return the new findings in order of time.

        The two powers bound what the heater may have had at each row: what was asked of it
        and what was last measured, the lower and the higher.
        """
        found: list[Finding] = []
        for first in range(0, len(times), PIECE):
            rows = slice(first, first + PIECE)
            found += self._piece(
                times[rows], temperatures[rows].T, power_low[rows], power_high[rows]
            )
        fresh = []
        for finding in sorted(found):
            last = self._last_found.get((finding.kind, finding.wall))
            if last is None or finding.time - last > self.settings.repeat_after:
                self._last_found[finding.kind, finding.wall] = finding.time
                fresh.append(finding)
        return fresh

    def _piece(self, times: Array, raw: Array, low: Array, high: Array) -> list[Finding]:
        if self._smoother is None:
            readable = np.flatnonzero(~np.isnan(raw).any(axis=0))
            if not readable.size:
                return []
            rows = slice(readable[0], None)
            times, raw, low, high = times[rows], raw[:, rows], low[rows], high[rows]
            self._smoother = Smoother(raw[:, 0])
            self._start = float(times[0])
        if np.isnan(raw).any():
            raw = fill_gaps(raw, self._smoother.latest)
        smoothed = self._smoother.smooth(raw)
        slopes, stretches = self._steps.follow(smoothed.temperature, high)
        samples = np.concatenate((times[None], low[None], high[None], *smoothed))
        first = self._smoother.first
        newest = _Newest(times, slopes, self._heat_ups(times, smoothed.temperature, first))
        found = [
            f for each in stretches for f in self._outgrown(each, times, smoothed, high, first)
        ]
        for depth in range(MOST_STAGES):
            if depth == len(self._stages):
                self._stages.append(Stage(self._walls, finest=depth == 0))
            stage = self._stages[depth]
            samples = stage.add(samples)
            if stage.moved(self.settings.rise, FALL_BELOW_SATURATION, self.settings.above_peak):
                found += self._judge(stage.departures(), newest, first, stage.finest)
            if not samples.size:
                break
            newest = _Newest(*(each[..., stage.completing] for each in newest))
        return found

    def _heat_ups(self, times: Array, walls: Array, first: Array) -> Array:
        if self.settings.power_known:
            return self._heat_up  # it is not needed
        stamps = np.where(walls < first[:, None] + self.settings.rise, times, self._heat_up[:, -1:])
        self._heat_up = np.maximum.accumulate(stamps, axis=1)
        return self._heat_up

    def _outgrown(
        self, stretch: Stretch, times: Array, smoothed: Smoothed, power: Array, first: Array
    ) -> list[Finding]:
        """A runaway that takes over from a step at the step's own pace never outruns the trend.

        But it does not stop, so it passes all that the step could have brought.
        """
        rows, end, settings = stretch.rows, stretch.end, self.settings
        walls = smoothed.temperature[:, rows]
        rise = walls - end.walls[:, None]
        if settings.plain or rise.max() < 2 * settings.rise:
            return []
        secant = (end.walls - np.minimum(first, ROOM))[:, None] / end.power
        step = np.maximum(power[rows] - end.power, 0.0)
        ceiling = np.maximum(SECANT_MARGIN * secant * step, self._decline(step, end.power))
        ceiling = ceiling + end.creep[:, None] * (stretch.age + np.arange(len(step)))
        ceiling += 2 * np.hypot(settings.rise, NOISE_SIGMAS * smoothed.noise[:, rows])
        hits = (rise > ceiling) & (walls >= np.maximum(smoothed.peak[:, rows], settings.only_above))
        firsts = [(int(wall), hits[wall].argmax()) for wall in np.flatnonzero(hits.any(axis=1))]
        return [
            Finding(
                float(times[rows][at]),
                "excursion",
                wall,
                float(rise[wall, at]),
                float(end.walls[wall]),
            )
            for wall, at in firsts
        ]

    def _decline(self, step: Array, power: Array | float) -> Array:
        return self.settings.least_gain * np.minimum(step, DECLINE * power)

    def _judge(
        self, trend: Departures, newest: _Newest, first: Array, finest: bool
    ) -> list[Finding]:
        settings, times = self.settings, newest.times
        first = first[:, None, None]
        usable = trend.complete & (trend.lead < LONGEST_LEAD)
        drift = trend.slope * trend.lead
        rise = trend.now - trend.level - np.maximum(drift, 0.0)
        fall = trend.level + np.minimum(drift, 0.0) - trend.now
        if max(rise.max() / settings.rise, fall.max() / FALL_BELOW_SATURATION) < 1:
            return []

        # A wall's rise per watt is at most about its whole rise over the whole power.
        secant = (trend.level - np.minimum(first, ROOM) + 1.0) / (trend.power_before + 1e-12)
        gain = SECANT_MARGIN * secant
        decline = self._decline(trend.power_rise, trend.power_before)
        roughness = np.hypot(NOISE_SIGMAS * trend.noise, SCATTER_SIGMAS * trend.scatter)
        # Once it boils it rises far less than that, as its last step will have shown.
        shown = SLOPE_MARGIN * newest.last_slope[:, None]
        learned = np.minimum(np.maximum(shown, gain / SLOPE_MARGIN), gain)
        excess = rise - np.maximum(learned * trend.power_rise, decline)
        if settings.plain:
            return self._first("excursion", usable & (excess > settings.rise), times, rise, trend)
        risen = usable & (excess > np.hypot(settings.rise, roughness))
        risen &= trend.now > np.maximum(trend.peak + settings.above_peak, settings.only_above)
        if not settings.power_known:
            risen &= self._past_heat_up(trend, first, newest.heat_up[:, None])

        fall -= gain * trend.power_fall + roughness
        fallen = fall > np.maximum(FALL_ANYWHERE, 0.35 * (trend.level - ROOM))
        if self.saturation is not None and settings.power_known:
            # The fall at boiling onset ends above saturation.
            fallen |= (fall > FALL_BELOW_SATURATION) & (trend.now < self.saturation - 3.0)
        # Without the power, a gradual fall is as likely to be the heater going off.
        fallen &= usable & (settings.power_known or finest)
        return self._first("excursion", risen, times, rise, trend) + self._first(
            "fall", fallen, times, fall, trend
        )

    def _past_heat_up(self, trend: Departures, first: Array, heat_up: Array) -> Mask:
        """Without the power, the first rise from rest is the heater coming on."""
        climbed = trend.level - first - self.settings.rise
        at_this_rate = trend.slope * (trend.time - trend.lead - heat_up)
        slowing = at_this_rate < np.where(climbed > 25.0, 1.25, 0.8) * climbed
        began_boiling = first > (self.saturation or WATER_BOILS) + 2.0
        settled_in = trend.start - self._start > trend.lead
        past: Mask = ((trend.start > heat_up) & slowing) | (began_boiling & settled_in)
        return past

    def _first(
        self, kind: FindingKind, hits: Mask, times: Array, size: Array, trend: Departures
    ) -> list[Finding]:
        found = []
        for wall in np.flatnonzero(hits.any(axis=(1, 2))):
            rows = np.flatnonzero(hits[wall].any(axis=0))
            for row in rows if np.isfinite(self.settings.repeat_after) else rows[:1]:
                at = (wall, hits[wall, :, row].argmax(), row)
                level = float(trend.level[at])
                found.append(Finding(float(times[row]), kind, int(wall), float(size[at]), level))
        return found
