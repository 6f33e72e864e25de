import polars as pl
import pytest

import undercount
from tests.coverage.made import cells, world
from undercount.records import WEIGHT
from undercount.study.settings import EstimationSettings


def answers(census, survey, people, seen="11", weight=None):
    rows = cells({seen: people}, **{"a:tenure": census, "b:tenure": survey})
    return rows if weight is None else rows.with_columns(pl.lit(weight).alias(f"b:{WEIGHT}"))


def measured(*parts):
    return world(pl.concat(parts), estimation=EstimationSettings(content=("tenure",))).measure()


def test_only_linked_people_with_both_answers_count():
    table = measured(
        answers("own", "own", 50),
        answers("own", "rent", 15),
        answers("rent", "own", 5),
        answers("rent", "rent", 30),
        answers("own", None, 20),
        answers("own", "own", 20, seen="10"),
        answers("rent", "rent", 20, seen="01"),
    ).content_error
    own = table.row(by_predicate=pl.col("category") == "own", named=True)
    assert (own["census"], own["survey"], own["consistent"]) == (65, 55, 50)
    assert own["net_difference_rate"] == pytest.approx(10)
    assert own["index"] == pytest.approx(100 * 20 / (0.65 * 45 + 0.55 * 35))


def test_an_oversampled_group_counts_by_its_weight():
    table = measured(
        answers("own", "own", 50, weight=9.0),
        answers("rent", "rent", 50, weight=9.0),
        answers("own", "rent", 100, weight=1.0),
    ).content_error
    assert table["net_difference_rate"].to_list() == pytest.approx([10, -10])


def test_lists_that_code_a_column_differently_get_a_warning():
    coverage = measured(answers("1", "own", 50), answers("2", "rent", 50))
    assert any("values.tenure" in each.text for each in coverage.findings if each.doubt)


def test_a_column_that_one_list_lacks_is_refused():
    with pytest.raises(undercount.InputError, match='needs "tenure" in the list "a" and in'):
        measured(cells({"11": 50}, **{"a:tenure": "own"}))


def test_the_table_and_the_report_say_which_columns_were_fields(tmp_path):
    people = pl.DataFrame({"code": [f"{n * 7919:08d}" for n in range(300)]}).with_columns(
        sex=pl.Series(["F", "M"] * 150), tenure=pl.Series(["own", "own", "rent"] * 100)
    )
    linked = undercount.link(
        {"census": people[:270], "pes": people[30:]},
        fields={"code": "code", "sex": "category"},
        lists={"census": {"unique": True}, "pes": {"unique": True}},
        estimation={"content": ["sex", "tenure"]},
    )
    linked.measure().write(tmp_path)
    table = pl.read_csv(tmp_path / "content_error.csv")
    assert dict(table.select("column", "linked_on").rows()) == {"sex": True, "tenure": False}
    assert "The lists were linked on sex." in (tmp_path / "report.html").read_text()
