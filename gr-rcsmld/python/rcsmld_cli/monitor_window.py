"""A window around the monitor, and running a flowgraph for as long as it is open."""

import os
import signal
import sys
import threading
from pathlib import Path
from typing import Any

from gnuradio import rcsmld
from gnuradio.rcsmld.monitoring.widgets import roomy_size
from PyQt5 import QtCore, QtWidgets

from rcsmld.errors import UserError
from rcsmld.recordings.output_file import OutputFile
from rcsmld_cli.exit_status import ExitStatus

_POLL_MS = 100
_WITHOUT_DISPLAY = "`rcsmld monitor --snapshot FILE.png` saves a picture instead; over ssh, log in with -X"
_SIGNALS = {signal.SIGINT: ExitStatus.INTERRUPTED, signal.SIGTERM: ExitStatus.TERMINATED}
_application: QtWidgets.QApplication | None = None


def start_qt(offscreen: bool) -> None:
    global _application
    if QtWidgets.QApplication.instance():
        return
    chosen = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    if not offscreen and not chosen and sys.platform == "linux":
        raise UserError(f"there is no display to open a window on. {_WITHOUT_DISPLAY}")
    complaints: list[str] = []

    def note(kind: QtCore.QtMsgType, context: Any, text: str) -> None:
        complaints.append(text.partition("\n")[0])
        if kind == QtCore.QtMsgType.QtFatalMsg:  # Qt would abort as soon as this returns
            print(f"rcsmld: error: cannot open the display ({complaints[0]}). {_WITHOUT_DISPLAY}", file=sys.stderr)
            os._exit(ExitStatus.BAD_INPUT)

    QtCore.qInstallMessageHandler(note)
    _application = QtWidgets.QApplication(["rcsmld", *["-platform", "offscreen"] * offscreen])
    QtCore.qInstallMessageHandler(_pass_on if offscreen else None)


def _pass_on(kind: QtCore.QtMsgType, context: Any, text: str) -> None:
    if not text.startswith("This plugin does not support"):  # the offscreen one, of what only a real window needs
        print(text, file=sys.stderr)


class Window(QtWidgets.QWidget):
    def __init__(self, top_block: Any, monitor: Any, controls: QtWidgets.QWidget | None = None) -> None:
        super().__init__()
        self._top_block, self.monitor, self.controls = top_block, monitor, controls
        self._error: BaseException | None = None
        self.setWindowTitle("RCSMLD monitor")
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(6, 6, 6, 6)
        if controls:
            column.addWidget(controls)
        column.addWidget(monitor.qwidget(), 1)
        self.resize(roomy_size(self))

    def run(self, until_input_ends: bool = False) -> int:
        """Until the window is closed, a signal comes, or a block fails, whose error is raised. Returns the status."""
        signals: list[int] = []
        handlers = {number: signal.signal(number, lambda number, _: signals.append(number)) for number in _SIGNALS}
        flowgraph = threading.Thread(target=self._run_flowgraph, name="rcsmld-flowgraph")
        loop, timer = QtCore.QEventLoop(), QtCore.QTimer()

        def quit_if_done() -> None:
            if signals or self._error or not self.isVisible() or (until_input_ends and not flowgraph.is_alive()):
                loop.quit()

        timer.timeout.connect(quit_if_done)
        timer.start(_POLL_MS)
        self.show()
        flowgraph.start()
        try:
            # GNU Radio maps each buffer twice, and fails if drawing takes the second address in the meantime.
            while flowgraph.is_alive() and not signals and not self.monitor.panel.has_started:
                flowgraph.join(0.01)
            loop.exec_()
        finally:
            while flowgraph.is_alive():  # it may not have started yet
                self._top_block.stop()
                flowgraph.join(_POLL_MS / 1000)
            for number, handler in handlers.items():
                signal.signal(number, handler)
        if self._error:
            raise self._error
        return _SIGNALS[signal.Signals(signals[0])] if signals else ExitStatus.OK

    def _run_flowgraph(self) -> None:
        try:
            rcsmld.run(self._top_block)
        except BaseException as error:
            self._error = error

    def save(self, path: Path, overwrite: bool) -> None:
        self.monitor.panel.refresh()
        QtWidgets.QApplication.processEvents()
        picture = QtCore.QBuffer()
        self.grab().save(picture, "PNG")
        file = OutputFile(path, overwrite)
        file.append(bytes(picture.data()))
        file.close()
