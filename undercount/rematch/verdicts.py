"""Reading the verdicts on a rematch sample, from the review page or a spreadsheet."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from undercount.errors import InputError
from undercount.readers.formats.typed import from_frame
from undercount.readers.table import TextTable
from undercount.records import Records
from undercount.rematch.answers import (
    About,
    Answer,
    Question,
    VerdictRow,
    open_verdicts,
    read_rows,
    refuse,
    with_our_headers,
)
from undercount.rematch.contradictions import contradictions
from undercount.rematch.duplicates import duplicate_questions
from undercount.rematch.fingerprint import Fingerprints, fingerprints
from undercount.rematch.result import QUESTION, REVIEWER, VERDICTS, Rematch
from undercount.rematch.sample import questions, redraw_within
from undercount.study.settings import Study

# A score at the edge of a bin may fall either way on another machine, and move a record or two.
_STRAY_SHARE = 0.05
# Verdicts from another linkage are of the same draw if this share of them lies in a sample of it.
_SAME_DRAW = 0.5
# And they may lack this share of that sample, or leave out bands that hold this share of a list.
_LACKING = 0.1

# A file, or a frame in its place.
Answers = Path | pl.DataFrame


def read_rematch(
    study: Study,
    lists: Sequence[Records],
    design: pl.DataFrame,
    duplicates_design: pl.DataFrame,
    verdicts: Answers | None,
    reconciled: Answers | None,
    duplicates: Answers | None,
    keys: Fingerprints | None = None,
) -> Rematch:
    """Read and check whichever of the three were given."""
    keys = keys or fingerprints(lists, study.fields)
    on_links = questions(design, tuple(one.name for one in lists))
    on_duplicates = duplicate_questions(duplicates_design)
    if verdicts is not None:
        design, on_links = _on_links(_open(verdicts), study.seed, keys, lists, design)
    if duplicates is not None:
        if duplicates_design.is_empty():
            raise InputError(
                "There are verdicts on duplicates, but every list has unique = true, so none was "
                "searched. Remove that key from the lists in doubt, or leave these verdicts out."
            )
        on_duplicates = _on_duplicates(_open(duplicates), keys, lists, _questions(on_duplicates))
    rematch = Rematch(design, on_links, VERDICTS.to_frame(), duplicates_design, on_duplicates)
    if reconciled is None:
        return rematch
    if isinstance(reconciled, Path) and any(
        isinstance(first, Path) and reconciled.samefile(first) for first in (verdicts, duplicates)
    ):
        raise InputError(
            f"{reconciled} is given as both the first look and the second, so it would confirm "
            "itself. Have rematch_disputed.csv answered, and give that file as `reconciled`."
        )
    return replace(rematch, reconciled=_second(_open(reconciled), keys, lists, rematch))


def read_verdicts(
    given: Answers, study: Study, lists: Sequence[Records], design: pl.DataFrame
) -> pl.DataFrame:
    """The first look at the links alone."""
    keys = fingerprints(lists, study.fields)
    return _on_links(_open(given), study.seed, keys, lists, design)[1]


def _on_links(
    table: TextTable, seed: int, keys: Fingerprints, lists: Sequence[Records], design: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The design that the table answers, and VERDICTS for it, null where it gives none."""
    names = [one.name for one in lists]
    asked = _questions(questions(design, names))
    rows = _checked_rows(table, keys, lists, asked, "earlier")
    if _is_another_sample(set(asked), set(rows)):
        every_row = (row.question for row in read_rows(table, lists, asked, {}) if row.question)
        in_file = pl.DataFrame(list(every_row), schema=QUESTION, orient="row")
        redrawn = redraw_within(design, in_file, names, seed)
        within = _questions(questions(redrawn, names))
        shared = len(rows.keys() & set(within))
        if (
            shared < _SAME_DRAW * len(rows)
            or len(set(within) - set(_questions(in_file))) > _LACKING * shared
            or _leaves_out_bands(redrawn, in_file)
        ):
            raise _another_sample(table.place, set(asked), set(rows), "path")
        design, asked = redrawn, within
    return design, _frame(table, asked, rows)


def _leaves_out_bands(design: pl.DataFrame, in_file: pl.DataFrame) -> bool:
    """Chosen cases, like the clerical queue, may hold all of the doubtful and none of the sure."""
    asked = pl.struct("list", "record_id").is_in(
        in_file.select(pl.struct("list", "record_id")).to_series().implode()
    )
    marked = design.with_columns(left_out=~(pl.col("drawn") & asked).any().over("list", "bin"))
    return bool((marked.group_by("list").agg(pl.mean("left_out"))["left_out"] > _LACKING).any())


def _open(given: Answers) -> TextTable:
    if isinstance(given, Path):
        return open_verdicts(given)
    return with_our_headers(from_frame("the frame", given))


def _on_duplicates(
    table: TextTable, keys: Fingerprints, lists: Sequence[Records], asked: list[Question]
) -> pl.DataFrame:
    rows = _checked_rows(table, keys, lists, asked, "own")
    if _is_another_sample(set(asked), set(rows)):
        raise _another_sample(table.place, set(asked), set(rows), "duplicates")
    return _frame(table, asked, rows)


def _second(
    table: TextTable, keys: Fingerprints, lists: Sequence[Records], rematch: Rematch
) -> pl.DataFrame:
    """The second look's answers to the questions that had a first."""
    asked = _questions(rematch.first_look().drop_nulls("verdict"))
    rows = _checked_rows(table, keys, lists, asked, "any")
    strays = set(rows) - set(asked)
    if len(strays) > _STRAY_SHARE * len(rows):
        raise InputError(
            f"{len(strays)} of the {len(rows)} verdicts in {table.place} are on questions that had "
            "no first look. `reconciled` takes the answered rematch_disputed.csv, together with "
            "the verdicts that it was made from: [rematch] path, and `duplicates` if it asks "
            "about those."
        )
    return _frame(table, [question for question in asked if question in rows], rows)


def _questions(verdicts: pl.DataFrame) -> list[Question]:
    return [Question(*row) for row in verdicts.select(QUESTION).iter_rows()]


def _checked_rows(
    table: TextTable,
    keys: Fingerprints,
    lists: Sequence[Records],
    asked: list[Question],
    about: About,
) -> dict[Question, VerdictRow]:
    """Verdicts that clash only through a third list are slips, and left to the second look."""
    rows = read_rows(table, lists, asked, keys, about)
    refuse(table.place, [(row.fault, [row.number]) for row in rows if row.fault])
    unique = [one.name for one in lists if one.unique]
    refuse(table.place, contradictions(rows, unique, indirect=False))
    return rows_by_question(rows)


def _frame(
    table: TextTable, asked: list[Question], rows: dict[Question, VerdictRow]
) -> pl.DataFrame:
    given = [rows.get(question, VerdictRow(0, question, Answer())) for question in asked]
    filled = [
        (*question, row.answer.verdict, row.answer.match_id, row.reviewer)
        for question, row in zip(asked, given, strict=True)
    ]
    frame = pl.DataFrame(filled, schema={**VERDICTS, REVIEWER: pl.String}, orient="row")
    return frame if REVIEWER in table.frame.columns else frame.drop(REVIEWER)


def records_asked(path: Path, lists: Sequence[Records], about: About = "earlier") -> pl.DataFrame:
    """The `list` and `record_id` of every record that the file has a row for, answered or not."""
    rows = read_rows(open_verdicts(path), lists, asked=(), keys={}, about=about)
    records = sorted({row.question[:2] for row in rows if row.question is not None})
    return pl.DataFrame(records, schema={"list": pl.String, "record_id": pl.String}, orient="row")


def rows_by_question(rows: Iterable[VerdictRow]) -> dict[Question, VerdictRow]:
    """Where a question is answered twice, as in files pasted together, a decision beats a doubt."""
    answered: dict[Question, VerdictRow] = {}
    for row in sorted(rows, key=lambda row: row.answer.verdict == "unresolved"):
        if row.question is not None and row.answer.verdict is not None:
            answered.setdefault(row.question, row)
    return answered


def _is_another_sample(asked: set[Question], answered: set[Question]) -> bool:
    """The part of a sample that happens to lie in an earlier one is not a random part of it."""
    return bool(asked - answered) and len(answered - asked) > _STRAY_SHARE * len(answered)


def _another_sample(
    place: str, asked: set[Question], answered: set[Question], key: str
) -> InputError:
    return InputError(
        f"The verdicts in {place} are for another sample: {len(answered - asked)} of "
        f"{len(answered)} are on records that this run did not draw, and {len(asked - answered)} "
        "questions that it drew have none. The seed, the rematch's size, the lists or the linkage "
        f"changed since the draw. Restore them. Or run once without [rematch] {key}, put the key "
        "back, and answer the new questions with `undercount review`, which keeps the verdicts "
        "that you have. Answers to clerical_queue.csv are not a sample: they go in [linkage] "
        "decisions."
    )
