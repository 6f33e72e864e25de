"""From a study's lists, as they were saved, to Records."""

from collections.abc import Collection, Sequence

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
from undercount.study.lists.columns import column_kinds, find_columns, joined, section_using
from undercount.study.lists.design import read_roles
from undercount.study.lists.roles import ROLES, Role, role_headings
from undercount.study.settings import ListSettings, Study

_MOST_CODES = 20  # a covariate with more numbers is a quantity, as it is for a spline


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
        expect=[*expect, *(name for names in role_headings(settings).values() for name in names)],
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
            section = section_using(study, name)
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
    frame, roles = _cleaned(table, parts, kinds, settings)
    for name in {*study.estimation.covariates, *study.estimation.content} & kinds.keys():
        if section_using(study, name) == "[estimation]" and _is_quantity(frame[name]):
            kinds[name] = "number"
    short_years: tuple[str, ...] = ()
    for name, kind in kinds.items():
        values = frame[name].alias(sources[name])
        if kind == "number":
            values = read_numbers(table, values, settings.decimal)
        elif kind == "date":
            values, short = read_dates(table, values, settings.date_order)
            short_years += (name,) * short
        frame = frame.with_columns(values.alias(name))
    frame = pl.DataFrame([*read_roles(table, roles, settings), *frame])
    if col.ID not in sources:
        numbers = pl.int_range(1, frame.height + 1, eager=True).cast(pl.String)
        frame = frame.insert_column(0, numbers.alias(col.ID))
    notes += tuple(
        f'{table.place}, column "{sources[name]}" has years of two digits, so their century was '
        "guessed and the very old may be misdated. Export four digits if you can."
        for name in short_years
    )
    return Records(settings.name, frame, settings.unique, table.notes + notes, short_years)


def _cleaned(
    table: TextTable,
    parts: dict[str, list[str]],
    kinds: dict[str, FieldKind],
    settings: ListSettings,
) -> tuple[pl.DataFrame, dict[str, list[pl.Series]]]:
    """The columns used and the parts of each role, after the list's `values` and `missing`."""
    columns = {name: joined(table, parts[name], kind) for name, kind in kinds.items()}
    sources = {name: " + ".join(parts[name]) for name in kinds}
    maps = {name: settings.values.get(name, {}) for name in kinds}
    marked = dict(kinds)
    roles = [role for role in ROLES if role.column in parts]
    for role in roles:
        for at, heading in enumerate(parts[role.column]):
            name = f"{role.column} {at}"
            columns[name], sources[name] = table.frame[heading], heading
            maps[name] = _meanings(role, at, settings, kinds)
            if role.form != "id":
                marked[name] = "category" if role.across_lists else "code"
    frame = pl.DataFrame(columns)
    _limit_length(table, frame, sources)
    frame = frame.with_columns(_mapped(frame[name], maps[name]) for name in maps if maps[name])
    frame = without_marks(frame, marked, settings.missing)
    return frame.select(*kinds), {
        role.column: [
            frame[f"{role.column} {at}"].alias(heading)
            for at, heading in enumerate(parts[role.column])
        ]
        for role in roles
    }


def _meanings(role: Role, at: int, settings: ListSettings, used: Collection[str]) -> dict[str, str]:
    """The list's `values` for one column of a role, under the role's key or the column's name."""
    name = [name for name in role.names(settings) for _ in settings.headings(name) or [name]][at]
    # An area that is also a field is recoded as a field alone, so that it still fits the clusters.
    keys = [k for k in (role.key, name) if k not in used or role.form in ("flag", "mover")]
    return next((settings.values[key] for key in keys if key in settings.values), {})


def _is_quantity(values: pl.Series) -> bool:
    """Whether a column that no key gives a kind holds measurements, and not codes."""
    distinct = values.drop_nulls().unique()
    numeric = distinct.str.contains(r"^-?\d[\d.,]*$").sum() >= 0.9 * len(distinct)
    return numeric and len(distinct) > _MOST_CODES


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
