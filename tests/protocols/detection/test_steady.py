import numpy as np
import pytest

from chfrig.protocols.detection.plateaus import PlateauFinder, walls_and_power
from chfrig.protocols.detection.steady import Recent, SteadySettings, steadiness
from chfrig.protocols.readings import Block, Channel
from chfrig.protocols.regulation.regulator import HeaterLimits, Regulator

CHANNELS = (Channel("tc", "daq", 0, "wall", 0.25), Channel("flow", "daq", 1, "mass_flow", 0.25))
TIMES = np.arange(121) / 4
FLAT, SHAKE = np.zeros(121), np.resize([1.0, -1.0], 121)


def judge(wall, flow):
    recent = Recent(CHANNELS, 60)
    recent.add(Block("daq", TIMES, np.column_stack((400 + wall, 1 + flow))))
    return steadiness(recent.stats(0), CHANNELS, SteadySettings())


@pytest.mark.parametrize(
    ("wall", "flow", "channel", "why"),
    [
        (0.3 * SHAKE, FLAT, "tc", "deviation"),
        (TIMES * 0.2 / 60, FLAT, "tc", "drift"),
        (FLAT, 0.1 * SHAKE, "flow", "deviation"),
        (FLAT, TIMES * 0.02 / 30, "flow", "drift"),
    ],
)
def test_each_limit_holds_a_step_up_and_lets_it_go(wall, flow, channel, why):
    assert judge(0.9 * wall, 0.9 * flow).ratio < 1
    found = judge(1.1 * wall, 1.1 * flow)
    assert found.ratio > 1
    assert (found.channel, found.why) == (channel, why)


@pytest.mark.parametrize(("share", "points"), [(0.9, 1), (1.1, 0)])
def test_a_log_is_held_to_the_same_limits(share, points):
    for wall in (0.3 * SHAKE, TIMES * 0.2 / 60):
        rows = np.column_stack((400 + share * wall, FLAT + 100))
        finder = PlateauFinder(walls_and_power(["tc"]), SteadySettings())
        assert sum(each.settled for each in finder.feed(TIMES, rows) + finder.finish()) == points


def test_failed_readings_are_left_out_and_never_counted_as_numbers():
    recent = Recent(CHANNELS, 60)
    values = np.column_stack((400 + FLAT, np.full(121, np.nan)))
    values[5, 0] = np.nan
    recent.add(Block("daq", TIMES, values))
    assert {name: (s.mean, s.count) for name, s in recent.stats(0).items()} == {"tc": (400, 120)}


@pytest.mark.parametrize("resistance", [2.5, 7.0, 9.0, 20.0])
def test_the_power_converges_whatever_the_first_guess_and_never_far_overshoots(resistance):
    regulator = Regulator(HeaterLimits(8.0))
    for now in np.arange(0, 8, 0.25):
        drive = regulator.drive(100.0, now)
        amps = min(drive.volts / resistance, drive.amps)
        watts = amps**2 * resistance
        assert watts <= 120.01
        regulator.observe(np.array([now]), np.array([watts]), amps * resistance)
    assert watts == pytest.approx(100, rel=0.002)


def test_an_open_heater_does_not_wind_the_voltage_up():
    regulator = Regulator(HeaterLimits(8.0))
    first = regulator.drive(100.0, 0.0)
    regulator.observe(np.array([5.0]), np.array([0.0]), first.volts)
    assert regulator.drive(100.0, 5.0) == first
