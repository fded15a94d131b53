"""Stand-ins for UHD and Soapy, and ZeroMQ senders on loopback."""

import importlib
import struct
import threading
from contextlib import contextmanager
from unittest.mock import Mock, call

import numpy as np
import pytest
import zmq
from gnuradio import blocks, gr, zeromq

from rcsmld.recordings import open_recording
from rcsmld_cli.decode_report import Report
from support import impairments, interop, radios
from support.decoding import as_bytes, assert_clean, decode, rcsmld, ue_flags

front_end = importlib.import_module("gnuradio.rcsmld.front_end")  # the package's attribute is the block
RATE = 1_920_000
TUNING = ["--rate", "1.92M", "--freq", "806M"]
LOST_AT, LOST = 16_000, 1234


@pytest.fixture
def waveform(test_data):
    return interop.load(test_data, "tm1_6prb_1x1")


@pytest.fixture
def mimo(test_data):
    return interop.load(test_data, "tm3_6prb_4x4_rank4")


def assert_recovers(outcome, waveform):
    """Only the subframes that the loss touches are missing."""
    expected = waveform.decodable_blocks()
    assert outcome.passed.items() <= expected.items() and len(outcome.passed) >= len(expected) - 2
    (gap,) = outcome.summary["gaps"]
    assert "source dropped" in gap["cause"] and gap["start_sample"] <= LOST_AT <= gap["end_sample"]


def overflowed(waveform):
    start = 1_700_000_000.25
    tags = [radios.time_tag(0, start), radios.time_tag(LOST_AT, start + (LOST_AT + LOST) / RATE)]
    return impairments.drop(waveform.samples(), LOST_AT, LOST), tags


def test_uhd_with_four_coherent_channels(monkeypatch, mimo):
    radio = radios.install(monkeypatch, "uhd", mimo.samples(), RATE, [radios.time_tag(0, 3.5)])
    flags = ["--channels", 4, "--gain", 31, "--antenna-port", "RX2", "--reference", "external"]
    outcome = decode("uhd:addr0=a,addr1=b", *TUNING, *flags, *ue_flags(mimo))
    assert_clean(outcome, mimo)
    assert outcome.summary["gaps"] == []
    assert (radio.opened_with[0], radio.opened_with[1].channels) == ("addr0=a,addr1=b", [0, 1, 2, 3])
    assert radio.controls.set_center_freq.mock_calls == [call(806e6, channel) for channel in range(4)]
    assert radio.controls.set_gain.mock_calls == [call(31, channel) for channel in range(4)]
    radio.controls.set_time_unknown_pps.assert_called_once()


def test_uhd_overflow(monkeypatch, waveform):
    samples, tags = overflowed(waveform)
    radios.install(monkeypatch, "uhd", samples, RATE, tags)
    assert_recovers(decode("uhd:", *TUNING, *ue_flags(waveform)), waveform)


def test_subframes_are_dropped_and_counted_when_the_output_stalls(monkeypatch, tmp_path):
    rcsmld("generate", tmp_path / "a", "--tm", 1, "--profile", "static", "--mcs", 5, "--subframes", 1500)
    samples = open_recording(tmp_path / "a").read()
    radios.install(monkeypatch, "uhd", samples, RATE)
    input_ended, finish, add = threading.Event(), front_end._Intake.stopped, Report.add
    monkeypatch.setattr(front_end._Intake, "stopped", lambda self: (finish(self), input_ended.set()))
    monkeypatch.setattr(Report, "add", lambda self, item: (input_ended.wait(60), add(self, item)))
    outcome = decode("uhd:", *TUNING, "--rnti", 0x1234, "--tm", 1)
    summary = outcome.summary
    assert summary["dropped_subframes"] > 0 and summary["subframes"] + summary["dropped_subframes"] == 1500
    assert outcome.notices == ["too_slow"] and summary["crc_ok"] == summary["blocks"]


def test_soapy_radio_that_takes_another_rate_than_asked(monkeypatch, waveform):
    radio = radios.install(monkeypatch, "soapy", impairments.resample(waveform.samples(), RATE, 2e6), 2e6)
    radio.controls.set_bandwidth.side_effect = ValueError("unsupported")
    assert_clean(decode("soapy:driver=hackrf", *TUNING, *ue_flags(waveform)), waveform)
    radio.controls.set_frequency.assert_called_once_with(0, 806e6)
    radio.controls.set_gain.assert_called_once_with(0, 30)


def test_scan_of_a_radio_for_a_set_time(monkeypatch, waveform):
    radios.install(monkeypatch, "soapy", waveform.samples(), RATE)
    (cell,) = rcsmld("scan", "soapy:", *TUNING, "--duration", 0.015, "--json").of_type("cell")
    assert cell["pci"] == waveform.cell.pci


def test_radio_that_is_absent_or_not_tuned(monkeypatch):
    monkeypatch.setattr("gnuradio.uhd.usrp_source", Mock(side_effect=RuntimeError("No devices found for ----->\n")))
    outcome = decode("uhd:type=b200", *TUNING)
    assert outcome.status == 2 and "No devices found" in outcome.err and "uhd_find_devices" in outcome.err
    assert "--freq" in decode("uhd:", "--rate", "1.92M").err


@contextmanager
def gnu_radio_sender(samples, tags, pass_tags):
    top = gr.top_block()
    sink = zeromq.push_sink(gr.sizeof_gr_complex, len(samples), "tcp://127.0.0.1:*", 100, pass_tags)
    top.connect(blocks.vector_source_c(samples.T.ravel(), vlen=len(samples), tags=tags), sink)
    top.start()
    try:
        yield sink.last_endpoint()
    finally:
        top.stop()
        top.wait()


@contextmanager
def publisher(messages):
    """Sends once somebody has subscribed."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger = 0
        socket.bind("tcp://127.0.0.1:*")
        address = socket.last_endpoint.decode()

        def send():
            if socket.poll(60_000):
                for message in messages:
                    socket.send_multipart([b"key", message])

        sender = threading.Thread(target=send)
        sender.start()
        yield address
        sender.join()


def whole(samples):
    """Flags that end the stream after its last sample."""
    return ["--rate", RATE, "--channels", len(samples), "--duration", samples.shape[1] / RATE, "--timeout", 60]


def test_zeromq_from_gnu_radio_with_four_channels(mimo):
    with gnu_radio_sender(mimo.samples(), [], pass_tags=False) as address:
        assert_clean(decode(address, "--zmq-socket", "pull", *whole(mimo.samples()), *ue_flags(mimo)), mimo)


def test_zeromq_passes_on_overflow_tags(waveform):
    samples, tags = overflowed(waveform)
    with gnu_radio_sender(samples, tags, pass_tags=True) as address:
        assert_recovers(decode(address, "--zmq-socket", "pull", *whole(samples), *ue_flags(waveform)), waveform)


def test_zeromq_publisher_of_integers_that_drops_a_message(waveform):
    samples, _ = overflowed(waveform)
    raw = as_bytes(samples, "ci16")
    messages = [
        struct.pack("<HBQQ", 0x5FF0, 1, start + LOST * (start >= LOST_AT), 0) + raw[4 * start : 4 * (start + 2000)]
        for start in range(0, samples.shape[1], 2000)
    ]
    with publisher(messages) as address:
        assert_recovers(decode(address, "--format", "ci16", *whole(samples), *ue_flags(waveform)), waveform)


def test_zeromq_silence_and_wrong_format_end_with_a_message():
    with publisher([]) as address:
        outcome = decode(address, "--rate", RATE, "--timeout", 0.3)
    assert outcome.summary["exit_status"] == 2 and "no samples came" in outcome.err and outcome.notices == []
    with publisher([np.zeros(7, np.int16).tobytes()]) as address:
        outcome = decode(address, "--rate", RATE, "--timeout", 60)
    assert outcome.status == 2 and "check the format" in outcome.err
