"""Fitting the logistic model to a clustered sample, and saying when it cannot be relied on."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from undercount.coverage.result import Finding
from undercount.coverage.strata.crossing import cross
from undercount.coverage.survey.kinds import Covariate, Kinds
from undercount.coverage.survey.p_sample import Sampled
from undercount.coverage.survey.rates.logistic import Logistic, fit_logistic
from undercount.coverage.survey.replicate_weights import ratio
from undercount.coverage.totals import totals
from undercount.errors import InputError
from undercount.estimators.table import Bools, Floats

_LEAST_AREAS = 4  # with fewer, the spread of the effects has no finite estimate
_SEPARATED = 1e-3  # a fitted probability this near to 0 or 1 was driven there
_LEAST_CASES = 0.5  # the expected cases below which a level has none
_NOTABLE = 0.001  # a share of the census


def regress(terms: sparse.csr_array, kinds: Kinds, sample: Sampled) -> Logistic:
    successes, people = (each[:, 0] for each in sample.by_kind(kinds.count))
    unequal = float(sample.weight @ sample.weight / sample.weight.sum())
    if kinds.areas is None:
        return fit_logistic(terms, successes, people, unequal)
    areas = len(kinds.areas.values)
    first = fit_logistic(terms, successes, people, unequal, areas)
    dispersion = _between_clusters(sample, first.point, kinds.areas)
    return (
        first
        if dispersion <= unequal
        else fit_logistic(terms, successes, people, dispersion, areas)
    )


def _between_clusters(sample: Sampled, fitted: Floats, areas: Covariate) -> float:
    """φ: the variance between an area's clusters, over that which the model gives its people.

    Without it, households and blocks that are missed whole would pass for differences of areas.
    """
    chance = fitted[sample.kind]
    cells, cell = cross([areas.codes[sample.kind], sample.cluster])
    area = cells[:, 0]
    residual = np.bincount(cell, sample.weight * (sample.chance - chance))
    information = np.bincount(cell, sample.weight * chance * (1 - chance))
    share = ratio(information, np.bincount(area, information)[area])
    centred = residual - share * np.bincount(area, residual)[area]
    return float(ratio(centred @ centred, information @ (1 - share)))


def unsampled(covariate: Covariate, sample: Sampled, census: Floats) -> Bools:
    """By level: those that the census has and the sample lacks."""
    levels = len(covariate.values)
    held = totals(covariate.codes[sample.kind], levels, sample.weight) > 0
    return np.asarray(~held & (totals(covariate.codes, levels, census) > 0))


def refuse_unfit(kinds: Kinds, sample: Sampled, census: Floats) -> None:
    """Stop where some level's match rate, and so its population, has no estimate."""
    remedy = (
        "Merge it with another level, by `values` on the lists or `breaks` in [strata]; or, for "
        "many small places, use `area_effects`."
    )
    for each in kinds.covariates:
        if each.numbers is not None:
            continue
        people = totals(each.codes, len(each.values), census)
        matches = totals(each.codes[sample.kind], len(people), sample.chance * (sample.weight > 0))
        if (lacking := unsampled(each, sample, census)).any():
            raise InputError(
                f"The covariate {each.name} has a level with nobody in the survey, so its coverage "
                f"cannot be estimated: {each.quoted(np.flatnonzero(lacking), people)}. {remedy}"
            )
        if (separated := (matches < _LEAST_CASES) & (people > 0)).any():
            raise InputError(
                f"The covariate {each.name} has a level in which no survey person has a match "
                f"(separation), so its coverage factor would be infinite: "
                f"{each.quoted(np.flatnonzero(separated), people)}. {remedy}"
            )
    if kinds.areas and len(np.unique(kinds.areas.codes[sample.kind])) < _LEAST_AREAS:
        raise InputError(
            f"[estimation] area_effects needs at least {_LEAST_AREAS} values of {kinds.areas.name} "
            "in the survey, to see how much they differ. Name it in `covariates` instead."
        )


def examine(fit: Logistic, kinds: Kinds, sample: Sampled, census: Floats) -> Iterator[Finding]:
    """What must be said of the model of matches."""
    if census[fit.point < _SEPARATED].any():
        raise InputError(
            "The covariates together single out people of whom none has a match (separation), so "
            "their coverage factor would be infinite. Use fewer covariates, or coarser ones."
        )
    if census[fit.point > 1 - _SEPARATED**2].sum() > _NOTABLE * census.sum():
        levels = "".join(f" {text}" for text in _all_matched(kinds, sample, census))
        text = (
            "The logistic model shows separation: for some kinds of people every survey record "
            "has a match. They are taken to be counted in full, and the intervals allow for no "
            f"doubt of that.{levels} Merge such levels with others."
        )
        yield Finding("homogeneity", True, text)
    if kinds.areas is not None:
        name = kinds.areas.name
        text = (
            f"The log odds of a match differ between values of {name} with a standard deviation "
            f"of {fit.spread:.2f}, beyond what the covariates explain."
        )
        yield Finding("homogeneity", False, text)
        if (lacking := unsampled(kinds.areas, sample, census)).any():
            people = totals(kinds.areas.codes, len(lacking), census)
            text = (
                f"The survey has nobody with the {name} "
                f"{kinds.areas.quoted(np.flatnonzero(lacking), people)}. Coverage there is "
                "predicted from the covariates alone, and the interval is wider for that. To "
                "measure it, sample there or use larger areas."
            )
            yield Finding("design", True, text)


def _all_matched(kinds: Kinds, sample: Sampled, census: Floats) -> Iterator[str]:
    for each in kinds.covariates:
        people = totals(each.codes, len(each.values), census)
        missed = (1 - sample.chance) * (sample.weight > 0)
        whole = (totals(each.codes[sample.kind], len(people), missed) < _LEAST_CASES) & (people > 0)
        if each.numbers is None and whole.any():
            yield f"That is so for {each.name} {each.quoted(np.flatnonzero(whole), people)}."
