"""The flowgraphs of apps/, and ones that a user might draw, as the scripts that the companion writes."""

import os
import re
import runpy
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from PyQt5 import QtWidgets

from rcsmld import Detector
from rcsmld.errors import UserError
from rcsmld.simulation.transmit import link_samples
from rcsmld_cli.demo import LINK
from rcsmld_cli.main import main
from support import qt, radios
from support.companion import APPS, compile_apps, drop, generate, new_flowgraph, wire
from support.flowgraphs import TIME_LIMIT_S, run
from support.outputs import tshark_fields


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scripts")
    result = compile_apps(folder)
    assert result.returncode == 0 and "rror" not in result.stdout + result.stderr, result.stdout + result.stderr
    return folder


@pytest.fixture(autouse=True)
def surroundings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    qt.start()


def build(script, **parameters):
    top = runpy.run_path(str(script))[script.stem](**parameters)
    if isinstance(top, QtWidgets.QWidget):
        top.show()
    return top


def execute(script, *arguments):
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": os.getcwd()}
    command = [sys.executable, script, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=TIME_LIMIT_S)


def test_every_flowgraph_compiles_and_names_no_folder(scripts):
    apps = sorted(APPS.iterdir())
    assert len(apps) == 5
    assert sorted(script.stem for script in scripts.glob("*.py")) == [app.stem for app in apps]
    assert not any(re.search(r"/(home|tmp|usr|work)/", app.read_text()) for app in apps)


def test_the_link_without_a_gui_ends_with_a_report(scripts):
    ended = execute(scripts / "rcsmld_link_report.py", "--subframes", "100", "--snr", "19")
    assert (ended.returncode, ended.stderr) == (0, "")
    assert "cell 1, 6 PRB, 4-port" in ended.stdout
    lines = re.findall(r"(\w+): 160 blocks, BLER ([\d.]+)%.* Mb/s over 100 subframes", ended.stdout)
    bler = {name: float(figure) for name, figure in lines}
    assert len(lines) == 2 and bler["RCSMLD"] < bler["MMSE"] / 2


@pytest.mark.parametrize("name", ["link_report", "live_link"])
def test_the_links_are_the_demos(scripts, name):
    top = build(scripts / f"rcsmld_{name}.py")
    assert top.channel._settings == LINK.channel
    assert (top.transmitter.cell, top.transmitter.ue) == (LINK.cell, LINK.ue)
    for subframe in (0, 1):
        assert top.transmitter._scheduler.block_formats(subframe) == LINK.scheduler().block_formats(subframe)


def test_the_live_links_controls_act_while_it_runs(scripts):
    top = build(scripts / "rcsmld_live_link.py")
    panel = top.display.qwidget()
    snr, doppler, mcs = (getattr(top, f"_{name}_win").d_widget.counter for name in ("snr_db", "doppler_hz", "mcs"))
    snr.setValue(35)
    with qt.running(top):
        qt.wait_until(lambda: qt.latest(panel.bler) == 0 and qt.latest(panel.bler, 1) < 5)
        assert (panel.header.state.text(), qt.notes(panel)) == ("Locked", ["16QAM"] * 4)
        assert panel.height() > 600 and not top.top_scroll.verticalScrollBar().isVisible()
        snr.setValue(10)
        qt.wait_until(lambda: qt.latest(panel.bler) > 40)
        mcs.setValue(2)
        doppler.setValue(5)
        top._method_combo_box.setCurrentIndex(1)
        top._alpha_combo_box.setCurrentIndex(3)
        top._correlation_combo_box.setCurrentIndex(1)
        qt.wait_until(lambda: qt.notes(panel) == ["QPSK"] * 4 and panel.bler.curves[0].label.startswith("Paper"))
    assert (top.channel._settings.doppler_hz, top.channel._settings.correlation) == (5, "medium")
    assert [dict(block._options)["alpha"] for block in top.our_receiver._tuned] == [0.5, 0.5]


def test_your_own_receiver_says_what_to_give_and_its_example_works(scripts, tmp_path):
    script = scripts / "rcsmld_own_receiver.py"
    with pytest.raises(SystemExit, match=r"There is no file y\.cf32\. Give --y-file") as refusal:
        build(script)
    example = {}
    exec(str(refusal.value).partition("make an example:\n")[2], example)
    with pytest.raises(SystemExit, match="do not fit 4 antennas and 2 layers"):
        build(script, layers=2)

    assert execute(script).returncode == 0
    (output,) = tmp_path.glob("llr-*.f32")
    llr = np.fromfile(output, np.float32).reshape(7200, 32)
    y, h = np.fromfile("y.cf32", np.complex64).reshape(-1, 4), np.fromfile("h.cf32", np.complex64).reshape(-1, 4, 4)
    np.testing.assert_allclose(llr[:, :16], Detector("16qam")(y, h, 0.01), rtol=1e-3, atol=1e-3)
    assert np.mean((llr[:, :16:4] > 0) != (example["x"][..., 0].real < 0)) < 0.01
    with pytest.raises(SystemExit, match="exists"):
        build(script, llr_file=str(output))


def test_the_recording_flowgraph_says_what_to_give_and_its_example_works(scripts, tmp_path):
    script = scripts / "rcsmld_recording.py"
    refused = execute(script)
    assert refused.returncode == 1 and "Traceback" not in refused.stderr
    assert not list(tmp_path.glob("*.pcap"))
    (command,) = re.findall(r"`rcsmld (generate .*)`", refused.stderr)
    assert main([*command.split(), "--subframes", "60", "--prb", "15", "--snr", "40", "--mcs", "10"]) == 0

    top = build(script, rnti=0x1234)
    run(top)
    panel = top.display.qwidget()
    qt.wait_until(lambda: panel.header.state.text() == "Input ended")
    assert "3 MHz" in panel.header.facts.text() and qt.latest(panel.bler) == 0
    (pcap,) = tmp_path.glob("lte-*.pcap")
    assert [rnti for (rnti,) in tshark_fields(pcap, ["mac-lte.rnti"])].count("4660") == 48


def test_the_radio_flowgraph_follows_the_rate_that_a_stand_in_radio_took(scripts, monkeypatch):
    samples = np.hstack([piece for piece, _ in link_samples(LINK.changed(ports=1, snr_db=40), 40, 0)])
    radios.install(monkeypatch, "uhd", samples, 1.92e6)
    top = build(scripts / "rcsmld_radio.py", rate=2e6, rnti=0x1234)
    run(top)
    panel = top.display.qwidget()
    qt.wait_until(lambda: panel.header.state.text() == "Input ended")
    assert "Cell 1" in panel.header.facts.text() and qt.notes(panel) == ["16QAM"]
    with pytest.raises(UserError, match="driver must be uhd or soapy"):
        build(scripts / "rcsmld_radio.py", driver="other")


@pytest.mark.parametrize("receiver", [["receiver"], ["front_end", "pdsch_demapper", "detector", "pdsch_decoder"]])
def test_blocks_fit_each_other_as_they_come_from_the_library(receiver, tmp_path, capsys):
    graph = new_flowgraph(gui=False)
    chain = [drop(graph, "pdsch_source", n_subframes=20)]
    for kind in ["channel_emulator", *receiver, "link_report"]:
        chain.append(drop(graph, kind))
        wire(graph, *chain[-2:])
    run(build(generate(graph, tmp_path)))
    assert "Link: 40 blocks, BLER 0.0%" in capsys.readouterr().out


@pytest.mark.parametrize("gui", [False, True], ids=["no GUI", "GUI"])
def test_an_error_in_a_block_ends_the_script_with_its_message(gui, tmp_path):
    graph = new_flowgraph(gui)
    chain = [drop(graph, kind) for kind in ("pdsch_source", "channel_emulator", "front_end")]
    chain += [drop(graph, kind, max_layers=2) for kind in ("pdsch_demapper", "detector", "pdsch_decoder")]
    for source, sink in pairwise(chain):
        wire(graph, source, sink)
    if gui:
        chain[1:] += [drop(graph, "receiver", taps=True), drop(graph, "monitor")]
        wire(graph, chain[1], chain[-2])
        wire(graph, *chain[-2:])
    ended = execute(generate(graph, tmp_path))
    assert ended.returncode == 1
    assert "rcsmld: error: pdsch_demapper: a grant has 4 layers, but max_layers is 2" in ended.stderr
    assert "Traceback" not in ended.stderr
