"""Readings as every decision receives them, and what is known of each channel."""

import math
from bisect import bisect
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

Role = Literal[
    "wall",
    "inlet_temperature",
    "outlet_temperature",
    "ambient_temperature",
    "temperature",
    "inlet_pressure",
    "outlet_pressure",
    "pressure",
    "pressure_drop",
    "mass_flow",
    "density",
    "power",
    "voltage",
    "current",
    "power_request",
    "preheater_power",
    "preheater_inlet_temperature",
    "other",
]
# What a loop holds, and every result is reduced by.
CONDITION_ROLES: tuple[Role, ...] = ("mass_flow", "inlet_temperature", "outlet_pressure")
LEAST_SILENCE = 0.5


def allowed_silence(period: float) -> float:
    """The age at which a reading counts as failed."""
    return max(3 * period, LEAST_SILENCE)


class Block(NamedTuple):
    """Consecutive readings of one instrument in SI, a row a scan. NaN is a failed reading."""

    source: str
    times: Array
    values: Array


@dataclass(frozen=True)
class Channel:
    """One column of a source's blocks."""

    name: str
    source: str
    column: int
    role: Role
    period: float
    protective: bool = False
    trip_above: float | None = None
    trip_below: float | None = None
    warn_above: float | None = None
    warn_below: float | None = None
    depth: float | None = None  # of a wall's sensor, if it has its own
    span: float | None = None  # the width of its stated range
    # A heater used as its own thermometer reads nothing while it is off.
    needs_power: bool = False
    # Nor does a flow meter that gives pulses, while the pump is.
    needs_flow: bool = False
    needs_operator: bool = False  # it is derived from a reading that the operator gives
    commanded: bool = False  # a syringe pump gives its own setting, which is rightly constant
    # For a rotameter read by eye: marks on its scale, and the flows that they mean.
    scale: tuple[tuple[float, ...], tuple[float, ...]] | None = None

    @property
    def waits_for_loop(self) -> bool:
        """Whether it may rightly have no reading until the loop is ready to be heated."""
        return self.needs_flow or self.needs_operator


class BoilingLine:
    """Saturation as a bare table, for the guard, which loads no fluid."""

    def __init__(self, pressures: Array, temperatures: Array) -> None:
        self._table = pressures, temperatures
        self._pressures: list[float] = pressures.tolist()
        self._temperatures: list[float] = temperatures.tolist()

    def temperature(self, pressure: Array | float) -> Array | float:
        """NaN beyond the table's ends."""
        if not isinstance(pressure, float):
            return np.interp(pressure, *self._table, np.nan, np.nan)
        at = bisect(self._pressures, pressure)  # for one value, numpy takes five times as long
        if not 0 < at < len(self._pressures):
            return math.nan
        (p0, p1), (t0, t1) = self._pressures[at - 1 : at + 1], self._temperatures[at - 1 : at + 1]
        return t0 + (t1 - t0) * (pressure - p0) / (p1 - p0)


def by_source(channels: tuple[Channel, ...]) -> dict[str, list[Channel]]:
    """The channels of each source, in column order."""
    groups: dict[str, list[Channel]] = {}
    for channel in sorted(channels, key=lambda channel: channel.column):
        groups.setdefault(channel.source, []).append(channel)
    return groups


def fill_gaps(values: Array, previous: Array) -> Array:
    """Replace each NaN by the reading before it in its row."""
    joined = np.concatenate((previous[:, None], values), axis=1)
    index = np.where(np.isnan(joined), 0, np.arange(joined.shape[1]))
    return np.take_along_axis(joined, np.maximum.accumulate(index, axis=1), axis=1)[:, 1:]
