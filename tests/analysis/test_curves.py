"""`curve` on invented tables whose knees are known."""

from pathlib import Path

import numpy as np
import pytest

from chfrig.analysis.knee import find_knee

BOILING = [(5, 6), (10, 9), (20, 12), (30, 14), (40, 15.5), (50, 17)]
KNEE = [*BOILING, (54, 40)]

TYPED = ("--gradient-below", "1 W/cm2K")


@pytest.fixture
def curve(chfrig):
    def curve(rows, *options, extra=""):
        lines = [f"q (W/cm2),dT (K){extra}", *(",".join(map(str, row)) for row in rows)]
        Path("c.csv").write_text("\n".join(lines) + "\n")
        return chfrig("curve", "c.csv", "--heat-flux", "q", "--temperature", "dT", *options)

    return curve


def knees(ran):
    return [each["chf_w_m2"] and each["chf_w_m2"] / 1e4 for each in ran.json["curves"]]


def tagged(rows, *tags):
    return [(*row, *tags) for row in rows]


def test_heat_flux_below_zero_is_left_out(curve):
    ran = curve([(-14, -6), (-9, -5.9), (-6, -1), *KNEE], "--json")
    assert (ran.json["bracket_w_m2"], ran.json["curves"][0]["first_row"]) == ([50e4, 54e4], 4)
    assert "below zero: 3 rows" in ran.err
    assert "check its sign" in curve([(-q, t) for q, t in KNEE]).err


@pytest.mark.parametrize("noise", [0.1, 0.4])
@pytest.mark.parametrize("convection", [0.8, 1.0, 1.2])
def test_scatter_before_boiling_is_no_knee(convection, noise):
    fluxes = np.array([*range(2, 22, 2), 26, 32, 38, 44, 48.0])
    true = np.minimum(fluxes, 20) / convection + np.maximum(fluxes - 20, 0) / 8
    true[-1] += 25
    rng, false_knees = np.random.default_rng(1), 0
    for _ in range(50):
        walls = true + rng.normal(0, noise, len(true))
        assert find_knee(fluxes * 1e4, walls, 1e4).bracket == [44e4, 48e4]
        false_knees += bool(find_knee(fluxes[:10] * 1e4, walls[:10], 1e4).bracket)
    assert not false_knees


def test_a_crossing_before_boiling_is_said_but_not_counted(curve):
    ran = curve([(2, 3), (4, 4.4), (6, 6.7), (8, 8.8)], *TYPED, "--json")
    assert knees(ran) == [None]
    assert "below the threshold at 6 W/cm²" in ran.err


def test_the_bends_of_a_coarse_curve_do_not_hide_a_gentle_knee(curve):
    rows = [(2, 8), (5, 14), (8, 18), (12, 20), (16, 21.5), (20, 23), (22, 27)]
    assert knees(curve(rows, "--json")) == [22]


def test_a_stray_point_is_noted_and_passed_over(curve):
    ran = curve([*BOILING[:4], (33, 19), *KNEE[4:]], *TYPED, "--json")
    assert knees(ran) == [54]
    assert "dips at 33 W/cm²" in ran.err


def test_a_curve_too_gentle_for_the_threshold_names_the_option(curve):
    rows = [(q / 10, t) for q, t in KNEE]
    assert "--gradient-below" in curve(rows, *TYPED).err
    assert knees(curve(rows, "--json")) == [5.4]
    assert knees(curve(rows, "--gradient-below", "0.1 W/cm2K", "--json")) == [5.4]


def test_heat_flux_that_falls_as_the_wall_runs_away(curve):
    assert curve([*BOILING, (44, 60), (30, 90)], "--json").json["bracket_w_m2"] == [40e4, 50e4]
    assert knees(curve([*BOILING, (42, 16.9), (33, 16.8), (22, 15)], "--json")) == [None]


def test_a_join_is_no_knee(curve):
    rows = tagged(BOILING, "a") + tagged([(55, 40), (70, 42), (80, 43)], "b")
    ran = curve(rows, "--json", extra=",coating")
    assert (ran.json["outcome"], knees(ran)) == ("no_chf", [None, None])
    assert "'coating'" in ran.json["notes"][0]
    assert "coating = b" in curve(rows, extra=",coating").out
    assert knees(curve(rows, "--json", "--one-curve", extra=",coating")) == [55]


def test_a_column_of_numbers_parts_curves_that_start_again(curve):
    rows = tagged(BOILING, 1.1) + tagged(KNEE, 2.5) + tagged(KNEE[::-1], 4)
    ran = curve(rows, "--json", extra=",p (bar)")
    assert (knees(ran), ran.json["chf_w_m2"]) == ([None, 54, 54], 54e4)
    assert [each["group"] for each in ran.json["curves"]] == [{"p": p} for p in ("1.1", "2.5", "4")]


def test_curves_with_nothing_to_name_them(curve):
    ran = curve(KNEE + [(2 * q, t) for q, t in KNEE], "--json")
    assert knees(ran) == [54, 108]
    assert "starts again" in ran.err


def test_groups_by_two_columns_named_in_their_first_rows(curve):
    rows = []
    for tags, points in {("a", 1): KNEE, ("a", 2): BOILING, ("b", 1): KNEE[:2]}.items():
        rows += tagged(points[:1], *tags) + tagged(points[1:], "", "")
    ran = curve(rows, "--group", "x", "--group", "y", "--json", extra=",x,y")
    assert knees(ran) == [54, None, None]
    assert "too few" in ran.err
    assert curve(rows, "--group", "x", "--one-curve", extra=",x,y").status == 2


@pytest.mark.parametrize(
    ("name", "tags", "hinted"), [("regime", ("wet", "dry"), False), ("inlet (C)", (30, 31), True)]
)
def test_a_column_that_steps_along_one_curve_does_not_hide_its_knee(curve, name, tags, hinted):
    rows = tagged(BOILING, tags[0]) + tagged([(54, 40), (56, 70), (58, 99)], tags[1])
    ran = curve(rows, "--json", extra=f",{name}")
    assert (knees(ran), name in ran.err) == ([54], hinted)


@pytest.mark.parametrize("scale", [0.01, 1, 100])
def test_a_plain_knee_is_found_whatever_the_curves_slope(scale):
    fluxes = np.array([7, 10, 14, 19, 24, 29, 32, 34]) * 1e4 * scale
    walls = np.array([19, 23, 26.5, 29.8, 33, 36.2, 38.3, 43])
    assert find_knee(fluxes, walls, "auto").bracket == [*fluxes[-2:]]
    assert find_knee(fluxes[:-1], walls[:-1], "auto").bracket is None


@pytest.mark.parametrize("noise", [0.0, 0.1, 0.3])
def test_a_coefficient_that_only_declines_is_no_knee(noise):
    """Nucleate boiling gives way to evaporation, whose coefficient then falls by a third."""
    fluxes = np.arange(1, 12.1, 0.5) * 1e4
    coefficient = np.interp(fluxes, (1e4, 5e4, 12e4), (3500, 10_000, 6600))
    rng = np.random.default_rng(0)
    for _ in range(20):
        walls = fluxes / coefficient + rng.normal(0, noise, len(fluxes))
        assert find_knee(fluxes, walls, "auto").bracket is None
        walls[-1] += 8
        assert find_knee(fluxes, walls, "auto").bracket == [11.5e4, 12e4]
