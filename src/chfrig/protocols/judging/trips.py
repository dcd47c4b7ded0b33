"""A test's trips so far: which still stand, whether one is confirmed, and where to go back to."""

from dataclasses import dataclass
from typing import NamedTuple

from chfrig.protocols.journal import CriterionMet
from chfrig.protocols.judging.conditions import LoopState
from chfrig.protocols.judging.verdict import Verdict
from chfrig.protocols.plan import COARSE_STEP
from chfrig.protocols.reasons import Flag, Reason

MOST_CRISES = 3
MOST_TRIPS = 6  # however many of them prove false
TRIPS_OFTEN = 2  # false trips, from which falling inside a coarse bracket may be chance


@dataclass
class _Trip:
    verdict: Verdict
    low: float
    high: float
    fine: bool
    approach: int
    repeated: bool = False
    stable_since: float = 0.0  # the highest power held after it

    @property
    def clear(self) -> bool:
        return self.fine and not self.verdict.slight

    @property
    def on_target(self) -> bool:
        return Flag.OFF_TARGET not in self.verdict.flags


class WayBack(NamedTuple):
    """Watts to go back to quickly, and up to which the steps are then to be fine."""

    stable: float
    fine_until: float


class Trips:
    """A trip stands until the wall holds a higher power, and is believed when it comes again."""

    def __init__(self, resolution: float) -> None:
        self._near = 1 + resolution
        self._trips: list[_Trip] = []
        self._dried_out: set[int] = set()  # the approaches in which the wall may have
        self._criteria_met: dict[Reason, CriterionMet] = {}

    @property
    def confirmed(self) -> bool:
        return any(trip.repeated for trip in self._standing())

    @property
    def any_stands(self) -> bool:
        return bool(self._standing())

    @property
    def crises(self) -> int:
        """Whatever each was then judged to be, and until a trip is shown to have been false."""
        return len(self._dried_out)

    @property
    def are_spent(self) -> bool:
        """Whether the section has been through all the crises that a test may ask of it."""
        return self.crises >= MOST_CRISES or len(self._trips) >= MOST_TRIPS

    def is_settled(self) -> bool:
        """Whether the latest trip is confirmed, and as fine as was asked."""
        *earlier, last = standing = self._standing()
        often_false = len(self._trips) - len(standing) >= TRIPS_OFTEN
        return last.repeated and last.fine and (not often_false or any(t.fine for t in earlier))

    def needs_wide_margin(self, power: float) -> bool:
        """Whether the wall has held this power before, or its trip may have been only a spike."""
        return any(
            trip.verdict.slight or power < trip.low / self._near**0.5 for trip in self._standing()
        )

    def held(self, power: float, conditions: LoopState) -> None:
        """Take a steady point that met neither criterion."""
        for trip in self._trips:
            trip.stable_since = max(trip.stable_since, power)
        # CHF moves from one crisis to the next, but not by a whole coarse step.
        for trip in self._trips[-1:]:
            if power > trip.high * (1 + COARSE_STEP) and conditions.matches(
                trip.verdict.conditions
            ):
                self._dried_out.discard(trip.approach)

    def add(self, verdict: Verdict, approach: int) -> None:
        assert verdict.bracket is not None
        low, high = verdict.bracket
        trip = _Trip(verdict, low, high, high <= low * self._near, approach)
        trip.repeated = any(
            0 < old.low <= high * self._near
            and old.verdict.cause.reason == verdict.cause.reason
            and old.verdict.conditions.matches(verdict.conditions)
            and (old.clear or not (verdict.slight or _less_like_a_crisis(verdict, old.verdict)))
            for old in self._standing()
        )
        self._trips.append(trip)
        self.count_crisis(approach)

    def correct(self, verdict: Verdict) -> None:
        """The latest trip, as it looks now that the rig has cooled."""
        if verdict.outcome == "chf":
            self._trips[-1].verdict = verdict
        else:
            self._trips.pop()

    def count_crisis(self, approach: int) -> None:
        self._dried_out.add(approach)

    def has_tripped_below(self, power: float) -> bool:
        return any(power > trip.low for trip in self._standing())

    def way_back(self) -> WayBack | None:
        if not (standing := self._standing()):
            return None
        last = standing[-1]
        # The last crisis that is allowed must not be spent on a coarse step.
        beyond = 1 + COARSE_STEP if self.crises >= MOST_CRISES - 1 else self._near**2
        # One fine step short: the last stable point may only have been slow to dry out.
        highest = max((trip.high for trip in standing if trip.low), default=0.0)
        return WayBack(min(last.low / self._near, last.verdict.knee), highest * beyond)

    def note_criterion(
        self, criterion: Reason, channel: str | None, low: float, high: float
    ) -> None:
        """Keep the lowest place at which a criterion that is switched off would have fired."""
        if criterion not in self._criteria_met or high < self._criteria_met[criterion].high:
            self._criteria_met[criterion] = CriterionMet(channel, low, high)

    def has_met(self, criterion: Reason) -> bool:
        return criterion in self._criteria_met

    def criteria_met(self, result: Verdict) -> dict[Reason, CriterionMet]:
        """Where each criterion was met, but for the one that gave the result."""
        found = self._criteria_met | {
            trip.verdict.cause.reason: CriterionMet(trip.verdict.cause.channel, trip.low, trip.high)
            for trip in (self._standing() if result.outcome != "no_chf" else ())
        }
        if result.outcome == "chf":
            found.pop(result.cause.reason, None)
        return found

    def conclude(self, last: Verdict, repeats: bool, interrupted: bool) -> Verdict:
        """The test's verdict, given that of its last approach: the best trip that stands."""
        standing = self._standing()
        if last.outcome == "no_chf":  # the test could go no higher, so holding that power must do
            standing = [
                trip for trip in standing if trip.stable_since < trip.high / self._near**0.5
            ]
        if not standing:
            return last
        held = max(max(trip.low, trip.stable_since) for trip in self._trips)
        best = max(
            reversed(standing),
            key=lambda t: (t.repeated, t.on_target, t.clear, t.fine, t.high > held),
        )
        verdict = best.verdict
        if (last.cause.reason, last.cause.channel) == (Reason.SENSOR_FAULT, verdict.cause.channel):
            return last  # the wall that tripped cannot be believed
        flags = {
            Flag.SECOND_APPROACH: best is not self._trips[0],
            Flag.SECOND_APPROACH_FAILED: last.outcome != "chf",
            Flag.UNCONFIRMED: repeats and not (best.repeated and verdict.is_credible_chf),
            Flag.INTERRUPTED: repeats and interrupted and not (best.repeated or self.are_spent),
        }
        return verdict._replace(flags=(*verdict.flags, *(flag for flag in flags if flags[flag])))

    def _standing(self) -> list[_Trip]:
        return [trip for trip in self._trips if trip.stable_since < trip.high * self._near]


def _less_like_a_crisis(new: Verdict, old: Verdict) -> bool:
    """A glitch may fall inside a coarse bracket by chance, but a section dries out in one way."""
    turned, turned_before = (Flag.SPIKE_REWETTED in each.flags for each in (new, old))
    return (new.sudden and not old.sudden) or (turned and not turned_before)
