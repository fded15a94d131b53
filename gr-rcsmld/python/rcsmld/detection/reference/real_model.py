"""The real-valued model of III-D, in which every later stage works."""

from dataclasses import dataclass, replace

import numpy as np

from rcsmld.detection import rows
from rcsmld.detection.reference.levels import level_costs

MAX_PRIOR = 40.0


@dataclass(frozen=True)
class RealModel:
    """Dimension 2l is the real part of layer l and 2l + 1 its imaginary part. Values v are in constellation steps.

    -ln p(y|v) = v' gram v - 2 matched' v + energy.
    """

    gram: np.ndarray  # [n, dims, dims]
    matched: np.ndarray  # [n, dims]
    half: np.ndarray  # [n, dims]: the value of the top level
    prior: np.ndarray  # [n, dims, bits]
    energy: np.ndarray  # [n], like the next two
    ce_share: np.ndarray
    antennas: np.ndarray

    @classmethod
    def from_rows(cls, model: np.ndarray, bits_per_layer: tuple[int, ...], prior: np.ndarray | None) -> "RealModel":
        gram, matched = rows.split_model(model, len(bits_per_layer))
        half = np.tile(np.repeat([((1 << bits // 2) - 1) / 2 for bits in bits_per_layer], 2), (len(model), 1))
        step = np.sqrt(step_squared(half))
        real_gram = np.kron(gram.real, np.eye(2)) + np.kron(gram.imag, [[0, -1], [1, 0]])
        prior = np.zeros((len(model), sum(bits_per_layer))) if prior is None else np.nan_to_num(prior)
        return cls(
            real_gram * step[:, :, None] * step[:, None, :],
            matched.view(float) * step,
            half,
            from_columns(np.clip(prior, -MAX_PRIOR, MAX_PRIOR), bits_per_layer),
            *model[:, [rows.ENERGY, rows.CE_SHARE, rows.ANTENNAS]].T.astype(float),
        )

    @property
    def penalty(self) -> np.ndarray:
        """[n, dims, levels]: the cost of each level before y is seen."""
        return level_costs(self.prior, self.half)

    @property
    def values(self) -> np.ndarray:
        """[n, dims, levels]."""
        return np.arange(1 << self.prior.shape[2]) - self.half[:, :, None]

    def permuted(self, order: np.ndarray) -> "RealModel":
        """With dimension order[:, p] at position p."""
        gram = np.take_along_axis(permute(self.gram, order), order[:, None, :], axis=2)
        moved = {name: permute(getattr(self, name), order) for name in ("matched", "half", "prior")}
        return replace(self, gram=gram, **moved)

    def metric(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """v' gram v - 2 matched' v and |x|^2, both [n, vectors], of vectors given as levels [n, vectors, dims]."""
        values = levels - self.half[:, None]
        metric = np.sum(values * (values @ self.gram - 2 * self.matched[:, None]), axis=2)
        return metric, np.sum(values**2 * step_squared(self.half)[:, None], axis=2)

    def ce_correction(self, metric: np.ndarray, power: np.ndarray) -> np.ndarray:
        """What III-E adds to the metric [n, ...] of vectors with |x|^2 = power [n, ...]."""
        shape = (-1,) + (1,) * (metric.ndim - 1)
        ratio = np.maximum(1 + self.ce_share.reshape(shape) * (power - self.half.shape[1] / 2), 1e-3)
        return self.antennas.reshape(shape) * np.log(ratio) + (metric + self.energy.reshape(shape)) * (1 / ratio - 1)


def step_squared(half: np.ndarray) -> np.ndarray:
    """The squared distance between the levels of a unit-energy QAM."""
    return 1.5 / (half * (half + 1))


def permute(array: np.ndarray, order: np.ndarray) -> np.ndarray:
    return array[np.arange(len(array))[:, None], order]


def unpermute(array: np.ndarray, order: np.ndarray) -> np.ndarray:
    return permute(array, np.argsort(order, axis=1))


def to_columns(llr: np.ndarray, bits_per_layer: tuple[int, ...]) -> np.ndarray:
    """[n, dims, bits] -> [n, bits of all layers], in the order of 36.211 7.1."""
    dims, bits = _places(bits_per_layer)
    return llr[:, dims, bits]


def from_columns(columns: np.ndarray, bits_per_layer: tuple[int, ...]) -> np.ndarray:
    llr = np.zeros((len(columns), 2 * len(bits_per_layer), max(bits_per_layer) // 2))
    dims, bits = _places(bits_per_layer)
    llr[:, dims, bits] = columns[:, : len(dims)]
    return llr


def _places(bits_per_layer: tuple[int, ...]) -> np.ndarray:
    layers = enumerate(bits_per_layer)
    return np.transpose([(2 * layer + k % 2, (bits - 1 - k) // 2) for layer, bits in layers for k in range(bits)])
