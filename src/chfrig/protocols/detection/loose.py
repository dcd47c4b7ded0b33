"""How cold a thermocouple can read with the power on, unless it has come away from its wall."""

import numpy as np

from chfrig.protocols.detection.anchors import DROP
from chfrig.protocols.detection.lookback import INLET, LOW, SATURATION, WALLS, Spans
from chfrig.protocols.readings import Array

LEAST_FALL = 8.0
FALL_SHARE = 0.35  # of the wall's whole rise: more than a recovering flow takes off it
ONSET_FALL = 35.0  # the most that a wall drops as boiling starts
BELOW_SATURATION = 3.0  # which that drop never reaches, whatever the gauges' errors
SUDDEN_SPANS = 3  # without the power, a slower fall is as likely to be the heater going off


def floor(row: Array, spans: Spans, cold: Array, ceiling: Array, power_known: bool) -> Array:
    """Minus infinity for a wall of which nothing can be said. Coming down from a spike is no fall."""
    means = spans.means
    level = means[:, :-2]
    if power_known:
        most = np.maximum(np.maximum(level[LOW], means[LOW, 1:-1]), means[LOW, 2:])
        usable, boils = DROP * most < row[LOW], row[SATURATION]
    else:
        usable, boils = np.arange(level.shape[1]) < SUDDEN_SPANS, np.nan
    walls = np.minimum(level[WALLS], ceiling[:, None]) - np.fmax(level[INLET] - row[INLET], 0.0)
    fallen = walls - np.maximum(LEAST_FALL, FALL_SHARE * (walls - cold[:, None]))
    floors = np.minimum(fallen, np.fmax(walls - ONSET_FALL, boils - BELOW_SATURATION))
    lowest: Array = np.fmax.reduce(floors, axis=1, initial=-np.inf, where=usable)
    return lowest
