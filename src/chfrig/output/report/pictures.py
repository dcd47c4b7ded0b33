"""Chooses a report's figures, and draws them one at a time, for the page and for files."""

import base64
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from chfrig.analysis.stored_run import StoredRun
from chfrig.output.figures.campaign import MASS_FLUX, held_along
from chfrig.output.figures.catalogue import FIGURES
from chfrig.output.figures.chart import FigureOptions, NothingToDraw
from chfrig.output.figures.drawing import draw
from chfrig.output.figures.points import spread
from chfrig.output.figures.style import FORMATS, rendered
from chfrig.output.figures.trials import PlottedTrial, grouped, level_count, ways
from chfrig.output.report.chapters import Chapter

WIDE, NARROW = 6.4, 3.5  # inches
MOST_OVERLAID, FEWEST_CHECKED = 6, 3
OF_EACH_TEST = ("boiling-curve", "gradient", "trace")
OVERLAID = ("wall-temperature", "htc-quality", "htc-flux", "inlet-temperature", "pressure-drop")
CHECKS = ("friction-factor", "nusselt")


class Picture(NamedTuple):
    address: str  # the image itself, as a data: address
    caption: str


class Gallery:
    """With a `stem`, each figure is also saved under a name that begins with it."""

    def __init__(self, run: StoredRun, stem: Path | None) -> None:
        self.saved: list[Path] = []
        self._run, self._stem = run, stem

    def of_test(self, chapter: Chapter) -> Iterator[Picture]:
        trials = [chapter.trial(self._run)]
        judged = "reduced_from" not in self._run.reader.meta  # or else there was no cut
        for figure in OF_EACH_TEST if judged else OF_EACH_TEST[:1]:
            yield from self._picture(figure, trials, f"{chapter.slug}-{figure}", WIDE)

    def of_campaign(self, chapters: Sequence[Chapter]) -> Iterator[Picture]:
        """CHF against mass flux, and against whatever else was varied."""
        if not (trials := [chapter.trial(self._run) for chapter in chapters if chapter.chf]):
            return
        if flowing := [trial for trial in trials if trial.conditions.mass_flux]:
            series = grouped(flowing, held_along(MASS_FLUX, flowing), FigureOptions()).groups
            if len(series) > 1:
                yield from self._picture("chf-mass-flux", flowing, "chf")
            for number, group in enumerate(series.values(), start=1):
                yield from self._picture("chf-mass-flux", group, f"chf-series-{number}")
        inlet, pressure = ways(trials)
        for figure, varied in (
            ("chf-quality", len(trials) > 1),
            ("chf-subcooling", level_count(trials, inlet) > 1),
            ("chf-saturation", level_count(trials, pressure) > 1),
        ):
            if varied:
                yield from self._picture(figure, trials, figure)

    def of_points(self, chapters: Sequence[Chapter]) -> Iterator[Picture]:
        trials = [chapter.trial(self._run) for chapter in chapters if chapter.reductions]
        if not trials:
            return
        few = spread(trials, MOST_OVERLAID)
        which = f" Only tests {', '.join(str(t.number) for t in few)} are shown."
        for figure in OVERLAID:
            yield from self._picture(figure, few, figure, note=which * (len(few) < len(trials)))
        liquid = [
            r for t in trials for r in t.reductions if r.full and r.full.friction_factor_theory
        ]
        for figure in CHECKS if len(liquid) >= FEWEST_CHECKED else ():
            yield from self._picture(figure, trials, figure)

    def _picture(
        self,
        figure: str,
        trials: Sequence[PlottedTrial],
        name: str,
        width: float = NARROW,
        note: str = "",
    ) -> Iterator[Picture]:
        """None, if the run lacks what the figure needs."""
        try:
            chart = FIGURES[figure].chart(trials, FigureOptions())
        except NothingToDraw:
            return
        drawn = draw(chart, width)
        image = rendered(drawn, ".svg")
        if self._stem:
            for suffix in FORMATS:
                self.saved.append(self._stem.with_name(f"{self._stem.name}-{name}{suffix}"))
                self.saved[-1].write_bytes(image if suffix == ".svg" else rendered(drawn, suffix))
        address = f"data:image/svg+xml;base64,{base64.b64encode(image).decode()}"
        yield Picture(address, chart.full_caption + note)
