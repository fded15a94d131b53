"""The scheduler's buffers as NumPy arrays. The gateway's own way defines a new class for each port of each call."""

import ctypes
from typing import Any

import numpy as np

_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class _Memory:
    __slots__ = ("__array_interface__",)

    def __init__(self, interface: dict[str, Any]) -> None:
        self.__array_interface__ = interface


def as_array(capsule: Any, item_type: np.dtype, count: int) -> np.ndarray:
    """A view of `count` items, valid for one call."""
    data, shape = (_address_in(capsule, None), False), (count, *item_type.shape)
    return np.asarray(_Memory({"data": data, "typestr": item_type.base.str, "shape": shape, "version": 3}))
