"""`chfrig plot`: its numbers are the run's, its layout holds, and it harms no file."""

import re
import shutil
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from pytest import approx

from chfrig.analysis.stored_run import StoredRun
from chfrig.output.figures.catalogue import FIGURES
from chfrig.output.figures.chart import FigureOptions, NothingToDraw
from chfrig.output.figures.drawing import draw
from chfrig.output.plotting import trials_of
from chfrig.rig.config.setup import build_setup
from chfrig.rig.config.sources import preset_text, read_sources
from chfrig.rig.run.session import Session
from chfrig.rig.virtual.clock import Simulated
from tests.support.run_files import rewritten

OLD = Path(__file__).parents[1] / "fixtures/format-1.chf"
CAMPAIGN = """
[conditions]
mass_flux = ["150 kg/m2s", "228 kg/m2s"]
inlet_temperature = ["30 degC", "60 degC"]
outlet_pressure = "1.13 bar"
[steps]
strategy = "fixed"
first = "15 W/cm2"
size = "55 W/cm2"
"""
SWEEP = '[steps]\nlevels = ["20 W/cm2", "40 W/cm2", "60 W/cm2"]\ndown = true\n'
COARSE = '[steps]\nstrategy = "fixed"\nfirst = "110 W/cm2"\nsize = "45 W/cm2"\n'


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder, rig = tmp_path_factory.mktemp("runs"), preset_text("qu-mudawar", "rig")
    meterless = rig[: rig.index("[channels.flow]")]
    for name, preset, changes in (
        ("campaign", "qu-mudawar", {"protocol": CAMPAIGN}),
        ("pool", "pool-rod", {"protocol": SWEEP}),
        ("meterless", "qu-mudawar", {"protocol": COARSE, "rig": meterless}),
    ):
        setup = build_setup(replace(read_sources(preset), **changes))
        Session(setup, folder / f"{name}.chf", Simulated()).run()
    shutil.copy(OLD, folder / "old.chf")
    return {path.stem: path for path in folder.glob("*.chf")}


@pytest.fixture(scope="module")
def campaign(runs):
    with StoredRun(runs["campaign"]) as run:
        yield trials_of([run], (), ())


def words_in(path):
    return [each.text for each in ElementTree.parse(path).iter() if each.tag.endswith("}text")]


def test_chf_against_mass_flux_has_the_runs_numbers_in_the_units_asked(chfrig, runs, campaign):
    options = ("--unit", "kW/m2", "--unit", "degF", "--bars", "expanded", "--out", "f.svg")
    ran = chfrig("plot", runs["campaign"], "--figure", "chf-mass-flux", *options, "--json")
    rows = pd.read_csv(ran.json["numbers_file"]).set_index("test")
    assert len(rows) == 4 and rows["simulated"].all() and ran.json["coverage_factor"] == 2
    for trial in campaign:
        row, summary = rows.loc[trial.number], trial.summary
        assert row["series"] == f"inlet {summary.inlet_temperature_c * 1.8 + 32:.0f} °F"
        assert row["mass_flux (kg/(m²·s))"] == approx(summary.mass_flux_kg_m2_s)
        assert row["base_chf (kW/m²)"] == approx(summary.chf_w_m2 / 1e3)
        doubt = row["base_chf_expanded_uncertainty (kW/m²)"]
        assert doubt == approx(2 * summary.uncertainty_w_m2 / 1e3)
    for words in ("SIMULATED", "Base CHF (kW/m²)", "Bars: expanded uncertainty (k = 2)"):
        assert words in words_in("f.svg")


def test_series_are_by_what_was_held_and_a_lone_one_gets_correlations_in_range(campaign):
    chart = FIGURES["chf-subcooling"].chart(campaign, FigureOptions(basis="wall"))
    assert [each.label for each in chart.series] == ["G = 150 kg/(m²·s)", "G = 228 kg/(m²·s)"]
    assert chart.heading == "Water, 1.13 bar"
    for spot in (spot for each in chart.series for spot in each.spots):
        summary = campaign[spot.origin.test - 1].summary
        assert spot.x.value == approx(summary.inlet_subcooling_k)
        assert spot.y.value == approx(summary.wall_chf_w_m2)
        share = summary.uncertainty_w_m2 / summary.chf_w_m2
        assert spot.y.uncertainty / spot.y.value == approx(share, rel=0.05)
    cold = [trial for trial in campaign if trial.summary.inlet_temperature_c < 40]
    _, *predicted = FIGURES["chf-mass-flux"].chart(cold, FigureOptions()).series
    assert 1 <= len(predicted) <= 3
    assert all(trial.predictions[each.label].in_range for each in predicted for trial in cold)
    _, asked = FIGURES["chf-mass-flux"].chart(cold, FigureOptions(correlations=["wojtan"])).series
    assert asked.label == "wojtan (out of range)"


def test_the_inlet_is_drawn_as_read_and_no_line_leaps_over_known_points(campaign):
    trial = campaign[0]
    first, second, third, *_ = trial.reductions
    (series,) = FIGURES["inlet-temperature"].chart([trial], FigureOptions()).series
    assert [s.y.value for s in series.spots] == [
        r.point.stats["t_in"].mean for r in trial.reductions
    ]
    again = replace(trial, reductions=[first, second, third, first, third])
    (series,) = FIGURES["pressure-drop"].chart([again], FigureOptions()).series
    assert [spot.joined for spot in series.spots] == [False, True, True, False, False]


@pytest.mark.parametrize(("at", "name"), list(enumerate(FIGURES)))
def test_no_words_overprint_or_leave_the_page(campaign, at, name):
    trials = campaign[:1] if name in ("trace", "boiling-curve") else campaign
    chart = FIGURES[name].chart(trials, FigureOptions())
    figure = draw(chart, (90, 190, 55)[at % 3] / 25.4, grey=True)
    texts = [*figure.texts, *(text for axes in figure.axes for text in axes.texts)]
    legends = filter(None, (axes.get_legend() for axes in figure.axes))
    parts = [*(text for text in texts if text.get_text()), *legends, *figure.axes]
    boxes = [(part, part.get_window_extent().padded(-1)) for part in parts]
    for part, box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), part
    assert [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)] == []
    measured = [each for each in chart.series if each.look == "measured"]
    assert len({each.pen for each in measured}) == len(measured)


def test_other_runs_give_what_they_can_and_say_what_they_cannot(runs):
    def charts(name):
        found = {}
        with StoredRun(runs[name]) as run:
            trials = trials_of([run], (), [1])
            for figure, recipe in FIGURES.items():
                try:
                    found[figure] = recipe.chart(trials, FigureOptions())
                except NothingToDraw as error:
                    found[figure] = str(error)
        return found

    pool, meterless, old = map(charts, ("pool", "meterless", "old"))
    for figure in ("chf-mass-flux", "htc-quality", "wall-temperature", "pressure-drop"):
        assert "a pool has no" in pool[figure]
    assert "no test gave a value of CHF" in pool["chf-subcooling"]
    (down,) = (each for each in pool["htc-flux"].series if each.look == "falling")
    assert [s.x.value for s in down.spots] == approx([57e4, 38e4, 19e4], rel=0.02)
    assert "flow not measured" in meterless["chf-mass-flux"].heading
    assert "inlet_pressure" in meterless["pressure-drop"] and "liquid" in meterless["nusselt"]
    assert old["chf-quality"].series[0].spots[0].y.value > 1e6


def test_a_reduced_table_is_drawn_by_its_measured_conditions_and_has_no_cut(chfrig):
    Path("t.csv").write_text(
        "power (W),tc4 (C),t_in (C),flow (g/s),p_out (bar)\n"
        "90,58,30.2,0.85,1.1\n180,85,29.9,0.85,1.1\n80,50,30.1,1.2,1.1\n180,70,30.1,1.2,1.1\n"
    )
    chfrig("reduce", "qu-mudawar", "t.csv", "--out", "t.chf")
    found = chfrig("plot", "t.chf", "--figure", "boiling-curve", "--out", "a.svg", "--json").json
    assert [each["label"] for each in found["series"]] == ["G = 229 kg/(m²·s)", "G = 324 kg/(m²·s)"]
    assert not found["simulated"] and "SIMULATED" not in words_in("a.svg")
    assert "no cut" in chfrig("plot", "t.chf", "--figure", "trace").err


def test_an_interpolated_chf_is_ringed_between_its_points(campaign):
    trial = campaign[0]
    low, high = trial.reductions[-2:]
    middle = (low.flux.value + high.flux.value) / 2
    trial = replace(trial, summary=trial.summary.replace(chf_basis="crossing", chf_w_m2=middle))
    series = {
        each.label: each for each in FIGURES["boiling-curve"].chart([trial], FigureOptions()).series
    }
    (ring,), (*_, before, after) = series["CHF"].spots, series[trial.wall].spots
    assert (ring.x.value, ring.y.value) == approx(((before.x.value + after.x.value) / 2, middle))


def test_an_overlay_keeps_users_text_and_marks_what_is_simulated(chfrig, runs):
    name = "=$x^2$ <b>.chf"
    shutil.copy(runs["meterless"], name)
    with rewritten(name) as db:
        db.execute("UPDATE meta SET value = 'false' WHERE key = 'simulated'")
    chfrig("plot", name, runs["meterless"], "--figure", "htc-flux", "--out", "a.svg")
    labels = ("--label", "_$a$", "--label", "\\$b", "--figure", "htc-flux", "--out", "b.svg")
    chfrig("plot", name, runs["meterless"], *labels)
    assert {"=$x^2$ <b>", "meterless (simulated)", "SIMULATED in part"} <= {*words_in("a.svg")}
    assert {"\u200b_$a$", "\\$b (simulated)"} <= {*words_in("b.svg")}
    rows = pd.read_csv("a.csv")
    assert {*rows[~rows["simulated"]]["series"]} == {"'=$x^2$ <b>"}


def test_a_pdf_has_its_width_and_font_and_nothing_is_replaced_unasked(chfrig, runs):
    def plot(*words):
        return chfrig("plot", runs["meterless"], "--figure", "gradient", *words)

    assert plot("--width", "3.25 in").status == 0
    pdf = Path("gradient.pdf").read_bytes()
    assert float(re.search(rb"MediaBox \[ 0 0 (\S+)", pdf)[1]) == approx(3.25 * 72)
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert "--force" in plot().err and Path("gradient.pdf").read_bytes() == pdf
    assert "gradient.csv exists" in plot("--out", "gradient.svg", "--unit", "W/m2").err
    assert plot("--out", "gradient.svg").status == 0
    assert plot("--out", "gradient.svg", "--unit", "W/m2", "--force").status == 0
    assert "base_heat_flux (W/m²)" in pd.read_csv("gradient.csv")
    Path("log.csv").write_text("time,tc1\n")
    assert "not a figure's numbers" in plot("--out", "log.png", "--force").err
    assert Path("log.csv").read_text() == "time,tc1\n"


def test_bad_options_get_a_message_and_write_nothing(chfrig, runs):
    curve = (runs["meterless"], "--figure", "boiling-curve")
    for words, why in (
        ((), "chf-subcooling"),
        ((runs["pool"], "--figure", "boiling"), "Did you mean 'boiling-curve'"),
        (curve[1:], "Name one run file"),
        ((*curve, runs["meterless"]), "named twice"),
        ((*curve, "--out", "a.jpg"), "must end in"),
        ((*curve, "--out", "no/a.pdf"), "does not exist"),
        ((*curve, "--width", "90"), "with its unit"),
        ((*curve, "--width", "9 m"), "50 to 400 mm"),
        ((*curve, "--unit", "furlongs/V"), "--unit"),
        ((*curve, "--test", "3-1"), "not a test's number"),
        ((*curve, "--test", "7"), "no test 7"),
        ((*curve, "--wall", "tc9"), "Did you mean"),
        ((*curve, "--correlation", "kato-ohno"), "katto-ohno"),
        ((*curve, "--label", "a", "--label", "b"), "2 labels for 1 file"),
        ((runs["old"], runs["pool"], "--figure", "trace"), "--test"),
    ):
        ran = chfrig("plot", *words)
        assert ran.status == 2 and why in ran.err, words
    assert not list(Path().iterdir())
