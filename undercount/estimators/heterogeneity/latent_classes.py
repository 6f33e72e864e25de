"""Latent classes, within each of which the lists are independent (Manrique-Vallier 2016).

Class k has the share π_k, and list j holds each of its people with the chance λ_kj. The shares
have a stick-breaking prior, so the data decide how many classes are used. N has the prior 1/N.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from undercount.estimators.estimate import Estimate
from undercount.estimators.loglinear.misfit import misfit_of_pairs
from undercount.estimators.loglinear.model import independence
from undercount.estimators.patterns import in_lists
from undercount.estimators.posterior import DRAWS, Posterior, stratum_estimate
from undercount.estimators.progress import Progress, silent
from undercount.estimators.table import NEGLIGIBLE, CountTable, Floats

NAME = "latent_classes"
UNSETTLED = 1.1  # an R-hat above this, the usual mark, means that the chains disagree

_CLASSES = 10  # at most; the published tables use two to four
_CHAINS = 4
_WARM_UP = 1 / 3  # of each chain
# Chains are as long as this many visits to a pattern allow, in all strata. That is about three
# seconds for many lists, where the default rests on it, and half a second for few.
_VISITS_OF_MANY, _VISITS_OF_FEW = 40_000_000, 6_000_000
_FEWEST_SWEEPS, _MOST_SWEEPS = 600, 15_000
_DEAR = 8  # visits: the cost of drawing one list's chances, or of splitting a large count
# λ has the prior Beta(a, 1). The published a = 1 adds a capture for each list, which among forty
# sparse lists would outweigh the real overlaps, so many lists add this many together. With
# six, the intervals missed far more often in simulation.
_PRIOR_CAPTURES = 2


def latent_classes(table: CountTable, rng: np.random.Generator, strata: int = 1) -> Estimate:
    """The posterior median. The chains are shorter if the table is one of many `strata`."""
    return stratum_estimate(NAME, table, sample_classes([table], rng, strata))


def sample_classes(
    tables: Sequence[CountTable], rng: np.random.Generator, strata: int, progress: Progress = silent
) -> Posterior:
    """The posterior of each table, which has classes of its own."""
    lists = tables[0].lists
    draws = np.full((DRAWS, len(tables)), np.nan)
    together, fitted = np.zeros((2, len(lists), len(lists)))
    r_hats = [1.0]
    for at, (table, own) in enumerate(zip(tables, rng.spawn(len(tables)), strict=True)):
        progress("Sampling the latent classes", at, len(tables))
        if table.overlap.max(initial=0) >= NEGLIGIBLE:
            chains, expected = _chains(table, own, strata)
            ranked = np.sort(chains, axis=None)
            draws[:, at] = own.permutation(ranked[np.arange(DRAWS) * ranked.size // DRAWS])
            together, fitted = together + table.together, fitted + expected
            r_hats.append(r_hat(np.log1p(chains)))
    worst, medians = max(r_hats), np.median(draws, axis=0)
    note = f"{_CHAINS} chains, with an R-hat of {'at most ' * (len(tables) > 1)}{worst:.2f}."
    return Posterior(
        draws,
        np.broadcast_to(medians, draws.shape).copy(),
        (replace(independence(lists), name=f"{independence(lists).text}, in latent classes"),),
        np.ones(1),
        medians[None],
        np.zeros(len(tables), dtype=bool),
        note + " The chains disagree, so the figures are rough." * (worst > UNSETTLED),
        misfit_of_pairs(lists, together, fitted),
        worst > UNSETTLED,
    )


def r_hat(chains: Floats) -> float:
    """Gelman and Rubin's ratio of the pooled spread to that within the halves of the chains."""
    halves = chains[:, : chains.shape[1] // 2 * 2].reshape(2 * len(chains), -1)
    within = halves.var(axis=1).mean()
    return float(np.sqrt(1 + halves.mean(axis=1).var(ddof=1) / within)) if within else 1.0


def _chains(table: CountTable, rng: np.random.Generator, strata: int) -> tuple[Floats, Floats]:
    """The unobserved cell [chain, sweep] after the warm-up, and the expected overlaps."""
    # Imported here, so that two lists do not wait for numba.
    from undercount.cores import in_threads
    from undercount.estimators.heterogeneity.gibbs import run_chain

    count, filled = len(table.lists), table.counts > 0
    bits, counts = in_lists(table.patterns[filled], count), table.counts[filled]
    starts = np.append(0, np.cumsum(bits.sum(axis=1)))
    members = np.ascontiguousarray(np.nonzero(bits)[1])
    visits = (
        _CHAINS * strata * (np.clip(counts / 2, 1, _DEAR).sum() + len(members) / 8 + _DEAR * count)
    )
    allowed = _VISITS_OF_FEW if table.complete else _VISITS_OF_MANY
    sweeps = min(max(int(allowed / visits), _FEWEST_SWEEPS), _MOST_SWEEPS)
    prior = 1.0 if table.complete else _PRIOR_CAPTURES / count
    rates = (counts @ bits + 0.5) / (table.seen + 1)

    def chain(own: np.random.Generator) -> tuple[Floats, Floats]:
        # The chains start far apart, so that R-hat shows whether they have met.
        odds = np.outer(rates / (1 - rates), np.exp(own.normal(own.uniform(-1.5, 0), 1, _CLASSES)))
        share = np.sort(own.dirichlet(np.ones(_CLASSES)))[::-1].copy()
        unseen, together = np.empty(sweeps), np.zeros((count, count))
        run_chain(starts, members, counts, prior, share, odds / (1 + odds), unseen, together, own)
        return unseen[int(_WARM_UP * sweeps) :], together

    chains, overlaps = zip(*in_threads(chain, rng.spawn(_CHAINS), None), strict=True)
    return np.array(chains), np.mean(overlaps, axis=0)
