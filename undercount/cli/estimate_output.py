"""What `undercount estimate` prints."""

import json
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, astuple
from functools import reduce
from operator import add

import numpy as np

from undercount.cli.terminal import number, percent, print_table, say, show
from undercount.estimators.analysis import Analysis
from undercount.estimators.linkage_error.by_stratum import StepErrors
from undercount.estimators.loglinear.fit import goodness_of_fit
from undercount.estimators.loglinear.model import Model
from undercount.estimators.posterior import Posterior
from undercount.estimators.progress import Progress
from undercount.estimators.rates import RematchTable, TwoWayRates
from undercount.estimators.rows import Row
from undercount.estimators.selection.ranking import Ranking
from undercount.estimators.table import TOTAL, CountTable

_MODELS_SHOWN = 10
_PATIENCE = 3  # seconds before the first line of progress, and between lines
_FIGURES = ["estimate", "se", "95% interval", "missed"]
_STATUS = {"ok": "", "boundary": "On the boundary.", "no_estimate": "No estimate."}
_FIT = ["estimate", "G²", "X²", "df", "AIC", "BIC"]


@contextmanager
def progress_when_slow() -> Iterator[Progress]:
    """Say every few seconds what is being done, so that a quick table prints nothing."""
    now, start, finished = ["Estimating"], time.monotonic(), threading.Event()

    def note(what: str, done: int, total: int) -> None:
        now[0] = f"{what} ({done:,} of {total:,} done)" if total > 1 else what

    def report() -> None:
        while not finished.wait(_PATIENCE):
            say(f"[{time.monotonic() - start:5.1f} s] {now[0]}")

    reporter = threading.Thread(target=report)
    reporter.start()
    try:
        yield note
    finally:
        finished.set()
        reporter.join()


def print_json(rows: Sequence[Row]) -> None:
    print(json.dumps([asdict(row) for row in rows], indent=2, allow_nan=False))


def print_analysis(analysis: Analysis, errors: Sequence[StepErrors], layout: str) -> None:
    lists = analysis.model.lists
    print_estimates(analysis.rows, f'The list "{lists[0]}"', layout)
    if errors:
        _print_rates(lists, errors)
    if analysis.posterior and len(analysis.posterior.models) > 1:
        _print_weights(analysis.posterior, analysis.tables)
    if analysis.ranking and analysis.ranking.models:
        _print_ranking(analysis.ranking, analysis.tables, corrected=bool(errors))


def print_estimates(rows: Sequence[Row], first_list: str, layout: str = "") -> None:
    """The answer in words, each stratum's headline, and every estimator's total."""
    headline = rows[0]
    if headline.estimate is None:
        under = f" under the model {headline.model}" if headline.model else ""
        show(f"There is no estimate{under}. {headline.note}")
    else:
        show(f"Population: {number(headline.estimate)} (95% interval {_interval(headline)}).")
        show(
            f"{first_list} holds {number(headline.counted)}, and missed "
            f"{number(headline.undercount)} ({percent(headline.undercount_rate)})."
        )
        show(_method(headline))
    if layout:
        show(layout)
    notes: dict[str, int] = {}

    def mark(row: Row) -> str:
        other = row.model not in (headline.model, row.estimator, "")
        parts = [f"The model is {row.model}." * other, _STATUS[row.status], row.note]
        note = " ".join(filter(None, parts))
        return f"[{notes.setdefault(note, len(notes) + 1)}]" if note else ""

    if strata := [row for row in rows if row.headline and row.stratum != TOTAL]:
        show()
        cells = [[row.stratum, number(row.counted), *_figures(row), mark(row)] for row in strata]
        figures = ["counted", *_FIGURES]
        print_table(["stratum", *figures, "note"], cells, title="By stratum", right=figures)
    show()
    totals = [row for row in rows if row.stratum == TOTAL]
    cells = [[row.estimator, *_figures(row), mark(row)] for row in totals]
    title = "The total by each estimator" if len(totals) > 1 else None
    print_table(["estimator", *_FIGURES, "note"], cells, title=title, right=_FIGURES)
    if notes:
        show()
    for note, index in notes.items():
        show(f"[{index}] {note}")


def _method(headline: Row) -> str:
    text = f"Estimator: {headline.estimator}"
    if headline.estimator.endswith("_average"):
        text += f", in which the heaviest model is {headline.model}"
    elif headline.model:
        text += f", with the model {headline.model}"
    if headline.estimator.endswith("_auto"):
        text += ", chosen by AIC. The interval includes that choice"
    if headline.estimator.startswith("sequential"):
        return f"{text}. Linkage error is corrected for, and is in the interval."
    return f"{text}. The linkage is taken as perfect." if headline.model else f"{text}."


def _interval(row: Row) -> str:
    if row.lower is None:
        return "–"
    if row.upper is None:
        return f"{number(row.lower)} or more"
    return f"{number(row.lower)} to {number(row.upper)}"


def _figures(row: Row) -> list[str]:
    return [
        number(row.estimate, 1),
        number(row.se, 1),
        _interval(row),
        percent(row.undercount_rate),
    ]


def _print_rates(lists: Sequence[str], errors: Sequence[StepErrors]) -> None:
    false = "two-way false link rate" if isinstance(errors[0], TwoWayRates) else "false link rate"
    rows = []
    for name, step in zip(lists[1:], errors, strict=True):
        rates = step.rates() if isinstance(step, RematchTable) else step
        source = "rematch" if isinstance(step, RematchTable) else "given, taken as known"
        rows.append([name, *(percent(rate, 3) for rate in astuple(rates)[:2]), source])
    show()
    figures = ["missed link rate", false]
    print_table(["incoming list", *figures, "source"], rows, title="Error rates", right=figures)


def _print_weights(posterior: Posterior, tables: Sequence[CountTable]) -> None:
    sizes = sum(table.seen for table in tables) + posterior.unseen.sum(axis=1)
    rows = [
        [model.text, number(size if np.isfinite(size) else None, 1), percent(weight)]
        for model, size, weight in zip(posterior.models, sizes, posterior.weights, strict=True)
    ]
    show()
    title, figures = "The heaviest models of the average", ["estimate", "weight"]
    print_table(["model", *figures], rows[:_MODELS_SHOWN], title=title, right=figures)


def _print_ranking(ranking: Ranking, tables: Sequence[CountTable], *, corrected: bool) -> None:
    sizes = sum(table.seen for table in tables) + ranking.unseen.sum(axis=1)
    rows = [
        _fit(model, float(size), tables)
        for model, size in zip(ranking.models[:_MODELS_SHOWN], sizes, strict=False)
    ]
    show()
    best = f"best {len(rows)} of the " if len(rows) < len(sizes) else ""
    title = f"The {best}{len(sizes):,} log-linear models that have an estimate, by AIC"
    title += ", on the corrected counts" * corrected
    print_table(["model", *_FIT], rows, title=title, right=_FIT)


def _fit(model: Model, size: float, tables: Sequence[CountTable]) -> list[str]:
    g2, x2, df, aic, bic = astuple(reduce(add, (goodness_of_fit(t, model) for t in tables)))
    total = number(size if np.isfinite(size) else None, 1)
    statistics = [number(g2, 2), number(x2, 2), number(df), number(aic, 2), number(bic, 2)]
    return [model.text, total, *statistics]
