"""Samples that are still bytes, so that they can be unpacked straight into the memory that wants them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rcsmld.recordings.datatypes import Datatype


class PackedTrack(NamedTuple):
    """Whole samples of one channel, or of several interleaved."""

    raw: memoryview
    datatype: Datatype
    channels: int

    @property
    def frame_bytes(self) -> int:
        return self.datatype.sample_bytes * self.channels


class PackedSamples:
    """Tracks of one length, whose channels follow each other. Its length counts the samples of one channel."""

    def __init__(self, tracks: Sequence[PackedTrack], swap_iq: bool = False) -> None:
        self._tracks, self._swap_iq = tracks, swap_iq

    def __len__(self) -> int:
        return len(self._tracks[0].raw) // self._tracks[0].frame_bytes if self._tracks else 0

    def part(self, start: int, end: int | None = None) -> "PackedSamples":
        end = len(self) if end is None else end
        tracks = [
            PackedTrack(track.raw[start * track.frame_bytes : end * track.frame_bytes], *track[1:])
            for track in self._tracks
        ]
        return PackedSamples(tracks, self._swap_iq)

    def unpack_into(self, rows: Sequence[np.ndarray]) -> None:
        """One contiguous complex64 [n] for each channel."""
        first = 0
        for raw, datatype, channels in self._tracks:
            datatype.decode_into(raw, rows[first : first + channels])
            first += channels
        for row in rows if self._swap_iq else ():
            row.real, row.imag = row.imag.copy(), row.real.copy()

    def unpacked(self) -> np.ndarray:
        """complex64 [channels, n]"""
        samples = np.empty((sum(track.channels for track in self._tracks), len(self)), np.complex64)
        self.unpack_into(list(samples))
        return samples


NO_SAMPLES = PackedSamples([])
