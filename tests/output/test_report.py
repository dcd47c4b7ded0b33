import base64
import json
import math
import shutil
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from chfrig.analysis.replay import Columns, Criteria, replay
from chfrig.analysis.stored_run import StoredRun
from chfrig.drivers.catalogue import EMULATOR_MARK
from chfrig.formats.logs import open_log
from chfrig.output.figures.replayed import replay_figure
from chfrig.output.report.chapters import chapters
from chfrig.rig.config.sources import preset_text
from tests.support.run_files import rewritten

COARSE = '[steps]\nstrategy = "fixed"\nfirst = "110 W/cm2"\nsize = "45 W/cm2"\n'
RIG = preset_text("qu-mudawar", "rig")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data * (self.lasttag != "style")

    @property
    def figures(self):
        """The words in each."""
        images = [base64.b64decode(a.split(",")[1]) for a in self.addresses if a[0] != "#"]
        return [" ".join(ElementTree.fromstring(image).itertext()) for image in images]


def simulate(chfrig, rig=RIG, protocol=COARSE, *more):
    Path("r.toml").write_text(rig, encoding="utf-8")
    Path("p.toml").write_text(protocol, encoding="utf-8")
    return chfrig("run", "r.toml", "p.toml", "--sim", "--out", "x.chf", "--json", *more).json


def alter(*statements):
    with rewritten("x.chf") as db:
        for statement, *values in statements:
            db.execute(statement, values)


def test_the_page_stands_alone_and_users_text_stays_text(chfrig):
    name = "_$<i>壁$"
    rig = RIG.replace("Qu and Mudawar's copper heat sink", "<b>x</b>")
    rig = rig.replace("channels.tc4", f'channels."{name}"') + "# </pre><script>{{ 7 * 7 }}\n"
    simulate(chfrig, rig, COARSE, "--seed", 41)
    alter(["INSERT INTO events VALUES (9, 'note', '<u>a leak</u>', 0, '{}')"])
    before = Path("x.chf").read_bytes()
    ran = chfrig("report", "x.chf", "--figures", "figures", "--json")
    page = Page("x.html")
    assert (ran.status, Path("x.chf").read_bytes()) == (0, before)
    assert not page.tags & {"b", "i", "u", "script", "link"}
    assert all(address.startswith(("#", "data:")) for address in page.addresses)
    for typed in ("<b>x</b>", "<u>a leak</u>", rig, COARSE, "Seed 41"):
        assert typed in page.text
    assert page.text.index("SIMULATED") < page.text.index("±") < page.text.index("Boiling curve")
    curve, gradient, trace, against_flux, *others = page.figures
    assert name in curve and name in trace and "qu-mudawar" in against_flux
    assert all("SIMULATED" in each for each in (curve, gradient, trace, against_flux, *others))
    assert "no heat loss is subtracted" in page.text and "net of heat loss. ±" not in page.text
    assert "qu-mudawar" in curve and "katto-ohno" not in curve + against_flux
    assert "katto-ohno" in page.text and "Local quality" in others[1]
    assert "lacks some letters" in ran.err
    starts = {".pdf": b"%PDF", ".png": b"\x89PNG", ".svg": b"<?xm"}
    saved = [Path(each) for each in ran.json["figure_files"]]
    assert len(set(saved)) == 3 * len(page.figures) == 27
    assert all(path.read_bytes()[:4] == starts[path.suffix] for path in saved)


def test_a_corrected_rig_changes_the_result_and_its_budget(chfrig):
    (old,) = simulate(chfrig)["tests"]
    corrected = RIG.replace('"4.48 cm^2"', '"5 cm^2"\narea_uncertainty = "2 %"')
    Path("c.toml").write_text(corrected + '[heat_loss]\nfraction = "10 %"\nuncertainty = "3 %"\n')
    (new,) = chfrig("report", "x.chf", "--rig", "c.toml", "--json").json["tests"]
    gross, (low, high) = old["chf_w_m2"] * 4.48 / 5, new["bracket_w_m2"]
    expected = {
        "power": 0.005 * gross,
        "heat_loss": 0.03 * gross,
        "area": 0.02 * 0.9 * gross,
        "bracket": (high - low) / math.sqrt(3),
        "gradient": 0,
    }
    assert new["chf_w_m2"] == pytest.approx(0.9 * gross)
    assert new["uncertainty_budget_w_m2"] == pytest.approx(expected, rel=1e-3)
    assert math.hypot(*expected.values()) == pytest.approx(new["uncertainty_w_m2"], rel=1e-4)
    assert "net of heat loss. ±" in Page("x.html").text
    assert "No uncertainty is stated for: dimensions, conductivity." in Page("x.html").text
    assert corrected in Page("x.html").text and RIG in Page("x.html").text


def test_the_gradient_term_is_what_that_criterion_adds(chfrig):
    chfrig("run", "mauro-split-flow", "--sim", "--out", "x.chf")
    with StoredRun(Path("x.chf")) as run:
        (chapter,) = chapters(run)
    chf, (low, high) = chapter.summary.chf_w_m2, chapter.summary.bracket_w_m2
    assert chapter.budget.area == pytest.approx(0.05 * chf, rel=1e-3)
    assert chapter.budget.bracket == pytest.approx((high - low) / math.sqrt(12))
    assert 0 < chapter.budget.gradient < chapter.budget.area / 2
    assert math.hypot(*chapter.budget) == pytest.approx(chapter.summary.uncertainty_w_m2)


def test_a_resumed_campaign_shows_its_fault_and_counts_each_test_once(chfrig):
    protocol = COARSE + '[conditions]\nmass_flux = "228 kg/m2s"\noutlet_pressure = "1.13 bar"\n'
    protocol += 'inlet_temperature = ["30 degC", "60 degC"]\n'
    simulate(chfrig, RIG, protocol, "--fault", "open-thermocouple@50s")
    chfrig("report", "x.chf")
    assert "2 tests: 1 FAULT, 1 not begun" in Page("x.html").text
    chfrig("resume", "x.chf")
    tests = chfrig("report", "x.chf", "--json").json["tests"]
    page = Page("x.html")
    assert [(test["test"], test["outcome"]) for test in tests] == [(1, "chf"), (2, "chf")]
    for words in ("2 tests: 2 CHF", "Test 1, attempt 1", "FAULT, no result", "Another attempt"):
        assert words in page.text
    together = next(each for each in page.figures if "Base CHF" in each)
    assert "inlet 30 °C" in together and "inlet 60 °C" in together
    assert any("Inlet subcooling" in each for each in page.figures)


@pytest.mark.parametrize(
    ("identity", "marked"), [("Keysight,N5770A", False), (f"Keysight {EMULATOR_MARK}", True)]
)
def test_a_run_that_broke_off_on_a_bare_rig_is_marked_only_if_emulated(chfrig, identity, marked):
    simulate(chfrig, RIG[: RIG.index("[channels.p_out]")])
    change = "UPDATE meta SET value = ? WHERE key = ?"
    alter(
        ["DELETE FROM results"],
        ["DELETE FROM events WHERE kind = 'end'"],
        [change, "false", "simulated"],
        [change, "null", "simulation"],
        [change, json.dumps({"supply": identity}), "instruments"],
    )
    assert chfrig("report", "x.chf", "--json").json["tests"] == []
    page = Page("x.html")
    assert "No result: the run broke off" in page.text and identity in page.text
    assert "Wall temperature (°C)" in page.figures[0]
    assert ["SIMULATED" in each for each in (page.text, page.figures[0])] == [marked] * 2


def test_only_an_earlier_report_is_overwritten(chfrig):
    simulate(chfrig, RIG, COARSE.replace("110", "250"))
    shutil.copy("x.chf", "run.html")
    Path("mine.html").write_text("<p>my notes</p>")
    Path("folder.html").mkdir()
    kept = {path: path.read_bytes() for path in Path().glob("*.*") if path.is_file()}
    for words, why in (
        (("x.chf", "x.chf"), "run file itself"),
        (("run.html",), "run file itself"),
        (("x.chf", "mine.html"), "not a chfrig report"),
        (("x.chf", "folder.html"), "not a chfrig report"),
        (("x.chf", "x.chf-wal"), "must end in .html"),
        (("x.chf", "no/x.html"), "does not exist"),
        (("x.chf", "--figures", "mine.html"), "is a file"),
        (("mine.html",), "not a chfrig run file"),
    ):
        ran = chfrig("report", *words)
        assert ran.status == 2 and why in ran.err
    assert all(path.read_bytes() == data for path, data in kept.items())
    assert chfrig("report", "x.chf").status == 0
    assert "CHF below" in Page("x.html").text


def test_a_replay_plot_is_decimated_but_hides_no_spike_and_bridges_no_gap(tmp_path):
    wall = np.random.default_rng(0).normal(110, 0.05, 200_000)
    wall[54_321], wall[123_457], wall[150_000:160_000] = 190, 60, np.nan
    pd.DataFrame({"Tw (C)": wall}).to_parquet(tmp_path / "log.parquet")
    log = open_log(tmp_path / "log.parquet")
    columns = Columns(log.columns, rate=10.0)
    replayed = replay(log, columns, Criteria())
    lines = {
        line.get_label(): line
        for line in replay_figure(log, columns, replayed, False).axes[0].lines
    }
    drawn = lines["Tw"].get_ydata()
    assert (np.nanmin(drawn), np.nanmax(drawn)) == pytest.approx((60, 190))
    assert len(drawn) < 5000 and np.isnan(drawn).sum() == 1
    assert replayed.trip.time in lines["sensor fault"].get_xdata()


def test_replay_plots_a_run_and_refuses_a_bad_name_first(chfrig):
    for name, why in (("a.txt", "must end in"), ("no/a.png", "does not exist")):
        ran = chfrig("replay", "absent.csv", "--plot", name)
        assert ran.status == 2 and "--plot" in ran.err and why in ran.err
    simulate(chfrig, RIG, COARSE, "--seed", 1)
    assert chfrig("replay", "x.chf", "--plot", "a.svg", "--json").json["outcome"] == "chf"
    drawn = Path("a.svg").read_text(encoding="utf-8")
    assert all(words in drawn for words in ("excursion", "Power (W)", "First trip", "SIMULATED"))
