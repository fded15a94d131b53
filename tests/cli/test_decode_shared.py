"""Other transmitters' waveforms and real recordings, as they are and in every form of input."""

import gzip
import json
import subprocess
import sys
import tarfile

import numpy as np
import pytest
from scipy.io import wavfile

from rcsmld.lte.coding import dlsch
from rcsmld.lte.scrambling import gold_sequence, pdsch_c_init
from rcsmld.modulation import modulate
from rcsmld.recordings import load_soft_values
from support import interop
from support.decoding import Outcome, as_bytes, assert_clean, decode, rcsmld, ue_flags, write_raw
from support.outputs import tshark_fields

SMALL = "tm2_6prb_4x2"


def capture_flags(capture):
    return [capture.path, "--format", capture.truth["recording"]["datatype"][:4], "--rate", capture.sample_rate]


@pytest.mark.parametrize("name", interop.WAVEFORMS)
def test_interop_waveform(test_data, name):
    waveform = interop.load(test_data, name)
    outcome = decode(waveform.path.with_suffix(".sigmf-meta"), *ue_flags(waveform))
    assert_clean(outcome, waveform)
    assert outcome.of_type("cell")[0]["cfo_hz"] == pytest.approx(waveform.truth["cfo_hz"], abs=50)
    listed = {
        (subframe["sfn"], subframe["subframe"], block["codeword"]): block["layers"]
        for subframe in waveform.subframes
        for grant in subframe["grants"]
        for block in grant["transport_blocks"]
    }
    assert {(b["sfn"], b["subframe"], b["codeword"]): b["layers"] for b in outcome.of_type("block")} == listed
    assert all(("hex" in block) == block["crc_ok"] for block in outcome.of_type("block"))
    assert outcome.notices == [] and outcome.summary["gaps"] == []


@pytest.mark.parametrize("name", interop.CAPTURES)
def test_real_recording(test_data, name):
    capture = interop.load(test_data, name)
    outcome = decode(*capture_flags(capture))
    assert_clean(outcome, capture)
    (cell,) = outcome.of_type("cell")
    assert (cell["sfn"], cell["mib_hex"]) in [(frame["sfn"], frame["mib_hex"]) for frame in capture.truth["frames"]]
    assert outcome.notices == (["narrow_capture"] if name == interop.CENTRE_ONLY else [])


def test_report_and_pcap_of_the_hackrf_recording(test_data, tmp_path):
    capture = interop.load(test_data, interop.HACKRF)
    outcome = rcsmld("decode", *capture_flags(capture), "--pcap", tmp_path / "a.pcap")
    for expected in ("PCI 301", "20 MHz (100 PRB)", "SNR", "frequency error +14", "4 of 4 blocks passed"):
        assert expected in outcome.out
    fields = ["mac-lte.sfn", "_ws.col.Info", "lte-rrc.trackingAreaCode", "lte-rrc.MCC_MNC_Digit", "_ws.malformed"]
    packets = tshark_fields(tmp_path / "a.pcap", fields)
    sib1 = [packet for packet in packets if "SystemInformationBlockType1" in packet[1]]
    assert [packet[0] for packet in sib1] == ["14", "16", "18"]
    assert len(packets) == 4 and not any(packet[4] for packet in packets)
    # Wireshark's reading of the network's identity is the reference for ours.
    digits = sib1[0][3].replace(",", "")
    assert f"PLMN {digits[:3]}-{digits[3:]}" in outcome.out
    assert f"tracking area {int(sib1[0][2], 16)}" in outcome.out


def sigmf_pair(folder, waveform, datatype="ci16_le", encoding="utf-8"):
    metadata = json.loads(waveform.path.with_suffix(".sigmf-meta").read_text())
    metadata["global"]["core:datatype"] = datatype
    (folder / "a.sigmf-meta").write_text(json.dumps(metadata, indent=1), encoding, newline="\r\n")
    (folder / "a.sigmf-data").write_bytes(as_bytes(waveform.samples(), datatype))
    return [folder / "a"]


def compressed_archive(folder, waveform):
    with gzip.open(folder / "a.sigmf.gz", "wb", compresslevel=1) as file, tarfile.open(mode="w", fileobj=file) as tar:
        for path in (waveform.path, waveform.path.with_suffix(".sigmf-meta")):
            tar.add(path, f"a/{path.name}")
    return [folder / "a.sigmf.gz"]


def file_per_antenna(folder, waveform):
    paths = [folder / f"rx{antenna}" for antenna in range(waveform.n_antennas)]
    for path, samples in zip(paths, waveform.samples(), strict=True):
        path.write_bytes(as_bytes(samples[None], "ci16"))
    return [*paths, "--format", "ci16", "--rate", "1.92M"]


def collection(folder, waveform):
    for antenna, samples in enumerate(waveform.samples()):
        (folder / f"rx{antenna}.sigmf-data").write_bytes(as_bytes(samples[None], "cf32"))
        fields = {"core:datatype": "cf32_le", "core:sample_rate": 1.92e6}
        (folder / f"rx{antenna}.sigmf-meta").write_text(json.dumps({"global": fields}))
    streams = [{"name": f"rx{antenna}"} for antenna in range(waveform.n_antennas)]
    (folder / "a.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    return [folder / "a.sigmf-collection"]


def wav(folder, waveform):
    wavfile.write(folder / "a.wav", 1_920_000, np.fromfile(waveform.path, "<i2").reshape(-1, 2 * waveform.n_antennas))
    return [folder / "a.wav"]


FORMS = {
    "data path": lambda folder, waveform: [waveform.path],
    "big-endian doubles, UTF-16": lambda folder, waveform: sigmf_pair(folder, waveform, "cf64_be", "utf-16"),
    "unsigned, BOM": lambda folder, waveform: sigmf_pair(folder, waveform, "cu16_le", "utf-8-sig"),
    "archive": compressed_archive,
    "collection": collection,
    "file per antenna": file_per_antenna,
    "wav": wav,
    "cf32": lambda folder, waveform: write_raw(folder, waveform.samples(), "1.92e6"),
    "ci8": lambda folder, waveform: write_raw(folder, waveform.samples(), "1920000", "ci8"),
    "cu8": lambda folder, waveform: write_raw(folder, waveform.samples(), "1.92M", "cu8"),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_of_input(test_data, tmp_path, form):
    waveform = interop.load(test_data, SMALL)
    assert_clean(decode(*FORMS[form](tmp_path, waveform), *ue_flags(waveform)), waveform)


def test_real_recording_as_stereo_wav(test_data, tmp_path):
    capture = interop.load(test_data, interop.AMAR)
    wavfile.write(tmp_path / "a.wav", 1_920_000, np.fromfile(capture.path, "<f4").reshape(-1, 2))
    assert_clean(decode(tmp_path / "a.wav"), capture)


def test_standard_input_with_a_truncated_last_sample(test_data):
    waveform = interop.load(test_data, SMALL)
    flags = ["-", "--format", "ci16", "--rate", "1.92M", "--channels", 2, "--json", *ue_flags(waveform)]
    command = [sys.executable, "-m", "rcsmld_cli", "decode", *map(str, flags)]
    result = subprocess.run(command, input=waveform.path.read_bytes()[:-3], capture_output=True, timeout=120)
    assert_clean(Outcome(result.returncode, result.stdout.decode(), result.stderr.decode()), waveform)


def test_saved_llrs_and_symbols_are_those_of_the_data_sent(test_data, tmp_path):
    waveform = interop.load(test_data, "tm3_6prb_4x4_rank3")
    saving = ["--save-llr", tmp_path / "llr.npy", "--save-symbols", tmp_path / "symbols.npy"]
    outcome = decode(waveform.path, *ue_flags(waveform), *saving)
    assert_clean(outcome, waveform)
    first_codewords = [block for block in outcome.of_type("block") if block["codeword"] == 0]
    saved = zip(load_soft_values(tmp_path / "llr.npy"), load_soft_values(tmp_path / "symbols.npy"), strict=True)
    for block, ((grant, llr), (_, symbols)) in zip(first_codewords, saved, strict=True):
        assert (grant["sfn"], grant["subframe"], grant["rnti"]) == (block["sfn"], block["subframe"], block["rnti"])
        assert llr.shape == (len(symbols), sum(grant["bits_per_layer"])) and symbols.shape[1] == 3
        width = grant["bits_per_layer"][0]  # at rank 3, the first codeword is layer 0
        bits = dlsch.encode(bytes.fromhex(block["hex"]), len(llr) * width, width, 1, block["rv"])
        bits = bits ^ gold_sequence(pdsch_c_init(waveform.cell, block["subframe"], block["rnti"], 0), len(bits))
        assert np.mean((llr[:, :width].ravel() > 0) != bits) < 0.01
        assert np.mean(np.abs(symbols[:, 0] - modulate(bits, width)) ** 2) < 0.01
