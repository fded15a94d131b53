"""The precoding matrices (36.211 6.3.4), and both sides of transmit diversity."""

from functools import cache

import numpy as np

from rcsmld.lte.grant import Grant
from rcsmld.lte.tables import read_table

_HALF_POWER = np.float32(np.sqrt(0.5))
# Table 6.3.4.2.3-1, by number of layers and codebook index, before scaling to unit power.
_CODEBOOK_2PORT = {
    1: ([[1], [1]], [[1], [-1]], [[1], [1j]], [[1], [-1j]]),
    2: ([[1, 0], [0, 1]], [[1, 1], [1, -1]], [[1, 1], [1j, -1j]]),
}
# Successive pairs of REs take these pairs of ports in turn.
_DIVERSITY_PORTS = {1: ((0,),), 2: ((0, 1),), 4: ((0, 2), (1, 3))}


def codebook(n_ports: int, layers: int, index: int) -> np.ndarray:
    """The precoder W [ports, layers] of 6.3.4.2.3, with unit total power."""
    if n_ports == 2:
        matrix = np.array(_CODEBOOK_2PORT[layers][index], complex)
    else:
        row = read_table("codebook_4port")[index]
        u = np.array([complex(float(row[f"u{i}_re"]), float(row[f"u{i}_im"])) for i in range(4)])
        householder = np.eye(4) - 2 * np.outer(u, u.conj()) / np.vdot(u, u)
        matrix = householder[:, [int(column) - 1 for column in row[f"columns_rank{layers}"]]]
    return matrix / np.linalg.norm(matrix)


def _large_delay_cdd(n_ports: int, layers: int) -> np.ndarray:
    """W(i) D(i) U of 6.3.4.2.2 over one period of i."""
    steps = np.arange(layers)
    dft = np.exp(-2j * np.pi * np.outer(steps, steps) / layers)
    indices = (0,) if n_ports == 2 else (12, 13, 14, 15)
    # The diagonal of D(i) is row i of the DFT matrix.
    return np.array(
        [(codebook(n_ports, layers, index) * delay) @ dft / np.sqrt(layers) for index in indices for delay in dft]
    )


@cache
def _precoders(n_ports: int, scheme: str, layers: int, pmi: int | None) -> np.ndarray:
    if scheme == "single_port":
        matrices = np.eye(n_ports, 1)[None]
    elif scheme == "large_delay_cdd":
        matrices = _large_delay_cdd(n_ports, layers)
    elif scheme == "closed_loop" and pmi is not None:
        matrices = codebook(n_ports, layers, pmi)[None]
    else:
        raise ValueError(f"{scheme} with PMI {pmi} has no precoding matrix")
    matrices = matrices.astype(np.complex64)
    matrices.flags.writeable = False
    return matrices


def precoders(n_ports: int, grant: Grant) -> np.ndarray:
    """complex64 [period, ports, layers]: the grant's RE i, in mapping order, is precoded by entry i % period.

    Transmit diversity is not linear in the symbols, and has `diversity_encode` instead.
    """
    return _precoders(n_ports, grant.scheme, len(grant.bits_per_layer), grant.pmi)


def diversity_encode(symbols: np.ndarray, n_ports: int) -> np.ndarray:
    """Transmit diversity (6.3.3.3, 6.3.4.3): symbols [..., n], n even -> complex64 [..., ports, n].

    One port sends the symbols as they are.
    """
    symbols = np.asarray(symbols, np.complex64)
    if n_ports == 1:
        return symbols[..., None, :]
    scaled = symbols * _HALF_POWER
    ports = np.zeros((*symbols.shape[:-1], n_ports, symbols.shape[-1]), np.complex64)
    for turn, (plain, conjugated) in enumerate(_DIVERSITY_PORTS[n_ports]):
        first, second = slice(2 * turn, None, n_ports), slice(2 * turn + 1, None, n_ports)
        ports[..., plain, first] = scaled[..., first]
        ports[..., plain, second] = scaled[..., second]
        ports[..., conjugated, first] = -scaled[..., second].conj()
        ports[..., conjugated, second] = scaled[..., first].conj()
    return ports


def diversity_combine(y: np.ndarray, h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matched filter of `diversity_encode`: y [..., rx, n], h [..., rx, ports, n] -> (z, gain), each [..., n].

    z = gain * symbol + noise of variance gain * N0, where h is the same on both REs of a pair.
    """
    n_ports, n = h.shape[-2:]
    if n_ports == 1:
        plain = h[..., 0, :]
        return (plain.conj() * y).sum(-2), _power(plain)
    if n_ports == 2:
        plain, conjugated = h[..., 0, :], h[..., 1, :]
    else:
        second_turn = (np.arange(n) & 2).astype(bool)
        plain = np.where(second_turn, h[..., 1, :], h[..., 0, :])
        conjugated = np.where(second_turn, h[..., 3, :], h[..., 2, :])
    z, gain = (plain.conj() * y).sum(-2), _power(plain)
    crossed, crossed_gain = (conjugated * y.conj()).sum(-2), _power(conjugated)
    z[..., 0::2] += crossed[..., 1::2]
    z[..., 1::2] -= crossed[..., 0::2]
    gain[..., 0::2] += crossed_gain[..., 1::2]
    gain[..., 1::2] += crossed_gain[..., 0::2]
    return z * _HALF_POWER, gain * np.float32(0.5)


def _power(values: np.ndarray) -> np.ndarray:
    """[..., rx, n] -> [..., n], summed over the antennas."""
    return (values.real**2 + values.imag**2).sum(-2)
