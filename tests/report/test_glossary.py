import polars as pl

from undercount.estimators.registry import ALTERNATIVES, CORRECTIONS, NAMES
from undercount.report.sections.glossary import described


def test_every_estimator_has_a_title_and_is_called_corrected_only_if_it_is():
    rows = described(pl.DataFrame({"estimator": NAMES, "headline": False}))
    assert set(rows.filter(kind="corrected")["estimator"]) == set(CORRECTIONS)
    assert set(rows.filter(kind="naive")["estimator"]) == set(NAMES) - {*CORRECTIONS, *ALTERNATIVES}
    assert rows["title"].is_unique().all()
