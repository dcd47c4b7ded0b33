"""The test section: its areas and diameters, and conduction from a sensor to the wetted wall."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from chfrig.boiling.arrays import Like, Values, plain
from chfrig.boiling.errors import PhysicsError, require_finite, require_positive

Shape = Literal["rectangular", "circular", "annulus", "pool"]
HeatedWalls = Literal["floor", "floor-and-lid", "sides", "three", "all"]
Orientation = Literal["horizontal", "facing-down", "vertical", "vertical-up", "vertical-down"]

# The sizes without which a shape cannot be described.
SIZES: dict[Shape, tuple[str, ...]] = {
    "rectangular": ("width", "height", "heated_length"),
    "circular": ("diameter", "heated_length"),
    "annulus": ("diameter", "bore", "heated_length"),
    "pool": (),
}
# How many widths and how many heights make up the heated perimeter.
HEATED_SIDES: dict[HeatedWalls, tuple[int, int]] = {
    "floor": (1, 0),
    "floor-and-lid": (2, 0),
    "sides": (0, 2),
    "three": (1, 2),
    "all": (2, 2),
}
# The share by which a base may differ from its channels' footprint, for the walls at its edges.
_END_WALLS = 0.03
_OPTIONAL = (
    "heated_length",
    "fin_width",
    "outer_diameter",
    "thermocouple_depth",
    "slit_area",
    "slit_coefficient",
    "auxiliary_width",
    "auxiliary_length",
    "unheated_before",
    "unheated_after",
)


@dataclass(frozen=True, kw_only=True)
class Section:
    """Channels in a heated block, a tube, a rod in an annulus, or a surface in a pool. SI units.

    A pool's surface is flat; with both a diameter and a heated length, it is a cylinder's side.
    """

    shape: Shape
    heated_length: float = 0.0  # end to end, also for split flow
    base_area: float  # what base flux refers to; the inner wall of a self-heated tube
    conductivity: float
    channels: int = 1
    width: float = 0.0
    height: float = 0.0
    fin_width: float = 0.0
    heated_walls: HeatedWalls = "three"  # of a rectangular channel
    diameter: float = 0.0  # of the heated surface: a tube's inside, or a rod's outside
    outer_diameter: float = 0.0
    bore: float = 0.0  # of the unheated tube around an annulus
    thermocouple_depth: float = 0.0  # below the wetted surface
    split_flow: bool = False  # fed at the centre, with an outlet at each end
    self_heated: bool = False
    slit_area: float = 0.0  # of all inlet slits together
    auxiliary_width: float = 0.0
    auxiliary_length: float = 0.0
    orientation: Orientation = "horizontal"
    # Of the same channel, between each end of the heated length and its pressure tap.
    unheated_before: float = 0.0
    unheated_after: float = 0.0
    slit_coefficient: float = 8.86  # the slits lose this × G_slit²/ρ; Mauro et al. (2010), eq. 18

    def __post_init__(self) -> None:
        for name, kind in (
            ("shape", Shape),
            ("heated_walls", HeatedWalls),
            ("orientation", Orientation),
        ):
            if getattr(self, name) not in get_args(kind):
                known = " or ".join(map(repr, get_args(kind)))
                raise PhysicsError(f"The {name} is {getattr(self, name)!r}: use {known}.")
        for name in ("base_area", "conductivity", "channels", *SIZES[self.shape]):
            require_positive(f"section's {name}", getattr(self, name))
        for name in _OPTIONAL:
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
        if self.heated_walls != "three" and self.shape != "rectangular":
            raise PhysicsError("Only a rectangular section has a choice of heated_walls.")
        if self.shape == "annulus" and np.any(self.bore <= self.diameter):
            raise PhysicsError("An annulus needs a bore above the diameter of its rod.")
        if self.is_rod and np.any(self.thermocouple_depth >= self.diameter / 2):
            raise PhysicsError("The thermocouple_depth must be less than the rod's radius.")

    @property
    def is_pool(self) -> bool:
        return self.shape == "pool"

    @property
    def has_flow(self) -> bool:
        """Whether liquid is pumped along it, so that it has an inlet, an outlet and a quality."""
        return not self.is_pool

    @property
    def has_liquid_level(self) -> bool:
        """Whether its liquid has a free surface, which may sink, and may be open to the room."""
        return self.is_pool

    @property
    def needs(self) -> tuple[str, ...]:
        """The roles of what must be known of its liquid. A pool is saturated unless told otherwise."""
        flowing = ("mass_flow", "inlet_temperature") if self.has_flow else ()
        return (*flowing, "outlet_pressure")

    def is_described_by(self, flow: object, inlet: object, pressure: object) -> bool:
        """Whether all that it `needs` is among these."""
        return bool(pressure and (not self.has_flow or (flow and inlet)))

    @property
    def is_rod(self) -> bool:
        """Whether the heat leaves by the side of a cylinder."""
        return self.shape == "annulus" or (
            self.is_pool and bool(np.all(self.diameter * self.heated_length > 0))
        )

    @property
    def climb(self) -> int:
        """Metres that the flow rises in a metre."""
        return {"vertical": 1, "vertical-up": 1, "vertical-down": -1}.get(self.orientation, 0)

    @property
    def flow_area(self) -> float:
        """Mass flow over mass flux. Split flow passes through every channel's area twice."""
        return self._channel_area * self.channels * (2 if self.split_flow else 1)

    @property
    def flow_length(self) -> float:
        """The heated distance from the inlet to an outlet."""
        return self.heated_length / (2 if self.split_flow else 1)

    @property
    def tapped_length(self) -> float:
        """The distance that the fluid flows between the pressure taps."""
        return self.unheated_before + self.flow_length + self.unheated_after

    @property
    def heated_diameter(self) -> float:
        return 0.0 if self.is_pool else 4 * self._channel_area / self.heated_perimeter

    @property
    def hydraulic_diameter(self) -> float:
        if self.shape == "rectangular":
            return 2 * self._channel_area / (self.width + self.height)
        return {"circular": self.diameter, "annulus": self.bore - self.diameter}.get(self.shape, 0)

    @property
    def heated_share(self) -> float:
        """The heated perimeter over the wetted one."""
        return 1.0 if self.is_pool else self.hydraulic_diameter / self.heated_diameter

    @property
    def heated_perimeter(self) -> float:
        """Of one channel."""
        if self.shape != "rectangular":
            return math.pi * self.diameter
        widths, heights = HEATED_SIDES[self.heated_walls]
        return widths * self.width + heights * self.height

    @property
    def wall_area(self) -> float:
        """The wetted, heated area of all channels."""
        if self.is_pool:
            return self.base_area
        return self.heated_perimeter * self.heated_length * self.channels

    @property
    def has_fins(self) -> bool:
        """Whether side walls get their heat through the floor or the lid."""
        fed = self.shape == "rectangular" and self.heated_walls in ("three", "all")
        return fed and bool(np.all(self.fin_width > 0))

    def wall_flux(self, base_flux: Like, fin_efficiency: Like | float = 1.0) -> Like:
        """The heat flux on the wetted wall."""
        if not self.has_fins:
            return base_flux * self.base_area / self.wall_area
        if self.heated_walls == "three" and self._base_is_footprint:
            return self.strip_flux(base_flux, fin_efficiency)
        sides = 2 * fin_efficiency * self.height
        length, floors = self.heated_length * self.channels, HEATED_SIDES[self.heated_walls][0]
        return base_flux * self.base_area / (length * (floors * self.width + sides))

    def strip_flux(self, base_flux: Like, fin_efficiency: Like | float = 1.0) -> Like:
        """As in the papers: on three walls that take the heat of their own strip of the base."""
        wetted = self.width + 2 * fin_efficiency * self.height
        return base_flux * (self.width + self.fin_width) / wetted

    def cautions(self) -> list[str]:
        """What in its description a reader of its results should know of."""
        if not (self.has_fins and self.heated_walls == "three") or self._base_is_footprint:
            return []
        return [
            f"The base_area, {self.base_area * 1e4:.3g} cm², is not the {self._footprint * 1e4:.3g} "
            "cm² that the channels and their fins cover. The wall flux spreads the net power evenly "
            "over all the channels, and wall temperatures allow for no sideways conduction."
        ]

    @property
    def _footprint(self) -> float:
        return self.channels * (self.width + self.fin_width) * self.heated_length

    @property
    def _base_is_footprint(self) -> bool:
        # Of perturbed sizes the first, nominal one decides for all.
        return bool(abs(np.ravel(self.base_area / self._footprint)[0] - 1) <= _END_WALLS)

    def fin_efficiency(self, coefficient: Like) -> Like:
        """Of a fin with an adiabatic tip, at this heat-transfer coefficient; 1 without fins."""
        efficiency: Values = np.ones_like(coefficient, dtype=float)
        if self.has_fins:
            m = np.sqrt(2 * np.maximum(coefficient, 1e-12) / (self.conductivity * self.fin_width))
            # Under a heated lid a fin is fed from both ends, and is adiabatic at its middle.
            length = self.height / (2 if self.heated_walls == "all" else 1)
            efficiency = np.tanh(m * length) / (m * length)
        result: Like = plain(efficiency)
        return result

    def wall_temperature(
        self, sensor_temperature: Like, base_flux: Like | float, depth: float | None = None
    ) -> Like:
        """The wetted wall's temperature, from a sensor at its own `depth` or at the usual one."""
        return sensor_temperature - base_flux * self.conduction_length(depth) / self.conductivity

    def conduction_length(self, depth: float | None = None) -> float:
        """The thickness of a slab in which the base flux would give a sensor the same rise."""
        radius = self.diameter / 2
        length: float = self.thermocouple_depth if depth is None else depth
        if self.self_heated:
            # Radial conduction with uniform generation and an adiabatic outside.
            outside = (self.outer_diameter / self.diameter) ** 2
            sensor = outside if depth is None else (1 + depth / radius) ** 2
            length = radius / 2 * (outside * plain(np.log(sensor)) - (sensor - 1)) / (outside - 1)
        elif self.is_rod:  # the heat is made further in than the sensor
            length = self.wall_flux(radius * plain(np.log(radius / (radius - length))))
        return length

    def travel(self, position: Like) -> Like:
        """How far the fluid has flowed at `position`, which is measured from one end."""
        return abs(position - self.heated_length / 2) if self.split_flow else position

    @property
    def _channel_area(self) -> float:
        if self.shape == "rectangular":
            return self.width * self.height
        if self.shape == "annulus":
            return math.pi / 4 * (self.bore**2 - self.diameter**2)
        return 0.0 if self.is_pool else math.pi / 4 * self.diameter**2
