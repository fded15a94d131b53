"""Decoded blocks and receiver events as GNU Radio messages."""

import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from functools import lru_cache
from operator import attrgetter
from typing import Any

import pmt
from gnuradio.rcsmld.base import Block
from gnuradio.rcsmld.pmt_bytes import bytes_from_pmt, bytes_to_pmt
from gnuradio.rcsmld.tags import cached_long

from rcsmld.errors import UserError
from rcsmld.lte.framing import Reassembler
from rcsmld.lte.grant import SI_RNTI
from rcsmld.receiver.events import CellFound, ChannelQuality, Dropped, Event, Gap, LockLost, Notice, Tracking
from rcsmld.receiver.records import BlockSummary, DecodedBlock

BLOCK_PORTS = ("pdus", "results", "packets", "summaries")
_PDUS, _RESULTS, _PACKETS, _SUMMARIES = map(pmt.intern, BLOCK_PORTS)
_STATUS, _SFN, _SUBFRAME = map(pmt.intern, ("status", "sfn", "subframe"))
_EVENT_TYPES = {
    "cell": CellFound,
    "tracking": Tracking,
    "lock_lost": LockLost,
    "gap": Gap,
    "dropped": Dropped,
    "quality": ChannelQuality,
    "notice": Notice,
}
_EVENT_NAMES = {kind: name for name, kind in _EVENT_TYPES.items()}
_FIELDS = ("rnti", "harq_id", "index", "codeword", "layers", "mcs", "rv", "size_bits", "transmissions", "repeat")
_summarise = attrgetter(*BlockSummary._fields)

Subscriber = Callable[[DecodedBlock | Event], None]


def block_to_pdu(block: DecodedBlock) -> Any:
    """The payload is empty where the CRC failed."""
    meta = _steady_metadata(block.crc_ok, *(getattr(block, name) for name in _FIELDS))
    meta = pmt.dict_add(meta, _SUBFRAME, cached_long(block.tti % 10))
    return pmt.cons(pmt.dict_add(meta, _SFN, cached_long(block.tti // 10)), bytes_to_pmt(block.payload or b""))


@lru_cache(maxsize=1024)
def _steady_metadata(crc_ok: bool, *values: Any) -> Any:
    return pmt.to_pmt(dict(zip(_FIELDS, values, strict=True), crc_ok=crc_ok))


def block_from_pdu(pdu: Any, with_payload: bool = True) -> DecodedBlock:
    """Without the payload, that of a block that passed is empty."""
    try:
        meta = pmt.car(pdu)
        sfn, subframe = (pmt.to_long(pmt.dict_ref(meta, key, pmt.PMT_NIL)) for key in (_SFN, _SUBFRAME))
        crc_ok, fields = _read_metadata(pmt.dict_delete(pmt.dict_delete(meta, _SFN), _SUBFRAME))
        payload = bytes_from_pmt(pmt.cdr(pdu)) if crc_ok and with_payload else b""
        return DecodedBlock(10 * sfn + subframe, payload=payload if crc_ok else None, **fields)
    except (ValueError, TypeError, KeyError, RuntimeError):
        raise UserError("got a message that is not from the pdus or results port of a decoder or receiver") from None


@lru_cache(maxsize=1024)
def _read_metadata(steady: Any) -> tuple[bool, dict[str, Any]]:
    """Cached by identity: what is left of a PDU's metadata is the very object that `_steady_metadata` keeps."""
    meta = pmt.to_python(steady)
    return meta["crc_ok"], {name: meta[name] for name in _FIELDS}


def summaries_to_pmt(blocks: Sequence[DecodedBlock]) -> Any:
    numbers = [number for block in blocks for number in _summarise(block)]
    return pmt.init_s32vector(len(numbers), numbers)


def blocks_in(message: Any) -> Sequence[DecodedBlock | BlockSummary]:
    """Those of a message from `summaries`, or the one from `results`, without its payload."""
    width = len(BlockSummary._fields)
    if not pmt.is_s32vector(message) or pmt.length(message) % width:
        return [block_from_pdu(message, with_payload=False)]
    numbers = pmt.s32vector_elements(message)
    return [BlockSummary._make(numbers[start : start + width]) for start in range(0, len(numbers), width)]


def event_to_pmt(event: Event) -> Any:
    return pmt.to_pmt({"type": _EVENT_NAMES[type(event)], **{k: _plain(v) for k, v in asdict(event).items()}})


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value


def event_from_pmt(message: Any) -> Event:
    try:
        fields = pmt.to_python(message)
        return _EVENT_TYPES[fields.pop("type")](**fields)
    except (ValueError, TypeError, KeyError, AttributeError):
        raise UserError("got a message that is not from a status port") from None


class Outlet:
    """Publishes on the message ports of `block`, and to Python subscribers. Nothing is built for an open port."""

    def __init__(self, block: Block, ports: Iterable[str]) -> None:
        self._block = block
        for name in ports:
            block.message_port_register_out(pmt.intern(name))
        self._subscribers: list[Subscriber] = []
        self._after_batch: list[Callable[[], None]] = []
        self._reassembler = Reassembler()
        self._lock = threading.Lock()  # the blocks of a receiver share one outlet

    def subscribe(self, subscriber: Subscriber, after_batch: Callable[[], None] | None = None) -> None:
        self._subscribers.append(subscriber)
        if after_batch:
            self._after_batch.append(after_batch)

    def publish_events(self, events: Iterable[Event]) -> None:
        with self._lock:
            for event in events:
                if self._is_connected(_STATUS):
                    self._block.message_port_pub(_STATUS, event_to_pmt(event))
                for subscriber in self._subscribers:
                    subscriber(event)
            self._end_batch()

    def publish_blocks(self, blocks: Sequence[DecodedBlock]) -> None:
        if not blocks:
            return
        send = self._block.message_port_pub
        pdus, results, packets = map(self._is_connected, (_PDUS, _RESULTS, _PACKETS))
        with self._lock:
            if self._is_connected(_SUMMARIES):
                send(_SUMMARIES, summaries_to_pmt(blocks))
            for block in blocks:
                is_new = block.crc_ok and not block.repeat
                if results or (pdus and is_new):
                    pdu = block_to_pdu(block)
                    send(_RESULTS, pdu)
                    if is_new:
                        send(_PDUS, pdu)
                if packets and is_new and block.rnti != SI_RNTI:
                    for packet in self._reassembler.push(block.payload or b""):
                        send(_PACKETS, pmt.cons(pmt.make_dict(), bytes_to_pmt(packet)))
                for subscriber in self._subscribers:
                    subscriber(block)
            self._end_batch()

    def _end_batch(self) -> None:
        for function in self._after_batch:
            function()

    def _is_connected(self, port: Any) -> bool:
        return not pmt.is_null(self._block.message_subscribers(port))
