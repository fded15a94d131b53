"""Samples to transport blocks, without GNU Radio."""

import hashlib

import numpy as np
import pytest

from rcsmld.detection.settings import DetectorSettings
from rcsmld.receiver.events import ChannelQuality, Notice
from rcsmld.receiver.pipeline import STAGES, Receiver
from rcsmld.receiver.records import DecodedBlock
from rcsmld.simulation.scenario import Scenario
from rcsmld.simulation.transmit import link_samples
from support import interop


def blocks_of(output):
    return [item for item in output if isinstance(item, DecodedBlock)]


def passed(output):
    blocks = (block for block in blocks_of(output) if block.crc_ok)
    return {(b.tti, b.rnti, b.codeword): hashlib.sha256(b.payload).hexdigest() for b in blocks}


def over_a_link(scenario, count, **options):
    """The share of the blocks sent that came out right, and the receiver."""
    receiver = Receiver(scenario.cell.sample_rate, scenario.antennas, scenario.ue, known_cell=scenario.cell, **options)
    output, sent = [], []
    for samples, subframes in link_samples(scenario, count, seed=2):
        output += receiver.push(samples)
        sent += [payload for s in subframes for transmission in s.transmissions for payload in transmission.payloads]
    decoded = {block.payload for block in blocks_of(output + receiver.finish())}
    return np.mean([payload in decoded for payload in sent]), receiver


@pytest.mark.parametrize("name", [*interop.WAVEFORMS, interop.AMAR, interop.HACKRF])
def test_other_transmitters_and_real_recordings(test_data, name):
    recording = interop.load(test_data, name)
    receiver = Receiver(recording.sample_rate, recording.n_antennas, recording.ue)
    output = receiver.push(recording.samples()) + receiver.finish()
    assert passed(output) == recording.decodable_blocks()
    assert not any(isinstance(item, Notice) for item in output)
    if name in interop.WAVEFORMS:
        # The listed SNR is the PDSCH's.
        wanted = recording.truth["channel"]["snr_db"] - 20 * np.log10(recording.truth["power"]["gain_a"])
        assert np.median([q.snr_db for q in output if isinstance(q, ChannelQuality)]) == pytest.approx(wanted, abs=1)


def test_a_dead_antenna_and_unequal_gains(test_data):
    recording = interop.load(test_data, "tm4_25prb_2x2_rank2")
    first, second = recording.samples()
    hiss = np.random.default_rng(0).standard_normal(2 * len(first), np.float32).view(np.complex64)
    receiver = Receiver(recording.sample_rate, 4, recording.ue)
    output = receiver.push(np.array([0 * first, first, hiss * first.std(), second / 100])) + receiver.finish()
    assert passed(output) == recording.decodable_blocks()


def test_the_blocks_do_not_depend_on_how_the_samples_are_cut(test_data):
    recording = interop.load(test_data, "tm1_15prb_1x1_harq")
    results = []
    for pieces in (1, 37):
        receiver = Receiver(recording.sample_rate, 1, recording.ue)
        output = [item for part in np.array_split(recording.samples(), pieces, 1) for item in receiver.push(part)]
        results.append(blocks_of(output + receiver.finish()))
    assert results[0] and results[0] == results[1]


@pytest.mark.parametrize("snr_db", [38, np.inf])
def test_256qam_has_no_error_floor(snr_db):
    scenario = Scenario(prb=15, ports=2, rank=2, qam256=True, mcs=25, cfi=1, profile="EVA", doppler_hz=70, evm=0)
    share, receiver = over_a_link(scenario.changed(snr_db=snr_db), 60)
    assert share == 1
    assert tuple(receiver.cpu_seconds) == STAGES and all(receiver.cpu_seconds.values())


def test_four_ports_at_300_hz():
    assert over_a_link(Scenario(snr_db=27), 60, detector=DetectorSettings(tx_evm=0.06))[0] > 0.97


def test_decoder_feedback_saves_blocks():
    scenario, detector = Scenario(snr_db=15.5), DetectorSettings(tx_evm=0.06)
    plain, helped = (over_a_link(scenario, 60, detector=detector, feedback=on)[0] for on in (False, True))
    assert helped > plain
