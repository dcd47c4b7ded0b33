"""What goes into the reduction of a steady point, and what comes out. SI units and kelvin."""

from dataclasses import dataclass
from typing import Literal

from chfrig.boiling.uncertainty import Measured


@dataclass(frozen=True)
class WallReading:
    name: str
    position: float  # from the inlet end of the heated length; from either end for split flow
    temperature: Measured  # at the sensor


@dataclass(frozen=True, kw_only=True)
class PointReadings:
    """The means of a steady point. Their errors are taken as independent of each other."""

    power: Measured
    mass_flow: Measured
    inlet_temperature: Measured
    outlet_pressure: Measured
    heat_loss: Measured = Measured(0.0)  # noqa: RUF009 (immutable)
    inlet_pressure: Measured | None = None  # upstream of any slit
    walls: tuple[WallReading, ...] = ()  # leave out a sensor that has failed
    # Relative standard uncertainties. That of the dimensions applies to each separately.
    area_uncertainty: float = 0.0
    dimension_uncertainty: float = 0.0
    conductivity_uncertainty: float = 0.0
    ideal_fins: bool = False  # take the fin efficiency as 1


@dataclass(frozen=True, kw_only=True)
class ReducedWall:
    """Conditions at one wall sensor."""

    name: str
    wall_temperature: Measured
    pressure: Measured
    fluid_temperature: Measured
    superheat: Measured  # of the wall over local saturation
    quality: Measured
    wall_flux: Measured
    fin_efficiency: Measured
    heat_transfer_coefficient: Measured | None  # None unless heat flows from wall to fluid


@dataclass(frozen=True, kw_only=True)
class ReducedPoint:
    mass_flux: Measured
    net_power: Measured
    base_flux: Measured
    wall_flux: Measured  # at the sensor nearest an outlet, as is the fin efficiency
    fin_efficiency: Measured
    saturation_temperature: Measured  # at the outlet, as both subcoolings are referred
    inlet_subcooling: Measured  # K
    inlet_subcooling_enthalpy: Measured  # J/kg
    outlet_quality: Measured
    regime: Literal["subcooled", "saturated"]  # at the outlet
    walls: tuple[ReducedWall, ...]
    notes: tuple[str, ...]  # reasons to doubt some of these numbers
