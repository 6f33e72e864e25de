"""Which columns a study needs from a list, and where they are in its table."""

from collections.abc import Collection, Sequence

import polars as pl

from undercount.errors import InputError
from undercount.frames import by_batch, changed, picked
from undercount.readers.table import TextTable, blanked
from undercount.readers.values.missing import without_marks
from undercount.readers.values.numbers import recode
from undercount.readers.words import toml_key
from undercount.records import FieldKind
from undercount.study.lists.roles import role_headings
from undercount.study.settings import Study


def column_kinds(study: Study) -> dict[str, FieldKind]:
    """The fields, then the other columns used, with the kind that their use implies."""
    kinds = dict(study.fields)
    for name in study.groupings():
        derived = study.strata.derived.get(name)
        if derived and derived.breaks:
            years = all(1800 <= value <= 2200 for value in derived.breaks)
            kinds.setdefault(derived.source, "date" if years else "number")
        elif derived:
            kinds.setdefault(derived.source, "code")
        elif name in study.strata.by:
            kinds.setdefault(name, "category")
    if study.estimation.sex_ratios:
        kinds.setdefault("age", "number")
    return {name: kinds.get(name, "category") for name in study.columns_used()}


def _sources(study: Study, groupings: Sequence[str]) -> set[str]:
    derived = study.strata.derived
    return {derived[name].source if name in derived else name for name in groupings}


def section_using(study: Study, name: str) -> str:
    """The first section of the study file that needs this column, or "" if it only helps."""
    if name in study.fields:
        return "[fields]"
    if name in _sources(study, study.strata.by):
        return "[strata]"
    return "[estimation]" if name in _sources(study, study.estimation.names()) else ""


def find_columns(
    study: Study, index: int, table: TextTable
) -> tuple[dict[str, list[str]], tuple[str, ...]]:
    """The table's columns for each name in Records, and notes on those that it can do without."""
    settings = study.lists[index]
    sources: dict[str, list[str]] = {}
    notes: tuple[str, ...] = ()
    for role, headings in role_headings(settings).items():
        for name in headings:
            if (found := table.find(name)) is None:
                raise InputError(
                    f'{table.place} has no column "{name}", which the list "{settings.name}" gives '
                    f"as its `{role[1:]}`.{table.offer(name)} Correct that key in the study file."
                )
            sources.setdefault(role, []).append(found)
    for name in column_kinds(study):
        parts = {heading: table.find(heading) for heading in settings.headings(name)}
        own = next((heading for heading, found in parts.items() if found is None), None)
        if own is None and parts:
            sources[name] = [found for found in parts.values() if found]
        elif own:
            message = (
                f'{table.place} has no column "{own}".{table.offer(own)} If the list '
                f'"{settings.name}" calls it something else, give it '
                f'columns.{toml_key(name)} = "its name there".'
            )
            if name in settings.columns or (name in study.fields and len(study.lists) == 2):
                raise InputError(message)
            if section_using(study, name) in (
                "[fields]",
                "[strata]",
            ):  # others need only some lists
                notes += (f'{message} If it has none, say so with columns.{toml_key(name)} = "".',)
    if not any(name in sources for name in study.fields):
        name = next(iter(study.fields))
        raise InputError(
            f"{table.place} has none of the columns in [fields].{table.offer(name)} Name them for "
            f'the list "{settings.name}" with columns.{toml_key(name)} = "its name there".'
        )
    return sources, notes


def joined(
    table: TextTable, headings: Sequence[str], kind: FieldKind, missing: Collection[str] = ()
) -> pl.Series:
    """One column from several, such as a date from its year, month and day."""
    if len(headings) == 1:
        return table.cells[headings[0]]
    parts = picked(table.cells, {str(index): name for index, name in enumerate(headings)})
    parts = without_marks(parts, dict.fromkeys(parts.columns, kind), missing)
    for name in parts.columns if kind == "date" else ():
        parts = changed(parts, name, _with_unknowns)
    together = pl.concat_str(pl.all(), separator=" ", ignore_nulls=True)
    whole = by_batch(parts, lambda batch: batch.select(together).to_series())
    return blanked(whole, whole == "")


def _with_unknowns(part: pl.Series) -> pl.Series:
    """A part of a date, in which question marks keep the place of a missing value."""
    typed = part.drop_nulls().unique()
    text = typed.str.replace(r"[.,]0+$", "")
    years = part.str.contains(r"^\d{4}").sum() > part.count() / 2
    # Among whole years, 0 and 99 are no years; anywhere, a negative number is a code.
    unknown = text.str.contains(r"^(-\d+|0+|9?9[789]|88)$" if years else r"^(-\d+|9{2,}[789])$")
    return recode(part, typed, blanked(text, unknown)).fill_null("????" if years else "??")
