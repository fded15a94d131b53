"""The options that name a recording, a radio or a stream, for every command that reads samples."""

import argparse
from dataclasses import dataclass
from typing import Any

from rcsmld.errors import UserError
from rcsmld.recordings import Recording, open_recording
from rcsmld.recordings.datatypes import COMMON_FORMATS
from rcsmld.recordings.hertz import format_rate, parse_hertz

_RADIO_PREFIXES = ("uhd:", "soapy:")
_ZEROMQ_PREFIXES = ("tcp://", "ipc://")
# Options that only some kinds of input have, so that the others refuse them.
_OPTIONS_OF = {
    "recording": {"format", "swap_iq"},
    "radio": {"freq", "gain", "antenna_port", "reference"},
    "ZeroMQ stream": {"format", "zmq_socket", "timeout"},
}


@dataclass(frozen=True)
class Input:
    block: Any  # one complex output for each channel
    sample_rate: float
    n_channels: int
    live: bool  # it cannot be held up, so a receiver that falls behind must drop subframes
    description: str
    recording: Recording | None = None  # has the warnings to show, and any UE settings from the metadata
    seconds: float | None = None  # until it ends, if that is known

    @property
    def position(self) -> int | None:
        """The samples given so far; None for a radio."""
        return getattr(self.block, "position", None)

    def connect(self, top_block: Any, sink: Any) -> None:
        for port in range(self.n_channels):
            top_block.connect((self.block, port), (sink, port))


def add_input_arguments(parser: argparse.ArgumentParser, required: bool = True) -> None:
    group = parser.add_argument_group("input")
    group.add_argument(
        "input",
        nargs="+" if required else "*",
        metavar="FILE",
        help="SigMF, WAV or raw samples; one file for each antenna; - for standard input; "
        "a radio, as uhd:ARGS or soapy:ARGS; or a ZeroMQ sender, as tcp://HOST:PORT",
    )
    group.add_argument("--format", help=f"of raw samples: {COMMON_FORMATS}; any complex SigMF datatype; or wav")
    group.add_argument("--rate", metavar="HZ", help="sample rate, such as 19.2e6, 19.2M or 19200000")
    group.add_argument("--channels", type=int, metavar="N", help="antennas interleaved in the samples, or of the radio")
    group.add_argument("--swap-iq", action="store_const", const=True, help="exchange I and Q of a recording")
    group.add_argument("--duration", type=float, metavar="SECONDS", help="stop after this much signal")
    group = parser.add_argument_group("radios and streams")
    group.add_argument("--freq", metavar="HZ", help="centre of the downlink carrier, such as 1815.3M")
    group.add_argument("--gain", type=float, metavar="DB", help="by default the middle of the radio's range")
    group.add_argument("--antenna-port", metavar="NAME", help="the radio's connector, such as RX2")
    group.add_argument("--reference", metavar="NAME", help="source of clock and time, such as external or gpsdo")
    group.add_argument("--zmq-socket", choices=("sub", "pull"), help="sub for a PUB sender (default), pull for PUSH")
    group.add_argument(
        "--timeout", type=float, metavar="SECONDS", help="end a ZeroMQ stream after this silence (default 10; 0: never)"
    )
    group.add_argument("--live", action="store_true", help="drop subframes rather than hold up a radio behind a pipe")


def recording_from(args: argparse.Namespace) -> Recording | None:
    """None if the input is a radio or a ZeroMQ stream. Needs no GNU Radio."""
    if _checked_kind(args) != "recording":
        return None
    return open_recording(args.input, args.format, args.rate, args.channels, bool(args.swap_iq))


def open_input(args: argparse.Namespace, *, repeat: bool = False, pace: bool = False) -> Input:
    """The source block. `repeat` and `pace` apply to recordings in files."""
    recording = recording_from(args)
    from gnuradio import rcsmld as blocks

    if recording is not None:
        stored = recording.n_samples is not None
        block = blocks.recording_source(recording, repeat=repeat and stored, pace=pace, duration=args.duration)
        ends = [args.duration, None if repeat else (recording.n_samples or 0) / recording.sample_rate]
        seconds = min(filter(None, ends), default=None)
        return Input(block, block.sample_rate, block.n_channels, args.live, recording.describe(), recording, seconds)

    (name,), channels = args.input, 1 if args.channels is None else args.channels
    if args.rate is None:
        raise UserError(f"give --rate for {name}, such as 1.92M for a 1.4 MHz carrier or 23.04M for a 20 MHz one")
    if name.startswith(_ZEROMQ_PREFIXES):
        socket_type, timeout = args.zmq_socket or "sub", 10.0 if args.timeout is None else args.timeout
        sample_format = args.format or "cf32"
        source = blocks.zeromq_source(
            name, parse_hertz(args.rate), channels, sample_format, socket_type, timeout, args.duration
        )
        live, detail = args.live or socket_type == "sub", sample_format
    else:
        if args.freq is None:
            raise UserError(f"give --freq for {name}: the centre of the downlink carrier, such as 1815.3M")
        (driver, device), frequency = name.split(":", 1), parse_hertz(args.freq)
        settings = channels, args.gain, args.antenna_port or "", args.reference or "", args.duration
        source = blocks.radio_source(driver, device, parse_hertz(args.rate), frequency, *settings)
        live, detail = True, f"{frequency / 1e6:.9g} MHz"
    description = f"{name}: {detail}, {format_rate(source.sample_rate)}, {channels} antenna{'s' * (channels > 1)}"
    return Input(source, source.sample_rate, channels, live, description, seconds=args.duration)


def _checked_kind(args: argparse.Namespace) -> str:
    if any(name.startswith(_RADIO_PREFIXES) for name in args.input):
        kind = "radio"
    elif any(name.startswith(_ZEROMQ_PREFIXES) for name in args.input):
        kind = "ZeroMQ stream"
    else:
        kind = "recording"
    if kind != "recording" and len(args.input) > 1:
        raise UserError(f"a {kind} must be the only input: give --channels for several antennas")
    for option in sorted(set().union(*_OPTIONS_OF.values()) - _OPTIONS_OF[kind]):
        if getattr(args, option) is not None:
            raise UserError(f"--{option.replace('_', '-')} does not apply to a {kind}")
    if args.duration is not None and not 0 < args.duration < 1e9:
        raise UserError(f"--duration must be a positive number of seconds, not {args.duration:g}")
    return kind
