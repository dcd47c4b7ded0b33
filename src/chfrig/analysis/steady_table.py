"""A table of steady points, parted into its curves, through the gradient criterion."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from chfrig.analysis.knee import Knee, find_knee
from chfrig.analysis.stacked_curves import FEWEST_POINTS, by_value, filled_down, likeness, restarts
from chfrig.errors import InputError, count
from chfrig.formats.logs import Column, Log
from chfrig.formats.units import kind_of, to_si
from chfrig.protocols.detection.gradient import Threshold
from chfrig.protocols.readings import Array, Mask

_TEMPERATURES = ("temperature", "temperature_difference")
MOST_CELLS_SEARCHED = 10**6  # for a column that parts the curves
MOST_CURVE_NOTES = 8


class Curve(NamedTuple):
    group: dict[str, str]
    first_row: int  # among the rows of data, counted from 1
    fluxes: list[float]
    temperatures: list[float]
    knee: Knee

    @property
    def title(self) -> str:
        named = "".join(f"{name} = {value[:40]}, " for name, value in self.group.items())
        return f"{named}from data row {self.first_row}"


def judge_curves(
    log: Log,
    flux: Column,
    temperature: Column,
    threshold: Threshold,
    unit: str | None,
    groups: Sequence[Column] = (),
    as_one: bool = False,
) -> list[Curve]:
    """With no `groups`, and unless `as_one`, a column that parts the curves is looked for."""
    fluxes, temperatures, kept = _points(log, flux, temperature, unit)
    rows = np.flatnonzero(kept)
    if groups:
        labels = dict(zip(groups, _labels(log, groups, kept), strict=True))
    else:
        others = [c for c in log.columns if c not in (flux, temperature) and not as_one]
        labels = _likely_group(log, others, kept, fluxes, temperatures)
    curves = []
    parts = by_value(list(labels.values())) or {(): np.arange(len(rows))}
    for key, members in parts.items():
        order = members[::-1] if (np.diff(fluxes[members]) < 0).all() else members
        starts = [] if as_one else restarts(fluxes[order], temperatures[order])
        group = {column.name: value for column, value in zip(labels, key, strict=True)}
        for own in np.split(order, starts):
            q, t = fluxes[own], temperatures[own]
            first_row = int(rows[own.min()]) + 1
            curves.append(
                Curve(group, first_row, q.tolist(), t.tolist(), find_knee(q, t, threshold))
            )
    if len(curves) > len(parts):
        log.notes.append(
            "Where the heat flux starts again from under half, a new curve was taken to begin. "
            "Part the curves with --group COL, or keep them together with --one-curve."
        )
    remarks = [
        f"The curve {'with ' * bool(curve.group)}{curve.title}: {remark}"
        if len(curves) > 1
        else remark
        for curve in curves
        for remark in _remarks(curve)
    ]
    log.notes.extend(remarks[:MOST_CURVE_NOTES])
    if left := remarks[MOST_CURVE_NOTES:]:
        log.notes.append(f"{count(len(left), 'more such note')} left out.")
    return curves


def _points(
    log: Log, flux: Column, temperature: Column, unit: str | None
) -> tuple[Array, Array, Mask]:
    """Heat fluxes and temperatures in SI, and which of the table's rows gave them."""
    unit = unit or flux.unit
    if not unit or kind_of(unit) != "heat_flux":
        raise InputError(
            f"{log.path}: column {flux.header!r} has no unit of heat flux. "
            'Give it with --heat-flux-unit, such as "W/cm2".'
        )
    if temperature.unit and kind_of(temperature.unit) not in _TEMPERATURES:
        raise InputError(
            f"{log.path}: column {temperature.header!r} is no temperature. Check --temperature."
        )
    table = log.read([flux, temperature])
    if not (whole := np.isfinite(table).all(axis=1)).all():
        log.notes.append(f"{(~whole).sum()} rows lack a number, and were left out.")
    kept = whole & (table[:, 0] >= 0)
    if negative := int((whole & ~kept).sum()):
        log.notes.append(f"Left out, for a heat flux below zero: {count(negative, 'row')}.")
    if kept.sum() < FEWEST_POINTS:
        sign = " Heat flux into the fluid must be positive: check its sign." if negative else ""
        raise InputError(
            f"{log.path} has {kept.sum()} whole points, and a boiling curve needs at least 3.{sign}"
        )
    temperatures = to_si(table[kept, 1], temperature.unit or "K", "temperature_difference")
    return to_si(table[kept, 0], unit, "heat_flux"), temperatures, kept


def _labels(log: Log, columns: Sequence[Column], kept: Mask) -> list[list[str]]:
    return [
        [cell for cell, keep in zip(filled_down(cells), kept, strict=True) if keep]
        for cells in log.texts(columns)
    ]


def _likely_group(
    log: Log, columns: list[Column], kept: Mask, fluxes: Array, temperatures: Array
) -> dict[Column, list[str]]:
    columns = columns[: MOST_CELLS_SEARCHED // len(kept)]
    labels = dict(zip(columns, _labels(log, columns, kept), strict=True))
    starts = restarts(fluxes, temperatures)
    merits = {c: it for c in columns if (it := likeness(c.name, labels[c], fluxes, starts))}
    if not merits:
        return {}
    best = max(merits, key=lambda column: merits[column])
    if not merits[best][0]:
        log.notes.append(
            f"Column {best.header[:80]!r} may part several curves. If so, give it with --group."
        )
        return {}
    log.notes.append(
        f"Column {best.header[:80]!r} seems to part the table into {len(set(labels[best]))} curves, "
        "which were judged apart. Name other columns with --group, or give --one-curve."
    )
    return {best: labels[best]}


def _remarks(curve: Curve) -> Iterator[str]:
    knee = curve.knee
    if len(curve.fluxes) < FEWEST_POINTS:
        yield f"It has {count(len(curve.fluxes), 'point')}, too few to judge."
    elif not knee.developed:
        yield (
            "The slope was never clearly above the threshold, so no knee could be found. "
            "If this fluid boils with a gentler slope, give a lower --gradient-below."
        )
    if knee.early and not knee.bracket:
        yield (
            f"The slope is below the threshold at {knee.early[0] / 1e4:.4g} W/cm², but boiling had "
            "not clearly developed by then, so that was not taken for the knee."
        )
    if knee.dips:
        at = ", ".join(f"{flux / 1e4:.4g}" for flux in knee.dips[:5])
        yield f"The slope dips at {at} W/cm², but boiling goes on above that, so it is not the knee."
    if knee.fell:
        yield "The heat flux fell as the wall ran away, so CHF is the highest that it had reached."
