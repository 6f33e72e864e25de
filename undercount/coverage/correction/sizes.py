"""How one list's running counts change with its duplicates: by the model, and by their verdicts.

Each record is a case, and its row is its share of a person less the share that the merging gave
it. A missed duplicate comes out of the count in which its step left it. That is among the
unmatched by the model, since linkage is one to one, and among its twin's matches by the verdicts.
"""

from dataclasses import replace

import numpy as np

from undercount.coverage.correction.outcomes import Outcomes
from undercount.coverage.correction.parts import Part, count_disputes, make_checks
from undercount.coverage.correction.patterns import Entries, keys_of, up_to
from undercount.coverage.extrapolation.cases import CaseFrame, CaseRows
from undercount.coverage.extrapolation.difference import Difference
from undercount.coverage.tables import DUPLICATES, EXPECTED
from undercount.coverage.totals import totals
from undercount.estimators.table import Floats, Ints
from undercount.rematch.duplicates import Duplicates
from undercount.rematch.people import NOBODY

# Until they are rematched, the log odds of all a list's doubtful pairs are taken to be off by a
# common amount with this standard deviation. It bears on the interval alone.
_MISCALIBRATION = 1.0


def correct_size(
    found: Duplicates,
    position: int,
    links: Outcomes | None,
    outcomes: Outcomes | None,
    stratum: Ints,
    strata: int,
    weight: Floats,
    replicates: int,
    seed: list[int],
) -> Part:
    """`links` are the outcomes of the list's step, if verified. The arrays are by person."""
    size, everyone = len(found.person), np.arange(len(found.person))
    decided = up_to(found.pattern, position)
    by_verdict = np.zeros(len(stratum), dtype=np.int64)
    if links is not None:
        by_verdict[links.case[links.resolved]] = links.at_least[links.resolved] | 1 << position
    by_verdict = by_verdict[found.person]

    def change(record: Ints, twin: Ints, yes: Floats) -> Entries:
        key = decided[record] & decided[twin] if links is None else decided[record] | decided[twin]
        key = np.where(by_verdict[record] > 0, by_verdict[record], key)
        value = 1 - 1 / found.copies[record] - yes * found.excess(record, twin)
        return Entries(np.arange(len(record)), key, value)

    expected = change(everyone, found.twin, found.score)
    # One more duplicate is like the list's people, or by the model alone it matches nobody.
    stratum = stratum[found.person]
    typical = np.full(size, 1 << position) if links is None else decided
    match = Entries(stratum, typical, -1 / totals(stratum, strata)[stratum])
    verified = outcomes is not None and not outcomes.shortfall
    observed = Entries.joined([])
    if outcomes is not None and verified:
        record, named = outcomes.case[outcomes.resolved], outcomes.named[outcomes.resolved, 0]
        observed = change(record, np.where(named == NOBODY, record, named), 1.0 * (named != NOBODY))

    keys = keys_of(expected, match, observed)
    cases = CaseFrame(
        expected=expected.rows(size, keys),
        score=found.score,
        linked=found.merged,
        blind=~found.merged & ~found.fully_linked,
        stake=found.stake,
        band=np.zeros(size, dtype=np.int64) if outcomes is None else outcomes.band,
        stratum=stratum,
        weight=weight[found.person],
        match=match.rows(strata, keys).toarray(),
    )
    at_stake = found.score * (1 - found.score) * found.excess(everyone, found.twin)

    def by_model(
        group: Ints, groups: int, weight: Floats, onto: Floats | None = None
    ) -> dict[str, Floats]:
        if not at_stake.any():
            return {}
        rng = np.random.default_rng(seed)
        common = rng.normal(0, _MISCALIBRATION, (replicates, 1))
        drawn = rng.normal(
            0, totals(group, groups, weight**2 * at_stake) ** 0.5, (replicates, groups)
        )
        drawn += common * totals(group, groups, weight * at_stake)
        match = cases.match_by(group, groups, weight)
        return {DUPLICATES: drawn[..., None] * (match if onto is None else match @ onto)}

    by_expectation = CaseRows.of(cases.expected)
    as_merged = CaseRows.of(Entries.joined([]).rows(size, keys))
    part = Part(
        position, keys, found.person, cases, as_merged, by_expectation, {}, by_model, outcomes, None
    )
    if outcomes is None or not verified:
        return part

    resolved = outcomes.resolved
    record, yes = outcomes.case[resolved], outcomes.at_least[resolved]
    residual = observed.rows(len(record), keys) - cases.expected[record]
    merged = found.merged[record].astype(np.int64)
    checks = make_checks(cases, outcomes, resolved, yes, merged, residual, -cases.expected[record])
    fitted = Difference(cases, checks, replicates, seed)

    def by_verdicts(
        group: Ints, groups: int, weight: Floats, onto: Floats | None = None
    ) -> dict[str, Floats]:
        return {DUPLICATES: np.sum([*fitted.departures(group, groups, weight, onto).values()], 0)}

    return replace(
        part,
        best=fitted.rows,
        alternatives={EXPECTED: by_expectation},
        departures=by_verdicts,
        disputes=count_disputes(outcomes, checks, fitted),
    )
