"""Failures of the loop, the meters and the preheater, each on the simulator."""

from dataclasses import dataclass
from itertools import pairwise

import pytest

from chfrig.protocols.engine.engine import Engine
from chfrig.protocols.journal import Event, Point, State
from chfrig.rig.run.precheck import acknowledgements
from chfrig.rig.run.run_log import RunLog
from chfrig.rig.run.runner import Runner
from chfrig.rig.virtual.clock import Simulated
from chfrig.rig.virtual.simulation import simulated_link
from tests.support.cases import preset
from tests.support.rig_parts import (
    ANALOG,
    LOOP,
    METER,
    OWN_METER,
    PLC,
    PREHEATER,
    PUMP,
    WATTMETER,
)

RECORDED = (OWN_METER[0], OWN_METER[1] + "\nprotective = false")
SINGLE = "[steps]\nrefine = false\n"
# For faults that must strike at a known place on the curve.
PACED = '[steady]\nmax_drift = "0.2 K/min"\n'
NO_FLOW_METER = ('role = "mass_flow"\ntrip_below = "0.2 g/s"\nuncertainty = "4 %"', "")


@dataclass
class Seen:
    time: float
    watts: float
    shares: dict


class Run:
    """A simulated run, with the truth noted at each setting of the outputs."""

    def __init__(self, setup, *faults, seed=0, meddle=None):
        self.engine, self.items, self.seen = Engine(setup.plan), [], []
        link = simulated_link(setup, Simulated(seed, faults=faults), self.engine.run.conditions)
        self.link = link
        self.model, apply, attend = link.rig.model, link.rig.apply, link.attend

        def watch(setting):
            apply(setting)
            watts = self.model.heater_volts * self.model.heater_amps
            self.seen.append(Seen(link.now, watts, dict(setting.shares)))

        def attended(*arguments):
            return (meddle and meddle(self, link.now)) or attend(*arguments)

        link.rig.apply, link.attend = watch, attended
        finished = Runner(
            setup, self.engine, link, RunLog(None, [self.items.append], link.true_chf)
        ).run()
        self.tests = [each.summary.to_json() for each in finished]
        self.test, self.ended = self.tests[-1], link.now
        self.ending = (self.test["outcome"], self.test["reason"])

    def texts(self, kind):
        return [item.text for item in self.items if isinstance(item, Event) and item.kind == kind]

    def most(self, name, since=0.0):
        return max(seen.shares.get(name, 0.0) for seen in self.seen if seen.time >= since)

    @property
    def points(self):
        return [item for item in self.items if isinstance(item, Point)]


def test_a_sound_loop_finds_chf_with_no_warning_or_doubt():
    run = Run(preset("qu-mudawar", "", OWN_METER, more=METER + LOOP))
    assert run.ending == ("chf", "excursion") and run.test["confirmed"]
    assert set(run.test["flags"]) <= {"backflow", "second_approach", "flow_oscillation"}
    assert not run.engine.warnings and not run.texts("warning")


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("silent-instrument:meter", "instrument_silent"),
        ("failed-reading:flow", "sensor_fault"),
        ("frozen-reading:flow", "sensor_fault"),
        ("frozen-reading:p_out", "sensor_fault"),
        ("open-thermocouple:t_in", "sensor_fault"),
        ("stuck-thermocouple:t_in", "sensor_fault"),
        ("pump-stop", "flow_lost"),
    ],
)
def test_what_a_loop_goes_by_is_protective_and_its_failure_winds_nothing_up(fault, reason):
    run = Run(preset("qu-mudawar", "", OWN_METER, more=METER + LOOP), f"{fault}@400")
    assert run.ending == ("fault", reason)
    before, last = next(seen for seen in run.seen if seen.time > 395), run.seen[-1]
    assert last.shares["preheater"] == last.watts == 0
    for name in ("pump", "valve"):
        assert last.shares[name] == pytest.approx(before.shares[name], abs=0.05)


def test_a_flow_that_is_only_recorded_is_warned_of_and_flagged_once_it_is_lost():
    setup = preset("qu-mudawar", SINGLE, RECORDED, more=METER + PLC + PUMP)
    run = Run(setup, "silent-instrument:meter@400")
    assert run.engine.warnings == run.texts("warning") == ["The instrument meter fell silent."]
    assert run.ending[0] == "chf" and "flow_assumed" in run.test["flags"]
    assert [("flow_assumed" in p.flags) for p in run.points] == [p.time > 402 for p in run.points]
    assert run.model.loop.flow == pytest.approx(228 * setup.section.flow_area, rel=0.03)


def test_a_channel_that_nothing_depends_on_is_warned_of_and_ends_nothing():
    run = Run(preset("qu-mudawar", SINGLE), "open-thermocouple:t_out@400")
    assert run.ending[0] == "chf"
    assert run.engine.warnings == ["The channel t_out was open or out of range."]


def test_a_condition_that_is_never_measured_is_flagged():
    run = Run(preset("qu-mudawar", SINGLE, NO_FLOW_METER))
    assert "flow_assumed" in run.test["flags"]


@pytest.mark.parametrize("when", [0, 120, 200, 260, 300])
@pytest.mark.parametrize("fault", ["frozen-reading", "halved-reading"])
def test_an_analog_heater_does_not_follow_a_wrong_meter(fault, when):
    setup = preset("qu-mudawar", "", ANALOG, more=PLC + WATTMETER)
    run = Run(setup, f"{fault}:watts@{when}")
    assert run.ending[0] == "fault"
    assert run.ending[1] == ("heater_open" if (fault[0], when) == ("f", 0) else "power_mismatch")
    steps = [
        float(text.split(", ")[1].split()[0]) for text in run.texts("state") if ": to " in text
    ]
    assert max(seen.watts for seen in run.seen) < 1.6 * max(steps) + 25


def test_an_analog_heater_with_a_sound_meter_finds_chf_and_never_passes_max_power():
    assert Run(preset("qu-mudawar", "", ANALOG, more=PLC + WATTMETER)).test["confirmed"]
    setup = preset("qu-mudawar", "", ANALOG, ('"1450 W"', '"500 W"'), more=PLC + WATTMETER)
    run = Run(setup, seed=2)
    assert run.ending == ("no_chf", "power_limit")
    assert (140 * run.most("heater")) ** 2 / 8 <= 500.001


@pytest.mark.parametrize("fault", ["frozen-reading", "halved-reading"])
def test_nor_does_a_supply_give_a_result_by_a_wrong_meter(fault):
    run = Run(preset("qu-mudawar", more=WATTMETER), f"{fault}:watts@500")
    assert run.ending[0] == "fault"


@pytest.mark.parametrize("protocol", ["", SINGLE])
def test_a_thermocouple_that_jumps_and_stays_is_no_chf(protocol):
    run = Run(preset("qu-mudawar", protocol), "jumped-thermocouple@410")
    assert (*run.ending, run.test["channel"]) == ("fault", "sensor_fault", "tc4")
    assert run.test["chf_w_m2"] is None


@pytest.mark.parametrize(("loop", "when"), [("", 300), (PLC + PREHEATER, 100)])
def test_a_failed_chiller_is_not_called_backflow(loop, when):
    signless = "[simulation]\nwarning_signs = false\n"
    protocol = SINGLE + PACED + '[conditions]\ninlet_temperature = "20 degC"\n'  # little preheat
    run = Run(preset("qu-mudawar", protocol, more=loop + signless), f"chiller-failure@{when}")
    assert run.ending[0] == "chf"
    assert "inlet_warmed" in run.test["flags"] and "backflow" not in run.test["flags"]
    chf = max(run.points, key=lambda point: point.power)
    assert run.test["inlet_temperature_c"] == pytest.approx(chf.stats["t_in"].mean - 273.15)


def test_an_inlet_that_warmed_at_one_go_is_told_from_backflow_after_the_cut():
    def warm_the_bath(run, now):
        flow, _, pressure = run.model.loop.by_hand
        run.model.loop.by_hand = (flow, 303.15 + 6 * (now > 400), pressure)

    setup = preset("qu-mudawar", SINGLE + PACED, more="[simulation]\nwarning_signs = false\n")
    run = Run(setup, meddle=warm_the_bath)
    assert "backflow" in run.points[-1].flags
    assert "inlet_warmed" in run.test["flags"] and "backflow" not in run.test["flags"]
    assert run.test["inlet_temperature_c"] == pytest.approx(36, abs=0.2)


@pytest.mark.parametrize(("offset", "heated"), [(120, False), (30, True)])
def test_a_wall_that_is_hot_before_any_heating_is_named(offset, heated):
    setup = preset("qu-mudawar", SINGLE)

    def misread(run, now):
        station = setup.wiring.station("scanner")
        feelers = run.model._truths["scanner"]
        feelers[[t.name for t in station.taps].index("tc2")] = lambda rig: (
            rig.sensed["tc2"] + offset
        )

    run = Run(setup, meddle=misread)
    assert any(seen.watts for seen in run.seen) == heated
    assert f"tc2 reads {30 + offset} °C" in (
        run.texts("warning")[0] if heated else run.test["detail"]
    )


def test_a_preheater_that_does_not_warm_the_inlet_is_cut():
    def detach(run, now):
        run.model.loop.inlet = 295.15

    degas = '[campaign]\ndegas = "10 min"\ndegas_temperature = "90 degC"\n'
    run = Run(preset("qu-mudawar", degas, more=PLC + PREHEATER), meddle=detach)
    assert run.ending == ("fault", "conditions_not_reached")
    assert "preheater" in run.test["detail"]
    assert run.most("preheater") == 1 and run.ended < 400


def test_degassing_ends_if_its_conditions_never_come():
    degas = '[campaign]\ndegas = "10 min"\ndegas_temperature = "90 degC"\n'
    run = Run(preset("qu-mudawar", degas + '[tolerances]\ntimeout = "5 min"\n'), "pump-stop@0")
    assert (run.ending[1], "degassing" in run.test["detail"]) == ("conditions_not_reached", True)
    assert Run(preset("qu-mudawar", degas, more=PLC + PREHEATER)).ending[0] == "chf"


def test_a_preheater_with_no_flow_meter_must_be_vouched_for():
    asked = acknowledgements(preset("qu-mudawar", "", NO_FLOW_METER, more=PLC + PREHEATER), None)
    assert "preheater cannot wait" in asked[0]
    assert not acknowledgements(preset("qu-mudawar", more=PLC + PREHEATER), None)


@pytest.mark.parametrize("faults", [(), ("open-thermocouple@400",), ("pump-stop@400",)])
def test_after_any_ending_the_loop_cools_and_then_takes_its_safe_values(faults):
    shutdown = '[shutdown]\ncooling = "2 min"\npump = "0 %"\nvalve = "30 %"\n'
    run = Run(preset("qu-mudawar", SINGLE, more=LOOP + shutdown), *faults)
    cut = max(seen.time for seen in run.seen if seen.watts)
    stopped = next(seen.time for seen in run.seen if seen.time > cut and not seen.shares["pump"])
    assert 120 <= stopped - cut < 240
    assert run.seen[-1].shares == {"pump": 0.0, "valve": 0.3, "preheater": 0.0}


def test_overpressure_does_not_wait_for_the_cooling():
    shutdown = '[shutdown]\ncooling = "2 min"\npump = "0 %"\n'
    run = Run(preset("qu-mudawar", more=LOOP + shutdown), "overpressure@200")
    assert run.ending == ("fault", "pressure_limit")
    assert run.seen[-1].shares["pump"] == 0 and run.ended < 220


def test_a_limit_on_the_power_ends_the_campaign_and_no_test_has_a_result_unrun():
    protocol = '[conditions]\nmass_flux = ["200 kg/m2s", "228 kg/m2s", "250 kg/m2s"]\n'
    run = Run(preset("qu-mudawar", protocol, more=WATTMETER + 'trip_above = "300 W"\n'))
    assert [(test["outcome"], test["reason"]) for test in run.tests] == [("fault", "limit")]


def test_a_power_typed_far_too_high_is_walked_up_to_and_finds_chf():
    def type_it(run, now):
        if run.engine.state is State.SETTLE and not run.engine.run.operator.has_power and now > 150:
            run.engine.set_power(1400.0, now)

    run = Run(preset("qu-mudawar"), meddle=type_it)
    assert run.ending == ("chf", "excursion")
    powers = [point.power for point in run.points] + [max(seen.watts for seen in run.seen)]
    assert max(b - a for a, b in pairwise(powers)) < 40 * 4.48 * 1.05
    assert run.model.peak_wall < 273.15 + 190
    assert "walked up" in run.texts("warning")[0]


@pytest.mark.parametrize("known", ["", 'range = ["80 degC", "130 degC"]\n'])
def test_a_chiller_holds_the_saturation_temperature(known):
    protocol = SINGLE + '[conditions]\nsaturation_temperature = ["105 degC", "110 degC"]\n'
    chiller = '[actuators.chiller]\ninstrument = "plc"\noutput = "valve"\nsignal = [0, 100]\n'
    run = Run(preset("qu-mudawar", protocol, more=PLC + chiller + known))
    assert [test["outcome"] for test in run.tests] == ["chf", "chf"]
    pressures = [test["outlet_pressure_pa"] for test in run.tests]
    assert pressures == pytest.approx([1.209e5, 1.434e5], rel=0.01)
    assert not run.texts("prompt")


def misreading(name, change):
    """Has the guard see `change(time, value)` in place of a channel's readings."""

    def meddle(run, now):
        if not hasattr(run, "meddled"):
            run.meddled, feed = True, run.link.guard.feed
            (channel,) = (c for c in run.engine.run.plan.channels if c.name == name)

            def fed(block, now):
                for row, time in enumerate(block.times if block.source == channel.source else ()):
                    values = block.values[row]
                    values[channel.column] = change(time, values[channel.column])
                feed(block, now)

            run.link.guard.feed = fed

    return meddle


@pytest.mark.parametrize(
    ("name", "step", "frozen"),
    [("flow", 1e-5, 84e-5), ("flow", 1e-5, 85e-5), ("p_out", 1e3, 112e3)],
)
def test_a_quiet_meter_that_freezes_does_not_drive_its_actuator_away(name, step, frozen):
    setup = preset("qu-mudawar", SINGLE, OWN_METER, more=METER + LOOP)

    def coarse(time, value):
        return round(value / step) * step

    assert Run(setup, meddle=misreading(name, coarse)).ending[0] == "chf"
    run = Run(setup, meddle=misreading(name, lambda t, v: frozen if t > 300 else coarse(t, v)))
    assert (*run.ending, run.test["channel"]) == ("fault", "sensor_fault", name)
    before = next(seen for seen in run.seen if seen.time > 295)
    for actuator in ("pump", "valve"):
        assert run.seen[-1].shares[actuator] == pytest.approx(before.shares[actuator], abs=0.02)


def test_a_jump_that_a_logger_smooths_is_no_chf_either():
    shifted = misreading("tc4", lambda time, value: value + 15 * min(max(time - 410, 0), 1))
    assert Run(preset("qu-mudawar", SINGLE), meddle=shifted).ending == ("fault", "sensor_fault")


@pytest.mark.parametrize("meter", [OWN_METER, RECORDED])
def test_a_slow_meter_that_freezes_as_the_pump_stops_gives_no_plain_chf(meter):
    setup = preset("qu-mudawar", SINGLE, meter, more=METER + 'rate = "1 Hz"\n')
    run = Run(setup, "frozen-reading:flow@250", "pump-stop@251")
    assert run.ending[0] == "fault" if meter is OWN_METER else "flow_assumed" in run.test["flags"]


def test_a_first_step_that_is_never_reached_is_no_result():
    run = Run(preset("qu-mudawar", more=WATTMETER), "halved-reading:watts@0")
    assert run.ending == ("fault", "power_not_set")


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_wattmeter_is_not_taken_for_a_frozen_one(seed):
    slow = WATTMETER.replace("[channels", 'rate = "0.2 Hz"\n[channels')
    run = Run(preset("qu-mudawar", '[steps]\nmax = "60 W/cm2"\n', more=slow), seed=seed)
    assert run.ending == ("no_chf", "power_limit")
