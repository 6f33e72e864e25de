"""One chain of the Gibbs sampler for latent classes. Its cost follows the observed patterns."""

import numpy as np

from undercount.compiled import compiled, inlined
from undercount.estimators.table import Floats, Ints

_CONCENTRATION_PRIOR = 0.25  # the shape and rate of its gamma prior, as in the R package LCMCR
_FEW = 12  # people, who are quicker to place one by one than by a binomial for each class
_SURE = 1e-7  # a chance is kept this far from 0 and 1, so that forty odds cannot overflow
_LARGEST_MEAN = 1e15
_STEP = 2.0  # standard errors, near the best for a Metropolis step in one dimension


@compiled
def run_chain(
    starts: Ints,
    members: Ints,
    counts: Floats,
    prior: float,
    share: Floats,
    chance: Floats,
    unseen: Floats,
    together: Floats,
    rng: np.random.Generator,
) -> None:
    """Fill `unseen` with a draw for each sweep, from the state `share[k]` and `chance[j, k]`.

    Pattern p is in the lists `members[starts[p]:starts[p + 1]]`. `together[i, j]` gets the people
    whom the last sweep expects in both lists.
    """
    lists, classes = chance.shape
    caught, odds = np.zeros((lists, classes)), np.zeros((lists, classes))
    size, missed = np.zeros(classes), np.zeros(classes)
    weight, placed = np.zeros(classes), np.zeros(classes)
    seen, concentration = 0.0, 1.0
    for count in counts:
        seen += count
    for sweep in range(len(unseen)):
        for k in range(classes):
            size[k], missed[k] = 0.0, share[k] * _missed_by_all(chance, k)
            for j in range(lists):
                odds[j, k], caught[j, k] = chance[j, k] / (1 - chance[j, k]), 0.0

        for pattern in range(len(counts)):
            first, stop, count = starts[pattern], starts[pattern + 1], counts[pattern]
            for k in range(classes):
                weight[k] = missed[k]
            for at in range(first, stop):
                j = members[at]
                for k in range(classes):
                    weight[k] *= odds[j, k]
            total = 0.0
            for k in range(classes):
                total += weight[k]
            if count > _FEW:
                _split(int(count), weight, total, placed, rng)
                count -= int(count)
                for k in range(classes):
                    size[k] += placed[k]
                    for at in range(first, stop):
                        caught[members[at], k] += placed[k]
            # A fraction of a person moves as one.
            while count > 0:
                k, part = _pick(weight, rng.random() * total), min(count, 1.0)
                size[k] += part
                for at in range(first, stop):
                    caught[members[at], k] += part
                count -= 1

        for k in range(classes):
            _slide(k, size[k], caught, prior, concentration, share, chance, rng)
        nobody = 0.0
        for k in range(classes):
            missed[k] = share[k] * _missed_by_all(chance, k)
            nobody += missed[k]
        # Under the prior 1/N the unseen are negative binomial: Poisson, with a gamma mean.
        people = min(rng.standard_gamma(seen) / max(1 - nobody, 1e-12), _LARGEST_MEAN)
        unseen[sweep], later = 0.0, seen
        for k in range(classes):
            hidden = rng.poisson(people * missed[k])
            unseen[sweep] += hidden
            size[k] += hidden
            later += hidden

        stick, log_stick = 1.0, 0.0
        for k in range(classes):
            for j in range(lists):
                drawn = _beta(prior + caught[j, k], 1 + max(size[k] - caught[j, k], 0.0), rng)
                chance[j, k] = min(max(drawn, _SURE), 1 - _SURE)
            later = max(later - size[k], 0.0)
            kept = 0.0
            if k < classes - 1:
                kept = max(_beta(concentration + later, 1 + size[k], rng), 1e-300)
                log_stick += np.log(kept)
            share[k] = stick * (1 - kept)
            stick *= kept
        shape = _CONCENTRATION_PRIOR + classes - 1
        concentration = rng.standard_gamma(shape) / (_CONCENTRATION_PRIOR - log_stick)

    for k in range(classes):
        for i in range(lists):
            for j in range(lists):
                together[i, j] += size[k] * chance[i, k] * chance[j, k]


@compiled
def _slide(
    k: int,
    seen: float,
    caught: Floats,
    prior: float,
    concentration: float,
    share: Floats,
    chance: Floats,
    rng: np.random.Generator,
) -> None:
    """A Metropolis step that multiplies all of a class's odds, and keeps its share of those seen.

    Gibbs steps alone move a class's unseen by about their square root, so a chain that strays to
    thousands takes thousands of sweeps to return. Here the unseen are summed out.
    """
    lists, classes = chance.shape
    captures = 0.0
    for j in range(lists):
        captures += caught[j, k]
    shift = _STEP * (2 * rng.random() - 1) / np.sqrt(1 + max(captures - seen, 0.0))
    factor, before, after = np.exp(shift), _missed_by_all(chance, k), 1.0
    for j in range(lists):
        after *= (1 - chance[j, k]) / (1 + chance[j, k] * (factor - 1))
    growth = (1 - before) / (1 - after)
    total = 1 + share[k] * (growth - 1)
    # The likelihood and the beta priors, in log odds; then the sticks' prior, in log shares.
    gain = (captures + prior * lists) * shift + (seen + prior + 1) * np.log(after / before)
    gain += (seen + (concentration if k == classes - 1 else 1)) * np.log(growth)
    gain -= (concentration + 1) * np.log(total)
    rest = 0.0
    for later in range(classes - 1, 0, -1):
        rest += share[later]
        if later <= k and later < classes - 1:
            gain -= np.log1p(share[k] * (growth - 1) / max(rest, 1e-300))
    if np.log(rng.random()) < gain:
        for j in range(lists):
            chance[j, k] *= factor / (1 + chance[j, k] * (factor - 1))
        share[k] *= growth
        for other in range(classes):
            share[other] /= total


@compiled
def _missed_by_all(chance: Floats, k: int) -> float:
    product = 1.0
    for j in range(len(chance)):
        product *= 1 - chance[j, k]
    return product


@compiled
def _split(
    people: int, weight: Floats, total: float, placed: Floats, rng: np.random.Generator
) -> None:
    """A multinomial draw of one pattern's people among the classes."""
    for k in range(len(weight)):
        taken = people
        if people > 0 and k < len(weight) - 1 and weight[k] < total:
            taken = rng.binomial(people, weight[k] / total)
        placed[k] = taken
        people -= taken
        total -= weight[k]


@inlined
def _pick(weight: Floats, point: float) -> int:
    """The class in whose weight the point falls. Counting has no branch to mispredict."""
    k = 0
    for each in range(len(weight) - 1):
        point -= weight[each]
        k += point > 0
    return k


@compiled
def _beta(first: float, second: float, rng: np.random.Generator) -> float:
    part = rng.standard_gamma(first)
    return part / (part + rng.standard_gamma(second))
