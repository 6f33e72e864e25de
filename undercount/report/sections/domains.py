"""The population of each domain, and the adjustment for correlation bias."""

from collections.abc import Iterator

import polars as pl

from undercount.coverage.domains.sex_ratios import ADJUSTED
from undercount.disclosure.results import IS_TOTAL, Results
from undercount.disclosure.suppression import WITHHELD
from undercount.report import charts
from undercount.report.content import DETAIL_ROWS, Block, Column, Section, Table
from undercount.report.formats import WHOLE, Format, interval
from undercount.report.rates import rate_format, with_rate_limits

_RATIO = Format(lambda value: f"{value:.3f}", "0.000")


def sections(results: Results) -> Iterator[Section]:
    """Those that the study has a use for."""
    if not results.coverage.domains.is_empty():
        yield Section("Undercount by domain", tuple(_domains(results)))
    if not results.coverage.sex_ratios.is_empty():
        yield Section("Adjustment for correlation bias", tuple(_correlation_bias(results)))


def _domains(results: Results) -> Iterator[Block]:
    yield (
        "A domain’s population is the sum of its census records’ coverage factors, so each "
        "classification adds up to the total. Where the survey records the same columns, the "
        "intervals allow for a domain’s coverage being unlike that of similar people elsewhere."
    )
    rate, whole = rate_format(results), results.total["undercount_rate"]
    rows = with_rate_limits(results.coverage.domains)
    rows = rows.with_columns(note=pl.when(pl.col("counted").is_null()).then(pl.lit(WITHHELD)))
    for number, ((by,), own) in enumerate(rows.group_by("by", maintain_order=True), 1):
        name = str(by).replace(",", " and ")
        points = own.drop_nulls("undercount_rate").select(
            label="domain", value="undercount_rate", lower="rate_lower", upper="rate_upper"
        )
        if points.height > 1:
            caption = f"The share missed by {name}, with 95% intervals."
            key = "" if whole is None else " The dashed line is the whole population."
            axis = f"Share missed by “{results.lists[0]}”"
            yield charts.intervals(points, caption + key, axis, "~%", whole)
        yield Table(
            f"Domains {number}",
            f"Population and undercount by {name}",
            own,
            (
                Column("domain", "Domain"),
                Column("undercount_rate", "Share missed", rate),
                Column("rate_lower", "95% interval of share", rate, upper="rate_upper"),
                Column("counted", "Counted", WHOLE),
                Column("estimate", "Population", WHOLE),
                Column("lower", "95% interval of population", WHOLE, upper="upper"),
            ),
            ("Every row is in domains.csv.",),
            remark="note",
            page_rows=DETAIL_ROWS,
            folded=points.height > 1,
        )


def _correlation_bias(results: Results) -> Iterator[Block]:
    yield (
        "Some men are missed by both the census and the survey more often than chance would have "
        "it, and no survey can see that. The adjustment takes the estimate of women as right, and "
        "brings the men of each age band to the sex ratio that is known from outside. The "
        "headline, the strata and the domains are not adjusted."
    )
    rows = results.coverage.estimates.filter(
        IS_TOTAL, pl.col("headline") | (pl.col("estimator") == ADJUSTED)
    ).drop_nulls("estimate")
    if rows.height == 2:
        plain, adjusted = rows.iter_rows(named=True)
        yield (
            f"Adjusted, the population is {WHOLE(adjusted['estimate'])} "
            f"({interval(adjusted['lower'], adjusted['upper'], WHOLE)}), beside "
            f"{WHOLE(plain['estimate'])} unadjusted."
        )
        points = rows.select(
            "lower", "upper", label=pl.Series(["Unadjusted", "Adjusted"]), value="estimate"
        )
        yield charts.intervals(points, "Both totals, with 95% intervals.", "Population")
    yield Table(
        "Sex ratios",
        "Men per woman, as estimated and as known from outside",
        results.coverage.sex_ratios,
        (
            Column("band", "Ages"),
            Column("women", "Women", WHOLE),
            Column("men", "Men", WHOLE),
            Column("ratio", "Estimated ratio", _RATIO),
            Column("outside_ratio", "Outside ratio", _RATIO),
            Column("adjusted_men", "Men, adjusted", WHOLE),
        ),
        ("The outside ratios are taken as exact. Other ages are left as they are.",),
    )
