"""The DL-SCH chain against outside vectors and the standard's own steps."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rcsmld.errors import UserError
from rcsmld.lte.coding import dlsch, reference, turbo
from rcsmld.lte.coding.rate_matching import circular_buffer
from rcsmld.lte.coding.segmentation import CodeBlock, segment
from rcsmld.lte.tables import read_table
from rcsmld.lte.ue import UeConfig
from support.codewords import noisy_llr

pytestmark = pytest.mark.kernel

QPSK = slice(0, 2)


def qpsk_code(size_bits, g, rv=0, n_ir=None):
    return dlsch.transport_code(size_bits, g, 2, 1, rv, n_ir)


def test_outside_vectors(test_data):
    vectors = json.loads((test_data / "interop" / "dlsch_vectors.json").read_text())["vectors"]
    assert len(vectors) == 12
    for vector in vectors:
        payload, (g, qm, n_l, rv) = bytes.fromhex(vector["payload_hex"]), map(vector.get, ("g", "qm", "n_l", "rv"))
        for coded in dlsch.encode(payload, g, qm, n_l, rv), reference.encode_transport_block(payload, g, qm * n_l, rv):
            assert np.packbits(coded).tobytes().hex() == vector["coded_hex"]


def test_segmentation():
    assert segment(8) == [(40, 8)]
    assert segment(6120) == [(6144, 0)]
    assert segment(6128) == [(3072, 8), (3136, 0)]
    assert segment(75_376) == [(5824, 0)] * 13
    sizes = {int(size) for row in read_table("tbs") for size in list(row.values())[1:]}
    assert all(set(blocks) == {(blocks[0].k, 0)} for blocks in map(segment, sizes))


def select_bits_as_written(k, fillers, n_cb, rv, e):
    """36.212 5.1.4.1, step by step, on bits named by their place in the three streams."""
    pattern = [0, 16, 8, 24, 4, 20, 12, 28, 2, 18, 10, 26, 6, 22, 14, 30]
    pattern += [column + 1 for column in pattern]
    d = k + 4
    rows = -(-d // 32)
    size = 32 * rows
    y = [[None] * (size - d) + [None if s < 2 and i < fillers else s * d + i for i in range(d)] for s in range(3)]
    v = [[y[s][(pattern[i // rows] + 32 * (i % rows) + (s == 2)) % size] for i in range(size)] for s in range(3)]
    w = v[0] + [v[1 + i % 2][i // 2] for i in range(2 * size)]
    n_cb = min(n_cb, len(w))
    j, sent = rows * (2 * -(-n_cb // (8 * rows)) * rv + 2), []
    while len(sent) < e:
        if w[j % n_cb] is not None:
            sent.append(w[j % n_cb])
        j += 1
    return sent


@pytest.mark.parametrize(("k", "fillers", "n_cb"), [(40, 8, 999), (528, 8, 700), (4992, 0, 7824), (6144, 0, 8784)])
@pytest.mark.parametrize("rv", range(4))
def test_a_limited_buffer_is_read_as_the_standard_says(k, fillers, n_cb, rv):
    sent = circular_buffer(CodeBlock(k, fillers), n_cb).sent(rv, 2 * n_cb)
    assert sent.tolist() == select_bits_as_written(k, fillers, n_cb, rv, 2 * n_cb)


def test_soft_buffer_limits():
    assert dlsch.soft_buffer_limit(UeConfig(1, 2, category=3)) == 154_656
    assert dlsch.soft_buffer_limit(UeConfig(1, 4, category=5)) == 229_200
    # The largest block of system information is not cut by the smallest buffer.
    smallest, (block,) = dlsch.soft_buffer_limit(UeConfig(1, 3, category=1)), segment(2216)
    assert circular_buffer(block, smallest).order.size == 3 * (block.k + 4)


@given(st.integers(1, 2500), st.sampled_from([2, 4, 6, 8]), st.integers(1, 4), st.integers(0, 3), st.booleans())
def test_any_size_equals_the_twin_and_comes_back(size, bits_per_symbol, n_l, rv, limited):
    rng, unit = np.random.default_rng(size), bits_per_symbol * n_l
    payload, n_re, n_ir = rng.bytes(size), (24 * size + 300) // unit, 16 * size + 200 if limited else None
    code = dlsch.transport_code(8 * size, n_re * unit, bits_per_symbol, n_l, rv, n_ir)
    coded = code.encode(payload)
    assert np.array_equal(coded, reference.encode_transport_block(payload, n_re * unit, unit, rv, n_ir))
    assert code.decode(noisy_llr(coded, 5, rng).reshape(n_re, unit), slice(0, unit)).payload == payload


def test_every_block_size_at_rate_0_93():
    rng = np.random.default_rng(0)
    for k in turbo.BLOCK_SIZES:
        code, payload = qpsk_code(k - 24, 2 * round(k / 1.86) + 8), rng.bytes(k // 8 - 3)
        llr = noisy_llr(code.encode(payload), 10.5, rng).reshape(-1, 2)
        assert code.decode(llr, QPSK).payload == payload, k


@pytest.mark.parametrize("rv", [1, 2, 3])
def test_a_later_redundancy_version_decodes_alone(rv):
    rng, code = np.random.default_rng(rv), qpsk_code(4008, 9000, rv)
    payload = rng.bytes(501)
    assert code.decode(noisy_llr(code.encode(payload), 5, rng).reshape(-1, 2), QPSK).payload == payload


@pytest.mark.parametrize("size_bits", [16, 1000, 12_960])
def test_all_zeros_decode_only_when_they_were_sent(simd_target, size_bits):
    g, zeros = 2 * size_bits + 200, bytes(size_bits // 8)
    code = qpsk_code(size_bits, g)
    assert code.decode(np.full((g // 2, 2), -0.1), QPSK).payload == zeros
    for value in (0, np.nan, -1e-45):
        assert code.decode(np.full((g // 2, 2), value), QPSK).payload is None
    # Too few bits to tell the payload, all of which fit the zero block.
    for rv in range(4):
        few = size_bits // 4
        assert qpsk_code(size_bits, 2 * few, rv).decode(np.full((few, 2), -9.0), QPSK).payload is None


def test_nans_and_infinities_are_erasures_and_certainties(simd_target):
    rng, code = np.random.default_rng(3), qpsk_code(256, 3002)
    payload = rng.bytes(32)
    llr = np.where(code.encode(payload), np.inf, -np.inf)
    llr[rng.random(llr.size) < 0.8] = np.nan
    assert code.decode(llr.reshape(-1, 2), QPSK).payload == payload


def test_noise_never_passes():
    rng, code = np.random.default_rng(4), qpsk_code(16, 240)
    assert not any(code.decode(llr, QPSK).payload for llr in rng.standard_cauchy((3000, 120, 2)))


def test_good_code_blocks_of_different_payloads_do_not_make_a_block():
    rng, code = np.random.default_rng(5), qpsk_code(6200, 12_000)
    first, second = rng.bytes(775), rng.bytes(775)
    llr, other = (noisy_llr(code.encode(payload), 8, rng).reshape(-1, 2) for payload in (first, second))
    mixed = code.decode(np.vstack([other[:3000], llr[3000:]]), QPSK)
    assert mixed.payload is None
    assert code.decode(llr, QPSK, earlier=mixed.soft_buffer).payload == first


def test_extrinsics_are_informative_and_certain_where_a_code_block_passed(simd_target):
    rng, code = np.random.default_rng(6), qpsk_code(6200, 12_000)
    scrambling = rng.integers(0, 2, 12_000, np.uint8)
    sent = code.encode(rng.bytes(775)) ^ scrambling
    llr = np.concatenate([noisy_llr(sent[:6000], 6, rng), noisy_llr(sent[6000:], 0.6, rng)])
    extrinsic = code.decode(llr.reshape(-1, 2), QPSK, scrambling, extrinsic=True).extrinsic
    towards_truth, own = (extrinsic * (2.0 * sent - 1)), llr * (2.0 * sent - 1)
    assert (towards_truth[:6000] > 1e30).all()
    assert (towards_truth[6000:] > 0).mean() > 0.6
    assert abs(np.corrcoef(towards_truth[6000:], own[6000:])[0, 1]) < 0.1


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ((b"", 240, 2, 1, 0), "whole bytes"),
        ((bytes(50_000), 240, 2, 1, 0), "whole bytes"),
        ((b"ab", 242, 2, 2, 0), "g must"),
        ((b"ab", 240, 3, 1, 0), "bits_per_symbol"),
        ((b"ab", 240, 2, 1, 4), "rv"),
        ((b"ab", 240, 2, 1, 0, 1), "soft buffer"),
    ],
    ids=range(6),
)
def test_bad_arguments_are_named(arguments, named):
    with pytest.raises(UserError, match=named):
        dlsch.encode(*arguments)
