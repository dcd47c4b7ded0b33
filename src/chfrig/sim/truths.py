"""The true value at each kind of sensor of a simulated rig."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from chfrig.drivers.wiring import Tap
from chfrig.sim.loop import AMBIENT
from chfrig.sim.plant import MOST_GLIDE

if TYPE_CHECKING:
    from chfrig.sim.rig import SimulatedRig


def inlet_reading(rig: "SimulatedRig") -> float:
    """An inlet that boils is at the saturation of its own pressure."""
    if rig.loop.quality:
        return rig.conditions.liquid.saturation + min(
            rig.conditions.liquid.glide * rig.plant.drop, MOST_GLIDE
        )
    return rig.conditions.inlet + rig.warming


def before_preheater(rig: "SimulatedRig") -> float:
    coldest = rig.model.fluid.temperature_range[0]
    return max(min(AMBIENT, rig.loop.by_hand[1] - 5), coldest)


def preheater_power(rig: "SimulatedRig") -> float:
    """What it takes to make the loop's inlet, at the flow that was set."""
    fluid, loop, liquid = rig.model.fluid, rig.loop, rig.conditions.calm
    pressure = fluid.saturation_pressure(liquid.saturation)
    cold, warm = (fluid.liquid_enthalpy(t, pressure) for t in (before_preheater(rig), liquid.inlet))
    gain = warm - cold + loop.quality * liquid.latent_heat
    return max(loop.by_hand[0] * gain / (1 - loop.preheater_loss), 0.0)


def truth_at(tap: Tap) -> Callable[["SimulatedRig"], float]:
    """What gives the true value at one sensor."""
    if tap.role == "wall":
        return lambda rig: rig.sensed[tap.name]
    if tap.role == "power":
        return lambda rig: math.prod(rig.heaters.supplied[tap.heater])
    if tap.role in ("voltage", "current"):
        return lambda rig: rig.heaters.supplied[tap.heater][tap.role == "current"]
    if tap.role in _TRUTHS:
        return _TRUTHS[tap.role]
    # Nothing is known of any other channel: it sits in the middle of its range.
    middle = float(tap.sensor.convert(np.array([sum(tap.sensor.valid) / 2]))[0])
    return lambda rig: AMBIENT if tap.sensor.least == 1.0 else middle


_TRUTHS: dict[str, Callable[["SimulatedRig"], float]] = {
    "inlet_temperature": inlet_reading,
    "preheater_inlet_temperature": before_preheater,
    "preheater_power": preheater_power,
    "temperature": lambda rig: rig.conditions.inlet + 2 * rig.warming,
    "outlet_temperature": lambda rig: rig.conditions.liquid.true_temperature(rig.plant.outlet),
    "ambient_temperature": lambda rig: AMBIENT,
    "inlet_pressure": lambda rig: (
        rig.conditions.pressure + rig.plant.drop + rig.conditions.liquid.further_drop
    ),
    "pressure_drop": lambda rig: rig.plant.drop + rig.conditions.liquid.further_drop,
    "outlet_pressure": lambda rig: rig.conditions.pressure,
    "pressure": lambda rig: rig.conditions.pressure,
    "mass_flow": lambda rig: rig.conditions.flow,
    "density": lambda rig: rig.model.fluid.liquid_density(rig.conditions.inlet),
}
