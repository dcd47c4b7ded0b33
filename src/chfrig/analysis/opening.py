"""Opens a log or a run file for replay, with the set-up that it was recorded under if known."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from chfrig.analysis.replay import Columns, Criteria
from chfrig.errors import InputError
from chfrig.formats.logs import Column, Log, ReadOptions, open_log
from chfrig.formats.units import kind_of
from chfrig.rig.config.setup import Setup, build_setup
from chfrig.rig.config.sources import Sources
from chfrig.rig.guard.core import REQUEST
from chfrig.rig.runfile.as_log import as_log
from chfrig.rig.runfile.format import is_run_file
from chfrig.rig.runfile.provenance import SIMULATED
from chfrig.rig.runfile.reader import RunReader


def setup_beside(export: Path) -> Path:
    """Where an export keeps the run's rig and protocol files."""
    return export.with_name(f"{export.name}.setup.json")


@contextmanager
def open_recorded(path: Path, options: ReadOptions) -> Iterator[tuple[Log, Setup | None]]:
    if is_run_file(path):
        with RunReader(path) as run:
            log = as_log(run)
            if run.provenance.synthetic:
                log.notes.append(run.provenance.in_words())
            yield log, build_setup(run.sources)
        return
    log, beside = open_log(path, options), setup_beside(path)
    if not beside.is_file():
        yield log, None
        return
    try:
        about = json.loads(beside.read_bytes())  # it may outgrow a rig file's limit
        sources = Sources.stored(about["sources"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{beside} is damaged. Remove it, or export the run again.") from None
    log.notes.append(f"The run's own settings were taken from {beside.name}.")
    if about.get("simulated"):
        log.notes.append(str(about.get("simulated_in_part", SIMULATED)))
    if "damage" in about:
        log.warnings.append(str(about["damage"]))
        log.notes += log.warnings
    setup = build_setup(sources)
    log.columns[:] = [_as_channel(column, setup) for column in log.columns]
    yield log, setup


def note_if_simulated(log: Log) -> bool:
    """Whether any of it is. An export that is parted from its set-up still has its column."""
    if any(note.startswith("SIMULATED") for note in log.notes):
        return True
    if marked := log.is_marked("simulated"):
        log.notes.append(SIMULATED)
    return marked


def _as_channel(column: Column, setup: Setup) -> Column:
    """Under its channel's name, which may end like a unit, or stand behind a CSV's apostrophe."""
    bare = column.header.removesuffix(f" ({column.unit})")
    name = next((name for name in (bare, bare.removeprefix("'")) if name in setup.gauges), None)
    return Column(column.header, name, column.unit) if name else column


def criteria_of(setup: Setup) -> Criteria:
    plan = setup.plan
    pressures = [test.outlet_pressure for test in plan.tests]
    lowest = min(filter(None, pressures)) if all(pressures) else None
    return Criteria(
        walls=setup.guard.interlock.walls,
        steady=plan.steady,
        gradient_below=plan.gradient_below,
        saturation=lowest and setup.fluid.saturation_temperature(lowest),
        boiling_line=setup.guard.interlock.boiling_line,
        area=plan.section.base_area,
        depth=-plan.section.wall_temperature(0.0, 1.0),
        own_depths={w.name: -plan.section.wall_temperature(0.0, 1.0, w.depth) for w in plan.walls},
        outlets=plan.outlets,
        needs_power=[wall.name for wall in plan.walls if wall.needs_power],
    )


def find_columns(
    log: Log, setup: Setup | None, walls: Sequence[str], power: Sequence[str]
) -> Columns:
    """The columns named, or else those that the set-up names."""
    if not walls and setup is None:
        names = ", ".join(repr(column.header) for column in log.columns[:30])
        raise InputError(f"Name the wall temperatures with --wall. {log.path} has: {names}.")
    found: list[Column] = []
    for name in walls or [wall.name for wall in setup.plan.walls] if setup else walls:
        listed = "," in name and all(name not in (c.header, c.name) for c in log.columns)
        found += [log.find(n.strip()) for n in name.split(",")] if listed else [log.find(name)]
    columns = Columns(list(dict.fromkeys(found)), [log.find(name) for name in power])
    by_name = {column.name: column for column in log.columns}
    meter = setup.plan.channel("power") if setup else None
    if not power and meter and meter.name in by_name:
        columns = replace(columns, power=[by_name[meter.name]])
    if setup:
        inlet = setup.plan.channel("inlet_temperature")
        gauge = setup.plan.channel("outlet_pressure")
        columns = replace(
            columns,
            inlet=by_name.get(inlet.name) if inlet else None,
            all_walls=[by_name[wall.name] for wall in setup.plan.walls if wall.name in by_name],
            pressure=by_name.get(gauge.name) if gauge else None,
        )
    # An export keeps the request even when parted from its set-up. It is in watts, not a flux.
    kinds = {kind_of(column.unit or "") for column in columns.power}
    in_watts = kinds in ({"power"}, {"voltage", "current"})
    request = by_name.get(REQUEST.name) if in_watts else None
    if request in log.damaged:
        log.notes.append(f"Without {REQUEST.name}, a very small step in power can look like CHF.")
        request = None
    return replace(columns, request=request)
