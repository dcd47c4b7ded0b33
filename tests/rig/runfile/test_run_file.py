import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from chfrig.protocols.readings import Block
from chfrig.rig.run.session import describe
from chfrig.rig.runfile import reader
from chfrig.rig.runfile.reader import RunReader
from chfrig.rig.runfile.recorder import Recorder
from chfrig.rig.runfile.writer import RunWriter
from chfrig.rig.virtual.clock import Simulated
from tests.support.cases import many_channels, preset
from tests.support.run_files import as_release_1_1_wrote_it

SHORT = '[steps]\nfirst = "150 W/cm2"\nresolution = "10 %"\n'


@pytest.fixture
def run_file(chfrig):
    Path("short.toml").write_text(SHORT)
    chfrig("run", "qu-mudawar", "short.toml", "--sim", "--out", "a.chf")
    return Path("a.chf")


def test_it_holds_the_files_as_typed_and_the_whole_run(chfrig, run_file):
    with RunReader(run_file) as run:
        assert run.sources.protocol == SHORT
        assert run.simulated
        assert run.meta["software"]["chfrig"]
        assert {"state", "alarm", "test", "end"} <= {event.kind for event in run.events()}
        assert len(run.points()) >= 2
        times = np.concatenate([block.times for block in run.readings("scanner")])
    assert np.diff(times) == pytest.approx(0.25)
    found = chfrig("inspect", run_file, "--json").json
    assert found["rows"] >= len(times)
    assert found["tests"][0]["outcome"] == "chf"
    tc4 = next(column for column in found["columns"] if column["name"] == "tc4")
    assert (tc4["max"], tc4["missing"]) == (pytest.approx(found["tests"][0]["peak_wall_c"]), 0)
    assert sorted(path.name for path in Path().glob("a.chf*")) == ["a.chf", "a.chf.log"]


def test_it_is_never_overwritten(chfrig, run_file):
    before = run_file.read_bytes()
    ran = chfrig("demo", "--out", run_file)
    assert (ran.status, run_file.read_bytes()) == (2, before)
    assert "never overwritten" in ran.err
    assert chfrig("demo", "--out", "no/such/folder.chf").status == 2


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        ("PRAGMA user_version = 99", "Upgrade chfrig"),
        ("PRAGMA application_id = 7", "not a chfrig run file"),
        ("UPDATE points SET point = '{'", "damaged"),
        ("UPDATE readings SET data = x'00'", "damaged"),
        ("DELETE FROM meta", "damaged"),
        (None, "damaged"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_and_left_alone(chfrig, run_file, spoil, words):
    if words == "damaged":  # without checksums, what is sound cannot be told
        as_release_1_1_wrote_it(run_file)
    if spoil:
        with closing(sqlite3.connect(run_file)) as db, db:
            db.execute(spoil)
    else:
        run_file.write_bytes(run_file.read_bytes()[:20_000])
    before = run_file.read_bytes()
    ran = chfrig("inspect", run_file)
    assert (ran.status, run_file.read_bytes()) == (2, before)
    assert words in ran.err


def test_a_fast_rigs_large_pages_are_read_back_whole(tmp_path):
    meta = describe(many_channels(16, "5 kHz"), None)
    rows = Block("scanner", np.arange(3000) / 5000, np.random.default_rng(0).random((3000, 16)))
    with closing(Recorder(RunWriter(tmp_path / "a.chf", meta), meta)) as recorder:
        recorder.add([rows])
    with closing(sqlite3.connect(tmp_path / "a.chf")) as db:
        assert db.execute("PRAGMA page_size").fetchone() == (65536,)
    with RunReader(tmp_path / "a.chf") as run:
        stored = np.concatenate([block.values for block in run.readings("scanner")])
    assert np.array_equal(stored, rows.values)


def test_a_growing_file_is_read_row_for_row(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "BATCH_BYTES", 20_000)
    writer = RunWriter(tmp_path / "a.chf", describe(preset("qu-mudawar"), Simulated()))
    rows, seen = np.arange(3000.0), []
    with RunReader(writer.path) as run:
        for part in np.array_split(rows, 37):
            writer.write(
                [
                    Block("supply", part, np.column_stack([part] * 3)),
                    Block("guard", part[:1] + 0.5, part[:1, None]),
                ]
            )
            seen += [
                time for block in run.readings("supply", skip=len(seen)) for time in block.times
            ]
        times, values = map(
            np.concatenate, zip(*run.merged(["power_request", "power"]), strict=True)
        )
        assert list(run.between("supply", 1500, 1503).times) == [1500, 1501, 1502, 1503]
    writer.close()
    assert seen == list(rows)
    assert (np.diff(times) > 0).all()
    assert list(np.isfinite(values).sum(axis=0)) == [37, 3000]


def test_what_cannot_be_written_is_rescued(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    meta = describe(preset("qu-mudawar"), Simulated())
    recorder = Recorder(RunWriter(tmp_path / "a.chf", meta), meta)
    with closing(sqlite3.connect(recorder.path)) as db:
        db.execute("DROP TABLE readings")
    recorder.add([Block("guard", np.array([1.0]), np.array([[5.0]]))])
    recorder.close()
    assert "no such table" in recorder.failure
    with RunReader(recorder.rescue) as run:
        assert next(run.readings("guard")).values.tolist() == [[5.0]]
