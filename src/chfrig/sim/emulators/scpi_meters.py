"""The scanner and the wattmeter."""

import math
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from chfrig.drivers.sensors import CELSIUS
from chfrig.drivers.specs import InstrumentSpec
from chfrig.sim.emulators.port import Port
from chfrig.sim.emulators.scpi_model import (
    Model,
    Reading,
    RefusedError,
    decimal,
    scientific,
    switch,
    word,
)

_ROOM = 23.0  # °C
_FUNCTIONS = {
    "TEMPerature": "thermocouple",
    "VOLTage[:DC]": "voltage",
    "CURRent[:DC]": "current",
    "RESistance": "resistance",
    "FRESistance": "resistance",
    "FREQuency": "frequency",
}
# µV/K near room temperature, so that a thermocouple of the wrong type reads wrongly.
_SEEBECK = {"B": 0.3, "E": 61, "J": 52, "K": 41, "N": 27, "R": 6, "S": 6, "T": 41}


@dataclass
class _Channel:
    measure: str = "voltage"
    thermocouple: str = "J"
    top: float = math.inf
    unit: str = "C"
    junction: str = "INT"
    check: bool = False
    nominal: float = 100.0
    nplc: float = 1.0


class Scanner(Model):
    """A 34970A. Channels 21 and 22 of each slot alone measure current, as on a 34901A."""

    def __init__(self, spec: InstrumentSpec, port: Port) -> None:
        super().__init__(spec, port, "HEWLETT-PACKARD,34970A")
        self._channels: dict[int, _Channel] = {}
        self._scan: list[int] = []
        self._stored: Reading | None = None
        transducer = "[SENSe:]TEMPerature:TRANsducer"
        self.commands |= {
            "*RST": self._reset,
            "ABORt": lambda _: None,
            "ROUTe:SCAN": self._choose,
            "READ?": lambda _: self._sweep(),
            "INITiate": self._initiate,
            "FETCh?": self._fetch,
            "UNIT:TEMPerature": partial(self._set, "unit"),
            f"{transducer}:TCouple:RJUNction:TYPE": partial(self._set, "junction"),
            f"{transducer}:TCouple:CHECk": partial(self._set, "check"),
            f"{transducer}:RTD:RESistance": partial(self._set, "nominal"),
            f"{transducer}:FRTD:RESistance": partial(self._set, "nominal"),
        }
        for function, measure in _FUNCTIONS.items():
            self.commands[f"CONFigure:{function}"] = partial(self._configure, measure)
            if measure != "frequency":
                self.commands[f"[SENSe:]{function}:NPLCycles"] = partial(self._set, "nplc")

    def _reset(self, _: str) -> None:
        self._channels, self._scan, self._stored = {}, [], None

    def _configure(self, measure: str, argument: str) -> None:
        (first, second, *_), channels = _split(argument)
        letter, top = "J", math.inf
        if measure == "thermocouple":
            if word(first, "TCouple", "RTD", "FRTD") == "TC":
                letter = word(second, *_SEEBECK)
            else:
                measure = "rtd"
                word(second, "85", "91")
        elif first.upper() not in ("", "AUTO", "DEF"):
            top = 1.2 * decimal(first, 0)
        if any((channel % 100 in (21, 22)) != (measure == "current") for channel in channels):
            raise RefusedError(308, "Channel not able to perform requested operation")
        self._channels |= {channel: _Channel(measure, letter, top) for channel in channels}
        self._scan = channels

    def _set(self, name: str, argument: str) -> None:
        (text, *_), channels = _split(argument)
        readers: dict[str, Callable[[], object]] = {
            "unit": lambda: word(text, "C", "F", "K"),
            "junction": lambda: word(text, "INTernal", "FIXed"),
            "check": lambda: switch(text),
            "nominal": lambda: decimal(text, 49, 2100),
            "nplc": lambda: decimal(text, 0.02, 200),
        }
        value = readers[name]()
        for channel in channels:
            setattr(self._channels.setdefault(channel, _Channel()), name, value)

    def _choose(self, argument: str) -> None:
        self._scan = _split(argument)[1]

    def _initiate(self, _: str) -> None:
        sweep = self._sweep()
        text, self.busy = sweep.take(), sweep.seconds
        self._stored = Reading(lambda: text)

    def _fetch(self, _: str) -> Reading:
        if self._stored is None:
            raise RefusedError(-230, "Data stale")
        return self._stored

    def _sweep(self) -> Reading:
        if not self._scan:
            raise RefusedError(113, "Channel list: empty scan list")
        scan = {number: self._channels.get(number, _Channel()) for number in self._scan}

        def take() -> str:
            signals = self.signals()
            return ",".join(scientific(self._value(str(n), c, signals)) for n, c in scan.items())

        return Reading(take, sum(max(channel.nplc / 50, 0.004) for channel in scan.values()))

    def _value(self, name: str, channel: _Channel, signals: dict[str, float]) -> float:
        wired = next((each for each in self.spec.inputs if each.name == name), None)
        value = signals[name] if wired and wired.measure == channel.measure else math.nan
        if channel.measure == "thermocouple":
            if math.isnan(value) and not channel.check:
                value = _ROOM  # an open input floats near zero volts
            elif wired and wired.thermocouple not in ("", channel.thermocouple):
                ratio = _SEEBECK[wired.thermocouple] / _SEEBECK[channel.thermocouple]
                value = _ROOM + (value - _ROOM) * ratio
            value -= _ROOM if channel.junction == "FIX" else 0.0
        elif channel.measure == "rtd":
            if wired and (wired.nominal_resistance or 100.0) != channel.nominal:
                return math.nan
        else:
            return value if abs(value) <= channel.top else math.nan
        return {"C": value, "K": value + CELSIUS, "F": value * 1.8 + 32}[channel.unit]


def _split(argument: str) -> tuple[list[str], list[int]]:
    """At least two parameters, empty if left out, and the channels in ascending order."""
    span = r"\d{3}(?::\d{3})?"
    if not (match := re.fullmatch(rf"(.*,|) *\(@({span}(?:, ?{span})*)\)", argument)):
        raise RefusedError(-102, "Syntax error")
    spans = [[int(end) for end in each.split(":")] for each in match[2].split(",")]
    channels = sorted({channel for ends in spans for channel in range(ends[0], ends[-1] + 1)})
    if not all(100 < channel < 400 and 1 <= channel % 100 <= 40 for channel in channels):
        raise RefusedError(112, "Channel list: channel number out of range")
    return [*(each.strip() for each in match[1].split(",")), ""], channels


class Wattmeter(Model):
    """A WT310 as it may be found: with headers on, and more items than are wanted."""

    def __init__(self, spec: InstrumentSpec, port: Port) -> None:
        super().__init__(spec, port, "YOKOGAWA,WT310")
        self._headers, self._filter = True, "NEV"
        self._items, self._count = ["U", "I", "P", *["NONE"] * 7], 10
        self._interval, self._cleared = 0.25, time.monotonic()
        self._held: tuple[int, dict[str, float]] = (-1, {})
        self.commands |= {
            "COMMunicate:HEADer": lambda text: setattr(self, "_headers", switch(text)),
            "COMMunicate:WAIT": self._wait,
            "NUMeric:FORMat": self._format,
            "NUMeric[:NORMal]:NUMber": lambda n: setattr(self, "_count", int(decimal(n, 1, 10))),
            "NUMeric[:NORMal]:VALue?": lambda _: Reading(self._values, 0.002),
            "RATE": self._rate,
            "STATus:FILTer1": lambda text: setattr(self, "_filter", word(text, "FALL", "NEVer")),
            "STATus:EESR?": self._events,
            "STATus:ERRor?": self.commands.pop("SYSTem:ERRor?"),
        }
        for index in range(len(self._items)):
            self.commands[f"NUMeric[:NORMal]:ITEM{index + 1}"] = partial(self._item, index)

    def _format(self, argument: str) -> None:
        word(argument, "ASCii")

    def _item(self, index: int, argument: str) -> None:
        self._items[index] = word(argument.removesuffix(",1"), "U", "I", "P", "NONE")

    def _rate(self, argument: str) -> None:
        rates = {"100MS": 0.1, "250MS": 0.25, "500MS": 0.5, "1S": 1.0, "2S": 2.0, "5S": 5.0}
        self._interval = rates[word(argument, *rates)]

    def _until_event(self) -> float:
        if self._filter != "FALL":
            return 3600.0
        return (self._cleared // self._interval + 1) * self._interval - time.monotonic()

    def _wait(self, argument: str) -> None:
        word(argument, "1")
        self.busy = max(self._until_event(), 0.0)

    def _events(self, _: str) -> str:
        updated, self._cleared = self._until_event() <= 0, time.monotonic()
        return f"{':STAT:EESR ' if self._headers else ''}{updated:d}"

    def _values(self) -> str:
        if (update := int(time.monotonic() // self._interval)) != self._held[0]:
            self._held = (update, self.signals())
        signals = self._held[1]
        volts, amps = signals.get("voltage", 0.0), signals.get("current", 0.0)
        items = {"U": volts, "I": amps, "P": signals.get("power", volts * amps), "NONE": math.nan}
        return ",".join(f"{items[item]:.4E}" for item in self._items[: self._count])
