"""Reading the verdicts on a rematch sample, from the review page or a spreadsheet."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import polars as pl

from undercount.errors import InputError
from undercount.readers.formats.typed import from_frame
from undercount.readers.table import TextTable
from undercount.records import Records
from undercount.rematch.answers import (
    Answer,
    Question,
    VerdictRow,
    open_verdicts,
    read_rows,
    refuse,
    with_our_headers,
)
from undercount.rematch.contradictions import contradictions
from undercount.rematch.fingerprint import fingerprints
from undercount.rematch.result import VERDICTS
from undercount.rematch.sample import questions
from undercount.study.settings import Study

# A score at the edge of a bin may fall either way on another machine, and move a record or two.
_STRAY_SHARE = 0.05


def read_verdicts(
    path: Path, study: Study, lists: Sequence[Records], design: pl.DataFrame
) -> pl.DataFrame:
    """VERDICTS: a row for each question of the design, null where the file does not answer it."""
    return _read(open_verdicts(path), study, lists, design)


def verdicts_from_frame(
    frame: pl.DataFrame, study: Study, lists: Sequence[Records], design: pl.DataFrame
) -> pl.DataFrame:
    """As `read_verdicts`, with the same checks."""
    return _read(with_our_headers(from_frame("the frame", frame)), study, lists, design)


def _read(
    table: TextTable, study: Study, lists: Sequence[Records], design: pl.DataFrame
) -> pl.DataFrame:
    blank = questions(design, tuple(one.name for one in lists))
    asked = [Question(*row) for row in blank.select(Question._fields).iter_rows()]
    rows = read_rows(table, lists, asked, fingerprints(lists, study.fields))
    refuse(table.place, [(row.fault, [row.number]) for row in rows if row.fault])
    refuse(table.place, contradictions(rows, [one.name for one in lists if one.unique]))

    answers = answers_by_question(rows)
    _refuse_another_sample(table.place, set(asked), set(answers))
    given = [answers.get(question, Answer()) for question in asked]
    filled = [(*question, a.verdict, a.match_id) for question, a in zip(asked, given, strict=True)]
    return pl.DataFrame(filled, schema=VERDICTS, orient="row")


def records_asked(path: Path, lists: Sequence[Records]) -> pl.DataFrame:
    """The `list` and `record_id` of every record that the file has a row for, answered or not."""
    rows = read_rows(open_verdicts(path), lists, asked=(), keys={})
    records = sorted({row.question[:2] for row in rows if row.question is not None})
    return pl.DataFrame(records, schema={"list": pl.String, "record_id": pl.String}, orient="row")


def answers_by_question(rows: Iterable[VerdictRow]) -> dict[Question, Answer]:
    """Where a question is answered twice, as in files pasted together, a decision beats a doubt."""
    answers: dict[Question, Answer] = {}
    for row in sorted(rows, key=lambda row: row.answer.verdict == "unresolved"):
        if row.question is not None and row.answer.verdict is not None:
            answers.setdefault(row.question, row.answer)
    return answers


def _refuse_another_sample(place: str, asked: set[Question], answered: set[Question]) -> None:
    """The part of a sample that happens to lie in an earlier one is not a random part of it."""
    strays, open_questions = answered - asked, asked - answered
    if open_questions and len(strays) > _STRAY_SHARE * len(answered):
        raise InputError(
            f"The verdicts in {place} are for another sample: {len(strays)} of {len(answered)} are "
            f"on records that this run did not draw, and {len(open_questions)} questions that it "
            "drew have none. "
            "The seed, the rematch's size, the lists or the linkage changed since the "
            "draw. Restore them. Or run once without [rematch] path, put the key back, and answer "
            "the new questions with `undercount review`, which keeps the verdicts that you have."
        )
