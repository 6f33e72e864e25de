"""Which census records were checked, and how many people each check stands for."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from undercount.coverage.columns import by_person, coded_by_person
from undercount.coverage.result import Finding
from undercount.coverage.strata.crossing import cross
from undercount.coverage.survey.clusters import OUTSIDE
from undercount.coverage.survey.designs import Layout
from undercount.coverage.survey.replicate_weights import ratio
from undercount.coverage.totals import totals
from undercount.errors import InputError
from undercount.estimators.table import Bools, Floats, Ints
from undercount.frames import take
from undercount.records import AREA, ERRONEOUS, ERRONEOUS_WEIGHT, HOUSEHOLD, UNRESOLVED, Records
from undercount.rematch.people import narrow

_UNEQUAL = 0.001  # the p-value below which rates of checking are taken to differ
_LEAST_LINKED = 30  # fewer checks of linked records than this stand only for themselves
_FEW_OUTSIDE = 0.01  # a share of the checks
_CONTRADICTED = 0.002  # of the census; false links alone make fewer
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
    rows = _checks_by_person(census, people)
    correct = (1 - rows[ERRONEOUS].cast(pl.Float64)).to_numpy(writable=True)
    checked = ~np.isnan(correct)
    if not checked.any():
        return None
    if UNRESOLVED in held:
        checked |= rows[UNRESOLVED].is_not_null().to_numpy()

    given = rows[ERRONEOUS_WEIGHT].fill_null(0).to_numpy() if ERRONEOUS_WEIGHT in held else None
    own_cluster = _own_clusters(census, people, checked)
    if given is None and not (correct == 1).any():
        text = (
            f"Every checked record of {census.name} is erroneous, so they are no sample, and only "
            "they are taken out. To estimate the rest, mark those that were found correct as false."
        )
        only = (Finding("no_overcount", True, text),)
        nobody = np.zeros_like(checked)
        return Checks(1.0 * (correct != 0), np.ones(len(checked)), nobody, None, own_cluster, only)

    cluster = layout.placings[0].cluster
    inside = cluster != OUTSIDE
    in_clusters = _in_clusters(checked, inside, given)
    frame = inside if in_clusters else np.ones_like(checked)
    findings = list(_unplaced(census.name, checked, linked, layout, given is not None))
    expected = checked[frame].sum() * linked[frame].mean()
    fewer = special.pdtr(found := (checked & linked & frame).sum(), expected) < _UNEQUAL
    aimed = bool(fewer and found < expected / 2)
    assumed = linked & frame & ~checked & (aimed and found < _LEAST_LINKED)
    if assumed.any():
        correct[assumed] = 1
        text = "The checks were aimed at unlinked records, so linked ones are taken to be right."
        findings.append(Finding("no_overcount", False, text))
    if given is not None:
        weight = given * checked
        weight[assumed] = max(len(weight) - weight.sum(), 0) / max(assumed.sum(), 1)
    elif aimed and layout.design != "whole" and not in_clusters:
        raise InputError(
            f"The records of '{census.name}' that were checked as `erroneous` are mostly unlinked, "
            f"so their share overstates the whole list's. {_ASK} Or give it an `area`, and check "
            "within the survey's clusters."
        )
    else:
        taken = (checked | assumed) & frame
        weight, said = _inferred(taken, correct, linked, stratum, layout, in_clusters)
        weight[checked & ~frame] = 1
        if (checked & ~frame).sum() > _FEW_OUTSIDE * checked.sum():
            text = "Checks outside the survey's clusters were taken to stand only for themselves."
            said += (Finding("no_overcount", True, f"{text} {_ASK}"),)
        findings += said
    weight *= len(weight) / weight.sum()
    findings += _contradicted(census.name, correct, linked, weight)
    placed = cluster if in_clusters else None
    return Checks(correct, weight, checked & frame, placed, own_cluster, tuple(findings))


def _checks_by_person(census: Records, people: pl.DataFrame) -> pl.DataFrame:
    """Each person's check, from their records in the area where they are placed.

    An E-sample marks a duplicate as erroneous, and merging has already taken it out. So a person
    with several records is erroneous only if all of them are.
    """
    held = census.frame.columns
    names = [n for n in (ERRONEOUS, ERRONEOUS_WEIGHT, UNRESOLVED) if n in held]
    marks = [_mark(name) for name in names]
    rows = by_person(census, people, marks)
    later = people.filter(pl.col("copy") > 0)["person"]
    if later.is_empty():
        return rows
    repeated = people.filter(pl.col("person").is_in(later.implode())).sort("person", "copy")
    area = [AREA] if AREA in held else []
    own = take(census.frame, repeated["row"], names + area).select(
        repeated["person"], *marks, *area
    )
    here = pl.lit(True)
    if AREA in held:
        here = pl.col(AREA).eq_missing(pl.col(AREA).drop_nulls().first().over("person"))
    all_erroneous = pl.col(ERRONEOUS).fill_null(False).all().over("person")
    own = own.with_columns(
        pl.when(pl.col(ERRONEOUS).is_not_null()).then(all_erroneous).alias(ERRONEOUS)
    )
    merged = own.filter(here).group_by("person").agg(pl.col(names).drop_nulls().first())
    return rows.with_columns(rows[n].scatter(merged["person"], merged[n]) for n in names)


def _mark(name: str) -> pl.Expr:
    return pl.when(pl.col(name)).then(name).alias(name) if name == UNRESOLVED else pl.col(name)


def _contradicted(name: str, correct: Floats, linked: Bools, weight: Floats) -> Iterator[Finding]:
    """One rule must say both who is matched and who is correct."""
    if (share := float(np.average(linked & (correct == 0), weights=weight))) > _CONTRADICTED:
        text = (
            f"By the checks, {share:.1%} of {name} is erroneous and yet matches a survey person. "
            "Those matches still count, so the estimate is too low by about as much. Mark a person "
            "who was counted once, in the wrong place, as correct; and one who does not belong in "
            "the population as `out_of_scope`, in both lists."
        )
        yield Finding("no_overcount", True, text)


def _in_clusters(checked: Bools, inside: Bools, weight: Floats | None) -> bool:
    """Whether the E-sample was drawn in the survey's clusters, but for a few strays."""
    if weight is not None:
        return bool(np.average(~inside, weights=weight * checked) <= _FEW_OUTSIDE)
    return bool(inside[checked].mean() > max(0.5, min(2 * inside.mean(), 1 - _FEW_OUTSIDE)))


def _unplaced(
    name: str, checked: Bools, linked: Bools, layout: Layout, weighted: bool
) -> Iterator[Finding]:
    if _unplaceable(layout) and linked[checked].mean() > 2 * linked.mean():
        text = (
            f"The checks seem to lie in the survey's areas, but {name} has no `area` to say which. "
            "Name it, or the interval is too narrow if erroneous records are clustered."
        )
        yield Finding("no_overcount", True, text + f" {_ASK}" * (not weighted))


def _unplaceable(layout: Layout) -> bool:
    sampled = layout.clusters is not None and layout.clusters.sampled
    return sampled and bool((layout.placings[0].cluster == OUTSIDE).all())


def _inferred(
    taken: Bools, correct: Floats, linked: Bools, stratum: Ints, layout: Layout, in_clusters: bool
) -> tuple[Floats, tuple[Finding, ...]]:
    """Weights from the rate of checking in each class within which that rate seems equal.

    Where only some households were sought, the others' records are all unlinked and unchecked. So
    there the linked are checked more often, though nobody chose them.
    """
    placing, clusters = layout.placings[0], layout.clusters
    if in_clusters and layout.design != "ratio":
        text = f"The checks' weights were inferred from the survey's, which is rough. {_ASK}"
        weight = _like_the_matches(taken, correct, layout, linked)
        return weight, (Finding("no_overcount", True, text),)
    base, frame = np.ones(len(taken)), np.ones_like(taken)
    classes, rivals = [np.zeros(len(taken), dtype=np.int64)], {"strata": stratum}
    if clusters is not None and in_clusters:
        base, frame = placing.weight, placing.cluster != OUTSIDE
        classes = [clusters.design_stratum[placing.cluster]]
        rivals = {"clusters": np.maximum(placing.cluster, 0), **rivals}
    partly_sought = (in_clusters and not layout.one_stage) or _unplaceable(layout)
    if not partly_sought or linked[taken].mean() < linked[frame].mean():
        rivals = {"linked and unlinked records": linked.astype(np.int64), **rivals}
    splits: dict[str, Ints] = {}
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
    return base * taken * raised[place], (Finding("no_overcount", True, text),) * bool(splits)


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


def _own_clusters(census: Records, people: pl.DataFrame, checked: Bools) -> Ints:
    """Areas, if the checks are confined to some of them; or else households, or people."""
    alone = narrow(np.arange(len(checked), dtype=np.int32))
    for name in (AREA, HOUSEHOLD):
        if name in census.frame.columns:
            codes = coded_by_person(census, people, name).codes + 1
            codes = np.where(codes > 0, codes, codes.max() + 1 + alone)
            visited = np.zeros(codes.max() + 1, dtype=np.bool_)
            visited[codes[checked]] = True
            if visited.sum() > 1 and (name == HOUSEHOLD or visited[codes].mean() < 0.5):
                return codes
    return alone
