"""The two shapes that the simulator builds its behaviour from."""

import math


def relax(value: float, target: float, step: float, lag: float) -> float:
    """A first-order lag, exact for any step."""
    return target + (value - target) * math.exp(-step / lag) if lag > 0 else target


def ramp(value: float, start: float, end: float) -> float:
    return min(max((value - start) / (end - start), 0.0), 1.0)
