"""A damaged run file never changes a number unawares, and still gives all that is sound."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import chfrig as package
from chfrig.analysis.stored_run import StoredRun
from chfrig.protocols.readings import Block
from chfrig.rig.run.session import describe
from chfrig.rig.runfile.reader import RunReader
from chfrig.rig.runfile.writer import RunWriter
from tests.support import flips
from tests.support.cases import many_channels
from tests.support.flips import RUN

CHF = b'"chf_w_m2": 15'
SECOND_BLOCK = "source = 'scanner' AND first_row = 210"


@pytest.fixture
def sound(chfrig):
    return flips.sample()[""]


def flip(content, near, offset=0, bit=0):
    RUN.write_bytes(flips.flipped(content, 8 * (content.index(near) + offset) + bit))


def change(statement):
    with closing(sqlite3.connect(RUN)) as db, db:
        assert db.execute(statement).rowcount


def test_a_changed_chf_is_named_and_withheld_everywhere(chfrig, sound):
    flip(sound, CHF, len(CHF) - 2, bit=1)  # 155 W/cm² becomes 355
    before, named = RUN.read_bytes(), "run.chf is damaged. Left out: the result of test 1."
    for words in (
        ["inspect"],
        ["export", "a.csv"],
        ["report"],
        ["replay"],
        ["plot", "--figure", "boiling-curve"],
    ):
        ran = chfrig(words[0], RUN, *words[1:], "--json")
        assert (ran.status, ran.json["warnings"]) == (0, [f"WARNING: {named}"]) and named in ran.err
        assert [test["test"] for test in ran.json.get("tests", [{"test": 2}])] == [2]
    page = Path("run.html").read_text(encoding="utf-8")
    assert named in page and "2 tests: 1 damaged, 1 " in page
    assert list(pd.read_csv("a.results.csv").test) == [2]
    assert list(pd.read_csv("a.points.csv").test) == [1, 1]
    assert named in pd.read_csv("a.events.csv").text.iloc[-1]
    assert named in chfrig("replay", "a.csv").err
    shutil.copy(flips.FIXTURES / "format-3.chf", "other.chf")
    scored = chfrig("assess", RUN, "other.chf", "--json")
    assert (
        scored.json["points"] == 1 and named in scored.err and named in scored.json["warnings"][0]
    )
    with pytest.warns(UserWarning, match=named):
        run = package.open_run(RUN)
    assert list(run.results.test) == [2] and named in run.warnings[0]
    refused = chfrig("resume", RUN)
    assert refused.status == 2 and named in refused.err and "nothing was powered" in refused.err
    assert RUN.read_bytes() == before


@pytest.mark.parametrize(
    "spoil",
    [
        f"UPDATE readings SET data = zeroblob(length(data)) WHERE {SECOND_BLOCK}",
        f"DELETE FROM readings WHERE {SECOND_BLOCK}",
        f"UPDATE readings SET first_row = 999 WHERE {SECOND_BLOCK}",
    ],
)
def test_damaged_readings_are_named_and_never_numbers(chfrig, sound, spoil):
    whole = package.open_run(RUN)
    change(spoil)
    with pytest.warns(UserWarning, match=r"readings of scanner from 52\.75 s to 165\.50 s"):
        run = package.open_run(RUN)
    lost = whole.readings.time.between(52.75, 165.5)
    assert run.readings.tc4[lost].isna().all() and run.readings[~lost].equals(whole.readings[~lost])
    assert run.readings.power.equals(whole.readings.power) and run.results.equals(whole.results)
    assert len(run.warnings) == 1
    replayed = chfrig("replay", RUN, "--plot", "a.png")
    assert replayed.status == 0 and "CHF is not ruled out" in replayed.out


def test_results_are_read_without_their_readings(sound):
    change("UPDATE readings SET data = x'00'")
    with StoredRun(RUN) as run:
        assert len(run.summaries) == 2 and not run.warnings


@pytest.mark.parametrize(
    ("near", "offset", "bit"),
    [
        *((b"SQLite format 3", at, 0) for at in (0, 16, 21, 63, 68, 100)),
        (b"SQLite format 3", 63, 2),  # format 7
        (b"CREATE TABLE results", 2, 0),
        (b"[test_section]", 1, 0),  # one of the rig file's two copies
        (b"simulatedtrue", 9, 0),
    ],
)
def test_a_damaged_header_schema_or_description_loses_nothing(sound, near, offset, bit):
    whole = flips.reader()
    places = [at for at in range(len(sound)) if sound.startswith(near, at)]
    warned = False
    for at in places:
        RUN.write_bytes(flips.flipped(sound, 8 * (at + offset) + bit))
        told = flips.reader()
        warned |= told.warned
        assert told.facts == whole.facts
    assert warned


def test_a_lost_start_moves_no_point_into_another_test(chfrig, sound):
    assert chfrig("resume", RUN).status == 0
    with StoredRun(RUN) as run:
        whole = run.attempts
    change("DELETE FROM events WHERE kind = 'test'")
    with StoredRun(RUN) as run:
        assert run.attempts == whole and "3 events" in run.warnings[0]
    change("DELETE FROM results WHERE rowid = 3")
    with StoredRun(RUN) as run:
        assert [each.points for each in run.attempts] == [each.points for each in whole]
        assert [each.test for each in run.summaries] == [1]  # not the fault that came before


def test_a_result_is_not_reduced_again_without_its_point(chfrig, sound):
    change("DELETE FROM points WHERE rowid = 2")
    assert len(chfrig("inspect", RUN, "--json").json["tests"]) == 2
    again = chfrig("inspect", RUN, "--rig", "qu-mudawar", "--json")
    assert [test["test"] for test in again.json["tests"]] == [2]
    assert "1 steady point of test 1 at 74.00 s" in again.err and "reduced again" in again.err
    assert chfrig("report", RUN, "--rig", "qu-mudawar").status == 0


def test_a_file_cut_short_gives_what_is_left(sound):
    whole, kept = flips.reader(), []
    for length in sorted([*range(0, len(sound), 12_288), len(sound) - 5000]):
        RUN.write_bytes(sound[:length])
        told = flips.reader()
        assert flips.verdict(whole, told) in ("refused", "warned")
        kept.append(len(told.facts) / len(whole.facts))
    assert kept == sorted(kept) and kept[-1] > 0.5


def test_an_instrument_that_ends_at_a_cut_has_not_failed(chfrig, sound):
    with RunReader(RUN) as run:
        meta, blocks = run.meta, {source: next(run.readings(source)) for source in run.groups}
    RUN.unlink()
    with closing(RunWriter(RUN, meta)) as writer:
        _, times, values = blocks.pop("scanner")
        writer.write([*blocks.values(), Block("scanner", times[:250], values[:250])])
        length = writer._db.execute("PRAGMA page_count").fetchone()[0] * 4096
        writer.write([Block("scanner", times[250:], values[250:])])
        writer._db.execute("DELETE FROM checksums WHERE name = 'scanner' AND number = 250")
        writer._db.commit()
    RUN.write_bytes(RUN.read_bytes()[: length + 4096])
    replayed = chfrig("replay", RUN)
    assert "scanner from 62.50 s on" in replayed.err
    assert replayed.status == 0 and "CHF is not ruled out" in replayed.out


def test_large_pages_are_salvaged_too(tmp_path):
    meta, path = describe(many_channels(16, "5 kHz"), None), tmp_path / "a.chf"
    values = np.random.default_rng(0).random((3000, 16))
    with closing(RunWriter(path, meta)) as writer:
        for rows in np.split(np.arange(3000), 3):
            writer.write([Block("scanner", rows / 5000, values[rows])])
    content = path.read_bytes()
    path.write_bytes(flips.flipped(content, 8 * content.index(values[1500, 3].tobytes())))
    with RunReader(path) as run:
        stored = np.concatenate([block.values for block in run.readings("scanner")])
        assert "from 0.20 s to 0.40 s" in run.warnings[0]
    values[1000:2000] = np.nan
    assert np.array_equal(stored, values, equal_nan=True)


@pytest.mark.parametrize("byte", [17, 32 + 9, 32 + 24 + 2000])
def test_a_damaged_log_of_a_crashed_run_does_not_end_it_early(chfrig, byte):
    files = flips.sample(crashed=True)
    flips.lay_out(files)
    whole = flips.reader()
    assert not whole.warned
    flips.lay_out(files | {"-wal": flips.flipped(files["-wal"], 8 * byte)})
    told = flips.reader()
    assert told.warned and told.facts == whole.facts


def test_a_write_that_a_power_cut_tore_is_no_damage(chfrig):
    files = flips.sample(crashed=True)
    log = files["-wal"]
    flips.lay_out(files | {"-wal": flips.flipped(log, 8 * (len(log) - 5000))})
    assert chfrig("resume", RUN).status == 0


@pytest.mark.parametrize("way", [flips.reader, *flips.COMMANDS], ids=lambda way: way.__name__)
def test_no_flipped_bit_changes_a_number_unawares(sound, way):
    """`python -m bench damage` tries many more."""
    whole, found = way(), set()
    chance = flips.some_bits(sound, {"reader": 200, "report": 1}.get(way.__name__, 6), seed=1)
    for bit in (8 * (sound.index(CHF) + len(CHF)), *chance):
        flips.lay_out({"": flips.flipped(sound, bit)})
        found.add(verdict := flips.verdict(whole, way()))
        assert verdict.islower(), bit
    # Without its one CHF, `assess` has nothing to score.
    assert ("refused" if way in (flips.resume, flips.assess) else "warned") in found


@pytest.mark.parametrize("time", [np.nan, 1e300, -5.0, 1e4])
def test_a_wild_time_in_an_earlier_format_ends_every_command(chfrig, time):
    shutil.copy(flips.FIXTURES / "format-2.chf", RUN)
    with closing(sqlite3.connect(RUN)) as db, db:
        (data,) = db.execute("SELECT data FROM readings WHERE source = 'supply'").fetchone()
        rows = np.frombuffer(data).reshape(-1, 4).copy()
        rows[[100, -1][time < 0], 0] = time
        db.execute("UPDATE readings SET data = ? WHERE source = 'supply'", [rows.tobytes()])
    for words in (["inspect"], ["export", "a.csv"], ["replay"]):
        assert chfrig(words[0], RUN, *words[1:]).status in (0, 1, 2)


def test_a_misspelt_key_in_an_earlier_format_is_called_damage(chfrig):
    flip((flips.FIXTURES / "format-2.chf").read_bytes(), b'"peak_wall_c"', 1)
    for command in ("inspect", "report", "resume"):
        refused = chfrig(command, RUN)
        assert refused.status == 2 and "is damaged (a result's peak_wall_c" in refused.err


KILLED_WHILE_CHANGING = """
import os, sqlite3
db = sqlite3.connect("run.chf")
db.execute("PRAGMA cache_size = 1")
db.execute("UPDATE readings SET data = zeroblob(length(data))")
db.execute("DELETE FROM results")
os._exit(1)
"""


@pytest.mark.parametrize("version", [1, 3])
def test_a_killed_writers_journal_is_rolled_back_in_a_copy(chfrig, version):
    shutil.copy(flips.FIXTURES / f"format-{version}.chf", RUN)
    whole = chfrig("inspect", RUN, "--json").json
    subprocess.run([sys.executable, "-c", KILLED_WHILE_CHANGING])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert Path("run.chf-journal") in before
    found = chfrig("inspect", RUN, "--json").json
    assert json.dumps(found | {"notes": []}) == json.dumps(whole) and "killed" in found["notes"][0]
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    assert chfrig("resume", RUN).status == 0
