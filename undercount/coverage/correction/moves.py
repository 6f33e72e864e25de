"""What a wrong decision at one step does to the later steps' counts.

If a person's records in lists 1 and 2 were left apart, their record in list 3 was linked to one
half, and counts under the wrong pattern. Such cases are rare among list 3's sure links, which its
sample barely touches, but step 1's sample finds them at a high rate. So each step's errors carry
their own consequences forward, and a later step answers only for who has a match at all.

A row here has a column for each pattern of step s, then of each later step: step t's begin at
column 2^t − 2^s. Entities are given by their pattern over all the lists.
"""

import numpy as np
from scipy import sparse

from undercount.estimators.table import Floats, Ints


class Columns:
    """The columns of one step's rows, in a table of `lists` lists."""

    def __init__(self, step: int, lists: int) -> None:
        self.step, self.lists = step, lists
        self.width = (1 << lists) - (1 << step)

    def of(self, step: int) -> slice:
        start = (1 << step) - (1 << self.step)
        return slice(start, start + (1 << step))

    def rows(self, size: int, person: Ints, column: Ints, value: Floats) -> sparse.csr_array:
        return sparse.csr_array((value, (person, column)), shape=(size, self.width))

    def joining(
        self, size: int, person: Ints, own: Ints, other: Ints, share: Floats
    ) -> sparse.csr_array:
        """The changes if unlinked people's entities were joined to these others."""
        other = other & ~(1 << self.step)
        moves = sparse.csr_array((size, self.width))
        for later in range(self.step + 1, self.lists):
            in_own, in_other = (own >> later) & 1, (other >> later) & 1
            moved = share * (in_own != in_other)
            before = np.where(in_own, own, other)
            moves += self._at(size, person, later, own | other, moved)
            moves -= self._at(size, person, later, before, moved)
        return moves

    def parting(self, size: int, person: Ints, own: Ints, share: Floats) -> sparse.csr_array:
        """The changes if linked people left their entities. A later record may be either's."""
        moves = sparse.csr_array((size, self.width))
        for later in range(self.step + 1, self.lists):
            moved = share * ((own >> later) & 1)
            moves -= self._at(size, person, later, own, moved)
            for half in (own & ~(1 << self.step), own >> self.step << self.step):
                moves += self._at(size, person, later, half, moved / 2)
        return moves

    def _at(
        self, size: int, person: Ints, step: int, pattern: Ints, value: Floats
    ) -> sparse.csr_array:
        return self.rows(size, person, self.of(step).start + (pattern & ((1 << step) - 1)), value)
