"""The test section: its areas and diameters, and conduction from a sensor to the wetted wall."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from chfrig.boiling.arrays import Like, Values, plain
from chfrig.boiling.errors import PhysicsError, require_finite, require_positive

_OPTIONAL = ("fin_width", "thermocouple_depth", "slit_area", "auxiliary_width", "auxiliary_length")


@dataclass(frozen=True, kw_only=True)
class Section:
    """Parallel channels in a heated block, or a tube heated by its own current. SI units.

    Rectangular channels are heated on three sides, under an adiabatic cover.
    """

    shape: Literal["rectangular", "circular"]
    heated_length: float  # end to end, also for split flow
    base_area: float  # what base flux refers to; the inner wall of a self-heated tube
    conductivity: float
    channels: int = 1
    width: float = 0.0
    height: float = 0.0
    fin_width: float = 0.0
    diameter: float = 0.0
    outer_diameter: float = 0.0
    thermocouple_depth: float = 0.0  # below the channel floor
    split_flow: bool = False  # fed at the centre, with an outlet at each end
    self_heated: bool = False
    slit_area: float = 0.0  # of all inlet slits together
    auxiliary_width: float = 0.0
    auxiliary_length: float = 0.0

    def __post_init__(self) -> None:
        if self.shape not in ("rectangular", "circular"):
            raise PhysicsError(f"The shape is {self.shape!r}: use 'rectangular' or 'circular'.")
        bore = ("width", "height") if self.shape == "rectangular" else ("diameter",)
        for name in ("heated_length", "base_area", "conductivity", "channels", *bore):
            require_positive(f"section's {name}", getattr(self, name))
        for name in (*_OPTIONAL, "outer_diameter"):
            require_finite(f"section's {name}", getattr(self, name))
            if np.any(getattr(self, name) < 0):
                raise PhysicsError(f"The section's {name} cannot be negative.")
        if self.self_heated and self.shape != "circular":
            raise PhysicsError("A self-heated section must be a circular tube.")
        if self.self_heated and np.any(self.outer_diameter <= self.diameter):
            raise PhysicsError("A self-heated tube needs an outer_diameter above its diameter.")
        if (self.auxiliary_width > 0) != (self.auxiliary_length > 0):
            raise PhysicsError("Give both auxiliary_width and auxiliary_length, or neither.")
        if self.auxiliary_width > 0 and self.shape != "rectangular":
            raise PhysicsError("Only a rectangular section can have auxiliary channels.")

    @property
    def flow_area(self) -> float:
        """Mass flow over mass flux. Split flow passes through every channel's area twice."""
        return self._channel_area * self.channels * (2 if self.split_flow else 1)

    @property
    def flow_length(self) -> float:
        """The heated distance from the inlet to an outlet."""
        return self.heated_length / (2 if self.split_flow else 1)

    @property
    def heated_diameter(self) -> float:
        return 4 * self._channel_area / self._heated_perimeter

    @property
    def hydraulic_diameter(self) -> float:
        if self.shape == "circular":
            return self.diameter
        return 2 * self._channel_area / (self.width + self.height)

    @property
    def wall_area(self) -> float:
        """The wetted, heated area of all channels."""
        return self._heated_perimeter * self.heated_length * self.channels

    @property
    def has_fins(self) -> bool:
        return self.shape == "rectangular" and bool(np.all(self.fin_width > 0))

    def wall_flux(self, base_flux: Like, fin_efficiency: Like | float = 1.0) -> Like:
        """The heat flux on the wetted wall."""
        if not self.has_fins:
            return base_flux * self.base_area / self.wall_area
        pitch = self.width + self.fin_width
        return base_flux * pitch / (self.width + 2 * fin_efficiency * self.height)

    def fin_efficiency(self, coefficient: Like) -> Like:
        """Of a fin with an adiabatic tip, at this heat-transfer coefficient; 1 without fins."""
        efficiency: Values = np.ones_like(coefficient, dtype=float)
        if self.has_fins:
            m = np.sqrt(2 * np.maximum(coefficient, 1e-12) / (self.conductivity * self.fin_width))
            efficiency = np.tanh(m * self.height) / (m * self.height)
        result: Like = plain(efficiency)
        return result

    def wall_temperature(self, sensor_temperature: Like, base_flux: Like | float) -> Like:
        """The wetted wall's temperature, from a sensor in the block or on the tube's outside."""
        depth = self.thermocouple_depth
        if self.self_heated:
            # Radial conduction with uniform generation and an adiabatic outside.
            areas = (self.outer_diameter / self.diameter) ** 2
            depth = self.diameter / 4 * (areas * plain(np.log(areas)) / (areas - 1) - 1)
        return sensor_temperature - base_flux * depth / self.conductivity

    def travel(self, position: Like) -> Like:
        """How far the fluid has flowed at `position`, which is measured from one end."""
        return abs(position - self.heated_length / 2) if self.split_flow else position

    @property
    def _channel_area(self) -> float:
        if self.shape == "circular":
            return math.pi / 4 * self.diameter**2
        return self.width * self.height

    @property
    def _heated_perimeter(self) -> float:
        if self.shape == "circular":
            return math.pi * self.diameter
        return self.width + 2 * self.height
