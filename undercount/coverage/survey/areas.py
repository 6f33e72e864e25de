"""Where the lists' people live in the sample, and the weight of each sampled area."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from undercount.coverage.columns import by_person
from undercount.coverage.result import Finding
from undercount.coverage.survey.clusters import OUTSIDE, ROUNDING, Clusters
from undercount.coverage.survey.replicate_weights import ratio
from undercount.coverage.totals import totals
from undercount.errors import InputError
from undercount.estimators.table import Bools, Floats, Ints
from undercount.records import AREA, Records

# Standard errors by which the weighted areas must exceed the census to show a second stage: the
# first where the weighted matches come nearer to it, the second in any case.
_LIKELY_EXCESS, _CLEAR_EXCESS = 2.0, 3.0
_SLIGHT = 0.01  # an excess of this share of the census is put down to rounded weights
_OFF_SCALE = 0.1  # weights that miss the census by this share, beyond chance, are only relative
_LEAST_RESPONSE = 0.5  # a survey that holds less of an area's census records was subsampled there


@dataclass(frozen=True)
class AreaWeights:
    weight: Floats | None  # by cluster; None if the survey's weights do not reveal them
    one_stage: bool  # whether everyone in a sampled area was sought
    findings: tuple[Finding, ...] = ()


def clusters_of(records: Records, people: pl.DataFrame, clusters: Clusters, survey: str) -> Ints:
    """The sampled cluster that each person lives in."""
    names = clusters.names.to_frame(AREA).with_row_index("cluster").drop_nulls()
    if names[AREA].is_duplicated().any():
        raise InputError(
            f"In the list '{survey}', a cluster lies in more than one design stratum, so the "
            f"areas of '{records.name}' cannot be placed. Give each cluster one design stratum, "
            "and a code that no other has."
        )
    area = by_person(records, people, [pl.col(AREA)])
    cluster = area.join(names, on=AREA, how="left", maintain_order="left")["cluster"]
    if cluster.drop_nulls().n_unique() < names.height / 2:
        raise InputError(
            f"Most clusters of the list '{survey}' are not among the areas of '{records.name}'. "
            "`area` and `cluster` must name columns that use the same codes."
        )
    return cluster.cast(pl.Int64).fill_null(OUTSIDE).to_numpy()


def area_weights(clusters: Clusters, census_cluster: Ints, linked: Bools) -> AreaWeights:
    """The given `area_weight`; or `weight`, if it is evidently that of the areas alone.

    An area's weight times its census count adds up to the whole census. A weight that also allows
    for subsampling or non-response overshoots, and it is then the weighted matches that add up.
    `linked` is by person of the survey.
    """
    mean, count = clusters.mean_weights(), len(clusters.names)
    if clusters.area_weight is not None:
        alike = np.allclose(clusters.weight, clusters.area_weight[clusters.cluster], rtol=ROUNDING)
        return AreaWeights(clusters.area_weight, alike)
    census = len(census_cluster)
    listed = mean * totals(census_cluster[census_cluster != OUTSIDE], count)
    matched = totals(clusters.cluster, count, clusters.weight * linked)
    error = np.sqrt(clusters.variance_of_total(listed))
    excess, shortfall = listed.sum() - census, census - matched.sum()
    findings: tuple[Finding, ...] = ()
    if min(excess, shortfall) < -_OFF_SCALE * census - _CLEAR_EXCESS * error:
        stratum, strata = clusters.design_stratum, clusters.design_strata
        held, present = totals(stratum, strata, matched), totals(stratum, strata, listed)
        two_stage = bool((held < _LEAST_RESPONSE * present).any())
        text = (
            f"Weighted, the sampled areas make {listed.sum() / census:.0%} of the census, so the "
            "weights were taken as relative. If some areas had no chance of being sampled, their "
            "coverage is only assumed to be like that of the rest."
        )
        findings = (Finding("design", False, text),)
    else:
        needed = _LIKELY_EXCESS if abs(shortfall) < excess else _CLEAR_EXCESS
        two_stage = excess > needed * error + _SLIGHT * census
    two_stage = two_stage or _make_up_for_response(clusters, mean, ratio(matched, listed))
    if not two_stage and np.allclose(clusters.weight, mean[clusters.cluster], rtol=ROUNDING):
        return AreaWeights(mean, True, findings)
    text = (
        "The survey's weights allow for subsampling or non-response within its areas, so they are "
        "used as they stand. Give the survey `area_weight` too, and each design stratum's response "
        "is measured against the census."
    )
    return AreaWeights(None, False, (*findings, Finding("design", False, text)))


def _make_up_for_response(clusters: Clusters, weight: Floats, response: Floats) -> bool:
    """Whether, within design strata, the clusters that respond less clearly weigh more."""
    seen = response > 0
    stratum, strata = clusters.design_stratum[seen], clusters.design_strata
    sizes = totals(stratum, strata)
    x, y = (
        each - ratio(totals(stratum, strata, each), sizes)[stratum]
        for each in (np.log(weight[seen]), np.log(response[seen]))
    )
    if np.abs(x).max(initial=0) < ROUNDING:
        return False
    correlation = float(x @ y) / max(float(np.linalg.norm(x) * np.linalg.norm(y)), ROUNDING**2)
    return bool(-correlation * np.sqrt(len(x) - np.count_nonzero(sizes)) > _CLEAR_EXCESS)
