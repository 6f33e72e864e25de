"""The layout of a results folder, and the lock that lets one run write it at a time.

estimates.csv, …       links to published/current/estimates.csv, …
published/current      a link to published/RUN, so one rename changes every file at once
history/RUN/           earlier results
confidential/          links to published/current/confidential/…, and cache/
"""

import fcntl
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from undercount.errors import InputError
from undercount.results import disk
from undercount.results.cache import Cache
from undercount.results.manifest import MANIFEST, read_manifest

ESTIMATES = "estimates.csv"
ENTITIES = "confidential/entities.parquet"
PAIRS = "confidential/pairs.parquet"
DUPLICATE_PAIRS = "confidential/duplicate_pairs.parquet"
WEIGHTS = "confidential/weights.parquet"
SAMPLE = "confidential/rematch_sample.csv"
QUEUE = "confidential/clerical_queue.csv"
DISPUTED = "confidential/rematch_disputed.csv"
DUPLICATES = "confidential/rematch_duplicates.csv"
# The blank questions, each with the key of [rematch] that names its answers.
SHEETS = {SAMPLE: "path", DISPUTED: "reconciled", DUPLICATES: "duplicates"}
DESIGN = "confidential/rematch_design.parquet"
DUPLICATES_DESIGN = "confidential/rematch_duplicates_design.parquet"
DESIGN_LISTS = "confidential/rematch_design.json"
STAGES = "confidential/stages.json"

_RUN = re.compile(r"\d{4,}-\d{8}T\d{6}Z")


def default_folder(study: Path, out: Path | None) -> Path:
    if out is None:
        out = (study if study.is_dir() else study.parent) / "results"
    return out.expanduser().absolute()


def run_number(run: Path) -> int:
    return int(run.name.partition("-")[0])


def runs_in(parent: Path) -> list[Path]:
    """The results in published/ or history/, oldest first."""
    return sorted((run for run in parent.glob("*") if _RUN.fullmatch(run.name)), key=run_number)


@dataclass(frozen=True)
class ResultsFolder:
    root: Path

    @property
    def confidential(self) -> Path:
        return self.root / "confidential"

    @property
    def published(self) -> Path:
        return self.root / "published"

    @property
    def pointer(self) -> Path:
        return self.published / "current"

    @property
    def history(self) -> Path:
        return self.root / "history"

    @property
    def cache(self) -> Cache:
        return Cache(self.confidential / "cache")

    def current(self) -> Path | None:
        """Where the files of the published result lie, if there is one."""
        if self.pointer.is_dir():
            return self.pointer.resolve()
        # A result in history/, or a copy that kept only the files at the top.
        return self.root if (self.root / MANIFEST).is_file() else None

    def results(self) -> list[Path]:
        """Every result here, the newest first."""
        current = self.current()
        return ([current] if current else []) + runs_in(self.history)[::-1]

    @contextmanager
    def locked(self, tell: Callable[[str], None]) -> Iterator[None]:
        """Make the folder and hold it, waiting for any other run. A killed run lets go at once."""
        self.refuse_unusable()
        self.root.mkdir(parents=True, exist_ok=True)
        for private in (self.confidential, self.cache.folder):
            private.mkdir(mode=0o700, exist_ok=True)
            private.chmod(0o700)
        lock = self.confidential / ".lock"
        lock.touch(mode=0o600)
        with lock.open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                tell(f"Waiting for another run to finish with {self.root}")
                fcntl.flock(file, fcntl.LOCK_EX)
                self.refuse_unusable()
            disk.sweep(self.root, self.confidential, self.cache.folder, self.published)
            yield

    def refuse_published(self) -> None:
        """For those who write links alone."""
        if self.current():
            raise InputError(
                f"{self.root} holds a published run, whose links would no longer be those behind "
                "its estimates. Give --out another folder."
            )

    def refuse_unusable(self) -> None:
        if self.root.exists() and not self.root.is_dir():
            raise InputError(f"{self.root} is a file. Give --out a folder for the results.")
        current = self.current()
        if current and read_manifest(current).run == self.root.name:
            raise InputError(
                f"{self.root} is a past result, which is kept as it is. "
                "Choose another folder with --out."
            )
