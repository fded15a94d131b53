"""What the monitor shows, against what it was given."""

import math
import subprocess
import sys
import time

import numpy as np
import pytest
from gnuradio import gr, rcsmld
from gnuradio.rcsmld.emulated_link import EmulatedLink
from gnuradio.rcsmld.messages import block_from_pdu
from gnuradio.rcsmld.monitoring import cell_state, link_counts
from gnuradio.rcsmld.monitoring.cell_state import CellState
from gnuradio.rcsmld.monitoring.link_counts import LinkCounts

from rcsmld.detection.stages import SYMBOLS_WIDTH, split_symbols
from rcsmld.errors import UserError
from rcsmld.lte.grant import SI_RNTI
from rcsmld.receiver.events import CellFound, ChannelQuality, Dropped, LockLost, Notice
from rcsmld.receiver.records import DecodedBlock
from rcsmld_cli.monitor import LIVE_LINK, attach_monitor
from rcsmld_cli.monitor_window import Window
from support import qt
from support.flowgraphs import TIME_LIMIT_S, ArraySink, ArraySource, MessageSink, decoded, run

CELL = CellFound(301, 100, 2, False, False, "1", 14_300.0, 13, "", 0)


@pytest.fixture(autouse=True)
def application():
    qt.start()


def watch(symbols, llrs, tags, **options):
    top, monitor = gr.top_block(), rcsmld.monitor(2, **options)
    for port, items in enumerate([symbols, *llrs]):
        top.connect(ArraySource(items, tags if port == 3 else ()), (monitor, port))
    window = Window(top, monitor)
    window.run(until_input_ends=True)
    monitor.qwidget().refresh()
    return window, monitor.qwidget()


def steady_streams(n=2000):
    symbols, llrs = np.zeros((n, SYMBOLS_WIDTH), np.float32), np.zeros((3, n, 16), np.float32)
    before, after, sinr = split_symbols(symbols)
    before[:, :2], after[:, :2], sinr[:, :2] = [-1.2 + 1.2j, 1.2 + 1.2j], [1.2 - 1.2j, -1.2 - 1.2j], [10, 1000]
    llrs[:, :, :6] = np.array([-6, 3, 9])[:, None, None]
    llrs[1, :, :3] = np.nan
    return symbols, llrs


def test_it_shows_the_symbols_llrs_and_sinrs_that_it_is_given():
    _window, panel = watch(*steady_streams(), [(0, "settings", {"modulation": ["qpsk", "16qam"]})])
    assert qt.notes(panel) == ["QPSK", "16QAM"]
    assert [qt.latest(panel.sinr, layer) for layer in (0, 1)] == pytest.approx([10, 30])
    assert [curve.label for curve in panel.llr.curves] == ["SPIC", "RCSMLD", "Combined"]
    assert [curve.x[curve.y.argmax()] for curve in panel.llr.curves] == pytest.approx([-6, 3, 9], abs=0.3)
    assert [curve.y.sum() for curve in panel.llr.curves] == pytest.approx([100, 50, 100])

    def corners(plot):
        """Of the orange and the blue points, as signs of x and y."""
        red, _, blue = np.moveaxis(picture := qt.pixels(plot.canvas), 2, 0)
        places = [np.argwhere(mask).mean(0) if mask.any() else None for mask in (red > blue + 99, blue > red + 99)]
        return [
            at is not None and tuple(np.sign((at - np.array(picture.shape[:2]) / 2)[::-1] * [1, -1])) for at in places
        ]

    qt.wait_until(lambda: all(all(corners(plot)) for plot in panel.constellations))
    assert [corners(plot) for plot in panel.constellations] == [[(-1, 1), (1, -1)], [(1, 1), (-1, -1)]]


@pytest.mark.parametrize("value", [0, np.nan, np.inf, 1e30])
def test_it_draws_streams_that_hold_no_sensible_number(value):
    symbols, llrs = (np.full_like(items, value) for items in steady_streams())
    window, panel = watch(symbols, llrs, [(0, "settings", {"modulation": "256qam", "rank": 1})])
    assert qt.notes(panel) == ["256QAM", "not used at rank 1"]
    assert qt.pixels(window).shape == (768, 1366, 3)


@pytest.mark.parametrize(
    ("tags", "problem"),
    [([], "no settings tag"), ([(0, "settings", {"modulation": "qpsk", "rank": 3})], "rank 3 is more than max_layers")],
)
def test_missing_or_unfitting_settings_name_block_and_port(tags, problem):
    with pytest.raises(UserError, match=rf"monitor: input 3 \(llr\): at item 0, {problem}"):
        watch(*steady_streams(), tags)


def test_a_title_is_plain_text_and_does_not_widen_the_window():
    title = "<h1>x</h1>" * 100
    window, panel = watch(*steady_streams(), [(0, "settings", {"modulation": ["qpsk"]})], title=title)
    assert panel.header.title.text().endswith("<h1>x</h1>")
    assert panel.header.height() < 50 and window.width() == 1366


@pytest.mark.parametrize("by_messages", [False, True])
def test_a_window_that_is_never_drawn_costs_no_decoded_block(by_messages):
    def blocks(watched):
        link, found = EmulatedLink(LIVE_LINK.changed(snr_db=17), 100), []
        receiver = link.add_receiver(taps=watched and "sampled")
        receiver.subscribe(found.append)
        monitor = attach_monitor(link, receiver, by_messages=by_messages) if watched else None
        run(link)
        return decoded(found), monitor

    (alone, _), (watched, monitor) = blocks(False), blocks(True)
    assert watched == alone and len(alone) == 160
    panel = monitor.qwidget()
    panel.refresh()
    passed = [block for block in alone if block.crc_ok]
    assert 0 < len(passed) < 160
    assert qt.latest(panel.bler) == pytest.approx(100 - len(passed) / 1.6)
    assert qt.latest(panel.throughput) == pytest.approx(sum(block.size_bits for block in passed) / 1e5, rel=0.02)


def test_sampled_taps_hold_rows_of_the_full_ones_with_their_settings():
    link = EmulatedLink(LIVE_LINK.changed(sync_subframes="lower", mcs=10), 60)
    sinks = {}
    for taps in (True, "sampled"):
        receiver = link.add_receiver(taps=taps, method="paper", feedback=True)
        sinks[taps] = [ArraySink(kind) for kind in receiver.tap_types]
        for port, sink in enumerate(sinks[taps]):
            link.connect((receiver, port), sink)
    run(link)

    def rows(taps):
        """Each resource element's four items, and its modulation."""
        items, marks = np.hstack([sink.items for sink in sinks[taps]]), sinks[taps][3].tags("settings")
        latest = np.searchsorted([offset for offset, _ in marks], np.arange(len(items)), side="right") - 1
        return {(row.tobytes(), marks[index][1]["modulation"][0]) for row, index in zip(items, latest, strict=True)}

    sample, everything = rows("sampled"), rows(True)
    assert sample < everything and len(sample) > 200
    assert {modulation for _, modulation in sample} == {"qpsk", "16qam"}


def test_a_reference_detector_gives_what_a_receiver_of_its_own_would():
    link, found = EmulatedLink(LIVE_LINK.changed(snr_db=17), 40), []
    link.add_receiver(method="mmse", tx_evm=0.06).subscribe(found.append)
    sink = MessageSink(link, link.add_receiver(reference="mmse", tx_evm=0.06), "reference")
    run(link)
    assert list(map(block_from_pdu, sink.messages["reference"])) == decoded(found)
    assert {block.crc_ok for block in decoded(found)} == {False, True}


def test_importing_the_blocks_loads_no_qt_and_a_monitor_says_that_it_needs_it():
    code = "import sys; from gnuradio import rcsmld; print('PyQt5' in sys.modules); rcsmld.monitor()"
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=TIME_LIMIT_S)
    assert ended.stdout == "False\n"
    assert ended.returncode == 1 and "monitor needs a QApplication" in ended.stderr


def block(tti, ok=True, rnti=0x1234):
    return DecodedBlock(tti % 10240, rnti, 0, 0, 0, 1, 0, 0, 1000, 1, b"" if ok else None)


def test_rates_cover_the_latest_subframes_across_the_wrap_of_the_sfn():
    counts = LinkCounts()
    for tti in range(9000, 10_600):
        counts.add(block(tti, ok=tti >= 10_000 and tti % 4))
        if tti % 100 == 99:
            rates = counts.rates()
    assert rates == pytest.approx((0.25, 0.75))


def test_system_information_of_a_looping_recording_keeps_its_rate_and_yields_to_data():
    counts = LinkCounts()
    for tti in [145, 165, 185] * 5:
        counts.add(block(tti, rnti=SI_RNTI))
    assert counts.rates() == pytest.approx((0, 0.05))
    for tti in range(200, 1000):
        counts.add(block(tti, ok=tti % 2, rnti=SI_RNTI if tti % 2 else 5))
        rates = counts.rates()
    assert rates == (1, 0)


def test_silence_shows_as_no_throughput(monkeypatch):
    counts = LinkCounts()
    assert all(map(math.isnan, counts.rates()))
    for tti in range(10):
        counts.add(block(tti))
    assert counts.rates() == (0, 1)
    later = time.monotonic() + 2 * link_counts.SILENCE_S
    monkeypatch.setattr(link_counts, "time", type("Clock", (), {"monotonic": lambda: later}))
    assert counts.rates() == pytest.approx((math.nan, 0), nan_ok=True)


def test_the_state_follows_the_lock(monkeypatch):
    state = CellState()
    state.note(Notice("no_cell", "No cell."))
    assert (state.lock, state.facts(), state.remarks()) == ("searching", [], ["No cell."])
    for event in CELL, ChannelQuality(0, 10, 11.0):
        state.note(event)
    facts = ["Cell 301", "20 MHz (100 PRB)", "2 ports", "SNR 11.0 dB", "offset +14.30 kHz"]
    assert (state.lock, state.facts(), state.remarks()) == ("locked", facts, [])
    monkeypatch.setattr(cell_state, "_SHOWN_LOSS_S", -1)
    for event in LockLost(0, "it faded"), Dropped(0, 7):
        state.note(event)
    assert (state.lock, state.facts()) == ("lost", facts[:3])
    assert state.remarks() == ["Lock lost once (it faded).", "7 subframes dropped, as the receiver fell behind."]
