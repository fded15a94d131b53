"""From resource grids to the detector's input: channel estimation, control channels, and each grant's REs."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from rcsmld.lte.cell import TTI_PERIOD, Cell
from rcsmld.lte.ue import UeConfig
from rcsmld.receiver.control import ControlDecoder
from rcsmld.receiver.estimation import ChannelEstimate, ChannelEstimator
from rcsmld.receiver.events import ChannelQuality, Event, Notice
from rcsmld.receiver.extraction import Placement, extract_all, place
from rcsmld.receiver.records import Allocation, Subframes

__all__ = ["Demapper"]

_BYTES_AT_ONCE = 1 << 23  # of channel estimates, were they written out

_Found = TypeVar("_Found", Allocation, Placement)


class Demapper:
    """Gives the system information's allocations and those of `ue`, the same however the subframes are batched.

    `tx_evm` is the detector's setting of that name: see `ChannelEstimator`. It may be changed between calls.
    """

    def __init__(self, ue: UeConfig | None = None, tx_evm: float = 0.0) -> None:
        self.ue, self.tx_evm = ue, tx_evm
        self._estimator = ChannelEstimator(reuse_memory=True)
        self._control: tuple[Cell, ControlDecoder] | None = None
        self._reported: set[str] = set()
        self._subframes_seen = 0
        self._rnti_seen = False

    def push(
        self,
        subframes: Subframes,
        true_channel: np.ndarray | None = None,
        true_noise_var: float | np.ndarray | None = None,
    ) -> list[Allocation | Event]:
        """Everything but the last subframe, which waits for the pilots of the next.

        Given the true channel [subframes, symbols, rx, ports, subcarriers] and the true noise variance, nothing is
        estimated and nothing waits.
        """
        return self._demap(self._estimates(subframes, true_channel, true_noise_var, _pieces), extract_all)

    def locate(
        self,
        subframes: Subframes,
        true_channel: np.ndarray | None = None,
        true_noise_var: float | np.ndarray | None = None,
    ) -> list[Placement | Event]:
        """As `push`, for a caller who has `gather` write into buffers of its own. It must do so before the next call.

        With the true channel, the placements refer to the arrays given.
        """
        return self._demap(self._estimates(subframes, true_channel, true_noise_var, lambda whole: [whole]), list)

    def flush(self) -> list[Allocation | Event]:
        """The subframe that waits, when it is known that a gap follows."""
        return self._demap(self._estimator.finish(), extract_all)

    def finish(self) -> list[Allocation | Event]:
        """The end of the input."""
        return [*self.flush(), *self._closing_notices()]

    def locate_held(self, final: bool) -> list[Placement | Event]:
        """What `locate` is to `push`, this is to `flush`; or to `finish`, if the break is final."""
        return [*self._demap(self._estimator.finish(), list), *(self._closing_notices() if final else [])]

    def _closing_notices(self) -> list[Notice]:
        if self.ue is None or not self._subframes_seen or self._rnti_seen:
            return []
        message = (
            f"RNTI {self.ue.rnti} (0x{self.ue.rnti:04X}) got no downlink grant in {self._subframes_seen} subframes."
            f" Check the RNTI, and that its transmission mode is {self.ue.tm}, which sets the DCI sizes searched."
        )
        return self._once(Notice("rnti_not_seen", message))

    def _estimates(
        self,
        subframes: Subframes,
        true_channel: np.ndarray | None,
        true_noise_var: float | np.ndarray | None,
        cut: Callable[[Subframes], Iterable[Subframes]],
    ) -> Iterable[ChannelEstimate]:
        if true_channel is None and true_noise_var is None:
            self._estimator.tx_evm = self.tx_evm
            return (estimate for piece in cut(subframes) for estimate in self._estimator.push(piece))
        if true_channel is None or true_noise_var is None:
            raise TypeError("true_channel and true_noise_var go together")
        known = ChannelEstimate.known(subframes, true_channel, true_noise_var)
        return [*self._estimator.finish(), *([known] if len(known) else [])]

    def _demap(
        self, estimates: Iterable[ChannelEstimate], take: Callable[[list[Placement]], list[_Found]]
    ) -> list[_Found | Event]:
        output: list[_Found | Event] = []
        count, snr_sum, last_tti = 0, 0.0, 0
        for estimate in estimates:
            found = self._search(estimate)
            taken = iter(take([item for item in found if isinstance(item, Placement)]))
            output += [next(taken) if isinstance(item, Placement) else item for item in found]
            count, snr_sum = count + len(estimate), snr_sum + len(estimate) * estimate.snr()
            last_tti = (estimate.tti + len(estimate) - 1) % TTI_PERIOD
        if count:
            output.append(ChannelQuality(last_tti, count, 10 * math.log10(snr_sum / count)))
        self._subframes_seen += count
        return output

    def _search(self, estimate: ChannelEstimate) -> list[Placement | Notice]:
        if self._control is None or self._control[0] != estimate.cell:
            self._control = estimate.cell, ControlDecoder(estimate.cell, self.ue)
        control = self._control[1]
        found: list[Placement | Notice] = []
        decoded = control.decode(estimate.tti, estimate.grid, estimate.channel, estimate.noise_var)
        for index, (cfi, grants) in enumerate(decoded):
            for grant in grants:
                found += self._usable(place(estimate, index, self.ue, cfi, grant))
        for notice in control.notices:
            found += self._once(notice)
        return found

    def _usable(self, placement: Placement) -> Sequence[Placement | Notice]:
        grant, layers, n_rx = placement.grant, len(placement.bits_per_layer), placement.estimate.grid.shape[2]
        self._rnti_seen |= self.ue is not None and grant.rnti == self.ue.rnti
        if layers > n_rx:
            message = (
                f"RNTI {grant.rnti} is sent {layers} layers, but the input has {n_rx} antenna{'s' * (n_rx > 1)}, so"
                f" such grants are skipped. They need at least {layers} coherent receive channels."
            )
            return self._once(Notice("too_many_layers", message))
        return [placement] if placement.n_res else []

    def _once(self, notice: Notice) -> list[Notice]:
        if notice.code in self._reported:
            return []
        self._reported.add(notice.code)
        return [notice]


def _pieces(subframes: Subframes) -> Iterator[Subframes]:
    """A long batch in pieces, which bounds the memory that the estimates take."""
    cell, grid = subframes.cell, subframes.grid
    step = max(1, _BYTES_AT_ONCE // max(1, grid[:1].nbytes * cell.n_ports))
    for start in range(0, len(grid), step):
        tti = (subframes.tti + start) % TTI_PERIOD
        yield Subframes(cell, tti, grid[start : start + step], subframes.continues or start > 0)
