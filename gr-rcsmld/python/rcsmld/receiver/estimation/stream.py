"""Keeps the pilots of one cell, and chooses the filter for each subframe."""

import math

import numpy as np

from rcsmld.receiver.estimation.design import FilterFamily
from rcsmld.receiver.estimation.estimate import ChannelEstimate
from rcsmld.receiver.estimation.layout import PilotLayout
from rcsmld.receiver.estimation.mbsfn import find_mbsfn
from rcsmld.receiver.estimation.schedule import Schedule
from rcsmld.receiver.estimation.statistics import measure

PAST, AHEAD = 3, 1  # subframes that the filter looks back and ahead
_MEASURED = 10  # subframes that the statistics look back
_SPARE = 40  # subframes of room behind the pilots, so that they seldom have to be moved
_LONGEST_RUN = 16  # subframes filtered in one call, all of which are in vain if the first is refused
# When the noise leaps, a burst or a step in gain or phase has entered the window. One of these may keep clear of it.
_LEAP = 1.6
_SHORTER_WINDOWS = ((3, 0), (2, 1), (1, 1), (0, 1), (0, 0))


class PilotStream:
    """Subframes are numbered from 0. The statistics outlast a gap; the pilots do not."""

    def __init__(self, layout: PilotLayout, n_rx: int) -> None:
        self.layout, self.n_rx = layout, n_rx
        self._pilots = np.empty((0, len(layout.row_port), n_rx, 2 * layout.cell.n_prb), np.complex64)
        self._room = self._pilots  # the memory from the first of them on
        self._oldest = 0  # the first subframe in _pilots
        self._now = 0  # the next to be estimated
        self._mbsfn: list[int] = []  # subframes in _pilots that most pilots are missing from
        self._schedule = Schedule()
        self._family: FilterFamily | None = None
        self._last_noise = math.inf
        # The latest run of subframes whose full window was noisy, and the latest one that was noisy by itself.
        self._leap_began = self._last_leap = self._last_hit = -2

    def observe(self, tti: int, grid: np.ndarray) -> None:
        stale = max(0, self._now - _MEASURED - self._oldest)
        first, kept = self._oldest + len(self._pilots), self._pilots[stale:]
        self._room, self._oldest = self._room[stale:], self._oldest + stale
        if len(self._room) < len(kept) + len(grid):
            self._room = np.empty((len(kept) + len(grid) + _SPARE, *kept.shape[1:]), np.complex64)
            self._room[: len(kept)] = kept
        self._pilots = self._room[: len(kept) + len(grid)]
        pilots = self.layout.observe(tti, grid, self._pilots[len(kept) :])
        self._mbsfn = [n for n in self._mbsfn if n >= self._oldest] + [first + n for n in find_mbsfn(tti, pilots)]

    def mark_gap(self) -> None:
        self._pilots, self._oldest, self._last_noise = self._pilots[:0], self._now, math.inf
        self._mbsfn = []
        self._schedule.mark_gap()

    def estimate(self, grids: list[np.ndarray], tx_evm: float, out: ChannelEstimate) -> None:
        """Fill `out` for the next subframes, whose pilots have been observed."""
        first = self._now
        for grid in grids:
            start = self._now
            while self._now < start + len(grid):
                is_mbsfn = self._now in self._mbsfn
                if self._family is None or (self._now >= self._schedule.due and not is_mbsfn):
                    self._measure()
                step = self._pass_over if is_mbsfn else self._advance
                step(grid[self._now - start :], tx_evm, out, self._now - first)

    def _usable(self) -> range:
        """The subframes round the present one that no gap and no MBSFN subframe parts from it."""
        start = max((n + 1 for n in self._mbsfn if n < self._now), default=self._oldest)
        return range(start, min((n for n in self._mbsfn if n > self._now), default=self._oldest + len(self._pilots)))

    def _pass_over(self, grid: np.ndarray, tx_evm: float, out: ChannelEstimate, index: int) -> None:
        """An MBSFN subframe holds no PDSCH of these modes, and says nothing of the noise."""
        assert out.spatial is not None
        self._filter(0, 0, grid[:1], tx_evm, out, index)
        out.spatial.covariance[index] = out.spatial.power[index] = 0
        self._now += 1

    def _measure(self) -> None:
        usable = self._usable()
        since = max(usable.start, self._schedule.last_alarm - AHEAD, self._now - _MEASURED)
        pilots = self._pilots[since - self._oldest : min(self._now + AHEAD + 1, usable.stop) - self._oldest]
        self._family = FilterFamily(self.layout, measure(self.layout, pilots, self._schedule.unrest))
        self._schedule.measured(self._now)

    def _advance(self, grid: np.ndarray, tx_evm: float, out: ChannelEstimate, index: int) -> None:
        """Filter a run of subframes, and move on as far as the first whose estimate cannot stand."""
        usable = self._usable()
        past, ahead = min(self._now - usable.start, PAST), min(usable.stop - 1 - self._now, AHEAD)
        settled = (past, ahead) == (PAST, AHEAD) and self._now > self._last_leap + 1
        count = min(min(self._schedule.due, usable.stop - AHEAD) - self._now, _LONGEST_RUN) if settled else 1
        for offset, (noise, misfit) in enumerate(self._filter(past, ahead, grid[:count], tx_evm, out, index)):
            if noise > _LEAP * self._last_noise:
                if self._dodged(past, ahead, grid[offset : offset + 1], tx_evm, out, index + offset):
                    self._now += 1
                return
            if not self._schedule.accepts(self._now, noise, misfit):
                self._last_noise = math.inf
                return
            self._now, self._last_noise = self._now + 1, noise

    def _dodged(self, past: int, ahead: int, grid: np.ndarray, tx_evm: float, out: ChannelEstimate, index: int) -> bool:
        """Filter one subframe with the longest window that is quiet, or else by itself. False if the change lasts."""
        if self._now > self._last_leap + 1:
            self._leap_began = self._now
        self._last_leap = self._now
        for window in _SHORTER_WINDOWS:
            if window[0] <= past and window[1] <= ahead:
                [(noise, _)] = self._filter(*window, grid, tx_evm, out, index)
                if noise <= _LEAP * self._last_noise:
                    lasting = self._now > self._leap_began + PAST + AHEAD
                    break
        else:
            lasting, self._last_hit = self._last_hit == self._now - 1, self._now
        if lasting:
            self._last_noise = math.inf
        return not lasting

    def _filter(
        self, past: int, ahead: int, grid: np.ndarray, tx_evm: float, out: ChannelEstimate, index: int
    ) -> list[tuple[float, float]]:
        """Returns each subframe's noise and misfit."""
        assert self._family is not None
        pilots = self._pilots[self._now - past - self._oldest :][: past + len(grid) + ahead]
        return self._family.filter(past, ahead).smooth(pilots, grid, tx_evm, out, index)
