"""Times each instrument's scan before anything heats, and says what rate is possible."""

import math
from collections.abc import Mapping
from itertools import pairwise

from chfrig.protocols.readings import allowed_silence
from chfrig.protocols.reasons import Reason
from chfrig.protocols.safety.interlock import Demand
from chfrig.rig.config.setup import Setup
from chfrig.rig.guard.client import GuardLink
from chfrig.rig.guard.core import Report, joined

ON_TIME = 1.2  # of the period that was asked for
TOO_NEAR_SILENCE = 0.8
# An instrument is judged by its fastest scan in this long, so a busy moment condemns none.
LEAST_SCANS, LEAST_TIME, LONGEST_TIME = 3, 3.0, 15.0
LONGEST_TIMED = 5.0  # a longer period is not waited for


class TimedLink(GuardLink):
    """What the guard reports during the timing is kept, and comes first in the next report."""

    _kept: tuple[Report, ...] = ()

    def slow_scans(self, setup: Setup) -> dict[str, float]:
        """The seconds that a scan takes, for each instrument that cannot keep its rate."""
        periods = {c.source: c.period for c in setup.plan.channels if c.period <= LONGEST_TIMED}
        times: dict[str, list[float]] = {name: [] for name in periods}
        began = self.clock.now()
        while True:
            report = super().remainder()
            self._kept += (report,)
            for block in (block for block in report.blocks if block.source in times):
                times[block.source] += block.times.tolist()
            if any(alarm.reason in (Reason.STOP, Reason.GUARD_LOST) for alarm in report.alarms):
                return {}
            fastest = {
                name: min((b - a for a, b in pairwise(seen)), default=math.inf)
                for name, seen in times.items()
            }
            slow = {name: it for name, it in fastest.items() if it > ON_TIME * periods[name]}
            waited = self.clock.now() - began
            judged = waited > LEAST_TIME and all(len(times[name]) > LEAST_SCANS for name in slow)
            if not slow or judged or waited > LONGEST_TIME:
                # One that gave no second reading has fallen silent, which the guard deals with.
                return {name: scan for name, scan in slow.items() if math.isfinite(scan)}
            self.clock.sleep(0.02)

    def exchange(self, demand: Demand) -> Report:
        return self._after_kept(super().exchange(demand))

    def remainder(self) -> Report:
        return self._after_kept(super().remainder())

    def _after_kept(self, report: Report) -> Report:
        if not self._kept:
            return report
        reports, self._kept = (*self._kept, report), ()
        return joined(reports)


def too_slow(setup: Setup, name: str, scan: float) -> str:
    possible = 0.95 / scan
    step = 10 ** (math.floor(math.log10(possible)) - 1)
    return (
        f"{name} takes {scan:.2g} s over a scan, so it cannot give "
        f"{setup.wiring.station(name).spec.rate:g} readings a second. Lower its rate to "
        f'"{possible // step * step:.2g} Hz", or make its scan shorter.'
    )


def would_fall_silent(setup: Setup, slow: Mapping[str, float]) -> list[str]:
    """The instruments whose every scan the guard would take, or nearly take, for a silence."""
    periods = {c.source: c.period for c in setup.plan.channels if c.protective}
    return [
        name
        for name, scan in slow.items()
        if name in periods and scan > TOO_NEAR_SILENCE * allowed_silence(periods[name])
    ]
