import numpy as np
import pytest
from pytest import approx

from tests.estimators.tables import NAMES, expected, observed
from undercount.estimators.loglinear.fit import loglinear
from undercount.estimators.loglinear.model import parse_model
from undercount.estimators.selection.auto import estimate_auto
from undercount.estimators.selection.ranking import choose, rank_models
from undercount.simulation.published.st_louis import TABLE

DEPENDENT = observed(expected(20_000, [0.6, 0.5, 0.5], 3)).counts
# Only the first two lists overlap, so no model with their interaction has an estimate.
THIN = np.array([0, 40.0, 30, 6, 20, 0, 0, 0])


def auto(counts, seed=1, draws=1000):
    tables = {str(index): observed(row) for index, row in enumerate(counts)}
    ranking = rank_models(tables["0"].lists, np.array(counts))
    return estimate_auto(tables, ranking, np.random.default_rng(seed), draws)


def test_st_louis_is_ranked_by_rcaptures_aic():
    ranking = rank_models(TABLE.lists, TABLE.counts[None])
    above = {model.text: aic for model, aic in zip(ranking.models, ranking.criterion, strict=True)}
    assert ranking.models[0].text == "C*P + C*A + P*A"
    assert [above["C*P + P*A"], above["C + P + A"]] == approx([15.386, 256.579], abs=1e-3)
    sizes = TABLE.seen + ranking.unseen
    assert [round(sizes.min()), round(sizes.max())] == [1069, 2361]


@pytest.mark.parametrize(
    ("lists", "text", "search"),
    [
        (4, "A*B + C*D", "two_way"),
        (4, "A*B*C + D", "all"),
        (6, "A*B + A*C + B*C + E*F + D", "two_way"),
        (6, "A*B*C + E*F + D", "all"),
        (8, "A*H + C*D + B + E + F + G", "two_way"),
    ],
)
def test_the_search_finds_the_model_that_made_the_table(lists, text, search):
    model = parse_model(text, NAMES[:lists])
    true = 500 * np.exp(model.design @ [0.5 if t.bit_count() > 1 else -0.3 for t in model.terms])
    ranking = rank_models(model.lists, observed(true).counts[None], search)
    assert ranking.models[0].text == text
    assert ranking.unseen[0, 0] == approx(true[0])


def test_models_without_an_estimate_are_dropped():
    ranking = rank_models("ABC", np.stack([DEPENDENT / 100, THIN]))
    assert len(ranking.models) == 4
    assert all(0b011 not in model.terms for model in ranking.models)


def test_a_thin_stratum_takes_another_model_and_cannot_hide_a_dependence():
    counts = np.stack([DEPENDENT, THIN, np.zeros(8)])
    ranking = rank_models("ABC", counts)
    assert ranking.models[0].text == "A*B + C"
    assert ranking.used[0] == 0
    assert 0b011 not in ranking.models[ranking.used[1]].terms
    assert np.isfinite(ranking.unseen[0]).tolist() == [True, True, False]
    strata, total = auto(counts[:2])
    assert "thin stratum" in strata["1"].note
    assert total.estimate == approx(20_000 + strata["1"].estimate)


def test_each_draw_gets_the_choice_that_it_would_get_alone():
    counts = np.stack([expected(900, [0.5, 0.4, 0.4], 1.3), expected(30, [0.3, 0.3, 0.3])])
    draws = np.random.default_rng(1).poisson(counts, (60, 2, 8)).astype(float)
    models = rank_models("ABC", counts).shortlist()
    choice = choose(models, draws)
    assert len(set(choice.chosen)) > 3
    for draw, chosen, unseen in zip(draws, choice.chosen, choice.unseen, strict=True):
        alone = rank_models("ABC", draw)
        assert models[chosen] == alone.models[0]
        assert unseen == approx(alone.unseen[0], nan_ok=True)


def test_lists_with_nothing_in_common_have_no_model():
    strata, total = auto([[0, 5.0, 7, 0, 9, 0, 0, 0]])
    assert total.status == strata["0"].status == "no_estimate"
    assert "Nobody is in more than one list" in total.note


def test_with_one_model_in_the_running_the_bootstrap_has_its_variance():
    model = parse_model("two_way", "ABC")
    table = observed(3000 * np.exp(model.design @ [0, -1, -1, 1, -1, 1, 1]))
    _, total = auto([table.counts], draws=4000)
    plain = loglinear(table, model)
    assert total.se == approx(plain.se, rel=0.05)
    assert [total.lower, total.upper] == approx([plain.lower, plain.upper], abs=0.15 * plain.se)


def test_the_interval_covers_when_a_weak_dependence_is_often_missed():
    rng, true = np.random.default_rng(1), expected(500, [0.65, 0.53, 0.57], 1.25)
    hits = []
    for counts in rng.multinomial(500, true / 500, (80, 4)).astype(float):
        counts[:, 0] = 0
        _, total = auto(counts, draws=200)
        hits.append(total.lower <= 2000 <= total.upper)
    assert np.mean(hits) >= 0.9
