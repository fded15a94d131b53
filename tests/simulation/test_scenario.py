import argparse

import numpy as np
import pytest

from rcsmld.detection.plan import make_plan
from rcsmld.errors import UserError
from rcsmld.lte import ofdm, pdsch
from rcsmld.simulation.contender import Contender
from rcsmld.simulation.scenario import PRESETS, Scenario
from rcsmld.simulation.transmit import link_samples
from rcsmld_cli.link_options import add_link_arguments, scenario_from


def parsed(text):
    parser = argparse.ArgumentParser()
    add_link_arguments(parser)
    return scenario_from(parser.parse_args(text.split()))


@pytest.mark.parametrize(
    ("test", "bits", "rate", "doppler_hz", "correlation"),
    [(1, 4, 0.72, 300, "low"), (2, 6, 0.85, 70, "low"), (3, 2, 0.33, 70, "high"), (4, 4, 0.72, 70, (0.1, 0.1))],
)
def test_presets_are_table_one(test, bits, rate, doppler_hz, correlation):
    link = PRESETS[test]
    assert (link.prb, link.ports, link.antennas, link.tm, link.evm, link.max_transmissions) == (6, 4, 4, 3, 0.06, 4)
    assert (link.profile, link.doppler_hz, link.correlation) == ("ETU", doppler_hz, correlation)
    assert link.bits_per_layer == (bits,) * 4
    assert pdsch.control_symbols(link.cell, link.cfi) == 4
    formats = [link.scheduler(mcs=mcs).block_formats()[0] for mcs in range(25)]
    errors = {f.mcs: abs(f.size_bits / (624 * 2 * bits) - rate) for f in formats if f.bits_per_symbol == bits}
    assert errors[link.mcs] == min(errors.values()) < 0.015


@pytest.mark.parametrize("changes", [{}, {"ports": 2}, {"tm": 1}, {"tm": 2}, {"tm": 4, "rank": 2}])
def test_snr_is_pdsch_power_over_noise_at_each_antenna(changes):
    def pdsch_power(snr_db):
        link = Scenario(profile="static", evm=0, snr_db=snr_db).changed(**changes)
        grids = ofdm.demodulate(link.cell, np.hstack([samples for samples, _ in link_samples(link, 15)]))
        return np.mean(np.abs(grids[[1, 2, 3, 4, 6, 7, 8, 9, 11, 12, 13, 14], 12:]) ** 2)

    assert pdsch_power(np.inf) == pytest.approx(1, abs=0.04)
    assert pdsch_power(-3) == pytest.approx(3, abs=0.15)


def test_link_samples_come_with_what_was_sent():
    pieces = list(link_samples(Scenario(), 23, seed=5))
    assert sum(samples.shape[1] for samples, _ in pieces) == 23 * 1920
    sent = [subframe for _, subframes in pieces for subframe in subframes]
    assert [subframe.tti for subframe in sent if not subframe.transmissions] == [0, 5, 10, 15, 20]
    assert {attempt for subframe in sent for one in subframe.transmissions for attempt in one.attempts} == {1}


def test_flags_change_a_test():
    link = parsed("--test 3 --doppler 5 --evm 3% --correlation 0.2,0.4 --mcs 3,5 --rnti 0x46 --cfo -1e3 --extended-cp")
    changes = {"doppler_hz": 5, "evm": 0.03, "correlation": (0.2, 0.4), "mcs": (3, 5), "rnti": 70, "cfo_hz": -1000}
    assert link == PRESETS[3].changed(extended_cp=True, **changes)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [("--ports 2", (2, 2, 3, 2)), ("--tm 1", (1, 1, 1, 1)), ("--tm 2", (4, 4, 2, 1)), ("--antennas 3", (4, 3, 3, 3))],
)
def test_antennas_mode_and_rank_follow_each_other(flags, expected):
    link = parsed(flags)
    assert (link.ports, link.antennas, link.tm, link.rank) == expected


@pytest.mark.parametrize(
    "flags", ["--test 5", "--prb 7", "--antennas 0", "--mcs high", "--rank 5", "--doppler nan", "--evm 6", "--cfi 4"]
)
def test_a_wrong_flag_is_named(flags):
    with pytest.raises(UserError, match=flags.split()[0][2:]):
        parsed(flags)


@pytest.mark.parametrize(
    ("test", "text", "in_full"),
    [
        (2, "paper:alpha=1", "paper:alpha=1.0"),
        (1, "basic:candidates=2/2/2/2", "basic:candidates=2/2/2/2"),
        (3, "MAP+SPIC", "map:combining=on"),
        (1, "default:feedback:estimated", "rcsmld:tx_evm=0.06:estimated:feedback"),
        (1, "rcsmld:tx_evm=0", "rcsmld"),
        (1, "fast", "rcsmld:effort=fast:tx_evm=0.06"),
    ],
)
def test_detectors_take_what_the_test_implies(test, text, in_full):
    assert Contender.from_text(text, PRESETS[test]).to_text() == in_full


@pytest.mark.parametrize(
    ("test", "name", "counts"),
    [(1, "paper", (5, 5, 3, 3)), (1, "basic", (7, 7, 5, 5)), (2, "paper", (7, 7, 4, 4)), (3, "paper", (4, 4, 3, 3))],
)
def test_bare_names_take_each_tests_candidate_counts(test, name, counts):
    link = PRESETS[test]
    assert make_plan(link.bits_per_layer, Contender.from_text(name, link).detector).candidates == counts
