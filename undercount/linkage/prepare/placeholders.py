"""Names like John Doe, in any language: those that recur far more than anything explains."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from undercount.compiled import Array
from undercount.linkage.prepare.coding import CodedColumn
from undercount.records import FieldKind

_MOST_RECORDS = 50_000  # that are searched: enough to see a name on one record in 5,000
_LEAST_RECORDS = 6  # with the name
# Real names thin out gradually, so a placeholder must stand well above the tenth commonest.
_RIVAL, _ABOVE_RIVAL = 10, 3
_ABOVE_PARTS = 10  # times as common as its first and last words would make it
_RARE = 0.1  # a value on fewer of the records than this tells people apart


def placeholder_names(columns: Mapping[str, CodedColumn], fields: Mapping[str, FieldKind]) -> Array:
    """By record of one list, whether its name fields together hold a placeholder."""
    names = [columns[name] for name, kind in fields.items() if kind == "name"]
    size = len(next(iter(columns.values())).codes)
    found = np.zeros(size, bool)
    if not names:
        return found
    rows = np.arange(0, size, 1 + size // _MOST_RECORDS)
    words = pl.select(
        pl.concat_str(
            [
                each.spellings.to_series().gather(pl.Series(each.codes[rows]).replace(-1, None))
                for each in names
            ],
            separator=" ",
            ignore_nulls=True,
        ).alias("name")
    ).with_columns(row=rows)
    sample = words.filter(pl.col("name").str.contains(" ", literal=True))
    counts = sample["name"].value_counts().sort("count", "name", descending=True)
    rival = counts["count"][_RIVAL - 1] if counts.height >= _RIVAL else size
    suspects = counts.filter(pl.col("count") >= max(_LEAST_RECORDS, _ABOVE_RIVAL * rival))
    others = sample["name"].filter(~sample["name"].is_in(suspects["name"].implode()))
    for name, count in suspects.iter_rows():
        first, *_, last = name.split(" ")
        leading = int(others.str.starts_with(f"{first} ").sum()) + 1
        ending = int(others.str.ends_with(f" {last}").sum()) + 1
        holders = sample.filter(name=name)["row"].to_numpy()
        by_parts = leading * ending / len(others)
        if count > _ABOVE_PARTS * by_parts and not _one_person(columns, fields, holders):
            found |= np.all([each.codes == each.codes[holders[0]] for each in names], axis=0)
    return found


def _one_person(
    columns: Mapping[str, CodedColumn], fields: Mapping[str, FieldKind], rows: Array
) -> bool:
    """Whether most of these records share a rare date or number, or most other rare values."""
    shared = []
    for name, kind in fields.items():
        codes, counts = columns[name].codes[rows], columns[name].counts()
        if kind == "name" or not (codes >= 0).any():
            continue
        held = np.bincount(codes[codes >= 0])
        commonest = held.argmax()
        if counts[commonest] - held[commonest] < _RARE * counts.sum():
            shared.append(2 * held[commonest] > len(rows))
            if shared[-1] and kind in ("date", "number"):
                return True
    return 2 * sum(shared) > len(shared)
