"""Verdicts that cannot all be true."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from undercount.rematch.answers import VerdictRow

_Record = tuple[str, str]  # list and id


def contradictions(
    rows: Iterable[VerdictRow], unique: Collection[str], *, indirect: bool = True
) -> list[tuple[str, list[int]]]:
    """Each contradiction, with the numbers of the rows that make it up.

    Matches join records into people. A person cannot be in a list that a verdict denies, nor twice
    in one of the `unique` lists. In any other list, two records of one person are duplicates.
    Without `indirect`, a denial contradicts only a match in answer to the same question.
    """
    parent: dict[_Record, _Record] = {}

    def person(record: _Record) -> _Record:
        while record in parent:
            record = parent[record]
        return record

    answered = [(row, row.question) for row in rows if row.question is not None]
    matched = [
        (row.number, (asked.list, asked.record_id), (asked.other_list, row.answer.match_id))
        for row, asked in answered
        if row.answer.match_id is not None
    ]
    for _, one, other in matched:
        if person(one) != person(other):
            parent[person(one)] = person(other)

    numbers: dict[_Record, list[int]] = defaultdict(list)
    ids: dict[tuple[_Record, str], set[str]] = defaultdict(set)
    for number, one, other in matched:
        numbers[person(one)].append(number)
        for name, record_id in (one, other):
            ids[person(one), name].add(record_id)

    found = [
        (
            f'these make one person of two records of "{name}", which the study calls unique. '
            "Correct a verdict, or remove unique = true.",
            numbers[who],
        )
        for (who, name), held in ids.items()
        if name in unique and len(held) > 1
    ]
    affirmed = {asked for row, asked in answered if row.answer.match_id is not None}
    for row, asked in answered:
        if row.answer.verdict != "no_match" or not (indirect or asked in affirmed):
            continue
        who = person((asked.list, asked.record_id))
        about_duplicates = asked.list == asked.other_list
        if len(ids.get((who, asked.other_list), ())) > about_duplicates:
            where = f'in "{asked.other_list}"' + " twice" * about_duplicates
            fault = f"these say that one person both is and is not {where}. Correct a verdict."
            found.append((fault, [*numbers[who], row.number]))
    return found
