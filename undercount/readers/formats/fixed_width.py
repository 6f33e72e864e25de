"""Reading fixed-width text by its CSPro dictionary, as a row for each person."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from undercount.errors import InputError
from undercount.readers.formats.cspro import Dictionary, Item, RecordType
from undercount.readers.formats.encodings import guess_note, to_utf8
from undercount.readers.formats.labels import labelled
from undercount.readers.formats.typed import as_text
from undercount.readers.grid import from_grid
from undercount.readers.headers import Header, Sought
from undercount.readers.table import TextTable, blanked
from undercount.readers.words import counted, fold, listing

_DELETED = "~"  # starts a line that CSPro has deleted
_NUMERIC = r"^([-+]?[\d.,]+|\*+)$"  # stars are a number too large for its place
_MISFITS = 0.01  # the share of records in which a keying error may put a letter in a number


def read_fixed_width(
    data: bytes, place: str, dictionary: Dictionary, encoding: str | None, sought: Sought
) -> TextTable:
    """The records of the type that has the columns sought, each with its household's items."""
    data, guessed = to_utf8(data, place, encoding)
    text = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").rstrip(b"\x1a").decode()
    del data
    lines = pl.DataFrame({"line": text.split("\n")}).with_row_index("row", offset=1)
    del text
    line = pl.col("line")
    code = line.str.slice(max(dictionary.type_start - 1, 0), dictionary.type_length)
    lines = lines.filter(line.str.strip_chars() != "", ~line.str.starts_with(_DELETED))
    lines = lines.with_columns(code=code.str.strip_chars())
    codes = [record.code if dictionary.type_length else "" for record in dictionary.records]
    kinds = [
        (r, lines.filter(code=code)) for r, code in zip(dictionary.records, codes, strict=True)
    ]
    person, own = max(kinds, key=lambda kind: _merit(kind[0], kind[1], sought))
    if own.is_empty():
        raise InputError(
            f"{place} has no record of the type that {dictionary.place} describes. Check that "
            "this is its `dictionary`."
        )
    sources = [(person.ids + person.items, own)]
    sources += [
        (r.items, _beside(own, others, r)) for r, others in kinds if r.most == 1 and r is not person
    ]
    names, columns, notes = [], [], guess_note(place, guessed)
    for items, found in sources:
        for item in items:
            for name, values in _cut(item, found["line"], sought):
                notes += _misfits(item, values, TextTable(place, found, found["row"]), dictionary)
                names.append(name)
                columns.append(_meant(item, values))
    if strange := lines.filter(~pl.col("code").is_in(codes))["row"].to_list():
        notes += (
            f"Left out {counted(len(strange), 'line')} of {place} ({listing(strange, 5)}), whose "
            f"record type is not in {dictionary.place}.",
        )
    table = from_grid(
        f"{place} (as {dictionary.place} describes it)", Header(names), columns, own["row"]
    )
    return replace(table, notes=notes + table.notes, unread=_undescribed(person, own, dictionary))


def _undescribed(record: RecordType, lines: pl.DataFrame, dictionary: Dictionary) -> str:
    items = record.ids + record.items
    described = max((item.start - 1 + item.length * item.occurrences for item in items), default=0)
    length = lines.select(pl.col("line").str.strip_chars_end().str.len_chars().max()).item()
    if length <= described:
        return ""
    return (
        f" The dictionary has no item for positions {described + 1} to {length} of the records. If "
        f"the column lies there, add it to {dictionary.place}."
    )


def _merit(record: RecordType, lines: pl.DataFrame, sought: Sought) -> tuple[bool, int, int, int]:
    """People are of a type that repeats, if any with the columns sought does."""
    hits = sought.hits([name for item in record.items for name in (item.name, item.label)])
    repeats = record.most > 1 and (hits > 0 or not sought.names)
    return repeats, hits, lines.height, len(record.items)


def _beside(people: pl.DataFrame, others: pl.DataFrame, record: RecordType) -> pl.DataFrame:
    """For each person, the line of another type in the same case: the nearest with its ids."""
    parts = [pl.col("line").str.slice(item.start - 1, item.length) for item in record.ids]
    case = pl.concat_str(pl.lit(""), *parts).alias("case")
    return people.select(case, at="row").join_asof(
        others.with_columns(case, at="row"),
        on="at",
        by="case",
        strategy="backward" if others["row"].head(1).sum() < people["row"][0] else "forward",
        check_sortedness=False,
    )


def _cut(item: Item, lines: pl.Series, sought: Sought) -> Iterator[tuple[str, pl.Series]]:
    """The item's text, under its name, or under its label if the study calls it that."""
    wanted = {fold(name) for name in sought.names}
    name = item.label if fold(item.label) in wanted and fold(item.name) not in wanted else item.name
    for turn in range(item.occurrences):
        values = lines.str.slice(item.start - 1 + turn * item.length, item.length).str.strip_chars()
        yield (
            name if item.occurrences == 1 else f"{name}({turn + 1})",
            blanked(values, values == ""),
        )


def _misfits(
    item: Item, values: pl.Series, lines: TextTable, dictionary: Dictionary
) -> tuple[str, ...]:
    """Letters in a number are the sign of columns that have slipped."""
    if not item.numeric or not (wrong := ~values.str.contains(_NUMERIC)).any():
        return ()
    message = (
        f"{lines.place}, {lines.where(wrong)}: there is no number where {dictionary.place} puts "
        f"{item.name}. Check that this is the file's `dictionary`, and that the file counts its "
        "positions in characters, not in bytes."
    )
    if wrong.sum() > max(1, _MISFITS * len(values)):
        raise InputError(message)
    return (message,)


def _meant(item: Item, values: pl.Series) -> pl.Series:
    if not item.implied_decimals:
        return labelled(values, item.labels)
    scaled = values.cast(pl.Int64, strict=False) / 10**item.implied_decimals
    return labelled(as_text(scaled).zip_with(scaled.is_not_null(), values), item.labels)
