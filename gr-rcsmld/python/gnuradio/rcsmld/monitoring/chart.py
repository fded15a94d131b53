"""A line chart.

GNU Radio's time and histogram sinks cannot leave a gap in a line, skip a missing LLR or name their x axis.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from PyQt5 import QtCore, QtGui, QtWidgets
from PyQt5.QtCore import QPointF, QRectF, Qt

INK, FAINT, GRID = "#1f2933", "#7b8794", "#e4e7eb"
BLUE, ORANGE, GREEN, PURPLE = "#0a64c2", "#e8890c", "#14966b", "#b0489c"
_MOST_TICKS = 6
_CENTRE = Qt.AlignmentFlag.AlignCenter


class Curve(NamedTuple):
    label: str
    colour: str
    x: np.ndarray
    y: np.ndarray  # NaN leaves a gap
    filled: bool = False


def tick_step(span: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(span / _MOST_TICKS))
    return next(power * factor for factor in (1, 2, 5, 10) if span / (power * factor) <= _MOST_TICKS + 1e-6)


def rounded_range(values: np.ndarray, low: float, high: float) -> tuple[float, float]:
    """From tick to tick, holding `low`, `high` and every finite value."""
    finite = values[np.isfinite(values)]
    low, high = float(finite.min(initial=low)), float(finite.max(initial=high))
    step = tick_step(high - low)
    return math.floor(low / step) * step, math.ceil(high / step) * step


def _ticks(low: float, high: float) -> np.ndarray:
    step = tick_step(high - low)
    return np.arange(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1) * step


def _polygon(x: np.ndarray, y: np.ndarray) -> QtGui.QPolygonF:
    polygon = QtGui.QPolygonF(len(x))
    memory: Any = polygon.data().asarray(16 * len(x))
    points = np.frombuffer(memory, np.float64)
    points[0::2], points[1::2] = x, y
    return polygon


class Chart(QtWidgets.QWidget):
    """Curves over labelled axes, under a legend, with the first on top. All text is plain."""

    def __init__(self, x_label: str, y_label: str) -> None:
        super().__init__()
        self.curves: Sequence[Curve] = ()
        self.y_label, self._x_label = y_label, x_label
        self._ranges = (0.0, 1.0), (0.0, 1.0)
        self._message = ""
        self._axes: tuple[Any, QtGui.QPixmap] | None = None
        self.setMinimumSize(250, 190)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def plot(
        self, curves: Sequence[Curve], x_range: tuple[float, float], y_range: tuple[float, float], if_empty: str
    ) -> None:
        self.curves, self._ranges = curves, (x_range, y_range)
        self._message = "" if any(np.isfinite(curve.y).any() for curve in curves) else if_empty
        self.update()

    def paintEvent(self, event: QtCore.QEvent) -> None:
        line = self.fontMetrics().height()
        area = QRectF(self.rect()).adjusted(3.5 * line, 2.5 * line, -line, -2.5 * line)
        key = self.size(), self.devicePixelRatioF(), self._ranges, self.y_label
        if self._axes is None or self._axes[0] != key:
            self._axes = key, self._drawn_axes(area, line)
        with QtGui.QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._axes[1])
            self._draw_legend(painter, line)
            painter.setPen(QtGui.QColor(FAINT))
            painter.drawText(area, _CENTRE, self._message)
            painter.setRenderHint(QtGui.QPainter.Antialiasing)
            painter.setClipRect(area.adjusted(0, -2, 0, 2))
            for curve in reversed(self.curves):
                self._draw_curve(painter, area, curve)

    def _to_pixels(self, area: QRectF, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (left, right), (bottom, top) = self._ranges
        return (
            area.left() + (x - left) * (area.width() / (right - left)),
            area.bottom() - (y - bottom) * (area.height() / (top - bottom)),
        )

    def _drawn_axes(self, area: QRectF, line: int) -> QtGui.QPixmap:
        pixmap = QtGui.QPixmap(self.size() * self.devicePixelRatioF())
        pixmap.setDevicePixelRatio(self.devicePixelRatioF())
        pixmap.fill(Qt.GlobalColor.white)
        x_ticks, y_ticks = (_ticks(*limits) for limits in self._ranges)
        columns, rows = self._to_pixels(area, x_ticks, y_ticks)
        with QtGui.QPainter(pixmap) as painter:
            painter.setFont(self.font())
            painter.setPen(QtGui.QColor(GRID))
            for x in columns:
                painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom()))
            for y in rows:
                painter.drawLine(QPointF(area.left(), y), QPointF(area.right(), y))
            painter.setPen(QtGui.QColor(FAINT))
            painter.drawRect(area)
            painter.setPen(QtGui.QColor(INK))
            for x, value in zip(columns, x_ticks, strict=True):
                painter.drawText(QRectF(x - 50, area.bottom() + 3, 100, line), _CENTRE, f"{value:g}")
            for y, value in zip(rows, y_ticks, strict=True):
                painter.drawText(
                    QRectF(0, y - line / 2, area.left() - 5, line), Qt.AlignmentFlag.AlignRight, f"{value:g}"
                )
            painter.drawText(QRectF(area.left(), self.height() - line, area.width(), line), _CENTRE, self._x_label)
            painter.rotate(-90)
            painter.drawText(QRectF(-area.center().y() - 200, 0, 400, line), _CENTRE, self.y_label)
        return pixmap

    def _draw_legend(self, painter: QtGui.QPainter, line: int) -> None:
        """In fixed places, so that changing figures do not move them."""
        painter.setPen(QtGui.QColor(INK))
        columns = max(2, int(self.width() / (11 * line)))
        width = self.width() / columns
        for index, curve in enumerate(self.curves):
            x, y = index % columns * width, index // columns * 1.1 * line
            thickness = 0.6 * line if curve.filled else 3
            painter.fillRect(QRectF(x, y + (line - thickness) / 2, line, thickness), _colour(curve))
            room = (self.width() if len(self.curves) == 1 else width) - 1.4 * line
            label = self.fontMetrics().elidedText(curve.label, Qt.TextElideMode.ElideMiddle, int(room))
            painter.drawText(QRectF(x + 1.3 * line, y, room, line), Qt.AlignmentFlag.AlignLeft, label)

    def _draw_curve(self, painter: QtGui.QPainter, area: QRectF, curve: Curve) -> None:
        x, y = self._to_pixels(area, curve.x, curve.y)
        edges = np.flatnonzero(np.diff(np.isfinite(y), prepend=False, append=False))
        for start, end in edges.reshape(-1, 2):
            xs, ys = x[start:end], y[start:end]
            if curve.filled:
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(_colour(curve))
                painter.drawPolygon(_polygon(np.r_[xs[0], xs, xs[-1]], np.r_[area.bottom(), ys, area.bottom()]))
                continue
            # Two hairlines look like one thicker line, which Qt takes many times longer to draw.
            painter.setPen(QtGui.QPen(_colour(curve), 0))
            polygon = _polygon(xs, ys) if len(xs) > 1 else _polygon(np.r_[xs - 2, xs], np.r_[ys, ys])
            for shift in (-0.35, 0.35):
                painter.drawPolyline(polygon.translated(shift, shift))


def _colour(curve: Curve) -> QtGui.QColor:
    colour = QtGui.QColor(curve.colour)
    colour.setAlpha(80 if curve.filled else 255)
    return colour
