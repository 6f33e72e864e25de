"""What other estimators, and other models, make of the same lists."""

from collections.abc import Iterator

import polars as pl

from undercount.disclosure.results import IS_TOTAL, Results, total_first
from undercount.report import charts
from undercount.report.content import DETAIL_ROWS, Block, Column, Section, Table
from undercount.report.formats import CHANGE, DECIMAL, FINE_PERCENT, WHOLE, YES_NO
from undercount.report.sections.glossary import ALTERNATIVE, CROSS_CHECK, NAIVE, described, explain

_COLUMNS = (
    Column("title", "Estimator"),
    Column("estimate", "Population", WHOLE),
    Column("lower", "95% interval", WHOLE, upper="upper"),
    Column("change", "Against headline", CHANGE),
    Column("kind", "Kind"),
)


def estimators(results: Results) -> Section:
    rows = described(results.coverage.estimates)
    blocks = (*_totals(results, rows), *_by_stratum(results, rows), _all_estimates(rows))
    return Section("Naive and corrected estimates", blocks)


def _change(headline: float | None) -> pl.Expr:
    return pl.col("estimate") / headline - 1 if headline else pl.lit(None, pl.Float64)


def _totals(results: Results, rows: pl.DataFrame) -> Iterator[Block]:
    headline = results.total["estimate"]
    rows = rows.filter(IS_TOTAL).sort(~pl.col("headline"), maintain_order=True)
    rows = rows.with_columns(
        change=pl.when(~pl.col("headline")).then(_change(headline)),
        title=pl.when("headline").then(pl.col("title") + " (headline)").otherwise("title"),
    )
    yield from _methods(rows.filter(pl.col("headline") | (pl.col("kind") == ALTERNATIVE)), headline)
    rows = rows.filter(pl.col("kind").ne_missing(ALTERNATIVE))
    yield (
        "A missed link counts one person as two and raises the estimate. A false link lowers it. "
        "The estimators below differ in how they allow for such errors."
        + " With three lists or more they take one model, and so may differ for that reason too."
        * (len(results.lists) > 2)
    )
    main = rows.filter("main")
    # A cross-check can be far out, and would squeeze the others into a dot.
    yield from _chart(main.filter(pl.col("kind") != CROSS_CHECK), "estimator", headline)
    yield Table(
        "Estimators",
        "The total by each estimator",
        main,
        _COLUMNS,
        (explain(main), "The other intervals leave out some of the headline’s uncertainty."),
        strong=pl.col("headline"),
        remark="note",
    )
    more = rows.filter(~pl.col("main"))
    title = "The total by the other published estimators"
    yield Table(
        "More estimators", title, more, _COLUMNS, (explain(more),), remark="note", folded=True
    )


def _methods(rows: pl.DataFrame, headline: float | None) -> Iterator[Block]:
    if rows.height < 2:
        return
    yield (
        "Every method must assume something about the people whom no list saw, and the counts "
        "cannot test all of it. These methods take the headline’s counts, and differ in how they "
        "allow for lists that depend on each other, and for people who are harder to list."
    )
    yield from _chart(rows, "method", headline)
    yield Table(
        "Methods",
        "The total by each method",
        rows,
        _COLUMNS[:-1],
        ("Each interval includes the uncertainty of the linkage.",),
        strong=pl.col("headline"),
        remark="note",
    )


def _chart(rows: pl.DataFrame, what: str, headline: float | None) -> Iterator[Block]:
    drawn = rows.drop_nulls("estimate")
    if drawn.height > 1:
        yield charts.intervals(
            drawn.rename({"title": "label", "estimate": "value"}),
            f"The total by each {what}, with its 95% interval."
            + (" The dashed line is the headline." if headline else ""),
            "Population",
            reference=headline,
        )


def _by_stratum(results: Results, rows: pl.DataFrame) -> Iterator[Table]:
    naive = rows.filter(pl.col("kind") == NAIVE, "main", ~pl.col("headline"))
    if results.strata.is_empty() or naive.is_empty():
        return
    title = naive["title"][-1]  # Chapman's where there are two, since the headline uses it
    naive = naive.filter(pl.col("title") == title)
    paired = total_first(rows.filter("headline")).join(
        naive.select("stratum", naive="estimate"), on="stratum", maintain_order="left"
    )
    change = pl.when(pl.col("estimate") > 0).then(pl.col("naive") / pl.col("estimate") - 1)
    yield Table(
        "Naive by stratum",
        "The naive estimate beside the headline, by stratum",
        paired.with_columns(change=change),
        (
            Column("stratum", "Stratum"),
            Column("naive", title, WHOLE),
            Column("estimate", "Headline", WHOLE),
            Column("change", "Naive against headline", CHANGE),
        ),
        strong=IS_TOTAL,
        page_rows=DETAIL_ROWS,
        folded=True,
    )


def _all_estimates(rows: pl.DataFrame) -> Table:
    return Table(
        "All estimates",
        "Every estimator in every stratum",
        rows,
        (
            Column("stratum", "Stratum"),
            Column("estimator", "Estimator"),
            Column("model", "Model"),
            Column("headline", "Headline", YES_NO),
            Column("estimate", "Population", DECIMAL),
            Column("se", "Standard error", DECIMAL),
            Column("lower", "95% interval", DECIMAL, upper="upper"),
            Column("counted", "Counted", DECIMAL),
            Column("undercount", "Missed", DECIMAL),
            Column("undercount_rate", "Share missed", FINE_PERCENT),
            Column("status", "Status"),
        ),
        ("The same figures are in estimates.csv.",),
        strong=pl.col("headline"),
        remark="note",
        page_rows=0,
    )


def models(results: Results) -> Section:
    return Section("Spread over models", tuple(_models(results)))


def _models(results: Results) -> Iterator[Block]:
    if len(results.lists) == 2:
        yield (
            "Two lists allow only one model, in which they are independent, and the data cannot "
            "test it. The section on sensitivity shows what dependence would do."
        )
        return
    rows = results.coverage.models.sort(
        ~pl.col("chosen"), "criterion", nulls_last=True, maintain_order=True
    )
    if rows.is_empty():
        return
    plausible = rows.filter("plausible")["estimate"].drop_nulls()
    spread = (
        f"The {plausible.len()} plausible models put the population between "
        f"{WHOLE(plausible.min())} and {WHOLE(plausible.max())}."
        if plausible.len() > 1
        else f"{'Only one' if plausible.len() else 'No'} model is plausible."
    )
    yield (
        f"A model says which lists depend on each other: “a*b” allows people in a to be more, or "
        f"less, likely to be in b. {spread}"
    )
    yield Table(
        "Models",
        "The total under each model",
        rows.with_columns(
            change=_change(results.total["estimate"]),
            verdict=pl.when("chosen")
            .then(pl.lit("chosen"))
            .when("plausible")
            .then(pl.lit("plausible"))
            .otherwise(pl.lit("far behind")),
        ),
        (
            Column("model", "Model"),
            Column("estimate", "Population", WHOLE),
            Column("change", "Against headline", CHANGE),
            Column("criterion", "AIC above the best", DECIMAL),
            Column("verdict", "Standing"),
        ),
        (
            "AIC, summed over strata, weighs a model’s fit against its number of terms, and lower "
            "is better. No model can test for a dependence among all the lists at once.",
            "The chosen model is that of the naive and corrected estimators. It is the headline’s "
            "too, unless the study’s model is “auto”, which averages over many.",
        ),
        strong=pl.col("chosen"),
        page_rows=12,
    )
