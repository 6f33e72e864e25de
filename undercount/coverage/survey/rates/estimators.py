"""The two estimators of coverage factors: post-strata, and logistic regression."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from undercount.coverage.result import Finding
from undercount.coverage.survey.kinds import Kinds
from undercount.coverage.survey.p_sample import Sampled
from undercount.coverage.survey.rates.logistic import Logistic, fit_logistic
from undercount.coverage.survey.rates.post_strata import fit_post_strata
from undercount.coverage.survey.rates.regression import examine, refuse_unfit, regress, unsampled
from undercount.coverage.survey.rates.terms import model_terms
from undercount.coverage.totals import totals
from undercount.estimators.table import Floats
from undercount.readers.words import listing
from undercount.study.settings import Study

# A post-stratum has its own rate of erroneous records if it has so many checks, or found so many.
# At a usual rate of 1%, fewer checks would more often than not find none.
_LEAST_CHECKS, _LEAST_FOUND = 100, 5
_LEAST_POOLED = 30  # checks, without which the other post-strata join the largest


class RateModel(Protocol):
    @property
    def point(self) -> Floats:
        """The rate of each kind."""

    def redraw(self, successes: Floats, people: Floats, rng: np.random.Generator | None) -> Floats:
        """The rates [kind, replicate] from other totals of the same sample."""


@dataclass(frozen=True)
class PostStratified:
    kinds: Kinds
    census: Floats  # by kind, with the imputed

    @property
    def text(self) -> str:
        return ""

    def defined(self, people: Floats) -> Floats:
        return fit_post_strata(self.kinds.stratum, people[:, None], self.census[:, None]).point

    def matched(self, sample: Sampled, findings: list[Finding]) -> RateModel:
        return fit_post_strata(self.kinds.stratum, *sample.by_kind(self.kinds.count))

    def correct(self, sample: Sampled, findings: list[Finding]) -> RateModel:
        stratum = self.kinds.stratum
        listed = np.bincount(stratum, self.census)
        checks, found = (
            totals(stratum[sample.kind], len(listed), each) for each in (None, 1 - sample.chance)
        )
        own = (checks >= np.minimum(_LEAST_CHECKS, listed / 2)) | (found >= _LEAST_FOUND)
        host = len(own) if checks[~own].sum() >= _LEAST_POOLED else int(np.argmax(checks))
        if len(own) > 1 and not own.all():
            text = f"{(~own).mean():.0%} of the strata have few checks, and share one rate of them."
            findings.append(Finding("no_overcount", False, text))
        pool = np.where(own, np.arange(len(own)), host)
        return fit_post_strata(pool[stratum], *sample.by_kind(self.kinds.count))


@dataclass(frozen=True)
class Regression(PostStratified):
    terms: sparse.csr_array
    unmodelled: tuple[str, ...]  # what the strata are made by, and the model is not

    @property
    def text(self) -> str:
        kinds = self.kinds
        parts = [e.name if e.numbers is None else f"spline({e.name})" for e in kinds.covariates]
        parts += [f"(1 | {kinds.areas.name})"] if kinds.areas else []
        return f"logistic: {' + '.join(parts)}"

    def defined(self, people: Floats) -> Floats:
        if np.array_equal(people, self.census):
            return np.ones(len(people))
        areas = len(self.kinds.areas.values) if self.kinds.areas else 0
        return fit_logistic(self.terms, people, self.census, 1.0, areas).point

    def matched(self, sample: Sampled, findings: list[Finding]) -> RateModel:
        refuse_unfit(self.kinds, sample, self.census)
        fit = self._fit(sample, "matches", findings)
        findings += examine(fit, self.kinds, sample, self.census)
        if self.unmodelled:
            text = (
                f"The strata are made by {listing(self.unmodelled)}, which the model leaves out. "
                "Their figures are synthetic, and their intervals do not allow for that. Add it to "
                "`covariates`, or move it to `domains`, whose intervals do."
            )
            findings.append(Finding("strata", True, text))
        return fit

    def correct(self, sample: Sampled, findings: list[Finding]) -> RateModel:
        categories = (each for each in self.kinds.covariates if each.numbers is None)
        if (1 - sample.chance).sum() >= _LEAST_FOUND and not any(
            unsampled(each, sample, self.census).any() for each in categories
        ):
            return self._fit(sample, "correct enumerations", findings)
        text = (
            "The checks are too few for the model, so erroneous records are estimated by stratum."
        )
        findings.append(Finding("no_overcount", False, text))
        return super().correct(sample, findings)

    def _fit(self, sample: Sampled, outcome: str, findings: list[Finding]) -> Logistic:
        fit = regress(self.terms, self.kinds, sample)
        if not fit.converged:
            text = (
                f"The logistic model of {outcome} did not converge, so its figures may be far off. "
                "Use fewer covariates, or coarser ones."
            )
            findings.append(Finding("homogeneity", True, text))
        return fit


def choose_estimator(study: Study, kinds: Kinds, census: Floats) -> PostStratified:
    settings, derived = study.estimation, study.strata.derived
    if not settings.regression:
        return PostStratified(kinds, census)
    modelled = {*settings.covariates, settings.area_effects}
    unmodelled = tuple(
        name
        for name in study.strata.by
        if settings.covariates
        and not {name, derived[name].source if name in derived else name} & modelled
    )
    return Regression(kinds, census, model_terms(kinds, census), unmodelled)
