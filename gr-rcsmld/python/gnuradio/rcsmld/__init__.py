"""GNU Radio blocks for RCSMLD detection and the LTE downlink. docs/blocks.md has the stream contract."""

try:
    from gnuradio import gr as _gr  # noqa: F401
except ImportError as _error:
    raise ImportError(
        f"gnuradio.rcsmld needs GNU Radio 3.10, which this Python cannot import ({_error}). On Debian and Ubuntu:"
        " sudo apt install gnuradio, and use /usr/bin/python3 or a venv made from it with --system-site-packages",
        name="gnuradio",
    ) from _error

from gnuradio.rcsmld import companion as companion
from gnuradio.rcsmld.channel_emulator import channel_emulator
from gnuradio.rcsmld.channel_ingest import channel_ingest
from gnuradio.rcsmld.detector import detector
from gnuradio.rcsmld.front_end import front_end
from gnuradio.rcsmld.link_report import link_report
from gnuradio.rcsmld.llr_combiner import llr_combiner
from gnuradio.rcsmld.mmse_spic import mmse_spic
from gnuradio.rcsmld.monitoring.monitor import monitor
from gnuradio.rcsmld.pcap_sink import pcap_sink
from gnuradio.rcsmld.pdsch_decoder import pdsch_decoder
from gnuradio.rcsmld.pdsch_demapper import pdsch_demapper
from gnuradio.rcsmld.pdsch_source import pdsch_source
from gnuradio.rcsmld.radio_source import radio_source
from gnuradio.rcsmld.rcsmld_metric import rcsmld_metric
from gnuradio.rcsmld.receiver import receiver
from gnuradio.rcsmld.recording_source import recording_source
from gnuradio.rcsmld.running import run
from gnuradio.rcsmld.soft_value_sinks import llr_file_sink, symbol_file_sink
from gnuradio.rcsmld.zeromq_source import zeromq_source

from rcsmld.lte.cell import Cell

__all__ = [
    "Cell",
    "channel_emulator",
    "channel_ingest",
    "detector",
    "front_end",
    "link_report",
    "llr_combiner",
    "llr_file_sink",
    "mmse_spic",
    "monitor",
    "pcap_sink",
    "pdsch_decoder",
    "pdsch_demapper",
    "pdsch_source",
    "radio_source",
    "rcsmld_metric",
    "receiver",
    "recording_source",
    "run",
    "symbol_file_sink",
    "zeromq_source",
]
