"""The average over graphs, alone as Madigan and York have it, or with shared terms besides."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, softmax

from undercount.estimators.averaging.graphs import Graphs
from undercount.estimators.averaging.shared import HETEROGENEITY, SharedFit, fit_shared, promising
from undercount.estimators.averaging.window import Terms
from undercount.estimators.estimate import Estimate
from undercount.estimators.loglinear.misfit import misfit_of_cells
from undercount.estimators.loglinear.model import Model, terms_of_order
from undercount.estimators.posterior import DRAWS, FIRM, Posterior, stratum_estimate
from undercount.estimators.progress import Progress, silent
from undercount.estimators.table import NEGLIGIBLE, CountTable, Floats

_SETS_FITTED = 10  # of shared terms on each graph; the eleventh seldom has 1% of the weight
_MOST_MODELS = 30  # that are named, or where each must be fitted to every stratum
_SHARES = 400  # into which the draws are cut; a lighter model gets one with a chance to match
_GOLDEN = (5**0.5 - 1) / 2
_AT_THE_END = 0.8  # of the prior's range: an upper limit beyond this is the prior's, not the data's


@dataclass(frozen=True)
class _Candidate:
    edges: Terms
    shared: tuple[int, ...]
    log_weight: float
    fit: SharedFit | None = None


def graph_average(table: CountTable, rng: np.random.Generator) -> Estimate:
    """Madigan and York's (1997) estimate: the median of the posterior over decomposable graphs."""
    return stratum_estimate("graph_average", table, average_models([table], rng, shared=False))


def average_models(
    tables: Sequence[CountTable],
    rng: np.random.Generator,
    *,
    shared: bool = True,
    progress: Progress = silent,
) -> Posterior:
    """The posterior of strata that have one graph, and perhaps terms that they share.

    Shared terms are tried on the graph with no edge and on the heaviest graph. Each model gets
    draws in proportion to its weight, at evenly spaced quantiles, so the seed moves no stratum's
    figures, only how they combine in the total.
    """
    informative = np.array([table.overlap.max() >= NEGLIGIBLE for table in tables])
    draws, centres = np.full((2, DRAWS, len(tables)), np.nan)
    unbounded = np.zeros(len(tables), dtype=bool)
    if not informative.any():
        return Posterior(draws, centres, (), np.zeros(0), draws[:0], unbounded)
    counts = np.stack([table.counts for table in tables])[informative]
    graphs = Graphs(tables[0].lists, counts)
    candidates = _candidates(graphs, counts, shared, progress)
    weights = softmax([each.log_weight for each in candidates])
    ends = np.rint(np.append(0, np.cumsum(weights)) * _SHARES).astype(int) * (DRAWS // _SHARES)
    order, drawn = rng.permutation(DRAWS), np.flatnonzero(np.diff(ends))
    # The first level is the median. The others are staggered, so that light models reach the tails.
    levels = [
        np.append(0.5, (np.arange(size) + (0.5 + place * _GOLDEN) % 1) / size)
        for place, size in enumerate(np.diff(ends)[drawn])
    ]
    exact = graphs.quantiles([candidates[index].edges for index in drawn], levels)
    found: dict[Model, list[tuple[float, Floats]]] = {}
    for index, own, quantiles in zip(drawn, levels, exact, strict=True):
        each, rows = candidates[index], order[ends[index] : ends[index + 1]]
        at = np.ix_(rows, informative)
        centres[at], draws[at] = _draw(graphs, each, counts, own, quantiles, rng)
        if len(found) < _MOST_MODELS:
            model = _model(graphs.model(each.edges), each.shared, len(tables) > 1)
            found.setdefault(model, []).append((weights[index], centres[rows[0]]))
    totals = {model: sum(weight for weight, _ in parts) for model, parts in found.items()}
    models = tuple(sorted(found, key=lambda model: -totals[model]))
    limits = np.quantile(draws[:, informative], 0.975, axis=0)
    unbounded[informative] = limits > _AT_THE_END * graphs.most
    return Posterior(
        draws,
        centres,
        models,
        np.array([totals[model] for model in models]),
        np.array([found[model][0][1] for model in models]),
        unbounded,
        f"An average over models, of which the heaviest has {totals[models[0]]:.0%} of the weight.",
        _misfit(graphs, candidates, weights, counts),
    )


def _candidates(
    graphs: Graphs, counts: Floats, shared: bool, progress: Progress
) -> list[_Candidate]:
    """The heaviest first."""
    weights = graphs.weigh(progress)
    found = [_Candidate(edges, (), weight) for edges, weight in weights.items()]
    bases = dict.fromkeys([Terms(), max(weights, key=weights.__getitem__)]) if shared else {}
    for done, edges in enumerate(bases):
        progress("Fitting the terms that strata share", done, len(bases))
        graph = graphs.model(edges)
        plain = fit_shared(graph, (), counts)
        for terms in map(sorted, promising(graph, counts, _SETS_FITTED)):
            if plain and (fit := fit_shared(graph, terms, counts)):
                weight = weights[edges] + fit.log_weight - plain.log_weight
                found.append(_Candidate(edges, tuple(terms), weight, fit))
    found.sort(key=lambda each: -round(each.log_weight, 6))
    return found if len(counts) == 1 else found[:_MOST_MODELS]


def _draw(
    graphs: Graphs,
    candidate: _Candidate,
    counts: Floats,
    levels: Floats,
    quantiles: Floats,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """One model's median [strata] and draws [level, strata], given its graph's `quantiles`.

    A graph's exact posterior serves a lone stratum, and one too sparse for an approximation.
    Otherwise the fit does, since the prior's slight pull on each stratum would add up.
    """
    size = len(levels) - 1
    noise = rng.standard_normal((size, len(counts)))
    fit = candidate.fit
    if fit is None and len(counts) > 1:
        fit = fit_shared(graphs.model(candidate.edges), (), counts)
    if fit is not None:
        firm = fit.variance < FIRM
        mean = np.exp(fit.intercept)
        # On the scale of log(n₀ + 1): θ's part, which strata share, and the stratum's own.
        common = np.linalg.solve(np.linalg.cholesky(fit.precision), fit.slopes.T)
        common *= firm * mean / (mean + 1)
        own = np.where(firm, np.sqrt(mean + mean**2 * fit.variance) / (mean + 1), 1)
        noise = noise * own + rng.standard_normal((size, len(common))) @ common
        spread = np.sqrt(own**2 + (common**2).sum(axis=0))
        normal = (mean + 1) * np.exp(np.outer(ndtri(levels), spread)) - 1
        quantiles = np.where(firm, np.maximum(normal, 0), quantiles)
    return quantiles[0], np.take_along_axis(quantiles[1:], noise.argsort(0).argsort(0), axis=0)


def _model(graph: Model, shared: Sequence[int], stratified: bool) -> Model:
    """The log-linear model that has a graph's terms and these, with a name that tells them."""
    pairs = [term for term in shared if term != HETEROGENEITY]
    model = Model(graph.lists, tuple(sorted({*graph.terms, *pairs})))
    text = model.text
    if stratified and pairs:
        text += f", with {', '.join(map(model.term_text, pairs))} the same in all strata"
    rest = [pair for pair in terms_of_order(2, len(graph.lists)) if pair not in model.terms]
    if HETEROGENEITY in shared and rest:
        return replace(model, tied=tuple(rest), name=f"{text}, and heterogeneity")
    return replace(model, name=text)


def _misfit(
    graphs: Graphs, candidates: Sequence[_Candidate], weights: Floats, counts: Floats
) -> str:
    """How the heaviest model fails to fit, unless one with a tenth of its weight does fit."""
    faults = []
    for each in candidates[: int((weights > weights[0] / 10).sum())]:
        graph = graphs.model(each.edges)
        fit = each.fit or fit_shared(graph, (), counts)
        parameters = graph.parameters * len(counts) + len(each.shared)
        faults.append(misfit_of_cells(counts[:, 1:], fit.fitted, parameters) if fit else "")
        if not faults[-1]:
            return ""
    return faults[0]
