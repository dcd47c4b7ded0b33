"""Disturbances, the section without warning signs, and faults as each scan shows them."""

import math
import time
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from chfrig.rig.virtual.clock import Simulated
from chfrig.rig.virtual.simulation import simulated_rig
from chfrig.sim import disturbances as ranges
from chfrig.sim.disturbances import DISTURBANCES
from chfrig.sim.emulators.live import LiveRig
from chfrig.sim.faults import Fault
from chfrig.sim.rig import SimulatedRig
from tests.support.cases import preset

BLOCK, SPLIT, TUBE, CHIP = "qu-mudawar", "mauro-split-flow", "roday-tube", "li-silicon"
setup_of = cache(preset)


def make(*disturbances, name=BLOCK, seed=0, **changes):
    setup = setup_of(name)
    rig = simulated_rig(setup, Simulated(seed), setup.plan.tests[0])
    return SimulatedRig(replace(rig.model, disturbances=disturbances, **changes), rig.loop, seed)


def logger(rig):
    return next(s for s in rig.model.wiring.stations if s.column("wall") is not None)


def heat(rig, share):
    ohms = (
        rig.heater_volts / rig.heater_amps
        if rig.heater_amps
        else rig.model.wiring.heaters[0].resistance
    )
    rig.drive(math.sqrt(share * rig.true_chf * rig.model.section.base_area * ohms), math.inf, {})


def scan(rig, share, seconds, noisy=False):
    """Each of the logger's channels, and some of the rig's own state, at a share of CHF."""
    station, rows, states = logger(rig), [], []
    for count in range(round(seconds * station.spec.rate)):
        if count < 20 or count % 20 == 0:
            heat(rig, share)
        rig.advance(rig.time + 1 / station.spec.rate)
        rows.append(rig.truths(station))
        liquid = rig.conditions.liquid
        states.append((liquid.saturation, liquid.chf, any(rig.plant.dry), len(rig.silent)))
    values = station.convert(rig.signals(station, rows)) if noisy else np.array(rows)
    names = [*(tap.name for tap in station.taps), "saturation", "chf", "dry", "silent"]
    return dict(zip(names, np.hstack([values, states]).T, strict=True))


def runs(mask):
    """The length of each stretch of True."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], mask, [0]])))
    return edges[1::2] - edges[::2]


def within(value, bounds):
    return 0.95 * bounds[0] <= value <= 1.05 * bounds[1]


def test_by_default_nothing_disturbs_the_rig():
    rig = make()
    scan(rig, 0.88, 150)
    seen = scan(rig, 0.88, 200)
    assert all(np.ptp(seen[name]) == 0 for name in ("flow", "p_out", "saturation", "silent"))
    assert all(np.ptp(seen[name]) < 0.02 for name in ("t_in", "tc4"))
    assert rig.conditions.chf_swing == 0.0


def test_an_unknown_disturbance_is_refused():
    with pytest.raises(ValueError, match="gremlins"):
        make("gremlins")


def test_the_seed_decides_each_disturbance_whatever_others_are_on():
    def inlet(*more, seed=0):
        return scan(make("cycling-chiller", *more, seed=seed), 0, 20)["t_in"][-1]

    assert inlet() == inlet() != inlet(seed=1)
    assert inlet("flow-dip", "missed-scans") == inlet()


def test_a_cycling_chiller_swings_the_inlet_smoothly_and_the_wall_follows():
    seen = scan(make("cycling-chiller"), 0, 400)
    assert within(np.ptp(seen["t_in"]) / 2, ranges.CHILLER_SWING)
    assert np.abs(np.diff(seen["t_in"])).max() < 0.15 * np.ptp(seen["t_in"])
    assert np.ptp(seen["tc1"]) > 0.2 * np.ptp(seen["t_in"])


def test_a_cycling_condenser_moves_saturation_and_a_boiling_wall():
    rig = make("cycling-condenser")
    scan(rig, 0.7, 100)
    seen = scan(rig, 0.7, 200)
    assert within(np.ptp(seen["p_out"]) / 2 / rig.loop.pressure, ranges.CONDENSER_SWING)
    saturation = rig.model.fluid.saturation_temperature(seen["p_out"].max())
    assert seen["saturation"].max() == pytest.approx(saturation, abs=0.02)
    assert np.ptp(seen["tc4"]) > 0.5 * np.ptp(seen["saturation"])


@pytest.mark.parametrize(("name", "seconds"), [(BLOCK, 40), (CHIP, 5)])
def test_the_flow_dips_once_when_enough_of_chf_is_reached(name, seconds):
    rig = make("flow-dip", name=name)
    assert np.ptp(scan(rig, 0.35, seconds)["flow"]) == 0
    seen = scan(rig, 0.75, seconds)
    lost = 1 - seen["flow"] / rig.loop.flow
    assert within(lost.max(), ranges.DIP_DEPTH)
    assert len(runs(lost > 0)) == 1
    assert 1 - seen["chf"].min() / seen["chf"].max() == pytest.approx(
        rig.conditions.chf_swing, rel=0.05
    )
    scan(rig, 0.1, seconds)
    assert np.ptp(scan(rig, 0.75, seconds)["flow"]) == 0


def test_flow_and_walls_oscillate_once_it_boils_and_no_more_toward_chf():
    rig, swings = make("flow-oscillation"), []
    assert np.ptp(scan(rig, 0.1, 60)["flow"]) == 0
    for share in (0.6, 0.9):
        scan(rig, share, 100)
        seen = scan(rig, share, 40)
        swings.append(np.ptp(seen["flow"]) / 2 / rig.loop.flow)
        assert 0.2 < np.ptp(seen["tc4"]) < 3
    assert within(swings[0], ranges.OSCILLATION_SWING)
    assert swings[1] == pytest.approx(swings[0], rel=0.05)


@pytest.mark.parametrize(
    ("name", "outlets", "seconds"),
    [(BLOCK, {"tc4"}, 120), (SPLIT, {"tc1", "tc10"}, 200), (CHIP, {"chip"}, 12)],
)
def test_dry_patches_lift_only_outlet_walls_briefly_at_high_flux(name, outlets, seconds):
    rig, calm = make("dry-patches", name=name), make(name=name)
    for share, expected in ((0.6, set()), (0.9, outlets)):
        seen, usual = scan(rig, share, seconds), scan(calm, share, seconds)
        assert {key for key in seen if (seen[key] != usual[key]).any()} == expected
    jumps = sum(seen[key] - usual[key] for key in outlets)
    assert within(jumps.max(), ranges.PATCH_HEIGHT)
    assert len(runs(jumps > 0)) >= 3
    assert runs(jumps > 0).max() / logger(rig).spec.rate < 2


@pytest.mark.parametrize("name", [BLOCK, TUBE])
def test_pickup_shifts_every_thermocouple_at_once_for_a_few_scans(name):
    rig = make("pickup", name=name)
    seen, usual, station = scan(rig, 0, 130), scan(make(name=name), 0, 130), logger(rig)
    shift = seen["t_in"] - usual["t_in"]
    assert len(runs(shift != 0)) >= 2
    assert set(runs(shift != 0)) <= {2, 3, 4, 5}
    for tap in station.taps:
        expected = shift * (station.measure(tap) == "thermocouple")
        assert seen[tap.name] - usual[tap.name] == pytest.approx(expected)


def test_coarse_readings_step_by_a_fraction_of_a_kelvin():
    def step(rig):
        return np.diff(np.unique(scan(rig, 0.3, 100, noisy=True)["tc4"])).min().round(6)

    assert step(make("coarse-readings")) in ranges.COARSE_STEPS
    assert step(make()) == 0.005


@pytest.mark.parametrize(("name", "seconds"), [(BLOCK, 40), (CHIP, 5)])
def test_the_logger_misses_scans_once_and_comes_back(name, seconds):
    rig = make("missed-scans", name=name)
    assert not scan(rig, 0.25, seconds)["silent"].any()
    (missed,) = runs(scan(rig, 0.93, seconds)["silent"])
    assert within(missed / logger(rig).spec.rate, ranges.SILENCE_LASTS)
    assert not scan(rig, 0.93, seconds)["silent"].any()


def test_the_end_of_missed_scans_does_not_revive_a_failed_instrument():
    rig = make("missed-scans")
    rig.faults.append(Fault("silent-instrument", 0.0, "scanner"))
    assert scan(rig, 0.93, 40)["silent"].all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("name", "dwell"), [(BLOCK, 30), (SPLIT, 15), (TUBE, 2), (CHIP, 2)])
def test_all_together_leave_the_wall_wet_and_the_true_chf_as_it_was(name, dwell, seed):
    rig, calm = make(*DISTURBANCES, name=name, seed=seed), make(name=name, seed=seed)
    assert 0 < rig.conditions.chf_swing < 0.25
    for share in (0.3, 0.5, 0.6, 0.72, 0.72, 0.8, 0.9):
        seen = scan(rig, share, dwell)
        assert not seen["dry"].any()
        assert seen["chf"].min() >= (1 - rig.conditions.chf_swing) * calm.conditions.liquid.chf
        assert rig.true_chf == calm.true_chf


def test_disturbances_reach_the_emulators_ports():
    rig = make("missed-scans", "cycling-chiller", "pickup")
    heat(rig, 0.95)
    live, hangs, inlets = LiveRig(rig, 30.0), [], []
    try:
        while rig.time < 70:
            hangs.append(live.ports["scanner"].hang)
            inlets.append(live.ports["scanner"].signals()[0, 4])
            time.sleep(0.002)
    finally:
        live.stop()
    assert math.inf in hangs
    assert hangs[-1] == 0
    assert np.abs(np.diff(inlets)).max() > 0.3


@pytest.mark.parametrize("signs", [True, False])
def test_only_a_section_with_warning_signs_shows_that_chf_is_near(signs):
    rig, walls, flutter = make(warning_signs=signs), [], []
    for share in (0.55, 0.6, 0.93, 0.98):
        scan(rig, share, 150)
        seen = scan(rig, share, 50, noisy=True)
        walls.append(seen["tc4"].mean())
        flutter.append(np.array([seen["tc4"].std(), seen["p_in"].std()]))
    assert (walls[3] - walls[2] > 1.2 * (walls[1] - walls[0])) == signs
    assert list(flutter[3] > 1.6 * flutter[0]) == [signs, signs]
    assert (rig.warming > 0) == signs
    assert not seen["dry"].any()
    assert scan(rig, 1.02, 40)["tc4"][-1] > walls[3] + 30


@pytest.mark.parametrize("signs", [True, False])
def test_only_a_tube_with_warning_signs_rewets_just_above_chf(signs):
    rig = make(name=TUBE, warning_signs=signs)
    scan(rig, 0.95, 3)
    dry = scan(rig, 1.02, 5)["dry"]
    assert dry.any()
    assert (np.diff(dry) < 0).any() == signs


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("open-thermocouple", [math.nan] * 5),
        ("reversed-thermocouple", [287.15] * 5),
        ("spike", [318.15] + [303.15] * 4),
    ],
)
@pytest.mark.parametrize(("noisy", "tolerance"), [(False, 1e-6), (True, 0.15)])
def test_a_fault_shows_from_its_time_on_even_within_a_batch(fault, expected, noisy, tolerance):
    rig = make()
    rig.faults.append(Fault(fault, 0.9, "tc4"))
    assert scan(rig, 0, 2, noisy)["tc4"] == pytest.approx(
        [303.15] * 3 + expected, abs=tolerance, nan_ok=True
    )


@pytest.mark.parametrize(("name", "wall"), [(BLOCK, "tc4"), (CHIP, "chip")])
def test_a_stuck_sensor_is_noisy_before_its_fault_and_exactly_constant_after(name, wall):
    rig = make("pickup", "dry-patches", name=name)
    rate = logger(rig).spec.rate
    scan(rig, 0.2, 1000 / rate)
    rig.faults.append(Fault("stuck-thermocouple", rig.time + 20.5 / rate, wall))
    first, later = (scan(rig, share, 300 / rate, noisy=True)[wall] for share in (0.2, 0.9))
    assert len(set(first[:20])) > 5
    assert len({*first[20:], *later}) == 1
