"""The transport decoder: layers, HARQ, system information and threads."""

from dataclasses import replace

import numpy as np
import pytest

from rcsmld.errors import UserError
from rcsmld.lte.coding import dlsch
from rcsmld.receiver.decoder import TransportDecoder
from support.codewords import CELL, UE, block_grant, broadcast, noisy_llr, sent_bits, unicast

pytestmark = pytest.mark.kernel

# At SIZE bits in N_RE QPSK symbols (rate 1/2), one transmission needs about 1.5 dB, and two need about -1.5 dB.
SIZE, N_RE = 1000, 1024
GOOD, HALF, HOPELESS = 6, -0.5, -30


class Link:
    def __init__(self, ue=UE):
        self.rng = np.random.default_rng(5)
        self.decoder = TransportDecoder(ue)

    def payload(self, size_bits=SIZE):
        return self.rng.bytes(size_bits // 8)

    def receive(self, tti, grant, payload, snr_db, cell=CELL):
        llr = noisy_llr(sent_bits(tti, grant, [payload], N_RE, cell=cell), snr_db, self.rng)
        (block,) = self.decoder.decode(cell, tti, grant, llr)
        return block

    def send(self, tti, payload, snr_db, *, sized=True, harq_id=0, cell=CELL, **fields):
        grant = unicast(block_grant(8 * len(payload) if sized else None, **fields), harq_id=harq_id)
        return self.receive(tti, grant, payload, snr_db, cell)

    def broadcast(self, tti, payload, snr_db, rv):
        return self.receive(tti, broadcast(8 * len(payload), rv), payload, snr_db)


@pytest.fixture
def link():
    return Link()


def outcome(block):
    return block.payload, block.transmissions, block.repeat


@pytest.mark.parametrize(("layers", "bits"), [((1, 1), (2, 8)), ((1, 2), (6, 4)), ((2, 2), (4, 6))])
def test_codewords_are_read_from_their_layers(link, layers, bits):
    grant = unicast(
        *(block_grant(7992, index=1 - q, codeword=q, layers=layers[q], bits_per_symbol=bits[q]) for q in range(2))
    )
    payloads = [link.payload(7992), link.payload(7992)]
    llr = np.full((5001, 32), np.nan, np.float32)
    llr[:, : sum(grant.bits_per_layer)] = noisy_llr(sent_bits(13, grant, payloads, 5001), 10, link.rng)
    blocks = link.decoder.decode(CELL, 13, grant, llr)
    assert [(b.payload, b.index, b.codeword, b.layers, b.size_bits, b.tti) for b in blocks] == [
        (payloads[q], 1 - q, q, layers[q], 7992, 13) for q in range(2)
    ]


def test_transmit_diversity_shares_bits_out_in_pairs_of_symbols(link):
    grant, payload = unicast(block_grant(6200), scheme="transmit_diversity"), link.payload(6200)
    llr = noisy_llr(sent_bits(0, grant, [payload], 6002), GOOD, link.rng)
    assert link.decoder.decode(CELL, 0, grant, llr)[0].payload == payload


def test_a_small_soft_buffer_shortens_the_circular_buffer():
    ue = replace(UE, category=1)
    link, grant = Link(ue), unicast(block_grant(9912, rv=3))
    payload = link.payload(9912)
    llr = noisy_llr(sent_bits(0, grant, [payload], 8000, dlsch.soft_buffer_limit(ue)), GOOD, link.rng)
    assert link.decoder.decode(CELL, 0, grant, llr)[0].payload == payload
    assert TransportDecoder(UE).decode(CELL, 0, grant, llr)[0].payload is None


@pytest.mark.parametrize("sized", [True, False])
@pytest.mark.parametrize(("first", "second"), [(0, 8), (0, 3), (0, 40), (10_236, 4)])
def test_a_retransmission_is_combined(link, first, second, sized):
    payload = link.payload()
    assert outcome(link.send(first, payload, HALF)) == (None, 1, False)
    block = link.send(second, payload, HALF, rv=2, sized=sized)
    assert (*outcome(block), block.size_bits, block.rv) == (payload, 2, False, SIZE, 2)


def test_four_weak_transmissions_add_up(link):
    payload = link.payload()
    blocks = [link.send(16 * n, payload, -4.4, rv=rv) for n, rv in enumerate((0, 2, 3, 1))]
    assert [outcome(block)[:2] for block in blocks] == [(None, 1), (None, 2), (None, 3), (payload, 4)]


@pytest.mark.parametrize(
    "change",
    [{"ndi": 1}, {"harq_id": 1}, {"index": 1}, {"tti": 400}, {"tti": 10_000}, {"cell": replace(CELL, pci=3)}],
    ids=str,
)
def test_another_buffer_or_a_stale_one_is_not_combined(link, change):
    payload = link.payload()
    link.send(0, payload, HALF)
    assert outcome(link.send(**{"tti": 8, **change}, payload=payload, snr_db=HALF, rv=2)) == (None, 1, False)


def test_reset_forgets(link):
    payload = link.payload()
    link.send(0, payload, HALF)
    link.decoder.reset()
    assert outcome(link.send(8, payload, HALF, rv=2)) == (None, 1, False)


def test_a_buffer_follows_its_block_through_a_codeword_swap(link):
    payload = link.payload()
    link.send(0, payload, HALF, index=1, codeword=1)
    assert outcome(link.send(8, payload, HALF, index=1, codeword=0, rv=2)) == (payload, 2, False)


def test_a_new_size_starts_afresh_whatever_ndi_says(link):
    link.send(0, link.payload(), HALF)
    payload = link.payload(968)
    assert outcome(link.send(8, payload, HALF)) == (None, 1, False)
    assert outcome(link.send(16, payload, HALF, rv=2)) == (payload, 2, False)


def test_without_the_first_transmission_the_size_is_unknown(link):
    link.send(0, link.payload(), GOOD)
    for tti in (16, 24):
        block = link.send(tti, link.payload(), GOOD, ndi=1, rv=2, sized=False)
        assert (block.payload, block.size_bits) == (None, 0)


@pytest.mark.parametrize(("tti", "snr_db"), [(8, GOOD), (8, HOPELESS), (24, GOOD), (24, HALF)])
def test_a_retransmission_of_a_passed_block_is_a_repeat(link, tti, snr_db):
    payload = link.payload()
    link.send(0, payload, GOOD)
    block = link.send(tti, payload, snr_db, rv=2, sized=False)
    assert (block.payload, block.repeat) == (payload, True)


def test_the_same_payload_as_new_data_is_no_repeat(link):
    payload = link.payload()
    link.send(0, payload, GOOD)
    assert outcome(link.send(8, payload, GOOD, ndi=1)) == (payload, 1, False)


@pytest.mark.parametrize("old_snr_db", [GOOD, HALF])
@pytest.mark.parametrize("alike", [False, True])
def test_after_a_missed_block_the_old_one_never_stands_in_for_the_new(link, old_snr_db, alike):
    for start in range(0, 10_000, 500):
        old = link.payload()
        new = old[:-1] + bytes([old[-1] ^ 1]) if alike else link.payload()
        link.send(start, old, old_snr_db)
        assert link.send(start + 16, new, HALF).payload in (None, new)
        assert link.send(start + 24, new, HALF, rv=2).payload == new


def test_a_jammed_transmission_does_not_spoil_a_good_one(link):
    grant, payload = unicast(block_grant(SIZE)), link.payload()
    link.decoder.decode(CELL, 0, grant, 1e3 * link.rng.standard_normal((N_RE, 2)))
    assert outcome(link.send(8, payload, GOOD)) == (payload, 1, False)


def test_code_blocks_that_passed_are_kept(link):
    grant, payload = unicast(block_grant(6200)), link.payload(6200)
    first, second = (noisy_llr(sent_bits(tti, grant, [payload], 6000), GOOD, link.rng) for tti in (0, 8))
    first[3000:] = 0
    second[:3000] = 1e3 * link.rng.standard_normal((3000, 2))
    assert link.decoder.decode(CELL, 0, grant, first)[0].payload is None
    assert link.decoder.decode(CELL, 8, grant, second)[0].payload == payload


def test_sib1_repeats_are_combined_within_their_period(link):
    payload = link.payload()
    assert outcome(link.broadcast(65, payload, HALF, rv=1)) == (None, 1, False)
    assert outcome(link.broadcast(85, payload, HALF, rv=0)) == (None, 1, False)
    assert link.broadcast(93, link.payload(), HALF, rv=0).payload is None
    assert outcome(link.broadcast(105, payload, HALF, rv=2)) == (payload, 2, False)
    assert outcome(link.broadcast(125, payload, GOOD, rv=3)) == (payload, 1, False)
    assert link.broadcast(145, payload, HOPELESS, rv=1).payload is None


def test_other_system_information_is_combined_only_with_itself(link):
    first, second = link.payload(), link.payload()
    assert link.broadcast(1, first, GOOD, rv=0).payload == first
    assert link.broadcast(11, second, HALF, rv=0).payload is None
    assert link.broadcast(12, first, HALF, rv=0).payload is None
    assert outcome(link.broadcast(13, first, HALF, rv=2)) == (first, 2, False)


@pytest.mark.parametrize("rv", range(4))
def test_the_rv_that_format_1c_leaves_unsaid_is_found(link, rv):
    payload = link.payload(296)
    llr = noisy_llr(sent_bits(2, broadcast(296, rv, "1C"), [payload], N_RE), 0, link.rng)
    (block,) = link.decoder.decode(CELL, 2, broadcast(296, 0, "1C"), llr)
    assert (block.payload, block.rv) == (payload, rv)


@pytest.mark.parametrize("n_re", [0, 1, 7, N_RE])
@pytest.mark.parametrize("value", [0, np.nan, np.inf, -1e-40, 3.0])
def test_llrs_without_information_give_no_block(link, n_re, value):
    link.send(0, link.payload(), GOOD)
    for tti in (24, 32, 40):
        (block,) = link.decoder.decode(CELL, tti, unicast(block_grant(SIZE)), np.full((n_re, 2), value))
        assert block.payload is None


def test_threads_and_batches_change_nothing():
    rng, jobs = np.random.default_rng(2), []
    payloads = [rng.bytes(size // 8) for size in (51_024, 1000, 6200, 1000)]
    for rv, start in ((0, 0), (2, 8), (3, 16)):
        for harq_id, payload in enumerate(payloads):
            grant = unicast(block_grant(8 * len(payload), rv=rv), harq_id=harq_id)
            bits = sent_bits(start + harq_id, grant, [payload], 8 * len(payload))
            jobs.append((CELL, start + harq_id, grant, noisy_llr(bits, 1.2 - harq_id, rng)))
    alone = TransportDecoder(UE)
    expected = [block for job in jobs for block in alone.decode(*job)]
    assert {block.crc_ok for block in expected} == {False, True}
    assert TransportDecoder(UE, threads=3).decode_many(jobs) == expected
    threaded = TransportDecoder(UE, threads=2)
    assert [block for job in jobs for block in threaded.decode_many([job])] == expected


@pytest.mark.parametrize("setting", [{"max_iterations": 0}, {"threads": 0}, {"feedback_passes": -1}], ids=str)
def test_bad_settings_are_named(setting):
    with pytest.raises(UserError, match=next(iter(setting))):
        TransportDecoder(UE, **setting)


@pytest.mark.parametrize("shape", [(100,), (100, 1), (5, 100, 2)])
def test_llrs_of_the_wrong_shape_are_refused(link, shape):
    with pytest.raises(UserError, match="llr must have a row of at least 2"):
        link.decoder.decode(CELL, 0, unicast(block_grant(SIZE)), np.ones(shape))
