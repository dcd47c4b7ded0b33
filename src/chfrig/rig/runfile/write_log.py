"""SQLite's write-ahead log, the -wal file, which holds the newest part of a run that crashed.

SQLite takes a damaged frame for the log's end, and drops all that follows without a word.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint32]
HEADER, FRAME_HEADER = 32, 24


def read_log(run_file: Path) -> bytes:
    try:
        return Path(f"{run_file}-wal").read_bytes()
    except OSError:
        return b""


class WriteLog:
    def __init__(self, log: bytes, page_size: int) -> None:
        step = FRAME_HEADER + page_size
        count = max(len(log) - HEADER, 0) // step
        self._log = log.ljust(HEADER, b"\0")
        self._frames = np.frombuffer(self._log, np.uint8, count * step, HEADER).reshape(count, step)
        # Each frame's page, the file's size if it commits, two salts and two sums.
        self._heads = self._frames[:, :FRAME_HEADER].copy().view(">u4").astype(np.uint32)
        header = np.frombuffer(self._log, ">u4", HEADER // 4).astype(np.uint32)
        self._first_sums = header[None, 6:]
        self._order = ">u4" if header[0] & 1 else "<u4"
        summed = np.frombuffer(self._log, self._order, 6)[None]
        self._sound_header = bool((_sums(np.zeros((1, 2), np.uint32), summed) == header[6:]).all())
        salts = header[4:6] if self._sound_header or not count else self._heads[0, 2:4]
        self._current = (self._heads[:, 2:4] == salts).all(axis=1)  # others are of a former log
        commits = np.flatnonzero(self._heads[:, 1])
        self._commits = commits[commits <= commits[self._current[commits]].max(initial=-1)]

    def damaged_at(self) -> int | None:
        """The first bad frame, unless it is in the last transaction, which a crash may tear."""
        if len(self._commits) < 2:
            return None
        if not self._sound_header:
            return 0
        count = self._commits[-2] + 1
        words = self._frames[:count].view(self._order)
        before = np.concatenate([self._first_sums, self._heads[: count - 1, 4:]])
        sums = _sums(_sums(before, words[:, :2]), words[:, FRAME_HEADER // 4 :])
        sound = self._current[:count] & (sums == self._heads[:count, 4:]).all(axis=1)
        return None if sound.all() else int(sound.argmin())

    def pages(self) -> dict[int, bytes]:
        """The newest of each page, up to the last commit, whatever their sums."""
        count = self._commits[-1] + 1 if len(self._commits) else 0
        newest = {int(page): at for at, page in enumerate(self._heads[:count, 0])}
        return {page: self._frames[at, FRAME_HEADER:].tobytes() for page, at in newest.items()}


def _sums(before: Words, words: Words) -> Words:
    """SQLite's pair of running sums, over each row of words."""
    first, second = before.T.copy()
    for at in range(0, words.shape[1], 2):
        first += words[:, at] + second
        second += words[:, at + 1] + first
    return np.column_stack([first, second])
