"""Finds MBSFN subframes, whose CRS stop after the control region (36.211 6.10.1). Cells shared with NR have them."""

import numpy as np

_MAY_BE_MBSFN = (1, 2, 3, 6, 7, 8)  # 36.331 MBSFN-SubframeConfig, FDD
_MOST_PILOTS = 50
_CLEAR, _ABSENT = 0.7, 0.4  # coherence of neighbouring pilots: in the first symbol, and then in the others


def find_mbsfn(tti: int, pilots: np.ndarray) -> list[int]:
    """Their places in pilots [subframes, rows, rx, 2 * n_prb]. Only clear cases count: others pass for noisy."""
    port_0 = pilots[:, :4, :, :_MOST_PILOTS].astype(complex)
    conjugate = port_0.conj()
    alike = np.einsum("nsrk,nsrk->ns", port_0[..., 1:], conjugate[..., :-1]).tolist()
    power = np.einsum("nsrk,nsrk->ns", port_0, conjugate).real.tolist()
    return [
        index
        for index in range(len(pilots))
        if (tti + index) % 10 in _MAY_BE_MBSFN
        and abs(alike[index][0]) > _CLEAR * power[index][0]
        and abs(sum(alike[index][1:])) <= _ABSENT * sum(power[index][1:])
    ]
