"""Readable twins of the kernels in lib/channel/, which the tests hold them to.

Where a twin returns samples, its kernel writes them to the rows that it is given last.
"""

import numpy as np

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


def threefry(key: int, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Threefry-2x32-20 (Salmon et al., SC'11): two random words from the uint32 counter words a and b."""
    low, high = key & 0xFFFFFFFF, key >> 32
    schedule = [np.uint32(word) for word in (low, high, 0x1BD11BDA ^ low ^ high)]
    a, b = a + schedule[0], b + schedule[1]
    for group in range(1, 6):
        for rotation in _ROTATIONS[(group - 1) % 2]:
            a = a + b
            b = (b << np.uint32(rotation) | b >> np.uint32(32 - rotation)) ^ a
        a, b = a + schedule[group % 3], b + schedule[(group + 1) % 3] + np.uint32(group)
    return a, b


def add_noise(samples: np.ndarray, deviation: float, key: int, first_sample: int) -> np.ndarray:
    """samples [rows, n] plus complex Gaussian noise that depends on key, row and sample number alone."""
    rows, numbers = np.indices(samples.shape, np.int64)
    numbers += first_sample
    words = threefry(key, numbers.astype(np.uint32), ((numbers >> 32) * 256 + rows).astype(np.uint32))
    power, turn = (((word >> 1) + 0.5) / 2**31 for word in words)
    return samples + deviation * np.sqrt(-np.log(power)) * np.exp(2j * np.pi * turn)


def multipath(
    samples: np.ndarray,
    history: int,
    filters: np.ndarray,
    lags: np.ndarray,
    gains: np.ndarray,
    knot_spacing: int,
    offset: int,
) -> np.ndarray:
    """[rx, n] from samples [tx, history + n], through the paths of channel.paths.Paths.

    gains [knots, rx, paths, tx] hold every `knot_spacing` samples, the first `offset` samples before the first output.
    """
    times = np.arange(samples.shape[1] - history)
    delays = lags[:, None] + np.arange(filters.shape[1])
    delayed = np.einsum("pk,tpkn->ptn", filters, samples[:, history + times - delays[..., None]])
    knots, places = np.divmod(offset + times, knot_spacing)
    moving = gains[knots] + (gains[knots + 1] - gains[knots]) * (places / knot_spacing)[:, None, None, None]
    return np.einsum("nrpt,ptn->rn", moving, delayed)


def cubic(table: np.ndarray, places: np.ndarray) -> np.ndarray:
    """[n, width]: at each place, Lagrange's cubic through the four rows of the table that start there."""
    starts, f = places.astype(int), places % 1
    inner, outer = f * (f - 1) / 6, (f + 1) * (f - 2) / 2
    weights = np.array([inner * (2 - f), outer * (f - 1), outer * -f, inner * (f + 1)])
    return np.einsum("pn,pnw->nw", weights, table[starts + np.arange(4)[:, None]])


def frequency_response(gains: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """[rows, subcarriers] from gains [rows, paths] and the paths' responses [paths, subcarriers]."""
    return np.einsum("rp,ps->rs", gains, responses)
