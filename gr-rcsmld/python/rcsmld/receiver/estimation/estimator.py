"""The estimator of a stream of subframes: it keeps the pilots that it needs, and decides when to measure anew."""

import numpy as np

from rcsmld.lte.cell import TTI_PERIOD
from rcsmld.receiver.estimation.design import FilterFamily
from rcsmld.receiver.estimation.estimate import ChannelEstimate, SpatialStatistics
from rcsmld.receiver.estimation.layout import PilotLayout, layout_of
from rcsmld.receiver.estimation.statistics import measure
from rcsmld.receiver.records import Subframes

_PAST = 3  # subframes that the filter looks back; it looks one ahead
_MEASURED = 10  # subframes that the statistics look back
_FIRST_INTERVAL, _LAST_INTERVAL, _INTERVAL_GROWTH = 2, 256, 4  # subframes between measurements
_LONGEST_PATIENCE = 64
_MISFIT_LIMIT = 2.5
_NOISE_RISE, _NOISE_FALL = 1.6, 3.0


class ChannelEstimator:
    """Holds back one subframe. The estimates are the same to the last bit however the stream is cut into calls.

    `tx_evm` is the transmitter error that the detector will allow for by itself. It lies on the pilots too, and is
    taken out of the noise here so that it does not count twice.
    """

    def __init__(self, tx_evm: float = 0.0) -> None:
        self.tx_evm = tx_evm
        self._stream: _Stream | None = None

    def push(self, subframes: Subframes) -> list[ChannelEstimate]:
        """The subframes that can be finished now."""
        if not len(subframes.grid):
            return []
        stream, finished = self._stream, []
        layout, n_rx = layout_of(subframes.cell), subframes.grid.shape[2]
        if stream is None or stream.layout.cell != subframes.cell or stream.n_rx != n_rx:
            finished = self.finish()
            stream = self._stream = _Stream(layout, n_rx)
        elif not subframes.continues or subframes.tti % TTI_PERIOD != stream.next_tti:
            finished = self.finish()
        stream.append(subframes.tti, np.ascontiguousarray(subframes.grid, np.complex64))
        return finished + stream.estimate(self.tx_evm, last=False)

    def finish(self) -> list[ChannelEstimate]:
        """The subframe held back. More may be pushed afterwards, as after a gap."""
        return self._stream.estimate(self.tx_evm, last=True) if self._stream else []


class _Stream:
    """One cell's subframes, numbered from 0. The statistics outlast a gap; the pilots do not."""

    def __init__(self, layout: PilotLayout, n_rx: int) -> None:
        self.layout, self.n_rx = layout, n_rx
        self.next_tti = 0
        self._grid: np.ndarray | None = None  # from subframe _done on
        self._pilots: np.ndarray | None = None  # from subframe _oldest on
        self._done = self._oldest = 0
        self._family: FilterFamily | None = None
        self._due, self._interval = 0, _FIRST_INTERVAL  # of the next measurement
        self._changed_at = 0  # older subframes tell nothing of the present statistics
        self._watch_from, self._patience = 0, 2  # when a change may next be acted on, and the wait after that
        self._usual_noise: float | None = None

    def append(self, tti: int, grid: np.ndarray) -> None:
        pilots = self.layout.observe(tti, grid)
        if self._grid is None or self._pilots is None:
            self._grid, self._pilots = grid, pilots
        else:
            self._grid, self._pilots = np.concatenate([self._grid, grid]), np.concatenate([self._pilots, pilots])
        self.next_tti = (tti + len(grid)) % TTI_PERIOD

    def estimate(self, tx_evm: float, last: bool) -> list[ChannelEstimate]:
        grid, pilots, first = self._grid, self._pilots, self._done
        if grid is None or pilots is None:
            return []
        end = first + len(grid)
        stop = end if last else end - 1
        out = self._allocate((self.next_tti - len(grid)) % TTI_PERIOD, grid[: stop - first])
        while self._done < stop:
            now = self._done
            if self._family is None or now >= self._due:
                self._measure(pilots)
            assert self._family is not None and out.spatial is not None
            past, ahead = min(now - self._oldest, _PAST), int(now + 1 < end)
            until = min(end - 1, self._due) if past == _PAST and ahead else now + 1
            window = pilots[now - past - self._oldest : until + ahead - self._oldest]
            wiener = self._family.filter(past, ahead)
            part = slice(now - first, until - first)
            wiener.smooth(window, grid[part], tx_evm, out, part.start)
            self._done += self._unchanged(out.spatial, part)
        if last:
            self._grid = self._pilots = None
            self._oldest = end
        else:
            dropped = max(0, stop - _MEASURED - self._oldest)
            self._grid, self._pilots, self._oldest = grid[-1:].copy(), pilots[dropped:], self._oldest + dropped
        return [out] if len(out) else []

    def _allocate(self, tti: int, grid: np.ndarray) -> ChannelEstimate:
        count, n_symbols, n_rx, n_subcarriers = grid.shape
        return ChannelEstimate(
            self.layout.cell,
            tti,
            grid=np.empty(grid.shape, np.complex64),
            h=np.empty((count, n_symbols, n_rx, self.layout.cell.n_ports, n_subcarriers), np.complex64),
            noise_var=np.ones(count, np.float32),
            error_var=np.empty((count, n_symbols, n_subcarriers), np.float32),
            spatial=SpatialStatistics.empty(count, len(self.layout.bands), n_rx),
        )

    def _measure(self, pilots: np.ndarray) -> None:
        now = self._done
        since = max(self._oldest, self._changed_at, now - _MEASURED)
        current = self._family.model if self._family else None
        model = measure(self.layout, pilots[since - self._oldest : now + 2 - self._oldest], current)
        if model is not current:
            self._family = FilterFamily(self.layout, model)
        self._due, self._interval = now + self._interval, min(self._interval * _INTERVAL_GROWTH, _LAST_INTERVAL)
        self._watch_from = max(self._watch_from, now + 1)
        self._usual_noise = None

    def _unchanged(self, spatial: SpatialStatistics, part: slice) -> int:
        """How many of the subframes just filtered can stand. At the first that cannot, a measurement falls due."""
        noises = spatial.antenna_noise[part].reshape(part.stop - part.start, -1).tolist()
        for offset, (noise, misfit) in enumerate(zip(noises, spatial.misfit[part].tolist(), strict=True)):
            now, level = self._done + offset, sum(noise)
            if self._usual_noise is None:
                self._usual_noise = level
            steady = self._usual_noise / _NOISE_FALL <= level <= self._usual_noise * _NOISE_RISE
            if now >= self._watch_from and not (steady and sum(misfit) < _MISFIT_LIMIT * len(misfit)):
                # Changes that follow closely on each other are acted on ever more rarely, which bounds the work.
                calm = now - self._watch_from > _LONGEST_PATIENCE
                self._patience = 2 if calm else min(2 * self._patience, _LONGEST_PATIENCE)
                self._watch_from, self._changed_at = now + self._patience, now - _PAST
                self._due, self._interval = now, _FIRST_INTERVAL * _INTERVAL_GROWTH
                return offset
        return len(noises)
