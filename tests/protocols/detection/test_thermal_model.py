"""The thermal model, and the steady state that follows from it, on walls whose lags are known."""

import numpy as np
import pytest
from pytest import approx

from chfrig.protocols.detection.plateaus import PlateauFinder, walls_and_power
from chfrig.protocols.detection.steady import LEARNED
from chfrig.protocols.detection.thermal_model import ThermalModel


def lagged(power, lag, period):
    level, share, passed = power[0], -np.expm1(-period / lag), []
    for watts in power:
        passed.append(level := level + share * (watts - level))
    return np.array(passed)


def learned(power, wall, period):
    times, model = np.arange(len(power)) * period, ThermalModel(1)
    wall = 300 + wall + np.random.default_rng(0).normal(0, 0.03, len(power))
    model.add(times, power, wall[None])
    model.learn(0.0, times[-1])
    return model


ROWS = np.arange(6000)
HISTORIES = {
    "a step": 100.0 * (ROWS > 200),
    "a ramp": np.clip(ROWS - 200, 0, 3000) / 30,
    "a wobble": 100.0 * (ROWS > 200) * (1 + 0.02 * np.sin(ROWS / 90)),
    "a cut": 100.0 * ((ROWS > 200) & (ROWS < 3000)),
}


@pytest.mark.parametrize("history", HISTORIES)
@pytest.mark.parametrize("lag", [0.05, 7.0, 900.0])
def test_the_time_constant_is_found_under_any_history_of_power(history, lag):
    power, period = HISTORIES[history], lag / 1500
    answered = lagged(power, lag, period)
    model = learned(power, 0.1 * answered, period)
    assert model.time_constant == approx(lag, rel=0.05)
    assert model.lagged_power(np.inf) == approx(answered[-1], abs=1.0)


def test_two_lags_count_as_about_their_sum():
    power = HISTORIES["a step"]
    assert (
        60
        < learned(power, 0.1 * lagged(lagged(power, 50, 0.05), 15, 0.05), 0.05).time_constant
        < 85
    )


@pytest.mark.parametrize("wall", [0 * ROWS, 3 * np.sin(ROWS / 100)], ids=["still", "oscillating"])
def test_a_wall_that_does_not_answer_the_power_shows_no_time_constant(wall):
    assert np.isnan(learned(HISTORIES["a step"], wall, 0.1).time_constant)


def plateaus(lags, hold, period, slopes=None):
    """Of two steps, each of which would raise the wall by 10 K."""
    power = np.repeat([0.0, 100.0, 200.0], round(hold / period))
    parts = zip(lags, slopes or [0.1], strict=True)
    wall = 300 + sum(slope * lagged(power, lag, period) for lag, slope in parts)
    wall += np.random.default_rng(0).normal(0, 0.03, len(power))
    finder = PlateauFinder(walls_and_power(["tc"]), LEARNED)
    found = finder.feed(np.arange(len(power)) * period, np.column_stack((wall, power)))
    return [each for each in found + finder.finish() if each.window.stats[""].mean]


@pytest.mark.parametrize(
    ("lag", "hold", "period"), [(0.05, 9, 0.02), (7, 45, 0.25), (400, 2000, 2)]
)
def test_a_step_is_steady_once_little_is_still_to_come(lag, hold, period):
    found = plateaus([lag], hold, period)
    assert [each.settled for each in found] == [True, True]
    for each, settles_at in zip(found, (310, 320), strict=True):
        short = settles_at - each.window.stats["tc"].mean
        assert abs(short) < 0.3 and each.unsteadiness.outlook.rise_to_come == approx(
            short, abs=0.15
        )


def test_a_heavy_block_is_not_steady_just_because_it_is_slow():
    """After 1.5 time constants it drifts by under 0.05 K/min, with 2 K to come."""
    first = plateaus([3000], 4500, 5)[0]
    assert not first.settled and abs(first.window.stats["tc"].drift) < 0.2 / 60
    assert first.unsteadiness.outlook.time_constant == approx(3000, rel=0.1)


def test_a_slow_tail_behind_a_quick_wall_is_waited_for():
    assert not any(each.settled for each in plateaus([0.1, 100], 40, 0.1, [0.07, 0.03]))
