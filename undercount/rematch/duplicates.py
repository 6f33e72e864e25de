"""The sample that checks the search for duplicates: is this person in their own list again?

A list's size is the sum, over its records, of each one's share of a person. Merged records share
one person equally. Where the search missed a duplicate, the whole excess is charged to one of the
two, the *lesser*: the one in fewer records, or else the one linked to less. Linkage is one to one,
so the lesser is nearly always unlinked, and the sample need look at few of the linked records.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from undercount.estimators.table import Bools, Floats, Ints
from undercount.linkage.result import Linkage
from undercount.records import Records
from undercount.rematch.people import PeopleIndex, index_people
from undercount.rematch.result import DESIGN, VERDICTS
from undercount.rematch.sample import SCORE_CUTS, TWO_SLIPS, UNSEEN_FALSE_LINKS, Bins, draw_list

# The bin of the records that are in no doubt, and are linked to every other list.
FULLY_LINKED = len(SCORE_CUTS) + 1
# The share of the other lone records to expect to be duplicates that the search never scored. It
# is of the order measured on generated lists, and bears only on where the sample is spent.
_UNSEEN_DUPLICATES = 0.003


@dataclass(frozen=True)
class Duplicates:
    """One list's records, in the order of `PeopleIndex.records`."""

    ids: pl.Series
    person: Ints
    copies: Ints  # the records that were merged into its person
    pattern: Ints  # of its entity
    score: Floats  # the probability that its person has another record in the list
    twin: Ints  # the record that is likeliest to be that one; its own place if there is none
    fully_linked: Bools

    @property
    def merged(self) -> Bools:
        return self.copies > 1

    def excess(self, record: Ints, twin: Ints) -> Floats:
        """How much less than a whole person each record is, if it and its twin are one person."""
        copies = self.copies[record]
        order = np.sign(self.copies[twin] - copies)
        order = np.where(order == 0, np.sign(self.pattern[twin] - self.pattern[record]), order)
        charged = np.where(self.person[record] == self.person[twin], 0, (1 + order) / 2)
        return np.asarray(1 - (1 - charged) / copies)

    @property
    def stake(self) -> Floats:
        """About how much of a person hangs on each record's verdict."""
        alone = np.where(self.fully_linked, 0.5, 0.5 + self.fully_linked.mean() / 2)
        return np.where(self.merged, 1 - 1 / self.copies, alone)

    def bins(self) -> Bins:
        number = np.digitize(self.score, SCORE_CUTS)
        number[(number == 0) & self.fully_linked] = FULLY_LINKED
        unseen = np.where(self.fully_linked, UNSEEN_FALSE_LINKS, _UNSEEN_DUPLICATES)
        unseen = np.where(self.merged, UNSEEN_FALSE_LINKS + TWO_SLIPS, unseen)
        return Bins.of(self.score, number, (self.score * (1 - self.score) + unseen) * self.stake**2)


def find_duplicates(linkage: Linkage, people: PeopleIndex, position: int) -> Duplicates:
    """A merged record is as sure as its best pair within its person, and a lone one as its best.

    Two people who are linked to different people of another list are not taken for duplicates.
    """
    records = people.records[position]
    person = records["person"].to_numpy().astype(np.int64)
    copies = np.bincount(person)[person]
    pattern = people.pattern[records["entity"].to_numpy()]
    score, twin = (copies > 1).astype(np.float64), np.arange(len(person))

    pairs = linkage.duplicates.filter(list=linkage.lists[position])
    places = records.select("record_id").with_row_index("one")
    pairs = pairs.join(places, on="record_id").join(
        places.select(other_id="record_id", two="one"), on="other_id"
    )
    one, two, chance = (pairs[name].to_numpy() for name in ("one", "two", "probability"))
    one, two, chance = np.append(one, two), np.append(two, one), np.append(chance, chance)
    could_be_one = pattern[one] & pattern[two] == 1 << position
    kept = np.where(copies[one] > 1, person[one] == person[two], could_be_one)
    rising = np.flatnonzero(kept)[np.lexsort((two[kept], chance[kept]))]
    score[one[rising]], twin[one[rising]] = chance[rising], two[rising]

    everywhere = pattern == (1 << len(linkage.lists)) - 1
    return Duplicates(records["record_id"], person, copies, pattern, score, twin, everywhere)


def draw_duplicates(
    linkage: Linkage, lists: Sequence[Records], size: int, seed: int
) -> pl.DataFrame:
    """Draw `size` records of each list that is not `unique`. Returns DESIGN."""
    frames = [DESIGN.to_frame()]
    if all(each.unique for each in lists):
        return frames[0]
    people = index_people(linkage)
    for position, records in enumerate(lists):
        if not records.unique:
            found = find_duplicates(linkage, people, position)
            members = found.ids.to_frame().with_row_index("member")
            rng = np.random.default_rng([seed, len(lists), position])
            frames.append(draw_list(records.name, members, found.bins(), size, rng))
    return pl.concat(frames)


def duplicate_questions(design: pl.DataFrame) -> pl.DataFrame:
    """VERDICTS, blank: is each drawn record's person in its own list under another id?"""
    asked = design.filter("drawn").with_columns(other_list="list", verdict=None, match_id=None)
    return asked.select(VERDICTS.names()).cast(VERDICTS)
