"""Missed and false link rates for one step, by stratum and overall."""

import numpy as np
import polars as pl

from undercount.coverage.correction.parts import Part
from undercount.coverage.correction.values import PersonValues
from undercount.coverage.result import ERROR_RATES
from undercount.coverage.strata.stratify import Strata
from undercount.coverage.totals import totals
from undercount.estimators.interval import percentile_limits
from undercount.estimators.table import NEGLIGIBLE, TOTAL, Floats

MISSED, FALSE = "missed_link", "false_link"
# A stratum's rate counts this many people at the overall rate, as its own may be very few.
_BORROWED = 10


def error_rates(step: Part, name: str, strata: Strata) -> pl.DataFrame:
    """ERROR_RATES, with a survey's own weights: from verdicts if any, or else from the model.

    A missed link is a person with a match who was left unlinked, over all with a match. A false
    link is a person with no match who was linked, over all with none. A link to the wrong entity
    of a person who has a match is neither, since it changes no count.
    """
    labels = strata.labels
    (left, false), (missed, found) = _counts(step, len(labels))
    checked = np.zeros(len(labels), dtype=np.int64)
    if step.outcomes is not None and step.verified:
        resolved = step.outcomes.case[step.outcomes.resolved]
        checked = np.bincount(step.cases.stratum[resolved], minlength=len(labels))
    source, rows = "rematch" if step.verified else "model", []
    for rate, errors, others in ((MISSED, missed, found), (FALSE, false, left)):
        base = np.maximum(errors + others, 1e-12)
        overall = errors[:, -1:] / base[:, -1:]
        shares = (errors + _BORROWED * overall) / (base + _BORROWED)
        lower, upper = percentile_limits(shares[1:])
        places = {TOTAL: len(labels)} | {label: i for i, label in enumerate(labels)}
        for label, i in places.items():
            point = shares[0, i]
            limits = min(lower[i], point), max(upper[i], point)
            behind = int(np.append(checked, checked.sum())[i])
            figures = (point, *limits) if base[0, -1] > NEGLIGIBLE else (None,) * 3
            rows.append((step.position, name, label, rate, *figures, source, behind))
    return pl.DataFrame(rows, schema=ERROR_RATES, orient="row")


def rates_by_stratum(rates: pl.DataFrame, strata: Strata) -> list[tuple[float, float]]:
    """One step's missed and false link rates, for each stratum."""
    known = {row[:2]: row[2] or 0.0 for row in rates.select("stratum", "rate", "estimate").rows()}
    return [(known[label, MISSED], known[label, FALSE]) for label in strata.labels]


def _counts(step: Part, strata: int) -> Floats:
    """People [has a match, linked, the point then the replicates, strata then total]."""
    cases = step.cases
    matching = (step.keys >> step.position == 1) & (step.keys != 1 << step.position)
    matched = PersonValues(len(step.person), 0.0, step, matching.astype(np.float64))
    group, weight = cases.linked * strata + cases.stratum, cases.weight
    point = totals(group, 2 * strata, weight * matched.value)
    drawn = np.sum(list(matched.departures(group, 2 * strata, weight).values()), axis=0)
    matches = np.vstack([point, point + drawn])
    counts = np.array([totals(group, 2 * strata, weight) - matches, matches])
    counts = counts.reshape(2, -1, 2, strata).swapaxes(1, 2)
    with_total = np.concatenate([counts, counts.sum(axis=-1, keepdims=True)], axis=-1)
    return np.asarray(np.maximum(with_total, 0))
