"""Missed and false link rates for one step, by stratum and overall."""

from dataclasses import replace

import numpy as np
import polars as pl

from undercount.coverage.correction.steps import Evidence
from undercount.coverage.extrapolation.extrapolate import Subjects, extrapolate, yes_or_no
from undercount.coverage.result import ERROR_RATES
from undercount.coverage.strata.stratify import Strata
from undercount.coverage.survey.designs import Layout
from undercount.estimators.table import NEGLIGIBLE, TOTAL, Floats

MISSED, FALSE = "missed_link", "false_link"
_REPLICATES = 1000
# A stratum's rate counts this many people at the overall rate, as its own may be very few.
_BORROWED = 10


def error_rates(
    evidence: Evidence, layout: Layout, strata: Strata, rng: np.random.Generator
) -> pl.DataFrame:
    """ERROR_RATES, with the layout's weights: from verdicts if any, or else from the model.

    A missed link is a person with a match who was left unlinked, over all with a match. A false
    link is a person with no match who was linked, over all with none. A link to the wrong entity
    of a person who has a match is neither, since it changes no count.
    """
    subjects, linked, labels = evidence.subjects(layout), evidence.linked, strata.labels
    binary = replace(
        subjects,
        expected=yes_or_no(evidence.bins.score),
        observed=yes_or_no(1 - subjects.observed[:, [0]].toarray().ravel()),
        group=strata.index[evidence.people.entity[evidence.position]],
        match=np.tile([-1.0, 1.0], (len(labels), 1)),
    )
    false, found = _counts(binary.only(linked), rng)
    left, missed = _counts(binary.only(~linked), rng)
    checked = np.bincount(binary.group[binary.checked], minlength=len(labels))
    source = "rematch" if checked.any() else "model"
    rows, step, name = [], evidence.position, evidence.step.list_name
    for rate, errors, others in ((MISSED, missed, found), (FALSE, false, left)):
        base = np.maximum(errors + others, 1e-12)
        overall = errors[:, -1:] / base[:, -1:]
        shares = (errors + _BORROWED * overall) / (base + _BORROWED)
        lower, upper = np.quantile(shares[1:], [0.025, 0.975], axis=0)
        places = {TOTAL: len(labels)} | {label: i for i, label in enumerate(labels)}
        for label, i in places.items():
            point = shares[0, i]
            limits = min(lower[i], point), max(upper[i], point)
            behind = int(np.append(checked, checked.sum())[i])
            figures = (point, *limits) if base[0, -1] > NEGLIGIBLE else (None,) * 3
            rows.append((step, name, label, rate, *figures, source, behind))
    return pl.DataFrame(rows, schema=ERROR_RATES, orient="row")


def rates_by_stratum(rates: pl.DataFrame, strata: Strata) -> list[tuple[float, float]]:
    """One step's missed and false link rates, for each stratum."""
    known = {row[:2]: row[2] or 0.0 for row in rates.select("stratum", "rate", "estimate").rows()}
    return [(known[label, MISSED], known[label, FALSE]) for label in strata.labels]


def _counts(subjects: Subjects, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """People without and with a match [the point then the replicates, strata then total]."""
    result = extrapolate(subjects, _REPLICATES, rng)
    counts = np.concatenate([[result.counts], result.counts + result.sampling + result.chance])
    counts = np.maximum(np.concatenate([counts, counts.sum(axis=1, keepdims=True)], axis=1), 0)
    return counts[..., 0], counts[..., 1]
