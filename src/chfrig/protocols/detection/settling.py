"""Whether a step has settled, on a rig that may oscillate, cycle, or read in coarse steps."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from chfrig.protocols.detection.cycles import Cycling, drift_of_means, period_of
from chfrig.protocols.detection.gradient import CurvePoint
from chfrig.protocols.detection.steady import Recent, Stats, Steadiness, SteadySettings, steadiness
from chfrig.protocols.detection.step_response import Outlook, StepResponse
from chfrig.protocols.readings import Channel
from chfrig.protocols.reasons import Flag

CYCLE_LOOKS = 5  # in a window, at the loop's slow temperatures
GROWING = 1.15  # times the swing of the stretch before
JUST_MISSED = 1.5  # times its limits, up to which a window is worth every check
LONGEST_CYCLE = 300.0  # s that a fine step is held, so as to meet the worst of a cycling loop


class Window(NamedTuple):
    stats: dict[str, Stats]
    steadiness: Steadiness
    flags: tuple[Flag, ...] = ()


class Unsteadiness(NamedTuple):
    """What makes a point less sharp than its statistics say, in kelvin."""

    inlet_swing: float  # through which a thermostat takes the inlet
    resolutions: dict[str, float]  # by wall
    falls: dict[str, float]  # how far each wall came down by itself during the step
    late_inlet: tuple[Stats | None, float]  # over the last half of the window, and its seconds
    outlook: Outlook

    def curve_point(
        self, wall: str, flux: float, surface: float, window: Window, inlet: float = math.nan
    ) -> CurvePoint:
        error = math.hypot(window.stats[wall].error, self.resolutions[wall] / math.sqrt(12))
        # A wall that wanders more slowly than the window is caught at a crest or in a trough.
        wander = 0.0 if Flag.OSCILLATING in window.flags else self.falls[wall]
        return CurvePoint(flux, surface, error, inlet, wander)


class Settling:
    """Lasts for a run, since a loop's habits outlast a test."""

    def __init__(
        self,
        channels: Sequence[Channel],
        settings: SteadySettings,
        recent: Recent,
        boils_at: Callable[[float], float | None],
    ) -> None:
        self.limits = settings  # that the latest window was held to
        self.response = StepResponse(channels, settings, recent)
        self._cycle_span, self._recent, self._boils_at = (
            settings.window / CYCLE_LOOKS,
            recent,
            boils_at,
        )
        self._walls = [c for c in channels if c.role == "wall" and c.protective]
        self._inlet, self._gauge = (
            next((c for c in channels if c.role == role), None)
            for role in ("inlet_temperature", "outlet_pressure")
        )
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
                min(round(CYCLE_LOOKS * (now - since) / self.limits.window), len(values)), 1
            )
            means = np.array([part.mean() for part in np.array_split(values, parts) if part.size])
            fall = (np.maximum.accumulate(means) - means).max(initial=0.0)
            falls[wall.name] = max(float(fall) - sum(swings.values()), 0.0)
        resolutions = {wall.name: self._recent.resolution(wall) for wall in self._walls}
        late = self._recent.stats(now - self.limits.window / 2)
        return Unsteadiness(
            swings[self._inlet],
            resolutions,
            falls,
            (late.get(self._inlet.name) if self._inlet else None, self.limits.window / 2),
            self.response.outlook(self.limits.window),
        )

    def assess(self, now: float, since: float, channels: Sequence[Channel]) -> Window:
        """Judge these channels, whose power has been the same from `since`.

        Without the power among them, the rig is taken to be unheated.
        """
        self._follow_loop(now)
        self.response.follow(now, since)
        heated = any(channel.role == "power" for channel in channels)
        limits = self.limits = self.response.limits(heated)
        stats = self._recent.stats(max(now - limits.window, since))
        latest = Window(stats, steadiness(stats, channels, limits))
        if now - since < limits.window:
            return latest
        if latest.steadiness.ratio > 1:
            latest = self._less_the_loop(now, latest, stats, channels)
        if latest.steadiness.ratio > 1:
            latest = self._over_whole_cycles(now, since, latest, channels) or latest
        if latest.steadiness.why == "deviation" and latest.steadiness.ratio > 1:
            latest = self._less_its_noise(now, since, latest, channels)
        if latest.steadiness.ratio > JUST_MISSED:
            return latest
        doubts = [latest.steadiness]
        if Flag.CYCLING not in latest.flags:
            doubts += self._hidden_climbs(now, since, latest.stats, channels)
        if limits.learns and heated:
            doubts.append(self.response.unfinished(limits.window, bool(latest.flags)))
        return latest._replace(steadiness=max(doubts, key=lambda each: each.ratio))

    def least_hold(self, now: float) -> float:
        """Seconds before a fine step can be said to have held. CHF moves with a cycling loop."""
        if not (self.limits.learns and self.response.is_fine):
            return 0.0
        periods = (cycling.period(now) for cycling in self._cycling.values())
        cycle = max((period for period in periods if period < LONGEST_CYCLE), default=0.0)
        return max(cycle, self.response.time_for_a_crisis())

    def _less_its_noise(
        self, now: float, since: float, latest: Window, channels: Sequence[Channel]
    ) -> Window:
        """Without a stated limit, a wall may scatter as much as it did in the window before."""
        window, judged = self.limits.window, dict(latest.stats)
        if "max_deviation" not in self.limits.learned or now - since < 2 * window:
            return latest
        for wall in (wall for wall in self._walls if wall.name in judged):
            before = self._recent.series(wall, now - 2 * window, now - window)
            if before.size and judged[wall.name].deviation < GROWING * before.std():
                judged[wall.name] = judged[wall.name]._replace(deviation=0.0)
        return latest._replace(steadiness=steadiness(judged, channels, self.limits))

    def _temperature(self, channel: Channel, value: float) -> float:
        """What the walls feel of a reading of the inlet, or of the outlet's pressure."""
        return value if channel is self._inlet else self._boils_at(value) or math.nan

    def _follow_loop(self, now: float) -> None:
        span = self._cycle_span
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
        steady = steadiness(calmed, channels, self.limits)
        return (
            Window(latest.stats, steady, (*latest.flags, Flag.CYCLING))
            if steady.ratio <= 1
            else latest
        )

    def _over_whole_cycles(
        self, now: float, since: float, latest: Window, channels: Sequence[Channel]
    ) -> Window | None:
        """Compare the means of two runs of whole cycles of whichever channel is least steady."""
        recent, window = self._recent, self.limits.window
        held = min(now - since, recent.keep)
        restless = next(c for c in channels if c.name == latest.steadiness.channel)
        period = period_of(*recent.timed(restless, now - max(window, 0.75 * held)))
        if period is None:
            return None
        # Ever more of the step is taken, so that an irregular oscillation averages out in the end.
        span = period * math.ceil(max(window, held / 2) / 2 / period)
        if 2 * span > held:
            return None
        swings = [recent.series(restless, end - span, end).std() for end in (now - span, now)]
        if swings[1] > GROWING * swings[0]:
            return latest._replace(steadiness=latest.steadiness._replace(why="growing oscillation"))
        stats, judged = recent.stats(now - 2 * span), {}
        for channel in (c for c in channels if c.name in stats and math.isfinite(c.period)):
            times, values = recent.timed(channel, now - 2 * span - 2 * channel.period)
            found = stats[channel.name]._replace(drift=drift_of_means(times, values, span))
            stats[channel.name] = found
            judged[channel.name] = found._replace(deviation=0.0, scatter=0.0)
        whole = Window(stats, steadiness(judged, channels, self.limits), (Flag.OSCILLATING,))
        if whole.steadiness.ratio > 1:
            whole = self._less_the_loop(now, whole, judged, channels)
        return whole if whole.steadiness.ratio <= 1 else None

    def _hidden_climbs(
        self, now: float, since: float, stats: dict[str, Stats], channels: Sequence[Channel]
    ) -> Iterator[Steadiness]:
        """A reading that does not flicker must be watched until a climb would have moved it."""
        settings = self.limits
        for wall in (c for c in channels if c.role == "wall" and c.name in stats):
            step = self._recent.resolution(wall)
            span = min(step / settings.max_drift, self._recent.keep)
            if (
                settings.learns
            ):  # A learned limit falls as the step goes on, and would never be met.
                span = min(span, step / SteadySettings.max_drift)
            if span <= settings.window or stats[wall.name].deviation > step / 3:
                continue
            times, values = self._recent.timed(wall, now - span)
            drift = abs(np.polyfit(times - now, values - values[-1], 1)[0])
            ratio = max(span / (now - since), drift / settings.max_drift)
            yield Steadiness(float(ratio), wall.name, "coarse readings")
