"""Keeps BLAS to one thread while a filter is designed."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

# The limit is the whole process's, and threadpoolctl lets only the thread that set it lift it. So users take turns.
_lock = threading.RLock()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_threaded() -> Iterator[None]:
    """On matrices this small, more threads only spin, and make the rounding depend on the number of cores."""
    with _lock, _controller().limit(limits=1, user_api="blas"):
        yield
