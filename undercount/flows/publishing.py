"""The end of every run: the report, its publication, and the news of it."""

import platform
import shlex
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from prefect.runtime import flow_run

from undercount.checks import Check
from undercount.coverage.result import Coverage
from undercount.disclosure.suppression import WITHHELD
from undercount.errors import InputError
from undercount.flows.run import Run
from undercount.flows.runtime import progress_log
from undercount.results.cache import LIBRARIES, Stored, code_version
from undercount.results.changes import Change, estimate_changes
from undercount.results.folder import SHEETS, STAGES
from undercount.results.manifest import Inputs, Making, Manifest, settings_of
from undercount.results.publish import publish, sample_path
from undercount.results.published import Stages, current_result, reopen
from undercount.tasks import monitor
from undercount.tasks.report import write_report


@dataclass(frozen=True)
class Outcome:
    """What a run published. All of it has been through disclosure control."""

    folder: Path
    sample: Path
    coverage: Coverage
    checks: tuple[Check, ...]
    moved: tuple[Change, ...]
    notes: tuple[str, ...]


def publish_run(
    run: Run,
    inputs: Inputs,
    coverage: Stored[Coverage],
    stages: Stages,
    confidential: Mapping[str, bytes | Path],
    rerun: tuple[str, ...] = (),
) -> Outcome:
    study = run.reading(
        "name", "seed", "census_day", "strata", "linkage", "rematch", "estimation", "disclosure"
    )
    steps, checks = reopen(run.folder, stages.diagnostics), tuple(run.checks)
    provenance = _provenance(run, inputs, rerun)
    rendered = run.do(write_report, "", study, coverage, steps, checks, provenance).load()

    progress_log.info("publish")
    stages = stages.model_copy(update={"used": tuple(sorted({*stages.used, *run.used}))})
    files = {
        **rendered.files,
        **confidential,
        **{name: reopen(run.folder, entry).load() for name, entry in stages.sheets.items()},
        STAGES: stages.model_dump_json(indent=2).encode(),
    }
    if stray := [n for n in files if n not in rendered.files and not n.startswith("confidential/")]:
        raise NotImplementedError(f"{stray[0]} has not been through disclosure control")
    making = Making(
        study=study.name,
        flow_run=str(flow_run.id),
        rerun_strata=rerun,
        inputs=inputs,
        settings=settings_of(run.study),
        code=code_version(),
        packages={"python": platform.python_version()}
        | {name: version(name) for name in ("undercount", "prefect", *LIBRARIES)},
        gates=checks,
        timings=tuple(run.timings),
    )
    moved = _moved(run, publish(run.folder, files, making))

    monitor.show_estimates(study.name, rendered.coverage)
    monitor.show_gates(study.name, checks)
    if moved:
        monitor.announce_moves(study.name, moved)
    for name, key in SHEETS.items():
        shown = run.folder.root / name
        if sample_path(run.folder, name) != shown and getattr(run.study.rematch, key) is None:
            run.note(
                f"{shown} has been written in, so it is kept as it is. To use its verdicts, point "
                f"[rematch] {key} at it."
            )
    sample = sample_path(run.folder)
    return Outcome(run.folder.root, sample, rendered.coverage, checks, moved, tuple(run.notes))


def _provenance(run: Run, inputs: Inputs, rerun: tuple[str, ...]) -> dict[str, str]:
    """No time and no folder, so that the same inputs give the same report anywhere."""
    lines = {"Command": shlex.join(["undercount", "run", run.path.name])}
    if rerun:
        lines["Estimated again with --stratum"] = (
            f"{'; '.join(rerun)}. The other strata are as the previous run left them."
        )
    lines["Seed"] = str(run.study.seed)
    lines["Version"] = f"undercount {version('undercount')}, code {code_version()[:12]}"
    lines |= {f"SHA-256 of the list {name}": sha256 for name, sha256 in inputs.lists.items()}
    if inputs.verdicts:
        lines["SHA-256 of the verdicts"] = inputs.verdicts
    if inputs.reconciled:
        lines["SHA-256 of the second look's verdicts"] = inputs.reconciled
    if inputs.duplicates:
        lines["SHA-256 of the verdicts on duplicates"] = inputs.duplicates
    if inputs.decisions:
        lines["SHA-256 of the clerical decisions"] = inputs.decisions
    return lines


def _moved(run: Run, manifest: Manifest) -> tuple[Change, ...]:
    if manifest.previous_run:
        with suppress(InputError):  # the earlier estimates were edited, and are no yardstick
            previous = run.folder.history / manifest.previous_run
            changes = estimate_changes(previous, current_result(run.folder), WITHHELD)
            return tuple(change for change in changes if change.moved)
    return ()
