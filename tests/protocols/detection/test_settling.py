"""Steady state on a rig that oscillates, cycles or reads coarsely."""

import numpy as np
import pytest

from chfrig.protocols.detection.settling import Settling
from chfrig.protocols.detection.steady import Recent
from chfrig.protocols.readings import Block, by_source
from chfrig.protocols.regulation.loop import Loop
from tests.support.cases import preset

LIMIT = 0.2 / 60
STEPPED = 400.0


@pytest.fixture(scope="module")
def plan():
    return preset("qu-mudawar", '[steady]\nmax_drift = "0.2 K/min"').plan


def first_steady(plan, wall, inlet=lambda t: 0 * t, step=0.001, noise=0.02):
    """How long after the step the rig is first steady, and how it looks then; or None."""
    recent, random = Recent(plan.channels, 600), np.random.default_rng(0)
    settling, group = (
        Settling(plan.channels, plan.steady, recent, Loop(plan, recent, {}).boils_at),
        by_source(plan.channels)["scanner"],
    )
    for now in np.arange(2.0, STEPPED + 300, 2.0):
        times = now - np.arange(7, -1, -1) / 4
        kelvin = {"wall": 400 + wall(times), "inlet_temperature": 303 + inlet(times)}
        values = np.full((8, len(group)), np.nan)
        for channel in (channel for channel in group if channel.role in kelvin):
            noisy = kelvin[channel.role] + random.normal(0, noise, 8)
            values[:, channel.column] = np.round(noisy / step) * step
        recent.add(Block("scanner", times, values))
        look = settling.assess(now, min(now, STEPPED), group)
        if now >= STEPPED + 30 and look.steadiness.ratio <= 1:
            return now - STEPPED, look
    return None


@pytest.mark.parametrize("period", [1.3, 7, 19, 45])
def test_an_oscillation_is_judged_by_its_mean_over_whole_cycles(plan, period):
    def swing(t):
        return 2.5 * np.sin(2 * np.pi * t / period)

    waited, look = first_steady(plan, swing)
    assert look.flags == ("oscillating",) and waited <= max(32 + 2 * period, 4 * period)
    assert look.stats["tc4"].mean == pytest.approx(400, abs=0.06)
    assert first_steady(plan, lambda t: swing(t) + 2 * LIMIT * t) is None


def test_noise_is_no_oscillation(plan):
    assert first_steady(plan, lambda t: 0 * t, noise=0.5) is None
    assert first_steady(plan, lambda t: 0 * t)[1].flags == ()


def test_walls_may_drift_with_a_cycling_inlet_but_not_beyond_it(plan):
    def cycle(t):
        return 1.5 * np.abs((t / 200 + 0.1) % 1 - 0.5) * 4

    waited, look = first_steady(plan, cycle, cycle)
    assert (waited, look.flags) == (30, ("cycling",))
    assert first_steady(plan, lambda t: cycle(t) + 0.1 * t, cycle) is None


def test_an_inlet_that_only_warms_excuses_nothing(plan):
    assert first_steady(plan, lambda t: 0.012 * t, lambda t: 0.012 * t) is None


def test_a_climb_that_coarse_readings_hide_is_not_steady(plan):
    assert first_steady(plan, lambda t: 1.6 * LIMIT * t, step=0.25, noise=0.005) is None
    waited, _ = first_steady(plan, lambda t: np.minimum(t / 20, 1), step=0.25)
    assert 0.25 / LIMIT <= waited < 0.25 / LIMIT + 4
    assert first_steady(plan, lambda t: np.minimum(t / 20, 1))[0] == 30


def test_a_growing_oscillation_is_not_steady(plan):
    def swing(growth):
        return lambda t: np.exp(growth * (t - STEPPED)) * np.sin(2 * np.pi * t / 7)

    assert first_steady(plan, swing(0.0)) and first_steady(plan, swing(0.012)) is None
