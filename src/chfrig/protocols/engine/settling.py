"""Whether a step has settled, on a rig that may oscillate, cycle, or read in coarse steps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chfrig.protocols.detection.cycles import Cycling, drift_of_means, period_of
from chfrig.protocols.detection.steady import Recent, Stats, Steadiness, steadiness
from chfrig.protocols.plan import Plan
from chfrig.protocols.readings import Channel
from chfrig.protocols.reasons import Flag
from chfrig.protocols.regulation.loop import Loop

CYCLE_LOOKS = 5  # in a window, at the loop's slow temperatures


class Window(NamedTuple):
    stats: dict[str, Stats]
    steadiness: Steadiness
    flags: tuple[Flag, ...] = ()


class Unsteadiness(NamedTuple):
    """What makes a point less sharp than its statistics say, in kelvin."""

    inlet_swing: float  # through which a thermostat takes the inlet
    resolutions: dict[str, float]  # by wall
    falls: dict[str, float]  # how far each wall came down by itself during the step
    late_inlet: Stats | None  # over the last half of the window


class Settling:
    """Lasts for a run, since a loop's habits outlast a test."""

    def __init__(self, plan: Plan, loop: Loop, recent: Recent) -> None:
        self._settings, self._loop, self._recent = plan.steady, loop, recent
        self._walls = plan.walls
        self._inlet = plan.channel("inlet_temperature")
        self._gauge = plan.channel("outlet_pressure")
        self._cycling = {
            channel: Cycling()
            for channel in (self._inlet, self._gauge)
            if channel and math.isfinite(channel.period)
        }
        self._followed_at = -math.inf

    def start_afresh(self) -> None:
        for cycling in self._cycling.values():
            cycling.start_afresh()

    def unsteadiness(self, now: float, since: float, stats: dict[str, Stats]) -> Unsteadiness:
        """Of the step that has been held from `since`."""
        swings = dict.fromkeys((self._inlet, self._gauge), 0.0)
        for channel, cycling in self._cycling.items():
            found = stats.get(channel.name)
            if found and cycling.holds(now, self._temperature(channel, found.mean)):
                swings[channel] = cycling.ends[1] - cycling.ends[0]
        falls = {}
        for wall in self._walls:
            values = self._recent.series(wall, since)
            parts = max(
                min(round(CYCLE_LOOKS * (now - since) / self._settings.window), len(values)), 1
            )
            means = np.array([part.mean() for part in np.array_split(values, parts) if part.size])
            fall = (np.maximum.accumulate(means) - means).max(initial=0.0)
            falls[wall.name] = max(float(fall) - sum(swings.values()), 0.0)
        resolutions = {wall.name: self._recent.resolution(wall) for wall in self._walls}
        late = self._recent.stats(now - self._settings.window / 2)
        return Unsteadiness(
            swings[self._inlet],
            resolutions,
            falls,
            late.get(self._inlet.name) if self._inlet else None,
        )

    def assess(self, now: float, since: float, channels: Sequence[Channel]) -> Window:
        """Judge these channels, whose power has been the same from `since`."""
        self._follow_loop(now)
        window = self._settings.window
        stats = self._recent.stats(max(now - window, since))
        latest = Window(stats, steadiness(stats, channels, self._settings))
        if now - since < window:
            return latest
        if latest.steadiness.ratio > 1:
            latest = self._less_the_loop(now, latest, stats, channels)
        if latest.steadiness.ratio > 1:
            latest = self._over_whole_cycles(now, since, latest, channels) or latest
        if latest.steadiness.ratio > 1 or Flag.CYCLING in latest.flags:
            return latest
        hidden = self._hidden_climb(now, since, latest.stats, channels)
        return latest._replace(steadiness=hidden) if hidden else latest

    def _temperature(self, channel: Channel, value: float) -> float:
        """What the walls feel of a reading of the inlet, or of the outlet's pressure."""
        return value if channel is self._inlet else self._loop.boils_at(value) or math.nan

    def _follow_loop(self, now: float) -> None:
        span = self._settings.window / CYCLE_LOOKS
        if now >= self._followed_at + span:
            self._followed_at = now
            for channel, cycling in self._cycling.items():
                if (values := self._recent.series(channel, now - span)).size:
                    cycling.add(now, self._temperature(channel, float(values.mean())))

    def _less_the_loop(
        self, now: float, latest: Window, judged: dict[str, Stats], channels: Sequence[Channel]
    ) -> Window:
        """A cycle that outlasts the step is not waited for: the walls may drift along with it."""
        calmed, down, up = dict(judged), 0.0, 0.0
        for channel, cycling in self._cycling.items():
            found = judged.get(channel.name)
            if found and cycling.holds(now, level := self._temperature(channel, found.mean)):
                drift = self._temperature(channel, found.mean + found.drift) - level
                down, up = down + min(drift, 0.0), up + max(drift, 0.0)
                calmed[channel.name] = found._replace(drift=0.0, deviation=found.scatter)
        if calmed == judged:
            return latest
        for wall in (c.name for c in channels if c.role == "wall" and c.name in judged):
            found = judged[wall]
            beyond = found.drift - min(max(found.drift, down), up)
            calmed[wall] = found._replace(drift=beyond, deviation=found.scatter)
        steady = steadiness(calmed, channels, self._settings)
        return (
            Window(latest.stats, steady, (*latest.flags, Flag.CYCLING))
            if steady.ratio <= 1
            else latest
        )

    def _over_whole_cycles(
        self, now: float, since: float, latest: Window, channels: Sequence[Channel]
    ) -> Window | None:
        """Compare the means of two runs of whole cycles of whichever channel is least steady."""
        recent, window = self._recent, self._settings.window
        held = min(now - since, recent.keep)
        restless = next(c for c in channels if c.name == latest.steadiness.channel)
        period = period_of(*recent.timed(restless, now - max(window, 0.75 * held)))
        if period is None:
            return None
        # Ever more of the step is taken, so that an irregular oscillation averages out in the end.
        span = period * math.ceil(max(window, held / 2) / 2 / period)
        if 2 * span > held:
            return None
        stats, judged = recent.stats(now - 2 * span), {}
        for channel in (c for c in channels if c.name in stats and math.isfinite(c.period)):
            times, values = recent.timed(channel, now - 2 * span - 2 * channel.period)
            found = stats[channel.name]._replace(drift=drift_of_means(times, values, span))
            stats[channel.name] = found
            judged[channel.name] = found._replace(deviation=0.0, scatter=0.0)
        whole = Window(stats, steadiness(judged, channels, self._settings), (Flag.OSCILLATING,))
        if whole.steadiness.ratio > 1:
            whole = self._less_the_loop(now, whole, judged, channels)
        return whole if whole.steadiness.ratio <= 1 else None

    def _hidden_climb(
        self, now: float, since: float, stats: dict[str, Stats], channels: Sequence[Channel]
    ) -> Steadiness | None:
        """A reading that does not flicker must be watched until a climb would have moved it."""
        settings = self._settings
        for wall in (c for c in channels if c.role == "wall" and c.name in stats):
            step = self._recent.resolution(wall)
            span = min(step / settings.max_drift, self._recent.keep)
            if span <= settings.window or stats[wall.name].deviation > step / 3:
                continue
            times, values = self._recent.timed(wall, now - span)
            drift = abs(np.polyfit(times - now, values - values[-1], 1)[0])
            if (ratio := max(span / (now - since), drift / settings.max_drift)) > 1:
                return Steadiness(float(ratio), wall.name, "coarse readings")
        return None
