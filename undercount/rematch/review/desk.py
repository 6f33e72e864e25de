"""The piles of questions, and which question each reviewer gets."""

from collections.abc import Callable, Iterable, Mapping
from typing import Literal

import polars as pl

from undercount.errors import InputError
from undercount.rematch.answers import Answer, Question
from undercount.rematch.review.holds import Holds, Visitor
from undercount.rematch.review.ledger import Ledger

Pile = Literal["sample", "duplicates", "second_look", "queue"]
FIRST_LOOKS: tuple[Pile, ...] = ("sample", "duplicates")

# From the answers to every question of the first looks, the sheet for the second.
SecondLook = Callable[[Mapping[Question, Answer]], pl.DataFrame]


class Desk:
    """One thread at a time may use it."""

    def __init__(
        self, ledgers: Mapping[Pile, Ledger], holds: Holds, second_look: SecondLook | None = None
    ) -> None:
        self.ledgers, self.holds, self._second_look = ledgers, holds, second_look
        self._first = [ledgers[pile] for pile in FIRST_LOOKS if pile in ledgers]
        self._looked_at: dict[Question, Answer] = {}
        self._ask_again(self._first)

    def refresh(self, pile: Pile) -> None:
        """Take in what others have saved."""
        for ledger in (*(self._first if pile == "second_look" else ()), self.ledgers[pile]):
            ledger.refresh()

    def update_second_look(self) -> None:
        """Only from a finished pile: a count that rose after a verdict would give away the link."""
        self._ask_again(ledger for ledger in self._first if not ledger.open_places())

    def next_open(self, pile: Pile, visitor: Visitor, start: int) -> int | None:
        """Hold the next open question that the visitor may have, and give its place."""
        self.holds.release(visitor)
        places = sorted(
            self.ledgers[pile].open_places(),
            key=lambda at: (self.looked_first(pile, visitor, at), at < start),
        )
        return self.first_free(pile, visitor, places)

    def first_free(self, pile: Pile, visitor: Visitor, places: Iterable[int]) -> int | None:
        return next((at for at in places if self._refusal(pile, visitor, at) is None), None)

    def take(self, pile: Pile, visitor: Visitor, place: int) -> None:
        if refusal := self._refusal(pile, visitor, place):
            raise InputError(f"Question {place + 1} {refusal}")

    def looked_first(self, pile: Pile, visitor: Visitor, place: int) -> bool:
        """Whether this is a second look at the visitor's own verdict."""
        if pile != "second_look" or visitor.reviewer is None:
            return False
        question = self.ledgers[pile].questions[place]
        first = (ledger.reviewers.get(question, "").casefold() for ledger in self._first)
        return visitor.reviewer.casefold() in first

    def _refusal(self, pile: Pile, visitor: Visitor, place: int) -> str | None:
        """Why the visitor cannot have the question. If there is no reason, they now hold it."""
        question = self.ledgers[pile].questions[place]
        answered = question in self.ledgers[pile].answers
        if (
            not answered
            and self.looked_first(pile, visitor, place)
            and self.holds.colleagues(visitor)
        ):
            return "is for another reviewer, as you gave its first verdict."
        if not self.holds.take(visitor, (pile, question)):
            return "is with another reviewer."
        return None

    def _ask_again(self, ledgers: Iterable[Ledger]) -> None:
        answers = self._looked_at | {q: one.answer(q) for one in ledgers for q in one.questions}
        if self._second_look and answers != self._looked_at:
            self.ledgers["second_look"].extend(self._second_look(answers))
            self._looked_at = answers
