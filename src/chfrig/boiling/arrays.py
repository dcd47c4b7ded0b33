"""Types for code that takes one value or many."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

# A number in gives a number out, and an array an array.
Like = TypeVar("Like", float, Array)

# A number or an array. A union would force a cast on every caller, who knows which it is.
Values: TypeAlias = Any


def plain(values: Values) -> Values:
    """A Python float for a single value, so that it prints and serialises as one."""
    return values if np.ndim(values) else float(values)
