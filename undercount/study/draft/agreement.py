"""How far beyond chance two columns agree on the same people, as Cohen's kappa does: 0 to 1."""

import polars as pl

from undercount.study.draft.people import SamePeople
from undercount.study.draft.portraits import Portrait

FEWEST_VALUES = 5  # people with a value in both columns
_FEW_CODES = 60
_NEAR = 2  # years, by which a reported age is often out
_INEXACT = 0.8  # so that columns which agree outright are paired first


def agreement(one: Portrait, other: Portrait, people: SamePeople) -> float:
    ours, theirs = _known(one.values[people.ours], other.values[people.theirs])
    if len(ours) < FEWEST_VALUES:
        return 0.0
    agreed = kappa(_rate(ours == theirs), _chance(ours, theirs))
    if one.kind == other.kind == "number" and not (one.form and other.form):
        mine, yours = (side.cast(pl.Float64, strict=False) for side in (ours, theirs))
        agreed = max(agreed, _INEXACT * _nearness(mine, yours, _NEAR))
    if agreed < 0.5:
        agreed = max(agreed, _INEXACT * _recoded(ours, theirs))
    return max(agreed, loose_agreement(one, other, people))


def loose_agreement(one: Portrait, other: Portrait, people: SamePeople) -> float:
    """That of words in any order, or of a date, a year and an age, in any calendar and year."""
    if one.form and other.form:
        ours, theirs = _known(one.years[people.ours], other.years[people.theirs])
        if len(ours) >= FEWEST_VALUES:
            theirs += round((ours - theirs).sort()[len(ours) // 2])
            return _INEXACT * (_nearness(ours, theirs, 0) + 3 * _nearness(ours, theirs, _NEAR)) / 4
    if one.is_worded and other.is_worded:
        ours, theirs = _known(one.words[people.ours], other.words[people.theirs])
        if len(ours) >= FEWEST_VALUES:
            return _INEXACT * kappa(_dice(ours, theirs), _dice(ours, theirs.reverse()))
    return 0.0


def equality(ours: pl.Series, theirs: pl.Series) -> float:
    """The agreement of the same people's values, taken as they stand."""
    ours, theirs = _known(ours, theirs)
    enough = len(ours) >= FEWEST_VALUES
    return kappa(_rate(ours == theirs), _chance(ours, theirs)) if enough else 0.0


def kappa(observed: float, chance: float) -> float:
    return (observed - chance) / (1 - chance) if chance < 1 else 0.0


def _known(ours: pl.Series, theirs: pl.Series) -> tuple[pl.Series, pl.Series]:
    both = ours.is_not_null() & theirs.is_not_null()
    return ours.filter(both).alias("ours"), theirs.filter(both).alias("theirs")


def _nearness(ours: pl.Series, theirs: pl.Series, within: int) -> float:
    near, by_chance = ((side - theirs).abs() <= within for side in (ours, ours.reverse()))
    return kappa(_rate(near), _rate(by_chance))


def _dice(ours: pl.Series, theirs: pl.Series) -> float:
    shared = (
        2 * ours.list.set_intersection(theirs).list.len() / (ours.list.len() + theirs.list.len())
    )
    return round(float(shared.sum()) / len(shared), 9)


def _recoded(ours: pl.Series, theirs: pl.Series) -> float:
    """How well each of two codings foretells the other, if it does so nearly always."""
    if max(ours.n_unique(), theirs.n_unique()) > min(_FEW_CODES, len(ours) / 5):
        return 0.0
    both = pl.DataFrame([ours, theirs])
    table = both.group_by("ours", "theirs").len()
    foretold = min(
        kappa(
            float(table.group_by(given).agg(pl.max("len"))["len"].sum()) / both.height,
            both[guessed].unique_counts().sort()[-1] / both.height,
        )
        for given, guessed in (("ours", "theirs"), ("theirs", "ours"))
    )
    return foretold if foretold > 0.7 else 0.0


def _rate(holds: pl.Series) -> float:
    return int(holds.sum()) / len(holds)


def _chance(ours: pl.Series, theirs: pl.Series) -> float:
    shares = [side.alias("value").value_counts(normalize=True) for side in (ours, theirs)]
    both = shares[0].join(shares[1], on="value")
    return round(float(both["proportion"].dot(both["proportion_right"]) or 0), 9)
