"""Dual-system estimation with no linkage, from fields that do not agree independently.

Račinskij's model makes two assumptions that real fields break, and each is replaced here.

Non-matches need no model. Two people of one list are never a match, so the pairs within each list
show how often non-matches have each pattern: housemates, twins, namesakes and placeholders too.

Among matches, an error may spoil several fields at once, as a move does, and some records are worse
than others in every field. With a rate λ_D for the errors that spoil the set of fields D, and a
gamma frailty of variance v, a match agrees on all the fields of S with the chance

    (1 + v Σ λ_D)^(-1/v),  summed over the sets D that meet S.

That model is needed only for the patterns in which non-matches swamp the matches.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import least_squares

from undercount.estimators.estimate import Z_95, Estimate, no_estimate
from undercount.estimators.linkage_free.racinskij import NAME
from undercount.estimators.patterns import times_listed
from undercount.estimators.table import Floats
from undercount.estimators.total import add_up

MODEL = "dependent fields"
MOST_SPOILT = 3  # fields, by one error: a date's parts, or an address's

# The next five were set on generated lists (docs/racinskij.md). They bear on the interval's width,
# and move the estimate by a small part of it.
_NON_MATCH_DOUBT = 0.15  # the relative error of a count of non-matches foretold from within lists
_PATTERN_DOUBT = 0.5  # that of the model's count of matches in any one pattern
_HIDDEN_FACTOR = 3  # its count of all the matches that non-matches swamp may be off by this factor
_JOINT_RATE = 0.05  # the prior sd of the rate of an error that spoils several fields
_FRAILTY, _FRAILTY_SD = 0.5, 1  # the prior of v: at 0.5, one record in ten has twice the errors
_FEWEST_FIELDS = 4  # with three, the patterns that show matches cannot fix the dependence as well
_SWAMPED = 0.2  # a pattern is, where its own count has less weight than this
_MOST_SPARSE = 0.05  # beyond this, the matches that may be overlooked make a figure useless
_MOST_HIDDEN = 0.2  # the share of matches beyond which the figure is the model's, not the data's
_FEWEST_MATCHES = 20
_REWEIGHTINGS = 2


@dataclass(frozen=True)
class _Fit:
    matches: Floats  # the model's count in each pattern
    slopes: Floats  # of those counts [pattern, parameter]
    covariance: Floats  # of the parameters


def linkage_free_dependent(
    between: Floats, within: Floats, n1: int, n2: int, sparse: float = 0
) -> Estimate:
    """N = n1·n2 / M, where M is the number of matches among the pairs `between` two lists.

    Pairs are counted by the fields on which they agree, bit f set where field f does. `within` has
    such a row for each list's own pairs. In each pattern, the matches are a precision-weighted mean
    of the excess over the non-matches, and of the model's count. `sparse` is the share of pairs in
    which a record lacks more than MOST_SPOILT fields, whose matches the model may overlook.
    """
    if min(n1, n2) < _FEWEST_MATCHES:
        return _declined("The lists are too small to fit.")
    if sparse > _MOST_SPARSE:
        return _declined(
            f"In {sparse:.0%} of the pairs a record lacks most of the fields, so their matches "
            "cannot be counted without linking."
        )
    between, within = _on_fields_that_agree(between, within, n1, n2)
    if len(between) < 1 << _FEWEST_FIELDS:
        return _declined(
            f"Fewer than {_FEWEST_FIELDS} fields are written alike in the two lists, which is too "
            "few to allow for their dependence."
        )
    expected, chance, doubt = _non_matches(within, n1, n2)
    excess, noise = between - expected, chance + doubt**2
    fit = _fit_matches(excess, noise)
    if fit is None:
        return _declined("The fit did not converge.")
    spread = (_PATTERN_DOUBT * fit.matches) ** 2 + fit.matches
    seen = spread / (spread + noise + 1e-12)
    hidden = float((1 - seen) @ fit.matches)
    matches = float(seen @ excess) + hidden
    if matches < _FEWEST_MATCHES:
        return _declined("The fields show no class of pairs that look like matches.")
    if hidden > _MOST_HIDDEN * matches:
        return _declined(
            f"The fields are too weak: about {min(hidden / matches, 1):.0%} of the matches agree "
            "on no more than strangers or housemates do, and cannot be counted without linking."
        )
    slope = (1 - seen) @ fit.slopes
    variance = seen**2 @ chance + (seen @ doubt) ** 2
    variance += slope @ fit.covariance @ slope
    swamped = float(fit.matches[seen < _SWAMPED].sum())
    fewer, more = swamped * (1 - 1 / _HIDDEN_FACTOR), swamped * (_HIDDEN_FACTOR - 1)
    return _petersen(matches, float(variance), (fewer, more + sparse * matches), n1, n2)


def add_up_parts(parts: Mapping[str, Estimate]) -> Estimate:
    """The sum over strata. The model errs the same way in each, so errors add, not variances."""
    total = add_up(parts)
    if total.estimate is None:
        return total
    se, lower, upper = np.array([(x.se, x.lower, x.upper) for x in parts.values()]).sum(axis=0)
    return replace(total, se=float(se), lower=float(lower), upper=float(upper))


def _declined(note: str) -> Estimate:
    return no_estimate(NAME, MODEL, note)


def _on_fields_that_agree(
    between: Floats, within: Floats, n1: int, n2: int
) -> tuple[Floats, Floats]:
    """The counts on the fields of the clearest pattern of matches. The others seldom agree."""
    expected, chance, doubt = _non_matches(within, n1, n2)
    clearest = np.argmax((between - expected) / np.sqrt(between + chance + doubt**2 + 1))
    _, pattern = np.unique(np.arange(len(between)) & clearest, return_inverse=True)
    counts = np.array([np.bincount(pattern, row) for row in (between, *within)], dtype=np.float64)
    return counts[0], counts[1:]


def _non_matches(within: Floats, n1: int, n2: int) -> tuple[Floats, Floats, Floats]:
    """The non-matches expected in each pattern, their Poisson variance, and their further error."""
    scale = n1 * n2 / within.sum(axis=1)
    one, other = within * scale[:, None]
    expected = (one + other) / 2
    chance = expected + scale**2 @ within / 4
    return expected, chance, _NON_MATCH_DOUBT * expected


def _fit_matches(excess: Floats, noise: Floats) -> _Fit | None:
    """Penalised weighted least squares in log M, v and each λ_D."""
    fields = len(excess).bit_length() - 1
    meets, exactly, sizes = _design(fields)
    single = sizes == 1
    centre = np.concatenate([[0, _FRAILTY], np.zeros(len(sizes))])
    precision = np.concatenate([[0, 1 / _FRAILTY_SD], np.where(single, 0.5, 1 / _JOINT_RATE)])
    lowest = np.concatenate([[-np.inf, 1e-3], np.zeros(len(sizes))])

    def model(values: Floats) -> tuple[Floats, Floats]:
        frailty, rate = values[1], meets @ values[2:]
        base = 1 + frailty * rate
        at_least = np.exp(values[0] - np.log(base) / frailty)
        by_frailty = (np.log(base) / frailty - rate / base) / frailty
        slopes = np.column_stack([np.ones(len(base)), by_frailty, -meets / base[:, None]])
        return exactly @ at_least, exactly @ (at_least[:, None] * slopes)

    def residuals(values: Floats, sd: Floats) -> Floats:
        return np.concatenate([(model(values)[0] - excess) / sd, precision * (values - centre)])

    def jacobian(values: Floats, sd: Floats) -> Floats:
        return np.vstack([model(values)[1] / sd[:, None], np.diag(precision)])

    start = math.log(2 * max(excess[-1], 1))
    values = np.concatenate([[start, _FRAILTY], np.where(single, 0.1, 1e-3)])
    matches = np.maximum(excess, 0)
    for _ in range(_REWEIGHTINGS):
        sd = np.sqrt(noise + matches + 1)
        found = least_squares(
            residuals, values, jacobian, (lowest, np.inf), x_scale="jac", ftol=1e-5, args=(sd,)
        )
        if not found.success:
            return None
        values = found.x
        matches, slopes = model(values)
        matches = np.maximum(matches, 0)
    # A rate that the fit leaves at zero is taken as known, and a poor fit widens the rest.
    free = np.concatenate([[True, True], single | (values[2:] > 1e-4)])
    misfit = max(2 * found.cost / max(len(excess) - free.sum(), 1), 1)
    gradient = jacobian(values, sd)[:, free]
    return _Fit(matches, slopes[:, free], misfit * np.linalg.pinv(gradient.T @ gradient))


@cache
def _design(fields: int) -> tuple[Floats, Floats, Floats]:
    """Whether S meets D; inclusion and exclusion, from "at least S" to a pattern; each D's size."""
    sets = np.arange(1 << fields)
    size = times_listed(sets)
    spoilt = sets[(size >= 1) & (size <= MOST_SPOILT)]
    holds = sets[:, None] & sets == sets[:, None]
    exactly = holds * (-1.0) ** (size - size[:, None])
    return (sets[:, None] & spoilt > 0).astype(np.float64), exactly, size[spoilt].astype(np.float64)


def _petersen(
    matches: float, variance: float, margins: tuple[float, float], n1: int, n2: int
) -> Estimate:
    """Petersen's estimate, with the doubt about the number of matches added to its own.

    That is their `variance`, and the `margins` by which the hidden ones may be fewer or more.
    """
    size, larger = n1 * n2 / matches, max(n1, n2)
    capture = max(1 - matches / n1, 0) * max(1 - matches / n2, 0) / matches
    chance = Z_95 * math.sqrt(capture + variance / matches**2)
    above, below = (math.hypot(chance, margin / matches) for margin in margins)
    lower, upper = size * math.exp(-below), size * math.exp(above)
    se = size * (below + above) / (2 * Z_95)
    if upper < larger:
        return _declined("More pairs look like matches than the smaller list has people.")
    if size < larger:
        note = "It is raised to the size of the larger list, which is within its error."
        return Estimate(NAME, MODEL, float(larger), se, float(larger), upper, "boundary", note)
    return Estimate(NAME, MODEL, size, se, max(lower, larger), upper)
