"""The scheduler's buffers as NumPy arrays. The gateway's own way defines a new class for each port of each call."""

import ctypes
import sys
from typing import Any

import numpy as np

_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_memory_from: Any = (ctypes.c_char * (sys.maxsize // 2)).from_address  # one type serves every length


def as_array(capsule: Any, item_type: np.dtype, count: int) -> np.ndarray:
    """A view of `count` items, valid for one call."""
    return np.frombuffer(_memory_from(_address_in(capsule, None)), item_type, count)
