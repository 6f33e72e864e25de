"""Which stratum each entity is in.

Lists are linked whole and stratified afterwards, or an error in sex or age would split a match.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
import polars as pl

from undercount.coverage.columns import UNKNOWN, by_person, locate_people
from undercount.coverage.result import Finding
from undercount.coverage.strata.imputation import completed, hot_deck
from undercount.coverage.strata.unlinked import with_unlinked
from undercount.coverage.strata.values import StratumValues, entity_values
from undercount.errors import InputError
from undercount.estimators.table import TOTAL, Bools, Ints
from undercount.linkage.result import Linkage
from undercount.readers.limits import MAX_STRATA
from undercount.readers.words import listing
from undercount.records import AREA_WEIGHT, CLUSTER, MOVER, WEIGHT, Records
from undercount.rematch.people import PeopleIndex, narrow
from undercount.study.settings import Study

POOLED = "pooled"

# Chapman's estimate is too low by about exp(−overlap), and with few in common its error is huge.
LEAST_OVERLAP = 10
# Thin strata that together are under this share of the smallest sound one are mostly typing errors.
_STRAY_SHARE = 0.1
# A value that fewer people hold may be a personal value in the wrong column, so it is not named.
LEAST_TO_NAME = 20
# A real group with too few links even when pooled keeps its row if it has this many. With fewer,
# over one replicate in 40 has no link at all (e⁻⁴ is 1.8%), and there is no upper limit.
_LEAST_FOR_A_ROW = 4


@dataclass(frozen=True)
class Strata:
    labels: tuple[str, ...]
    index: Ints  # into `labels`, by entity, and then by record of `with_unlinked`
    findings: tuple[Finding, ...]
    # Those that are also covariates or domains, with none left unknown.
    values: Mapping[str, StratumValues] = field(default_factory=dict)


@dataclass(frozen=True)
class Stratified:
    people: PeopleIndex
    strata: Strata

    @classmethod
    def of(cls, study: Study, lists: Sequence[Records], linkage: Linkage) -> "Stratified":
        people = locate_people(lists, linkage)
        return cls(people, stratify(study, lists, people))


def selects(selector: str, label: str) -> bool:
    """Whether a stratum has every value in a selector such as `sex=F` or `sex=F,region=N`."""
    held = f",{label},".casefold()
    return all(f",{part.strip()},".casefold() in held for part in selector.split(","))


def entity_strata(strata: Strata) -> pl.DataFrame:
    labels = pl.Series("stratum", strata.labels).gather(strata.index)
    return labels.to_frame().with_row_index("entity")


def survey_position(study: Study, lists: Sequence[Records]) -> int | None:
    """The place of the P-sample: the list that is a sample or has movers, if there is one.

    A regression takes the second list for its P-sample, even if that list is whole.
    """
    marks = {WEIGHT, AREA_WEIGHT, CLUSTER, MOVER}
    sampled = (i for i, each in enumerate(lists) if marks & set(each.frame.columns))
    return next(sampled, 1 if study.estimation.regression else None)


def stratify(study: Study, lists: Sequence[Records], located: PeopleIndex) -> Strata:
    """Give each entity each value from the first list that has it, and settle the rest.

    An "unknown" stratum would hold almost only unlinked people, since the linked get their value
    from another list, and its estimate would be wild. So they are shared among the real strata.
    """
    people = with_unlinked(lists, located)
    survey = survey_position(study, lists)
    asked = {name: entity_values(study, name, lists, people) for name in study.strata.by}
    names = [name for name, column in asked.items() if _comparable(column, survey)]
    findings = [_one_sided(name, asked[name], lists) for name in asked if name not in names]
    as_one = narrow(np.zeros(len(people.pattern), dtype=np.int32))
    if not names:
        return Strata((TOTAL,), as_one, tuple(findings))
    columns = [asked[name] for name in names]
    findings += [finding for column in columns for finding in column.findings]

    known = np.logical_and.reduce([column.codes != UNKNOWN for column in columns])
    codes, rng = np.column_stack([c.codes for c in columns]), np.random.default_rng(study.seed)
    profiles, index = completed(codes, known, people.pattern, rng)
    overlapping = _overlapping(people.pattern, survey)
    sizes = np.bincount(index, minlength=len(profiles))
    overlap = np.bincount(index[known & overlapping], minlength=len(profiles))
    labels = [
        ",".join(f"{n}={c.values[code]}" for n, c, code in zip(names, columns, row, strict=True))
        for row in profiles
    ]

    lone = np.zeros(len(profiles), dtype=np.bool_)
    if survey is not None and CLUSTER in lists[survey].frame.columns:
        # One cluster shows no variance, however many people it has.
        entity = people.entity[survey]
        homes = by_person(lists[survey], people.records[survey], [pl.col(CLUSTER)])
        homes = homes.with_columns(index=index[entity]).filter(known[entity]).unique()
        lone = np.bincount(homes["index"].to_numpy(), minlength=len(profiles)) < 2
        overlap[lone] = np.minimum(overlap[lone], LEAST_OVERLAP // 2)
    thin = overlap < LEAST_OVERLAP
    if thin.all():
        text = "No stratum has enough people in common between the lists, so only the total is "
        findings.append(Finding("strata", True, text + "estimated. Use fewer, larger strata."))
        return Strata((TOTAL,), as_one, tuple(findings))
    if np.count_nonzero(~thin) > MAX_STRATA:
        raise InputError(
            f"[strata] makes more than {MAX_STRATA:,} strata. Use fewer columns in `by`, or coarser"
            " ones; for small areas, give the first list an `area`."
        )
    nameable = sizes >= max(LEAST_TO_NAME, study.disclosure.threshold or 0)
    small = thin & nameable & (overlap >= _LEAST_FOR_A_ROW) & ~lone
    if thin.any() and overlap[thin].sum() < LEAST_OVERLAP:
        if small.any():
            findings.append(_small(labels, small))
            thin &= ~small
        smallest = int(np.argmin(np.where(thin, np.inf, sizes)))
        if sizes[thin].sum() < max(_STRAY_SHARE * sizes[smallest], small.any() * LEAST_TO_NAME):
            sound = ~thin[index]
            index, known = hot_deck(index, sound, codes, people.pattern, rng), known & sound
            thin[:] = False
        else:
            thin[smallest] = True
    if thin.any():
        findings.append(_pooling(labels, thin, nameable))
    if not known.all():
        findings.append(_allocation(1 - float(known.mean())))

    kept = np.flatnonzero(~thin & (np.bincount(index, minlength=len(thin)) > 0))
    if len(kept) == 0:
        return Strata((TOTAL,), as_one, tuple(findings))
    renumbered = narrow(np.full(len(thin), len(kept)))
    renumbered[kept] = np.arange(len(kept))
    final = [labels[i] for i in kept] + [POOLED] * bool(thin.any())
    settings = study.estimation
    reused = {*settings.covariates, settings.area_effects, *chain(*settings.domains)}
    filled = {
        name: _filled(asked[name], narrow(profiles[:, i])[index])
        for i, name in enumerate(names)
        if name in reused
    }
    return Strata(tuple(final), renumbered[index], tuple(findings), filled)


def _filled(column: StratumValues, of_stratum: Ints) -> StratumValues:
    """A group too small for a stratum keeps its value, unless that may be a typing error."""
    real = np.bincount(column.codes + 1, minlength=1) >= LEAST_TO_NAME
    real[UNKNOWN + 1] = False
    codes = np.where(real[column.codes + 1], column.codes, of_stratum)
    return replace(column, codes=codes, findings=())


def _comparable(column: StratumValues, survey: int | None) -> bool:
    """A stratum's coverage shows only if its value is known for those whom a list missed."""
    return len(column.held_by) > 1 if survey is None else {0, survey} <= {*column.held_by}


def _one_sided(name: str, column: StratumValues, lists: Sequence[Records]) -> Finding:
    lacking = [each.name for i, each in enumerate(lists) if i not in column.held_by]
    return Finding(
        "strata",
        True,
        f"There are no strata by {name}, because it is not recorded in {listing(lacking)}. Nobody "
        f"knows the {name} of the people found only there, so coverage cannot be compared between "
        "its values. The total stands, but is too low if coverage differs between them. Record "
        f"{name} in both lists, or name it in [estimation] domains for synthetic figures.",
    )


def _overlapping(pattern: Ints, survey: int | None) -> Bools:
    """The entities on which an estimate rests: those in the first list and in another."""
    others = ~1 if survey is None else 1 << survey
    return np.asarray((pattern & 1 > 0) & (pattern & others > 0))


def _small(labels: Sequence[str], small: Bools) -> Finding:
    named = "; ".join(labels[i] for i in np.flatnonzero(small).tolist())
    text = f"The lists have very few people in common in {named}, so the estimate there is rough."
    return Finding("strata", True, text)


def _pooling(labels: Sequence[str], thin: Bools, nameable: Bools) -> Finding:
    named = [labels[i] for i in np.flatnonzero(thin & nameable).tolist()]
    among = f" Among them: {'; '.join(named[:12])}." if named else ""
    return Finding(
        "strata",
        True,
        f"{int(thin.sum()):,} strata are estimated together as '{POOLED}', because the lists have "
        "too few people in common there, or the survey has no sample there, or just one "
        f"cluster.{among} To give each a row, name its columns in [estimation] domains.",
    )


def _allocation(share: float) -> Finding:
    return Finding(
        "strata",
        share > 0.05,
        f"For {share:.1%} of people the stratum is missing, or too rare to estimate. They were "
        "shared among the strata like the people seen in the same lists.",
    )
