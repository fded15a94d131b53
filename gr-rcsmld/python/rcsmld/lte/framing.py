"""Users' packets in transport blocks: `PacketQueue` packs them, and `Reassembler` gets them back.

A block is a MAC PDU with one SDU, on logical channel 10. Numbers are big-endian:

    0x0A 0x52, version (1 byte), count of fragments (1 byte), the fragments, zeros up to the end
    fragment: packet number, packet length, offset, fragment length (2 bytes each), then the data

A fragment says where it belongs, so blocks may arrive in any order, as they do with HARQ.
"""

import hashlib
import struct
from collections import deque

from rcsmld.errors import UserError

__all__ = ["MAX_PACKET_BYTES", "MIN_BLOCK_BYTES", "PacketQueue", "Reassembler", "random_block"]

_MARK = b"\x0a\x52"
_VERSION = 1
_BLOCK_HEADER = struct.Struct(">2sBB")
_FRAGMENT_HEADER = struct.Struct(">4H")
_MAX_FRAGMENTS = 255
_MAX_QUEUED_BYTES = 64 << 20
# Longer than HARQ can hold a block back, and too short for packet numbers to come round.
_PATIENCE_BLOCKS = 256

MAX_PACKET_BYTES = 65_535
MIN_BLOCK_BYTES = _BLOCK_HEADER.size + _FRAGMENT_HEADER.size + 1


def random_block(seed: int, subframe_count: int, index: int, n_bytes: int) -> bytes:
    """Filler that depends on the arguments alone, on every platform, and is never taken for packets."""
    block = hashlib.shake_128(b"%d/%d/%d" % (seed, subframe_count, index)).digest(n_bytes)
    return b"\0" + block[1:] if block.startswith(_MARK) else block


class PacketQueue:
    """Packets go out in order: several to a block where they fit, and split over blocks where they do not."""

    def __init__(self) -> None:
        self._packets: deque[bytes] = deque()
        self._number = 0  # of the first packet
        self._offset = 0  # how much of it has gone
        self.queued_bytes = 0

    def __len__(self) -> int:
        return len(self._packets)

    def append(self, packet: bytes) -> None:
        if len(packet) > MAX_PACKET_BYTES:
            raise UserError(f"a payload may hold at most {MAX_PACKET_BYTES} bytes, not {len(packet)}")
        if self.queued_bytes + len(packet) > _MAX_QUEUED_BYTES:
            raise UserError(f"{_MAX_QUEUED_BYTES >> 20} MiB of payloads are waiting: they come faster than the link")
        self._packets.append(packet)
        self.queued_bytes += len(packet)

    def next_block(self, n_bytes: int) -> bytes | None:
        """None if nothing waits, or the block is too small to hold any of it."""
        fragments: list[bytes] = []
        room = n_bytes - _BLOCK_HEADER.size
        while self._packets and room > _FRAGMENT_HEADER.size and len(fragments) < _MAX_FRAGMENTS:
            packet = self._packets[0]
            data = packet[self._offset : self._offset + room - _FRAGMENT_HEADER.size]
            fragments.append(_FRAGMENT_HEADER.pack(self._number, len(packet), self._offset, len(data)) + data)
            room -= len(fragments[-1])
            self.queued_bytes -= len(data)
            self._offset += len(data)
            if self._offset == len(packet):
                self._packets.popleft()
                self._number, self._offset = (self._number + 1) & 0xFFFF, 0
        if not fragments:
            return None
        return _BLOCK_HEADER.pack(_MARK, _VERSION, len(fragments)) + b"".join(fragments) + bytes(room)


class Reassembler:
    """Give it the payload of each block that passed its CRC, once. A packet with a fragment lost never comes out."""

    def __init__(self) -> None:
        self._blocks = 0
        # By packet number and length: the block last heard in, and the data by offset.
        self._partial: dict[tuple[int, int], tuple[int, dict[int, bytes]]] = {}

    def push(self, block: bytes) -> list[bytes]:
        """The packets that this block completes. A block of other data gives none."""
        self._blocks += 1
        self._partial = {key: kept for key, kept in self._partial.items() if self._blocks - kept[0] < _PATIENCE_BLOCKS}
        packets = []
        for number, length, offset, data in _fragments(block):
            _, pieces = self._partial.pop((number, length), (0, {}))
            pieces[offset] = data
            if sum(map(len, pieces.values())) == length:
                packets.append(b"".join(pieces[start] for start in sorted(pieces)))
            else:
                self._partial[number, length] = self._blocks, pieces
        return packets


def _fragments(block: bytes) -> list[tuple[int, int, int, bytes]]:
    """(packet number, packet length, offset, data) of each; none unless the whole block is well formed."""
    if len(block) < MIN_BLOCK_BYTES or not block.startswith(_MARK):
        return []
    _, version, count = _BLOCK_HEADER.unpack_from(block)
    if version != _VERSION:
        raise UserError(f"payloads are framed in version {version}, and this release reads {_VERSION}: upgrade it")
    fragments, position = [], _BLOCK_HEADER.size
    for _ in range(count):
        start = position + _FRAGMENT_HEADER.size
        if start > len(block):
            return []
        number, length, offset, size = _FRAGMENT_HEADER.unpack_from(block, position)
        position = start + size
        if position > len(block) or offset + size > length:
            return []
        fragments.append((number, length, offset, block[start:position]))
    return fragments
