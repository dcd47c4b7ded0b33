"""Where the pump, the valve and the preheater stand, in a run and after it."""

import pytest

from chfrig.protocols.readings import Channel
from chfrig.protocols.safety.actuation import Actuation, ActuatorLimits, HeaterState
from tests.support.scans import block

OFF, ON, UNKNOWN = HeaterState.OFF, HeaterState.ON, HeaterState.UNKNOWN
LIMITS = ActuatorLimits(safe={"pump": 0.0, "valve": 1.0}, cooling=60.0)


def running(heating=True, limits=LIMITS, **outputs):
    actuation = Actuation(limits)
    actuation.ask({"pump": 0.5} | outputs, {}, heating)
    return actuation


def pump_at(actuation, now, heater=OFF):
    actuation.tick(now, heater)
    return actuation.shares(may_heat=False)["pump"]


def cooling_since_100_s():
    (actuation := running()).end(at_once=False)
    actuation.tick(100.0, OFF)
    return actuation


def test_no_output_leaves_its_range():
    actuation = Actuation(ActuatorLimits(highest={"pump": 0.8}))
    actuation.ask({"pump": 0.9, "valve": 1.5, "chiller": -0.1}, {}, False)
    assert actuation.shares(may_heat=True) == {"pump": 0.8, "valve": 1.0, "chiller": 0.0}


def test_an_actuator_that_is_no_longer_named_stays_but_the_preheater_goes_off():
    actuation = running(preheater=0.3)
    actuation.ask({"valve": 0.2}, {}, False)
    assert actuation.shares(may_heat=True) == {"pump": 0.5, "valve": 0.2, "preheater": 0.0}


def test_after_an_ending_each_goes_back_to_where_it_held_its_target_whatever_is_asked():
    actuation = Actuation(LIMITS)
    actuation.ask({"pump": 1.0, "valve": 0.2}, {"pump": 0.4}, True)
    assert actuation.shares(may_heat=True) == {"pump": 1.0, "valve": 0.2}
    actuation.end(at_once=False)
    actuation.ask({"pump": 0.0}, {"pump": 0.0}, False)
    assert actuation.shares(may_heat=False) == {"pump": 0.4, "valve": 0.2}


def test_a_run_that_goes_on_never_shuts_down():
    actuation = running(heating=False)
    assert [pump_at(actuation, 1e3, heater) for heater in HeaterState] == [0.5] * 3
    assert not actuation.has_shut_down and actuation.cooling_left() == 0


def test_the_cooling_is_counted_from_when_the_heater_is_confirmed_off():
    (actuation := running()).end(at_once=False)
    assert pump_at(actuation, 100.0, UNKNOWN) == 0.5 and actuation.cooling_left() == 60
    assert pump_at(actuation, 200.0) == 0.5 and actuation.cooling_left() == 60
    assert pump_at(actuation, 259.75) == 0.5 and actuation.cooling_left() == 0.25
    assert pump_at(actuation, 260.0) == 0 and actuation.has_shut_down
    assert actuation.shares(may_heat=False) == {"pump": 0.0}  # The valve was never taken over.


@pytest.mark.parametrize(
    ("heating", "outputs", "cooling"),
    [(True, {}, 60), (False, {"preheater": 0.01}, 60), (False, {"preheater": 0.0}, 0)],
)
def test_only_a_loop_that_was_heated_at_some_time_is_cooled(heating, outputs, cooling):
    actuation = running(heating, **outputs)
    actuation.ask({}, {}, heating=False)
    actuation.end(at_once=False)
    assert actuation.cooling_left() == cooling


@pytest.mark.parametrize("heated", [True, False])
def test_a_heater_that_comes_on_after_the_shutdown_restarts_the_pump_and_the_cooling(heated):
    (actuation := running(heated)).end(at_once=False)
    actuation.tick(0.0, OFF)
    assert [pump_at(actuation, 60.0, heater) for heater in (OFF, UNKNOWN, ON)] == [0, 0, 0.5]
    assert [pump_at(actuation, now) for now in (70.0, 129.75, 130.0)] == [0.5, 0.5, 0]


def test_the_pump_outlasts_its_cooling_while_the_heater_is_unknown():
    assert pump_at(cooling_since_100_s(), 500.0, UNKNOWN) == 0.5


def test_a_restart_keeps_the_outputs_and_still_owes_the_cooling_that_was_under_way():
    (earlier := cooling_since_100_s()).tick(140.0, OFF)
    actuation = earlier.restarted(LIMITS, {"pump": 0.7})
    assert actuation.cooling_left() == 20
    actuation.end(at_once=False)
    assert [pump_at(actuation, now) for now in (141.0, 159.75, 160.0)] == [0.7, 0.7, 0]


def test_an_ending_at_once_leaves_out_all_cooling():
    for actuation in (running(), cooling_since_100_s().restarted(LIMITS, {"pump": 0.5})):
        actuation.end(at_once=True)
        assert actuation.cooling_left() == 0 and pump_at(actuation, 100.0) == 0


def test_the_preheater_is_held_to_the_inlets_latest_reading_also_across_a_restart():
    limits = ActuatorLimits(hottest_inlet=330.0)
    actuation = Actuation(limits, Channel("t_in", "daq", 1, "inlet_temperature", 0.25))
    actuation.feed(block("daq", 1.0, [400, 400], [400, 400], [400, 320]), expires=2.0)
    actuation.feed(block("other", 1.0, [400, 400]), expires=2.0)
    actuation = actuation.restarted(limits, {"preheater": 0.3})
    assert actuation.shares(may_heat=True) == {"preheater": 0.3}
    actuation.tick(2.25, OFF)
    assert actuation.shares(may_heat=True) == {"preheater": 0.0}
    actuation.feed(block("daq", 2.5, [400, 320]), expires=3.5)
    assert actuation.shares(may_heat=True) == {"preheater": 0.3}


def test_the_inlet_is_read_from_its_own_column():
    limits = ActuatorLimits(hottest_inlet=330.0)
    actuation = Actuation(limits, Channel("t_in", "daq", 0, "inlet_temperature", 0.25))
    actuation.feed(block("daq", 1.0, [340, 300]), expires=2.0)
    actuation = actuation.restarted(limits, {"preheater": 0.3})
    assert actuation.shares(may_heat=True) == {"preheater": 0.0}
