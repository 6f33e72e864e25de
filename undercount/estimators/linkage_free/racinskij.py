"""Dual-system estimation with no linkage (Račinskij, Smith and van der Heijden 2019)."""

import math

import numpy as np
from scipy.special import chdtrc, kl_div

from undercount.errors import InputError
from undercount.estimators.estimate import Z_95, Estimate, no_estimate
from undercount.estimators.linkage_free.mixture import fit_mixture, pattern_probabilities
from undercount.estimators.table import NEGLIGIBLE, Floats, Ints

NAME = "linkage_free"
MAX_FIELDS = 12
_FEWEST_FIELDS = 3  # with fewer, the mixture has more parameters than the patterns can fix
_POOR_FIT = 0.001  # a p-value
_NULL_DRAWS = 50  # enough for the deviance's mean, which sparse patterns take below 1 each


def linkage_free(
    patterns: Floats, n1: float, n2: float, rng: np.random.Generator, draws: int = 200
) -> Estimate:
    """N = 1/p, where p is the share of matches among all n1·n2 pairs of records, fitted by EM.

    `patterns` counts the pairs by the fields on which they agree: bit f is set where field f does.
    Given a pair's status the fields must agree independently, and where the counts show that they
    do not, there is no estimate. The standard error is the paper's parametric bootstrap. The
    interval is normal in log N.
    """
    patterns = _checked(patterns, n1, n2)
    if len(patterns) < 1 << _FEWEST_FIELDS:
        return no_estimate(NAME, "", f"At least {_FEWEST_FIELDS} fields are needed.")
    if min(n1, n2) < 1:
        return no_estimate(NAME, "", "One of the lists is empty.")
    result = estimate_each(patterns[None], np.array([[n1, n2]]), rng, draws)[0]
    if result.estimate is None:
        return result
    testable = len(patterns) > 1 << _FEWEST_FIELDS
    if testable and _fit_p_value(patterns, n1, n2, rng) < _POOR_FIT:
        note = (
            "The fields do not agree independently, as 1/p needs: the model fits badly (p-value "
            f"below {_POOR_FIT}). A run on the lists themselves allows for the dependence."
        )
        return no_estimate(NAME, "", note)
    return result.noting("Its interval holds only if the fields agree independently.")


def _fit_p_value(patterns: Floats, n1: float, n2: float, rng: np.random.Generator) -> float:
    """Test the mixture's fit by its deviance, against that of counts drawn from it."""
    fit = fit_mixture(patterns[None], np.array([0.5 / max(n1, n2)]))
    others = n1 * n2 * (1 - fit.share[0]) * pattern_probabilities(fit.u[0])
    expected = others + n1 * n2 * fit.share[0] * pattern_probabilities(fit.m[0])
    deviance = 2 * kl_div(patterns, expected).sum()
    null = 2 * kl_div(rng.poisson(expected, (_NULL_DRAWS, len(expected))), expected).mean(axis=0)
    parameters = 2 * fit.m.shape[1] + 2  # with the share of matches, and the number of pairs
    return float(chdtrc(max(null.sum() - parameters, 1), deviance))


def estimate_each(
    patterns: Floats, lists: Ints, rng: np.random.Generator, draws: int
) -> list[Estimate]:
    """The same for `patterns[tables, 2^fields]` and `lists[tables, 2]`, fitted in one batch."""
    fit = fit_mixture(patterns, 0.5 / lists.max(axis=1))
    sizes, larger = 1 / fit.share, lists.max(axis=1)
    matched = (lists.prod(axis=1, dtype=np.float64) * fit.share >= NEGLIGIBLE) & (
        (fit.m - fit.u > 1e-6).sum(axis=1) >= _FEWEST_FIELDS
    )
    redrawn = np.full((len(patterns), draws), np.nan)
    if (sound := np.flatnonzero(matched & (sizes >= larger / 2))).size:
        capture = np.minimum(lists * fit.share[:, None], 1)
        samples = [
            draw_patterns(round(sizes[i]), tuple(capture[i]), fit.m[i], fit.u[i], draws, rng)
            for i in sound
        ]
        counts, counted, _ = map(np.concatenate, zip(*samples, strict=True))
        redrawn[sound] = estimate_sizes(counts, counted).reshape(-1, draws)
    return [
        _summarise(float(sizes[i]), float(larger[i]), redrawn[i], matched=bool(matched[i]))
        for i in range(len(patterns))
    ]


def _summarise(size: float, larger: float, redrawn: Floats, *, matched: bool) -> Estimate:
    if math.isnan(size):
        return no_estimate(NAME, "", "The fit did not converge.")
    if not matched:
        return no_estimate(NAME, "", "The fields show no class of pairs that look like matches.")
    impossible = (
        f"1/p is {1 - size / larger:.1%} below the size of the larger list, so more pairs look "
        "like matches than can be. Fields that a household shares have this effect."
    )
    if size < larger / 2:
        return no_estimate(NAME, "", impossible)
    sizes = redrawn[np.isfinite(redrawn)]
    if len(sizes) < max(0.9 * len(redrawn), 2):
        return no_estimate(NAME, "", "The lists are too small, or the fields too weak, to fit.")
    se, spread = float(sizes.std(ddof=1)), math.exp(Z_95 * np.log(sizes).std(ddof=1))
    if size * spread < larger * (1 - 1e-9):
        return no_estimate(NAME, "", impossible)
    if size < larger:
        note = "1/p is below the size of the larger list, by no more than chance explains."
        return Estimate(NAME, "", size, se, size, max(size * spread, larger), "boundary", note)
    return Estimate(NAME, "", size, se, max(size / spread, larger), size * spread)


def estimate_sizes(patterns: Floats, lists: Ints) -> Floats:
    """1/p for `patterns[tables, 2^fields]` and `lists[tables, 2]`; NaN where the fit fails."""
    sizes, pairs = np.full(len(patterns), np.nan), patterns.sum(axis=1)
    if (some := pairs > 0).any():
        share = fit_mixture(patterns[some], 0.5 / lists[some].max(axis=1)).share
        sizes[some] = np.where(share * pairs[some] >= NEGLIGIBLE, 1 / share, np.nan)
    return sizes


def draw_patterns(
    size: int,
    capture: tuple[float, float],
    m: Floats,
    u: Floats,
    draws: int,
    rng: np.random.Generator,
) -> tuple[Floats, Ints, Ints]:
    """Draw pattern counts from the model, with the lists' sizes and the number of matches."""
    first = rng.binomial(size, capture[0], draws)
    matches = rng.binomial(first, capture[1])
    second = matches + rng.binomial(size - first, capture[1])
    patterns = rng.multinomial(matches, pattern_probabilities(m))
    patterns += rng.multinomial(first * second - matches, pattern_probabilities(u))
    return patterns.astype(np.float64), np.column_stack([first, second]), matches


def _checked(patterns: Floats, n1: float, n2: float) -> Floats:
    counts = np.asarray(patterns, dtype=np.float64)
    if counts.ndim != 1 or counts.size.bit_count() != 1 or counts.size > 1 << MAX_FIELDS:
        raise InputError(
            f"There must be a count for each of the 2^fields agreement patterns, for at most "
            f"{MAX_FIELDS} fields, but there are {counts.size}."
        )
    if not (np.isfinite(counts).all() and counts.min() >= 0 and n1 >= 0 and n2 >= 0):
        raise InputError("Counts of pairs and sizes of lists must be numbers, zero or more.")
    if not math.isclose(counts.sum(), n1 * n2, rel_tol=1e-6):
        raise InputError(
            f"The agreement patterns count {counts.sum():,.0f} pairs, but lists of {n1:,.0f} and "
            f"{n2:,.0f} make {n1 * n2:,.0f}. Count all pairs, those that agree on nothing too."
        )
    return counts
