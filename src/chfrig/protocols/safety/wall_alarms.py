"""Gives the wall detector its readings as they come, and says which of its findings are alarms."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from chfrig.protocols.detection.walls import WallSettings, WallWatch, describe
from chfrig.protocols.readings import Array, Block, BoilingLine, Channel, by_source
from chfrig.protocols.reasons import Alarm, EventKind, Notice, Reason
from chfrig.protocols.safety.limits import InstrumentLimits


class Heating(NamedTuple):
    """What the walls' readings are judged against."""

    asked: float  # watts, as they were before this reading
    measured: float
    on: bool  # the heater is allowed power, or still draws it
    tripped: bool
    saturation: float | None  # as the runner last gave it
    wide_margin: bool


class WallAlarms:
    def __init__(
        self,
        channels: tuple[Channel, ...],
        settings: WallSettings,
        boiling_line: BoilingLine | None,
        instruments: Mapping[str, InstrumentLimits],
    ) -> None:
        self._settings, self._boiling_line, self._instruments = settings, boiling_line, instruments
        self._walls = by_source(tuple(c for c in channels if c.role == "wall" and c.protective))
        self._columns = {
            source: np.array([wall.column for wall in walls])
            for source, walls in self._walls.items()
        }
        self._inlet, self._gauge = (
            next((c for c in channels if c.role == role), None)
            for role in ("inlet_temperature", "outlet_pressure")
        )
        self._detectors: dict[str, WallWatch] = {}

    def feed(self, block: Block, heating: Heating) -> Iterator[Alarm | Notice]:
        if not (walls := self._walls.get(block.source)):
            return
        if block.source not in self._detectors:
            settings = self._settings.of_walls([wall.name for wall in walls])
            self._detectors[block.source] = WallWatch(len(walls), walls[0].period, settings)
        detector = self._detectors[block.source]
        detector.wide_margin = heating.wide_margin
        readings = block.values.take(self._columns[block.source], 1)
        if heating.tripped:  # as it is by any reading that is not finite
            readings[np.isinf(readings)] = np.nan
        inlet, saturation = self._reading(self._inlet, block), self._saturation(block, heating)
        for finding in detector.feed(
            block.times, readings, heating.asked, heating.measured, inlet, saturation
        ):
            name, (reason, words) = walls[finding.wall].name, describe(finding)
            detail, runaway = f"{name} {words}", finding.kind == "excursion"
            if reason == "spike":
                yield Notice(finding.time, EventKind.SPIKE, detail, name)
            elif runaway and not self._settings.excursion_on:
                if heating.asked:
                    detail += "; the excursion criterion is off"
                    yield Notice(finding.time, EventKind.CRITERION, detail, name)
            # A fast runaway may reach the limit, and be cut, a scan before it is found.
            elif heating.on or finding.kind == "stuck" or (runaway and heating.tripped):
                yield Alarm(finding.time, Reason(reason), name, detail, finding.level)
            else:  # The loop has moved an unheated wall, so its trend is learned afresh.
                self._detectors.pop(block.source, None)

    def _reading(self, channel: Channel | None, block: Block) -> Array | float:
        """A channel at each of this block's rows; if it is another instrument's, its latest."""
        latest = self._instruments[channel.source].latest if channel else None
        if channel is None or latest is None:
            return math.nan
        if latest is block and len(block.times) > 1:
            return latest.values[:, channel.column]
        return latest.values.item(-1, channel.column)

    def _saturation(self, block: Block, heating: Heating) -> Array | float:
        if self._gauge and self._boiling_line:
            return self._boiling_line.temperature(self._reading(self._gauge, block))
        return heating.saturation or math.nan
