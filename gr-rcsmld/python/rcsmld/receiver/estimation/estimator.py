"""The estimator of a stream of subframes."""

import math

import numpy as np

from rcsmld.errors import UserError
from rcsmld.lte.cell import TTI_PERIOD
from rcsmld.receiver.estimation.channel import Channel
from rcsmld.receiver.estimation.estimate import ChannelEstimate, SpatialStatistics
from rcsmld.receiver.estimation.layout import layout_of
from rcsmld.receiver.estimation.stream import PilotStream
from rcsmld.receiver.records import Subframes

_MAX_ANTENNAS = 8
_CACHE_LINE = 64  # bytes: vectors that straddle two are slower to load


class ChannelEstimator:
    """Holds back one subframe. The estimates are the same to the last bit however the stream is cut into calls.

    `tx_evm` is the transmitter error that the detector will allow for by itself. It lies on the pilots too, and is
    taken out of the noise here so that it does not count twice. With `reuse_memory`, an estimate is valid only until
    the next push; on wide carriers, fresh memory costs more than the filter.
    """

    def __init__(self, tx_evm: float = 0.0, reuse_memory: bool = False) -> None:
        self.tx_evm = tx_evm
        self._memory = np.empty(0, np.uint8) if reuse_memory else None
        self._stream: PilotStream | None = None
        self._held: np.ndarray | None = None
        self._held_tti = 0

    def push(self, subframes: Subframes) -> list[ChannelEstimate]:
        """The subframes that can be finished now."""
        cell, grid = subframes.cell, np.ascontiguousarray(subframes.grid, np.complex64)
        if grid.ndim != 4 or grid.shape[1::2] != (cell.n_symbols, cell.n_subcarriers):
            raise UserError(f"grid must be [subframes, {cell.n_symbols}, rx, {cell.n_subcarriers}], not {grid.shape}")
        if not 1 <= grid.shape[2] <= _MAX_ANTENNAS:
            raise UserError(f"the estimator takes 1 to {_MAX_ANTENNAS} antennas, not {grid.shape[2]}")
        if not len(grid):
            return []
        finished = []
        if self._stream is None or (self._stream.layout.cell, self._stream.n_rx) != (cell, grid.shape[2]):
            finished = self.finish()
            self._stream = PilotStream(layout_of(cell), grid.shape[2])
        elif not subframes.continues or (subframes.tti - self._held_tti) % TTI_PERIOD != 1:
            finished = self.finish()
        self._stream.observe(subframes.tti, grid)
        ready = [grid[:-1]] if self._held is None else [self._held, grid[:-1]]
        self._held, self._held_tti = grid[-1:].copy(), (subframes.tti + len(grid) - 1) % TTI_PERIOD
        if count := sum(map(len, ready)):
            finished.append(self._allocate(self._stream, self._held_tti - count, count, self._memory is not None))
            self._stream.estimate(ready, self.tx_evm, finished[-1])
        return finished

    def finish(self) -> list[ChannelEstimate]:
        """The subframe held back. More may be pushed afterwards, as after a gap."""
        if self._stream is None or self._held is None:
            return []
        out = self._allocate(self._stream, self._held_tti, 1, reuse=False)
        self._stream.estimate([self._held], self.tx_evm, out)
        self._stream.mark_gap()
        self._held = None
        return [out]

    def _allocate(self, stream: PilotStream, tti: int, count: int, reuse: bool) -> ChannelEstimate:
        cell, n_rx = stream.layout.cell, stream.n_rx
        plane = (count, cell.n_symbols, cell.n_subcarriers)
        grid_end = math.prod(plane) * n_rx * 8
        h_end = grid_end * (1 + cell.n_ports)
        end = h_end + math.prod(plane) * 4
        memory = self._memory if reuse else None
        if memory is None or len(memory) < end:
            memory = np.empty(end + _CACHE_LINE, np.uint8)
            memory = memory[-memory.ctypes.data % _CACHE_LINE :]
        if reuse:
            self._memory = memory
        channel = Channel(
            memory[grid_end:h_end].view(np.complex64).reshape(*plane[:2], n_rx, cell.n_ports, -1),
            np.empty((count, cell.n_symbols, cell.n_symbols), np.complex64),
            np.empty(count, np.int32),
        )
        return ChannelEstimate(
            cell,
            tti % TTI_PERIOD,
            grid=memory[:grid_end].view(np.complex64).reshape(*plane[:2], n_rx, -1),
            channel=channel,
            noise_var=np.ones(count, np.float32),
            error_var=memory[h_end:end].view(np.float32).reshape(plane),
            spatial=SpatialStatistics.empty(count, len(stream.layout.bands), n_rx),
        )
