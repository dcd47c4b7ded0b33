"""Joins a rig file's instruments, channels, heater and actuators into its wiring."""

from dataclasses import replace
from importlib.metadata import entry_points
from typing import Literal

from chfrig.drivers.catalogue import CATALOGUE, OPERATOR
from chfrig.drivers.specs import Input, InstrumentSpec
from chfrig.drivers.wiring import HeaterWiring, Station, Tap, Wiring
from chfrig.errors import suggest
from chfrig.rig.config.channels import ChannelReader
from chfrig.rig.config.heaters import heater_of, heater_wirings, with_meters
from chfrig.rig.config.instrument_keys import InstrumentKeys
from chfrig.rig.config.outputs import output_lines, refuse_shared_outputs
from chfrig.rig.config.rig_file import CalibrationFile, RigFile
from chfrig.rig.config.schema import KeyProblem
from chfrig.rig.config.sensors import make_sensor

FASTEST_RATE = 10_000.0


def wire(rig: RigFile, readers: list[ChannelReader], calibration: CalibrationFile) -> Wiring:
    for name, instrument in rig.instruments.items():
        _check_instrument(name, instrument)
    heaters = heater_wirings(rig)
    lines = output_lines(rig, heaters)
    for reader in readers:
        if reader.keys.instrument != OPERATOR:
            rig.instrument(reader.keys.instrument, f"channels.{reader.name}.instrument")
    limits = {heater.supply: heater.limits for heater in heaters}
    stations = []
    for name, instrument in rig.instruments.items():
        mine = [reader for reader in readers if reader.keys.instrument == name]
        usual_rate = CATALOGUE[instrument.driver].rate if instrument.driver in CATALOGUE else 4.0
        further = instrument.model_fields_set - {"driver", "address", "rate", "options"}
        spec = InstrumentSpec(
            name,
            instrument.driver,
            instrument.address,
            instrument.rate or usual_rate,
            outputs=tuple(line.output for line in lines.values() if line.instrument == name),
            limits=limits.get(name),
            options=instrument.options | instrument.model_dump(include=further),
        )
        if mine or spec.outputs or spec.limits:
            stations.append(_station(spec, mine, calibration, heaters))
    for reader in readers:
        if reader.keys.instrument == OPERATOR:
            if reader.keys.role in ("wall", "power"):
                raise reader.problem(
                    "instrument", f"the {reader.keys.role} must be read by an instrument."
                )
            spec = InstrumentSpec(f"{OPERATOR}:{reader.name}", OPERATOR, "", 0.0)
            stations.append(_station(spec, [reader], calibration, heaters))
    stations, heaters = with_meters(stations, heaters, set(rig.channels))
    wiring = Wiring(tuple(stations), tuple(heaters), lines)
    refuse_shared_outputs(rig, wiring)
    return wiring


def _check_instrument(name: str, instrument: InstrumentKeys) -> None:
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
            hint = suggest(driver, [*CATALOGUE, *installed])
            raise KeyProblem(f"{key}.driver", f"{driver!r} is not known. {hint}")
        return
    if not instrument.address:
        raise KeyProblem(f"{key}.address", "this is missing.")
    allowed = CATALOGUE[driver].keys
    if unused := instrument.model_fields_set - {"driver", "address", "rate", *allowed}:
        raise KeyProblem(
            f"{key}.{min(unused)}", f"{driver} does not take this key, only: {', '.join(allowed)}."
        )


def _station(
    spec: InstrumentSpec,
    readers: list[ChannelReader],
    calibration: CalibrationFile,
    heaters: list[HeaterWiring],
) -> Station:
    entry = CATALOGUE.get(spec.driver)
    inputs: list[Input] = []
    taps = []
    for reader in readers:
        wanted, sensor = make_sensor(reader, calibration.channels.get(reader.name))
        signal: int | Literal["resistance"] = len(inputs)
        if wanted.measure == "resistance" and wanted.name == "heater":
            signal = "resistance"
        else:
            known = (*entry.inputs, *spec.options.get("registers", ())) if entry else ()
            if entry and wanted.measure not in entry.measures:
                problem = (
                    f"{spec.driver} measures {', '.join(entry.measures)}, not {wanted.measure}."
                )
                raise reader.problem("sensor", problem)
            if entry and (not wanted.name or (known and wanted.name not in known)):
                hint = suggest(wanted.name, known) if known else "Say which input the sensor is on."
                raise reader.problem("input", f"{spec.name} has no input {wanted.name!r}. {hint}")
            if any(other.name == wanted.name for other in inputs):
                raise reader.problem("input", f"{wanted.name!r} of {spec.name} is used twice.")
            inputs.append(wanted)
        keys, (above, _) = reader.keys, reader.limits()
        heater = heater_of(reader, heaters)
        taps.append(Tap(reader.name, keys.role, signal, sensor, keys.position, above, heater))
    thermometer = next((tap.heater for tap in taps if tap.signal == "resistance"), 0)
    most = heaters[thermometer].limits.current
    return Station(replace(spec, inputs=tuple(inputs)), tuple(taps), most)
