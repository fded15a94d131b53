"""The detector's four stages, on the caller's buffers."""

from functools import lru_cache

import numpy as np

from rcsmld.detection.reference.ingest import ingest
from rcsmld.detection.rows import CANDIDATE_WIDTH, MISSING, MODEL_WIDTH, SYMBOLS_WIDTH, split_model, split_symbols
from rcsmld.detection.settings import DetectorSettings
from rcsmld.modulation import constellation

__all__ = ["CANDIDATE_WIDTH", "MODEL_WIDTH", "SYMBOLS_WIDTH", "Stages", "split_symbols", "stages_for"]


class Stages:
    def __init__(self, bits_per_layer: tuple[int, ...], settings: DetectorSettings) -> None:
        self.bits_per_layer, self.settings = bits_per_layer, settings
        self.layers, self.bits = len(bits_per_layer), sum(bits_per_layer)

    def ingest(self, y, h, noise_var, ce_var, model):
        model[:] = ingest(y, h[:, :, : self.layers], noise_var, ce_var, self.settings.tx_evm)

    def spic(self, model, llr, candidates, symbols=None):
        gram, matched = split_model(model, self.layers)
        error = np.linalg.inv(gram + np.eye(self.layers))
        variance = np.einsum("nii->ni", error).real
        sinr, linear = 1 / variance - 1, np.einsum("nij,nj->ni", error, matched) / variance
        llr[:], column = 0, 0
        for layer, bits in enumerate(self.bits_per_layer):
            points = constellation(bits)
            cost = sinr[:, layer, None] * abs(points) ** 2 - 2 * (linear[:, layer, None] * points.conj()).real
            for bit in range(bits):
                best = cost.reshape(len(cost), 1 << bit, 2, 1 << (bits - 1 - bit)).min((1, 3))
                llr[:, column] = best[:, 0] - best[:, 1]
                column += 1
        if symbols is not None:
            symbols[:] = 0
            for view, value in zip(split_symbols(symbols), [linear / (sinr + 1e-12)] * 2 + [sinr], strict=True):
                view[:, : self.layers] = value

    def metric(self, model, candidates, llr):
        llr[:] = 0
        llr[:, : self.bits] = MISSING

    def combine(self, spic_llr, metric_llr, llr):
        llr[:] = spic_llr

    def detect(self, y, h, noise_var, ce_var, llr):
        self.spic(ingest(y, h[:, :, : self.layers], noise_var, ce_var, self.settings.tx_evm), llr, None)

    def detect_model(self, model, llr, prior=None):
        self.spic(model, llr, None)


@lru_cache(maxsize=256)
def stages_for(bits_per_layer: tuple[int, ...], settings: DetectorSettings) -> Stages:
    return Stages(bits_per_layer, settings)
