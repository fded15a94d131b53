"""How flowgraphs end."""

import signal
import subprocess
import sys

import pmt
import pytest
from gnuradio import blocks, gr, rcsmld
from gnuradio.rcsmld.base import Block
from gnuradio.rcsmld.emulated_link import EmulatedLink
from gnuradio.rcsmld.pmt_bytes import bytes_from_pmt, bytes_to_pmt
from hypothesis import given
from hypothesis import strategies as st

from rcsmld.errors import UserError
from rcsmld.simulation.scenario import Scenario
from support.flowgraphs import TIME_LIMIT_S, run

UNTAGGED = """
import gc
from gnuradio import blocks, gr, rcsmld
top = gr.top_block()
def connect():
    detector = rcsmld.detector(modulation="qpsk", noise_var=1)
    top.connect(blocks.null_source(32), detector, blocks.null_sink(128))
    top.connect(blocks.null_source(128), (detector, 1))
connect()
gc.collect()
top.run()
"""
ENDLESS = """
from gnuradio import rcsmld
from gnuradio.rcsmld.emulated_link import EmulatedLink
from rcsmld.simulation.scenario import Scenario
link = EmulatedLink(Scenario())
link.add_receiver().subscribe(lambda item: print("running", flush=True))
try:
    rcsmld.run(link)
except KeyboardInterrupt:
    raise SystemExit(130)
"""


def test_an_error_under_a_plain_run_gives_its_message_and_a_failing_status():
    ended = subprocess.run([sys.executable, "-c", UNTAGGED], capture_output=True, text=True, timeout=TIME_LIMIT_S)
    assert ended.returncode == 1
    assert "detector: input 0 (y): item 0 starts a packet but has no packet_len tag" in ended.stderr
    assert "Traceback" not in ended.stderr


def test_ctrl_c_stops_an_endless_flowgraph():
    with subprocess.Popen([sys.executable, "-c", ENDLESS], stdout=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            child.send_signal(signal.SIGINT)
            child.communicate(timeout=TIME_LIMIT_S)
        finally:
            child.kill()
    assert child.returncode == 130


def test_an_error_in_a_subscriber_ends_an_endless_flowgraph():
    link = EmulatedLink(Scenario())
    link.add_receiver().subscribe(lambda item: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run(link)


def test_an_error_in_a_message_handler_ends_an_endless_flowgraph():
    link, report = EmulatedLink(Scenario()), rcsmld.link_report()
    link.msg_connect(link.add_receiver(), "status", report, "results")
    with pytest.raises(UserError, match="link_report: got a message that is not from the pdus or results port"):
        run(link)


def test_an_error_at_the_start_ends_the_flowgraph():
    class Broken(Block):
        def started(self):
            raise UserError("no")

    top = gr.top_block()
    top.connect(blocks.null_source(4), Broken("broken", ["float32"]))
    with pytest.raises(UserError, match="broken: no"):
        run(top)


def test_the_time_limit_ends_an_endless_flowgraph():
    link = EmulatedLink(Scenario())
    link.add_receiver()
    with pytest.raises(TimeoutError):
        rcsmld.run(link, timeout=0.2)


@given(st.binary(max_size=300))
def test_bytes_convert_as_pmt_itself_does(data):
    vector = pmt.init_u8vector(len(data), list(data))
    assert pmt.equal(bytes_to_pmt(data), vector)
    assert bytes_from_pmt(vector) == data
