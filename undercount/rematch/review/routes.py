"""What the page asks of the server. Each route takes `pile`, `tab` and `reviewer` in its query."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Annotated, Any

from fastapi import Body, Depends, FastAPI, HTTPException, Path, Query

from undercount.errors import InputError
from undercount.rematch.answers import Answer, Question
from undercount.rematch.review.cases import Cases
from undercount.rematch.review.desk import Desk, Pile
from undercount.rematch.review.holds import Visitor
from undercount.rematch.review.ledger import Ledger
from undercount.rematch.sheet import CANDIDATE_IDS

_LONGEST_NAME = 60

Place = Annotated[int, Path(ge=0)]
Name = Annotated[str, Query(max_length=_LONGEST_NAME)]
View = dict[str, Any]


@dataclass(frozen=True)
class _Call:
    pile: Pile
    ledger: Ledger
    visitor: Visitor

    def question(self, place: int) -> Question:
        if place >= len(self.ledger.questions):
            raise HTTPException(422, "There is no such question.")
        return self.ledger.questions[place]


def add_routes(app: FastAPI, cases: Cases, desk: Desk) -> None:
    lock = threading.Lock()

    def identify(pile: Pile | None = None, tab: Name = "", reviewer: Name = "") -> _Call:
        chosen = pile if pile and pile in desk.ledgers else next(iter(desk.ledgers))
        return _Call(chosen, desk.ledgers[chosen], Visitor(tab, " ".join(reviewer.split()) or None))

    caller = Depends(identify)

    @contextmanager
    def turn(call: _Call) -> Iterator[None]:
        with lock:
            desk.holds.greet(call.visitor)
            desk.refresh(call.pile)
            desk.update_second_look()
            yield

    def next_open(call: _Call, start: int) -> View:
        return _view(cases, desk, call, desk.next_open(call.pile, call.visitor, start))

    @app.get("/open")
    def first_open(call: _Call = caller) -> View:
        with turn(call):
            return next_open(call, 0)

    @app.get("/questions/{place}")
    def question(place: Place, onward: int = 0, call: _Call = caller) -> View:
        """With `onward` 1 or −1, go on that way past the questions that others have."""
        with turn(call):
            call.question(place)
            if onward:
                size = len(call.ledger.questions)
                way = range(place, size) if onward > 0 else range(place, -1, -1)
                free = desk.first_free(call.pile, call.visitor, way)
                place = place if free is None else free
            desk.take(call.pile, call.visitor, place)
            return _view(cases, desk, call, place)

    @app.put("/questions/{place}")
    def record(place: Place, seen: Answer, answer: Answer, call: _Call = caller) -> View:
        asked = call.question(place)
        if (answer.verdict == "match") != (answer.match_id is not None) or (
            answer.match_id is not None and not cases.holds(asked.other_list, answer.match_id)
        ):
            raise InputError("A match, and only a match, needs the id of a record in the list.")
        if (asked.other_list, answer.match_id) == (asked.list, asked.record_id):
            raise InputError("That is the record itself. Its duplicate would have another id.")
        with turn(call):
            # A colleague who came in meanwhile does not take the answer from who has the question.
            if not desk.holds.take(call.visitor, (call.pile, asked)):
                raise InputError("Another reviewer has that question, so yours was not saved.")
            call.ledger.record(asked, seen, answer, call.visitor)
            desk.update_second_look()
            return next_open(call, place)

    @app.post("/questions/{place}/search")
    def search(
        place: Place, text: Annotated[str, Body(embed=True)], call: _Call = caller
    ) -> list[dict[str, Any]]:
        with lock:
            desk.holds.greet(call.visitor)
        return [asdict(found) for found in cases.search(call.question(place), text)]

    @app.post("/undo")
    def undo(call: _Call = caller) -> View:
        with turn(call):
            if (last := call.ledger.last_answered(call.visitor)) is None:
                raise InputError("There is nothing to undo. To change an older answer, go to it.")
            desk.take(call.pile, call.visitor, call.ledger.places[last])
            call.ledger.undo(call.visitor)
            return _view(cases, desk, call, call.ledger.places[last])

    @app.post("/restore")
    def restore(call: _Call = caller) -> View:
        with turn(call):
            call.ledger.restore()
            return next_open(call, 0)

    @app.post("/leave")
    def leave(ticket: int, call: _Call = caller) -> None:
        with lock:
            desk.holds.leave(call.visitor, ticket)


def _view(cases: Cases, desk: Desk, call: _Call, place: int | None) -> View:
    """All that the page shows: the progress, and one question unless none is left to give."""
    ledger, places = call.ledger, call.ledger.places
    shown = {
        "fields": list(cases.fields),
        "path": str(ledger.path),
        "verdicts": [ledger.answer(question).verdict for question in ledger.questions],
        "lost": len(ledger.lost()),
        "contradictions": [
            {"fault": fault, "places": sorted({places[q] for q in questions if q in places})}
            for fault, questions in ledger.contradictions()
        ],
        "place": place,
        "pile": call.pile,
        "piles": {
            pile: len(one.open_places())
            for pile, one in desk.ledgers.items()
            if one.questions or pile == call.pile
        },
        "colleagues": desk.holds.colleagues(call.visitor),
        "ticket": desk.holds.ticket(call.visitor),
    }
    if place is None:
        return shown
    question = ledger.questions[place]
    answer = ledger.answer(question)
    # A match that was found by searching is shown after the candidates.
    candidates = (*ledger.sheet[place].select(CANDIDATE_IDS).row(0), answer.match_id)
    return shown | {
        "answer": asdict(answer),
        "case": asdict(cases.case(question, candidates)),
        "looked_first": desk.looked_first(call.pile, call.visitor, place),
    }
