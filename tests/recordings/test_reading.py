import io
import json
import os
import struct
import tarfile
import threading
import tracemalloc
import zipfile

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from rcsmld.errors import UserError
from rcsmld.recordings import limits, open_recording
from rcsmld.recordings.datatypes import Datatype
from rcsmld.recordings.hertz import parse_hertz

RATE = 1_920_000
DATATYPES = ["ci8", "cu8"] + [
    f"c{kind}_{order}" for kind in ("f64", "f32", "i32", "u32", "i16", "u16") for order in ("le", "be")
]
LEVELS = np.random.default_rng(1).integers(-30000, 30000, (500, 2, 2)).astype("<i2")  # sample, channel, I/Q
SAMPLES = ((LEVELS[..., 0] + 1j * LEVELS[..., 1]).T / 32768).astype(np.complex64)


def write_sigmf(base, data=None, captures=None, **fields):
    core = {"datatype": "ci16_le", "sample_rate": RATE, "num_channels": 2, "version": "1.2.0", **fields}
    document = {
        "global": {f"core:{key}": value for key, value in core.items() if value is not None},
        "captures": [{f"core:{k}": v for k, v in each.items()} for each in captures or [{"sample_start": 0}]],
        "annotations": [],
    }
    meta = base.with_name(base.name + ".sigmf-meta")
    meta.write_text(json.dumps(document, indent=1, ensure_ascii=False), encoding="utf-8")
    base.with_name(fields.get("dataset", base.name + ".sigmf-data")).write_bytes(
        LEVELS.tobytes() if data is None else data
    )
    return meta


def write_collection(folder):
    for antenna in range(2):
        write_sigmf(folder / f"rx{antenna}", LEVELS[:, antenna].tobytes(), num_channels=1)
    sigmf.SigMFCollection(["rx0.sigmf-meta", "rx1.sigmf-meta"], base_path=folder).tofile(folder / "both")
    return folder / "both.sigmf-collection"


def assert_reads(recording, expected=SAMPLES):
    assert recording.sample_rate == RATE
    np.testing.assert_array_equal(recording.read(), expected)


@pytest.mark.parametrize(
    "text", ["19.2e6", "19.2M", "19200000", "19200k", " 19.2 MHz", "19.2msps", "19_200_000", 19.2e6]
)
def test_rate_spellings(text):
    assert parse_hertz(text) == 19_200_000


@pytest.mark.parametrize("text", ["", "fast", "19,2M", "-2M", "0", "nan", "inf", "1e999", "19.2MM", True])
def test_bad_rates(text):
    with pytest.raises(UserError, match=r"19\.2M"):
        parse_hertz(text)


@pytest.mark.parametrize("datatype", DATATYPES)
def test_every_datatype_reads_as_the_sigmf_library_reads_it(tmp_path, datatype):
    meta = write_sigmf(tmp_path / "a", Datatype.from_name(datatype).encode(SAMPLES), datatype=datatype)
    ours = open_recording(meta).read()
    step = 2.0**-7 if datatype.endswith("8") else 2.0**-15
    np.testing.assert_allclose(ours, SAMPLES, atol=step)
    np.testing.assert_allclose(ours, sigmf.fromfile(meta).read_samples().T, atol=step)


@pytest.mark.parametrize("suffix", [".sigmf-meta", ".sigmf-data", "", ".sigmf-"])
def test_any_name_of_a_recording(tmp_path, suffix):
    write_sigmf(tmp_path / "cell 1.92M")
    assert_reads(open_recording(tmp_path / f"cell 1.92M{suffix}"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_metadata_as_editors_save_it(tmp_path, encoding):
    meta = write_sigmf(tmp_path / "a", description="Malmö", sample_rate="1.92e6", num_channels=2.0)
    meta.write_bytes(meta.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert_reads(open_recording(meta))


def test_archive_made_by_the_sigmf_library(tmp_path):
    sigmf.fromfile(write_sigmf(tmp_path / "a")).archive(tmp_path / "packed.sigmf")
    assert_reads(open_recording(tmp_path / "packed.sigmf"))
    assert_reads(open_recording(tmp_path / "packed"))


def pack(path, files):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in files:
                archive.write(file, f"inner/{file.name}")
    else:
        with tarfile.open(path, "w" if path.suffix == ".sigmf" else f"w:{path.suffix[1:]}") as archive:
            for file in files:
                archive.add(file, f"./inner/{file.name}")
    return path


@pytest.mark.parametrize("suffix", ["", ".gz", ".xz", ".zip"])
def test_collection_in_an_archive(tmp_path, suffix):
    assert_reads(open_recording(write_collection(tmp_path)))
    archive = pack(tmp_path / f"all.sigmf{suffix}", list(tmp_path.iterdir()))
    assert_reads(open_recording(archive))
    archive.write_bytes(archive.read_bytes()[: archive.stat().st_size // 3])
    with pytest.raises(UserError, match=r"cut short|missing"):
        open_recording(archive).read()


def test_archive_of_unrelated_recordings_is_refused(tmp_path):
    write_collection(tmp_path).unlink()
    with pytest.raises(UserError, match="2 recordings"):
        open_recording(pack(tmp_path / "all.sigmf", list(tmp_path.iterdir())))


def test_headers_trailers_and_breaks_of_a_non_conforming_dataset(tmp_path):
    data = b"head!" + LEVELS[:200].tobytes() + b"mid" + LEVELS[200:].tobytes() + b"the end"
    captures = [
        {"sample_start": 0, "header_bytes": 5, "frequency": 8e8},
        {"sample_start": 200, "header_bytes": 3, "global_index": 200, "frequency": 800_000_000},
        {"sample_start": 300, "global_index": 950},
    ]
    write_sigmf(tmp_path / "a", data, captures, dataset="a.bin", trailing_bytes=7)
    recording = open_recording(tmp_path / "a.bin")
    assert_reads(recording)
    assert (recording.breaks, recording.center_frequency, recording.warnings) == ([300], 8e8, [])


def test_truncated_last_sample_is_left_out_with_a_warning(tmp_path):
    recording = open_recording(write_sigmf(tmp_path / "a", LEVELS.tobytes()[:-3]))
    assert_reads(recording, SAMPLES[:, :-1])
    assert "5 byte" in recording.warnings[0]


def test_flags_override_metadata_aloud(tmp_path):
    meta = write_sigmf(tmp_path / "a", sample_rate=1.92)
    with pytest.raises(UserError, match=r"--rate 1\.92M"):
        open_recording(meta)
    recording = open_recording(meta, "ci16", "1.92M", 2)
    assert_reads(recording)
    assert len(recording.warnings) == 1 and "core:sample_rate" in recording.warnings[0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"datatype": "ri16_le"}, "real samples"),
        ({"datatype": "ci12"}, "unknown sample format"),
        ({"datatype": None}, "--format"),
        ({"sample_rate": None}, "--rate"),
        ({"sample_rate": 1e12}, "outside the limits"),
        ({"num_channels": 10**9}, "1 to 8"),
        ({"num_channels": 0}, "1 to 8"),
        ({"num_channels": 1.5}, "whole number"),
        ({"metadata_only": True}, "without samples"),
        ({"trailing_bytes": 10**6}, "no samples"),
    ],
)
def test_bad_metadata(tmp_path, fields, message):
    with pytest.raises(UserError, match=message):
        open_recording(write_sigmf(tmp_path / "a", **fields))


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "JSON"), ("[]", "global"), ("[" * 100_000, "JSON"), (" " * (limits.MAX_METADATA_BYTES + 1), "16 MiB")],
    ids=["empty", "list", "deep", "huge"],
)
def test_metadata_that_is_not_sigmf(tmp_path, text, message):
    meta = write_sigmf(tmp_path / "a")
    meta.write_text(text)
    with pytest.raises(UserError, match=message):
        open_recording(meta)


JSON = st.recursive(st.none() | st.booleans() | st.integers() | st.floats() | st.text(), st.lists, max_leaves=3)


@pytest.mark.parametrize(
    "key", ["core:sample_rate", "core:num_channels", "core:dataset", "core:offset", "core:sample_start", "rcsmld:ue"]
)
@given(value=JSON)
def test_any_value_in_a_field_is_read_or_refused(tmp_path_factory, key, value):
    meta = write_sigmf(tmp_path_factory.getbasetemp() / "fuzzed")
    document = json.loads(meta.read_text())
    document["global"][key] = document["captures"][0][key] = value
    meta.write_text(json.dumps(document))
    try:
        assert open_recording(meta).read().size > 0
    except UserError as error:
        assert "fuzzed" in str(error)


def test_missing_files_are_named(tmp_path):
    meta = write_sigmf(tmp_path / "a")
    meta.with_suffix(".sigmf-data").unlink()
    with pytest.raises(UserError, match=r"a\.sigmf-data, which is missing"):
        open_recording(meta)
    with pytest.raises(UserError, match="No such file"):
        open_recording(tmp_path / "b")
    with pytest.raises(UserError, match="directory"):
        open_recording(tmp_path)


def test_raw_files_need_format_and_rate(tmp_path):
    raw = tmp_path / "a.cf32"
    raw.write_bytes(LEVELS.tobytes())
    with pytest.raises(UserError, match=r"--format.*--rate"):
        open_recording(raw)
    with pytest.raises(UserError, match="Give --rate"):
        open_recording(raw, "ci16")
    assert_reads(open_recording(raw, "sc16", RATE, 2))
    assert_reads(open_recording(raw, "ci16", RATE, 2, swap_iq=True), 1j * SAMPLES.conj())


def test_one_file_per_antenna_ends_with_the_shortest(tmp_path):
    (tmp_path / "0").write_bytes(LEVELS[:, 0].tobytes())
    (tmp_path / "1").write_bytes(LEVELS[:400, 1].tobytes())
    recording = open_recording([tmp_path / "0", tmp_path / "1"], "ci16", RATE)
    assert_reads(recording, SAMPLES[:, :400])
    assert "shortest" in recording.warnings[0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [({"sample_rate": 2e6}, "one sample rate"), ({"captures": [{"frequency": 9e8}]}, "different frequencies")],
)
def test_antennas_must_match(tmp_path, fields, message):
    first = write_sigmf(tmp_path / "a", captures=[{"frequency": 8e8}])
    with pytest.raises(UserError, match=message):
        open_recording([first, write_sigmf(tmp_path / "b", **fields)])


def wav_bytes(levels):
    buffer = io.BytesIO()
    wavfile.write(buffer, RATE, levels)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "levels",
    [LEVELS, LEVELS.astype("i4") << 16, LEVELS / np.float32(32768), LEVELS / 32768, (LEVELS // 256 + 128).astype("u1")],
    ids=lambda levels: levels.dtype.name,
)
@pytest.mark.parametrize("antennas", [1, 2])
def test_wav_written_by_scipy(tmp_path, levels, antennas):
    (tmp_path / "a.WAV").write_bytes(wav_bytes(levels[:, :antennas].reshape(500, -1)) + b"LIST\4\0\0\0tail")
    tolerance = 2.0**-7 if levels.itemsize == 1 else 0
    np.testing.assert_allclose(open_recording(tmp_path / "a.WAV").read(), SAMPLES[:antennas], atol=tolerance)


def test_rf64_with_24_bits_and_an_odd_chunk(tmp_path):
    data = (LEVELS[:, 0].astype("<i4") << 16).view("u1").reshape(-1, 4)[:, 1:].tobytes()
    header = b"RF64\xff\xff\xff\xffWAVE" + struct.pack("<4sIQQQI", b"ds64", 28, 0, len(data), 500, 0)
    header += struct.pack("<4sIHHIIHHHHIH14x", b"fmt ", 40, 0xFFFE, 2, RATE, 6 * RATE, 6, 24, 22, 24, 3, 1)
    (tmp_path / "a").write_bytes(header + b"auxi\3\0\0\0abc\0data\xff\xff\xff\xff" + data + b"trailing junk")
    assert_reads(open_recording(tmp_path / "a"), SAMPLES[:1])


def test_wav_left_unfinished_mono_or_damaged(tmp_path):
    path, whole = tmp_path / "a.wav", wav_bytes(LEVELS[:, 0])
    path.write_bytes(whole[:40] + bytes(4) + whole[44:])
    assert_reads(open_recording(path), SAMPLES[:1])
    path.write_bytes(whole[:-40])
    assert_reads(open_recording(path), SAMPLES[:1, :-10])
    for content, message in ((whole[:30], "cut short"), (wav_bytes(LEVELS[:, 0, 0]), "stereo"), (b"x" * 99, "raw")):
        path.write_bytes(content)
        with pytest.raises(UserError, match=message):
            open_recording(path)


@pytest.mark.parametrize("wav", [False, True])
def test_pipe_that_delivers_odd_pieces(tmp_path, wav):
    os.mkfifo(tmp_path / "pipe")
    data = wav_bytes(LEVELS.reshape(500, 4)) + b"LIST\4\0\0\0tail" if wav else LEVELS.tobytes()

    def feed():
        with open(tmp_path / "pipe", "wb", buffering=0) as pipe:
            for start in range(0, len(data), 333):
                pipe.write(data[start : start + 333])

    writer = threading.Thread(target=feed)
    writer.start()
    recording = open_recording(tmp_path / "pipe", "wav" if wav else "ci16", RATE, 2)
    assert recording.n_samples is None
    assert_reads(recording)
    writer.join()


def test_a_compressed_archive_streams(tmp_path):
    write_sigmf(tmp_path / "a", bytes(40 << 20))
    recording = open_recording(pack(tmp_path / "all.sigmf.zip", list(tmp_path.iterdir())))
    tracemalloc.start()
    total = sum(chunk.shape[1] for chunk in recording.chunks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == recording.n_samples == 5 << 20
    assert peak < 10 << 20
