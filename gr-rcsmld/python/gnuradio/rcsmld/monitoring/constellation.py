"""One layer's constellation, in GNU Radio's own sink."""

from gnuradio import qtgui
from gnuradio.rcsmld.monitoring.chart import BLUE, INK, ORANGE
from gnuradio.rcsmld.monitoring.sampler import CURVES, POINTS
from PyQt5 import QtCore, QtGui, QtWidgets, sip

_LIMIT = 1.5
_DOT, _CROSS = 0, 8  # of QwtSymbol
_LOOKS = {"before": (ORANGE, _DOT), "after": (BLUE, _DOT), "ideal": (INK, _CROSS)}


class Constellation(QtWidgets.QWidget):
    """`sink` takes CURVES. Its plot is kept square."""

    def __init__(self, font: QtGui.QFont) -> None:
        super().__init__()
        self.sink = sink = qtgui.const_sink_c(POINTS, "", len(CURVES), None)
        sink.set_update_time(0.01)  # the sampler sets the pace
        sink.set_x_axis(-_LIMIT, _LIMIT)
        sink.set_y_axis(-_LIMIT, _LIMIT)
        sink.disable_legend()
        self._form = sip.wrapinstance(sink.qwidget(), QtWidgets.QWidget)
        self._form.setParent(self)
        self._form.layout().setContentsMargins(0, 0, 0, 0)
        plot = next(child for child in self._form.children() if child.inherits("DisplayPlot"))
        for index, curve in enumerate(CURVES):
            colour, marker = _LOOKS[curve]
            sink.set_line_label(index, curve)
            sink.set_line_color(index, colour)
            sink.set_line_style(index, 0)
            sink.set_line_marker(index, marker)
        plot.setProperty("axes_label_font_size", font.pointSize())
        self.setMinimumSize(200, 180)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)

    def resizeEvent(self, event: QtCore.QEvent) -> None:
        extra = self.fontMetrics().height()  # the y axis's numbers are wider than the x axis's are tall
        side = min(self.width() - extra, self.height())
        self._form.setGeometry((self.width() - side - extra) // 2, (self.height() - side) // 2, side + extra, side)

    def show_points(self, shown: bool) -> None:
        self._form.setVisible(shown)
