"""Which census records were checked, and how many people each check stands for."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from undercount.coverage.columns import by_person
from undercount.coverage.result import Finding
from undercount.coverage.strata.crossing import cross
from undercount.coverage.survey.clusters import OUTSIDE
from undercount.coverage.survey.designs import Layout
from undercount.coverage.survey.replicate_weights import ratio
from undercount.coverage.totals import totals
from undercount.errors import InputError
from undercount.estimators.table import Bools, Floats, Ints
from undercount.records import AREA, ERRONEOUS, ERRONEOUS_WEIGHT, HOUSEHOLD, UNRESOLVED, Records

_UNEQUAL = 0.001  # the p-value below which rates of checking are taken to differ
_LEAST_LINKED = 30  # fewer checks of linked records than this stand only for themselves
_FEW_OUTSIDE = 0.01  # a share of the checks
_ASK = "Give the census `erroneous_weight`, the number of records that each check stands for."


@dataclass(frozen=True)
class Checks:
    """By person of the census."""

    correct: Floats  # 1 or 0; NaN where unchecked or unresolved
    weight: Floats  # 0 outside the E-sample
    sampled: Bools  # false for those who stand for nobody else, or were not really checked
    cluster: Ints | None  # the survey's, if the checks were made in them
    own_cluster: Ints  # otherwise: an area, a household or a person
    findings: tuple[Finding, ...]


def read_checks(
    census: Records, people: pl.DataFrame, linked: Bools, stratum: Ints, layout: Layout
) -> Checks | None:
    """None if no check is resolved. The weights add up to the census."""
    held = census.frame.columns
    if ERRONEOUS not in held:
        return None
    names = [n for n in (ERRONEOUS, ERRONEOUS_WEIGHT, UNRESOLVED, AREA, HOUSEHOLD) if n in held]
    marks = [pl.when(pl.col(n)).then(n).alias(n) if n == UNRESOLVED else pl.col(n) for n in names]
    rows = by_person(census, people, marks)
    correct = (1 - rows[ERRONEOUS].cast(pl.Float64)).to_numpy(writable=True)
    checked = ~np.isnan(correct)
    if not checked.any():
        return None
    if UNRESOLVED in held:
        checked |= rows[UNRESOLVED].is_not_null().to_numpy()

    cluster = layout.placings[0].cluster
    inside = cluster != OUTSIDE
    in_clusters = inside[checked].mean() > max(0.5, min(2 * inside.mean(), 0.99))
    frame = inside if in_clusters else np.ones(len(checked), dtype=np.bool_)
    aimed = _aimed_at_unlinked(checked[frame], linked[frame])
    assumed = linked & frame & ~checked & (aimed and (checked & linked).sum() < _LEAST_LINKED)
    findings: list[Finding] = []
    if ERRONEOUS_WEIGHT in held:
        weight = rows[ERRONEOUS_WEIGHT].fill_null(0).to_numpy() * checked
        weight[assumed] = max(len(weight) - weight.sum(), 0) / max(assumed.sum(), 1)
        sampled = checked
    else:
        if aimed and layout.design != "whole" and not in_clusters:
            raise InputError(
                f"The records of '{census.name}' that were checked as `erroneous` are mostly "
                f"unlinked, so their share overstates the whole list's. {_ASK} Or give it an "
                "`area`, and check within the survey's clusters."
            )
        taken = (checked | assumed) & frame
        if in_clusters and layout.design != "ratio":
            weight = _like_the_matches(taken, correct, layout, linked)
            text = f"The checks' weights were inferred from the survey's, which is rough. {_ASK}"
            findings.append(Finding("no_overcount", True, text))
        else:
            splits = {"linked and unlinked records": linked.astype(np.int64)} if aimed else {}
            weight, findings = _inferred(taken, frame, splits, stratum, layout, in_clusters)
        sampled = checked & frame
        weight[checked & ~frame] = 1
        if (checked & ~frame).sum() > _FEW_OUTSIDE * checked.sum():
            text = "Checks outside the survey's clusters were taken to stand only for themselves."
            findings.append(Finding("no_overcount", True, f"{text} {_ASK}"))
    if assumed.any():
        correct[assumed] = 1
        text = "The checks were aimed at unlinked records, so linked ones are taken to be right."
        findings.append(Finding("no_overcount", False, text))
    if layout.design != "whole" and not inside.any() and linked[checked].mean() > 2 * linked.mean():
        text = (
            f"The checks seem to lie in the survey's areas, but {census.name} has no `area` to "
            "say which. Name it, or the interval is too narrow if erroneous records are clustered."
        )
        unweighted = ERRONEOUS_WEIGHT not in held and np.ptp(layout.placings[1].weight) > 0
        findings.append(Finding("no_overcount", True, text + f" {_ASK}" * bool(unweighted)))
    return Checks(
        correct,
        weight * len(weight) / weight.sum(),
        sampled & (inside | (not in_clusters)),
        cluster if in_clusters else None,
        _own_clusters(rows, checked),
        tuple(findings),
    )


def _aimed_at_unlinked(checked: Bools, linked: Bools) -> bool:
    """Whether the checked hold fewer linked people than a random sample could."""
    found, size = int(linked[checked].sum()), int(checked.sum())
    return bool(special.bdtr(found, size, linked.mean()) < _UNEQUAL)


def _inferred(
    taken: Bools,
    frame: Bools,
    splits: dict[str, Ints],
    stratum: Ints,
    layout: Layout,
    in_clusters: bool,
) -> tuple[Floats, list[Finding]]:
    """Weights from the rate of checking in each class within which that rate seems equal."""
    placing, clusters = layout.placings[0], layout.clusters
    base, classes = np.ones(len(taken)), [np.zeros(len(taken), dtype=np.int64)]
    rivals = {"strata": stratum}
    if clusters is not None and in_clusters:
        base, classes = placing.weight, [clusters.design_stratum[placing.cluster]]
        rivals = {"clusters": np.maximum(placing.cluster, 0), **rivals}
    for name, group in rivals.items():
        within = cross([each[frame] for each in (*classes, *splits.values())])[1]
        if _rates_differ(taken[frame], within, group[frame]):
            splits[name] = group
    place = cross([*classes, *splits.values()])[1]
    raised = ratio(np.bincount(place, base * frame), np.bincount(place, base * taken))
    text = (
        f"Records were checked at unequal rates, between {' and between '.join(splits)}. Their "
        "weights were inferred from those rates, which is wrong if anything else chose them. "
        f"{_ASK}"
    )
    return base * taken * raised[place], [Finding("no_overcount", True, text)] * bool(splits)


def _like_the_matches(taken: Bools, correct: Floats, layout: Layout, linked: Bools) -> Floats:
    """With no area weights, a cluster's correct records stand for as many as its matches do."""
    census, survey = layout.placings
    cluster = np.maximum(census.cluster, 0)
    count = int(max(survey.cluster.max(), cluster.max())) + 1
    checked, resolved, right = (
        totals(cluster, count, taken & each) for each in (taken, ~np.isnan(correct), correct == 1)
    )
    weights = totals(survey.cluster, count, survey.weight)
    typical = ratio(weights, totals(survey.cluster, count), 1)
    matches = typical * totals(cluster, count, linked & (census.cluster != OUTSIDE))
    return np.asarray(ratio(matches, checked * ratio(right, resolved), typical)[cluster] * taken)


def _rates_differ(taken: Bools, within: Ints, group: Ints) -> bool:
    """Pearson's test that, inside each class of `within`, every group is checked at one rate."""
    cells, cell = cross([within, group])
    rate = (np.bincount(within, taken) / np.bincount(within))[cells[:, 0]]
    size = np.bincount(cell)
    spread = size * rate * (1 - rate)
    freedom = int((spread > 0).sum()) - len(np.unique(cells[spread > 0, 0]))
    statistic = ratio((np.bincount(cell, taken) - size * rate) ** 2, spread).sum()
    return freedom > 0 and bool(special.chdtrc(freedom, statistic) < _UNEQUAL)


def _own_clusters(rows: pl.DataFrame, checked: Bools) -> Ints:
    """Areas, if the checks are confined to some of them; or else households, or people."""
    alone = np.arange(rows.height)
    for name in (AREA, HOUSEHOLD):
        if name in rows.columns:
            codes = rows[name].rank("dense").cast(pl.Int64).fill_null(0).to_numpy()
            codes = np.where(codes > 0, codes, codes.max() + 1 + alone)
            visited = np.bincount(codes, checked) > 0
            if visited.sum() > 1 and (name == HOUSEHOLD or visited[codes].mean() < 0.5):
                return codes
    return alone
