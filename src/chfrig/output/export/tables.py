"""The tables of a run: readings, points, results, events and traces."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from chfrig.analysis.stored_run import StoredRun
from chfrig.boiling import Section
from chfrig.output.export.points import points_table
from chfrig.output.export.table import CLOCK, Field, Table, free_name, table_of_rows
from chfrig.output.wording import basis, expanded_uncertainty
from chfrig.protocols.journal import Event
from chfrig.protocols.reasons import EventKind
from chfrig.rig.config.section import rakes_of
from chfrig.rig.config.setup import Setup
from chfrig.rig.results.summary import Summary
from chfrig.rig.runfile.as_log import shown, unit_of

TABLES = ("readings", "points", "results", "events", "traces")
BATCH_CELLS = 500_000

# By the keys of a test's summary. The names are those that `assess` recognises.
_RESULTS = {
    "test": Field("test", kind=int),
    "outcome": Field("outcome", kind=str),
    "reason": Field("reason", kind=str),
    "channel": Field("channel", kind=str),
    "chf_w_m2": Field("base_chf", "W/m^2"),
    "uncertainty_w_m2": Field("base_chf_uncertainty", "W/m^2"),
    "low": Field("bracket_low", "W/m^2"),
    "high": Field("bracket_high", "W/m^2"),
    "wall_chf_w_m2": Field("wall_chf", "W/m^2"),
    "mass_flux_kg_m2_s": Field("mass_flux", "kg/(m^2*s)"),
    "inlet_temperature_c": Field("inlet_temperature", "degC"),
    "inlet_subcooling_k": Field("inlet_subcooling", "K"),
    "outlet_pressure_pa": Field("outlet_pressure", "Pa"),
    "outlet_quality": Field("outlet_quality"),
    "regime": Field("regime", kind=str),
    "steps": Field("steps", kind=int),
    "duration_s": Field("duration", "s"),
    "peak_wall_c": Field("peak_wall", "degC"),
    "true_chf_w_m2": Field("true_chf", "W/m^2"),
    "flags": Field("flags", kind=str),
    "detail": Field("detail", kind=str),
}
# These follow the sizes, so that no column of release 1.0 has moved.
_HOW_FOUND = (
    Field("approaches", kind=int),
    Field("confirmed", kind=bool),
    Field("gradient_met", "W/m^2"),
    Field("excursion_met", "W/m^2"),
)
_DOUBTS = {
    "chf_basis": Field("basis", kind=str),
    "expanded_uncertainty_w_m2": Field("base_chf_expanded_uncertainty", "W/m^2"),
    "wall_uncertainty_w_m2": Field("wall_chf_uncertainty", "W/m^2"),
    "pressure_drop_pa": Field("pressure_drop", "Pa"),
    "subcooling_at_inlet_pressure_k": Field("subcooling_at_inlet_pressure", "K"),
    "heat_loss_corrected": Field("heat_loss_corrected", kind=bool),
    "unstated_uncertainties": Field("unstated_uncertainties", kind=str),
    "estimated_properties": Field("estimated_properties", kind=str),
}
_RAKE = {
    "heat_flux_w_m2": ("heat_flux", "W/m^2"),
    "heat_flux_uncertainty_w_m2": ("heat_flux_uncertainty", "W/m^2"),
    "surface_c": ("surface_temperature", "degC"),
    "surface_uncertainty_k": ("surface_temperature_uncertainty", "K"),
}
_EVENTS = (
    Field("time", "s"),
    Field("test", kind=int),
    *(Field(name, kind=str) for name in ("kind", "text", "data")),
    CLOCK,
)


def build_tables(run: StoredRun) -> list[Table]:
    """In the order of TABLES, less the traces if there are none. Use them while `run` is open."""
    run.reader.check()  # so that all damage is known before anything is written
    readings = _series("readings", run, set(run.reader.groups))
    tables = [readings, points_table(run), _results(run), _events(run)]
    if traced := run.reader.traced():
        tables.append(_series("traces", run, traced))
    return tables


def _series(name: str, stored: StoredRun, sources: set[str]) -> Table:
    run = stored.reader
    channels = [channel for channel in run.channels if channel.source in sources]
    names, most = [channel.name for channel in channels], BATCH_CELLS // (len(channels) + 1)
    fields = [Field(channel.name, unit_of(channel.kind)) for channel in channels]

    def blocks() -> Iterator[list[Any]]:
        for times, values in run.merged(names, traces=name == "traces"):
            for start in range(0, len(times), most):
                rows = slice(start, start + most)
                cells, at = shown(values[rows], channels).T, times[rows]
                yield [at, *cells, stored.epoch + at, run.provenance.synthetic_among(at)]

    clock = CLOCK._replace(name=free_name(CLOCK.name, names))
    return Table(name, [Field("time", "s"), *fields, clock], blocks)


def _results(run: StoredRun) -> Table:
    setup, sizes = run.setup, _sizes(run.setup.section)
    own = _own_fields(setup)
    fields = [*_RESULTS.values(), Field("rig", kind=str), Field("fluid", kind=str)]
    rows = []
    for _, attempt in sorted(run.standing.items()):
        if not (attempt.result and (summary := attempt.summary)):
            continue
        low, high = summary.bracket_w_m2 or (None, None)
        flat = summary.to_json() | {"low": low, "high": high, "flags": " ".join(summary.flags)}
        how = [
            summary.approaches,
            summary.confirmed,
            *(_where_met(name, summary) for name in ("gradient", "excursion")),
        ]
        about = [setup.rig.rig.name, setup.fluid.name, *sizes.values()]
        rest = [*_doubts(summary), run.epoch + attempt.result.ended]
        rest += [*(value(summary) for _, value in own), *setup.metadata.values()]
        rows.append([*map(flat.get, _RESULTS), *about, *how, *rest, run.is_synthetic(attempt)])
    fields += [*(Field(name, "m") for name in sizes), *_HOW_FOUND, *_DOUBTS.values(), CLOCK]
    fields += [field for field, _ in own]
    fields += [Field(f"metadata_{key}", kind=str) for key in setup.metadata]
    return table_of_rows("results", fields, rows)


def _doubts(summary: Summary) -> Iterator[Any]:
    known = dict(summary.to_json(), chf_basis=basis(summary))
    known["expanded_uncertainty_w_m2"] = expanded_uncertainty(summary)
    for value in map(known.get, _DOUBTS):
        yield ", ".join(value) if isinstance(value, list) else value


def _sizes(section: Section) -> dict[str, float]:
    if not section.has_flow:
        return {}
    sizes = {
        "diameter" if section.shape == "circular" else "heated_diameter": section.heated_diameter
    }
    if section.shape == "rectangular":
        sizes |= {"width": section.width, "height": section.height}
    elif section.shape == "annulus":
        sizes |= {"annulus_rod": section.diameter, "annulus_bore": section.bore}
    return sizes | {"length": section.flow_length}


def _own_fields(setup: Setup) -> list[tuple[Field, Callable[[Summary], Any]]]:
    """The columns that only some rigs have, and what gives each one's value from a summary."""
    section, keys = setup.section, setup.rig.test_section
    own: list[tuple[Field, Callable[[Summary], Any]]] = []
    if not section.has_flow:
        own.append((Field("base_area", "m^2"), lambda _: section.base_area))
    if keys.heated_walls:
        own.append((Field("heated_walls", kind=str), lambda _: keys.heated_walls))
    if keys.orientation:
        own.append((Field("orientation", kind=str), lambda _: keys.orientation))
    if setup.plan.channel("preheater_power"):
        own.append((Field("inlet_quality"), lambda summary: summary.inlet_quality))
    for criterion in setup.plan.definitions.chosen:
        own.append((Field(f"{criterion}_met", "W/m^2"), partial(_where_met, criterion)))
    for rake in rakes_of(setup.rig):
        for key, (name, unit) in _RAKE.items():
            own.append((Field(f"rake_{rake}_{name}", unit), partial(_of_rake, rake, key)))
    return own


def _where_met(criterion: str, summary: Summary) -> float | None:
    return summary.criteria[criterion].chf_w_m2 if criterion in summary.criteria else None


def _of_rake(rake: str, key: str, summary: Summary) -> Any:
    return getattr(summary.rakes.get(rake), key, None)


def _events(run: StoredRun) -> Table:
    """The warnings of damage come last, so that a workbook on its own still holds them."""
    provenance, events = run.reader.provenance, run.reader.events()
    end = events[-1].time if events else 0.0
    events += [Event(end, EventKind.WARNING, text) for text in run.warnings]
    rows = [
        (
            event.time,
            None if event.test is None else event.test + 1,
            event.kind,
            event.text,
            json.dumps(event.data) if event.data else None,
            run.epoch + event.time,
            provenance.synthetic_at(event.time),
        )
        for event in events
    ]
    return table_of_rows("events", _EVENTS, rows)
