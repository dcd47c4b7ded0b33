"""Steady points, fully reduced: a row a point, with columns for each wall and channel."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from chfrig.analysis.stored_run import StoredRun
from chfrig.boiling import Measured
from chfrig.formats.units import CELSIUS
from chfrig.output.export.table import CLOCK, Field, Table, table_of_rows
from chfrig.output.quantities import QUANTITIES, Quantity, own_quantities
from chfrig.rig.results.points import Reduction
from chfrig.rig.runfile.as_log import unit_of

Cell = tuple[Field, Any]

_PLACE = (
    *(Field(name, kind=int) for name in ("test", "attempt", "step")),
    Field("is_chf", "", bool),
)


def points_table(run: StoredRun) -> Table:
    rows, tries = [], Counter[int]()
    for attempt in run.attempts:
        tries[attempt.test] += 1
        result = attempt.result
        chf_time = result.point_time if result and result.outcome == "chf" else None
        lost, simulated = run.lost_points(attempt), run.is_synthetic(attempt)
        for count, reduced in enumerate(run.reduced(attempt), 1):
            step = count + sum(0 <= time < reduced.point.time for time in lost)
            place = (attempt.test + 1, tries[attempt.test], step, reduced.point.time == chf_time)
            rows.append([*place, *(value for _, value in _cells(run, reduced)), simulated])
    fields = [*_PLACE, *(field for field, _ in _cells(run, None))]
    return table_of_rows("points", fields, rows)


def _cells(run: StoredRun, reduced: Reduction | None) -> Iterator[Cell]:
    """Every column with its value. Without a point, the values are all None."""
    point, full = (reduced.point, reduced.full) if reduced else (None, None)
    yield Field("time", "s"), point and point.time
    early, late = ([q for q in QUANTITIES if q.late == is_late] for is_late in (False, True))
    yield from _quantities(reduced, "", early)
    yield Field("regime", kind=str), full and full.regime
    yield Field("flags", kind=str), point and " ".join(point.flags)
    yield Field("notes", kind=str), reduced and " ".join(reduced.notes)
    for wall in (channel.name for channel in run.setup.plan.channels if channel.role == "wall"):
        yield from _quantities(reduced, wall)
    for channel in run.reader.channels:
        stats, unit = point.stats.get(channel.name) if point else None, unit_of(channel.kind)
        spread = Measured(stats.mean, stats.deviation) if stats else None
        if channel.period is not None:
            yield from _pair(f"{channel.name}_mean", f"{channel.name}_deviation", unit, spread)
    yield Field("approach", kind=int), point and point.approach
    yield Field("direction", kind=str), point and point.direction
    yield from _quantities(reduced, "", [*own_quantities(run.setup), *late])
    yield CLOCK, point and run.epoch + point.time
    yield Field("time_constant", "s"), point and point.time_constant
    yield Field("rise_to_come", "K"), point and point.rise_to_come


def _quantities(
    reduced: Reduction | None, wall: str, among: Sequence[Quantity] = QUANTITIES
) -> Iterator[Cell]:
    """Those of a wall, or with none, those of the whole point."""
    for quantity in (each for each in among if each.at_wall == bool(wall)):
        name, unit = f"{wall}_{quantity.key}" if wall else quantity.key, unit_of(quantity.kind)
        value = quantity.of(reduced, wall) if reduced else None
        measured = Measured(value) if isinstance(value, float) else value
        cells = _pair(name, f"{name}_uncertainty", unit, measured)
        yield from islice(cells, 1 + quantity.uncertain)


def _pair(name: str, spread: str, unit: str, measured: Measured | None) -> Iterator[Cell]:
    zero, difference = (CELSIUS, "K") if unit == "degC" else (0.0, unit)
    yield Field(name, unit), measured and measured.value - zero
    yield Field(spread, difference), measured and measured.uncertainty
