"""The report's tables, as text in the units that papers use."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from chfrig.boiling import Measured, correlations_for
from chfrig.boiling.uncertainty import COVERAGE_FACTOR
from chfrig.formats.units import CELSIUS
from chfrig.output.quantities import QUANTITIES, Quantity, shown_quantities
from chfrig.output.report.chapters import Chapter
from chfrig.output.wording import clock, doubts, flux, outcome, wall_chf
from chfrig.protocols.journal import Event
from chfrig.protocols.reasons import EventKind, Flag
from chfrig.rig.config.setup import Setup
from chfrig.rig.results.points import Reduction

TESTS_ACROSS = 9
WITH_DOUBT = ("heat_flux", "temperature")  # the rest have theirs in an export
_CHECKS = ("reynolds", "friction_factor", "friction_factor_theory", "nusselt", "nusselt_theory")
Row = Mapping[str, str | None]


class Grid(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    words: Sequence[str]  # the columns that hold text rather than numbers


def table(rows: Iterable[Row], *words: str) -> Grid:
    """A column that is empty throughout is left out."""
    listed = list(rows)
    names = max(listed, key=len, default={})
    header = [name for name in names if any(row.get(name) for row in listed)]
    return Grid(header, [[row.get(name) or "–" for name in header] for row in listed], words)


def results(chapters: Sequence[Chapter]) -> Grid:
    return table(map(_result, chapters), "Outcome", "Flags")


def points(chapter: Chapter, setup: Setup) -> Grid:
    shown = shown_quantities(setup)
    rows = (_point(chapter, n, each, shown) for n, each in enumerate(chapter.reductions, 1))
    return table(rows, "Direction", "Flags")


def single_phase(chapter: Chapter) -> Grid:
    """The points at which nothing can boil, against theory."""
    checks = [each for each in QUANTITIES if each.key in _CHECKS]
    return table(
        {"Point": str(number)} | {q.label: q.text(q.of(each, chapter.wall)) for q in checks}
        for number, each in enumerate(chapter.reductions, 1)
        if each.full and (each.full.friction_factor or each.full.nusselt)
    )


def budgets(chapters: Sequence[Chapter]) -> Grid:
    rows = []
    for chapter in chapters:
        if chapter.budget and chapter.summary and (chf := chapter.summary.chf_w_m2):
            total = math.hypot(*chapter.budget)
            parts = {
                name.replace("_", " ").capitalize(): flux(part, chf / 10)
                for name, part in chapter.budget._asdict().items()
            }
            sums = {"Combined": flux(total, chf / 10), "% of CHF": f"{100 * total / chf:.1f}"}
            sums[f"Expanded\nk = {COVERAGE_FACTOR}"] = flux(COVERAGE_FACTOR * total, chf / 10)
            rows.append({"Test": _number(chapter), "CHF": flux(chf)} | parts | sums)
    return table(rows)


def ratios(chapters: Sequence[Chapter]) -> Iterator[Grid]:
    """Predicted over measured, a few tests to a table; in brackets where out of range."""
    predicted = [chapter for chapter in chapters if chapter.predictions]
    for first in range(0, len(predicted), TESTS_ACROSS):
        shown = predicted[first : first + TESTS_ACROSS]
        rows = (
            {"Correlation": name} | {c.title.replace(", ", "\n"): _ratio(c, name) for c in shown}
            for name in shown[0].predictions
        )
        yield table(rows, "Correlation")


def _ratio(chapter: Chapter, method: str) -> str:
    prediction = chapter.predictions[method]
    assert chapter.summary and chapter.summary.chf_w_m2, "only a CHF has predictions"
    ratio = f"{prediction.base_flux / chapter.summary.chf_w_m2:.2f}"
    return ratio if prediction.in_range else f"({ratio})"


def correlations(setup: Setup) -> Grid:
    rows = (
        {"Correlation": n, "Source": c.source, "Range": c.range}
        for n, c in correlations_for(setup.section).items()
    )
    return table(rows, "Correlation", "Source", "Range")


def flags(chapters: Sequence[Chapter]) -> Grid:
    raised: dict[str, list[str]] = {}
    for chapter in chapters:
        on_points = [flag for point in chapter.attempt.points for flag in point.flags]
        for flag in dict.fromkeys(
            [*(doubts(chapter.summary) if chapter.summary else ()), *on_points]
        ):
            raised.setdefault(flag, []).append(_number(chapter))
    rows = ({"Flag": f, "Meaning": Flag(f).words, "Tests": ", ".join(t)} for f, t in raised.items())
    return table(rows, "Flag", "Meaning", "Tests")


def events(listed: Sequence[Event]) -> Grid:
    rows = (
        {
            "Time": clock(event.time),
            "Test": None if event.test is None else str(event.test + 1),
            "Kind": event.kind,
            "What happened": event.text,
        }
        for event in listed
        if event.kind not in (EventKind.STATE, EventKind.TEST)
    )
    return table(rows, "Kind", "What happened")


def _number(chapter: Chapter) -> str:
    return chapter.title.removeprefix("Test ")


def _result(chapter: Chapter) -> Row:
    summary, (mass_flux, inlet, pressure) = chapter.summary, chapter.conditions
    row = {
        "Test": _number(chapter),
        "Outcome": outcome(summary) if summary else chapter.no_outcome,
        "G\nkg/(m²·s)": _fixed(mass_flux, 0),
        "Pool\n°C" if chapter.pool else "Inlet\n°C": _fixed(inlet and inlet - CELSIUS, 1),
        "Inlet\nquality": _fixed(summary.inlet_quality if summary else None, 3),
        "Pressure\nbar" if chapter.pool else "Outlet\nbar": _fixed(pressure and pressure / 1e5, 3),
    }
    if summary is None:
        return row
    chf, bracket, on_wall = summary.chf_w_m2, summary.bracket_w_m2, summary.wall_chf_w_m2
    subcooling = "Subcooling\nK" if chapter.pool else "Subcooling at\noutlet p., K"
    confirmed = None if summary.confirmed is None else "yes" if summary.confirmed else "no"
    return row | {
        subcooling: _fixed(summary.inlet_subcooling_k, 1),
        "CHF\nW/cm²": _flux(Measured(chf, summary.uncertainty_w_m2 or 0.0)) if chf else None,
        "Bracket\nW/cm²": bracket and "–".join(flux(end, bracket[1]) for end in bracket),
        "Wall CHF\nW/cm²": wall_chf(summary) if on_wall and not chapter.pool else None,
        "Outlet\nquality": _fixed(summary.outlet_quality, 3),
        "Approaches": str(summary.approaches) if summary.approaches else None,
        "Confirmed": confirmed if chf else None,
        "Flags": ", ".join(doubts(summary)),
    }


def _point(chapter: Chapter, number: int, reduction: Reduction, shown: Sequence[Quantity]) -> Row:
    point = reduction.point
    flags = ("CHF", *point.flags) if reduction is chapter.chf else point.flags
    derived = {
        f"{q.label}\n{q.unit}".strip(): q.text(
            q.of(reduction, chapter.wall), doubt=q.kind in WITH_DOUBT
        )
        for q in shown
    }
    turns = any(each.point.direction != "up" for each in chapter.reductions)
    place = {"Point": str(number), "Time": clock(point.time)}
    way = {"Direction": point.direction if turns else None}
    return place | way | derived | {"Flags": ", ".join(flags)}


def _flux(measured: Measured) -> str:
    return f"{flux(measured.value)} ± {flux(measured.uncertainty, measured.value)}"


def _fixed(value: float | None, decimals: int) -> str | None:
    return None if value is None else f"{value:z.{decimals}f}"
