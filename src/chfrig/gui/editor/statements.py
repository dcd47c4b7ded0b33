"""A TOML text cut into its statements, each with the place of what it sets.

tomlkit alone will not do: it refuses a whole file for one bad line, and it takes the comment
above a table to belong to the table before.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

from chfrig.rig.config.validation import load_toml

Place = tuple[str | int, ...]
_PART = r"""(?:[\w-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
_KEY = re.compile(rf"[ \t]*(\[{{0,2}})[ \t]*({_PART}(?:[ \t]*\.[ \t]*{_PART})*)[ \t]*(=?)")
MOST_CLASHES = 50


@dataclass
class Statement:
    text: str
    kind: Literal["remark", "header", "key"]
    table: Place | None  # the header that it is under, or is; None if that cannot be read
    place: Place | None = None
    readable: bool = True

    @property
    def typed(self) -> str:
        """What follows the equals sign."""
        found = _KEY.match(self.text)
        return self.text[found.end() if found else 0 :].strip()

    def is_under(self, place: Place) -> bool:
        return self.place is not None and self.place[: len(place)] == place

    def with_key(self, key: str) -> str:
        found = _KEY.match(self.text)
        assert found
        return self.text[: found.start(2)] + key + self.text[found.end(2) :]


def read_statements(text: str) -> tuple[list[Statement], dict[str, Any]]:
    """The statements, and the data of those that can be read."""
    statements = list(_placed(_pieces(text)))
    for _ in range(MOST_CLASHES):
        try:
            return statements, load_toml(readable_text(statements))
        except ValueError as error:  # something is given twice
            found = re.search(r"at line (\d+)", str(error))
            if not found:
                break
            _set_aside(statements, int(found[1]))
    for each in statements:
        each.readable, each.place = each.kind == "remark", None
    return statements, {}


def readable_text(statements: list[Statement]) -> str:
    return "".join(s.text if s.readable else "\n" * s.text.count("\n") for s in statements)


def numbered(statements: list[Statement]) -> Iterator[tuple[int, Statement]]:
    line = 1
    for each in statements:
        yield line, each
        line += each.text.count("\n")


def _set_aside(statements: list[Statement], line: int) -> None:
    first = sum(start <= line for start, _ in numbered(statements)) - 1
    for at, each in enumerate(statements[first:]):
        if at and (statements[first].kind == "key" or each.kind == "header"):
            break
        each.readable, each.place = each.kind == "remark", None
        if statements[first].kind == "header":
            each.table = None


@lru_cache(maxsize=16_384)
def _fault(text: str) -> str:
    try:
        load_toml(text)
    except ValueError as error:
        return str(error)
    return ""


def _pieces(text: str) -> Iterator[str]:
    lines = [f"{line}\n" for line in text.removesuffix("\n").split("\n")] if text else []
    start = 0
    while start < len(lines):
        end = start + 1
        if "end of document" in _fault(lines[start]):  # a list or a string goes on
            for last in range(end, len(lines)):
                if re.search(r"]|\"\"\"|'''", lines[last]):
                    fault = _fault("".join(lines[start : last + 1]))
                    if "end of document" not in fault:
                        end = end if fault else last + 1
                        break
        yield "".join(lines[start:end])
        start = end


@lru_cache(maxsize=4096)
def _parts(key: str) -> Place | None:
    if _fault(f"{key} = 0"):
        return None
    parts: list[str] = []
    inner: Any = load_toml(f"{key} = 0")
    while isinstance(inner, dict):
        ((name, inner),) = inner.items()
        parts.append(name)
    return tuple(parts)


def _placed(pieces: Iterator[str]) -> Iterator[Statement]:
    table: Place | None = ()
    rows: Counter[Place] = Counter()
    for text in pieces:
        readable, found = not _fault(text), _KEY.match(text)
        parts = _parts(found[2]) if found else None
        if text.lstrip()[:1] in ("", "#"):
            yield Statement(text, "remark", table, readable=readable)
        elif text.lstrip().startswith("[") and (readable or "," not in text.partition("#")[0]):
            # The keys under a bad header must not fall to the table before it.
            table = parts if readable else None
            if table and found and found[1] == "[[":
                rows[table] += 1
                table = (*table, rows[table] - 1)
            yield Statement(text, "header", table, table, readable)
        elif table is not None and parts and found and found[3]:
            yield Statement(text, "key", table, (*table, *parts), readable)
        else:
            yield Statement(text, "key", table, readable=False)
