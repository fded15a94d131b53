"""What sources that get their samples in pieces have in common."""

from collections.abc import Generator, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio.rcsmld import tags
from gnuradio.rcsmld.base import WORK_DONE, Block
from gnuradio.rcsmld.pacer import Pacer

from rcsmld.errors import UserError
from rcsmld.recordings.packed import NO_SAMPLES, PackedSamples

_PACED_SECONDS_AT_ONCE = 0.005
# How long a gap lasted is not known. The receiver needs only to see the time jump.
_NOMINAL_GAP_SECONDS = 1.0


def samples_in(duration: float | None, sample_rate: float) -> int | None:
    """None, for no limit, if `duration` is None or 0."""
    if not duration:
        return None
    if not 0 < duration < 1e9:
        raise UserError(f"duration must be a positive number of seconds, not {duration!r}")
    return max(1, round(duration * sample_rate))


class SampleSource(Block):
    """One complex output for each antenna. `position` counts the samples sent on each."""

    def __init__(self, name: str, n_channels: int, sample_rate: float, duration: float | None, pace: bool) -> None:
        self.limit = samples_in(duration, sample_rate)
        super().__init__(name, None, [np.complex64] * n_channels)
        self.n_channels, self.sample_rate, self.position = n_channels, sample_rate, 0
        self._pacer = Pacer(sample_rate) if pace else None
        self._lost_seconds = 0.0
        # These outlast a stop, so that a flowgraph that is locked and unlocked goes on where it was.
        self._pieces = self.pieces()
        self._unsent = NO_SAMPLES

    def pieces(self) -> Generator[PackedSamples, None, None]:
        """A piece may be empty, and must come within a moment. It resumes once the piece has been sent."""
        raise NotImplementedError

    def mark_time(self, rx_time: Any) -> None:
        """Tag the next sample as a UHD source would."""
        for port in range(self.n_channels):
            self.add_item_tag(port, self.nitems_written(port), tags.RX_TIME, rx_time)

    def mark_gap(self) -> None:
        """Samples are missing before the next one."""
        self._lost_seconds += _NOMINAL_GAP_SECONDS
        seconds, fraction = divmod(self.position / self.sample_rate + self._lost_seconds, 1)
        self.mark_time(pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction)))

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        if self.position == self.limit:
            return WORK_DONE
        if not self._unsent:
            piece = next(self._pieces, None)
            if piece is None:
                return WORK_DONE
            self._unsent = piece
        count = min(len(self._unsent), *map(len, outputs))
        if self.limit is not None:
            count = min(count, self.limit - self.position)
        if self._pacer:
            count = min(count, round(_PACED_SECONDS_AT_ONCE * self.sample_rate))
            self._pacer.wait(count)
        self._unsent.part(0, count).unpack_into([output[:count] for output in outputs])
        self._unsent = self._unsent.part(count)
        self.position += count
        return count
