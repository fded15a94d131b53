"""The turbo decoder against its twin, exhaustive search and known error rates."""

import numpy as np
import pytest

from rcsmld import simd
from rcsmld.errors import UserError
from rcsmld.lte.coding import reference, turbo
from rcsmld.lte.coding.crc import attach_crc
from rcsmld.lte.coding.rate_matching import circular_buffer
from rcsmld.lte.coding.segmentation import CodeBlock
from support.codewords import noisy_llr

CRC_24B, NO_CRC = 1, 2


def received(k, snr_db, count=1, rate=None, crc="24B"):
    """One block's bits, and `count` noisy copies [count, 3, k + 4], punctured as rv 0 is if `rate` is given."""
    rng = np.random.default_rng(k)
    bits = attach_crc(rng.integers(0, 2, k - 24, np.uint8), crc)
    llr = noisy_llr(np.tile(turbo.encode(bits).ravel(), (count, 1)), snr_db, rng)
    if rate:
        llr[:, circular_buffer(CodeBlock(k, 0), None).sent(0, 3 * k + 12)[round(k / rate) :]] = 0
    return bits, llr.reshape(count, 3, k + 4)


def test_there_are_188_sizes_and_each_interleaver_is_a_permutation():
    assert len(turbo.BLOCK_SIZES) == 188
    assert all(np.array_equal(np.sort(turbo.interleaver(k)), np.arange(k)) for k in turbo.BLOCK_SIZES)


def test_the_twin_finds_the_best_paths_of_exhaustive_search():
    words = (np.arange(1024)[:, None] >> np.arange(10) & 1).astype(np.uint8)
    parities, tails = map(np.array, zip(*map(turbo._constituent, words), strict=True))
    llr = np.random.default_rng(0).normal(size=26)
    scores = (np.hstack([words, parities, tails]) * llr).sum(axis=1)
    expected = [scores[bit == 1].max() - scores[bit == 0].max() for bit in np.hstack([words, parities]).T]
    assert np.allclose(np.concatenate(reference._max_log_map(*np.split(llr, [10, 20]))), expected)


@pytest.mark.parametrize(("k", "snr_db"), [(40, -1), (48, 3), (104, 0), (504, -1), (1056, 3), (2112, 0)])
@pytest.mark.kernel
def test_with_a_full_warm_up_the_kernel_equals_the_twin(simd_target, k, snr_db):
    _, llr = received(k, snr_db)
    llr[0, 1, ::5] = 0
    extrinsic = turbo.kernel(k).decode(llr, 3, NO_CRC, warm_up=k, extrinsic=True)[2][0, :, :k]
    # The gain is a power of two, which shows in the finest step.
    gain = next(gain for gain in (4, 8, 16, 32, 64) if np.array_equal(extrinsic * gain, np.round(extrinsic * gain)))
    assert np.array_equal(extrinsic * gain, reference.turbo_extrinsic(reference.quantise(llr[0], gain), 3))


@pytest.mark.parametrize("wrong", [0, 0.03, 0.5])
@pytest.mark.kernel
def test_llrs_at_the_clipping_level_do_not_overflow(simd_target, wrong):
    rng = np.random.default_rng(1)
    coded = turbo.encode(rng.integers(0, 2, 200, np.uint8)) ^ (rng.random((3, 204)) < wrong)
    llr = (2.0 * coded - 1) * np.where(rng.random(coded.shape) < 0.25, 4, 1e4)
    extrinsic = turbo.kernel(200).decode(llr[None], 8, NO_CRC, warm_up=200, extrinsic=True)[2][0, :, :200]
    expected = reference.turbo_extrinsic(reference.quantise(llr, 16), 8)
    # The first steps are left out: the kernel gives impossible states a finite metric, which shows only there.
    assert np.array_equal(np.sign(16 * extrinsic[:, 3:]), np.sign(expected[:, 3:]))


@pytest.mark.parametrize("k", [40, 296, 1088, 6144])
@pytest.mark.parametrize("rate", [None, 0.9])
@pytest.mark.kernel
def test_every_target_gives_the_same_numbers(k, rate):
    _, llr = received(k, 6 if rate else -1.5, 2, rate)
    results = []
    for target in simd.targets():
        with simd.using_target(target):
            results.append(turbo.kernel(k).decode(llr, 4, NO_CRC, extrinsic=True)[2])
    assert all(np.array_equal(result, results[0]) for result in results)


@pytest.mark.parametrize("k", [40, 1088, 6144])
@pytest.mark.kernel
def test_a_block_decodes_the_same_in_any_company(simd_target, k):
    """AVX-512 holds two blocks to a vector. These stop after different passes, and differ in their warm-up."""
    cases = [(-5, None), (9, None), (0, None), (5, 0.9), (-1, None), (9, 0.9), (-4, None)]
    llr = np.concatenate([received(k, snr_db, 1, rate)[1] for snr_db, rate in cases])
    packed, crc_ok, extrinsic = turbo.kernel(k).decode(llr, 4, CRC_24B, extrinsic=True)
    assert 0 < crc_ok.sum() < len(cases)
    for index, block in enumerate(llr):
        alone = turbo.kernel(k).decode(block[None], 4, CRC_24B, extrinsic=True)
        assert np.array_equal(alone[0][0], packed[index]) and alone[1][0] == crc_ok[index]
        assert crc_ok[index] or np.array_equal(alone[2][0], extrinsic[index])


@pytest.mark.kernel
def test_every_size_decodes_near_its_limit():
    for k in turbo.BLOCK_SIZES:
        bits, llr = received(k, 1.5 if k < 200 else 0 if k < 1024 else -0.6, 4, crc="24A")
        decided = turbo.decode(llr, crc="24A")
        assert decided.crc_ok.all() and (decided.bits == bits).all(), k


def test_error_rate_at_the_waterfall():
    # srsRAN's 16-bit decoder loses 27% of these frames: rate 1/3, Eb/N0 0.6 dB, 8 iterations.
    bits, llr = received(6144, 0.6 + 10 * np.log10(2 / 3), 200)
    assert (turbo.decode(llr).bits != bits).any(axis=1).mean() < 0.02


@pytest.mark.parametrize(("k", "snr_db"), [(200, 7.6), (1056, 7.6), (4096, 7.2)])
def test_windows_cost_little_at_rate_0_93(k, snr_db):
    bits, llr = received(k, snr_db, 400, rate=0.93)
    windowed, whole = (
        (turbo.kernel(k).decode(llr, 8, NO_CRC, warm_up)[0] != np.packbits(bits)).any(axis=1).sum()
        for warm_up in (0, k)
    )
    assert whole >= 10 and windowed <= 1.15 * whole + 3


@pytest.mark.parametrize("scale", [1e-34, 1e-6, 0.3, 7, 3e4, 1e34])
@pytest.mark.kernel
def test_scale_does_not_matter(scale):
    bits, llr = received(2048, -0.8, 20)
    assert (turbo.decode(llr * scale, crc="24B").bits == bits).all()


@pytest.mark.parametrize("factor", [1e-9, 1e9, np.inf])
def test_a_part_that_is_far_weaker_or_stronger_does_not_swamp_the_rest(factor):
    bits, llr = received(2048, 4 if factor < 1 else -2.2, 10)
    part = np.random.default_rng(0).random(llr.shape) < (0.5 if factor < 1 else 0.2)
    sure = np.abs(llr) * (2.0 * turbo.encode(bits) - 1)
    llr = np.where(part, llr * factor if factor < 1 else sure * factor, llr)
    assert (turbo.decode(llr, crc="24B").bits == bits).all()


def test_bad_arguments_are_named():
    for arguments, named in [((3, 45), "block sizes"), ((2, 44), "shape")]:
        with pytest.raises(UserError, match=named):
            turbo.decode(np.zeros(arguments))
    with pytest.raises(UserError, match="iterations"):
        turbo.decode(np.zeros((3, 44)), 0)
    with pytest.raises(UserError, match="crc"):
        turbo.decode(np.zeros((3, 44)), crc="16")
