"""Each stratum's share of erroneous enumerations, from the E-sample."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from undercount.coverage.result import Finding
from undercount.coverage.survey.e_sample import ESample
from undercount.coverage.survey.frame import SurveyFrame
from undercount.coverage.survey.replicate_weights import ratio
from undercount.estimators.table import Floats

# A sample that met few clusters of erroneous records, or none, must not claim certainty. Each
# replicate adds a gamma draw of this many more: half of Jeffreys' prior for a Poisson count.
_PSEUDO_COUNT = 0.25


@dataclass(frozen=True)
class Erroneous:
    shares: Floats  # of the first list's people, by stratum
    draws: Floats | None  # [replicate, stratum]
    findings: tuple[Finding, ...]


def count_erroneous(
    frame: SurveyFrame, census: sparse.csr_array, name: str, rng: np.random.Generator
) -> Erroneous:
    """`census` counts the people who are not imputations [stratum, kind]."""
    listed = census.sum(axis=1)
    if frame.e_sample is None:
        return Erroneous(np.zeros(len(listed)), None, ())
    shares = np.maximum(1 - ratio(census @ frame.correct_rates, listed, 1), 0)
    draws = 1 - ratio(frame.rechecked(census, rng).T, listed, 1)
    draws += rng.gamma(_PSEUDO_COUNT, _one_more(frame.e_sample), (len(draws), 1))
    overall = shares @ listed / listed.sum()
    text = f"An estimated {overall:.2%} of {name} is erroneous, and is out of its count."
    if unresolved := frame.e_sample.unresolved.point.sum() / listed.sum():
        text += (
            f" {unresolved:.1%} of the checks are unresolved. Each was given the probability of "
            "being correct that resolved checks like it have."
        )
    return Erroneous(shares, np.clip(draws, 0, 1), (Finding("no_overcount", False, text),))


def _one_more(sample: ESample) -> float:
    """What one more cluster of erroneous records adds to their share; or one record, if none."""
    resolved, total = sample.resolved.by_unit.sum(axis=0), sample.resolved.point.sum()
    clumps = np.maximum(resolved - sample.correct.by_unit.sum(axis=0), 0)
    one_record = resolved.sum() / len(sample.person)
    return float(ratio(clumps @ clumps, clumps.sum() * (clumps.max() > 1e-6), one_record) / total)
