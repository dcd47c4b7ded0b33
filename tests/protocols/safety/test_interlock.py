import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chfrig.protocols.readings import Block, Channel
from chfrig.protocols.reasons import Alarm, Reason
from chfrig.protocols.regulation.regulator import HeaterLimits, Regulator
from chfrig.protocols.safety.actuation import Actuation, ActuatorLimits, HeaterState
from chfrig.protocols.safety.interlock import Demand, Interlock, InterlockSettings

CHANNELS = (
    Channel("tc", "daq", 0, "wall", 0.1, True, trip_above=470.0),
    Channel("flow", "daq", 1, "mass_flow", 0.1, True, trip_below=2e-4),
    Channel("p", "daq", 2, "outlet_pressure", 0.1, True, trip_above=3e5),
    Channel("power", "daq", 3, "power", 0.1, True),
    Channel("spare", "daq", 4, "wall", 0.1),
)
NORMAL = {"tc": 400.0, "flow": 8e-4, "p": 1e5, "power": 500.0, "spare": 400.0}


class Rig:
    def __init__(self, power=500.0, **settings):
        self.now, self.demand = 0.0, Demand(power, {"pump": 0.5, "preheater": 0.5 * bool(power)})
        self.interlock = Interlock(InterlockSettings(CHANNELS, 1000.0, **settings), 0.0)
        self.scan(1, renew=False, power=0.0)
        self.scan(100, power=power)

    def scan(self, count, renew=True, silent=False, **values):
        for _ in range(count):
            self.now += 0.1
            if renew:
                self.interlock.demand(self.demand, self.now)
            if not silent:
                row = np.array([list((NORMAL | values).values())])
                self.interlock.feed(Block("daq", np.array([self.now]), row), self.now)
            self.interlock.tick(self.now)
        return [alarm.reason for alarm in self.interlock.alarms]


@pytest.mark.parametrize(
    ("reason", "fires", "quiet"),
    [
        ("temperature_limit", (1, {"tc": 470.1}), (1, {"tc": 469.9})),
        ("excursion", (2, {"tc": 405.0}), (50, {"tc": 402.0})),
        ("flow_limit", (1, {"flow": 1.9e-4}), (50, {"flow": 2.1e-4})),
        ("pressure_limit", (1, {"p": 3.01e5}), (50, {"p": 2.99e5})),
        ("sensor_fault", (1, {"tc": math.nan}), (50, {"spare": math.nan})),
        ("sensor_fault", (1, {"flow": math.inf}), (50, {"spare": 900.0})),
        ("sensor_fault", (1, {"p": -math.inf}), (50, {"spare": -math.inf})),
        ("power_surge", (2, {"power": 700.0}), (50, {"power": 600.0})),
        ("power_surge", (1, {"power": 1150.0}), (1, {"power": 700.0})),
        ("heater_open", (35, {"power": 0.0}), (30, {"power": 0.0})),
        ("instrument_silent", (6, {"silent": True}), (4, {"silent": True})),
        ("runner_lost", (16, {"renew": False}), (14, {"renew": False})),
    ],
)
def test_each_rule_fires_and_stays_quiet(reason, fires, quiet):
    calm = Rig()
    assert calm.scan(quiet[0], **quiet[1]) == []
    assert calm.interlock.power == 500
    rig = Rig()
    assert rig.scan(fires[0], **fires[1])[0] == reason
    rig.scan(5)
    assert rig.interlock.power == 0
    assert rig.interlock.outputs == {"pump": 0.5, "preheater": 0.0}


def test_a_low_limit_waits_for_the_heat_but_then_acts_before_it():
    rig = Rig(power=0.0)
    assert rig.scan(20, flow=0.0, power=0.0) == []
    rig.interlock.demand(Demand(100.0), rig.now)
    assert rig.interlock.power == 0
    assert rig.interlock.alarms[0].reason == "flow_limit"


def test_no_power_is_given_before_the_first_readings():
    interlock = Interlock(InterlockSettings(CHANNELS, 1000.0), 0.0)
    interlock.demand(Demand(100.0), 0.0)
    assert interlock.power == 0


def test_a_heater_that_stays_on_is_a_fault():
    rig = Rig()
    rig.demand = Demand(0.0)
    assert rig.scan(30) == []
    assert rig.scan(10) == ["power_surge"]


@pytest.mark.parametrize(
    ("reason", "seen", "power"),
    [("excursion", 1, 80), ("excursion", 0, 0), ("stop", 1, 0), ("sensor_fault", 1, 0)],
)
def test_only_a_chf_that_the_runner_has_seen_can_be_cleared(reason, seen, power):
    rig = Rig()
    rig.interlock.trip(Alarm(rig.now, Reason(reason), None, ""))
    rig.interlock.demand(Demand(80.0, approach=1, alarms_seen=seen), rig.now)
    assert rig.interlock.power == power


@pytest.mark.parametrize(
    ("measuring", "back", "power"), [({"daq"}, True, 80), ({"daq"}, False, 0), (set(), True, 0)]
)
def test_a_silence_is_cleared_only_once_an_instrument_that_heats_nothing_is_back(
    measuring, back, power
):
    rig = Rig(measuring=frozenset(measuring))
    assert rig.scan(10, silent=True) == ["instrument_silent"]
    rig.scan(5, silent=not back, power=0.0)
    assert rig.interlock.power == 0
    rig.interlock.demand(Demand(80.0, approach=1, alarms_seen=1), rig.now)
    assert rig.interlock.power == power


anything = st.floats(allow_nan=True, allow_infinity=True).map(
    lambda x: x if not 1e12 < abs(x) < math.inf else 1e12
)
actions = st.one_of(
    st.tuples(
        st.just("scan"), st.dictionaries(st.sampled_from(list(NORMAL)), anything, max_size=2)
    ),
    st.tuples(
        st.just("ask"),
        st.builds(
            Demand,
            anything | st.floats(0, 2000),
            approach=st.integers(0, 2),
            alarms_seen=st.integers(0, 2),
        ),
    ),
    st.tuples(st.just("trip"), st.sampled_from(["stop", "excursion"])),
    st.tuples(st.just("wait"), st.floats(0, 3)),
)


@given(st.lists(actions, max_size=40))
def test_no_sequence_leaves_power_after_a_trip_or_above_the_limit(sequence):
    rig = Rig()
    interlock, cleared, approach = rig.interlock, 0, 0
    for action, argument in sequence:
        if action == "scan":
            rig.scan(1, **argument)
        elif action == "ask":
            rig.demand = argument
        elif action == "trip":
            interlock.trip(Alarm(rig.now, Reason(argument), None, ""))
        else:
            rig.now += argument
            interlock.tick(rig.now)
        alarms = interlock.alarms
        acknowledged = rig.demand.approach != approach and rig.demand.alarms_seen <= len(alarms)
        if acknowledged and not interlock.tripped:
            cleared, approach = rig.demand.alarms_seen, rig.demand.approach
        interlock.demand(rig.demand._replace(approach=approach), rig.now)
        assert 0 <= interlock.power <= 1000
        if alarms[cleared:] or any(alarm.reason.latches for alarm in alarms):
            assert interlock.power == 0


def test_stopped_pulses_are_a_fault_only_while_something_heats(monkeypatch):
    pulses = replace(CHANNELS[1], needs_flow=True)
    monkeypatch.setitem(globals(), "CHANNELS", (CHANNELS[0], pulses, *CHANNELS[2:]))
    assert Rig(power=0.0).scan(5, flow=math.nan, power=0.0) == []
    assert Rig().scan(1, flow=math.nan) == ["sensor_fault"]


def test_a_runner_that_pauses_while_nothing_heats_ends_no_campaign():
    assert Rig(power=0.0).scan(50, renew=False, power=0.0) == []
    rig = Rig()
    rig.interlock.trip(Alarm(rig.now, Reason.EXCURSION, "tc", ""))
    assert rig.scan(50, renew=False, power=0.0) == ["excursion"]
    rig = Rig(power=0.0)
    rig.demand = Demand(0.0, {"preheater": 0.5})
    rig.scan(1, power=0.0)
    assert rig.scan(16, renew=False, power=0.0) == ["runner_lost"]


def test_a_supply_found_on_has_time_to_go_off():
    for scans, alarms in ((10, []), (40, ["power_surge"])):
        rig = Rig(power=0.0)
        rig.interlock = Interlock(rig.interlock.settings, rig.now)
        rig.scan(scans, power=300.0)
        assert rig.scan(50, power=0.0) == alarms


def test_a_meter_that_lags_a_step_winds_up_no_overshoot():
    regulator, given = Regulator(HeaterLimits(8.0)), [400.0] * 4
    for scan in range(60):
        now, ohms = scan / 4, 8.0 if scan < 40 else 8.4
        given.append(regulator.drive(400.0 if scan < 20 else 500.0, now).volts ** 2 / ohms)
        regulator.observe(np.array([now]), np.array([given[-5 if scan < 40 else -1]]))
    assert max(given) < 503
    assert given[-1] == pytest.approx(500, rel=0.01)  # a real shortfall is still made up


def test_the_pump_never_stops_on_a_heater_that_may_be_on():
    rig = Rig(actuators=ActuatorLimits(safe={"pump": 0.0}, cooling=60.0))
    rig.interlock.trip(Alarm(rig.now, Reason.PRESSURE_LIMIT, "p", "too high"))
    rig.interlock.tick(rig.now + 100, HeaterState.UNKNOWN)
    assert rig.interlock.outputs["pump"] == 0.5
    rig.interlock.tick(rig.now + 101, HeaterState.OFF)
    assert rig.interlock.outputs["pump"] == 0


def test_the_preheater_gets_nothing_above_its_limit_or_without_its_sensor():
    inlet = Channel("t_in", "daq", 0, "inlet_temperature", 0.1)
    actuation = Actuation(ActuatorLimits({"preheater": 0.8}, hottest_inlet=330.0), inlet)
    actuation.ask({"preheater": 5.0, "pump": math.nan}, {}, False)

    def shares(reading, now=1.0):
        actuation.feed(Block("daq", np.array([0.5]), np.array([[reading]])), expires=1.0)
        actuation.tick(now, HeaterState.OFF)
        return actuation.shares(may_heat=True)

    assert actuation.shares(may_heat=True)["preheater"] == 0
    assert shares(330.0) == {"preheater": 0.8, "pump": 0.0}
    assert [shares(*given)["preheater"] for given in [[331.0], [math.nan], [329.0, 1.1]]] == [0] * 3
