"""What a wrong decision at one step does to the later lists' running counts.

If a person's records in lists 1 and 2 were left apart, their record in list 3 was linked to one
half, and counts under the wrong pattern. Such cases are rare among list 3's sure links, which its
sample barely touches, but step 1's sample finds them at a high rate. So each step carries its
errors forward.

What is carried is a prediction: after a false link, say, the later record may be either person's.
The later step adds its own sample's residuals from that prediction. A move m of person j, which
follows from the verdict on person i, so enters the counts as

    m · (Iᵢ wᵢ − Iⱼ wⱼ)          if j's own verdicts tell what the verdict on i must be
    m · Iᵢ wᵢ · (1 − Iⱼ wⱼ)      otherwise

where I is 1 for the sampled and w is their weight. Both have mean 0, and vanish when everyone is
sampled, so the later step's estimate stays unbiased and exact, and only loses variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from undercount.coverage.correction.patterns import Entries, up_to
from undercount.estimators.patterns import in_list, times_listed
from undercount.estimators.table import Bools, Floats, Ints
from undercount.rematch.people import NOBODY, PeopleIndex


@dataclass(frozen=True)
class Changes:
    """Ways in which one list's people differ from the linkage, each with a probability."""

    person: Ints
    joins: Ints  # the entity that an unlinked person belongs to; NOBODY where a link is false
    share: Floats


@dataclass(frozen=True)
class Moves:
    """Of one later list's people. The entries' `case` is a place in the `Changes`."""

    entries: Entries
    moved: Ints  # by entry, the later list's person


def changes_by_verdict(people: PeopleIndex, position: int, person: Ints, named: Ints) -> Changes:
    """`named` is [person, earlier list]: the entity of the record that a verdict names, or NOBODY.

    A link is false if the entity's first record is not named. Other verdicts have a share of 0.
    """
    own, each = people.entity[position][person], np.arange(len(person))
    first = first_list(people.pattern[own])
    linked = first < position
    is_false = named[each, np.minimum(first, position - 1)] != own
    found = named[each, np.argmax(named != NOBODY, axis=1)]
    changed = np.where(linked, is_false, found != NOBODY)
    return Changes(person, np.where(linked, NOBODY, found), changed.astype(np.float64))


def first_list(pattern: Ints) -> Ints:
    lowest_bit = pattern & -pattern
    return times_listed(lowest_bit - 1)


def moves(people: PeopleIndex, position: int, changes: Changes, later: int) -> Moves:
    """A join moves a later record that just one half has. A false link splits it between them."""
    own = people.entity[position][changes.person]
    parts = changes.joins == NOBODY
    other = np.where(parts, own, changes.joins)
    ours, theirs = people.pattern[own], people.pattern[other]
    in_ours, in_theirs = in_list(ours, later), in_list(theirs, later)
    place = np.flatnonzero(np.where(parts, in_ours, in_ours != in_theirs) & (changes.share != 0))

    holder = np.where(in_ours, own, other)[place]
    ours, parts, share = ours[place], parts[place], changes.share[place]
    together = ours | theirs[place]
    without_person = np.where(parts, ours & ~(1 << position), together)
    without_earlier = np.where(parts, ours >> position << position, together)
    key = up_to(np.concatenate([people.pattern[holder], without_person, without_earlier]), later)
    entries = Entries(np.tile(place, 3), key, np.concatenate([-share, share / 2, share / 2]))
    return Moves(entries, np.tile(people.person_of(later)[holder], 3))


def carried(people: PeopleIndex, position: int, changes: Changes, later: Sequence[int]) -> Entries:
    """The moves in all these lists, by place in the changes."""
    return Entries.joined(moves(people, position, changes, each).entries for each in later)


def predicted(
    people: PeopleIndex,
    earlier: int,
    weighted: Changes,
    position: int,
    person: Ints,
    named: Ints,
    named_person: Ints,
    *,
    verified: bool,
) -> Entries:
    """What an earlier step has carried to these checked people, by their place in `person`.

    `weighted` is all that the earlier step carries, with its sample's weights. Where a person's own
    verdicts tell what the earlier verdict must be, its move stands in place of the weighted one,
    unless the earlier step is not `verified`, and so carries only what the model expects.
    """
    place = np.full(len(people.entity[position]), NOBODY)
    place[person] = np.arange(len(person))
    teller, told, verdicts = _implied(people, earlier, position, person, named, named_person)
    if not verified:
        teller, told, verdicts = teller[:0], told[:0], verdicts[:0]

    def kept(found: Moves, keep: Bools) -> Entries:
        return Entries(place[found.moved[keep]], found.entries.key[keep], found.entries.value[keep])

    implied = moves(people, earlier, changes_by_verdict(people, earlier, told, verdicts), position)
    rest = moves(people, earlier, weighted, position)
    size = len(people.entity[earlier])
    known = np.isin(rest.moved * size + weighted.person[rest.entries.case], teller * size + told)
    return Entries.joined(
        [
            kept(implied, implied.moved == teller[implied.entries.case]),
            kept(rest, (place[rest.moved] != NOBODY) & ~known),
        ]
    )


def _implied(
    people: PeopleIndex, earlier: int, position: int, person: Ints, named: Ints, named_person: Ints
) -> tuple[Ints, Ints, Ints]:
    """Checked people, the earlier list's people whose verdicts theirs imply, and those verdicts.

    Someone who is named has the same matches as the person who names them. And if the first record
    of a person's entity is named, but not a later one of it, the link between those two is false.
    """
    own, each = people.entity[position][person], np.arange(len(person))
    first, fellow = first_list(people.pattern[own]), people.person_of(earlier)[own]
    is_named = named_person[:, earlier] != NOBODY
    first_is_named = (first < earlier) & (named[each, np.minimum(first, earlier)] == own)
    left_out = first_is_named & (fellow != NOBODY) & (fellow != named_person[:, earlier])
    return (
        np.append(person[is_named], person[left_out]),
        np.append(named_person[is_named, earlier], fellow[left_out]),
        np.vstack([named[is_named, :earlier], np.full((left_out.sum(), earlier), NOBODY)]),
    )
