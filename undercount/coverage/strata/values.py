"""Each entity's value of one thing that strata are made by, from the first list that has it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl
from scipy import special

from undercount.coverage.columns import by_person
from undercount.coverage.result import Finding
from undercount.estimators.table import Ints
from undercount.linkage.prepare.standardise import standardise_column
from undercount.records import AREA, CLUSTER, Records
from undercount.rematch.people import PeopleIndex
from undercount.study.settings import DerivedValue, Study

UNKNOWN = -1

# A value describes areas, as a district does, if this share of people have their area's commonest.
_OF_THE_AREA = 0.99
# Shares of the links. Where a tenth of people are missed, the second moves a stratum by 0.5%.
_FEW_DISAGREE, _MANY_DISAGREE = 0.0005, 0.05
_BY_CHANCE = 0.001  # that some value's share differs so far between two lists that agree


@dataclass(frozen=True)
class StratumValues:
    values: list[str]
    codes: Ints  # by entity
    findings: list[Finding]
    held_by: frozenset[int]  # the positions of the lists that give it


def entity_values(
    study: Study, name: str, lists: Sequence[Records], people: PeopleIndex
) -> StratumValues:
    derived = study.strata.derived.get(name)
    source = derived.source if derived else name
    kind = study.fields.get(source, "date" if derived and derived.breaks else "category")
    held = {}
    for position, records in enumerate(lists):
        if source in records.frame.columns:
            distinct = records.frame[source].unique()
            unreal = distinct.filter(standardise_column(distinct, kind).is_null())
            real = ~pl.col(source).is_in(unreal.implode())
            value = pl.when(real).then(_value(source, derived)).alias("value")
            held[position] = by_person(records, people.records[position], [value])["value"]
    held = {position: each for position, each in held.items() if each.count()}
    if not held:
        return StratumValues([], np.full(len(people.pattern), UNKNOWN), [], frozenset())
    if 0 in held:
        held |= _from_areas(held[0], lists, people, [i for i in range(len(lists)) if i not in held])
    if derived and derived.breaks:
        values = _band_labels(derived.breaks)
    else:
        distinct = pl.concat([each.unique() for each in held.values()]).unique().drop_nulls()
        values = _in_natural_order(distinct)
        held = {i: each.cast(pl.Enum(values)).to_physical() for i, each in held.items()}
    codes = np.full(len(people.pattern), UNKNOWN)
    pairs = []
    for position, each in held.items():
        entity, own = people.entity[position], each.cast(pl.Int64).fill_null(UNKNOWN).to_numpy()
        earlier = codes[entity]
        pairs.append(np.stack([earlier, own])[:, earlier != UNKNOWN])
        codes[entity] = np.where(earlier == UNKNOWN, own, earlier)
    return StratumValues(values, codes, _disagreement(name, *np.hstack(pairs)), frozenset(held))


def _disagreement(name: str, earlier: Ints, later: Ints) -> list[Finding]:
    """From the linked people's two answers, of which the later may be missing.

    The linked are placed by the earlier answer, and the unlinked by their own. Errors that run
    both ways cancel. Those that run one way move only the unlinked, and so change the coverage.
    """
    stated = later != UNKNOWN
    if not stated.any():
        return []
    count, findings = max(earlier.max(), later.max()) + 1, []
    first, second, both = (
        np.bincount(each, minlength=count)
        for each in (earlier, later[stated], earlier[earlier == later])
    )
    if (share := 1 - both.sum() / stated.sum()) > _FEW_DISAGREE:
        text = (
            f"Linked records disagree on {name} in {share:.1%} of links. Movers and misreports "
            "bias the strata, but hardly the total."
        )
        findings.append(Finding("strata", bool(share > _MANY_DISAGREE), text))
    expected = first * stated.mean()
    variance = stated.mean() * (first - both) + second - both + 1
    by_chance = -special.ndtri(_BY_CHANCE / 2 / count) * np.sqrt(variance)
    lopsided = np.abs(second - expected) > np.maximum(by_chance, _MANY_DISAGREE * expected)
    if lopsided[first > 0].any():
        text = (
            f"Among linked people, the lists give different shares to the values of {name}: one "
            "list codes it otherwise, or misreports or omits some values more than others. The "
            "people who were missed are then put under the wrong value, which biases the figures "
            f"by {name} beyond their intervals. Make the codes agree by `values`, or merge some."
        )
        findings.append(Finding("strata", True, text))
    return findings


def _from_areas(
    values: pl.Series, lists: Sequence[Records], people: PeopleIndex, lacking: Sequence[int]
) -> dict[int, pl.Series]:
    """Where the first list's value describes its areas, other lists take it from their own area."""
    places = {i: name for i in lacking for name in (AREA, CLUSTER) if name in lists[i].frame}
    if not places or AREA not in lists[0].frame:
        return {}
    first = by_person(lists[0], people.records[0], [pl.col(AREA)]).with_columns(values)
    tally = first.drop_nulls().group_by(AREA, "value").len().sort("len", "value")
    commonest = tally.unique(AREA, keep="last")
    if commonest["len"].sum() < _OF_THE_AREA * first.drop_nulls().height:
        return {}
    areas = {
        i: by_person(lists[i], people.records[i], [pl.col(name).alias(AREA)])
        for i, name in places.items()
    }
    taken = {
        i: own.join(commonest, on=AREA, how="left", maintain_order="left")["value"]
        for i, own in areas.items()
    }
    return {position: each for position, each in taken.items() if each.count()}


def _value(source: str, derived: DerivedValue | None) -> pl.Expr:
    column = pl.col(source)
    if derived and derived.breaks:
        year = column.str.extract(r"^([1-9]\d{3})-")
        number = pl.coalesce(year, column).cast(pl.Float64, strict=False).fill_nan(None)
        column = pl.sum_horizontal((number >= edge) for edge in derived.breaks)
        column = pl.when(number.is_not_null()).then(column)
    elif derived and derived.prefix:
        column = column.str.slice(0, derived.prefix).str.to_uppercase()
    return column


def _band_labels(breaks: Sequence[float]) -> list[str]:
    whole = all(float(edge).is_integer() for edge in breaks)
    inner = [
        f"{low:.12g}-{high - 1:.12g}" if whole else f"{low:.12g}-<{high:.12g}"
        for low, high in pairwise(breaks)
    ]
    return [f"<{breaks[0]:.12g}", *inner, f"{breaks[-1]:.12g}+"]


def _in_natural_order(values: pl.Series) -> list[str]:
    value = pl.col("value")
    ordered = values.to_frame().sort(value.cast(pl.Float64, strict=False), value, nulls_last=True)
    return ordered["value"].to_list()
