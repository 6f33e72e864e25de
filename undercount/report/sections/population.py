"""Who was counted and who was missed: by stratum, by small area and by list."""

from collections.abc import Iterator

import polars as pl

from undercount.disclosure.results import IS_TOTAL, Results, total_first
from undercount.disclosure.suppression import WITHHELD
from undercount.report import charts
from undercount.report.content import DETAIL_ROWS, Block, Column, Section, Table
from undercount.report.formats import DECIMAL, PERCENT, WHOLE, plural
from undercount.report.rates import rate_format, with_rate_limits
from undercount.study.settings import Study

_WORST_STRATA = 10


def undercount(results: Results) -> Section:
    blocks = (*_charts(results), _strata(results), *_balance(results), *_small_areas(results))
    return Section("Undercount by stratum", blocks)


def overlap(results: Results, study: Study) -> Section:
    sampled = study.estimation.regression or any(
        e.weight or e.area_weight or e.mover for e in study.lists
    )
    blocks = (*_overlap(results, sampled), _lists(results), *_counts(results))
    return Section("Overlap of the lists", blocks)


def _charts(results: Results) -> Iterator[Block]:
    rows = with_rate_limits(results.strata).select(
        label="stratum", value="undercount_rate", lower="rate_lower", upper="rate_upper"
    )
    rows = rows.drop_nulls("value")
    if rows.height < 2:
        return
    axis = f"Share missed by “{results.lists[0]}”"
    whole = results.total["undercount_rate"]
    key = "" if whole is None else " The dashed line is the whole population."
    if unshown := results.strata.height - rows.height:
        key += f" Not shown: {plural(unshown, 'stratum', 'strata')} with no published figure."
    caption = f"The share missed in each of {rows.height} strata, with 95% intervals.{key}"
    yield charts.intervals(rows, caption, axis, "~%", whole)
    if rows.height > charts.MOST_LABELLED_ROWS:
        worst = rows.sort("lower", descending=True, nulls_last=True, maintain_order=True)
        caption = (
            f"The {_WORST_STRATA} strata whose intervals start highest. Among so many, a few "
            "will stand out by chance."
        )
        yield charts.intervals(worst.head(_WORST_STRATA), caption, axis, "~%", whole)


def _strata(results: Results) -> Table:
    rows = with_rate_limits(total_first(results.coverage.estimates.filter("headline")))
    rows = rows.with_columns(
        status=pl.when(pl.col("note") == WITHHELD)
        .then(pl.lit("withheld"))
        .otherwise(pl.col("status").str.replace("_", " "))
    )
    rate = rate_format(results)
    columns = [
        Column("stratum", "Stratum"),
        Column("undercount_rate", "Share missed", rate),
        Column("rate_lower", "95% interval of share", rate, upper="rate_upper"),
        Column("undercount", "Missed", WHOLE),
        Column("counted", "Counted", WHOLE),
        Column("estimate", "Population", WHOLE),
        Column("lower", "95% interval of population", WHOLE, upper="upper"),
    ]
    notes = [
        f"Counted: the people in “{results.lists[0]}”, each once, less any erroneous records. "
        "The interval of the share takes that number as known."
    ]
    if (rows["status"] != "ok").any():
        columns.append(Column("status", "Status"))
    if (rows["status"] == "boundary").any():
        notes.append("Boundary: the fit lies at the edge of what the model allows.")
    if rows.height > 1:
        notes.append("The total is the sum over strata, but its limits are not.")
    if "pooled" in rows["stratum"]:
        notes.append("Pooled: the strata that were too thin to estimate alone, taken together.")
    return Table(
        "Undercount",
        "Population and undercount",
        rows,
        tuple(columns),
        tuple(notes),
        strong=IS_TOTAL,
        remark="note",
    )


def _balance(results: Results) -> Iterator[Table]:
    population = pl.col("estimate")
    rows = results.coverage.balance.with_columns(
        net_rate=pl.when(population > 0).then(pl.col("net_undercount") / population)
    )
    imputed = _if_any(rows, Column("imputed", "Imputed", WHOLE))
    figures = (
        Column("enumerated", "Enumerated", WHOLE),
        Column("duplicates", "Duplicates", WHOLE),
        Column("erroneous", "Erroneous", WHOLE),
        Column("overcount", "Overcount", WHOLE),
        *imputed,
        Column("omissions", "Omissions", WHOLE),
        Column("net_undercount", "Net undercount", WHOLE),
        Column("estimate", "Population", WHOLE),
        Column("net_rate", "Net rate", rate_format(results)),
    )
    notes = (
        f"Enumerated: the records of “{results.lists[0]}” that are in scope. Overcount = "
        "duplicates + erroneous. Omissions are the people missed. Net undercount = omissions − "
        f"overcount{' − imputed' * len(imputed)}. Population = enumerated + net undercount. Each "
        "figure is shown to the nearest person, so a sum may be out by one.",
    )
    on_page = 0 if imputed else None  # too wide then, and the components of coverage repeat it
    title = "Omissions, overcount and net undercount"
    yield Table("Net undercount", title, rows.filter(IS_TOTAL), figures, notes, page_rows=on_page)
    yield Table(
        "Net undercount by stratum",
        f"{title} by stratum",
        rows.filter(~IS_TOTAL),
        (Column("stratum", "Stratum"), *figures),
        notes,
        page_rows=DETAIL_ROWS,
        folded=True,
    )


def _if_any(rows: pl.DataFrame, column: Column) -> tuple[Column, ...]:
    return (column,) if column.source in rows.columns and rows[column.source].sum() else ()


def _small_areas(results: Results) -> Iterator[Table]:
    rows = results.coverage.small_areas
    if rows.is_empty():
        return
    yield Table(
        "Small areas (synthetic)",
        "Small areas: synthetic estimates",
        rows.with_columns(note=pl.when(pl.col("counted").is_null()).then(pl.lit(WITHHELD))),
        (
            Column("area", "Area"),
            Column("counted", "Counted", WHOLE),
            Column("estimate", "Synthetic estimate", WHOLE),
        ),
        (
            "These are synthetic, not measured: each area is given the coverage of people like its "
            "own elsewhere. They cannot show that one area was counted worse than another "
            "with the same make-up, and they have no interval.",
        ),
        remark="note",
        page_rows=DETAIL_ROWS,
        folded=True,
    )


def _overlap(results: Results, sampled: bool) -> Iterator[Block]:
    if results.overlap.is_empty():
        return
    yield (
        "The people whom no list saw are estimated from how the lists overlap. The more people "
        "are found in several lists, the fewer are likely to be in none."
    )
    names = results.lists
    seen = results.overlap["count"].sum()
    rows = results.overlap.select(
        lists=pl.Series([_pattern(names, row) for row in results.overlap.select(names).rows()]),
        people="count",
        share=pl.col("count") / seen if seen else None,
    )
    notes = [
        "The table behind the headline, summed over strata. It weighs each link by its "
        + (
            "probability, corrected by the rematch."
            if results.coverage.verified
            else "probability."
        )
    ]
    if sampled:
        notes.append(
            "The survey is a sample, so this is an effective table: it gives the weighted "
            "estimate at the sample’s own size, and is not a count of people."
        )
    columns = (
        Column("lists", "Found in"),
        Column("people", "People", WHOLE),
        Column("share", "Share of those seen", PERCENT, bar=True),
    )
    yield Table("Overlap", "People by the lists that hold them", rows, columns, tuple(notes))


def _pattern(names: list[str], flags: tuple[int, ...]) -> str:
    held = [name for name, flag in zip(names, flags, strict=True) if flag]
    return " + ".join(held) + ("" if len(held) == len(names) else " only")


def _lists(results: Results) -> Table:
    aside = _if_any(results.coverage.lists, Column("set_aside", "Never linked", WHOLE))
    never = " − never linked, who are imputations or movers not sought" * len(aside)
    return Table(
        "Lists",
        "From records to people",
        results.coverage.lists,
        (
            Column("list", "List"),
            Column("records", "Records", WHOLE),
            Column("out_of_scope", "Out of scope", WHOLE),
            *aside,
            Column("duplicates", "Duplicates merged", WHOLE),
            Column("people", "People", WHOLE),
        ),
        (f"People = records − out of scope − duplicates{never}. No weights are applied here.",),
    )


def _counts(results: Results) -> Iterator[Table]:
    if results.strata.is_empty():
        return
    yield Table(
        "Counts",
        "People by stratum and by the lists that hold them",
        results.coverage.counts,
        (
            Column("stratum", "Stratum"),
            *(Column(name, name, WHOLE) for name in results.lists),
            Column("count", "People", DECIMAL),
        ),
        ("1 marks the lists that hold these people. The same figures are in counts.csv.",),
        page_rows=0,
    )
