import json
import shlex

import numpy as np
import pytest
import sigmf

from rcsmld.lte.scheduler import SystemInformation
from rcsmld.simulation.scenario import Scenario
from rcsmld.simulation.transmit import link_samples
from rcsmld_cli.generate import TEST_NETWORK_SIB1
from support.decoding import decode, rcsmld, sha256
from support.outputs import file_size_limit

CALM = ["--profile", "EPA", "--doppler", 5, "--snr", 40, "--subframes", 20]


@pytest.mark.parametrize("datatype", ["cf32", "ci16_be", "cu8"])
def test_recording_is_valid_and_holds_the_blocks_sent(tmp_path, datatype):
    name = tmp_path / "it's a link"
    made = rcsmld(
        "generate", name, "--format", datatype, "--ports", 2, "--mcs", 9, "--seed", 4, "--freq", "806M", *CALM
    )
    theirs = sigmf.fromfile(name)  # verifies the checksum
    theirs.validate()
    samples = theirs.read_samples()
    assert samples.shape == (20 * 1920, 2) and 0.2 < np.abs(samples.real).max() < 0.99
    assert theirs.get_captures()[0]["core:frequency"] == 806e6

    scenario = Scenario(profile="EPA", doppler_hz=5, snr_db=40, mcs=9).changed(ports=2)
    sent = {
        (subframe.tti, transmission.grant.rnti, block.codeword): sha256(payload)
        for _, subframes in link_samples(scenario, 20, 4, system_information=SystemInformation(TEST_NETWORK_SIB1))
        for subframe in subframes
        for transmission in subframe.transmissions
        for block, payload in zip(transmission.grant.blocks, transmission.payloads, strict=True)
    }
    outcome = rcsmld(*shlex.split(made.out.splitlines()[-1])[1:], "--json")
    assert outcome.passed == sent
    assert outcome.summary["network"]["plmns"] == ["001-01"]
    unicast_bits = sum(block["size_bits"] for block in outcome.of_type("block") if block["rnti"] == scenario.rnti)
    assert outcome.summary["throughput_bps"] == unicast_bits / 0.020


@pytest.mark.parametrize(
    "link",
    [
        ["--extended-cp", "--mcs", 8, "--cfo", 40_000, "--sync-subframes", "lower"],
        ["--tm", 1, "--antennas", 8, "--prb", 15, "--qam256", "--mcs", 22, "--evm", 0, "--snr", "inf"],
        ["--tm", 4, "--rank", 3, "--p-a", 0, "--p-b", 3, "--mcs", 12],
    ],
    ids=["extended CP", "256QAM without noise", "power offsets"],
)
def test_metadata_is_enough_to_decode(tmp_path, link):
    rcsmld("generate", tmp_path / "a", *CALM, *link)
    json.loads((tmp_path / "a.sigmf-meta").read_text(), parse_constant=pytest.fail)
    summary = decode(tmp_path / "a").summary
    assert summary["unicast"]["crc_ok"] >= 16 and summary["crc_ok"] == summary["blocks"]


def test_clock_error_is_followed_for_more_than_a_symbol_of_drift(tmp_path):
    rcsmld("generate", tmp_path / "a", *CALM, "--tm", 1, "--antennas", 2, "--cfo", 70_000, "--subframes", 1000)
    summary = decode(tmp_path / "a", "--rate", 1_920_192).summary
    assert summary["crc_ok"] == summary["blocks"] >= 845 and summary["gaps"] == []
    assert summary["clock_ppm"] == pytest.approx(-100, abs=3)


@pytest.mark.parametrize("mistake", [("--format", "rf32"), ("--subframes", 0), ("--prb", 7), ("--freq", "high")])
def test_a_mistake_leaves_no_file(tmp_path, mistake):
    assert rcsmld("generate", tmp_path / "a", *mistake).status == 2
    assert not list(tmp_path.iterdir())


def test_existing_recording_is_kept_unless_asked(tmp_path):
    (tmp_path / "a.sigmf-data").write_text("precious")
    assert "--overwrite" in rcsmld("generate", tmp_path / "a", *CALM).err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
    assert rcsmld("generate", tmp_path / "a", *CALM, "--overwrite").status == 0


def test_full_disk_leaves_a_shorter_valid_recording(tmp_path):
    with file_size_limit(400_000):
        outcome = rcsmld("generate", tmp_path / "a", *CALM)
    assert outcome.status == 5 and "a.sigmf-data" in outcome.err
    assert sigmf.fromfile(tmp_path / "a").read_samples().shape == (10 * 1920, 4)
