"""One layer's constellation, in GNU Radio's own sink."""

from typing import Any, cast

from gnuradio import qtgui
from gnuradio.rcsmld.monitoring.chart import BLUE, INK, ORANGE
from gnuradio.rcsmld.monitoring.sampler import CURVES, POINTS
from PyQt5 import QtCore, QtGui, QtWidgets, sip

_LIMITS = (1.5, 2.0, 3.0, 6.0)
_DIAMOND, _CROSS = 2, 8  # of QwtSymbol. Their size is fixed, and the diamond is the smallest
_LOOKS = {"before": (ORANGE, _DIAMOND, 0.6), "after": (BLUE, _DIAMOND, 0.8), "ideal": (INK, _CROSS, 1.0)}


class Constellation(QtWidgets.QWidget):
    """`sink` takes CURVES. Its plot is kept square."""

    def __init__(self, font: QtGui.QFont) -> None:
        super().__init__()
        self.sink = sink = qtgui.const_sink_c(POINTS, "", len(CURVES), None)
        sink.set_update_time(0.01)  # the sampler sets the pace
        sink.disable_legend()
        for index, curve in enumerate(CURVES):
            colour, marker, opacity = _LOOKS[curve]
            sink.set_line_label(index, curve)
            # A marker takes its outline from the line's pen when its colour is set, and a cross is only an outline.
            sink.set_line_style(
                index, int(QtCore.Qt.PenStyle.SolidLine if marker == _CROSS else QtCore.Qt.PenStyle.NoPen)
            )
            sink.set_line_color(index, colour)
            sink.set_line_alpha(index, opacity)
            sink.set_line_style(index, int(QtCore.Qt.PenStyle.NoPen))
            sink.set_line_marker(index, marker)
        self._form = cast(Any, sip).wrapinstance(sink.qwidget(), QtWidgets.QWidget)
        self._form.setParent(self)
        self._form.layout().setContentsMargins(0, 0, 0, 0)
        self.canvas = self._form.findChild(QtWidgets.QFrame, "QwtPlotCanvas")
        self.canvas.setFrameStyle(QtWidgets.QFrame.NoFrame)
        self.canvas.parent().setProperty("axes_label_font_size", font.pointSize())
        self._limit = 0.0
        self.show_points(None)
        self.setMinimumSize(250, 230)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)

    def resizeEvent(self, event: QtCore.QEvent) -> None:
        extra = 2 * self.fontMetrics().height()  # the y axis takes more room than the x axis
        side = min(self.width() - extra, self.height())
        self._form.setGeometry((self.width() - side - extra) // 2, (self.height() - side) // 2, side + extra, side)

    def show_points(self, reach: float | None) -> None:
        """With axes that go as far as `reach`; None hides the points."""
        self.canvas.setVisible(reach is not None)
        reach = reach or 0.0
        limit = next((limit for limit in _LIMITS if reach <= limit), _LIMITS[-1])
        if limit > self._limit or (limit < self._limit and reach < 0.9 * limit):
            self._limit = limit
            self.sink.set_x_axis(-limit, limit)
            self.sink.set_y_axis(-limit, limit)
