import polars as pl
import pytest
from pytest import approx

from tests.coverage.made import row, world
from tests.coverage.survey.areas import area, joined, measured, warned
from undercount import records as col
from undercount.errors import InputError
from undercount.study.settings import EstimationSettings, StrataSettings


def survey(procedure, out, into, **columns):
    """Two areas, each with 100 non-movers of whom 95 match. Movers are (matched, unmatched)."""
    unsought = col.OUT_MOVER if procedure == "B" else col.IN_MOVER
    statuses = {col.NON_MOVER: (95, 5), col.OUT_MOVER: out, col.IN_MOVER: into}
    return [
        area(
            i,
            {"01": a + b} if status == unsought else {"11": a, "01": b},
            10,
            own={f"b:{col.MOVER}": status, f"b:{col.UNSOUGHT}": status == unsought},
            **columns,
        )
        for i in range(2)
        for status, (a, b) in statuses.items()
        if a + b
    ]


@pytest.mark.parametrize(
    ("procedure", "rate"),
    [("A", (95 + 6) / 110), ("B", (95 + 21) / 130), ("C", (95 + 30 * 6 / 10) / 130)],
)
def test_each_procedure_has_its_match_rate(procedure, rate):
    settings = EstimationSettings(movers=procedure)
    coverage = measured(survey(procedure, (6, 4), (21, 9)), estimation=settings)
    assert row(coverage)["counted"] / row(coverage)["estimate"] == approx(rate)
    assert warned(coverage, "many went unreported") == (procedure == "A")
    assert coverage.movers["share"].to_list() == approx([100 / 140, 10 / 140, 30 / 140])


def test_a_stratum_with_few_out_movers_takes_the_pooled_rate_and_its_own_in_movers():
    parts = survey("C", (6, 4), (30, 0), sex="F") + survey("C", (0, 1), (50, 0), sex="M")
    coverage = measured(parts, strata=StrataSettings(by=("sex",)))
    rates = [1 - row(coverage, f"sex={sex}")["undercount_rate"] for sex in "FM"]
    assert rates == approx([(95 + 30 * 6 / 10) / 130, (95 + 50 * 6 / 11) / 150])


def test_a_procedure_without_its_movers_is_refused():
    with pytest.raises(InputError, match=r'"out_mover".*Set movers = "B"'):
        measured(survey("C", (0, 0), (21, 9)))


def test_the_rematch_corrects_out_movers_before_they_are_reweighted():
    made = world(joined(survey("C", (20, 5), (100, 0))))
    movers = made.lists[1].frame.filter(pl.col(col.MOVER) == col.OUT_MOVER)[col.ID]
    linkage = made.missing(movers.str.strip_prefix("b").cast(pl.Int64).head(10))
    rematch = made.rematch(linkage, 10_000)
    corrected = row(made.measure(linkage, rematch))
    assert 1 - corrected["undercount_rate"] == approx((95 + 100 * 20 / 25) / 200)
