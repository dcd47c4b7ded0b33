"""The wall watch on traces made here, independently of the simulator."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chfrig.protocols.excursion import ExcursionSettings
from chfrig.protocols.walls import WallSettings, WallWatch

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


def watch(wall, power, period=0.1, block=None, saturation=None, **settings):
    known = ExcursionSettings(power_known=power is not None)
    watcher = WallWatch(1, period, WallSettings(known, **settings))
    watcher.saturation = saturation
    times = np.arange(len(wall)) * period
    power = np.zeros(len(wall)) if power is None else power
    found = []
    for start in range(0, len(wall), block or len(wall)):
        rows = slice(start, start + (block or len(wall)))
        found += watcher.feed(times[rows], wall[rows, None], power[rows], power[rows])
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
    assert "spike" in found
    assert ("excursion" in found) == cut


def test_tolerating_spikes_does_not_turn_a_quick_step_into_an_excursion():
    assert watch(*staircase(lag=3), period=0.02, spike_size=35) == []


def test_a_runaway_that_only_keeps_up_a_steps_pace_is_found():
    wall, power = staircase()
    ((kind, row),) = watch(runaway(wall, 1030, 0.2), power)
    assert kind == "excursion"
    assert (row - 1030) * 0.2 < 20
