"""Windows that are drawn into memory."""

import threading
import time
from contextlib import contextmanager

import numpy as np
from gnuradio import rcsmld
from PyQt5 import QtGui, QtWidgets

from rcsmld_cli.monitor_window import start_qt
from support.flowgraphs import TIME_LIMIT_S


def start():
    start_qt(offscreen=True)


def wait_until(condition):
    deadline = time.monotonic() + TIME_LIMIT_S
    while not condition():
        assert time.monotonic() < deadline, "the window never showed it"
        QtWidgets.QApplication.processEvents()
        time.sleep(0.02)


@contextmanager
def running(top):
    errors = []

    def run():
        try:
            rcsmld.run(top)
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        while thread.is_alive():
            top.stop()
            thread.join(0.1)
        assert not errors


def latest(chart, curve=0):
    """The newest value that is plotted."""
    return chart.curves[curve].y[-1] if len(chart.curves) > curve else np.nan


def notes(panel):
    return [card.note.text() for card in panel.layer_cards]


def pixels(widget):
    """[rows, columns, RGB]"""
    image = widget.grab().toImage().convertToFormat(QtGui.QImage.Format_RGBA8888)
    raw = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint8)
    return raw.reshape(image.height(), image.width(), 4)[..., :3].astype(int)
