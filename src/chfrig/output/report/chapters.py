"""Each attempt at a test, with all that the report says of it."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from chfrig.analysis.stored_run import Attempt, StoredRun, lost_result
from chfrig.boiling import Prediction
from chfrig.output.figures.trials import PlottedTrial
from chfrig.output.landmarks import predicted
from chfrig.output.report.budget import Budget, budget
from chfrig.protocols.plan import Conditions
from chfrig.rig.results.points import Reduction
from chfrig.rig.results.summary import Summary


@dataclass(frozen=True)
class Chapter:
    attempt: Attempt
    title: str
    slug: str  # for links and file names
    superseded: bool  # a later attempt at the same test stands in its place
    conditions: Conditions  # as measured at CHF, or else as asked for
    wall: str  # the one that tripped, or else an outlet
    reductions: list[Reduction]
    chf: Reduction | None
    budget: Budget | None
    predictions: Mapping[str, Prediction]
    end: float  # of the power, or of the readings if the test broke off
    pool: bool
    synthetic: bool
    damaged: bool  # it had a result, which cannot be given

    @property
    def summary(self) -> Summary | None:
        return self.attempt.summary

    @property
    def no_outcome(self) -> str:
        """The word for a test without a summary."""
        return "damaged" if self.damaged else "unfinished"

    def trial(self, run: StoredRun, name: str = "", beside_measured: bool = False) -> PlottedTrial:
        """What its figures are drawn from. A simulated test never joins a measured one's series."""
        if self.synthetic and (beside_measured or run.reader.provenance.mixed):
            name = f"{name} (simulated)" if name else "simulated"
        elif run.reader.provenance.mixed:
            name = name or "measured"
        return PlottedTrial(
            run=run,
            name=name,
            synthetic=self.synthetic,
            number=self.attempt.test + 1,
            summary=self.summary,
            conditions=self.conditions,
            wall=self.wall,
            reductions=self.reductions,
            chf=self.chf,
            predictions=self.predictions,
            end=self.end,
        )


def chapters(run: StoredRun) -> list[Chapter]:
    setup = run.setup
    tries = Counter(attempt.test for attempt in run.attempts)
    standing, mixed = run.standing, run.reader.provenance.mixed
    found: list[Chapter] = []
    seen: Counter[int] = Counter()
    for attempt in run.attempts:
        test, points, result, summary, start = attempt
        seen[test] += 1
        again = f", attempt {seen[test]}" if tries[test] > 1 else ""
        reductions = run.reduced(attempt)
        chf = next((r for r in reductions if result and r.point.time == result.point_time), None)
        conditions = summary.conditions if summary else run.recorded_setup.plan.tests[test]
        tripped = [w.name for w in setup.plan.walls if chf and result and w.name == result.channel]
        since = points[-1].time if points else start
        synthetic = run.is_synthetic(attempt)
        chapter = Chapter(
            attempt=attempt,
            title=f"Test {test + 1}{again}" + ", SIMULATED" * (mixed and synthetic),
            slug=f"test-{test + 1:02}" + again.replace(",", "").replace(" ", "-"),
            superseded=standing[test] is not attempt,
            conditions=conditions,
            wall=(tripped or setup.plan.outlets)[-1],
            reductions=reductions,
            chf=chf,
            budget=budget(setup, chf, summary) if chf and summary else None,
            predictions=predicted(setup, conditions, summary.inlet_quality if summary else None)
            if chf
            else {},
            end=result.ended if result else _last_reading(run, since),
            pool=not setup.section.has_flow,
            synthetic=synthetic,
            damaged=not summary if result else lost_result(attempt, run.reader.damage),
        )
        found.append(chapter)
    return found


def _last_reading(run: StoredRun, since: float) -> float:
    """Of the stretch of the run that holds `since`, which a resume ends."""
    resumes = (session.time for session in run.reader.provenance.sessions)
    limit = next((time for time in resumes if time > since), math.inf)
    last = since
    for block in run.reader.readings(run.recorded_setup.plan.walls[0].source, since=since):
        last = float(block.times[block.times < limit].max(initial=last))
        if block.times[-1] >= limit:
            break
    return last
