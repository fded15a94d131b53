"""Decoder feedback, on 4x4 rank-4 16QAM over channels drawn anew for each RE."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from rcsmld.detection.settings import DetectorSettings
from rcsmld.detection.stages import MODEL_WIDTH, stages_for
from rcsmld.errors import UserError
from rcsmld.modulation import modulate
from rcsmld.receiver import decoder
from rcsmld.receiver.decoder import TransportDecoder
from support.codewords import CELL, UE, block_grant, noisy_llr, sent_bits, unicast

SETTINGS = DetectorSettings()
N_RE = 600


def receive(rng, snr_db, sizes=(3496, 3496), settings=SETTINGS):
    """The arguments of `decode`, and the payloads."""
    grant = unicast(*(block_grant(sizes[q], index=q, codeword=q, layers=2, bits_per_symbol=4) for q in range(2)))
    payloads = [rng.bytes(size // 8) for size in sizes]
    noise_var = 10 ** (-snr_db / 10)
    h = rng.standard_normal((N_RE, 4, 8), np.float32).view(np.complex64) / np.float32(8**0.5)
    noise = rng.standard_normal((N_RE, 8), np.float32).view(np.complex64) * np.float32((noise_var / 2) ** 0.5)
    y = np.einsum("nrl,nl->nr", h, modulate(sent_bits(0, grant, payloads, N_RE), 4)) + noise
    stages = stages_for(grant.bits_per_layer, settings)
    model, llr = np.empty((N_RE, MODEL_WIDTH), np.float32), np.empty((N_RE, 16), np.float32)
    stages.ingest(y, h, noise_var, 0.0, model)
    stages.detect_model(model, llr)
    return (CELL, 0, grant, llr, model), payloads


def pass_rates(snr_db, feedback, count=30, **link):
    """The share of each codeword's blocks that is delivered."""
    rng, passed = np.random.default_rng(1), []
    for _ in range(count):
        arguments, payloads = receive(rng, snr_db, **link)
        blocks = TransportDecoder(UE, feedback=feedback).decode(*arguments)
        assert all(block.payload in (None, sent) for block, sent in zip(blocks, payloads, strict=True))
        assert all(block.transmissions == 1 for block in blocks)
        passed.append([block.crc_ok for block in blocks])
    return np.mean(passed, axis=0)


@pytest.mark.parametrize("settings", [SETTINGS, DetectorSettings(method="paper")], ids=["rcsmld", "paper"])
def test_feedback_gains_a_decibel(settings):
    without = pass_rates(14.6, None, settings=settings).mean()
    assert 0.05 < without < 0.95
    assert pass_rates(13.6, settings, settings=settings).mean() >= without


def test_a_codeword_that_has_passed_is_cancelled():
    link = {"sizes": (1000, 3496), "count": 10}
    assert pass_rates(12, None, **link).tolist() == [1, 0]
    assert pass_rates(12, SETTINGS, **link).tolist() == [1, 1]


def test_the_callers_arrays_are_left_alone_and_a_model_is_optional():
    (*head, llr, model), _ = receive(np.random.default_rng(2), 10)
    before = llr.copy(), model.copy()
    with_model = TransportDecoder(UE, feedback=SETTINGS).decode(*head, llr, model)
    assert np.array_equal(llr, before[0]) and np.array_equal(model, before[1], equal_nan=True)
    assert TransportDecoder(UE, feedback=SETTINGS).decode(*head, llr) == with_model
    with pytest.raises(UserError, match="model has 599 rows"):
        TransportDecoder(UE, feedback=SETTINGS).decode(*head, llr, model[1:])


@pytest.mark.parametrize("value", [0, np.nan])
def test_feedback_makes_nothing_out_of_nothing(value):
    (*head, llr, model), _ = receive(np.random.default_rng(3), 10)
    llr[:] = model[:] = value
    assert not any(block.crc_ok for block in TransportDecoder(UE, feedback=SETTINGS).decode(*head, llr, model))


def with_fake_detector(monkeypatch, llrs):
    """A decoder whose further passes get these LLRs, the last of them again and again."""

    def detect_model(model, llr, prior):
        llr[:] = llrs.pop(0) if len(llrs) > 1 else llrs[0]

    monkeypatch.setattr(decoder, "stages_for", lambda *_: SimpleNamespace(detect_model=detect_model))
    return TransportDecoder(UE, feedback=SETTINGS)


def test_a_later_pass_replaces_this_transmissions_llrs(monkeypatch):
    rng, grant = np.random.default_rng(4), unicast(block_grant(1000))
    payload, model = rng.bytes(125), np.zeros((1024, MODEL_WIDTH), np.float32)
    first, better, second = (noisy_llr(sent_bits(tti, grant, [payload], 1024), -0.5, rng) for tti in (0, 0, 8))
    # Any two of these would be enough, but the first two are of one transmission.
    receiver = with_fake_detector(monkeypatch, [better])
    assert receiver.decode(CELL, 0, grant, first, model)[0].payload is None
    (block,) = receiver.decode(CELL, 8, grant, second)
    assert (block.payload, block.transmissions) == (payload, 2)


def test_code_blocks_that_passed_in_an_earlier_pass_are_kept(monkeypatch):
    rng, grant = np.random.default_rng(5), unicast(block_grant(6200))
    payload = rng.bytes(775)
    first, later = (noisy_llr(sent_bits(0, grant, [payload], 6000), 6, rng) for _ in range(2))
    first[3000:] = later[:3000] = 0
    receiver = with_fake_detector(monkeypatch, [later])
    assert receiver.decode(CELL, 0, grant, first, np.zeros((6000, MODEL_WIDTH)))[0].payload == payload


def test_grants_decoded_together_get_the_feedback_that_each_gets_alone():
    rng, jobs = np.random.default_rng(5), []
    for tti, snr_db in enumerate([30, 13, 5, 13.5, 12.5, 13, 14, 12]):
        (cell, _, grant, llr, model), _ = receive(rng, snr_db)
        jobs.append((cell, 10 * tti, replace(grant, harq_id=tti), llr, None if tti == 5 else model))
    alone = [block for job in jobs for block in TransportDecoder(UE, feedback=SETTINGS).decode(*job)]
    passed_without = sum(block.crc_ok for block in TransportDecoder(UE).decode_many(jobs))
    assert passed_without < sum(block.crc_ok for block in alone) < len(alone)
    assert TransportDecoder(UE, threads=2, feedback=SETTINGS).decode_many(jobs) == alone
