"""A file's text to its checked keys, or to an error that names the file, the key and the mend."""

import re
import reprlib
import tomllib
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from chfrig.errors import InputError, suggest
from chfrig.rig.config.schema import Keys

MOST_PROBLEMS = 8
LARGEST_INTEGER = 10**300
Model = TypeVar("Model", bound=Keys)


class LongNumberError(ValueError):
    pass


def load_toml(text: str) -> dict[str, Any]:
    """Raises only ValueError, and gives no integer too long to be shown or to become a float."""
    try:
        data = tomllib.loads(text)
        if not _holds_long_number(data):
            return data
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError as error:
        raise ValueError(str(error)) from None
    except ValueError:  # Python itself refuses to read thousands of digits
        pass
    digits = re.search(r"^[^#\n]*?[0-9a-fA-F_]{200}", text, re.MULTILINE)
    line = text.count("\n", 0, digits.start()) + 1 if digits else 0
    raise LongNumberError("a number has too many digits" + f" (at line {line})" * bool(line))


def _holds_long_number(value: object) -> bool:
    if isinstance(value, dict | list):
        return any(map(_holds_long_number, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int) and abs(value) > LARGEST_INTEGER


def parse_toml(text: str, file: str) -> dict[str, Any]:
    try:
        return load_toml(text)
    except ValueError as error:
        hint = (
            'Text and quantities go in straight quotes, as in width = "215 um"; write a Windows '
            "path with / or in single quotes; give each key once."
        )
        if isinstance(error, LongNumberError):
            hint = "Correct it, or put it in quotes if it is meant as text."
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        shown = f", in {line[:80]!r}" if line else ""
        raise InputError(f"{file}: not valid TOML: {error}{shown}. {hint}") from None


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


def _explain(model: type[Keys], error: Any) -> str:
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
        case "int_type" | "bool_type" if isinstance(error["input"], str):
            wanted = "a whole number" if error["type"] == "int_type" else "true or false"
            problem = f"this must be {wanted}, without quotes."
        case "string_type" | "float_type":
            problem = "write this as text in quotes."
        case "too_long":
            most = error["ctx"]["max_length"]
            problem = f"there are {len(error['input']):,}, and the limit is {most:,}. Keep the ones you need."
        case _:
            message = error["msg"].replace("Input should", "this should")
            problem = f"{message}, not {reprlib.repr(error['input'])}."
    return f"{key}: {problem}" if key else problem


def _keys_at(model: type[Keys], path: list[str | int]) -> list[str]:
    for part in path:
        if isinstance(part, str) and part in model.model_fields:
            model = table_in(model.model_fields[part].annotation) or model
    return list(model.model_fields)


def table_in(annotation: object) -> type[Keys] | None:
    inner = typing.get_args(annotation)
    if not inner:
        return annotation if isinstance(annotation, type) and issubclass(annotation, Keys) else None
    return next(filter(None, map(table_in, inner)), None)
