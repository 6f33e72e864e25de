"""Independent jobs on several processes, with the same results however many there are."""

import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing import get_context
from typing import Any, TypeVar

from undercount.cores import usable_cores
from undercount.errors import InputError

_Result = TypeVar("_Result")

# A sum can depend on how it is split among threads, so every worker has exactly one.
_THREAD_LIMITS = (
    "POLARS_MAX_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
)

_job: Callable[[int], Any]


def run_jobs(
    job: Callable[[int], _Result],
    count: int,
    processes: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[_Result]:
    """The results of `job(1)` to `job(count)`. The job is pickled, once for each process."""
    results: list[_Result] = []
    workers = max(1, min(count, processes or usable_cores()))
    with _one_thread_each():
        pool = ProcessPoolExecutor(workers, get_context("spawn"), _start_worker, (job,))
        try:
            for result in pool.map(_run, range(1, count + 1)):
                results.append(result)
                if progress is not None:
                    progress(len(results), count)
        except BrokenProcessPool:
            raise InputError(
                "A process was killed, most likely for want of memory. Try fewer --processes."
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)
    return results


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """Libraries read their limits on import, so workers must inherit them."""
    before = {name: os.environ[name] for name in _THREAD_LIMITS if name in os.environ}
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    try:
        yield
    finally:
        for name in _THREAD_LIMITS:
            del os.environ[name]
        os.environ.update(before)


def _start_worker(job: Callable[[int], Any]) -> None:
    global _job
    _job = job
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl+C ends a worker without a traceback


def _run(number: int) -> Any:
    return _job(number)
