"""From the names that the user gives to a `Recording`."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from rcsmld.errors import UserError
from rcsmld.recordings.byte_streams import STANDARD_INPUT, PipedBytes, StoredBytes, unreadable
from rcsmld.recordings.containers import FileSystem
from rcsmld.recordings.datatypes import COMMON_FORMATS, Datatype
from rcsmld.recordings.hertz import format_rate, parse_hertz
from rcsmld.recordings.limits import check_channels, check_sample_rate
from rcsmld.recordings.recording import Overrides, Recording, Track, side_by_side
from rcsmld.recordings.wav import WavHeader, is_wav, read_wav_header

_ARCHIVE_SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_SIGMF_SUFFIXES = (".sigmf-meta", ".sigmf-collection", *_ARCHIVE_SUFFIXES)

PathLike = str | os.PathLike[str]


def open_recording(
    paths: PathLike | Sequence[PathLike],
    sample_format: str | None = None,
    sample_rate: float | str | None = None,
    channels: int | None = None,
    swap_iq: bool = False,
) -> Recording:
    """Opens SigMF, WAV or raw samples, or "-" for standard input. Several paths are the antennas of one recording.

    Raw samples need `sample_format` (such as "ci16") and `sample_rate`; `channels` counts those interleaved in each
    file. For the other kinds these arguments override the file. A pipe that carries WAV needs the format "wav".
    """
    names = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if not names or not all(names):
        raise UserError("name a recording to read")
    check_channels(len(names), "one file for each antenna")
    if names.count(STANDARD_INPUT) > 1:
        raise UserError("standard input can be named only once: interleave the antennas and give --channels")
    wav = sample_format is not None and sample_format.lower() == "wav"
    given = Overrides(
        None if sample_format is None or wav else Datatype.from_name(sample_format),
        None if sample_rate is None else check_sample_rate(parse_hertz(sample_rate), "--rate"),
        None if channels is None else check_channels(channels, "--channels"),
    )
    recording = side_by_side([_open_one(name, given, wav) for name in names])
    check_channels(recording.n_channels, recording.name)
    check_sample_rate(recording.sample_rate, recording.name)
    for track in recording.tracks:
        if track.n_samples == 0:
            raise UserError(f"{track.data.name} holds no samples")
        if stray := (track.data.size or 0) % track.frame_bytes:
            recording.warnings.append(f"{track.data.name} ends within a sample: its last {stray} byte(s) are left out")
    recording.swap_iq = swap_iq
    recording.files = [*recording.files, *(Path(name) for name in names if name != STANDARD_INPUT)]
    return recording


def _open_one(name: str, given: Overrides, wav: bool) -> Recording:
    path = Path(name)
    try:
        if name == STANDARD_INPUT or path.is_fifo() or path.is_char_device():
            return _open_pipe(name, given, wav)
        if (sigmf_path := _find_sigmf(path)) is not None:
            return _open_sigmf(sigmf_path, given)
        with path.open("rb") as file:
            if wav or is_wav(file.peek(12)) or (path.suffix.lower() == ".wav" and given.datatype is None):
                return _open_wav(path, read_wav_header(file.read, name), given)
        return _raw(StoredBytes(name, partial(FileSystem().open, path), [(0, path.stat().st_size)]), given)
    except OSError as error:
        raise unreadable(name, error) from error


def _find_sigmf(path: Path) -> Path | None:
    """The metadata, collection or archive that `path` stands for."""
    if path.name.lower().endswith(_SIGMF_SUFFIXES) and path.is_file():
        return path
    if path.is_file():
        beside = path.with_suffix(".sigmf-meta")
        if not beside.is_file():
            return None
        from rcsmld.recordings.sigmf_reader import named_dataset

        return beside if path.suffix == ".sigmf-data" or named_dataset(FileSystem(), beside) == path.name else None
    # Tab completion stops at "name.sigmf-".
    stem = str(path).removesuffix(".sigmf-data").removesuffix(".sigmf-").removesuffix(".")
    return next((Path(stem + suffix) for suffix in _SIGMF_SUFFIXES if Path(stem + suffix).is_file()), None)


def _open_sigmf(path: Path, given: Overrides) -> Recording:
    from rcsmld.recordings import sigmf_reader  # its library is slow to import

    if path.name.lower().endswith(_ARCHIVE_SUFFIXES):
        return sigmf_reader.read_archive(path, given)
    if path.suffix.lower() == ".sigmf-collection":
        return sigmf_reader.read_collection(FileSystem(), path, given)
    return sigmf_reader.read_recording(FileSystem(), path, given)


def _open_pipe(name: str, given: Overrides, wav: bool) -> Recording:
    pipe = PipedBytes(name)
    if not wav:
        return _raw(pipe, given)
    header = read_wav_header(pipe.read, pipe.name)
    pipe.limit = header.data_bytes
    return _from_wav(pipe, header, given)


def _open_wav(path: Path, header: WavHeader, given: Overrides) -> Recording:
    present = path.stat().st_size - header.data_start
    declared = present if header.data_bytes is None else header.data_bytes
    # Some recorders let the 32-bit size wrap and write on.
    declared += max(0, present - declared) >> 32 << 32
    span = (header.data_start, header.data_start + min(declared, present))
    recording = _from_wav(StoredBytes(str(path), partial(FileSystem().open, path), [span]), header, given)
    if declared > present:
        recording.warnings.append(f"{path} is {declared - present} byte(s) shorter than its header says")
    return recording


def _from_wav(data: StoredBytes | PipedBytes, header: WavHeader, given: Overrides) -> Recording:
    if given.channels not in (None, header.channels):
        raise UserError(f"{data.name} is a WAV file of {header.channels} I/Q pair(s): leave out --channels")
    if given.datatype not in (None, header.datatype):
        raise UserError(f"{data.name} is a WAV file of {header.datatype.name} samples: leave out --format")
    recording = Recording([Track(data, header.datatype, header.channels)], given.sample_rate or header.sample_rate)
    if recording.sample_rate != header.sample_rate:
        recording.warnings.append(f"--rate is used in place of the {format_rate(header.sample_rate)} of {data.name}")
    return recording


def _raw(data: StoredBytes | PipedBytes, given: Overrides) -> Recording:
    if given.datatype is None or given.sample_rate is None:
        wanted = [f"--format, which is {COMMON_FORMATS}"] * (given.datatype is None)
        wanted += ["--rate, such as 19.2M"] * (given.sample_rate is None)
        raise UserError(f"{data.name} has no metadata to describe its samples. Give {', and '.join(wanted)}")
    return Recording([Track(data, given.datatype, given.channels or 1)], given.sample_rate)
