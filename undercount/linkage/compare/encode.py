"""Code the lists' values as integers, and describe each distinct value once."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from undercount.compiled import Array, spans
from undercount.cores import in_threads
from undercount.linkage.compare import levels
from undercount.linkage.compare.chances import chances
from undercount.linkage.compare.levels import EXACT
from undercount.linkage.compare.sketches import sketches
from undercount.linkage.compare.values import Values
from undercount.linkage.prepare.coding import CodedColumn
from undercount.linkage.prepare.names import MOST_CHARACTERS
from undercount.linkage.prepare.parts import FieldPart, field_parts
from undercount.linkage.prepare.scripts import scripts
from undercount.records import FieldKind

_KINDS = {
    "name": levels.NAME,
    "text": levels.TEXT,
    "code": levels.TEXT,
    "date": levels.DATE,
    "number": levels.NUMBER,
    "category": levels.CATEGORY,
}

# A rare name is taken to recur in a list at the rate of a quarter. A code may be 64 times rarer.
_RECURRING_NAMES, _LEAST_RECURRENCE = 0.25, 1 / 64
# A category is compared as a number if it has more values than this, nearly all numeric.
_MOST_CODES, _LEAST_NUMERIC = 4, 0.9
# Numbers are heaped on every fifth value if those hold this share, where a fifth is natural: a
# Whipple's index of 120. It takes a span of values and of records to see that.
_HEAPED, _LEAST_SPAN, _LEAST_HEAPED = 0.24, 20, 300
_IDEOGRAPHS = (0x3400, 0xA000), (0x20000, 0x40000)
_JOINED = ("kinds", "bits", "text", "sketch", "number", "rounded", "script", "u")
_SPAN = 2**16  # records or spellings in one piece of work


def encode(
    columns: Mapping[str, Sequence[CodedColumn]],
    fields: Mapping[str, FieldKind],
    threads: int | None,
    counted: Array | None = None,
) -> tuple[Array, Values]:
    """A code for each record of the lists and each column, or −1, and what the codes stand for.

    A column that is not a field is an area or a household, and is taken as a category. `counted`
    is how much each record counts towards the frequencies, if a person may have several.
    """
    ends = np.cumsum([0] + [len(each.codes) for each in next(iter(columns.values()))])
    size, lists = int(ends[-1]), [slice(start, stop) for start, stop in pairwise(ends)]

    def encode_field(name: str) -> list[tuple[Array, Values]]:
        return [
            _encode(each, counted, lists)
            for each in field_parts(name, fields.get(name), columns[name])
        ]

    by_field = list(in_threads(encode_field, columns, threads if size > 5000 else 1))
    widths = np.array([len(each) for each in by_field])
    source = np.repeat(np.cumsum(widths) - widths, widths)
    parts = [part for each in by_field for _, part in each]
    first = np.cumsum([0] + [len(part.number) for part in parts])
    codes = np.empty((size, len(parts)), np.int32)
    for span in spans(size, _SPAN):
        for field, column in enumerate(column[span] for each in by_field for column, _ in each):
            codes[span, field] = np.where(column < 0, -1, column + first[field])
    labels = tuple(part.fields[0] for part in parts)
    start = np.concatenate([[0]] + [np.diff(part.start) for part in parts])
    np.cumsum(start, out=start)
    # Each table's pieces are let go as it is joined, so that only one is ever held twice.
    pieces = {name: [getattr(part, name) for part in parts] for name in _JOINED}
    del by_field, parts
    joined = {name: np.concatenate(pieces.pop(name)) for name in _JOINED}
    return codes, Values(labels, source, first=first, start=start, **joined)


def _encode(part: FieldPart, counted: Array | None, lists: list[slice]) -> tuple[Array, Values]:
    codes, spellings = part.column.codes, part.column.spellings.to_series()
    counts = np.bincount(codes + 1, counted, len(spellings) + 1)[1:]
    kind, number = _kind_and_numbers(spellings, counts, part.kind)
    rounded = _heaped(number, counts) if kind == levels.NUMBER else np.zeros(len(number), bool)
    if spellings.dtype == pl.String:
        text, start = _letters(spellings)
        sketch = sketches(kind, text, start, number)
    else:  # households' numbers
        text, start = np.empty(0, np.uint8), np.zeros(len(spellings) + 1, np.int64)
        sketch = np.arange(1, len(spellings) + 1, dtype=np.uint64)
    u = chances(kind, counts, text, start, sketch, number, rounded, part.kind in ("name", "text"))
    if part.kind == "code":
        u[counts <= len(lists), EXACT] *= _recurrence(codes, counted, lists)
    bits = np.log2((float(counts.sum()) ** 2 or 1) / (float(counts @ counts) or 1))
    source, kinds, sizes = (np.array([each]) for each in (0, kind, bits))
    first = np.array([0, len(spellings)])
    script = scripts(spellings, counts) if kind <= levels.TEXT else np.zeros(len(number), np.uint8)
    return codes, Values(
        (part.label,), source, kinds, sizes, first, text, start, sketch, number, rounded, script, u
    )


def _recurrence(codes: Array, counted: Array | None, lists: list[slice]) -> float:
    """How readily a rare code recurs among different people, against a rare name, at most 1.

    By Good and Turing's rule, a value seen once recurs at the rate 2·N2/N1, where Nk values are
    seen k times in one list. That is next to nothing for an identity number.
    """
    rows = max(lists, key=lambda each: each.stop - each.start)
    people = np.bincount(codes[rows] + 1, None if counted is None else counted[rows])[1:].round()
    rate = (2 * np.count_nonzero(people > 1) + 1) / (np.count_nonzero(people == 1) + 1)
    return float(np.clip(rate / _RECURRING_NAMES, _LEAST_RECURRENCE, 1))


def _letters(spellings: pl.Series) -> tuple[Array, Array]:
    """The spellings end to end as bytes, and where each starts.

    An alphabet's letters stay distinct. In values as short as names, an ideograph says as much as
    a syllable, and becomes three letters: its remainders by three primes.
    """
    start = np.zeros(len(spellings) + 1, np.int64)
    np.cumsum(spellings.str.len_chars().to_numpy(), out=start[1:])
    if start[-1] > MOST_CHARACTERS * len(spellings):
        parts = (_code_points(spellings[span]) for span in spans(len(spellings), _SPAN))
        narrowed = (np.where(each < 128, each, 128 + each % 127).astype(np.uint8) for each in parts)
        return np.concatenate(list(narrowed)), start
    points = _code_points(spellings)
    wide = np.any([(low <= points) & (points < high) for low, high in _IDEOGRAPHS], axis=0)
    letters = 128 + points[:, None] % np.array([127, 113, 109], np.uint32)
    letters[points < 128, 0] = points[points < 128]
    used = wide[:, None] | (np.arange(3) == 0)
    return letters[used].astype(np.uint8), np.append(0, np.cumsum(used.sum(axis=1)))[start]


def _code_points(spellings: pl.Series) -> Array:
    return np.frombuffer(spellings.str.join("").item().encode("utf-32-le"), np.uint32)


def _heaped(number: Array, counts: Array) -> Array:
    """By value, whether it is one that ages, or years worked out from them, are rounded to."""
    whole = np.isfinite(number) & (number == np.round(number))
    ending = np.where(whole, number, 0) % 5
    shares = np.bincount(ending.astype(np.int64), counts * whole, 5) / max(counts.sum(), 1)
    # A narrow range, or one common value, is no heaping.
    spread = counts.sum() ** 2 >= _LEAST_SPAN * float(counts @ counts)
    heaped: Array = whole & (shares > _HEAPED)[ending.astype(np.int64)]
    return heaped if spread and counts.sum() >= _LEAST_HEAPED else np.zeros_like(heaped)


def _kind_and_numbers(
    spellings: pl.Series, counts: Array, declared: FieldKind | None
) -> tuple[int, Array]:
    if declared is None or declared in ("name", "text", "code"):
        return _KINDS[declared or "category"], np.full(len(spellings), np.nan)
    digits = spellings.str.replace_all("-", "", literal=True) if declared == "date" else spellings
    number = digits.cast(pl.Float64, strict=False).fill_null(np.nan).to_numpy(writable=True)
    numeric = (
        len(spellings) > _MOST_CODES
        and counts[np.isfinite(number)].sum() > _LEAST_NUMERIC * counts.sum()
    )
    return levels.NUMBER if numeric and declared == "category" else _KINDS[declared], number
