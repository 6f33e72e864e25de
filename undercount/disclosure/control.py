"""Disclosure control: withhold small strata and areas, round counts, and mask numbers in text."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import polars as pl

from undercount.checks import Check
from undercount.disclosure.results import Results
from undercount.disclosure.rounding import round_counts
from undercount.disclosure.suppression import withhold
from undercount.study.settings import DisclosureSettings, Study


def control(results: Results, study: Study) -> Results:
    """The results as they may be published. Without `[disclosure]` they are unchanged."""
    settings = study.disclosure
    if not is_on(settings):
        return results
    results = replace(results, checks=control_checks(results.checks, study))
    if settings.threshold:
        results = withhold(results, settings.threshold)
    if settings.round_to:
        results = round_counts(results, settings.round_to)
    mask = _masker(study)
    coverage = results.coverage
    notes = pl.Series([note and mask(note) for note in coverage.estimates["note"]], dtype=pl.String)
    return replace(
        results,
        coverage=replace(coverage, estimates=coverage.estimates.with_columns(note=notes)),
        steps={
            name: replace(step, weakness=step.weakness and mask(step.weakness))
            for name, step in results.steps.items()
        },
    )


def control_checks(checks: Sequence[Check], study: Study) -> tuple[Check, ...]:
    """The checks as they may be published: a detail may quote a count, so it loses its numbers."""
    if not is_on(study.disclosure):
        return tuple(checks)
    mask = _masker(study)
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
        f"Strata and areas with fewer than {settings.threshold} people are withheld, with others "
        "where subtraction would reveal them. Totals include them."
    )
    applied = ((rounding, settings.round_to), (withholding, settings.threshold))
    return tuple(text for text, setting in applied if setting)


def _masker(study: Study) -> Callable[[str], str]:
    """Replaces each number in a text by "#", save in names, strata's labels and "step 2"."""
    names = [*(entry.name for entry in study.lists), *study.fields]
    kept = [rf"(?<!\w){re.escape(name)}(?!\w)" for name in names if not name.isdigit()]
    kept += [rf"\b{re.escape(column)}=[^\s,]+" for column in study.strata.by]
    kept += [r"\b(?i:step|model|table) \d\b", r"\b95% (?=interval|limit)", r"[^\W\d]\w*"]
    pattern = re.compile(rf"(?P<kept>{'|'.join(kept)})|\d+(?:[.,]\d+)*(?:e[-+]?\d+)?")
    return lambda text: pattern.sub(lambda found: found["kept"] or "#", text)
