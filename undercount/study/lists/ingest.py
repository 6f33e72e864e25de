"""From a study's lists, as they were saved, to Records."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from undercount import records as col
from undercount.cores import in_threads
from undercount.errors import InputError
from undercount.frames import Frame, batches, pack, picked, take
from undercount.quoting import Screen, screened
from undercount.readers.formats.typed import from_frame
from undercount.readers.limits import MAX_STRATA
from undercount.readers.table import TextTable
from undercount.readers.values.dates import read_dates
from undercount.readers.values.numbers import read_numbers
from undercount.readers.words import counted, listing, toml_key
from undercount.records import FieldKind, Records
from undercount.study.lists.ages import with_birth_dates
from undercount.study.lists.cleaning import cleaned
from undercount.study.lists.codes import coded_apart, without_codes
from undercount.study.lists.codings import harmonise
from undercount.study.lists.columns import column_kinds, find_columns, section_using
from undercount.study.lists.design import read_roles
from undercount.study.lists.files import open_list
from undercount.study.lists.restarts import settle_restarts
from undercount.study.settings import ListSettings, Study
from undercount.tallies import hashed, is_repeated

_MOST_CODES = 20  # a covariate with more numbers is a quantity, as it is for a spline
_SEXES = 3  # with the unknown; a field with no more values may be what a file is sorted by


def read_lists(study: Study) -> tuple[Records, ...]:
    """Every list, coded alike, for callers that apply no gates."""
    lists = in_threads(partial(read_list, study), range(len(study.lists)), None)
    return reconcile(study, list(map(_with_sound_ids, lists)))


def read_list(study: Study, index: int, connection: str | None = None) -> Records:
    """One list from its file or its query. Faulty ids are left for the input gate to report."""
    settings = study.lists[index]
    if settings.query is not None:
        from undercount.study.lists.database import read_query

        return records_from_table(study, index, read_query(settings, connection))
    return records_from_table(study, index, open_list(study, index))


def records_from_frame(study: Study, index: int, frame: pl.DataFrame) -> Records:
    table = from_frame(f'The list "{study.lists[index].name}"', frame)
    return _with_sound_ids(records_from_table(study, index, table))


def reconcile(study: Study, lists: Sequence[Records]) -> tuple[Records, ...]:
    """The lists with one spelling for each category, area and source of strata."""
    for name in column_kinds(study):
        lacking = [records.name for records in lists if name not in records.frame.columns]
        needed = 2 if name in study.fields else int(section_using(study, name) != "")
        if len(lists) - len(lacking) < needed:
            section = section_using(study, name)
            raise InputError(
                f'{section} uses "{name}", but there is no such column in {listing(lacking)}. '
                f"Correct the name, or give each list that calls it something else "
                f'columns.{toml_key(name)} = "its name there".'
            )
    _limit_strata(study, lists)
    return tuple(harmonise(study, with_birth_dates(study, lists)))


def id_fault(records: Records) -> str | None:
    """What is wrong with a list's ids, and the remedy, if any is blank or repeated."""
    hashes = hashed(records.frame, col.ID)
    faulty, fault = hashes.is_null().arg_true(), "no id"
    if faulty.is_empty():
        likely = is_repeated(hashes).arg_true()
        faulty = likely.filter(take(records.frame, likely, [col.ID])[col.ID].is_duplicated())
        fault = "a repeated id"
    if faulty.is_empty():
        return None
    rows = (faulty + 1).to_list()
    return (
        f'The list "{records.name}" has {counted(len(rows), "record")} with {fault} (number '
        f"{listing(rows, 6)}, counting from the first record). Give every record a unique id, or "
        'name all the columns that make one, like id = ["area", "household", "line"], or remove '
        "`id` from the study file to use row numbers."
    )


def _with_sound_ids(records: Records) -> Records:
    if fault := id_fault(records):
        raise InputError(fault)
    return records


def records_from_table(study: Study, index: int, table: TextTable) -> Records:
    screen = Screen(lambda: [table.cells], spared=f"{study.model_dump_json()} {_places(table)}")
    with screened(screen):
        records = _records(study, index, table)
    return replace(records, notes=tuple(screen.each(records.notes)))


def _places(table: TextTable) -> str:
    """The names of the files and sheets, and what their readers said, which quotes no record."""
    return " ".join([table.place, *(part.place for part in table.parts), *table.notes])


def _records(study: Study, index: int, table: TextTable) -> Records:
    settings = study.lists[index]
    headings, notes = find_columns(study, index, table)
    if not table.cells.height:
        raise InputError(
            f'{table.place} has column names but no records, so the list "{settings.name}" is '
            "empty. Export it again, or take it out of the study."
        )
    kinds: dict[str, FieldKind] = {n: k for n, k in column_kinds(study).items() if n in headings}
    frame = cleaned(table, headings, kinds, settings)
    for name in {*study.estimation.covariates, *study.estimation.content} & kinds.keys():
        if section_using(study, name) == "[estimation]" and _is_quantity(frame[name]):
            kinds[name] = "number"
    short_years: tuple[str, ...] = ()
    for name, kind in kinds.items():
        if kind in ("number", "date", "category"):
            frame, remarks, short = _read_column(table, frame, name, kind, headings[name], settings)
            notes += remarks
            short_years += (name,) * short
    frame = read_roles(table, frame, headings, settings, study.estimation.movers)
    personal = [
        heading
        for name in study.fields.keys() & headings.keys()
        for heading in headings[name]
        if kinds[name] != "code" and (kinds[name] != "category" or frame[name].n_unique() <= _SEXES)
    ]
    frame, restarts = settle_restarts(table, frame, headings, personal)
    if col.ID not in headings:
        numbers = pl.int_range(1, frame.height + 1, eager=True).cast(pl.String).alias(col.ID)
        frame = picked(frame.with_columns(numbers), {n: n for n in (col.ID, *frame.columns)})
    if isinstance(frame, pl.DataFrame):  # a query's rows, which had to be unpacked for sorting
        frame = pack([frame])
    notes = table.notes + notes + restarts
    return Records(settings.name, frame, settings.unique, notes, short_years)


def _read_column(
    table: TextTable,
    frame: Frame,
    name: str,
    kind: FieldKind,
    headings: Sequence[str],
    settings: ListSettings,
) -> tuple[Frame, tuple[str, ...], bool]:
    """The frame with a column coded as its kind is, notes, and whether centuries were guessed."""
    values = typed = frame[name].alias(" + ".join(headings))
    notes: tuple[str, ...] = ()
    short_years = False
    if kind == "number":
        values = read_numbers(table, values, settings.decimal)
    elif kind == "date":
        dates = read_dates(table, values, settings.date_order, settings.calendar)
        values, notes, short_years = dates.values, dates.notes, dates.short_years
    values, codes = without_codes(table, values, name, kind)
    notes += codes + (coded_apart(table, values, name) if kind == "category" else ())
    if values is not typed:
        frame = frame.with_columns(values.alias(name))
    return frame, notes, short_years


def _is_quantity(values: pl.Series) -> bool:
    """Whether a column that no key gives a kind holds measurements, and not codes."""
    distinct = values.drop_nulls().unique()
    numeric = distinct.str.contains(r"^-?\d[\d.,]*$").sum() >= 0.9 * len(distinct)
    return numeric and len(distinct) > _MOST_CODES


def _limit_strata(study: Study, lists: Sequence[Records]) -> None:
    for records in lists:
        parts, sources = [], {}
        for name in study.strata.by:
            derived = study.strata.derived.get(name)
            source = derived.source if derived else name
            if source in records.frame.columns and not (derived and derived.breaks):
                sources[source] = source
                parts.append(
                    pl.col(source).str.slice(0, derived.prefix if derived else None).alias(name)
                )
        if not parts:
            continue
        each = (batch.select(parts).unique() for batch in batches(picked(records.frame, sources)))
        strata = pl.concat(each).drop_nulls().n_unique()
        if strata > MAX_STRATA:
            raise InputError(
                f'[strata] by = {list(study.strata.by)} cuts the list "{records.name}" into '
                f"{strata:,} strata or more, and the limit is {MAX_STRATA:,}. Use fewer columns, "
                "or group their values with `breaks` or `prefix`."
            )
