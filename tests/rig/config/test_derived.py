"""Channels that are worked out from others."""

import math

import numpy as np
import pytest

from chfrig.errors import InputError
from chfrig.protocols.derived import Deriver
from chfrig.protocols.journal import Point
from chfrig.protocols.readings import Block
from chfrig.rig.virtual.clock import Simulated
from tests.support.cases import preset, simulate


def rig(expression, more="", protocol=""):
    return preset("qu-mudawar", protocol, more=f"[channels.x]\nexpression = '{expression}'\n{more}")


@pytest.mark.parametrize(
    ("expression", "more", "kind"),
    [
        ("tc4 - t_in", "", "temperature_difference"),
        ("(tc1 + tc2) / 2", "", "temperature"),
        ("max(tc1, tc2) + offset", 'constants.offset = "2 K"', "temperature"),
        ("mean(tc1, tc2) - room", 'constants.room = "20 degC"', "temperature_difference"),
        ("p_in - p_out", 'role = "pressure_drop"', "pressure_difference"),
        ("flow * cp * (t_out - t_in)", 'constants.cp = "4.18 kJ/kgK"\nunit = "W"', "power"),
        ("voltage ** 2 / power", "", "resistance"),
        ("log(p_in / p_out)", "", "number"),
    ],
)
def test_its_kind_follows_from_its_inputs(expression, more, kind):
    assert rig(expression, more).gauges["x"].kind == kind


@pytest.mark.parametrize(
    ("expression", "more", "words"),
    [
        ("tc4 - p_in", "", "K and Pa cannot be added"),
        ("tc4 - 273.15", "", "under constants"),
        ("flow * 4180 * (t_out - t_in)", "", "no quantity that chfrig knows"),
        ("tc4 - t_in", 'unit = "W"', "gives K, and this is in W"),
        ("tc5 - t_in", "", "'tc5' is no channel"),
        ("x + tc1", "", "'x' is no channel above"),
        ("2 + 2", "", "at least one channel"),
        ("tc1 +", "", "cannot be worked out"),
        ("tc1 * 9 ** 9 ** 9", "", "cannot be worked out"),
        ("tc1 / 0", "", "cannot be worked out"),
        ("max()", "", "at least one channel"),
        ("tc1.real", "", "cannot be worked out"),
        ('open("made", "w") + tc1', "", "cannot be worked out"),
        ('tc1 * "a"', "", "usable number"),
        ("[tc1 for tc1 in tc2]", "", "cannot be worked out"),
        ("tc1", 'role = "wall"', "read by an instrument"),
        ("tc1", 'instrument = "scanner"', "x.instrument: a channel with an expression has none"),
        ("tc1+" * 300 + "tc1", "", "at most 500"),
    ],
)
def test_what_is_not_arithmetic_in_sound_units_is_refused(expression, more, words):
    with pytest.raises(InputError, match=words):
        rig(expression, more)


def test_it_is_recorded_and_its_limit_cuts_only_when_passed():
    items, more = [], 'trip_above = "{} K"\n[channels.y]\nexpression = "2 * x"\n'
    (test,) = simulate(rig("tc4 - t_in", more.format(80)), Simulated(), [items.append])
    assert (test["reason"], test["channel"]) == ("limit", "x")
    stats = [item for item in items if isinstance(item, Point)][-1].stats
    assert stats["y"].mean == pytest.approx(2 * (stats["tc4"].mean - stats["t_in"].mean))
    assert simulate(rig("tc4 - t_in", more.format(170)), Simulated())[0]["outcome"] == "chf"


def test_it_fails_with_an_input_and_falls_silent_with_an_old_one():
    setup = rig("min(tc1, tc2) * voltage / voltage")
    deriver, columns = Deriver(setup.guard.formulas), len(setup.wiring.station("scanner").taps)

    def scan(time, tc1=300.0):
        row = np.array([[tc1, *[310.0] * (columns - 1)]])
        return [b.values.item() for b in deriver.following(Block("scanner", np.array([time]), row))]

    assert scan(0.0) == []
    list(deriver.following(Block("supply", np.array([0.0]), np.ones((1, 3)))))
    assert scan(0.25) == [300.0]
    assert math.isnan(*scan(0.5, math.nan)) and math.isnan(*scan(0.5, math.inf))
    assert scan(2.0) == []


@pytest.mark.parametrize("limit", ["15 degC", "15 K", "27 degF"])
def test_the_limit_of_a_difference_is_a_difference_whatever_its_role(limit):
    setup = rig("tc4 - t_in", f'role = "temperature"\ntrip_above = "{limit}"')
    assert setup.plan.channels[-2].trip_above == pytest.approx(15)
    (test,) = simulate(setup, Simulated())
    assert (test["reason"], test["channel"]) == ("limit", "x")


@pytest.mark.parametrize(
    ("expression", "constants"),
    [("1.02 * tc4 - a", '{ a = "6 K" }'), ("a * voltage / b", '{ a = "300 K", b = "2 V" }')],
)
def test_a_temperature_that_is_only_scaled_keeps_its_zero(expression, constants):
    setup = rig(
        expression, f'role = "temperature"\ntrip_above = "15 degC"\nconstants = {constants}'
    )
    assert setup.plan.channels[-2].trip_above == pytest.approx(288.15)


@pytest.mark.parametrize("expression", ["voltage / current", "voltage ** 2 / power"])
def test_a_resistance_has_no_value_without_power_and_trips_only_beyond_its_limits(expression):
    limits = 'trip_below = "5 ohm"\ntrip_above = "{} ohm"\n[channels.y]\nexpression = "2 * x"\nprotective = true\n'
    assert simulate(rig(expression, limits.format(12)), Simulated())[0]["confirmed"]
    (test,) = simulate(rig(expression, limits.format(7)), Simulated())
    assert (test["reason"], test["channel"], test["steps"]) == ("limit", "x", 1)


def test_noise_over_noise_is_no_resistance():
    deriver = Deriver(rig("voltage / current").guard.formulas)
    rows = np.array([[0.03, 0.0001, 0.0], [40.0, 5.0, 200.0]])
    (derived,) = deriver.following(Block("supply", np.array([0.0, 0.25]), rows))
    assert derived.values[:, 0] == pytest.approx([math.nan, 8.0], nan_ok=True)


def test_an_operators_reading_that_a_limit_needs_is_asked_for_and_used():
    room = '[channels.room]\ninstrument = "operator"\nunit = "degC"\nrole = "ambient_temperature"\n'
    derived = '[channels.x]\nexpression = "tc4 - room"\ntrip_above = "80 K"\n'
    items = []
    (test,) = simulate(preset("qu-mudawar", more=room + derived), Simulated(), [items.append])
    assert "Enter the reading of room." in [getattr(item, "text", "") for item in items]
    assert (test["reason"], test["channel"]) == ("limit", "x")
    stats = [item for item in items if isinstance(item, Point)][-1].stats
    assert stats["x"].mean == pytest.approx(stats["tc4"].mean - stats["room"].mean)
