"""Turns a protocol's keys into the settings of the state machine and the guard."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import get_args

import numpy as np

from chfrig.boiling import Fluid, Section
from chfrig.formats.units import difference_of
from chfrig.protocols.detection.excursion import ASKED_STEP, ExcursionSettings
from chfrig.protocols.detection.gradient import USUAL_THRESHOLD, Threshold, number_or_usual
from chfrig.protocols.detection.steady import FEWEST_READINGS, LEARNED, SteadySettings
from chfrig.protocols.detection.walls import WallSettings
from chfrig.protocols.plan import Definitions, HeaterControl, Plan, StepSettings, Tolerances
from chfrig.protocols.readings import BoilingLine, Channel
from chfrig.protocols.reasons import Reason
from chfrig.protocols.regulation.loop import ACTUATORS, CHILLER
from chfrig.protocols.regulation.pid import LoopSettings
from chfrig.rig.config.channels import ROLE_KINDS
from chfrig.rig.config.protocol_file import MOST_STEPS, Definition, ProtocolFile, list_tests
from chfrig.rig.config.rig_file import RigFile
from chfrig.rig.config.schema import KeyProblem, ends, quantity, unit_kind
from chfrig.rig.config.section import PREHEATER_ROLES

CONTROLS: dict[str, HeaterControl] = {"variac": "hand_turned", "monitor": "monitor_only"}
# Proportional band and integral time that hold a small loop; a lab tunes its own.
TUNING = {
    "pump": (None, 1.5),
    "valve": (None, 1.5),
    "preheater": (80.0, 15.0),
    CHILLER: (80.0, 60.0),
}


def make_plan(
    rig: RigFile,
    protocol: ProtocolFile,
    section: Section,
    fluid: Fluid,
    channels: tuple[Channel, ...],
    loops: dict[str, LoopSettings],
    edition: int,
) -> Plan:
    steady, gradient = _steady(protocol, edition), _gradient(protocol, edition)
    least = FEWEST_READINGS * max(c.period for c in channels if c.role == "power" or _has_limits(c))
    if "window" in steady.learned:
        steady = replace(steady, window=max(steady.window, least))
    elif steady.window < least:
        problem = f"this must hold {FEWEST_READINGS} scans: {least:g} s or more."
        raise KeyProblem("steady.window", problem)
    if steady.timeout < steady.window and not {"window", "timeout"} & steady.learned:
        raise KeyProblem("steady.timeout", "this must be at least as long as the window.")
    gauged = any(channel.role == "outlet_pressure" for channel in channels)
    open_to = rig.rig.atmosphere if section.has_liquid_level and not gauged else None
    plan = Plan(
        section=section,
        fluid=fluid,
        channels=channels,
        outlets=_outlets(rig, section, channels),
        resistance=rig.heater.resistance,
        max_power=rig.heater.max_power,
        control=CONTROLS.get(rig.heater.control, "automatic"),
        tests=list_tests(protocol, section, fluid, open_to),
        steps=_procedure(protocol, rig.heater.max_power, section.base_area, edition),
        steady=steady,
        gradient_below=gradient,
        watched_gradient=gradient or ("auto" if edition > 2 else USUAL_THRESHOLD),
        definitions=_definitions(protocol),
        heated_before={
            name: min(section.travel(keys.position) / section.flow_length, 1.0)
            for name, keys in rig.channels.items()
            if keys.role == "wall" and keys.position is not None and section.has_flow
        },
        stretches_timeouts=steady.learns
        and "timeout" not in protocol.tolerances.model_fields_set
        and "cool_timeout" not in protocol.campaign.model_fields_set,
        excursion=protocol.chf.excursion or ExcursionSettings.rise,
        spike_time=protocol.chf.spike_time,
        max_superheat=protocol.chf.max_superheat or math.inf,
        tolerances=Tolerances(**protocol.tolerances.model_dump()),
        loops=loops,
        degas_time=protocol.campaign.degas or 0.0,
        degas_temperature=protocol.campaign.degas_temperature,
        cool_timeout=protocol.campaign.cool_timeout,
        retries=protocol.campaign.retries,
        inlet_quality=protocol.conditions.inlet_quality,
        preheater_loss=rig.test_section.preheater_loss,
    )
    _check_inlet_quality(plan)
    _check_targets(plan)
    return plan


def _steady(protocol: ProtocolFile, edition: int) -> SteadySettings:
    typed = protocol.steady.model_dump(exclude_none=True)
    learns = edition > 2 and "max_drift" not in typed
    return SteadySettings(**typed, learned=LEARNED.learned - set(typed) if learns else frozenset())


def _gradient(protocol: ProtocolFile, edition: int) -> Threshold | None:
    if "gradient_below" in protocol.chf.model_fields_set:
        return protocol.chf.gradient_below
    return None if protocol.chf.counts else "auto" if edition > 2 else USUAL_THRESHOLD


def _definitions(protocol: ProtocolFile) -> Definitions:
    chf = protocol.chf
    if chf.counts and not getattr(chf, chf.counts):
        raise KeyProblem("chf.counts", f"this needs chf.{chf.counts} to be set as well.")
    if chf.intermittent_dryout and not chf.tolerate_spikes:
        problem = 'a spike is cut unless it is tolerated. Add tolerate_spikes = "15 K", or so.'
        raise KeyProblem("chf.intermittent_dryout", problem)
    keys = chf.model_dump(include=set(get_args(Definition)))
    return Definitions(**keys, counts=Reason(chf.counts) if chf.counts else None)


def _has_limits(channel: Channel) -> bool:
    limited = (channel.trip_above, channel.trip_below) != (None, None)
    return channel.protective and (limited or channel.role == "wall")


def wall_settings(
    protocol: ProtocolFile, section: Section, channels: tuple[Channel, ...]
) -> WallSettings:
    chf = protocol.chf
    excursion = ExcursionSettings(
        rise=chf.excursion or ExcursionSettings.rise,
        window=protocol.steady.window or SteadySettings.window,
        decline=1 / (number_or_usual(chf.gradient_below) * section.base_area),
        least_step=ASKED_STEP,
        fine_step=max(ExcursionSettings.fine_step, protocol.steps.resolution),
        depth=-float(section.wall_temperature(0.0, 1 / section.base_area)),
    )
    if chf.tolerate_spikes and chf.tolerate_spikes <= excursion.rise:
        raise KeyProblem("chf.tolerate_spikes", "this must be more than chf.excursion.")
    own = {
        c.name: -float(section.wall_temperature(0.0, 1 / section.base_area, c.depth))
        for c in channels
        if c.depth is not None
    }
    return WallSettings(
        excursion, chf.excursion is not None, chf.tolerate_spikes or 0.0, chf.spike_time, own
    )


def boiling_line(fluid: Fluid) -> BoilingLine:
    lowest, highest = fluid.pressure_range
    pressures = np.geomspace(1.001 * lowest, 0.999 * highest, 400)
    return BoilingLine(pressures, fluid.saturation_temperature(pressures))


def control_loops(rig: RigFile, channels: tuple[Channel, ...]) -> dict[str, LoopSettings]:
    loops = {}
    if rig.actuators.valve and rig.actuators.chiller:
        raise KeyProblem("actuators.chiller", "the valve holds the pressure already. Remove one.")
    for name, role in ACTUATORS.items():
        keys, key, kind = getattr(rig.actuators, name), f"actuators.{name}", ROLE_KINDS[role]
        kind = "temperature" if name == CHILLER else kind
        if keys is None:
            continue
        if not any(c.role == role and math.isfinite(c.period) for c in channels):
            raise KeyProblem(
                key, f'this needs an instrument\'s channel with role "{role}" to go by.'
            )
        if keys.lowest >= keys.highest:
            raise KeyProblem(f"{key}.lowest", "this must be less than highest.")
        band, integral_time = TUNING[name]
        if keys.band is not None:
            band = quantity(keys.band, difference_of(kind), f"{key}.band")
            if band <= 0:
                raise KeyProblem(f"{key}.band", "this must be above zero.")
        loops[name] = LoopSettings(
            band=band,
            integral_time=keys.integral_time or integral_time,
            derivative_time=keys.derivative_time,
            reverse=name == "valve" if keys.reverse is None else keys.reverse,
            lowest=keys.lowest,
            highest=keys.highest,
            span=ends(keys.range, kind, f"{key}.range") if keys.range else None,
            start=getattr(keys, "start", None),
            timeout=getattr(keys, "timeout", math.inf),
        )
    return loops


def _procedure(protocol: ProtocolFile, max_power: float, area: float, edition: int) -> StepSettings:
    keys = protocol.steps
    if keys.stop_short and not (keys.max or keys.levels or protocol.chf.max_superheat):
        problem = "say where, since CHF may give no warning: set steps.max or chf.max_superheat."
        raise KeyProblem("steps.stop_short", problem)
    steps = _steps(protocol, max_power / area, edition)
    steps = replace(steps, **keys.model_dump(include={"down", "dwell", "hold", "stop_short"}))
    if keys.stop_short:  # a crisis that was not meant to come is not asked for again
        steps = replace(steps, refine=bool(keys.refine))
    levels = []
    for number, typed in enumerate(keys.levels or (), start=1):
        key = f"steps.levels.{number}"
        in_watts = unit_kind(typed, key) == "power"
        levels.append(
            quantity(typed, "power", key) / area if in_watts else quantity(typed, "heat_flux", key)
        )
        if not 0 < levels[-1] <= steps.most * (1 + 1e-9):
            problem = f"this is above steps.max or max_power ({steps.most / 1e4:.4g} W/cm²), or not above zero."
            raise KeyProblem(key, problem)
    if not levels:
        return steps
    size = max(higher - lower for lower, higher in pairwise([0.0, *levels]))
    listed = replace(steps, strategy="fixed", first=levels[0], size=size, most=max(levels))
    return replace(listed, levels=tuple(levels), refine=bool(keys.refine))


def _steps(protocol: ProtocolFile, top: float, edition: int) -> StepSettings:
    keys = protocol.steps
    most = min(keys.max or top, top)
    size = keys.size or most / (40 if keys.strategy == "fixed" else 10)
    first = keys.first or min(size, most / 20)
    if first > most * (1 + 1e-9):
        limit = "steps.max" if most < top else "the heater's max_power"
        raise KeyProblem(
            "steps.first", f"this is above {limit}, {most / 1e4:.4g} W/cm². Start lower."
        )
    if (most - first) / size > MOST_STEPS:
        problem = f"this makes more than {MOST_STEPS} steps. Check its unit, or set steps.max."
        raise KeyProblem("steps.size", problem)
    if keys.resolution < 0.005:
        raise KeyProblem("steps.resolution", "the power cannot be held finer than 0.5 %.")
    by_default = keys.strategy == "adaptive" and edition > 1
    refine = by_default if keys.refine is None else keys.refine
    return StepSettings(keys.strategy, first, size, most, keys.resolution, refine)


def _outlets(rig: RigFile, section: Section, channels: tuple[Channel, ...]) -> tuple[str, ...]:
    """The wall nearest each outlet; without positions, the last one listed.

    Of a rake, only the shallowest sensor counts. A pool has no outlet, so its shallowest walls do.
    """
    walls = {c.name: c for c in channels if c.role == "wall" and c.protective}
    depths = {name: section.conduction_length(wall.depth) for name, wall in walls.items()}

    def shallowest(name: str) -> str:
        rake = rig.channels[name].rake
        mates = [other for other in walls if rake is not None and rig.channels[other].rake == rake]
        return min(mates or [name], key=depths.__getitem__)

    placed = {n: section.travel(at) for n in walls if (at := rig.channels[n].position) is not None}
    if not section.has_flow:
        found = [n for n in walls if rig.channels[n].rake or depths[n] == min(depths.values())]
    elif placed:
        found = [name for name, travel in placed.items() if travel >= 0.97 * max(placed.values())]
    else:
        found = [max(walls, key=list(rig.channels).index)]
    return tuple(dict.fromkeys(map(shallowest, found)))


def _check_inlet_quality(plan: Plan) -> None:
    if not plan.inlet_quality:
        return
    key = "conditions.inlet_quality"
    if not plan.channel("preheater_power"):
        roles = '"{}" and "{}"'.format(*PREHEATER_ROLES)
        raise KeyProblem(key, f"this needs channels with the roles {roles} in the rig file.")
    if "preheater" in plan.loops:
        problem = "chfrig drives a preheater only by the inlet's temperature, which stands still once it boils."
        raise KeyProblem(key, f"{problem} Remove [actuators.preheater], and set it by hand.")
    for role, at in (("mass_flow", 0), ("outlet_pressure", 2)):
        if not (any(c.role == role for c in plan.channels) or all(t[at] for t in plan.tests)):
            raise KeyProblem(key, f"this needs the {role.replace('_', ' ')}: measure or state it.")


def _check_targets(plan: Plan) -> None:
    for test in plan.tests:
        flow = test.mass_flux and test.mass_flux * plan.section.flow_area
        for key, channel, target in (
            ("mass_flux", plan.channel("mass_flow"), flow),
            ("inlet_temperature", plan.channel("inlet_temperature"), test.inlet_temperature),
            ("outlet_pressure", plan.channel("outlet_pressure"), test.outlet_pressure),
        ):
            if channel is None:
                continue
            actuator = next((n for n in plan.loops if ACTUATORS[n] == channel.role), None)
            if target is None and actuator:
                problem = f"this is missing, and the {actuator} needs a target."
                raise KeyProblem(f"conditions.{key}", problem)
            if target and not (channel.trip_below or 0) < target < (channel.trip_above or math.inf):
                problem = f"this is beyond the trip limits of {channel.name}."
                raise KeyProblem(f"conditions.{key}", f"{problem} Change one or the other.")
