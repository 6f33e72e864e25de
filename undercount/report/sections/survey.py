"""The post-enumeration survey: its components of coverage, design, movers and model."""

from collections.abc import Iterator

import polars as pl

from undercount.disclosure.results import IS_TOTAL, Results, total_first
from undercount.report import charts
from undercount.report.content import DETAIL_ROWS, Block, Column, Figure, Section, Table
from undercount.report.formats import DECIMAL, FINE_PERCENT, PERCENT, WHOLE
from undercount.study.settings import Study

_COMPONENTS = {
    "census_count": "Census count",
    "correct": "Correct enumerations",
    "duplicates": "Duplicates",
    "other_erroneous": "Other erroneous",
    "imputed": "Whole-person imputations",
    "omissions": "Omissions",
    "net_undercount": "Net undercount",
    "estimate": "Population",
}
_PROCEDURES = {
    "A": "Procedure A matches the people who lived in the sampled dwellings on census day: "
    "non-movers and out-movers. It is too low if out-movers go unreported.",
    "B": "Procedure B matches the people who live in the sampled dwellings at the time of the "
    "survey: non-movers, and in-movers at their census-day address.",
    "C": "Procedure C takes the number of movers from the in-movers, who are easy to count, and "
    "their match rate from the out-movers, who are easy to match.",
}


def sections(results: Results, study: Study) -> Iterator[Section]:
    """Those that the study has a use for."""
    coverage, census = results.coverage, study.lists[0]
    if census.imputed or census.erroneous:
        yield Section("Components of coverage", tuple(_components(results)))
    if not coverage.design_effects.is_empty():
        yield Section("Sample design", tuple(_design(coverage.design_effects)))
    if not coverage.movers.is_empty():
        procedure = _PROCEDURES[study.estimation.movers]
        yield Section("Movers", (procedure, _movers(coverage.movers)))
    if not coverage.effects.is_empty():
        yield Section("The coverage model", tuple(_model(results, study)))


def _components(results: Results) -> Iterator[Block]:
    rows = results.coverage.components
    total = rows.filter(IS_TOTAL).select(*_COMPONENTS).unpivot(variable_name="component")
    population = results.total["estimate"]
    total = total.with_columns(
        pl.col("component").replace(_COMPONENTS),
        share=pl.col("value") / population if population else None,
    )
    notes = (
        "Census count = correct + duplicates + other erroneous + imputed. Omissions = population − "
        "correct, so they include the people for whom a record was imputed. Net undercount = "
        "population − census count. The same figures are in components.csv.",
        "A match is accepted anywhere in the country, so a person who was counted once, but in the "
        "wrong place, is a correct enumeration.",
    )
    yield Table(
        "Components",
        "From the census count to the population",
        total,
        (
            Column("component", "Component"),
            Column("value", "People", WHOLE),
            Column("share", "Share of the population", FINE_PERCENT, bar=True),
        ),
        notes,
        strong=pl.col("component").is_in(["Census count", "Population"]),
    )
    if rows.height > 1:
        yield Table(
            "Components by stratum",
            "Components of coverage by stratum",
            rows.filter(~IS_TOTAL),
            (Column("stratum", "Stratum"), *(Column(*e, WHOLE) for e in _COMPONENTS.items())),
            notes[:1],
            page_rows=DETAIL_ROWS,
            folded=True,
        )


def _design(effects: pl.DataFrame) -> Iterator[Block]:
    for effect in effects.filter(IS_TOTAL)["design_effect"].drop_nulls():
        yield (
            f"The design effect is {DECIMAL(effect)}: the variance of the survey’s match rate is "
            "that many times what a simple random sample of as many people would give. Clusters, "
            "unequal weights and reweighted movers raise it. The intervals allow for it."
        )
    yield Table(
        "Design effects",
        "Design effect by stratum",
        total_first(effects),
        (Column("stratum", "Stratum"), Column("design_effect", "Design effect", DECIMAL)),
        strong=IS_TOTAL,
        page_rows=DETAIL_ROWS if effects.height > 1 else 0,
        folded=True,
    )


def _movers(movers: pl.DataFrame) -> Table:
    return Table(
        "Movers",
        "The survey’s people by mover status",
        movers.with_columns(pl.col("status").str.replace("_", "-") + "s"),
        (
            Column("status", "Status"),
            Column("share", "Weighted share of the survey", PERCENT, bar=True),
            Column("match_rate", "Match rate", PERCENT),
        ),
        ("Movers whom the procedure does not match have no match rate.",),
    )


def _model(results: Results, study: Study) -> Iterator[Block]:
    rows = results.coverage.effects.with_columns(missed=1 - pl.col("match_rate"))
    yield (
        f"The chance of being in “{results.lists[0]}” was fitted to the survey by the model "
        f"“{results.total['model']}”. Each census record then stands for its own coverage factor, "
        "and every figure here is a sum of those factors."
    )
    curves: list[Figure] = []
    for (name,), curve in rows.filter("spline").group_by("covariate", maintain_order=True):
        points = curve.select(x=pl.col("level").cast(pl.Float64), y="missed")
        caption = f"The fitted share missed, by {name}."
        axes, specs = (str(name), "Share missed"), ("~f", "~%")
        curves.append(charts.lines(points, caption, axes, specs))
    if curves:
        yield tuple(curves)
    levels = rows.filter(~pl.col("spline"))
    shown = levels.filter(pl.col("covariate").ne_missing(study.estimation.area_effects)).height
    yield Table(
        "Coverage model",
        "The fitted share missed at each level",
        pl.concat([levels, rows.filter("spline")]),
        (
            Column("covariate", "Covariate"),
            Column("level", "Level"),
            Column("missed", "Share missed", PERCENT, bar=True),
        ),
        ("Each figure averages over the other covariates, as they are at that level.",),
        page_rows=min(shown, DETAIL_ROWS),
    )
