"""Finds the steady points in a recorded log, by showing it to the judge that a live run waits for."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chfrig.protocols.detection.power_steps import PowerStep, PowerSteps
from chfrig.protocols.detection.settling import JUST_MISSED, Settling, Unsteadiness, Window
from chfrig.protocols.detection.steady import FEWEST_READINGS, Recent, SteadySettings, steadiness
from chfrig.protocols.readings import Array, Block, Channel, Role

LOOKS_PER_WINDOW = 4
WALL_MOVED = 1.0  # K from a steady point, after which another is looked for
NEARLY_STEADY = 3.0  # times the limits; a last step that is worse may be the runaway itself
OFF = 0.02  # of the power before; less is the heater switched off
LONGEST_KEPT = 3600.0  # s


class Plateau(NamedTuple):
    time: float
    window: Window
    unsteadiness: Unsteadiness
    settled: bool


def walls_and_power(names: Sequence[str]) -> list[Channel]:
    """For rows of wall temperatures followed by the power."""
    roles: list[tuple[str, Role]] = [*((name, "wall") for name in names), ("", "power")]
    return [Channel(name, name, 0, role, 1.0, protective=True) for name, role in roles]


class PlateauFinder:
    """Takes rows of these channels, with times that never go back. Any cell may be blank."""

    def __init__(self, channels: Sequence[Channel], settings: SteadySettings) -> None:
        self.settings = replace(settings, fewest_scans=FEWEST_READINGS)
        self._channels = list(channels)
        self._power = next(at for at, c in enumerate(channels) if c.role == "power")
        self._walls = [at for at, c in enumerate(channels) if c.role == "wall" and c.protective]
        self._steps = PowerSteps()
        self._waiting = np.empty((0, 1 + len(channels)))  # rows that the judge has not seen yet
        self._judge: tuple[Recent, Settling] | None = None
        self._since = self._next_look = self._now = -math.inf
        self._steady: Plateau | None = None  # the first since then

    def feed(self, times: Array, rows: Array) -> list[Plateau]:
        self._waiting = np.vstack((self._waiting, np.column_stack((times, rows))))
        self._judge = self._judge or self._start()
        for at in self._walls:  # A log shows how coarse its readings are before they first move.
            self._judge[0].resolution(self._channels[at], rows[:, at])
        read, found = np.isfinite(rows[:, self._power]), []
        for step in self._steps.feed(times[read], rows[read, self._power]):
            found += [*self._watch(step.held_until), *self._end_hold(step)]
        # A power that is read seldom, or not at all, must not hold the rest up for ever.
        return [*found, *self._watch(max(self._steps.sure_until, times[-1] - LONGEST_KEPT))]

    def finish(self) -> list[Plateau]:
        return [*self._watch(math.inf), *self._end_hold(None)] if self._judge else []

    def _start(self) -> tuple[Recent, Settling]:
        """Each channel is its own instrument, since those that share a log leave each other blank."""
        times, *columns = self._waiting.T
        for at, (channel, values) in enumerate(zip(self._channels, columns, strict=True)):
            gaps = np.diff(np.unique(times[np.isfinite(values)]))
            period = float(np.quantile(gaps, 0.75, method="lower")) if gaps.size else 1.0
            self._channels[at] = replace(
                channel,
                source=str(at),
                column=0,
                period=period if math.isfinite(channel.period) else math.inf,
                protective=at in self._walls,
            )
        slowest = max(self._channels[at].period for at in self._walls)
        window = max(self.settings.window, math.ceil(FEWEST_READINGS * slowest))
        self.settings, self._since = replace(self.settings, window=window), float(times[0])
        recent = Recent(tuple(self._channels), 2 * window, LONGEST_KEPT)
        return recent, Settling(self._channels, self.settings, recent, lambda pressure: None)

    def _watch(self, until: float) -> Iterator[Plateau]:
        """Look at the log now and then, and from a steady point on only for a wall to move."""
        while len(self._waiting) and self._waiting[0, 0] <= until:
            if self._steady is None:
                self._next_look = max(self._next_look, self._waiting[0, 0])
                self._show(min(self._next_look, until))
                if self._next_look <= until and (seen := self._look(1.0)).settled:
                    self._steady = seen
            elif (moved := self._wall_moves(self._steady, until)) is None:
                self._show(until)
            else:
                self._show(moved)
                steady, self._steady = self._steady, None
                if not _has_crept(steady, self._look(1.0)):
                    yield steady
                    self._begin_hold(moved)

    def _wall_moves(self, steady: Plateau, until: float) -> float | None:
        rows = self._waiting[: self._waiting[:, 0].searchsorted(until, "right")]
        moved = np.zeros(len(rows), bool)
        for at in self._walls:
            if stats := steady.window.stats.get(self._channels[at].name):
                moved |= np.abs(rows[:, 1 + at] - stats.mean) > WALL_MOVED + 5 * stats.deviation
        return float(rows[moved.argmax(), 0]) if moved.any() else None

    def _end_hold(self, step: PowerStep | None) -> Iterator[Plateau]:
        """Its last window is its most settled, unless the wall was by then running away."""
        if self._now > self._since:
            # A live run steps as soon as it is steady, which may be a scan after this.
            last = self._look(JUST_MISSED if self.settings.learns else 1.0)
            if last.settled or (self._steady is None and self._was_held(last, step)):
                yield last
            elif self._steady:
                yield self._steady
        if step:
            self._begin_hold(step.reached)

    def _was_held(self, last: Plateau, step: PowerStep | None) -> bool:
        """Whether a power that never settled is worth a point all the same."""
        meter, stats = self._channels[self._power], last.window.stats
        if meter.name not in stats or self._now - self._since < self.settings.window:
            return False
        was_cut = not (step and step.power > OFF * stats[meter.name].mean)
        nearly = last.window.steadiness.ratio <= NEARLY_STEADY
        return steadiness(stats, [meter], self.settings).ratio <= 1 and (nearly or not was_cut)

    def _begin_hold(self, time: float) -> None:
        self._since, self._next_look, self._steady = time, time, None

    def _show(self, until: float) -> None:
        assert self._judge
        recent, settling = self._judge
        count = self._waiting[:, 0].searchsorted(until, "right")
        (times, *columns), self._waiting = self._waiting[:count].T, self._waiting[count:]
        for channel, values in zip(self._channels, columns, strict=True):
            if (read := np.isfinite(values)).any():
                recent.add(Block(channel.source, times[read], values[read, None]))
        if count:
            self._now = float(times[-1])
            settling.response.keep_up(self._now)

    def _look(self, allowed: float) -> Plateau:
        assert self._judge
        settling, now, since = self._judge[1], self._now, min(self._since, self._now)
        judged = [self._channels[at] for at in (*self._walls, self._power)]
        window = settling.assess(now, since, judged)
        span = settling.limits.window
        self._next_look = max(now + span / LOOKS_PER_WINDOW, since + span, now + (now - since) / 20)
        has_wall = any(wall.name in window.stats for wall in judged[:-1])
        settled = has_wall and now - since >= span and window.steadiness.ratio <= allowed
        return Plateau(now, window, settling.unsteadiness(now, since, window.stats), settled)


def _has_crept(steady: Plateau, later: Plateau) -> bool:
    """A wall that went on moving all along was never steady. One that jumps has a new cause."""
    then, now = steady.window.stats, later.window.stats
    walls = then.keys() & now.keys() & later.unsteadiness.resolutions.keys()
    return any(abs(now[wall].mean - then[wall].mean) > 0.6 * WALL_MOVED for wall in walls)
