"""Each field's distinct values, coded as integers, with the chance of each level from each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from undercount.compiled import Array, in_threads, kernel, prefetch
from undercount.linkage.compare import levels
from undercount.linkage.compare.levels import (
    DATE,
    EXACT,
    LEVEL_COUNT,
    MISSING,
    OTHER,
    level_of,
    rarity_of,
)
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

# A pair's own records are no sign that strangers have their value, so most of the two is taken
# from its count. Without this, agreeing on a value that nobody else has counts for too little.
_OWN_RECORDS, _LEAST_COUNT = 1.5, 0.2
# That count, a half in two lists, is a rate of a quarter in one. A code may be 64 times rarer.
_RECURRING_NAMES, _LEAST_RECURRENCE = 0.25, 1 / 64
# A category is compared as a number if it has more values than this, nearly all numeric.
_MOST_CODES, _LEAST_NUMERIC = 4, 0.9
# Numbers are heaped on every fifth value if those hold this share, where a fifth is natural: a
# Whipple's index of 120. It takes a span of values and of records to see that.
_HEAPED, _LEAST_SPAN, _LEAST_HEAPED = 0.24, 20, 300
# Comparisons spent on each field's u: so many for each record, within these bounds.
_PROBING, _LEAST_PROBING, _MOST_PROBING, _LEAST_PROBES = 40, 4000, 3_000_000, 24
_RUN, _RING = 7, 48  # bits in the sketch of a number: so it is like those within 6 of it
_IDEOGRAPHS = (0x3400, 0xA000), (0x20000, 0x40000)


@dataclass(frozen=True)
class Values:
    """Codes run on from one field to the next, and follow alphabetical order within a field.

    A field here is a part of one in the study: its whole, a place in a name or a part of a date.
    """

    fields: tuple[str, ...]
    source: Array  # by field, the first part of the same field of the study
    kinds: Array  # by field, how it is compared
    bits: Array  # by field, −log2 of the chance that two records agree on it
    first: Array  # by field, its first code; then the number of codes
    text: Array  # all spellings end to end, a byte for a letter
    start: Array  # by code, where its spelling starts; then the end of the text
    sketch: Array  # by code, a bit for each pair of neighbouring letters, or each near number
    number: Array  # by code, or NaN
    rounded: Array  # by code, whether numbers are heaped on it
    script: Array  # by code, that of its first letter; 0 unless the field mixes scripts
    u: Array  # by code and level, the share of the field's records at that level from the value

    def parts(self) -> list[slice]:
        """The fields that make up each field of the study."""
        starts = [*np.unique(self.source).tolist(), len(self.source)]
        return [slice(start, stop) for start, stop in pairwise(starts)]

    def divided(self, kind: int) -> list[slice]:
        """Those of one kind that are in several parts."""
        return [p for p in self.parts() if self.kinds[p.start] == kind and p.stop > p.start + 1]

    def mixed(self) -> list[slice]:
        """Those that are written in several scripts."""
        first = self.first
        return [p for p in self.parts() if self.script[first[p.start] : first[p.start + 1]].any()]

    def names(self) -> Array:
        """The first part of each name."""
        return np.unique(self.source[self.kinds == levels.NAME])


def encode(
    columns: Mapping[str, Sequence[CodedColumn]],
    fields: Mapping[str, FieldKind],
    threads: int | None,
    counted: Array | None = None,
) -> tuple[Array, Values]:
    """A code for each record of the lists and each column, or −1, and what the codes stand for.

    A column that is not a field is a household, and is taken as a category. `counted` is how
    much each record counts towards the frequencies, if a person may have several.
    """
    ends = np.cumsum([0] + [len(each.codes) for each in next(iter(columns.values()))])
    size, lists = int(ends[-1]), [slice(start, stop) for start, stop in pairwise(ends)]

    def encode_field(name: str) -> list[tuple[Array, Values]]:
        return [
            _encode(each, counted, lists)
            for each in field_parts(name, fields.get(name), columns[name])
        ]

    by_field = list(in_threads(encode_field, columns, threads if size > 5000 else 1))
    parts = [part for each in by_field for part in each]
    widths = np.array([len(each) for each in by_field])
    source = np.repeat(np.cumsum(widths) - widths, widths)
    first = np.cumsum([0] + [len(part.number) for _, part in parts])
    codes = np.empty((size, len(parts)), np.int32)
    for field, (column, _) in enumerate(parts):
        codes[:, field] = np.where(column < 0, -1, column + first[field])
    lengths = np.concatenate([[0]] + [np.diff(part.start) for _, part in parts])
    joined = {
        name: np.concatenate([getattr(part, name) for _, part in parts])
        for name in ("kinds", "bits", "text", "sketch", "number", "rounded", "script", "u")
    }
    labels = tuple(part.fields[0] for _, part in parts)
    return codes, Values(labels, source, first=first, start=np.cumsum(lengths), **joined)


def compare_values(
    values: Values, kind: int, mine: Array, theirs: Array, level: Array, rarity: Array
) -> None:
    """Fill in the level of each pair of codes, and 1/u as the mean from its two values."""
    spelling = values.text, values.start, values.sketch, values.number, values.rounded
    _compare(kind, mine, theirs, *spelling, values.u, np.zeros(256, np.uint64), level, rarity)


@kernel
def _compare(
    kind: int,
    mine: Array,
    theirs: Array,
    text: Array,
    start: Array,
    sketch: Array,
    number: Array,
    rounded: Array,
    u: Array,
    masks: Array,
    level: Array,
    rarity: Array,
) -> None:
    for pair in range(len(mine)):
        if pair + 16 < len(mine):
            for code in (mine[pair + 16], theirs[pair + 16]):
                prefetch(start, code)
                prefetch(u, code * LEVEL_COUNT)
                if kind <= levels.TEXT:
                    prefetch(sketch, code)
                else:
                    prefetch(number, code)
            prefetch(text, start[mine[pair + 8]])
            prefetch(text, start[theirs[pair + 8]])
        a, b = mine[pair], theirs[pair]
        if a < 0 or b < 0:
            level[pair], rarity[pair] = MISSING, 1
            continue
        found = level_of(kind, a, b, text, start, sketch, number, rounded, masks)
        level[pair], rarity[pair] = found, rarity_of(u, a, b, found)


def _encode(part: FieldPart, counted: Array | None, lists: list[slice]) -> tuple[Array, Values]:
    codes, spellings = part.column.codes, part.column.spellings.to_series()
    counts = np.bincount(codes + 1, counted, len(spellings) + 1)[1:]
    kind, number = _kind_and_numbers(spellings, counts, part.kind)
    rounded = _heaped(number, counts) if kind == levels.NUMBER else np.zeros(len(number), bool)
    text, start = _letters(spellings)
    sketch = np.zeros(len(spellings), np.uint64)
    _sketch(kind, text, start, sketch)
    if kind == levels.NUMBER:
        sketch = np.where(np.isfinite(number), _number_sketch(number), sketch)
    u = _chances(kind, counts, text, start, sketch, number, rounded)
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
    points = np.frombuffer(spellings.str.join("").item().encode("utf-32-le"), np.uint32)
    if points.max(initial=0) < _IDEOGRAPHS[0][0] or start[-1] > MOST_CHARACTERS * len(spellings):
        return np.where(points < 128, points, 128 + points % 127).astype(np.uint8), start
    wide = np.any([(low <= points) & (points < high) for low, high in _IDEOGRAPHS], axis=0)
    letters = 128 + points[:, None] % np.array([127, 113, 109], np.uint32)
    letters[points < 128, 0] = points[points < 128]
    used = wide[:, None] | (np.arange(3) == 0)
    return letters[used].astype(np.uint8), np.append(0, np.cumsum(used.sum(axis=1)))[start]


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


def _number_sketch(number: Array) -> Array:
    """A run of bits on a ring, which near numbers share, and two more that tell the laps apart."""
    number = np.nan_to_num(number, posinf=0, neginf=0)
    run = (np.floor(number)[:, None] + np.arange(_RUN)) % _RING
    mixed = number.view(np.uint64) >> np.uint64(32) ^ number.view(np.uint64)
    laps = (mixed * np.uint64(0x9E3779B97F4A7C15))[:, None] >> np.array([61, 58], np.uint64)
    places = np.hstack(
        [run.astype(np.uint64), laps % np.uint64(8) + np.array([_RING, _RING + 8], np.uint64)]
    )
    sketch: Array = np.bitwise_or.reduce(np.uint64(1) << places, axis=1)
    return sketch


@kernel
def _sketch(kind: int, text: Array, start: Array, sketch: Array) -> None:
    for code in range(len(sketch)):
        before, length = 0, start[code + 1] - start[code]
        for i in range(length + 1):
            letter = text[start[code] + i] if i < length else 0
            if kind != DATE:
                mixed = np.uint64(before * 256 + letter) * np.uint64(0x9E3779B97F4A7C15)
                mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
                sketch[code] |= np.uint64(1) << (mixed >> np.uint64(58))
            elif i < length and letter != 45:
                # A date has a bit for each digit in its place.
                place = i - 2 if i < 4 else i - 3 if i < 7 else i - 4
                sketch[code] |= np.uint64(1) << np.uint64((place * 10 + letter % 16) % 64)
            before = letter


def _chances(
    kind: int,
    counts: Array,
    text: Array,
    start: Array,
    sketch: Array,
    number: Array,
    rounded: Array,
) -> Array:
    """u(level | value), from value frequencies and never from the blocked pairs.

    Every value is compared with a set of probes: all the common values, and a systematic sample
    of the rest. That is exact for a probe. Another value gets its exact share of the common
    values, and a typical sampled probe's share of the rest. For spellings that is the median,
    as a few short or common ones have most of the neighbours.
    """
    size, records = len(counts), counts.sum()
    share = counts / max(records, 1)
    u = np.zeros((size, LEVEL_COUNT))
    if kind != levels.CATEGORY and size:
        comparisons = _LEAST_PROBING + min(_PROBING * int(records), _MOST_PROBING)
        wanted = min(size, max(_LEAST_PROBES, comparisons // size))
        common = counts * wanted >= records if wanted < size else counts > 0
        rest = np.flatnonzero(~common & (counts > 0))
        mass = np.cumsum(share[rest])
        marks = (np.arange(wanted - common.sum()) + 0.5) / max(wanted - common.sum(), 1)
        sampled = np.unique(rest[np.searchsorted(mass, marks * mass[-1])]) if len(rest) else rest
        probes = np.concatenate([np.flatnonzero(common), sampled])
        to_rest = np.zeros((len(probes), LEVEL_COUNT))
        masks = np.zeros(256, np.uint64)
        _probe(kind, probes, common, share, text, start, sketch, number, rounded, masks, u, to_rest)
        exact = u[probes] + to_rest
        if len(sampled):
            typical = np.median if kind <= levels.TEXT else np.mean
            u += typical(to_rest[-len(sampled) :], axis=0)
        u[probes] = exact
    u[:, OTHER] = 0
    u[:, EXACT] = share
    u[:, OTHER] = np.maximum(1 - u.sum(axis=1), 0)
    u[:, EXACT] = np.maximum(counts - _OWN_RECORDS, _LEAST_COUNT) / max(records, 1)
    return u.astype(np.float32)


@kernel
def _probe(
    kind: int,
    probes: Array,
    common: Array,
    share: Array,
    text: Array,
    start: Array,
    sketch: Array,
    number: Array,
    rounded: Array,
    masks: Array,
    to_common: Array,
    to_rest: Array,
) -> None:
    for code in range(len(share)):
        for i, probe in enumerate(probes):
            level = level_of(kind, probe, code, text, start, sketch, number, rounded, masks)
            if common[probe]:
                to_common[code, level] += share[probe]
            if not common[code]:
                to_rest[i, level] += share[code]
