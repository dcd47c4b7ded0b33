"""An integer of thousands of digits is refused by its line, wherever TOML is read."""

from pathlib import Path

import pytest

from chfrig.rig.run.resuming import resumed

NUMBERS = {"decimal": "9" * 5000, "hexadecimal": "0x" + "f" * 5000, "no float": "9" * 400}


@pytest.fixture(params=NUMBERS)
def number(request, chfrig):
    chfrig("init", "qu-mudawar")
    return NUMBERS[request.param]


def edit(name, old, new):
    text = Path(name).read_text(encoding="utf-8")
    assert old in text
    Path(name).write_text(text.replace(old, new, 1), encoding="utf-8")


def test_in_a_rig_a_protocol_or_a_calibration(chfrig, number):
    Path("p.toml").write_text(f"[campaign]\nrepeats = {number}\n")
    Path("c.toml").write_text(f"[heat_loss]\nfraction = [{number}]\n")
    Path("r.toml").write_text(f"[rig]\nname = {number}\n")
    Path("t.csv").write_text("power,tc4\n100,50\n")
    edit("rig.toml", 'fluid = "Water"', 'fluid = "Water"\ncalibration = "c.toml"')
    for file, *words in (
        ("p.toml", "run", "qu-mudawar", "p.toml", "--sim"),
        ("p.toml", "reduce", "qu-mudawar", "t.csv", "--protocol", "p.toml"),
        ("r.toml", "check", "r.toml"),
        ("r.toml", "reduce", "r.toml", "t.csv"),
        ("r.toml", "calibrate", "heat-loss", "r.toml", "--sim"),
        ("c.toml", "run", "rig.toml", "protocol.toml", "--sim"),
        ("c.toml", "calibrate", "heat-loss", "rig.toml", "--sim"),
    ):
        refused = chfrig(*words)
        assert refused.status == 2
        assert f"{file}: not valid TOML: a number has too many digits (at line 2)" in refused.err


def test_in_a_file_that_was_edited_before_a_resume(chfrig, number):
    chfrig("run", "rig.toml", "protocol.toml", "--sim", "--out", "a.chf", "--fault", "pump-stop@9")
    edit("rig.toml", '"Water"', number)
    assert "too many digits" in chfrig("resume", "a.chf", "--rig", "rig.toml").err
    assert "rig.toml has been edited" in resumed(Path("a.chf"), yes=True)._past.edits[0]
