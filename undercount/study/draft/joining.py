"""Joining the columns of one list that another holds as one: a name, an address or a date."""

from collections.abc import Iterator, Sequence

import polars as pl

from undercount.study.draft.agreement import FEWEST_VALUES, equality, kappa
from undercount.study.draft.headings import Topic
from undercount.study.draft.people import SamePeople
from undercount.study.draft.portraits import Portrait

Parts = tuple[Portrait, ...]

_HELD = 0.4  # the kappa with which a whole must hold a part's words, despite initials and slips
_ADDS = 0.25  # the share of a part's values that must bring a word which no other part does
_ALIKE = 0.05  # a difference in kappa that tells nothing
_SURNAME_FIRST = r"^([^,،]+)[,،]([^,،]*)"
_NAME_PARTS: tuple[Topic, ...] = ("forename", "middle name", "surname")


def find_parts(
    wholes: Sequence[Portrait], columns: Sequence[Portrait], people: SamePeople
) -> Iterator[tuple[Portrait, Parts]]:
    """Each of our columns that is several of theirs, with those in the order to join them."""
    if not people.enough:
        yield from _by_headings(wholes, columns)
        return
    worded = [whole for whole in wholes if whole.is_worded]
    candidates = [column for column in columns if column.kind != "date"]
    homes = {column: _home(column, worded, people) for column in candidates} if worded else {}
    for whole in wholes:
        if whole.kind == "date":
            parts = _of_a_date(whole, columns, people)
        else:
            parts = _of_words(whole, [part for part in homes if homes[part] is whole], people)
        if len(parts) > 1:
            yield whole, parts


def _by_headings(
    wholes: Sequence[Portrait], columns: Sequence[Portrait]
) -> Iterator[tuple[Portrait, Parts]]:
    ours, theirs = ({c.topic: c for c in reversed(side)} for side in (wholes, columns))
    whole = ours.keys() & {"name", "forename", "surname"} == {"name"}
    if whole and theirs.keys() & {"name", "forename", "surname"} == {"forename", "surname"}:
        yield ours["name"], tuple(theirs[topic] for topic in _NAME_PARTS if topic in theirs)


def _home(part: Portrait, wholes: Sequence[Portrait], people: SamePeople) -> Portrait | None:
    """The column that holds this one's words: of those that do so best, the shortest."""
    words = part.words[people.theirs]
    held = {whole: _holds(whole.words[people.ours], words) for whole in wholes}
    least = max(_HELD, max(held.values()) - _ALIKE)
    best = [whole for whole in wholes if held[whole] >= least]
    return min(best, key=lambda whole: whole.words_in_value, default=None)


def _holds(whole: pl.Series, part: pl.Series) -> float:
    both = whole.is_not_null() & part.is_not_null()
    if both.sum() < FEWEST_VALUES:
        return 0.0
    observed, chance = (
        (side.filter(both).list.set_intersection(part.filter(both)).list.len() > 0).sum()
        / int(both.sum())
        for side in (whole, whole.fill_null([]).reverse())
    )
    return kappa(float(observed), float(chance))


def _of_words(whole: Portrait, held: Sequence[Portrait], people: SamePeople) -> Parts:
    """Of the columns whose words it holds, those that each bring some of their own."""
    left = whole.words[people.ours].fill_null([])
    words = {part: part.words[people.theirs] for part in held}
    parts = []
    while words:
        brought = {part: left.list.set_intersection(words[part]).list.len() for part in words}
        part = max(words, key=lambda part: int(brought[part].sum()))
        own = words.pop(part)
        if (brought[part] > 0).sum() >= max(_ADDS * own.count(), FEWEST_VALUES):
            parts.append(part)
            left = left.list.set_difference(own.fill_null([]))
    return _in_spoken_order(whole, parts, people)


def _in_spoken_order(whole: Portrait, parts: Sequence[Portrait], people: SamePeople) -> Parts:
    """By how many of the others each part usually follows, once "Surname, Forename" is turned."""
    typed = whole.typed[people.ours]
    if whole.kind == "name" and not whole.is_syllabic:
        typed = typed.str.replace(_SURNAME_FIRST, "${2} ${1}")
    spoken = whole.split(typed).to_list()
    places = {
        part: pl.Series(
            [
                next((at for at, word in enumerate(name or ()) if word in (own or ())), None)
                for name, own in zip(spoken, part.words[people.theirs].to_list(), strict=True)
            ],
            dtype=pl.Int64,
        )
        for part in parts
    }

    def follows(part: Portrait) -> int:
        gaps = [places[part] - places[other] for other in parts]
        return sum((gap > 0).sum() > (gap < 0).sum() for gap in gaps)

    return tuple(sorted(parts, key=follows))


def _of_a_date(whole: Portrait, columns: Sequence[Portrait], people: SamePeople) -> Parts:
    """The year, month and day, unless the other list has the whole date too."""
    dates = whole.values[people.ours]
    theirs = {column: column.values[people.theirs] for column in columns}
    if any(equality(dates, theirs[column]) > _HELD for column in columns if column.kind == "date"):
        return ()
    parts: list[Portrait] = []
    for start, length in ((0, 4), (5, 2), (8, 2)):
        ours = dates.str.slice(start, length).str.strip_chars_start("0")
        agreed = {c: equality(ours, theirs[c]) for c in columns if c not in parts}
        best = max(agreed, key=agreed.__getitem__, default=None)
        if best is None or agreed[best] < _HELD:
            return ()
        parts.append(best)
    return tuple(parts)
