"""Which stratum each entity is in.

Lists are linked whole and stratified afterwards, or an error in sex or age would split a match.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from undercount.coverage.columns import by_person
from undercount.coverage.result import Finding
from undercount.coverage.strata.values import UNKNOWN, entity_values
from undercount.errors import InputError
from undercount.estimators.table import TOTAL, Bools, Ints
from undercount.linkage.result import Linkage
from undercount.readers.limits import MAX_STRATA
from undercount.records import CLUSTER, WEIGHT, Records
from undercount.rematch.people import index_people
from undercount.study.settings import Study

POOLED = "pooled"

# Chapman's estimate is too low by about exp(−overlap), and with few in common its error is huge.
LEAST_OVERLAP = 10
# Thin strata that together are under this share of the smallest sound one are mostly typing errors.
_STRAY_SHARE = 0.1
# A value that fewer people hold may be a personal value in the wrong column, so it is not named.
_LEAST_TO_NAME = 20


@dataclass(frozen=True)
class Strata:
    labels: tuple[str, ...]
    index: Ints  # into `labels`, by entity
    findings: tuple[Finding, ...]


def selects(selector: str, label: str) -> bool:
    """Whether a stratum has every value in a selector such as `sex=F` or `sex=F,region=N`."""
    held = f",{label},".casefold()
    return all(f",{part.strip()},".casefold() in held for part in selector.split(","))


def entity_strata(strata: Strata) -> pl.DataFrame:
    labels = pl.Series("stratum", strata.labels).gather(strata.index)
    return labels.to_frame().with_row_index("entity")


def survey_position(lists: Sequence[Records]) -> int | None:
    """The place of the list that is a sample, if one is."""
    sampled = (i for i, each in enumerate(lists) if {WEIGHT, CLUSTER} & set(each.frame.columns))
    return next(sampled, None)


def stratify(study: Study, lists: Sequence[Records], linkage: Linkage) -> Strata:
    """Give each entity each value from the first list that has it, and settle the rest.

    An "unknown" stratum would hold almost only unlinked people, since the linked get their value
    from another list, and its estimate would be wild. So they are shared among the real strata.
    """
    people = index_people(linkage)
    names = study.strata.by
    if not names:
        return Strata((TOTAL,), np.zeros(len(people.pattern), dtype=np.int64), ())
    columns = [entity_values(study, name, lists, people) for name in names]
    codes = np.column_stack([column.codes for column in columns])
    findings = [finding for column in columns for finding in column.findings]

    known = (codes != UNKNOWN).all(axis=1)
    profiles, index = _distinct_rows(codes, known)
    survey = survey_position(lists)
    overlapping = _overlapping(people.pattern, survey)
    sizes = np.bincount(index[known], minlength=len(profiles))
    overlap = np.bincount(index[known & overlapping], minlength=len(profiles))
    labels = [
        ",".join(f"{n}={c.values[code]}" for n, c, code in zip(names, columns, row, strict=True))
        for row in profiles
    ]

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
        return Strata((TOTAL,), np.zeros(len(index), dtype=np.int64), tuple(findings))
    if np.count_nonzero(~thin) > MAX_STRATA:
        raise InputError(
            f"[strata] makes more than {MAX_STRATA:,} strata. Use fewer columns in `by`, or coarser"
            " ones; for small areas, give the first list an `area`."
        )
    if thin.any() and overlap[thin].sum() < LEAST_OVERLAP:
        smallest = int(np.argmin(np.where(thin, np.inf, sizes)))
        if sizes[thin].sum() < _STRAY_SHARE * sizes[smallest]:
            known &= ~thin[index]
            thin[:] = False
        else:
            thin[smallest] = True
    if thin.any():
        least = max(_LEAST_TO_NAME, study.disclosure.threshold or 0)
        findings.append(_pooling(labels, thin, sizes >= least))
    if not known.all():
        _allocate(index, known, codes, people.pattern, np.random.default_rng(study.seed))
        findings.append(_allocation(1 - float(known.mean())))

    kept = np.flatnonzero(~thin & (np.bincount(index, minlength=len(thin)) > 0))
    if len(kept) == 0:
        return Strata((TOTAL,), np.zeros(len(index), dtype=np.int64), tuple(findings))
    renumbered = np.full(len(thin), len(kept))
    renumbered[kept] = np.arange(len(kept))
    final = [labels[i] for i in kept] + [POOLED] * bool(thin.any())
    return Strata(tuple(final), renumbered[index], tuple(findings))


def _distinct_rows(codes: Ints, known: Bools) -> tuple[Ints, Ints]:
    """The distinct known rows in order, and each row's place among them (0 where unknown)."""
    place = np.zeros(int(known.sum()), dtype=np.int64)
    for column in codes[known].T:
        combined = pl.Series(place * (column.max(initial=0) + 1) + column)
        place = combined.rank("dense").to_numpy().astype(np.int64) - 1
    profiles = np.zeros((place.max(initial=-1) + 1, codes.shape[1]), dtype=np.int64)
    profiles[place] = codes[known]
    index = np.zeros(len(codes), dtype=np.int64)
    index[known] = place
    return profiles, index


def _overlapping(pattern: Ints, survey: int | None) -> Bools:
    """The entities on which an estimate rests: those in the first list and in another."""
    others = ~1 if survey is None else 1 << survey
    return np.asarray((pattern & 1 > 0) & (pattern & others > 0))


def _allocate(
    index: Ints, known: Bools, codes: Ints, pattern: Ints, rng: np.random.Generator
) -> None:
    """Share out the entities of unknown stratum like those that they most resemble.

    Donors agree on the capture pattern and on the known values if there are such, then on the
    pattern alone. The draw is systematic, so each stratum gets its share to within one.
    """
    names = [f"code{i}" for i in range(codes.shape[1])]
    entities = pl.DataFrame(codes, schema=names, orient="row").with_columns(
        pattern=pattern, stratum=index, entity=np.arange(len(index))
    )
    donors = entities.filter(known).group_by(*names, "pattern", "stratum").len().sort("stratum")
    takers = entities.filter(~known).partition_by(*names, "pattern", as_dict=True)
    for key, group in takers.items():
        alike = [
            pl.col(name) == value
            for name, value in zip([*names, "pattern"], key, strict=True)
            if value != UNKNOWN
        ]
        pools = (donors.filter(*rule) for rule in (alike, alike[-1:], [pl.lit(True)]))
        pool = next(pool for pool in pools if pool.height)
        shares = np.cumsum(np.bincount(pool["stratum"].to_numpy(), pool["len"].to_numpy()))
        points = (rng.permutation(group.height) + rng.random()) / group.height * shares[-1]
        index[group["entity"].to_numpy()] = np.searchsorted(shares, points, side="right")


def _pooling(labels: Sequence[str], thin: Bools, nameable: Bools) -> Finding:
    named = [labels[i] for i in np.flatnonzero(thin & nameable).tolist()]
    among = f" Among them: {'; '.join(named[:12])}." if named else ""
    return Finding(
        "strata",
        True,
        f"{int(thin.sum()):,} strata are estimated together as '{POOLED}', because the lists have "
        "too few people in common there, or the survey has no sample there, or just one "
        f"cluster.{among}",
    )


def _allocation(share: float) -> Finding:
    return Finding(
        "strata",
        share > 0.05,
        f"For {share:.1%} of people the stratum is missing, or too rare to estimate. They were "
        "shared among the strata like the people seen in the same lists.",
    )
