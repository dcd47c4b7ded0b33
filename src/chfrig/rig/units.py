"""Quantities as people type them, to and from SI.

The symbols of a boiling lab are in a table, so that starting up does not wait for pint. pint is
asked about any other symbol, one word at a time: typed text is never evaluated.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from chfrig.rig.errors import InputError

__all__ = ["KINDS", "Kind", "from_si", "kind_of", "parse_quantity", "split_quantity", "to_si"]

Values = TypeVar("Values", float, NDArray[np.float64])
ATMOSPHERE = 101325.0
MAX_LENGTH = 80


@dataclass(frozen=True)
class Kind:
    si: str
    example: str


# Where two kinds share a unit, `kind_of` gives the first.
KINDS: dict[str, Kind] = {
    "length": Kind("m", "215 um"),
    "area": Kind("m^2", "4.48 cm2"),
    "time": Kind("s", "30 s"),
    "frequency": Kind("Hz", "10 Hz"),
    "temperature": Kind("K", "30 degC"),
    "temperature_difference": Kind("K", "3 K"),
    "temperature_rate": Kind("K/s", "0.2 K/min"),
    "per_kelvin": Kind("1/K", "0.00385 1/K"),
    "pressure": Kind("Pa", "1.13 bar"),
    "pressure_difference": Kind("Pa", "5 kPa"),
    "power": Kind("W", "500 W"),
    "heat_flux": Kind("W/m^2", "10 W/cm2"),
    "heat_transfer_coefficient": Kind("W/(m^2*K)", "1 W/cm2K"),
    "conductivity": Kind("W/(m*K)", "391 W/mK"),
    "conductance": Kind("W/K", "0.15 W/K"),
    "mass_flux": Kind("kg/(m^2*s)", "228 kg/m2s"),
    "mass_flow": Kind("kg/s", "0.8 g/s"),
    "volume_flow": Kind("m^3/s", "20 ml/min"),
    "density": Kind("kg/m^3", "998 kg/m3"),
    "voltage": Kind("V", "120 V"),
    "current": Kind("A", "5 A"),
    "resistance": Kind("ohm", "8 ohm"),
    "enthalpy": Kind("J/kg", "2257 kJ/kg"),
    "specific_heat": Kind("J/(kg*K)", "4.18 kJ/kgK"),
    "viscosity": Kind("Pa*s", "0.28 mPa*s"),
    "surface_tension": Kind("N/m", "59 mN/m"),
    "molar_mass": Kind("kg/mol", "18 g/mol"),
    "mass": Kind("kg", "250 g"),
    "number": Kind("", "0.3"),
    "fraction": Kind("", "2 %"),
}

_BASES = ("[length]", "[mass]", "[time]", "[temperature]", "[current]", "[substance]")
_PSI = 6894.757293168361
# Powers of _BASES, then each symbol's size in SI.
_TABLE: dict[tuple[float, ...], dict[str, float]] = {
    (0, 0, 0, 0, 0, 0): {"%": 0.01, "ppm": 1e-6},
    (1, 0, 0, 0, 0, 0): {"m": 1, "cm": 0.01, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048},
    (3, 0, 0, 0, 0, 0): {"l": 1e-3, "L": 1e-3, "ml": 1e-6, "ul": 1e-9, "cc": 1e-6},
    (0, 1, 0, 0, 0, 0): {"kg": 1, "g": 1e-3, "mg": 1e-6, "lb": 0.45359237},
    (0, 0, 1, 0, 0, 0): {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600},
    (0, 0, -1, 0, 0, 0): {"Hz": 1, "kHz": 1e3},
    (0, 0, 0, 1, 0, 0): {"K": 1, "mK": 1e-3, "degC": 1, "degF": 5 / 9, "degR": 5 / 9},
    (0, 0, 0, 0, 1, 0): {"A": 1, "mA": 1e-3},
    (0, 0, 0, 0, 0, 1): {"mol": 1, "kmol": 1e3},
    (1, 1, -2, 0, 0, 0): {"N": 1, "mN": 1e-3},
    (2, 1, -2, 0, 0, 0): {"J": 1, "kJ": 1e3, "MJ": 1e6},
    (2, 1, -3, 0, 0, 0): {"W": 1, "mW": 1e-3, "kW": 1e3, "MW": 1e6},
    (2, 1, -3, 0, -1, 0): {"V": 1, "mV": 1e-3, "uV": 1e-6, "kV": 1e3},
    (2, 1, -3, 0, -2, 0): {"ohm": 1, "mohm": 1e-3, "kohm": 1e3, "Mohm": 1e6},
    (-1, 1, -1, 0, 0, 0): {"cP": 1e-3},
    (-1, 1, -2, 0, 0, 0): {"Pa": 1, "uPa": 1e-6, "mPa": 1e-3, "hPa": 100, "kPa": 1e3, "MPa": 1e6}
    | {"bar": 1e5, "mbar": 100, "psi": _PSI, "atm": ATMOSPHERE, "torr": ATMOSPHERE / 760},
}
_SYMBOLS = {name: (size, dims) for dims, sizes in _TABLE.items() for name, size in sizes.items()}
_SPELLINGS = {
    "degC": "c celsius",
    "degF": "f fahrenheit",
    "K": "degk kelvin",
    "s": "sec secs second seconds sek",
    "ms": "msec millis milliseconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "V": "volt volts vdc vac vrms",
    "A": "amp amps adc aac arms",
    "W": "watt watts",
    "ohm": "ohms",
    "MPa": "mpa",
    "lb": "lbm",
}
# Any letter case will do, except where it tells milli from mega.
_FOLDED = {name.lower(): name for name in _SYMBOLS if name not in ("mW", "MW", "Mohm")} | {
    spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()
}
_ZERO = {"degC": 273.15, "degF": 459.67 * 5 / 9}
_REWRITES = (
    (r"(?i)(?:°|\bdeg(?:rees?)?)[ _.]?(celsius|fahrenheit|[CFKR])\b", r" deg\1"),
    (r"(?i)deg(celsius|fahrenheit)", r"\1"),
    (r"(?i)(?:delta_|Δ) *", ""),
    (r"(?i)\bmpa[ .*·-]?s\b", "mPa s"),
    (r"(?i)^kg/ms$", "kg/m s"),
    (r"(?i)(/ *\(?)mK\b", r"\1m K"),
    (r"(?i)^(m?l)pm$", r"\1/min"),
    (r"(?i)^lph$", "l/h"),
    (r"(?i)^ccm$", "ml/min"),
    (r"(?i)^gpm$", "gallon/min"),
    (r"(?i)\bper\b", "/"),
    (r"^1 */", "/"),
)
_FACTOR = re.compile(r"([A-Za-z%]+(?:2O)?)(?:(?:\^|\*\*)?(-?[1-4])(?!\d))?|(/)|[ *·⋅.()-]")
_REFERENCE = re.compile(r"(?i)(.*(?:psi|bar|pa)) ?[(_]?(g|gauge|a|abs|absolute|d|diff)\)?")
_QUANTITY = re.compile(
    r"([+-]?) ?(\d{1,3}(?:[ '’_]\d{3})+(?!\d)(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)"
    r"(?:[eE]([+-]?\d+)| ?[x×*] ?10\^([+-]?\d+)|/([1-9]\d*))? ?(.*)",
    re.ASCII,
)


class _Unit(NamedTuple):
    size: float
    dims: tuple[float, ...]
    zero: float = 0.0  # where its scale starts, in SI
    difference: bool = False


def parse_quantity(text: str, kind: str) -> float:
    """The SI value of a number typed with its unit, such as "10 W/cm2"."""
    example = f'Write it like "{KINDS[kind].example}".'
    try:
        number, unit = split_quantity(text)
    except InputError as error:
        raise InputError(f"{error} {example}") from None
    if not unit and (KINDS[kind].si or (kind == "fraction" and abs(number) > 1)):
        raise InputError(f"{text!r} has no unit. {example}")
    value = to_si(number, unit, kind)
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large. {example}")
    if value < 0 and kind in ("temperature", "pressure"):
        floor = "absolute zero" if kind == "temperature" else "a vacuum"
        raise InputError(f"{text!r} is below {floor}. {example}")
    return value


def split_quantity(text: str) -> tuple[float, str]:
    """The number, and the unit's text ("" if there is none)."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"{text[:20]!r}... is too long for a quantity.")
    match = _QUANTITY.fullmatch(re.sub("[−–]", "-", " ".join(text.split())))
    if not match:
        raise InputError(f"{text!r} does not begin with a number.")
    sign, digits, exponent, power, divisor, unit = match.groups()
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        whole, decimal = (f"{digits.replace(',', mark)} {unit}".strip() for mark in ("", "."))
        raise InputError(f"{text!r} is ambiguous: type {whole!r} or {decimal!r}.")
    if re.fullmatch(r"\d{1,3}(,\d{3})+\.\d*|\d{1,3}(,\d{3}){2,}", digits):
        digits = digits.replace(",", "")
    elif re.fullmatch(r"\d{1,3}(\.\d{3})+,\d*|\d{1,3}(\.\d{3}){2,}", digits):
        digits = digits.replace(".", "")
    digits = re.sub("[ '’_]", "", digits).replace(",", ".")
    try:
        number = float(f"{sign}{digits}e{exponent or power or 0}") / int(divisor or 1)
    except ValueError:
        raise InputError(f"{text!r} does not begin with a number.") from None
    if not math.isfinite(number):
        raise InputError(f"{text!r} is too large.")
    return number, unit


def to_si(values: Values, unit: str, kind: str) -> Values:
    size, zero = _scale(unit, kind)
    return values * size + zero


def from_si(values: Values, unit: str, kind: str) -> Values:
    size, zero = _scale(unit, kind)
    return (values - zero) / size


def kind_of(unit: str) -> str | None:
    """The kind that a unit measures, or None. "K" gives temperature and "bar" pressure."""
    parsed = _parse(unit)
    if parsed and parsed.size != 1 and not any(parsed.dims):
        return "fraction"
    return next((kind for kind in KINDS if parsed and _fits(parsed, kind)), None)


def is_common_unit(text: str) -> bool:
    """Whether text is made of a lab's usual symbols; pint would take many a word for a unit."""
    return _parse(text, ask_pint=False) is not None


def _scale(unit: str, kind: str) -> tuple[float, float]:
    parsed = _parse(unit)
    if parsed is None or not _fits(parsed, kind):
        raise InputError(
            f"{unit[:MAX_LENGTH]!r} is not a unit of {kind.replace('_', ' ')}. "
            f'Write it like "{KINDS[kind].example}".'
        )
    return parsed.size, parsed.zero if kind in ("temperature", "pressure") else 0.0


def _fits(unit: _Unit, kind: str) -> bool:
    if unit.difference and kind in ("temperature", "pressure"):
        return False
    si = _parse(KINDS[kind].si)
    return si is not None and si.dims == unit.dims


@lru_cache(maxsize=1024)
def _parse(typed: str, ask_pint: bool = True) -> _Unit | None:
    if len(typed) > MAX_LENGTH:
        return None
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", typed)).strip()
    text = text.translate({0x3BC: "u", 0x39C: "u", 0x3A9: "ohm", 0x3C9: "ohm", 0x2212: "-"})
    difference = text.lower().startswith(("delta_", "δ"))
    if text in ("", "-", "–", "1"):
        return _Unit(1.0, (0,) * len(_BASES))
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text).strip()
    zero = _ZERO.get(_FOLDED.get(text.lower(), ""), 0.0)
    if reference := _REFERENCE.fullmatch(text):
        text, mark = reference[1], reference[2][0].lower()
        zero, difference = ATMOSPHERE if mark == "g" else 0.0, mark == "d"
    factors = _factors(text, ask_pint)
    if not factors or len(factors) > 6:
        return None
    size = math.prod(size**power for size, _, power in factors)
    dims = tuple(sum(dims[i] * power for _, dims, power in factors) for i in range(len(_BASES)))
    # Brackets or a stray factor round "degC" must not turn it into kelvin.
    if dims == _SYMBOLS["K"][1] and not (text.isalpha() and len(factors) == 1):
        return None
    return _Unit(size, dims, zero, difference) if 1e-30 < size < 1e30 else None


def _factors(text: str, ask_pint: bool) -> list[tuple[float, tuple[float, ...], int]] | None:
    """Each symbol's size, dimensions and power. All after a slash divides, as in "W/m K"."""
    factors, sign, position = [], 1, 0
    while position < len(text):
        if not (match := _FACTOR.match(text, position)):
            return None
        position = match.end()
        sign = -1 if match[3] else sign
        if word := match[1]:
            if not (symbols := _symbols(word, ask_pint)):
                return None
            factors += [(*symbol, sign) for symbol in symbols[:-1]]
            factors.append((*symbols[-1], sign * int(match[2] or 1)))
    return factors


def _symbols(word: str, ask_pint: bool) -> list[tuple[float, tuple[float, ...]]]:
    if known := _known(word):
        return [known]
    if word[-1] in "KkCcSs" and word[:-1].lower() in _RUN_TOGETHER:
        return [symbol for part in (word[:-1], word[-1]) if (symbol := _known(part))]
    return _from_pint(word) if ask_pint else []


# What people run together with a following K or s, as in "kJ/kgK" and "Pas".
_RUN_TOGETHER = ("kg", "g", "m", "cm", "mm", "mol", "pa", "upa")


def _known(word: str) -> tuple[float, tuple[float, ...]] | None:
    return _SYMBOLS.get(word) or _SYMBOLS.get(_FOLDED.get(word.lower(), ""))


def _from_pint(word: str) -> list[tuple[float, tuple[float, ...]]]:
    import pint

    registry = _registry()
    try:
        name = registry.get_name(word)
        size, _ = registry.get_base_units(name)
        dims = dict(registry.get_dimensionality(name))
    except (pint.PintError, ValueError):
        return []
    # A bare number or temperature from here would be a constant, an angle or an offset scale.
    if not dims or set(dims) == {"[temperature]"} or not set(dims) <= set(_BASES):
        return []
    if size is None or not 1e-12 < size < 1e12:
        return []
    return [(float(size), tuple(float(dims.get(base, 0)) for base in _BASES))]


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
