"""Sorts a table's levels into tests, and flags their points as a live run would."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from chfrig.analysis.old_data.levels import Level
from chfrig.protocols.journal import Direction, Point
from chfrig.protocols.judging.inlet import InletHistory
from chfrig.protocols.readings import Role
from chfrig.protocols.reasons import Flag
from chfrig.rig.config.setup import Setup

OTHER_CONDITIONS = 0.15  # a share of the flow or the pressure
INLET_BOILS_WITHIN = 1.0  # K


def mean_of(setup: Setup, level: Level | Point, role: Role) -> float | None:
    channel = setup.plan.channel(role)
    stats = level.stats.get(channel.name) if channel else None
    return stats.mean if stats else None


def into_tests(
    setup: Setup, levels: Sequence[Level], labels: Sequence[object] | None = None
) -> list[list[Point]]:
    """By the table's own `labels`; or else a test begins where the power starts again."""
    powers = [mean_of(setup, level, "power") or 0.0 for level in levels]
    points: list[Point] = []
    test, approach = 0, 1
    for at, level in enumerate(levels):
        fell = at > 0 and powers[at] < powers[at - 1]
        again = level.after_cut or (fell and max(powers[at : at + 2]) > powers[at])
        if labels:
            new = at > 0 and labels[at] != labels[at - 1]
        else:
            low = powers[at] < powers[at - 1] / 2
            new = at > 0 and again and (low or _differ(setup, levels[at - 1], level))
        test, approach = (test + 1, 1) if new else (test, approach + level.after_cut)
        direction: Direction = "down" if fell and not (new or again) else "up"
        points.append(
            Point(
                test,
                level.time,
                powers[at],
                level.stats,
                level.flags,
                None,
                approach,
                direction,
                None,
                level.outlook.time_constant,
                level.outlook.rise_to_come,
            )
        )
    return [list(group) for _, group in groupby(points, lambda point: point.test)]


def _differ(setup: Setup, before: Level, after: Level) -> bool:
    roles: tuple[Role, ...] = ("mass_flow", "outlet_pressure")
    pairs = ((mean_of(setup, before, role), mean_of(setup, after, role)) for role in roles)
    return any(old and new and abs(new / old - 1) > OTHER_CONDITIONS for old, new in pairs)


def with_backflow(setup: Setup, points: Sequence[Point], levels: Sequence[Level]) -> list[Point]:
    """One test of a log. Its first point tells what the inlet is without backflow."""
    gauge = setup.plan.channel("inlet_temperature")
    if gauge is None or not setup.section.has_flow:
        return list(points)
    late = {level.time: level.late_inlet for level in levels}
    history, approach, flagged = None, 0, []
    for point in points:
        inlet, flags = mean_of(setup, point, "inlet_temperature"), list[Flag]()
        pressure = mean_of(setup, point, "outlet_pressure")
        pressure = pressure or setup.plan.tests[point.test].outlet_pressure
        line = setup.guard.interlock.boiling_line
        if inlet and pressure and line:
            if history is None or point.approach != approach:
                history = InletHistory(history.usual if history else inlet, point.time)
            approach, boils = point.approach, line.temperature(float(pressure))
            flux, surface = point.power / setup.section.base_area, setup.section.wall_temperature
            walls = (w for w in setup.plan.walls if w.name in point.stats)
            boiling = any(surface(point.stats[w.name].mean, flux, w.depth) > boils for w in walls)
            if history.cold > boils - INLET_BOILS_WITHIN:  # it only follows its own pressure
                history.follow(point.time, inlet)
            else:
                flags = history.add(point.time, inlet, *late[point.time], boiling)
        flagged.append(replace(point, flags=(*point.flags, *flags)))
    return flagged
