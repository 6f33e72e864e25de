"""Disclosure control: every figure is suppressed, rounded or masked as its rule says."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import polars as pl

from undercount.checks import Check
from undercount.coverage.result import Coverage, Finding
from undercount.disclosure import rules
from undercount.disclosure.results import IS_TOTAL, Results
from undercount.disclosure.rounding import Bases, round_figures, round_table
from undercount.disclosure.rules import Measure, TableRule
from undercount.disclosure.suppression import WITHHELD, Suppressed, choose_suppressed
from undercount.disclosure.wording import masker, whole_percents
from undercount.estimators.table import TOTAL
from undercount.linkage.result import Diagnostics
from undercount.study.settings import DisclosureSettings, Study

# Each total that is not a plain sum is an equation in the suppressed strata's cells, and a few
# exact ones solve for them. Sharing those cells out otherwise moves a total by a person or two.
_COARSE = 10
_CONCERNS = "The details concern a withheld stratum."

Part = TypeVar("Part", Coverage, Diagnostics)


def control(results: Results, study: Study) -> Results:
    """The results as they may be published. Without `[disclosure]` they are unchanged."""
    settings = study.disclosure
    if not is_on(settings):
        return results
    if unknown := list(undeclared(results)):
        raise NotImplementedError(f"disclosure/rules.py has no rule for {', '.join(unknown)}")
    nothing: Suppressed = dict.fromkeys(("stratum", "area", "domain", "category"), ())
    hidden = choose_suppressed(results, settings.threshold) if settings.threshold else nothing
    treatment = _Treatment(study, hidden)
    steps = {} if treatment.hides_all else results.steps
    return Results(
        treatment.part(results.coverage, rules.COVERAGE),
        treatment.table(results.overlap, rules.OVERLAP),
        # A linkage is fitted to all strata at once, so its figures say nothing of any one.
        {n: _Treatment(study, nothing).part(step, rules.DIAGNOSTICS) for n, step in steps.items()},
        control_checks(results.checks, study),
    )


def undeclared(results: Results) -> Iterator[str]:
    """The fields and columns that have no rule."""
    parts: list[tuple[Any, Mapping[str, TableRule | Measure]]] = [
        (results.coverage, rules.COVERAGE),
        *((step, rules.DIAGNOSTICS) for step in results.steps.values()),
    ]
    for part, declared in parts:
        for name in (field.name for field in dataclasses.fields(part)):
            rule = declared.get(name)
            if rule is None:
                yield name
            elif isinstance(rule, TableRule):
                known = {*rule.columns, *(results.lists if name == "counts" else ())}
                yield from (f"{name}.{c}" for c in getattr(part, name).columns if c not in known)


def control_checks(checks: Sequence[Check], study: Study) -> tuple[Check, ...]:
    """The checks as they may be published: a detail may quote a count, so it loses its numbers."""
    if not is_on(study.disclosure):
        return tuple(checks)
    mask = masker(study)
    return tuple(replace(check, detail=mask(check.detail)) for check in checks)


def is_on(settings: DisclosureSettings) -> bool:
    return bool(settings.round_to or settings.threshold)


def describe(settings: DisclosureSettings) -> tuple[str, ...]:
    """What a reader must be told about the control that was applied."""
    rounding = (
        f"Counts are rounded to multiples of {settings.round_to} and rates are worked out from the "
        "rounded counts, so parts may not add up to totals."
    )
    withholding = (
        f"Strata, areas and domains with fewer than {settings.threshold} people are withheld, with "
        "others where subtraction would reveal them. Totals include them. Where a stratum is "
        "withheld, the totals' limits, the other totals and the overlap are rounded more."
    )
    applied = ((rounding, settings.round_to), (withholding, settings.threshold))
    return tuple(text for text, setting in applied if setting)


@dataclass(frozen=True)
class _Treatment:
    study: Study
    hidden: Suppressed

    @property
    def hides_all(self) -> bool:
        return TOTAL in self.hidden["stratum"]

    def part(self, part: Part, declared: Mapping[str, TableRule | Measure]) -> Part:
        base, changed = self.study.disclosure.round_to, dict[str, Any]()
        for field in dataclasses.fields(part):
            rule, value = declared[field.name], getattr(part, field.name)
            if isinstance(rule, TableRule):
                value = self.table(value, rule)
            elif rule is Measure.INTERNAL:
                value = value[:0]
            elif rule is Measure.TEXT:
                value = self._text(value, masker(self.study))
            elif base:
                value = round_figures(value, rule, base)
            changed[field.name] = value
        return replace(part, **changed)

    def table(self, frame: pl.DataFrame, rule: TableRule) -> pl.DataFrame:
        mask = masker(self.study)
        for name in (name for name, measure in rule.columns.items() if measure is Measure.TEXT):
            texts = {text: self._text(text, mask) for text in frame[name].drop_nulls().unique()}
            frame = frame.with_columns(pl.col(name).replace(texts))
        return self._suppressed(self._rounded(frame, rule), rule, frame)

    def _rounded(self, frame: pl.DataFrame, rule: TableRule) -> pl.DataFrame:
        """Beyond `round_to`, estimates that include suppressed people lose their last digits."""
        round_to = self.study.disclosure.round_to
        fine = round_to or 1
        coarse = math.ceil(_COARSE / fine) * fine
        bases = {
            "headline": Bases(round_to, fine, coarse),
            "other total": Bases(round_to, coarse, coarse),
            "plain": Bases(round_to, fine, fine),
        }
        total = pl.when(rule.headline).then(pl.lit("headline")).otherwise(pl.lit("other total"))
        about_all = IS_TOTAL if rule.unit == "stratum" else pl.lit(rule.unit is None)
        kind: Any = pl.when(about_all & bool(self.hidden["stratum"])).then(total)
        # An area's exact estimate is its people by stratum, times factors that are published.
        if round_to or rule.unit in ("area", "domain"):
            kind = kind.otherwise(pl.lit("plain"))
        marked = frame.with_row_index("@row").with_columns(kind.alias("@kind"))
        parts = [
            round_table(rows, rule, bases[name]) if name else rows
            for (name,), rows in marked.partition_by("@kind", as_dict=True).items()
        ]
        return pl.concat(parts).sort("@row").drop("@row", "@kind") if parts else frame

    def _suppressed(
        self, frame: pl.DataFrame, rule: TableRule, exact: pl.DataFrame
    ) -> pl.DataFrame:
        """An area, a domain and a stratum's headline keep their row, without its figures."""
        figures = [c for c in frame.columns if rule.columns.get(c) is not Measure.LABEL]
        if rule.unit is None:
            threshold = self.study.disclosure.threshold or 0
            small = rule.size is not None and exact.filter(rule.size < threshold).height > 0
            if self.hides_all and "records" in frame:  # the lists are still named
                return frame.with_columns(pl.when(False).then(pl.col(figures)))
            hides_people = any(self.hidden[unit] for unit in ("stratum", "area", "domain"))
            left_out = self.hides_all or small or (rule.revealing and hides_people)
            return frame.clear() if left_out else frame
        if rule.unit == "category":  # whose label may be a rare answer
            return frame.filter(~rules.CATEGORY.is_in(list(self.hidden["category"])))
        gone = pl.col(rule.unit).is_in(list(self.hidden[rule.unit]))
        if rule.unit != "stratum":
            return frame.with_columns(pl.when(~gone).then(pl.col(figures)))
        if "headline" not in frame:
            return frame.filter(~gone)
        return (
            frame.filter(~gone | pl.col("headline"))
            .with_columns(pl.when(~gone).then(pl.col("model", *figures)))
            .with_columns(
                status=pl.when(gone).then(pl.lit("no_estimate")).otherwise("status"),
                note=pl.when(gone).then(pl.lit(WITHHELD)).otherwise("note"),
            )
        )

    def _text(self, value: Any, mask: Callable[[str], str]) -> Any:
        """A sentence, a finding, or a tuple of either.

        A finding keeps its rates, unless they could be equations in a suppressed stratum's cells.
        """
        if isinstance(value, tuple):
            return tuple(self._text(each, mask) for each in value)
        if isinstance(value, Finding):
            text = self._text(value.text, masker(self.study, keep_rates=not self.hidden["stratum"]))
            rounded = self.study.disclosure.round_to
            return replace(value, text=whole_percents(text) if rounded else text)
        labels = (*self.hidden["stratum"], *self.hidden["domain"])
        if value and (self.hides_all or any(label in value for label in labels)):
            return _CONCERNS
        return value and mask(value)
