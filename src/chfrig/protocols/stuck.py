"""Finds a thermocouple whose reading has frozen."""

import numpy as np

from chfrig.protocols.excursion import Finding
from chfrig.protocols.readings import Array

FROZEN = 20
LIVELY = 32


class StuckDetector:
    """A reading that was noisy from scan to scan does not repeat itself twenty times.

    Loggers that hold each value for several rows, or resolve less than their noise, never count
    as noisy, so they cannot fire this.
    """

    def __init__(self, walls: int) -> None:
        self._past = np.empty((0, walls))

    def feed(self, times: Array, temperatures: Array) -> list[Finding]:
        series = np.concatenate((self._past, temperatures))
        known = len(self._past)
        self._past = series[-(FROZEN + LIVELY) :]
        start = max(known, FROZEN + LIVELY)
        if len(series) <= start:
            return []
        same = series[start:] == series[start - FROZEN : -FROZEN]
        if not same.any():
            return []
        same &= series[start:] != series[start - FROZEN - 1 : -FROZEN - 1]
        same &= series[start:] == series[start - 1 : -1]
        found = []
        for offset, wall in np.argwhere(same):
            row = start + offset
            recent = series[row - FROZEN - LIVELY : row + 1, wall]
            if np.ptp(recent[LIVELY:]) == 0 and _noisy(recent[: LIVELY + 1]):
                found.append(
                    Finding(float(times[row - known]), "stuck", int(wall), 0.0, recent[-1])
                )
        return found


def _noisy(values: Array) -> bool:
    bends = np.diff(values, 2)
    return bool(
        np.count_nonzero(np.diff(values)) >= 0.7 * LIVELY
        and np.count_nonzero(bends[1:] * bends[:-1] < 0) >= 8
        and np.median(np.abs(bends)) > 0.011
    )
