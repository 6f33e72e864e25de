"""Finding the columns of two lists that hold the same thing.

Headings and distributions of values suggest pairs of columns. Those find some records that are
plainly the same person, and these records then decide: columns that hold the same thing agree on
them, whatever they are called, and a list's own numbering does not.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import polars as pl

from undercount.readers.words import fold
from undercount.study.draft.headings import OWN_TO_A_LIST, PERSONAL
from undercount.study.draft.portraits import Portrait, overlap

Pair = tuple[Portrait, Portrait]

_KEY_COLUMNS = 6  # the most telling, which are joined on two at a time
_MOST_RECORDS = 100_000
_MOST_PEOPLE = 2_000
_FEWEST_PEOPLE = 15
_FEW_VALUES = 40


def pair_columns(ours: Sequence[Portrait], theirs: Sequence[Portrait]) -> list[Pair]:
    sides = [
        {_thinned(column): column for column in side if _could_be_field(column)}
        for side in (ours, theirs)
    ]
    return [(sides[0][one], sides[1][other]) for one, other in _pairs(*map(list, sides))]


def _thinned(column: Portrait) -> Portrait:
    step = len(column.values) // _MOST_RECORDS
    return replace(column, values=column.values.gather_every(step)) if step > 1 else column


def _pairs(ours: Sequence[Portrait], theirs: Sequence[Portrait]) -> list[Pair]:
    options = [
        (one, other)
        for one in ours
        for other in theirs
        if (one.kind == "date") == (other.kind == "date")
    ]
    suggested = _best({pair: _likeness(*pair) for pair in options if _comparable(*pair)}, 0.3)
    people = _same_people(suggested)
    if people.height < _FEWEST_PEOPLE:
        return [pair for pair in suggested if _trusted_unseen(*pair)]
    seen = {column: column.values[people["ours"]] for column in ours}
    seen |= {column: column.values[people["theirs"]] for column in theirs}
    scores = {}
    for one, other in options:
        if _comparable(one, other):
            agreement = _agreement(seen[one], seen[other], one.kind == other.kind == "number")
            named = _named_alike(one, other)
            # A name or an address that is spelt otherwise may still be near enough to help.
            scores[one, other] = agreement + named * (0.3 if one.topic in PERSONAL else 0.1)
    return _best(scores, 0.3)


def _could_be_field(column: Portrait) -> bool:
    described = column.topic == "household" and column.kind in ("name", "text")
    personal = described or column.topic not in OWN_TO_A_LIST
    return personal and column.distinct > 1 and not column.numbers_the_records


def _named_alike(one: Portrait, other: Portrait) -> bool:
    return fold(one.heading) == fold(other.heading) or (
        one.topic is not None and one.topic == other.topic
    )


def _comparable(one: Portrait, other: Portrait) -> bool:
    """A quick test that spares wide files most comparisons."""
    rarer, commoner = sorted((one.coincidence, other.coincidence))
    return _named_alike(one, other) or commoner < 5 * rarer or commoner < 0.02


def _likeness(one: Portrait, other: Portrait) -> float:
    same_heading = fold(one.heading) == fold(other.heading)
    # A small list shows only some of a large one's values.
    small, large = sorted((one, other), key=lambda column: column.distinct)
    found = small.shares.join(large.shares, on="value", how="semi")["share"].sum()
    values = (2 * overlap(one, other) + round(float(found), 6)) / 3
    return values + 0.3 * _named_alike(one, other) + 0.1 * same_heading


def _trusted_unseen(one: Portrait, other: Portrait) -> bool:
    """With no people to judge by, a column of numbers could be anything unless it is headed."""
    numbered = {one.kind, other.kind} & {"code", "number"}
    if numbered and not {one.topic, other.topic} - {None, "id"}:
        return False
    return _named_alike(one, other) or (one.kind == other.kind and overlap(one, other) > 0.5)


def _best(scores: Mapping[Pair, float], least: float) -> list[Pair]:
    """The best pairs, with no column in two."""
    chosen: list[Pair] = []
    for pair in sorted(scores, key=lambda pair: -scores[pair]):
        if scores[pair] >= least and not any(set(pair) & set(taken) for taken in chosen):
            chosen.append(pair)
    return chosen


def _same_people(pairs: Sequence[Pair]) -> pl.DataFrame:
    """Row numbers of records that agree on far more than any two strangers would."""
    telling = sorted(pairs, key=lambda pair: pair[0].coincidence)[:_KEY_COLUMNS]
    found = [pl.DataFrame(schema={"ours": pl.UInt32, "theirs": pl.UInt32})]
    for key in combinations(telling, 2):
        ours, theirs = (
            pl.DataFrame({"a": key[0][side].values, "b": key[1][side].values})
            .with_row_index(name)
            .drop_nulls()
            .unique(["a", "b"], keep="none")
            for side, name in enumerate(("ours", "theirs"))
        )
        found.append(ours.join(theirs, on=["a", "b"]).select("ours", "theirs"))
    people = pl.concat(found).unique().sort("ours", "theirs")
    if people.is_empty():
        return people
    bits = pl.zeros(people.height, eager=True)
    for one, other in pairs:
        values = one.values[people["ours"]]
        shares = values.replace_strict(*one.shares, default=1.0, return_dtype=pl.Float64)
        bits += -shares.log(2) * (values == other.values[people["theirs"]]).fill_null(False)
    strangers = len(pairs[0][0].values) * len(pairs[0][1].values)
    people = people.with_columns(bits=bits).filter(bits > math.log2(strangers) + 1)
    for side in ("ours", "theirs"):
        people = people.filter(pl.col("bits") == pl.col("bits").max().over(side))
    return people.gather_every(max(1, people.height // _MOST_PEOPLE))


def _agreement(ours: pl.Series, theirs: pl.Series, numbers: bool) -> float:
    """How far beyond chance two columns agree on the same people: Cohen's kappa."""
    both = pl.DataFrame({"ours": ours, "theirs": theirs}).drop_nulls()
    if both.height < 5:
        return 0.0
    ours, theirs = both.get_columns()
    agreed = _kappa(_rate(ours == theirs), _chance(ours, theirs))
    if numbers:  # ages taken on different days
        gap = ours.cast(pl.Float64, strict=False) - theirs.cast(pl.Float64, strict=False)
        apart = ours.cast(pl.Float64, strict=False).reverse() - theirs.cast(
            pl.Float64, strict=False
        )
        return max(agreed, 0.8 * _kappa(_rate(gap.abs() <= 2), _rate(apart.abs() <= 2)))
    values = max(ours.n_unique(), theirs.n_unique())
    if agreed < 0.5 and values <= min(_FEW_VALUES, both.height / 5):  # perhaps coded otherwise
        table = both.group_by("ours", "theirs").len()
        foretold = min(
            _kappa(
                float(table.group_by(given).agg(pl.max("len"))["len"].sum()) / both.height,
                both[guessed].unique_counts().sort()[-1] / both.height,
            )
            for given, guessed in (("ours", "theirs"), ("theirs", "ours"))
        )
        if foretold > 0.7:
            return 0.8 * foretold
    return agreed


def _rate(holds: pl.Series) -> float:
    return int(holds.sum()) / len(holds)


def _chance(ours: pl.Series, theirs: pl.Series) -> float:
    shares = [side.alias("value").value_counts(normalize=True) for side in (ours, theirs)]
    both = shares[0].join(shares[1], on="value")
    return round(float(both["proportion"].dot(both["proportion_right"]) or 0), 9)


def _kappa(observed: float, chance: float) -> float:
    return (observed - chance) / (1 - chance) if chance < 1 else 0.0
