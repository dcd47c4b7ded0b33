"""The one error that the physics raises, and the checks that most often raise it."""

import numpy as np
from numpy.typing import ArrayLike


class PhysicsError(ValueError):
    """The inputs describe a state that cannot exist, or one that the method does not cover."""


def require_finite(name: str, values: ArrayLike) -> None:
    if not np.isfinite(values).all():
        raise PhysicsError(f"The {name} is not a finite number.")


def require_positive(name: str, values: ArrayLike) -> None:
    require_finite(name, values)
    if (np.asarray(values) <= 0).any():
        raise PhysicsError(f"The {name} must be above zero, but is {np.min(values):g}.")


def require_flow(name: str, values: ArrayLike) -> None:
    require_finite(name, values)
    if (np.asarray(values) <= 0).any():
        raise PhysicsError(
            f"There is no flow: the {name} is {np.min(values):g}, and must be above zero."
        )
