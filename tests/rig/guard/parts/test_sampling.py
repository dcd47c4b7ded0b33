"""Hardware-timed samples to readings: their means, their times, AC, and the trace of a cut."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from chfrig.drivers.capabilities import InstrumentError, Samples
from chfrig.drivers.sensors import Sensor
from chfrig.drivers.specs import Input, InstrumentSpec
from chfrig.drivers.wiring import Station, Tap
from chfrig.rig.guard.sampling import Sampler

PERIOD = 1e-3


class Daq:
    """Its channels are volts, amps, power, resistance, and a temperature that never alternates."""

    def __init__(self, rate=10.0, ac=False, **options):
        inputs = (
            Input("v", low=-10, high=10, ac=ac),
            Input("i", low=-1, high=1, ac=ac),
            Input("t"),
        )
        taps = (
            Tap("v", "voltage", 0, Sensor(gain=10.0)),
            Tap("i", "current", 1, Sensor(gain=10.0)),
            Tap("w", "power", "power", Sensor()),
            Tap("r", "other", "resistance", Sensor()),
            Tap("t", "wall", 2, Sensor()),
        )
        spec = InstrumentSpec("daq", "mine", "", rate, inputs, options=options)
        self.sampler, self.now = Sampler(Station(spec, taps)), 0.0

    def take(self, volts, amps=1.0, wall=300.0, late=0.0):
        signals = np.column_stack(np.broadcast_arrays(np.divide(volts, 10), amps / 10, wall))
        self.now += len(signals) * PERIOD + late
        return self.sampler.readings(Samples(signals, PERIOD), self.now)

    def take_mains(self, count, hertz=50.0, volts=50.0, amps=2.0, lag=0.0, late=0.0):
        phase = 2 * np.pi * hertz * (self.now + late + PERIOD * np.arange(count)) + 0.3
        waves = volts * np.sin(phase), amps * np.sin(phase - lag)
        return self.take(*(math.sqrt(2) * wave for wave in waves), late=late).values


def test_a_reading_is_the_mean_of_its_samples_at_the_last_ones_time_and_so_is_the_power():
    read = Daq(500.0).take([10, 30, 50, 50], np.array([1, 3, 2, 2]), [300, 302, 0, 2])
    assert read.source == "daq"
    assert_allclose(read.times, [0.002, 0.004])
    assert_allclose(read.values, [[20, 2, 50, 10, 301], [50, 2, 100, 25, 1]])


@pytest.mark.parametrize("rate", [1000.0, 5000.0])
def test_samples_that_are_no_faster_than_the_rate_are_readings_and_leave_no_trace(rate):
    read = (daq := Daq(rate)).take([10, 20])
    assert read.source == "daq"
    assert_allclose(np.c_[read.times, read.values[:, 2]], [[0.001, 10], [0.002, 20]])
    daq.sampler.keep_trace(0.0)
    assert daq.sampler.take_trace(math.inf) is None


@pytest.mark.parametrize("failed", [[9.9e37, -9.9e37], [1e30, 0.0], [math.nan, 300.0]])
def test_one_failed_sample_fails_its_reading_and_two_overloads_do_not_cancel(failed):
    walls = Daq(500.0).take([1] * 4, wall=[*failed, 300, 300]).values[:, 4]
    assert_allclose(walls, [math.nan, 300])


@pytest.mark.parametrize("shape", [(0, 3), (3, 3), (2, 2), (2,)])
def test_samples_that_make_no_whole_readings_are_a_failure_of_the_driver(shape):
    with pytest.raises(InstrumentError, match="2 to a reading"):
        Daq(500.0).sampler.readings(Samples(np.ones(shape).tolist(), PERIOD), 1.0)


@pytest.mark.parametrize(
    ("late", "moved"),
    [(0.01, 1e-4), (0.5, PERIOD / 2), (0.501, 0.501), (-2e-4, -2e-4), (-0.05, -PERIOD / 2)],
)
def test_times_are_the_instruments_eased_toward_ours_and_start_afresh_after_a_break(late, moved):
    (daq := Daq(8.0)).take(np.ones(125))
    assert_allclose(daq.take(np.ones(250), late=late).times, np.array([0.25, 0.375]) + moved)


@pytest.mark.parametrize("rate", [10.0, 500.0])
def test_a_trace_runs_from_5_s_before_the_first_cut_to_2_s_after_it_and_is_given_once(rate):
    daq, traces = Daq(rate), {}
    for step in range(1, 29):
        daq.take(np.full(500, 20.0))
        if step in (20, 22, 26):
            daq.sampler.keep_trace(daq.now - 1.5 * (step == 26))
        if trace := daq.sampler.take_trace(daq.now):
            assert trace.source == "daq" and (trace.values[:, 2] == 20).all()
            traces[daq.now] = trace.times
    assert list(traces) == [12.0, 13.5]
    assert_allclose(traces[12.0], np.arange(4501, 12001) * PERIOD)
    assert_allclose(traces[13.5], np.arange(12001, 13501) * PERIOD)


@pytest.mark.parametrize("ac", [True, None])
@pytest.mark.parametrize(
    ("rate", "hertz", "options"),
    [
        (10.0, 50.0, {}),
        (10.0, 60.0, {}),
        (100.0, 60.0, {}),
        (1000.0, 50.0, {}),
        (50.0, 60.0, {"mains_frequency": 60.0}),
    ],
)
def test_ac_is_rms_and_its_power_the_mean_over_whole_cycles_at_any_rate(ac, rate, hertz, options):
    daq, lag = Daq(rate, ac, **options), math.acos(0.8)
    values = np.concatenate([daq.take_mains(count, hertz, lag=lag) for count in (200, 100, 100)])
    error = 0.01 if options else 1e-9  # One cycle is no whole number of samples.
    assert_allclose(values, [[50, 2, 80, 25, 300]] * round(0.4 * rate), rtol=error)


def test_a_window_of_cycles_reaches_back_into_earlier_blocks_but_not_across_a_break():
    (daq := Daq(50.0, True)).take_mains(200)
    powers = [daq.take_mains(20, amps=0.0)[0, 2] for _ in range(6)]
    assert_allclose(powers, [80, 60, 40, 20, 0, 0], atol=1e-9)
    assert_allclose(daq.take_mains(20, late=1.0)[0, :3], [50, 2, 100])


def test_a_failed_sample_fails_every_window_that_holds_it_and_no_other():
    (daq := Daq(1000.0, None)).take_mains(200)
    failed = np.r_[daq.take([math.nan]).values[:, 0], daq.take_mains(150)[:, 0]]
    assert np.isnan(failed).tolist() == [True] * 100 + [False] * 51
    assert_allclose(failed[100:], 50)


def test_dc_keeps_its_sign_and_its_steps_unless_it_is_stated_to_be_ac():
    step = np.repeat([0.0, -40.0], [190, 10])
    assert_allclose(Daq(100.0, None).take(step).values[-2:, 0], [0, -40])
    assert_allclose(Daq(100.0, True).take(step).values[-1, 0], math.sqrt(160))


@pytest.mark.parametrize(
    ("high", "low", "alternates"),
    [
        (40, -20.1, True),
        (20.1, -40, True),
        (40, -19.9, False),
        (0.52, -0.52, True),
        (0.5, -0.5, False),
    ],
)
def test_it_alternates_if_the_weaker_swing_is_over_half_the_stronger_and_above_the_noise(
    high, low, alternates
):
    (volts,) = Daq(10.0, None).take([high, low] * 50).values[:, 0]
    assert volts == pytest.approx(
        math.hypot(high, low) / 2**0.5 if alternates else (high + low) / 2
    )


def test_a_block_is_taken_as_ac_only_from_where_it_alternates():
    (daq := Daq(10.0, None)).take(np.zeros(100))
    assert_allclose(daq.take([-40] * 100 + [40, -40] * 50).values[:, 0], [-40, 40])
