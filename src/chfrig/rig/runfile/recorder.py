"""Stores what the runner hands it, on a thread of its own so that a slow disk delays nothing."""

import sqlite3
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from chfrig.rig.errors import InputError
from chfrig.rig.runfile.writer import Item, RunWriter

FLUSH_EVERY = 0.05
LONGEST_STALL = 10.0


class Recorder:
    """If the run file fails, `failure` says why, and the rest goes to a file elsewhere."""

    def __init__(self, writer: RunWriter, meta: Mapping[str, Any]) -> None:
        self.path = writer.path
        self.rescue: Path | None = None
        self.lost = False
        self._writer, self._meta = writer, meta
        self._waiting: deque[Item] = deque()
        self._failure: str | None = None
        self._busy_since: float | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    @property
    def failure(self) -> str | None:
        since = self._busy_since
        if since is not None and time.monotonic() - since > LONGEST_STALL:
            return f"the disk has not answered for {LONGEST_STALL:g} s"
        return self._failure

    def add(self, items: Iterable[Item]) -> None:
        self._waiting.extend(items)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _work(self) -> None:
        while not self._closing.wait(FLUSH_EVERY):
            self._flush()
        self._flush()
        self._writer.close()

    def _flush(self) -> None:
        batch = [self._waiting.popleft() for _ in range(len(self._waiting))]
        if not batch or self.lost:
            return
        self._busy_since = time.monotonic()
        try:
            self._writer.write(batch)
        except (sqlite3.Error, OSError, ValueError) as error:
            self._failure = self._failure or str(error)
            self._rescue(batch)
        self._busy_since = None

    def _rescue(self, batch: list[Item]) -> None:
        try:
            if self.rescue is None:
                self._writer.close()
                self.rescue = Path(tempfile.mkdtemp(prefix="chfrig-rescue-")) / self.path.name
                self._writer = RunWriter(self.rescue, self._meta)
            self._writer.write(batch)
        except (sqlite3.Error, OSError, ValueError, InputError):
            self.lost = True
