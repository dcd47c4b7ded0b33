"""The signs that CHF is near, as the steady points of a test show them."""

import math
from itertools import pairwise
from statistics import median
from typing import NamedTuple

SIGN_LASTS = 1.5  # times the flux; a sign that CHF has not followed by then is the rig's habit
SIGN_GONE = 0.5  # of its full strength; below this a habit has ended, and the sign counts again
FAINT = 0.15  # a strength that noise reaches
WARNING_SLOPE = 0.3e-4  # K/(W/m²): a third of the way to the usual gradient threshold


class Evidence(NamedTuple):
    """What one steady point says of how near CHF is. Unknown figures are NaN."""

    flux: float
    wall: float  # the hottest outlet wall
    superheat: float
    fluctuation: float
    inlet_warming: float = math.nan
    quality: float = math.nan
    oscillation: float = math.nan  # of the pressure drop, as a share of it


class WarningSigns:
    def __init__(self) -> None:
        self.nearness = 0.0  # the strength of the strongest sign, from 0 to 1
        self.strongest = ""
        self.calm_until = math.inf  # the last flux before the signs that there are now
        self.seen: list[Evidence] = []  # in this approach, by rising heat flux
        self._warned_at: dict[str, float] = {}  # the flux at which each sign was first at its full

    def start_afresh(self) -> None:
        self.seen, self.nearness, self.strongest = [], 0.0, ""

    def start_from(self, wall: float) -> None:
        """Note the unheated wall, so that the first step already shows a slope."""
        self.seen = [Evidence(0.0, wall, -math.inf, math.nan)]

    def learn(self, evidence: Evidence) -> None:
        self.seen = [*(old for old in self.seen if old.flux < evidence.flux), evidence]
        self.nearness, self.strongest = 0.0, ""
        for name, strength in _signs(self.seen).items():
            since = self._warned_at.get(name, math.inf)
            if evidence.flux > SIGN_LASTS * since:
                if strength < SIGN_GONE:
                    del self._warned_at[name]
                continue
            if strength >= 1:
                self._warned_at[name] = min(since, evidence.flux)
            if min(strength, 1.0) > self.nearness:
                self.nearness, self.strongest = min(strength, 1.0), name
        before = self.seen[-2].flux if len(self.seen) > 1 else 0.0
        self.calm_until = min(self.calm_until, before) if self.nearness > FAINT else math.inf

    def is_steepening(self) -> bool:
        slopes = _slopes(self.seen)[-2:]
        return len(slopes) == 2 and slopes[1] < slopes[0]

    def room_to_boiling(self) -> float:
        """How much more flux brings a wall still below saturation up to it."""
        if len(self.seen) < 2:
            return 0.0
        before, last = self.seen[-2:]
        if not (last.superheat < 0 and last.wall > before.wall):
            return 0.0
        return -last.superheat * (last.flux - before.flux) / (last.wall - before.wall)


def _signs(seen: list[Evidence]) -> dict[str, float]:
    """Each one's strength, from 0 or less (no sign of CHF) to 1 or more (take the finest steps)."""
    last = seen[-1]
    if last.superheat < 0:
        return {}
    signs = {
        "falling slope": _slope_sign(seen),
        "growing fluctuation": _growth_sign([point.fluctuation for point in seen]),
        "pressure-drop oscillation": (last.oscillation - 0.07) / 0.11,
        "warming inlet": (last.inlet_warming - 0.7) / 2.0,
        "outlet quality": (last.quality - 0.6) / 0.3,
    }
    return {name: strength for name, strength in signs.items() if not math.isnan(strength)}


def _slopes(seen: list[Evidence]) -> list[float]:
    return [_rise(a, b) / (b.flux - a.flux) for a, b in pairwise(seen)]


def _rise(before: Evidence, after: Evidence) -> float:
    """A wall that boils also follows the pressure, which says nothing of CHF."""
    return after.superheat - before.superheat if before.superheat > 0 else after.wall - before.wall


def _slope_sign(seen: list[Evidence]) -> float:
    slopes = _slopes([point for point in seen if not point.superheat < 0])
    rising = [slope for slope in slopes[:-1] if slope > 0]
    return (slopes[-1] - min(rising)) / WARNING_SLOPE if rising else 0.0


def _growth_sign(sizes: list[float]) -> float:
    earlier = sorted(size for size in sizes[:-1] if size > 0)
    if len(earlier) < 2:
        return 0.0
    calm = median(earlier[:4])
    return (sizes[-1] / calm - 1.4) / 2.0
