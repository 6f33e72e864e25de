"""One run of a flow: it holds the folder, calls the tasks, and keeps account of them."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar, TypeVarTuple

from prefect import get_run_logger
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from undercount.checks import Check
from undercount.cores import usable_cores
from undercount.disclosure.control import control_checks
from undercount.errors import GateError
from undercount.expectations.gate import enforce
from undercount.flows.alerts import failed_calls
from undercount.flows.crashes import attended
from undercount.flows.forecast import Pace, with_time_left
from undercount.flows.runtime import progress_log
from undercount.quoting import screened
from undercount.records import Records
from undercount.results.cache import Stored
from undercount.results.folder import SHEETS, ResultsFolder, default_folder
from undercount.results.manifest import Timing
from undercount.results.publish import recover, refuse_without_links
from undercount.study.labels import screen_for
from undercount.study.load import load_study
from undercount.study.settings import Study
from undercount.tasks import monitor
from undercount.tasks.errors import guarded
from undercount.tasks.stage import Done, Job, Stage, forget_shared

Args = TypeVarTuple("Args")
R = TypeVar("R")

_SECONDS_BETWEEN_NEWS = 3


@dataclass(frozen=True)
class Pending(Generic[R]):
    """A task that has been sent."""

    result: Callable[[], Stored[R]]  # waits for it


@dataclass
class Run:
    path: Path  # of the study file
    study: Study
    folder: ResultsFolder
    workers: TaskRunner[Any]
    has_cluster: bool
    pace: Pace = field(default_factory=Pace)
    checks: list[Check] = field(default_factory=list)  # after disclosure control
    notes: list[str] = field(default_factory=list)
    timings: list[Timing] = field(default_factory=list)
    used: set[str] = field(default_factory=set)
    screen: Callable[[str], str] = str  # through which every message passes, once there are lists

    def protect(self, lists: Stored[tuple[Records, ...]]) -> None:
        """Keep these lists' values out of all that the run and its tasks say from now on."""
        self.screen = screen_for(self.study, lists.load, gated=True)

    @property
    def sizes(self) -> Mapping[str, int]:
        """The records of each list, once they have been read."""
        return self.pace.sizes

    def do(self, stage: Stage[*Args, R], subject: str, *arguments: *Args) -> Stored[R]:
        """Run one task here, where the users' own files are."""
        job = self._job(stage.name, subject, arguments)
        progress_log.info(with_time_left(job.title, self.pace.seconds(stage.name, subject)))
        done = stage.task(**job.parameters(), return_state=True).result()
        forget_shared()
        if not done.cached:
            self.pace.observe(stage.name, subject, done.seconds)
        return self._record(stage.name, job, done, on_cluster=False)

    def send(self, stage: Stage[*Args, R], subject: str, *arguments: *Args) -> Pending[R]:
        """Start a task on the cluster.

        Without one it runs when it is awaited, since two at once might not fit in memory.
        """
        if not self.has_cluster:
            return Pending(cache(lambda: self.do(stage, subject, *arguments)))
        job = self._job(stage.name, subject, arguments)
        future = self.workers.submit(stage.task, job.parameters())

        def wait() -> Stored[R]:
            progress_log.info(with_time_left(job.title, self.pace.seconds(stage.name, subject)))
            done = future.result()
            if not done.cached:
                self.pace.observe(stage.name, subject, done.seconds)
            return self._record(stage.name, job, done, on_cluster=True)

        return Pending(cache(wait))

    def fan_out(
        self, stage: Stage[*Args, R], work: Mapping[str, tuple[*Args]]
    ) -> tuple[Stored[R], ...]:
        """Run a task for each subject, on this machine's cores or on the cluster."""
        jobs = [self._job(stage.name, subject, arguments) for subject, arguments in work.items()]
        futures = [self.workers.submit(stage.task, job.parameters()) for job in jobs]
        results: list[Stored[R]] = []
        start, told = time.monotonic(), -float("inf")
        for subject, job, future in zip(work, jobs, futures, strict=True):
            if (now := time.monotonic()) - told > _SECONDS_BETWEEN_NEWS:
                left = self.pace.seconds(stage.name, subject)
                if len(results) > 1:  # the first may have ended with others beside it
                    left = (now - start) / len(results) * (len(jobs) - len(results))
                progress_log.info(with_time_left(job.title, left))
                told = now
            results.append(self._record(stage.name, job, future.result(), self.has_cluster))
        forget_shared()
        return tuple(results)

    def keep(self, name: str, value: R) -> Stored[R]:
        """Store a value that no task made, so that tasks can take it."""
        stored: Stored[R] = self.folder.cache.put(name, None, value)
        self.used.add(stored.name)
        return stored

    def gate(self, found: Stored[Sequence[Check]], *, final: bool = True) -> None:
        """Stop if a check says so. Checks that a later gate repeats are not final."""
        checks = control_checks(
            [replace(check, detail=self.screen(check.detail)) for check in found.load()], self.study
        )
        stopped = [check for check in checks if check.outcome == "stopped"]
        if final or stopped:
            self.checks += checks
        if stopped:
            monitor.show_gates(self.study.name, self.checks)
            monitor.announce_stop(self.study.name, stopped)
        enforce(checks)

    def say(self, text: str) -> None:
        """News that should stay on the terminal, where progress is overwritten."""
        get_run_logger().info(text)
        progress_log.warning(text)

    def note(self, text: str) -> None:
        text = self.screen(text)
        get_run_logger().info(text)
        self.notes.append(text)

    def reading(self, *sections: str) -> Study:
        """The study as one stage sees it, so that no other section's change reruns that stage."""
        study = self.study.model_copy(
            update={"rematch": self.study.rematch.model_copy(update=dict.fromkeys(SHEETS.values()))}
        )
        others = {
            name: info.default
            for name, info in Study.model_fields.items()
            if not info.is_required() and name not in sections
        }
        return study.model_copy(update=others)

    def _job(self, stage: str, subject: str, arguments: tuple[Any, ...]) -> Job:
        return Job(self.folder, f"{stage}: {subject}" if subject else stage, arguments, self.screen)

    def _record(self, stage: str, job: Job, done: Done[R], on_cluster: bool) -> Stored[R]:
        seconds = round(done.seconds, 3)
        self.timings.append(
            Timing(
                stage=stage,
                task=job.title,
                seconds=seconds,
                cached=done.cached,
                on_cluster=on_cluster,
            )
        )
        self.used.add(done.result.name)
        return done.result


@contextmanager
def start_run(study: str, out: str | None, dask: str | None) -> Iterator[Run]:
    path = Path(study).expanduser().absolute()
    folder = ResultsFolder(default_folder(path, Path(out) if out else None))
    name = path.stem
    try:
        with guarded(folder.confidential):
            name = load_study(path).name
            undelivered = failed_calls(name)
            for fault in undelivered:
                get_run_logger().warning(fault)
            with folder.locked(_say), attended(folder, name, _say), _workers(dask) as workers:
                refuse_without_links(folder)
                recover(folder)
                # The study may have been corrected while this run waited for the folder.
                run = Run(path, load_study(path), folder, workers, bool(dask), notes=undelivered)
                with screened(lambda text: run.screen(text)):
                    yield run
    except GateError:
        raise
    except Exception:
        monitor.announce_failure(name)
        raise
    finally:
        forget_shared()


def _say(text: str) -> None:
    get_run_logger().info(text)
    progress_log.info(text)


def _workers(dask: str | None) -> AbstractContextManager[TaskRunner[Any]]:
    if dask:
        from undercount.flows.cluster import cluster

        return cluster(dask)
    return ThreadPoolTaskRunner(max_workers=usable_cores())
