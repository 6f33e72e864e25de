import polars as pl

from tests.rematch.samples import three_lists
from undercount.rematch.reconciliation import disagrees
from undercount.rematch.result import VERDICTS, Rematch
from undercount.rematch.review.agreement import describe_agreement


def test_agreement_weighs_the_undisputed_by_their_share_and_names_nobody():
    sample = three_lists()
    right = sample.filled[VERDICTS.names()]
    right = right.filter(~disagrees(right, sample.linkage)).sort("verdict").head(100)
    overlooked = {"verdict": pl.lit("no_match"), "match_id": pl.lit(None, pl.String)}
    # Ann gives 40 verdicts and overlooks 4 matches, which Bo finds. Bo gives 60, of which he looks
    # again at 10 and overlooks 1. Of the 96 undisputed, 19 in 20 were given again.
    ann = pl.concat([right[:4].with_columns(**overlooked), right[4:40]])
    first = pl.concat([ann, right[40:]]).with_columns(
        reviewer=pl.Series(["Ann"] * 40 + ["Bo"] * 60)
    )
    second = pl.concat([right[:14], right[40:41].with_columns(**overlooked), right[41:50]])
    assert right[:41]["match_id"].count() == 41

    rematch = Rematch(sample.design, first, second.with_columns(reviewer=pl.lit("bo")))
    text = describe_agreement(rematch, sample.linkage)
    assert f"agreement is {96 * 19 / 20 / 100:.1%}" in text
    assert "from 90.0% to 90.0%" in text
    assert f"Another reviewer took {14 / 24:.0%}" in text
    assert "ann" not in text.lower().split()
    assert describe_agreement(Rematch(sample.design, first), sample.linkage) is None
