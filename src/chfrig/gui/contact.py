"""Keeps in touch with a run's runner and guard, on threads, so that the window never waits."""

import queue
import threading
import time
from pathlib import Path

from chfrig.rig import switchboard
from chfrig.rig.commands import AskStatus, GuardStatus, Instruction, Reply, Stop, Word, value_of
from chfrig.rig.run.status import RunStatus, ask_status
from chfrig.rig.switchboard import Endpoint

ASK_EVERY = 0.2
STALE_AFTER = 2.5


class Contact:
    def __init__(self, run_file: Path) -> None:
        self.run_file = str(run_file.resolve())
        self.status, self.guard = RunStatus(), GuardStatus()
        self.complaints: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._endpoints = self._find()
        self._heard = dict.fromkeys(("runner", "guard"), time.monotonic())
        self._commands: queue.SimpleQueue[Instruction | None] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=self._poll, args=(part,), daemon=True) for part in self._heard
        ]
        self._threads.append(threading.Thread(target=self._deliver, daemon=True))
        for thread in self._threads:
            thread.start()

    @property
    def live(self) -> bool:
        return bool(self._endpoints)

    def silent(self, part: str) -> bool:
        return time.monotonic() - self._heard[part] > STALE_AFTER

    def send(self, word: Word, text: str = "", **more: str) -> None:
        trips = self.status.bench.trips if self.status.bench else None
        self._commands.put(Instruction(word, text, trips=trips, **more))

    def stop(self, leave: bool = False) -> threading.Thread:
        """Straight to the guard, behind no other command. With `leave`, monitoring ends too."""

        def tell() -> None:
            answers = switchboard.stop(
                self._endpoints or self._find(), Stop("the window's STOP", leave=leave)
            )
            if not any(answers.values()):
                self.complaints.put(
                    "STOP reached neither guard nor runner. Check the heater yourself."
                )

        thread = threading.Thread(target=tell)  # not a daemon: closing the window must not drop it
        thread.start()
        return thread

    def close(self) -> None:
        self._closing.set()
        self._commands.put(None)
        for thread in self._threads:
            thread.join(0.3)

    def _find(self) -> list[Endpoint]:
        return [each for each in switchboard.endpoints() if each.run_file == self.run_file]

    def _endpoint(self, part: str) -> Endpoint | None:
        return next((each for each in self._endpoints if each.part == part), None)

    def _poll(self, part: str) -> None:
        while not self._closing.is_set():
            if part == "runner" or self.silent("runner"):
                self._endpoints = self._find()
            # With no run alive, one that is resumed starts with a clean slate.
            if self._renew_status(part) or not self.live:
                self._heard[part] = time.monotonic()
            self._closing.wait(ASK_EVERY)

    def _renew_status(self, part: str) -> bool:
        if (endpoint := self._endpoint(part)) is None:
            return False
        if part == "guard":
            guard = switchboard.ask_guard(endpoint, AskStatus(), STALE_AFTER)
            self.guard = guard or self.guard
            return guard is not None
        status = ask_status(endpoint, STALE_AFTER)
        self.status = status or self.status
        return status is not None

    def _deliver(self) -> None:
        while instruction := self._commands.get():
            runner = self._endpoint("runner")
            answer = switchboard.ask(runner, instruction, 6) if runner else None
            reply = (
                value_of(Reply, answer) if answer else Reply(False, "the runner does not answer")
            )
            if not reply.ok:
                self.complaints.put(f"Not done: {reply.error}.")
