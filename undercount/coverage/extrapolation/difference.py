"""The difference estimator: the model's expected counts, plus the sample's mean residuals.

For the cases i of a score band, of which those in s were checked,

    Σ_i expected_i  +  Σ_s residual_i  +  (the unchecked) × (the mean residual in s)

It needs no model of how errors arise, is unbiased if the verdicts are right, and is exact when
every case has one. Strata share out each band's correction as `shrinkage.py` describes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from undercount.coverage.extrapolation.bootstrap import BandSample, draw_band
from undercount.coverage.extrapolation.cases import (
    CaseFrame,
    CaseRows,
    CheckedCases,
    PseudoCounts,
    cross,
)
from undercount.coverage.extrapolation.shrinkage import stratum_rates
from undercount.coverage.extrapolation.slips import HISTORIES, SlipModel, fit_slips, history
from undercount.coverage.tables import LINKAGE, REMATCH, SLIPS
from undercount.coverage.totals import totals
from undercount.estimators.table import Floats, Ints
from undercount.rematch.people import narrow

# The share of replicates that take the verdicts to be right. One look cannot tell a slip from an
# error that the model is blind to, so the interval has to hold both readings.
_AT_FACE_VALUE = 0.5
_TINY = 1e-12


@dataclass(frozen=True)
class _Term:
    """Each case departs by `draws @ rows` times the load of its cell."""

    source: str
    draws: Floats  # [replicate, row]
    rows: Floats  # [row, column]
    load: Floats


class Difference:
    """Cases fall in cells by whether they were checked, by band and by stratum."""

    def __init__(
        self, cases: CaseFrame, checks: CheckedCases, replicates: int, seed: list[int]
    ) -> None:
        self._cases, self._checks, self._replicates, self._seed = cases, checks, replicates, seed
        sizes = np.bincount(cases.band)
        band = narrow(np.cumsum(sizes > 0) - 1)[cases.band]
        sizes = sizes[sizes > 0]
        self._shape = (2, len(sizes), len(cases.match))
        self._cell = band * len(cases.match) + cases.stratum
        self._cell[checks.case] += len(sizes) * len(cases.match)
        self._band = band[checks.case].astype(np.int64)

        self._weights = self._by_cell(self._cell, cases.weight)
        self._score, self._stake, blind = (
            np.bincount(band, each) / sizes for each in (cases.score, cases.stake, cases.blind)
        )
        self._priors = [
            PseudoCounts.of(*each) for each in zip(self._score, blind > 0.5, strict=True)
        ]
        # Unequal weights make a sample worth fewer cases (Kish's effective size).
        weight = cases.weight[checks.case]
        summed, squared = (totals(self._band, len(sizes), weight**power) for power in (1, 2))
        self._mass = weight * (summed / np.maximum(squared, _TINY))[self._band]
        self.expansion = (sizes / np.maximum(totals(self._band, len(sizes)), 1))[self._band]

        checked, matches = (
            self._by_cell(self._cell[checks.case], self._mass * each)[1] for each in (1, checks.yes)
        )
        yes, no = np.array([(prior.yes, prior.no) for prior in self._priors]).T
        overall = (matches.sum(axis=1) + yes) / (checked.sum(axis=1) + yes + no)
        self._rates, self._rate_variances = stratum_rates(
            checked,
            matches,
            self._weights[0] * self._stake[:, None],
            np.where(checked.any(axis=1), overall, self._score),
            linked=self._score >= 0.5,
        )
        self._spread = self._rates * (1 - self._rates) + _TINY

    def _by_cell(self, cell: Ints, values: Floats) -> Floats:
        return totals(cell, int(np.prod(self._shape)), values).reshape(self._shape)

    def _relative(self, values: Floats, checked: int = 0) -> Floats:
        """The mean of values [band, stratum] over each band's unchecked, or checked, cases."""
        weights = self._weights[checked] + _TINY
        return np.asarray((values * weights).sum(axis=1) / weights.sum(axis=1))[:, None]

    @cached_property
    def rows(self) -> CaseRows:
        cases, checks, (_, bands, _) = self._cases, self._checks, self._shape
        each = np.arange(len(checks.case))
        shares = self._mass / np.bincount(self._band, self._mass)[self._band]
        means = (cross(self._band, bands, each, len(each), shares) @ checks.residual).toarray()
        effects = (self._rates - self._relative(self._rates)) * self._stake[:, None]
        shared = np.zeros((*self._shape, cases.match.shape[1]))
        shared[0] = means[:, None, :] + effects[..., None] * cases.match
        placed = cross(checks.case, len(self._cell), each, len(each), np.ones(len(each)))
        own = sparse.csr_array(cases.expected + placed @ checks.residual)
        return CaseRows(own, self._cell, shared.reshape(-1, shared.shape[-1]))

    @cached_property
    def _kinds(self) -> tuple[Ints, Ints]:
        """The slip model's classes, as 2 × band + linked, and each check's class and history."""
        checks = self._checks
        linked = self._cases.linked[checks.case]
        classes, member = np.unique(2 * self._band + linked, return_inverse=True)
        return classes, member * HISTORIES + history(checks.looks, checks.dissents)

    @cached_property
    def slips(self) -> SlipModel:
        classes, kind = self._kinds
        linked, priors = classes % 2 == 1, [self._priors[band] for band in classes // 2]
        yes, no, trusted = np.array([(each.yes, each.no, each.trusted) for each in priors]).T
        counts = totals(kind, len(classes) * HISTORIES).reshape(-1, HISTORIES)
        errors, others = np.where(linked, [no, yes], [yes, no])
        return fit_slips(linked, counts, errors, others + trusted)

    @cached_property
    def _terms(self) -> list[_Term]:
        checks, replicates, rng = self._checks, self._replicates, self._generator(0)
        wrong = self.slips.draw(replicates, rng).reshape(replicates, -1)
        doubting = (np.arange(replicates) >= _AT_FACE_VALUE * replicates)[:, None]
        residual, reversal = checks.residual.toarray(), checks.reversal.toarray()
        squares = self._by_cell(self._cell, self._cases.weight**2)[0].sum(axis=1)
        unchecked = np.rint(self._weights[0].sum(axis=1) ** 2 / np.maximum(squares, _TINY))
        match, terms = self._cases.match.mean(axis=0), []
        for band, (score, stake) in enumerate(zip(self._score, self._stake, strict=True)):
            rest, inside = int(unchecked[band]), self._band == band
            load, own_load = self._load(band, checked=0), self._load(band, checked=1)
            if not inside.any():
                drawn = rng.binomial(rest, np.clip(score, 0, 1), (replicates, 1)) / rest - score
                terms.append(_Term(LINKAGE, drawn, stake * match[None], load))
                continue
            columns = (self._mass, residual, reversal, self._kinds[1], checks.against)
            sample = BandSample.pooled(*(each[inside] for each in columns))
            chances = np.where(sample.against, 1 - wrong[:, sample.kind], wrong[:, sample.kind])
            prior = self._priors[band]
            draws = draw_band(sample, prior, score, stake * match, rest, chances * doubting, rng)
            terms += [
                _Term(LINKAGE, draws.chance, draws.residuals, load),
                _Term(REMATCH, draws.sampling, draws.residuals, load),
                _Term(SLIPS, draws.slips, sample.reversal, load),
                _Term(SLIPS, draws.own_slips, sample.reversal, own_load),
            ]
        return terms

    def _load(self, band: int, checked: int) -> Floats:
        """A stratum takes more of a band's uncertainty where its own errors are more common."""
        load = np.zeros(self._shape)
        load[checked, band] = (self._spread / self._relative(self._spread, checked))[band]
        return load.ravel()

    def departures(
        self, group: Ints, groups: int, weight: Floats, onto: Floats | None = None
    ) -> dict[str, Floats]:
        """From the totals of `rows` [replicate, group, column], by source.

        With `onto` [column, new column], they are those of the rows times that matrix.
        """

        def projected(rows: Floats) -> Floats:
            return rows if onto is None else rows @ onto

        members = cross(group, groups, self._cell, int(np.prod(self._shape)), weight)
        found = {}
        for source in (LINKAGE, REMATCH, SLIPS):
            terms = [term for term in self._terms if term.source == source]
            loads = members @ np.array([term.load for term in terms]).T
            values = np.stack([term.draws @ projected(term.rows) for term in terms], axis=1)
            found[source] = loads @ values
        if groups > 1 or len(self._cases.match) > 1:
            match = projected(self._cases.match_by(group, groups, weight))
            found[REMATCH] += self._between_strata(members)[..., None] * match
            variance = np.zeros(self._shape)
            variance[0] = self._spread * self._stake[:, None] ** 2
            variances = totals(group, groups, weight**2 * variance.ravel()[self._cell])
            found[LINKAGE] += self._contrasts(variances, self._generator(2))[..., None] * match
        return found

    def _between_strata(self, members: sparse.csr_array) -> Floats:
        """By group, the matches that move as the strata's own rates are drawn."""
        _, bands, strata = self._shape
        load = self._spread * self._stake[:, None]
        load /= np.maximum((load * self._weights[0]).sum(axis=0), _TINY)
        cells, stratum = np.arange(bands * strata), np.tile(np.arange(strata), bands)
        shares = members @ cross(cells, 2 * len(cells), stratum, strata, load.ravel())
        return np.asarray(shares @ self._contrasts(self._rate_variances, self._generator(1)).T).T

    def _contrasts(self, variances: Floats, rng: np.random.Generator) -> Floats:
        """Independent normal draws, conditioned on adding up to nothing."""
        draws = rng.standard_normal((self._replicates, len(variances))) * np.sqrt(variances)
        shares = variances / max(variances.sum(), _TINY)
        return np.asarray(draws - np.outer(draws.sum(axis=1), shares))

    def _generator(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([*self._seed, purpose])
