"""`chfrig reduce`: tables by hand, logs with known plateaus, and a simulated run's own export."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from chfrig.analysis.stored_run import StoredRun
from chfrig.output.figures.catalogue import FIGURES
from chfrig.protocols.detection.plateaus import PlateauFinder, walls_and_power
from chfrig.protocols.detection.steady import SteadySettings
from chfrig.rig.config.sources import preset_text
from tests.support.run_files import BLANK_WALLS

TUBE = """
[rig]
fluid = "Water"
[test_section]
shape = "circular"
diameter = "2 mm"
heated_length = "100 mm"
base_area = "5 cm^2"
conductivity = "16 W/(m*K)"
[channels.wall]
role = "wall"
position = "90 mm"
[channels.spare]
role = "wall"
position = "99 mm"
"""
GIVEN = ("--flow", "1 g/s", "--inlet-temperature", "30 degC", "--pressure", "1 atm")


@pytest.fixture
def reduce(chfrig):
    Path("rig.toml").write_text(TUBE)

    def call(table, *words, rig="rig.toml"):
        text = table if isinstance(table, str) else table.to_csv(index=False)
        Path("old.csv").write_text(text, encoding="utf-8")
        return chfrig("reduce", rig, "old.csv", *words, "--json")

    return call


def staircase(powers, hold=300, period=1.0, creep=0.0):
    """A wall at 30 °C + 0.3 K/W, with a lag of 10 s and a creep in K/s."""
    time = np.arange(0, hold * len(powers), period)
    step = (time // hold).astype(int)
    power, before = np.array(powers)[step], np.array([0, *powers])[step]
    wall = 30 + 0.3 * (power - (power - before) * np.exp(-(time % hold) / 10)) + creep * time
    noise = np.random.default_rng(1).normal(0, 0.01, len(time))
    return pd.DataFrame({"time": time, "power": power, "wall": wall + noise})


def column(ran, key):
    assert ran.status == 0, ran.err
    return [point[key] for point in ran.json["points"]]


def test_a_table_matches_a_calculation_by_hand(reduce):
    names = ("--column", "voltage=U", "--column", "current=I", "--column", "wall=Tw")
    ran = reduce("U,I,Tw\n10,40,112\n10,,113\n10,50,\n", *names, *GIVEN)
    assert column(ran, "row") == [1, 3]
    first, last = ran.json["points"]
    assert first["base_flux_w_m2"] == pytest.approx(400 / 5e-4)
    assert first["wall_flux_w_m2"] == pytest.approx(400 / (math.pi * 2e-3 * 0.1))
    assert first["mass_flux_kg_m2_s"] == pytest.approx(1e-3 / (math.pi * 1e-6))
    assert first["outlet_quality"] == pytest.approx((125.8 + 400 - 419.1) / 2256.5, abs=3e-4)
    assert first["walls"]["wall"]["surface_c"] == pytest.approx(112)
    assert first["flags"] == ["flow_assumed", "inlet_assumed", "pressure_assumed"]
    assert last["walls"] == {}
    for said in ("'Tw' has no unit, and is taken as °C", "Data row 2", "found for spare"):
        assert said in ran.err


def test_a_pool_and_its_rake(reduce):
    rise = 5e5 / 391 / 1000  # K/mm at 50 W/cm²
    cells = ",".join(str(115 + rise * depth) for depth in (3, 8, 13))
    ran = reduce(f"power (W),tc1,tc2,tc3\n52,{cells}\n", rig="pool-rod")
    assert column(ran, "mass_flux_kg_m2_s") == [None]
    (rake,) = column(ran, "rakes")
    assert rake["rod"]["heat_flux_w_m2"] == pytest.approx(5e5)
    assert rake["rod"]["surface_c"] == pytest.approx(115)


def test_conditions_come_from_columns_and_never_from_a_preset(reduce):
    assert column(reduce("power,tc4\n100,80\n", rig="qu-mudawar"), "outlet_quality") == [None]
    header = "test,power (kW),wall (K),mass_flux,inlet_temperature,outlet_pressure (barg)"
    ran = reduce(f"{header}\nA,0.1,350,300,30,0.1\nB,0.2,360,500,30,0.1\n")
    assert column(ran, "mass_flux_kg_m2_s") == pytest.approx([300, 500])
    assert column(ran, "outlet_pressure_pa") == pytest.approx([111325] * 2)
    assert (column(ran, "test"), column(ran, "flags")) == ([1, 2], [[], []])


def test_superheat_needs_no_flow(reduce, chfrig):
    ran = reduce("power,wall\n100,110\n200,120\n", "--pressure", "1 atm", "--out", "old.chf")
    superheats = [walls["wall"]["superheat_k"] for walls in column(ran, "walls")]
    assert superheats == pytest.approx([10.03, 20.03], abs=0.01)
    assert chfrig("report", "old.chf").status == 0
    page = Path("old.html").read_text(encoding="utf-8")
    assert "Boiling curve, at" in page and "around the cut" not in page
    chfrig("plot", "old.chf", "--figure", "boiling-curve", "--out", "curve.svg")
    assert "Wall superheat" in Path("curve.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("period", [0.1, 1, 20])
def test_the_plateaus_of_two_tests(reduce, period):
    ran = reduce(staircase([100, 200, 300, 0, 100, 250], period=period), *GIVEN)
    assert column(ran, "power_w") == [100, 200, 300, 100, 250]
    assert column(ran, "test") == [1, 1, 1, 2, 2]
    walls = [each["wall"]["surface_c"] for each in column(ran, "walls")]
    assert walls == pytest.approx([60, 90, 120, 60, 105], abs=0.2)
    assert not any("unsettled" in flags for flags in column(ran, "flags"))


def test_steps_that_never_settle_are_flagged_and_a_runaway_is_no_point(reduce):
    log = staircase([100, 200, 300], creep=0.02)
    log.loc[880:, "wall"] += np.arange(20.0)
    ran = reduce(log)
    assert column(ran, "power_w") == [100, 200]
    assert column(ran, "flags") == [["unsettled"]] * 2


def test_a_power_that_wanders_under_a_controller_has_no_steps(reduce):
    log = staircase([100], hold=1500)
    log["power"] *= 1 + 0.03 * np.sin(log["time"] / 12)
    assert column(reduce(log), "flags") == [[]]


def test_a_clock_that_starts_again(reduce):
    ran = reduce(pd.concat([staircase([100, 300])] * 2))
    assert column(ran, "test") == [1, 1, 2, 2]


@pytest.mark.parametrize(("climb", "found"), [(0.01, 0), (0.0, 1)])
def test_whole_degrees_do_not_hide_a_climb(climb, found):
    time = np.arange(1500.0)
    wall = np.round(110 - 20 * np.exp(-time / 20) + climb * time)
    rows = np.column_stack([wall, np.full(len(time), 100.0)])
    finder = PlateauFinder(walls_and_power(["tc"]), SteadySettings())
    assert sum(each.settled for each in finder.feed(time, rows) + finder.finish()) == found


@pytest.mark.parametrize(
    ("table", "words", "said"),
    [
        ("q,wall\n1,50\n", (), "--column power=COL"),
        ("power,wall\n1,50\n", ("--column", "wal=wall"), "no channel 'wal'"),
        ("power,wall (bar)\n1,50\n", (), "--unit wall=UNIT"),
        ("power,wall,outlet_pressure\n1,50,1.1\n", (), "--unit outlet_pressure=bar"),
        ("time,power,wall\n0,100,50\n600,200,60\n", (), "--points"),
    ],
)
def test_bad_input_names_the_mend_and_leaves_no_file(reduce, table, words, said):
    ran = reduce(table, *words, "--out", "old.chf")
    assert (ran.status, said in ran.err) == (2, True), ran.err
    assert not list(Path().glob("old.chf*"))


def test_the_run_file_is_truthful_and_never_heats(reduce, chfrig):
    table = "power,wall\n100,70\n300,110\n100,71\n320,111\n"
    ran = reduce(table, *GIVEN, "--out", "old.chf")
    stored = Path("old.chf").read_bytes()
    assert "never overwritten" in reduce(table, "--out", "old.chf").err
    refused = chfrig("resume", "old.chf", "--yes")
    assert (refused.status, "reduced from the table old.csv" in refused.err) == (2, True)
    assert Path("old.chf").read_bytes() == stored
    seen = chfrig("inspect", "old.chf", "--json").json
    assert not seen["simulated"]
    assert ["not judged for CHF" in test["detail"] for test in seen["tests"]] == [True, True]
    assert chfrig("export", "old.chf", "again.csv").status == 0
    with StoredRun(Path("old.chf")) as run:
        again = [each.full.outlet_quality.value for a in run.attempts for each in run.reduced(a)]
    assert again == pytest.approx(column(ran, "outlet_quality"))


def test_an_export_of_a_simulated_run_returns_its_points(chfrig):
    assert chfrig("run", "qu-mudawar", "--sim", "--out", "run.chf").status == 0
    files = chfrig("export", "run.chf", "run.csv", "--json").json["tables"]
    with StoredRun(Path("run.chf")) as run:
        live = run.reduced(run.attempts[0])
    for table, share, kelvin in (("points", 1e-7, 1e-5), ("readings", 2e-3, 0.1)):
        ran = chfrig(
            "reduce", "qu-mudawar", files[table]["file"], "--out", f"{table}.chf", "--json"
        )
        fluxes = [each.flux.value for each in live]
        assert column(ran, "base_flux_w_m2") == pytest.approx(fluxes, rel=share)
        qualities = [each.full.outlet_quality.value for each in live]
        assert column(ran, "outlet_quality") == pytest.approx(qualities, abs=share)
        walls = [each["tc4"]["surface_c"] + 273.15 for each in column(ran, "walls")]
        assert walls == pytest.approx([each.walls["tc4"].value for each in live], abs=kelvin)
        assert ran.json["simulated"]
        assert chfrig("inspect", f"{table}.chf", "--json").json["simulated"]


def test_a_corrected_rig_never_takes_a_tables_readings_for_signals(reduce):
    rig = preset_text("qu-mudawar", "rig")
    Path("before.toml").write_text(rig, encoding="utf-8")
    Path("after.toml").write_text(rig.replace('"2 g/s"]', '"4 g/s"]'), encoding="utf-8")
    reduce("power,tc4,flow (g/s)\n100,70,1\n", "--out", "old.chf", rig="before.toml")
    with StoredRun(Path("old.chf"), "after.toml") as run:
        assert run.attempts[0].points[0].stats["flow"].mean == pytest.approx(1e-3)


def test_a_dash_in_a_row_of_units_is_no_unit(reduce):
    ran = reduce("power,wall\nW,-\n100,80.5\n200,110.5\n", *GIVEN)
    assert [walls["wall"]["surface_c"] for walls in column(ran, "walls")] == pytest.approx(
        [80.5, 110.5]
    )
    assert "'wall' has no unit, and is taken as °C." in ran.json["notes"]


def test_a_row_with_no_wall_goes_through_every_command(chfrig):
    Path("t.csv").write_text(BLANK_WALLS)
    assert chfrig("reduce", "qu-mudawar", "t.csv", "--out", "t.chf").status == 0
    for words in (["report"], ["inspect"], ["export", "a.csv"], ["replay"]):
        assert chfrig(words[0], "t.chf", *words[1:]).status == 0
    drawn = [name for name in FIGURES if not chfrig("plot", "t.chf", "--figure", name).status]
    assert {"boiling-curve", "wall-temperature"} <= {*drawn}
    assert pd.read_csv("wall-temperature.csv").series.nunique() == 2


KILLED_BEFORE_ITS_POINTS = """
import os
from chfrig.__main__ import main
from chfrig.analysis.old_data import storing
storing.records = lambda *given: os._exit(9)
main()
"""


def test_a_killed_reduce_leaves_nothing_that_passes_for_whole(chfrig):
    Path("t.csv").write_text(BLANK_WALLS)
    words = ["reduce", "qu-mudawar", "t.csv", "--out", "t.chf"]
    assert subprocess.run([sys.executable, "-c", KILLED_BEFORE_ITS_POINTS, *words]).returncode == 9
    assert not Path("t.chf").exists()
    refused = chfrig("inspect", *Path().glob("*.partial"))
    assert refused.status == 2 and "is incomplete" in refused.err
    assert chfrig(*words).status == chfrig("inspect", "t.chf").status == 0
