"""Households as evidence.

Each list numbers its households in its own way. A household is given the number of the one that
most of its linked members belong to, after which it is compared like any other category.
"""

from collections.abc import Sequence

import numpy as np

from undercount.compiled import Array
from undercount.linkage.prepare.people import People


def own_households(people: People) -> Array:
    """Each person's household as a number from 0, or −1."""
    household = np.full(people.count, -1, np.int32)
    if people.household is not None:
        np.maximum.at(household, people.person, people.household)
    return household


def entity_households(people: Sequence[People], entities: Sequence[Array], count: int) -> Array:
    """Each entity's household, from the first of its lists that gives one."""
    household, used = np.full(count, -1, np.int32), 0
    for each, entity in zip(people, entities, strict=True):
        own = own_households(each)
        theirs = housemates_say(own, household[entity])
        label = np.where(theirs >= 0, theirs, np.where(own >= 0, own + used, -1))
        household[entity] = np.where(household[entity] >= 0, household[entity], label)
        used += len(each.person)
    return household


def housemates_say(own: Array, linked: Array) -> Array:
    """For each person, the commonest `linked` household among the *other* members, or −1."""
    voters = (own >= 0) & (linked >= 0)
    if not voters.any():
        return np.full(len(own), -1, np.int32)
    ballots = (own[voters].astype(np.int64) << 32) | linked[voters]
    votes, counts = np.unique(ballots, return_counts=True)
    order = np.lexsort((-counts, votes >> 32))
    home, choice, counts = votes[order] >> 32, votes[order] & 0xFFFFFFFF, counts[order]
    first = np.diff(home, prepend=-1) != 0
    second = np.roll(first, 1) & ~first
    homes = own.max(initial=0) + 2
    # The last place is for people with no household.
    choices, support = np.full((2, homes), -1, np.int32), np.zeros((2, homes), np.int32)
    for place, rows in enumerate((first, second)):
        choices[place, home[rows]], support[place, home[rows]] = choice[rows], counts[rows]
    choices, support = choices[:, own], support[:, own]
    support -= choices == linked
    said = np.where(support[1] > support[0], choices[1], choices[0])
    return np.where(support.max(axis=0) > 0, said, -1)
