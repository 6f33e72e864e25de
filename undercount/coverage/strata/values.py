"""Each entity's value of one thing that strata are made by, from the first list that has it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl
from scipy import special

from undercount.coverage.columns import UNKNOWN, Coded, by_person, coded_by_person, places_among
from undercount.coverage.result import Finding
from undercount.coverage.strata.crossing import cross
from undercount.estimators.table import Ints
from undercount.linkage.prepare.standardise import standardise_column
from undercount.records import AREA, CLUSTER, Records
from undercount.rematch.people import PeopleIndex, narrow
from undercount.study.settings import DerivedValue, Study

# A value describes areas, as a district does, if this share of people have their area's commonest.
_OF_THE_AREA = 0.99
# Shares of the links. Where a tenth of people are missed, the second moves a stratum by 0.5%.
_FEW_DISAGREE, _MANY_DISAGREE = 0.0005, 0.05
_BY_CHANCE = 0.001  # that some value's share differs so far between two lists that agree


@dataclass(frozen=True)
class StratumValues:
    values: tuple[str, ...]
    codes: Ints  # by entity
    findings: tuple[Finding, ...]
    held_by: tuple[int, ...]  # the positions of the lists that give it


def entity_values(
    study: Study, name: str, lists: Sequence[Records], people: PeopleIndex
) -> StratumValues:
    derived = study.strata.derived.get(name)
    source = derived.source if derived else name
    kind = study.fields.get(source, "date" if derived and derived.breaks else "category")

    def read(distinct: pl.Series) -> pl.Series:
        real = standardise_column(distinct, kind).is_not_null()
        return distinct.to_frame().select(pl.when(real).then(_value(source, derived))).to_series()

    held = {
        position: coded_by_person(records, people.records[position], source, read)
        for position, records in enumerate(lists)
        if source in records.frame.columns
    }
    held = {position: each for position, each in held.items() if len(each.values)}
    codes = narrow(np.full(len(people.pattern), UNKNOWN, dtype=np.int32))
    if not held:
        return StratumValues((), codes, (), ())
    if 0 in held:
        held |= _from_areas(held[0], lists, people, [i for i in range(len(lists)) if i not in held])
    if derived and derived.breaks:
        values = _band_labels(derived.breaks)
        places = {i: each.values.cast(pl.Int32) for i, each in held.items()}
    else:
        values = _in_natural_order(pl.concat([each.values for each in held.values()]).unique())
        places = {i: places_among(each.values, pl.Series(values)) for i, each in held.items()}
    pairs, met = [], np.zeros(len(codes), dtype=np.bool_)
    for position, each in held.items():
        entity, own = people.entity[position], each.recoded(places[position])
        earlier, linked = codes[entity], met[entity]
        pairs.append(np.stack([earlier[linked], own[linked]]))
        codes[entity], met[entity] = np.where(earlier != UNKNOWN, earlier, own), True
    return StratumValues(tuple(values), codes, (*_disagreement(name, *np.hstack(pairs)),), (*held,))


def _disagreement(name: str, earlier: Ints, later: Ints) -> list[Finding]:
    """From the linked people's two answers, of which either may be missing.

    The linked are placed by the earlier answer, and the unlinked by their own. Errors that run
    both ways cancel. Those that run one way move only the unlinked, and so change the coverage.
    """
    placed, stated, findings = earlier != UNKNOWN, later != UNKNOWN, []
    if not (placed & stated).any():
        return []
    if (share := float((earlier != later)[placed & stated].mean())) > _FEW_DISAGREE:
        text = (
            f"Linked records disagree on {name} in {share:.1%} of links. Movers and misreports "
            "bias the strata, but hardly the total."
        )
        findings.append(Finding("strata", share > _MANY_DISAGREE, text))
    omissions = np.where(placed, later, UNKNOWN)[stated]
    if _lopsided(earlier[placed], later[placed]) or _lopsided(later[stated], omissions):
        text = (
            f"Among linked people, the lists give different shares to the values of {name}: one "
            "list codes it otherwise, or misreports or omits some values more than others. The "
            "people who were missed are then put under the wrong value, which biases the figures "
            f"by {name} beyond their intervals. Make the codes agree by `values`, or merge some."
        )
        findings.append(Finding("strata", True, text))
    return findings


def _lopsided(known: Ints, other: Ints) -> bool:
    """Whether some value's share differs between two answers. The second may be missing."""
    stated, count = other != UNKNOWN, max(known.max(), other.max()) + 1
    first, second, both = (
        np.bincount(each, minlength=count) for each in (known, other[stated], known[known == other])
    )
    expected = first * stated.mean()
    variance = stated.mean() * (first - both) + second - both + 1
    by_chance = -special.ndtri(_BY_CHANCE / 2 / count) * np.sqrt(variance)
    differs = np.abs(second - expected) > np.maximum(by_chance, _MANY_DISAGREE * expected)
    return bool(differs[first > 0].any())


def _from_areas(
    first: Coded, lists: Sequence[Records], people: PeopleIndex, lacking: Sequence[int]
) -> dict[int, Coded]:
    """Where the first list's value describes its areas, other lists take it from their own area."""
    places = {i: name for i in lacking for name in (AREA, CLUSTER) if name in lists[i].frame}
    if not places or AREA not in lists[0].frame:
        return {}
    area = coded_by_person(lists[0], people.records[0], AREA)
    stated = (area.codes != UNKNOWN) & (first.codes != UNKNOWN)
    cells, cell = cross([area.codes[stated], first.codes[stated]])
    named = {AREA: area.values.gather(cells[:, 0]), "value": first.values.gather(cells[:, 1])}
    tally = pl.DataFrame({**named, "len": np.bincount(cell)}).sort("len", "value")
    commonest = tally.unique(AREA, keep="last")
    if commonest["len"].sum() < _OF_THE_AREA * len(cell):
        return {}
    areas = {
        i: by_person(lists[i], people.records[i], [pl.col(name).alias(AREA)])
        for i, name in places.items()
    }
    taken = {
        i: own.join(commonest, on=AREA, how="left", maintain_order="left")["value"]
        for i, own in areas.items()
    }
    return {position: Coded.of(each) for position, each in taken.items() if each.count()}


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
    ordered = values.to_frame("value").sort(
        value.cast(pl.Float64, strict=False), value, nulls_last=True
    )
    return ordered["value"].to_list()
