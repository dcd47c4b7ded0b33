"""Everything the window knows of one run, kept up to date from its file, in bounded memory."""

import math
import time
from bisect import bisect_right
from collections import OrderedDict, deque
from collections.abc import Sequence
from pathlib import Path

from chfrig.analysis.stored_run import Attempt, attempts
from chfrig.gui.contact import Contact
from chfrig.output.decimation import Bins, History, thinned
from chfrig.protocols.journal import Event, Point, State
from chfrig.protocols.readings import Channel
from chfrig.protocols.reasons import EventKind
from chfrig.rig.config.setup import build_setup
from chfrig.rig.results.points import Reduction, in_hindsight, reduce_last
from chfrig.rig.runfile.provenance import is_resume
from chfrig.rig.runfile.reader import RunReader

MOST_ROWS_REREAD = 20_000
MOST_EVENTS, MOST_ATTEMPTS_HELD = 5000, 8
MOST_DRAWN = 80  # points of one test; of more, every second, fourth and so on is drawn
REDUCING = 0.012  # s of each frame that may go on reducing points


class _Held:
    """The points of one attempt, and those of them that have been reduced."""

    def __init__(self) -> None:
        self.points: list[Point] = []
        self.reduced: dict[int, Reduction] = {}


class Feed:
    """An attempt's own `points` are empty: they are read when `points` is asked for them."""

    def __init__(self, path: Path) -> None:
        self.reader = RunReader(path)
        self.contact = Contact(path)
        try:
            self.setup = build_setup(self.reader.latest_sources)
            self.histories = {
                source: History(len(group)) for source, group in self.reader.groups.items()
            }
            self.events: deque[Event] = deque(maxlen=MOST_EVENTS)
            self.event_count = 0
            self.attempts: list[Attempt] = []
            self.revision = 0  # counts the changes to points and results
            self.results_revision = 0
            self.outdated = False  # a protocol has been chosen since the file was opened
            self._openings: list[Event] = []  # of the tests
            self._held: OrderedDict[int, _Held] = OrderedDict()
            self._point_count, self._reduce_until = 0, 0.0
            self._stage: object = None
            self._reread: dict[str, tuple[tuple[float, float], Bins]] = {}
            self.seen_live = self.contact.live
            self.refresh()
        except Exception as error:
            self.close()
            raise self.reader.explain(error) from None

    def close(self) -> None:
        self.contact.close()
        self.reader.close()

    @property
    def now(self) -> float:
        return max(0.0, *(history.latest_time for history in self.histories.values()))

    @property
    def ended(self) -> bool:
        return bool(self.events) and self.events[-1].kind == EventKind.END

    @property
    def running(self) -> bool:
        return self.contact.live and not self.ended

    @property
    def monitoring(self) -> bool:
        return self.running and self.contact.status.state == State.MONITOR

    def refresh(self) -> None:
        for source, history in self.histories.items():
            for block in self.reader.readings(source, skip=history.rows):
                history.add(block.times, block.values)
        new = self.reader.events(skip=self.event_count)
        self.events += new
        self.event_count += len(new)
        self._openings += [event for event in new if event.kind == EventKind.TEST]
        if self._stage is None or any(map(is_resume, new)):
            self.reader.provenance = self.reader.read_provenance()
        self.outdated |= self.setup.sources.monitoring and any("starts" in e.data for e in new)
        live = self.contact.live
        self.seen_live |= live
        # A result may reach the file a moment after the event that tells of it.
        if (stage := (live, len(self._openings), self.reader.newest_result())) != self._stage:
            self._stage = stage
            self._read_results(live)
        if (count := self.reader.count_points()) != self._point_count:
            self._point_count = count
            for number in [n for n in self._held if n >= len(self.attempts) - 2]:
                self._read_points(number)
            self.revision += 1
        self._reduce_until = 0.0

    def simulated_among_measured(self, attempt: Attempt) -> bool:
        """Whether it was simulated, in a run that holds measurements too."""
        provenance = self.reader.provenance
        return provenance.mixed and provenance.synthetic_at(attempt.began)

    def points(self, attempt: Attempt) -> list[Point]:
        return self._hold(attempt).points

    def drawn(self, attempt: Attempt) -> tuple[list[Reduction], bool]:
        """The points to draw, as far as they are reduced by now, and whether that is all of them."""
        count = len(self.points(attempt))
        chosen = [*range(0, count, self.stride(attempt)), *range(max(count - 3, 0), count)]
        return self.reduced(attempt, sorted(set(chosen)))

    def stride(self, attempt: Attempt) -> int:
        return int(2 ** math.ceil(math.log2(max(len(self.points(attempt)) / MOST_DRAWN, 1))))

    def reduced(self, attempt: Attempt, wanted: Sequence[int]) -> tuple[list[Reduction], bool]:
        """The newest first, and no more in one frame than leaves the window lively."""
        held, conditions = self._hold(attempt), self.setup.plan.tests[attempt.test]
        self._reduce_until = self._reduce_until or time.perf_counter() + REDUCING
        for at in reversed([at for at in wanted if at not in held.reduced]):
            if time.perf_counter() > self._reduce_until:
                break
            upto = [*held.points[: at : self.stride(attempt)], held.points[at]]
            held.reduced[at] = reduce_last(self.setup, upto, conditions)
        found = [held.reduced[at] for at in wanted if at in held.reduced]
        return found, len(found) == len(wanted)

    def value(self, channel: Channel | None) -> float:
        return float(self.histories[channel.source].latest[channel.column]) if channel else math.nan

    def fresh(self, channel: Channel | None) -> float:
        return math.nan if channel is None or self.is_stale(channel) else self.value(channel)

    def is_stale(self, channel: Channel) -> bool:
        """Whether a live run has gone on without this channel."""
        if not self.contact.live:
            return False
        age = self.contact.status.time - self.histories[channel.source].latest_time
        # A simulation may be many of its own seconds ahead of its file.
        behind = (
            self.now - self.histories[channel.source].latest_time if self.reader.simulated else age
        )
        return self.contact.silent("runner") or behind > 3 * channel.period + 1

    def view(self, source: str, start: float, end: float, most: int) -> Bins:
        """From memory; but a close look at the distant past is read from the file again."""
        bins = self.histories[source].view(start, end, most)
        period = self.reader.groups[source][0].period
        rows = (min(end, self.now) - max(start, 0.0)) / period if period else math.inf
        if rows > MOST_ROWS_REREAD or len(bins[0]) > min(rows, most) / 4 or end >= self.now:
            return bins
        if source not in self._reread or self._reread[source][0] != (start, end):
            _, times, values = self.reader.between(source, start, end)
            self._reread[source] = ((start, end), thinned((times, values, values), most))
        return self._reread[source][1]

    def _read_results(self, live: bool) -> None:
        """Those of earlier tests no longer change, and are not read again."""
        settled = self.attempts[:-1]
        began = [each for each in self._openings if not settled or each.time > settled[-1].began]
        skip = sum(attempt.result is not None for attempt in settled)
        self.attempts = [*settled, *attempts([], self.reader.results(skip), began)]
        last = self.attempts[-1] if self.attempts else None
        if live and last and last.result and last.result.interim:  # it is still going
            self.attempts[-1] = last._replace(result=None, summary=None)
        for number in [n for n in self._held if n >= len(settled)]:
            self._read_points(number)
        self.revision += 1
        self.results_revision += 1

    def _hold(self, attempt: Attempt) -> _Held:
        """By its time, since whoever asks may hold it from before its result was read."""
        number = bisect_right(self.attempts, attempt.began, key=lambda each: each.began) - 1
        if number not in self._held:
            self._held[number] = _Held()
            self._read_points(number)
        self._held.move_to_end(number)
        while len(self._held) > MOST_ATTEMPTS_HELD:
            self._held.popitem(last=False)
        return self._held[number]

    def _read_points(self, number: int) -> None:
        held, attempt = self._held[number], self.attempts[number]
        starts = [each.began for each in self.attempts[number + 1 : number + 2]]
        starts += [each.time for each in self.reader.provenance.sessions]
        end = min((time for time in starts if time > attempt.began), default=math.inf)
        new = self.reader.points_between(attempt.began, end, skip=len(held.points))
        points = held.points + [point for point in new if point.test == attempt.test]
        held.points = in_hindsight(points, attempt.result)
        held.reduced = {
            at: r for at, r in held.reduced.items() if r.point.flags == held.points[at].flags
        }
