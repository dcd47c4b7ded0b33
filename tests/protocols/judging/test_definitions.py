"""Other labs' definitions of CHF, and trips that a repeat does not confirm."""

from dataclasses import replace

import pytest

from chfrig.errors import InputError
from chfrig.rig.config.setup import build_setup
from chfrig.rig.virtual.clock import Simulated
from tests.support.cases import preset, simulate


def run(chf, rig="qu-mudawar", steps='[steps]\nfirst = "60 W/cm2"\n', **options):
    (test,) = simulate(preset(rig, f"{steps}[chf]\n{chf}"), Simulated(**options))
    return test


ALL = 'wall_temperature = "135 degC"\nsuperheat = "25 K"\ncoefficient_fall = "15 %"\n'


@pytest.fixture(scope="module")
def noted():
    return run(ALL)


def test_definitions_that_do_not_count_are_only_noted(noted):
    assert (noted["reason"], noted["confirmed"]) == ("excursion", True)
    for name in ("wall_temperature", "superheat", "coefficient_fall"):
        found = noted["criteria"][name]
        assert (found["on"], found["met"], found["channel"]) == (False, True, "tc4")
        assert 0.7 * noted["chf_w_m2"] < found["chf_w_m2"] < 1.01 * noted["chf_w_m2"]
    assert "burnout" not in noted["criteria"]


@pytest.mark.parametrize("name", ["wall_temperature", "superheat", "coefficient_fall"])
def test_the_one_that_counts_gives_the_chf_where_it_was_noted(noted, name):
    test = run(f'{ALL}counts = "{name}"')
    assert (test["outcome"], test["reason"], test["confirmed"]) == ("chf", name, True)
    (low, high), (least, most) = test["bracket_w_m2"], noted["criteria"][name]["bracket_w_m2"]
    assert high / low < 1.021 and least / 1.03 < low and high < most * 1.03


def test_a_definition_lifts_no_cut():
    test = run('wall_temperature = "210 degC"\ncounts = "wall_temperature"')
    assert test["reason"] == "excursion" and test["true_peak_wall_c"] < 200
    assert "definition_not_met" in test["flags"] and not test["criteria"]["wall_temperature"]["met"]


def test_intermittent_dryout_comes_before_lasting_dryout():
    keys, steps = (
        'tolerate_spikes = "45 K"\nintermittent_dryout = true\n',
        '[steps]\nfirst = "10 W/cm2"\n',
    )
    lasting = run(keys, "roday-tube", steps)
    first = run(f'{keys}counts = "intermittent_dryout"', "roday-tube", steps)
    assert (lasting["reason"], first["reason"]) == ("excursion", "intermittent_dryout")
    assert first["chf_w_m2"] < lasting["chf_w_m2"]
    assert lasting["criteria"]["intermittent_dryout"]["chf_w_m2"] < lasting["chf_w_m2"]


@pytest.mark.parametrize(
    ("keys", "first", "ending"),
    [
        ('burnout = true\ncounts = "burnout"', 110, ("chf", "burnout")),
        ('burnout = true\ncounts = "burnout"', 3, ("fault", "heater_open")),  # It did not boil.
        ("burnout = true", 110, ("fault", "heater_open")),
    ],
)
def test_a_heater_that_opens_is_chf_only_if_that_counts_and_the_wall_boiled(keys, first, ending):
    steps = f'[steps]\nstrategy = "fixed"\nfirst = "{first} W/cm2"\nsize = "1 W/cm2"\n'
    test = run(keys, steps=steps, faults=["heater-open@250"])
    assert (test["outcome"], test["reason"], test["approaches"]) == (*ending, 1)
    assert test["criteria"]["burnout"]["met"] == (first > 100) and test["heater_off"]


@pytest.mark.parametrize(
    ("keys", "said"),
    [('counts = "superheat"', "chf.superheat"), ("intermittent_dryout = true", "tolerate_spikes")],
)
def test_a_definition_that_lacks_its_key_is_refused(keys, said):
    with pytest.raises(InputError, match=said):
        preset("qu-mudawar", f"[chf]\n{keys}")


def test_a_trip_far_below_every_correlation_is_not_confirmed_by_its_repeat():
    conditions = '[conditions]\ninlet_temperature = "100 degC"\n[steps]\nfirst = "1 W/cm2"\n'
    test = run("", steps=conditions, chf_scale=0.04)
    assert (test["outcome"], test["confirmed"]) == ("chf", False) and test["approaches"] > 1
    assert {"implausible", "unconfirmed"} <= set(test["flags"])


def test_a_threshold_that_ordinary_boiling_meets_is_implausible_and_its_merged_steps_coarse():
    test = run('gradient_below = "12 W/cm2K"')
    assert test["reason"] == "gradient" and "coarse_bracket" in test["flags"]
    assert ("implausible" in test["flags"], test["confirmed"]) == (True, False)


@pytest.mark.parametrize(("edition", "learns"), [(1, False), (2, False), (3, True)])
def test_a_campaign_that_was_begun_earlier_keeps_its_fixed_limits(edition, learns):
    sources = preset("annulus").sources
    plan = build_setup(replace(sources, edition=edition)).plan
    assert (plan.steady.learns, plan.gradient_below) == (learns, "auto" if learns else 1e4)
    assert (plan.steady.window, plan.steady.max_drift) == (30, 0.2 / 60)
