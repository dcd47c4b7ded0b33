"""What a rig shows once the heat is off: a failed thermocouple stays up, and a failed chiller warm."""

from chfrig.protocols.detection.steady import Recent
from chfrig.protocols.judging.curve import Curve
from chfrig.protocols.judging.inlet import BACKFLOW_WARMING
from chfrig.protocols.judging.verdict import Verdict
from chfrig.protocols.plan import Plan
from chfrig.protocols.reasons import Alarm, Flag, Reason

LOOK_BACK = 1.0  # s of readings that say where a cooling rig is now
LEAST_RISE = 4.0  # K: half of it must stand out from what a cooling loop does to a wall
PLENUM_CLEARS = 60.0  # s in which the flow washes the warmth of backflow out of the inlet


class Hindsight:
    """Holds back the end of the cooling until it has no doubt left of a CHF's `verdict`."""

    def __init__(
        self, plan: Plan, recent: Recent, curve: Curve, verdict: Verdict, repeated: bool
    ) -> None:
        self.verdict = verdict
        self._plan, self._recent, self._curve = plan, recent, curve
        self._inlet = plan.channel("inlet_temperature")
        others = (c.name for c in (*plan.walls, *filter(None, [self._inlet])))
        self._others = [n for n in others if n in curve.cold and n != verdict.cause.channel]
        # With no other thermometer, a loop that has warmed would pass for a failed one.
        telling = verdict.cause.channel in curve.cold and bool(self._others or verdict.sudden)
        self.doubts_sensor = telling and verdict.rise >= LEAST_RISE and not repeated
        self._doubts_inlet = Flag.BACKFLOW in verdict.flags

    def is_sure(self, now: float, since: float) -> bool:
        if self.doubts_sensor:
            self._judge_sensor(now, since)
        if self._doubts_inlet:
            self._judge_inlet(now, since)
        return not (self.doubts_sensor or self._doubts_inlet)

    def _judge_sensor(self, now: float, since: float) -> None:
        cold, cause, steady = self._curve.cold, self.verdict.cause, self._plan.steady
        stats, name = self._recent.stats(now - LOOK_BACK), str(cause.channel)
        if name not in stats:
            return
        shared = [stats[other].mean - cold[other].mean for other in self._others if other in stats]
        left = stats[name].mean - cold[name].mean - max(shared, default=0.0)
        self.doubts_sensor = left > self.verdict.rise / 2
        if self.doubts_sensor and now > since + steady.window:
            trend = self._recent.stats(now - steady.window).get(name)
            if (trend and trend.drift > -steady.max_drift) or now > since + self._plan.cool_timeout:
                detail = f"{name} jumped, and stayed {left:.0f} K high without heat; has it failed?"
                failure = cause._replace(reason=Reason.SENSOR_FAULT, detail=detail)
                self.verdict = Verdict("fault", failure)
                self.doubts_sensor = self._doubts_inlet = False

    def _judge_inlet(self, now: float, since: float) -> None:
        inlet = self._curve.inlet
        found = self._recent.stats(now - LOOK_BACK).get(self._inlet.name) if self._inlet else None
        if found is None or found.mean < inlet.usual + inlet.swing + BACKFLOW_WARMING:
            self._doubts_inlet = False
        elif now > since + min(PLENUM_CLEARS, self._plan.cool_timeout / 2):
            fell = inlet.latest - found.mean > BACKFLOW_WARMING
            kept = (flag for flag in self.verdict.flags if fell or flag != Flag.BACKFLOW)
            flags = tuple(dict.fromkeys((*kept, Flag.INLET_WARMED)))
            self.verdict, self._doubts_inlet = self.verdict._replace(flags=flags), False


def stayed_up(cause: Alarm, recent: Recent, now: float) -> Alarm | None:
    """A reading that jumped, and does not come down without heat, was its sensor failing."""
    found = recent.stats(now - LOOK_BACK).get(cause.channel or "")
    if not (cause.level and found and found.mean > cause.level):
        return None
    detail = f"{cause.channel} jumped, and stayed up with the heater off; has it failed?"
    return cause._replace(reason=Reason.SENSOR_FAULT, detail=detail)
