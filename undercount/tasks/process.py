"""Settings of the process in which tasks run, be it the flow's or a Dask worker's."""

import ctypes
import gc
from contextlib import suppress
from functools import cache
from importlib import import_module

from threadpoolctl import threadpool_limits

# glibc's mallopt: the size from which a block is mapped, and so returned as soon as it is freed,
# and the free space that the heap may keep. Left alone they rise to 32 and 64 MB for each thread.
_LIMITS = {-3: 4 << 20, -1: 16 << 20}


@cache
def use_one_blas_thread() -> None:
    """Our matrices are too small to gain from more, and the last digits would follow the cores."""
    import_module("scipy.linalg")  # which has its own copy of the library
    threadpool_limits(1, "blas")


def release_memory() -> None:
    """The GNU C library keeps freed blocks for the thread that made them, until it is told."""
    gc.collect(1)
    with suppress(AttributeError, OSError, TypeError):
        library = ctypes.CDLL(None)
        library.malloc_trim(0)
        for parameter, size in _LIMITS.items():
            library.mallopt(parameter, size)
