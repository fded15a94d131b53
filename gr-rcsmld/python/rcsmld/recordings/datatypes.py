"""How complex samples are laid out as bytes: I then Q, channel after channel, sample after sample."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import rcsmld._frontend as _frontend
from rcsmld.errors import UserError

COMMON_FORMATS = "cf32 (GNU Radio, GQRX), ci16 (UHD, bladeRF, Pluto), ci8 (HackRF) or cu8 (RTL-SDR)"
_ALIASES = {"fc32": "cf32", "fc64": "cf64", "sc16": "ci16", "cs16": "ci16", "sc8": "ci8", "cs8": "ci8"}
_SIGMF_DATATYPE = re.compile(r"([cr])(f64|f32|[iu]32|[iu]16|[iu]8)(?:_(le|be))?")


@dataclass(frozen=True)
class Datatype:
    """The type of I and of Q. Integers are scaled so that their range is -1 to 1."""

    kind: str  # "f", "i" or "u"
    bits: int
    big_endian: bool = False

    @classmethod
    def from_name(cls, name: str) -> "Datatype":
        """Takes SigMF's names, little-endian where the byte order is left out, and those of UHD and SoapySDR."""
        text = name.strip().lower()
        match = _SIGMF_DATATYPE.fullmatch(_ALIASES.get(text, text))
        if not match:
            raise UserError(f"unknown sample format {name!r:.40}: use {COMMON_FORMATS}, or a complex SigMF datatype")
        if match[1] == "r":
            raise UserError(f"{name} holds real samples, but the receiver needs complex (I and Q) ones")
        bits = int(match[2][1:])
        return cls(match[2][0], bits, big_endian=match[3] == "be" and bits > 8)

    @property
    def name(self) -> str:
        order = "" if self.bits == 8 else "_be" if self.big_endian else "_le"
        return f"c{self.kind}{self.bits}{order}"

    @property
    def sample_bytes(self) -> int:
        return self.bits // 4

    @property
    def _component(self) -> np.dtype:
        return np.dtype(f"{'>' if self.big_endian else '<'}{self.kind}{self.bits // 8}")

    def decode(self, raw: bytes | bytearray | memoryview, channels: int) -> np.ndarray:
        """Whole samples of every channel, as a complex64 view [channels, n]."""
        if self.bits == 24:  # found in WAV files only
            widened = np.zeros((len(raw) // 3, 4), np.uint8)
            widened[:, 1:] = np.frombuffer(raw, np.uint8).reshape(-1, 3)
            return Datatype("i", 32).decode(widened.tobytes(), channels)
        # A file read in the wrong format overflows and holds signalling NaNs; the receiver reports that.
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.frombuffer(raw, self._component).astype(np.float32, copy=False)
        if self.kind == "u":
            values -= np.float32((2**self.bits - 1) / 2)
        if self.kind != "f":
            values *= np.float32(2.0 ** (1 - self.bits))
        return values.view(np.complex64).reshape(-1, channels).T

    def decode_into(self, raw: memoryview, rows: Sequence[np.ndarray]) -> None:
        """As `decode`, into a contiguous row for each channel. The common types take one native pass."""
        if self.bits == 24 or not _frontend.unpack(np.frombuffer(raw, self._component), rows):
            for row, samples in zip(rows, self.decode(raw, len(rows)), strict=True):
                row[:] = samples

    def encode(self, samples: np.ndarray) -> bytes:
        """The inverse of `decode` for samples [channels, n]. Integers are rounded and clipped."""
        values = np.ascontiguousarray(samples.T, np.complex64).view(np.float32)
        if self.kind == "f":
            return values.astype(self._component, copy=False).tobytes()
        levels = np.multiply(values, 2.0 ** (self.bits - 1), dtype=np.float64)
        if self.kind == "u":
            levels += (2**self.bits - 1) / 2
        limits = np.iinfo(self._component)
        return np.rint(levels).clip(limits.min, limits.max).astype(self._component).tobytes()
