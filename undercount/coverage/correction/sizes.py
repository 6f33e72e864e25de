"""How one list's running counts change with its duplicates: by the model, and by their verdicts.

Each record is a case, and its row is its share of a person less the share that the merging gave
it. A missed duplicate comes out of the count in which its step left it. That is among the
unmatched by the model, since linkage is one to one, and among its twin's matches by the verdicts.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from undercount.coverage.correction.outcomes import Outcomes
from undercount.coverage.correction.parts import Part, count_disputes, make_checks
from undercount.coverage.correction.patterns import Entries, keys_of, up_to
from undercount.coverage.extrapolation.cases import CaseFrame, CaseRows
from undercount.coverage.extrapolation.difference import Difference
from undercount.coverage.strata.crossing import cross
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
    verified = outcomes is not None and not outcomes.shortfall
    # A lone record that the search never scored is a case only for verdicts to be extrapolated to.
    scored = np.flatnonzero(found.merged | (found.score > 0))
    case = slice(None) if verified else scored
    person, score = found.person[case], found.score[case]
    size, twin, chance = len(person), found.twin[scored], found.score[scored]
    by_verdict = np.zeros(len(stratum), dtype=np.int64)
    if links is not None:
        by_verdict[links.case[links.resolved]] = links.at_least[links.resolved] | 1 << position

    def change(record: Ints, twin: Ints, yes: Floats) -> Entries:
        ours, theirs = (up_to(found.pattern[each], position) for each in (record, twin))
        key, told = (
            ours & theirs if links is None else ours | theirs,
            by_verdict[found.person[record]],
        )
        value = 1 - 1 / found.copies[record] - yes * found.excess(record, twin)
        return Entries(np.arange(len(record)), np.where(told > 0, told, key), value)

    expected = change(scored, twin, chance)
    if verified:
        expected = replace(expected, case=scored)
    match = _one_more(found, position, stratum[found.person], strata, by_model=links is None)
    observed = Entries.joined([])
    if outcomes is not None and verified:
        record, named = outcomes.case[outcomes.resolved], outcomes.named[outcomes.resolved, 0]
        observed = change(record, np.where(named == NOBODY, record, named), 1.0 * (named != NOBODY))

    # These stand for the other records, whose keys are those of their step.
    held = np.append(
        up_to(pl.Series(found.pattern).unique().to_numpy(), position), by_verdict[by_verdict > 0]
    )
    keys = np.union1d(keys_of(expected, match, observed), held)
    cases = CaseFrame(
        expected=expected.rows(size, keys),
        score=score,
        linked=found.merged[case],
        blind=(~found.merged & ~found.fully_linked)[case],
        stake=found.stake(case),
        band=np.zeros(size, dtype=np.int64) if outcomes is None else outcomes.band[case],
        stratum=stratum[person],
        weight=weight[person],
        match=match.rows(strata, keys).toarray(),
    )
    at_stake = chance * (1 - chance) * found.excess(scored, twin)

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
        position, keys, person, cases, as_merged, by_expectation, {}, by_model, outcomes, None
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


def _one_more(
    found: Duplicates, position: int, stratum: Ints, strata: int, *, by_model: bool
) -> Entries:
    """By stratum: one more duplicate is like the list's people, or by the model matches nobody."""
    if by_model:
        held = np.flatnonzero(totals(stratum, strata))
        return Entries(held, np.full(len(held), 1 << position), np.full(len(held), -1.0))
    cells, cell = cross([stratum, up_to(found.pattern, position)])
    own, key = cells.T
    return Entries(own, key, -np.bincount(cell) / totals(stratum, strata)[own])
