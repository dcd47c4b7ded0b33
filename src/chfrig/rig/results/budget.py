"""Where the uncertainty of a CHF comes from."""

import math
from typing import NamedTuple

from chfrig.boiling import Measured, chf_uncertainty


class Budget(NamedTuple):
    """Standard uncertainties in W/m² on the base, which add in quadrature."""

    power: float
    heat_loss: float
    area: float
    bracket: float
    gradient: float = 0.0


def itemise(flux: Measured, power: float, loss: float, bracket: tuple[float, float]) -> Budget:
    """The rest of the flux's is the area's: stated, and from a tube's or a rod's dimensions."""
    area = beyond(flux.uncertainty, power, loss)
    return Budget(power, loss, area, chf_uncertainty(Measured(flux.value), bracket))


def beyond(whole: float, *parts: float) -> float:
    return math.sqrt(max(whole**2 - math.hypot(*parts) ** 2, 0.0))
