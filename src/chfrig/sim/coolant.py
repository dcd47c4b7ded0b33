"""What the flow offers the wall at one set of conditions: cooling, pressure drop, and CHF."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from chfrig.boiling import Fluid, Section
from chfrig.boiling.correlations.flow import GRAVITY
from chfrig.boiling.pressure import slit_loss
from chfrig.sim.character import Character
from chfrig.sim.shapes import ramp

DRIEST_OUTLET = 0.9
NATURAL_CONVECTION = 2000.0  # assumed: a pool's coefficient over its liquid's conductivity, in 1/m


@dataclass(frozen=True)
class Coolant:
    """Coefficients are per m² of base."""

    saturation: float
    glide: float  # K per Pa
    heat_capacity: float
    latent_heat: float
    convection: float
    nucleation: float  # q = nucleation × superheat³
    liquid_drop: float
    vapour_factor: float  # the drop grows by this times the outlet quality
    further_drop: float  # between the gauges, but not felt by the wall: slits and weight
    chf: float
    inlet: float
    # What to add to temperatures evenly spaced from inlet to saturation, as heat capacity varies.
    corrections: list[float]

    def true_temperature(self, even: float) -> float:
        """The liquid's temperature, from what a constant heat capacity would make it."""
        last = len(self.corrections) - 1
        place = last * ramp(even, self.inlet, self.saturation + 1e-9)
        below = min(int(place), last - 1)
        low, high = self.corrections[below : below + 2]
        return even + low + (place - below) * (high - low)


_FIGURES = [field.name for field in fields(Coolant) if field.name != "corrections"]


def _figures(liquid: Coolant) -> np.ndarray:
    return np.array([getattr(liquid, name) for name in _FIGURES])


class Nearby:
    """Coolants close to a known one, by straight lines, as `coolant` is too slow for every step."""

    def __init__(self, centre: Coolant, probes: Sequence[tuple[float, Coolant]]) -> None:
        """Each probe is an offset in one condition, and the coolant there."""
        self._centre = centre
        self._figures = _figures(centre)
        slopes = [(_figures(probe) - self._figures) / (offset or 1.0) for offset, probe in probes]
        self._slopes = np.array(slopes)

    def at(self, offsets: Sequence[float]) -> Coolant:
        figures = (self._figures + np.dot(offsets, self._slopes)).tolist()
        return Coolant(
            **dict(zip(_FIGURES, figures, strict=True)), corrections=self._centre.corrections
        )


def coolant(
    section: Section,
    fluid: Fluid,
    character: Character,
    flow: float,
    inlet: float,
    pressure: float,
    quality: float = 0.0,
) -> Coolant:
    """`quality` is that of a two-phase inlet."""
    lowest, highest = fluid.pressure_range
    pressure = min(max(pressure, 1.02 * lowest), 0.97 * highest)
    state = fluid.saturation(pressure)
    saturation, density, viscosity = float(state.temperature), float(state.rho_f), float(state.mu_f)
    capacity, latent, conductivity = float(state.cp_f), float(state.h_fg), float(state.k_f)
    inlet = min(max(inlet, fluid.temperature_range[0]), saturation)
    entering = fluid.liquid_enthalpy(inlet, pressure)
    if saturation - inlet > 1:
        capacity = (float(state.h_f) - entering) / (saturation - inlet)
    even = np.linspace(inlet, saturation, 9)
    true = fluid.liquid_temperature(entering + capacity * (even - inlet), pressure)
    # Cooper's h = c·q^(2/3) is q = (c·ΔT)³.
    reduced, spread = pressure / fluid.critical_pressure, 1 / section.wall_flux(1.0)
    cooper = (
        55 * reduced**0.12 * (-math.log10(reduced)) ** -0.55 / math.sqrt(1e3 * fluid.molar_mass)
    )
    flux = max(flow / section.flow_area, 0.5) if section.has_flow else 0.0
    still = Coolant(
        saturation=saturation,
        inlet=inlet,
        corrections=(true - even).tolist(),
        glide=saturation * (1 / float(state.rho_g) - 1 / density) / latent,
        heat_capacity=capacity,
        latent_heat=latent,
        convection=NATURAL_CONVECTION * conductivity,
        nucleation=spread * cooper**3,
        liquid_drop=0.0,
        further_drop=0.0,
        vapour_factor=1.45 * math.sqrt(density / float(state.rho_g)),
        chf=character.chf(section, fluid, max(flux, 20.0), inlet, pressure),
    )
    if not section.has_flow:
        return still

    diameter = section.hydraulic_diameter
    reynolds, prandtl = flux * diameter / viscosity, viscosity * capacity / conductivity
    nusselt = max(5.5, 0.023 * reynolds**0.8 * prandtl**0.4)
    friction = max(19 / reynolds, 0.079 * reynolds**-0.25)
    heat = capacity * (saturation - inlet) + DRIEST_OUTLET * latent
    most = heat * flux * section.flow_area / section.base_area
    length = section.unheated_before + section.flow_length + section.unheated_after
    return replace(
        still,
        convection=spread * nusselt * conductivity / diameter,
        liquid_drop=2 * friction * flux**2 * section.flow_length / (density * diameter),
        further_drop=slit_loss(section, flow, density) + section.climb * GRAVITY * density * length,
        # Assumed: vapour at the inlet takes CHF down in step with the liquid that it replaces.
        chf=min(still.chf, most) * max(1 - quality / DRIEST_OUTLET, 0.05),
    )
