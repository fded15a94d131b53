"""What cheap radios do to a signal must leave the result as it was, or get a message that names the cause."""

import numpy as np
import pytest

from rcsmld.lte.cell import Cell
from support import downlink, interop
from support import impairments as impair
from support.decoding import assert_clean, decode, rcsmld, ue_flags, write_raw

RANK4, DIVERSITY, WIDE = "tm3_6prb_4x4_rank4", "tm2_6prb_4x2", "tm4_25prb_2x2_rank2"


def cheap_radio(samples, rate, new_rate, ppm, offset_hz):
    """One crystal's error in both clock and tuning, a DC spike and some clipping."""
    samples = impair.shift_frequency(impair.resample(samples, rate, new_rate, ppm), new_rate, offset_hz)
    return impair.clip(impair.add_dc(samples, -6), 12), new_rate


# Each takes samples and their rate, and returns the same.
IMPAIRMENTS = {
    "+100 kHz": lambda x, rate: (impair.shift_frequency(x, rate, 99e3), rate),
    "-100 kHz": lambda x, rate: (impair.shift_frequency(x, rate, -99e3), rate),
    "half a subcarrier": lambda x, rate: (impair.shift_frequency(x, rate, 7.5e3), rate),
    "+100 ppm": lambda x, rate: (impair.resample(x, rate, rate, 100), rate),
    "-100 ppm": lambda x, rate: (impair.resample(x, rate, rate, -100), rate),
    "odd rate": lambda x, rate: (impair.resample(x, rate, rate * 1.25 + 1000), rate * 1.25 + 1000),
    "dc": lambda x, rate: (impair.add_dc(x, 10), rate),
    "clipping": lambda x, rate: (impair.clip(x, 10), rate),
    "tiny": lambda x, rate: (impair.scale(x, 1e-12), rate),
    "huge": lambda x, rate: (impair.scale(x, 1e9), rate),
    "unequal gains": lambda x, rate: (impair.antenna_gains(x, [0, -30, 12, -9][: len(x)]), rate),
    "noise first": lambda x, rate: (impair.lead_in(x, round(0.0437 * rate), -10), rate),
    "cheap radio": lambda x, rate: cheap_radio(x, rate, rate * 16 / 15, 60, -65e3),
}


@pytest.mark.parametrize("impairment", IMPAIRMENTS)
@pytest.mark.parametrize("name", [RANK4, interop.AMAR])
def test_impairment(test_data, tmp_path, name, impairment):
    recording = interop.load(test_data, name)
    samples, rate = IMPAIRMENTS[impairment](recording.samples(), recording.sample_rate)
    assert_clean(decode(*write_raw(tmp_path, samples, rate), *ue_flags(recording)), recording)


@pytest.mark.parametrize(
    ("name", "rate", "ppm", "offset_hz", "sample_format"),
    [
        (DIVERSITY, 2.048e6, -70, 58e3, "cu8"),
        ("tm1_15prb_1x1_harq", 3.2e6, 45, -71e3, "ci16"),
        (WIDE, 5.76e6, 100, 99e3, "ci16"),
        (interop.HACKRF, 20e6, -40, -80e3, "ci8"),
    ],
)
def test_cheap_radio(test_data, tmp_path, name, rate, ppm, offset_hz, sample_format):
    recording = interop.load(test_data, name)
    samples = recording.samples()
    samples -= samples.mean()  # a radio has one DC spike
    samples, _ = cheap_radio(samples, recording.sample_rate, rate, ppm, offset_hz)
    outcome = decode(*write_raw(tmp_path, samples, rate, sample_format), *ue_flags(recording))
    assert_clean(outcome, recording)
    assert outcome.summary["cfo_hz"] == pytest.approx(recording.truth["cfo_hz"] + offset_hz, abs=100)


@pytest.mark.parametrize("noise_db", [None, 0])
def test_dead_antenna(test_data, tmp_path, noise_db):
    waveform = interop.load(test_data, DIVERSITY)
    samples = impair.kill_antenna(waveform.samples(), 0, noise_db)
    assert_clean(decode(*write_raw(tmp_path, samples, 1.92e6), *ue_flags(waveform)), waveform)


def blocks_within(recording, start, end=np.inf):
    """The decodable blocks of the subframes that lie wholly between two samples."""
    length = recording.sample_rate // 1000
    ttis = {interop.tti_of(each) for each in recording.subframes if start <= each["start_sample"] <= end - length}
    return {key: digest for key, digest in recording.decodable_blocks().items() if key[0] in ttis}


@pytest.mark.parametrize("start", [2500, 7777, 13_001, 20_500])
def test_any_starting_sample(test_data, tmp_path, start):
    waveform = interop.load(test_data, RANK4)
    outcome = decode(*write_raw(tmp_path, waveform.samples()[:, start:], 1.92e6), *ue_flags(waveform))
    assert blocks_within(waveform, start).items() <= outcome.passed.items() <= waveform.decodable_blocks().items()


@pytest.mark.parametrize("damage", ["nan", "dropped", "dropped on a cheap radio"])
@pytest.mark.parametrize(("name", "at_ms", "relock_ms"), [("tm1_6prb_1x1", 8.4, 6), (interop.HACKRF, 21, 10)])
def test_gap_is_reported_and_lock_returns(test_data, tmp_path, name, at_ms, relock_ms, damage):
    recording = interop.load(test_data, name)
    rate = recording.sample_rate
    start, count = round(at_ms * rate / 1000), round(0.7 * rate / 1000)
    samples = (impair.burst if damage == "nan" else impair.drop)(recording.samples(), start, count)
    if "cheap" in damage:
        samples, _ = cheap_radio(samples - samples.mean(), rate, rate, -30, 52e3)
    outcome = decode(*write_raw(tmp_path, samples, rate), *ue_flags(recording))
    expected = blocks_within(recording, 0, start) | blocks_within(recording, start + relock_ms * rate // 1000)
    assert expected.items() <= outcome.passed.items() <= recording.decodable_blocks().items()
    (gap,) = outcome.summary["gaps"]
    assert abs(gap["start_sample"] - start) <= 1.5e-3 * rate
    assert outcome.err.count("gap") == 1 and len(outcome.of_type("cell")) == 1


def test_two_cells_on_one_carrier(test_data, tmp_path):
    strong, weak = interop.load(test_data, DIVERSITY), interop.load(test_data, "tm1_6prb_1x1")
    arguments = write_raw(tmp_path, impair.add_neighbour(strong.samples()[:1], weak.samples(), -6, 700), 1.92e6)
    cells = rcsmld("scan", *arguments, "--json").of_type("cell")
    assert [cell["pci"] for cell in cells] == [strong.cell.pci, weak.cell.pci]
    assert [cell["pci"] for cell in decode(*arguments).of_type("cell")] == [strong.cell.pci]
    (cell,) = decode(*arguments, "--pci", weak.cell.pci).of_type("cell")
    assert cell["pci"] == weak.cell.pci and cell["mib_hex"] in [frame["mib_hex"] for frame in weak.truth["frames"]]
    absent = decode(*arguments, "--pci", 503)
    assert (absent.status, absent.notices) == (3, ["pci_not_found"])


def test_sib1_repeats_are_combined_where_each_alone_fails(test_data, tmp_path):
    capture = interop.load(test_data, interop.HACKRF)
    samples = capture.samples()
    length = capture.sample_rate // 1000
    for subframe in capture.subframes:
        if subframe["grants"] and subframe["subframe"] == 5:  # noise over the data only, so that each DCI is read
            start, end = subframe["start_sample"] + 3 * length // 14, subframe["start_sample"] + length
            samples[:, start:end] = impair.add_noise(samples[:, start:end], -12, subframe["sfn"])
    outcome = decode(*write_raw(tmp_path, samples, capture.sample_rate))
    sib1 = [block for block in outcome.of_type("block") if block["subframe"] == 5]
    assert not sib1[0]["crc_ok"] and sib1[-1]["crc_ok"] and sib1[-1]["transmissions"] > 1
    assert outcome.passed.items() <= capture.decodable_blocks().items()


NOTHING = {
    "noise": impair.noise((2, 200_000)),
    "tone": impair.shift_frequency(np.ones((1, 200_000)), 1.92e6, 123e3),
    "zeros": np.zeros((1, 200_000)),
    "nan": np.full((1, 50_000), np.nan),
    "one sample": np.ones((1, 1)),
}


@pytest.mark.parametrize("name", NOTHING)
def test_no_signal_gives_no_cell_and_ends(tmp_path, name):
    arguments = write_raw(tmp_path, NOTHING[name], 1.92e6)
    for outcome in (decode(*arguments, "--rnti", 70, "--tm", 1), rcsmld("scan", *arguments, "--json")):
        assert (outcome.status, len(outcome.records), outcome.notices) == (3, 1, ["no_cell"])
        assert outcome.err.count("No LTE cell") == 1
        assert all(hint in outcome.err for hint in ("rate", "format", "swapped"))


@pytest.mark.parametrize("mistake", [("--rate", "2.4M"), ("--format", "cf32"), ("--format", "cu8")])
def test_wrong_rate_or_format_gives_no_cell(test_data, mistake):
    outcome = decode(interop.load(test_data, "tm1_6prb_1x1").path, *mistake)
    assert (outcome.status, outcome.notices) == (3, ["no_cell"])
    assert "in place of" in outcome.err


def test_swapped_i_and_q_is_recognised_and_can_be_undone(test_data, tmp_path):
    waveform = interop.load(test_data, DIVERSITY)
    arguments = [*write_raw(tmp_path, impair.swap_iq(waveform.samples()), 1.92e6), *ue_flags(waveform)]
    outcome = decode(*arguments)
    assert outcome.status == 3 and "I and Q are swapped" in outcome.err and "--swap-iq" in outcome.err
    assert_clean(decode(*arguments, "--swap-iq"), waveform)


def test_tdd_cell(tmp_path):
    cell = Cell(77, 6, 2)
    arguments = write_raw(tmp_path, downlink.received(cell, downlink.grids(cell, 0, 40, tdd=True), 1), 1.92e6)
    outcome = decode(*arguments)
    assert (outcome.status, outcome.notices, outcome.err.count("TDD")) == (3, ["tdd"], 1)
    assert rcsmld("scan", *arguments).out.splitlines()[1].split()[:2] == ["77", "TDD"]


def test_capture_narrower_than_the_carrier(test_data, tmp_path):
    waveform = interop.load(test_data, WIDE)
    samples = impair.resample(waveform.samples(), waveform.sample_rate, 2.4e6)
    outcome = decode(*write_raw(tmp_path, samples, 2.4e6, "cu8"), *ue_flags(waveform))
    assert (outcome.status, outcome.notices, outcome.passed) == (4, ["narrow_capture"], {})
    assert outcome.of_type("cell")[0]["mib_hex"] == waveform.truth["frames"][0]["mib_hex"]


def test_more_layers_than_antennas(test_data, tmp_path):
    waveform = interop.load(test_data, RANK4)
    outcome = decode(*write_raw(tmp_path, waveform.samples()[:2], 1.92e6), *ue_flags(waveform))
    assert (outcome.status, outcome.notices, outcome.err.count("4 layers")) == (4, ["too_many_layers"], 1)


def test_rnti_never_seen(test_data):
    outcome = decode(interop.load(test_data, RANK4).path, "--rnti", "0x4321", "--tm", 3)
    assert (outcome.status, outcome.notices, outcome.of_type("block")) == (4, ["rnti_not_seen"], [])


def test_grants_that_all_fail_get_advice(tmp_path):
    assert rcsmld("generate", tmp_path / "a", "--ports", 2, "--mcs", 20, "--snr", 6, "--subframes", 15).status == 0
    outcome = decode(tmp_path / "a")
    assert (outcome.status, outcome.notices, outcome.summary["bler"]) == (4, ["no_block_passed"], 1)
