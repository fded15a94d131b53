import math

import numpy as np
import pytest

from rcsmld.lte import ofdm
from rcsmld.lte.transmitter import build_grids
from rcsmld.receiver.records import DecodedBlock
from rcsmld.simulation import link
from rcsmld.simulation.contender import Contender
from rcsmld.simulation.scenario import PRESETS, Scenario
from rcsmld.simulation.tally import Tally
from rcsmld.simulation.transmit import over_the_air

# QPSK, 936 bits in 1368: the capacity of QPSK reaches this rate at 2.7 dB, and half of it at -2.1 dB.
AWGN = Scenario(profile="static", evm=0, mcs=9).changed(tm=1)


def simulate(scenario, detector="mmse", subframes=40, **changes):
    scenario = scenario.changed(**changes)
    return link.run_link(scenario, Contender.from_text(detector, scenario), subframes, seed=3)


@pytest.mark.parametrize(("snr_db", "throughput", "bler", "residual"), [(5, 1, 0, 0), (1, 0.5, 1, 0), (-8, 0, 1, 1)])
def test_harq_steps_lie_where_capacity_puts_them(snr_db, throughput, bler, residual):
    tally = simulate(AWGN, snr_db=snr_db)
    assert (tally.throughput_fraction, tally.bler, tally.residual_bler) == (throughput, bler, residual)


@pytest.mark.parametrize("subframes", [2, 9, 17, 31])
def test_the_end_of_a_run_cuts_no_block_short(subframes):
    assert simulate(AWGN, subframes=subframes, snr_db=1).throughput_fraction == 0.5
    lost = simulate(AWGN, subframes=subframes, snr_db=-8)
    assert lost.sent_bits == 4 * 936 * lost.blocks


def test_without_harq_throughput_and_bler_add_up_to_one():
    tally = simulate(PRESETS[1], snr_db=18, max_transmissions=1)
    assert tally.blocks == 64
    assert 0 < tally.bler < 1
    assert tally.throughput_fraction + tally.bler == pytest.approx(1)


@pytest.mark.parametrize("detector", ["rcsmld", "rcsmld:estimated:feedback"])
@pytest.mark.parametrize(
    "changes",
    [
        {"tm": 2, "sync_subframes": "lower"},
        {"tm": 4, "rank": 3, "pmi": 7, "mcs": (5, 12)},
        {"ports": 2, "prb": 15, "extended_cp": True, "p_a_db": 0, "p_b": 0, "cfo_hz": 50},
    ],
)
def test_a_good_link_delivers_every_block(changes, detector):
    tally = simulate(Scenario(snr_db=35, profile="EVA", doppler_hz=30, mcs=8), detector, 11, **changes)
    assert tally.blocks >= 11
    assert tally.throughput_fraction == 1


def test_detectors_meet_the_same_data_fading_and_noise(monkeypatch):
    def observe(detector):
        payloads, probes = {}, []

        def spy(scenario, emulator, subframes):
            received = over_the_air(scenario, emulator, subframes)
            # What a channel with the run's seed makes of the same signal, from the start.
            sent = ofdm.modulate(scenario.cell, build_grids(scenario.cell, scenario.ue, subframes))
            probes.append(np.array_equal(received, twin.process(sent)))
            for subframe in subframes:
                for one in subframe.transmissions:
                    new = (n for n, attempt in enumerate(one.attempts) if attempt == 1)
                    payloads.update({(subframe.tti, one.grant.blocks[n].index): one.payloads[n] for n in new})
            return received

        twin = PRESETS[1].changed(snr_db=17).emulator(3)
        monkeypatch.setattr(link, "over_the_air", spy)
        tally = simulate(PRESETS[1], detector, snr_db=17)
        assert all(probes)
        return payloads, tally

    (first, first_tally), (second, second_tally) = observe("mmse"), observe("paper:estimated")
    assert first_tally != second_tally
    shared = first.keys() & second.keys()
    assert len(shared) > 20
    assert all(first[key] == second[key] for key in shared)


def test_tally_counts_a_block_once_however_often_it_passes():
    def block(transmissions, passed, repeat=False):
        return DecodedBlock(0, 70, 0, 0, 0, 1, 0, 0, 800, transmissions, b"x" if passed else None, repeat)

    tally = Tally()
    assert math.isnan(tally.throughput_fraction)
    for outcome in (block(1, True), block(1, True, repeat=True), block(1, False), block(2, True), block(1, False)):
        tally.add(outcome)
    assert (tally.throughput_fraction, tally.bler, tally.residual_bler) == pytest.approx((2 / 5, 2 / 3, 1 / 3))
