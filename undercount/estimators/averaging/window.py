"""A search for the models that carry the weight, where there are too many to score."""

from collections.abc import Callable, Sequence

from undercount.estimators.table import Floats

Terms = frozenset[int]

_WINDOW = 4.0  # in log weight: the neighbours of a model with under 2% of the best's are not tried
_MOST_STEPS = 60  # twice the pairs of eight lists, so that every graph is within reach
_PATIENCE = 20  # steps that find no better set


def search(
    terms: Sequence[int],
    score: Callable[[list[Terms]], Floats],
    allowed: Callable[[Terms], bool] = lambda _: True,
) -> dict[Terms, float]:
    """The log weight of each set of terms met, starting from the empty set.

    Each step takes the best set whose neighbours, with one term more or fewer, are not yet scored.
    """
    met = {Terms(): float(score([Terms()])[0])}
    waiting, idle = dict(met), 0
    for _ in range(_MOST_STEPS):
        best = max(waiting, key=waiting.__getitem__)
        behind = max(met.values()) - waiting.pop(best)
        idle = idle + 1 if behind else 0
        if behind > _WINDOW or idle > _PATIENCE:
            break
        new = [each for term in terms if (each := best ^ {term}) not in met and allowed(each)]
        if new:
            scored = dict(zip(new, score(new).tolist(), strict=True))
            met |= scored
            waiting |= scored
        if not waiting:
            break
    return met
