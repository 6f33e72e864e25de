"""Finding records of two lists that are plainly one person, before their columns are paired."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import polars as pl

from undercount.study.draft.portraits import Portrait

Pair = tuple[Portrait, Portrait]

FEWEST_PEOPLE = 15
_MOST_PEOPLE = 2_000
_KEY_COLUMNS = 6  # the most telling, which are joined on two at a time
_KEY_WORDS = 5  # a record's rarest, likewise
_SIDES = ("ours", "theirs")
_PAIRS = pl.Schema({"ours": pl.UInt32, "theirs": pl.UInt32, "bits": pl.Float64})


@dataclass(frozen=True)
class SamePeople:
    """Row numbers in two lists, of records that agree on more than strangers do."""

    ours: pl.Series
    theirs: pl.Series
    sure: bool  # whether they agree on more than any two strangers in the lists would

    @property
    def enough(self) -> bool:
        return len(self.ours) >= FEWEST_PEOPLE

    def reversed(self) -> "SamePeople":
        return SamePeople(self.theirs, self.ours, self.sure)


def same_people(
    ours: Sequence[Portrait], theirs: Sequence[Portrait], suggested: Sequence[Pair]
) -> SamePeople:
    """Those who agree in the `suggested` pairs of columns, or share words in whichever columns."""
    sizes = [len(side[0].values) if side else 1 for side in (ours, theirs)]
    beyond_strangers = pl.col("bits") > math.log2(math.prod(sizes)) + 1
    found = _by_columns(suggested)
    # Among very many columns, some strangers agree on several. Shuffled columns show how well.
    by_luck = _by_columns(
        [(one, _shuffled(other, at)) for at, (one, other) in enumerate(suggested)]
    )
    if by_luck.height > FEWEST_PEOPLE:
        found = found.filter(pl.col("bits") > by_luck["bits"].max())
    named = any(one.kind == "name" for one, _ in suggested)
    if not named or found.filter(beyond_strangers).height < _MOST_PEOPLE:
        found = pl.concat([found, _by_words(ours, theirs)])
    for side in _SIDES:
        found = found.filter(pl.col("bits") == pl.col("bits").max().over(side))
    found = found.unique(_SIDES).sort(_SIDES)
    people = found.filter(beyond_strangers)
    sure = people.height >= FEWEST_PEOPLE
    if not sure:  # a stranger would agree so well with one record in four
        people = found.filter(pl.col("bits") > math.log2(max(sizes)) + 2)
    people = people.gather_every(max(1, people.height // _MOST_PEOPLE))
    return SamePeople(people["ours"], people["theirs"], sure)


def _shuffled(column: Portrait, seed: int) -> Portrait:
    return replace(column, values=column.values.shuffle(seed))


def _by_columns(pairs: Sequence[Pair]) -> pl.DataFrame:
    telling = sorted(pairs, key=lambda pair: pair[0].coincidence)[:_KEY_COLUMNS]
    found = [_PAIRS.to_frame().drop("bits")]
    for key in combinations(telling, 2):
        ours, theirs = (
            pl.DataFrame({"a": key[0][side].values, "b": key[1][side].values}).with_row_index(name)
            for side, name in enumerate(_SIDES)
        )
        found.append(_alone_in_sharing(ours, theirs))
    people = pl.concat(found).unique()
    if people.is_empty():
        return _PAIRS.to_frame()
    bits = pl.zeros(people.height, eager=True)
    for one, other in pairs:
        values = one.values[people["ours"]]
        shares = values.replace_strict(*one.shares, default=1.0, return_dtype=pl.Float64)
        bits += -shares.log(2) * (values == other.values[people["theirs"]]).fill_null(False)
    return people.with_columns(bits=bits.round(6))


def _by_words(ours: Sequence[Portrait], theirs: Sequence[Portrait]) -> pl.DataFrame:
    bags = [_bag(columns, side) for columns, side in zip((ours, theirs), _SIDES, strict=True)]
    counts = [bag.group_by("word").len() for bag in bags]
    records = sum(bag[side].n_unique() for bag, side in zip(bags, _SIDES, strict=True))
    rarity = counts[0].join(counts[1], on="word")
    rarity = rarity.select("word", bits=(records / (pl.col("len") + pl.col("len_right"))).log(2))
    bags = [bag.join(rarity, on="word") for bag in bags]
    keys = []
    for bag, side in zip(bags, _SIDES, strict=True):
        rarest = bag.sort("bits", "word", descending=True).group_by(side).head(_KEY_WORDS)
        both = rarest.select(side, a="word").join(rarest.select(side, b="word"), on=side)
        keys.append(both.filter(pl.col("a") < pl.col("b")))
    shared = _alone_in_sharing(*keys).unique().join(bags[0], on="ours")
    shared = shared.join(bags[1], on=["theirs", "word"], how="semi")
    return shared.group_by(_SIDES).agg(pl.col("bits").sum().round(6)).cast(_PAIRS)


def _bag(columns: Sequence[Portrait], side: str) -> pl.DataFrame:
    """A row for each word of each record. A date, and its year, are words too."""
    parts = [pl.DataFrame(schema={side: pl.UInt32, "word": pl.String})]
    for column in columns:
        words = [column.words] if column.is_worded else []
        if column.form in ("date", "year"):
            words += [column.values, column.values.str.head(4)]
        if column.is_syllabic:  # one character says little, and two together much more
            words += [column.values.str.slice(start, 2) for start in (0, 1)]
        for each in words:
            frame = each.to_frame("word").with_row_index(side)
            parts.append(frame.explode("word") if each.dtype == pl.List else frame)
    return pl.concat(parts).drop_nulls().filter(pl.col("word") != "").unique()


def _alone_in_sharing(ours: pl.DataFrame, theirs: pl.DataFrame) -> pl.DataFrame:
    """The pairs of records with the same `a` and `b`, which no other record of either list has."""
    ours, theirs = (side.drop_nulls().unique(["a", "b"], keep="none") for side in (ours, theirs))
    return ours.join(theirs, on=["a", "b"]).select(_SIDES)
