"""One [channels.NAME] table: what it measures, its limits and its uncertainty."""

import math
from contextlib import suppress
from dataclasses import dataclass

from chfrig.boiling import Fluid, PhysicsError
from chfrig.drivers.sensors import THERMOCOUPLE_SPANS, Sensor
from chfrig.errors import suggest
from chfrig.formats.units import KINDS, difference_of
from chfrig.rig.config.rig_file import ChannelKeys, Correction, RigFile
from chfrig.rig.config.schema import KeyProblem, Typed, quantity, unit_kind
from chfrig.rig.config.sources import Sources

ROLE_KINDS = {
    "wall": "temperature",
    "inlet_temperature": "temperature",
    "outlet_temperature": "temperature",
    "ambient_temperature": "temperature",
    "temperature": "temperature",
    "inlet_pressure": "pressure",
    "outlet_pressure": "pressure",
    "pressure": "pressure",
    "pressure_drop": "pressure_difference",
    "mass_flow": "mass_flow",
    "density": "density",
    "power": "power",
    "preheater_power": "power",
    "preheater_inlet_temperature": "temperature",
    "power_request": "power",
    "voltage": "voltage",
    "current": "current",
}
THERMOCOUPLES = {f"thermocouple-{letter}": letter for letter in THERMOCOUPLE_SPANS}
RTDS = {"pt100": 100.0, "pt1000": 1000.0}
# What each sensor measures; None where that may be anything.
SENSOR_KINDS: dict[str, str | None] = {
    **dict.fromkeys((*THERMOCOUPLES, *RTDS, "resistance-thermometer"), "temperature"),
    "rotameter": "mass_flow",
    **dict.fromkeys(("linear", "polynomial", "direct")),
}


@dataclass(frozen=True)
class Gauge:
    """What a channel measures, and how well."""

    kind: str
    absolute: float = 0.0
    relative: float = 0.0

    @property
    def unit(self) -> str:
        return KINDS[self.kind].si

    def uncertainty(self, value: float) -> float:
        return math.hypot(self.absolute, self.relative * value)


class ChannelReader:
    """Reads a channel's keys, most of whose units depend on what the channel measures."""

    def __init__(
        self, name: str, keys: ChannelKeys, fluid: Fluid, rig: RigFile, sources: Sources
    ) -> None:
        self.name, self.keys, self.rig = name, keys, rig
        self.atmosphere, self.sources, self._fluid = rig.rig.atmosphere, sources, fluid
        self.sensor = next((s for s in SENSOR_KINDS if s.casefold() == keys.sensor.casefold()), "")
        if not self.sensor:
            hint = suggest(keys.sensor, SENSOR_KINDS)
            raise self.problem("sensor", f"{keys.sensor!r} is not known. {hint}")
        gives = SENSOR_KINDS[self.sensor]
        self.kind = ROLE_KINDS.get(keys.role) or gives or self._kind_as_typed()
        if gives and gives != self.kind:
            raise self.problem("role", f"a {keys.sensor} cannot measure {keys.role}.")

    def path(self, key: str) -> str:
        return f"channels.{self.name}.{key}"

    def problem(self, key: str, text: str) -> KeyProblem:
        return KeyProblem(self.path(key), text)

    def value(self, typed: Typed, key: str) -> float:
        """A value of what the channel measures, in SI. A flow may be typed by volume."""
        if self.kind == "mass_flow" and unit_kind(typed, self.path(key)) == "volume_flow":
            return quantity(typed, "volume_flow", self.path(key)) * self.liquid_density()
        return quantity(typed, self.kind, self.path(key))

    def liquid_density(self) -> float:
        try:
            return float(self._fluid.liquid_density(self.keys.liquid_temperature))
        except PhysicsError as error:
            raise self.problem("liquid_temperature", str(error)) from None

    def limits(self) -> tuple[float | None, float | None]:
        keys = self.keys
        above = None if keys.trip_above is None else self.value(keys.trip_above, "trip_above")
        below = None if keys.trip_below is None else self.value(keys.trip_below, "trip_below")
        if above is not None and below is not None and below >= above:
            raise self.problem("trip_below", "this must be less than trip_above.")
        return above, below

    def span(self, sensor: Sensor) -> float | None:
        """The width of its `range`. A rotameter's is in marks, so its table gives the width."""
        if sensor.table:
            return sensor.table[1][-1] - sensor.table[1][0]
        with suppress(KeyProblem):  # a sensor that has no use for a range leaves it unchecked
            if ends := [self.value(typed, "range") for typed in self.keys.range or ()]:
                return abs(ends[1] - ends[0]) or None
        return None

    def gauge(self, correction: Correction | None) -> Gauge:
        typed = (correction and correction.uncertainty) or self.keys.uncertainty
        key = self.path("uncertainty")
        if typed is None:
            return Gauge(self.kind)
        relative = str(typed).strip().endswith("%")
        if relative and self.kind == "temperature":
            raise KeyProblem(key, 'give a temperature\'s uncertainty in kelvin, such as "0.3 K".')
        size = quantity(typed, "fraction" if relative else difference_of(self.kind), key)
        if size < 0:
            raise KeyProblem(key, "this cannot be negative.")
        return Gauge(self.kind, relative=size) if relative else Gauge(self.kind, absolute=size)

    def _kind_as_typed(self) -> str:
        if self.keys.range:
            return unit_kind(self.keys.range[1], self.path("range"))
        return unit_kind(f"1 {self.keys.unit or ''}", self.path("unit"))
