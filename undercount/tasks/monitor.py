"""What a run shows in Prefect's UI: artifacts and events, all after disclosure control."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event

from undercount.checks import Check
from undercount.coverage.result import Coverage
from undercount.results.changes import Change

GATE_FAILED = "undercount.gate.failed"
ESTIMATE_MOVED = "undercount.estimate.moved"
RUN_FAILED = "undercount.run.failed"
RUN_CRASHED = "undercount.run.crashed"
SCHEDULE_QUIET = "undercount.schedule.quiet"
RESOURCE_PREFIX = "undercount.study."
CRASH_MESSAGE = "A run crashed. The last result is unharmed, and the next run resumes the work."

_LONGEST_SLUG = 80
_MOST_IN_AN_EVENT = 50  # the server refuses a large one


def slug(name: str) -> str:
    """A study's name as Prefect's keys allow it. Names in other scripts stay distinct."""
    kept = re.findall(r"[a-z0-9]+", name.lower()[:_LONGEST_SLUG])
    if not (kept and name.isascii() and len(name) <= _LONGEST_SLUG):
        kept.append(hashlib.sha256(name.encode()).hexdigest()[:8])
    return "-".join(kept)


def show_estimates(study: str, coverage: Coverage) -> None:
    columns = ["stratum", "estimate", "lower", "upper", "counted", "undercount_rate", "model"]
    rows = (
        (stratum, *(_figure(people, ",.0f") for people in figures), _figure(rate, ".2%"), model)
        for stratum, *figures, rate, model in coverage.estimates.filter("headline")
        .select(columns)
        .iter_rows()
    )
    basis = "Corrected by the rematch." if coverage.verified else "The linkage is unverified."
    _show(study, "estimates", f"The population, with 95% intervals. {basis}", columns, rows)


def show_gates(study: str, checks: Sequence[Check]) -> None:
    order = ("stopped", "warned", "passed")
    rows = (
        (check.outcome, check.gate, check.name, check.subject, check.detail)
        for check in sorted(checks, key=lambda check: order.index(check.outcome))
    )
    columns = ["outcome", "gate", "check", "subject", "detail"]
    _show(study, "gates", "What each gate found.", columns, rows)


def announce_stop(study: str, stopped: Sequence[Check]) -> None:
    first = stopped[0]
    message = f"The {first.gate} gate stopped the run: {first.name}, on {first.subject}."
    _emit(GATE_FAILED, study, message, checks=list(map(asdict, stopped[:_MOST_IN_AN_EVENT])))


def announce_moves(study: str, moved: Sequence[Change]) -> None:
    shown = moved[:_MOST_IN_AN_EVENT]
    message = "An estimate is outside the last run's interval: "
    message += "; ".join(change.stratum for change in shown)
    if len(moved) > len(shown):
        message += f"; and {len(moved) - len(shown)} more"
    _emit(ESTIMATE_MOVED, study, f"{message}.", strata=list(map(asdict, shown)))


def announce_failure(study: str) -> None:
    _emit(RUN_FAILED, study, "The run failed, and its log says why.")


def announce_crash(study: str, run: str) -> None:
    _emit(RUN_CRASHED, study, CRASH_MESSAGE, subject=run)


def resource_id(study: str) -> str:
    return RESOURCE_PREFIX + slug(study)


def _emit(event: str, study: str, message: str, **details: Any) -> None:
    resource = {"prefect.resource.id": resource_id(study), "prefect.resource.name": study}
    emit_event(event, resource, payload={"study": study, "message": message, **details})


def _show(
    study: str, what: str, description: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    lines = [_line(columns), "|" + " --- |" * len(columns), *map(_line, rows)]
    create_markdown_artifact("\n".join(lines), f"{slug(study)}-{what}", description)


def _line(cells: Sequence[Any]) -> str:
    """Users' text must not become a link, an image or a tag."""
    plain = (" ".join(str(cell or "").split()) for cell in cells)
    return (
        "| " + " | ".join(re.sub(r"([\\`*_\[\]<>|&~:@])", r"\\\1", cell) for cell in plain) + " |"
    )


def _figure(value: float | None, spec: str) -> str:
    return "–" if value is None else format(value, spec)
