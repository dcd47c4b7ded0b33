"""Sums up a test from its result and its steady points."""

from collections.abc import Sequence
from typing import Any

from chfrig.boiling.uncertainty import COVERAGE_FACTOR
from chfrig.formats.units import CELSIUS
from chfrig.protocols.journal import CriterionMet, Point, Result
from chfrig.protocols.reasons import Flag, Reason
from chfrig.rig.config.setup import Setup
from chfrig.rig.results.estimate import Estimate, estimate
from chfrig.rig.results.points import in_hindsight
from chfrig.rig.results.summary import CriterionSummary, RakeSummary, Summary
from chfrig.rig.results.unstated import unstated_uncertainties

MERGED = 1.1  # times the resolution
_KNOWN_ONLY_AT_CHF: dict[str, Any] = dict.fromkeys(
    (
        "chf_w_m2",
        "uncertainty_w_m2",
        "chf_basis",
        "expanded_uncertainty_w_m2",
        "uncertainty_budget_w_m2",
        "wall_chf_w_m2",
        "wall_uncertainty_w_m2",
        "inlet_subcooling_k",
        "subcooling_at_inlet_pressure_k",
        "pressure_drop_pa",
        "outlet_quality",
        "regime",
    )
)


def summarise(setup: Setup, result: Result, points: Sequence[Point]) -> Summary:
    points = in_hindsight(points, result)
    summary = _without_chf(setup, result, points)
    if not setup.section.has_flow:
        summary = summary.replace(pool=True)
    if setup.plan.channel("preheater_power"):
        summary = summary.replace(inlet_quality=setup.plan.inlet_quality)
    upto = [point for point in points if result.point_time and point.time <= result.point_time]
    if not upto or not result.bracket:
        return summary
    met = CriterionMet(result.channel, *result.bracket)
    return _with_chf(setup, summary, estimate(setup, upto, result.conditions, result.reason, met))


def _without_chf(setup: Setup, result: Result, points: Sequence[Point]) -> Summary:
    conditions, area = result.conditions, setup.section.base_area
    return Summary(
        test=result.test + 1,
        outcome=result.outcome,
        reason=result.reason,
        channel=result.channel,
        detail=result.detail,
        bracket_w_m2=result.bracket and (result.bracket[0] / area, result.bracket[1] / area),
        steps=result.steps,
        duration_s=result.ended - result.started,
        peak_wall_c=result.peak_wall and result.peak_wall - CELSIUS,
        flags=list(result.flags),
        approaches=result.approaches,
        retries=result.retries,
        confirmed=result.confirmed,
        criteria=_criteria(setup, result, points),
        mass_flux_kg_m2_s=conditions.mass_flux,
        inlet_temperature_c=conditions.inlet_temperature and conditions.inlet_temperature - CELSIUS,
        outlet_pressure_pa=conditions.outlet_pressure,
        unstated_uncertainties=unstated_uncertainties(setup),
        heat_loss_corrected=bool(setup.heat_loss.fraction or setup.heat_loss.conductance),
        estimated_properties=list(setup.fluid.estimated),
        notes=setup.section.cautions(),
        **_KNOWN_ONLY_AT_CHF,
    )


def _with_chf(setup: Setup, summary: Summary, found: Estimate) -> Summary:
    chf, doubt = found.at, found.uncertainty(found.at.flux)
    summary = summary.replace(
        chf_w_m2=chf.flux.value,
        chf_basis=found.basis,
        bracket_w_m2=found.bracket,
        uncertainty_w_m2=doubt,
        expanded_uncertainty_w_m2=COVERAGE_FACTOR * doubt,
        uncertainty_budget_w_m2=found.budget._asdict(),
        inlet_temperature_c=chf.inlet and chf.inlet.value - CELSIUS,
        outlet_pressure_pa=chf.pressure and chf.pressure.value,
    )
    (low, high), steps = found.bracket, setup.plan.steps
    # The steps may have been fine, and yet have been merged to find where the slope crosses.
    merged = found.basis == "crossing" and high - low > MERGED * steps.resolution * low
    if merged and (steps.strategy == "adaptive" or steps.refine):
        summary = summary.replace(flags=list(dict.fromkeys([*summary.flags, Flag.COARSE_BRACKET])))
    if full := chf.full:
        summary = summary.replace(
            mass_flux_kg_m2_s=full.mass_flux and full.mass_flux.value,
            wall_chf_w_m2=full.wall_flux.value,
            wall_uncertainty_w_m2=found.uncertainty(full.wall_flux),
            subcooling_at_inlet_pressure_k=full.subcooling_at_inlet_pressure
            and full.subcooling_at_inlet_pressure.value,
            pressure_drop_pa=full.pressure_drop and full.pressure_drop.value,
            # A subcooling of zero would pass for a saturated liquid.
            inlet_subcooling_k=None if full.inlet_quality else full.inlet_subcooling.value,
            outlet_quality=full.outlet_quality and full.outlet_quality.value,
            regime=full.regime,
        )
        if setup.plan.channel("preheater_power"):
            summary = summary.replace(inlet_quality=full.inlet_quality and full.inlet_quality.value)
    rakes = {
        name: RakeSummary(
            heat_flux_w_m2=rake.heat_flux.value,
            heat_flux_uncertainty_w_m2=rake.heat_flux.uncertainty,
            surface_c=rake.surface_temperature.value - CELSIUS,
            surface_uncertainty_k=rake.surface_temperature.uncertainty,
        )
        for name, rake in chf.rakes.items()
    }
    return summary.replace(rakes=rakes) if rakes else summary


def _criteria(setup: Setup, result: Result, points: Sequence[Point]) -> dict[str, CriterionSummary]:
    met = dict(result.sightings)
    if result.outcome == "chf" and result.bracket:
        met[result.reason] = CriterionMet(result.channel, *result.bracket)
    plan, found = setup.plan, {}
    switched_on = {
        Reason.GRADIENT: plan.gradient_below is not None,
        Reason.EXCURSION: setup.protocol.chf.excursion is not None,
        **{each: each is plan.definitions.counts for each in plan.definitions.chosen},
    }
    for name, on in switched_on.items():
        where = met.get(name)
        flux, bracket = _place(setup, result, points, name, where) if where else (None, None)
        found[name.value] = CriterionSummary(
            on=on,
            met=where is not None,
            channel=where.channel if where else None,
            chf_w_m2=flux,
            bracket_w_m2=bracket,
        )
    return found


def _place(
    setup: Setup, result: Result, points: Sequence[Point], criterion: Reason, met: CriterionMet
) -> tuple[float | None, tuple[float, float]]:
    """Where a criterion that was met puts CHF, and its bracket."""
    power, area = met.high if criterion == Reason.GRADIENT else met.low, setup.section.base_area
    at = max((at for at, point in enumerate(points) if point.power == power), default=None)
    if criterion == result.reason:
        at = next((at for at, p in enumerate(points) if p.time == result.point_time), at)
    if at is None or not power:
        return power / area or None, (met.low / area, met.high / area)
    there = estimate(setup, points[: at + 1], result.conditions, criterion, met)
    return there.at.flux.value, there.bracket
