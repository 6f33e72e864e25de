"""A file of verdicts, which the page shares with whoever has it open in a spreadsheet.

The file is the only state that matters. Every change reads it afresh, alters one answer, and
puts a whole new file in its place, so a crash leaves either the old file or the new one.
"""

import fcntl
import hashlib
import os
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from undercount.errors import InputError
from undercount.readers.files import write_csv
from undercount.records import Records
from undercount.rematch.answers import (
    About,
    Answer,
    Question,
    VerdictRow,
    open_verdicts,
    read_rows,
    refuse,
)
from undercount.rematch.contradictions import contradictions
from undercount.rematch.fingerprint import FINGERPRINT
from undercount.rematch.result import REVIEWER
from undercount.rematch.review.git_ignore import ignore
from undercount.rematch.review.holds import Visitor
from undercount.rematch.verdicts import rows_by_question

_NOBODY = Visitor()


class ConflictError(InputError):
    """The answer in the file is no longer the one that the reviewer was looking at."""


@dataclass(frozen=True)
class _Change:
    seen: Answer  # which must still be the answer in the file
    answer: Answer
    reviewer: str | None


class Ledger:
    def __init__(
        self,
        path: Path,
        sheet: pl.DataFrame,
        lists: Sequence[Records],
        keys: Mapping[str, str],
        about: About = "earlier",
    ) -> None:
        """Read the file if there is one. Nothing is written until `save` or an answer."""
        if path.suffix.lower() != ".csv":
            raise InputError(
                f"The review page saves CSV, and would spoil {path}. Save that file as CSV, and "
                "point the study at the copy."
            )
        self.path = path
        self.sheet = sheet.clear()
        self.places: dict[Question, int] = {}
        self.questions: list[Question] = []
        self.answers: dict[Question, Answer] = {}
        self.reviewers: dict[Question, str] = {}
        self._lists, self._keys, self._about = lists, keys, about
        self._table = sheet.clear()
        self._rows: list[VerdictRow] = []
        self._content: bytes | None = None
        self._holds_more = False  # a title, a footnote, or text in a code page that was guessed
        # By tab: what would take back each answer that was given there.
        self._undoings: dict[str, list[tuple[Question, _Change]]] = defaultdict(list)
        self._given: dict[Question, _Change] = {}
        self.extend(sheet)
        self.refresh()

    def extend(self, sheet: pl.DataFrame) -> None:
        """Add the new questions at the end, so that no page's question changes under it."""
        asked = [Question(*row) for row in sheet.select(Question._fields).iter_rows()]
        new = [at for at, question in enumerate(asked) if question not in self.places]
        self.sheet = pl.concat([self.sheet, sheet[new]])
        self.questions += [asked[at] for at in new]
        self.places = {question: place for place, question in enumerate(self.questions)}

    def answer(self, question: Question) -> Answer:
        return self.answers.get(question, Answer())

    def open_places(self) -> list[int]:
        return [at for at, question in enumerate(self.questions) if question not in self.answers]

    def refresh(self) -> None:
        """Take in what others have written. A file that is gone is written again on next saving."""
        content = self._read()
        if content is not None and content != self._content:
            table = open_verdicts(self.path)
            rows = read_rows(table, self._lists, self.questions, self._keys, self._about)
            refuse(table.place, [(row.fault, [row.number]) for row in rows if row.fault])
            self._adopt(table.frame, rows)
            self._holds_more = bool(table.notes) or bool((table.rows.head(1) > 2).any())
        self._content = content

    def save(self) -> None:
        """Create the file from the sheet, or add to it the questions that it lacks."""
        self._change({})

    def record(
        self, question: Question, seen: Answer, answer: Answer, visitor: Visitor = _NOBODY
    ) -> None:
        undoing = _Change(answer, seen, self.reviewers.get(question))
        self._change({question: _Change(seen, answer, answer.verdict and visitor.reviewer)})
        if answer != seen:
            self._undoings[visitor.tab].append((question, undoing))

    def last_answered(self, visitor: Visitor = _NOBODY) -> Question | None:
        return next((question for question, _ in reversed(self._undoings[visitor.tab])), None)

    def undo(self, visitor: Visitor = _NOBODY) -> None:
        """Take back the visitor's last answer, which must exist."""
        undoings = self._undoings[visitor.tab]
        try:
            self._change(dict(undoings[-1:]))
        except ConflictError:
            undoings.pop()
            raise
        undoings.pop()

    def lost(self) -> list[Question]:
        """Answered here but blank in the file, as when a spreadsheet saves an older copy."""
        given = self._given.items()
        return [q for q, change in given if change.answer.verdict and q not in self.answers]

    def restore(self) -> None:
        self.refresh()
        self._change({q: replace(self._given[q], seen=Answer()) for q in self.lost()})

    def contradictions(self) -> list[tuple[str, list[Question]]]:
        found = contradictions(self._rows, [one.name for one in self._lists if one.unique])
        return [
            (fault, [row.question for row in self._rows if row.question and row.number in numbers])
            for fault, numbers in found
        ]

    def _adopt(self, table: pl.DataFrame, rows: list[VerdictRow]) -> None:
        self._table, self._rows, answered = table, rows, rows_by_question(rows)
        self.answers = {question: row.answer for question, row in answered.items()}
        self.reviewers = {q: row.reviewer for q, row in answered.items() if row.reviewer}

    def _change(self, changes: Mapping[Question, _Change]) -> None:
        ignore(self.path)
        try:
            with _turn_to_write(self.path.resolve().parent) as folder:
                while not self._try_change(changes):
                    pass
                os.fsync(folder)
        except OSError as error:
            raise InputError(
                f"Nothing was saved, as {self.path} cannot be written: {error.strerror}. Close it "
                "in any other program, check its folder, and try again."
            ) from None
        self._given |= changes

    def _try_change(self, changes: Mapping[Question, _Change]) -> bool:
        """False if another program saved the file meanwhile."""
        self.refresh()
        if any(self.answer(question) != change.seen for question, change in changes.items()):
            raise ConflictError(
                "That answer was changed elsewhere meanwhile, so yours was not saved. The page now "
                "shows what the file says."
            )
        held = {row.question for row in self._rows}
        lacking = [at for at, question in enumerate(self.questions) if question not in held]
        if not changes and not lacking and self._content is not None:
            return True
        table = pl.concat([self._table, self.sheet[lacking]], how="diagonal")
        if REVIEWER not in table.columns and any(change.reviewer for change in changes.values()):
            table = table.with_columns(pl.lit(None, pl.String).alias(REVIEWER))
        rows = self._rows + [VerdictRow(0, self.questions[at], Answer()) for at in lacking]
        rows = [replace(row, number=number) for number, row in enumerate(rows, start=2)]
        for at, row in enumerate(rows):
            if row.question is not None and row.question in changes:
                answer, reviewer = changes[row.question].answer, changes[row.question].reviewer
                rows[at] = VerdictRow(row.number, row.question, answer, reviewer=reviewer)
                table[at, "verdict"], table[at, "match_id"] = answer.verdict, answer.match_id
                table[at, FINGERPRINT] = self.sheet[self.places[row.question], FINGERPRINT]
                if REVIEWER in table.columns:
                    table[at, REVIEWER] = reviewer
        if not self._replace(table):
            return False
        self._adopt(table, rows)
        return True

    def _replace(self, table: pl.DataFrame) -> bool:
        target = self.path.resolve()
        descriptor, name = tempfile.mkstemp(".csv", f".{target.stem}-", target.parent)
        os.close(descriptor)
        draft = Path(name)
        try:
            write_csv(table, draft)
            with draft.open("rb") as file:
                content = file.read()
                os.fsync(file.fileno())
            if self._read() != self._content:
                return False
            if self._content is not None:
                shutil.copymode(target, draft)
                if self._holds_more:
                    digest = hashlib.sha256(self._content).hexdigest()[:8]
                    shutil.copy(target, target.with_suffix(f".{digest}.bak"))
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
        self._content, self._holds_more = content, False
        return True

    def _read(self) -> bytes | None:
        try:
            return self.path.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(f"{self.path} cannot be read: {error.strerror}.") from None


@contextmanager
def _turn_to_write(folder: Path) -> Iterator[int]:
    """Keep other review pages out of the folder, and yield its descriptor."""
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network drives cannot lock a folder
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield descriptor
    finally:
        os.close(descriptor)
