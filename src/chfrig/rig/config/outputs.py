"""What a rig file says is to be driven: the heater, its contactor and the actuators."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

from chfrig.drivers.addresses import terminals
from chfrig.drivers.catalogue import CATALOGUE
from chfrig.drivers.specs import Output
from chfrig.drivers.wiring import HeaterWiring, Line, Wiring
from chfrig.protocols.plan import Plan
from chfrig.protocols.regulation.loop import ACTUATORS
from chfrig.protocols.safety.actuation import PREHEATER, ActuatorLimits
from chfrig.rig.config.rig_file import RigFile
from chfrig.rig.config.schema import KeyProblem, Pair, Typed, ends, quantity, unit_kind

ANALOG: dict[str, Literal["voltage", "current", "direct"]] = {
    "voltage": "voltage",
    "current": "current",
    "number": "direct",
}
INLET_ROOM = 10.0  # K beyond the hottest target and its tolerance, for a preheater's overshoot


def output_lines(rig: RigFile, heaters: Sequence[HeaterWiring]) -> dict[str, Line]:
    lines: dict[str, Line] = {}
    tables: dict[str, str] = {}  # where each was typed
    for wiring, (_, key, heater) in zip(heaters, rig.each_heater(), strict=True):
        if wiring.command:
            if not (heater.instrument and heater.output and heater.signal and heater.full_scale):
                problem = "an analog heater needs instrument, output, signal and full_scale."
                raise KeyProblem(key, problem)
            line = _analog(heater.instrument, heater.output, heater.signal, key, heats=True)
            lines[wiring.command], tables[wiring.command] = line, key
        if wiring.contactor and (contactor := heater.contactor):
            opened = float(contactor.closed_when == "low")
            output = Output(contactor.output, "digital", 0.0, 1.0, off=opened)
            line = Line(contactor.instrument, output, (opened, 1 - opened))
            lines[wiring.contactor], tables[wiring.contactor] = line, f"{key}.contactor"
    for name, keys in rig.actuators:
        if keys:
            key = tables[name] = f"actuators.{name}"
            lines[name] = _analog(keys.instrument, keys.output, keys.signal, key, name == PREHEATER)
    taken: dict[tuple[str, str], str] = {}
    for name, line in lines.items():
        key = tables[name]
        entry = CATALOGUE.get(rig.instrument(line.instrument, f"{key}.instrument").driver)
        if entry and line.output.signal not in entry.outputs:
            has, needs = " or ".join(entry.outputs) or "no", line.output.signal
            problem = f"{line.instrument} has {has} outputs, and this needs a {needs} one."
            raise KeyProblem(key, problem)
        shared_supply = entry and any(line.instrument == heater.supply for heater in heaters)
        if taken.setdefault((line.instrument, line.output.name), name) != name or shared_supply:
            raise KeyProblem(f"{key}.output", "this output already drives something else.")
    return lines


def refuse_shared_outputs(rig: RigFile, wiring: Wiring, look_up: bool = False) -> None:
    """Two heaters on one output would each be credited with all of its power."""
    users: list[tuple[str, str | None, Output | None]] = []
    for heater, (_, key, _) in zip(wiring.heaters, rig.each_heater(), strict=True):
        users.append((key, heater.supply, None))
        if heater.command:
            line = wiring.lines[heater.command]
            users.append((key, line.instrument, line.output))
    for name in (name for name in ACTUATORS if name in wiring.lines):
        line = wiring.lines[name]
        users.append((f"actuators.{name}", line.instrument, line.output))
    taken: dict[str, str] = {}
    for key, instrument, output in users:
        spec = wiring.station(instrument).spec if instrument else None
        for terminal in terminals(spec, output, look_up) if spec else ():
            if (other := taken.setdefault(terminal, key)) != key:
                raise KeyProblem(
                    f"{key}.instrument",
                    f"this leads to the same output as {other}. Give each its own address, "
                    "output_channel, bus_address or register.",
                )


def actuator_limits(rig: RigFile, lines: Mapping[str, Line], plan: Plan) -> ActuatorLimits:
    hottest, safe = math.inf, {}
    if keys := rig.actuators.preheater:
        target = max(plan.degas_temperature or 0, *(t.inlet_temperature or 0 for t in plan.tests))
        hottest = keys.max_temperature or target + plan.tolerances.inlet_temperature + INLET_ROOM
        if hottest <= target:
            problem = "this is not above the protocol's hottest inlet. Change one or the other."
            raise KeyProblem("actuators.preheater.max_temperature", problem)
    for name in ACTUATORS:
        if (typed := getattr(rig.shutdown, name)) is not None:
            if name not in lines:
                raise KeyProblem(
                    f"shutdown.{name}", f"there is no [actuators.{name}]. Remove this."
                )
            safe[name] = _share(typed, lines[name], f"shutdown.{name}")
    if safe.pop(PREHEATER, 0.0):
        raise KeyProblem("shutdown.preheater", "a preheater is always switched off. Remove this.")
    highest = {name: loop.highest for name, loop in plan.loops.items()}
    return ActuatorLimits(highest, hottest, safe, rig.shutdown.cooling)


def _share(typed: Typed, line: Line, key: str) -> float:
    """Typed as a share of the output's range, or as its signal."""
    if typed == "off":
        return 0.0
    if unit_kind(typed, key) == "fraction":
        share = quantity(typed, "fraction", key)
    else:
        kind = next(kind for kind, signal in ANALOG.items() if signal == line.output.signal)
        share = (quantity(typed, kind, key) - line.ends[0]) / (line.ends[1] - line.ends[0])
    if not 0 <= share <= 1:
        raise KeyProblem(key, 'this is outside the output\'s range. Give "0 %" to "100 %".')
    return share


def _analog(instrument: str, name: str, signal: Pair, key: str, heats: bool) -> Line:
    kind = unit_kind(signal[1], f"{key}.signal")
    if kind not in ANALOG:
        raise KeyProblem(f"{key}.signal", "give volts, amps, or the instrument's own bare numbers.")
    span = ends(signal, kind, f"{key}.signal")
    output = Output(name, ANALOG[kind], min(span), max(span), span[0] if heats else None)
    return Line(instrument, output, span)
