"""A column's header, split into its name and its unit."""

import re
import unicodedata

from chfrig.formats.logs.source import Column
from chfrig.formats.units import is_common_unit, kind_of

NO_UNIT = ("-", "–")  # what a row of units holds for a column that has none
_BRACKETED = re.compile(r"(.*?)[\s_]*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\})")
_OTHER_UNITS = re.compile(
    r"(?i)rpm|s[cl]{1,2}m|slpm|mmhg|inhg|inh2o|mmh2o|inch(es)?|microns?|met(er|re)s?|d|days?|nm"
    r"|gpm|btu|db|newtons?|counts?|a\.?u\.?|pascals?|°.*|[^ ]+[/:^].+"
)
_TIME = r"(?i:time|zeit|temps|tiempo|elapsed|duration)|^t$"
_TIME_NAME = re.compile(
    r"(elapsed|rel(ative)?|run|test|log|unix|epoch|scan|sample)?\.?"
    r"(time(stamp|elapsed)?|zeit|temps|tiempo|tempo|tijd|время|时间|時間)"
    r"|elapsed|epoch|xvalue|(elapsed)?(s|secs?|seconds|ms|millis(econds)?|minutes|hours)"
)
_TEMPERATURE = r"(?i)temp|^d?t|^δt|wall|superheat|subcool|inlet|outlet|surface|ambient"
_LENGTH = r"(?i)length|diam|width|height|depth|thick|position"
# These also serve as subscripts (T_in, T_s, p_min), so the name must agree that it is a unit.
_NEEDS_NAME = {
    **dict.fromkeys(("s", "min", "h"), _TIME),
    **dict.fromkeys(("c", "k"), _TEMPERATURE),
    **dict.fromkeys(("m", "in"), _LENGTH),
    "f": r"(?i)temp",
    "v": r"(?i)volt|^[vu]|signal|heater|supply|shunt",
    "a": r"(?i)curr|^i|heater|supply",
    "w": r"(?i)power|heat|loss|^[pq]$",
    "g": r"(?i)mass$|weight",
    "l": r"(?i)vol",
}


def make_column(header: str, unit: str | None = None) -> Column:
    """`unit` is one that the file gives apart from the header, as in a row of units."""
    header = re.sub(r"\s*(?:[\r\n]|_x000[AD]_)+\s*", " ", header[:2000]).strip()  # it may wrap
    name, own = _split(unicodedata.normalize("NFC", header)) if len(header) < 200 else (header, "")
    unit = bare_unit(unit or "")
    unit = "" if own and unit in NO_UNIT else unit
    if unit and own and fold(own) != fold(unit) and kind_of(own) != kind_of(unit):
        name = header
    return Column(header, name or header, unit or own or None)


def bare_unit(cell: str) -> str:
    match = _BRACKETED.fullmatch(_plain_brackets(cell := cell.strip())) if len(cell) < 80 else None
    return (match[2] or match[3] or match[4] or "").strip() if match and not match[1] else cell


def is_unit(text: str) -> bool:
    if not text or len(text) > 40 or text.isdigit():
        return False
    return is_common_unit(text) or _OTHER_UNITS.fullmatch(text) is not None


def is_time_name(name: str) -> bool:
    """A capital T is a temperature."""
    return name == "t" or _TIME_NAME.fullmatch(fold(name)) is not None


def fold(text: str) -> str:
    """A name without its letter case, spacing and brackets."""
    return re.sub(r"[\s_()\[\]]", "", unicodedata.normalize("NFKC", text).casefold())


def _plain_brackets(text: str) -> str:
    return text.translate(str.maketrans("（）［］【】", "()[][]"))


def _split(header: str) -> tuple[str, str]:
    if match := _BRACKETED.fullmatch(_plain_brackets(header)):
        name, unit = match[1], (match[2] or match[3] or match[4] or "").strip()
        if is_unit(unit) and (unit.lower() != "in" or _agrees(name, unit)):
            return name, unit
    for gap in re.finditer(r" in |\s*[/,]\s*|[\s_]+|(?=°)", header):
        name, unit = header[: gap.start()], header[gap.end() :]
        if "/" not in unit:
            unit = re.sub(r"(?i)(?<=deg)[_ ]", "", unit)
            unit = re.sub(r"(?i)[_ ](per[_ ])?", "/", unit)
        unit = "%" if unit.lower() in ("percent", "pct") else unit
        if not name or not re.match(r"[^\W\d]|[°%℃]", unit) or not is_common_unit(unit):
            continue
        compound = "/" in unit and not unit.lower().startswith("in/")
        if kind_of(unit) and (compound or gap[0].strip(" _") or _agrees(name, unit.split("/")[0])):
            return name, unit
    return header, ""


def _agrees(name: str, unit: str) -> bool:
    return re.search(_NEEDS_NAME.get(unit.lower(), ""), name) is not None
