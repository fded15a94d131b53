"""Samples from a ZeroMQ sender.

GNU Radio's own ZeroMQ sources must be told whether the sender passes tags, and on a message of an unexpected size
they stop without ending the flowgraph. Nor do they notice a sender that has gone, or messages that it dropped.
"""

import struct
import time
from collections.abc import Generator
from typing import Any, NamedTuple

import pmt
from gnuradio.rcsmld import tags
from gnuradio.rcsmld.sample_source import SampleSource

from rcsmld.errors import UserError
from rcsmld.recordings.datatypes import Datatype
from rcsmld.recordings.limits import check_channels, check_sample_rate
from rcsmld.recordings.packed import NO_SAMPLES, PackedSamples, PackedTrack

SOCKET_TYPES = ("sub", "pull")
_WAIT_MS = 100
_QUEUED_MESSAGES = 256
_TAG_MAGIC = b"\xf0\x5f\x01"
_TAG_HEADER = struct.Struct("<3sQQ")  # magic and version, offset of the first item, number of tags


class _Message(NamedTuple):
    payload: bytes
    offset: int | None = None  # in the sender's items
    times: tuple[tuple[int, Any], ...] = ()  # rx_time tags: offset and value


class zeromq_source(SampleSource):
    """Receives from a ZMQ PUB Sink or PUSH Sink, or any like sender, with one complex output for each antenna.

    If the sender passes tags, its rx_time tags are kept, and one is added wherever a message was lost.

    address: where the sender is bound, such as tcp://127.0.0.1:5555.
    channels: how many are interleaved; that is the sender's vector length.
    socket_type: "sub" for a PUB sender, "pull" for a PUSH sender.
    timeout: end after so many seconds of silence, with an error if nothing came at all; 0 waits for ever.
    duration: stop after so many seconds of samples.
    """

    def __init__(
        self,
        address: str,
        sample_rate: float = 1.92e6,
        channels: int = 1,
        sample_format: str = "cf32",
        socket_type: str = "sub",
        timeout: float = 10.0,
        duration: float | None = None,
    ) -> None:
        if socket_type not in SOCKET_TYPES:
            raise UserError(f"socket_type must be sub or pull, not {socket_type!r}")
        if not timeout >= 0:
            raise UserError(f"timeout must be 0 or more seconds, not {timeout!r}")
        self._datatype = Datatype.from_name(sample_format)
        self._address, self._socket_type, self._timeout = address, socket_type, timeout
        check_channels(channels, address)
        super().__init__("zeromq_source", channels, check_sample_rate(sample_rate, address), duration, pace=False)

    def stopped(self) -> None:
        self._pieces.close()  # and with it the socket, which would otherwise go on taking the sender's messages
        self._pieces = self.pieces()

    def pieces(self) -> Generator[PackedSamples, None, None]:
        sample_bytes = self._datatype.sample_bytes
        frame_bytes = sample_bytes * self.n_channels
        previous, rest = _Message(b""), b""
        for message in self._messages():
            if message is None:
                yield NO_SAMPLES
                continue
            if len(message.payload) % sample_bytes:
                raise UserError(
                    f"{self._address} sent {len(message.payload)} bytes, "
                    f"which is no whole number of {self._datatype.name} samples: check the format"
                )
            if message.offset is not None and previous.offset is not None:
                items = message.offset - previous.offset
                # An item is a vector of all channels, or one sample if the sender interleaves them itself.
                if len(previous.payload) not in (items * frame_bytes, items * sample_bytes):
                    self.mark_gap()
            previous, raw = message, rest + message.payload
            whole = len(raw) - len(raw) % frame_bytes
            samples = PackedSamples([PackedTrack(memoryview(raw)[:whole], self._datatype, self.n_channels)])
            rest = raw[whole:]
            start = 0
            for offset, rx_time in message.times:
                cut = max(start, offset - (message.offset or 0))
                yield samples.part(start, cut)
                self.mark_time(rx_time)
                start = cut
            yield samples.part(start)

    def _messages(self) -> Generator[_Message | None, None, None]:
        """None after each moment of silence."""
        import zmq

        with zmq.Context() as context, context.socket(zmq.SUB if self._socket_type == "sub" else zmq.PULL) as socket:
            socket.linger, socket.rcvhwm = 0, _QUEUED_MESSAGES
            if self._socket_type == "sub":
                socket.subscribe(b"")
            try:
                socket.connect(self._address)
            except zmq.ZMQError as error:
                raise UserError(f"cannot connect to {self._address} ({error}): write it as tcp://HOST:PORT") from error
            silent_since = time.monotonic()
            while True:
                if socket.poll(_WAIT_MS):
                    yield self._parse(socket.recv_multipart()[-1])  # a PUB sender's key comes first
                    silent_since = time.monotonic()
                elif not self._timeout or time.monotonic() - silent_since < self._timeout:
                    yield None
                else:
                    break
        if not self.position:
            sender, other = ("PUB", "pull") if self._socket_type == "sub" else ("PUSH", "sub")
            raise UserError(
                f"no samples came from {self._address} in {self._timeout:g} s. "
                f"Check that a {sender} sender is bound there, or try the socket type {other}"
            )

    def _parse(self, raw: bytes) -> _Message:
        if len(raw) < _TAG_HEADER.size:
            return _Message(raw)
        magic, offset, n_tags = _TAG_HEADER.unpack_from(raw)
        if magic != _TAG_MAGIC or n_tags > len(raw):
            return _Message(raw)
        position, times = _TAG_HEADER.size, []
        try:
            for _ in range(n_tags):
                (tag_offset,) = struct.unpack_from("<Q", raw, position)
                position += 8
                fields = []
                for _ in ("key", "value", "source"):
                    fields.append(pmt.deserialize_str(raw[position:]))
                    position += len(pmt.serialize_str(fields[-1]))
                if pmt.eq(fields[0], tags.RX_TIME):
                    times.append((tag_offset, fields[1]))
        except (struct.error, RuntimeError, ValueError):
            raise UserError(f"{self._address} sent a message whose stream tags are damaged") from None
        return _Message(raw[position:], offset, tuple(times))
