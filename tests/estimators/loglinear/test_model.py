import pytest

from undercount.errors import InputError
from undercount.estimators.loglinear.model import parse_model
from undercount.estimators.selection.candidates import every_model, neighbours

CPA = ("C", "P", "A")


@pytest.mark.parametrize(
    ("text", "canonical"),
    [
        ("C*P + P*A", "C*P + P*A"),
        (" A:P+P * C ", "C*P + P*A"),
        ("P*C + C", "C*P + A"),
        ("Independence", "C + P + A"),
        ("two-way", "C*P + C*A + P*A"),
        ("saturated", "C*P + C*A + P*A"),
        ("partial quasi-symmetry", "partial_quasi_symmetry"),
    ],
)
def test_a_model_has_one_spelling(text, canonical):
    assert parse_model(text, CPA).text == canonical


def test_a_lists_name_may_hold_spaces_signs_or_another_name():
    lists = ("tax", "tax + benefits", "health register", "65+")
    model = parse_model("tax + benefits*health register + 65+*tax", lists)
    assert model.generators == (0b1001, 0b0110)


@pytest.mark.parametrize(
    ("text", "lists", "cause"),
    [
        ("C*X", CPA, "unknown list, 'X'. The lists are C, P, A"),
        ("CP + A", CPA, "unknown list, 'CP'"),
        ("C*P +", CPA, "lacks a list's name"),
        ("", CPA, "lacks a list's name"),
        ("C*P*A", CPA, "all 3 lists"),
        ("C*P", ("C", "P"), "must be taken as independent"),
        ("quasi_symmetry", ("C", "P"), "must be taken as independent"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(text, lists, cause):
    with pytest.raises(InputError, match=cause):
        parse_model(text, lists)


def test_the_numbers_of_models_are_those_of_simplicial_complexes():
    counts = [len(set(every_model(tuple("ABCDE"[:k]), k - 1))) for k in (2, 3, 4, 5)]
    assert counts == [1, 8, 113, 6893]
    assert len(every_model(tuple("ABCDE"), 2)) == 2**10


def test_neighbours_are_the_hierarchical_models_one_term_away():
    models = every_model(tuple("ABCD"), 3)
    for model in models:
        assert parse_model(model.text, model.lists) == model
        near = {other for other in models if len(set(other.terms) ^ set(model.terms)) == 1}
        assert set(neighbours(model, 3)) == near
