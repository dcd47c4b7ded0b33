"""Time, waits and threads, as the guard and whatever watches it are given them.

Nothing on the way to a cut asks the system for these itself, so all of it can run in virtual time.
"""

import queue
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from typing import Any


class Clock:
    """The PC's own."""

    def now(self) -> float:
        """Seconds on a counter that every process shares, and that never goes back."""
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def event(self) -> threading.Event:
        return threading.Event()

    def lock(self) -> AbstractContextManager[object]:
        return threading.Lock()

    def queue(self) -> queue.SimpleQueue[Any]:
        return queue.SimpleQueue()

    def start(self, work: Callable[[], object]) -> threading.Thread:
        """A thread that holds up no exit, since a driver may never return from a call."""
        (thread := threading.Thread(target=work, daemon=True)).start()
        return thread

    def all_at_once(self, jobs: Iterable[Callable[[], object]], within: float) -> None:
        """None waits for another, and one that is not done in time is left behind."""
        deadline = self.now() + within
        for thread in [self.start(job) for job in jobs]:
            thread.join(deadline - self.now())


REAL_TIME = Clock()
