"""The engine, on a rig so simple that it is written here."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chfrig.protocols.engine.engine import Engine
from chfrig.protocols.journal import Event, Point, State
from chfrig.protocols.procedures.requests import Cool, Establish, OpenTest, SetPower, Settle, Trip
from chfrig.protocols.readings import Block, by_source
from chfrig.protocols.reasons import Alarm, Reason
from tests.support.cases import preset
from tests.support.rig_parts import PLC, PUMP

PROTOCOL = """
[steps]
strategy = "fixed"
first = "50 W/cm2"
size = "50 W/cm2"
max = "250 W/cm2"
[steady]
window = "2 s"
max_drift = "0.2 K/min"
timeout = "10 s"
"""


@pytest.fixture(scope="module")
def plan():
    return preset("qu-mudawar", PROTOCOL).plan


class Toy:
    def __init__(self, plan, **options):
        self.engine, self.now, self.power, self.records = Engine(plan, **options), 0.0, 0.0, []
        self.off = {}  # by role: a function of the time and the true value

    def run(self, seconds=300, until=None):
        plan = self.engine.run.plan
        for _ in range(round(seconds * 4)):
            if self.engine.state in (until, State.DONE):
                break
            self.now += 0.25
            wall = 303.15 + min(self.power / 4, 70) + self.power / 40
            truth = {"wall": wall, "power": self.power, "outlet_pressure": 1.13e5}
            truth |= {"mass_flow": 228 * plan.section.flow_area, "inlet_temperature": 303.15}
            truth |= {role: change(self.now, truth[role]) for role, change in self.off.items()}
            for source, group in by_source(plan.channels).items():
                row = np.array([[truth.get(channel.role, math.nan) for channel in group]])
                self.engine.feed(Block(source, np.array([self.now]), row))
            self.power = self.engine.advance(self.now).power
            self.records += self.engine.take_records()
        return self

    def excursion(self):
        self.engine.alarm(Alarm(self.now, Reason.EXCURSION, "tc4", "rose"))
        return self.run()

    def at_step(self, count):
        while len(self.points) < count:
            self.run(0.25)
        return self.run(1.5)

    @property
    def points(self):
        return [record for record in self.records if isinstance(record, Point)]

    @property
    def ending(self):
        result = self.engine.run.results[-1]
        return result.outcome, result.reason


def test_every_transition_is_recorded_with_its_reason(plan):
    toy = Toy(plan).at_step(1).excursion()
    moves = [r for r in toy.records if isinstance(r, Event) and r.kind == "state"]
    step = [State.STEP, State.SETTLE]
    path = [State.ESTABLISH, *step, State.RECORD, *step, State.TRIPPED, State.COOL, State.DONE]
    assert [move.data["to"] for move in moves] == path
    assert [move.data["from"] for move in moves] == [State.CHECK, *path[:-1]]
    assert all(move.text.partition(": ")[2] for move in moves)


def test_an_excursion_is_bracketed_from_the_last_stable_point(plan):
    toy = Toy(plan).at_step(2).excursion()
    assert toy.ending == ("chf", "excursion")
    assert toy.engine.run.results[0].bracket == pytest.approx((448, 672))


def test_every_cut_is_one_alarm_whoever_decided_it(plan):
    by_guard, by_runner = Toy(plan).at_step(1).excursion(), Toy(plan).run()
    for toy, reason in ((by_guard, "excursion"), (by_runner, "power_limit")):
        alarms = [r for r in toy.records if isinstance(r, Event) and r.kind == "alarm"]
        assert [(alarm.test, alarm.data["reason"]) for alarm in alarms] == [(0, reason)]


def test_a_point_that_later_runs_away_at_the_same_power_was_not_stable(plan):
    toy = Toy(plan).at_step(2)
    toy.engine.set_power(672.0, toy.now)
    toy.run(until=State.HOLD).excursion()
    assert len(toy.points) == 3
    assert toy.engine.run.results[0].bracket == pytest.approx((448, 672))


def test_reaching_the_top_is_no_chf(plan):
    toy = Toy(plan).run()
    assert toy.ending == ("no_chf", "power_limit")
    assert len(toy.points) == 5


@pytest.mark.parametrize(
    ("role", "fires", "quiet", "reason"),
    [
        ("mass_flow", 0.6, 0.9, "flow_lost"),
        ("outlet_pressure", 1.3, 1.1, "pressure_rise"),
        ("power", 1.15, 1.05, "power_surge"),
    ],
)
def test_an_excursion_that_coincides_with_an_upset_is_a_fault(plan, role, fires, quiet, reason):
    for factor, ending in ((fires, ("fault", reason)), (quiet, ("chf", "excursion"))):
        toy = Toy(plan).at_step(3)
        toy.engine.pause(True, toy.now)
        toy.off[role] = lambda now, value, factor=factor: value * factor
        assert toy.run(2).excursion().ending == ending


def test_a_sensor_fault_just_after_the_cut_spoils_the_chf(plan):
    toy = Toy(plan).at_step(2)
    toy.engine.alarm(Alarm(toy.now, Reason.EXCURSION, "tc3", "rose"))
    toy.run(1).engine.alarm(Alarm(toy.now, Reason.SENSOR_FAULT, "tc4", "frozen"))
    assert toy.run().ending == ("fault", "sensor_fault")


def test_a_rise_below_saturation_is_no_chf(plan):
    toy = Toy(plan).at_step(0).run(until=State.SETTLE)
    assert toy.excursion().ending == ("fault", "unexplained_rise")


@pytest.mark.parametrize(
    ("later", "ending"),
    [(None, ("no_chf", "temperature_limit")), ("excursion", ("chf", "excursion"))],
)
def test_a_temperature_limit_is_chf_only_with_an_excursion(plan, later, ending):
    toy = Toy(plan).at_step(2)
    for reason in filter(None, ("temperature_limit", later)):
        toy.engine.alarm(Alarm(toy.now, Reason(reason), "tc4", ""))
    assert toy.run().ending == ending


def test_a_step_that_never_settles_is_marked_and_the_test_goes_on(plan):
    toy = Toy(plan).at_step(1)
    toy.off["wall"] = lambda now, value: value + math.cos(4 * math.pi * now)
    assert [point.flags for point in toy.at_step(3).points] == [(), ("unsettled",), ("unsettled",)]


def test_a_wall_still_climbing_at_the_timeout_ends_the_test(plan):
    toy = Toy(plan).at_step(1)
    toy.off["wall"] = lambda now, value: value + 0.1 * now
    assert toy.run().ending == ("no_chf", "never_settled")


def test_a_supply_that_cannot_reach_the_power_ends_the_test(plan):
    toy = Toy(plan)
    toy.off["power"] = lambda now, value: min(value, 500)
    assert toy.run().ending == ("no_chf", "power_limit")
    assert len(toy.points) == 2


def test_the_superheat_limit_ends_the_test(plan):
    assert Toy(replace(plan, max_superheat=5)).run().ending == ("no_chf", "superheat_limit")


def test_a_wall_that_never_follows_the_power_is_a_fault(plan):
    toy = Toy(plan)
    toy.off["wall"] = lambda now, value: 303.15
    assert toy.run().ending == ("fault", "sensor_fault")
    assert len(toy.points) == 1


def test_conditions_off_target_prompt_and_keep_the_heater_off(plan):
    toy = Toy(replace(plan, tolerances=replace(plan.tolerances, timeout=60.0)))
    toy.off["mass_flow"] = lambda now, value: 0.9 * value
    assert toy.run(20).power == 0
    assert "Set the flow to 0.845" in toy.engine.prompt.text
    assert toy.run(100).ending == ("fault", "conditions_not_reached")


def test_no_power_is_asked_for_until_the_check_is_confirmed(plan):
    toy = Toy(plan, questions=["No watchdog."]).run(20)
    assert (toy.engine.state, toy.power) == (State.CHECK, 0)
    toy.engine.agree()
    assert toy.run(5).power > 0


STATES = [State.CHECK, State.ESTABLISH, State.STEP, State.SETTLE, State.TRIPPED, State.COOL]


@pytest.mark.parametrize("state", STATES)
def test_stop_from_any_state_ends_the_campaign(plan, state):
    toy = Toy(replace(plan, tests=plan.tests * 2)).run(until=state)
    assert toy.engine.state is state
    toy.engine.alarm(Alarm(toy.now, Reason.STOP, None, "stopped"))
    assert toy.run(0.25).power == 0
    assert toy.run().engine.halt.reason == "stop"
    assert len(toy.engine.run.results) == 1


@pytest.mark.parametrize("state", STATES)
def test_pause_from_any_state_adds_no_power_until_resumed(plan, state):
    toy = Toy(replace(plan, tests=plan.tests * 2)).run(until=state)
    power = toy.power
    toy.engine.pause(True, toy.now)
    assert toy.run(60).engine.state is State.PAUSED
    assert toy.power == power
    toy.engine.pause(False, toy.now)
    assert [r.outcome for r in toy.run().engine.run.results] == ["no_chf"] * 2


def test_a_power_set_by_hand_gives_a_point_while_paused(plan):
    toy = Toy(plan).at_step(2)
    toy.engine.pause(True, toy.now)
    toy.run(20).engine.set_power(300.0, toy.now)
    assert toy.run(20).points[-1].power == pytest.approx(300)


@pytest.mark.parametrize(
    ("noise", "step", "sticks", "within"),
    [(0.03, 0.01, True, 4), (0.0, 0.01, True, 25), (0.03, 0.01, False, 0), (0.03, 0.5, False, 0)],
)
def test_a_wall_that_sticks_is_found_however_fine_the_steps(noise, step, sticks, within):
    fine = PROTOCOL.replace('size = "50', 'size = "1').replace('first = "50', 'first = "90')
    toy, random = Toy(preset("qu-mudawar", fine.replace("250", "125")).plan), Random(0)
    toy.off["wall"] = lambda now, value: step * round(random.gauss(value, noise) / step)
    toy.at_step(4)
    if sticks:
        last = toy.points[-1].stats["tc4"].mean
        toy.off["wall"] = lambda now, value: step * round(last / step)
    assert (toy.run(600).ending[1] == "sensor_fault") == sticks
    assert not sticks or len(toy.points) <= 4 + within


@pytest.mark.parametrize(
    ("gain", "inlet_fall", "loose"), [(0.0, 0, True), (0.1, 0, False), (0.1, 0.1, False)]
)
def test_a_wall_that_came_loose_into_a_warmer_room_is_found(gain, inlet_fall, loose):
    """It rises once, to the room's temperature. A sound one may stand still as the inlet cools."""
    small = PROTOCOL.replace('"50', '"10').replace("250", "40")
    toy, random = Toy(preset("qu-mudawar", small).plan), Random(0)

    def liquid():
        return 303.15 - inlet_fall * max(toy.power - 45, 0)

    toy.off["inlet_temperature"] = lambda now, value: liquid()
    toy.off["wall"] = lambda now, value: random.gauss(
        liquid() + 3 * (toy.power > 0) + gain * toy.power, 0.03
    )
    assert (toy.run().ending[1] == "sensor_fault") == loose
    assert len(toy.points) == (2 if loose else 4)


def test_a_wall_that_does_not_cool_halts_the_campaign(plan):
    toy = Toy(replace(plan, tests=plan.tests * 2, cool_timeout=20)).at_step(2)
    toy.off["wall"] = lambda now, value: 450
    assert toy.excursion().engine.halt.reason == "not_cooled"
    assert [result.outcome for result in toy.engine.run.results] == ["chf"]


commands = (
    st.sampled_from(
        ["pause", "resume", "record", "run", "run", "excursion", "stop", "sensor_fault"]
    )
    | st.floats()
)


@settings(max_examples=40)
@given(st.lists(commands, max_size=25))
def test_no_commands_leave_power_asked_for_after_a_trip_or_above_the_limit(plan, sequence):
    toy, tripped = Toy(plan).run(3), False
    for command in sequence:
        trial = toy.engine.run.begun_test
        if command in ("pause", "resume"):
            toy.engine.pause(command == "pause", toy.now)
        elif command in ("excursion", "stop", "sensor_fault"):
            toy.engine.alarm(Alarm(toy.now, Reason(command), "tc4", ""))
            tripped = True
        elif trial and command != "run":
            with suppress(ValueError):
                toy.engine.record_now(toy.now) if command == "record" else toy.engine.set_power(
                    command, toy.now
                )
        toy.run(2.5)
        assert 0 <= toy.engine.advance(toy.now).power <= (0 if tripped else plan.max_power)


def test_a_reading_that_jumps_and_stays_up_unheated_was_no_chf(plan):
    toy = Toy(replace(plan, cool_timeout=20)).at_step(2)
    toy.off["wall"] = lambda now, value: 900
    toy.engine.alarm(Alarm(toy.now, Reason.EXCURSION, "tc4", "rose", 385.0))
    assert toy.run().ending == ("fault", "sensor_fault")


@pytest.mark.parametrize(("silences", "ending"), [(2, "power_limit"), (3, "instrument_silent")])
def test_a_silence_while_degassing_neither_ends_it_nor_cuts_it_short(plan, silences, ending):
    toy = Toy(replace(plan, degas_time=60))
    for _ in range(silences):
        assert toy.run(10).engine.state is State.DEGAS
        toy.engine.alarm(Alarm(toy.now, Reason.INSTRUMENT_SILENT, "tc1", "silent", passing=True))
    assert toy.run().ending[1] == ending
    assert all(point.time > 60 for point in toy.points)


@pytest.mark.parametrize("how", ["skipped", "by hand"])
def test_a_trip_is_not_repeated_once_the_operator_has_stepped_in(plan, how):
    repeating = replace(plan, steps=replace(plan.steps, refine=True))
    untouched, toy = (Toy(repeating).at_step(2) for _ in range(2))
    assert untouched.excursion().engine.run.results[0].approaches == 2
    if how == "by hand":
        toy.engine.set_power(672.0, toy.now)
    toy.engine.alarm(Alarm(toy.now, Reason.EXCURSION, "tc4", "rose"))
    if how == "skipped":
        toy.run(until=State.COOL).engine.alarm(Alarm(toy.now, Reason.SKIPPED, None, ""))
    (result,) = toy.run().engine.run.results
    assert (result.outcome, result.approaches, result.confirmed) == ("chf", 1, False)


def stubborn(plan, results):
    """It catches every trip, never cools or closes its test, and asks for too much."""
    yield OpenTest(0)
    while True:
        for request in (Establish(), SetPower(450.0), Settle(), SetPower(1e6), Settle()):
            with suppress(Trip):
                yield request


def test_a_procedure_that_ignores_its_trips_is_cooled_and_bounded_all_the_same(plan):
    toy = Toy(plan, procedure=stubborn)
    for _ in range(3):
        while toy.power < plan.max_power:
            toy.run(0.25)
        assert toy.power == plan.max_power
        toy.engine.alarm(Alarm(toy.now, Reason.EXCURSION, "tc4", "rose"))
        toy.off["wall"] = lambda now, value: 450
        assert toy.run(30).power == 0 and toy.engine.state is State.COOL
        toy.off.clear()
    assert all(toy.run(0.25).power == 0 for _ in range(200))


@pytest.mark.parametrize("reason", [Reason.SENSOR_FAULT, Reason.STOP, Reason.TEMPERATURE_LIMIT])
def test_a_procedure_cannot_clear_a_fault_by_catching_it(plan, reason):
    toy = Toy(plan, procedure=stubborn).at_step(1)
    toy.engine.alarm(Alarm(toy.now, reason, "tc4", ""))
    assert all(toy.run(0.25).power == 0 for _ in range(200))


def test_a_procedure_that_ends_under_power_is_cut_cooled_and_given_its_result(plan):
    def careless(plan, results):
        yield from (each for each in [OpenTest(0), Establish(), SetPower(450.0), Settle()])

    toy = Toy(plan, procedure=careless).run()
    assert (toy.ending, toy.power, len(toy.points)) == (("no_chf", "completed"), 0, 1)


def test_a_trip_is_raised_in_the_procedure_with_its_verdict_and_cooling_can_be_a_finally(plan):
    caught = []

    def once(plan, results):
        yield OpenTest(0)
        try:
            yield Establish()
            for watts in (450.0, 672.0):
                yield SetPower(watts)
                caught.append((yield Settle()).power)
        except Trip as trip:
            caught.append((trip.verdict.bracket, toy.power))
        finally:
            yield Cool()

    toy = Toy(plan, procedure=once)
    assert toy.at_step(1).excursion().ending == ("chf", "excursion")
    assert caught == [450, ((450, 672), 0)]


@pytest.mark.parametrize(("found", "heats"), [(0.0, False), (0.5, True)])
def test_a_meter_that_shows_flow_under_a_pump_that_is_off_establishes_nothing(found, heats):
    toy = Toy(preset("qu-mudawar", PROTOCOL, more=PLC + PUMP).plan, found={"pump": found})
    toy.off["mass_flow"] = lambda now, value: 1.01 * value
    assert bool(toy.run(5).power) == heats


def test_the_manuals_procedure_runs(plan):
    page = (Path(__file__).parents[3] / "docs/architecture.md").read_text(encoding="utf-8")
    names = {}
    exec(page.partition("```python\n")[2].partition("```")[0], names)
    toy = Toy(plan, procedure=names["there_and_back"]).run()
    assert [point.power for point in toy.points] == pytest.approx([100, 200, 100])
    assert toy.ending == ("no_chf", "completed")


@pytest.mark.parametrize(
    ("after", "ending"), [(60.0, ("chf", "excursion")), (0.0, ("no_chf", "temperature_limit"))]
)
def test_a_leap_past_the_limit_is_chf_if_the_wall_is_still_hot_a_scan_later(plan, after, ending):
    toy = Toy(plan).at_step(2).run(0.5)
    leapt = toy.now + 0.25
    toy.off["wall"] = lambda now, value: (
        value + {leapt: 150.0, leapt + 0.25: after + 90 * bool(after)}.get(now, 0.0)
    )
    toy.run(0.25).engine.alarm(Alarm(toy.now, Reason.TEMPERATURE_LIMIT, "tc4", "hot"))
    assert toy.run().ending == ending
