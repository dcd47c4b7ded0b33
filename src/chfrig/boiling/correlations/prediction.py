"""CHF by every method, for a test section or for a table of points."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chfrig.boiling.arrays import Array, Values
from chfrig.boiling.correlations.flow import Flow
from chfrig.boiling.correlations.methods import CORRELATIONS, Correlation
from chfrig.boiling.correlations.pool import POOL_CORRELATIONS, Pool, PoolCorrelation
from chfrig.boiling.errors import PhysicsError, require_finite, require_flow, require_positive
from chfrig.boiling.fluids.fluid import Fluid
from chfrig.boiling.geometry import Section


@dataclass(frozen=True)
class Prediction:
    """CHF in W/m². The two fluxes are related with a fin efficiency of 1."""

    wall_flux: float
    base_flux: float
    in_range: bool
    out_of_range: tuple[str, ...]  # each reason


@dataclass(frozen=True)
class PointPredictions:
    """One method's CHF in W/m² at every point of a table."""

    wall_flux: Array
    in_range: NDArray[np.bool_]
    # Each reason, with a mask of the points it applies to.
    out_of_range: dict[str, NDArray[np.bool_]]


def predict(
    section: Section,
    fluid: Fluid,
    mass_flux: float,
    inlet_temperature: float,
    outlet_pressure: float,
    inlet_quality: float = 0.0,
) -> dict[str, Prediction]:
    """Every method's CHF, in range or not.

    A pool ignores the mass flux, and the inlet is its liquid. An inlet quality above zero takes
    the place of the inlet temperature.
    """
    if not section.has_flow:
        return _predict_pool(section, fluid, inlet_temperature, outlet_pressure)
    flow = section_flow(section, fluid, mass_flux, inlet_temperature, outlet_pressure)
    if inlet_quality > 0:
        if inlet_quality >= 1:
            raise PhysicsError(f"The {fluid.name} is all vapour at the inlet, so it has no CHF.")
        flow = replace(flow, subcooling=-inlet_quality * flow.sat.h_fg)
    auxiliary, predictions = section.auxiliary_width > 0, {}
    for name, method in CORRELATIONS.items():
        base = base_chf(name, section, flow)
        wall = base * section.wall_flux(1.0)
        quality = flow.outlet_quality(np.array([wall]))
        reasons = tuple(method._validity.violations(flow, quality, section.shape, auxiliary))
        reasons += ("the flow is downward",) * (section.climb < 0 and not method.downflow)
        predictions[name] = Prediction(wall, base, not reasons, reasons)
    return predictions


def correlations_for(section: Section) -> Mapping[str, Correlation | PoolCorrelation]:
    """The methods that `predict` uses on this section."""
    return CORRELATIONS if section.has_flow else POOL_CORRELATIONS


def _predict_pool(
    section: Section, fluid: Fluid, liquid: float, pressure: float
) -> dict[str, Prediction]:
    fluid.liquid_density(liquid)  # raises unless the fluid can be liquid there
    sat = fluid.saturation(pressure)
    pool, predictions = Pool(section, fluid, sat, sat.temperature - liquid), {}
    for name, method in POOL_CORRELATIONS.items():
        flux, reasons = method.formula(pool), tuple(method.violations(pool))
        predictions[name] = Prediction(flux, flux, not reasons, reasons)
    return predictions


def section_flow(
    section: Section, fluid: Fluid, mass_flux: float, inlet: float, pressure: float
) -> Flow:
    inlet_enthalpy = fluid.liquid_enthalpy(inlet, pressure)
    subcooling = fluid.saturation(pressure).h_f - inlet_enthalpy
    flow = _flow(
        fluid, section.heated_diameter, section.flow_length, mass_flux, pressure, subcooling
    )
    flow = replace(flow, heated_share=section.heated_share)
    if not section.auxiliary_width:
        return flow
    return replace(
        flow,
        auxiliary_width=section.auxiliary_width,
        auxiliary_height=section.height,
        auxiliary_length=section.auxiliary_length,
    )


def base_chf(name: str, section: Section, flow: Flow) -> float:
    """One method's CHF on the base, in range or not."""
    method = CORRELATIONS[name]
    flux = float(np.ravel(_flux(method, flow))[0])
    return flux if method.needs_section else flux / section.wall_flux(1.0)


def predict_points(
    fluid: Fluid,
    *,
    diameter: ArrayLike,
    length: ArrayLike,
    mass_flux: ArrayLike,
    outlet_pressure: ArrayLike,
    inlet_subcooling_enthalpy: ArrayLike,
    outlet_quality: ArrayLike | None = None,
    shape: str | None = None,
    heated_share: ArrayLike = 1.0,
) -> dict[str, PointPredictions]:
    """The CHF of every method that needs no section, over arrays that broadcast together.

    `diameter` is the heated diameter and `inlet_subcooling_enthalpy` is h_f − h_in. When scoring
    against measurements give their `outlet_quality`: otherwise the range is judged on each
    method's own result, which drops its worst overestimates. `shape` is judged only if given.
    `heated_share` is the heated perimeter over the wetted one, which only `kim-mudawar` uses.
    """
    flow = _flow(fluid, diameter, length, mass_flux, outlet_pressure, inlet_subcooling_enthalpy)
    share = _columns(heated_share, flow.mass_flux)[0]
    require_positive("heated share", share)
    flow, measured = replace(flow, heated_share=share), None
    if outlet_quality is not None:
        require_finite("outlet quality", outlet_quality)
        measured = _columns(outlet_quality, flow.mass_flux)[0]
    predictions = {}
    for name, method in CORRELATIONS.items():
        if method.needs_section:
            continue
        wall = _flux(method, flow)
        quality = flow.outlet_quality(wall) if measured is None else measured
        reasons = method._validity.violations(flow, quality, shape, auxiliary_channels=False)
        outside = np.any([np.zeros_like(wall, dtype=bool), *reasons.values()], axis=0)
        predictions[name] = PointPredictions(wall, ~outside, reasons)
    return predictions


def _columns(*columns: ArrayLike) -> tuple[Array, ...]:
    arrays = [np.atleast_1d(np.asarray(column, dtype=float)) for column in columns]
    try:
        return tuple(np.broadcast_arrays(*arrays))
    except ValueError:
        raise PhysicsError("The columns of the points differ in length.") from None


def _flow(fluid: Fluid, *columns: ArrayLike) -> Flow:
    diameter, length, mass_flux, pressure, subcooling = _columns(*columns)
    require_positive("diameter", diameter)
    require_positive("heated length", length)
    require_flow("mass flux", mass_flux)
    require_finite("inlet subcooling", subcooling)
    sat = fluid.saturation(pressure)
    if np.any(subcooling <= -sat.h_fg):
        raise PhysicsError(f"The {fluid.name} is all vapour at the inlet, so it has no CHF.")
    return Flow(
        fluid=fluid,
        sat=sat,
        diameter=diameter,
        length=length,
        mass_flux=mass_flux,
        subcooling=subcooling,
    )


def _flux(method: Correlation, flow: Flow) -> Values:
    with np.errstate(all="ignore"):
        flux = method._formula(flow)
    if not np.isfinite(flux).all():
        raise PhysicsError(
            f"The {method.name} correlation overflows: the mass flux or the dimensions are far "
            "from any real channel's. Check their units."
        )
    # A two-phase inlet, which is flagged, can drive a linear subcooling term below zero.
    return np.maximum(flux, 0)
