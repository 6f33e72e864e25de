"""From a study's lists, as they were saved, to Records."""

from collections.abc import Sequence

import polars as pl

from undercount import records as col
from undercount.errors import InputError
from undercount.readers.files import open_table
from undercount.readers.formats.typed import from_frame
from undercount.readers.limits import MAX_STRATA, MAX_VALUE_LENGTH
from undercount.readers.table import TextTable
from undercount.readers.values.dates import read_dates
from undercount.readers.values.missing import without_marks
from undercount.readers.values.numbers import read_numbers, recode
from undercount.readers.words import counted, listing, toml_key
from undercount.records import FieldKind, Records
from undercount.study.lists.codings import harmonise, spelling_key
from undercount.study.lists.columns import column_kinds, find_columns, joined, role_columns
from undercount.study.lists.design import read_design
from undercount.study.settings import Study


def read_lists(study: Study) -> tuple[Records, ...]:
    """Every list, coded alike, for callers that apply no gates."""
    lists = [_with_sound_ids(read_list(study, index)) for index in range(len(study.lists))]
    return reconcile(study, lists)


def read_list(study: Study, index: int, connection: str | None = None) -> Records:
    """One list from its file or its query. Faulty ids are left for the input gate to report."""
    settings = study.lists[index]
    if settings.query is not None:
        from undercount.study.lists.database import read_query

        return records_from_table(study, index, read_query(settings, connection))
    if settings.path is None:
        raise InputError(f'The list "{settings.name}" needs a `path` or a `query`.')
    expect = [heading for name in column_kinds(study) for heading in settings.headings(name)]
    table = open_table(
        settings.path,
        expect=[*expect, *role_columns(settings).values()],
        sheet=settings.sheet,
        encoding=settings.encoding,
    )
    return records_from_table(study, index, table)


def records_from_frame(study: Study, index: int, frame: pl.DataFrame) -> Records:
    table = from_frame(f'The list "{study.lists[index].name}"', frame)
    return _with_sound_ids(records_from_table(study, index, table))


def reconcile(study: Study, lists: Sequence[Records]) -> tuple[Records, ...]:
    """The lists with one spelling for each category, area and source of strata."""
    for name in column_kinds(study):
        lacking = [records.name for records in lists if name not in records.frame.columns]
        needed = 2 if name in study.fields else 1
        if len(lists) - len(lacking) < needed:
            section = "[fields]" if name in study.fields else "[strata]"
            raise InputError(
                f'{section} uses "{name}", but there is no such column in {listing(lacking)}. '
                f"Correct the name, or give each list that calls it something else "
                f'columns.{toml_key(name)} = "its name there".'
            )
    _limit_strata(study, lists)
    return tuple(harmonise(study, lists))


def id_fault(records: Records) -> str | None:
    """What is wrong with a list's ids, and the remedy, if any is blank or repeated."""
    ids = records.frame[col.ID]
    if ids.null_count():
        faulty, fault = ids.is_null(), "no id"
    elif ids.hash().n_unique() < len(ids) and ids.n_unique() < len(ids):
        faulty, fault = ids.is_duplicated(), "a repeated id"
    else:
        return None
    rows = (faulty.arg_true() + 1).to_list()
    return (
        f'The list "{records.name}" has {counted(len(rows), "record")} with {fault} (number '
        f"{listing(rows, 6)}, counting from the first record). Give every record a unique id, or "
        "remove `id` from the study file to use row numbers."
    )


def _with_sound_ids(records: Records) -> Records:
    if fault := id_fault(records):
        raise InputError(fault)
    return records


def records_from_table(study: Study, index: int, table: TextTable) -> Records:
    settings = study.lists[index]
    parts, notes = find_columns(study, index, table)
    sources = {name: " + ".join(headings) for name, headings in parts.items()}
    if table.frame.is_empty():
        raise InputError(
            f'{table.place} has column names but no records, so the list "{settings.name}" is '
            "empty. Export it again, or take it out of the study."
        )
    kinds: dict[str, FieldKind] = {n: k for n, k in column_kinds(study).items() if n in sources}
    frame = pl.DataFrame(
        {name: joined(table, headings, kinds.get(name, "code")) for name, headings in parts.items()}
    )
    _limit_length(table, frame, sources)
    for name, mapping in settings.values.items():
        if name in kinds:
            frame = frame.with_columns(_mapped(frame[name], mapping))
    roles: dict[str, FieldKind] = {
        name: "category" if name in (col.AREA, col.CLUSTER, col.DESIGN_STRATUM) else "code"
        for name in sources
        if name != col.ID
    }
    frame = without_marks(frame, roles | kinds, settings.missing)
    short_years: tuple[str, ...] = ()
    for name, kind in kinds.items():
        values = frame[name].alias(sources[name])
        if kind == "number":
            values = read_numbers(table, values, settings.decimal)
        elif kind == "date":
            values, short = read_dates(table, values, settings.date_order)
            short_years += (name,) * short
        frame = frame.with_columns(values.alias(name))
    frame = read_design(table, frame, sources, settings)
    if col.ID not in sources:
        numbers = pl.int_range(1, frame.height + 1, eager=True).cast(pl.String)
        frame = frame.insert_column(0, numbers.alias(col.ID))
    notes += tuple(
        f'{table.place}, column "{sources[name]}" has years of two digits, so their century was '
        "guessed and the very old may be misdated. Export four digits if you can."
        for name in short_years
    )
    return Records(settings.name, frame, settings.unique, table.notes + notes, short_years)


def _mapped(values: pl.Series, mapping: dict[str, str]) -> pl.Series:
    """Apply the study's own `values`, in any letter case. An empty target means missing."""
    targets = {spelling_key(old): new.strip() or None for old, new in mapping.items()}
    old = values.drop_nulls().unique()
    new = [targets.get(spelling_key(value), value) for value in old]
    return recode(values, old, pl.Series(new, dtype=pl.String))


def _limit_length(table: TextTable, frame: pl.DataFrame, sources: dict[str, str]) -> None:
    for values in frame:
        if not (values.str.len_bytes() > MAX_VALUE_LENGTH).any():
            continue
        long = values.str.len_chars() > MAX_VALUE_LENGTH
        if long.any():
            raise InputError(
                f'{table.place}, column "{sources[values.name]}", {table.where(long)}: a value is '
                f"longer than the limit of {MAX_VALUE_LENGTH:,} characters. Shorten it, or leave "
                "the column out of the study."
            )


def _limit_strata(study: Study, lists: Sequence[Records]) -> None:
    for records in lists:
        parts = []
        for name in study.strata.by:
            derived = study.strata.derived.get(name)
            source = derived.source if derived else name
            if source in records.frame.columns and not (derived and derived.breaks):
                parts.append(
                    pl.col(source).str.slice(0, derived.prefix if derived else None).alias(name)
                )
        strata = records.frame.select(parts).drop_nulls().n_unique() if parts else 1
        if strata > MAX_STRATA:
            raise InputError(
                f'[strata] by = {list(study.strata.by)} cuts the list "{records.name}" into '
                f"{strata:,} strata or more, and the limit is {MAX_STRATA:,}. Use fewer columns, "
                "or group their values with `breaks` or `prefix`."
            )
