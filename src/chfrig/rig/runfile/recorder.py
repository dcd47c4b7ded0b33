"""Stores what the runner hands it, on a thread of its own so that a slow disk delays nothing."""

import logging
import tempfile
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from chfrig.rig.runfile.writer import Item, RunWriter
from chfrig.rig.timekeeping import REAL_TIME, Clock

log = logging.getLogger(__name__)
FLUSH_EVERY = 0.05
LONGEST_STALL = 10.0


class Recorder:
    """If the run file fails, `failure` says why, and the rest goes to a file elsewhere."""

    def __init__(
        self, writer: RunWriter, meta: Mapping[str, Any], clock: Clock = REAL_TIME
    ) -> None:
        self.path = writer.path
        self.rescue: Path | None = None
        self.lost = False
        self._writer, self._meta, self._clock = writer, meta, clock
        self._waiting: deque[Item] = deque()
        self._batch: list[Item] = []  # on its way to the disk
        self._failure: str | None = None
        self._busy_since: float | None = None
        self._closing = clock.event()
        self._thread = clock.start(self._work)

    @property
    def failure(self) -> str | None:
        if self._stalled():
            self._failure = self._failure or f"the disk has not answered for {LONGEST_STALL:g} s"
        return self._failure

    @property
    def whole(self) -> bool:
        return self._writer.whole

    def add(self, items: Iterable[Item]) -> None:
        self._waiting.extend(items)

    def close(self) -> None:
        self._closing.set()
        while self._thread.is_alive() and not self._stalled():
            self._thread.join(FLUSH_EVERY)
        if self._thread.is_alive() and self.failure:  # that write may never return
            self._save_elsewhere([*self._batch, *self._take()])

    def _stalled(self) -> bool:
        since = self._busy_since
        return since is not None and self._clock.now() - since > LONGEST_STALL

    def _take(self) -> list[Item]:
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def _work(self) -> None:
        while not self._closing.wait(FLUSH_EVERY):
            self._flush()
        self._flush()
        self._writer.close()

    def _flush(self) -> None:
        self._batch = batch = self._take()
        if not batch or self.lost:
            return
        self._busy_since = self._clock.now()
        try:
            self._writer.write(batch)
        except Exception as error:  # whatever it is, this thread must not end unnoticed
            self._failure = self._failure or str(error)
            log.exception("%s cannot be written", self._writer.path)
            self._rescue(batch)
        self._busy_since = None

    def _rescue(self, batch: list[Item]) -> None:
        try:
            if self.rescue is None:
                self._writer.close()
                self._writer = self._rescue_writer()
            self._writer.write(batch)
        except Exception:
            self.lost = True

    def _save_elsewhere(self, items: list[Item]) -> None:
        try:
            with closing(self._rescue_writer()) as writer:
                writer.write(items)
        except Exception:
            self.lost = True

    def _rescue_writer(self) -> RunWriter:
        self.rescue = Path(tempfile.mkdtemp(prefix="chfrig-rescue-")) / self.path.name
        return RunWriter(self.rescue, self._meta)
