"""Whole tests on a model that is not chfrig's simulator, through `[simulation] plant`."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from chfrig.protocols.engine.engine import Engine
from chfrig.protocols.journal import Event, Point
from chfrig.rig.config.sources import preset_text
from chfrig.rig.run.run_log import RunLog
from chfrig.rig.run.runner import Runner
from chfrig.rig.virtual.clock import Simulated
from chfrig.rig.virtual.simulation import simulated_link
from tests.support.cases import preset

EXAMPLE = Path(__file__).parents[3] / "docs/examples/my_plant.py"
GRADIENT = '[chf]\ngradient_below = "1 W/cm2K"\n'
LADDER = '[steps]\nstrategy = "fixed"\nfirst = "70 W/cm2"\nsize = "35 W/cm2"\n'


def run(trouble="none", protocol="", **options):
    keys = ", ".join(f"{key} = {value!r}" for key, value in {"trouble": trouble, **options}.items())
    table = f'[simulation]\nplant = "tests.support.plants:Plant"\noptions = {{ {keys} }}\n'
    setup, items = preset("qu-mudawar", protocol, more=table), []
    engine = Engine(setup.plan)
    link = simulated_link(setup, Simulated(), engine.run.conditions)
    tests = [
        each.summary.to_json()
        for each in Runner(setup, engine, link, RunLog(None, [items.append], link.true_chf)).run()
    ]
    return SimpleNamespace(
        test=tests[0],
        tests=tests,
        plant=link.rig._plant,
        points=[item for item in items if isinstance(item, Point)],
        events=[item for item in items if isinstance(item, Event)],
        halt=engine.halt,
    )


def assert_right(ran, approaches=2):
    low, high = ran.test["bracket_w_m2"]
    assert (ran.test["outcome"], ran.test["confirmed"]) == ("chf", True)
    assert 0.995 * low < ran.plant.true_chf == ran.test["true_chf_w_m2"] < high <= 1.02 * low
    assert ran.plant.crises <= 3
    assert ran.test["approaches"] == approaches
    assert not any("unsettled" in point.flags for point in ran.points)


def test_a_section_that_gives_no_warning_is_bracketed_finely_and_cut_early():
    ran = run()
    assert_right(ran)
    assert ran.plant.overheat < 9
    assert {point.approach for point in ran.points} == {1, 2}


def test_the_plant_is_called_once_a_scan_and_a_cut_reaches_the_next_call():
    ran = run(protocol=LADDER)
    (cut,) = {event.time for event in ran.events if event.data.get("to") == "power cut"}
    seconds, watts = zip(*ran.plant.calls, strict=True)
    assert set(seconds) == {0.25}
    assert watts[round(4 * cut) - 1] == pytest.approx(175 * 4.48, rel=1e-3)
    assert set(watts[round(4 * cut) :]) == {0.0} and len(watts) > 4 * cut + 20


@pytest.mark.parametrize("trouble", ["pickup", "pressure", "coarse"])
def test_a_harmless_trouble_costs_no_cut(trouble):
    assert_right(run(trouble, GRADIENT))


def test_a_false_trip_costs_an_approach_and_not_the_result():
    assert_right(run("glitch"), approaches=3)


def test_a_glitch_inside_a_coarse_bracket_does_not_pass_for_the_trip_coming_again():
    ran = run("late_glitch")
    low, high = ran.test["bracket_w_m2"]
    assert low < 150e4 < high and ran.test["approaches"] == 3


@pytest.mark.parametrize(
    ("protocol", "options", "ending"),
    [
        ("", {"after": 4, "flow": 0.6}, ("fault", "flow_lost")),
        (LADDER, {"after": 4}, ("fault", "instrument_silent")),
        ("[campaign]\nretries = 0", {"after": 7.5}, ("chf", "excursion")),
    ],
)
def test_a_silence_after_a_crisis_is_no_way_round_the_other_rules(protocol, options, ending):
    ran = run("silence_after_a_crisis", protocol, **options)
    assert (ran.test["outcome"], ran.test["reason"], ran.plant.crises) == (*ending, 1)
    assert ran.halt


def test_spikes_that_keep_coming_do_not_confirm_each_other():
    ran = run("patches", '[steps]\nfirst = "85 W/cm2"\nsize = "8 W/cm2"')
    assert ran.test["approaches"] > ran.plant.crises
    assert_right(ran, ran.test["approaches"])


@pytest.mark.parametrize(
    ("trouble", "flag"), [("oscillation", "oscillating"), ("chiller", "cycling")]
)
def test_a_rig_that_never_holds_still_is_steady_and_flagged(trouble, flag):
    ran = run(trouble, GRADIENT)
    assert_right(ran)
    flags = [flag for point in ran.points for flag in point.flags]
    assert flags.count(flag) > 3 and "backflow" not in ran.test["flags"]


@pytest.mark.parametrize("protocol", [LADDER, "[steps]\nrefine = false"])
def test_a_ladder_or_refine_false_keeps_a_single_trip(protocol):
    ran = run(protocol=protocol)
    assert (ran.test["approaches"], ran.test["confirmed"], ran.plant.crises) == (1, False, 1)


@pytest.mark.parametrize(("by", "capacity"), [(1.08, 1e5), (1.08, 1e6), (1.12, 1e5)])
def test_a_chf_that_never_comes_again_ends_at_the_third_crisis_unconfirmed(by, capacity):
    steps = '[steps]\nsize = "5 W/cm2"\nfirst = "130 W/cm2"'
    ran = run("wandering_chf", steps, by=by, capacity=capacity)
    assert (ran.plant.crises, ran.test["confirmed"]) == (3, False)
    assert "unconfirmed" in ran.test["flags"]


def test_a_false_trip_on_the_way_to_the_top_is_no_chf():
    ran = run("glitch", '[steps]\nmax = "100 W/cm2"\nsize = "10 W/cm2"\nfirst = "80 W/cm2"')
    assert (ran.test["outcome"], ran.test["approaches"]) == ("no_chf", 2)


@pytest.mark.parametrize(
    ("trouble", "halt"), [("slow_to_stop", "temperature_limit"), ("never_rewets", "not_cooled")]
)
def test_nothing_heats_after_a_crisis_that_passed_its_limit_or_did_not_rewet(trouble, halt):
    ran = run(trouble, '[campaign]\nrepeats = 2\ncool_timeout = "3 min"')
    assert (len(ran.tests), ran.plant.crises, ran.halt.reason) == (1, 1, halt)
    assert (ran.test["outcome"], ran.test["confirmed"]) == ("chf", False)
    assert "interrupted" not in ran.test["flags"]


def test_a_gradual_decline_is_left_to_the_gradient_criterion_or_named_if_that_is_off():
    on, off = run("decline", GRADIENT), run("decline")
    assert (on.test["reason"], on.test["confirmed"], on.plant.crises) == ("gradient", True, 0)
    assert 0.85 < on.test["chf_w_m2"] / 150e4 < 0.89
    assert on.test["criteria"]["gradient"]["chf_w_m2"] == pytest.approx(on.test["chf_w_m2"])
    gradient, excursion = off.test["criteria"].values()
    assert (gradient["on"], gradient["met"]) == (False, True)
    assert gradient["chf_w_m2"] == pytest.approx(0.85 * 150e4, rel=0.025)  # where it bends
    assert excursion["bracket_w_m2"] == pytest.approx(off.test["bracket_w_m2"])
    assert off.test["bracket_w_m2"][1] > 150e4


def test_an_excursion_criterion_that_is_off_cuts_nothing_and_says_where_it_would_have():
    ran = run(protocol=LADDER + '[chf]\nexcursion = "off"')
    assert (ran.test["outcome"], ran.test["reason"]) == ("no_chf", "temperature_limit")
    found = ran.test["criteria"]["excursion"]
    assert (found["on"], found["met"]) == (False, True)
    assert found["bracket_w_m2"] == pytest.approx([140e4, 175e4], rel=2e-3)


def test_a_silence_cuts_at_once_and_the_test_is_tried_again():
    ran = run("silence", lasts=4, times=1)
    assert_right(ran, approaches=3)
    assert (ran.test["retries"], "retried" in ran.test["flags"]) == (1, True)
    first_off = next(
        n for n, (_, w) in enumerate(ran.plant.calls) if n > 4 * ran.plant.struck and not w
    )
    assert first_off / 4 - ran.plant.struck <= 1.25


@pytest.mark.parametrize(
    ("trouble", "options", "protocol", "reason", "retries"),
    [
        ("silence", {"lasts": 4, "times": 1}, "[campaign]\nretries = 0", "instrument_silent", 0),
        ("silence", {"lasts": 4, "times": 9}, LADDER, "instrument_silent", 2),
        ("silence", {"lasts": 200, "times": 1}, "", "instrument_silent", 0),
        ("broken_after_silence", {}, "", "instrument_silent", 0),
    ],
)
def test_retries_are_bounded_and_only_for_an_instrument_that_comes_back_whole(
    trouble, options, protocol, reason, retries
):
    ran = run(trouble, protocol, **options)
    assert (ran.test["outcome"], ran.test["reason"]) == ("fault", reason)
    assert (ran.test["retries"], ran.plant.crises, ran.plant.calls[-1][1]) == (retries, 0, 0)
    assert ran.halt


def test_a_first_step_that_climbs_without_levelling_is_named_and_cut():
    ran = run("no_cooling", "[steps]\nrefine = false")
    (warning,) = (event for event in ran.events if "not levelling off" in event.text)
    assert warning.kind == "warning"
    assert "no_stable_point" in ran.test["flags"]
    assert ran.test["peak_wall_c"] < 103 + 55
    assert not [event for event in run(protocol=LADDER).events if "levelling" in event.text]


def test_a_first_step_above_chf_is_followed_by_a_lower_one():
    assert_right(run(protocol='[steps]\nfirst = "160 W/cm2"'), approaches=3)


def write_rig(plant, options="{}"):
    table = f'[simulation]\nplant = "{plant}"\noptions = {options}\n'
    Path("rig.toml").write_text(preset_text("qu-mudawar", "rig") + table, encoding="utf-8")


def test_a_plant_is_found_beside_the_rig_file_and_resumed_only_with_consent(chfrig):
    shutil.copy(EXAMPLE, ".")
    write_rig("my_plant:Plant", "{ chf = 120e4 }")
    ran = chfrig("run", "rig.toml", "--sim", "--out", "a.chf", "--json")
    assert (ran.status, ran.json["tests"][0]["true_chf_w_m2"]) == (0, 120e4)
    assert "at most 3 crises" in ran.err
    Path("my_plant.py").write_text("open('imported', 'w')")
    refused = chfrig("resume", "a.chf")
    assert refused.status == 2 and "my_plant:Plant" in refused.err and "--yes" in refused.err
    assert chfrig("report", "a.chf").status == chfrig("replay", "a.chf").status == 0
    assert not Path("imported").exists()


@pytest.mark.parametrize(
    ("plant", "words", "command"),
    [
        ("my plant", 'must be "module:Class"', ()),
        ("nowhere:Plant", "Put it beside the rig file", ()),
        ("tests.support.plants:Nothing", "no attribute 'Nothing'", ()),
        ("tests.support.plants:Raises", "ZeroDivisionError", ()),
        ("tests.support.plants:Wordy", "tc1 must be a number", ()),
        ("tests.support.plants:Plant", "makes its own faults", ("--fault", "spike@1s")),
    ],
)
def test_a_bad_plant_is_named_with_its_key(chfrig, plant, words, command):
    write_rig(plant)
    ran = chfrig("run", "rig.toml", "--sim", *command)
    assert ran.status == 2
    assert "rig.toml: simulation.plant" in ran.err and words in " ".join(ran.err.split())
