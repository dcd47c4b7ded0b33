"""One approach's boiling curve as it grows: each point's flags, and what it says of CHF."""

import math
from collections.abc import Mapping
from itertools import takewhile
from statistics import median

import numpy as np

from chfrig.protocols.detection.gradient import GradientCriterion, gradient_criterion
from chfrig.protocols.detection.learned_curve import NUCLEATE_POWER, ONSET_SUPERHEAT
from chfrig.protocols.detection.loose import BELOW_SATURATION
from chfrig.protocols.detection.settling import Unsteadiness, Window
from chfrig.protocols.detection.steady import Recent, Stats
from chfrig.protocols.journal import Direction, Point
from chfrig.protocols.judging.conditions import measure
from chfrig.protocols.judging.inlet import InletHistory
from chfrig.protocols.judging.signs import Evidence, WarningSigns
from chfrig.protocols.plan import Plan
from chfrig.protocols.reasons import Alarm, Flag, Reason
from chfrig.protocols.regulation.loop import Loop

OSCILLATING_FLOW = 0.05
OSCILLATING_DROP = 0.15
NOT_SLOWING = 0.9
LIVELY_STEPS = 1.5  # of its resolution: with so much noise, no reading repeats itself for long
CLEARLY_MORE = 1.5  # times the first point's power: more than a drifting flow can make up for
FAR_UP = 20.0  # K on the first step, before it is worth a warning


class Curve:
    """Turns window statistics into points, from the unheated rig up."""

    def __init__(
        self,
        test: int,
        approach: int,
        plan: Plan,
        loop: Loop,
        signs: WarningSigns,
        cold: dict[str, Stats],
        now: float,
        earlier: "Curve | None" = None,
    ) -> None:
        self.points: list[Point] = []
        self.boiling = self.is_too_hot = False
        self.boiling_powers: list[float] = []  # of the points above saturation
        self.coefficients: dict[str, float] = {}  # at the newest point, of each outlet that boils
        self.saturation = loop.saturation(cold)
        self.ending: Alarm | None = None  # why the newest point ends the test, if it does
        self.gradient_met: str | None = None  # at which wall the newest point met it, on or off
        self.flow = loop.value("mass_flow", cold)
        self.pressure = loop.value("outlet_pressure", cold)
        self._test, self._plan, self._loop, self._signs = test, plan, loop, signs
        self._approach, self.cold, self.began = approach, cold, now
        self.inlet = InletHistory(loop.value("inlet_temperature", cold), now)
        self.conditions = measure(plan, cold, self.inlet)  # at the latest point
        self._depths = {wall.name: wall.depth for wall in plan.walls}
        self.criteria: dict[str, GradientCriterion] = {
            name: gradient_criterion(
                plan.watched_gradient, earlier.criteria[name] if earlier else None
            )
            for name in plan.outlets
        }
        signs.start_from(self._unheated(plan.outlets[-1]))

    def _unheated(self, wall: str) -> float:
        """A heater that is its own thermometer has no cold reading; it was at the inlet's."""
        return self.cold[wall].mean if wall in self.cold else self.inlet.cold

    def add(
        self,
        now: float,
        power: float,
        window: Window,
        unsteadiness: Unsteadiness,
        direction: Direction,
    ) -> Point:
        plan, loop, stats, flags = self._plan, self._loop, window.stats, [*window.flags]
        flux = power / plan.section.base_area
        self.saturation = loop.saturation(stats) or self.saturation
        self.flow = loop.value("mass_flow", stats)
        self.pressure = loop.value("outlet_pressure", stats)
        walls = {
            name: float(plan.section.wall_temperature(stats[name].mean, flux, self._depths[name]))
            for name in plan.outlets
            if name in stats
        }
        inlet, met = loop.value("inlet_temperature", stats), []
        # A slope between two branches of the curve would mean nothing.
        for name, wall in walls.items() if direction == "up" else ():
            point_here = unsteadiness.curve_point(name, flux, wall, window, inlet)
            if self.criteria[name].add(point_here, self.saturation, unsteadiness.inlet_swing):
                met.append(name)
        self.gradient_met = next(iter(met), None)
        slopes = [slope for c in self.criteria.values() if (slope := c.slope) is not None]
        hottest = max(walls.values(), default=math.nan)
        superheat = hottest - (self.saturation or math.nan)
        self.boiling_powers += [power] * (superheat > 0)
        self.coefficients = self._coefficients(walls, stats, power) if direction == "up" else {}
        self.boiling = superheat > 0 or any(c.armed for c in self.criteria.values())

        self.inlet.swing = unsteadiness.inlet_swing
        if loop.can_flow_back(stats):
            span = plan.steady.window / 2
            flags += self.inlet.add(now, inlet, unsteadiness.late_inlet, span, self.boiling)
        else:
            self.inlet.follow(now, inlet)
            if not plan.section.has_flow and loop.off_target(
                stats
            ):  # the heater has warmed the pool
                flags += [Flag.OFF_TARGET] * (Flag.OFF_TARGET not in flags)
        if Flag.INLET_WARMED in flags and Flag.BACKFLOW not in flags and loop.off_target(stats):
            flags += [Flag.OFF_TARGET] * (Flag.OFF_TARGET not in flags)
        self.conditions = measure(plan, stats, self.inlet)
        flags += loop.assumed(stats)
        oscillation = self._oscillation(stats)
        meter = plan.channel("mass_flow")
        flow = stats.get(meter.name) if meter else None
        if (flow and flow.scatter > OSCILLATING_FLOW * flow.mean) or oscillation > OSCILLATING_DROP:
            flags.append(Flag.FLOW_OSCILLATION)
        fluctuation = max((stats[name].scatter for name in walls), default=math.nan)
        if Flag.OSCILLATING in flags:  # its size says nothing of how near CHF is
            fluctuation = math.nan
        quality = loop.quality(stats, power, self.inlet.upstream)
        self._signs.learn(
            Evidence(
                flux, hottest, superheat, fluctuation, self.inlet.warming, quality, oscillation
            )
        )

        gradient = min(slopes, default=None) if direction == "up" else None
        threshold = self.criteria[self.gradient_met or plan.outlets[-1]].threshold
        point = Point(
            self._test,
            now,
            power,
            stats,
            tuple(flags),
            gradient,
            self._approach,
            direction,
            threshold if direction == "up" else None,
            unsteadiness.outlook.time_constant,
            unsteadiness.outlook.rise_to_come,
        )
        self.ending = self._dead_wall(point, unsteadiness.resolutions) or self._criterion(
            now, met, superheat
        )
        self.points.append(point)
        return point

    def stable_below(self, power: float) -> Point | None:
        """The highest point that is clearly below this power."""
        lower = [point for point in self.points if point.power < 0.997 * power]
        return max(lower, key=lambda point: point.power, default=None)

    def endless_climb(self, recent: Recent, since: float, now: float) -> str | None:
        """Words for an outlet that is far up, and still climbs at an even pace."""
        if now - since < self._plan.steady.window / 2:
            return None
        for wall in (wall for wall in self._plan.walls if wall.name in self._plan.outlets):
            values = recent.series(wall, since)
            if len(values) < 8 or values[-1] < (self.saturation or 0.0) + ONSET_SUPERHEAT:
                continue
            risen, quarter = values[-1] - values[0], len(values) // 4
            earlier, later = np.diff(values[[-1 - 2 * quarter, -1 - quarter, -1]])
            if risen > FAR_UP and later > max(NOT_SLOWING * earlier, risen / 10):
                return f"{wall.name} has climbed {risen:.0f} K"
        return None

    def upset(self, now: float, stats: dict[str, Stats]) -> Alarm | None:
        """A loop that is far from where it was at the last point, though within its limits."""
        meter, gauge = self._plan.channel("mass_flow"), self._plan.channel("outlet_pressure")
        if meter and meter.name in stats and stats[meter.name].mean < self.flow / 2:
            return Alarm(now, Reason.FLOW_LOST, meter.name, "the flow fell to less than half")
        if gauge and gauge.name in stats and stats[gauge.name].mean > 2 * self.pressure:
            return Alarm(now, Reason.PRESSURE_RISE, gauge.name, "the outlet pressure has doubled")
        return None

    def _coefficients(
        self, walls: Mapping[str, float], stats: dict[str, Stats], power: float
    ) -> dict[str, float]:
        found = {}
        for name, wall in walls.items():
            taken_up = power * self._plan.heated_before.get(name, 1.0)
            liquid = self._loop.liquid_temperature(stats, taken_up, self.inlet.upstream)
            if self.saturation and liquid and wall > max(self.saturation, liquid + 1):
                found[name] = power / self._plan.section.base_area / (wall - liquid)
        return found

    def _criterion(self, now: float, met: list[str], superheat: float) -> Alarm | None:
        if met and self._plan.gradient_below:
            slope = (self.criteria[met[0]].slope or 0.0) / 1e4
            return Alarm(
                now, Reason.GRADIENT, met[0], f"Δq/ΔT at {met[0]} fell to {slope:.2f} W/(cm²·K)"
            )
        self.is_too_hot |= superheat > self._plan.max_superheat
        if self.is_too_hot and not self._plan.steps.stop_short:
            return Alarm(
                now, Reason.SUPERHEAT_LIMIT, None, f"the wall is {superheat:.0f} K above saturation"
            )
        return None

    def _pressure_drop(self, stats: dict[str, Stats]) -> Stats | None:
        """The drop across the section, with the scatter of whichever gauge gives it."""
        if (gauge := self._plan.channel("pressure_drop")) and gauge.name in stats:
            return stats[gauge.name]
        if (gauge := self._plan.channel("inlet_pressure")) and gauge.name in stats:
            return stats[gauge.name]._replace(mean=stats[gauge.name].mean - self.pressure)
        return None

    def _oscillation(self, stats: dict[str, Stats]) -> float:
        """The pressure drop's scatter as a share of it, once that is well above the gauge's noise."""
        drop, cold = self._pressure_drop(stats), self._pressure_drop(self.cold)
        if drop and cold and drop.mean > 0 and drop.scatter > 3 * cold.scatter:
            return drop.scatter / drop.mean
        return math.nan

    def _dead_wall(self, point: Point, resolutions: Mapping[str, float]) -> Alarm | None:
        """A wall that does not follow the power was stuck, loose or reversed from the start."""
        now = {w.name: point.stats[w.name].mean for w in self._plan.walls if w.name in point.stats}
        rises = {name: now[name] - cold for name in now if (cold := self._unheated(name)) > 0}
        dead = self._left_behind(rises, 0.0, point.power)
        # One that came loose into a warmer room rose once. A boiling wall may rightly stand still.
        if self.points and point.power > CLEARLY_MORE * (first := self.points[0]).power:
            inlet = [self._loop.value("inlet_temperature", each.stats) for each in (first, point)]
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
        subcooling, liquid = (self.saturation or math.nan) - self.inlet.cold, 0.0
        if self.flow > 0 and subcooling > 0:
            earlier, later = (min(p / (self.flow * 4200), subcooling) for p in (before, power))
            liquid = later - earlier
        # What conduction adds to a deep sensor is not to be expected of a shallow one.
        section, depths = self._plan.section, self._depths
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
        least = (superheat if superheat > 0 else mean - self.inlet.cold) * growth / NUCLEATE_POWER
        return growth > 0.2 and not least < 2 * resolution
