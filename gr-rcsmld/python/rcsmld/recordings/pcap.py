"""Transport blocks as a MAC-LTE capture for Wireshark.

Each packet is an "exported PDU" that names its own dissector, mac-lte-framed. The usual alternatives, a user link
type or UDP with a heuristic, both need a change to Wireshark's preferences.
"""

import os
import struct

from rcsmld.lte.cell import TTI_PERIOD
from rcsmld.lte.grant import SI_RNTI
from rcsmld.receiver.events import Event
from rcsmld.receiver.records import DecodedBlock
from rcsmld.recordings.output_file import OutputFile

_LINKTYPE_EXPORTED_PDU = 252
_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 1 << 18, _LINKTYPE_EXPORTED_PDU)
_DISSECTOR_NAME_TAG = 12
_EXPORT_HEADER = struct.pack(">HH16sI", _DISSECTOR_NAME_TAG, 16, b"mac-lte-framed", 0)
_FDD, _DOWNLINK = 1, 1
_C_RNTI_TYPE, _SI_RNTI_TYPE = 3, 4
_PAYLOAD_TAG, _RNTI_TAG, _FRAME_TAG = 1, 2, 4


class PcapWriter:
    """A packet's time is that of its subframe, counted from the SFN 0 before the first packet."""

    def __init__(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        self._file = OutputFile(path, overwrite)
        self._file.append(_FILE_HEADER)
        self._milliseconds: int | None = None

    def add(self, item: DecodedBlock | Event) -> None:
        """Takes whatever a receiver gives, and writes each block that has passed for the first time."""
        if isinstance(item, DecodedBlock) and item.payload is not None and not item.repeat:
            self.write(item.tti, item.rnti, item.payload)

    def write(self, tti: int, rnti: int, payload: bytes) -> None:
        """One DL-SCH transport block."""
        rnti_type = _SI_RNTI_TYPE if rnti == SI_RNTI else _C_RNTI_TYPE
        sfn, subframe = divmod(tti, 10)
        context = struct.pack(
            ">BBBBHBHB", _FDD, _DOWNLINK, rnti_type, _RNTI_TAG, rnti, _FRAME_TAG, sfn << 4 | subframe, _PAYLOAD_TAG
        )
        packet = _EXPORT_HEADER + context + payload
        previous = tti if self._milliseconds is None else self._milliseconds
        self._milliseconds = previous + (tti - previous) % TTI_PERIOD
        seconds, milliseconds = divmod(self._milliseconds, 1000)
        self._file.append(struct.pack("<IIII", seconds, 1000 * milliseconds, len(packet), len(packet)) + packet)

    def close(self) -> None:
        self._file.close()
