"""From a table or a log to reduced points."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chfrig.analysis.old_data import storing
from chfrig.analysis.old_data.description import protocol_for, table_setup, with_tests
from chfrig.analysis.old_data.levels import Level, LevelFinder
from chfrig.analysis.old_data.matching import Matching, is_points_export, named, roles_in
from chfrig.analysis.old_data.sorting import into_tests, mean_of, with_backflow
from chfrig.analysis.opening import note_if_simulated, open_recorded
from chfrig.errors import InputError, count
from chfrig.formats.logs import Log, ReadOptions
from chfrig.protocols.detection.steady import Stats
from chfrig.protocols.journal import Point
from chfrig.protocols.plan import Conditions
from chfrig.protocols.readings import CONDITION_ROLES, Array
from chfrig.protocols.reasons import Flag
from chfrig.protocols.regulation.loop import ASSUMED
from chfrig.rig.config.setup import Setup, refuse_simulated_calibration
from chfrig.rig.config.sources import Sources
from chfrig.rig.results.points import Reduction, reduce_last
from chfrig.rig.runfile.writer import RunWriter

MOST_POINTS = 10_000
IDLE = 0.002  # of a log's highest level; less is a meter's offset
LATEST_START = 1e6  # s; a log that starts later goes by the calendar, and is counted from zero
_OPTIONS = ("--flow", "--inlet-temperature", "--pressure")  # for CONDITION_ROLES


@dataclass(frozen=True)
class TableHints:
    """What the user says of a table."""

    reading: ReadOptions = field(default_factory=ReadOptions)
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    time: str | None = None
    rate: float | None = None
    points: bool = False  # each row is one, even if it has a time
    assumed: Conditions = field(default_factory=Conditions)
    mass_flow: float | None = None  # in place of the assumed mass flux


class ReducedTable(NamedTuple):
    setup: Setup
    points: list[Reduction]
    timed: bool
    simulated: bool
    notes: list[str]
    warnings: list[str]


def reduce_table(
    sources: Sources, table: Path, hints: TableHints, out: Path | None = None
) -> ReducedTable:
    with open_recorded(table, hints.reading) as (log, recorded):
        simulated, roles = note_if_simulated(log), roles_in(log, hints.columns)
        protocol = protocol_for(sources, recorded.sources if recorded else None)
        setup = table_setup(sources, protocol, roles)
        if not simulated:
            refuse_simulated_calibration(setup)
        if not setup.section.has_flow and (hints.mass_flow or hints.assumed.mass_flux):
            raise InputError("--flow: a pool has no flow. Leave it out.")
        matching, timed = Matching(log, setup, hints.columns, hints.units), _is_timed(log, hints)
        notes, window = matching.notes, setup.plan.steady.window
        with storing.new_run_file(out, setup, table, simulated) if out else nullcontext() as writer:
            if timed:
                levels, window, end = _levels_of_log(log, setup, matching, hints, writer)
                tests = into_tests(setup, levels)
            else:
                levels, labels = _levels_of_rows(log, setup, matching, writer)
                tests, end = into_tests(setup, levels, labels), levels[-1].time
            _check_pressure(log, setup, levels)
            origin = f"Reduced from the table {table.name}. This is not a run that chfrig made."
            protocol = with_tests(protocol, _assumed(setup, tests, hints, notes), window, origin)
            absent = [
                w.name for w in setup.plan.walls if all(w.name not in v.stats for v in levels)
            ]
            setup = table_setup(
                replace(sources, protocol_name="what was assumed"),
                protocol,
                roles,
                absent if len(absent) < len(setup.plan.walls) else (),
                max(1.0, *(point.power for points in tests for point in points)),
            )
            tests = [[_with_assumed(setup, point) for point in points] for points in tests]
            if timed:
                tests = [with_backflow(setup, points, levels) for points in tests]
            reduced = [each for points in tests for each in _reduced(setup, points)]
            notes = [*log.notes, *notes]
            if writer:
                writer.write(storing.records(setup, tests, [origin, *notes], table, end))
    return ReducedTable(setup, reduced, timed, simulated, notes, log.warnings)


def _is_timed(log: Log, hints: TableHints) -> bool:
    if hints.points and (hints.time or hints.rate):
        raise InputError("--points takes each row as a point. Leave out --time and --rate.")
    if hints.points or is_points_export(log):
        return False
    if hints.time or hints.rate or log.time_column:
        return True
    try:  # some formats keep the time outside their columns
        next(log.chunks(log.columns[:1]))
    except InputError:
        return False
    return True


def _levels_of_rows(
    log: Log, setup: Setup, matching: Matching, writer: RunWriter | None
) -> tuple[list[Level], list[object] | None]:
    """With each row's test, if the table names them. A row's number serves as its time."""
    rows, names = matching.readings(log.read(matching.columns)), [c.name for c in matching.channels]
    if len(rows) > MOST_POINTS:
        raise InputError(
            f"{log.path} has no time column, and over {MOST_POINTS:,} rows, too many to be points. "
            'If it is a log, give --time COL or --rate, such as "10 Hz".'
        )
    spreads, flags = np.zeros_like(rows), [""] * len(rows)
    marks = [log.text(column) for name in ("test", "attempt") if (column := named(log, name))]
    if is_points_export(log):
        flags = log.text(column) if (column := named(log, "flags")) else flags
        if found := {at: c for at, n in enumerate(names) if (c := named(log, f"{n}_deviation"))}:
            spreads[:, list(found)] = np.nan_to_num(log.read(list(found.values())))
    levels, labels = list[Level](), list[object]()
    for at, row in enumerate(rows.tolist()):
        cells = zip(names, row, spreads[at].tolist(), strict=True)
        # An export's deviation is of ten readings or more, which is all that Stats.error counts.
        stats = {n: Stats(v, s, 0.0, s, 10 if s else 1) for n, v, s in cells if not np.isnan(v)}
        level = Level(at + 1.0, stats, tuple(f for f in Flag if f in flags[at].split()))
        if (power := mean_of(setup, level, "power")) is not None and power >= 0:
            label = [mark[at] for mark in marks]
            labels.append(label if any(label) or not labels else labels[-1])
            levels.append(level)
        elif stats:
            matching.notes.append(
                f"Data row {at + 1} has no power, or a negative one: it is left out."
            )
    if not levels:
        raise InputError(f"{log.path} has no row with a power. Check --column power=COL.")
    if writer:
        writer.write(storing.blocks(matching.channels, np.arange(1.0, len(rows) + 1), rows))
    return levels, labels if marks else None


def _levels_of_log(
    log: Log, setup: Setup, matching: Matching, hints: TableHints, writer: RunWriter | None
) -> tuple[list[Level], float, float]:
    """With the window that they were judged over, and the log's last time."""
    if not any(wall.name in matching.present for wall in setup.plan.walls):
        raise InputError(
            f"{log.path} has no column for a wall, so its plateaus cannot be found. "
            f"Name one, as in --column {setup.plan.walls[0].name}=COL."
        )
    finder, end = LevelFinder(matching.channels, setup.plan.steady), 0.0
    for times, values in _onward(log, matching, hints, setup.plan.steady.window):
        rows, end = matching.readings(values), float(times[-1])
        finder.feed(times, rows)
        if len(finder.levels) > MOST_POINTS:
            raise InputError(f"{log.path} has over {MOST_POINTS:,} plateaus. Split it.")
        if writer:
            writer.write(storing.blocks(matching.channels, times, rows))
    finder.finish()
    window, levels = finder.finder.settings.window, list[Level]()
    powers = [mean_of(setup, level, "power") or 0.0 for level in finder.levels]
    idle, was_idle = IDLE * max(powers, default=0.0), False
    for level, power in zip(finder.levels, powers, strict=True):
        if power > idle:
            levels.append(level._replace(after_cut=bool(levels) and (level.after_cut or was_idle)))
        was_idle = power <= idle
    if not levels:
        raise InputError(
            f"{log.path}: no plateau was found, since no power was held for long enough with the "
            "walls at rest. If each row is a point, add --points. Otherwise loosen [steady] in a "
            "--protocol file."
        )
    if window > setup.plan.steady.window:
        matching.notes.append(
            f"The log is slow, so each point is the mean over {window:g} s or more."
        )
    if unsettled := sum(Flag.UNSETTLED in level.flags for level in levels):
        matching.notes.append(
            f"{count(unsettled, 'step')} never met the limits of [steady]. The last window "
            "of each is given, flagged as unsettled."
        )
    return levels, window, end


def _onward(
    log: Log, matching: Matching, hints: TableHints, window: float
) -> Iterator[tuple[Array, Array]]:
    """Times that never go back: where the clock starts again, they go on after a pause."""
    shift, last, latest = None, 0.0, 0.0
    time = log.find(hints.time) if hints.time else None
    for chunk in log.chunks(matching.columns, time, hints.rate):
        if shift is None:
            last = chunk.times[0]
            shift = 0.0 if 0 <= last < LATEST_START else -last
        steps = np.diff(chunk.times, prepend=last)
        shifts = shift + np.cumsum(np.where(steps < -window, 2 * window - steps, 0.0))
        times = np.maximum(np.maximum.accumulate(chunk.times + shifts), latest)
        shift, last, latest = shifts[-1], chunk.times[-1], times[-1]
        yield times, chunk.values


def _check_pressure(log: Log, setup: Setup, levels: Sequence[Level]) -> None:
    read = [p for level in levels if (p := mean_of(setup, level, "outlet_pressure")) is not None]
    (lowest, highest), gauge = setup.fluid.pressure_range, setup.plan.channel("outlet_pressure")
    if gauge and read and not any(lowest <= pressure <= highest for pressure in read):
        raise InputError(
            f"{log.path}: {gauge.name} comes to {read[0]:.4g} Pa, at which {setup.fluid.name} "
            f"does not boil. Give its unit, as in --unit {gauge.name}=bar, or barg for a gauge."
        )


def _assumed(
    setup: Setup, tests: Sequence[Sequence[Point]], hints: TableHints, notes: list[str]
) -> list[Conditions]:
    """For each test, the conditions that some point of it lacks: by option, or by protocol."""
    given, columns = hints.assumed, []
    if hints.mass_flow:
        given = given._replace(mass_flux=hints.mass_flow / setup.section.flow_area)
    for at, (role, option) in enumerate(zip(CONDITION_ROLES, _OPTIONS, strict=True)):
        stated = [given[at] or test[at] for test in setup.plan.tests]
        if len(stated) != len(tests):  # which is which cannot be told, unless all are alike
            stated = [stated[0] if len(set(stated)) == 1 else None] * len(tests)
        lacks = [any(mean_of(setup, p, role) is None for p in points) for points in tests]
        columns.append([value if lack else None for value, lack in zip(stated, lacks, strict=True)])
        words = role.replace("_", " ")
        needless = role not in setup.section.needs
        needless |= role == "inlet_temperature" and bool(setup.plan.channel("preheater_power"))
        if any(columns[-1]):
            notes.append(f"The {words} is assumed wherever the table lacks it.")
        elif any(lacks) and not needless:
            notes.append(f"The table lacks the {words} of some or all points. Give {option}.")
        elif given[at] and not any(lacks):
            notes.append(f"{option} was not used, since the table has the {words}.")
    return [Conditions(*values) for values in zip(*columns, strict=True)]


def _with_assumed(setup: Setup, point: Point) -> Point:
    targets = zip(CONDITION_ROLES, setup.plan.tests[point.test], strict=True)
    flags = (ASSUMED[role] for role, aim in targets if aim and mean_of(setup, point, role) is None)
    return replace(point, flags=tuple(dict.fromkeys((*point.flags, *flags))))


def _reduced(setup: Setup, points: Sequence[Point]) -> Iterator[Reduction]:
    for at, point in enumerate(points):
        known = points[: at + 1] if Flag.BACKFLOW in point.flags else [point]
        yield reduce_last(setup, known, setup.plan.tests[point.test])
