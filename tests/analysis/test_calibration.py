"""Calibration, and reducing a run again."""

import json
from pathlib import Path

import numpy as np
import pytest

from chfrig.analysis.calibration.heat_loss import Balance, fit_heat_loss
from chfrig.analysis.calibration.single_phase import check_single_phase
from chfrig.boiling import FLUID_COLUMNS, get_fluid
from chfrig.boiling.single_phase import friction_theory
from chfrig.drivers.catalogue import EMULATOR_MARK
from chfrig.errors import InputError
from chfrig.protocols.detection.steady import Stats
from chfrig.protocols.journal import Point
from chfrig.rig.config.setup import load_setup
from chfrig.rig.results.points import reduce_last
from chfrig.rig.runfile.reader import RunReader
from tests.support.run_files import rewritten


def edit(old, new, name="rig.toml"):
    text = Path("rig.toml").read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new, 1))


@pytest.fixture(autouse=True)
def files(chfrig):
    chfrig("init", "qu-mudawar")


def test_a_simulated_loss_of_4_percent_is_recovered_used_and_kept_in_the_run_file(chfrig):
    edit(
        'fluid = "Water"',
        'fluid = "Water"\ncalibration = "cal.toml"\n[simulation]\nheat_loss = "4 %"',
    )
    ran = chfrig("calibrate", "heat-loss", "rig.toml", "protocol.toml", "--sim", "--json")
    assert ran.json["heat_loss"]["loss_percent"] == pytest.approx(4, abs=0.5)
    assert ran.json["single_phase"]["nusselt_ratio"] > 0
    (test,) = chfrig("run", "rig.toml", "protocol.toml", "--sim", "--out", "a.chf", "--json").json[
        "tests"
    ]
    assert test["bracket_w_m2"][0] < test["true_chf_w_m2"] < test["bracket_w_m2"][1]
    with RunReader(Path("a.chf")) as run:
        assert run.sources.attachments["cal.toml"] == Path("cal.toml").read_text(encoding="utf-8")
        assert test["chf_w_m2"] == pytest.approx(0.96 * run.points()[-1].power / 4.48e-4, rel=0.005)


def test_the_steps_suit_a_wall_that_boils_long_before_the_liquid_would(chfrig):
    ran = chfrig("calibrate", "heat-loss", "mauro-split-flow", "--sim", "--out", "c.toml", "--json")
    assert ran.status == 0, ran.err
    assert ran.json["heat_loss"]["points"] >= 5


def test_a_loss_fitted_to_an_emulated_run_is_marked(chfrig):
    Path("p.toml").write_text(
        '[steps]\nstrategy = "fixed"\nfirst = "9 W/cm2"\nsize = "9 W/cm2"\nmax = "40 W/cm2"'
    )
    chfrig("run", "qu-mudawar", "p.toml", "--sim", "--out", "a.chf")
    changes = [("false", "simulated"), (json.dumps({"supply": EMULATOR_MARK}), "instruments")]
    with rewritten("a.chf") as db:
        db.executemany("UPDATE meta SET value = ? WHERE key = ?", changes)
    edit('"2 g/s"', '"1.9 g/s"')  # so that there is a loss to fit
    assert chfrig("calibrate", "heat-loss", "rig.toml", "a.chf", "--json").json["simulated"]
    assert "SIMULATED" in Path("calibration.toml").read_text(encoding="utf-8")
    found = chfrig("inspect", "a.chf", "--json").json
    assert (found["simulated"], found["emulated"]) == (False, True)


def test_a_loss_through_the_walls_is_told_from_a_share_of_the_power():
    points = [
        Balance(p, 0.01 * p + 0.1 * dt + 0.01 * (-1) ** n, dt, 0)
        for n, (p, dt) in enumerate([(50, 20), (100, 35), (50, 50), (100, 65), (150, 50)])
    ]
    _, fit = fit_heat_loss(points, 295)
    assert (fit["fraction"], fit["conductance_w_k"]) == pytest.approx((0.01, 0.1), rel=0.05)
    with pytest.raises(InputError, match="gains"):
        fit_heat_loss([point._replace(loss=-5) for point in points], 295)
    with pytest.raises(InputError, match="needs 3"):
        fit_heat_loss(points[:2], 295)


def test_sensors_are_fitted_to_a_reference_and_then_read_true(chfrig):
    rows = [f"{t};{1.01 * t + 0.4};{t - 0.2}".replace(".", ",") for t in (20.0, 40.0, 60.0, 80.0)]
    Path("bath.csv").write_text("\n".join(["bath (°C);tc1 (°C);tc4 (°C)", *rows]), encoding="utf-8")
    command = ("calibrate", "sensors", "rig.toml", "bath.csv", "--reference", "bath")
    assert "calibration = " in chfrig(*command).err
    edit('fluid = "Water"', 'fluid = "Water"\ncalibration = "calibration.toml"')
    again = chfrig(*command, "--channel", "tc4", "--reference-uncertainty", "0.05 K", "--json")
    fit = again.json["channels"]["tc4"]
    assert (again.status, fit["offset"], fit["unit"]) == (0, pytest.approx(0.2), "K")
    setup = load_setup("rig.toml")
    values = setup.wiring.station("scanner").convert(
        np.array([[50.9, 50, 50, 49.8, 0, 0, 2, 2, 2]])
    )
    assert values[0, :4] == pytest.approx(323.15, abs=1e-4)
    assert (setup.gauges["tc1"].absolute, setup.gauges["tc4"].absolute) == (0.3, 0.05)
    assert Path("calibration.toml.1.bak").exists()
    Path("channels.toml").write_text('[channels.tc1]\nrole = "wall"')
    for other in ("protocol.toml", "channels.toml"):
        assert chfrig(*command, "--out", other).status == 2
    assert "is not one" in chfrig("inspect", "bath.csv", "--rig", "rig.toml").err


def test_a_run_is_reduced_again_by_a_corrected_rig_file_and_left_untouched(chfrig):
    (first,) = chfrig("demo", "--out", "a.chf", "--json").json["tests"]
    before = Path("a.chf").read_bytes()
    assert chfrig("inspect", "a.chf", "--rig", "rig.toml", "--json").json["tests"] == [first]
    edit('"4.48 cm^2"', '"5 cm^2"')
    edit('"2 g/s"', '"2.2 g/s"')
    (again,) = chfrig("inspect", "a.chf", "--rig", "rig.toml", "--json").json["tests"]
    assert again["bracket_w_m2"] == pytest.approx([0.896 * flux for flux in first["bracket_w_m2"]])
    assert again["mass_flux_kg_m2_s"] == pytest.approx(1.1 * first["mass_flux_kg_m2_s"])
    assert Path("a.chf").read_bytes() == before


def test_a_users_own_fluid_table_is_used(chfrig):
    state = get_fluid("Water").saturation(np.geomspace(2e3, 6e5, 40))
    columns = {name: getattr(state, name) for name in FLUID_COLUMNS}
    columns["pressure (bar)"] = columns.pop("pressure") / 1e5
    np.savetxt(
        "own.csv",
        np.column_stack(list(columns.values())),
        delimiter=",",
        header=",".join(columns),
        comments="",
    )
    edit(
        '"Water"',
        '"Mine"\nfluid_table = "own.csv"\ncritical_pressure = "220.64 bar"\nmolar_mass = "18 g/mol"',
    )
    fluid = load_setup("rig.toml").fluid
    assert (fluid.name, fluid.saturation_temperature(101325.0)) == (
        "Mine",
        pytest.approx(373.12, abs=0.05),
    )


def test_the_slits_coefficient_is_fitted_to_single_phase_drops():
    setup = load_setup("mauro-split-flow")
    section, liquid = setup.section, setup.fluid.saturation(setup.fluid.saturation_pressure(293.0))
    reductions = []
    for flux in (250, 500, 750):
        flow, diameter = flux * section.flow_area, section.hydraulic_diameter
        friction = friction_theory(section, flux * diameter / liquid.mu_f)
        drop = 6.5 * (flow / 1.154e-6) ** 2 + 2 * friction * flux**2 * 15e-3 / diameter
        means = {"flow": flow, "t_in": 293.0, "p_out": 4e5, "dp": drop / liquid.rho_f}
        point = Point(0, 0.0, 0.1, {name: Stats(v, 0, 0, 0, 10) for name, v in means.items()})
        reductions.append(reduce_last(setup, [point], setup.plan.tests[0]))
    found = check_single_phase(setup, reductions)
    assert found["slit_coefficient"] == pytest.approx(6.5, rel=1e-3)
    assert 0.01 < found["slit_coefficient_uncertainty"] < 0.1  # from the gauge's 10 mbar
    assert found["friction_ratio"] < 0  # with the preset's 8.86, which takes off too much
    assert check_single_phase(setup, reductions[:1])["slit_coefficient"] is None
