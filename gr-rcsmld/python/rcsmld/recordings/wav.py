"""WAV and RF64 files as SDR programs write them: I on the left, Q on the right, and a pair per antenna.

The standard library's reader takes neither floats nor RF64, and SciPy's cannot stream.
"""

import struct
from collections.abc import Callable
from dataclasses import dataclass

from rcsmld.errors import UserError
from rcsmld.recordings.datatypes import Datatype
from rcsmld.recordings.limits import MAX_METADATA_BYTES

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_DATATYPES = {
    (_PCM, 8): Datatype("u", 8),
    **{(_PCM, bits): Datatype("i", bits) for bits in (16, 24, 32)},
    **{(_FLOAT, bits): Datatype("f", bits) for bits in (32, 64)},
}
# Writers that cannot seek back, or were killed, leave 0 or a size just under 2 or 4 GiB.
_PLACEHOLDER_SIZES = (range(1), range(2**31 - 2**13, 2**31 + 1), range(2**32 - 2**13, 2**32))


@dataclass(frozen=True)
class WavHeader:
    datatype: Datatype
    sample_rate: float
    channels: int  # complex ones
    data_start: int
    data_bytes: int | None  # None: up to the end


def is_wav(first_bytes: bytes) -> bool:
    return first_bytes[:4] in (b"RIFF", b"RF64", b"BW64") and first_bytes[8:12] == b"WAVE"


def read_wav_header(read: Callable[[int], bytes], name: str) -> WavHeader:
    """Reads up to the first sample, without seeking."""
    if not is_wav(read(12)):
        raise UserError(f"{name} does not start like a WAV file. If it holds raw samples, give --format and --rate")
    position, chunks = 12, {}
    try:
        while True:
            kind, size = struct.unpack("<4sI", read(8))
            position += 8
            if kind == b"data":
                break
            position += size + size % 2
            if position > MAX_METADATA_BYTES:
                raise UserError(f"{name}: the WAV header is longer than the limit, {MAX_METADATA_BYTES >> 20} MiB")
            chunks[kind] = read(size + size % 2)
        encoding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", chunks[b"fmt "])
        if encoding == _EXTENSIBLE:
            (encoding,) = struct.unpack_from("<H", chunks[b"fmt "], 24)
        if b"ds64" in chunks:
            (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    except (struct.error, KeyError):
        raise UserError(f"{name}: the WAV header is damaged or cut short") from None
    if (encoding, bits) not in _DATATYPES:
        raise UserError(f"{name}: WAV encoding {encoding} with {bits} bits is not plain PCM or floating point")
    if channels == 0 or channels % 2:
        raise UserError(f"{name} has {channels} audio channel(s), but I and Q need a stereo pair for each antenna")
    known = not any(size in sizes for sizes in _PLACEHOLDER_SIZES)
    return WavHeader(_DATATYPES[encoding, bits], float(rate), channels // 2, position, size if known else None)
