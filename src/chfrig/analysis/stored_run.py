"""A stored run, reduced by its own rig file or by a corrected one. The file is never altered."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from chfrig.errors import InputError
from chfrig.protocols.journal import CriterionMet, Event, Point, Result
from chfrig.protocols.reasons import EventKind
from chfrig.rig.config.setup import Setup, build_setup, refuse_simulated_calibration
from chfrig.rig.config.sources import Sources, read_sources
from chfrig.rig.results.points import Reduction, in_hindsight, reduce_test
from chfrig.rig.results.summarising import summarise
from chfrig.rig.results.summary import Summary
from chfrig.rig.runfile.as_log import summarise_run
from chfrig.rig.runfile.damage import Damage
from chfrig.rig.runfile.provenance import is_resume
from chfrig.rig.runfile.reader import RunReader
from chfrig.rig.runfile.writer import Finished

# Of these a run of release 1.0 kept too little to work them out again.
_HOW_FOUND = {"approaches", "retries", "confirmed", "criteria"}


class Attempt(NamedTuple):
    """One go at a test. A resumed campaign may hold several of the same test."""

    test: int
    points: list[Point]
    result: Result | None  # None if the run broke off, or is still going
    summary: Summary | None
    began: float


def attempts(points: list[Point], finished: list[Finished], events: list[Event]) -> list[Attempt]:
    """Sort a run's points and results into its attempts, each of which began with an event.

    Where that event is damaged, the result tells of the start as well, or else the first point.
    """
    starts = {(event.test or 0, event.time) for event in events if event.kind == EventKind.TEST}
    starts |= {(result.test, result.started) for result, _ in finished}
    resumes = [event.time for event in events if is_resume(event)]
    found = {start: Attempt(start[0], [], None, None, start[1]) for start in starts}
    ordered = sorted(starts)
    for point in points:
        at = bisect_right(ordered, (point.test, point.time))
        test, began = ordered[at - 1] if at else (-1, 0.0)
        if test != point.test or bisect_right(resumes, began) < bisect_right(resumes, point.time):
            test, began = point.test, point.time
            ordered.insert(at, (test, began))
            found[test, began] = Attempt(test, [], None, None, began)
        found[test, began].points.append(point)
    for result, summary in finished:
        start = result.test, result.started
        held = in_hindsight(found[start].points, result)
        found[start] = found[start]._replace(points=held, result=result, summary=summary)
    return sorted(found.values(), key=lambda attempt: (attempt.began, attempt.test))


def standing(found: Sequence[Attempt], damage: Sequence[Damage]) -> dict[int, Attempt]:
    """By test, the last attempt that ended, even if its result is damaged; failing that, the last."""
    ended = [each for each in found if each.result or lost_result(each, damage)]
    return {each.test: each for each in (*found, *ended)}


def lost_result(attempt: Attempt, damage: Sequence[Damage]) -> bool:
    return attempt.result is None and any(
        each.table == "results" and each.test == attempt.test and attempt.began <= (each.end or 0.0)
        for each in damage
    )


def latest(finished: Sequence[Summary]) -> list[Summary]:
    """Each test's summary once: that of its last attempt."""
    by_test = {summary.test: summary for summary in finished}
    return [by_test[test] for test in sorted(by_test)]


class StoredRun:
    def __init__(self, path: Path, rig: str | Path | Sources | None = None) -> None:
        self.corrected_rig = read_sources(rig) if isinstance(rig, str | Path) else rig
        self.reader = RunReader(path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.reader.__exit__(kind, error, trace)

    def close(self) -> None:
        self.reader.close()

    @cached_property
    def recorded_setup(self) -> Setup:
        return build_setup(self.reader.sources)

    @cached_property
    def setup(self) -> Setup:
        """What the run is reduced by."""
        if self.corrected_rig is None:
            return self.recorded_setup
        old, new = self.reader.sources, self.corrected_rig
        kept = ("protocol", "protocol_name", "base_protocol", "edition")
        setup = build_setup(replace(new, **{key: getattr(old, key) for key in kept}))
        if self.reader.provenance.measured:
            refuse_simulated_calibration(setup)
        for wall in setup.plan.walls:
            if wall.name not in self.recorded_setup.gauges:
                raise InputError(
                    f"{new.rig_name}: the run has no channel {wall.name!r}. Keep the channels' names."
                )
        return setup

    @cached_property
    def attempts(self) -> list[Attempt]:
        found = self._as_recorded
        return [self._corrected(each) for each in found] if self.corrected_rig else found

    @cached_property
    def _as_recorded(self) -> list[Attempt]:
        return attempts(self.reader.points(), self.reader.results(), self.reader.events())

    @cached_property
    def epoch(self) -> float:
        """The run's time zero, in seconds since 1970; NaN for a table that chfrig only reduced."""
        if "reduced_from" in self.reader.meta:
            return np.nan
        return datetime.fromisoformat(self.reader.meta["started"]).timestamp()

    @property
    def summaries(self) -> list[Summary]:
        """Each test's once: that of the attempt that stands."""
        return latest([attempt.summary for attempt in self.standing.values() if attempt.summary])

    @property
    def standing(self) -> dict[int, Attempt]:
        return standing(self.attempts, self.reader.damage)

    @property
    def warnings(self) -> list[str]:
        """Of the damage in what has been read so far."""
        again = [
            f"WARNING: Test {each.test + 1} has lost a point, so its result cannot be reduced "
            "again. Leave out --rig to see it as it was recorded."
            for each in (self.attempts if self.corrected_rig and self.reader.damage else ())
            if each.result and not each.summary
        ]
        return [*self.reader.warnings, *again]

    def notes(self) -> list[str]:
        return list(dict.fromkeys([*self.warnings, *self.reader.notes()]))

    def is_synthetic(self, attempt: Attempt) -> bool:
        return self.reader.provenance.synthetic_at(attempt.began)

    def lost_points(self, attempt: Attempt) -> list[float]:
        """Their times; minus infinity for any of which nothing is known."""
        later = [each.began for each in self._as_recorded if each.began > attempt.began]
        return [
            -np.inf if each.start is None else each.start
            for each in self.reader.damage
            if each.table == "points" and each.test in (None, attempt.test)
            if each.start is None or attempt.began <= each.start < min(later, default=np.inf)
        ]

    def reduced(self, attempt: Attempt) -> list[Reduction]:
        conditions = self.recorded_setup.plan.tests[attempt.test]
        return reduce_test(self.setup, attempt.points, conditions)

    def overview(self) -> dict[str, Any]:
        """What `inspect` shows besides the tests."""
        self.reader.check()
        provenance = self.reader.provenance
        about = {
            "format": self.reader.version,
            "started": self.reader.meta["started"],
            "simulated": self.reader.simulated,
            "emulated": provenance.emulated,
            "sessions": provenance.listed(),
        }
        return summarise_run(self.reader) | about

    def _corrected(self, attempt: Attempt) -> Attempt:
        if "reduced_from" in self.reader.meta:  # its table held readings, and no signals
            return attempt
        points = [_rescaled(point, self.recorded_setup, self.setup) for point in attempt.points]
        result = attempt.result
        if result is None or attempt.summary is None:
            return attempt._replace(points=points)
        lacks_chf = result.point_time not in (None, *(point.time for point in points))
        if self.reader.warnings and (lacks_chf or self.lost_points(attempt)):
            return attempt._replace(points=points, summary=None)
        if any(point.power > 0 for point in attempt.points):
            # Powers that are points keep being so; one that tripped scales like the highest.
            now = {old.power: new.power for old, new in zip(attempt.points, points, strict=True)}
            ratio = now[max(now)] / max(now)

            def rescaled(*powers: float) -> list[float]:
                return [now.get(power, power * ratio) for power in powers]

            sightings = {
                name: CriterionMet(each.channel, *rescaled(each.low, each.high))
                for name, each in result.sightings.items()
            }
            bracket = result.bracket and tuple(rescaled(*result.bracket))
            result = replace(result, bracket=bracket, sightings=sightings)  # type: ignore[arg-type]
        again = summarise(self.setup, result, points).to_json()
        for key in _HOW_FOUND - attempt.summary.model_fields_set:
            del again[key]
        summary = attempt.summary.replace(**again)
        return attempt._replace(points=points, result=result, summary=summary)


def _rescaled(point: Point, recorded: Setup, corrected: Setup) -> Point:
    """The point as the corrected sensors would have read the same signals."""
    stats = dict(point.stats)
    before = {tap.name: tap for s in recorded.wiring.stations for tap in s.taps}
    for station in corrected.wiring.stations:
        electric = 1.0
        for tap in station.taps:
            if tap.name not in stats or tap.name not in before:
                continue
            old = stats[tap.name]
            value = old.mean * electric if tap.signal == "power" else old.mean
            if tap.sensor != before[tap.name].sensor:
                signal = before[tap.name].sensor.signal_for(np.array([value]))
                value = float(tap.sensor.convert(signal)[0])
            if tap.role in ("voltage", "current") and old.mean:
                electric *= value / old.mean
            stats[tap.name] = old._replace(mean=value)
    stats = {name: each for name, each in stats.items() if np.isfinite(each.mean)}
    for formula in corrected.guard.formulas:  # a derived channel moves as its inputs do
        if {formula.channel.name, *(c.name for c in formula.inputs.values())} <= stats.keys():
            old, shift = stats[formula.channel.name], formula.at(stats) - formula.at(point.stats)
            stats[formula.channel.name] = old._replace(mean=old.mean + float(np.nan_to_num(shift)))
    meter = corrected.plan.channel("power")
    power = stats[meter.name].mean if meter and meter.name in stats else point.power
    return replace(point, stats=stats, power=power)
