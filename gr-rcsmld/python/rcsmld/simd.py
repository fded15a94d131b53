"""Which SIMD instruction set the kernels run on."""

from collections.abc import Iterator
from contextlib import contextmanager

import rcsmld._simd as _simd
from rcsmld.errors import UserError


def targets() -> list[str]:
    """The targets that are built and that this CPU runs. The first is the fastest, and the default."""
    return _simd.targets()


@contextmanager
def using_target(name: str) -> Iterator[None]:
    """Run every kernel of this process on the named target."""
    if name not in targets():
        raise UserError(f"SIMD target {name!r} is not available here; choose from {', '.join(targets())}")
    _simd.select(targets().index(name))
    try:
        yield
    finally:
        _simd.select(0)
