import numpy as np
import pytest

from undercount.errors import InputError
from undercount.estimators.table import CountTable
from undercount.simulation.published.st_louis import TABLE


def test_margins_are_those_of_ding_and_fienbergs_table_6():
    assert [TABLE.size(0), TABLE.size(1), TABLE.largest, TABLE.seen] == [704, 616, 704, 1013]
    assert TABLE.margin([0, 1]).counts.tolist() == [0, 217, 129, 487]
    assert TABLE.margin([1, 0]).counts.tolist() == [0, 129, 217, 487]


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        ({"10": -1}, "in a only is negative"),
        ({"01": np.nan}, "in b only is not a number"),
        ({"11": np.inf}, "every list is not a number"),
        ({"11": "many"}, "not a number"),
        ({"00": 4}, "all-zero pattern"),
        ({"101": 4}, "not a pattern"),
        ({"1x": 4}, "not a pattern"),
    ],
)
def test_a_bad_count_is_refused_with_its_cause(counts, cause):
    with pytest.raises(InputError, match=cause):
        CountTable.from_patterns("ab", counts)


@pytest.mark.parametrize(
    ("lists", "cells", "cause"),
    [
        ("a", 2, "2 to 40 lists"),
        (map(str, range(41)), 42, "2 to 40"),
        ("aa", 4, "one name"),
        ("ab", 3, "4"),
    ],
)
def test_a_bad_shape_is_refused(lists, cells, cause):
    with pytest.raises(InputError, match=cause):
        CountTable(tuple(lists), np.zeros(cells))
