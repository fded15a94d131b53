import json
import os

import numpy as np
import pytest
import sigmf

from rcsmld.errors import UserError
from rcsmld.lte.ue import UeConfig
from rcsmld.recordings import OutputError, load_soft_values, open_recording
from rcsmld.recordings.datatypes import Datatype
from rcsmld.recordings.network_identity import NetworkIdentity, network_identity
from rcsmld.recordings.output_file import OutputFile, check_outputs
from rcsmld.recordings.pcap import PcapWriter
from rcsmld.recordings.sigmf_extension import extension_fields
from rcsmld.recordings.sigmf_writer import SigmfWriter
from rcsmld.recordings.soft_values import SoftValueWriter, index_path
from support.outputs import SIB1, file_size_limit, tshark_fields

SAMPLES = (np.random.default_rng(2).uniform(-0.9, 0.9, (2, 300, 2)) @ [1, 1j]).astype(np.complex64)
UE = UeConfig(rnti=70, tm=3, p_a_db=-3, p_b=1)


def test_existing_files_and_inputs_are_kept(tmp_path):
    path = tmp_path / "kept"
    path.write_text("precious")
    (tmp_path / "link").symlink_to(path)
    with pytest.raises(UserError, match="--overwrite"):
        OutputFile(path)
    with pytest.raises(UserError, match="is the input"):
        check_outputs([tmp_path / "link"], overwrite=True, inputs=[path])
    with pytest.raises(UserError, match="two outputs"):
        check_outputs([tmp_path / "new", tmp_path / "new"], overwrite=False)
    assert path.read_text() == "precious"


def test_sigmf_stays_valid_on_a_full_disk(tmp_path):
    writer = SigmfWriter(tmp_path / "a", Datatype("i", 16), 1.92e6, 2, fields=extension_fields(UE, {}))
    with file_size_limit(6000):
        with pytest.raises(OutputError, match="cannot write"):
            for _ in range(3):
                writer.write(SAMPLES)
        writer.close()
    theirs = sigmf.fromfile(tmp_path / "a")  # verifies the checksum
    theirs.validate()
    assert "core:sha512" in json.loads(writer.metadata_path.read_text())["global"]
    np.testing.assert_allclose(theirs.read_samples().T, np.tile(SAMPLES, 2), atol=3e-5)
    assert open_recording(tmp_path / "a").ue == UE


def test_newer_extension_is_refused(tmp_path):
    fields = extension_fields(UE, {})
    fields["core:extensions"][0]["version"] = "2.0.0"
    writer = SigmfWriter(tmp_path / "a", Datatype("f", 32), 1.92e6, 2, fields=fields)
    writer.write(SAMPLES)
    writer.close()
    with pytest.raises(UserError, match="upgrade"):
        open_recording(tmp_path / "a")


def test_soft_values_stay_valid_on_a_full_disk(tmp_path):
    path = tmp_path / "symbols.npy"
    writer = SoftValueWriter(path, "symbols")
    assert np.load(path).shape == (0,)
    with file_size_limit(12_000), pytest.raises(OutputError):
        for subframe in range(3):
            writer.write(SAMPLES.T, subframe=subframe)
    writer.close()
    assert np.load(path).shape == (1200,)
    grants = list(load_soft_values(path))
    assert [grant["subframe"] for grant, _ in grants] == [0, 1]
    np.testing.assert_array_equal(grants[1][1], SAMPLES.T)
    index_path(path).write_text('{"version": 2}\n')
    with pytest.raises(UserError, match="upgrade"):
        list(load_soft_values(path))


def test_soft_values_refuse_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(UserError, match="ordinary file"):
        SoftValueWriter(tmp_path / "pipe", "llr")


def test_wireshark_reads_context_and_time_across_the_sfn_wrap(tmp_path):
    writer = PcapWriter(tmp_path / "a.pcap")
    writer.write(10225, 0xFFFF, SIB1)
    writer.write(3, 70, b"\x1f" + bytes(9))
    with file_size_limit(200), pytest.raises(OutputError):
        writer.write(4, 70, bytes(99))
    writer.close()
    fields = ["frame.time_relative", "mac-lte.rnti", "mac-lte.sfn", "mac-lte.subframe", "lte-rrc.trackingAreaCode"]
    assert tshark_fields(tmp_path / "a.pcap", fields) == [
        ["0.000000000", "65535", "1022", "5", "1234"],
        ["0.018000000", "70", "0", "3", ""],
    ]


def test_network_identity():
    assert network_identity(SIB1) == NetworkIdentity(("999-07",), 0x1234, 0xABCDE01, band=20, barred=False)
    assert network_identity(SIB1[:6]) is None
    assert network_identity(bytes.fromhex("00800c61bc8ca883")) is None


def test_shared_network_in_a_high_band():
    from pycrate_asn1dir import RRCLTE

    message = RRCLTE.EUTRA_RRC_Definitions.BCCH_DL_SCH_Message
    message.from_uper(SIB1)
    value = message.get_val()
    sib1 = value["message"][1][1]
    second = {"plmn-Identity": {"mnc": [0, 2, 0]}, "cellReservedForOperatorUse": "notReserved"}
    sib1["cellAccessRelatedInfo"]["plmn-IdentityList"].append(second)
    sib1["freqBandIndicator"] = 64
    late = ("SystemInformationBlockType1-v8h0-IEs", {"nonCriticalExtension": {"freqBandIndicator-v9e0": 66}})
    sib1["nonCriticalExtension"] = {"lateNonCriticalExtension": late}
    identity = network_identity(message.to_uper(value))
    assert (identity.plmns, identity.band) == (("999-07", "999-020"), 66)
