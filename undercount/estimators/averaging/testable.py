"""Which dependence the counts can show, where some lists hold nobody in some strata.

Lists that are all joined to each other say nothing of the people whom they all missed, unless a
further list saw some of them.
"""

from undercount.estimators.loglinear.model import terms_of_order
from undercount.estimators.patterns import patterns_of
from undercount.estimators.table import NEGLIGIBLE, Floats, membership


def fullest_sets(counts: Floats, lists: int) -> list[int]:
    """The sets of lists with people in a stratum of `counts[strata, 2^J]`, where none has more."""
    sets = set(patterns_of(counts @ membership(lists) >= NEGLIGIBLE).tolist())
    return [one for one in sets if not any(one & other == one for other in sets - {one})]


def testable_pairs(counts: Floats, lists: int) -> list[int]:
    """The pairs of lists that have a third beside them in some stratum."""
    sets = [one for one in fullest_sets(counts, lists) if one.bit_count() > 2]
    return [pair for pair in terms_of_order(2, lists) if any(pair & one == pair for one in sets)]
