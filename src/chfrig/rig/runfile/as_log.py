"""A run file's readings as a log like any other."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from chfrig.formats.logs import Column, Log, RawRows
from chfrig.formats.units import KINDS, from_si
from chfrig.protocols.readings import Array
from chfrig.rig.runfile.reader import RunReader, StoredChannel


def unit_of(kind: str) -> str:
    """The unit that a channel is handed out in: SI, but with temperatures in °C."""
    return "degC" if kind == "temperature" else KINDS[kind].si


def shown(values: Array, channels: Sequence[StoredChannel]) -> Array:
    """Stored values in the units of `unit_of`."""
    zeros = [from_si(0.0, unit_of(channel.kind), channel.kind) for channel in channels]
    return values + zeros


class RunSource:
    def __init__(self, run: RunReader) -> None:
        self._run = run
        self.columns = [Column(c.name, c.name, unit_of(c.kind) or None) for c in run.channels]
        self.notes: list[str] = []

    def blocks(self, indices: Sequence[int]) -> Iterator[RawRows]:
        unique = list(dict.fromkeys(indices))
        channels = [self._run.channels[index] for index in unique]
        for times, values in self._run.merged([channel.name for channel in channels]):
            columns = shown(values, channels).T
            yield RawRows([columns[unique.index(index)] for index in indices], times)


def as_log(run: RunReader) -> Log:
    run.check()
    log = Log(run.path, RunSource(run))
    log.warnings += run.warnings
    log.notes += run.notes()
    for column, channel in zip(log.columns, run.channels, strict=True):
        for each in run.damage:
            if (each.table, each.name) == ("readings", channel.source):
                # A value that stands until it is changed is unknown from then on.
                end = each.end if channel.period else None
                log.damaged.setdefault(column, []).append((each.start or 0.0, end or np.inf))
    return log


def summarise_run(run: RunReader) -> dict[str, Any]:
    """As for a log, but only failed readings are missing: instruments keep their own rates."""
    columns = []
    for source, group in run.groups.items():
        low, high = np.full((2, len(group)), np.nan)
        missing = np.zeros(len(group), int)
        for block in run.readings(source):
            values = shown(block.values, group)
            low, high = np.fmin(low, np.fmin.reduce(values)), np.fmax(high, np.fmax.reduce(values))
            missing += np.isnan(values).sum(axis=0)
        figures = zip(group, low.tolist(), high.tolist(), missing.tolist(), strict=True)
        for channel, *ends, gaps in figures:
            least, most = (None if np.isnan(end) else end for end in ends)
            about = {"name": channel.name, "unit": unit_of(channel.kind) or None}
            columns.append(about | {"min": least, "max": most, "missing": gaps})
    spans = [(len(t), t[0], t[-1]) for t, _ in run.merged([c.name for c in run.channels])]
    duration = float(spans[-1][2] - spans[0][1]) if spans else 0.0
    return {"rows": sum(span[0] for span in spans), "duration_s": duration, "columns": columns}
