"""The gradient against its threshold, and the temperatures along the channel."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from chfrig.gui.feed import Feed
from chfrig.gui.look import Look
from chfrig.gui.plot import Plot, pen
from chfrig.protocols.detection.gradient import number_or_usual
from chfrig.protocols.readings import Array
from chfrig.rig.results.points import Reduction, wall_position


class GradientPlot(Plot):
    def __init__(self, feed: Feed, look: Look) -> None:
        unit = look.unit("heat_transfer_coefficient")
        super().__init__(
            look, "gradient", f"Base heat flux ({look.unit('heat_flux')})", f"Δq/ΔT ({unit})"
        )
        self._feed = feed
        self.getAxis("left").setLogMode(True)
        self.getAxis("left").setStyle(maxTickLevel=2)

    def show_points(self, reductions: Sequence[Reduction]) -> None:
        look, kind = self.look, "heat_transfer_coefficient"
        threshold = self._feed.setup.plan.gradient_below
        usual = number_or_usual(threshold)
        latest = next((r.point.threshold for r in reversed(reductions) if r.point.threshold), None)
        self.clear()
        last = max((r.point.approach for r in reductions), default=1)
        points = [
            (look.shown(r.flux.value, "heat_flux"), look.shown(g, kind), r.point.approach)
            for r in reductions
            if (g := r.point.gradient)
        ]
        x, y, approach = np.array(points).reshape(-1, 3).T
        for earlier in (True, False):
            mine = (approach != last) == earlier
            self.series(x[mine], np.log10(y[mine]), 0, size=6, fluxes=x[mine], earlier=earlier)
        level = float(np.log10(look.shown(latest or usual, kind)))
        name, colour = (
            ("threshold", look.colour(1)) if threshold else ("criterion off", look.theme.faint)
        )
        if latest or self._feed.setup.plan.watched_gradient != "auto":
            self.mark(level, name, colour, along=0.5)
        low, high = min([level, *np.log10(y)]) - 0.35, max([level + 1, *np.log10(y)]) + 0.1
        if not self.zoomed:
            self.setYRange(low, high, padding=0)
        ticks = [(np.log10(m * 10.0**e), f"{m * 10.0**e:g}") for e in range(-5, 7) for m in (1, 3)]
        self.getAxis("left").setTicks([ticks])


class ProfilePlot(Plot):
    def __init__(self, feed: Feed, look: Look) -> None:
        setup = feed.setup
        walls = [c for c in setup.plan.channels if c.role == "wall"]
        places = {wall.name: 1e3 * wall_position(setup, wall.name) for wall in walls}
        across, span = "Position (mm)", 1e3 * setup.section.heated_length
        if not setup.section.has_flow:  # nothing flows along it, and its profile is into the heater
            usual = setup.section.thermocouple_depth
            places = {w.name: 1e3 * (usual if w.depth is None else w.depth) for w in walls}
            across, span = "Depth (mm)", 1.1 * max(places.values()) or 1.0
        super().__init__(look, "profile", across, f"Sensor ({look.unit('temperature')})")
        self._feed = feed
        self._walls = sorted(walls, key=lambda wall: places[wall.name])
        self._places = np.array([places[wall.name] for wall in self._walls])
        self.setXRange(0, span, padding=0.02)
        self.legend(columns=2, corner=(-4, -2))
        few = len(walls) <= 12  # more marks than this only crowd the line, and slow it
        self._steady = self.plot(
            pen=pen(look.theme.faint, dashed=True),
            symbol="s" if few else None,
            symbolSize=5,
            symbolPen=None,
            symbolBrush=look.theme.faint,
            name="last point",
        )
        self._now = self.plot(
            pen=pen(look.colour(1), 2 if few else 1),
            symbol="o" if few else None,
            symbolSize=6,
            symbolPen=None,
            symbolBrush=look.colour(1),
            name="now",
        )
        self._last = np.full(len(walls), np.nan)

    def show_points(self, reductions: Sequence[Reduction]) -> None:
        stats = reductions[-1].point.stats if reductions else {}
        self._last = np.array(
            [stats[w.name].mean if w.name in stats else np.nan for w in self._walls]
        )
        self._draw(self._steady, self._last)

    def _draw(self, curve: Any, values: Array) -> None:
        known, (scale, zero) = np.isfinite(values), self.look.line("temperature")
        curve.setData(self._places[known], values[known] * scale + zero)

    def refresh(self, live: bool) -> None:
        feed, (scale, zero) = self._feed, self.look.line("temperature")
        now = np.array(
            [feed.value(w) if live and not feed.is_stale(w) else np.nan for w in self._walls]
        )
        both = np.concatenate((now, self._last)) * scale + zero
        self._draw(self._now, now)
        if np.isfinite(both).any() and not self.zoomed:  # with room below for the legend
            low, high = np.nanmin(both), np.nanmax(both)
            self.setYRange(
                5 * np.floor((low - 0.5 * (high - low) - 4) / 5),
                5 * np.ceil(high / 5 + 0.3),
                padding=0,
            )
        self.scene().prepareForPaint()
