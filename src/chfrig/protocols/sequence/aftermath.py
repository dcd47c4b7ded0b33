"""What follows each cut of a test: its verdict, the cooling, and whether to heat again."""

from chfrig.protocols.detection.steady import Recent
from chfrig.protocols.plan import Plan
from chfrig.protocols.reasons import Alarm, Flag, Reason
from chfrig.protocols.regulation.loop import Loop
from chfrig.protocols.sequence.approaches import Approaches
from chfrig.protocols.sequence.climb import Climb
from chfrig.protocols.sequence.cooling import LONGEST_SILENCE, has_cooled, stayed_up, still_silent
from chfrig.protocols.sequence.hindsight import Hindsight
from chfrig.protocols.sequence.stepping import Planner
from chfrig.protocols.sequence.verdict import Verdict


class Aftermath:
    """Power comes back by itself only after a CHF that rewetted, or a silence that ended."""

    def __init__(self, plan: Plan, loop: Loop, recent: Recent) -> None:
        self._plan, self._loop, self._recent = plan, loop, recent
        self.approaches = Approaches(plan.steps.resolution)
        self.retries = 0
        self.halt: Alarm | None = None  # why no further test may follow this one
        self._verdict: Verdict | None = None
        self._hindsight: Hindsight | None = None
        self._overheated: Alarm | None = None
        self._by_hand = plan.control != "automatic"
        self._skipped = False
        self._silence: Alarm | None = None  # since the last approach began
        self._excursion = False  # likewise
        self._silent_at: float | None = None

    def note(self, alarm: Alarm, power: float) -> None:
        """Take every alarm of the test, also those that come while it is cut already."""
        self._skipped |= alarm.reason == Reason.SKIPPED
        self._excursion |= alarm.reason == Reason.EXCURSION
        if alarm.reason.may_be_chf:
            self.approaches.count_crisis()
        if alarm.passing:
            self._silence = alarm
            self.approaches.lost_sight(power)
        elif alarm.reason == Reason.TEMPERATURE_LIMIT:  # It halts too, once the wall has cooled.
            self._overheated = self._overheated or alarm
        elif not alarm.reason.goes_on:
            self.halt = self.halt or alarm

    def take(self, verdict: Verdict, curve: Climb | None, manual: bool) -> None:
        self._verdict, self._hindsight = verdict, None
        self._by_hand |= manual
        if verdict.outcome == "chf" and curve:
            self.approaches.tripped(verdict)
            self._hindsight = Hindsight(
                self._plan, self._recent, curve, verdict, self.approaches.confirmed
            )
        elif verdict.cause.passing and self._may_retry:
            return
        elif verdict.outcome == "fault" or verdict.cause.reason == Reason.TEMPERATURE_LIMIT:
            self.halt = self.halt or verdict.cause

    @property
    def _may_retry(self) -> bool:
        return self.retries < self._plan.retries and not self._by_hand

    def has_cooled(self, now: float, since: float) -> bool:
        """Sets `halt` once it has been waited for too long."""
        assert self._verdict is not None
        if self._silence and not self._may_retry:
            self.halt = self.halt or self._silence
        heard, sure = self._hears_all(now), self._look_back(now, since)
        if heard and sure and has_cooled(self._plan, self._loop, self._recent, now, since):
            return True
        if now - since > self._plan.cool_timeout:
            self.halt = self.halt or Alarm(
                now, Reason.NOT_COOLED, None, "the wall did not cool down"
            )
            if failure := stayed_up(self._verdict.cause, self._recent, now):
                self._verdict = Verdict("fault", failure)
        return False

    def _look_back(self, now: float, since: float) -> bool:
        if (hindsight := self._hindsight) is None:
            return True
        sure = hindsight.is_sure(now, since)
        if hindsight.verdict is not self._verdict:
            self._verdict = hindsight.verdict
            self.approaches.correct(hindsight.verdict)
            if hindsight.verdict.outcome == "fault":
                self.halt = self.halt or hindsight.verdict.cause
        if sure:
            self._hindsight = None
        return sure

    @property
    def goes_on(self) -> bool:
        assert self._verdict is not None
        if self._overheated or self._by_hand or self._skipped or self.approaches.spent:
            return False
        if self._verdict.outcome == "chf":
            return self._plan.repeats_trips and not self.approaches.settled
        return self._verdict.cause.passing and (self._plan.repeats_trips or not self._excursion)

    def send_back(self, planner: Planner, stable: float) -> str:
        """Plan the next approach, given the watts of the latest point. Returns why it is made."""
        assert self._verdict is not None
        area = self._plan.section.base_area
        if back := self.approaches.way_back():
            planner.approach_again(back.stable / area, back.fine_until / area)
        else:  # a fixed ladder is climbed again rung by rung
            planner.approach_again(stable / area * (self._plan.steps.strategy == "adaptive"))
        if Flag.NO_STABLE_POINT in self._verdict.flags:
            planner.start_lower()
        self.approaches.number += 1
        self.retries += self._silence is not None
        self._silence, self._excursion = None, False
        if self._verdict.outcome == "chf":
            return "to see whether the trip comes again"
        return f"since the instrument is back (retry {self.retries} of {self._plan.retries})"

    def conclude(self) -> Verdict:
        """The test's own verdict. It settles `halt` too."""
        last = self._verdict
        assert last is not None
        self.halt = (
            self.halt or self._overheated or (last.cause if last.outcome == "fault" else None)
        )
        # A fault or a stop cut the search short, so a resumed campaign takes it up again.
        interrupted = self.halt is not None and self.halt.reason != Reason.NOT_COOLED
        return self._summed_up(last, interrupted)

    def so_far(self) -> Verdict | None:
        """The verdict that would stand if the run broke off now."""
        last = self._verdict
        if last is None or not (self.approaches.stands or last.outcome == "no_chf"):
            return None
        return self._summed_up(last, interrupted=True)

    def _summed_up(self, last: Verdict, interrupted: bool) -> Verdict:
        interrupted &= not (self._overheated or self._by_hand or self._skipped)
        verdict = self.approaches.conclude(last, self._plan.repeats_trips, interrupted)
        flags = [*verdict.flags, *[Flag.RETRIED] * bool(self.retries)]
        unproven = self._hindsight and self._hindsight.doubts_sensor and verdict.sudden
        if unproven and verdict.outcome == "chf":
            flags += [Flag.UNCONFIRMED, *[Flag.INTERRUPTED] * interrupted]
        return verdict._replace(flags=tuple(dict.fromkeys(flags)))

    def _hears_all(self, now: float) -> bool:
        silent = still_silent(self._plan, self._recent, now)
        self._silent_at = (self._silent_at or now) if silent else None
        if silent and self._silent_at and now > self._silent_at + LONGEST_SILENCE:
            detail = f"{silent.source} has not come back in {LONGEST_SILENCE:g} s"
            self.halt = self.halt or Alarm(now, Reason.INSTRUMENT_SILENT, silent.name, detail)
        return silent is None
