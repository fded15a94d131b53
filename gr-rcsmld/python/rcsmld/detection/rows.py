"""The rows that the stages pass on, one per RE. Their widths depend on neither rank nor method."""

import numpy as np

MAX_LAYERS = 4
MAX_RX = 8
MODEL_WIDTH = 28
CANDIDATE_WIDTH = 144
SYMBOLS_WIDTH = 20
MISSING = np.float32(np.nan)  # a bit for which the search saw only one value

# A model row holds, for each layer n in turn, G[n, n], z[n] and G[n, :n] (complex numbers as two floats), then these:
ENERGY = 24  # whitened |y|^2
CE_SHARE = 25  # rise of the noise, as a fraction, per unit of |x|^2
ANTENNAS = 26


def join_model(gram: np.ndarray, matched: np.ndarray) -> np.ndarray:
    """Model rows from whitened G = H^H H [n, layers, layers] and z = H^H y [n, layers], with nothing for III-E."""
    model = np.zeros((len(gram), MODEL_WIDTH), np.float32)
    for layer in range(matched.shape[1]):
        start = layer * (layer + 2)
        values = np.concatenate([matched[:, layer, None], gram[:, layer, :layer]], axis=1)
        model[:, start] = gram[:, layer, layer].real
        model[:, start + 1 : start + 3 + 2 * layer] = values.astype(np.complex64).view(np.float32)
    return model


def split_model(model: np.ndarray, layers: int) -> tuple[np.ndarray, np.ndarray]:
    """G complex [n, layers, layers] and z complex [n, layers]: -ln p(y|x) = x^H G x - 2 Re z^H x + a constant."""
    gram = np.zeros((len(model), layers, layers), complex)
    matched = np.zeros((len(model), layers), complex)
    for layer in range(layers):
        start = layer * (layer + 2)
        values = model[:, start + 1 : start + 3 + 2 * layer].astype(float).view(complex)
        matched[:, layer] = values[:, 0]
        gram[:, layer, layer] = model[:, start]
        gram[:, layer, :layer] = values[:, 1:]
        gram[:, :layer, layer] = values[:, 1:].conj()
    return gram, matched


def split_symbols(symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Views of symbols rows: unbiased estimates before cancellation, complex64 [n, 4]; the same after it; and the
    SINR of the MMSE filter, not in dB, float32 [n, 4]. Absent layers are zero."""
    return symbols[:, :8].view(np.complex64), symbols[:, 8:16].view(np.complex64), symbols[:, 16:]
