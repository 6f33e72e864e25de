import pytest

from undercount.simulation.published import ding_fienberg, st_louis
from undercount.simulation.published.examples import recompute
from undercount.study.tables.counts import read_counts


@pytest.fixture(scope="module")
def figures():
    return [(example.title, figure) for example in recompute() for figure in example.comparisons]


def test_the_typed_counts_are_the_reference_tables(shared_data):
    strata = read_counts(shared_data / "tables" / "st_louis_strata.csv").tables
    whole = read_counts(shared_data / "tables" / "st_louis.csv").tables["total"]
    assert whole.counts.tolist() == st_louis.TABLE.counts.tolist()
    for label, table in st_louis.STRATA.items():
        assert table.counts.tolist() == strata[label].counts.tolist()


def test_every_difference_is_within_what_its_reason_could_cause(figures):
    assert [figure for _, figure in figures if not (figure.agrees or figure.explanation)] == []


def test_a_wrong_matching_rate_is_not_explained_away(monkeypatch):
    right = ding_fienberg.model_2
    monkeypatch.setattr(ding_fienberg, "model_2", lambda lists, intact: right(lists, intact**1.5))
    corrected = [
        figure
        for example in ding_fienberg.examples()
        for figure in example.comparisons
        if figure.quantity.endswith("corrected: N")
    ]
    assert len(corrected) == 18
    assert not any(figure.agrees or figure.explanation for figure in corrected)


def test_table_5_differs_only_in_six_standard_errors(figures):
    table = [figure for title, figure in figures if "Table 5" in title]
    differing = {figure.quantity for figure in table if not figure.agrees}
    assert len(table) == 46
    assert differing == {
        f"{model}{half}: se"
        for model in ("C*P + A", "P*A + C", "C*A + P")
        for half in ("", ", corrected")
    }


def test_the_quasi_symmetry_tables_reproduce_naively_and_at_the_theta_that_was_found(figures):
    table = [
        figure
        for title, figure in figures
        if any(name in title for name in ("Table 7", "Table 9", "Table 10", "Tables 7"))
        and "corrected" not in figure.quantity
    ]
    assert len(table) == 40
    assert all(abs(figure.ours - float(figure.printed)) < 0.03 for figure in table)


def test_the_salamanders_printed_figures_are_within_two(figures):
    table = [figure for title, figure in figures if "salamanders" in title]
    assert len(table) == 19
    assert all(abs(figure.ours - float(figure.printed)) <= 2 for figure in table)
