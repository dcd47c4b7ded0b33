"""Building blocks for the files' schemas: tables, and quantities typed with their units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from chfrig.errors import InputError
from chfrig.formats.units import KINDS, kind_of, parse_quantity, split_quantity

Typed = str | float  # a quantity whose kind depends on other keys
Pair = tuple[Typed, Typed]


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, allow_inf_nan=False)


class KeyProblem(ValueError):
    """A mistake that lies at one key of a file."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")


@dataclass(frozen=True, kw_only=True)
class QuantityValidator(BeforeValidator):
    """Reads a typed quantity, and tells a form what kind to ask for."""

    kind: str


def quantity(typed: object, kind: str, key: str | None = None) -> float:
    """The SI value of what was typed at a key."""
    try:
        if isinstance(typed, bool) or not isinstance(typed, str | int | float):
            raise InputError(f'This must be a quantity such as "{KINDS[kind].example}".')
        return parse_quantity(str(typed), kind)
    except InputError as error:
        raise KeyProblem(key, str(error)) if key else error from None


def unit_kind(typed: Typed, key: str) -> str:
    """The kind of a typed quantity; "number" if it has no unit."""
    try:
        unit = split_quantity(str(typed))[1]
    except InputError as error:
        raise KeyProblem(key, str(error)) from None
    kind = kind_of(unit) if unit else "number"
    if kind is None:
        raise KeyProblem(key, f"the unit {unit!r} is not known.")
    return kind


def ends(pair: Pair, kind: str, key: str) -> tuple[float, float]:
    first, second = (quantity(typed, kind, key) for typed in pair)
    if first == second:
        raise KeyProblem(key, "the two ends must differ.")
    return first, second


def _reader(kind: str, zero: bool = False, off: bool = False) -> Callable[[object], float | None]:
    def read(typed: object) -> float | None:
        if off and (typed is False or str(typed).casefold() in ("off", "none")):
            return None
        value = quantity(typed, kind)
        if value < 0 or (value == 0 and not zero):
            mend = ' To switch it off, write "off".' if off else ""
            raise InputError(f"{typed!r} must be {'zero or more' if zero else 'above zero'}.{mend}")
        if kind == "fraction" and value >= 1:
            raise InputError(f"{typed!r} must be below 100 %.")
        if value > 1e12:
            raise InputError(f"{typed!r} is impossibly large. Check its unit.")
        return value

    return read


def positive(kind: str, zero: bool = False, off: bool = False) -> BeforeValidator:
    return QuantityValidator(_reader(kind, zero, off), kind=kind)


def threshold(kind: str) -> BeforeValidator:
    """A quantity, "auto" or "off"."""

    def read(typed: object) -> float | str | None:
        return "auto" if str(typed).casefold() == "auto" else _reader(kind, off=True)(typed)

    return QuantityValidator(read, kind=kind)


def one_or_more(kind: str, zero: bool = False) -> BeforeValidator:
    def read(typed: object) -> list[float | None]:
        if typed == []:
            raise InputError("The list is empty. Give at least one value, or remove the key.")
        items = typed if isinstance(typed, list) else [typed]
        return [_reader(kind, zero)(item) for item in items]

    return QuantityValidator(read, kind=kind)


def _signed(kind: str) -> BeforeValidator:
    return QuantityValidator(lambda typed: quantity(typed, kind), kind=kind)


def _as_text(typed: object) -> str:
    if isinstance(typed, dict):
        raise InputError("This must be text, a number or a date, and not a table.")
    return ", ".join(map(_as_text, typed)) if isinstance(typed, list) else str(typed)


Remark = Annotated[str, BeforeValidator(_as_text), Field(max_length=2000)]
Metadata = Annotated[dict[Annotated[str, Field(max_length=100)], Remark], Field(max_length=100)]
Length = Annotated[float, positive("length")]
Distance = Annotated[float, positive("length", zero=True)]
Area = Annotated[float, positive("area")]
Time = Annotated[float, positive("time")]
Temperature = Annotated[float, positive("temperature")]
Kelvins = Annotated[float, positive("temperature_difference")]
Pressure = Annotated[float, positive("pressure")]
Share = Annotated[float, positive("fraction")]
ShareOrZero = Annotated[float, positive("fraction", zero=True)]
HeatFlux = Annotated[float, positive("heat_flux")]
Density = Annotated[float, positive("density")]
Rate = Annotated[float, positive("frequency")]
Ohms = Annotated[float, positive("resistance")]
Volts = Annotated[float, positive("voltage")]
PerKelvin = Annotated[float, _signed("per_kelvin")]
Fraction = Annotated[float, _signed("fraction")]
