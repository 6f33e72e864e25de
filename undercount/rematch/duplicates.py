"""The sample that checks the search for duplicates: is this person in their own list again?

A list's size is the sum, over its records, of each one's share of a person. Merged records share
one person equally. Where the search missed a duplicate, the whole excess is charged to one of the
two, the *lesser*: the one in fewer records, or else the one linked to less. Linkage is one to one,
so the lesser is nearly always unlinked, and the sample need look at few of the linked records.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from undercount.estimators.table import Bools, Floats, Ints
from undercount.frames import BATCH, Frame
from undercount.linkage.result import Linkage
from undercount.records import Records
from undercount.rematch.ids import numbered
from undercount.rematch.people import PeopleIndex, index_people, narrow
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

    ids: Frame  # of `record_id`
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

    def stake(self, records: Ints | slice) -> Floats:
        """About how much of a person hangs on these records' verdicts."""
        alone = np.where(self.fully_linked[records], 0.5, 0.5 + self._share_fully_linked / 2)
        copies = self.copies[records]
        return np.where(copies > 1, 1 - 1 / copies, alone)

    @cached_property
    def _share_fully_linked(self) -> float:
        return float(self.fully_linked.mean())

    def bins(self) -> Bins:
        number, variance = np.zeros(len(self.score), dtype=np.uint8), np.zeros(len(self.score))
        for at in range(0, len(number), BATCH):
            part = slice(at, at + BATCH)
            score, linked = self.score[part], self.fully_linked[part]
            band = np.digitize(score, SCORE_CUTS)
            number[part] = np.where((band == 0) & linked, FULLY_LINKED, band)
            unseen = np.where(linked, UNSEEN_FALSE_LINKS, _UNSEEN_DUPLICATES)
            unseen = np.where(self.copies[part] > 1, UNSEEN_FALSE_LINKS + TWO_SLIPS, unseen)
            variance[part] = (score * (1 - score) + unseen) * self.stake(part) ** 2
        return Bins.of(self.score, narrow(number), variance)


def find_duplicates(linkage: Linkage, people: PeopleIndex, position: int) -> Duplicates:
    """A merged record is as sure as its best pair within its person, and a lone one as its best.

    Two people who are linked to different people of another list are not taken for duplicates.
    """
    records = people.records[position]
    person = narrow(records["person"].to_numpy().view(np.int32))
    copies = narrow(np.bincount(person))[person]
    pattern = people.pattern[records["entity"].to_numpy()]
    score, twin = (copies > 1).astype(np.float64), narrow(np.arange(len(person), dtype=np.int32))

    pairs = linkage.duplicates.filter(list=linkage.lists[position])
    places = numbered(pl.concat([pairs["record_id"], pairs["other_id"]]), people.ids[position])
    pairs = pairs.join(places.rename({"place": "one"}), on="record_id").join(
        places.select(other_id="record_id", two="place"), on="other_id"
    )
    one, two, chance = (pairs[name].to_numpy() for name in ("one", "two", "probability"))
    one, two, chance = np.append(one, two), np.append(two, one), np.append(chance, chance)
    could_be_one = pattern[one] & pattern[two] == 1 << position
    kept = np.where(copies[one] > 1, person[one] == person[two], could_be_one)
    rising = np.flatnonzero(kept)[np.lexsort((two[kept], chance[kept]))]
    score[one[rising]], twin[one[rising]] = chance[rising], two[rising]

    everywhere = pattern == (1 << len(linkage.lists)) - 1
    return Duplicates(people.ids[position], person, copies, pattern, score, twin, everywhere)


def draw_duplicates(
    linkage: Linkage, lists: Sequence[Records], size: int, seed: int
) -> pl.DataFrame:
    """Draw `size` records of each list that is not `unique`. Returns DESIGN."""
    if all(each.unique for each in lists):
        return DESIGN.to_frame()
    frames = []
    for position, (ids, bins) in _in_bins(linkage, lists).items():
        rng = np.random.default_rng([seed, len(lists), position])
        frames.append(draw_list(lists[position].name, ids, bins, size, rng))
    return pl.concat(frames)


def _in_bins(linkage: Linkage, lists: Sequence[Records]) -> dict[int, tuple[pl.Series, Bins]]:
    people = index_people(linkage)
    return {
        at: (people.ids[at]["record_id"], find_duplicates(linkage, people, at).bins())
        for at, records in enumerate(lists)
        if not records.unique
    }


def duplicate_questions(design: pl.DataFrame) -> pl.DataFrame:
    """VERDICTS, blank: is each drawn record's person in its own list under another id?"""
    asked = design.filter("drawn").with_columns(other_list="list", verdict=None, match_id=None)
    return asked.select(VERDICTS.names()).cast(VERDICTS)
