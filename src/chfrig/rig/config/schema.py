"""Building blocks for the files' schemas, and errors that name the file, the key and the mend."""

import tomllib
import typing
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from chfrig.rig.errors import InputError, suggest
from chfrig.rig.units import KINDS, parse_quantity

MOST_PROBLEMS = 8


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, allow_inf_nan=False)


class KeyProblem(ValueError):
    """A mistake that lies at one key of a file."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")


def quantity(typed: object, kind: str, key: str | None = None) -> float:
    """The SI value of what was typed at a key."""
    try:
        if isinstance(typed, bool) or not isinstance(typed, str | int | float):
            raise InputError(f'This must be a quantity such as "{KINDS[kind].example}".')
        return parse_quantity(str(typed), kind)
    except InputError as error:
        raise KeyProblem(key, str(error)) if key else error from None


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
    return BeforeValidator(_reader(kind, zero, off))


def one_or_more(kind: str, zero: bool = False) -> BeforeValidator:
    def read(typed: object) -> list[float | None]:
        if typed == []:
            raise InputError("The list is empty. Give at least one value, or remove the key.")
        return [
            _reader(kind, zero)(item) for item in (typed if isinstance(typed, list) else [typed])
        ]

    return BeforeValidator(read)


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
Typed = str | float  # a quantity whose kind depends on other keys

Model = TypeVar("Model", bound=Table)


def parse_toml(text: str, file: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = (
            'Text and quantities go in straight quotes, as in width = "215 um"; write a Windows '
            "path with / or in single quotes; give each key once."
        )
        raise InputError(f"{file}: not valid TOML: {error}. {hint}") from None


def validate(model: type[Model], data: Mapping[str, Any], file: str) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also a missing one: the misspelling comes first, and says it all.
        found = sorted(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        misspelt = {each["loc"][:-1] for each in found if each["type"] == "extra_forbidden"}
        found = [e for e in found if not (e["type"] == "missing" and e["loc"][:-1] in misspelt)]
        lines = [f"{file}: {_explain(model, each)}" for each in found[:MOST_PROBLEMS]]
        raise InputError("\n".join(dict.fromkeys(lines))) from None


def _explain(model: type[Table], error: Any) -> str:
    path = [part for part in error["loc"] if part not in ("str", "float", "int")]
    key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in path)
    match error["type"]:
        case "extra_forbidden":
            problem = "unknown key. " + suggest(str(path[-1]), _keys_at(model, path[:-1]))
        case "missing":
            problem = "this is missing. Add it; `chfrig init` writes commented files to go by."
        case "literal_error":
            choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            problem = f"{error['input']!r} is not known. " + suggest(str(error["input"]), choices)
        case "value_error":
            problem = str(error["ctx"]["error"])
        case "model_type" | "dict_type":
            problem = f"this must be a table. Write [{key}] on a line, with its keys below."
        case "string_type" | "float_type":
            problem = "write this as text in quotes."
        case _:
            problem = (
                f"{error['msg'].replace('Input should', 'this should')}, not {error['input']!r}."
            )
    return f"{key}: {problem}" if key else problem


def _keys_at(model: type[Table], path: list[str | int]) -> list[str]:
    for part in path:
        if isinstance(part, str) and part in model.model_fields:
            model = _table_in(model.model_fields[part].annotation) or model
    return list(model.model_fields)


def _table_in(annotation: object) -> type[Table] | None:
    inner = typing.get_args(annotation)
    if not inner:
        return (
            annotation if isinstance(annotation, type) and issubclass(annotation, Table) else None
        )
    return next(filter(None, map(_table_in, inner)), None)
