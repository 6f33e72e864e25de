"""The verdict file, which the page shares with whoever has it open in a spreadsheet.

The file is the only state that matters. Every change reads it afresh, alters one answer, and
puts a whole new file in its place, so a crash leaves either the old file or the new one.
"""

import fcntl
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import polars as pl

from undercount.errors import InputError
from undercount.readers.files import write_csv
from undercount.records import Records
from undercount.rematch.answers import (
    Answer,
    Question,
    VerdictRow,
    open_verdicts,
    read_rows,
    refuse,
)
from undercount.rematch.contradictions import contradictions
from undercount.rematch.fingerprint import FINGERPRINT
from undercount.rematch.verdicts import answers_by_question


class ConflictError(InputError):
    """The answer in the file is no longer the one that the reviewer was looking at."""


class Ledger:
    def __init__(
        self, path: Path, sheet: pl.DataFrame, lists: Sequence[Records], keys: Mapping[str, str]
    ) -> None:
        """Create the file from the sheet, or add to it the questions that it lacks."""
        if path.suffix.lower() != ".csv":
            raise InputError(
                f"The review page saves CSV, and would spoil {path}. Save that file as CSV, and "
                "point [rematch] path at the copy."
            )
        self.path = path
        self.questions = [Question(*row) for row in sheet.select(Question._fields).iter_rows()]
        self.answers: dict[Question, Answer] = {}
        self._sheet, self._lists, self._keys = sheet, lists, keys
        self._table = sheet.clear()
        self._rows: list[VerdictRow] = []
        self._content: bytes | None = None
        self._holds_more = False  # a title, a footnote, or text in a code page that was guessed
        self._history: list[tuple[Question, Answer, Answer]] = []  # before and after
        self._given: dict[Question, Answer] = {}
        self._change({})

    def answer(self, question: Question) -> Answer:
        return self.answers.get(question, Answer())

    def refresh(self) -> None:
        """Take in what others have written. A file that is gone is written again on next saving."""
        content = self._read()
        if content is not None and content != self._content:
            table = open_verdicts(self.path)
            rows = read_rows(table, self._lists, self.questions, self._keys)
            refuse(table.place, [(row.fault, [row.number]) for row in rows if row.fault])
            self._table, self._rows, self.answers = table.frame, rows, answers_by_question(rows)
            self._holds_more = bool(table.notes) or bool((table.rows.head(1) > 2).any())
        self._content = content

    def record(self, question: Question, seen: Answer, answer: Answer) -> None:
        self._change({question: (seen, answer)})
        if answer != seen:
            self._history.append((question, seen, answer))

    def undo(self) -> Question | None:
        """Take back the last answer given here, and say which question it was."""
        if not self._history:
            return None
        question, before, after = self._history[-1]
        try:
            self._change({question: (after, before)})
        except ConflictError:
            self._history.pop()
            raise
        self._history.pop()
        return question

    def lost(self) -> list[Question]:
        """Answered here but blank in the file, as when a spreadsheet saves an older copy."""
        return [q for q, given in self._given.items() if given.verdict and q not in self.answers]

    def restore(self) -> None:
        self.refresh()
        self._change({question: (Answer(), self._given[question]) for question in self.lost()})

    def contradictions(self) -> list[tuple[str, list[Question]]]:
        found = contradictions(self._rows, [one.name for one in self._lists if one.unique])
        return [
            (fault, [row.question for row in self._rows if row.question and row.number in numbers])
            for fault, numbers in found
        ]

    def _change(self, changes: Mapping[Question, tuple[Answer, Answer]]) -> None:
        """Replace the first answer of each pair by the second."""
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
        self._given |= {question: answer for question, (_, answer) in changes.items()}

    def _try_change(self, changes: Mapping[Question, tuple[Answer, Answer]]) -> bool:
        """False if another program saved the file meanwhile."""
        self.refresh()
        if any(self.answer(question) != seen for question, (seen, _) in changes.items()):
            raise ConflictError(
                "That answer was changed elsewhere meanwhile, so yours was not saved. The page now "
                "shows what the file says."
            )
        held = {row.question for row in self._rows}
        lacking = [at for at, question in enumerate(self.questions) if question not in held]
        if not changes and not lacking and self._content is not None:
            return True
        table = pl.concat([self._table, self._sheet[lacking]], how="diagonal")
        rows = self._rows + [VerdictRow(0, self.questions[at], Answer()) for at in lacking]
        rows = [replace(row, number=number) for number, row in enumerate(rows, start=2)]
        for at, row in enumerate(rows):
            if row.question is not None and row.question in changes:
                answer = changes[row.question][1]
                rows[at] = VerdictRow(row.number, row.question, answer)
                table[at, "verdict"], table[at, "match_id"] = answer.verdict, answer.match_id
                table[at, FINGERPRINT] = self._sheet[
                    self.questions.index(row.question), FINGERPRINT
                ]
        if not self._replace(table):
            return False
        self._table, self._rows, self.answers = table, rows, answers_by_question(rows)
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
