"""What a figure shows, as plain numbers in SI: both its picture and its CSV are made from this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from chfrig.boiling import Measured
from chfrig.errors import InputError
from chfrig.formats.units import difference_of, from_si
from chfrig.protocols.readings import Array

Look = Literal[
    "measured",  # marks, with error bars
    "falling",  # the same, on the way down
    "behind",  # measured, but drawn faintly and without bars
    "landmark",  # a ring around a point of another series
    "predicted",
    "level",  # a line across the plot, at its one y
    "bracket",  # a band between its two y, or its two x if it has no y
    "trace",
    "setting",  # what was asked for, beside a trace
]


class NothingToDraw(InputError):
    """The runs lack what a figure needs. The message says what that is."""


class Scale(NamedTuple):
    """One axis of a figure."""

    key: str  # its column in the CSV
    label: str
    kind: str
    unit: str
    from_zero: bool = False
    log: bool = False  # where the values span enough for that
    least: float = 0.0  # span, in SI, so that scatter is not blown up to fill the plot
    height: float = 1.0  # of its panel, beside the others'

    def values(self, si: Array) -> Array:
        return from_si(si, self.unit, self.kind) if self.unit else si

    def differences(self, si: Array) -> Array:
        return self.values(si) - self.values(np.zeros(1)) if self.unit else si


class Origin(NamedTuple):
    """Where a number came from."""

    run: str
    test: int
    simulated: bool
    channel: str = ""
    flags: str = ""


class Spot(NamedTuple):
    x: Measured
    y: Measured
    origin: Origin
    joined: bool = True  # by a line, to the spot before it


@dataclass(frozen=True)
class Series:
    label: str  # with none, it stays out of the legend
    look: Look
    pen: int  # series with the same number share a colour and a mark
    spots: Sequence[Spot]
    scale: Scale  # series with different scales get a panel each

    def columns(self, across: Scale) -> tuple[Array, Array, Array, Array]:
        """x, y and their standard uncertainties, in the scales' units."""
        rows = [(s.x.value, s.y.value, s.x.uncertainty, s.y.uncertainty) for s in self.spots]
        x, y, dx, dy = np.array(rows, dtype=float).reshape(-1, 4).T
        up = self.scale
        return across.values(x), up.values(y), across.differences(dx), up.differences(dy)


@dataclass(frozen=True)
class Chart:
    across: Scale
    series: Sequence[Series]
    heading: str  # what all the series have in common
    caption: str
    coverage: int  # error bars are this many standard uncertainties; with 0 there are none

    @property
    def scales(self) -> list[Scale]:
        return list(dict.fromkeys(each.scale for each in self.series))

    @property
    def simulated(self) -> set[bool]:
        return {spot.origin.simulated for each in self.series for spot in each.spots}

    @property
    def bars(self) -> str:
        """What the error bars are; nothing if the figure has none."""
        barred = (s for each in self.series if each.look in BARRED for s in each.spots)
        if not (self.coverage and any(s.x.uncertainty or s.y.uncertainty for s in barred)):
            return ""
        if self.coverage == 1:
            return "Bars: standard uncertainty (k = 1)"
        return f"Bars: expanded uncertainty (k = {self.coverage})"

    @property
    def full_caption(self) -> str:
        return self.caption + f" {self.bars}; a short one is hidden by its mark." * bool(self.bars)


BARRED = ("measured", "falling")


@dataclass(frozen=True)
class FigureOptions:
    """What the user may choose of a figure's contents."""

    units: Mapping[str, str] = field(default_factory=dict)  # by kind
    basis: Literal["base", "wall"] = "base"  # the area that heat fluxes are on
    coverage: int = 1
    walls: Sequence[str] = ()
    correlations: Sequence[str] | None = None  # else a few that are in range

    def scale(self, usual: Scale) -> Scale:
        return usual._replace(unit=self.units.get(usual.kind, usual.unit))

    def flux(self, key: str = "heat_flux", words: str = "heat flux") -> Scale:
        label = f"{self.basis.capitalize()} {words}"
        return self.scale(Scale(f"{self.basis}_{key}", label, "heat_flux", "W/cm²", from_zero=True))

    def text(self, value: float, kind: str, usual: str) -> str:
        """A value to about three figures, with its unit."""
        unit = self.units.get(kind, usual)
        shown = from_si(value, unit, kind) if unit else value
        if difference_of(kind) == "temperature_difference":
            return f"{round(shown, 1):zg} {unit}"
        return f"{shown:.0f} {unit}" if abs(shown) >= 100 else f"{shown:z.3g} {unit}".strip()
