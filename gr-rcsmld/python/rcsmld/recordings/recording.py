"""A recording, whatever its container, read in pieces with flat memory."""

from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rcsmld.errors import UserError
from rcsmld.lte.ue import UeConfig
from rcsmld.recordings.byte_streams import PipedBytes, StoredBytes
from rcsmld.recordings.datatypes import Datatype
from rcsmld.recordings.hertz import format_rate
from rcsmld.recordings.packed import PackedSamples, PackedTrack


@dataclass(frozen=True)
class Overrides:
    """What the user says of the samples. It wins over what the file says."""

    datatype: Datatype | None = None
    sample_rate: float | None = None
    channels: int | None = None


@dataclass(frozen=True)
class Track:
    """One stream of bytes, holding one antenna or several interleaved."""

    data: StoredBytes | PipedBytes
    datatype: Datatype
    channels: int

    @property
    def frame_bytes(self) -> int:
        return self.datatype.sample_bytes * self.channels

    @property
    def n_samples(self) -> int | None:
        return None if self.data.size is None else self.data.size // self.frame_bytes


@dataclass
class Recording:
    """Samples of one or more antennas. `open_recording` makes it."""

    tracks: Sequence[Track]
    sample_rate: float
    center_frequency: float | None = None
    breaks: Sequence[int] = ()  # samples before which the recorder says that it lost some, or retuned
    ue: UeConfig | None = None  # the user's settings, which `rcsmld generate` stores
    tx_evm: float = 0.0  # the transmitter's, stored likewise
    files: Sequence[Path] = ()  # every file that it is read from
    warnings: list[str] = field(default_factory=list)
    swap_iq: bool = False

    @property
    def name(self) -> str:
        return ", ".join(track.data.name for track in self.tracks)

    @property
    def n_channels(self) -> int:
        return sum(track.channels for track in self.tracks)

    @property
    def n_samples(self) -> int | None:
        """Per channel; None for a pipe."""
        lengths = [track.n_samples for track in self.tracks if track.n_samples is not None]
        return min(lengths) if len(lengths) == len(self.tracks) else None

    def describe(self) -> str:
        formats = "/".join(dict.fromkeys(track.datatype.name for track in self.tracks))
        facts = [formats, format_rate(self.sample_rate), f"{self.n_channels} antenna{'s' * (self.n_channels > 1)}"]
        if self.n_samples is not None:
            facts.append(f"{self.n_samples / self.sample_rate:.3f} s")
        if self.center_frequency:
            facts.append(f"{self.center_frequency / 1e6:.9g} MHz")
        return f"{self.name}: {', '.join(facts)}"

    def chunks(self, max_samples: int = 1 << 16) -> Generator[np.ndarray, None, None]:
        """Yields complex64 [channels, n] from the start. n is 0 while a pipe is silent."""
        with closing(self.packed_pieces()) as pieces:
            for piece in pieces:
                for start in range(0, max(len(piece), 1), max_samples):
                    yield piece.part(start, start + max_samples).unpacked()

    def packed_pieces(self) -> Generator[PackedSamples, None, None]:
        """The same samples, as they were read."""
        with ExitStack() as stack:
            sources = [stack.enter_context(closing(track.data.pieces())) for track in self.tracks]
            pending = [b""] * len(sources)
            while True:
                for i, track in enumerate(self.tracks):
                    if len(pending[i]) < track.frame_bytes:
                        piece = next(sources[i], None)
                        if piece is None:
                            return
                        pending[i] += piece
                count = min(len(raw) // track.frame_bytes for raw, track in zip(pending, self.tracks, strict=True))
                tracks = [
                    PackedTrack(memoryview(raw)[: count * track.frame_bytes], track.datatype, track.channels)
                    for raw, track in zip(pending, self.tracks, strict=True)
                ]
                yield PackedSamples(tracks, self.swap_iq)
                pending = [raw[count * track.frame_bytes :] for raw, track in zip(pending, self.tracks, strict=True)]

    def read(self, max_samples: int | None = None) -> np.ndarray:
        """The first `max_samples`, or all, in memory at once: complex64 [channels, n]."""
        parts, total = [np.empty((self.n_channels, 0), np.complex64)], 0
        with closing(self.chunks()) as chunks:
            for chunk in chunks:
                parts.append(chunk)
                total += chunk.shape[1]
                if max_samples is not None and total >= max_samples:
                    break
        return np.ascontiguousarray(np.concatenate(parts, axis=1)[:, :max_samples])


def side_by_side(recordings: Sequence[Recording]) -> Recording:
    """Recordings made at the same time, as the antennas of one."""
    first = recordings[0]
    for other in recordings[1:]:
        if other.sample_rate != first.sample_rate:
            raise UserError(
                f"antennas must share one sample rate, but {first.name} has {format_rate(first.sample_rate)} "
                f"and {other.name} has {format_rate(other.sample_rate)}"
            )
    frequencies = [each.center_frequency for each in recordings if each.center_frequency]
    if frequencies and max(frequencies) - min(frequencies) > 1e3:
        raise UserError(
            f"these recordings were tuned to different frequencies ({min(frequencies) / 1e6:.9g} and "
            f"{max(frequencies) / 1e6:.9g} MHz), so they are not antennas of one carrier: decode them one at a time"
        )
    warnings = [warning for each in recordings for warning in each.warnings]
    lengths = {each.n_samples for each in recordings if each.n_samples is not None}
    if len(lengths) > 1:
        warnings.append(f"the antennas' files hold {min(lengths)} to {max(lengths)} samples: the shortest sets the end")
    return Recording(
        tracks=[track for each in recordings for track in each.tracks],
        sample_rate=first.sample_rate,
        center_frequency=frequencies[0] if frequencies else None,
        breaks=sorted({sample for each in recordings for sample in each.breaks}),
        ue=first.ue,
        tx_evm=first.tx_evm,
        files=[path for each in recordings for path in each.files],
        warnings=warnings,
    )
