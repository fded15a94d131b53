"""The frames and labels around the plots. They stay light under any theme, as the plots do."""

from gnuradio.rcsmld.monitoring.chart import FAINT, GREEN, INK
from PyQt5 import QtCore, QtGui, QtWidgets
from PyQt5.QtCore import Qt

SIZE = QtCore.QSize(1366, 768)
_TITLE_BAR = QtCore.QSize(0, 40)
_AMBER, _RED = "#a85f00", "#c62828"
_STATES = {
    "searching": ("Searching", _AMBER),
    "locked": ("Locked", GREEN),
    "detecting": ("Detecting", GREEN),
    "lost": ("Lock lost", _RED),
    "ended": ("Input ended", FAINT),
}


def roomy_size(window: QtWidgets.QWidget) -> QtCore.QSize:
    """SIZE, or what the screen has room for."""
    if QtWidgets.QApplication.platformName() == "offscreen":
        return SIZE
    return SIZE.boundedTo(window.screen().availableSize() - _TITLE_BAR)


def _paint(widget: QtWidgets.QWidget, text: str, background: str | None = None) -> None:
    palette = widget.palette()
    for role in (QtGui.QPalette.WindowText, QtGui.QPalette.Text):
        palette.setColor(role, QtGui.QColor(text))
    if background:
        palette.setColor(QtGui.QPalette.Window, QtGui.QColor(background))
        widget.setAutoFillBackground(True)
    widget.setPalette(palette)


def _label(text: str = "", size: int = 9, bold: bool = False, colour: str = INK) -> QtWidgets.QLabel:
    """Its text is plain, whatever it looks like."""
    label = QtWidgets.QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setText(text)
    label.setFont(QtGui.QFont(label.font().family(), size, QtGui.QFont.Bold if bold else QtGui.QFont.Normal))
    _paint(label, colour)
    return label


def _yielding(label: QtWidgets.QLabel) -> QtWidgets.QLabel:
    """A long text is cut short, instead of widening the window."""
    label.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)
    return label


class Card(QtWidgets.QWidget):
    """A plot under a heading, a note and, if given, a key in rich text."""

    def __init__(self, heading: str, plot: QtWidgets.QWidget, key: str = "") -> None:
        super().__init__()
        _paint(self, INK, "white")
        self.heading, self.note = _label(heading, 10, bold=True), _yielding(_label(size=10))
        top, column = QtWidgets.QHBoxLayout(), QtWidgets.QVBoxLayout(self)
        top.addWidget(self.heading)
        top.addWidget(self.note, 1)
        column.setContentsMargins(10, 6, 6, 6)
        column.setSpacing(3)
        top.setSpacing(10)
        column.addLayout(top)
        if key:
            column.addWidget(legend := _yielding(_label(key)))
            legend.setTextFormat(Qt.TextFormat.RichText)
        column.addWidget(plot, 1)

    def set_heading(self, heading: str, note: str = "") -> None:
        self.heading.setText(heading)
        self.note.setText(note)


class Header(QtWidgets.QWidget):
    """The lock state, the cell, the title and, below them, whatever has gone wrong."""

    def __init__(self, title: str) -> None:
        super().__init__()
        _paint(self, INK, "white")
        self.state, self.facts = _label(size=10, bold=True), _label(size=10)
        self.facts.setMinimumWidth(1)
        self.title, self.remarks = _yielding(_label(colour=FAINT)), _label(colour=_AMBER)
        self._title = title
        self.state.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.state.setFixedWidth(self.state.fontMetrics().horizontalAdvance("  Input ended  "))
        self.state.setFixedHeight(round(1.5 * self.state.fontMetrics().height()))
        self.title.setAlignment(Qt.Alignment(Qt.AlignmentFlag.AlignRight) | Qt.AlignmentFlag.AlignVCenter)
        self.remarks.setWordWrap(True)
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(10, 6, 10, 6)
        grid.setHorizontalSpacing(12)
        for column, (label, stretch) in enumerate([(self.state, 0), (self.facts, 0), (self.title, 1)]):
            grid.addWidget(label, 0, column)
            grid.setColumnStretch(column, stretch)
        grid.addWidget(self.remarks, 1, 0, 1, 3)

    def show_state(self, state: str, facts: list[str], remarks: list[str]) -> None:
        text, colour = _STATES[state]
        if text != self.state.text():
            self.state.setText(text)
            _paint(self.state, "white", colour)
        self.facts.setText("  ·  ".join(facts) or ("" if state == "detecting" else "No cell found"))
        self.layout().activate()
        self.title.setText(
            self.title.fontMetrics().elidedText(self._title, Qt.TextElideMode.ElideLeft, self.title.width())
        )
        self.remarks.setText(" ".join(remark[:1].upper() + remark[1:].rstrip(".") + "." for remark in remarks))
        self.remarks.setVisible(bool(remarks))
