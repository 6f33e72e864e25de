"""The verdicts on one list's sample, as arrays, and whether they are enough to correct it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl
from scipy import special

from undercount.estimators.table import Bools, Floats, Ints
from undercount.frames import BATCH, Frame
from undercount.rematch.ids import numbered, order_of
from undercount.rematch.people import NOBODY, narrow
from undercount.rematch.sample import SCORE_CUTS, Bins, allocate

# With fewer resolved people than this, or than half of a small sample, one error would swamp all.
_LEAST_RESOLVED = 30
# A part of the sample is left behind if it has under this share of the answers that working in
# order would have given it, and any part would have so few by chance with less than this
# probability. At 2/3, leaving half of the no_match verdicts blank passed, and cost 2%.
_BEHIND, _BY_CHANCE = 0.9, 0.005
# At least this share must be resolved of the answers on the links, of those on the others, and of
# those in any stratum that has _LEAST_RESOLVED answers.
_LEAST_SHARE_RESOLVED = 0.25
# The band of people whom the design does not hold, as when duplicates were merged otherwise.
_NO_BAND = 255
# A post-stratum with fewer resolved cases shows no spread, and is collapsed with another.
_LEAST_IN_POST_STRATUM = 2

_CODES = {"no_match": 0, "match": 1, "unresolved": 2}
_UNANSWERED = -1

Shortfall = Literal["none answered", "too few", "lopsided"]


@dataclass(frozen=True)
class Outcomes:
    """A *case* is a person of the list, or a record in the sample on duplicates.

    `band` is by case, and the other arrays by answered case. Patterns are over the lists asked
    about, and as the second look settled them, but for `first` and `second`.
    """

    band: Ints
    drawn: int
    case: Ints
    at_least: Ints  # the pattern, taking every unresolved question as no match
    at_most: Ints  # and as a match
    named: Ints  # [case, list asked about]: the place of the record that is named, or NOBODY
    first: Ints  # by the first look alone
    second: Ints  # by the second look, and by the first where there was none
    looked_again: Bools
    disputed: Bools
    unsettled: Bools  # disputed, with no second look yet
    shortfall: Shortfall | None  # why these verdicts cannot correct the list

    @property
    def resolved(self) -> Bools:
        return np.asarray(self.at_least == self.at_most)

    def share_of_list(self, marked: Bools) -> float:
        """The share of the list that these answered cases stand for."""
        band = self.band[self.case]
        expansion = np.bincount(self.band)[band] / np.bincount(band)[band]
        return float(marked @ expansion / len(self.band))


def read_outcomes(
    design: pl.DataFrame,
    settled: pl.DataFrame,
    ids: Frame,
    case_of: pl.Series,
    asked: Sequence[tuple[str, Frame]],
    bins: Bins,
    stratum: Ints,
) -> Outcomes:
    """One list's DESIGN and settled verdicts. `case_of` gives the case of each of the `ids`.

    `asked` has the name and the record ids of each list asked about, and `stratum` is by case. The
    design is joined by record id, so it holds even if it was drawn from another linkage.
    """
    design = _with_cases(design, ids.select("record_id").with_columns(case=case_of))
    band, score_then = narrow(np.full(len(bins.bin), _NO_BAND, np.int32)), bins.score.copy()
    band[design["case"].to_numpy()] = design["bin"].to_numpy()
    score_then[design["case"].to_numpy()] = design["score"].to_numpy()
    drawn = design.filter("drawn").unique("case", keep="first", maintain_order=True).sort("case")
    case = drawn["case"].to_numpy().astype(np.int64)
    band[case] = drawn["bin"].to_numpy()

    named_records = pl.concat(
        numbered(settled["match_id"].drop_nulls(), own).select(
            match_id="record_id", named=pl.col("place").cast(pl.Int64), other_list=pl.lit(name)
        )
        for name, own in asked
    )
    rows = settled.join(drawn.select("record_id").with_row_index("place"), on="record_id")
    rows = rows.join(named_records, on=["other_list", "match_id"], how="left")
    column = {name: place for place, (name, _) in enumerate(asked)}
    at = rows["place"].to_numpy(), np.array([column[one] for one in rows["other_list"]], np.int64)

    def spread(values: Iterable[int]) -> Ints:
        """[drawn case, list asked about]"""
        table = np.full((len(case), len(asked)), _UNANSWERED)
        table[at] = list(values)
        return table

    verdict, first, second = (
        spread(_CODES.get(one, _UNANSWERED) for one in rows[look].to_list())
        for look in ("verdict", "first", "second")
    )
    named = spread(rows["named"].fill_null(NOBODY).to_list())
    disputed = spread(rows["disputed"].to_list()) == 1

    answered, bits = (verdict != _UNANSWERED).all(axis=1), 1 << np.arange(len(asked))
    at_least, at_most = (verdict == 1) @ bits, (verdict > 0) @ bits
    resolved = answered & (at_least == at_most)
    again = second != _UNANSWERED
    unsettled = np.asarray((disputed & ~again).any(axis=1))
    linked = drawn["score"].to_numpy() >= 0.5
    parts = (linked.astype(np.int64), stratum[case], band[case])
    return Outcomes(
        band=_post_strata(band, score_then, bins.score, case[resolved]),
        drawn=len(case),
        case=case[answered],
        at_least=at_least[answered],
        at_most=at_most[answered],
        named=named[answered],
        first=((first == 1) @ bits)[answered],
        second=((np.where(again, second, first) == 1) @ bits)[answered],
        looked_again=(again.any(axis=1) & ~unsettled)[answered],
        disputed=np.asarray(disputed.any(axis=1))[answered],
        unsettled=unsettled[answered],
        shortfall=_shortfall(*parts, answered, resolved, at_least > 0, bins),
    )


def _with_cases(design: pl.DataFrame, cases: pl.DataFrame) -> pl.DataFrame:
    """A design is in the order of its ids, which spares the join if it has a row for each case."""
    order, ids = order_of(cases["record_id"]), cases["record_id"]
    same = len(ids) == design.height and all(
        ids.gather(order.slice(at, BATCH)).equals(design["record_id"].slice(at, BATCH))
        for at in range(0, len(ids), BATCH)
    )
    if same:
        return design.with_columns(cases["case"].gather(order))
    return design.join(cases, on="record_id", maintain_order="left")


def _post_strata(band: Ints, then: Floats, now: Floats, checked: Ints) -> Ints:
    """Each band, parted into those whose score stayed in it, fell below ½ or rose above.

    Clerical decisions move scores after the draw. In a band that mixed decided links and non-links,
    a stratum's share of matches would be taken for an error, though the counts already hold it.
    """
    moved = np.digitize(then, SCORE_CUTS) != np.digitize(now, SCORE_CUTS)
    kind, bands = moved * (np.int8(1) + (now >= 0.5)), _NO_BAND + 1
    cell = narrow(kind) * bands + band
    resolved = np.bincount(cell[checked], minlength=3 * bands).reshape(3, bands)
    sparse = resolved < _LEAST_IN_POST_STRATUM
    joined = np.where(sparse, resolved.argmax(axis=0), np.arange(3)[:, None])
    return narrow(narrow(joined * bands + np.arange(bands)).ravel()[cell])


def _shortfall(
    side: Ints, stratum: Ints, band: Ints, answered: Bools, resolved: Bools, yes: Bools, bins: Bins
) -> Shortfall | None:
    """By drawn case; `side` is 1 for links. Work done in order is a random part of the sample."""
    if not answered.any():
        return "none answered"
    if resolved.sum() < max(min(_LEAST_RESOLVED, len(band) / 2), 1):
        return "too few"
    for part, least in ((side, 0), (stratum, _LEAST_RESOLVED)):
        answers, settled = np.bincount(part, answered), np.bincount(part, resolved)
        if ((settled < _LEAST_SHARE_RESOLVED * answers) & (answers >= least)).any():
            return "lopsided"
    if answered.all():
        return None

    # Having answered a smaller sample of the same draw counts as working in order.
    drawn = np.bincount(band)
    smaller = np.zeros(max(len(drawn), len(bins.sizes)))
    smaller[: len(bins.sizes)] = allocate(bins, int(answered.sum()))
    due = np.minimum(answered.mean(), smaller[band] / drawn[band])
    counted = [
        np.concatenate([np.bincount(part, each) for part in (side, stratum, band)])
        for each in (np.ones(len(band)), answered, due)
    ]
    size, found, expected = (each[counted[0] > 0] for each in counted)
    by_chance = special.bdtr(found, size.astype(np.int64), np.minimum(expected / size, 1))
    behind = (found < _BEHIND * expected) & (by_chance < _BY_CHANCE / len(size))
    only_matches = yes[answered].all() and ((side == 0) & ~answered).any()
    return "lopsided" if behind.any() or only_matches else None
