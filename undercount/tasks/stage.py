"""Makes a Prefect task of a function, whose result is stored and passed on by reference."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, TypeVarTuple, cast

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.states import Completed

from undercount.cores import usable_cores
from undercount.errors import InputError
from undercount.results.cache import Stored, code_version, digest_of, entry_name
from undercount.results.folder import ResultsFolder
from undercount.tasks.errors import RETRY_DELAYS, guarded, is_transient
from undercount.tasks.process import release_memory, use_one_blas_thread

Args = TypeVarTuple("Args")
R = TypeVar("R")

_LONG_TASK = 0.3  # seconds. A shorter one cannot have filled much memory


class Job:
    """One call of a stage. It is no dataclass, since Prefect would search its settings."""

    def __init__(
        self,
        folder: ResultsFolder,
        title: str,
        arguments: tuple[Any, ...],
        screen: Callable[[str], str],
    ) -> None:
        self.folder, self.title, self.arguments, self.screen = folder, title, arguments, screen
        self.code = code_version()

    def parameters(self) -> dict[str, Any]:
        """The task's parameters. Prefect draws the flow's graph from `inputs`."""
        given = (one if isinstance(one, tuple | list) else (one,) for one in self.arguments)
        inputs = [member for one in given for member in one if isinstance(member, Stored)]
        return {"job": self, "inputs": inputs}


@dataclass(frozen=True)
class Done(Generic[R]):
    result: Stored[R]
    seconds: float
    cached: bool


class Stage(Generic[*Args, R]):
    """A task that is run only if the cache lacks its result for these arguments and this code."""

    def __init__(self, function: Callable[[*Args], R], *, always: bool = False) -> None:
        self.name = function.__name__.replace("_", " ")
        self._prefix = prefix = function.__name__

        # Unquoted, the type would be a new pydantic class, which Dask sends with every task and
        # which pydantic 2.10 cannot unpickle.
        def work(job: Job, inputs: list[Stored[Any]]) -> "State[Done[R]]":
            start = time.perf_counter()
            with guarded(job.folder.confidential, job.screen):
                _refuse_other_machine(job)
                use_one_blas_thread()
                cache = job.folder.cache
                key = None if always else digest_of(job.code, job.arguments)
                found = cache.find(prefix, key) if key else None
                result = found or cache.put(prefix, key, function(*job.arguments))
            if time.perf_counter() - start > _LONG_TASK:
                release_memory()
            done = Done(result, time.perf_counter() - start, cached=found is not None)
            return Completed(name="Cached" if found else "Completed", data=done)

        work.__qualname__ = function.__qualname__
        self.task: Task[..., Any] = Task(
            work,
            name=self.name,
            description=function.__doc__,
            task_run_name="{job.title}",
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=len(RETRY_DELAYS),
            retry_delay_seconds=RETRY_DELAYS,
            retry_condition_fn=is_transient,
        )

    def is_kept(self, folder: ResultsFolder, *arguments: *Args) -> bool:
        """Whether the cache has an entry for these arguments."""
        return (folder.cache.folder / self._entry(arguments)).is_dir()

    def is_current(self, stored: Stored[R], *arguments: *Args) -> bool:
        """Whether a result is the one that these arguments would find in the cache."""
        return stored.name == self._entry(arguments)

    def _entry(self, arguments: tuple[Any, ...]) -> str:
        return entry_name(self._prefix, digest_of(code_version(), arguments))


def stage(function: Callable[[*Args], R]) -> Stage[*Args, R]:
    return Stage(function)


def observation(function: Callable[[*Args], R]) -> Stage[*Args, R]:
    """A stage that looks outside the cache, and so always runs."""
    return Stage(function, always=True)


def _refuse_other_machine(job: Job) -> None:
    if not job.folder.cache.folder.is_dir():
        raise InputError(
            f"A task cannot see {job.folder.cache.folder}. Every Dask worker must have the results "
            "folder at that same path, and run as the same user."
        )
    if code_version() != job.code:
        raise InputError(
            "A Dask worker has another version of undercount or of its libraries, which could "
            "give other figures. Install the same lock file everywhere, and restart the workers."
        )


_sharing = threading.Lock()
_shared: dict[str, object] = {}
_MOST_SHARED = 2  # as many as one task takes


def threads_each(tasks: int) -> int:
    """The cores that are left for each task of a fan-out, if all run on this machine."""
    return max(usable_cores() // tasks, 1)


def load_shared(stored: Stored[R]) -> R:
    """Load what all the tasks of a fan-out need, once in each process."""
    with _sharing:
        if stored.digest not in _shared:
            if len(_shared) == _MOST_SHARED:
                del _shared[next(iter(_shared))]
            _shared[stored.digest] = stored.load()
        return cast(R, _shared[stored.digest])


def forget_shared() -> None:
    with _sharing:
        _shared.clear()
