"""The wall watch on traces made here, independently of the simulator."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chfrig.protocols.detection.excursion import ExcursionSettings
from chfrig.protocols.detection.walls import WallSettings, WallWatch

STEP = 100  # samples in a time constant is 20


def staircase(samples=1600, lag=20, seed=0):
    """A wall that follows steps in power through two lags; and the power."""
    power = 50.0 * np.minimum(np.arange(samples) // (2 * STEP), 5)
    heater = wall = 0.0
    walls = []
    for watts in power:
        heater += (watts - heater) / (lag / 2)
        wall += (0.4 * heater - wall) / lag
        walls.append(300 + wall)
    return np.array(walls) + np.random.default_rng(seed).normal(0, 0.05, samples), power


def watch(wall, power, period=0.1, block=None, saturation=np.nan, **settings):
    known = ExcursionSettings(power_known=power is not None, window=STEP * period)
    watcher = WallWatch(1, period, WallSettings(known, **settings))
    times = np.arange(len(wall)) * period
    power = np.zeros(len(wall)) if power is None else power
    found = []
    for start in range(0, len(wall), block or len(wall)):
        rows = slice(start, start + (block or len(wall)))
        found += watcher.feed(
            times[rows], wall[rows, None], power[rows], power[rows], np.nan, saturation
        )
    return [(finding.kind, round(finding.time / period)) for finding in found]


def runaway(wall, start, rate=0.3):
    return wall + rate * np.maximum(np.arange(len(wall)) - start, 0)


@pytest.mark.parametrize("period", [0.0025, 0.1, 6.0])
def test_steps_in_power_are_explained_at_any_time_constant(period):
    assert watch(*staircase(), period) == []


@pytest.mark.parametrize("period", [0.0025, 0.1, 6.0])
def test_a_runaway_slower_than_the_steps_is_found_within_five_kelvin(period):
    wall, power = staircase()
    ((kind, row),) = watch(runaway(wall, 1400), power, period)
    assert kind == "excursion"
    assert 0 < (row - 1400) * 0.3 < 5
    assert np.diff(wall).max() > 0.3


def test_a_runaway_during_a_steps_transient_is_found():
    wall, power = staircase()
    ((kind, row),) = watch(runaway(wall, 1010, 2.0), power)
    assert kind == "excursion"
    assert 1010 < row < 1040


def test_a_slow_runaway_is_found_at_a_fast_scan():
    wall = 400 + np.random.default_rng(0).normal(0, 0.05, 400_000)
    ((kind, row),) = watch(runaway(wall, 300_000, 1e-4), np.full(len(wall), 100.0), period=0.001)
    assert kind == "excursion"
    assert (row - 300_000) * 1e-4 < 6


@given(st.integers(1, 700))
def test_findings_do_not_depend_on_the_block_size(block):
    wall, power = staircase(1300)
    wall = runaway(wall, 1200)[800:], power[800:]
    assert watch(*wall, block=block) == watch(*wall) != []


@pytest.mark.parametrize("size", [40, -40])
def test_one_wild_sample_is_ridden_through(size):
    wall, power = staircase()
    wall[1400] += size
    assert watch(wall, power, saturation=373) == []


def test_noise_widens_the_threshold():
    wall, power = staircase()
    assert watch(wall + np.random.default_rng(1).normal(0, 1.5, len(wall)), power) == []


def test_without_power_the_heat_up_is_not_chf_but_a_later_runaway_is():
    wall = 300 + 90 / (1 + np.exp(-(np.arange(1200) - 300) / 15))
    assert watch(wall, None) == []
    assert [kind for kind, _ in watch(runaway(wall, 1000), None)] == ["excursion"]


def test_without_power_a_ramp_that_runs_away_is_found():
    wall = 300 + 0.06 * np.maximum(np.arange(1500) - 100, 0)
    assert watch(wall, None) == []
    assert [kind for kind, _ in watch(runaway(wall, 1400, 1.0), None)] == ["excursion"]


def test_a_loose_thermocouple_is_a_fall_and_its_rebound_no_excursion():
    wall, power = staircase()
    wall[1400:1450] -= 70 * np.sin(np.linspace(0, np.pi, 50))
    assert [kind for kind, _ in watch(wall, power, saturation=373)] == ["fall"]


def test_the_fall_at_boiling_onset_or_after_a_cut_is_no_fault():
    wall, power = staircase()
    overshoot = wall.copy()
    overshoot[1400:] -= 18
    assert watch(overshoot, power, saturation=373) == []
    power[1400:] = 0
    wall[1400:] -= 100 * (1 - np.exp(-np.arange(200) / 10))
    assert watch(wall, power, saturation=373) == []


def test_a_frozen_reading_is_found_but_a_held_or_coarse_one_is_not():
    wall, power = staircase()
    assert watch(np.repeat(wall, 25)[::2], np.repeat(power, 25)[::2]) == []
    assert watch(np.round(wall * 2) / 2, power) == []
    wall[1400:] = wall[1400]
    assert watch(wall, power) == [("stuck", 1420)]


@pytest.mark.parametrize(("height", "rows", "cut"), [(25, 8, False), (45, 8, True), (25, 60, True)])
def test_only_small_and_brief_spikes_are_tolerated(height, rows, cut):
    wall, power = staircase()
    wall[1400 : 1400 + rows] += height
    assert "excursion" in dict(watch(wall, power))
    found = dict(watch(wall, power, spike_size=35))
    assert ("spike" in found) == (height < 35)
    assert ("excursion" in found) == cut


def test_tolerating_spikes_does_not_turn_a_quick_step_into_an_excursion():
    assert watch(*staircase(lag=3), period=0.02, spike_size=35) == []


def test_a_runaway_that_only_keeps_up_a_steps_pace_is_found():
    wall, power = staircase()
    ((kind, row),) = watch(runaway(wall, 1030, 0.2), power)
    assert kind == "excursion"
    assert (row - 1030) * 0.2 < 20


def boiling(steps, rows=150, extra=lambda flux: 0.0):
    """A wall with two lags that is liquid up to 100 W, and then gains 0.05 K a watt."""
    power = np.repeat([0.0, *steps], rows)
    flux = wall = 0.0
    walls = []
    for watts in power:
        flux += (watts - flux) / 8
        wall += (0.8 * min(flux, 100) + 0.05 * max(flux - 100, 0) + extra(flux) - wall) / 4
        walls.append(300 + wall)
    return np.array(walls) + np.random.default_rng(0).normal(0, 0.04, len(power)), power


def live(wall, power, inlet=300.0, saturation=373.0, other=None, wide_margin=False, decline=0.0):
    """The rows at which a live run would find anything; `other` is a second wall."""
    excursion = ExcursionSettings(window=10.0, depth=0.0, decline=decline, least_step=0.002)
    walls = np.column_stack([wall] if other is None else [wall, other])
    watcher = WallWatch(walls.shape[1], 0.1, WallSettings(excursion))
    watcher.wide_margin = wide_margin
    found = watcher.feed(np.arange(len(wall)) / 10, walls, power, power, inlet, saturation)
    return [round(finding.time * 10) for finding in found]


COARSE = (50, 100, 150, 200, 260)
LAST_STEP = 150 * len(COARSE)


def after(row, shape, length=LAST_STEP + 150):
    return shape(np.maximum(np.arange(length) - row, 0))


@pytest.mark.parametrize("delay", [5, 20, 80])
@pytest.mark.parametrize("shape", [lambda n: 0.3 * n, lambda n: 0.02 * n**2])
def test_a_runaway_soon_after_a_large_step_does_not_hide_in_it(delay, shape):
    wall, power = boiling(COARSE)
    assert live(wall, power) == []
    rise = after(LAST_STEP + delay, shape)
    (row,) = live(wall + rise, power)
    assert 2 < rise[row] < 5.5


def test_a_wall_may_follow_saturation_but_a_failing_gauge_hides_only_so_much():
    wall, power = boiling(COARSE)
    rise = after(LAST_STEP + 80, lambda n: np.minimum(0.3 * n, 6))
    assert live(wall + rise, power, saturation=373 + rise) == []
    assert live(wall + rise, power) != []
    rise = after(LAST_STEP + 60, lambda n: 0.4 * n)
    (row,) = live(wall + rise, power, saturation=373 + rise)
    assert rise[row] < 20


@pytest.mark.parametrize("size", [10, -45])
def test_pickup_on_every_thermocouple_is_discounted(size):
    wall, power = boiling(COARSE)
    pickup = after(LAST_STEP + 80, lambda n: size * ((n > 0) & (n < 4)))
    assert live(wall + pickup, power, inlet=300 + pickup, other=wall + pickup) == []
    assert live(wall + pickup, power, inlet=300 + pickup) == []
    assert live(wall + pickup, power, other=wall + pickup) != []


def test_backflow_that_warms_the_inlet_does_not_excuse_a_drying_outlet():
    wall, power = boiling(COARSE)
    rise = after(LAST_STEP + 80, lambda n: 0.3 * n)
    for other in (wall, None):
        (row,) = live(wall + rise, power, inlet=300 + rise, other=other)
        assert rise[row] < 5.5


def test_a_jump_that_is_already_falling_is_no_runaway_but_one_that_stays_is_cut():
    wall, power = boiling(COARSE)
    assert live(wall + after(LAST_STEP + 80, lambda n: 9 * (n > 0) * 0.8**n), power) == []
    (row,) = live(wall + after(LAST_STEP + 80, lambda n: 9 * (n > 0)), power)
    assert row < LAST_STEP + 88


def test_patience_lets_a_small_spike_turn_back_but_not_a_runaway():
    wall, power = boiling(COARSE)
    spike = after(LAST_STEP + 80, lambda n: 5 * np.sin(np.pi * np.minimum(n / 20, 1)))
    assert live(wall + spike, power) != [] == live(wall + spike, power, wide_margin=True)
    rise = after(LAST_STEP + 80, lambda n: 0.3 * n)
    (row,) = live(wall + rise, power, wide_margin=True)
    assert 5.5 < rise[row] < 8


def test_a_fine_step_may_bring_a_decline_that_levels_off_but_not_one_that_speeds_up():
    steps = (*COARSE, 265)
    wall, power = boiling(steps, extra=lambda flux: 1.2 * max(flux - 260, 0))
    assert live(wall, power) != [] == live(wall, power, decline=1.0)
    wall, power = boiling(steps)
    rise = after(LAST_STEP + 165, lambda n: 0.02 * n**2, len(wall))
    (row,) = live(wall + rise, power, decline=1.0)
    assert rise[row] < 4.5


def test_a_steady_oscillation_is_no_excursion_and_does_not_hide_one():
    wall, power = boiling(COARSE)
    wall += after(300, lambda n: np.minimum(n / 200, 1) * 2.5 * np.sin(n / 6))
    assert live(wall, power) == []
    rise = after(LAST_STEP + 80, lambda n: 0.02 * n**2)
    (row,) = live(wall + rise, power)
    assert rise[row] < 10


def test_a_wall_that_does_not_boil_yet_may_follow_the_flow_but_not_without_bound():
    wall, power = boiling((25, 50))
    assert live(wall + after(380, lambda n: np.minimum(0.3 * n, 12), 450), power) == []
    assert live(wall + after(380, lambda n: 0.4 * n, 450), power) != []


def test_the_first_step_may_take_the_wall_only_as_far_as_boiling_could_need():
    power = np.repeat([0.0, 100.0], (150, 600))
    assert live(300 + after(150, lambda n: 110 * (1 - np.exp(-n / 100)), 750), power) == []
    climb = 300 + after(150, lambda n: 0.3 * n, 750)
    (row,) = live(climb, power)
    assert climb[row] == pytest.approx(373 + 50, abs=1)


@pytest.mark.parametrize("step", [0.1, 0.25, 1.0])
def test_coarse_readings_that_come_to_rest_have_not_frozen(step):
    for seed in range(5):
        wall, power = staircase(lag=6, seed=seed)
        assert watch(np.round(wall / step) * step, power) == []


def test_a_coarse_reading_whose_flutter_has_died_away_has_not_frozen():
    flutter = np.resize([400.4, 400.8], 60)
    wall = np.concatenate((flutter, 401 + 0.2 * np.arange(12), np.full(40, 403.4)))
    assert "stuck" not in dict(watch(wall, np.full(len(wall), 100.0)))


def test_turning_the_power_down_does_not_hide_a_runaway_that_goes_on():
    wall, power = boiling(COARSE)
    power[LAST_STEP + 85 :] = 200
    rise = after(LAST_STEP + 80, lambda n: 0.3 * n)
    (row,) = live(wall + rise, power)
    assert rise[row] < 5.5


def lagging(power, lags, slope=0.05, period=0.1):
    """A wall at 380 K and up that follows any history of power through these lags."""
    signal = np.asarray(power, float)
    for lag in lags:
        share, level, passed = -np.expm1(-period / lag), signal[0], []
        for value in signal:
            passed.append(level := level + share * (value - level))
        signal = np.array(passed)
    return 380 + slope * signal + np.random.default_rng(0).normal(0, 0.04, len(signal))


@pytest.mark.parametrize("wobble", [0, 0.02])
@pytest.mark.parametrize("lags", [(0.2,), (5, 1), (40, 10)])
def test_a_ramp_is_explained_and_a_runaway_on_it_is_cut_early(lags, wobble):
    rows = np.arange(4000)
    power = np.maximum(rows - 100, 0) / 5 * (1 + wobble * np.sin(rows / 40))
    wall = lagging(power, lags)
    assert live(wall, power) == []
    rise = after(3500, lambda n: 0.05 * n, len(rows))
    (row,) = live(wall + rise, power)
    # Behind a long lag, a wall may yet have to answer the highest that the power has wobbled to.
    assert 2 < rise[row] < (11 if wobble and lags[0] > 10 else 8)


def test_a_wall_may_go_on_rising_after_the_cut_at_the_end_of_a_ramp():
    power = np.concatenate((np.zeros(100), np.linspace(0, 6000, 120), np.zeros(900)))
    assert live(lagging(power, (30, 15, 8), slope=0.3), power) == []


def test_without_power_a_kink_in_a_heat_up_is_let_pass_but_not_its_spike():
    wall = 300 + 0.03 * np.maximum(np.arange(4000) - 100, 0) + 3.4 * (np.arange(4000) > 2500)
    assert watch(wall, None) == []
    assert [kind for kind, _ in watch(runaway(wall, 3800, 1.0), None)] == ["excursion"]


def test_a_wall_that_leaps_within_a_steps_allowance_is_cut_at_its_second_reading():
    wall, power = boiling((*COARSE, 600))
    first = LAST_STEP + 151
    (row,) = live(
        wall + after(first - 1, lambda n: np.where(n > 1, 100 * n, 8 * n), len(wall)), power
    )
    assert row == first + 1


def spiky(steps, height=5.0, every=70):
    wall, power = boiling(steps)
    rows = np.arange(len(wall))
    return wall + height * np.sin(np.pi * (rows % every) / 10) * (rows % every < 10) * (
        rows > 700
    ), power


def test_a_wall_that_has_come_back_from_spikes_is_allowed_more_but_not_for_long():
    wall, power = spiky((*COARSE, 265), height=2.5)
    start = LAST_STEP + 200

    def kinds(rise):
        excursion = ExcursionSettings(window=10.0, depth=0.0, least_step=0.002)
        watcher = WallWatch(1, 0.1, WallSettings(excursion))
        walls = (wall + after(start, rise, len(wall)))[:, None]
        found = watcher.feed(np.arange(len(wall)) / 10, walls, power, power, 300.0, 373.0)
        return [finding.kind for finding in found]

    assert kinds(lambda n: 6 * np.sin(np.pi * np.minimum(n / 20, 1))) == ["spike"]
    assert kinds(lambda n: np.minimum(n / 2, 5.0)) == ["spike", "excursion"]
    assert kinds(lambda n: 14 * np.sin(np.pi * np.minimum(n / 20, 1)))[-1] == "excursion"


def test_lasting_dryout_does_not_hide_among_tolerated_spikes():
    wall, power = spiky((*COARSE, 265, 270), height=12.0, every=25)
    settings = WallSettings(
        ExcursionSettings(window=10.0, depth=0.0, least_step=0.002), True, 15.0, 4.0
    )

    def kinds(walls):
        times = np.arange(len(wall)) / 10
        found = WallWatch(1, 0.1, settings).feed(times, walls[:, None], power, power, 300.0, 373.0)
        return {finding.kind for finding in found}

    assert kinds(wall) == {"spike"}
    dry = np.where(np.arange(len(wall)) > LAST_STEP + 330, np.maximum(wall, 395.0), wall)
    assert "excursion" in kinds(dry)
