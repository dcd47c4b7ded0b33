"""Turns a test's steady points into series: the way up, each way down, and each approach."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from chfrig.boiling import Measured
from chfrig.output.figures.chart import FigureOptions, Look, NothingToDraw, Scale, Series, Spot
from chfrig.output.figures.marks import shortened
from chfrig.output.figures.trials import PlottedTrial
from chfrig.output.landmarks import falling_branches
from chfrig.output.quantities import QUANTITIES, Value
from chfrig.rig.results.points import Reduction

Reading = Callable[[PlottedTrial, Reduction, str], Value]  # of a point, at a wall
T = TypeVar("T")
MOST_WALLS = 4
SAME_POWER = 0.99  # the ratio within which two points are at one level


def with_points(trials: Sequence[PlottedTrial]) -> list[PlottedTrial]:
    if not (found := [trial for trial in trials if trial.reductions]):
        raise NothingToDraw("no steady point was recorded.")
    return found


def quantity(key: str) -> Reading:
    """From the table of quantities; at the wall, if it has a value there."""
    listed = max((each for each in QUANTITIES if each.key == key), key=lambda each: each.at_wall)
    return lambda _, reduction, wall: listed.of(reduction, wall)


def heat_flux(options: FigureOptions) -> Reading:
    return quantity(f"{options.basis}_flux")


def spots_of(
    trial: PlottedTrial, reductions: Sequence[Reduction], wall: str, x: Reading, y: Reading
) -> list[Spot]:
    """A line joins neighbours only: a repeated approach leaps over points that are known."""
    spots, before = [], None
    passed: list[float] = []
    for each in reductions:
        a, b = (read(trial, each, wall) for read in (x, y))
        if a is None or b is None:
            before = None
            continue
        point = each.point
        joined = before is not None and (
            point.direction == "down"
            or (
                point.power > SAME_POWER * before.power
                and not any(
                    before.power / SAME_POWER < p < point.power * SAME_POWER for p in passed
                )
            )
        )
        a, b = (v if isinstance(v, Measured) else Measured(v) for v in (a, b))
        spots.append(Spot(a, b, trial.origin(wall, point.flags), joined))
        passed.append(point.power)
        before = point
    return spots


def branches(
    trial: PlottedTrial,
    wall: str,
    x: Reading,
    y: Reading,
    label: str,
    pen: int,
    up: Scale,
    look: Look,
) -> Iterator[Series]:
    rising = [each for each in trial.reductions if each.point.direction != "down"]
    if spots := spots_of(trial, rising, wall, x, y):
        falling = [
            spot
            for branch in falling_branches(trial.reductions)
            for spot in spots_of(trial, branch, wall, x, y)
        ]
        falls = look == "measured" and any(spot.joined for spot in falling)
        yield Series(label or ("rising" if falls else ""), look, pen, spots, up)
        if falls:
            yield Series(f"{label}, falling".removeprefix(", "), "falling", pen, falling, up)


def curves(
    labelled: dict[str, PlottedTrial], options: FigureOptions, x: Reading, y: Reading, up: Scale
) -> list[Series]:
    """Of a quantity that every wall has: one test shows several walls, and several tests one each."""
    series: list[Series] = []
    alone, pen = len(labelled) == 1, 0
    for label, trial in labelled.items():
        walls = shown_walls(trial, options, alone)
        for wall in walls:
            named = [label, shortened(wall) if alone or len(options.walls) > 1 else ""]
            look: Look = "measured" if options.walls or wall == trial.wall else "behind"
            series += branches(trial, wall, x, y, ", ".join(filter(None, named)), pen, up, look)
            pen += 1
    return series


def shown_walls(trial: PlottedTrial, options: FigureOptions, alone: bool) -> list[str]:
    walls = [channel.name for channel in trial.run.setup.plan.channels if channel.role == "wall"]
    if options.walls:
        return [wall for wall in dict.fromkeys(options.walls) if wall in walls]
    others = [wall for wall in walls if wall != trial.wall]
    return [trial.wall, *(spread(others, MOST_WALLS - 1) if alone else ())]


def walls_in_words(trials: Sequence[PlottedTrial], options: FigureOptions) -> str:
    if options.walls:
        return f"At {', '.join(options.walls)}."
    walls = ", ".join(dict.fromkeys(trial.wall for trial in trials))
    if len(trials) > 1:
        return f"Each test is shown at the wall that tripped, or else at its outlet ({walls})."
    return f"Of the walls, only {walls} has error bars."


def spread(items: Sequence[T], most: int) -> list[T]:
    """Evenly chosen, with the first and the last among them."""
    if len(items) <= most:
        return list(items)
    return [items[round(at * (len(items) - 1) / (most - 1))] for at in range(most)]
