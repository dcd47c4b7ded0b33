"""Statistics over a window of recent readings, and whether they show a steady state."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chfrig.protocols.readings import Array, Block, Channel, allowed_silence, by_source

FASTEST_KEPT = 250.0  # Hz; faster readings are averaged, which is ample for judging steadiness
FEWEST_READINGS = 5
MOST_WAITING = 128
ON_ITS_WAY = 1.0  # s that a reading may take from the guard to the runner
MOST_ROWS_KEPT = 30_000  # of one instrument, for the sake of slow cycles
COARSEST = 1.01  # K: no logger resolves less than whole degrees


class Stats(NamedTuple):
    mean: float
    deviation: float
    drift: float  # per second
    scatter: float  # about the drift line
    count: int  # type: ignore[assignment]

    @property
    def error(self) -> float:
        """Standard error of the mean, taking no more than ten readings as independent."""
        return self.deviation / math.sqrt(min(self.count, 10))


def statistics(times: Array, values: Array) -> list[Stats | None]:
    """Each column's statistics; None where most of its readings failed."""
    count = len(times)
    if count == 1:
        return [None if math.isnan(v) else Stats(v, 0.0, 0.0, 0.0, 1) for v in values[0].tolist()]
    means = values.sum(axis=0) / count
    offsets, spans = values - means, times - times.sum() / count
    spread, freedom = max(float(spans @ spans), 1e-18), count - 1
    sums = (means, spans @ offsets, np.einsum("ij,ij->j", offsets, offsets))
    found: list[Stats | None] = []
    for column, (mean, covariance, squares) in enumerate(
        zip(*(s.tolist() for s in sums), strict=True)
    ):
        if math.isnan(mean):
            good = ~np.isnan(values[:, column])
            enough = 2 * good.sum() > count
            found += statistics(times[good], values[good, column, None]) if enough else [None]
        else:
            scatter = math.sqrt(max(squares - covariance**2 / spread, 0.0) / freedom)
            found.append(
                Stats(mean, math.sqrt(squares / freedom), covariance / spread, scatter, count)
            )
    return found


class Recent:
    """The last `least` seconds of every channel; up to `most`, if that is not too many rows.

    Once it is told the time, an instrument whose last reading is too old counts as failed.
    """

    def __init__(self, channels: tuple[Channel, ...], least: float, most: float = 0.0) -> None:
        self._groups = by_source(channels)
        fastest = max(min(channel.period for channel in channels), 1 / FASTEST_KEPT)
        self.keep = max(least, min(most, MOST_ROWS_KEPT * fastest))
        self._resolutions: dict[str, float] = {}
        self._tables = {
            name: np.empty((64, 1 + len(group))) for name, group in self._groups.items()
        }
        self._rows = dict.fromkeys(self._groups, 0)
        self._waiting: dict[str, list[Block]] = {name: [] for name in self._groups}
        self._now = -math.inf
        self._heard_at: dict[str, float] = {}
        self._frozen: dict[Channel, float] = {}

    def age(self, now: float) -> None:
        self._now = now
        self._heard_at = self._heard_at or dict.fromkeys(self._groups, now)

    def has_heard(self, source: str) -> bool:
        return bool(self._rows[source] or self._waiting[source])

    def is_stale(self, source: str) -> bool:
        period = self._groups[source][0].period
        return (
            self._now > self._heard_at.get(source, math.inf) + allowed_silence(period) + ON_ITS_WAY
        )

    def distrust(self, channel: Channel) -> None:
        """It counts as failed for as long as it repeats its latest reading."""
        self._frozen[channel] = self._table(channel.source).item(-1, 1 + channel.column)

    def has_frozen(self, channel: Channel) -> bool:
        if not self._frozen or channel not in self._frozen:
            return False
        if self._table(channel.source).item(-1, 1 + channel.column) != self._frozen[channel]:
            del self._frozen[channel]
        return channel in self._frozen

    def add(self, block: Block) -> None:
        if self._heard_at:
            self._heard_at[block.source] = block.times.item(-1)
        waiting = self._waiting[block.source]
        waiting.append(block)
        if len(waiting) >= MOST_WAITING or len(block.times) >= MOST_WAITING:
            self._take_in(block.source)

    def _take_in(self, source: str) -> None:
        """Blocks are copied in only when they are asked for, many at a time."""
        blocks, self._waiting[source] = self._waiting[source], []
        times = np.concatenate([block.times for block in blocks])
        rows = np.empty((len(times), 1 + blocks[0].values.shape[1]))
        rows[:, 0] = times
        np.concatenate([block.values for block in blocks], out=rows[:, 1:])
        group = min(int(1 / (FASTEST_KEPT * self._groups[source][0].period)), len(rows))
        if group > 1:
            groups = rows[len(rows) % group :].reshape(-1, group, rows.shape[1])
            rows = np.einsum("ijk->ik", groups) / group  # several times faster than mean()
        rows[np.isinf(rows)] = np.nan
        table, used = self._tables[source], self._rows[source]
        if used + len(rows) > len(table):
            kept = self._since(source, rows[-1, 0] - self.keep)
            used = len(kept)
            table = self._tables[source] = np.empty((2 * (used + len(rows)), rows.shape[1]))
            table[:used] = kept
        table[used : used + len(rows)] = rows
        self._rows[source] = used + len(rows)

    def _table(self, source: str) -> Array:
        if self._waiting[source]:
            self._take_in(source)
        return self._tables[source][: self._rows[source]]

    def _since(self, source: str, start: float) -> Array:
        table = self._table(source)
        if math.isinf(self._groups[source][0].period):
            return table[-1:]  # an operator's reading stands until the next
        return table[np.searchsorted(table[:, 0], start) :]

    def series(self, channel: Channel, start: float, end: float = math.inf) -> Array:
        """A channel's good readings between two times."""
        table = self._since(channel.source, start)
        values = table[table[:, 0] <= end, 1 + channel.column]
        return values[np.isfinite(values)]

    def timed(self, channel: Channel, start: float) -> tuple[Array, Array]:
        """The times and values of a channel's good readings from then on."""
        table = self._since(channel.source, start)
        good = np.isfinite(table[:, 1 + channel.column])
        return table[good, 0], table[good, 1 + channel.column]

    def times(self, source: str, start: float) -> Array:
        """When an instrument gave readings, good or failed."""
        return self._since(source, start)[:, 0]

    def resolution(self, thermometer: Channel, others: Array | None = None) -> float:
        """The least by which its readings have been seen to differ; zero if that is not known.

        `others` are readings of it that have not been added.
        """
        least = self._resolutions.get(thermometer.name, math.inf)
        if least > 0.01:  # below that it no longer matters
            gaps = np.diff(
                np.unique(self.series(thermometer, -math.inf) if others is None else others)
            )
            least = self._resolutions[thermometer.name] = gaps[gaps > 1e-9].min(initial=least)
        return float(least) if least < COARSEST else 0.0

    def latest(self, channel: Channel) -> float:
        """The newest reading; NaN if it failed or is too old, or there is none."""
        table = self._table(channel.source)
        fresh = len(table) and not (self.is_stale(channel.source) or self.has_frozen(channel))
        return table.item(-1, 1 + channel.column) if fresh else math.nan

    def stats(self, start: float) -> dict[str, Stats]:
        """Statistics since `start` of each channel that can be read."""
        found = {}
        for source, group in self._groups.items():
            table = self._since(source, start)
            if len(table) and not self.is_stale(source):
                columns = zip(group, statistics(table[:, 0], table[:, 1:]), strict=True)
                found.update(
                    {c.name: stats for c, stats in columns if stats and not self.has_frozen(c)}
                )
        return found


@dataclass(frozen=True)
class SteadySettings:
    window: float = 30.0
    max_deviation: float = 0.3
    max_drift: float = 0.2 / 60
    timeout: float = 900.0
    # Flow, pressure and power are judged relative to their means.
    max_loop_deviation: float = 0.10
    max_loop_drift: float = 0.02
    fewest_scans: int = 12  # in a window that is learned
    # Which of the first four are learned from the rig. Their figures are then only a first guess.
    learned: frozenset[str] = frozenset()

    @property
    def learns(self) -> bool:
        """A stated drift limit decides alone, with the window that goes with it."""
        return "max_drift" in self.learned


LEARNED = SteadySettings(learned=frozenset(("window", "max_deviation", "max_drift", "timeout")))


class Steadiness(NamedTuple):
    ratio: float  # the worst figure over its limit: 1 or less is steady
    channel: str | None = None
    why: str = ""


def steadiness(
    stats: Mapping[str, Stats], channels: Iterable[Channel], settings: SteadySettings
) -> Steadiness:
    """How far from steady the worst of the walls and the loop's conditions is."""
    worst = Steadiness(0.0)
    for channel in channels:
        found = stats.get(channel.name)
        limits = _limits(channel, found, settings) if found else None
        if found is None or limits is None or math.isinf(channel.period):
            continue
        if found.count < FEWEST_READINGS:
            return Steadiness(FEWEST_READINGS / found.count, channel.name, "too few readings")
        for why, ratio in (
            ("deviation", found.deviation / limits[0]),
            ("drift", abs(found.drift) / limits[1]),
        ):
            if ratio > worst.ratio:
                worst = Steadiness(ratio, channel.name, why)
    return worst


def _limits(channel: Channel, found: Stats, settings: SteadySettings) -> tuple[float, float] | None:
    if channel.role == "wall":
        return settings.max_deviation, settings.max_drift
    if channel.role == "inlet_temperature":  # backflow stirs the inlet just when it matters
        return 10 * settings.max_deviation, (2 if settings.learns else 5) * settings.max_drift
    if channel.role in ("mass_flow", "outlet_pressure", "power") and found.mean > 1e-12:
        drift = settings.max_loop_drift * found.mean / settings.window
        return settings.max_loop_deviation * found.mean, drift
    return None
