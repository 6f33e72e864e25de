"""One run of a flow: it holds the folder, calls the tasks, and keeps account of them."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar, TypeVarTuple

from prefect import get_run_logger
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from undercount.checks import Check
from undercount.cores import usable_cores
from undercount.disclosure.control import control_checks
from undercount.errors import GateError
from undercount.expectations.gate import enforce
from undercount.flows.alerts import failed_calls
from undercount.flows.crashes import attended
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


@dataclass
class Run:
    path: Path  # of the study file
    study: Study
    folder: ResultsFolder
    workers: TaskRunner[Any]
    checks: list[Check] = field(default_factory=list)  # after disclosure control
    notes: list[str] = field(default_factory=list)
    timings: list[Timing] = field(default_factory=list)
    used: set[str] = field(default_factory=set)
    screen: Callable[[str], str] = str  # through which every message passes, once there are lists

    def protect(self, lists: Stored[tuple[Records, ...]]) -> None:
        """Keep these lists' values out of all that the run and its tasks say from now on."""
        self.screen = screen_for(self.study, lists.load, gated=True)

    def do(self, stage: Stage[*Args, R], subject: str, *arguments: *Args) -> Stored[R]:
        """Run one task here."""
        job = self._job(stage.name, subject, arguments)
        progress_log.info(job.title)
        state = stage.task(**job.parameters(), return_state=True)
        return self._record(stage.name, job, state.result())

    def fan_out(
        self, stage: Stage[*Args, R], work: Mapping[str, tuple[*Args]]
    ) -> tuple[Stored[R], ...]:
        """Run a task for each subject, on this machine's cores or on the cluster."""
        jobs = [self._job(stage.name, subject, arguments) for subject, arguments in work.items()]
        futures = [self.workers.submit(stage.task, job.parameters()) for job in jobs]
        results, told = [], -float("inf")
        for job, future in zip(jobs, futures, strict=True):
            if time.monotonic() - told > _SECONDS_BETWEEN_NEWS:
                progress_log.info(job.title)
                told = time.monotonic()
            results.append(self._record(stage.name, job, future.result()))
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

    def _record(self, stage: str, job: Job, done: Done[R]) -> Stored[R]:
        seconds = round(done.seconds, 3)
        self.timings.append(
            Timing(stage=stage, task=job.title, seconds=seconds, cached=done.cached)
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
                run = Run(path, load_study(path), folder, workers, notes=undelivered)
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
