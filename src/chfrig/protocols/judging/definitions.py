"""Whether other labs' definitions of CHF have been met. None of them lifts a cut or a limit."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from chfrig.protocols.detection.steady import Recent
from chfrig.protocols.judging.curve import Curve
from chfrig.protocols.plan import Plan
from chfrig.protocols.reasons import Alarm, Notice, Reason


class DefinitionWatch:
    """For one test. What it finds has no time yet."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._wanted = plan, plan.definitions
        self._coefficients: list[tuple[float, Mapping[str, float]]] = []  # by power and outlet
        self.spiked: Notice | None = None  # since the walls were last looked at
        self._seen_until: dict[str, float] = {}

    def at_point(self, power: float, coefficients: Mapping[str, float]) -> Iterator[Alarm]:
        """A later approach begins below the peak of the first, which is no fall."""
        self._coefficients.append((power, coefficients))
        for wall, coefficient in coefficients.items():
            peak = max(old.get(wall, 0.0) for at, old in self._coefficients if at <= power)
            if (fall := 1 - coefficient / peak) > (self._wanted.coefficient_fall or math.inf):
                detail = f"the coefficient at {wall} fell {fall:.0%} from its peak"
                yield Alarm(0.0, Reason.COEFFICIENT_FALL, wall, detail)

    def by_walls(self, recent: Recent, curve: Curve, power: float) -> Iterator[Alarm]:
        wanted, spike, self.spiked = self._wanted, self.spiked, None
        if spike and wanted.intermittent_dryout and curve.boiling:
            detail = f"{spike.channel} dried out for a moment"
            yield Alarm(0.0, Reason.INTERMITTENT_DRYOUT, spike.channel, detail)
        if not (wanted.wall_temperature or wanted.superheat):
            return
        surface, wall = self._hottest_surface(recent, curve.began, power)
        if surface > (wanted.wall_temperature or math.inf):
            detail = f"the wall at {wall} reached {surface - 273.15:.1f} °C"
            yield Alarm(0.0, Reason.WALL_TEMPERATURE, wall, detail)
        if (superheat := surface - (curve.saturation or math.nan)) > (wanted.superheat or math.inf):
            detail = f"the wall at {wall} was {superheat:.1f} K above saturation"
            yield Alarm(0.0, Reason.SUPERHEAT, wall, detail)

    def at_cut(
        self, recent: Recent, curve: Curve, alarms: Sequence[Alarm], power: float
    ) -> Iterator[Alarm]:
        """What the wall went on to meet in the crisis itself."""
        yield from self.by_walls(recent, curve, power)
        cause = alarms[0]
        if self._wanted.intermittent_dryout and cause.reason is Reason.EXCURSION:
            yield cause._replace(reason=Reason.INTERMITTENT_DRYOUT)
        if self._wanted.burnout and cause.reason is Reason.HEATER_OPEN and curve.boiling:
            yield cause._replace(reason=Reason.BURNOUT)

    def _hottest_surface(
        self, recent: Recent, since: float, power: float
    ) -> tuple[float, str | None]:
        """Since the last look. Two readings in a row must show it, since one may be wild."""
        section, found = self._plan.section, [(-math.inf, "")]
        for wall in self._plan.walls:
            start = max(self._seen_until.get(wall.name, since), since)
            times, readings = recent.timed(wall, start)
            if len(readings) > 1:
                self._seen_until[wall.name] = times.item(-1)
                hottest = np.minimum(readings[1:], readings[:-1]).max()
                surface = section.wall_temperature(hottest, power / section.base_area, wall.depth)
                found.append((float(surface), wall.name))
        return max(found)
