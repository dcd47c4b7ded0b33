"""Why the inlet warms. Backflow comes with a step in power; a failing chiller comes with time."""

import math
from statistics import median

from chfrig.protocols.detection.steady import Stats
from chfrig.protocols.reasons import Flag

BACKFLOW_WARMING = 1.0
SURE = 3.0  # standard errors of a drift


class InletHistory:
    """The inlet's temperature at each point of one approach."""

    def __init__(self, cold: float, now: float) -> None:
        self.cold = self.latest = self.upstream = cold  # `upstream` is free of backflow
        self.swing = self.warming = 0.0
        self._calm = [cold]
        self._crept = 0.0  # by itself, at constant power
        self._time = now

    @property
    def usual(self) -> float:
        return median(self._calm) + self._crept

    def follow(self, now: float, inlet: float) -> None:
        """Take a point at which nothing can flow back, so that the reading means what it says."""
        self.latest = self.upstream = inlet
        self._calm, self._time, self.warming = [inlet - self._crept], now, 0.0

    def add(
        self, now: float, inlet: float, late: Stats | None, span: float, boiling: bool
    ) -> list[Flag]:
        """`late` is of the step's last `span` seconds, when backflow has had time to level off."""
        gained, elapsed = inlet - self.latest, now - self._time
        self.latest, self._time = inlet, now
        if late and not self.swing and gained > 0:
            error = late.error * math.sqrt(12) / span * late.scatter / (late.deviation or 1.0)
            if late.drift > SURE * error and late.drift * elapsed > gained / 2:
                self._crept += min(gained, late.drift * elapsed)
        self.warming = inlet - self.usual - self.swing
        if not (boiling and self.warming > BACKFLOW_WARMING / 3):
            self._calm.append(inlet - self._crept)
            self.upstream = inlet
        flags = {
            Flag.BACKFLOW: boiling and self.warming > BACKFLOW_WARMING,
            Flag.INLET_WARMED: self._crept > BACKFLOW_WARMING,
        }
        return [flag for flag, raised in flags.items() if raised]
