"""The one frame under every survey estimate: a P-sample, an E-sample and one set of replicates.

An estimator gives each kind of census record the coverage factor π_dd · π_ce / π_m, from its
chances of being data-defined, a correct enumeration, and matched. A stratum, a domain and a small
area are all sums of factors. With post-strata the sum is (C − II) · (CE / E) · (P / M).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from undercount.coverage.result import Finding
from undercount.coverage.strata.stratify import Strata
from undercount.coverage.strata.unlinked import with_unlinked
from undercount.coverage.survey import movers
from undercount.coverage.survey.checks import read_checks
from undercount.coverage.survey.designs import Layout
from undercount.coverage.survey.e_sample import ESample, gather_e_sample
from undercount.coverage.survey.kinds import Kinds, classify
from undercount.coverage.survey.p_sample import PSample, Sampled, gather_p_sample, with_response
from undercount.coverage.survey.rates.estimators import RateModel, choose_estimator
from undercount.coverage.survey.replicate_weights import ReplicateWeights, rao_wu
from undercount.coverage.totals import totals
from undercount.estimators.table import Floats, Ints
from undercount.records import ERRONEOUS, Records
from undercount.rematch.people import PeopleIndex, narrow
from undercount.study.settings import Study

_BATCH = 2_000_000  # cells times replicates that are held at once
_NO_MATCHES = 1e-18  # stands for a rate of zero, and makes the estimate as good as infinite


@dataclass(frozen=True)
class CensusCounts:
    """The census, by kind. By person, the whole-person imputations come last."""

    kind: Ints  # by person, like the next
    size: Floats  # how many people each is: 1, but for doubtful duplicates
    defined: int  # the people who are not imputations

    def by_kind(self, kinds: int, imputed: bool) -> Floats:
        kept = slice(None if imputed else self.defined)
        return totals(self.kind[kept], kinds, self.size[kept])


@dataclass(frozen=True)
class SurveyFrame:
    kinds: Kinds
    census: CensusCounts
    p_sample: PSample | None  # None where the lists are estimated from their table of counts
    e_sample: ESample | None  # None if no record was checked
    replicates: ReplicateWeights | None
    surveyed: Sampled  # the second list's people with their final weights, in any design
    defined: Floats  # π_dd by kind
    correct: RateModel | None  # π_ce
    matched: RateModel  # π_m
    model: str  # the regression in words, or nothing for post-strata
    findings: tuple[Finding, ...]

    @property
    def correct_rates(self) -> Floats:
        return np.ones(self.kinds.count) if self.correct is None else self.correct.point

    @property
    def factors(self) -> Floats:
        return self.defined * self.correct_rates / np.maximum(self.matched.point, _NO_MATCHES)

    def with_more_matches(self, counts: sparse.csr_array, more: Floats) -> Floats:
        """Populations [row, replicate] of census `counts` [row, kind], under another linkage."""
        sample, weights = self.p_sample, self.replicates
        if sample is None or weights is None or not more.any():
            return np.repeat((counts @ self.factors)[:, None], more.shape[1], axis=1)
        return self._populations(counts, more, lambda e: sample.by_kind(weights.unchanged(), e))

    def resampled(self, counts: sparse.csr_array, rng: np.random.Generator) -> Floats:
        """The same, in each replicate of the P-sample."""
        assert self.p_sample is not None and self.replicates is not None
        return self._populations(counts, self.replicates.changes, self.p_sample.by_kind, rng)

    def rechecked(self, counts: sparse.csr_array, rng: np.random.Generator) -> Floats:
        """Correct enumerations among `counts` [row, kind], in each replicate of the E-sample."""
        sample, model = self.e_sample, self.correct
        assert sample is not None and model is not None
        batches = _batches(sample.replicates.changes, max(len(sample.kind), self.kinds.count))
        return np.hstack([counts @ model.redraw(*sample.by_kind(each), rng) for each in batches])

    def _populations(
        self,
        counts: sparse.csr_array,
        varied: Floats,
        by_kind: Callable[[Floats], tuple[Floats, Floats]],
        rng: np.random.Generator | None = None,
    ) -> Floats:
        assert self.p_sample is not None
        correct = sparse.csr_array(counts.multiply(self.defined * self.correct_rates))
        batches = _batches(varied, max(len(self.p_sample.kind), self.kinds.count))
        rates = (self.matched.redraw(*by_kind(each), rng) for each in batches)
        return np.hstack([correct @ (1 / np.maximum(each, _NO_MATCHES)) for each in rates])


def _batches(columns: Floats, cells: int) -> list[Floats]:
    width = max(_BATCH // cells, 1)
    starts = range(0, columns.shape[1], width)
    return [np.ascontiguousarray(columns[:, at : at + width]) for at in starts]


def gather_frame(
    study: Study,
    lists: Sequence[Records],
    people: PeopleIndex,
    strata: Strata,
    layout: Layout,
    chance: Floats,
    size: Floats,
    replicates: int,
    rng: np.random.Generator,
) -> SurveyFrame:
    """`chance` is each person's probability of a match in the first list, for the layout's second.

    `size` is how many people each person of the first list is.
    """
    everyone, second = with_unlinked(lists, people), layout.positions[1]
    kinds, clusters = classify(study, lists, everyone, strata), layout.clusters
    kind = kinds.index[everyone.entity[0]]
    imputed = len(kind) - len(size)
    census = CensusCounts(kind, np.append(size, np.ones(imputed)) if imputed else size, len(size))
    estimator = choose_estimator(study, kinds, census.by_kind(kinds.count, imputed=True))
    weights = None if clusters is None else rao_wu(clusters.variance_stratum, replicates, rng)
    findings = [*kinds.findings]

    own, linked = kind[: census.defined], (people.pattern > 1)[people.entity[0]]
    checks = read_checks(lists[0], people.records[0], linked, narrow(kinds.stratum)[own], layout)
    e_sample, correct, is_correct = None, None, np.broadcast_to(1.0, census.defined)
    if checks is None:
        text = (
            f"No record of {lists[0].name} is marked as checked, so each is taken to be a real "
            "member of the population. Any that is not raises the estimate."
        )
        findings.append(Finding("no_overcount", ERRONEOUS in lists[0].frame.columns, text))
    else:
        e_sample = gather_e_sample(checks, own, linked, kinds, weights, replicates, rng)
        checked = e_sample.completed()
        correct = estimator.correct(checked, findings)
        is_correct = correct.point[own]
        is_correct[e_sample.person] = checked.chance
        findings += checks.findings

    p_sample, placing = None, layout.placings[1]
    if clusters is not None and weights is not None and layout.dual_system:
        procedure = study.estimation.movers
        status = movers.read_status(lists[second], everyone.records[second], procedure)
        findings += movers.describe(procedure, status, clusters.weight)
        # A whole list holds this share of the population, and only the rest is left to chance.
        held = 0.0 if clusters.sampled else min(float(chance.sum() / size.sum()), 1.0)
        chance = np.append(chance, np.zeros(len(status) - len(chance)))
        own_kind = kinds.index[everyone.entity[second]].astype(np.int64)
        surveyed = Sampled(own_kind, clusters.weight, chance, clusters.cluster)
        part = clusters.design_stratum[clusters.cluster] * (layout.parts > 1)
        p_sample = gather_p_sample(
            surveyed, status, procedure, part, kinds, weights, float(np.sqrt(1 - held))
        )
        if layout.parts > 1:
            first, real = layout.placings[0], is_correct * size
            p_sample = with_response(p_sample, first, own, real, clusters, kinds, weights)
        surveyed = p_sample.adjusted(weights.unchanged())
    else:
        cluster = np.arange(len(chance)) if clusters is None else np.maximum(placing.cluster, 0)
        own_kind = kinds.index[people.entity[second]].astype(np.int64)
        surveyed = Sampled(own_kind, placing.weight, chance, cluster)
    return SurveyFrame(
        kinds=kinds,
        census=census,
        p_sample=p_sample,
        e_sample=e_sample,
        replicates=weights,
        surveyed=surveyed,
        defined=estimator.defined(census.by_kind(kinds.count, imputed=False)),
        correct=correct,
        matched=estimator.matched(surveyed, findings),
        model=estimator.text,
        findings=tuple(findings),
    )
