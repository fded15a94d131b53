"""The 2-D Wiener filter of a channel model, in a form that serves every SNR.

The channel of one port over a window is a sum of independent modes, chosen to be orthogonal at its pilots. The
Wiener filter then projects the pilots on each mode, scales the result by the mode's SNR, and sums the modes again.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import rcsmld._receiver as _receiver
from rcsmld.lte.crs import PILOT_SPACING
from rcsmld.receiver.estimation.blas import single_threaded
from rcsmld.receiver.estimation.layout import SUBFRAME_SECONDS, PilotLayout
from rcsmld.receiver.estimation.statistics import ChannelModel

_FAINTEST_MODE = 1.5  # its SNR at the model's highest
_USUAL_PILOTS = 200  # in a port's window: what turns a share of the channel's power into a mode's energy
_MOST_MODES = 112
_NOISE_SHARE = 0.2  # of the pilots of ports 0 and 1, at least, are left over to measure the noise


@dataclass(frozen=True)
class PortFilter:
    """For a channel of unit power. A window's pilots are listed by subframe, row and subcarrier."""

    analysis: np.ndarray  # complex64 [pilots, modes], orthonormal columns
    energy: np.ndarray  # float32 [modes]: summed over the pilots
    synthesis: np.ndarray  # complex64 [modes, time shapes * frequency shapes], in the subframe estimated
    # float32 [modes + 1, symbols + subcarriers]: a mode's power in each symbol, then on each subcarrier, averaged over
    # the other axis. The last row is all that the modes leave out.
    profile: np.ndarray


@dataclass(frozen=True)
class WienerFilter:
    """Estimates one subframe from its own pilots and those of `past` subframes before and `ahead` after it."""

    past: int
    ahead: int
    ports: tuple[PortFilter, ...]
    time_shapes: np.ndarray  # complex64 [symbols, time shapes]
    frequency_shapes: np.ndarray  # complex64 [frequency shapes, subcarriers of a window]
    smooth: Callable[..., list[tuple[float, float]]]  # `reference.smooth` less its first two arguments, in native code


class FilterFamily:
    """The filters of one model, each designed when first needed."""

    @single_threaded()
    def __init__(self, layout: PilotLayout, model: ChannelModel) -> None:
        self.layout, self.model = layout, model
        self._faintest = _FAINTEST_MODE / model.highest_snr
        self._filters: dict[tuple[int, int], WienerFilter] = {}
        self._frequency_shapes, self._frequency_powers = self._shapes(model.delay.covariance(layout.window_hz))
        self._time_shapes, _ = self._shapes(model.doppler.covariance(layout.symbol_times))

    def filter(self, past: int, ahead: int) -> WienerFilter:
        if (past, ahead) not in self._filters:
            self._filters[past, ahead] = self._design(past, ahead)
        return self._filters[past, ahead]

    def _shapes(self, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvectors [points, shapes] that matter, with the share of the channel's power in each."""
        powers, vectors = np.linalg.eigh(covariance / len(covariance))
        count = max(1, int((powers > self._faintest / _USUAL_PILOTS).sum()))
        return np.ascontiguousarray(vectors[:, ::-1][:, :count]), powers[::-1][:count]

    @single_threaded()
    def _design(self, past: int, ahead: int) -> WienerFilter:
        layout = self.layout
        n_symbols, width = len(layout.symbol_times), len(layout.window_hz)
        starts = np.arange(-past, ahead + 1)[:, None] * SUBFRAME_SECONDS
        pilot_times = starts + layout.symbol_times[layout.row_symbol]
        times, places = np.unique(np.concatenate([layout.symbol_times, pilot_times.ravel()]), return_inverse=True)
        in_time, time_powers = self._shapes(self.model.doppler.covariance(times))
        in_time = (in_time * np.sqrt(time_powers * len(times)))[places]
        at_pilots = in_time[n_symbols:].reshape(*pilot_times.shape, -1)
        frequency_scales = np.sqrt(self._frequency_powers * width)

        # The channel is a sum of products of a shape in time and one in frequency; the faint products are left out.
        powers = np.outer(time_powers, self._frequency_powers)
        count = np.clip((powers > self._faintest / _USUAL_PILOTS).sum(), 1, _MOST_MODES)
        time_index, frequency_index = np.unravel_index(np.argsort(-powers, axis=None)[:count], powers.shape)
        terms = np.zeros((count, self._time_shapes.shape[1], len(frequency_scales)), complex)
        in_subframe = in_time[:n_symbols].T @ self._time_shapes.conj()
        terms[np.arange(count), :, frequency_index] = in_subframe[time_index] * frequency_scales[frequency_index, None]
        in_frequency = (self._frequency_shapes * frequency_scales)[:, frequency_index]

        ports = []
        for port in range(layout.cell.n_ports):
            rows = np.flatnonzero(layout.row_port == port)
            combs = np.array([in_frequency[first::PILOT_SPACING] for first in layout.row_first[rows]])
            observed = (at_pilots[:, rows][:, :, None, time_index] * combs).reshape(-1, count)
            most = int(len(observed) * (1 - _NOISE_SHARE)) if port < 2 else len(observed)
            ports.append(self._port_filter(observed, terms, most))
        in_time, in_frequency = self._time_shapes.astype(np.complex64), self._frequency_shapes.T.astype(np.complex64)
        native = _receiver.Filter(len(starts), layout.bands, ports, in_time, in_frequency)
        return WienerFilter(past, ahead, tuple(ports), in_time, in_frequency, native.smooth)

    def _port_filter(self, observed: np.ndarray, terms: np.ndarray, most: int) -> PortFilter:
        """From the terms at the pilots [pilots, terms] and in the subframe [terms, time shapes, frequency shapes]."""
        energy, mixtures = np.linalg.eigh(observed.conj().T @ observed)
        count = np.clip((energy > self._faintest).sum(), 1, most)
        energy, mixtures = energy[::-1][:count], np.ascontiguousarray(mixtures[:, ::-1][:, :count])
        synthesis = mixtures.T @ terms.reshape(len(terms), -1)
        modes = synthesis.reshape(count, *terms.shape[1:])
        by_symbol = _squared(np.tensordot(modes, self._time_shapes, (1, 1))).sum(1) / len(self._frequency_shapes)
        by_subcarrier = _squared(np.tensordot(modes, self._frequency_shapes, (2, 1))).sum(1) / len(self._time_shapes)
        profile = np.concatenate([by_symbol, by_subcarrier], axis=1)
        return PortFilter(
            analysis=(observed @ (mixtures / np.sqrt(energy))).conj().astype(np.complex64),
            energy=energy.astype(np.float32),
            synthesis=synthesis.astype(np.complex64),
            profile=np.vstack([profile, np.maximum(1 - profile.sum(0), 0)]).astype(np.float32),
        )


def _squared(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2
