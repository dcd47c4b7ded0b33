import errno
import json
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from nptdms import TdmsFile
from openpyxl.utils.escape import unescape

import chfrig as package
from chfrig.drivers.catalogue import EMULATOR_MARK
from chfrig.formats.logs import open_log
from chfrig.output.export import to_csv, to_xlsx
from chfrig.protocols.journal import Event
from chfrig.protocols.readings import Block
from chfrig.rig.config.sources import preset_text
from chfrig.rig.runfile.reader import RunReader
from chfrig.rig.runfile.writer import RunWriter, Trace
from tests.support.run_files import as_release_1_1_wrote_it

FORMATS = ("csv", "xlsx", "parquet", "tdms")
TABLES = ("readings", "points", "results", "events", "traces")
COARSE = (
    '[conditions]\nmass_flux = "228 kg/m2s"\ninlet_temperature = "30 degC"\n'
    'outlet_pressure = "1.13 bar"\n[chf]\ngradient_below = "off"\n'
    '[steps]\nstrategy = "fixed"\nfirst = "110 W/cm2"\nsize = "45 W/cm2"\n'
)
NOTES = ["=1+1", "+a", "-b", "@c", " =d", "#N/A", 'é,"q"\nnext', "nul\0esc\x1b", "_x0041_"]
NOTES.append("<r>a & b</r>")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A short run with awkward names, a slow instrument, notes, and traces that overlap."""
    folder = tmp_path_factory.mktemp("run")
    rig = preset_text("qu-mudawar", "rig").replace("Qu and Mudawar's", "=SUM(A1)")
    rig = rig.replace("channels.tc1", 'channels."=tc1"').replace("channels.tc2", "channels.wall_K")
    rig = rig.replace(
        '[channels.t_out]\ninstrument = "scanner"', '[channels.t]\ninstrument = "slow"'
    )
    rig += '[instruments.slow]\ndriver = "keysight-34970a"\nrate = "0.7 Hz"\n'
    rig += 'address = "TCPIP::127.0.0.1::5027::SOCKET"\n'
    (folder / "rig.toml").write_text(rig, encoding="utf-8")
    (folder / "protocol.toml").write_text(COARSE)
    words = ["run", "rig.toml", "protocol.toml", "--sim", "--out", "run.chf", "--json"]
    done = subprocess.run(
        [sys.executable, "-m", "chfrig", *words], cwd=folder, capture_output=True, check=True
    )
    (folder / "run.json").write_bytes(done.stdout)
    with closing(RunWriter(folder / "run.chf", None)) as writer:
        writer.write([Event(1.0, "note", text) for text in NOTES])
        for ticks in (np.arange(800), np.arange(500, 1200)):
            writer.write([Trace(Block("slow", ticks / 1000, 300 + ticks[:, None] / 7))])
    return folder / "run.chf"


@pytest.fixture(scope="module")
def frames(run):
    return package.open_run(run)


def read(kind, table):
    """By the format's usual library, without our reader."""
    path = Path(f"out.{kind}" if table == "readings" else f"out.{table}.{kind}")
    if kind == "csv":
        return pd.read_csv(path, engine="pyarrow")  # older default parsers lose the last digit
    if kind == "parquet":
        return pd.read_parquet(path)
    if kind == "xlsx":
        return pd.read_excel("out.xlsx", table)
    return TdmsFile.read("out.tdms")[table].as_dataframe()


def trip(replayed):
    return next(event for event in replayed.json["events"] if event["kind"] != "steady")


def listing():
    return {path.name: path.is_file() and path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("kind", FORMATS)
def test_an_export_reads_back_replays_and_is_assessed_like_its_run(chfrig, run, frames, kind):
    out = Path(f"out.{kind}")
    written = chfrig("export", run, out, "--json").json
    assert {Path(file).name for file in written["files"]} == set(listing())
    for table in TABLES:
        ours, theirs = getattr(frames, table), read(kind, table)
        assert len(ours) == len(theirs) == written["tables"][table]["rows"] > 0
        assert theirs["simulated"].all()
        for at, name in enumerate(ours):
            if pd.api.types.is_numeric_dtype(ours[name]):
                np.testing.assert_array_equal(theirs.iloc[:, at], ours[name], err_msg=name)
    log = open_log(out)
    assert [c.unit for c in log.columns[:-2]] == list(frames.readings.attrs["units"].values())[:-1]
    np.testing.assert_array_equal(log.read(log.columns[:-2]), frames.readings.iloc[:, :-2])

    sheet = ["--sheet", "results"] if kind in ("xlsx", "tdms") else []
    assessed = chfrig("assess", out if sheet else f"out.results.{kind}", *sheet, "--all-points")
    assert assessed.status == 0 and "simulated" in (assessed.out + assessed.err).lower()
    scores, expected = (
        chfrig("assess", *words, "--all-points", "--json").json["methods"]
        for words in ([out if sheet else f"out.results.{kind}", *sheet], [run])
    )
    assert expected["qu-mudawar"]["points"] == 1
    for name, method in expected.items():
        assert scores[name]["mre_percent"] == pytest.approx(method["mre_percent"])

    named = ["--wall", "tc4", "--power", "power"]
    for words in ([], named):
        original, replayed = (chfrig("replay", file, *words, "--json") for file in (run, out))
        assert trip(replayed) == trip(original) and trip(original)["kind"] == "excursion"
        assert "SIMULATED" in replayed.err
    Path(f"{out}.setup.json").unlink()
    # The area sets how much of a rise the power explains, so without it the trip can come sooner.
    alone = chfrig("replay", out, *named, "--area", "4.48 cm2", "--json")
    # Without the saturation temperature, the rise is measured from a slightly different ceiling.
    assert trip(alone) | {"detail": ""} == trip(original) | {"detail": ""}
    assert alone.json["simulated"]


def test_the_demo_replays_without_its_set_up(chfrig):
    chfrig("demo", "--out", "demo.chf")
    chfrig("export", "demo.chf", "out.csv")
    Path("out.csv.setup.json").unlink()
    alone = chfrig("replay", "out.csv", "--wall", "tc4", "--power", "power", "--json")
    columns = ("--heat-flux", "base_flux", "--temperature", "tc4_wall_temperature")
    assert chfrig("curve", "out.points.csv", *columns, "--json").json["simulated"]
    events = read("csv", "events")
    before_the_cut = events[: (events.kind == "alarm").argmax()]
    last_step = before_the_cut[before_the_cut.text.str.startswith("stepping")]["time (s)"].max()
    assert (alone.json["outcome"], trip(alone)["kind"]) == ("chf", "excursion")
    original = trip(chfrig("replay", "demo.chf", "--json"))
    assert last_step < trip(alone)["time_s"] == pytest.approx(original["time_s"], abs=0.5)


def test_frames_hold_what_the_run_file_holds(run, frames):
    with RunReader(run) as reader:
        for source, group in reader.groups.items():
            (block,) = reader.readings(source)
            for channel, values in zip(group, block.values.T, strict=True):
                stored = pd.Series(values, block.times).groupby(level=0).last().dropna()
                found = frames.readings.set_index("time")[channel.name].dropna()
                np.testing.assert_array_equal(found.index, stored.index)
                np.testing.assert_array_equal(
                    found, stored - 273.15 * (channel.kind == "temperature")
                )
    assert frames.readings["t"].count() < frames.readings["tc4"].count() / 4
    assert len(frames.traces) > len(frames.readings)
    np.testing.assert_array_equal(frames.traces["time"], np.arange(1200) / 1000)
    (test,) = json.loads(run.with_suffix(".json").read_text())["tests"]
    chf = frames.points[frames.points.is_chf].squeeze()
    assert chf.base_flux == frames.results.base_chf[0] == test["chf_w_m2"]
    assert chf.tc4_superheat == pytest.approx(chf.tc4_wall_temperature - chf.tc4_fluid_temperature)
    assert chf.saturation_temperature == pytest.approx(103, abs=0.3)
    assert chf.tc4_wall_temperature < chf.tc4_mean
    assert 0.3 < chf.tc4_wall_temperature_uncertainty < 2


def test_text_stays_text(chfrig, run):
    for kind in FORMATS:
        chfrig("export", run, f"out.{kind}")
    book = openpyxl.load_workbook("out.xlsx")
    notes = [row[3] for row in book["events"]][-len(NOTES) :]
    assert [unescape(cell.value) for cell in notes] == NOTES
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n", "b", "d"}
    assert {"=tc1 (degC)", "=SUM(A1) copper heat sink"} <= {cell.value for cell in cells}
    for kind in ("parquet", "tdms"):
        assert list(read(kind, "events").text[-len(NOTES) :]) == NOTES
    texts = list(pd.read_csv("out.events.csv", keep_default_na=False).text[-len(NOTES) :])
    assert texts == [*(f"'{note}" for note in NOTES[:5]), *NOTES[5:7], "nul␀esc␛", *NOTES[8:]]
    assert "'=tc1 (degC)" in read("csv", "readings")
    events = chfrig("replay", "out.csv", "--wall", "=tc1", "--json").json["events"]
    assert {event["channel"] for event in events} == {"=tc1"}


def test_a_corrected_rig_changes_the_reduction_and_not_the_readings(chfrig, run, frames):
    rig = run.with_name("rig.toml").read_text(encoding="utf-8").replace("4.48 cm^2", "8.96 cm^2")
    Path("new.toml").write_text(rig, encoding="utf-8")
    assert chfrig("export", run, "out.parquet", "--rig", "new.toml").status == 0
    assert read("parquet", "results").base_chf[0] == pytest.approx(frames.results.base_chf[0] / 2)
    assert read("parquet", "readings").equals(frames.readings)
    assert package.open_run(run, "new.toml").points.equals(read("parquet", "points"))
    setup = json.loads(Path("out.parquet.setup.json").read_text())
    assert "4.48 cm" in setup["sources"]["rig"] and "8.96 cm" in setup["corrected_sources"]["rig"]
    assert "folder" not in setup["sources"]


@pytest.mark.parametrize("identity", ["Keysight", f"Keysight {EMULATOR_MARK}"])
def test_a_run_that_broke_off_at_once_exports_and_is_marked_only_if_emulated(chfrig, run, identity):
    with RunReader(run) as reader:
        meta = reader.meta | {"simulated": False, "instruments": {"scanner": identity}}
    with closing(RunWriter(Path("short.chf"), meta)) as writer:
        writer.write([Block("slow", np.array([0.0, 1.0]), np.array([[300.0], [np.nan]]))])
    Path("out.traces.csv").write_text("of another run")
    for kind in FORMATS:
        written = chfrig("export", "short.chf", f"out.{kind}", "--force", "--json").json
        assert [each["rows"] for each in written["tables"].values()] == [2, 0, 0, 0]
        assert list(read(kind, "readings").simulated) == [EMULATOR_MARK in identity] * 2
    assert not Path("out.traces.csv").exists()
    assert re.fullmatch(
        r"1,+[-\d]+ [:.\d]+Z,(true|false)", Path("out.csv").read_text().splitlines()[-1]
    )
    assert package.open_run("short.chf").traces.empty


@pytest.mark.parametrize("name", ["out.csv", "out.points.csv", "out.csv.setup.json"])
def test_nothing_is_replaced_without_force_and_the_run_file_never(chfrig, run, name):
    shutil.copy(run, name)
    before = listing()
    refused = chfrig("export", run, "out.csv")
    assert refused.status == 2 and f"{name} exists" in refused.err
    assert "run file itself" in chfrig("export", name, "out.csv", "--force").err
    assert listing() == before
    assert chfrig("export", run, "out.csv", "--force").status == 0
    assert listing()[name] != before[name]


def test_bad_input_is_refused_and_leaves_nothing(chfrig, run, monkeypatch):
    monkeypatch.setattr(to_xlsx, "MOST_ROWS", 100)
    Path("folder.csv").mkdir()
    as_release_1_1_wrote_it(shutil.copy(run, "bad.chf"))
    with closing(sqlite3.connect("bad.chf")) as db, db:
        db.execute("UPDATE traces SET data = x'00'")
    before = listing()
    for file, out, message in [
        (run, "out.txt", "must end in"),
        (run, "no/out.csv", "does not exist"),
        (run, "folder.csv", "is a folder"),
        (run, "out.xlsx", "Export to .csv"),
        ("none.chf", "out.csv", "does not exist"),
        ("bad.chf", "out.tdms", "is damaged"),
    ]:
        refused = chfrig("export", file, out, "--force")
        assert refused.status == 2 and message in refused.err
    assert listing() == before


@pytest.mark.parametrize("failing", ["writing", "moving"])
def test_a_failure_leaves_the_earlier_export_whole(chfrig, run, monkeypatch, failing):
    Path("out.csv").write_text("earlier")
    replace = Path.replace

    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def move(source, target):
        return fail() if target.name == "out.events.csv" else replace(source, target)

    monkeypatch.setattr(
        *((Path, "replace", move), (to_csv, "write_csv", fail))[failing == "writing"]
    )
    refused = chfrig("export", run, "out.csv", "--force")
    assert refused.status == 2 and "No space left" in refused.err
    assert listing() == {"out.csv": b"earlier"}


def test_simulate_gives_the_tests_of_the_command(run):
    files = (run.with_name("rig.toml"), run.with_name("protocol.toml"))
    assert package.simulate(*files) == json.loads(run.with_suffix(".json").read_text())["tests"]
    for words in (["qu-mudawr"], ["qu-mudawar", "none.toml"], ["qu-mudawar", None, -1]):
        with pytest.raises(package.InputError):
            package.simulate(*words)


def test_the_package_loads_nothing_heavy():
    code = "import chfrig, sys; chfrig.open_run; assert not {'numpy', 'pandas'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_manual_runs_and_names_all_that_is_public(chfrig):
    from chfrig import boiling, drivers

    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
    chfrig("demo", "--out", "demo.chf")
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(examples) == 4
    for example in examples:
        exec(example, {})
    for name in (*package.__all__, *boiling.__all__, *drivers.__all__):
        assert re.search(rf"`{name}\b", page), name


@pytest.mark.parametrize("kind", FORMATS)
def test_every_table_has_the_time_by_the_clock(chfrig, run, frames, kind):
    chfrig("export", run, f"out.{kind}")
    with RunReader(run) as reader:
        started = pd.Timestamp(reader.meta["started"])
    for table in ("readings", "points", "events"):
        ours = getattr(frames, table)
        written = read(kind, table).iloc[:, list(ours).index("clock_time")]
        seconds = (pd.to_datetime(written, utc=True) - started).dt.total_seconds()
        np.testing.assert_allclose(seconds, ours["time"], atol=2e-3)
    assert frames.results["clock_time"][0] > frames.points["clock_time"].max()
