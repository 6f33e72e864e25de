"""What one list's codes for a category stand for in another's, as the same people show."""

from collections import Counter

import polars as pl

from undercount.quoting import shared_codes
from undercount.study.draft.agreement import FEWEST_VALUES, equality
from undercount.study.draft.people import SamePeople
from undercount.study.draft.portraits import Portrait
from undercount.study.lists.codings import spelling_key, tally
from undercount.study.lists.synonyms import shared_meanings

_SAME_CODING = 0.5  # the agreement above which two columns use one coding
_USUAL = 0.7  # the share of a code's people who must have one code in the other list


def translation(ours: Portrait, theirs: Portrait, people: SamePeople) -> dict[str, str]:
    """Their code for each of ours, but for those that the reader knows, or that may be personal."""
    same = equality(ours.values[people.ours], theirs.values[people.theirs]) > _SAME_CODING
    if same or not people.sure or "category" not in (ours.kind, theirs.kind):
        return {}
    both = pl.DataFrame({"old": ours.typed[people.ours], "new": theirs.typed[people.theirs]})
    table = both.drop_nulls().group_by("old", "new").len()
    usual = table.filter(
        pl.col("len") >= _USUAL * pl.sum("len").over("old"),
        pl.col("len") >= FEWEST_VALUES,
        pl.col("old").is_in(shared_codes(ours.typed)),
        pl.col("new").is_in(shared_codes(theirs.typed)),
    )
    known = shared_meanings([_keys(theirs), _keys(ours)])

    def meaning(code: str, side: int) -> str:
        return known[side].get(spelling_key(code), spelling_key(code))

    codes = usual.sort("old").select("old", "new").iter_rows()
    return {old: new for old, new in codes if meaning(old, 1) != meaning(new, 0)}


def _keys(column: Portrait) -> Counter[str]:
    keys: Counter[str] = Counter()
    for value, records in tally(column.typed).items():
        keys[spelling_key(value)] += records
    return keys
