"""Fits the heat loss and the sensors' corrections, and keeps them in the calibration file."""

import math
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from chfrig.boiling import PhysicsError
from chfrig.protocols.readings import Array, Role
from chfrig.protocols.records import Point
from chfrig.rig.config.channels import DIFFERENCES
from chfrig.rig.config.setup import Setup, build_setup
from chfrig.rig.config.sources import Sources
from chfrig.rig.errors import InputError
from chfrig.rig.results import ambient_temperature, mean_wall, measured_role, power_uncertainty
from chfrig.rig.text import read_text
from chfrig.rig.units import KINDS

MARGIN = 2.0  # K by which the outlet stays below saturation, and the wall may pass it
LEAST_RISE = 1.0
STEPS = 8
NEEDED: tuple[Role, ...] = ("inlet_temperature", "outlet_temperature", "mass_flow")


class Balance(NamedTuple):
    power: float
    loss: float
    wall_over_ambient: float
    doubt: float  # of the loss, as a share of the power, from the sensors' own uncertainties


def without_missing_calibration(sources: Sources) -> Sources:
    """A rig file may name its calibration file before that has first been written."""
    try:
        name = tomllib.loads(sources.rig)["rig"]["calibration"]
    except (tomllib.TOMLDecodeError, KeyError, TypeError):
        return sources
    missing = isinstance(name, str) and not (Path(sources.folder or ".") / name).exists()
    return replace(sources, attachments={name: ""}) if missing else sources


def single_phase_setup(setup: Setup) -> Setup:
    """The protocol's conditions, with steps that end before the liquid boils."""
    _check_channels(setup)
    tops = []
    for flux, inlet, pressure in setup.plan.tests:
        if not (flux and inlet and pressure):
            raise InputError(
                f"{setup.sources.protocol_name}: conditions: give the flow, the inlet and the outlet pressure."
            )
        heat = setup.fluid.saturation(pressure).h_f - setup.fluid.liquid_enthalpy(inlet, pressure)
        tops.append(0.7 * float(heat) * flux * setup.section.flow_area / setup.section.base_area)
    step = f"{max(min(*tops, setup.plan.steps.most), 1.0) / STEPS} W/m^2"
    protocol = tomllib.loads(setup.sources.protocol)
    protocol["steps"] = {
        "strategy": "fixed",
        "first": step,
        "size": step,
        "max": f"{max(min(tops), 1.0)} W/m^2",
    }
    protocol["chf"] = protocol.get("chf", {}) | {"max_superheat": "0.1 K"}
    return build_setup(replace(setup.sources, protocol=tomli_w.dumps(protocol)))


def balances(setup: Setup, points: Sequence[Point]) -> Iterator[Balance]:
    """The energy balance of each steady point at which nothing boils."""
    _check_channels(setup)
    for point in points:
        inlet, outlet, flow = (measured_role(setup, point, role) for role in NEEDED)
        pressure = measured_role(
            setup, point, "outlet_pressure", setup.plan.tests[0].outlet_pressure or 101325.0
        )
        if point.flags or not (inlet and outlet and flow and pressure):
            continue
        try:
            boils = setup.fluid.saturation_temperature(pressure.value)
            entering, leaving = (
                setup.fluid.liquid_enthalpy(end.value, pressure.value) for end in (inlet, outlet)
            )
        except PhysicsError:
            continue
        hottest = max(
            point.stats[wall.name].mean for wall in setup.plan.walls if wall.name in point.stats
        )
        surface = setup.section.wall_temperature(hottest, point.power / setup.section.base_area)
        rise = outlet.value - inlet.value
        if rise > LEAST_RISE and outlet.value < boils - MARGIN and surface < boils + MARGIN:
            doubt = math.hypot(
                flow.uncertainty / flow.value,
                math.hypot(inlet.uncertainty, outlet.uncertainty) / rise,
                power_uncertainty(setup, point) / point.power,
            )
            warmth = mean_wall(setup, point) - ambient_temperature(setup, point)
            yield Balance(
                point.power, point.power - flow.value * (leaving - entering), warmth, doubt
            )


def fit_heat_loss(
    found: Sequence[Balance], ambient: float
) -> tuple[dict[str, str], dict[str, Any]]:
    """The calibration file's table, and figures to show. Both terms are kept only if both show."""
    if len(found) < 3:
        raise InputError(
            f"Only {len(found)} steady points are single-phase, and the fit needs 3. "
            "Use more subcooling or smaller steps, so that the wall stays below saturation."
        )
    power, loss, warmth, doubt = np.array(found).T
    terms = np.column_stack((power, warmth))
    fits = []
    for used in ([0], [1], [0, 1]):
        values, errors, scatter = least_squares(terms[:, used], loss)
        if (values >= 0).all() and (len(used) == 1 or (values > 3 * errors).all()):
            fits.append((scatter, dict(zip(used, values.tolist(), strict=True))))
    if not fits:
        raise InputError(
            f"The liquid gains {-100 * loss.sum() / power.sum():.1f} % more than the heater gives. "
            "Calibrate the flow meter and the inlet and outlet thermometers first."
        )
    scatter, best = min(fits, key=lambda fit: fit[0])
    fraction, conductance = best.get(0, 0.0), best.get(1, 0.0)
    uncertainty = min(math.hypot(scatter / power.mean(), float(doubt.min())), 0.99)
    table = {
        "fraction": f"{100 * fraction:.3f} %",
        "conductance": f"{conductance:.4g} W/K",
        "ambient": f"{ambient - 273.15:.2f} degC",
        "uncertainty": f"{100 * uncertainty:.3f} %",
    }
    figures = {
        "points": len(found),
        "loss_percent": float(100 * (terms @ (fraction, conductance)).sum() / power.sum()),
        "fraction": fraction,
        "conductance_w_k": conductance,
        "scatter_w": scatter,
        "uncertainty_percent": 100 * uncertainty,
    }
    return table, figures


def fit_sensor(kind: str, readings: Array, reference: Array, doubt: float) -> dict[str, Any]:
    """reference = gain × reading + offset. Points all at one level give the offset alone."""
    both = np.isfinite(readings) & np.isfinite(reference)
    readings, reference = readings[both], reference[both]
    if not both.any():
        raise InputError("no row has both a reading and a reference")
    centre, error = float(readings.mean()), reference - readings
    terms = np.column_stack((np.ones(len(readings)), readings - centre))
    spans = len(readings) > 2 and np.ptp(reference) > (
        2.0 if kind == "temperature" else 0.05 * abs(centre)
    )
    values, _, scatter = least_squares(terms[:, : 1 + spans], error)
    gain = 1 + (float(values[1]) if spans else 0.0)
    if not 0.5 < gain < 2:
        raise InputError(
            f"the fitted gain is {gain:.3g}. Check the units, and that this is the right reference"
        )
    offset = float(values[0]) - (gain - 1) * centre
    return {
        "points": len(readings),
        "gain": gain,
        "offset": offset,
        "scatter": scatter,
        "uncertainty": math.hypot(scatter, doubt),
    }


def correction_table(
    kind: str, fit: dict[str, Any], source: str, replaces_uncertainty: bool
) -> dict[str, Any]:
    unit = KINDS[DIFFERENCES.get(kind, kind)].si
    table = {"gain": fit["gain"], "offset": f"{fit['offset']:.9g} {unit}".strip(), "source": source}
    return table | (
        {"uncertainty": f"{fit['uncertainty']:.3g} {unit}".strip()} if replaces_uncertainty else {}
    )


def least_squares(terms: Array, values: Array) -> tuple[Array, Array, float]:
    """Coefficients, their standard errors, and the scatter that is left."""
    inverse = np.linalg.pinv(terms)
    fitted = inverse @ values
    left = values - terms @ fitted
    scatter = math.sqrt(left @ left / max(len(values) - terms.shape[1], 1))
    determined = np.linalg.matrix_rank(terms) == terms.shape[1]
    return (
        fitted,
        np.sqrt((inverse**2).sum(axis=1)) * scatter + (0 if determined else np.inf),
        scatter,
    )


def store(setup: Setup, out: Path | None, update: dict[str, Any]) -> Path:
    """Add to the calibration file. What it held before is kept beside it."""
    path = out or Path(setup.sources.folder or ".") / (
        setup.rig.rig.calibration or "calibration.toml"
    )
    before = read_text(path) if path.exists() else ""
    try:
        held = tomllib.loads(before)
    except tomllib.TOMLDecodeError:
        held = {"unreadable": True}
    if held.keys() - {"heat_loss", "channels"}:
        raise InputError(
            f"{path} is not a calibration file, and is not overwritten. Choose another --out."
        )
    if before:
        names = (path.with_name(f"{path.name}.{number}.bak") for number in range(1, 10_000))
        next(name for name in names if not name.exists()).write_text(before, encoding="utf-8")
    held |= update | {"channels": held.get("channels", {}) | update.get("channels", {})}
    header = (
        "# Written by `chfrig calibrate`. For a channel, true = gain × reading + offset, in SI.\n"
    )
    path.write_text(header + tomli_w.dumps(held), encoding="utf-8")
    return path


def _check_channels(setup: Setup) -> None:
    if missing := [role for role in NEEDED if setup.plan.channel(role) is None]:
        raise InputError(
            f"{setup.sources.rig_name}: channels: an energy balance needs the role {' and '.join(missing)}."
        )
