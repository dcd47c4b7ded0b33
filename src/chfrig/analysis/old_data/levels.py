"""The levels of power in a log, each with every channel's statistics, in bounded memory."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from chfrig.protocols.detection.plateaus import OFF, Plateau, PlateauFinder
from chfrig.protocols.detection.steady import Stats, SteadySettings
from chfrig.protocols.detection.step_response import Outlook
from chfrig.protocols.readings import Array, Channel
from chfrig.protocols.reasons import Flag

SAME_LEVEL = 0.01


class Level(NamedTuple):
    time: float
    stats: dict[str, Stats]
    flags: tuple[Flag, ...] = ()
    after_cut: bool = False  # the heater has been off since the level before
    late_inlet: tuple[Stats | None, float] = (None, 0.0)  # over so many seconds at its end
    outlook: Outlook = Outlook()


class LevelFinder:
    """Takes rows of all the channels, with times that never go back."""

    def __init__(self, channels: Sequence[Channel], settings: SteadySettings) -> None:
        self.levels: list[Level] = []
        self.finder = PlateauFinder(channels, settings)
        self._power = next(at for at, c in enumerate(channels) if c.role == "power")
        self._meter = channels[self._power].name
        self._lows = np.empty((2, 0))  # times and powers, since the last level

    def feed(self, times: Array, rows: Array) -> None:
        times_and_power = np.hstack((self._lows, (times, rows[:, self._power])))
        self._add(self.finder.feed(times, rows), times_and_power)

    def finish(self) -> None:
        self._add(self.finder.finish(), self._lows)

    def _add(self, plateaus: Iterable[Plateau], times_and_power: Array) -> None:
        times, watts = times_and_power
        for plateau in plateaus:
            stats, flags = plateau.window.stats, plateau.window.flags
            if not ((power := stats.get(self._meter)) and power.mean > 3 * power.deviation):
                continue
            after_cut = False
            if self.levels:
                previous = self.levels[-1]
                before, since = previous.stats[self._meter].mean, times > previous.time
                after_cut = bool((watts[since & (times < plateau.time)] < OFF * before).any())
                change = abs(power.mean - before)
                same = not after_cut and change <= max(SAME_LEVEL * power.mean, power.deviation)
                if same and Flag.UNSETTLED in previous.flags:  # This is a later look at it.
                    after_cut = self.levels.pop().after_cut
                elif same and not plateau.settled:
                    continue
            flags = flags if plateau.settled else (Flag.UNSETTLED,)
            late, outlook = plateau.unsteadiness.late_inlet, plateau.unsteadiness.outlook
            self.levels.append(Level(plateau.time, stats, flags, after_cut, late, outlook))
        kept = times_and_power[:, times > self.levels[-1].time] if self.levels else times_and_power
        self._lows = _lowest_of_each_second(kept)


def _lowest_of_each_second(times_and_power: Array) -> Array:
    """That is enough to tell whether the heater was off."""
    starts = np.flatnonzero(np.diff(np.floor(times_and_power[0]), prepend=-np.inf))
    return np.fmin.reduceat(times_and_power, starts, axis=1) if starts.size else times_and_power
