"""How well the lists were linked: error rates, then the fit of each step."""

from collections.abc import Iterator

import polars as pl

from undercount.disclosure.results import IS_TOTAL, Results
from undercount.linkage.result import Diagnostics
from undercount.report import charts
from undercount.report.content import DETAIL_ROWS, Block, Column, Figure, Section, Table
from undercount.report.formats import DECIMAL, PERCENT, PROBABILITY, RATE, SIGNED, WHOLE, YES_NO


def quality(results: Results) -> Section:
    blocks: list[Block] = [*_error_rates(results)]
    if results.steps:
        blocks += [_fits(results), tuple(_histograms(results)), *_histograms_and_history(results)]
    for number, (name, step) in enumerate(results.steps.items(), start=1):
        blocks += [_levels(number, name, step), *_classes(number, name, step)]
    return Section("Linkage quality", tuple(blocks))


def _error_rates(results: Results) -> Iterator[Block]:
    rows = results.coverage.error_rates.with_columns(pl.col("rate").str.replace("_", " "))
    if rows.is_empty():
        return
    yield "Each list after the first is linked, in turn, to the people of the lists before it. " + (
        "A sample of its records was then matched afresh, which measures the errors."
        if results.coverage.verified
        else "These error rates are the linkage model’s opinion of itself, and may be too low."
    )
    figures = (
        Column("rate", "Error"),
        Column("estimate", "Rate", RATE),
        Column("lower", "95% interval", RATE, upper="upper"),
        Column("source", "Source"),
        Column("checked", "Verdicts", WHOLE),
    )
    note = (
        "Missed links are a share of the true matches. False links are a share of the list’s "
        "people who have no true match."
    )
    linked = Column("list", "List linked")
    yield Table("Error rates", "Linkage errors", rows.filter(IS_TOTAL), (linked, *figures), (note,))
    yield Table(
        "Error rates by stratum",
        "Linkage errors by stratum",
        rows.filter(~IS_TOTAL),
        (Column("stratum", "Stratum"), linked, *figures),
        (note, "A stratum with few verdicts is drawn towards the overall rate."),
        page_rows=DETAIL_ROWS,
        folded=True,
    )


def _fits(results: Results) -> Table:
    rows = pl.DataFrame(
        {
            "list": name,
            "candidates": step.candidates,
            "loss": step.blocking_loss,
            "matches": step.history[-1] if step.history else None,
            "converged": step.converged,
            "iterations": len(step.history),
            "last": step.history[-1] - step.history[-2] if len(step.history) > 1 else None,
            "keys": _keys(step),
        }
        for name, step in results.steps.items()
    )
    return Table(
        "Linkage steps",
        "Blocking and convergence",
        rows,
        (
            Column("list", "List linked"),
            Column("candidates", "Pairs compared", WHOLE),
            Column("loss", "Matches lost in blocking", RATE),
            Column("matches", "Expected matches", WHOLE),
            Column("converged", "Converged", YES_NO),
            Column("iterations", "Iterations", WHOLE),
            Column("last", "Last change in matches", SIGNED),
        ),
        remark="keys",
    )


def _keys(step: Diagnostics) -> str:
    return f"Blocking keys: {'; '.join(dict.fromkeys(step.keys))}." if step.keys else ""


def _histograms(results: Results) -> Iterator[Figure]:
    for name, step in results.steps.items():
        if step.weights["pairs"].sum():
            yield charts.weight_histogram(
                step.weights,
                f"“{name}”: pairs compared (pale) and the expected matches among them (solid). "
                "The fewer pairs near zero, the clearer the linkage.",
            )


def _histograms_and_history(results: Results) -> Iterator[Table]:
    """The figures behind the charts and the word "converged", for the workbook."""
    steps = results.steps.items()
    linked = Column("list", "List linked")
    yield Table(
        "Weights",
        "Distribution of linkage weights",
        pl.concat(step.weights.with_columns(list=pl.lit(name)) for name, step in steps),
        (
            linked,
            Column("weight", "Weight from", DECIMAL),
            Column("pairs", "Pairs", WHOLE),
            Column("matches", "Expected matches", DECIMAL),
        ),
        ("A pair’s weight is the log2 odds that it is a match, before the one-to-one rule.",),
        page_rows=0,
    )
    history = [(name, *turn) for name, step in steps for turn in enumerate(step.history, start=1)]
    yield Table(
        "Convergence",
        "Expected matches after each iteration",
        pl.DataFrame(history, {"list": str, "iteration": int, "matches": float}, orient="row"),
        (linked, Column("iteration", "Iteration", WHOLE), Column("matches", "Matches", DECIMAL)),
        page_rows=0,
    )


def _levels(number: int, name: str, step: Diagnostics) -> Table:
    m, u = pl.col("m"), pl.col("u")
    return Table(
        f"Step {number} m and u",
        f"Linking “{name}”: m and u by level of agreement",
        step.levels.with_columns(evidence=pl.when(m > 0, u > 0).then((m / u).log(2))),
        (
            Column("field", "Field"),
            Column("level", "Level"),
            Column("m", "m", PROBABILITY),
            Column("u", "u", PROBABILITY),
            Column("evidence", "Evidence, log2(m/u)", SIGNED),
        ),
        (
            "m is the chance of this level between two records of one person, and u between "
            "strangers. u is an average: agreement on a rare value counts for more.",
        ),
        folded=True,
    )


def _classes(number: int, name: str, step: Diagnostics) -> Iterator[Table]:
    """A column for each class, since fields outnumber classes."""
    if step.classes.is_empty():
        return
    rows = step.classes.select("field").unique(maintain_order=True)
    columns = [Column("field", "Field")]
    shares: dict[str, list[str]] = {}
    for (label, match), members in step.classes.group_by("class", "match", maintain_order=True):
        source = f"class {len(columns)}"
        shared = members.select("field", pl.col("shared").alias(source))
        rows = rows.join(shared, on="field", how="left", maintain_order="left")
        columns.append(Column(source, label, PERCENT))
        among = shares.setdefault("matches" if match else "non-matches", [])
        among.append(f"{label} {RATE(members['prior'][0])}")
    notes = [
        "The chance that a pair of each class has the field in common, typing errors aside.",
        *(f"Classes of {pairs}: {', '.join(parts)}." for pairs, parts in shares.items()),
    ]
    if step.household_fields:
        notes.append(f"People who live together tend to share: {', '.join(step.household_fields)}.")
    title = f"Linking “{name}”: latent classes of pairs"
    yield Table(f"Step {number} classes", title, rows, tuple(columns), tuple(notes), folded=True)
