"""Fits a rig's rakes at one steady point, and sets each beside the electrical heat flux."""

import math
from collections.abc import Mapping
from dataclasses import replace

from chfrig.boiling import Measured, ReducedPoint, ReducedRake, fit_rake
from chfrig.rig.config.section import rakes_of
from chfrig.rig.config.setup import Setup

# Two heat fluxes disagree if they differ by this share, and by this many standard uncertainties.
FAR_APART, SURELY = 0.1, 3.0


def reduce_rakes(
    setup: Setup, sensors: Mapping[str, Measured], flux: Measured, full: ReducedPoint | None
) -> tuple[dict[str, ReducedRake], list[str]]:
    """The rakes that have enough sound sensors, and notes on them."""
    keys, rakes, notes = setup.rig.test_section, {}, []
    pressures = {wall.name: wall.pressure for wall in full.walls} if full else {}
    for name, members in rakes_of(setup.rig).items():
        read = {channel: depth for channel, depth in members.items() if channel in sensors}
        if len(set(read.values())) < 2:
            notes.append(f"Rake {name} was read at fewer than two depths, so no line is fitted.")
            continue
        depths = [
            Measured(depth, math.hypot(depth * keys.dimension_uncertainty, keys.depth_uncertainty))
            for depth in read.values()
        ]
        temperatures = [sensors[channel] for channel in read]
        rake = fit_rake(setup.section, depths, temperatures, keys.conductivity_uncertainty)
        if full:
            surface = rake.surface_temperature
            boils = setup.fluid.saturation_temperature(pressures[next(iter(read))].value)
            doubt = math.hypot(surface.uncertainty, full.saturation_temperature.uncertainty)
            rake = replace(rake, superheat=Measured(surface.value - boils, doubt))
        rakes[name] = rake
        doubt = math.hypot(rake.heat_flux.uncertainty, flux.uncertainty)
        if abs(rake.heat_flux.value - flux.value) > max(FAR_APART * flux.value, SURELY * doubt):
            notes.append(
                f"The heat flux by rake {name} is more than {100 * FAR_APART:g} % from the "
                "electrical one: check the heat loss, the depths and the conductivity."
            )
    return rakes, notes
