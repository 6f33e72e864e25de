"""Where the lists' people live in the sample, and the weight of each sampled area."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from undercount.coverage.columns import UNKNOWN, coded_by_person
from undercount.coverage.result import Finding
from undercount.coverage.strata.stratify import LEAST_OVERLAP
from undercount.coverage.survey.clusters import OUTSIDE, ROUNDING, Clusters
from undercount.coverage.survey.replicate_weights import ratio
from undercount.coverage.totals import totals
from undercount.errors import InputError
from undercount.estimators.table import Bools, Floats, Ints
from undercount.records import AREA, Records
from undercount.rematch.people import NOBODY

# Standard errors by which the weighted areas must exceed the census to show a second stage: the
# first where the weighted matches come nearer to it, the second in any case.
_LIKELY_EXCESS, _CLEAR_EXCESS = 2.0, 3.0
_SLIGHT = 0.01  # an excess of this share of the census is put down to rounded weights
_OFF_SCALE = 0.1  # weights that miss the census by this share, beyond chance, are only relative
_LEAST_RESPONSE = 0.5  # a survey that holds less of an area's census records was subsampled there
_FULL_RESPONSE = 0.9  # the quantile of the design strata's response; the highest is partly luck
# Of a design stratum's links. If it is a quarter of the people, and 10 points worse covered than
# the rest, counting it this much short moves the total by 0.1%.
_FEW_UNPLACED = 0.05
_MATERIAL = 0.002  # of the total: the bias that the benchmarks allow, and a usual standard error


@dataclass(frozen=True)
class AreaWeights:
    weight: Floats | None  # by cluster; None if the survey's weights do not reveal them
    one_stage: bool  # whether everyone in a sampled area was sought
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class _ResponseGap:
    """How the share of the census that the survey holds differs between design strata."""

    least_response: float
    excess: float  # by which the weights would overshoot the census, if they allowed for the gap
    at_stake: float  # the share of the total that hangs on whether they do


def clusters_of(
    records: Records, people: pl.DataFrame, clusters: Clusters, survey: str, partner: Ints
) -> tuple[Ints, tuple[Finding, ...]]:
    """The sampled cluster that each person lives in, and a warning if that is not to be trusted.

    `partner` is the person to whom each sought person of the survey is linked, or NOBODY.
    """
    names = clusters.names.to_frame(AREA).with_row_index("cluster").drop_nulls()
    if names[AREA].is_duplicated().any():
        raise InputError(
            f"In the list '{survey}', a cluster lies in more than one design stratum, so the "
            f"areas of '{records.name}' cannot be placed. Give each cluster one design stratum, "
            "and a code that no other has."
        )
    area = coded_by_person(records, people, AREA)
    cluster = area.values.to_frame(AREA).join(names, on=AREA, how="left", maintain_order="left")[
        "cluster"
    ]
    if cluster.drop_nulls().n_unique() < names.height / 2:
        raise InputError(
            f"Most clusters of the list '{survey}' are not among the areas of '{records.name}'. "
            "`area` and `cluster` must name columns that use the same codes."
        )
    home, linked = area.recoded(cluster.cast(pl.Int32)), np.flatnonzero(partner != NOBODY)
    empty = totals(home[home != OUTSIDE], len(clusters.names)) == 0
    lost = empty[clusters.cluster[linked]] | (area.codes[partner[linked]] == UNKNOWN)
    stratum = clusters.design_stratum[clusters.cluster[linked]]
    unplaced, links = (totals(stratum, clusters.design_strata, each) for each in (lost, None))
    worst = float(ratio(unplaced * (unplaced >= LEAST_OVERLAP), links).max())
    if worst <= _FEW_UNPLACED:
        return home, ()
    text = (
        f"In one design stratum, {worst:.0%} of the people linked between {survey} and "
        f"{records.name} have a blank `area`, or a `cluster` that is not among the areas. So the "
        "sampled areas cannot be counted, and the survey's weights are used as they stand. The "
        "total is too low if both lists do badly in the same places. Fill in `area` on every "
        "record, with the codes of `cluster`."
    )
    return home, (Finding("design", True, text),)


def area_weights(
    clusters: Clusters, census_cluster: Ints, areas: int, linked: Bools
) -> AreaWeights:
    """The given `area_weight`; or `weight`, if it is evidently that of the areas alone.

    The areas' weights add up to the census's number of `areas`, and times their counts to its
    people. A weight that also allows for subsampling or non-response overshoots both. `linked` is
    by sought person of the survey.
    """
    mean, count = clusters.mean_weights(), len(clusters.names)
    if clusters.area_weight is not None:
        alike = np.allclose(clusters.weight, clusters.area_weight[clusters.cluster], rtol=ROUNDING)
        return AreaWeights(clusters.area_weight, alike)
    census, sought = len(census_cluster), slice(len(linked))
    listed = mean * totals(census_cluster[census_cluster != OUTSIDE], count)
    matched, unmatched = (
        totals(clusters.cluster[sought], count, clusters.weight[sought] * each)
        for each in (linked, ~linked)
    )
    gap = _response_gap(clusters, listed, matched, unmatched)
    excess, error = _excess(clusters, listed, census)
    shortfall = 1 - matched.sum() / census
    findings: list[Finding] = []
    two_stage = _make_up_for_response(clusters, mean, ratio(matched, listed))
    two_stage |= not np.allclose(clusters.weight, mean[clusters.cluster], rtol=ROUNDING)
    if min(excess, shortfall) < -_OFF_SCALE - _CLEAR_EXCESS * error:
        two_stage, settled = two_stage or gap.least_response < _LEAST_RESPONSE, False
        findings.append(_off_scale(clusters, 1 + excess))
    else:
        needed = _LIKELY_EXCESS if abs(shortfall) < excess else _CLEAR_EXCESS
        two_stage |= excess > needed * error + _SLIGHT
        excess, error = _surer_excess(clusters, listed, census, areas)
        beyond_half = excess - max(gap.excess / 2, _SLIGHT)
        two_stage |= gap.at_stake > _MATERIAL and beyond_half > 0
        settled = (beyond_half if two_stage else -beyond_half) > _LIKELY_EXCESS * error
    if gap.at_stake > _MATERIAL and not settled:
        findings.append(_unsettled(two_stage, gap.at_stake))
    if not two_stage:
        return AreaWeights(mean, True, tuple(findings))
    text = (
        "The survey's weights allow for subsampling or non-response within its areas, so they are "
        "used as they stand. Give the survey `area_weight` too, and each design stratum's response "
        "is measured against the census."
    )
    return AreaWeights(None, False, (*findings, Finding("design", False, text)))


def _excess(clusters: Clusters, weighted: Floats, known: int) -> tuple[float, float]:
    """By what share the clusters' weighted values overshoot a known total, and its error."""
    return float(weighted.sum() / known - 1), clusters.variance_of_total(weighted) ** 0.5 / known


def _surer_excess(
    clusters: Clusters, listed: Floats, census: int, areas: int
) -> tuple[float, float]:
    """In people, if areas were drawn by size, or else in areas.

    The areas' number is no guide if the sampled ones are unlike the rest in size, as when the
    census names no others.
    """
    weight = clusters.mean_weights() * (listed > 0)
    by_people = _excess(clusters, listed, census)
    unlike = listed - weight * census / areas
    by_chance = _CLEAR_EXCESS * clusters.variance_of_total(unlike) ** 0.5
    if abs(unlike.sum()) > by_chance + _SLIGHT * census:
        return by_people
    return min(by_people, _excess(clusters, weight, areas), key=lambda each: each[1])


def _response_gap(
    clusters: Clusters, listed: Floats, matched: Floats, unmatched: Floats
) -> _ResponseGap:
    """Each argument is a weighted count by cluster."""
    stratum, strata = clusters.design_stratum, clusters.design_strata
    x, m, u = (totals(stratum, strata, each) for each in (listed, matched, unmatched))
    if not m.any():
        return _ResponseGap(0.0, 0.0, 0.0)
    response = ratio(m, x, 1)
    full = np.quantile(response, _FULL_RESPONSE, weights=x, method="inverted_cdf")
    one_person = ratio(totals(stratum, strata, clusters.mean_weights()), totals(stratum, strata))
    missed = u / (m + one_person)
    measured, plain = (1 + np.average(missed, weights=each) for each in (x, m))
    return _ResponseGap(
        least_response=float(response.min()),
        excess=float(ratio(x.sum() * full, x @ np.minimum(response, full), 1)) - 1,
        at_stake=float(abs(measured / plain - 1)),
    )


def _off_scale(clusters: Clusters, share: float) -> Finding:
    text = (
        f"Weighted, the sampled areas make {share:.0%} of the census, so the weights were taken as "
        "relative. The estimate is of the areas that the census file holds. If some of them had no "
        "chance of being sampled, their coverage is only assumed to be like that of the rest."
    )
    return Finding("design", abs(float(clusters.weight.mean()) - 1) > _OFF_SCALE, text)


def _unsettled(two_stage: bool, at_stake: float) -> Finding:
    causes = ["lower response", "subsampling or non-response that `weight` allows for"]
    text = (
        "The survey holds less of the census in some design strata, and its weights do not show "
        f"why. It was put down to {causes[two_stage]}. If it is {causes[not two_stage]}, the total "
        f"is off by up to {at_stake:.1%}. Give the survey `area_weight`, the weight of the area "
        "alone, which is the same column as `weight` if every household there was sought."
    )
    return Finding("design", True, text)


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
