"""The tail-biting code against the standard's tables, exhaustive search and the NumPy twin."""

import numpy as np
import pytest

from rcsmld.errors import UserError
from rcsmld.lte.coding import convolutional, reference
from support.codewords import noisy_llr

pytestmark = pytest.mark.kernel


def test_the_impulse_response_is_the_generators_and_wraps_round():
    streams = convolutional.encode_streams(np.eye(10)[7])
    assert [int("".join(map(str, row[:7])), 2) for row in np.roll(streams, -7, axis=1)] == [0o133, 0o171, 0o165]


def test_the_interleaver_reads_columns_in_the_standard_order():
    assert convolutional.subblock_permutation(32)[[0, 1, 2, 3, 4, 15, 16, 31]].tolist() == [1, 17, 9, 25, 5, 31, 0, 30]
    # 24 padding bits come first, so that bit 0 sits in column 24 and bit 8 in column 0 of the second row.
    assert convolutional.subblock_permutation(40)[:6].tolist() == [9, 25, 17, 1, 33, 13]


@pytest.mark.parametrize("e", [0, 72, 120, 1921])
def test_recovery_adds_repeats_and_leaves_punctured_bits_at_zero(e):
    bits = np.random.default_rng(e).integers(0, 2, (2, 3, 40))
    soft = convolutional.recover(2.0 * convolutional.encode(bits, e) - 1, 40)
    copies = soft * (2.0 * convolutional.encode_streams(bits) - 1)
    assert set(np.unique(copies)) <= {e // 120, -(-e // 120)}
    assert (copies.sum(axis=(-1, -2)) == e).all()


@pytest.mark.parametrize(("count", "n"), [(0, 40), (1, 1), (1, 7), (15, 24), (17, 43), (33, 70)])
def test_kernel_equals_twin(simd_target, count, n):
    # Whole numbers this small are scaled without rounding, so even ties must fall alike.
    soft = np.random.default_rng(n).integers(-15, 16, (count, 3, n)).astype(np.float32)
    assert np.array_equal(convolutional.viterbi(soft), reference.viterbi(soft))


def best_codeword_score(soft):
    """Maximum likelihood: for each of the 64 states, the best path that starts and ends in it."""
    registers = np.arange(128)
    outputs = np.array([[(bits & taps).bit_count() & 1 for bits in range(128)] for taps in (0o133, 0o171, 0o165)])
    metrics = np.tile(np.where(np.eye(64), 0, -np.inf).astype(np.float32), (len(soft), 1, 1))
    for llr in soft.transpose(2, 0, 1):
        paths = metrics[:, :, registers % 64] + (llr[:, :, None] * outputs).sum(axis=1, dtype=np.float32)[:, None]
        metrics = np.maximum(paths[..., ::2], paths[..., 1::2])
    return np.einsum("nii->ni", metrics).max(axis=1)


@pytest.mark.parametrize(("n", "e", "snr_db"), [(24, 288, -7.5), (43, 72, 2), (40, 480, -7.5)])
def test_it_errs_little_more_than_maximum_likelihood(n, e, snr_db):
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, (600, n), np.uint8)
    soft = convolutional.recover(noisy_llr(convolutional.encode(bits, e), snr_db, rng), n)
    unavoidable = best_codeword_score(soft) > (soft * convolutional.encode_streams(bits)).sum(axis=(1, 2)) + 0.01
    ours = (convolutional.viterbi(soft) != bits).any(axis=1)
    # These error rates double within a dB, so a quarter more is about 0.2 dB.
    assert unavoidable.sum() > 50 and ours.sum() <= 1.25 * unavoidable.sum()


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30, np.inf])
def test_any_scale_and_a_few_nans(simd_target, scale):
    rng = np.random.default_rng(2)
    bits = rng.integers(0, 2, (20, 43), np.uint8)
    llr = noisy_llr(convolutional.encode(bits, 144), 8, rng) * scale
    llr[:, ::17] = np.nan
    assert np.array_equal(convolutional.decode(llr, 43), bits)


def test_a_wrong_shape_is_refused():
    with pytest.raises(UserError, match="shape"):
        convolutional.viterbi(np.zeros((2, 40)))
