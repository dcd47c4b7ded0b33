"""Which column holds each of a rig's channels, and its readings in SI."""

from collections.abc import Mapping

import numpy as np

from chfrig.errors import InputError, suggest
from chfrig.formats.logs import Column, Log
from chfrig.formats.logs.names import NO_UNIT, fold
from chfrig.formats.units import kind_of, to_si
from chfrig.protocols.derived import FUNCTIONS, OPERATORS, calculator
from chfrig.protocols.readings import Array, Channel
from chfrig.rig.config.setup import Setup

# What else a column may be called, by the role of its channel.
ALIASES = {
    "power": ("power",),
    "mass_flow": ("mass_flow", "mass_flux"),
    "inlet_temperature": ("inlet_temperature",),
    "outlet_pressure": ("outlet_pressure",),
}
FACTORS = ("voltage", "current")


def named(log: Log, name: str) -> Column | None:
    """The column of this name, if there is one. A CSV may hide a name behind an apostrophe."""
    for each in (name, f"'{name}"):
        if any(fold(each) in (fold(c.name), fold(c.header)) for c in log.columns):
            return log.find(each)
    return None


def is_points_export(log: Log) -> bool:
    return all(named(log, name) for name in ("step", "is_chf", "base_flux"))


def roles_in(log: Log, mapped: Mapping[str, str]) -> list[str]:
    """The conditions that have a column under their own name."""
    found = (r for r, names in ALIASES.items() if any(n in mapped or named(log, n) for n in names))
    return [role for role in found if role != "power"]


class Matching:
    """Turns rows of `columns` into rows of the set-up's channels. NaN is no reading."""

    def __init__(
        self, log: Log, setup: Setup, mapped: Mapping[str, str], units: Mapping[str, str]
    ) -> None:
        self._log, self._setup = log, setup
        self.channels = setup.plan.channels
        self.notes: list[str] = []
        self._found: dict[str, tuple[Column, float, float]] = {}
        names = {c.name: (c.name, *ALIASES.get(c.role, ())) for c in self.channels}
        names |= {factor: (factor,) for factor in FACTORS if factor not in names}
        known = [name for each in names.values() for name in each]
        for option, given in (("--column", mapped), ("--unit", units)):
            for name in (name for name in given if name not in known):
                raise InputError(
                    f"{option}: {setup.sources.rig_name} has no channel {name!r}. "
                    f"{suggest(name, known)}"
                )
        taken = {name: log.find(column) for name, column in mapped.items()}
        suffixes = ("_mean", "") if is_points_export(log) else ("",)
        for channel, spellings in names.items():
            own = ((n, named(log, n + suffix)) for n in spellings for suffix in suffixes)
            choices = [(n, taken[n]) for n in spellings if n in taken] or (
                (n, column) for n, column in own if column and column not in taken.values()
            )
            if choice := next(iter(choices), None):
                unit = next((units[n] for n in spellings if n in units), None)
                self._found[channel] = choice[1], *self._scale(channel, *choice, unit)
        self.columns = [column for column, _, _ in self._found.values()]
        self.present = set(self._worked_out(np.empty((0, len(self.columns)))))
        self._check()

    def readings(self, rows: Array) -> Array:
        found, blank = self._worked_out(rows), np.full(len(rows), np.nan)
        table = np.column_stack([found.get(channel.name, blank) for channel in self.channels])
        return np.where(np.isfinite(table), table, np.nan)

    def _worked_out(self, rows: Array) -> dict[str, Array]:
        scales = enumerate(self._found.items())
        found = {name: rows[:, at] * size + zero for at, (name, (_, size, zero)) in scales}
        with np.errstate(all="ignore"):
            for channel in self.channels:
                if channel.name not in found and (pair := self._factors(channel, found)):
                    found[channel.name] = np.abs(found[pair[0]] * found[pair[1]])
            for formula in self._setup.guard.formulas:
                inputs = {n: found.get(channel.name) for n, channel in formula.inputs.items()}
                if formula.channel.name in found or any(v is None for v in inputs.values()):
                    continue
                calculate = calculator(formula.expression, OPERATORS, FUNCTIONS)
                found[formula.channel.name] = calculate({**formula.constants, **inputs})
        return found

    def _factors(self, meter: Channel, found: Mapping[str, Array]) -> list[str] | None:
        """The volts and amps whose product this channel is."""
        if self._setup.gauges[meter.name].kind != "power":
            return None
        pairs = []
        if meter.role == "power" and len(self._setup.rig.heaters) < 2:
            # A separate meter is closer to the heater than a supply's own read-back.
            ranked = sorted(self.channels, key=lambda c: c.source != meter.source)
            by_role = {c.role: c.name for c in reversed(ranked) if c.name in found}
            pairs.append([by_role.get(factor, factor) for factor in FACTORS])  # type: ignore[call-overload]
        if meter.name.endswith("power"):
            pairs.append([meter.name.removesuffix("power") + factor for factor in FACTORS])
        return next((pair for pair in pairs if set(pair) <= found.keys()), None)

    def _scale(
        self, channel: str, name: str, column: Column, unit: str | None
    ) -> tuple[float, float]:
        """The size and the zero of the column's unit."""
        setup, gauge = self._setup, self._setup.gauges.get(channel)
        kind, keys = gauge.kind if gauge else channel, setup.rig.channels.get(channel)
        unit = unit or (column.unit if column.header != name else None)
        unit = None if unit in NO_UNIT else unit
        if not unit and kind not in ("number", "fraction"):
            usual = {"temperature": "°C", "voltage": "V", "current": "A"}.get(kind)
            unit = "kg/(m^2*s)" if name == "mass_flux" else usual or setup.typed_unit(channel)
            self.notes.append(f"{column.header!r} has no unit, and is taken as {unit}.")
        typed, factor = kind_of(unit or ""), 1.0
        if (kind, typed) == ("mass_flow", "mass_flux"):
            kind, factor = "mass_flux", setup.section.flow_area
        elif (kind, typed) == ("mass_flow", "volume_flow") and keys:
            kind, factor = "volume_flow", setup.fluid.liquid_density(keys.liquid_temperature)
            self.notes.append(f"{column.header!r} is taken as liquid of {factor:.5g} kg/m³.")
        elif (kind, typed) == ("power", "heat_flux"):
            kind, factor = "heat_flux", setup.section.base_area
            self.notes.append(f"{column.header!r} is taken as on the base, before any heat loss.")
        try:
            zero, one = to_si(np.array([0.0, 1.0]), unit, kind) if unit else (0.0, 1.0)
        except InputError as error:
            raise InputError(
                f"{self._log.path}, column {column.header!r}, for {name}: {error} Choose another "
                f"column with --column {name}=COL, or give its unit with --unit {name}=UNIT."
            ) from None
        if kind == "pressure" and keys and keys.reference == "gauge" and not zero:
            self.notes.append(f"{column.header!r} is taken as an absolute pressure.")
        return float((one - zero) * factor), float(zero)

    def _check(self) -> None:
        if not any(c.role == "power" and c.name in self.present for c in self.channels):
            headers = ", ".join(repr(column.header) for column in self._log.columns[:30])
            raise InputError(
                f"{self._log.path} has no column of power. Name it with --column power=COL, or "
                f"give --column voltage=COL --column current=COL. It has: {headers}."
            )
        if missing := [name for name in self._setup.rig.channels if name not in self.present]:
            self.notes.append(
                f"No column was found for {', '.join(missing)}. To name one, use --column NAME=COL."
            )
