import numpy as np
import pytest

from tests.linkage.lists import population
from undercount.linkage.blocking import order
from undercount.linkage.blocking.keys import Key, choose_keys, name_keys
from undercount.linkage.blocking.order import Order, Partition
from undercount.linkage.blocking.search import Reach, Searcher, split, united
from undercount.linkage.candidates.line_up import line_up
from undercount.linkage.compare.levels import EXACT
from undercount.linkage.compare.rough import likeness_scales
from undercount.linkage.prepare.people import as_people


@pytest.fixture(scope="module")
def lined_up():
    made = population(3000, noise=2, common_surname=0.2)
    people = [as_people(each, made.study.fields, 1) for each in made.lists]
    units, entities, _ = line_up(people, [], made.study.fields, {}, 1)
    rows = np.arange(len(units.codes), dtype=np.int32)
    return units, rows[entities:], rows[:entities]


@pytest.mark.parametrize("count", [2, 7, 90])
@pytest.mark.parametrize("seeking", ["another list", "a few", "itself"])
def test_partitions_find_just_what_the_whole_does(lined_up, monkeypatch, count, seeking):
    monkeypatch.setattr(order, "_SAMPLE", 500)
    units, later, earlier = lined_up
    seekers = {"another list": later, "a few": later[::60].copy(), "itself": earlier}[seeking]
    keys = [
        *choose_keys(units.values, units.filled(), 300, 0.02),
        *name_keys(units.values, units.filled()),
    ]
    searcher, reach = Searcher(units, 1), Reach(8, floor=-5, most=4, least=2)
    whole = searcher.search(keys, seekers, earlier, reach)
    parts = [
        searcher.search(keys, seekers, earlier, reach, Partition(at, count)) for at in range(count)
    ]
    assert np.array_equal(united(parts), whole)
    assert max(map(len, parts)) < 0.8 * len(whole)


def test_a_window_holds_the_neighbours_that_share_most_of_the_key(lined_up):
    units, later, earlier = lined_up
    key, seekers = Key((1, 0), (1, 0)), later[::40].copy()
    found = Searcher(units, 1).search([key], seekers, earlier, Reach(8, -np.inf, most=8))
    theirs = Order(units, key, earlier)
    ordered = theirs.places(theirs.bounds(order.WHOLE))
    person, entity = split(found)
    for place in Order(units, key, seekers).places(theirs.bounds(order.WHOLE)).tolist():
        shared = np.array([63 - (each ^ place).bit_length() for each in ordered.tolist()])
        inside = np.isin(ordered & theirs.row_mask, entity[person == place & theirs.row_mask])
        assert inside.sum() == 8
        assert shared[inside].min() >= shared[~inside].max()


def test_the_vector_instructions_give_the_rough_score_of_the_formula(lined_up):
    units, later, earlier = lined_up
    values, seekers, among = units.values, later[:200], earlier[:13]
    mine, theirs = (
        values.sketch_of(units.codes[seekers])[:, None],
        values.sketch_of(units.codes[among]),
    )
    slope, intercept = likeness_scales(values, units.codes).T
    exact = np.round(-np.log2(values.u[units.codes[seekers], EXACT]))[:, None]
    count = np.bitwise_count
    likeness = count(mine & theirs) / np.maximum(count(mine) + count(theirs), 1)
    near = np.minimum(np.maximum(slope * likeness + intercept, -3), exact)
    score = (np.where(mine == theirs, exact, near) * ((mine != 0) & (theirs != 0))).sum(axis=2)
    for one, two in ((0, 1), (1, 0)):
        score += 8 * ((mine[..., one] == theirs[:, two]) & (mine[..., one] != 0))
    for floor in (-8.01, -4.01, 0.01):
        found = Searcher(units, 1).search([Key((0,), (0,))], seekers, among, Reach(16, floor))
        person, entity = np.nonzero(score >= floor)
        assert 0 < len(person) < score.size
        assert np.array_equal(found, seekers[person].astype(np.int64) << 32 | among[entity])
