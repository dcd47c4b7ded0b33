"""A channel that has an `expression` in place of an instrument."""

import ast
import math
from collections.abc import Container, Iterable, Mapping

import numpy as np
from simpleeval import InvalidExpression

from chfrig.drivers.wiring import Wiring
from chfrig.errors import InputError, suggest
from chfrig.formats.units import algebra, difference_of, split_quantity
from chfrig.formats.units.algebra import Term
from chfrig.protocols.derived import FUNCTIONS, OPERATORS, Formula, calculator
from chfrig.protocols.readings import Channel
from chfrig.rig.config.channels import ROLE_KINDS
from chfrig.rig.config.rig_file import ChannelKeys
from chfrig.rig.config.schema import KeyProblem, Typed, quantity, unit_kind

# The share of its greatest value that a meter may show with the heater off.
NOISE = {"voltage": 0.005, "current": 0.005, "power": 0.002}
MEASURED_ONLY = ("wall", "power", "voltage", "current")
OWN_KEYS = {"expression", "constants", "unit", "role", "protective", "uncertainty"}
OWN_KEYS |= {f"{act}_{side}" for act in ("trip", "warn") for side in ("above", "below")}
ALLOWED = f"Use channels, numbers, + - * / **, brackets, and {', '.join(FUNCTIONS)}."


def source_of(name: str) -> str:
    return f"derived:{name}"


def formula(
    name: str,
    keys: ChannelKeys,
    known: Mapping[str, Channel],
    kinds: Mapping[str, str],
    floors: Mapping[str, float],
) -> tuple[Formula, str]:
    """With the kind of quantity that it gives. Its channel has no limits as yet.

    `floors` has each of the heaters' volts, amps and watts, and the least that is more than noise.
    """
    key, text = f"channels.{name}", " ".join(str(keys.expression).split())
    if foreign := keys.model_fields_set - OWN_KEYS:
        raise KeyProblem(
            f"{key}.{min(foreign)}", "a channel with an expression has none. Remove it."
        )
    if name in known:
        raise KeyProblem(key, "this name is taken. Choose another.")
    if keys.role in MEASURED_ONLY:
        raise KeyProblem(f"{key}.role", f"the {keys.role} must be read by an instrument.")
    constants = {n: _constant(typed, f"{key}.constants.{n}") for n, typed in keys.constants.items()}
    try:
        inputs = _inputs(text, known, constants)
        terms = {each: Term.of(kinds[each]) for each in inputs}
        terms |= {each: found for each, (_, found) in constants.items()}
        result = algebra.term(calculator(text, algebra.OPERATORS, algebra.FUNCTIONS)(terms))
        kind = result.kind
    except InputError as error:
        raise KeyProblem(f"{key}.expression", str(error)) from None
    except (SyntaxError, InvalidExpression, ArithmeticError, LookupError, TypeError, ValueError):
        raise KeyProblem(f"{key}.expression", f"this cannot be worked out. {ALLOWED}") from None
    _check_kind(key, keys, kind)
    values = {each: value for each, (value, _) in constants.items()}
    flows = {each for each, channel in inputs.items() if channel.role == "mass_flow"}
    divides_by_heater = _fails_at_zero(text, inputs, values, floors)
    channel = Channel(
        name,
        source_of(name),
        0,
        keys.role,
        period=next(iter(inputs.values())).period,
        needs_power=divides_by_heater or any(c.needs_power for c in inputs.values()),
        needs_flow=_fails_at_zero(text, inputs, values, flows)
        or any(c.needs_flow for c in inputs.values()),
        needs_operator=any(math.isinf(c.period) or c.needs_operator for c in inputs.values()),
    )
    # These two roles say only what is measured, and not whether its scale's zero has cancelled.
    cancels = abs(result.zeros) < 0.5 and any(difference_of(kinds[each]) == kind for each in inputs)
    if not (cancels and keys.role in ("temperature", "pressure")):
        kind = ROLE_KINDS.get(keys.role, kind)
    return Formula(channel, text, inputs, values, floors if divides_by_heater else {}), kind


def noise_floors(wiring: Wiring) -> dict[str, float]:
    """For each channel of a heater's volts, amps or watts."""
    return {
        tap.name: NOISE[tap.role] * getattr(wiring.heaters[tap.heater].limits, tap.role)
        for station in wiring.stations
        for tap in station.taps
        if tap.role in NOISE
    }


def _fails_at_zero(
    text: str, inputs: Iterable[str], constants: Mapping[str, float], zeros: Container[str]
) -> bool:
    """Whether it has a value, but none once these inputs are zero."""
    calculate = calculator(text, OPERATORS, FUNCTIONS)
    usual = {name: np.float64(2 + math.sqrt(at)) for at, name in enumerate(inputs)}
    at_rest = {name: value * (name not in zeros) for name, value in usual.items()}
    with np.errstate(all="ignore"):
        before, after = (calculate({**constants, **each}) for each in (usual, at_rest))
    return math.isfinite(before) and not math.isfinite(after)


def _inputs(
    text: str, known: Mapping[str, Channel], constants: Mapping[str, object]
) -> dict[str, Channel]:
    """The fastest comes first."""
    nodes = list(ast.walk(ast.parse(text, mode="eval")))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    named = [n for n in nodes if isinstance(n, ast.Name) and id(n) not in called]
    names = [node.id for node in sorted(named, key=lambda node: node.col_offset)]
    for name in names:
        if (name in known) == (name in constants):
            what = (
                "both a channel and a constant"
                if name in known
                else "no channel above, nor a constant"
            )
            raise InputError(f"{name!r} is {what}. {suggest(name, [*known, *constants])}")
    used = sorted((known[name] for name in names if name in known), key=lambda c: c.period)
    if not used or math.isinf(used[0].period):
        raise InputError("this needs at least one channel that an instrument reads.")
    return {channel.name: channel for channel in used}


def _constant(typed: Typed, key: str) -> tuple[float, Term]:
    """One in kelvin is a difference; one in °C or °F is a temperature."""
    kind = unit_kind(typed, key)
    from_zero = quantity(f"0 {split_quantity(str(typed))[1]}", kind, key) != 0
    kind = kind if from_zero else difference_of(kind)
    value = quantity(typed, kind, key)
    return value, Term(number=value) if kind in ("number", "fraction") else Term.of(kind)


def _check_kind(key: str, keys: ChannelKeys, kind: str) -> None:
    stated = {"role": ROLE_KINDS.get(keys.role)}
    stated["unit"] = unit_kind(f"1 {keys.unit}", f"{key}.unit") if keys.unit else None
    for name, wanted in stated.items():
        if wanted and Term.of(wanted).dimensions != Term.of(kind).dimensions:
            problem = (
                f"the expression gives {Term.of(kind).unit}, and this is in {Term.of(wanted).unit}."
            )
            raise KeyProblem(f"{key}.{name}", f"{problem} Does a number in it lack its unit?")
