"""A rig and its protocol, checked against each other and ready to run."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from chfrig.boiling import Fluid, PhysicsError, Section
from chfrig.drivers.catalogue import CATALOGUE, OPERATOR
from chfrig.drivers.wiring import Wiring
from chfrig.errors import InputError, suggest
from chfrig.formats.units import KINDS, from_si, split_quantity
from chfrig.protocols.derived import Formula
from chfrig.protocols.plan import Plan
from chfrig.protocols.readings import CONDITION_ROLES, Channel
from chfrig.protocols.safety.interlock import InterlockSettings
from chfrig.rig.config.channels import ROLE_KINDS, ChannelReader, Gauge
from chfrig.rig.config.derived import formula, noise_floors
from chfrig.rig.config.heaters import total_power, with_heaters_settled
from chfrig.rig.config.instruments import wire
from chfrig.rig.config.outputs import actuator_limits
from chfrig.rig.config.planning import boiling_line, control_loops, make_plan, wall_settings
from chfrig.rig.config.protocol_file import ProtocolFile, overlay
from chfrig.rig.config.rig_file import CalibrationFile, ChannelKeys, HeatLoss, RigFile
from chfrig.rig.config.schema import KeyProblem
from chfrig.rig.config.section import make_fluid, make_section
from chfrig.rig.config.sources import Sources, read_sources
from chfrig.rig.config.validation import parse_toml, validate
from chfrig.rig.guard.core import REQUEST, GuardSettings

SINGLE_ROLES = (*CONDITION_ROLES, "power")
SIMULATED = "(SIMULATED)"  # ends the source of a calibration that was not measured


@dataclass(frozen=True)
class Setup:
    sources: Sources
    rig: RigFile
    protocol: ProtocolFile
    plan: Plan
    guard: GuardSettings
    gauges: dict[str, Gauge]
    heat_loss: HeatLoss
    simulated_calibration: bool = False

    @property
    def wiring(self) -> Wiring:
        return self.guard.wiring

    @property
    def section(self) -> Section:
        return self.plan.section

    def typed_unit(self, channel: str) -> str:
        """The unit in which the rig file speaks of a channel."""
        kind, keys = self.gauges[channel].kind, self.rig.channels.get(channel)
        if keys:
            levels = (keys.trip_above, keys.trip_below, keys.warn_above, keys.warn_below)
            typed = [keys.range and keys.range[1], keys.unit and f"1 {keys.unit}", *levels]
            for unit in (split_quantity(str(each))[1] for each in typed if each):
                with suppress(InputError):
                    from_si(1.0, unit, kind)
                    return unit.replace("degC", "°C").replace("degF", "°F")
        return "°C" if kind == "temperature" else KINDS[kind].si

    @property
    def uncut_supplies(self) -> list[str]:
        """Those that are in the rig file, but drive neither a heater nor an actuator."""
        driven = {s.spec.name for s in self.wiring.stations if s.spec.heats or s.spec.outputs}
        entries = {name: CATALOGUE.get(keys.driver) for name, keys in self.rig.instruments.items()}
        return [n for n, entry in entries.items() if entry and entry.supply and n not in driven]

    @property
    def metadata(self) -> dict[str, str]:
        return self.rig.metadata | self.protocol.metadata

    @property
    def fluid(self) -> Fluid:
        return self.plan.fluid


def load_setup(rig: str | Path, protocol: str | Path | None = None) -> Setup:
    """`rig` is a file or a preset's name."""
    return build_setup(read_sources(rig, protocol))


def load_unheated(rig: str | Path, protocol: str | Path | None = None) -> Setup:
    """For a command that runs no test: without a protocol, no actuator needs a target."""
    return build_setup(read_sources(rig, protocol).for_tests(protocol is not None))


def build_setup(sources: Sources) -> Setup:
    rig = validate(RigFile, parse_toml(sources.rig, sources.rig_name), sources.rig_name)
    base = parse_toml(sources.base_protocol, sources.rig_name)
    typed = overlay(base, parse_toml(sources.protocol, sources.protocol_name))
    protocol = validate(ProtocolFile, typed, sources.protocol_name)
    with _blaming(sources.rig_name):
        rig = with_heaters_settled(rig)
        section, fluid = make_section(rig), make_fluid(rig, sources)
        calibration = _calibration(rig, sources)
        readers = [
            ChannelReader(name, keys, fluid, rig, sources)
            for name, keys in rig.channels.items()
            if _is_measured(name, keys)
        ]
        wiring = wire(rig, readers, calibration)
        heat_loss = calibration.heat_loss or rig.heat_loss or HeatLoss()
        needed = {"wall", *SINGLE_ROLES, *["ambient_temperature"] * (heat_loss.conductance > 0)}
        measured = _measured(wiring, {reader.name: reader for reader in readers}, section, needed)
        gauges = {c.name: Gauge(ROLE_KINDS.get(c.role, "number")) for c in (*measured, REQUEST)}
        gauges |= {r.name: r.gauge(calibration.channels.get(r.name)) for r in readers}
        known = {channel.name: channel for channel in measured}
        formulas = _summing(wiring, known, gauges, {*known, *rig.channels})
        floors = noise_floors(wiring)
        floors |= {
            total.channel.name: min(floors[c.name] for c in total.inputs.values())
            for total in formulas
        }
        for name, keys in rig.channels.items():
            if keys.expression is not None:
                kinds = {each: gauge.kind for each, gauge in gauges.items()}
                found, kind = formula(name, keys, known, kinds, floors)
                reader = ChannelReader(name, keys, fluid, rig, sources)
                reader.kind = kind
                known[name] = _guarded(found.channel, reader, keys.role in needed)
                gauges[name] = reader.gauge(None)
                formulas.append(found._replace(channel=known[name]))
        _check_roles(list(known.values()))
        channels = (*known.values(), REQUEST)
        loops = control_loops(rig, channels)
    with _blaming(sources.protocol_name):
        aimed = {} if sources.monitoring else loops  # each of these needs a target
        plan = make_plan(rig, protocol, section, fluid, channels, aimed, sources.edition)
        plan = replace(plan, loops=loops, needed_readings=_needed_readings(formulas))
        walls = wall_settings(protocol, section, channels)
    with _blaming(sources.rig_name):
        actuators = actuator_limits(rig, wiring.lines, plan)
    # A derived channel's silence is that of an instrument, which is judged for itself too.
    measuring = frozenset(s.spec.name for s in wiring.stations if not s.spec.heats)
    measuring |= {each.channel.source for each in formulas}
    by_hand, line = plan.control != "automatic", boiling_line(fluid)
    rules = InterlockSettings(channels, plan.max_power, by_hand, walls, measuring, line, actuators)
    guard = GuardSettings(wiring, rules, sources.folder, tuple(formulas))
    unreal = heat_loss.source.endswith(SIMULATED)
    return Setup(sources, rig, protocol, plan, guard, gauges, heat_loss, unreal)


def refuse_simulated_calibration(setup: Setup) -> None:
    if setup.simulated_calibration:
        file = setup.rig.rig.calibration or setup.sources.rig_name
        raise InputError(
            f"{file}: this calibration was made on the simulator or the emulators, and says nothing "
            "of a real rig. Calibrate again without --sim, or remove rig.calibration from "
            f"{setup.sources.rig_name}."
        )


@contextmanager
def _blaming(file: str) -> Iterator[None]:
    try:
        yield
    except (KeyProblem, PhysicsError, InputError) as error:
        raise InputError(f"{file}: {error}") from None


def _calibration(rig: RigFile, sources: Sources) -> CalibrationFile:
    name = rig.rig.calibration
    if name is None:
        return CalibrationFile()
    calibration = validate(CalibrationFile, parse_toml(sources.attachment(name), name), name)
    for channel in calibration.channels:
        if channel not in rig.channels:
            hint = suggest(channel, rig.channels)
            raise InputError(f"{name}: channels.{channel}: the rig has no such channel. {hint}")
    return calibration


def _summing(
    wiring: Wiring, known: dict[str, Channel], gauges: dict[str, Gauge], taken: set[str]
) -> list[Formula]:
    """With several heaters, the role of the power goes to their sum."""
    if len(wiring.heaters) == 1:
        return []
    known |= {each.meter: replace(known[each.meter], role="other") for each in wiring.heaters}
    total = total_power([known[each.meter] for each in wiring.heaters], taken)
    known[total.channel.name], gauges[total.channel.name] = total.channel, Gauge("power")
    return [total]


def _needed_readings(formulas: list[Formula]) -> tuple[Channel, ...]:
    """The operator's readings from which a protective channel, or a condition, is derived."""
    needed = {f.channel for f in formulas if f.channel.protective or f.channel.role in SINGLE_ROLES}
    for each in reversed(formulas):
        needed |= {*each.inputs.values()} if each.channel in needed else set()
    return tuple(sorted((c for c in needed if math.isinf(c.period)), key=lambda c: c.name))


def _is_measured(name: str, keys: ChannelKeys) -> bool:
    if keys.expression is None and not keys.instrument:
        problem = "this is missing. Name the instrument that reads it, or give an expression."
        raise KeyProblem(f"channels.{name}.instrument", problem)
    return keys.expression is None


def _measured(
    wiring: Wiring, readers: dict[str, ChannelReader], section: Section, needed: set[str]
) -> list[Channel]:
    channels = []
    for station in wiring.stations:
        by_hand = station.spec.driver == OPERATOR
        for column, tap in enumerate(station.taps):
            channel = Channel(
                name=tap.name,
                source=station.spec.name,
                column=column,
                role=tap.role,  # type: ignore[arg-type]
                period=math.inf if by_hand else 1 / station.spec.rate,
                protective=True,  # losing a supply's own read-back is how a lost link shows
                commanded=station.spec.driver in CATALOGUE
                and station.spec.driver.endswith("-pump"),
                needs_power=tap.signal == "resistance",
                scale=tap.sensor.table if by_hand else None,
                needs_flow=tap.role == "mass_flow" and station.measure(tap) == "frequency",
            )
            if reader := readers.get(tap.name):
                beyond = (tap.position or 0) > section.heated_length * (1 + 1e-9)
                if tap.role == "wall" and beyond and section.has_flow:
                    raise reader.problem("position", "this lies beyond test_section.heated_length.")
                channel = replace(channel, span=reader.span(tap.sensor))
                channel = _guarded(channel, reader, tap.role in needed)
            channels.append(channel)
    return channels


def _guarded(channel: Channel, reader: ChannelReader, needed: bool) -> Channel:
    """What a loop or a result has `needed` is protective, unless it says otherwise."""
    above, below = reader.limits()
    limited, by_hand = (above, below) != (None, None), math.isinf(channel.period)
    if by_hand and limited:
        problem = "a channel read by the operator cannot trip. Remove its limits."
        raise reader.problem("instrument", problem)
    said = None if reader.keys.role == "power" else reader.keys.protective
    protective = (needed or limited if said is None else said) and not by_hand
    return replace(
        channel,
        protective=protective,
        trip_above=above if protective else None,
        trip_below=below if protective else None,
        warn_above=_level(reader, "warn_above"),
        warn_below=_level(reader, "warn_below"),
        depth=reader.keys.depth,
    )


def _level(reader: ChannelReader, key: str) -> float | None:
    typed = getattr(reader.keys, key)
    return None if typed is None else reader.value(typed, key)


def _check_roles(channels: list[Channel]) -> None:
    roles = Counter(channel.role for channel in channels)
    for channel in reversed(channels):
        if REQUEST.name in (channel.name, channel.role) or channel.name in ("", "time"):
            raise KeyProblem(
                f"channels.{channel.name}", "this name or role is taken. Choose another."
            )
        if channel.role in SINGLE_ROLES and roles[channel.role] > 1:
            problem = f'only one channel can be the {channel.role}. Give this one "temperature", "pressure" or "other".'
            raise KeyProblem(f"channels.{channel.name}.role", problem)
    if not any(channel.role == "wall" and channel.protective for channel in channels):
        raise KeyProblem(
            "channels", 'no protective channel has role "wall", so nothing would see CHF. Add one.'
        )
