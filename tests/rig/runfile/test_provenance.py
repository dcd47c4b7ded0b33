"""A run that is resumed on other instruments keeps, for each test, whether it was measured."""

import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from nptdms import TdmsFile

import chfrig as package
from tests.support.run_files import as_release_1_1_wrote_it, mixed_run, rewritten


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    return {first: mixed_run(folder / f"{first}.chf", first) for first in (False, True)}


@pytest.fixture(params=["resumed on emulators", "begun on emulators"])
def emulated(request, chfrig, made):
    """Whether each of the two tests in a.chf was."""
    first = request.param == "begun on emulators"
    shutil.copy(made[first], "a.chf")
    return [first, not first]


@pytest.mark.parametrize("of_1_1", [False, True])
def test_each_test_and_row_says_where_it_came_from(chfrig, emulated, of_1_1):
    if of_1_1:
        as_release_1_1_wrote_it("a.chf")
    found = chfrig("inspect", "a.chf", "--json").json
    assert [each["emulated"] for each in found["sessions"]] == emulated and found["emulated"]
    assert [each.get("emulated", False) for each in found["tests"]] == emulated
    assert "SIMULATED in part" in chfrig("inspect", "a.chf").out
    run, resumed_at = package.open_run("a.chf"), found["sessions"][1]["time_s"]
    assert run.simulated and list(run.results.simulated) == emulated
    assert list(run.points.simulated) == [emulated[test - 1] for test in run.points.test]
    for frame in (run.readings, run.events):
        assert list(frame.simulated) == [emulated[time >= resumed_at] for time in frame.time]


def test_every_export_and_what_reads_it_is_marked(chfrig, emulated):
    for kind in ("csv", "parquet", "xlsx", "tdms"):
        assert chfrig("export", "a.chf", f"a.{kind}", "--json").json["simulated"]
    assert list(pd.read_csv("a.results.csv").simulated) == emulated
    assert list(pd.read_parquet("a.results.parquet").simulated) == emulated
    assert list(pd.read_excel("a.xlsx", "results").simulated) == emulated
    assert list(TdmsFile.read("a.tdms")["results"]["simulated"][:]) == emulated
    assert json.loads(Path("a.csv.setup.json").read_bytes())["emulated"]
    assert "SIMULATED in part" in chfrig("replay", "a.chf").err
    Path("a.csv.setup.json").unlink()
    assert chfrig("replay", "a.csv", "--wall", "tc4", "--json").json["simulated"]
    assert chfrig("assess", "a.results.csv", "--json").json["simulated"]


def test_reports_figures_and_scores_tell_the_tests_apart(chfrig, emulated):
    unreal, real = 1 + emulated.index(True), 1 + emulated.index(False)
    assert chfrig("report", "a.chf", "--json").json["emulated"]
    page = Path("a.html").read_text(encoding="utf-8")
    assert "<title>SIMULATED in part" in page and "Nothing here was measured" not in page
    assert ["SIMULATED" in title for title in re.findall('"#test-[^>]*>(.*?)<', page)] == emulated
    figure = ("plot", "a.chf", "--figure", "chf-mass-flux", "--correlation", "none", "--force")
    assert chfrig(*figure, "--json").json["simulated"]
    rows = pd.read_csv("chf-mass-flux.csv").sort_values("test")
    assert list(rows.simulated) == emulated and rows.series.nunique() == 2
    assert not chfrig(*figure, "--test", real, "--json").json["simulated"]
    scored = chfrig("assess", "a.chf", "--json")
    assert scored.json["simulated"] and f"SIMULATED tests: {unreal}." in scored.err


def test_no_lost_event_makes_an_emulator_real(chfrig, emulated):
    with closing(sqlite3.connect("a.chf")) as db, db:
        db.execute("DELETE FROM events WHERE kind IN ('instrument', 'operator')")
        db.execute("DELETE FROM results")
    found = chfrig("inspect", "a.chf", "--json").json
    assert [each["emulated"] for each in found["sessions"]] == emulated


def test_a_heat_loss_fitted_to_emulated_points_of_a_real_run_is_marked(chfrig):
    steps = '[steps]\nstrategy = "fixed"\nfirst = "9 W/cm2"\nsize = "9 W/cm2"\nmax = "40 W/cm2"'
    Path("p.toml").write_text(steps)
    chfrig("init", "qu-mudawar")
    chfrig("run", "qu-mudawar", "p.toml", "--sim", "--out", "a.chf")
    rig = Path("rig.toml")
    rig.write_text(rig.read_text("utf-8").replace('"2 g/s"', '"1.9 g/s"'), "utf-8")  # a loss to fit

    def is_marked(statement):
        with rewritten("a.chf") as db:
            db.execute(statement)
        return chfrig("calibrate", "heat-loss", rig, "a.chf", "--json").json["simulated"]

    assert not is_marked("UPDATE meta SET value = 'false' WHERE key = 'simulated'")
    assert is_marked(
        "INSERT INTO events VALUES (0.5, 'instrument', 'supply: chfrig-emulator', NULL, '{}'), "
        "(0.5, 'operator', 'resumed with chfrig 1.1.0', NULL, '{}')"
    )
