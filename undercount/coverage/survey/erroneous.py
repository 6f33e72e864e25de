"""People in the first list who should not be, estimated from the records that were checked."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from undercount.coverage.columns import by_person
from undercount.coverage.extrapolation.extrapolate import Subjects, extrapolate, yes_or_no
from undercount.coverage.result import Finding
from undercount.coverage.strata.stratify import Strata
from undercount.coverage.survey.designs import OUTSIDE, Layout
from undercount.coverage.totals import totals
from undercount.errors import InputError
from undercount.estimators.table import Bools, Floats
from undercount.records import ERRONEOUS, Records
from undercount.rematch.people import PeopleIndex

_TOO_FEW_LINKED = 0.001  # a p-value


@dataclass(frozen=True)
class Erroneous:
    shares: Floats  # of the first list's people, by stratum
    draws: Floats | None  # [replicate, stratum]
    findings: tuple[Finding, ...]


def count_erroneous(
    first: Records,
    people: PeopleIndex,
    strata: Strata,
    layout: Layout,
    replicates: int,
    rng: np.random.Generator,
) -> Erroneous:
    """The share among the checked, by stratum as far as the checks allow, applied to the rest."""
    count, marked = len(strata.labels), ERRONEOUS in first.frame.columns
    mark = pl.col(ERRONEOUS) if marked else pl.lit(None)
    marks = by_person(first, people.records[0], [mark.cast(pl.Float64).alias("mark")])["mark"]
    outcome, checked = marks.fill_null(0).to_numpy(), marks.is_not_null().to_numpy()
    if not checked.any():
        text = (
            f"No record of {first.name} is marked as checked, so each is taken to be a real member "
            "of the population. Any that is not raises the estimate."
        )
        return Erroneous(np.zeros(count), None, (Finding("no_overcount", marked, text),))

    placing = layout.placings[0]
    in_sample = layout.design == "ratio" and not (placing.cluster[checked] == OUTSIDE).any()
    weight = placing.weight if in_sample else np.ones(len(outcome))
    linked = people.pattern[people.entity[0]] > 1
    at_risk, how = np.ones(len(outcome)), ""
    if _aimed_at_unlinked(checked, linked, weight):
        checked = checked & ~linked
        at_risk = _unlinked(first.name, layout, in_sample, checked, linked, weight)
        how = " The checks were aimed at unlinked records, so linked ones are taken to be right."
    stratum = strata.index[people.entity[0]]
    subjects = Subjects(
        expected=yes_or_no(np.zeros(len(outcome))),
        checked=checked,
        observed=yes_or_no(outcome),
        bin=np.zeros(len(outcome), dtype=np.int64),
        group=stratum,
        weight=np.where(checked, 1, at_risk),
        rate_weight=weight,
        match=np.tile([-1.0, 1.0], (count, 1)),
    )
    result = extrapolate(subjects, replicates, rng)
    listed = np.maximum(totals(stratum, count), 1)
    shares = np.clip(result.counts[:, 1] / listed, 0, 1)
    draws = np.clip(shares + (result.sampling + result.chance)[..., 1] / listed, 0, 1)
    overall = shares @ listed / listed.sum()
    text = f"An estimated {overall:.2%} of {first.name} is erroneous, and is out of its count.{how}"
    return Erroneous(shares, draws, (Finding("no_overcount", False, text),))


def _aimed_at_unlinked(checked: Bools, linked: Bools, weight: Floats) -> bool:
    """Whether the checked hold under half the linked people that a random sample would."""
    share = float(linked[weight > 0].mean())
    found, size = int(linked[checked].sum()), int(checked.sum())
    return found < size * share / 2 and special.bdtr(found, size, share) < _TOO_FEW_LINKED


def _unlinked(
    name: str, layout: Layout, in_sample: bool, checked: Bools, linked: Bools, weight: Floats
) -> Floats:
    """How far each person is like the checked, who speak only for the unlinked."""
    if layout.design == "whole":
        return (~linked).astype(np.float64)
    if not in_sample:
        raise InputError(
            f"The records of '{name}' that were checked as `erroneous` are nearly all unlinked, so "
            "their share overstates the whole list's. Check a random sample of records, or give "
            "the list an `area` and check within the survey's clusters."
        )
    # Outside the sampled areas nobody can be linked to the survey, so the share stands in.
    unlinked = float(np.average(~linked, weights=weight)) * len(checked)
    return np.full(len(checked), max(unlinked - checked.sum(), 0) / max((~checked).sum(), 1))
