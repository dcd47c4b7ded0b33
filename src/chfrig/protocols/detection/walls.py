"""Every check made on wall temperatures: the one watch that live runs and replays share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from chfrig.protocols.detection.excursion import Ceiling, ExcursionSettings
from chfrig.protocols.detection.lookback import (
    ASKED,
    HIGH,
    INLET,
    LOW,
    MOST_ROWS,
    SATURATION,
    TIME,
    WALLS,
    Lookback,
)
from chfrig.protocols.detection.loose import floor
from chfrig.protocols.detection.stuck import FROZEN, LIVELY, frozen
from chfrig.protocols.readings import Array

WATER_BOILS = 373.15
REMEMBER_EVERY = 100.0  # s, well within what the look-back keeps at the fastest scan
TALLEST_LEARNED_SPIKE = 3.5  # times the set rise
LOOP_MOVED = 0.5  # K by which the inlet or saturation must rise for a wall to be judged afresh

FindingKind = Literal["excursion", "fall", "stuck", "spike"]
Meaning = Literal["excursion", "sensor_fault", "spike"]
FINDINGS: dict[FindingKind, tuple[Meaning, str]] = {
    "excursion": ("excursion", "rose {size:.1f} K beyond its trend"),
    "fall": ("sensor_fault", "fell {size:.0f} K with the power on; has it come loose?"),
    "stuck": ("sensor_fault", "has frozen at one value"),
    "spike": ("spike", "spiked; small and brief spikes are tolerated"),
}


class Finding(NamedTuple):
    time: float
    kind: FindingKind
    wall: int
    size: float
    level: float  # where the wall should have been


def describe(finding: Finding) -> tuple[Meaning, str]:
    """What a finding means, and words to follow the channel's name."""
    reason, words = FINDINGS[finding.kind]
    return reason, words.format(size=finding.size)


@dataclass(frozen=True)
class WallSettings:
    excursion: ExcursionSettings = ExcursionSettings()  # noqa: RUF009 (frozen)
    excursion_on: bool = True  # if not, it is still found, and only recorded
    # A spike no taller than this, and over within `spike_time`, is recorded but let pass.
    spike_size: float = 0.0
    spike_time: float = 2.0
    # Kelvin per unit of power down to each sensor that has a depth of its own, by name.
    own_depths: Mapping[str, float] = field(default_factory=dict)

    def of_walls(self, names: Sequence[str]) -> "WallSettings":
        """The settings for a watch on these walls, in this order."""
        own = tuple(self.own_depths.get(name) for name in names)
        return replace(self, excursion=replace(self.excursion, own_depths=own))


class _Limits(NamedTuple):
    """What was worked out for one row."""

    row: Array
    ceiling: Array
    floor: Array
    margin: Array
    level: Array


class WallWatch:
    """Watches walls that are sampled together. What it finds does not depend on the block size.

    A wall must move by its margin to pass a limit. So the limits are worked out only for a row
    that leaves a band of half that margin, and every other row costs one comparison.
    """

    def __init__(self, walls: int, period: float, settings: WallSettings) -> None:
        self.wide_margin = False  # set while a trip that may have been a spike is tried again
        self._settings, self._period = settings, period
        self._remembered_at = -math.inf
        self._lookback = Lookback(walls, period)
        self._ceiling: Ceiling | None = None
        self._first: Array | None = None
        # No row lies within this band, so the first is examined.
        self._least, self._most = np.full((2, 1, WALLS.start + walls), np.inf)
        self._limits: _Limits | None = None
        self._beyond: dict[int, float] = {}  # the walls that are beyond a limit, and since when
        self._found: set[tuple[FindingKind, int]] = set()

    def feed(
        self,
        times: Array,
        walls: Array,
        asked: Array | float,
        measured: Array | float,
        inlet: Array | float = math.nan,
        saturation: Array | float = math.nan,
    ) -> list[Finding]:
        """Take rows of wall temperatures, and return what was found, in order of time."""
        rows = _rows(times, walls, asked, measured, inlet, saturation)
        if not self._settings.excursion.power_known:
            self._guess_power(rows)
        found: list[Finding] = []
        while len(rows) > MOST_ROWS:
            rows = rows[self._take(rows[:MOST_ROWS], found) :]
        while (taken := self._take(rows, found)) < len(rows):
            rows = rows[taken:]
        return sorted(found)

    def _take(self, rows: Array, found: list[Finding]) -> int:
        """Go as far as the first row that leaves the band, and say how many rows that is."""
        outside = (rows < self._least) | (rows > self._most)
        if np.count_nonzero(outside):
            rows = rows[: outside.argmax() // rows.shape[1] + 1]
            self._add(rows[:-1], found)
            found += self._examine(rows[-1])
            self._add(rows[-1:], found)
            if not found:
                self._look_ahead(rows[-1])
        else:
            self._add(rows, found)
        return len(rows)

    def _add(self, rows: Array, found: list[Finding]) -> None:
        if count := len(rows):
            self._lookback.add(rows)
            for row, wall in frozen(self._lookback.walls(count + FROZEN + LIVELY), count):
                time, level = rows.item(row, TIME), rows[row, WALLS].item(wall)
                found.append(Finding(time, "stuck", wall, 0.0, level))

    def _guess_power(self, rows: Array) -> None:
        """The first rise from rest is the heater coming on, unless the wall began by boiling."""
        first = self._first = rows[0].copy() if self._first is None else self._first
        boils = WATER_BOILS if math.isnan(first[SATURATION]) else first[SATURATION]
        risen = rows[:, WALLS] > first[WALLS] + self._settings.excursion.rise
        on = (risen | (first[WALLS] > boils + 2.0)).any(axis=1)
        rows[:, ASKED] = rows[:, LOW] = rows[:, HIGH] = on

    def _examine(self, row: Array) -> list[Finding]:
        limits = self._limits = self._limits_for(row)
        time, found, before = float(row[TIME]), [], self._beyond
        self._beyond = {}
        for wall, (reading, low, high) in enumerate(
            zip(row[WALLS].tolist(), limits.floor.tolist(), limits.ceiling.tolist(), strict=True)
        ):
            if not (reading > high or reading < low):
                self._found.discard(("spike", wall))
                continue
            since = self._beyond[wall] = before.get(wall, time)
            *earlier, previous = self._lookback.walls(2)[:, wall].tolist()
            margin = limits.margin.item(wall)
            # One reading proves nothing, and a wall that is on its way back has not run away.
            was_near = previous > min(high - margin / 2, min(earlier, default=np.inf) + margin)
            if reading > high and reading >= previous and was_near:
                level = high - margin
                kind = self._kind_of_rise(wall, reading - level, reading - previous, time - since)
                found += [Finding(time, kind, wall, reading - level, level)] if kind else []
            elif reading < low and previous < low:
                level = float(limits.level[wall])
                found.append(Finding(time, "fall", wall, level - reading, level))
        found = [each for each in found if (each.kind, each.wall) not in self._found]
        for each in found:
            self._found.add((each.kind, each.wall))
            if each.kind != "spike":
                del self._beyond[each.wall]
                self._limits = None
        if self._beyond or found:
            self._least[0, TIME] = np.inf  # so that the next row is examined
        else:
            self._set_band(row, limits)
        return found

    def _look_ahead(self, row: Array) -> None:
        """Work that would otherwise come between a runaway's second reading and the cut."""
        assert self._ceiling is not None
        if row[TIME] > self._remembered_at + REMEMBER_EVERY:
            self._remembered_at = row[TIME]
            self._ceiling.curve.anchors.remember()
        limits = self._limits
        if limits and not self._beyond and (row[WALLS] > limits.ceiling - limits.margin / 2).any():
            following = row.copy()
            following[TIME] += self._period
            self._limits = self._limits_for(following)

    def _kind_of_rise(
        self, wall: int, height: float, gain: float, lasted: float
    ) -> FindingKind | None:
        """Without a stated tolerance, a wall is allowed somewhat more than it has come back from."""
        assert self._ceiling is not None
        settings, rise = self._settings, self._settings.excursion.rise
        seen = self._ceiling.curve.spikes.item(wall) * settings.excursion.power_known
        fits = height + gain <= TALLEST_LEARNED_SPIKE * rise
        if settings.spike_size:
            brief = height <= settings.spike_size and lasted < settings.spike_time
        elif seen > rise / 3 and height + gain <= rise + 2 * seen:
            brief = fits and lasted < 2 * settings.spike_time
        else:  # A trip that is being tried again may have been a spike, which would turn at once.
            undecided = fits and self.wide_margin and lasted < settings.spike_time / 4
            return None if undecided else "excursion"
        return "spike" if brief else "excursion"

    def _limits_for(self, row: Array) -> _Limits:
        """A wall that is beyond a limit stays judged by it, and cannot drag the limit along."""
        settings, held = self._settings.excursion, self._limits
        if self._ceiling is None:
            self._ceiling = Ceiling(
                settings, self._lookback, row.copy(), self._settings.spike_size > 0
            )
        curve = self._ceiling.curve
        least, most = curve.same_power
        if not least <= row[ASKED] <= most:
            curve.follow_power(row)
        elif held and not _loop_rose(held.row, row):
            foreseen = row[TIME] < held.row[TIME] + self._period / 2 and row[HIGH] <= most
            if self._beyond or foreseen:
                return held
        spans, margin = self._lookback.spans(), self._ceiling.margin(self.wide_margin)
        ceiling = self._ceiling.at(row, spans, margin)
        lowest = floor(row, spans, curve.cold, ceiling, settings.power_known)
        lowest -= margin - settings.rise
        for kind, wall in self._found:
            if kind == "excursion":
                ceiling[wall] = np.inf
            elif kind == "fall":  # it can no longer be believed either way
                ceiling[wall], lowest[wall] = np.inf, -np.inf
        level = np.fmax.reduce(spans.means[WALLS, :4], axis=1, initial=-np.inf)
        return _Limits(row.copy(), ceiling, lowest, margin, level)

    def _set_band(self, row: Array, limits: _Limits) -> None:
        assert self._ceiling is not None
        least, most = self._least[0], self._most[0]
        least[: WALLS.start] = -np.inf
        most[TIME] = row[TIME] + REMEMBER_EVERY
        least[ASKED], most[ASKED] = self._ceiling.curve.same_power
        walls, reach = row[WALLS], limits.margin / 2
        # A wall that has no reading is examined as soon as it has one.
        least[WALLS] = np.where(np.isnan(walls), np.inf, np.fmax(walls - reach, limits.floor))
        most[WALLS] = np.fmin(walls + reach, limits.ceiling)


def _rows(
    times: Array,
    walls: Array,
    asked: Array | float,
    measured: Array | float,
    inlet: Array | float,
    saturation: Array | float,
) -> Array:
    if isinstance(asked, float) and isinstance(measured, float):
        power: Sequence[Array | float] = (asked, *sorted((asked, measured)))
        if len(times) == 1 and isinstance(inlet, float) and isinstance(saturation, float):
            # Most instruments give a row at a time, for which one call of numpy is enough.
            return np.array([[times.item(), *power, inlet, saturation, *walls.tolist()[0]]])
    else:
        power = (asked, np.minimum(asked, measured), np.maximum(asked, measured))
    rows = np.empty((len(times), WALLS.start + walls.shape[1]))
    for column, values in enumerate((times, *power, inlet, saturation)):
        rows[:, column] = values
    rows[:, WALLS] = walls
    return rows


def _loop_rose(then: Array, now: Array) -> bool:
    return bool(
        now[INLET] > then[INLET] + LOOP_MOVED or now[SATURATION] > then[SATURATION] + LOOP_MOVED
    )
