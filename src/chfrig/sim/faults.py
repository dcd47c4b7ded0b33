"""Faults to inject into the simulated rig."""

from dataclasses import dataclass

THERMOCOUPLE_FAULTS = (
    "open-thermocouple",
    "stuck-thermocouple",
    "detached-thermocouple",
    "reversed-thermocouple",
    "spike",
)
FAULTS = (*THERMOCOUPLE_FAULTS, "pump-stop", "overpressure", "heater-open", "silent-instrument")


@dataclass(frozen=True)
class Fault:
    name: str
    time: float
    target: str  # the channel or the instrument that fails, where the fault has one
