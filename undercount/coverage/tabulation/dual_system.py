"""A survey's estimate by coverage factors, under every reading of the evidence.

Each stratum is handed on as an effective table. Its overlap is the sample's own number of links,
so that its cells say how much is known, and Petersen's estimate from it is the sum of the factors.
"""

import numpy as np
from scipy import sparse

from undercount.coverage.correction.correct import Correction
from undercount.coverage.correction.sensitivity import matches_under_assumed_rates
from undercount.coverage.domains.shares import Sums
from undercount.coverage.survey.frame import SurveyFrame
from undercount.coverage.survey.overcount import Erroneous
from undercount.coverage.survey.replicate_weights import ratio
from undercount.coverage.tables import ERRONEOUS, SAMPLE_DESIGN
from undercount.coverage.tabulation.variants import Variants
from undercount.coverage.totals import totals
from undercount.estimators.table import Floats
from undercount.rematch.people import narrow


def dual_system_variants(
    frame: SurveyFrame,
    correction: Correction,
    sums: Sums,
    erroneous: Erroneous,
    rng: np.random.Generator,
) -> tuple[Variants, dict[str, Floats]]:
    """The strata's tables, and the populations of all of `sums` [row, replicate] by source."""
    sample, strata, counts = frame.p_sample, sums.strata, sums.everyone
    assert sample is not None
    match = correction.match(correction.positions[1])
    sought = slice(match.people)
    group, weight = sample.group[sample.cell[sought]], sample.people.weight[sought]
    stratum = frame.kinds.stratum[sample.people.kind[sought]]
    point = (counts @ frame.factors)[:, None]
    listed = sums.defined[:strata].sum(axis=1)
    counted, links = listed * (1 - erroneous.shares), totals(stratum, strata, match.naive)

    def tables(populations: Floats, first: Floats = counted) -> Floats:
        raised = np.maximum(ratio(populations[:strata].T, counted, 1), 1)
        survey_only = np.where(links > 0, links * (raised - 1), totals(stratum, strata))
        cells = np.broadcast_arrays(0.0, np.maximum(first - links, 0), survey_only, links)
        return np.stack(cells, axis=-1)

    def by_group(values: Floats | float) -> Floats:
        return totals(group, sample.groups, weight * values)

    def if_matched(matches: Floats) -> Floats:
        """The tables for other weighted matches [reading, group]."""
        return tables(frame.with_more_matches(counts[:strata], (matches - by_group(match.value)).T))

    drawn = {
        source: frame.with_more_matches(counts, each.T)
        for source, each in match.departures(group, sample.groups, weight).items()
    }
    own = narrow(frame.kinds.stratum)[frame.census.kind[: frame.census.defined]]
    unweighted = np.broadcast_to(1.0, len(own))
    for source, each in correction.size(0).departures(own, strata, unweighted).items():
        grown = drawn.setdefault(source, np.tile(point, len(each)))
        grown += _by_stratum(frame, counts, strata) @ ratio(each, listed).T
    drawn[SAMPLE_DESIGN] = frame.resampled(counts, rng)
    draws = {source: tables(each) for source, each in drawn.items()}
    if erroneous.draws is not None:
        draws[ERRONEOUS] = tables(point, listed * (1 - erroneous.draws))
    if erroneous.draws is not None and frame.model and counts.shape[0] > strata:
        each_correct = ratio(frame.factors, frame.correct_rates)
        drawn[ERRONEOUS] = frame.rechecked(sparse.csr_array(counts.multiply(each_correct)), rng)

    people, decided = by_group(1.0), by_group(match.naive)
    found = totals(stratum, strata, weight * match.value)
    variants = Variants(
        counts=tables(point)[0],
        naive=if_matched(decided[None])[0],
        alternatives={n: if_matched(by_group(e)[None])[0] for n, e in match.alternatives.items()},
        draws=draws,
        scenarios=if_matched(matches_under_assumed_rates(people, decided)),
        nudged=if_matched((by_group(match.value) - people / match.people)[None]),
        response=np.minimum(ratio(found, counted), 1),
    )
    return variants, drawn


def _by_stratum(frame: SurveyFrame, counts: sparse.csr_array, strata: int) -> sparse.csr_array:
    """The population of each row of `counts` in each stratum."""
    kind = np.arange(frame.kinds.count)
    factors = sparse.csr_array((frame.factors, (kind, frame.kinds.stratum)), (len(kind), strata))
    return counts @ factors
