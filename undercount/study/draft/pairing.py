"""Finding the columns of the lists that hold the same thing.

Headings, distributions of values and rare words find some records that are plainly the same person.
These records then decide: columns that hold the same thing agree on them, whatever they are called,
and a list's own numbering does not.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations

from undercount.readers.table import TextTable
from undercount.readers.words import fold
from undercount.study.draft.agreement import agreement, equality, loose_agreement
from undercount.study.draft.codes import translation
from undercount.study.draft.headings import BIRTHS, OWN_TO_A_LIST, PERSONAL
from undercount.study.draft.joining import find_parts
from undercount.study.draft.people import Pair, SamePeople, same_people
from undercount.study.draft.portraits import Portrait, as_ethiopian, overlap, put_together

Group = dict[int, Portrait]  # columns that hold the same thing, by list

_MOST_RECORDS = 100_000
_PAIRED = 0.3  # the least score of a pair of columns
_CLEAR = 0.5  # and that of one judged on people who may not be the same
_SAME_SPREAD = 0.7  # the overlap of two distributions that may be of one question
_IDENTIFIES = 0.8  # the agreement of an identifier that the lists share


@dataclass(frozen=True)
class Pairing:
    groups: list[Group]  # each in two lists or more
    identifiers: list[Group]  # that the lists share, and that are no fields
    codes: dict[Portrait, dict[str, str]]  # for a category, the codes of its group's first list
    unseen: list[int]  # the lists whose columns were paired with no people to judge by
    strangers: list[tuple[int, int]]  # pairs of lists in which nobody was found twice


def pair_lists(tables: Sequence[TextTable], portraits: Sequence[Sequence[Portrait]]) -> Pairing:
    full = {_thinned(column): column for columns in portraits for column in columns}
    thinned = {column: thin for thin, column in full.items()}
    lists = [[thinned[c] for c in columns if _could_be_field(c)] for columns in portraits]
    people = _everyone(lists)

    def put(index: int, made: Portrait, replaced: Sequence[Portrait]) -> None:
        full[thin := _thinned(made)] = made
        lists[index][min(map(lists[index].index, replaced))] = thin
        lists[index] = [column for column in lists[index] if column not in replaced]

    for i, j in permutations(range(len(lists)), 2):
        for whole, parts in list(find_parts(lists[i], lists[j], people[i, j])):
            headings = tuple(name for part in parts for name in part.headings)
            if made := put_together(tables[j], headings, whole):
                put(j, made, parts)
        for column in [c for c in lists[j] if _lags(c, lists[i], people[j, i])]:
            if made := as_ethiopian(tables[j], full[column]):
                dates = _thinned(made).values[people[j, i].ours]
                if any(equality(dates, c.values[people[j, i].theirs]) > _CLEAR for c in lists[i]):
                    put(j, made, [column])
    if not all(found.sure for found in people.values()):  # the new columns may find more
        people = _everyone(lists)

    pairs = {(j, i): _pairs(lists[j], lists[i], people[j, i]) for j, i in people if i < j}
    ids = [[thinned[c] for c in columns if _could_identify(c)] for columns in portraits]
    shared = {(j, i): _shared_ids(ids[j], ids[i], people[j, i]) for j, i in pairs}
    paired = _grouped(lists, pairs)
    codes: dict[Portrait, dict[str, str]] = {}
    for (i, first), *others in (group.items() for group in paired):
        codes |= {full[column]: translation(column, first, people[j, i]) for j, column in others}
    groups, identifiers = (
        [{index: full[column] for index, column in group.items()} for group in found]
        for found in (paired, _grouped(ids, shared))
    )
    seen = {index for (index, _), found in people.items() if found.sure}
    unseen = [index for index in range(len(lists)) if index not in seen]
    strangers = [(i, j) for j, i in pairs if not people[i, j].sure]
    return Pairing(groups, identifiers, codes, unseen, strangers)


def _thinned(column: Portrait) -> Portrait:
    if (step := len(column.values) // _MOST_RECORDS) < 2:
        return column
    return replace(
        column, values=column.values.gather_every(step), typed=column.typed.gather_every(step)
    )


def _grouped(
    lists: Sequence[Sequence[Portrait]], pairs: Mapping[tuple[int, int], Sequence[Pair]]
) -> list[Group]:
    groups: list[Group] = []
    for index, columns in enumerate(lists):
        for earlier in range(index):
            for ours, theirs in pairs[index, earlier]:
                group = next(group for group in groups if group.get(earlier) is theirs)
                if not any(other.get(index) is ours for other in groups):
                    group.setdefault(index, ours)
        grouped = [group.get(index) for group in groups]
        groups += [{index: column} for column in columns if column not in grouped]
    return [group for group in groups if len(group) > 1]


def _lags(column: Portrait, others: Sequence[Portrait], people: SamePeople) -> bool:
    """Whether its dates are 7 or 8 years before the same people's in one of the others."""
    if column.kind != "date" or not people.enough:
        return False
    years = column.years[people.ours]
    gaps = (other.years[people.theirs] - years for other in others if other.kind == "date")
    return any(gap.is_between(7, 8).sum() > gap.count() / 2 for gap in gaps)


def _everyone(lists: Sequence[Sequence[Portrait]]) -> dict[tuple[int, int], SamePeople]:
    people = {}
    for i, j in combinations(range(len(lists)), 2):
        people[j, i] = _people(lists[j], lists[i])
        people[i, j] = people[j, i].reversed()
    return people


def _people(ours: Sequence[Portrait], theirs: Sequence[Portrait]) -> SamePeople:
    """An age plays no part in finding people by their dates of birth, and so can confirm them."""
    people = same_people(ours, theirs, _suggested(ours, theirs))
    ages = [(a, b) for a in ours for b in theirs if [a.form, b.form].count("age") == 1]
    confirmed = people.enough and any(loose_agreement(*pair, people) > _CLEAR for pair in ages)
    return replace(people, sure=people.sure or confirmed)


def _suggested(ours: Sequence[Portrait], theirs: Sequence[Portrait]) -> list[Pair]:
    options = [(one, other) for one in ours for other in theirs if _comparable(one, other)]
    return _best({pair: _likeness(*pair) for pair in options}, _PAIRED)


def _pairs(ours: Sequence[Portrait], theirs: Sequence[Portrait], people: SamePeople) -> list[Pair]:
    options = [(one, other) for one in ours for other in theirs]
    trusted = [pair for pair in _suggested(ours, theirs) if _trusted(*pair)]
    if people.sure:
        scores = {pair: _score(*pair, people) for pair in options}
        # With no names or dates, those taken for one person may be mere look-alikes.
        if not any(column.is_worded or column.kind == "date" for column in ours):
            scores |= {pair: max(scores[pair], _PAIRED) for pair in trusted}
        return _best(scores, _PAIRED)
    scores = {pair: 1 + _likeness(*pair) for pair in trusted}
    for one, other in options:
        score = loose_agreement(one, other, people) if people.enough else 0.0
        if one.form and other.form and one.topic in BIRTHS and other.topic in BIRTHS:
            score = max(score, _CLEAR)
        scores.setdefault((one, other), score)
    return _best(scores, _CLEAR)


def _score(one: Portrait, other: Portrait, people: SamePeople) -> float:
    if not _comparable(one, other):
        return loose_agreement(one, other, people)
    # A name or an address that is spelt otherwise may still be near enough to help.
    hint = _PAIRED if one.topic in PERSONAL else 0.1
    return agreement(one, other, people) + hint * _named_alike(one, other)


def _shared_ids(
    ours: Sequence[Portrait], theirs: Sequence[Portrait], people: SamePeople
) -> list[Pair]:
    options = [(one, other) for one in ours for other in theirs] if people.enough else []
    return _best({pair: agreement(*pair, people) for pair in options}, _IDENTIFIES)


def _could_be_field(column: Portrait) -> bool:
    described = column.topic == "household" and column.kind in ("name", "text")
    personal = described or column.topic not in OWN_TO_A_LIST
    return personal and column.distinct > 1 and not _could_identify(column)


def _could_identify(column: Portrait) -> bool:
    return column.topic == "truth" or column.numbers_the_records


def _named_alike(one: Portrait, other: Portrait) -> bool:
    return fold(one.heading) == fold(other.heading) or (
        one.topic is not None and one.topic == other.topic
    )


def _comparable(one: Portrait, other: Portrait) -> bool:
    """Whether their values may be equal: a quick test that spares wide files most comparisons."""
    rarer, commoner = sorted((one.coincidence, other.coincidence))
    alike = _named_alike(one, other) or commoner < 5 * rarer or commoner < 0.02
    return alike and (one.kind == "date") == (other.kind == "date")


def _likeness(one: Portrait, other: Portrait) -> float:
    same_heading = fold(one.heading) == fold(other.heading)
    # A small list shows only some of a large one's values.
    small, large = sorted((one, other), key=lambda column: column.distinct)
    found = small.shares.join(large.shares, on="value", how="semi")["share"].sum()
    values = (2 * overlap(one, other) + round(float(found), 6)) / 3
    return values + 0.3 * _named_alike(one, other) + 0.1 * same_heading


def _trusted(one: Portrait, other: Portrait) -> bool:
    """With no people to judge by, a column of numbers could be anything.

    It must have a heading that is understood, or else the other's heading and much its spread.
    """
    kinds = {one.kind, other.kind}
    if kinds & {"code", "number"} and not {one.topic, other.topic} - {None, "id"}:
        same = (
            _named_alike(one, other) and kinds == {"number"}
        ) or one.form == other.form == "year"
        return same and overlap(one, other) > _SAME_SPREAD
    return _named_alike(one, other) or (one.kind == other.kind and overlap(one, other) > 0.5)


def _best(scores: Mapping[Pair, float], least: float) -> list[Pair]:
    """The best pairs, with no column in two."""
    chosen: list[Pair] = []
    for pair in sorted(scores, key=lambda pair: -scores[pair]):
        if scores[pair] >= least and not any(set(pair) & set(taken) for taken in chosen):
            chosen.append(pair)
    return chosen
