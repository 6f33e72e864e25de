"""The columns of the logistic model: dummies, natural splines, and area effects last."""

import numpy as np
from scipy import interpolate, sparse

from undercount.coverage.survey.kinds import Covariate, Kinds
from undercount.errors import InputError
from undercount.estimators.table import Floats

# Knots lie at these quantiles of the census. Eight follow both the peak of missed infants and that
# of young adults. Beyond the outer ones the curve is level, since the sample there is too sparse.
_KNOTS = (0.005, 0.08, 0.2, 0.32, 0.44, 0.6, 0.8, 0.98)
MOST_TERMS = 3_000  # the fit factorises a square matrix of this size


def model_terms(kinds: Kinds, census: Floats) -> sparse.csr_array:
    """[kind, term]. Every level has a dummy, as a slight ridge settles what is not identified."""
    blocks = [sparse.csr_array(np.ones((kinds.count, 1)))]
    for each in (*kinds.covariates, *filter(None, [kinds.areas])):
        blocks.append(_by_value(each, census)[each.codes])
    terms = sparse.csr_array(sparse.hstack(blocks))
    if terms.shape[1] > MOST_TERMS:
        raise InputError(
            f"[estimation] covariates and area_effects make {terms.shape[1]:,} terms, and the "
            f"limit is {MOST_TERMS:,}. Use larger areas, or group the values of a covariate."
        )
    return terms


def _by_value(covariate: Covariate, census: Floats) -> sparse.csr_array:
    numbers = covariate.numbers
    if numbers is None:
        return sparse.eye_array(len(covariate.values), format="csr")
    people = np.bincount(covariate.codes, census, len(numbers))
    knots = np.unique(np.quantile(numbers, _KNOTS, weights=people, method="inverted_cdf"))
    if len(knots) < 2:
        knots = numbers[[0, -1]]
    basis = interpolate.CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    return sparse.csr_array(basis(np.clip(numbers, knots[0], knots[-1])))
