"""The search for duplicates and the blocking of long lists, with a task for each partition.

`merge_duplicates` and `block` in linkage.py make the same calls in one task, for short lists.
"""

from collections.abc import Sequence

from undercount.linkage.blocking.order import Partition
from undercount.linkage.blocking.search import Pairs
from undercount.linkage.candidates import block, narrow, wide
from undercount.linkage.candidates.block import Candidates
from undercount.linkage.candidates.narrow import Repairs, SearchStart
from undercount.linkage.candidates.settle import WeighedPairs
from undercount.linkage.candidates.wide import Remainder
from undercount.linkage.duplicates import merge, search
from undercount.linkage.duplicates.search import ScoredPairs, SearchPlan
from undercount.linkage.prepare.people import People, as_people
from undercount.linkage.result import Step
from undercount.records import Records
from undercount.results.cache import Stored, load_all
from undercount.study.settings import LinkageSettings
from undercount.tasks.linkage import Fields
from undercount.tasks.stage import load_shared, stage, threads_each

Found = Sequence[Stored[Pairs]]


@stage
def standardise(records: Stored[Records], fields: Fields) -> People:
    """Give each value one spelling and a code."""
    return as_people(records.load(), fields, None)


@stage
def plan_duplicates(
    people: Stored[People], fields: Fields, settings: LinkageSettings, seed: int
) -> SearchPlan:
    """Choose the keys, and fit the rates of duplicates and of kin."""
    return search.plan_search(people.load(), fields, settings, seed, None)


@stage
def find_duplicates(plan: Stored[SearchPlan], index: int, count: int) -> Pairs:
    """Search one partition of each key's order."""
    return search.find_pairs(load_shared(plan), Partition(index, count), threads_each(count))


@stage
def score_duplicates(plan: Stored[SearchPlan], found: Found, index: int, count: int) -> ScoredPairs:
    """Score the pairs of one partition of the records."""
    partition = Partition(index, count)
    return search.score_pairs(load_shared(plan), load_all(found), partition, threads_each(count))


@stage
def merge_scored(
    people: Stored[People], plan: Stored[SearchPlan], scored: Sequence[Stored[ScoredPairs]]
) -> People:
    """Give records that are probably the same person the same number."""
    return merge.merge_scored(people.load(), plan.load().faults, load_all(scored))


@stage
def open_search(
    people: Sequence[Stored[People]],
    steps: Sequence[Stored[Step]],
    fields: Fields,
    settings: LinkageSettings,
    seed: int,
    repairs: Stored[Repairs] | None,
) -> SearchStart:
    """Code the lists alike, and choose the keys."""
    known = repairs.load() if repairs else Repairs()
    lists, linked = load_all(people), load_all(steps)
    return narrow.open_search(lists, linked, fields, settings, seed, known, None)


@stage
def search_narrowly(opening: Stored[SearchStart], index: int, count: int) -> Pairs:
    """Seek the plain matches in one partition of each key's order."""
    return narrow.search_narrowly(
        load_shared(opening), Partition(index, count), threads_each(count)
    )


@stage
def weigh_narrow(
    opening: Stored[SearchStart], found: Found, index: int, count: int
) -> WeighedPairs:
    """Weigh the pairs found for one partition of the people."""
    partition = Partition(index, count)
    return narrow.weigh_narrow(
        load_shared(opening), load_all(found), partition, threads_each(count)
    )


@stage
def settle_plain(
    opening: Stored[SearchStart], found: Sequence[Stored[WeighedPairs]], settings: LinkageSettings
) -> Remainder:
    """Set the plain matches aside."""
    return wide.settle_plain(opening.load(), load_all(found), settings, None)


@stage
def search_widely(
    opening: Stored[SearchStart], rest: Stored[Remainder], index: int, count: int
) -> Pairs:
    """Seek the others in one partition of each key's order."""
    given = load_shared(opening), load_shared(rest)
    return wide.search_widely(*given, Partition(index, count), threads_each(count))


@stage
def close_search(
    opening: Stored[SearchStart], rest: Stored[Remainder], found: Found, seed: int
) -> Candidates | Repairs:
    """Gather the candidates, unless a field must be repaired and the search made again."""
    return block.close_search(opening.load(), rest.load(), load_all(found), seed, None)
