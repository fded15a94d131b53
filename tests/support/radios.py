"""Stand-ins for radios. No test may open a real driver, whose search for devices goes out on the network."""

from types import SimpleNamespace
from unittest.mock import create_autospec

import gnuradio
import pmt
from gnuradio import blocks, gr


def time_tag(offset, seconds):
    """As UHD puts on its first sample, and on the first after each overflow."""
    value = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(seconds % 1))
    return gr.python_to_tag({"offset": offset, "key": pmt.intern("rx_time"), "value": value, "srcid": pmt.PMT_F})


class StandInRadio(gr.hier_block2):
    """Plays samples [channels, n]. `controls` records every setting, and has only the real class's methods."""

    def __init__(self, real_class, samples, sample_rate, tags=()):
        outputs = gr.io_signature(len(samples), len(samples), gr.sizeof_gr_complex)
        self.controls = create_autospec(real_class, instance=True)
        super().__init__("stand_in_radio", gr.io_signature(0, 0, 0), outputs)
        self._sample_rate = sample_rate
        for port, row in enumerate(samples):
            self.connect(blocks.vector_source_c(row, tags=list(tags)), (self, port))

    def __getattr__(self, name):
        if not name.startswith(("set_", "get_")):
            return super().__getattr__(name)
        method = getattr(self.controls, name)
        if name in ("get_samp_rate", "get_sample_rate"):
            method.return_value = self._sample_rate
        if name == "get_gain_range":
            method.return_value = SimpleNamespace(minimum=lambda: 0, maximum=lambda: 60)
        return method


def install(monkeypatch, driver, samples, sample_rate, tags=()):
    """The radio that the driver will give. Its `opened_with` gets the constructor's arguments."""
    __import__(f"gnuradio.{driver}")
    module, name = getattr(gnuradio, driver), {"uhd": "usrp_source", "soapy": "source"}[driver]
    radio = StandInRadio(getattr(module, name), samples, sample_rate, tags)

    def open_radio(*arguments):
        radio.opened_with = arguments
        return radio

    monkeypatch.setattr(module, name, open_radio)
    return radio
