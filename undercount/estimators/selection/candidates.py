"""The models that a search considers."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from undercount.estimators.loglinear.model import Model, independence, terms_of_order
from undercount.estimators.patterns import positions


@lru_cache(maxsize=8)
def every_model(lists: tuple[str, ...], order: int) -> tuple[Model, ...]:
    """Every hierarchical model whose interactions join at most `order` lists.

    Five lists have 1,024 models of order 2, and 6,893 of order 4.
    """
    found = [frozenset(independence(lists).terms)]
    for size in range(2, order + 1):
        for term in terms_of_order(size, len(lists)):
            needs = _parts(term)
            found += [terms | {term} for terms in found if needs <= terms]
    return tuple(Model(lists, tuple(sorted(terms))) for terms in found)


def neighbours(model: Model, order: int) -> Iterator[Model]:
    """The hierarchical models with one interaction more or one fewer."""
    terms = set(model.terms)
    changes: Sequence[int] = [term for term in model.generators if term.bit_count() > 1] + [
        term
        for size in range(2, order + 1)
        for term in terms_of_order(size, len(model.lists))
        if term not in terms and _parts(term) <= terms
    ]
    for term in changes:
        yield Model(model.lists, tuple(sorted(terms ^ {term})))


def _parts(term: int) -> set[int]:
    return {term ^ 1 << index for index in positions(term)}
