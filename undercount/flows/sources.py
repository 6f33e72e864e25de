"""What a run reads from outside, each known by the SHA-256 of its content."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from undercount.flows.run import Run
from undercount.flows.runtime import progress_log
from undercount.results.cache import Stored
from undercount.results.manifest import Inputs
from undercount.study.lists.files import file_sha256, list_sha256
from undercount.tasks import ingest


@dataclass(frozen=True)
class Sources:
    inputs: Inputs
    rows: dict[str, Stored[pl.DataFrame]]  # of the lists that come from a database


def find_sources(run: Run) -> Sources:
    progress_log.info("fingerprint the inputs")
    digests, rows = {}, {}
    for one in run.study.lists:
        if one.path is None:
            rows[one.name] = run.do(ingest.query, one.name, one)
            digests[one.name] = run.do(ingest.fingerprint, one.name, rows[one.name]).load()
        else:
            digests[one.name] = list_sha256(one)
    rematch, ratios = run.study.rematch, run.study.estimation.sex_ratios
    inputs = Inputs(
        lists=digests,
        verdicts=_answers(run, "verdicts", rematch.path),
        reconciled=_answers(run, "reconciled verdicts", rematch.reconciled),
        duplicates=_answers(run, "verdicts on duplicates", rematch.duplicates),
        decisions=_answers(run, "decisions", run.study.linkage.decisions),
        sex_ratios=file_sha256(ratios) if ratios else None,
    )
    return Sources(inputs, rows)


def _answers(run: Run, what: str, path: Path | None) -> str | None:
    if path is None:
        return None
    if not path.exists():
        run.note(
            f"There are no {what} yet: {path} does not exist. `undercount review` saves there."
        )
        return None
    return file_sha256(path)
