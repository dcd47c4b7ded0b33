"""An operator's `set pump 40 %` or `set preheater 60 degC`, while the rig is only monitored."""

from collections.abc import Callable

from chfrig.errors import InputError, suggest
from chfrig.formats.units import CELSIUS, kind_of, parse_quantity, split_quantity
from chfrig.protocols.engine.monitoring import LoopByHand
from chfrig.protocols.regulation.loop import ACTUATORS, CHILLER
from chfrig.protocols.safety.actuation import PREHEATER, Shares
from chfrig.rig.config.channels import ROLE_KINDS
from chfrig.rig.config.setup import Setup


def set_by_hand(
    setup: Setup,
    by_hand: LoopByHand,
    text: str,
    outputs: Shares,
    questions: Callable[[], list[str]],
) -> None:
    """A share sets the output itself. Any other quantity is a target, which is then held.

    `questions` gives what must be confirmed before preheating, and raises if nothing may heat.
    """
    name, _, typed = text.strip().partition(" ")
    name, typed = name.casefold(), typed.strip()
    if not (loop := setup.plan.loops.get(name)):
        hint = suggest(name, setup.plan.loops) if setup.plan.loops else "It has none."
        raise InputError(f"this rig has no actuator {name!r}. {hint}")
    unit = "%" if typed.casefold() == "off" else split_quantity(typed)[1]
    if kind_of(unit) == "fraction":
        share = 0.0 if typed.casefold() == "off" else parse_quantity(typed, "fraction")
        if name == PREHEATER and share:
            raise InputError('give the preheater a temperature to hold, such as "60 degC"')
        if not 0 <= share <= loop.highest:
            raise InputError(f"the {name} takes 0 % to {100 * loop.highest:g} %")
        by_hand.set_output(name, share, outputs)
    else:
        target = _target(setup, name, typed, unit)
        if name == PREHEATER:
            by_hand.ask_first(questions())
        by_hand.set_target(name, target, outputs)


def _target(setup: Setup, name: str, typed: str, unit: str) -> float:
    role = ACTUATORS[name]
    if name == "pump" and kind_of(unit) == "mass_flux":
        target = parse_quantity(typed, "mass_flux") * setup.section.flow_area
    elif name == CHILLER and kind_of(unit) == "temperature":
        target = float(setup.fluid.saturation_pressure(parse_quantity(typed, "temperature")))
    else:
        target = parse_quantity(typed, ROLE_KINDS[role])
    channel = setup.plan.channel(role)
    if not 0 < target < ((channel and channel.trip_above) or float("inf")):
        raise InputError("a target must be above zero, and below its channel's trip_above")
    if name == PREHEATER:
        if target >= (hottest := setup.guard.interlock.actuators.hottest_inlet):
            now = f", now {hottest - CELSIUS:.0f} °C" if hottest > CELSIUS else ""
            raise InputError(f"this needs a higher actuators.preheater.max_temperature{now}")
        if not setup.plan.channel("mass_flow"):
            raise InputError("with nothing to measure the flow, a preheater runs only in a test")
    return target
