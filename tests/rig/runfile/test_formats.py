"""A file of every run-file format that has been released still opens, whole."""

import json
import shutil
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import pytest

from chfrig.analysis.stored_run import StoredRun
from chfrig.rig.runfile.format import VERSION
from chfrig.rig.runfile.reader import RunReader

FIXTURES = Path(__file__).parents[2] / "fixtures"


def test_the_present_format_has_a_fixture():
    assert (FIXTURES / f"format-{VERSION}.chf").is_file()


def test_format_1_opens_whole_and_can_be_resumed(chfrig):
    """A simulated campaign of two tests: a CHF, then a stopped pump."""
    path = Path(shutil.copy(FIXTURES / "format-1.chf", "old.chf"))
    found = chfrig("inspect", path, "--json").json
    assert (found["format"], found["rows"], len(found["columns"])) == (1, 618, 13)
    assert [test["outcome"] for test in found["tests"]] == ["chf", "fault"]
    assert found["tests"][0]["chf_w_m2"] == pytest.approx(1699007.2)
    with StoredRun(path) as run:
        assert (len(run.reader.events()), [len(each.points) for each in run.attempts]) == (
            30,
            [3, 0],
        )
        assert run.reduced(run.attempts[0])[-1].flux.value == pytest.approx(1699007.2)
    assert chfrig("replay", path, "--json").json["outcome"] == "chf"
    corrected = chfrig("inspect", path, "--rig", "qu-mudawar", "--json").json
    gained = corrected["tests"][0].keys() - found["tests"][0].keys()
    assert corrected["tests"][0].keys() > found["tests"][0].keys()
    assert "expanded_uncertainty_w_m2" in gained and not gained & {"criteria", "confirmed"}
    assert "expanded uncertainty (k = 2)" in chfrig("inspect", path).out
    assert path.read_bytes() == (FIXTURES / "format-1.chf").read_bytes()
    assert [test["outcome"] for test in chfrig("resume", path, "--json").json["tests"]] == [
        "chf",
        "chf",
    ]


def test_a_campaign_of_release_1_keeps_its_single_trip_when_resumed(chfrig):
    path = Path(shutil.copy(FIXTURES / "format-1.chf", "old.chf"))
    with closing(sqlite3.connect(path)) as file, file:
        (text,) = file.execute("SELECT value FROM meta WHERE key = 'sources'").fetchone()
        adaptive = json.loads(text) | {"protocol": "[campaign]\nrepeats = 2"}
        file.execute("UPDATE meta SET value = ? WHERE key = 'sources'", [json.dumps(adaptive)])
    ran = chfrig("resume", path, "--json")
    assert (ran.json["tests"][1]["approaches"], ran.json["tests"][1]["outcome"]) == (1, "chf")
    assert "ends at its first trip" in ran.err
    assert chfrig("inspect", path, "--json").json["format"] == VERSION
    assert chfrig("report", path).status == chfrig("export", path, "old.csv").status == 0


def test_format_2_opens_whole():
    """A simulated test with a retry and a confirmed trip."""
    with StoredRun(FIXTURES / "format-2.chf") as run:
        ((_, points, result, summary, _),) = run.attempts
        assert (result.approaches, result.retries, result.confirmed) == (3, 1, True)
        assert {point.approach for point in points} == {2, 3}
        assert list(result.sightings) == ["gradient"]
        assert run.reduced(run.attempts[0])[-1].flux.value == summary.chf_w_m2


def test_format_3_opens_whole_and_can_be_resumed(chfrig):
    """A simulated campaign of two tests: a CHF, then a stopped pump."""
    path = shutil.copy(FIXTURES / "format-3.chf", "a.chf")
    found = chfrig("inspect", path, "--json").json
    assert (found["format"], found["warnings"], found["notes"]) == (3, [], [])
    assert [test["outcome"] for test in found["tests"]] == ["chf", "fault"]
    assert found["tests"][0]["chf_w_m2"] == pytest.approx(1.55e6, rel=1e-3)
    assert [test["outcome"] for test in chfrig("resume", path, "--json").json["tests"]] == [
        "chf"
    ] * 2
    assert chfrig("inspect", path, "--json").json["warnings"] == []


def contents(path):
    tables = ("meta", "readings", "traces", "events", "points", "results")
    with closing(sqlite3.connect(f"{Path(path).resolve().as_uri()}?immutable=1", uri=True)) as db:
        columns = {name: db.execute(f"PRAGMA table_info({name})").fetchall() for name in tables}
        return columns, {name: db.execute(f"SELECT * FROM {name}").fetchall() for name in tables}


def test_resuming_keeps_every_old_row_and_column_and_gives_them_checksums(chfrig):
    path = Path(shutil.copy(FIXTURES / "format-1.chf", "old.chf"))
    columns, rows = contents(path)
    assert chfrig("resume", path).status == 0
    assert contents(path)[0] == contents(FIXTURES / "format-3.chf")[0] == columns
    assert {name: now[: len(rows[name])] for name, now in contents(path)[1].items()} == rows
    assert chfrig("inspect", path, "--json").json["warnings"] == []
    path.write_bytes(path.read_bytes().replace(b'"chf_w_m2": 1699007', b'"chf_w_m2": 3699007'))
    with RunReader(path) as run:
        assert [each.result.test for each in run.results()] == [1, 1]
        assert "the result of test 1" in run.warnings[0]


def test_a_checksum_is_as_the_manual_describes_it():
    uri = f"{(FIXTURES / 'format-3.chf').as_uri()}?immutable=1"
    with closing(sqlite3.connect(uri, uri=True)) as db:
        row = db.execute("SELECT * FROM points WHERE rowid = 1").fetchone()
        where = "in_table = 'points' AND number = 1"
        *listing, own = db.execute(f"SELECT * FROM checksums WHERE {where}").fetchone()
    for values, crc in ((row, listing[-1]), (listing, own)):
        assert zlib.crc32("\0".join(map(str, values)).encode()) == crc
