"""Telling the C library to keep the memory that the receiver frees."""

import ctypes
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_KEPT_BYTES = 32 << 20  # the most that glibc takes as a mapping threshold


@cache
def keep_freed_memory() -> None:
    """Each batch makes and frees arrays of some megabytes. Handed back to the system, they would fault in anew.

    It holds for the whole process, so only whole receivers ask for it. Without glibc it does nothing.
    """
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        for parameter in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):
            mallopt(parameter, _KEPT_BYTES)
