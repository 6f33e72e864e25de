import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy.optimize import linprog

from tests.estimators.tables import NAMES, expected
from undercount.estimators.loglinear.batch import fit_batch, fit_models
from undercount.estimators.loglinear.existence import find_faces
from undercount.estimators.loglinear.model import independence, parse_model, quasi_symmetry
from undercount.estimators.selection.candidates import every_model


def sparse_tables(lists, number, rng):
    counts = rng.poisson(20, (number, 1 << lists)) * (
        rng.random((number, 1 << lists)) < rng.uniform(0.3, 1, (number, 1))
    )
    counts[:, 0] = 0
    return counts.astype(float)


def test_every_model_of_four_lists_agrees_with_statsmodels():
    counts = np.random.default_rng(1).gamma(expected(900, [0.5, 0.4, 0.3, 0.6], 2))
    models = [*every_model(NAMES[:4], 3), quasi_symmetry(NAMES[:4])]
    stacked = fit_models(models, counts)
    for index, model in enumerate(models):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the saturated model's perfect fit
            peer = sm.GLM(counts[1:], model.design[1:], family=sm.families.Poisson()).fit(tol=1e-12)
        unseen = np.exp(peer.params[0])
        figures = [unseen, unseen + unseen**2 * peer.normalized_cov_params[0, 0], peer.deviance]
        alone = fit_batch(model, counts)
        assert [alone.unseen, alone.variance, alone.deviance] == approx(figures, rel=1e-5, abs=1e-6)
        found = [stacked.unseen[index], stacked.variance[index], stacked.deviance[index]]
        assert found == approx(figures, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("lists", [3, 4])
def test_closed_forms_and_newtons_method_agree_on_sparse_tables(lists):
    counts = sparse_tables(lists, 40, np.random.default_rng(lists))
    models = every_model(NAMES[:lists], lists - 1)
    together = fit_models(models, counts.reshape(4, 10, -1))
    assert together.unseen.shape == (len(models), 4, 10)
    assert 0.1 < np.isnan(together.unseen).mean() < 0.9
    apart = [fit_models(models, table) for table in counts]
    for name in ("unseen", "variance", "deviance", "boundary"):
        singly = np.stack([getattr(fits, name) for fits in apart], axis=1)
        batched = getattr(together, name).reshape(singly.shape)
        assert batched == approx(singly, rel=1e-6, abs=1e-6, nan_ok=True)


def test_existence_is_that_of_the_linear_programme():
    rng, outcomes = np.random.default_rng(1), set()
    for lists in (3, 4, 5):
        models = every_model(NAMES[:lists], min(lists - 1, 3))
        for counts in sparse_tables(lists, 70, rng):
            design, filled = models[rng.integers(len(models))].design, counts[1:] > 0
            held, empty = design[1:][filled], design[1:][~filled]

            def can_move(row, held=held, empty=empty):
                bound = np.append(np.zeros(len(empty)), 1)
                best = linprog(
                    -row, np.vstack([empty, row]), bound, held, np.zeros(len(held)), (None, None)
                )
                return -best.fun > 0.5

            face = find_faces(design[None, 1:], filled[None])
            rises, falls = can_move(design[0]), can_move(-design[0])
            assert (face.exists[0], face.positive[0]) == (not rises, not (rises or falls))
            for cell in np.flatnonzero(~filled)[:2]:
                assert face.cells[0, cell] != can_move(-design[1 + cell])
            outcomes.add((rises, falls))
    assert len(outcomes) == 4


def test_no_estimate_rests_on_a_sliver_of_a_person():
    model = parse_model("A*B + B*C", NAMES[:3])
    counts = np.tile([0, 40.0, 30, 6, 20, 0, 5, 2], (5, 1))
    counts[:, 0b101] = [0, 1e-7, 1e-3, 0.4, 0.5]
    assert fit_batch(model, counts).unseen == approx([np.nan] * 4 + [40 * 20 / 0.5], nan_ok=True)


def test_a_sliver_that_the_estimate_does_not_divide_by_is_used_as_it_is():
    fits = fit_batch(independence("AB"), np.array([[0, 50, x, 100] for x in (0, 1e-7, 1e-3, 0.4)]))
    assert fits.unseen == approx([0, 0, 5e-4, 0.2], abs=1e-7)


def test_a_list_that_saw_nobody_leaves_the_estimate_of_the_others():
    fit = fit_batch(independence("ABC"), np.array([0, 217.0, 129, 487, 0, 0, 0, 0]))
    assert fit.unseen == approx(217 * 129 / 487)
    assert fit.boundary


def test_a_sliver_in_one_cell_takes_away_only_the_estimates_that_rest_on_it():
    counts = np.array([0, 50, 60, 20, 70, 25, 1e-4, 10])
    models = [parse_model(text, NAMES[:3]) for text in ("independence", "A*B + B*C", "A*C + A*B")]
    stacked = fit_models(models, counts).unseen
    assert stacked[:2] == approx([fit_batch(model, counts).unseen for model in models[:2]])
    assert stacked[1] == approx(50 * 70 / 25)
    assert np.isnan(stacked[2])
