"""Root finding over whole arrays, without the import time of scipy."""

from collections.abc import Callable

import numpy as np

from chfrig.boiling.arrays import Values


def fixed_point_below(function: Callable[[Values], Values], ceiling: Values) -> Values:
    """Bisect for x = function(x) between 0 and `ceiling`; the ceiling if x would lie above it."""
    low, high = np.zeros_like(ceiling), ceiling
    for _ in range(36):
        middle = (low + high) / 2
        above = function(middle) > middle
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return high
