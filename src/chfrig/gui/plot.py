"""A plot in the window's colours, which can be saved as an image."""

from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QEvent, QPoint, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPixmap
from PySide6.QtWidgets import QFileDialog, QGraphicsView, QLabel, QMenu

from chfrig.gui.look import RED, Look
from chfrig.protocols.readings import Array

SYMBOLS = ("o", "s", "t", "d", "t1", "p", "h", "star", "t2", "t3")


def pen(colour: QColor | str, width: float = 1, dashed: bool = False) -> QPen:
    made: QPen = pg.mkPen(
        colour, width=width, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    )
    return made


def tint(colour: QColor | str, alpha: int) -> QColor:
    tinted = QColor(colour)
    tinted.setAlpha(alpha)
    return tinted


def climbs(fluxes: Array) -> NDArray[np.bool_]:
    """Which points are joined to the next, so that each approach is a line of its own."""
    return np.diff(fluxes, append=np.inf) > 0


class Plot(pg.PlotWidget):  # type: ignore[misc]
    def __init__(self, look: Look, name: str, across: str = "", up: str = "") -> None:
        super().__init__(background=look.theme.paper, enableMenu=False)
        self.look, self.name = look, name
        for side in ("left", "bottom"):
            axis = self.getAxis(side)
            axis.setPen(look.theme.faint)
            axis.setTextPen(look.theme.ink)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=1)
        self.getPlotItem().setContentsMargins(2, 6, 10, 2)
        self.label(across, up)
        self.setMinimumHeight(80)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.customContextMenuRequested.connect(self._menu)
        self.zoomed = False  # by hand, so nothing else is to set its range
        self.getViewBox().sigRangeChangedManually.connect(lambda _: setattr(self, "zoomed", True))
        self.viewport().setCursor(Qt.CursorShape.CrossCursor)
        self.readout = QLabel(self)
        self.readout.setStyleSheet(f"background: {look.theme.window}; padding: 1px 4px;")
        self.readout.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.readout.hide()

    def show_all(self) -> None:
        self.zoomed = False
        self.enableAutoRange()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """The cursor says where it is, in the plot's own units."""
        super().mouseMoveEvent(event)
        box, at = self.getViewBox(), self.mapToScene(event.position().toPoint())
        self.readout.setVisible(box.sceneBoundingRect().contains(at))
        place = box.mapSceneToView(at)
        self.readout.setText(
            f"{self._worded('bottom', place.x())}, {self._worded('left', place.y())}"
        )
        self.readout.adjustSize()
        x, y = event.position().toPoint().toTuple()
        self.readout.move(min(x + 12, self.width() - self.readout.width()), max(y - 24, 0))

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.readout.hide()

    def _worded(self, side: str, value: float) -> str:
        return f"{10 ** min(value, 99) if self.getAxis(side).logMode else value:.5g}"

    def label(self, across: str, up: str) -> None:
        for side, text in (("bottom", across), ("left", up)):
            if text:
                self.setLabel(side, escape(text), color=self.look.theme.ink)

    def legend(self, columns: int = 1, corner: tuple[int, int] = (8, 4)) -> Any:
        theme = self.look.theme
        return self.addLegend(
            corner,
            labelTextColor=theme.ink,
            brush=tint(theme.paper, 200),
            pen=tint(theme.faint, 120),
            colCount=columns,
            verticalSpacing=-6,
        )

    def series(
        self,
        x: Array,
        y: Array,
        index: int,
        name: str | None = None,
        line: bool = True,
        size: int = 8,
        fluxes: Array | None = None,
        earlier: bool = False,
    ) -> None:
        """Points told apart by both colour and shape. The line breaks where `fluxes` fall.

        Those of an `earlier` approach are hollow, on a dashed line.
        """
        colour = self.look.colour(index)
        marks = {
            "symbol": SYMBOLS[index % len(SYMBOLS)],
            "symbolBrush": self.look.theme.paper if earlier else colour,
            "symbolPen": colour,
            "symbolSize": size,
        }
        self.plot(
            x,
            y,
            pen=pen(colour, 1 if earlier else 2, earlier) if line else None,
            connect="auto" if fluxes is None else climbs(fluxes),
            name=name and escape(name),
            antialias=True,
            **marks,
        )

    def falling(self, x: Array, y: Array, colour: QColor | str, name: str | None = None) -> None:
        dotted = pen(colour, 2)
        dotted.setStyle(Qt.PenStyle.DotLine)
        marks = {"symbol": "x", "symbolBrush": colour, "symbolPen": None, "symbolSize": 10}
        self.plot(x, y, pen=dotted, name=name, antialias=True, **marks)

    def bars(
        self, x: Array, y: Array, xs: tuple[Array, Array], ys: tuple[Array, Array], colour: QColor
    ) -> None:
        """Error bars as plain segments: pyqtgraph's own leak memory when they are redrawn."""
        across = np.column_stack((*xs, x, x)).ravel()
        up = np.column_stack((y, y, *ys)).ravel()
        self.addItem(pg.PlotCurveItem(across, up, connect="pairs", pen=pen(colour)))

    def mark(
        self,
        position: float,
        text: str,
        colour: QColor | str,
        upright: bool = False,
        along: float = 0.85,
    ) -> Any:
        """A labelled line that does not stretch the view."""
        options = {"position": along, "color": colour, "fill": tint(self.look.theme.paper, 180)}
        label = text.replace("{", "{{").replace("}", "}}")
        line = pg.InfiniteLine(
            position, 90 if upright else 0, pen(colour, dashed=True), label=label, labelOpts=options
        )
        self.addItem(line, ignoreBounds=True)
        return line

    def save(self, path: Path) -> bool:
        picture = self.grab()
        with QPainter(picture) as painter:
            painter.setPen(QColor(RED))
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignHCenter, self.look.stamp)
        return bool(picture.save(str(path)))

    def ask_to_save(self) -> None:
        dialog = QFileDialog(self, "Save the plot", f"{self.name}.png", "Images (*.png *.jpg)")
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("png")
        dialog.fileSelected.connect(self._save_as)
        dialog.show()

    def _save_as(self, name: str) -> None:
        saved = self.save(Path(name))
        self.window().statusBar().showMessage(
            f"Saved {name}." if saved else f"{name} could not be written.", 8000
        )

    def _menu(self, where: QPoint) -> None:
        menu = QMenu(self)
        menu.addAction("Save as an image…", self.ask_to_save)
        menu.addAction("Show all", self.show_all)
        menu.popup(self.mapToGlobal(where))


class RingedPlot(Plot):
    """A plot that seldom changes, under rings that always move: it is drawn once and kept."""

    def __init__(self, look: Look, name: str) -> None:
        self._picture: QPixmap | None = None
        self._rings: list[tuple[float, float, QColor]] = []
        super().__init__(look, name)
        self._reach = pg.PlotCurveItem(pen=None)  # unseen; it makes the view hold the rings
        self.scene().changed.connect(self._forget)

    def ring(self, rings: list[tuple[float, float, QColor]]) -> None:
        if rings == self._rings:
            return
        self._rings, view = rings, self.viewRect()
        if self._reach.scene() is None:
            self._reach.setData([], [])
            self.addItem(self._reach)
        if any(self.getViewBox().autoRangeEnabled()) and not all(
            view.contains(x, y) for x, y, _ in rings
        ):
            self._reach.setData([ring[0] for ring in rings], [ring[1] for ring in rings])
        self.viewport().update()

    def paintEvent(self, event: QPaintEvent) -> None:
        viewport = self.viewport()
        size = viewport.size() * viewport.devicePixelRatioF()
        if self._picture is None or self._picture.size() != size:
            self.scene().prepareForPaint()
            self._picture = QPixmap(size)
            self._picture.setDevicePixelRatio(viewport.devicePixelRatioF())
            with QPainter(self._picture) as painter:
                QGraphicsView.render(self, painter, QRectF(viewport.rect()), viewport.rect())
        with QPainter(viewport) as painter:
            painter.drawPixmap(0, 0, self._picture)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for x, y, colour in self._rings:
                if self.viewRect().contains(x, y):
                    painter.setPen(pen(colour, 2.5))
                    painter.drawEllipse(
                        self.mapFromScene(self.getViewBox().mapViewToScene(QPointF(x, y))), 7, 7
                    )

    def _forget(self) -> None:
        self._picture = None
        self.viewport().update()
