"""GNU Radio's UHD and Soapy sources, set up from a few settings."""

import contextlib
from typing import Any

from gnuradio import blocks, gr
from gnuradio.rcsmld.sample_source import samples_in

from rcsmld.errors import UserError
from rcsmld.recordings.limits import check_channels, check_sample_rate

DRIVERS = ("uhd", "soapy")


class radio_source(gr.hier_block2):
    """A radio, with one complex output for each of its coherent channels.

    Args:
        driver: "uhd" or "soapy".
        device: the driver's device arguments, such as "type=b200" or "driver=hackrf".
        sample_rate: in Hz. The attribute `sample_rate` holds the rate that the radio really took.
        frequency: the centre of the downlink carrier, in Hz.
        channels: how many to receive on, counted from the radio's first.
        gain: in dB. None takes the middle of the radio's range.
        antenna: the connector's name, such as "RX2". Empty leaves the driver's choice.
        reference: the source of clock and time, such as "external" or "gpsdo". Several USRPs must share one.
        duration: stop after so many seconds.
    """

    def __init__(
        self,
        driver: str,
        device: str,
        sample_rate: float,
        frequency: float,
        channels: int = 1,
        gain: float | None = None,
        antenna: str = "",
        reference: str = "",
        duration: float | None = None,
    ) -> None:
        if driver not in DRIVERS:
            raise UserError(f"driver must be uhd or soapy, not {driver!r}")
        check_channels(channels, driver)
        check_sample_rate(sample_rate, driver)
        outputs = gr.io_signature(channels, channels, gr.sizeof_gr_complex)
        super().__init__("radio_source", gr.io_signature(0, 0, 0), outputs)
        open_radio = _open_uhd if driver == "uhd" else _open_soapy
        try:
            self.radio, actual_rate = open_radio(device, sample_rate, frequency, channels, gain, antenna, reference)
        except ImportError as error:
            raise UserError(f"this GNU Radio was built without its {driver} module ({error})") from error
        except (RuntimeError, ValueError, LookupError) as error:
            finder = "uhd_find_devices" if driver == "uhd" else "SoapySDRUtil --find"
            reason = " ".join(str(error).split())
            raise UserError(f"cannot set up {driver}:{device}: {reason}. `{finder}` lists the radios") from error
        self.sample_rate = check_sample_rate(actual_rate, f"the rate that {driver}:{device} chose")
        self.n_channels = channels
        limit = samples_in(duration, actual_rate)
        for channel in range(channels):
            head = [] if limit is None else [blocks.head(gr.sizeof_gr_complex, limit)]
            self.connect((self.radio, channel), *head, (self, channel))


def _open_uhd(
    device: str, rate: float, frequency: float, channels: int, gain: float | None, antenna: str, reference: str
) -> tuple[Any, float]:
    from gnuradio import uhd

    radio = uhd.usrp_source(device, uhd.stream_args(cpu_format="fc32", channels=list(range(channels))))
    if reference:
        radio.set_clock_source(reference, uhd.ALL_MBOARDS)
        radio.set_time_source(reference, uhd.ALL_MBOARDS)
    radio.set_samp_rate(rate)
    for channel in range(channels):
        radio.set_center_freq(frequency, channel)
        if gain is None:
            radio.set_normalized_gain(0.5, channel)
        else:
            radio.set_gain(gain, channel)
        if antenna:
            radio.set_antenna(antenna, channel)
    if channels > 1:
        # With one time on every board, the source starts all channels on the same sample. Their phases may differ:
        # the channel estimate takes that up.
        radio.set_time_unknown_pps(uhd.time_spec(0))
    return radio, radio.get_samp_rate()


def _open_soapy(
    device: str, rate: float, frequency: float, channels: int, gain: float | None, antenna: str, reference: str
) -> tuple[Any, float]:
    from gnuradio import soapy

    radio = soapy.source(device, "fc32", channels, "", "", [""], [""])
    if reference:
        radio.set_clock_source(reference)
    for channel in range(channels):
        radio.set_sample_rate(channel, rate)
        radio.set_frequency(channel, frequency)
        with contextlib.suppress(ValueError, RuntimeError):  # many radios have no such filter, or only a few widths
            radio.set_bandwidth(channel, rate)
        gains = radio.get_gain_range(channel)
        radio.set_gain(channel, (gains.minimum() + gains.maximum()) / 2 if gain is None else gain)
        if antenna:
            radio.set_antenna(channel, antenna)
    return radio, radio.get_sample_rate(0)
