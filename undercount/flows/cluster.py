"""Sends a run's fan-outs to a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from prefect.task_runners import TaskRunner

from undercount.errors import InputError
from undercount.flows.runtime import progress_log


@contextmanager
def cluster(address: str) -> Iterator[TaskRunner[Any]]:
    try:
        from distributed import KilledWorker
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError('A cluster needs the extra: pip install "undercount[dask]".') from None

    with DaskTaskRunner(address=address) as runner:
        progress_log.info(f"Waiting for a worker of the Dask scheduler at {address}")
        try:
            runner.client.wait_for_workers(1)
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and "
                "give the address that it prints, like tcp://host:8786."
            ) from None
        # The workers load the package while the lists are read. A fault shows in their first task.
        _loading = [
            runner.client.submit(_import_tasks, workers=one, allow_other_workers=True, pure=False)
            for one in runner.client.nthreads()
        ]
        try:
            yield runner
        except KilledWorker:
            raise InputError(
                "A task killed every Dask worker that tried it, most likely for want of memory. "
                "Give the workers more, and run again: the finished stages are kept."
            ) from None
        except CancelledError:
            raise InputError(
                f"The Dask scheduler at {address} went away. Restart it, and run again: the "
                "finished stages are kept."
            ) from None


def _import_tasks() -> None:
    import_module("undercount.flows.coverage")
