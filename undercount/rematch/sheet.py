"""Questions as tables that a person can fill in."""

from collections.abc import Collection, Sequence

import polars as pl

from undercount.linkage.result import Linkage
from undercount.records import ID, Records
from undercount.rematch.candidates import CANDIDATES, best_candidates
from undercount.rematch.duplicates import duplicate_questions
from undercount.rematch.fingerprint import FINGERPRINT, Fingerprints, fingerprints
from undercount.rematch.ids import rows_with
from undercount.rematch.lots import in_random_order, lot
from undercount.rematch.reconciliation import second_look
from undercount.rematch.result import QUESTION, REVIEWER, VERDICTS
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
    keys = keys or fingerprints(lists, study.fields)
    columns = _columns(tuple(study.fields))
    if "match_id" not in asked.columns:
        asked = asked.with_columns(match_id=pl.lit(None, pl.String))
    found = _candidates(lists, linkage, asked, () if only_scored else study.fields)
    candidates = found.rows_by_key(QUESTION)
    values = {}
    for one in lists:
        ids = [
            asked.filter(list=one.name)["record_id"],
            found.filter(other_list=one.name)["candidate"],
        ]
        held = rows_with(pl.concat(ids), one, study.fields).iter_rows(named=True)
        values[one.name] = {row[ID]: [row.get(field) for field in study.fields] for row in held}
    rows = []
    for own, record, other in asked.select(QUESTION).iter_rows():
        row = [own, record, other, None, None, *values[own][record]]
        shown = (candidate for (candidate,) in candidates.get((own, record, other), ()))
        for name in sorted(shown, key=lambda name: lot(study.seed, "sheet", own, record, name)):
            row += [name, *values[other][name]]
        row += [None] * (len(columns) - len(row) - 1)
        rows.append([*row, f"{keys[own]}-{keys[other]}"])
    return pl.DataFrame(rows, schema=dict.fromkeys(columns, pl.String), orient="row")


def _candidates(
    lists: Sequence[Records], linkage: Linkage, asked: pl.DataFrame, searched: Collection[str]
) -> pl.DataFrame:
    """QUESTION, and each `candidate` to show."""
    by_name = {one.name: one for one in lists}
    found = [pl.DataFrame(schema=dict.fromkeys([*QUESTION, "candidate"], pl.String))]
    for (own, other), part in asked.group_by("list", "other_list"):
        named = part.select("record_id", candidate="match_id")
        best = best_candidates(named, by_name[own], by_name[other], linkage, searched)
        found.append(best.with_columns(list=pl.lit(own), other_list=pl.lit(other)))
    return pl.concat(found, how="diagonal")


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
