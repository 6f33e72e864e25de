"""Finding the records behind ids, even those that were typed or went through a spreadsheet."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from undercount.frames import BATCH, Frame, by_batch, take
from undercount.records import ID, Records

_KEPT_DIGITS = 15  # a spreadsheet's precision
_TELLING_RUN = 5
_LEADING_BYTES = 32  # of an id, that are sorted as a number. Each takes a byte for every record


def order_of(ids: pl.Series) -> pl.Series:
    """As `arg_sort`, but sooner: numbers are sorted, and only their ties as text."""
    if len(ids) < 2 or ids.is_sorted():
        return pl.int_range(len(ids), dtype=pl.UInt32, eager=True)
    keys = _as_numbers(ids)
    order = np.argsort(keys).astype(np.uint32)
    keys.sort()
    same = keys[1:] == keys[:-1]
    tied = np.append(same, False) | np.append(False, same)
    order[tied] = order[tied][ids.gather(order[tied]).arg_sort().to_numpy()]
    return pl.Series(order)


def _as_numbers(ids: pl.Series) -> NDArray[np.uint64]:
    """Each byte is a digit, in the least base that holds it, for as many as fit in a number."""
    width = min(int(ids.str.len_bytes().to_numpy().max()), _LEADING_BYTES)
    padded = (pl.col("id").cast(pl.Binary) + pl.lit(bytes(width))).bin.slice(0, width)
    as_bytes = padded.bin.reinterpret(dtype=pl.Array(pl.UInt8, width))
    digits = np.zeros((width, len(ids)), dtype=np.uint8)
    for at in range(0, len(ids), BATCH):
        part = ids.slice(at, BATCH).to_frame("id").select(as_bytes)
        digits[:, at : at + BATCH] = part.to_series().to_numpy().T
    keys, possible = np.zeros(len(ids), dtype=np.uint64), 1
    for digit in digits:
        least = digit.min()
        base = int(digit.max() - least) + 1
        possible *= base
        if possible > 2**64:
            break
        keys *= base
        keys += digit - least
    return keys


def places_of(ids: pl.Series, frame: Frame, column: str = ID) -> pl.Series:
    """The rows that have these ids, in the frame's order."""
    if ids.is_empty():
        return pl.Series(dtype=pl.UInt32)
    return by_batch(frame, lambda batch: batch[column].is_in(ids.implode()), [column]).arg_true()


def rows_with(ids: pl.Series, one: Records, fields: Iterable[str]) -> pl.DataFrame:
    """The records that have these ids, with those of the fields that their list holds."""
    columns = [name for name in (ID, *fields) if name in one.frame.columns]
    return take(one.frame, places_of(ids, one.frame), columns)


def numbered(ids: pl.Series, frame: Frame) -> pl.DataFrame:
    """The `record_id` and the `place` of those rows of a frame of ids that have these."""
    places = places_of(ids, frame, "record_id")
    return take(frame, places).with_columns(place=places)


def find_ids(typed: Iterable[str], ids: pl.Series) -> dict[str, str]:
    """Map each typed id to the one of `ids` that it is, or the only one that it could have been.

    An id that fits none, or several, is left out.
    """
    wanted = pl.Series("typed", list(set(typed)), dtype=pl.String)
    is_exact = wanted.is_in(ids.filter(ids.is_in(wanted.implode())).implode())
    found = {one: one for one in wanted.filter(is_exact)}
    if is_exact.all() or ids.is_empty():
        return found
    loose = pl.DataFrame({"typed": wanted.filter(~is_exact)}).with_columns(
        key=_bare(pl.col("typed"))
    )
    alike = pl.concat(
        loose.join(part.with_columns(key=_bare(pl.col("id"))), on="key")
        for part in ids.to_frame("id").iter_slices(BATCH)
    )
    return found | dict(alike.filter(pl.col("typed").is_unique()).select("typed", "id").iter_rows())


def were_rounded(typed: Iterable[str], ids: pl.Series) -> bool:
    """Whether long numbers all end in the zeros that a spreadsheet leaves, and the ids do not.

    Rounded ids may well be those of other records, so that finding them proves nothing.
    """
    tails = [one[_KEPT_DIGITS:] for one in typed if one.isdigit() and len(one) > _KEPT_DIGITS]
    if len(tails) < _TELLING_RUN or any(tail.strip("0") for tail in tails):
        return False
    return 2 * ids.str.slice(_KEPT_DIGITS).str.contains("[1-9]").sum() > len(ids)


def _bare(text: pl.Expr) -> pl.Expr:
    """Without case, a leading apostrophe, or the zeros and separators that formats add or drop."""
    text = text.str.normalize("NFKC").str.strip_chars_start("'").str.to_lowercase()
    grouped = text.str.contains(r"^[1-9]\d{0,2}([,\s'’]\d{3})+(\.0+)?$")
    text = pl.when(grouped).then(text.str.replace_all(r"[,\s'’]", "")).otherwise(text)
    return text.str.replace(r"^\+?0*(\d+)(?:[.,]0+|([.,]\d*[1-9])0*)?$", "${1}${2}")
