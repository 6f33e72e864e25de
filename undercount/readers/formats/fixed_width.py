"""Reading fixed-width text by its CSPro dictionary, as a row for each person."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import polars as pl

from undercount.errors import InputError
from undercount.frames import Frame, batches, by_batch, pack
from undercount.readers.formats.cspro import Dictionary, Item, RecordType
from undercount.readers.formats.encodings import guess_note, in_utf8
from undercount.readers.formats.labels import labelled
from undercount.readers.formats.typed import as_text
from undercount.readers.grid import from_cells, trimmed_columns
from undercount.readers.headers import Header, Sought
from undercount.readers.pieces import Pieces, unix_lines, whole_lines
from undercount.readers.table import TextTable, blanked
from undercount.readers.words import counted, fold, listing

_DELETED = "~"  # starts a line that CSPro has deleted
_NUMERIC = r"^([-+]?[\d.,]+|\*+)$"  # stars are a number too large for its place
_MISFITS = 0.01  # the share of records in which a keying error may put a letter in a number


def read_fixed_width(
    contents: Pieces, place: str, dictionary: Dictionary, encoding: str | None, sought: Sought
) -> TextTable:
    """The records of the type that has the columns sought, each with its household's items."""
    contents, guessed = in_utf8(contents, place, encoding)
    lines = pack(_lines(contents, dictionary))
    codes = [record.code if dictionary.type_length else "" for record in dictionary.records]
    types = lines["code"]
    kinds = [(r, lines.filter(types == c)) for r, c in zip(dictionary.records, codes, strict=True)]
    strange = lines["row"].filter(~types.is_in(codes)).to_list()
    del types
    person, own = max(kinds, key=lambda kind: _merit(kind[0], kind[1], sought))
    if not own.height:
        raise InputError(
            f"{place} has no record of the type that {dictionary.place} describes. Check that "
            "this is its `dictionary`."
        )
    rows, names, notes = own["row"], list[str](), list(guess_note(place, guessed))
    beside = [(r, others) for r, others in kinds if r.most == 1 and r is not person]

    def columns() -> Iterator[pl.Series]:
        for record, found in [(person, own), *beside]:
            items = person.ids + person.items if record is person else record.items
            places = None if record is person else _beside(own, found, record)
            numbers = rows if places is None else found["row"].gather(places)
            cuts = [(item, *cut) for item in items for cut in _cuts(item, sought)]
            wanted = {str(at): text for at, (_, _, text) in enumerate(cuts)}
            texts = pack(batch.select(**wanted) for batch in batches(found, ["line"]))
            for (item, name, _), text in zip(cuts, texts, strict=True):
                values = blanked(text, text == "")
                values = values if places is None else values.gather(places)
                notes.extend(_misfits(item, values, TextTable(place, own, numbers), dictionary))
                names.append(name)
                yield _meant(item, values)

    cells = trimmed_columns(columns())
    if strange:
        notes += (
            f"Left out {counted(len(strange), 'line')} of {place} ({listing(strange, 5)}), whose "
            f"record type is not in {dictionary.place}.",
        )
    table = from_cells(f"{place} (as {dictionary.place} describes it)", Header(names), cells, rows)
    return replace(
        table, notes=(*notes, *table.notes), unread=_undescribed(person, own, dictionary)
    )


def _lines(contents: Pieces, dictionary: Dictionary) -> Iterator[pl.DataFrame]:
    """Each `line` that is a record, with its `row` and the `code` of its type."""
    line, first = pl.col("line"), 1
    code = line.str.slice(max(dictionary.type_start - 1, 0), dictionary.type_length)
    for data in chain(whole_lines(contents()), [b""]):
        text = unix_lines(data).rstrip(b"\x1a").decode().split("\n")
        lines = pl.DataFrame({"line": text}).with_row_index("row", offset=first)
        first += len(text) - 1
        lines = lines.filter(line.str.strip_chars() != "", ~line.str.starts_with(_DELETED))
        yield lines.with_columns(code=code.str.strip_chars())


def _undescribed(record: RecordType, lines: Frame, dictionary: Dictionary) -> str:
    items = record.ids + record.items
    described = max((item.start - 1 + item.length * item.occurrences for item in items), default=0)
    longest = pl.col("line").str.strip_chars_end().str.len_chars().max().fill_null(0)
    length = max(batch.select(longest).item() for batch in batches(lines, ["line"]))
    if length <= described:
        return ""
    return (
        f" The dictionary has no item for positions {described + 1} to {length} of the records. If "
        f"the column lies there, add it to {dictionary.place}."
    )


def _merit(record: RecordType, lines: Frame, sought: Sought) -> tuple[bool, int, int, int]:
    """People are of a type that repeats, if any with the columns sought does."""
    hits = sought.hits([name for item in record.items for name in (item.name, item.label)])
    repeats = record.most > 1 and (hits > 0 or not sought.names)
    return repeats, hits, lines.height, len(record.items)


def _beside(people: Frame, others: Frame, record: RecordType) -> pl.Series:
    """For each person, which line of another type is in the same case: the nearest with its ids."""
    parts = [pl.col("line").str.slice(item.start - 1, item.length) for item in record.ids]
    case = pl.concat_str(pl.col("line").str.head(0), *parts).hash()
    ours, theirs = (
        lines.select("row").with_columns(
            case=by_batch(lines, lambda batch: batch.select(case).to_series(), ["line"])
        )
        for lines in (people, others)
    )
    return ours.join_asof(
        theirs.with_row_index("place"),
        on="row",
        by="case",
        strategy="backward" if theirs["row"].head(1).sum() < ours["row"][0] else "forward",
        check_sortedness=False,
    )["place"]


def _cuts(item: Item, sought: Sought) -> Iterator[tuple[str, pl.Expr]]:
    """The item's text, under its name, or under its label if the study calls it that."""
    wanted = {fold(name) for name in sought.names}
    name = item.label if fold(item.label) in wanted and fold(item.name) not in wanted else item.name
    for turn in range(item.occurrences):
        text = pl.col("line").str.slice(item.start - 1 + turn * item.length, item.length)
        yield name if item.occurrences == 1 else f"{name}({turn + 1})", text.str.strip_chars()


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
