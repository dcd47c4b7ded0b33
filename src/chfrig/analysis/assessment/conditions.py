"""The operating point to predict at: what was typed, and the rest from the rig's protocol."""

from collections.abc import Mapping

from chfrig.boiling import Fluid
from chfrig.errors import InputError
from chfrig.formats.units import CELSIUS
from chfrig.rig.config.protocol_file import ALTERNATIVES
from chfrig.rig.config.setup import Setup

_ROUNDED_TEMPERATURE = 0.05


def operating_point(
    setup: Setup, fluid: Fluid, typed: Mapping[str, float], two_phase: bool = False
) -> tuple[float, float, float]:
    """Mass flux, inlet temperature and outlet pressure.

    The protocol's conditions hold in the form that it states them, so that its subcooling stays a
    subcooling at another pressure. A pool has no flow, and unless told is saturated and open.
    """
    given, pool = dict(typed), not setup.section.has_flow
    if pool and "mass_flux" in typed:
        raise InputError(
            f"{setup.sources.rig_name} is a pool, which has no flow. Remove --mass-flux."
        )
    usual = {"inlet_subcooling": 0.0} if pool or two_phase else {}
    usual |= {"mass_flux": 0.0, "outlet_pressure": setup.rig.rig.atmosphere} if pool else {}
    for pair in ALTERNATIVES:
        options = [f"--{key.replace('_', '-')}" for key in pair]
        if all(key in typed for key in pair):
            raise InputError(f"Give either {' or '.join(options)}, not both.")
        if not any(key in typed for key in pair):
            stated = {k: each[0] for k in pair if (each := getattr(setup.protocol.conditions, k))}
            stated = stated or {key: usual[key] for key in pair if key in usual}
            if not stated:
                raise InputError(f"Give {options[0]}: {setup.sources.rig_name} does not set it.")
            given |= stated
    flux = (
        given["mass_flux"] if "mass_flux" in given else given["mass_flow"] / setup.section.flow_area
    )
    pressure = given.get("outlet_pressure") or fluid.saturation_pressure(
        given["saturation_temperature"]
    )
    boils = fluid.saturation_temperature(pressure)
    inlet = given.get("inlet_temperature") or boils - given["inlet_subcooling"]
    if inlet > boils + _ROUNDED_TEMPERATURE:
        raise InputError(
            f"{fluid.name} boils at {boils - CELSIUS:.1f} °C at {pressure / 1e5:.4g} bar, so it is no "
            f"liquid at {inlet - CELSIUS:.1f} °C. Lower --inlet-temperature or raise --outlet-pressure."
        )
    return flux, min(inlet, boils), pressure
