"""The gradient's crossing, on curves whose answer is known and on stored runs."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from chfrig.analysis.stored_run import StoredRun
from chfrig.boiling import Measured
from chfrig.output import wording
from chfrig.protocols.detection.steady import Stats
from chfrig.protocols.journal import Point
from chfrig.rig.config.sources import preset_text
from chfrig.rig.results.crossing import Rung, find_crossing
from chfrig.rig.results.points import reduce_last
from chfrig.rig.results.unstated import unstated_uncertainties
from chfrig.rig.run.precheck import cautions
from chfrig.rig.virtual.clock import Simulated
from tests.support.cases import preset, simulate

THRESHOLD, CROSSING = 1e4, 100e4


def curve(step, top=106e4, noise=0.0, random=None):
    """ΔT/Δq grows e-fold every 8 W/cm², and is 1 K per W/cm² at 100 W/cm²."""
    fluxes = np.arange(top, 60e4, -step)[::-1]
    walls = 8 * np.exp((fluxes - CROSSING) / 8e4)
    walls += random.normal(0, noise, len(walls)) if random else 0
    return [Rung(flux, wall, noise) for flux, wall in zip(fluxes, walls, strict=True)]


@pytest.mark.parametrize("step", [0.2e4, 0.5e4, 2e4, 5e4])
def test_the_crossing_is_found_even_some_steps_before_the_last(step):
    found = find_crossing(curve(step), THRESHOLD)
    low, high = found.bracket
    assert found.flux == approx(CROSSING, abs=0.1 * max(step, 1.5e4))
    assert low < CROSSING < high and high - low <= 1.1 * max(step, 1.5e4)


@pytest.mark.parametrize("step", [0.5e4, 2e4])
def test_noise_is_covered_and_finer_steps_do_not_inflate_it(step):
    random = np.random.default_rng(3)
    found = [find_crossing(curve(step, noise=0.1, random=random), THRESHOLD) for _ in range(200)]
    doubts = np.array([math.hypot(c.slope_doubt, np.ptp(c.bracket) / 12**0.5) for c in found])
    assert np.mean(np.abs([c.flux - CROSSING for c in found]) < 2 * doubts) >= 0.92
    assert np.median(doubts) < 0.02 * CROSSING


def test_an_error_in_the_flux_or_the_conduction_also_tilts_the_slope():
    # The slope is out by the same share, which moves the crossing by 8 W/cm² times that share.
    found = find_crossing(curve(2e4), THRESHOLD, flux_doubt=0.05)
    assert math.hypot(found.slope_doubt, 5e4) == approx(0.05 * 108e4, rel=0.02)
    found = find_crossing(curve(2e4), THRESHOLD, conduction=Measured(5e-5, 5e-6))
    assert found.slope_doubt == approx(0.05 * 8e4, rel=0.15)


def test_a_curve_that_ends_steep_or_never_was_has_no_crossing():
    assert find_crossing(curve(2e4, top=98e4), THRESHOLD) is None
    assert find_crossing(curve(2e4)[-3:], THRESHOLD) is None
    assert find_crossing([], THRESHOLD) is None


def test_finer_steps_give_the_same_chf_and_no_more_doubt():
    coarse, fine = (
        simulate(preset("mauro-split-flow", f'[steps]\nresolution = "{each}"'), Simulated(1))[0]
        for each in ("2 %", "0.5 %")
    )
    assert fine["chf_w_m2"] == approx(coarse["chf_w_m2"], rel=0.005)
    for test in (coarse, fine):
        assert test["chf_basis"] == "crossing"
        assert 0.05 < test["uncertainty_w_m2"] / test["chf_w_m2"] < 0.056  # the area's is 5 %
        assert test["expanded_uncertainty_w_m2"] == 2 * test["uncertainty_w_m2"]
        assert test["criteria"]["gradient"]["chf_w_m2"] == test["chf_w_m2"]
        assert test["subcooling_at_inlet_pressure_k"] > test["inlet_subcooling_k"]


def test_a_corrected_rig_moves_the_crossing_of_a_criterion_that_was_off(chfrig):
    chfrig("run", "qu-mudawar", "--sim", "--seed", "1", "--out", "x.chf")
    rig = preset_text("qu-mudawar", "rig")
    Path("lossy.toml").write_text(rig + '[heat_loss]\nfraction = "5 %"\n', encoding="utf-8")
    with StoredRun(Path("x.chf")) as run, StoredRun(Path("x.chf"), "lossy.toml") as again:
        old, new = (each.summaries[0].to_json() for each in (run, again))
        said, said_again = ("\n".join(wording.verdict(each.summaries[0])) for each in (run, again))
        fired = run.attempts[0].result.sightings["gradient"].high / 4.48e-4
    before, after = (test["criteria"]["gradient"] for test in (old, new))
    assert before["bracket_w_m2"][0] < before["chf_w_m2"] < before["bracket_w_m2"][1] <= fired
    assert 0.94 < after["chf_w_m2"] / before["chf_w_m2"] < 0.95  # the slope is 5 % lower too
    assert old["chf_basis"] == "last_stable_point"
    assert old["wall_uncertainty_w_m2"] / old["wall_chf_w_m2"] == approx(
        old["uncertainty_w_m2"] / old["chf_w_m2"], rel=0.02
    )
    assert "(standard uncertainty)" in said and "(k = 2)" in said and "outlet's pressure" in said
    assert "not calibrated" in said and "not calibrated" not in said_again
    assert "none is counted, for: heat loss, base area, dimensions, conductivity." in said


def test_inputs_without_an_uncertainty_are_named():
    assert unstated_uncertainties(preset("mauro-split-flow")) == [
        "heat loss",
        "dimensions",
        "conductivity",
    ]
    edits = [('uncertainty = "0.09 A"', ""), ('uncertainty = "0.1 %"', "")]
    edits.append(('area_uncertainty = "5 %"', 'dimension_uncertainty = "0 %"'))
    named = unstated_uncertainties(preset("mauro-split-flow", "", *edits))
    assert named == ["current", "heat loss", "base area", "conductivity", "flow"]


def test_estimated_properties_and_a_small_heater_are_told_with_the_result(chfrig):
    rig = preset_text("mauro-split-flow", "rig").replace('"R236fa"', '"Novec 7000"')
    Path("r.toml").write_text(rig.replace('"4 cm^2"', '"3 cm^2"'), encoding="utf-8")
    Path("p.toml").write_text(
        '[conditions]\nmass_flux = "750 kg/m2s"\ninlet_subcooling = "10 K"\n'
        'outlet_pressure = "1.5 bar"\n[steps]\nrefine = false\n'
    )
    ran = chfrig("run", "r.toml", "p.toml", "--sim", "--out", "x.chf", "--json")
    (test,) = ran.json["tests"]
    assert "mu_g" in test["estimated_properties"] and "3 cm²" in test["notes"][0]
    shown = chfrig("inspect", "x.chf").out
    assert "vapour viscosity" in shown and "is not the 4.05 cm²" in shown


def test_the_rig_file_sets_the_slits_loss_and_the_gauges_shared_error():
    slit = ("split_flow = true", "split_flow = true\nslit_coefficient = 7")
    setup = preset("mauro-split-flow", "", slit, ('"4 cm^2"', '"3 cm^2"'))
    assert setup.section.slit_coefficient == 7
    assert any("is not the 4.05 cm²" in line for line in cautions(setup, {}))

    shared = ('fluid = "Water"', 'fluid = "Water"\nshared_pressure_uncertainty = "3 kPa"')
    means = {"inlet_pressure": 1.3e5, "outlet_pressure": 1.1e5}
    doubts = []
    for setup in (preset("qu-mudawar"), preset("qu-mudawar", "", shared)):
        stats = {setup.plan.channel(role).name: Stats(v, 0, 0, 0, 9) for role, v in means.items()}
        reduced = reduce_last(setup, [Point(0, 0.0, 100.0, stats)], setup.plan.tests[0])
        doubts.append(reduced.full.pressure_drop.uncertainty)
    assert doubts[0] ** 2 - doubts[1] ** 2 == approx(2 * 3e3**2)
