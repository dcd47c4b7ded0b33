"""A recorded log through the detectors of a live run."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from chfrig.analysis.hindsight import EndlessClimb, WholeLog, remarks
from chfrig.errors import InputError
from chfrig.formats.logs import Chunk, Column, Log
from chfrig.formats.units import CELSIUS, kind_of, to_si
from chfrig.protocols.detection.excursion import ASKED_STEP, MEASURED_STEP
from chfrig.protocols.detection.gradient import (
    GradientCriterion,
    Threshold,
    gradient_criterion,
    number_or_usual,
)
from chfrig.protocols.detection.plateaus import (
    NEARLY_STEADY,
    Plateau,
    PlateauFinder,
    walls_and_power,
)
from chfrig.protocols.detection.playback import Happening, Surroundings, WallPlayback, without_power
from chfrig.protocols.detection.steady import LEARNED, SteadySettings
from chfrig.protocols.detection.walls import WallSettings
from chfrig.protocols.readings import Array, BoilingLine, Channel, fill_gaps
from chfrig.protocols.reasons import Outcome

SATURATION = Channel(" saturation", "", 0, "temperature", 1.0)  # No column has such a name.
OUTCOMES: dict[str, Outcome] = {"excursion": "chf", "gradient": "chf", "sensor_fault": "fault"}


@dataclass(frozen=True)
class Columns:
    walls: Sequence[Column]
    power: Sequence[Column] = ()  # multiplied together: one column, or volts and amps
    request: Column | None = None
    inlet: Column | None = None
    all_walls: Sequence[Column] = ()  # the rig's, which together tell pickup from backflow
    pressure: Column | None = None  # at the outlet
    time: Column | None = None
    rate: float | None = None

    @property
    def beside_walls(self) -> list[Column]:
        named = (*self.power, self.request, self.inlet, self.pressure, *self.all_walls)
        return [column for column in named if column]

    def gaps(self, log: Log) -> list[tuple[float, float]]:
        return log.gaps([*self.walls, *self.beside_walls])


@dataclass(frozen=True)
class Criteria:
    walls: WallSettings = field(default_factory=WallSettings)
    steady: SteadySettings = LEARNED
    gradient_below: Threshold | None = "auto"
    saturation: float | None = None
    boiling_line: BoilingLine | None = None  # with a column of pressure, it replaces `saturation`
    area: float | None = None  # the gradient needs it, unless the power column is a heat flux
    depth: float = 0.0  # from sensor to wall, in K per W/m²
    own_depths: Mapping[str, float] = field(default_factory=dict)  # the same, by wall
    outlets: Sequence[str] = ()  # the walls to take the gradient at; all, if none is named
    needs_power: Sequence[str] = ()


class Replayed(NamedTuple):
    outcome: Outcome
    events: list[Happening]
    notes: list[str]
    climbs: Sequence[EndlessClimb] = ()

    @property
    def trip(self) -> Happening | None:
        return next((event for event in self.events if event.kind in OUTCOMES), None)


def adjusted(
    criteria: Criteria,
    columns: Columns,
    saturation: float | None = None,
    area: float | None = None,
    rise: float | None = None,
    threshold: Threshold | None = None,
) -> Criteria:
    """The criteria with whichever of these are given in place of their own."""
    is_flux = [kind_of(column.unit or "") for column in columns.power] == ["heat_flux"]
    area = 1.0 if is_flux else area or criteria.area
    threshold = threshold or criteria.gradient_below
    excursion = criteria.walls.excursion
    excursion = replace(
        excursion,
        rise=rise or excursion.rise,
        least_step=ASKED_STEP if columns.request else MEASURED_STEP,
        decline=1 / (number_or_usual(threshold) * area) if area else 0.0,
    )
    walls = replace(criteria.walls, excursion=excursion)
    return replace(
        criteria,
        walls=walls,
        gradient_below=threshold,
        saturation=saturation or criteria.saturation,
        boiling_line=None if saturation else criteria.boiling_line,
        area=area,
    )


def read_series(
    log: Log, columns: Columns, criteria: Criteria
) -> Iterator[tuple[Array, Array, Surroundings]]:
    """Times; the walls in kelvin, followed by the power; and what the walls are judged against."""
    for chunks in _stretches(log, columns):
        yield from _series(log, chunks, columns, criteria)


def _stretches(log: Log, columns: Columns) -> Iterator[Iterator[Chunk]]:
    """The chunks between one damaged stretch and the next. Most logs are a single one."""
    starts = [start for start, _ in columns.gaps(log)]
    chunks = log.chunks([*columns.walls, *columns.beside_walls], columns.time, columns.rate)
    return (group for _, group in groupby(chunks, lambda it: bisect_right(starts, it.times[0])))


def _series(
    log: Log, chunks: Iterable[Chunk], columns: Columns, criteria: Criteria
) -> Iterator[tuple[Array, Array, Surroundings]]:
    count, extra = len(columns.walls), columns.beside_walls
    held, last_asked = np.full(len(extra), np.nan), 0.0
    for chunk in chunks:
        walls = [_kelvin(log, c, chunk.values[:, at]) for at, c in enumerate(columns.walls)]
        filled = fill_gaps(chunk.values[:, count:].T, held)
        held = filled[:, -1]
        si = {column: _si(column, row) for column, row in zip(extra, filled, strict=True)}
        power = np.zeros(len(chunk.times))
        if columns.power:
            power = np.abs(np.nan_to_num(np.prod([si[each] for each in columns.power], axis=0)))
        asked = _soonest(power)
        if columns.request:  # a cut bears the time of the reading that caused it, but came after
            requests = np.nan_to_num(np.append(last_asked, si[columns.request]))
            asked, last_asked = np.maximum(requests[1:], requests[:-1]), requests[-1]
        inlet = si[columns.inlet] if columns.inlet else np.full(len(power), np.nan)
        saturation = np.full(len(power), criteria.saturation or np.nan)
        if columns.pressure and criteria.boiling_line:
            saturation[:] = criteria.boiling_line.temperature(si[columns.pressure])
        coolest = np.fmin.reduce([si[wall] for wall in columns.all_walls] or [np.nan * power])
        around = Surroundings(asked, power, inlet, saturation, coolest)
        yield chunk.times, np.column_stack([*walls, power]), around


def _soonest(power: Array) -> Array:
    """A logger may read the power a scan or two after the walls have felt it."""
    ahead = np.concatenate((power, power[-1:], power[-1:]))
    return np.maximum(power, np.maximum(ahead[1:-1], ahead[2:]))


class _Judged(NamedTuple):
    events: list[Happening]
    climbs: list[EndlessClimb]
    heard: set[str]  # the walls that gave a temperature
    powered: bool


def replay(log: Log, columns: Columns, criteria: Criteria) -> Replayed:
    """The detectors start afresh after a damaged stretch, since they cannot know what it held."""
    stretches = [
        _judge(_series(log, chunks, columns, criteria), columns, criteria)
        for chunks in _stretches(log, columns)
    ]
    for wall in columns.walls:
        if not any(wall.name in each.heard for each in stretches):
            raise InputError(
                f"{log.path}: column {wall.name!r} holds no temperatures. Check --wall."
            )
    if columns.power and not any(each.powered for each in stretches):
        raise InputError(
            f"{log.path}: the power is zero or missing throughout. Check its column, or leave it out."
        )
    events = [event for each in stretches for event in each.events]
    climbs = [climb for each in stretches for climb in each.climbs]
    notes = [
        *log.notes,
        *_caveats(columns, criteria),
        *remarks(events, climbs, bool(columns.power)),
    ]
    if columns.gaps(log):
        notes.append("What is damaged could not be judged, and a trip there is not ruled out.")
    replayed = Replayed("no_chf", events, notes, climbs)
    return replayed._replace(outcome=OUTCOMES[replayed.trip.kind]) if replayed.trip else replayed


def _judge(
    series: Iterable[tuple[Array, Array, Surroundings]], columns: Columns, criteria: Criteria
) -> _Judged:
    settings = criteria.walls if columns.power else without_power(criteria.walls)
    names = [column.name for column in columns.walls]
    walls = [
        WallPlayback(name, settings, name in criteria.needs_power, len(columns.all_walls) > 1)
        for name in names
    ]
    plateaus = PlateauFinder([*walls_and_power(names), SATURATION], criteria.steady)
    curve = _Curve(names, criteria if columns.power else Criteria(gradient_below=None))
    hindsight = WholeLog(names, bool(columns.power))
    events: list[Happening] = []
    latest, powered = -np.inf, False
    for times, values, around in series:
        for at, wall in enumerate(walls):
            events += wall.feed(times, values[:, at], around)
        powered = powered or bool(around.asked.any() or around.measured.any())
        ordered = np.maximum(np.maximum.accumulate(times), latest)
        latest = ordered[-1]
        hindsight.feed(ordered, values)
        events += curve.add(plateaus.feed(ordered, np.column_stack((values, around.saturation))))
    events += curve.add(plateaus.finish())
    events = events if columns.power else _without_cooling(events, len(names))
    events.sort(key=lambda event: event.time)
    events = [
        e._replace(recovered=hindsight.recovery(e)) if e.kind == "excursion" else e for e in events
    ]
    climbs = list(hindsight.climbs([e for e in events if OUTCOMES.get(e.kind) == "chf"]))
    return _Judged(events, climbs, {wall.name for wall in walls if wall.readings}, powered)


def _without_cooling(events: list[Happening], walls: int) -> list[Happening]:
    """With no power column, a fall after CHF, or of every wall at once, is the heater going off."""
    falls = [event for event in events if event.fell]
    together = walls > 1 and len(falls) == walls and np.ptp([fall.time for fall in falls]) < 10
    tripped = min((event.time for event in events if event.kind == "excursion"), default=np.inf)
    return [e for e in events if not e.fell or not (together or e.time > tripped)]


def _caveats(columns: Columns, criteria: Criteria) -> Iterator[str]:
    if not columns.power:
        yield (
            "Without the power, the first rise from rest is taken as the heat-up, unless it starts "
            "above --tsat (100 °C if not given); and a later step in power can look like CHF."
        )
    elif criteria.gradient_below and not criteria.area:
        yield "The gradient criterion needs the heated area: give --area."
    for column in columns.walls:
        if not column.unit:
            yield f"{column.name!r} has no unit, and is taken as °C."


class _Curve:
    def __init__(self, names: list[str], criteria: Criteria) -> None:
        self._names, self._criteria = names, criteria
        self._power = 0.0
        self._gradients: dict[str, GradientCriterion] = {}

    def add(self, plateaus: Iterable[Plateau]) -> Iterator[Happening]:
        for plateau in plateaus:
            stats = plateau.window.stats
            walls = {name: stats[name].mean for name in self._names if name in stats}
            if plateau.settled:
                hottest = max(walls, key=walls.__getitem__)
                detail = f"at {walls[hottest] - CELSIUS:.2f} °C"
                yield Happening(plateau.time, "steady", hottest, detail)
            if plateau.window.steadiness.ratio <= NEARLY_STEADY and "" in stats:
                yield from self._judge(plateau, stats[""].mean)

    def _judge(self, plateau: Plateau, power: float) -> Iterator[Happening]:
        criteria, stats = self._criteria, plateau.window.stats
        if not (criteria.gradient_below and criteria.area and power):
            return
        if power < self._power / 2 or not self._power:  # a new test
            watched = [n for n in self._names if n in criteria.outlets or not criteria.outlets]
            self._gradients = {
                name: gradient_criterion(criteria.gradient_below) for name in watched
            }
        self._power, flux = power, power / criteria.area
        saturation = (
            stats[SATURATION.name].mean if SATURATION.name in stats else criteria.saturation
        )
        for name in [name for name in self._gradients if name in stats]:
            surface = stats[name].mean - criteria.own_depths.get(name, criteria.depth) * flux
            point = plateau.unsteadiness.curve_point(name, flux, surface, plateau.window)
            if self._gradients[name].add(point, saturation):
                slope = (self._gradients.pop(name).slope or 0.0) / 1e4
                detail = f"has a slope of {slope:.2f} W/(cm²·K) at {flux / 1e4:.4g} W/cm²"
                yield Happening(plateau.time, "gradient", name, detail)


def _kelvin(log: Log, column: Column, values: Array) -> Array:
    unit = column.unit or "degC"
    if kind_of(unit) != "temperature":
        raise InputError(
            f"{log.path}: column {column.header!r} is in {unit}, which is no temperature. Check --wall."
        )
    return to_si(values, unit, "temperature")


def _si(column: Column, values: Array) -> Array:
    kind = kind_of(column.unit) if column.unit else None
    return to_si(values, column.unit, kind) if kind and column.unit else values
