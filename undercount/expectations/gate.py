"""Applying a suite of expectations to a profile, and stopping the run when one demands it.

A profile is a small table of measurements with a row for each subject, such as a list. Great
Expectations sees only its numbers, so it is quick at any size and can quote no personal value.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from undercount.checks import Check, Gate
from undercount.errors import GateError
from undercount.readers.words import listing

Measurements = Mapping[str, Any]

BUG = "This is a fault in undercount, not in your data: please report it."


@dataclass(frozen=True)
class Rule:
    """A measurement must lie within bounds. It does not apply to a subject that lacks it.

    `detail` gives the cause and the remedy, with the subject's measurements in braces.
    """

    name: str
    measurement: str
    failure: Literal["warned", "stopped"]
    detail: str
    least: float | None = None
    most: float | None = None


def apply(
    gate: Gate,
    rules: Sequence[Rule],
    profile: Sequence[Measurements],
    together: str | None = None,
) -> list[Check]:
    """A check for each rule and subject, or one a rule if the subjects are taken `together`."""
    rules = [r for r in rules if any(row.get(r.measurement) is not None for row in profile)]
    checks = []
    for rule, failed in zip(rules, _failures(gate, rules, profile), strict=True):
        if together is None:
            checks += [
                _check(gate, rule, row["subject"], row if index in failed else None)
                for index, row in enumerate(profile)
                if row.get(rule.measurement) is not None
            ]
        else:
            subject = listing([profile[index]["subject"] for index in failed], 4) or together
            checks.append(_check(gate, rule, subject, profile[failed[0]] if failed else None))
    return checks


def enforce(checks: Iterable[Check]) -> None:
    """Raise GateError if any check stops the run."""
    stops = [
        f'The {check.gate} gate stopped the run: "{check.name}" failed on {check.subject}. '
        f"{check.detail}"
        for check in checks
        if check.outcome == "stopped"
    ]
    if stops:
        raise GateError("\n".join(stops))


def _check(gate: Gate, rule: Rule, subject: str, faulty: Measurements | None) -> Check:
    if faulty is None:
        return Check(gate, rule.name, subject, "passed")
    return Check(gate, rule.name, subject, rule.failure, rule.detail.format_map(faulty))


def _failures(
    gate: Gate, rules: Sequence[Rule], profile: Sequence[Measurements]
) -> list[list[int]]:
    """For each rule, the rows of the profile that break it."""
    if not rules:
        return []
    # A run whose gates are all cached, and a cluster's workers, are spared the import.
    from undercount.expectations.validation import Bounds, validate

    return validate(
        gate,
        [
            Bounds(r.name, [_measured(r, row) for row in profile], r.least, r.most, r.failure)
            for r in rules
        ],
    )


def _measured(rule: Rule, row: Measurements) -> float:
    """Great Expectations passes over NaN, so it stands for "does not apply" and nothing else."""
    value = row.get(rule.measurement)
    if value is None:
        return math.nan
    if math.isfinite(value):
        return float(value)
    return -math.inf if rule.most is None else math.inf
