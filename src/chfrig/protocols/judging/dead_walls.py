"""Finds a wall that does not follow the power: it was stuck, loose or reversed from the start."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from statistics import median

from chfrig.protocols.detection.learned_curve import NUCLEATE_POWER
from chfrig.protocols.detection.loose import BELOW_SATURATION
from chfrig.protocols.detection.steady import Stats
from chfrig.protocols.journal import Point
from chfrig.protocols.plan import Plan
from chfrig.protocols.reasons import Alarm, Reason
from chfrig.protocols.regulation.loop import Loop

LIVELY_STEPS = 1.5  # of its resolution: with so much noise, no reading repeats itself for long
CLEARLY_MORE = 1.5  # times the first point's power: more than a drifting flow can make up for


@dataclass(frozen=True)
class WallHistory:
    """What one approach has shown before its newest point."""

    plan: Plan
    loop: Loop
    cold: Mapping[str, Stats]
    cold_inlet: float
    points: Sequence[Point]
    saturation: float | None
    flow: float

    def dead_wall(self, point: Point, resolutions: Mapping[str, float]) -> Alarm | None:
        now = {w.name: point.stats[w.name].mean for w in self.plan.walls if w.name in point.stats}
        rises = {
            name: now[name] - cold
            for name in now
            if (cold := unheated(self.cold, name, self.cold_inlet)) > 0
        }
        dead = self._left_behind(rises, 0.0, point.power)
        # One that came loose into a warmer room rose once. A boiling wall may rightly stand still.
        if self.points and point.power > CLEARLY_MORE * (first := self.points[0]).power:
            inlet = [self.loop.value("inlet_temperature", each.stats) for each in (first, point)]
            cooled = max(0.0, inlet[0] - inlet[1])
            since = {n: now[n] - first.stats[n].mean + cooled for n in now if n in first.stats}
            behind = self._left_behind(since, first.power, point.power)
            dead |= {n for n in behind if now[n] < (self.saturation or 0.0) - BELOW_SATURATION}
        for name, rise in rises.items():
            if name in dead or rise < -3 or self._frozen(name, point, resolutions[name]):
                detail = f"{name} does not follow the power; is it stuck, loose or reversed?"
                return Alarm(point.time, Reason.SENSOR_FAULT, name, detail)
        return None

    def _left_behind(self, rises: dict[str, float], before: float, power: float) -> set[str]:
        """The walls that have hardly risen between two powers, although something else has."""
        # Even a lone wall must warm by some share of what the liquid does.
        subcooling, liquid = (self.saturation or math.nan) - self.cold_inlet, 0.0
        if self.flow > 0 and subcooling > 0:
            earlier, later = (min(p / (self.flow * 4200), subcooling) for p in (before, power))
            liquid = later - earlier
        # What conduction adds to a deep sensor is not to be expected of a shallow one.
        section, depths = self.plan.section, {wall.name: wall.depth for wall in self.plan.walls}
        flux = (power - before) / section.base_area
        shared = [
            rise if depths[name] is None else section.wall_temperature(rise, flux, depths[name])
            for name, rise in rises.items()
        ]
        reference = max(0.0, *shared, liquid / 2)
        return {name for name, rise in rises.items() if reference > 3 and rise < 0.06 * reference}

    def _frozen(self, name: str, point: Point, resolution: float) -> bool:
        """Not a flicker over three whole windows or more, which a sound sensor would have shown."""

        def is_still(old: Point) -> bool:
            found = old.stats.get(name)
            return bool(found and found.deviation + abs(found.mean - mean) < 1e-9)

        mean, every = point.stats[name].mean, [*self.points, point]
        still = list(takewhile(is_still, reversed(every)))
        if len(still) < 3:
            return False
        before = [self.cold, *(old.stats for old in every[: -len(still)])]
        noise = median([stats[name].scatter for stats in before if name in stats] or [0.0])
        growth = point.power / still[-1].power - 1
        if resolution and noise > LIVELY_STEPS * resolution and abs(growth) > 0.01:
            return True
        # Even in boiling the superheat grows by a third as much as the power does.
        superheat = mean - (self.saturation or math.inf)
        least = (superheat if superheat > 0 else mean - self.cold_inlet) * growth / NUCLEATE_POWER
        return growth > 0.2 and not least < 2 * resolution


def unheated(cold: Mapping[str, Stats], wall: str, inlet: float) -> float:
    """A heater that is its own thermometer has no cold reading; it was at the inlet's."""
    return cold[wall].mean if wall in cold else inlet
