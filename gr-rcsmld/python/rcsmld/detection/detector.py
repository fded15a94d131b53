"""The detector for NumPy arrays of any shape."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rcsmld.detection.rows import MAX_LAYERS, MAX_RX
from rcsmld.detection.settings import DetectorSettings, check_names
from rcsmld.detection.stages import Stages, stages_for
from rcsmld.errors import UserError
from rcsmld.modulation import BITS_PER_SYMBOL

__all__ = ["Detector"]


class Detector:
    """Soft MIMO detection of y = H x + noise, for 1 to 4 layers and 1 to 8 receive antennas.

        detector = Detector("16qam", tx_evm=0.06)
        llr = detector(y, h, noise_var)

    modulation  "qpsk", "16qam", "64qam" or "256qam" for all layers, or a list with one per layer
    method      "rcsmld" (our best), "paper", "basic", "mmse", "spic", "mlm" or "map"
    settings    any other field of DetectorSettings, such as effort, candidates, alpha, tx_evm or threads

    Symbols have unit energy and the mapping of 36.211 7.1. A detector keeps no state, so threads may share one.
    """

    def __init__(self, modulation: str | Sequence[str], method: str = "rcsmld", **settings: Any) -> None:
        check_names(settings)
        self._settings = DetectorSettings(method, **settings)
        self._modulation = modulation if isinstance(modulation, str) else _per_layer(modulation)
        self._by_rank: dict[int, Stages] = {}
        # Refuse now what can be known now.
        if not isinstance(self._modulation, str):
            self._stages(len(self._modulation))
        else:
            self._stages(len(self._settings.candidates or [1]))

    @property
    def settings(self) -> DetectorSettings:
        return self._settings

    def __call__(
        self,
        y: ArrayLike,
        h: ArrayLike,
        noise_var: ArrayLike,
        *,
        prior: ArrayLike | None = None,
        ce_var: ArrayLike = 0.0,
        covariance: ArrayLike | None = None,
    ) -> np.ndarray:
        """LLRs ln P(1)/P(0), float32 [..., bits of all layers], layer 0 first.

        y           [..., rx]
        h           [..., rx, layers]
        noise_var   complex noise variance per receive antenna, [...]
        prior       LLRs [..., bits] known beforehand; the result is then extrinsic
        ce_var      variance of the error in each entry of h, [...]
        covariance  of interference or coloured noise, [..., rx, rx]; it adds to noise_var I

        All but y broadcast over `...`. An RE that holds NaN or infinity gets zeros.
        """
        y, h = _array("y", y, np.complex64), _array("h", h, np.complex64)
        if y.ndim < 1 or not 1 <= y.shape[-1] <= MAX_RX:
            raise UserError(f"y must have shape [..., rx] with 1 to {MAX_RX} antennas, not {list(y.shape)}")
        batch, rx = y.shape[:-1], y.shape[-1]
        if h.ndim < 2 or h.shape[-2] != rx or not 1 <= h.shape[-1] <= MAX_LAYERS:
            raise UserError(
                f"h must have shape [..., {rx}, layers] with 1 to {MAX_LAYERS} layers to match y {list(y.shape)}, "
                f"not {list(h.shape)}"
            )
        stages = self._stages(h.shape[-1])
        if prior is not None:
            prior = _rows("prior", _array("prior", prior, np.float32), batch, (stages.bits,))
        if covariance is not None:
            covariance = checked_covariance(covariance, batch, rx)
        noise, error = _variance("noise_var", noise_var, batch), _variance("ce_var", ce_var, batch)
        llr = np.empty((*batch, stages.bits), np.float32)
        h = _rows("h", h, batch, h.shape[-2:])
        stages.detect(y.reshape(-1, rx), h, noise, error, llr.reshape(-1, stages.bits), prior, covariance)
        return llr

    def __repr__(self) -> str:
        return f"<Detector {self._modulation!r} {self._settings.to_text()}>"

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_by_rank": {}}

    def _stages(self, layers: int) -> Stages:
        if layers not in self._by_rank:
            names = [self._modulation] * layers if isinstance(self._modulation, str) else self._modulation
            if len(names) != layers:
                raise UserError(f"h has {layers} layers, but modulation lists {len(names)}")
            bits = tuple(map(_bits_per_symbol, names))
            counts = self._settings.candidates
            if counts and (len(counts) != layers or max(counts) > 1 << max(bits)):
                raise UserError(
                    f"candidates must hold {layers} counts, one per layer, of at most {1 << max(bits)}: {counts}"
                )
            self._by_rank[layers] = stages_for(bits, self._settings)
        return self._by_rank[layers]


def _per_layer(modulation: Sequence[str]) -> tuple[str, ...]:
    names = tuple(modulation) if isinstance(modulation, Iterable) else ()
    if not 1 <= len(names) <= MAX_LAYERS:
        raise UserError(f"modulation must be a name, or a list of 1 to {MAX_LAYERS} names, not {modulation!r}")
    return names


def _bits_per_symbol(name: str) -> int:
    if not isinstance(name, str) or name.lower() not in BITS_PER_SYMBOL:
        raise UserError(f"modulation must be one of {', '.join(BITS_PER_SYMBOL)}, not {name!r}")
    return BITS_PER_SYMBOL[name.lower()]


def _array(name: str, given: ArrayLike, dtype: DTypeLike) -> np.ndarray:
    if type(given) is np.ndarray and given.dtype == dtype:
        return given
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(given).astype(dtype, order="C", casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise UserError(f"{name} must hold {'real ' if dtype is np.float32 else ''}numbers") from None


def _rows(name: str, array: np.ndarray, batch: tuple[int, ...], row: tuple[int, ...]) -> np.ndarray:
    """[n, *row], broadcast over the batch but not within a row."""
    shape = batch + row
    if array.shape != shape:
        sizes = zip(reversed(array.shape), reversed(shape), strict=False)
        fits = all(size == wanted or (size == 1 and axis >= len(row)) for axis, (size, wanted) in enumerate(sizes))
        if not fits or not len(row) <= array.ndim <= len(shape):
            raise UserError(f"{name} must have shape {list(shape)} or broadcast to it, not {list(array.shape)}")
        array = np.broadcast_to(array, shape)
    return array.reshape(-1, *row)


def _variance(name: str, given: ArrayLike, batch: tuple[int, ...]) -> float | np.ndarray:
    if isinstance(given, float):
        return given
    array = _array(name, given, np.float32)
    return array if array.ndim == 0 else _rows(name, array, batch, ())


def checked_covariance(given: ArrayLike, batch: tuple[int, ...], rx: int) -> np.ndarray:
    matrix = _array("covariance", given, np.complex64)
    rows = matrix if matrix.shape == (rx, rx) else _rows("covariance", matrix, batch, (rx, rx))
    with np.errstate(invalid="ignore", over="ignore"):
        size = np.abs(np.einsum("...ii->...", matrix))[..., None, None]
        if np.any(np.abs(matrix - matrix.conj().swapaxes(-1, -2)) > 1e-3 * size):
            raise UserError("covariance must be Hermitian")
    return rows
