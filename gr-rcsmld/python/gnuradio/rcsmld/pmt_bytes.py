"""Bytes to and from a u8vector, through PMT's wire format: the bindings convert one Python integer at a time."""

import struct
from typing import Any

import pmt

_HEADER = struct.Struct(">BBIBx")  # uniform vector, of u8, length, one byte of padding


def bytes_to_pmt(data: bytes) -> Any:
    return pmt.deserialize_str(_HEADER.pack(0x0A, 0x00, len(data), 1) + data)


def bytes_from_pmt(vector: Any) -> bytes:
    if not pmt.is_u8vector(vector):
        raise TypeError("not a u8vector")
    return pmt.serialize_str(vector)[_HEADER.size :]
