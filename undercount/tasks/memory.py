"""Gives a finished task's memory back to the system, so that a run peaks no higher than a stage."""

import ctypes
import gc
from contextlib import suppress

# glibc's mallopt: the size from which a block is mapped, and so returned as soon as it is freed,
# and the free space that the heap may keep. Left alone they rise to 32 and 64 MB for each thread.
_LIMITS = {-3: 4 << 20, -1: 16 << 20}


def release_memory() -> None:
    """The GNU C library keeps freed blocks for the thread that made them, until it is told."""
    gc.collect(1)
    with suppress(AttributeError, OSError, TypeError):
        library = ctypes.CDLL(None)
        library.malloc_trim(0)
        for parameter, size in _LIMITS.items():
            library.mallopt(parameter, size)
