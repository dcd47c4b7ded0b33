"""The excursion criterion: how hot a wall that is still wet can be by now.

Two things hold of a wetted wall, and each gives a ceiling on its temperature:

- The power that it has yet to answer raises it by no more for each watt than the last watts did,
  since a boiling curve steepens.
- At constant power it never speeds up, since it approaches its steady temperature.

A wall that passes the lower ceiling has lost its cooling. docs/methods.md has a picture.
"""

from dataclasses import dataclass

import numpy as np

from chfrig.protocols.detection.anchors import Anchor, AnchorSettings
from chfrig.protocols.detection.learned_curve import ONSET_SUPERHEAT, LearnedCurve
from chfrig.protocols.detection.lookback import (
    HIGH,
    INLET,
    LOW,
    SATURATION,
    TIME,
    WALLS,
    Lookback,
    Spans,
)
from chfrig.protocols.detection.thermal_model import LARGE_STEP
from chfrig.protocols.readings import Array

NOISE_SIGMAS = 6.0  # white noise does not get this far in the life of a rig
WIDE_MARGIN = 2.0  # times the set rise, at most, that a wall is given to show that it turns back
SLOPE_DOUBT = 0.25  # a slope was measured on one step of a restless rig
# The least that shows in a request, and above a meter's noise.
ASKED_STEP, MEASURED_STEP = 0.002, 0.015
# The most that a wall behind two or three lags gains in pace, early and late in answering a step.
PACE_GAINS = (1.7, 0.7)
KINK = 0.67  # of the set rise
WETTED_SUPERHEAT = 50.0  # more than nucleate boiling needs, or its onset overshoots by
MOST_EXPLAINED = 15.0  # K put down to the loop, so that a failing gauge cannot hide a runaway
LONGEST_LEAD = 900.0  # seconds; over longer than this a surface ages, and a room warms


@dataclass(frozen=True)
class ExcursionSettings:
    rise: float = 3.0
    power_known: bool = True
    window: float = 30.0  # the steady window: how long the rig takes to show its habits
    # Kelvin per unit of power at the gradient criterion's threshold, which a fine step may bring.
    decline: float = 0.0
    least_step: float = MEASURED_STEP  # smaller ones are added up
    fine_step: float = LARGE_STEP  # about the coarsest on which a gradient is worth measuring
    depth: float | None = None  # kelvin per unit of power from the wetted surface to the sensor
    own_depths: tuple[float | None, ...] = ()  # the same for each wall, where it has its own
    # A log is asked for CHF, which needs a wall above saturation. A live run cuts on any rise.
    only_boiling: bool = False


class Ceiling:
    """For one approach. Each array has a figure for each wall."""

    def __init__(
        self, settings: ExcursionSettings, lookback: Lookback, first: Array, tolerates_spikes: bool
    ) -> None:
        self._settings, self._lookback, self._first = settings, lookback, first
        self._least_inlet = -np.inf  # only the inlet's rise above this can be pickup
        self._unknown = np.full(len(first[WALLS]), np.inf)
        own = np.array(settings.own_depths or [None] * len(first[WALLS]), float)
        self._depths = np.where(np.isnan(own), settings.depth or 0.0, own)
        anchors = AnchorSettings(
            settings.window, settings.rise / 3, settings.least_step, tolerates_spikes
        )
        self.curve = LearnedCurve(lookback, first, anchors, np.nan_to_num(own))

    def margin(self, wide_margin: bool) -> Array:
        """The set rise, widened by the wall's noise."""
        rise = self._settings.rise
        margin: Array = np.hypot(rise, NOISE_SIGMAS * self._lookback.noise())
        margin += (WIDE_MARGIN - 1) * rise * wide_margin
        return margin

    def at(self, row: Array, spans: Spans, margin: Array) -> Array:
        """Infinite for a wall of which nothing can be said yet."""
        settings = self._settings
        if len(margin) == 1 and spans.means.size:  # no second wall can tell pickup from backflow
            self._least_inlet = self._lookback.since(-np.inf)[INLET, -1]
        ceiling: Array = np.fmin(self._by_step(row, margin), self._by_trend(row, spans) + margin)
        # A wall that does not boil yet is in no danger, and follows every whim of flow and inlet.
        onset = 0.0 if settings.depth is None else ONSET_SUPERHEAT + self._depths * row[HIGH]
        liquid = row[SATURATION] + np.where(self.curve.boils, 0.0, onset)
        np.fmax(ceiling, np.minimum(ceiling + MOST_EXPLAINED, liquid), out=ceiling)
        if settings.only_boiling:
            np.fmax(ceiling, row[SATURATION], out=ceiling)
        return ceiling

    def _by_step(self, row: Array, margin: Array) -> Array:
        """The last anchor, and what its slope makes of the power that was unanswered there."""
        curve, settings = self.curve, self._settings
        if not curve.has_slope and settings.depth is not None:
            wetted: Array = np.maximum(self._first[WALLS], row[SATURATION]) + WETTED_SUPERHEAT
            wetted += self._depths * max(row[HIGH], curve.highest)
            return wetted
        base = curve.base
        if not (base and curve.has_slope and row[TIME] < base.level[TIME] + LONGEST_LEAD):
            return self._unknown
        step = max(max(float(row[HIGH]), curve.highest) - base.level[LOW], 0.0)
        ceiling = base.top + np.maximum(
            base.creep * (row[TIME] - base.level[TIME]), curve.slope * step
        )
        ceiling += np.hypot(margin, SLOPE_DOUBT * curve.slope * step)
        stepped = base.level.copy()  # what every wall shows of the step itself is no pickup
        stepped[WALLS] += curve.slope.min() * step
        ceiling += self._by_loop(row, stepped[:, None])
        # Two kinds of wall may answer more generously, as long as they level off: one that
        # may not boil yet; and on a fine step, one whose curve is flattening for the gradient.
        room = (1 + SLOPE_DOUBT) * (curve.steepest - curve.slope)
        room += settings.decline * (step <= settings.fine_step * base.level[LOW])
        furthest = ceiling + room * step
        answered = (row[WALLS] - base.top) / (furthest - base.top)
        pace = self._at_this_pace(row, base, step, answered) + margin
        widened: Array = np.fmax(ceiling, np.fmin(pace, furthest))
        return widened

    def _at_this_pace(self, row: Array, base: Anchor, step: float, answered: Array) -> Array:
        """Where the walls may be, going by their pace in the middle third of the step so far."""
        samples = self._lookback.since(self.curve.stepped_at)
        third = int(np.count_nonzero(samples[LOW] > base.level[LOW] + step / 2)) // 3
        if third < 2:
            return self._unknown
        early, late = samples[:, -2 * third - 1], samples[:, -third - 1]
        pace = (late[WALLS] - early[WALLS]) / (late[TIME] - early[TIME] + 1e-12)
        gain = np.interp(answered, (0.0, 1.0), PACE_GAINS) * pace * (row[TIME] - late[TIME])
        ahead: Array = late[WALLS] + base.swing + np.maximum(gain - self._settings.rise / 2, 0.0)
        return ahead

    def _by_trend(self, row: Array, spans: Spans) -> Array:
        """Each span of the past is carried on at the pace that it had over the span before it."""
        means, curve, settings = spans.means, self.curve, self._settings
        if means.shape[1] < 3 or curve.coasts(row):
            return self._unknown
        level, older = means[:, :-2], means[:, 1:-1]
        lead = row[TIME] - level[TIME]
        creep = np.maximum(level[WALLS] - older[WALLS], 0.0) / (level[TIME] - older[TIME] + 1e-12)
        trend = level[WALLS] + creep * lead + (curve.base.swing[:, None] if curve.base else 0.0)
        # An oscillation or a rebound only returns to where the wall has been within the window.
        lately = np.where(row[TIME] - means[TIME] < settings.window, spans.peaks, -np.inf)
        peaks = np.maximum.accumulate(lately[:, ::-1], axis=1)[:, :1:-1]
        peaks = np.maximum(peaks, np.maximum(spans.peaks[:, :-2], spans.peaks[:, 1:-1]))
        # The wall may still be gathering pace after whatever happened one span earlier. But no
        # step brings more than its share of the wall's whole rise.
        before = np.minimum(np.minimum(level, older), means[:, 2:])
        before[WALLS] = level[WALLS]
        highest = np.maximum(np.maximum.accumulate(means[HIGH])[:-2], row[HIGH])
        step = np.maximum(highest - before[LOW], 0.0)  # A wall goes on rising after a cut.
        whole = np.maximum(level[WALLS] - curve.cold[:, None], settings.rise)
        allowed = (1 + SLOPE_DOUBT) * whole * step / np.maximum(before[LOW], 1e-12)
        allowed += settings.decline * np.minimum(step, settings.fine_step * before[LOW])
        if not settings.power_known:  # A wall that is being heated up may have its heat raised.
            allowed += np.minimum(creep * settings.window, KINK * settings.rise)
        expected = np.maximum(trend, peaks) + allowed + self._by_loop(row, before)
        lowest: Array = np.fmin.reduce(expected, axis=1, initial=np.inf, where=lead < LONGEST_LEAD)
        return lowest

    def _by_loop(self, row: Array, before: Array) -> Array:
        """How much of a wall's rise the loop explains, since each of the columns of `before`.

        A boiling wall follows saturation. Pickup lifts every thermocouple, the inlet's too; but
        backflow warms the inlet just when a wall dries, so it excuses only what every wall shows,
        and of that only what the margin has no room for. With one wall, it must be sudden.
        """
        boiling = np.fmax(row[SATURATION] - before[SATURATION], 0.0)
        inlet = np.fmax(row[INLET] - np.fmax(before[INLET], self._least_inlet), 0.0)
        shared = np.fmin(np.fmin.reduce(row[WALLS, None] - before[WALLS]), inlet)
        pickup = np.maximum(shared - self._settings.rise / 2, 0.0)
        explained: Array = np.minimum(boiling + pickup, MOST_EXPLAINED)
        return explained
