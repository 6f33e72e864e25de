"""Compiled loops, and the spans of work that they take."""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import intrinsic
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled(function: Function) -> Function:
    """Compile a function that may allocate, and runs without the interpreter's lock."""
    return _cached(function, nogil=True)


def kernel(function: Function) -> Function:
    """Compile a loop that allocates nothing and runs without the interpreter's lock.

    Reference counting is off, because threads would contend for the counts of shared arrays.
    """
    return _cached(function, **_OPTIONS)


def inlined(function: Function) -> Function:
    """Compile a function into the kernels that call it. Passing arrays costs more than its work."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def _cached(function: Function, **options: Any) -> Function:
    """numba stamps its cache with the function's own file, though callees are compiled into it."""
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError):  # There is nowhere to write the cache.
        stored = FunctionCache(function)
        stored._cache_file = IndexDataCacheFile(
            stored.cache_path, stored._impl.filename_base, code_digest(function.__module__)
        )
        dispatcher._cache = stored
    return cast(Function, dispatcher)


@cache
def code_digest(module: str) -> str:
    """Of a loaded module's source, and that of every module of its package that it reaches."""
    sources: dict[str, str] = {}
    waiting, package = [module], module.partition(".")[0]
    while waiting:
        name = waiting.pop()
        path = getattr(sys.modules.get(name), "__file__", None)
        if path is None or name in sources or name.partition(".")[0] != package:
            continue
        sources[name] = Path(path).read_text(encoding="utf-8")
        for origin, names in _IMPORT.findall(sources[name]):
            waiting += [origin, *(f"{origin}.{each}" for each in re.findall(r"\w+", names))]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


def _count_bits(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.uint64), generate


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        shape = cgutils.ir.FunctionType(
            cgutils.ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3]
        )
        call = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(call, [address, *(cgutils.int32_t(flag) for flag in (0, 3, 1))])

    return numba.void(array, numba.int64), generate


count_bits: Callable[[Any], int] = intrinsic(_count_bits)
# Start to load an array's element, by its flat index, so that loads from memory overlap.
prefetch: Callable[[Array, Any], None] = intrinsic(_prefetch)


def spans(length: int, size: int) -> list[slice]:
    """Consecutive slices that cover a length. They depend on the data, never on the threads."""
    return [slice(start, min(start + size, length)) for start in range(0, max(length, 1), size)]


def distinct(integers: Array, kind: Literal["quicksort", "stable"] = "quicksort") -> Array:
    """The distinct values in order. It sorts in place, which is far faster than `np.unique`."""
    integers.sort(kind=kind)
    new = np.ones(len(integers), bool)
    np.not_equal(integers[1:], integers[:-1], out=new[1:])
    return integers[new]
