"""Questions as tables that a person can fill in."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from undercount.frames import take, unpacked
from undercount.linkage.result import Linkage
from undercount.records import ID, Records
from undercount.rematch.candidates import CANDIDATES, best_candidates
from undercount.rematch.duplicates import duplicate_questions
from undercount.rematch.fingerprint import FINGERPRINT, Fingerprints, fingerprints
from undercount.rematch.ids import places_of
from undercount.rematch.lots import in_random_order, lot
from undercount.rematch.reconciliation import second_look
from undercount.rematch.result import REVIEWER, VERDICTS
from undercount.rematch.sample import questions
from undercount.study.settings import Study

CANDIDATE_IDS = tuple(f"candidate_{place + 1}_id" for place in range(CANDIDATES))


def make_sheet(
    study: Study,
    lists: Sequence[Records],
    linkage: Linkage,
    design: pl.DataFrame,
    keys: Fingerprints | None = None,
) -> pl.DataFrame:
    """The rematch sample. Its order is random, so that the top of it is a random sample too."""
    asked = in_random_order(questions(design, linkage.lists), study.seed, "sheet")
    return sheet_of(study, lists, linkage, asked, keys)


def duplicates_sheet(
    study: Study,
    lists: Sequence[Records],
    linkage: Linkage,
    design: pl.DataFrame,
    keys: Fingerprints | None = None,
) -> pl.DataFrame:
    """The questions of the design from `draw_duplicates`, in random order."""
    asked = in_random_order(duplicate_questions(design), study.seed, "sheet")
    return sheet_of(study, lists, linkage, asked, keys)


def disputed_sheet(
    study: Study,
    lists: Sequence[Records],
    linkage: Linkage,
    first_look: pl.DataFrame,
    keys: Fingerprints | None = None,
) -> pl.DataFrame:
    """The questions for the second look at these VERDICTS, which hold the unanswered too."""
    return sheet_of(study, lists, linkage, second_look(first_look, linkage, study.seed), keys)


def sheet_of(
    study: Study,
    lists: Sequence[Records],
    linkage: Linkage,
    asked: pl.DataFrame,
    keys: Fingerprints | None = None,
    *,
    only_scored: bool = False,
) -> pl.DataFrame:
    """A blank row for each question, in order, with the fields of its record and its candidates.

    Candidates come in random order, and nothing shows the linkage's scores or decisions. If `asked`
    has a `match_id`, that record is among them, unmarked. `only_scored` spares the slow search for
    candidates that the linkage never met. `keys` spares working out the lists' fingerprints again.
    """
    by_name = {one.name: one for one in lists}
    keys = keys or fingerprints(lists, study.fields)
    columns = _columns(tuple(study.fields))
    if "match_id" not in asked.columns:
        asked = asked.with_columns(match_id=pl.lit(None, pl.String))
    searched = () if only_scored else study.fields
    rows = {}
    for (own, other), part in asked.with_row_index("place").group_by("list", "other_list"):
        named = part.select("record_id", candidate="match_id")
        sought = _only(by_name[own], part["record_id"], study)
        found = best_candidates(named, sought, by_name[other], linkage, searched)
        candidates = found.rows_by_key("record_id")
        ours = _values(sought, study)
        theirs = _values(_only(by_name[other], found["candidate"], study), study)
        for place, record in part.select("place", "record_id").iter_rows():
            row = [own, record, other, None, None, *ours[record]]
            shown = (candidate for (candidate,) in candidates.get(record, ()))
            for one in sorted(shown, key=lambda one: lot(study.seed, "sheet", own, record, one)):
                row += [one, *theirs[one]]
            row += [None] * (len(columns) - len(row) - 1)
            rows[place] = [*row, f"{keys[own]}-{keys[other]}"]
    ordered = [rows[place] for place in sorted(rows)]
    return pl.DataFrame(ordered, schema=dict.fromkeys(columns, pl.String), orient="row")


def _columns(fields: tuple[str, ...]) -> list[str]:
    """A field whose column would take the name of another gets an underscore."""
    taken = {*VERDICTS, *CANDIDATE_IDS, FINGERPRINT, REVIEWER}

    def free(name: str) -> str:
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        return name

    columns = [*VERDICTS, *map(free, fields)]
    for candidate in CANDIDATE_IDS:
        columns += [candidate, *(free(candidate.removesuffix("id") + field) for field in fields)]
    return [*columns, FINGERPRINT]


def _only(one: Records, ids: pl.Series, study: Study) -> Records:
    """The list with just these records, and their fields."""
    columns = [name for name in (ID, *study.fields) if name in one.frame.columns]
    return replace(one, frame=take(one.frame, places_of(ids, one.frame), columns))


def _values(one: Records, study: Study) -> dict[str, list[str | None]]:
    rows = unpacked(one.frame).iter_rows(named=True)
    return {row[ID]: [row.get(field) for field in study.fields] for row in rows}
