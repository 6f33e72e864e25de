"""The Python API: frames in, frames out, with neither Prefect nor the gates."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import polars as pl

from undercount.coverage.domains.weights import record_kinds, record_weights
from undercount.coverage.measure import measure
from undercount.coverage.result import ESTIMATES, Coverage
from undercount.coverage.screening import screen_findings
from undercount.coverage.strata.stratify import Stratified
from undercount.errors import InputError
from undercount.estimators.analysis import analyse, analyse_linkage_free
from undercount.estimators.linkage_error.by_stratum import StepErrors
from undercount.estimators.rows import Row
from undercount.estimators.selection.ranking import Search
from undercount.linkage.clerical.fix import apply_decisions
from undercount.linkage.link import link_lists
from undercount.linkage.result import Linkage
from undercount.readers.formats.typed import as_text, from_frame
from undercount.records import FieldKind, Records
from undercount.rematch.duplicates import draw_duplicates
from undercount.rematch.result import VERDICTS, Rematch
from undercount.rematch.review.decisions import linkage_to_correct, read_decisions
from undercount.rematch.review.queue import queue_sheet
from undercount.rematch.sample import draw_sample
from undercount.rematch.sheet import disputed_sheet, duplicates_sheet, make_sheet
from undercount.rematch.verdicts import Answers, read_rematch
from undercount.results.folder import ResultsFolder
from undercount.results.links import entity_table, pair_table
from undercount.study.labels import personal_labels
from undercount.study.lists.ingest import reconcile, records_from_frame
from undercount.study.load import parse_study
from undercount.study.settings import Study
from undercount.study.tables.counts import counts_from_table
from undercount.study.tables.cross_tables import agreements_from_table

if TYPE_CHECKING:
    import pandas as pd

Frame: TypeAlias = "pl.DataFrame | pd.DataFrame"


class Result:
    """The population by stratum. The tables are exact: disclosure control applies in `write`."""

    def __init__(
        self,
        study: Study,
        lists: Sequence[Records],
        linkage: Linkage,
        rematch: Rematch | None,
        coverage: Coverage,
    ) -> None:
        self._lists, self._rematch = lists, rematch
        self._study, self._linkage, self._coverage = study, linkage, coverage
        self.estimates = coverage.estimates
        self.counts = coverage.counts
        self.error_rates = coverage.error_rates
        self.small_areas = coverage.small_areas
        self.domains = coverage.domains
        self.components = coverage.components
        self.verified = coverage.verified
        self.doubts = [finding.text for finding in coverage.findings if finding.doubt]

    @cached_property
    def disputed(self) -> pl.DataFrame:
        """The questions for a second look, like `rematch_sample`. They hold personal values."""
        first = self._rematch.first_look() if self._rematch else VERDICTS.to_frame()
        return disputed_sheet(self._study, self._lists, self._linkage, first)

    @cached_property
    def weights(self) -> pl.DataFrame:
        """Each first-list record's coverage factor: `record_id`, `weight`."""
        stratified = Stratified.of(self._study, self._lists, self._linkage)
        return record_weights(record_kinds(self._study, self._lists, stratified), self._coverage)

    def write(self, folder: str | PathLike[str]) -> None:
        """Write the report, the workbook and the CSV tables, none with a personal value."""
        from undercount.report.files import write_results

        ResultsFolder(Path(folder)).refuse_published()
        steps = {step.list_name: step.diagnostics for step in self._linkage.steps}
        provenance = {
            "Made with": f"the Python API of undercount {version('undercount')}",
            "Seed": str(self._study.seed),
        }
        write_results(Path(folder), self._study, self._coverage, steps, (), provenance)


class Linked:
    """Lists that `link` has linked. Its tables hold record ids or personal values."""

    def __init__(
        self,
        study: Study,
        lists: Sequence[Records],
        linkage: Linkage,
        decisions: Path | pl.DataFrame | None = None,
    ) -> None:
        self._study, self._lists = study, lists
        # Samples are drawn from the linkage before decisions, so that verdicts outlast them.
        self._undecided = self._linkage = linkage
        self._decisions = None if decisions is None else read_decisions(decisions, study, lists)
        if self._decisions is not None:
            self._linkage = apply_decisions(linkage, lists, study.fields, self._decisions)

    def decide(self, decisions: "Frame | str | PathLike[str]") -> "Linked":
        """The same lists under these clerical decisions, in place of any given before."""
        undecided = self._study, self._lists, self._undecided
        if isinstance(decisions, str | PathLike):
            return Linked(*undecided, Path(decisions))
        return Linked(*undecided, _polars(decisions, "decisions"))

    @cached_property
    def clerical_queue(self) -> pl.DataFrame:
        """Questions on the doubtful records, those that move the estimate most first."""
        return queue_sheet(self._study, self._lists, self._linkage)

    @cached_property
    def entities(self) -> pl.DataFrame:
        """A row for every record: `entity`, `list`, `record_id`, `stratum`."""
        return entity_table(self._lists, Stratified.of(self._study, self._lists, self._linkage))

    @cached_property
    def pairs(self) -> pl.DataFrame:
        """The scored pairs, with their probability and each field's evidence."""
        return pair_table(self._linkage).collect()

    @cached_property
    def rematch_sample(self) -> pl.DataFrame:
        """The questions for a reviewer, with `verdict` and `match_id` blank."""
        return make_sheet(self._study, self._lists, self._linkage, self._design)

    @cached_property
    def _design(self) -> pl.DataFrame:
        return draw_sample(self._undecided, self._study.rematch.size, self._study.seed)

    @cached_property
    def rematch_duplicates(self) -> pl.DataFrame:
        """Like `rematch_sample`: is each of these records' people in its own list twice?"""
        return duplicates_sheet(self._study, self._lists, self._undecided, self._duplicates_design)

    @cached_property
    def _duplicates_design(self) -> pl.DataFrame:
        size, seed = self._study.rematch.size, self._study.seed
        return draw_duplicates(self._undecided, self._lists, size, seed)

    def measure(
        self,
        verdicts: "Frame | str | PathLike[str] | None" = None,
        *,
        reconciled: "Frame | str | PathLike[str] | None" = None,
        duplicates: "Frame | str | PathLike[str] | None" = None,
    ) -> Result:
        """Estimate the population, corrected by whichever answers are given.

        They are those to `rematch_sample`, to a result's `disputed` and to `rematch_duplicates`.
        """
        named, rematch = self._study.rematch, None
        answers = (
            _answers(verdicts, named.path, "verdicts"),
            _answers(reconciled, named.reconciled, "reconciled"),
            _answers(duplicates, named.duplicates, "duplicates"),
        )
        if any(each is not None for each in answers):
            designs = self._design, self._duplicates_design
            rematch = read_rematch(self._study, self._lists, *designs, *answers)
        linkage = self._linkage
        if rematch is not None and self._decisions is not None:
            linkage = linkage_to_correct(
                self._undecided, linkage, self._lists, self._study.fields, self._decisions, rematch
            )
        coverage = measure(self._study, self._lists, linkage, rematch)
        coverage = screen_findings(coverage, self._study, self._lists)
        return Result(self._study, self._lists, linkage, rematch, coverage)


def link(
    frames: Mapping[str, Frame],
    fields: Mapping[str, FieldKind],
    *,
    lists: Mapping[str, Mapping[str, Any]] | None = None,
    **study: Any,
) -> Linked:
    """Link named lists, in their order. Coverage is that of the first.

    `fields` gives the kind of each column to compare. `lists` gives a list's own study keys, such
    as `{"pes": {"id": "record_id", "weight": "w"}}`. Any other argument is a key of the study
    file, such as `seed=2` or `strata={"by": ["sex"]}`.
    """
    lists = lists or {}
    if unknown := set(lists) - set(frames):
        raise InputError(f"`lists` names {min(unknown)!r}, which is not one of {list(frames)}.")
    sections = [{**lists.get(name, {}), "name": name} for name in frames]
    settings = parse_study({**study, "lists": sections, "fields": dict(fields)}, "link()")
    read = [
        records_from_frame(settings, index, _polars(frame, f"The list {name!r}"))
        for index, (name, frame) in enumerate(frames.items())
    ]
    records = reconcile(settings, read)
    if faults := personal_labels(settings, records):
        raise InputError("\n".join(faults.values()))
    linkage = link_lists(records, settings.fields, settings.linkage, settings.seed)
    for caution in [note for each in records for note in each.notes] + linkage.cautions():
        warnings.warn(caution, stacklevel=2)
    return Linked(settings, records, linkage, settings.linkage.decisions)


def estimate(
    counts: Frame,
    model: str = "auto",
    *,
    errors: Sequence[StepErrors] = (),
    search: Search = "two_way",
    estimators: Collection[str] = (),
    seed: int = 1,
    lists: Sequence[str] = (),
    by: Sequence[str] = (),
) -> pl.DataFrame:
    """Estimates from a table with a 0/1 column for each list and a `count`, or a row per person.

    `lists` and `by` name the columns of the lists and of the strata, where there is doubt.
    `errors` has an `ErrorRates`, `TwoWayRates` or `RematchTable` for each list after the first.
    `estimators` limits the rows beside the headline. The result has the columns of estimates.csv.
    """
    read = counts_from_table(from_frame("The count table", _polars(counts, "counts")), lists, by)
    analysis = analyse(read.tables, model, errors, search=search, only=estimators, seed=seed)
    for caution in [f"{note} {read.layout}" for note in read.notes] + [*analysis.warnings]:
        warnings.warn(caution, stacklevel=2)
    return _frame(analysis.rows)


def estimate_linkage_free(
    agreements: Frame, first: int, second: int, *, seed: int = 1
) -> pl.DataFrame:
    """Račinskij's estimate from two lists of these sizes, with no linkage.

    `agreements` has a 0/1 column for each field, and a `count` of all the pairs of records that
    agree on just those fields.
    """
    table = from_frame("The table of agreements", _polars(agreements, "agreements"))
    return _frame([analyse_linkage_free(agreements_from_table(table), first, second, seed)])


def _answers(
    given: "Frame | str | PathLike[str] | None", named: Path | None, what: str
) -> Answers | None:
    if given is None:
        return named
    return Path(given) if isinstance(given, str | PathLike) else _polars(given, what)


def _frame(rows: Sequence[Row]) -> pl.DataFrame:
    return pl.DataFrame([asdict(row) for row in rows], schema=ESTIMATES)


def _polars(frame: Frame, what: str) -> pl.DataFrame:
    if isinstance(frame, pl.DataFrame):
        return frame
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"{what} must be a pandas or polars DataFrame, not {type(frame).__name__}."
        )
    if frame.columns.astype(str).has_duplicates:
        raise InputError(f"{what} has two columns of the same name. Rename or drop one.")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    return pl.DataFrame([_column(frame[name]).alias(str(name)) for name in frame.columns])


def _column(values: "pd.Series[Any]") -> pl.Series:
    """A column of objects may mix numbers and text, which Arrow refuses."""
    if values.dtype == object:
        return as_text(values.where(values.notna(), None).tolist())
    return pl.from_pandas(values)
