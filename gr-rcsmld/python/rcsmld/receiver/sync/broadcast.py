"""Reads the MIB, and checks the frame number against it while locked."""

from functools import lru_cache

import numpy as np

import rcsmld._frontend as _frontend
from rcsmld.lte import crs, pbch
from rcsmld.lte.cell import Cell
from rcsmld.lte.pbch import PBCH_SUBCARRIERS, PBCH_SYMBOLS, Mib
from rcsmld.receiver.sync.centre_channel import CentreChannel

_DIAGONAL_LOADING = 0.1
# No terrestrial cell is known to set these bits of the MIB, so they guard against a CRC that passes by chance.
_UNUSED_BITS = 0b1111


def read_mib(channel: CentreChannel, port_counts: tuple[int, ...], clear: bool) -> tuple[Mib, int] | None:
    """A MIB and the index of its subframe: from the first frame that gives one alone, or else from all together.

    `clear` says that the signal is too strong for a chance CRC to be a worry.
    """
    cell = channel.cell
    subframes = np.arange(-channel.tti % 10, channel.n_subframes, 10)
    if not len(subframes):
        return None
    symbols, subcarriers = pbch.resource_elements(cell.pci % 3, cell.extended_cp)
    targets = (subframes[:, None] * cell.n_symbols + symbols[0] + np.arange(PBCH_SYMBOLS)).ravel()
    grids = np.stack([channel.symbols[targets], *(channel.at(port, targets) for port in range(max(port_counts)))], 2)
    by_frame = grids.reshape(len(subframes), PBCH_SYMBOLS, *grids.shape[1:]).transpose(0, 2, 3, 1, 4)
    elements = _whitened(by_frame[..., symbols - symbols[0], subcarriers])
    y, h = elements[:, :, 0], elements[:, :, 1:]
    llrs = {n_ports: pbch.soft_bits(y, h[:, :, :n_ports]) for n_ports in port_counts}

    choices = [slice(frame, frame + 1) for frame in range(len(subframes))]
    for frames in choices + [slice(0, None)] * (len(subframes) > 1):
        for n_ports, llr in llrs.items():
            mib = pbch.decode(llr[frames], cell.pci, cell.extended_cp, n_ports)
            if mib and (clear or not mib.spare & _UNUSED_BITS):
                return mib, int(subframes[frames.start])
    return None


def _whitened(elements: np.ndarray) -> np.ndarray:
    """Whiten [frames, antennas, y and each port's h, REs] by the covariance of y, which steers away from neighbours."""
    y = elements[:, :, 0].astype(complex)
    covariance = np.einsum("fan,fbn->fab", y, y.conj()) / y.shape[-1]
    powers = np.einsum("faa->fa", covariance).real
    loading = _DIAGONAL_LOADING * powers + 1e-3 * powers.mean() + 1e-30
    whitening = np.linalg.inv(np.linalg.cholesky(covariance + loading[:, :, None] * np.eye(y.shape[1])))
    return np.einsum("fab,fbpn->fapn", whitening.astype(np.complex64), elements)


def matches(mib: Mib, grid: np.ndarray, weights: np.ndarray) -> bool:
    """Whether subframe 0 [symbols, antennas, subcarriers] plainly holds this MIB: far cheaper than decoding it."""
    places, pilot_places, pilot_factors = _nearest_pilots(mib.cell, *grid.shape[1:])
    return bool(_frontend.agreement(grid, weights, places, pbch.encode(mib), pilot_places, pilot_factors) > 0.5)


@lru_cache(maxsize=4)
def _nearest_pilots(cell: Cell, n_antennas: int, n_subcarriers: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Flat places of the PBCH's REs [n] and of each port's nearest pilot [ports, n], and that pilot's conjugate."""
    symbols, subcarriers = pbch.resource_elements(cell.pci % 3, cell.extended_cp)
    stride, edge = n_antennas * n_subcarriers, (n_subcarriers - PBCH_SUBCARRIERS) // 2
    places, values = [], []
    for port in range(cell.n_ports):
        pilot_symbols, firsts, pilots = crs.pilots(Cell(cell.pci, 6, cell.n_ports, cell.extended_cp), 0, port)
        row = len(firsts) // 2
        nearest = np.clip(np.rint((subcarriers - firsts[row]) / crs.PILOT_SPACING), 0, 11).astype(int)
        places.append(int(pilot_symbols[row]) * stride + edge + firsts[row] + crs.PILOT_SPACING * nearest)
        values.append(pilots[row, nearest].conj())
    return symbols * stride + edge + subcarriers, np.array(places), np.array(values)
