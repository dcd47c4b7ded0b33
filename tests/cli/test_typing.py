"""Lines that are typed or piped at a run. A stop waits behind none of them."""

import queue
import subprocess
import sys
from concurrent.futures import Future
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from chfrig.cli import typed_commands
from chfrig.protocols.journal import Prompt
from chfrig.rig.commands import Reply, to_json
from chfrig.rig.run.bench import Bench
from tests.support.cases import preset
from tests.support.live import GENTLE, Live, until


class Desk:
    """A pipe into a runner that serves a command only when the test says so."""

    def __init__(self, monkeypatch):
        self.lines, self.heard, self.said, self._answers = queue.SimpleQueue(), [], [], []
        self.runner = Mock(Bench, submit=self._submit, engine=SimpleNamespace(prompt=None))
        monkeypatch.setattr(sys, "stdin", Mock(isatty=lambda: False))
        monkeypatch.setattr(typed_commands, "typed_lines", lambda: iter(self.lines.get, None))
        typed_commands.TypedCommands(self.runner, self.said.append).start()

    def type(self, *lines):
        for line in lines:
            self.lines.put(line)

    def hears(self, *commands):
        """All that has reached the runner so far."""
        until(lambda: len(self.heard) >= len(commands), f"heard {commands}", 10)
        assert self.heard == list(commands)

    def ask(self):
        self.runner.engine.prompt = Prompt("confirm", "Go on?")

    def serve(self):
        self.runner.engine.prompt = None
        while self._answers:
            self._answers.pop().set_result(Reply())

    def _submit(self, command):
        message = to_json(command)
        self._answers.append(answer := Future())
        self.heard.append(f"{message['command']} {message.get('text', '')}".strip())
        return answer


@pytest.fixture
def desk(monkeypatch):
    yield (desk := Desk(monkeypatch))
    desk.type("stop")  # which ends any wait for the runner


def test_a_scripts_lines_keep_their_order_and_each_answer_waits_for_its_question(desk):
    desk.type("note first", "yes", "pause", "no")
    desk.hears("note first")
    desk.serve()
    desk.ask()
    desk.hears("note first", "answer yes")
    desk.serve()
    desk.hears("note first", "answer yes", "pause")
    desk.serve()
    desk.type("stop")
    desk.hears("note first", "answer yes", "pause", "stop")


def test_a_stop_passes_a_command_that_the_runner_has_not_served(desk):
    desk.type("record")
    desk.hears("record")
    desk.type("pause", "STOP")
    desk.hears("record", "stop")


def test_of_the_lines_that_a_stop_has_passed_only_the_notes_are_kept(desk):
    desk.type("stray", "set preheater 60 degC", "note one", "yes", "note two", "stop")
    desk.hears("stop", "note one", "note two")
    desk.ask()
    desk.type("set pump 80 %")
    desk.hears("stop", "note one", "note two", "set pump 80 %")
    assert desk.said == ["Not done, since a stop came first: set preheater 60 degC"]


def test_the_end_of_monitoring_waits_for_no_question(desk):
    desk.type("stray", "end")
    desk.hears("end")


def test_an_endless_script_is_cut_short_but_its_stop_is_heard(desk):
    desk.type(*["y"] * 2 * typed_commands.MOST_WAITING, "note lost", "stop")
    desk.hears("stop")
    assert len(desk.said) == 1 and "only `stop`" in desk.said[0]


def test_a_stray_line_in_a_pipe_does_not_keep_a_stop_from_the_heater(tmp_path):
    with Live(preset("qu-mudawar", GENTLE), tmp_path) as live:
        pipe = live.heating(stdin=subprocess.PIPE).runner.stdin
        live.time_to_off(
            lambda: print("stray", "note bubbles", "stop", sep="\n", file=pipe, flush=True)
        )
        assert live.finish()["tests"][0]["outcome"] == "stopped"
        assert "bubbles" in live.errors
