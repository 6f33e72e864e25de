"""Log-linear models, and the text that names them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from undercount.errors import InputError
from undercount.estimators.patterns import positions, times_listed
from undercount.estimators.table import Floats


@dataclass(frozen=True)
class Model:
    """Which lists depend on which.

    A term is a pattern, and stands for the product of those lists' indicators. `terms` holds every
    term that has a parameter of its own, from the intercept (0) up. The terms in `tied` share one
    parameter, which is how quasi-symmetry allows for people who differ in catchability. Each of
    `by_count` is a further column, given by its value for people in 0, 1, 2... lists.
    """

    lists: tuple[str, ...]
    terms: tuple[int, ...]
    tied: tuple[int, ...] = ()
    name: str = ""
    by_count: tuple[tuple[float, ...], ...] = ()

    @property
    def parameters(self) -> int:
        return len(self.terms) + bool(self.tied) + len(self.by_count)

    @property
    def generators(self) -> tuple[int, ...]:
        """The terms that no other term contains, interactions first."""
        terms = set(self.terms)
        bits = [1 << index for index in range(len(self.lists))]
        top = [t for t in terms if not any(t | bit in terms for bit in bits if not t & bit)]
        return tuple(sorted(top, key=lambda term: (-term.bit_count(), positions(term))))

    @property
    def text(self) -> str:
        """The model as `parse_model` reads it, such as `C*P + P*A`."""
        return self.name or " + ".join(map(self.term_text, self.generators))

    def term_text(self, term: int) -> str:
        return "*".join(self.lists[index] for index in positions(term))

    @property
    def design(self) -> Floats:
        """A row for each pattern, the unseen first, and a column for each parameter."""
        columns = products(len(self.lists))
        more = [columns[:, self.tied].sum(axis=1)] if self.tied else []
        more += [np.take(each, times_listed(np.arange(len(columns)))) for each in self.by_count]
        own = columns[:, self.terms]
        return np.column_stack([own, *more]) if more else own


@cache
def products(lists: int) -> Floats:
    """1 where the row's pattern is in every list of the column's term."""
    patterns = np.arange(1 << lists)
    return np.asarray(patterns[:, None] & patterns == patterns, dtype=np.float64)


def terms_of_order(order: int, lists: int) -> list[int]:
    return sorted(map(sum, combinations([1 << index for index in range(lists)], order)))


def hierarchical(lists: Sequence[str], interactions: Iterable[int]) -> Model:
    """The model with these interactions, all that they contain, and every list's main effect."""
    terms = {0, *terms_of_order(1, len(lists))}
    for interaction in interactions:
        part = interaction
        while part:
            terms.add(part)
            part = (part - 1) & interaction
    return Model(tuple(lists), tuple(sorted(terms)))


def independence(lists: Sequence[str]) -> Model:
    return hierarchical(lists, ())


def two_way(lists: Sequence[str]) -> Model:
    """Every pair of lists is dependent."""
    return hierarchical(lists, terms_of_order(2, len(lists)))


def saturated(lists: Sequence[str]) -> Model:
    """Every interaction but that of all the lists, which the data cannot tell."""
    return hierarchical(lists, terms_of_order(len(lists) - 1, len(lists)))


def quasi_symmetry(lists: Sequence[str]) -> Model:
    """People differ in catchability, alike for all lists (Darroch et al. 1993).

    One parameter is shared by every pair of lists: cp + ca + pa for three.
    """
    pairs = tuple(terms_of_order(2, len(lists)))
    return Model(tuple(lists), independence(lists).terms, pairs, "quasi_symmetry")


def partial_quasi_symmetry(lists: Sequence[str]) -> Model:
    """As `quasi_symmetry`, but the first two lists have an interaction of their own.

    For three lists the parameters are cp and (ca + pa).
    """
    pairs = tuple(terms_of_order(2, len(lists))[1:])
    return Model(tuple(lists), hierarchical(lists, [0b11]).terms, pairs, "partial_quasi_symmetry")


NAMED: dict[str, Callable[[Sequence[str]], Model]] = {
    model.__name__: model
    for model in (independence, two_way, saturated, quasi_symmetry, partial_quasi_symmetry)
}


def parse_model(text: str, lists: Sequence[str]) -> Model:
    """Read a model such as `C*P + P*A`, or one of the names in `NAMED`.

    A list that the text leaves out is independent of the others.
    """
    name = re.sub(r"[\s-]+", "_", text.strip().lower())
    if name in NAMED and text.strip() not in lists:
        model = NAMED[name](lists)
    else:
        model = hierarchical(lists, _read_terms(text, lists))
    everything = (1 << len(lists)) - 1
    if everything in model.terms or model.parameters > everything:
        raise InputError(
            f"The model {text!r} has an interaction of all {len(lists)} lists, which cannot be "
            "estimated, because the people whom no list saw are not counted. "
            + (
                "Two lists must be taken as independent."
                if len(lists) == 2
                else f"The largest model is {saturated(lists).text!r}."
            )
        )
    return model


def _read_terms(text: str, lists: Sequence[str]) -> list[int]:
    # Names are tried before the signs, longest first, because a name may hold a + or a *.
    names = "|".join(re.escape(name) for name in sorted(lists, key=len, reverse=True))
    token = re.compile(rf"\s*({names}|[^+*:]*?)\s*([+*:]|\Z)")
    terms = [0]
    for name, sign in token.findall(text):
        if name not in lists:
            fault = f"names an unknown list, {name!r}" if name else "lacks a list's name"
            raise InputError(
                f"The model {text!r} {fault}. The lists are {', '.join(lists)}. Join dependent "
                f"lists with * and terms with +, or use one of {', '.join(NAMED)}."
            )
        terms[-1] |= 1 << list(lists).index(name)
        if not sign:
            break
        if sign == "+":
            terms.append(0)
    return terms
