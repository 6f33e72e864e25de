"""How sure the headline is, what would make it surer, and how far its assumptions could move it."""

from collections.abc import Iterator

import polars as pl

from undercount.disclosure.results import IS_TOTAL, Results
from undercount.report import charts
from undercount.report.content import Block, Column, Figure, Section, Table
from undercount.report.formats import CHANGE, DECIMAL, FINE_PERCENT, PERCENT, PROBABILITY, WHOLE

_SOURCES = {
    "capture": "chance in who happened to be listed",
    "sample design": "the survey covers only a sample",
    "linkage": "doubt over which records are one person",
    "rematch sampling": "the rematch covers only a sample",
    "clerical slips": "a reviewer may have overlooked a match, or accepted a false one",
    "duplicates": "doubt over who is in one list twice",
    "model choice": "other models fit nearly as well",
    "erroneous enumerations": "only some records were checked",
}

# Each assumption's name, and a caption for its chart.
_ASSUMPTIONS = {
    "missed_link_rate": (
        "Missed link rate",
        "If the decided links miss this share of the true matches.",
    ),
    "false_link_rate": (
        "False link rate",
        "If this share of the people with no true match were linked all the same.",
    ),
    "dependence": (
        "Dependence (odds ratio)",
        "If being in one list multiplies the odds of being in the other by this much. The "
        "headline assumes 1.",
    ),
}


def sources(results: Results) -> Section:
    return Section("Where the uncertainty comes from", (*_shares(results), *_sizes(results)))


def _shares(results: Results) -> Iterator[Block]:
    rows = results.coverage.uncertainty
    total = rows.filter(IS_TOTAL, pl.col("share").is_finite())
    if total.is_empty():
        return
    largest = total.sort("share", descending=True, maintain_order=True).row(0, named=True)
    yield (
        f"The total has a standard error of {DECIMAL(results.total['se'])} people. The largest "
        f"part of its variance, {largest['share']:.0%}, comes from {largest['source']}."
    )
    figures = (
        Column("se", "Standard error", DECIMAL),
        Column("share", "Share of variance", PERCENT, bar=True),
    )
    note = (
        "Variances add up, and standard errors do not. None of this covers a failure of the "
        "method’s assumptions."
    )
    meanings = (
        f"{name.capitalize()}: {_SOURCES[name]}." for name in total["source"] if name in _SOURCES
    )
    yield Table(
        "Uncertainty",
        "Sources of uncertainty in the total",
        total,
        (Column("source", "Source"), *figures),
        (" ".join(meanings), note),
    )
    yield Table(
        "Uncertainty by stratum",
        "Sources of uncertainty in each stratum",
        rows.filter(~IS_TOTAL),
        (Column("stratum", "Stratum"), Column("source", "Source"), *figures),
        (note,),
        page_rows=0,
    )


def _sizes(results: Results) -> Iterator[Table]:
    rows, estimate = results.coverage.rematch_sizes, results.total["estimate"]
    if rows.is_empty() or not estimate:
        return
    notes = [
        "A projection. No rematch can remove the uncertainty that has other sources, and clerical "
        "slips need a second look, not a larger sample."
    ]
    if not results.coverage.verified:
        notes.append(
            "An interval after a rematch can be wider than the present one, which leaves out the "
            "mistakes that the linkage model cannot see."
        )
    yield Table(
        "Rematch size",
        f"What a {'larger ' if results.coverage.verified else ''}rematch would buy",
        rows.with_columns(relative=pl.col("half_width") / estimate),
        (
            Column("size", "Records rematched at each step", WHOLE),
            Column("half_width", "95% interval, ± people", WHOLE),
            Column("relative", "As a share of the population", FINE_PERCENT),
        ),
        (" ".join(notes),),
    )


def sensitivity(results: Results) -> Section:
    rows, headline = results.coverage.sensitivity, results.total["estimate"]
    if not headline or rows["estimate"].count() == 0:
        return Section("Sensitivity", ())
    names = {key: name for key, (name, _) in _ASSUMPTIONS.items()}
    table = Table(
        "Sensitivity",
        "The total under each assumed value",
        rows.with_columns(
            pl.col("assumption").replace(names), change=pl.col("estimate") / headline - 1
        ),
        (
            Column("assumption", "Assumption"),
            Column("value", "Assumed value", PROBABILITY),
            Column("estimate", "Population", WHOLE),
            Column("change", "Against headline", CHANGE),
        ),
        ("One assumption is varied at a time. Rates are fractions: 0.01 is 1%.",),
        folded=True,
    )
    introduction = (
        "How the total would move if the linkage or the lists behaved otherwise. These are "
        "suppositions, not findings. The dashed line is the headline."
    )
    return Section("Sensitivity", (introduction, tuple(_curves(rows, headline)), table))


def _curves(rows: pl.DataFrame, headline: float) -> Iterator[Figure]:
    for key, (name, caption) in _ASSUMPTIONS.items():
        curve = rows.filter(pl.col("assumption") == key).select(x="value", y="estimate")
        if curve["y"].count() > 1:
            ratio = key == "dependence"
            specs = (".3~g" if ratio else "~%", ",f")
            axes = (name, "Population")
            yield charts.lines(curve.drop_nulls(), caption, axes, specs, headline, log_x=ratio)
