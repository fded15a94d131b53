"""Samples from SigMF, WAV or raw files, or from standard input."""

import sys
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import closing

from gnuradio.rcsmld.sample_source import SampleSource

from rcsmld.errors import UserError
from rcsmld.recordings import Recording, open_recording
from rcsmld.recordings.opening import PathLike
from rcsmld.recordings.packed import PackedSamples


class recording_source(SampleSource):
    """Plays a recording, with one complex output for each antenna. Integer samples are scaled to lie within -1 to 1.

    The attributes `sample_rate` and `n_channels` say what it found. Where the metadata shows that samples were lost,
    and at each repeat, an rx_time tag marks the gap.

    paths: SigMF (metadata, data, bare name, archive or collection), WAV, raw samples, or "-" for standard input.
        A list gives one file for each antenna.
    sample_format, sample_rate: needed for raw samples: cf32, ci16, ci8, cu8 or any complex SigMF datatype, and Hz.
        Otherwise leave them empty or 0, unless the metadata is wrong.
    channels: how many are interleaved in each raw file; 0 for 1, or for what the metadata says.
    n_outputs: if not 0, a recording with any other number of antennas is refused.
    repeat: start again at the end. pace: play no faster than real time. duration: stop after so many seconds.
    """

    def __init__(
        self,
        paths: PathLike | Sequence[PathLike] | Recording,
        sample_format: str | None = None,
        sample_rate: float | str | None = None,
        channels: int | None = None,
        *,
        n_outputs: int | None = None,
        swap_iq: bool = False,
        repeat: bool = False,
        pace: bool = False,
        duration: float | None = None,
    ) -> None:
        if isinstance(paths, Recording):
            recording = paths
        else:
            recording = open_recording(paths, sample_format or None, sample_rate or None, channels or None, swap_iq)
        if n_outputs and n_outputs != recording.n_channels:
            raise UserError(f"{recording.name} has {recording.n_channels} antenna(s), but n_outputs is {n_outputs}")
        if repeat and recording.n_samples is None:
            raise UserError(f"{recording.name} is a pipe, so it cannot be repeated")
        super().__init__("recording_source", recording.n_channels, recording.sample_rate, duration, pace)
        self.recording, self._repeat = recording, repeat
        if recording is not paths:
            for warning in recording.warnings:
                print(f"recording_source: {warning}", file=sys.stderr)

    def pieces(self) -> Generator[PackedSamples, None, None]:
        yield from self._one_pass()
        while self._repeat:
            self.mark_gap()
            yield from self._one_pass()

    def _one_pass(self) -> Generator[PackedSamples, None, None]:
        breaks, start = deque(self.recording.breaks), 0
        with closing(self.recording.packed_pieces()) as pieces:
            for piece in pieces:
                while breaks and breaks[0] < start + len(piece):
                    cut = breaks.popleft() - start
                    yield piece.part(0, cut)
                    self.mark_gap()
                    piece, start = piece.part(cut), start + cut
                yield piece
                start += len(piece)
