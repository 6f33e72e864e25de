"""Codes that would pass for values: those for "don't know", and those of one part of a list."""

import polars as pl

from undercount.readers.table import TextTable, blanked
from undercount.readers.values.dates import AGE
from undercount.readers.values.heaps import Heaps, find_date_heaps, find_heaps, find_stray_codes
from undercount.readers.words import counted, listing, toml_key
from undercount.records import FieldKind

_OUTCOMES = (
    "They lie far from all the others, and were taken to be missing",
    'They were kept. If that is a code for "don\'t know", they are wrong',
)
_MOSTLY = 0.9  # of a part's values, that show whether it is in numbers or in words
_PARTS_NAMED = 3


def without_codes(
    table: TextTable, values: pl.Series, name: str, kind: FieldKind
) -> tuple[pl.Series, tuple[str, ...]]:
    """Blank the codes for "don't know" that can be nothing else, and warn of those that can."""
    found: list[tuple[str, Heaps]] = []  # with what leads each code in the column
    if kind == "number":
        found = [("", find_heaps(values))]
    elif kind == "category":
        found = [("", find_stray_codes(values))]
    elif kind == "date":
        ages = values.filter(values.str.starts_with(AGE)).str.strip_prefix(AGE)
        found = [(AGE, find_heaps(ages)), ("", find_date_heaps(values))]
    notes = []
    for prefix, heaps in found:
        for codes, outcome in zip(heaps, _OUTCOMES, strict=True):
            if not codes:
                continue
            blanks = ", ".join(f'{code} = ""' for code in codes)
            spelling = ", with each date as the file spells it" * (kind == "date" and not prefix)
            records = int(values.is_in([prefix + code for code in codes]).sum())
            notes.append(
                f'{table.place}, column "{values.name}" has a heap of {counted(records, "value")} '
                f"at {listing(codes)}. {outcome}. To say that they are missing, give the list "
                f"values.{toml_key(name)} = {{ {blanks} }}{spelling}."
            )
    impossible = [prefix + code for prefix, heaps in found for code in heaps.impossible]
    return blanked(values, values.is_in(impossible)), tuple(notes)


def coded_apart(table: TextTable, values: pl.Series, name: str) -> tuple[str, ...]:
    """A warning if some parts of a list have a category in numbers, and others in words."""
    numbers, words = [], []
    for part, own in table.split(values):
        if own.drop_nulls().n_unique() > 1:
            numbered = int(own.str.contains(r"^\d+$").sum()) / own.count()
            numbers += [part.place] * (numbered >= _MOSTLY)
            words += [part.place] * (numbered <= 1 - _MOSTLY)
    if not (numbers and words):
        return ()
    return (
        f'The column "{values.name}" is in numbers in {listing(numbers, _PARTS_NAMED)}, and in '
        f"words in {listing(words, _PARTS_NAMED)}. If they mean the same, give the list "
        f'values.{toml_key(name)} = {{ "each number" = "its word", ... }}.',
    )
