"""Gives a finished task's memory back to the system, so that a run peaks no higher than a stage."""

import ctypes
import gc
from contextlib import suppress


def release_memory() -> None:
    """The GNU C library keeps freed blocks for the thread that made them, until it is told."""
    gc.collect(1)
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
