"""The centrepiece: the boiling curve of the test in view, with the live point moving on it."""

import math
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any, cast, get_args

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QCheckBox, QFileDialog, QWidget

from chfrig.analysis.stored_run import Attempt
from chfrig.gui.feed import Feed
from chfrig.gui.look import RED, Look
from chfrig.gui.plot import RingedPlot, climbs, pen, tint
from chfrig.gui.run.overlays import Overlays
from chfrig.gui.widgets import Text, button, column, combo, row
from chfrig.output.landmarks import (
    Across,
    Up,
    coordinates,
    falling_branches,
    onset,
    predicted_band,
    usual_across,
)
from chfrig.protocols.readings import Array, Channel
from chfrig.rig.results.points import Reduction

MOST_EARLIER = 5
MOST_MARKED = 8  # walls; of more, only the outlets get marks, and the rest a line


class BoilingCurve(QWidget):
    def __init__(self, feed: Feed, look: Look) -> None:
        super().__init__()
        self._feed, self._look = feed, look
        self._walls = [c for c in feed.setup.plan.channels if c.role == "wall"]
        self._attempt: Attempt | None = None
        self._reductions: list[Reduction] = []
        self.plot = RingedPlot(look, "boiling-curve")
        self.plot.showGrid(x=True, y=True, alpha=0.15)
        self.plot.legend(columns=1 + (len(self._walls) > 4), corner=(8, 44))
        self.overlays, self._overlaid = Overlays(), 0
        usual = usual_across(feed.setup)
        self.across = combo(
            get_args(Across),
            look.choice("across", get_args(Across)) if usual == "superheat" else usual,
        )
        self.up = combo(get_args(Up), look.choice("up", get_args(Up)))
        self.log, self._earlier = QCheckBox("Log axes"), QCheckBox("Earlier tests")
        self.log.setChecked(look.choice("log", ("False", "True")) == "True")
        self._earlier.setChecked(True)
        for changed in (
            self.across.currentTextChanged,
            self.up.currentTextChanged,
            self.log.toggled,
            self._earlier.toggled,
        ):
            changed.connect(self._rechoose)
        self._to_overlay: list[Attempt] = []
        self.add = button("Overlay a run…", self._ask_for_run)
        self._clear = button("Clear", self.overlays.clear)
        axes = (self.up, Text("heat flux against"), self.across, self.log)
        self.setLayout(column(row(*axes, self._earlier, None, self.add, self._clear), self.plot))

    def show_points(self, attempt: Attempt | None, reductions: list[Reduction]) -> None:
        self._attempt, self._reductions, plot, look = attempt, reductions, self.plot, self._look
        across, up = self._axes
        plot.clear()
        for side in ("left", "bottom"):
            plot.getAxis(side).setLogMode(self.log.isChecked())
        title = "wall superheat" if across == "superheat" else across
        plot.label(
            f"{title.capitalize()} ({look.unit(self._x_kind)})",
            f"{up.capitalize()} heat flux ({look.unit('heat_flux')})",
        )
        attempts = self._feed.attempts if self._earlier.isChecked() else ()
        is_simulated = self._feed.simulated_among_measured
        earlier = [
            each
            for each in attempts
            if attempt
            and each.began < attempt.began
            and is_simulated(each) == is_simulated(attempt)
        ]
        self._to_overlay = earlier[-MOST_EARLIER:]
        self._draw_walls(attempt)
        self._draw_other_runs()
        if attempt:
            self._draw_landmarks(attempt)

    def refresh(self, live: bool) -> None:
        """Move the live points. Earlier tests are added one a frame, so that opening is quick."""
        if len(self.overlays.shown) != self._overlaid:
            self.show_points(self._attempt, self._reductions)
        self._clear.setVisible(bool(self._overlaid))
        places = enumerate(map(self._live_place, self._walls if live else ()))
        self.plot.ring([(*place, self._look.colour(index)) for index, place in places if place])
        reductions, whole = (
            self._feed.drawn(self._to_overlay[-1]) if self._to_overlay else ([], False)
        )
        if whole:
            self._to_overlay.pop()
            name = None if self._to_overlay else "earlier tests"
            self._line(
                reductions, self._feed.setup.plan.outlets[-1], pen(self._look.theme.faint), name
            )

    def _draw_walls(self, attempt: Attempt | None) -> None:
        """The last approach is solid, earlier ones are hollow, and a falling branch is dotted."""
        plot, look, outlets = self.plot, self._look, self._feed.setup.plan.outlets
        last = max((each.point.approach for each in self._reductions), default=1)
        rising = [each for each in self._reductions if each.point.direction != "down"]
        latest = [each for each in rising if each.point.approach == last]
        earlier = [each for each in rising if each.point.approach != last]
        falling = falling_branches(self._reductions)
        for index, wall in enumerate(channel.name for channel in self._walls):
            colour = look.colour(index)
            if len(self._walls) > MOST_MARKED and wall not in outlets:
                self._line(latest[:: 1 + len(latest) // 30] + latest[-1:], wall, pen(colour))
                continue
            x, y, xs, ys = self._series(latest, wall)
            plot.bars(x, y, xs, ys, colour)
            plot.series(x, y, index, wall, fluxes=y)
            if earlier:
                x, y, _, _ = self._series(earlier, wall)
                plot.series(x, y, index, fluxes=y, earlier=True)
            for x, y, _, _ in (self._series(branch, wall) for branch in falling):
                plot.falling(x, y, colour)
        none, ink = np.empty(0), look.theme.ink
        if earlier:
            hollow = {
                "symbol": "o",
                "symbolBrush": look.theme.paper,
                "symbolPen": ink,
                "symbolSize": 8,
            }
            plot.plot(none, none, pen=pen(ink, dashed=True), name="earlier approach", **hollow)
        if falling:
            plot.falling(none, none, ink, "falling")
        if attempt and (stride := self._feed.stride(attempt)) > 1:
            plot.plot(none, none, pen=None, name=f"one point in {stride} is shown")

    def _draw_other_runs(self) -> None:
        self._overlaid = len(shown := self.overlays.shown)
        for number, (name, wall, curves) in enumerate(shown, start=len(self._walls)):
            for curve in curves:
                label = escape(name) if curve is curves[0] else None
                self._line(curve, wall, pen(self._look.colour(number), 2), label)

    def _line(
        self, reductions: Sequence[Reduction], wall: str, ink: Any, name: str | None = None
    ) -> None:
        x, y, _, _ = self._series(reductions, wall)
        line = pg.PlotCurveItem(x, y, pen=ink, name=name, antialias=True, connect=climbs(y))
        line.setZValue(-5)
        self.plot.addItem(line)

    def _ask_for_run(self) -> None:
        dialog = QFileDialog(self, "Overlay a run", filter="Run files (*.chf)")
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.fileSelected.connect(lambda name: self.overlays.add(Path(name)))
        dialog.show()

    @property
    def _axes(self) -> tuple[Across, Up]:
        return cast(Across, self.across.currentText()), cast(Up, self.up.currentText())

    @property
    def _x_kind(self) -> str:
        return "temperature" if self._axes[0] == "wall temperature" else "temperature_difference"

    def _rechoose(self) -> None:
        for key, chosen in zip(
            ("across", "up", "log"), (*self._axes, str(self.log.isChecked())), strict=True
        ):
            self._look.choose(key, chosen)
        self.show_points(self._attempt, self._reductions)
        self.plot.show_all()

    def _place(self, values: Any, kind: str) -> Array:
        """Where values in SI lie along an axis; NaN for what a log axis cannot show."""
        scale, zero = self._look.line(kind)
        shown: Array = np.asarray(values, float) * scale + zero
        return np.log10(np.where(shown > 0, shown, np.nan)) if self.log.isChecked() else shown

    def _series(
        self, reductions: Sequence[Reduction], wall: str
    ) -> tuple[Array, Array, tuple[Array, Array], tuple[Array, Array]]:
        places = filter(None, (coordinates(each, wall, *self._axes) for each in reductions))
        x, dx, y, dy = (
            np.array([(a.value, a.uncertainty, b.value, b.uncertainty) for a, b in places])
            .reshape(-1, 4)
            .T
        )
        xs, ys = (
            self._place([x, x - dx, x + dx], self._x_kind),
            self._place([y, y - dy, y + dy], "heat_flux"),
        )
        drawn = np.isfinite(xs).all(axis=0) & np.isfinite(ys).all(axis=0)
        xs, ys = xs[:, drawn], ys[:, drawn]
        return xs[0], ys[0], (xs[1], xs[2]), (ys[1], ys[2])

    def _per_base(self) -> float:
        """The shown heat flux for each unit of that on the base."""
        last = self._reductions[-1] if self._reductions else None
        if self._axes[1] == "base":
            return 1.0
        return (
            last.full.wall_flux.value / last.flux.value
            if last and last.full
            else self._feed.setup.section.wall_flux(1.0)
        )

    def _draw_landmarks(self, attempt: Attempt) -> None:
        setup, look, outlet = self._feed.setup, self._look, self._feed.setup.plan.outlets[-1]
        if band := predicted_band(setup, setup.plan.tests[attempt.test]):
            self._band(
                band.low, band.high, tint(look.theme.faint, 40), "predicted", stretches=False
            )
        if attempt.summary and (bracket := attempt.summary.bracket_w_m2):
            self._band(
                bracket[0] or bracket[1] / 100,
                bracket[1],
                tint(RED, 110),
                "CHF",
                stretches=True,
            )
        if began := onset(self._reductions, outlet):
            x, y, _, _ = self._series([began], outlet)
            ink = look.theme.ink
            self.plot.plot(
                x,
                y,
                pen=None,
                symbol="star",
                symbolSize=22,
                symbolPen=pen(ink, 1.5),
                symbolBrush=None,
                name="boiling onset",
            )

    def _band(self, low: float, high: float, colour: Any, name: str, stretches: bool) -> None:
        ends = [flux * self._per_base() for flux in (low, high)]
        region = pg.LinearRegionItem(
            self._place(ends, "heat_flux").tolist(),
            "horizontal",
            colour,
            pen(colour),
            movable=False,
        )
        region.setZValue(-10)
        self.plot.addItem(region, ignoreBounds=not stretches)
        span = " to ".join(self._look.text(end, "heat_flux", unit=False) for end in ends)
        self.plot.plot([], [], pen=pen(tint(colour, 130), 9), name=f"{name} {span}")

    def _live_place(self, wall: Channel) -> tuple[float, float] | None:
        """From the newest readings, with the last point's loss and local saturation."""
        feed, setup = self._feed, self._feed.setup
        last = self._reductions[-1] if self._reductions else None
        per_watt = last.flux.value / last.point.power if last else 1 / setup.section.base_area
        flux = feed.value(setup.plan.channel("power")) * per_watt
        reference = 0.0
        if self._axes[0] != "wall temperature":
            place = coordinates(last, wall.name, self._axes[0], "base") if last else None
            reference = (
                last.walls[wall.name].value - place[0].value
                if last and place
                else self._first_reference()
            )
        x = float(
            self._place(
                setup.section.wall_temperature(feed.value(wall), flux, wall.depth) - reference,
                self._x_kind,
            )
        )
        y = float(self._place(flux * self._per_base(), "heat_flux"))
        return (x, y) if math.isfinite(x + y) and not feed.is_stale(wall) else None

    def _first_reference(self) -> float:
        _, inlet, pressure = self._feed.setup.plan.tests[self._attempt.test if self._attempt else 0]
        if self._axes[0] == "superheat":
            return self._feed.setup.fluid.saturation_temperature(pressure) if pressure else math.nan
        return inlet or math.nan
