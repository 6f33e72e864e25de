"""Warnings about a headline estimate. They hold shares and names, and no count of people."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from undercount.estimators.estimate import Estimate
from undercount.estimators.registry import ALTERNATIVES, LOWER_BOUND, REGISTRY
from undercount.estimators.table import CountTable

HANDFUL = 10  # people in more than one list; the unobserved cell is then uncertain by a third
_MUCH = 0.1  # of the unobserved cell, for sparse strata to matter to the total
_NEGLIGIBLE_GAP = 0.02  # of the headline, however narrow its interval
_APART = 0.1  # of the overlap that chance would give, below which lists cover different people
_MISFIT = (
    "The lists depend on each other in ways that it does not allow for, so the interval may be too "
    "narrow. Stratify, and compare the other methods."
)
_UNSETTLED = (
    "The chains disagree, so the figures are rough. Try another seed for the sampler, and compare "
    "the other methods."
)


def about(
    headline: Estimate,
    others: Iterable[Estimate],
    tables: Sequence[CountTable],
    unseen: Sequence[float],
    misfit: str,
    *,
    unsettled: bool,
) -> tuple[str, ...]:
    """Every warning that applies to a total.

    `tables` and `unseen`, the people in no list, are by stratum.
    """
    return (
        *_few_overlaps([float(table.overlap.sum()) for table in tables], unseen),
        *_apart(tables, unseen),
        *[f"{misfit} {_MISFIT}"] * bool(misfit),
        *[_UNSETTLED] * unsettled,
        *_disagreement(headline, others),
    )


def _few_overlaps(overlaps: Sequence[float], unseen: Sequence[float]) -> Iterator[str]:
    sparse = [size for overlap, size in zip(overlaps, unseen, strict=True) if overlap < HANDFUL]
    if len(sparse) == len(overlaps):
        where = " of each stratum" * (len(overlaps) > 1)
        yield (
            f"The estimate rests on a handful of overlaps: fewer than ten people{where} are in "
            "more than one list. One wrong link would move it greatly, so quote the interval."
        )
    elif sum(sparse) > _MUCH * sum(unseen):
        yield (
            f"The estimate rests on a handful of overlaps: {sum(sparse) / sum(unseen):.0%} of the "
            "people whom no list saw are in strata where fewer than ten are in more than one "
            "list. Pool those strata."
        )


def _apart(tables: Sequence[CountTable], unseen: Sequence[float]) -> Iterator[str]:
    """Whether some lists share almost nobody with all the rest, as those of two regions would.

    Every model takes that for dependence, and then leaves out the people missed on one side.
    """
    lists = tables[0].lists
    shared, chance = np.zeros((2, len(lists), len(lists)))
    for table, missed in zip(tables, unseen, strict=True):
        together = table.together
        shared += together
        chance += np.outer(together.diagonal(), together.diagonal()) / (table.seen + missed or 1)
    joined = np.linalg.matrix_power(shared > _APART * chance, len(lists))
    for group in sorted(joined, key=np.count_nonzero):
        across = np.outer(group, ~group)
        if chance[across].sum() >= HANDFUL:
            names = ", ".join(name for name, inside in zip(lists, group, strict=True) if inside)
            yield (
                f"The lists seem to cover different populations: almost nobody in {names} is in "
                "any other list. The estimate may be far off. Stratify by what parts them, such "
                "as place or period, or estimate each group of lists alone."
            )
            return


def _disagreement(headline: Estimate, others: Iterable[Estimate]) -> Iterator[str]:
    """Whether the methods that fit lie further apart than the headline's interval is wide.

    A method counts only if its own interval leaves the headline out, so that a noisy one does not.
    """
    size, lower, upper = headline.estimate, headline.lower, headline.upper
    if not size or lower is None:
        return
    width = 2 * (size - lower) if upper is None else upper - lower
    gaps = {
        other.estimator: other.estimate / size - 1
        for other in others
        if other.estimator in ALTERNATIVES and other.estimator != LOWER_BOUND and not other.doubtful
        if other.estimate is not None and other.lower is not None
        if other.lower > size or (other.upper or size) < size
    }
    spread = max([0, *gaps.values()]) - min([0, *gaps.values()])
    if spread > max(width / size, _NEGLIGIBLE_GAP):
        ends = dict.fromkeys(pick(gaps, key=gaps.__getitem__) for pick in (min, max))
        named = " and ".join(
            f"“{REGISTRY[name].title}” is {abs(gaps[name]):.0%} "
            f"{'above' if gaps[name] > 0 else 'below'}"
            for name in ends
        )
        yield (
            f"Reasonable methods disagree by more than the interval: {named} the headline. The "
            "counts cannot tell which is right, so report the spread."
        )
