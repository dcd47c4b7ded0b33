"""One approach's boiling curve as it grows: each point's flags, and what it says of CHF."""

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from chfrig.protocols.detection.gradient import GradientCriterion, gradient_criterion
from chfrig.protocols.detection.learned_curve import ONSET_SUPERHEAT
from chfrig.protocols.detection.settling import Unsteadiness, Window
from chfrig.protocols.detection.steady import Recent, Stats
from chfrig.protocols.journal import Direction, Point
from chfrig.protocols.judging.conditions import measure
from chfrig.protocols.judging.dead_walls import WallHistory, unheated
from chfrig.protocols.judging.inlet import InletHistory
from chfrig.protocols.judging.signs import Evidence, WarningSigns
from chfrig.protocols.plan import Plan
from chfrig.protocols.reasons import Alarm, Flag, Reason
from chfrig.protocols.regulation.loop import Loop

OSCILLATING_FLOW = 0.05
OSCILLATING_DROP = 0.15
NOT_SLOWING = 0.9
FAR_UP = 20.0  # K on the first step, before it is worth a warning


class JudgedPoint(NamedTuple):
    point: Point
    ending: Alarm | None  # why it ends the approach, if it does
    gradient_met: str | None  # at which wall, whether that criterion is on or off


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
        self._plan, self._loop, self._signs = plan, loop, signs
        self._new_point = partial(Point, test=test, approach=approach)
        self.cold, self.began = cold, now
        self._latest = cold  # the statistics of the newest point
        self.inlet = InletHistory(loop.value("inlet_temperature", cold), now)
        self.conditions = measure(plan, cold, self.inlet)  # at the latest point
        self.criteria: dict[str, GradientCriterion] = {
            name: gradient_criterion(
                plan.watched_gradient, earlier.criteria[name] if earlier else None
            )
            for name in plan.outlets
        }
        signs.start_from(unheated(cold, plan.outlets[-1], self.inlet.cold))

    @property
    def flow(self) -> float:
        return self._loop.value("mass_flow", self._latest)

    @property
    def pressure(self) -> float:
        return self._loop.value("outlet_pressure", self._latest)

    def add(
        self,
        now: float,
        power: float,
        window: Window,
        unsteadiness: Unsteadiness,
        direction: Direction,
    ) -> JudgedPoint:
        plan, stats, rising = self._plan, window.stats, direction == "up"
        flux, self._latest = power / plan.section.base_area, stats
        self.saturation = self._loop.saturation(stats) or self.saturation
        walls = {
            wall.name: float(plan.section.wall_temperature(stats[wall.name].mean, flux, wall.depth))
            for wall in plan.walls
            if wall.name in plan.outlets and wall.name in stats
        }
        # A slope between two branches of the curve would mean nothing.
        met = self._gradient_met(flux, walls, window, unsteadiness) if rising else None
        hottest = max(walls.values(), default=math.nan)
        superheat = hottest - (self.saturation or math.nan)
        self.boiling_powers += [power] * (superheat > 0)
        self.coefficients = self._coefficients(walls, stats, power) if rising else {}
        self.boiling = superheat > 0 or any(c.armed for c in self.criteria.values())
        flags = self._flags(now, window, unsteadiness)
        self.conditions = measure(plan, stats, self.inlet)

        fluctuation = max((stats[name].scatter for name in walls), default=math.nan)
        if Flag.OSCILLATING in flags:  # Its size says nothing of how near CHF is.
            fluctuation = math.nan
        quality = self._loop.quality(stats, power, self.inlet.upstream)
        signs = (fluctuation, self.inlet.warming, quality, self._oscillation(stats))
        self._signs.learn(Evidence(flux, hottest, superheat, *signs))

        slopes = [slope for c in self.criteria.values() if (slope := c.slope) is not None]
        point = self._new_point(
            time=now,
            power=power,
            stats=stats,
            flags=flags,
            gradient=min(slopes, default=None) if rising else None,
            direction=direction,
            threshold=self.criteria[met or plan.outlets[-1]].threshold if rising else None,
            time_constant=unsteadiness.outlook.time_constant,
            rise_to_come=unsteadiness.outlook.rise_to_come,
        )
        history = WallHistory(
            plan, self._loop, self.cold, self.inlet.cold, self.points, self.saturation, self.flow
        )
        dead = history.dead_wall(point, unsteadiness.resolutions)
        self.points.append(point)
        return JudgedPoint(point, dead or self._criterion(now, met, superheat), met)

    def _gradient_met(
        self, flux: float, walls: Mapping[str, float], window: Window, unsteadiness: Unsteadiness
    ) -> str | None:
        inlet, met = self._loop.value("inlet_temperature", window.stats), []
        for name, wall in walls.items():
            point = unsteadiness.curve_point(name, flux, wall, window, inlet)
            if self.criteria[name].add(point, self.saturation, unsteadiness.inlet_swing):
                met.append(name)
        return next(iter(met), None)

    def _flags(self, now: float, window: Window, unsteadiness: Unsteadiness) -> tuple[Flag, ...]:
        loop, stats, flags = self._loop, window.stats, [*window.flags]
        inlet, self.inlet.swing = loop.value("inlet_temperature", stats), unsteadiness.inlet_swing
        if loop.can_flow_back(stats):
            flags += self.inlet.add(now, inlet, *unsteadiness.late_inlet, self.boiling)
        else:
            self.inlet.follow(now, inlet)
        # Only backflow excuses an inlet that is off target. A pool is warmed by its heater.
        warmed = Flag.INLET_WARMED in flags and Flag.BACKFLOW not in flags
        if (warmed or not self._plan.section.has_flow) and loop.off_target(stats):
            flags.append(Flag.OFF_TARGET)
        flags += loop.assumed(stats)
        meter = self._plan.channel("mass_flow")
        flow = stats.get(meter.name) if meter else None
        unsteady_flow = flow and flow.scatter > OSCILLATING_FLOW * flow.mean
        if unsteady_flow or self._oscillation(stats) > OSCILLATING_DROP:
            flags.append(Flag.FLOW_OSCILLATION)
        return tuple(dict.fromkeys(flags))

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

    def _criterion(self, now: float, met: str | None, superheat: float) -> Alarm | None:
        if met and self._plan.gradient_below:
            slope = (self.criteria[met].slope or 0.0) / 1e4
            return Alarm(now, Reason.GRADIENT, met, f"Δq/ΔT at {met} fell to {slope:.2f} W/(cm²·K)")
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
