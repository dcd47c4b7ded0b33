import pytest

from chfrig.protocols.detection.gradient import BelowNumber, BelowOwnSlope, CurvePoint

BOILING = [(10, 20), (20, 40), (30, 45), (40, 48), (50, 51)]


def fires_at(points, error=0.0, saturation=None):
    criterion = BelowNumber(1.0)
    return next((q for q, t in points if criterion.add(CurvePoint(q, t, error), saturation)), None)


def test_it_fires_on_the_point_whose_slope_falls_below_the_threshold():
    assert fires_at([*BOILING, (60, 60), (70, 72), (80, 99)]) == 70


@pytest.mark.parametrize(
    "points",
    [
        pytest.param([(10, 30), (20, 60), (30, 90)], id="single phase"),
        pytest.param([(10, 9.8), (20, 19.6), (30, 29.8)], id="single phase near the threshold"),
        pytest.param([(10, 20), (20, 40), (30, 28), (40, 41), (50, 44)], id="overshoot"),
        pytest.param([*BOILING, (60, 51), (70, 49), (80, 52)], id="flat and falling"),
        pytest.param([*BOILING, (50.2, 51.5), (50.4, 51.2), (50.6, 51.9)], id="small noisy steps"),
        pytest.param([*BOILING, (50, 52), (30, 45), (40, 48)], id="a repeat and a way down"),
    ],
)
def test_it_stays_quiet(points):
    assert fires_at(points) is None


def test_small_steps_still_fire_once_they_add_up():
    assert fires_at([*BOILING, *((50 + n / 2, 51 + n) for n in range(1, 9))]) == 51.5


def test_a_slope_within_its_own_error_does_not_fire():
    points = [*BOILING, (52, 53.2)]
    assert fires_at(points) == 52
    assert fires_at(points, error=0.1) is None


def test_a_wall_below_saturation_does_not_arm_it():
    points = [*BOILING, (60, 65)]
    assert fires_at(points, saturation=42) == 60
    assert fires_at(points, saturation=100) is None


@pytest.mark.parametrize(
    ("last", "saturation", "swing", "fires"),
    [
        (CurvePoint(42e4, 398.0, inlet=300.0), 373.0, 0.0, True),
        (CurvePoint(42e4, 398.0, inlet=300.0), 376.0, 0.0, False),  # the pressure rose
        (CurvePoint(42e4, 394.5, inlet=300.0), 369.0, 0.0, False),  # it fell, and the wall did not
        (CurvePoint(42e4, 398.0, inlet=303.0), 373.0, 3.0, False),  # a chiller cycled
        (CurvePoint(42e4, 398.0, inlet=303.0), 373.0, 0.0, True),  # backflow
        (CurvePoint(42e4, 398.0, inlet=300.0, wander=3.0), 373.0, 0.0, False),
    ],
)
def test_a_rise_that_the_loop_explains_does_not_fire_it(last, saturation, swing, fires):
    criterion = BelowNumber(1e4)
    for flux, wall in ((20e4, 390.0), (30e4, 392.0), (40e4, 394.0)):
        assert not criterion.add(CurvePoint(flux, wall, inlet=300.0), 373.0)
    assert criterion.add(last, saturation, swing) == fires


def nucleate(flux):
    return 373 + 20 * (flux / 100) ** (1 / 3)


def own_slope_fires_at(fluxes, wall, criterion=None):
    criterion = criterion or BelowOwnSlope()
    return next((q for q in fluxes if criterion.add(CurvePoint(q, wall(q)), 373.0)), None)


def flattening(flux):
    return nucleate(min(flux, 100)) + max(flux - 100, 0) / 1.0


def test_its_own_slope_is_left_only_by_a_clear_fall():
    fluxes = [20, 30, 45, 60, 80, *range(90, 120, 2)]
    assert own_slope_fires_at(fluxes, nucleate) is None
    assert own_slope_fires_at(fluxes, flattening) in (104, 106)


def test_a_coefficient_that_declines_with_quality_does_not_leave_its_own_slope():
    def evaporating(flux):
        return nucleate(flux) if flux < 100 else 373 + 20 * (flux / 100) ** 1.8

    assert own_slope_fires_at([20 * 1.1**n for n in range(28)], evaporating) is None


def test_an_overshoot_before_boiling_does_not_leave_its_own_slope():
    walls = {10: 340.0, 20: 360.0, 30: 380.0, 40: 400.0, 50: 388.0, 60: 390.0, 70: 392.5}
    assert own_slope_fires_at(walls, walls.get) is None


def test_a_later_approach_goes_by_the_slope_of_the_one_before():
    first = BelowOwnSlope()
    own_slope_fires_at([20, 30, 45, 60, 80, 96, 115], flattening, first)
    again = [96, 98, 100, 102, 104, 106]
    assert own_slope_fires_at(again, flattening, BelowOwnSlope(first)) in (104, 106)
    assert own_slope_fires_at(again, flattening) is None
