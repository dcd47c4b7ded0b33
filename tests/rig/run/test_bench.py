"""What an operator's commands may and may not undo, while a simulated rig is monitored."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from chfrig.errors import InputError
from chfrig.rig.commands import Instruction, Stop, Word, from_json
from chfrig.rig.config.setup import build_setup
from chfrig.rig.run.bench import Arrangements, Bench, Watch
from chfrig.rig.run.run_log import RunLog
from chfrig.rig.run.status import answer_to_json
from chfrig.rig.virtual.clock import Simulated
from chfrig.rig.virtual.simulation import simulated_link
from tests.support.cases import preset
from tests.support.rig_parts import PLC, PREHEATER, PUMP

LOOP = PLC + PUMP + PREHEATER + '[shutdown]\ncooling = "5 min"\npump = "0 %"\n'


class Attended(Bench):
    def __init__(self, preheater_questions=lambda setup: []):
        setup = build_setup(replace(preset("qu-mudawar", more=LOOP).sources, monitoring=True))
        rules = replace(setup.guard.interlock, watching=True)
        watched = replace(setup, guard=replace(setup.guard, interlock=rules))
        link = simulated_link(watched, Simulated(attended=True), setup.plan.tests[0], 0.0)
        self.disk, self.news = SimpleNamespace(failure=None, add=lambda items: None), []
        arrangements = Arrangements(Watch(attended=True), lambda setup: [], preheater_questions)
        super().__init__(setup, link, RunLog(self.disk, [self.news.append]), arrangements)
        self.go(3)

    def go(self, seconds, until=lambda: False):
        end = self.now + seconds
        while self.now < end and self.goes_on() and not until():
            self.step()

    def ask(self, command, text="", **more):
        answer = self.submit(from_json({"command": command, "text": text, **more}))
        self.go(5, answer.done)
        return answer_to_json(answer.result(0))

    def preheat(self):
        assert self.ask("set", "pump 50 %")["ok"]
        answer = self.ask("set", "preheater 40 degC")
        self.go(15)
        return answer

    def said(self, kind):
        return [each.text for each in self.news if getattr(each, "kind", None) == kind]


@pytest.mark.parametrize("command", [("start", ""), ("set", "preheater 40 degC")])
def test_a_command_from_before_a_stop_is_void_and_one_from_after_it_is_not(command):
    bench = Attended()
    answer = bench.submit(Instruction(Word(command[0]), command[1]))
    bench.submit(Stop())
    bench.go(5)
    assert "a stop or an alarm has come since" in answer.result(0).error
    assert not bench.ask(*command, trips=0)["ok"]
    assert bench.link.guard.interlock.tripped
    assert bench.ask(*command)["ok"] and not bench.link.guard.interlock.tripped


def test_a_command_that_was_given_up_on_is_never_carried_out():
    bench = Attended()
    assert bench.submit(Instruction(Word.START)).cancel()
    bench.go(5)
    assert bench.engine.loop_by_hand


def test_two_settings_at_once_are_both_kept():
    bench = Attended()
    for text in ("pump 50 %", "preheater 40 degC"):
        bench.submit(Instruction(Word.SET, text))
    bench.go(15)
    assert bench.outputs["pump"] == 0.5 and bench.outputs["preheater"] > 0


def test_setting_the_pump_does_not_cut_the_cooling_short():
    bench = Attended()
    bench.preheat()
    bench.ask("stop")
    bench.go(100)
    bench.ask("set", "pump 80 %")
    bench.go(5)
    bench.ask("stop")
    bench.go(150)
    assert bench.outputs["pump"] == 0.8
    bench.go(60)
    assert bench.outputs["pump"] == 0


def test_the_preheater_waits_for_its_acknowledgement():
    bench = Attended(lambda setup: ["No watchdog."])
    assert bench.preheat()["ok"]
    assert bench.outputs["preheater"] == 0 and bench.said("prompt") == ["No watchdog."]
    bench.ask("answer", "yes")
    bench.go(10)
    assert bench.outputs["preheater"] > 0


def test_what_keeps_a_test_from_starting_keeps_the_preheater_off():
    def obstacle(setup):
        raise InputError("the scanner is too slow")

    bench = Attended(obstacle)
    assert "too slow" in bench.preheat()["error"] and not bench.outputs.get("preheater")


def test_a_run_file_that_fails_is_told_at_once_and_nothing_heats():
    bench = Attended()
    bench.disk.failure = "the disk is full"
    bench.go(5)
    assert bench.said("danger") == [bench.ask("status")["bench"]["trouble"]]
    assert "cannot be written" in bench.preheat()["error"]


@pytest.mark.parametrize("channel", ["tc4", "t_in"])
def test_a_frozen_sensor_ends_the_preheating_and_lets_nothing_start(channel):
    bench = Attended()
    bench.preheat()
    bench.go(60)
    assert bench.outputs["preheater"] > 0
    bench.link.inject(f"stuck-thermocouple:{channel}")
    bench.go(30)
    assert bench.outputs["preheater"] == 0 and not bench.engine.loop_by_hand.preheats
    assert f"{channel} has frozen" in bench.ask("start")["error"]


def test_a_run_that_has_begun_refuses_another_protocol():
    bench = Attended()
    bench.ask("start")
    bench.ask("stop")
    bench.go(60, lambda: bench.engine.loop_by_hand)
    assert "has its protocol already" in bench.ask("start", protocol="[steps]\n")["error"]
