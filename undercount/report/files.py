"""The published files of a run."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from undercount.checks import Check
from undercount.coverage.result import Coverage
from undercount.disclosure.control import control
from undercount.disclosure.results import gather
from undercount.linkage.result import Diagnostics
from undercount.readers.files import write_csv
from undercount.report.compose import compose
from undercount.report.page import METHODOLOGY, render_methodology, render_page
from undercount.report.workbook import render_workbook
from undercount.study.settings import Study

_PEOPLE_DECIMALS, _RATE_DECIMALS = 4, 8


def write_results(
    folder: Path,
    study: Study,
    coverage: Coverage,
    steps: Mapping[str, Diagnostics],
    checks: Sequence[Check],
    provenance: Mapping[str, str],
) -> Coverage:
    """Apply disclosure control, then write the tables, the report and its methodology.

    `steps` is keyed by the list that each step linked. `provenance` says how to reproduce the run,
    and is shown as it is. Only the coverage that is returned may be shown elsewhere.
    """
    results = control(gather(coverage, steps, checks), study)
    coverage = results.coverage
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(_fixed(coverage.estimates, "undercount_rate"), folder / "estimates.csv")
    write_csv(_fixed(coverage.counts), folder / "counts.csv")
    rates = _fixed(coverage.error_rates, "estimate", "lower", "upper")
    write_csv(rates, folder / "error_rates.csv")
    if not coverage.small_areas.is_empty():
        write_csv(_fixed(coverage.small_areas), folder / "small_areas.csv")
    write_csv(_fixed(coverage.components), folder / "components.csv")
    if not coverage.domains.is_empty():
        write_csv(_fixed(coverage.domains, "undercount_rate"), folder / "domains.csv")
    if not coverage.content_error.is_empty():
        write_csv(_fixed(coverage.content_error), folder / "content_error.csv")
    report = compose(results, study, provenance)
    (folder / "report.html").write_bytes(render_page(report).encode())
    (folder / METHODOLOGY).write_bytes(render_methodology().encode())
    (folder / "report.xlsx").write_bytes(render_workbook(report))
    return coverage


def _fixed(frame: pl.DataFrame, *rates: str) -> pl.DataFrame:
    """Drops the last digits, which vary between machines, and the ".0" of whole counts."""
    for name in frame.select(pl.col(pl.Float64)).columns:
        figures = frame[name].round(_RATE_DECIMALS if name in rates else _PEOPLE_DECIMALS)
        figures = figures.set(figures == 0, 0.0)  # and not −0.0
        whole = name not in rates and ((figures % 1 == 0) & (figures.abs() < 2**53)).all()
        frame = frame.with_columns(figures.cast(pl.Int64) if whole else figures)
    return frame.with_columns(pl.col(pl.String).replace("", None))
