"""The set-up that a table is reduced by: the user's files, less all that only a live run needs."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import tomli_w

from chfrig.formats.units import split_quantity
from chfrig.protocols.plan import Conditions
from chfrig.rig.config.channels import ROLE_KINDS, SENSOR_KINDS
from chfrig.rig.config.protocol_file import overlay
from chfrig.rig.config.setup import Setup, build_setup
from chfrig.rig.config.sources import Sources
from chfrig.rig.config.validation import parse_toml
from chfrig.rig.runfile.as_log import unit_of

TABLE = "table"  # stands for the instrument of a channel that names none
_UNITS = ("kg/(m^2*s)", "K", "Pa")  # of Conditions
_SIGNAL_KEYS = (
    "sensor",
    "signal",
    "range",
    "coefficients",
    "table",
    "shunt",
    "resistance",
    "coefficient",
)

Toml = dict[str, Any]


def protocol_for(sources: Sources, recorded: Sources | None) -> Toml:
    """The protocol given, or else an export's own. A preset's conditions are not the table's."""
    chosen = recorded if recorded and not sources.protocol else sources
    base = parse_toml(chosen.base_protocol, chosen.rig_name)
    if chosen is sources:
        base = {key: base[key] for key in base.keys() & {"steady"}}
    typed = overlay(base, parse_toml(chosen.protocol, chosen.protocol_name))
    return {key: value for key, value in typed.items() if key not in ("steps", "notify")}


def with_tests(protocol: Toml, tests: Sequence[Conditions], window: float, origin: str) -> Toml:
    """The tests that were found, each with what was assumed for it."""
    rows = [
        {key: f"{float(value)!r} {unit}" for key, value, unit in cells if value}
        for cells in (zip(test._fields, test, _UNITS, strict=True) for test in tests)
    ]
    shared = {k: v for k, v in protocol.get("conditions", {}).items() if k == "inlet_quality"}
    steady = protocol.get("steady", {}) | {"window": f"{window:g} s"}
    return {
        "metadata": {"origin": origin} | protocol.get("metadata", {}) | {"origin": origin},
        "conditions": shared,
        "tests": rows,
        "campaign": {"order": "as-listed"},
        "steady": steady | {"timeout": f"{max(window, 900):g} s"},
        "chf": {"gradient_below": "off", "excursion": "off"},
    }


def table_setup(
    sources: Sources,
    protocol: Toml,
    roles: Collection[str],
    absent: Collection[str] = (),
    most_power: float = 1e6,
) -> Setup:
    """Each of `roles` gets a channel if it has none. Walls that are `absent` decide nothing."""
    rig = parse_toml(sources.rig, sources.rig_name)
    channels = rig.get("channels")
    if isinstance(channels, dict) and all(isinstance(keys, dict) for keys in channels.values()):
        _fill_in(rig, roles, most_power)
        for name in absent:
            channels[name]["protective"] = False
    if rig != parse_toml(sources.rig, sources.rig_name):
        typed = {**sources.attachments, "The rig file as typed": sources.rig}
        sources = replace(sources, rig=tomli_w.dumps(rig), attachments=typed)
    # Actuators need targets, which only a set-up for monitoring can do without.
    text, aimless = tomli_w.dumps(protocol), bool(rig.get("actuators"))
    return build_setup(replace(sources, protocol=text, base_protocol="").for_tests(not aimless))


def _fill_in(rig: Toml, roles: Collection[str], most_power: float) -> None:
    channels, wanted = rig["channels"], list(roles)
    heater = None if "heaters" in rig else rig.setdefault("heater", {})
    if isinstance(heater, dict) and not heater.keys() & {"instrument", "control"}:
        stand_in = {"control": "monitor", "resistance": "1 ohm", "max_power": f"{most_power:g} W"}
        rig["heater"] = stand_in | heater
        wanted.append("power")
    for role in wanted:
        if all(keys.get("role") != role for keys in channels.values()):
            channels.setdefault(role, {}).setdefault("role", role)
    unwired = [
        name for name in channels if not channels[name].keys() & {"instrument", "expression"}
    ]
    for name in unwired:
        kept = {key: value for key, value in channels[name].items() if key not in _SIGNAL_KEYS}
        channels[name] = _unit_of(channels[name]) | kept
        channels[name] |= {"instrument": TABLE, "input": f"column {name}"}
    if unwired and isinstance(instruments := rig.setdefault("instruments", {}), dict):
        instruments.setdefault(TABLE, {"driver": "none:ReadFromTable"})


def _unit_of(keys: Toml) -> Toml:
    """The `unit` key that a channel's range, role or sensor implies, if any does."""
    if isinstance(span := keys.get("range"), list) and span:
        return {"unit": split_quantity(str(span[-1]))[1]}
    kind = ROLE_KINDS.get(str(keys.get("role"))) or SENSOR_KINDS.get(str(keys.get("sensor")))
    return {"unit": unit_of(kind)} if kind else {}
