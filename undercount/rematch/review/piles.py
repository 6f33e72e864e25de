"""Each pile of questions, and the file that takes its answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from undercount.errors import InputError
from undercount.linkage.result import Linkage
from undercount.records import Records
from undercount.rematch.answers import About, Answer, Question
from undercount.rematch.fingerprint import fingerprints
from undercount.rematch.result import VERDICTS
from undercount.rematch.review.desk import Desk, Pile
from undercount.rematch.review.holds import Holds
from undercount.rematch.review.ledger import Ledger
from undercount.rematch.review.queue import queue_sheet
from undercount.rematch.sheet import disputed_sheet, duplicates_sheet, make_sheet
from undercount.study.settings import Study


@dataclass(frozen=True)
class PileFile:
    section: str  # of the study
    key: str
    default: str  # the file's name beside the study, if the study names none
    about: About

    def named_by(self, study: Study) -> Path | None:
        path: Path | None = getattr(getattr(study, self.section), self.key)
        return path


FILES: dict[Pile, PileFile] = {
    "sample": PileFile("rematch", "path", "verdicts.csv", "earlier"),
    "duplicates": PileFile("rematch", "duplicates", "duplicates.csv", "own"),
    "second_look": PileFile("rematch", "reconciled", "reconciled.csv", "any"),
    "queue": PileFile("linkage", "decisions", "decisions.csv", "any"),
}


def open_desk(
    study: Study,
    beside: Path,
    lists: Sequence[Records],
    linkage: Linkage,
    designs: tuple[pl.DataFrame, pl.DataFrame] | None,
    holds: Holds,
    warn: Callable[[str], None],
) -> Desk:
    """`designs` are those of the links and of the duplicates. Without them there is only the queue.

    The first pile's file is written at once, and each other's at its first answer. A file that
    cannot be used costs only its own pile.
    """
    sheets: dict[Pile, pl.DataFrame] = {}
    if designs is not None:
        sheets["sample"] = make_sheet(study, lists, linkage, designs[0])
        sheets["duplicates"] = duplicates_sheet(study, lists, linkage, designs[1])
        sheets["second_look"] = sheets["sample"].clear()
    sheets["queue"] = queue_sheet(study, lists, linkage)

    keys = fingerprints(lists, study.fields)
    ledgers: dict[Pile, Ledger] = {}
    for pile, sheet in sheets.items():
        file = FILES[pile]
        path = file.named_by(study) or beside / file.default
        try:
            if any(path.resolve() == ledger.path.resolve() for ledger in ledgers.values()):
                raise InputError(f"{path} takes other answers. Give that key a file of its own.")
            ledgers[pile] = Ledger(path, sheet, lists, keys, file.about)
        except InputError as error:
            if not ledgers:
                raise
            warn(f"The page leaves out the questions for [{file.section}] {file.key}. {error}")
    next(iter(ledgers.values())).save()

    def second_look(answers: Mapping[Question, Answer]) -> pl.DataFrame:
        rows = [(*question, one.verdict, one.match_id) for question, one in answers.items()]
        return disputed_sheet(study, lists, linkage, pl.DataFrame(rows, VERDICTS, orient="row"))

    return Desk(ledgers, holds, second_look if "second_look" in ledgers else None)
