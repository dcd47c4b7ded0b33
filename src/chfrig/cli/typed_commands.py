"""Passes what is typed or piped at a run on to its runner. A stop waits behind nothing."""

import queue
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from chfrig.cli.keyboard import typed_lines
from chfrig.protocols.reasons import Reason
from chfrig.rig.commands import Instruction, Reply, Stop, Word
from chfrig.rig.run.bench import Bench
from chfrig.rig.run.runner import Runner
from chfrig.rig.run.status import Answer
from chfrig.system import allow_background_reading

MOST_WAITING = 10_000
LOOK_EVERY = 0.01


class _Line(NamedTuple):
    instruction: Instruction
    needs_question: bool
    stopped: threading.Event  # set once a stop has passed it


class TypedCommands:
    """One thread reads, and sends each stop. Another sends the other lines, one after another."""

    def __init__(self, runner: Runner, warn: Callable[[str], None]) -> None:
        self._runner, self._warn = runner, warn
        self._waiting: queue.SimpleQueue[_Line | None] = queue.SimpleQueue()
        self._ending = False  # the monitoring is to end, so no further question is waited for

    def start(self) -> None:
        allow_background_reading()
        for work in (self._read, self._send_in_order):
            threading.Thread(target=work, daemon=True).start()

    def _read(self) -> None:
        stopped, flooded = threading.Event(), False
        for number, line in enumerate(typed_lines()):
            word, _, rest = line.partition(" ")
            if (word := word.casefold()) == "stop":
                self._runner.submit(Stop(everything=True))
                stopped.set()
                stopped = threading.Event()
            elif flooded:
                if number % 1000 == 0:  # An endless stream must leave the runner its share of time.
                    time.sleep(LOOK_EVERY)
            elif flooded := self._waiting.qsize() >= MOST_WAITING:
                self._warn(f"{MOST_WAITING:,} lines are waiting. From here on only `stop` is read.")
            elif word in list(Word):
                self._ending |= word == Word.END and isinstance(self._runner, Bench)
                self._waiting.put(_Line(Instruction(Word(word), rest), False, stopped))
            else:
                self._waiting.put(
                    _Line(Instruction(Word.ANSWER, line), not sys.stdin.isatty(), stopped)
                )
        self._waiting.put(None)

    def _send_in_order(self) -> None:
        while line := self._waiting.get():
            self._see_through(line)
        while not self._asks("confirm"):
            time.sleep(10 * LOOK_EVERY)
        if self._runner.log.finished:
            self._warn("Nothing can be typed here: answer in `chfrig gui`.")
        else:
            self._runner.leave(
                Reason.STOP, "the pre-run check was not acknowledged; answer it, or give --yes"
            )

    def _see_through(self, line: _Line) -> None:
        """A line that a stop has passed might undo that stop, so only a note is still sent."""
        while line.needs_question and not self._asks("confirm", "reading"):
            if self._ending or line.stopped.wait(10 * LOOK_EVERY):
                return
        word, text = line.instruction.word, line.instruction.text
        if word is Word.NOTE or not line.stopped.is_set():
            outcome = self._runner.submit(line.instruction)
            outcome.add_done_callback(self._tell_any_refusal)
            while not (outcome.done() or line.stopped.wait(LOOK_EVERY)):
                pass
        elif word is not Word.ANSWER:
            self._warn(f"Not done, since a stop came first: {word} {text}".strip())

    def _asks(self, *kinds: str) -> bool:
        prompt = self._runner.engine.prompt
        return prompt is not None and prompt.kind in kinds

    def _tell_any_refusal(self, outcome: Future[Answer]) -> None:
        if isinstance(reply := outcome.result(), Reply) and not reply.ok:
            self._warn(f"Not done: {reply.error}.")
