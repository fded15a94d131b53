"""The channel of some subframes, in a form several times smaller than one value for each RE."""

from typing import NamedTuple

import numpy as np


class Channel(NamedTuple):
    """h[n, symbol] is the sum of time_shapes[n, symbol, t] * responses[n, t] over the first n_shapes[n] values of t.

    The rest of those arrays is never touched. The kernels work out the sum as they need it, so that h stays in the
    cache. Without time shapes, `responses` is h itself.
    """

    responses: np.ndarray  # complex64 [subframes, symbols, rx, ports, subcarriers]
    time_shapes: np.ndarray | None = None  # complex64 [subframes, symbols, symbols]
    n_shapes: np.ndarray | None = None  # int32 [subframes]

    def at(self, index: int) -> np.ndarray:
        """h [symbols, rx, ports, subcarriers] of one subframe: the twin of `Interpolate` in extraction.cc."""
        if self.time_shapes is None or self.n_shapes is None:
            return self.responses[index]
        count = self.n_shapes[index]
        return np.einsum("lt,trpk->lrpk", self.time_shapes[index, :, :count], self.responses[index, :count])

    def written_out(self) -> np.ndarray:
        """h [subframes, symbols, rx, ports, subcarriers]."""
        if self.time_shapes is None:
            return self.responses
        return np.array([self.at(index) for index in range(len(self.responses))])
