"""The inputs of a result for which the rig file gives no uncertainty."""

from collections.abc import Iterator

from chfrig.protocols.readings import Role
from chfrig.rig.config.setup import Setup


def unstated_uncertainties(setup: Setup) -> list[str]:
    """The inputs of the reduction that count as exact only because the rig file is silent."""
    section, keys, plan = setup.section, setup.rig.test_section, setup.plan
    stated = keys.model_fields_set
    follows_sizes = section.self_heated or section.shape == "annulus"
    conducts = section.has_fins or any(section.conduction_length(w.depth) for w in plan.walls)
    silent = {
        "heat loss": not setup.heat_loss.uncertainty,
        "base area": not ("area_uncertainty" in stated or follows_sizes),
        "dimensions": section.has_flow and "dimension_uncertainty" not in stated,
        "conductivity": conducts and "conductivity_uncertainty" not in stated,
    }
    roles: tuple[Role, ...] = ("mass_flow", "inlet_temperature", "outlet_pressure")
    unread = [role for role in roles[0 if section.has_flow else 1 :] if not plan.channel(role)]
    roles += ("pressure_drop" if plan.channel("pressure_drop") else "inlet_pressure",)
    roles += ("wall", "preheater_power", "preheater_inlet_temperature")
    return [
        *_unstated_power(setup),
        *(name for name, applies in silent.items() if applies),
        *(c.name for c in plan.channels if c.role in roles and not _is_stated(setup, c.name)),
        *(role.replace("_", " ") for role in unread),
    ]


def _unstated_power(setup: Setup) -> Iterator[str]:
    if setup.rig.heater.uncertainty:
        return
    channels = {channel.name: channel for channel in setup.plan.channels}
    for meter in (channels[heater.meter] for heater in setup.wiring.heaters):
        if _is_stated(setup, meter.name):
            continue
        factors = [
            name
            for name, each in channels.items()
            if each.source == meter.source and each.role in ("voltage", "current")
        ]
        if meter.name in setup.rig.channels or not factors:
            factors = [meter.name]
        yield from (name for name in factors if not _is_stated(setup, name))


def _is_stated(setup: Setup, name: str) -> bool:
    keys = setup.rig.channels.get(name)
    return bool(setup.gauges[name].uncertainty(1.0) or (keys and keys.uncertainty is not None))
