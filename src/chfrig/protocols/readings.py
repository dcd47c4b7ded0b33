"""Readings as every decision receives them, and what is known of each channel."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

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
    "other",
]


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
    # A heater used as its own thermometer reads nothing while it is off.
    needs_power: bool = False
    # Nor does a flow meter that gives pulses, while the pump is.
    needs_flow: bool = False
    # For a rotameter read by eye: marks on its scale, and the flows that they mean.
    scale: tuple[tuple[float, ...], tuple[float, ...]] | None = None


def by_source(channels: tuple[Channel, ...]) -> dict[str, list[Channel]]:
    """The channels of each source, in column order."""
    groups: dict[str, list[Channel]] = {}
    for channel in sorted(channels, key=lambda channel: channel.column):
        groups.setdefault(channel.source, []).append(channel)
    return groups
