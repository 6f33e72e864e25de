"""With three or more lists the correction is exact on a full rematch, and unbiased on a part."""

from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.coverage.made import cells, with_pairs, world
from undercount.coverage.correction.correct import Uncorrected
from undercount.coverage.correction.patterns import Patterns
from undercount.estimators.patterns import in_lists
from undercount.linkage.link import link_lists
from undercount.records import ID, Records
from undercount.rematch.people import index_people
from undercount.rematch.result import Rematch
from undercount.rematch.sample import draw_sample, questions
from undercount.simulation.clerk import answer
from undercount.simulation.perfect import perfect_linkage
from undercount.simulation.thinning import read_truth
from undercount.study.lists.ingest import read_lists
from undercount.study.load import load_study

TABLE = {"111": 200, "110": 150, "101": 170, "100": 130, "011": 105, "010": 80, "001": 95}
ENTITY = pl.col("entity")


def mislinked(seed, count, people=60):
    """The truth, and a linkage with missed, false and misdirected links, some of them doubtful."""
    rng, lists, truth, wrong = np.random.default_rng(seed), [], [], []
    for position in range(count):
        name, entity = f"l{position:02}", rng.permutation(people)[: people * 3 // 5]
        ids = [f"{name}-{each}" for each in entity]
        label = np.arange(people + 10) + np.repeat([0, 1000 * position], [people, 10])
        moved = rng.permutation(len(label))[: people // 3]
        label[moved] = rng.permutation(label[moved])
        lists.append(Records(name, pl.DataFrame({ID: ids}), unique=True))
        truth.append(pl.DataFrame({"list": name, "record_id": ids, "entity": entity}))
        wrong.append(truth[-1].with_columns(entity=label[entity]))
    linkage = perfect_linkage(lists, pl.concat(wrong))
    doubtful = pl.when(pl.col("person") % 3 == 0).then(0.7).otherwise(1.0)
    steps = (replace(s, pairs=s.pairs.with_columns(probability=doubtful)) for s in linkage.steps)
    linkage = replace(linkage, steps=tuple(steps))
    for step in range(1, count):
        unlinked = sorted(set(range(len(ids))) - set(linkage.steps[step - 1].pairs["person"]))
        linkage = with_pairs(linkage, step, [(one, one, -2.0, 0.2) for one in unlinked[:3]])
    return pl.concat(truth), linkage


def true_cells(truth, names):
    bit = pl.col("list").replace_strict({name: 1 << at for at, name in enumerate(names)})
    patterns = truth.group_by("entity").agg(pattern=bit.cast(pl.Int64).unique().sum())
    return dict(patterns["pattern"].value_counts().rows())


def corrected(linkage, truth, designs):
    """For each design, the keys and their running counts."""
    people = index_people(linkage)
    everyone = np.zeros(len(people.pattern), dtype=np.int64)
    start = Uncorrected(linkage, people, everyone, 1, tuple(range(len(linkage.lists))), {})
    groups = [everyone[each] for each in people.entity]
    for design in designs:
        rematch = Rematch(design, answer(questions(design, linkage.lists), truth))
        correction = start.correct(rematch, replicates=2, seed=1)
        assert correction.verified
        yield correction.patterns, correction.counts(groups, 1, [1.0 + g for g in groups]).best[0]


def table_of(patterns, counts):
    found = zip(patterns.keys.tolist(), patterns.assemble(counts), strict=True)
    return {key: count for key, count in found if count > 1e-6}


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(2, 5))
def test_a_verdict_on_every_record_gives_the_true_table(seed, lists):
    truth, linkage = mislinked(seed, lists)
    (found,) = corrected(linkage, truth, [draw_sample(linkage, 1000, 1)])
    assert table_of(*found) == approx(true_cells(truth, linkage.lists))


def test_forty_lists_need_only_the_patterns_that_occur():
    truth, linkage = mislinked(1, 40, people=10)
    (found,) = corrected(linkage, truth, [draw_sample(linkage, 1000, 1)])
    assert table_of(*found) == approx(true_cells(truth, linkage.lists))
    assert len(found[0].keys) < 20_000


@pytest.mark.parametrize(("seed", "lists"), [(1, 3), (2, 3), (3, 4)])
def test_the_mean_over_all_half_samples_is_the_true_table(seed, lists):
    truth, linkage = mislinked(seed, lists)
    design = draw_sample(linkage, 1000, 1).with_columns(bin=pl.lit(0, pl.UInt8), inclusion=0.5)
    half = pl.int_range(pl.len()).over("list") % 2
    designs = [
        design.with_columns(drawn=half == pl.col("list").replace_strict(linkage.lists[1:], halves))
        for halves in product((0, 1), repeat=lists - 1)
    ]
    found = list(corrected(linkage, truth, designs))
    mean = np.mean([counts for _, counts in found], axis=0)
    assert table_of(found[0][0], mean) == approx(true_cells(truth, linkage.lists))


def test_a_link_missed_at_step_1_is_corrected_later_whoever_the_later_sample_holds():
    made = world(cells(TABLE))
    linkage = made.missing(range(30))
    full = draw_sample(linkage, 10_000, 1).filter(list="b")
    designs = [pl.concat([full, draw_sample(linkage, 40, s).filter(list="c")]) for s in range(5)]
    for found in corrected(linkage, made.truth, designs):
        assert table_of(*found) == approx(true_cells(made.truth, linkage.lists))


@pytest.mark.parametrize(
    "entities",
    [
        ENTITY.replace(dict(zip(range(755, 775), range(350, 370), strict=True))),
        ENTITY - 150 * ((pl.col("list") == "c") & ENTITY.is_between(350, 389)),
    ],
    ids=["false links whose later records are all one half's", "links to the wrong entity"],
)
def test_a_run_publishes_the_true_cells_after_lopsided_errors(entities):
    made = world(cells(TABLE))
    linkage = perfect_linkage(made.lists, made.truth.with_columns(entity=entities))
    counts = made.measure(linkage, made.rematch(linkage, 10_000)).counts
    assert {f"{a}{b}{c}": count for _, a, b, c, count in counts.rows()} == approx(TABLE)


def test_a_full_rematch_of_a_real_town_gives_the_historians_table(shared_data):
    study = load_study(shared_data / "town" / "study.toml")
    lists = read_lists(study)
    truth = read_truth(shared_data / "town" / "truth.csv", lists)
    truth = truth.unique(["list", "entity"], keep="first", maintain_order=True)
    kept = pl.col(ID).is_in
    lists = [
        replace(
            one,
            frame=one.frame.filter(kept(truth.filter(list=one.name)["record_id"].implode())),
            unique=True,
        )
        for one in lists
    ]
    linkage = link_lists(lists, study.fields, study.linkage, study.seed)
    (found,) = corrected(linkage, truth, [draw_sample(linkage, 10_000, 1)])
    assert table_of(*found) == approx(true_cells(truth, linkage.lists), abs=1e-6)


@given(st.integers(0, 10**6), st.integers(2, 12))
def test_tables_keep_every_lists_size_and_stay_non_negative(seed, lists):
    rng = np.random.default_rng(seed)
    patterns = Patterns.holding(lists, rng.integers(1, 1 << lists, 20))
    counts = rng.uniform(-10, 100, (3, len(patterns.keys)))
    sizes = np.array([counts[:, patterns.of(at)].sum(axis=1) for at in range(lists)]).T
    tables = patterns.assemble(counts)
    assert tables.min() >= 0
    assert tables @ in_lists(patterns.keys, lists) == approx(np.maximum(sizes, 0), abs=1e-6)
