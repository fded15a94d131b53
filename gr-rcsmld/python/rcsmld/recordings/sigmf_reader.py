"""SigMF recordings, collections and archives.

The `sigmf` library interprets the metadata. The samples are streamed here, because its own readers map or unpack a
whole dataset at once and refuse one whose last sample is cut short.
"""

import itertools
import json
from functools import partial
from pathlib import Path, PurePath
from typing import Any

from sigmf import SigMFCollection, SigMFFile
from sigmf.sigmffile import get_sigmf_filenames

from rcsmld.errors import UserError
from rcsmld.recordings.byte_streams import READ_ERRORS, StoredBytes, unreadable
from rcsmld.recordings.containers import Archive, Container
from rcsmld.recordings.datatypes import Datatype
from rcsmld.recordings.hertz import parse_hertz
from rcsmld.recordings.limits import MAX_METADATA_BYTES, check_channels
from rcsmld.recordings.recording import Overrides, Recording, Track, side_by_side
from rcsmld.recordings.sigmf_extension import stored_tx_evm, stored_ue


def read_archive(path: Path, given: Overrides) -> Recording:
    archive = Archive(path)
    collections, metadata_files = archive.members(".sigmf-collection"), archive.members(".sigmf-meta")
    if len(collections) == 1:
        return read_collection(archive, collections[0], given)
    if len(metadata_files) == 1:
        return read_recording(archive, metadata_files[0], given)
    if not metadata_files:
        raise UserError(f"{path} holds no .sigmf-meta file")
    raise UserError(
        f"{path} holds {len(metadata_files)} recordings and no single collection that joins them: "
        "unpack it and name one, or one for each antenna"
    )


def read_collection(container: Container, member: PurePath, given: Overrides) -> Recording:
    """The collection's recordings, in its order, are the antennas."""
    label = container.label(member)
    document = _load_json(container, member, "collection")
    streams = SigMFCollection(metadata=document, skip_checksums=True).get_collection_field("core:streams")
    try:
        # Early versions of the standard wrote [name, hash] pairs.
        names = [stream[0] if isinstance(stream, list) else stream["name"] for stream in streams]
        metadata_files = [get_sigmf_filenames(name)["meta_fn"] for name in names]
    except (TypeError, LookupError, ValueError):
        raise UserError(f"{label}: core:streams must list the recordings, each with its name") from None
    check_channels(len(names), label)
    recordings = []
    for name in metadata_files:
        places = (member.parent / name, member.parent / name.stem / name.name, member.parent / name.name)
        found = next((place for place in places if container.size(place) is not None), None)
        if found is None:
            raise UserError(f"{label} lists {name}, which is missing")
        recordings.append(read_recording(container, found, given))
    return side_by_side(recordings)


def read_recording(container: Container, member: PurePath, given: Overrides) -> Recording:
    document = _load_json(container, member, "global")
    try:
        captures = document.get("captures") or []
        if not isinstance(captures, list) or not all(isinstance(capture, dict) for capture in captures):
            raise UserError("captures must be a list of objects")
        # Annotations can be many, and say nothing that the receiver needs.
        metadata = SigMFFile(metadata={"global": document["global"], "captures": captures, "annotations": []})
        return _interpret(metadata, container, member, given)
    except RecursionError:
        raise UserError(f"{container.label(member)} is nested too deeply to be SigMF metadata") from None
    except UserError as error:
        raise UserError(f"{container.label(member)}: {error}") from None


def named_dataset(container: Container, member: PurePath) -> object:
    """The file that the metadata describes in place of a .sigmf-data file, if any."""
    return _load_json(container, member, "global")["global"].get("core:dataset")


def _load_json(container: Container, member: PurePath, section: str) -> dict[str, Any]:
    label = container.label(member)
    try:
        with container.open(member) as file:
            raw = file.read(MAX_METADATA_BYTES + 1)
    except READ_ERRORS as error:
        raise unreadable(label, error) from error
    if len(raw) > MAX_METADATA_BYTES:
        raise UserError(f"{label} is larger than the limit for metadata, {MAX_METADATA_BYTES >> 20} MiB")
    try:
        # Text in a legacy code page loses its accents, which no field that we use can hold, save a file name.
        text = raw.decode(json.detect_encoding(raw), errors="replace")
        document = json.loads(text.strip("\ufeff\0\x1a"), strict=False)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{label} is not valid JSON: {error}") from None
    if not isinstance(document, dict) or not isinstance(document.get(section), dict):
        raise UserError(f'{label} is not SigMF metadata: it has no "{section}" object')
    return document


def _interpret(metadata: SigMFFile, container: Container, member: PurePath, given: Overrides) -> Recording:
    fields, captures = metadata.get_global_info(), metadata.get_captures()
    if given.datatype is None and fields.get("core:datatype") is None:
        raise UserError("core:datatype is missing: give --format")
    if given.sample_rate is None and fields.get("core:sample_rate") is None:
        raise UserError("core:sample_rate is missing: give --rate")
    datatype = given.datatype or Datatype.from_name(str(fields["core:datatype"]))
    sample_rate = given.sample_rate or parse_hertz(fields["core:sample_rate"])
    channels = check_channels(given.channels or _count(fields, "core:num_channels"), "core:num_channels")

    dataset, size = _find_dataset(fields, container, member)
    starts = [max(0, _count(capture, "core:sample_start") - _count(fields, "core:offset")) for capture in captures]
    if starts != sorted(starts):
        raise UserError("captures must be in the order of their core:sample_start")
    spans = _sample_spans(
        [start * datatype.sample_bytes * channels for start in starts],
        [_count(capture, "core:header_bytes") for capture in captures],
        size - _count(fields, "core:trailing_bytes"),
    )
    frequency = captures[0].get("core:frequency") if captures else None
    return Recording(
        [Track(StoredBytes(container.label(dataset), partial(container.open, dataset), spans), datatype, channels)],
        sample_rate,
        center_frequency=float(frequency) if isinstance(frequency, int | float) and 0 < frequency < 1e12 else None,
        breaks=[
            start
            for start, (before, after) in zip(starts[1:], itertools.pairwise(captures), strict=True)
            if _is_break(before, after)
        ],
        ue=stored_ue(fields),
        tx_evm=stored_tx_evm(fields),
        files=[container.path(member), container.path(dataset)],
        warnings=_contradictions(fields, given, container.label(member)),
    )


def _count(fields: dict[str, Any], key: str) -> int:
    """A whole number, 0 where absent. Scripts also write 2.0 and "2"."""
    value = fields.get(key)
    digits = "0" if value is None else str(value).strip().removesuffix(".0")
    if not digits.isdecimal() or len(digits) > 20:
        raise UserError(f"{key} must be a whole number, not {value!r:.40}")
    return int(digits)


def _find_dataset(fields: dict[str, Any], container: Container, member: PurePath) -> tuple[PurePath, int]:
    if fields.get("core:metadata_only") is True:
        raise UserError("it is marked core:metadata_only, so it comes without samples")
    name = fields.get("core:dataset") or get_sigmf_filenames(member.name)["data_fn"].name
    if not isinstance(name, str) or PurePath(name).name != name:
        raise UserError(f"core:dataset must name a file beside the metadata, without a folder, not {name!r:.80}")
    dataset = member.parent / name
    size = container.size(dataset)
    if size is None:
        raise UserError(f"its samples should be in {name}, which is missing")
    return dataset, size


def _sample_spans(capture_offsets: list[int], header_sizes: list[int], end: int) -> list[tuple[int, int]]:
    """The dataset's bytes up to `end`, less each capture's header. Offsets count bytes of samples only."""
    spans, position, skipped = [], 0, 0
    for offset, header_size in zip(capture_offsets, header_sizes, strict=True):
        if header_size:
            spans.append((position, min(offset + skipped, end)))
            skipped += header_size
            position = offset + skipped
    return [(start, stop) for start, stop in [*spans, (position, end)] if start < stop]


def _is_break(before: dict[str, Any], after: dict[str, Any]) -> bool:
    def lost_so_far(capture: dict[str, Any]) -> int:
        if "core:global_index" not in capture:
            return 0
        return _count(capture, "core:global_index") - _count(capture, "core:sample_start")

    retuned = (
        all("core:frequency" in each for each in (before, after))
        and before["core:frequency"] != after["core:frequency"]
    )
    return retuned or ("core:global_index" in after and lost_so_far(after) != lost_so_far(before))


def _contradictions(fields: dict[str, Any], given: Overrides, label: str) -> list[str]:
    flags = (
        ("--format", given.datatype and given.datatype.name, "core:datatype"),
        ("--rate", given.sample_rate, "core:sample_rate"),
        ("--channels", given.channels, "core:num_channels"),
    )
    return [
        f"{flag} {value} is used in place of {key} {fields[key]!r:.40} in {label}"
        for flag, value, key in flags
        if value is not None and fields.get(key) not in (None, value)
    ]
