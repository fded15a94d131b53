"""rcsmld monitor."""

import os
import re
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from gnuradio.rcsmld.monitoring.widgets import SIZE
from PyQt5 import QtCore, QtGui

from rcsmld_cli import monitor_window
from rcsmld_cli.main import main
from support import qt
from support.flowgraphs import TIME_LIMIT_S
from support.interop import HACKRF


@pytest.fixture
def drive(monkeypatch, tmp_path):
    """Runs the command, and `user(window)` once the window is open. Returns the status and the window."""
    monkeypatch.chdir(tmp_path)
    qt.start()
    run = monitor_window.Window.run

    def command(*arguments, user=None):
        windows, errors = [], []

        def act():
            try:
                user(windows[0])
            except BaseException as error:
                errors.append(error)
                windows[0].close()

        def watched(window, **options):
            windows.append(window)
            if user:
                QtCore.QTimer.singleShot(0, act)
            return run(window, **options)

        monkeypatch.setattr(monitor_window.Window, "run", watched)
        status = main(["monitor", *map(str, arguments)])
        if errors:
            raise errors[0]
        assert "rcsmld-flowgraph" not in [thread.name for thread in threading.enumerate()]
        return status, windows[0] if windows else None

    return command


def test_bler_follows_the_snr_slider_and_the_plots_follow_rank_and_mcs(drive):
    def user(window):
        panel, inputs = window.monitor.qwidget(), window.controls.inputs
        qt.wait_until(lambda: qt.latest(panel.bler) == 0 and qt.latest(panel.bler, 1) < 5)
        assert qt.latest(panel.throughput) == pytest.approx(5.8, rel=0.15)
        high_sinr = qt.latest(panel.sinr)
        inputs["SNR"].setValue(inputs["SNR"].value() - 25)
        qt.wait_until(lambda: qt.latest(panel.bler) > 40 and qt.latest(panel.sinr) < high_sinr - 8)
        inputs["Rank"].setCurrentText("2")
        inputs["MCS"].setValue(1)
        qt.wait_until(lambda: qt.notes(panel) == ["QPSK"] * 2 + ["not used at rank 2"] * 2)
        qt.wait_until(lambda: qt.latest(panel.bler) < 20)
        assert window.size() == SIZE
        window.close()

    assert drive("--snr", 35, user=user)[0] == 0


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_it(drive, number, status):
    assert drive("--no-mmse", user=lambda window: os.kill(os.getpid(), number))[0] == status


def test_an_error_in_a_block_ends_it_with_the_message(drive, capsys):
    assert drive("--detector", "map", "--mcs", 20)[0] == 2
    assert re.search("(detector|mmse_spic): method 'map' on this modulation and rank", capsys.readouterr().err)


def test_a_real_recording_loops(drive, test_data):
    recording = test_data / "captures" / f"{HACKRF}.bin"
    status, window = drive(recording, "--format=ci8", "--rate=19.2M", "--duration=0.2", "--snapshot=cell.png")
    panel = window.monitor.qwidget()
    assert status == 0 and QtGui.QImage("cell.png").size() == SIZE
    assert "Cell 301  ·  20 MHz (100 PRB)  ·  2 ports" in panel.header.facts.text()
    assert "Lock lost 2 times" in panel.header.remarks.text()
    assert (qt.notes(panel), qt.latest(panel.bler)) == (["QPSK"], 0)


def test_noise_shows_that_there_is_no_cell(drive):
    np.random.default_rng(0).standard_normal(80_000, np.float32).tofile("noise")
    status, window = drive("noise", "--format=cf32", "--rate=1.92M", "--once", "--snapshot=none.png")
    panel = window.monitor.qwidget()
    assert (status, panel.header.facts.text(), qt.notes(panel)) == (0, "No cell found", ["no data"])
    assert "sample rate" in panel.header.remarks.text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--snapshot mine.png", "mine.png exists"),
        ("--snapshot x.jpg", "must end in .png"),
        ("--snapshot nowhere/x.png", "folder does not exist"),
        ("file --snr 3", "--snr applies only to the emulated link"),
        ("--rate 2M", "--rate applies only to a recording or a radio"),
        ("--duration 0", "--duration must be a positive"),
        ("missing", "missing"),
    ],
)
def test_mistakes_are_named_before_a_window_opens(drive, tmp_path, capsys, arguments, message):
    (tmp_path / "mine.png").write_text("mine")
    assert drive(*arguments.split()) == (2, None)
    assert message in capsys.readouterr().err
    assert (tmp_path / "mine.png").read_text() == "mine"


def without_display(*arguments, **variables):
    environment = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")}
    command = [sys.executable, "-m", "rcsmld_cli", "monitor", *arguments]
    return subprocess.run(command, env=environment | variables, capture_output=True, text=True, timeout=TIME_LIMIT_S)


@pytest.mark.parametrize("variables", [{}, {"QT_QPA_PLATFORM": "xcb"}], ids=["none", "Qt fails to open it"])
def test_without_a_display_it_says_so(variables):
    ended = without_display(**variables)
    assert ended.returncode == 2 and "display" in ended.stderr and "--snapshot" in ended.stderr
    assert "Traceback" not in ended.stderr


def test_a_snapshot_needs_no_display(tmp_path):
    ended = without_display("--snapshot", tmp_path / "link.png", "--duration", "0.1")
    assert (ended.returncode, ended.stderr) == (0, "")
    assert QtGui.QImage(str(tmp_path / "link.png")).size() == SIZE
