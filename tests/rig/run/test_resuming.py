"""What a resumed run takes from its file, what it asks first, and what a crash leaves in it."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from chfrig.protocols.journal import Event, State
from chfrig.rig.config.setup import load_setup
from chfrig.rig.run.session import Session
from chfrig.rig.runfile.reader import RunReader
from chfrig.rig.virtual.clock import Simulated
from tests.support.run_files import rewritten

LIMIT = 'trip_above = "220 degC"'


@pytest.fixture
def broken_off(chfrig):
    chfrig("init", "qu-mudawar")
    run = ("run", "rig.toml", "protocol.toml", "--sim", "--out", "a.chf")
    assert chfrig(*run, "--fault", "pump-stop@200").status == 1


def edit(name, old, new):
    Path(name).write_text(Path(name).read_text().replace(old, new))


def test_an_edited_rig_file_is_named_with_its_differences(chfrig, broken_off):
    edit("rig.toml", LIMIT, 'trip_above = "125 degC"  # lowered')
    ended = chfrig("resume", "a.chf", "--json").json
    (warning,) = ended["warnings"]
    assert "rig.toml has been edited" in warning and "--rig" in warning
    assert "channels.tc4.trip_above was '220 degC', and is '125 degC'" in warning
    assert ended["tests"][0]["outcome"] == "chf"


def test_a_new_comment_is_no_difference(chfrig, broken_off):
    edit("rig.toml", LIMIT, f"{LIMIT}  # as ever")
    assert chfrig("resume", "a.chf", "--json").json["warnings"] == []


def test_rig_takes_a_lowered_limit_but_not_another_geometry(chfrig, broken_off):
    edit("rig.toml", LIMIT, 'trip_above = "125 degC"')
    edit("rig.toml", "4.48 cm^2", "5 cm^2")
    refused = chfrig("resume", "a.chf", "--rig", "rig.toml")
    assert refused.status == 2 and "test_section.base_area was" in refused.err
    edit("rig.toml", "5 cm^2", "4.48 cm^2")
    (test,) = chfrig("resume", "a.chf", "--rig", "rig.toml", "--json").json["tests"]
    assert test["reason"] == "temperature_limit"
    with RunReader(Path("a.chf")) as run:
        assert LIMIT in run.sources.rig and "125 degC" in run.latest_sources.rig


def test_nothing_in_a_run_file_is_imported_or_run_before_consent(chfrig, broken_off):
    Path("sent.py").write_text("open('imported', 'w')\n")
    command = json.dumps([sys.executable, "-c", "open('ran', 'w')"])
    with rewritten("a.chf") as db:
        sources = json.loads(db.execute("SELECT value FROM meta WHERE key='sources'").fetchone()[0])
        sources["rig"] = sources["rig"].replace("keysight-n5700", "sent:Supply")
        sources["protocol"] += f"[notify]\ncommand = {command}\n"
        db.execute("UPDATE meta SET value = ? WHERE key = 'sources'", (json.dumps(sources),))
        db.execute("UPDATE meta SET value = 'false' WHERE key = 'simulated'")
    for words in (["inspect"], ["replay"], ["export", "a.csv"], ["report", "a.html"]):
        assert chfrig(words[0], "a.chf", *words[1:]).status != 2

    def resume(typed):
        words = [sys.executable, "-m", "chfrig", "resume", "a.chf"]
        return subprocess.run(words, input=typed, capture_output=True, text=True)

    for typed in ("", "no\n"):
        refused = resume(typed)
        assert refused.returncode == 2
        assert "the driver 'sent:Supply'" in refused.stderr and "open('ran'" in refused.stderr
        assert not Path("imported").exists() and not Path("ran").exists()
    assert "cannot be loaded" in resume("yes\n").stderr
    assert Path("imported").exists()


@pytest.mark.parametrize(("cooling", "rerun"), [(1, True), (2, False)])
def test_a_chf_outlives_a_runner_that_dies_while_the_wall_cools(chfrig, cooling, rerun):
    coolings = []

    def die(item):
        if isinstance(item, Event) and item.data.get("from") == State.COOL:
            coolings.append(item)
            if len(coolings) == cooling:
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Session(load_setup("qu-mudawar"), Path("a.chf"), Simulated()).run([die])
    (test,) = chfrig("inspect", "a.chf", "--json").json["tests"]
    assert test["outcome"] == "chf" and test["chf_w_m2"] == pytest.approx(1.85e6, rel=0.03)
    assert (test["confirmed"], "interrupted" in test["flags"]) == (not rerun, rerun)
    assert chfrig("resume", "a.chf").status == 0
    with RunReader(Path("a.chf")) as run:
        assert [each.result.interim for each in run.results()] == [True, False][: 1 + rerun]


def test_resume_names_a_program_that_holds_the_file(chfrig, broken_off):
    with closing(sqlite3.connect("a.chf")) as other:
        other.execute("BEGIN")
        other.execute("SELECT * FROM meta").fetchone()
        assert "Another program is reading it" in chfrig("resume", "a.chf").err


def test_a_simulated_calibration_is_refused_for_a_real_rig(chfrig):
    chfrig("init", "qu-mudawar")
    edit("rig.toml", 'fluid = "Water"', 'fluid = "Water"\ncalibration = "c.toml"')
    assert chfrig("calibrate", "heat-loss", "rig.toml", "protocol.toml", "--sim").status == 0
    for command in ("run", "check"):
        refused = chfrig(command, "rig.toml")
        assert refused.status == 2 and "c.toml: this calibration was made on the sim" in refused.err
    assert chfrig("run", "rig.toml", "protocol.toml", "--sim").status == 0
