"""The simulated rig behaves as the papers describe."""

import math

import numpy as np
import pytest

from chfrig.boiling import qu_mudawar_table
from chfrig.rig.virtual.clock import Simulated
from chfrig.rig.virtual.simulation import simulated_rig
from tests.support.cases import paper_conditions, preset


def make(protocol="", seed=0, name="qu-mudawar"):
    setup = preset(name, protocol)
    return simulated_rig(setup, Simulated(seed), setup.plan.tests[0])


def hold(rig, flux, seconds):
    """The wall's nodes each quarter second, at a heat flux."""
    watts, walls = flux * rig.model.section.base_area, []
    for _ in range(round(4 * seconds)):
        resistance = (
            rig.heater_volts / rig.heater_amps
            if rig.heater_amps
            else rig.model.wiring.heaters[0].resistance
        )
        rig.drive(math.sqrt(watts * resistance), math.inf, {})
        rig.advance(rig.time + 0.25)
        walls.append(list(rig.plant.wall))
    return np.array(walls)


@pytest.mark.parametrize("row", [0, 4, 8, 9, 17])
def test_the_hidden_chf_follows_the_papers_table_scattered_by_seed(row):
    truths = [make(paper_conditions(row), seed).true_chf for seed in range(3)]
    assert truths == pytest.approx([qu_mudawar_table()["base_chf"][row]] * 3, rel=0.035)
    assert len(set(truths)) == 3


def test_energy_is_conserved_and_the_single_phase_slope_is_the_papers():
    rig = make(paper_conditions(0))
    wall = hold(rig, 15e4, 400)[-1, 10] - rig.loop.inlet
    carried = (
        rig.loop.flow
        * 4184
        * (rig.conditions.liquid.true_temperature(rig.plant.outlet) - rig.loop.inlet)
    )
    assert carried == pytest.approx(0.98 * 15 * 4.48, rel=0.003)
    assert 15 / wall == pytest.approx(0.3, rel=0.15)


def test_boiling_starts_at_the_outlet_with_overshoot_and_moves_upstream():
    rig, lengths = make(), []
    outlet = np.concatenate([hold(rig, flux * 1e4, 60)[:, -1] for flux in np.arange(55, 66)])
    assert (np.maximum.accumulate(outlet) - outlet).max() > 0.5
    for flux in (66e4, 100e4, 150e4):
        hold(rig, flux, 80)
        boiling = [share > 0.5 for share in rig.plant.boiling]
        assert boiling == sorted(boiling)
        lengths.append(sum(boiling))
    assert 0 < lengths[0] < lengths[1] < lengths[2]


def test_dryout_spreads_upstream_outlasts_a_cut_and_rewets_only_well_below_chf():
    rig = make()
    stable = hold(rig, 0.98 * rig.true_chf, 90)[-1]
    assert rig.warming > 10
    assert rig.plant.drop == pytest.approx(0.175e5, rel=0.3)
    rise = hold(rig, 1.02 * rig.true_chf, 12) - stable
    arrivals = (rise[:, 8:] > 12).argmax(axis=0)
    assert list(arrivals) == sorted(arrivals, reverse=True)
    assert arrivals[0] > arrivals[-1] > 0
    hot = hold(rig, 0.9 * rig.true_chf, 4)[-1, -1]
    assert rig.plant.dry[-1] == 1
    after = hold(rig, 0, 200)[:, -1]
    assert after.max() > hot + 5
    assert not any(rig.plant.dry)
    assert after[-1] < 320


def test_split_flow_has_two_hot_ends():
    rig = make(name="mauro-split-flow")
    wall = hold(rig, 0.97 * rig.true_chf, 30)[-1]
    assert min(wall[0], wall[-1]) > wall[6] + 5
