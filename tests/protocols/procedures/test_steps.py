"""Lists of levels, sweeps, dwells, holds and curves that stop short, on the simulator."""

import sys
from itertools import pairwise
from pathlib import Path

import pytest

from chfrig.errors import InputError
from chfrig.protocols.journal import Event, Point
from chfrig.rig.config.sources import preset_text
from chfrig.rig.virtual.clock import Simulated
from tests.support.cases import preset, simulate
from tests.support.live import until


def run(steps, *edits, faults=()):
    items = []
    setup = preset("qu-mudawar", f"[steps]\n{steps}", *edits)
    (test,) = simulate(setup, Simulated(faults=faults), [items.append])
    points = [item for item in items if isinstance(item, Point)]
    warnings = [i.text for i in items if isinstance(i, Event) and i.kind == "warning"]
    return test, points, warnings


def way(points):
    return [(round(point.power / 4.48), point.direction) for point in points]


def test_levels_are_taken_as_listed_in_heat_flux_or_watts():
    test, points, _ = run('levels = ["30 W/cm2", "448 W", "60 W/cm2", "120 W/cm2"]')
    assert way(points) == [(30, "up"), (100, "up"), (60, "down"), (120, "up")]
    assert (test["outcome"], test["reason"]) == ("no_chf", "completed")


def test_a_listed_level_beyond_chf_is_still_cut():
    test, points, _ = run(
        'levels = ["50 W/cm2", "110 W/cm2", "170 W/cm2", "210 W/cm2", "250 W/cm2"]'
    )
    assert (test["outcome"], test["approaches"], len(points)) == ("chf", 1, 3)


def test_a_sweep_comes_down_through_the_same_levels():
    test, points, _ = run('strategy = "fixed"\nmax = "140 W/cm2"\ndown = true')
    up = [(level, "up") for level in (20, 60, 100, 140)]
    assert way(points) == [*up, (100, "down"), (60, "down"), (20, "down")]
    assert test["reason"] == "completed"
    assert [point.gradient for point in points[4:]] == [None] * 3


def test_each_step_lasts_its_dwell_even_beyond_the_timeout():
    _, points, _ = run('levels = ["30 W/cm2", "60 W/cm2", "90 W/cm2"]\ndwell = "20 min"')
    assert all(1200 <= b.time - a.time < 1215 for a, b in pairwise(points))
    assert not any(point.flags for point in points)


def test_a_hold_lasts_its_time_and_is_recorded_throughout():
    test, points, _ = run('levels = ["60 W/cm2", "120 W/cm2"]\nhold = "1 h"')
    assert set(way(points[2:])) == {(120, "hold")} and 40 < len(points) < 55
    assert points[-1].time - points[1].time == pytest.approx(3600, abs=40)
    assert (test["reason"], test["steps"]) == ("completed", 2)


@pytest.mark.parametrize("end", ['max = "300 W/cm2"', '[chf]\nmax_superheat = "6 K"'])
def test_a_curve_stops_short_at_a_sign_of_chf_or_at_its_superheat(end):
    test, points, _ = run(f"stop_short = true\ndown = true\n{end}")
    assert (test["outcome"], test["reason"]) == ("no_chf", "completed")
    assert points[-1].direction == "down"
    assert max(point.power for point in points) / 4.48e-4 < test["true_chf_w_m2"]


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ("stop_short = true", "steps.stop_short: say where"),
        ('levels = ["30 W/cm2", "900 W/cm2"]', "steps.levels.2: this is above"),
        ('levels = ["30 K"]', "steps.levels.1"),
        ("levels = []", "steps.levels"),
    ],
)
def test_a_procedure_that_cannot_be_followed_is_refused(steps, words):
    with pytest.raises(InputError, match=words):
        preset("qu-mudawar", f"[steps]\n{steps}")


WARNED = ('position = "39.2 mm"', 'position = "39.2 mm"\nwarn_above = "115 degC"')
LOW = ('trip_below = "0.2 g/s"', 'warn_below = "0.7 g/s"')


def test_a_warning_level_warns_once_and_cuts_nothing():
    test, _, warnings = run('levels = ["30 W/cm2", "100 W/cm2", "120 W/cm2"]', WARNED, LOW)
    assert (test["reason"], warnings) == ("completed", ["tc4 went above its warn_above."])
    assert run('levels = ["30 W/cm2"]', WARNED, LOW)[2] == []
    assert run('levels = ["30 W/cm2"]', LOW, faults=["pump-stop@80"])[2][0].startswith("flow went")


def test_points_and_warnings_can_be_notified(chfrig):
    Path("rig.toml").write_text(preset_text("qu-mudawar", "rig").replace(*WARNED))
    tell = "import os; e = os.environ; print(e['CHFRIG_EVENT'], e['CHFRIG_TEXT'], file=open('told', 'a'))"
    Path("tell.py").write_text(tell)
    Path("p.toml").write_text(
        '[steps]\nlevels = ["100 W/cm2"]\n'
        f"[notify]\ncommand = ['{sys.executable}', 'tell.py']\non = ['point', 'warning']\n"
    )
    assert chfrig("run", "rig.toml", "p.toml", "--sim").status == 0
    wanted = ("warning tc4 went above", "point Test 1: a steady point at 448")
    until(
        lambda: Path("told").exists() and all(w in Path("told").read_text() for w in wanted), "told"
    )


def test_metadata_is_taken_from_both_files_as_text():
    protocol = '[metadata]\noperator = "A. N. Other"\nsample = 7\nmade = 2026-03-01\n'
    setup = preset("qu-mudawar", protocol, more='[metadata]\nsurface = "=sanded"\nsample = 1\n')
    assert setup.metadata == {
        "surface": "=sanded",
        "sample": "7",
        "operator": "A. N. Other",
        "made": "2026-03-01",
    }
