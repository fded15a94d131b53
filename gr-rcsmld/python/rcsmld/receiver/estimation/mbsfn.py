"""Finds MBSFN subframes, whose CRS stop after the control region (36.211 6.10.1). Cells shared with NR have them."""

import numpy as np

import rcsmld._receiver as _receiver

_MAY_BE_MBSFN = (1, 2, 3, 6, 7, 8)  # 36.331 MBSFN-SubframeConfig, FDD
_MOST_PILOTS = 50
_CLEAR, _ABSENT = 0.7, 0.4  # coherence of neighbouring pilots: in the first symbol, and then in the others


def find_mbsfn(tti: int, pilots: np.ndarray) -> list[int]:
    """Their places in pilots [subframes, rows, rx, 2 * n_prb]. Only clear cases count: others pass for noisy."""
    return [
        index
        for index in range(len(pilots))
        if (tti + index) % 10 in _MAY_BE_MBSFN
        and _receiver.coherence(pilots[index, :1], _MOST_PILOTS) > _CLEAR
        and _receiver.coherence(pilots[index, 1:4], _MOST_PILOTS) <= _ABSENT
    ]


def reference_coherence(pilots: np.ndarray, most: int) -> float:
    """How alike neighbours are among the first `most` of pilots [rows, rx, n], 0 to 1: the twin of pilots.cc's."""
    pilots = pilots[..., :most].astype(complex)
    power = (abs(pilots) ** 2).sum()
    return float(abs((pilots[..., 1:] * pilots[..., :-1].conj()).sum()) / power) if power else 0.0
