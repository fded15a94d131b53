"""From resource grids to the detector's input: channel estimation, control channels, and each grant's REs."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from rcsmld.lte.cell import TTI_PERIOD, Cell
from rcsmld.lte.grant import Grant
from rcsmld.lte.ue import UeConfig
from rcsmld.receiver.control import ControlDecoder
from rcsmld.receiver.estimation import ChannelEstimate, ChannelEstimator
from rcsmld.receiver.events import ChannelQuality, Event, Notice
from rcsmld.receiver.extraction import extract
from rcsmld.receiver.records import Allocation, Subframes

__all__ = ["Demapper"]

_BYTES_AT_ONCE = 1 << 23  # of channel estimates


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
        if true_channel is None and true_noise_var is None:
            self._estimator.tx_evm = self.tx_evm
            return self._demap(estimate for piece in _pieces(subframes) for estimate in self._estimator.push(piece))
        if true_channel is None or true_noise_var is None:
            raise TypeError("true_channel and true_noise_var go together")
        known = ChannelEstimate.known(subframes, true_channel, true_noise_var)
        return self._demap([*self._estimator.finish(), *([known] if len(known) else [])])

    def flush(self) -> list[Allocation | Event]:
        """The subframe that waits, when it is known that a gap follows."""
        return self._demap(self._estimator.finish())

    def finish(self) -> list[Allocation | Event]:
        """The end of the input."""
        output = self.flush()
        if self.ue is not None and self._subframes_seen and not self._rnti_seen:
            message = (
                f"RNTI {self.ue.rnti} (0x{self.ue.rnti:04X}) got no downlink grant in {self._subframes_seen} subframes."
                f" Check the RNTI, and that its transmission mode is {self.ue.tm}, which sets the DCI sizes searched."
            )
            output += self._once(Notice("rnti_not_seen", message))
        return output

    def _demap(self, estimates: Iterable[ChannelEstimate]) -> list[Allocation | Event]:
        output: list[Allocation | Event] = []
        count, snr_sum, last_tti = 0, 0.0, 0
        for estimate in estimates:
            if self._control is None or self._control[0] != estimate.cell:
                self._control = estimate.cell, ControlDecoder(estimate.cell, self.ue)
            control = self._control[1]
            for index, (cfi, grants) in enumerate(
                control.decode(estimate.tti, estimate.grid, estimate.h, estimate.noise_var)
            ):
                for grant in grants:
                    output += self._allocation(estimate, index, cfi, grant)
            for notice in control.notices:
                output += self._once(notice)
            count, snr_sum = count + len(estimate), snr_sum + len(estimate) * estimate.snr()
            last_tti = (estimate.tti + len(estimate) - 1) % TTI_PERIOD
        if count:
            output.append(ChannelQuality(last_tti, count, 10 * math.log10(snr_sum / count)))
        self._subframes_seen += count
        return output

    def _allocation(self, estimate: ChannelEstimate, index: int, cfi: int, grant: Grant) -> list[Allocation | Event]:
        self._rnti_seen |= self.ue is not None and grant.rnti == self.ue.rnti
        layers, n_rx = len(grant.bits_per_layer), estimate.grid.shape[2]
        if layers > n_rx:
            message = (
                f"RNTI {grant.rnti} is sent {layers} layers, but the input has {n_rx} antenna{'s' * (n_rx > 1)}, so"
                f" such grants are skipped. They need at least {layers} coherent receive channels."
            )
            return self._once(Notice("too_many_layers", message))
        allocation = extract(estimate, index, self.ue, cfi, grant)
        return [allocation] if len(allocation.y) else []

    def _once(self, notice: Notice) -> list[Allocation | Event]:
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
