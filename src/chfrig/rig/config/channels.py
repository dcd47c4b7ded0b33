"""One [channels.NAME] table: its sensor, what its instrument must measure, and its limits."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from chfrig.boiling import Fluid, PhysicsError
from chfrig.drivers import sensors
from chfrig.drivers.sensors import Sensor
from chfrig.drivers.specs import Input, Measure
from chfrig.rig.config.rig_file import ChannelKeys, Correction, Pair
from chfrig.rig.config.schema import KeyProblem, Typed, quantity
from chfrig.rig.config.sources import Sources
from chfrig.rig.errors import InputError, suggest
from chfrig.rig.units import KINDS, kind_of, split_quantity, to_si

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
    "power_request": "power",
    "voltage": "voltage",
    "current": "current",
}
DIFFERENCES = {"temperature": "temperature_difference", "pressure": "pressure_difference"}
THERMOCOUPLES = {f"thermocouple-{letter}": letter for letter in sensors.THERMOCOUPLE_SPANS}
RTDS = {"pt100": 100.0, "pt1000": 1000.0}
SENSORS = (
    *THERMOCOUPLES,
    *RTDS,
    "linear",
    "polynomial",
    "resistance-thermometer",
    "rotameter",
    "direct",
)
SIGNALS: dict[str | None, Measure] = {
    kind: kind for kind in ("voltage", "current", "resistance", "frequency")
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


class ChannelReader:
    def __init__(
        self, name: str, keys: ChannelKeys, fluid: Fluid, atmosphere: float, sources: Sources
    ) -> None:
        self.name, self.keys = name, keys
        self._fluid, self._atmosphere, self._sources = fluid, atmosphere, sources
        self._sensor = next((s for s in SENSORS if s.casefold() == keys.sensor.casefold()), "")
        if not self._sensor:
            raise self.problem(
                "sensor", f"{keys.sensor!r} is not known. {suggest(keys.sensor, SENSORS)}"
            )
        thermometer = self._sensor in (*THERMOCOUPLES, *RTDS, "resistance-thermometer")
        gives = (
            "temperature" if thermometer else "mass_flow" if self._sensor == "rotameter" else None
        )
        self.kind = ROLE_KINDS.get(keys.role) or gives or self._kind_as_typed()
        if gives and gives != self.kind:
            raise self.problem("role", f"a {keys.sensor} cannot measure {keys.role}.")

    def problem(self, key: str, text: str) -> KeyProblem:
        return KeyProblem(self._key(key), text)

    def _key(self, key: str) -> str:
        return f"channels.{self.name}.{key}"

    def _kind_as_typed(self) -> str:
        if self.keys.range:
            return unit_kind(self.keys.range[1], self._key("range"))
        return unit_kind(f"1 {self.keys.unit or ''}", self._key("unit"))

    def limits(self) -> tuple[float | None, float | None]:
        above, below = (
            None if typed is None else self._value(typed, key)
            for key, typed in (
                ("trip_above", self.keys.trip_above),
                ("trip_below", self.keys.trip_below),
            )
        )
        if above is not None and below is not None and below >= above:
            raise self.problem("trip_below", "this must be less than trip_above.")
        return above, below

    def gauge(self, correction: Correction | None) -> Gauge:
        typed = (correction and correction.uncertainty) or self.keys.uncertainty
        key = self._key("uncertainty")
        if typed is None:
            return Gauge(self.kind)
        relative = str(typed).strip().endswith("%")
        if relative and self.kind == "temperature":
            raise KeyProblem(key, 'give a temperature\'s uncertainty in kelvin, such as "0.3 K".')
        size = quantity(
            typed, "fraction" if relative else DIFFERENCES.get(self.kind, self.kind), key
        )
        if size < 0:
            raise KeyProblem(key, "this cannot be negative.")
        return Gauge(self.kind, relative=size) if relative else Gauge(self.kind, absolute=size)

    def sensor(self, correction: Correction | None) -> tuple[Input, Sensor]:
        wanted, sensor = self._uncorrected()
        offset = self._atmosphere if self.keys.reference == "gauge" else 0.0
        if offset and self.kind != "pressure":
            raise self.problem("reference", "only a pressure can be gauge.")
        if offset and "g" in [
            str(typed).rstrip(" )")[-1:] for typed in (*(self.keys.range or ()), self.keys.unit)
        ]:
            raise self.problem("reference", "the unit already says gauge: remove one or the other.")
        gain = correction.gain if correction else 1.0
        offset *= gain
        if correction and correction.offset is not None:
            offset += quantity(
                correction.offset, DIFFERENCES.get(self.kind, self.kind), self._key("offset")
            )
        least = {"temperature": 1.0, "pressure": -5e3}.get(self.kind, -math.inf)
        return wanted, replace(sensor, gain=gain, offset=offset, least=least)

    def _uncorrected(self) -> tuple[Input, Sensor]:
        keys, name = self.keys, self._sensor
        if name in THERMOCOUPLES:
            span = sensors.THERMOCOUPLE_SPANS[THERMOCOUPLES[name]]
            wanted = Input(keys.input, "thermocouple", *span, thermocouple=THERMOCOUPLES[name])
            return wanted, sensors.temperature_sensor(span)
        if name in RTDS:
            wanted = Input(keys.input, "rtd", *sensors.RTD_SPAN, nominal_resistance=RTDS[name])
            return wanted, sensors.temperature_sensor(sensors.RTD_SPAN)
        if name == "resistance-thermometer":
            if not keys.resistance or not keys.coefficient:
                raise self.problem(
                    "sensor", "this needs resistance, at_temperature and coefficient."
                )
            line = (
                keys.at_temperature - 1 / keys.coefficient,
                1 / (keys.resistance * keys.coefficient),
            )
            valid = (keys.resistance / 5, keys.resistance * 5)
            return Input(keys.input, "resistance", *valid), Sensor(line, valid=valid)
        if name == "direct":
            return Input(keys.input), Sensor(self._unit_line())
        if name == "rotameter" and keys.signal is None:
            return Input(keys.input), self._rotameter((0.0, 1.0))
        return self._transmitter()

    def _transmitter(self) -> tuple[Input, Sensor]:
        keys = self.keys
        if keys.signal is None:
            raise self.problem(
                "signal", 'this is missing. Give its ends, such as ["4 mA", "20 mA"].'
            )
        kind = unit_kind(keys.signal[1], self._key("signal"))
        if kind not in SIGNALS and kind != "number":
            raise self.problem("signal", "give volts, amps, ohms or hertz.")
        signal = ends(keys.signal, kind, self._key("signal"))
        live_zero = kind in ("voltage", "current") and min(signal) >= 0.1 * max(signal) > 0
        valid = sensors.valid_signal(signal, live_zero)
        wanted = Input(keys.input, SIGNALS.get(kind, "direct"), *valid)
        if self._sensor == "polynomial":
            if not keys.coefficients or not any(keys.coefficients[1:]):
                raise self.problem("coefficients", "list them, lowest power first.")
            zero, size = self._unit_line()
            per = to_si(1.0, split_quantity(str(keys.signal[1]))[1], kind)
            scaled = [size * value / per**power for power, value in enumerate(keys.coefficients)]
            return wanted, Sensor((scaled[0] + zero, *scaled[1:]), valid=valid)
        if keys.range is None:
            raise self.problem(
                "range", "this is missing. Give what the two ends of the signal mean."
            )
        if self._sensor == "rotameter":
            scale = ends(keys.range, "number", self._key("range"))
            return wanted, self._rotameter(sensors.line_through(scale, signal))
        values = self._value(keys.range[0], "range"), self._value(keys.range[1], "range")
        if values[0] == values[1]:
            raise self.problem("range", "the two ends must differ.")
        return wanted, Sensor(sensors.line_through(signal, values), valid=valid)

    def _unit_line(self) -> tuple[float, float]:
        """From numbers in the channel's `unit` to SI."""
        unit = self.keys.unit
        if unit is None and self.kind in ("voltage", "current", "power", "number"):
            return 0.0, 1.0
        if unit is None:
            example = split_quantity(KINDS[self.kind].example)[1]
            raise self.problem(
                "unit", f'this is missing. Give the unit reported, such as "{example}".'
            )
        zero, one = (self._value(f"{number} {unit}", "unit") for number in (0, 1))
        return zero, one - zero

    def _value(self, typed: Typed, key: str) -> float:
        if self.kind == "mass_flow" and unit_kind(typed, self._key(key)) == "volume_flow":
            return quantity(typed, "volume_flow", self._key(key)) * self._density()
        return quantity(typed, self.kind, self._key(key))

    def _density(self) -> float:
        try:
            return float(self._fluid.liquid_density(self.keys.liquid_temperature))
        except PhysicsError as error:
            raise self.problem("liquid_temperature", str(error)) from None

    def _rotameter(self, to_signal: tuple[float, float]) -> Sensor:
        keys = self.keys
        rows = keys.table or []
        if isinstance(rows, str):
            columns = self._sources.table(rows)
            if len(columns) != 2:
                raise self.problem(
                    "table", "the file needs two columns: the reading, and the flow with its unit."
                )
            (readings, _), (flows, unit) = columns
            rows = [
                (float(reading), f"{flow} {unit}")
                for reading, flow in zip(readings, flows, strict=True)
            ]
        table = sorted(
            (quantity(r, "number", self._key("table")), self._value(f, "table")) for r, f in rows
        )
        if len(table) < 2 or any(b[0] <= a[0] or b[1] <= a[1] for a, b in pairwise(table)):
            example = '[[10, "5 ml/min"], [100, "90 ml/min"]]'
            raise self.problem(
                "table", f"give two or more rows that rise together, such as {example}."
            )
        density = self._density()
        calibrated = keys.calibration_density or density
        if keys.float_density <= max(density, calibrated):
            raise self.problem("float_density", "the float must be denser than the liquid.")
        factor = sensors.rotameter_factor(density, calibrated, keys.float_density)
        if unit_kind(rows[0][1], self._key("table")) == "mass_flow":
            factor *= density / calibrated
        if table[0][0] > 0:
            table.insert(0, (0.0, 0.0))  # a float at rest is no flow, rather than a fault
        signals = to_signal[0] + to_signal[1] * np.array([row[0] for row in table])
        margin = 0.02 * float(np.ptp(signals))
        points = tuple(signals.tolist()), tuple(factor * row[1] for row in table)
        return Sensor(table=points, valid=(points[0][0] - margin, points[0][-1] + margin))
