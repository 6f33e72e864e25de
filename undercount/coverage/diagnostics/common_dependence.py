"""A test for dependence between two lists that is slight in each stratum but common to all.

The choice of model charges an interaction one parameter for every stratum, so with many strata it
passes over a dependence that their sum shows clearly. This is the score test of one shared
parameter, as in Mantel and Haenszel's test.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from undercount.coverage.tables import StratumTables
from undercount.coverage.variance.replicates import carry
from undercount.estimators.loglinear.batch import fit_batch, fitted_counts
from undercount.estimators.loglinear.model import Model, products, terms_of_order
from undercount.estimators.patterns import names_in


@dataclass(frozen=True)
class Dependence:
    lists: tuple[str, ...]
    z: float
    shift: float  # of the total, to first order, if the model allowed for it


def common_dependences(strata: Sequence[StratumTables], model: Model) -> Iterator[Dependence]:
    count = len(model.lists)
    terms = [term for term in terms_of_order(2, count) if term not in model.terms]
    design, added = model.design[1:], products(count)[1:, terms]
    score, information, effect = np.zeros((3, len(terms)))
    unseen = fit_batch(model, np.stack([each.counts for each in strata])).unseen
    for each, missed in zip(strata, unseen, strict=True):
        if np.isnan(missed):
            continue
        fitted = fitted_counts(model, each.counts)[1:]
        root = np.sqrt(fitted)[:, None]
        explained = np.linalg.lstsq(root * design, root * added)[0]
        score += (each.counts[1:] - fitted) @ added / each.design_effect
        information += fitted @ (added - design @ explained) ** 2 / each.design_effect
        effect -= explained[0] * missed * carry(each, each.counts, each.counted)
    for term, u, i, slope in zip(terms, score, information, effect, strict=True):
        if i > 1:
            yield Dependence(names_in(term, model.lists), u / np.sqrt(i), slope * u / i)
