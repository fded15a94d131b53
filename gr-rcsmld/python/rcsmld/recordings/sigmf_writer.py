"""Writes a SigMF recording piece by piece."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
from sigmf import SigMFFile
from sigmf.sigmffile import get_sigmf_filenames

from rcsmld.errors import UserError
from rcsmld.recordings.datatypes import Datatype
from rcsmld.recordings.output_file import OutputFile, check_outputs

_CHECKSUM_ROOM = 200


class SigmfWriter:
    """The metadata is written first, so the pair of files is valid at any moment. `close` adds the checksum."""

    def __init__(
        self,
        path: Path,
        datatype: Datatype,
        sample_rate: float,
        channels: int,
        *,
        fields: dict[str, Any] | None = None,
        center_frequency: float | None = None,
        overwrite: bool = False,
    ) -> None:
        if not path.name:
            raise UserError(f"cannot write {path}: it is a folder. Give the recording a name")
        names = get_sigmf_filenames(path)
        self.metadata_path, self.data_path = names["meta_fn"], names["data_fn"]
        check_outputs([self.metadata_path, self.data_path], overwrite)
        self._datatype = datatype
        self._checksum = hashlib.sha512()
        self._hashed_bytes = 0
        core = {"core:datatype": datatype.name, "core:sample_rate": float(sample_rate), "core:num_channels": channels}
        self._metadata = SigMFFile(global_info={**core, **(fields or {})})
        self._metadata.add_capture(0, {} if center_frequency is None else {"core:frequency": center_frequency})
        self._metadata.validate()
        self._metadata_file = OutputFile(self.metadata_path, overwrite)
        self._data_file = OutputFile(self.data_path, overwrite)
        # Spaces keep room for the checksum, which a full disk could otherwise refuse.
        self._metadata_file.append(self._metadata.dumps().encode() + b" " * _CHECKSUM_ROOM + b"\n")

    def write(self, samples: np.ndarray) -> None:
        """`samples`: [channels, n], within -1 to 1 for an integer datatype."""
        raw = self._datatype.encode(samples)
        self._data_file.append(raw)
        self._checksum.update(raw)
        self._hashed_bytes += len(raw)

    def close(self) -> None:
        self._data_file.close()
        if self._hashed_bytes == self.data_path.stat().st_size:  # Ctrl-C can fall between writing and hashing
            self._metadata.set_global_field("core:sha512", self._checksum.hexdigest())
            self._metadata_file.replace_start(self._metadata.dumps().encode())
        self._metadata_file.close()
