"""Joins a rig file's instruments, channels, heater and actuators into its wiring."""

import math
from dataclasses import replace
from importlib.metadata import entry_points
from typing import Literal

from chfrig.drivers.catalogue import CATALOGUE, OPERATOR
from chfrig.drivers.sensors import Sensor
from chfrig.drivers.specs import Input, InstrumentSpec, Output, SupplyLimits
from chfrig.drivers.wiring import Line, Station, Tap, Wiring
from chfrig.rig.config.channels import ChannelReader, ends, unit_kind
from chfrig.rig.config.rig_file import CalibrationFile, Heater, Instrument, Pair, RigFile
from chfrig.rig.config.schema import KeyProblem
from chfrig.rig.errors import suggest

FASTEST_RATE = 10_000.0
ANALOG: dict[str, Literal["voltage", "current", "direct"]] = {
    "voltage": "voltage",
    "current": "current",
    "number": "direct",
}


def heater_limits(heater: Heater) -> SupplyLimits:
    """Limits left out allow the greatest power at a resistance well off the first guess."""
    volts = (
        heater.max_voltage
        or heater.full_scale
        or 1.25 * math.sqrt(heater.max_power * heater.resistance)
    )
    amps = heater.max_current or 1.25 * math.sqrt(heater.max_power / heater.resistance)
    return SupplyLimits(volts, amps, heater.max_power)


def wire(rig: RigFile, readers: list[ChannelReader], calibration: CalibrationFile) -> Wiring:
    for name, instrument in rig.instruments.items():
        _check_instrument(name, instrument)
    lines = _lines(rig)
    supply = _supply(rig)
    for reader in readers:
        if reader.keys.instrument != OPERATOR:
            _known(rig, reader.keys.instrument, f"channels.{reader.name}.instrument")
    limits = heater_limits(rig.heater)
    stations = []
    for name, instrument in rig.instruments.items():
        mine = [reader for reader in readers if reader.keys.instrument == name]
        spec = InstrumentSpec(
            name,
            instrument.driver,
            instrument.address,
            instrument.rate
            or (CATALOGUE[instrument.driver].rate if instrument.driver in CATALOGUE else 4.0),
            outputs=tuple(line.output for line in lines.values() if line.instrument == name),
            limits=limits if name == supply else None,
            options=instrument.options
            | instrument.model_dump(
                include=instrument.model_fields_set - {"driver", "address", "rate", "options"}
            ),
        )
        if mine or spec.outputs or spec.limits:
            stations.append(_station(spec, mine, calibration, limits.current))
    for reader in readers:
        if reader.keys.instrument == OPERATOR:
            if reader.keys.role == "wall" or reader.keys.role == "power":
                raise reader.problem(
                    "instrument", f"the {reader.keys.role} must be read by an instrument."
                )
            spec = InstrumentSpec(f"{OPERATOR}:{reader.name}", OPERATOR, "", 0.0)
            stations.append(_station(spec, [reader], calibration, limits.current))
    stations = _with_power(stations, supply, {reader.name for reader in readers})
    full_scale = rig.heater.full_scale or limits.voltage
    return Wiring(tuple(stations), rig.heater.resistance, supply, lines, full_scale)


def _check_instrument(name: str, instrument: Instrument) -> None:
    key, driver = f"instruments.{name}", instrument.driver
    if name in (OPERATOR, "guard"):
        raise KeyProblem(key, "this name is taken. Choose another.")
    if instrument.rate and instrument.rate > FASTEST_RATE:
        raise KeyProblem(
            f"{key}.rate", "the fastest is 10 kHz. Use sample_rate to average faster samples."
        )
    if driver not in CATALOGUE:
        installed = [] if ":" in driver else list(entry_points(group="chfrig.drivers").names)
        if ":" not in driver and driver not in installed:
            raise KeyProblem(
                f"{key}.driver",
                f"{driver!r} is not known. {suggest(driver, [*CATALOGUE, *installed])}",
            )
        return
    if not instrument.address:
        raise KeyProblem(f"{key}.address", "this is missing.")
    allowed = CATALOGUE[driver].keys
    for unused in instrument.model_fields_set - {"driver", "address", "rate", *allowed}:
        raise KeyProblem(
            f"{key}.{unused}", f"{driver} does not take this key, only: {', '.join(allowed)}."
        )


def _known(rig: RigFile, name: str, key: str) -> Instrument:
    if name not in rig.instruments:
        raise KeyProblem(key, f"there is no [instruments.{name}]. {suggest(name, rig.instruments)}")
    return rig.instruments[name]


def _supply(rig: RigFile) -> str | None:
    heater = rig.heater
    if heater.control == "variac" and heater.contactor is None:
        raise KeyProblem(
            "heater.contactor",
            'a variac needs one to cut it. Without one, use control = "monitor".',
        )
    if heater.control == "monitor" and heater.contactor:
        raise KeyProblem("heater.control", 'with a contactor the heater can be cut: use "variac".')
    if heater.control != "supply":
        return None
    if heater.instrument is None:
        raise KeyProblem(
            "heater.instrument", "this is missing. Name the supply, or set heater.control."
        )
    driver = _known(rig, heater.instrument, "heater.instrument").driver
    if driver in CATALOGUE and not CATALOGUE[driver].supply:
        raise KeyProblem(
            "heater.instrument",
            f'{driver} is not a supply. For an analog command, set control = "analog".',
        )
    return heater.instrument


def _lines(rig: RigFile) -> dict[str, Line]:
    heater, lines = rig.heater, {}
    if heater.control == "analog":
        if not (heater.instrument and heater.output and heater.signal and heater.full_scale):
            raise KeyProblem(
                "heater", "an analog heater needs instrument, output, signal and full_scale."
            )
        lines["heater"] = _analog(
            heater.instrument, heater.output, heater.signal, "heater", heats=True
        )
    if contactor := heater.contactor:
        opened = float(contactor.closed_when == "low")
        output = Output(contactor.output, "digital", 0.0, 1.0, off=opened)
        lines["contactor"] = Line(contactor.instrument, output, (opened, 1 - opened))
    for name, keys in rig.actuators:
        if keys:
            lines[name] = _analog(
                keys.instrument, keys.output, keys.signal, f"actuators.{name}", name == "preheater"
            )
    taken: dict[tuple[str, str], str] = {}
    for name, line in lines.items():
        key = {"heater": "heater", "contactor": "heater.contactor"}.get(name, f"actuators.{name}")
        entry = CATALOGUE.get(_known(rig, line.instrument, f"{key}.instrument").driver)
        if entry and line.output.signal not in entry.outputs:
            can = " or ".join(entry.outputs) or "no"
            raise KeyProblem(
                key,
                f"{line.instrument} has {can} outputs, and this needs a {line.output.signal} one.",
            )
        shared_supply = (
            entry
            and entry.supply
            and line.instrument == heater.instrument
            and heater.control == "supply"
        )
        if taken.setdefault((line.instrument, line.output.name), name) != name or shared_supply:
            raise KeyProblem(f"{key}.output", "this output already drives something else.")
    return lines


def _analog(instrument: str, name: str, signal: Pair, key: str, heats: bool) -> Line:
    kind = unit_kind(signal[1], f"{key}.signal")
    if kind not in ANALOG:
        raise KeyProblem(f"{key}.signal", "give volts, amps, or the instrument's own bare numbers.")
    span = ends(signal, kind, f"{key}.signal")
    return Line(
        instrument,
        Output(name, ANALOG[kind], min(span), max(span), span[0] if heats else None),
        span,
    )


def _station(
    spec: InstrumentSpec,
    readers: list[ChannelReader],
    calibration: CalibrationFile,
    max_current: float,
) -> Station:
    entry = CATALOGUE.get(spec.driver)
    inputs: list[Input] = []
    taps = []
    for reader in readers:
        wanted, sensor = reader.sensor(calibration.channels.get(reader.name))
        signal: int | Literal["resistance"] = len(inputs)
        if wanted.measure == "resistance" and wanted.name == "heater":
            signal = "resistance"
        else:
            known = (*entry.inputs, *spec.options.get("registers", ())) if entry else ()
            if entry and wanted.measure not in entry.measures:
                raise reader.problem(
                    "sensor",
                    f"{spec.driver} measures {', '.join(entry.measures)}, not {wanted.measure}.",
                )
            if entry and (not wanted.name or (known and wanted.name not in known)):
                hint = suggest(wanted.name, known) if known else "Say which input the sensor is on."
                raise reader.problem("input", f"{spec.name} has no input {wanted.name!r}. {hint}")
            if any(other.name == wanted.name for other in inputs):
                raise reader.problem("input", f"{wanted.name!r} of {spec.name} is used twice.")
            inputs.append(wanted)
        taps.append(
            Tap(
                reader.name,
                reader.keys.role,
                signal,
                sensor,
                reader.keys.position,
                reader.limits()[0],
            )
        )
    return Station(replace(spec, inputs=tuple(inputs)), tuple(taps), max_current)


def _with_power(stations: list[Station], supply: str | None, taken: set[str]) -> list[Station]:
    """Add the supply's own readings, and the power where no wattmeter gives it."""

    def added(station: Station, role: str, signal: int | Literal["power"]) -> Station:
        name = role
        while name in taken:
            name = f"{station.spec.name}_{name}"
        return replace(station, taps=(*station.taps, Tap(name, role, signal, Sensor())))

    for index, station in enumerate(stations):
        for role in ("voltage", "current"):
            if station.spec.name == supply and all(
                each.name != role for each in station.spec.inputs
            ):
                spec = replace(station.spec, inputs=(*station.spec.inputs, Input(role)))
                station = stations[index] = added(
                    replace(station, spec=spec), role, len(spec.inputs) - 1
                )
    electric = [
        s for s in stations if s.column("voltage") is not None and s.column("current") is not None
    ]
    for station in stations:
        for tap in station.taps:
            if tap.signal == "resistance" and station not in electric:
                problem = "the heater's resistance needs channels with roles voltage and current on this instrument."
                raise KeyProblem(f"channels.{tap.name}.input", problem)
    if any(station.column("power") is not None for station in stations):
        return stations
    if not electric:
        raise KeyProblem(
            "channels",
            'nothing measures the power. Add a channel with role "power", '
            'or two on one instrument with roles "voltage" and "current".',
        )
    # A separate meter is closer to the heater than the supply's own read-back.
    meter = min(electric, key=lambda station: station.spec.name == supply)
    return [added(s, "power", "power") if s is meter else s for s in stations]
