"""Ties each question to the lists as they were when it was drawn."""

import hashlib
import io
from collections.abc import Collection, Mapping, Sequence
from functools import partial

import polars as pl

from undercount.cores import in_threads
from undercount.frames import BATCH, Frame, batches
from undercount.records import ID, Records
from undercount.rematch.ids import order_of

FINGERPRINT = "fingerprint"  # the sheet's last column: those of the two lists, joined by a hyphen
# The first letter of a fingerprint. It changes whenever a release reads some values differently.
_READING = "m"

Fingerprints = Mapping[str, str]  # by list


def fingerprints(lists: Sequence[Records], fields: Collection[str]) -> dict[str, str]:
    """Short digests of each list's ids and of each of its fields, whatever the order of its rows.

    A fingerprint starts with a letter, so that no spreadsheet takes it for a number or a date.
    """
    found = {}
    for one in lists:
        held = sorted(set(fields) & set(one.frame.columns))
        frame = one.in_scope()
        order = _reordering(frame[ID])
        digests = in_threads(partial(_digest, frame, order=order), (ID, *held), None)
        found[one.name] = _READING + ".".join(digests)
    return found


def is_same_list(then: str, now: str) -> bool:
    """The study may have gained fields or dropped some, but ids and values must be unchanged.

    Another release may have read a few values differently, so there half of the fields will do.
    If ids had come to mean other people, every field would differ.
    """
    (old_ids, *old), (new_ids, *new) = then.lower()[1:].split("."), now[1:].split(".")
    shared, fewest = len(set(old) & set(new)), min(len(set(old)), len(set(new)))
    same_reading = then.lower().startswith(_READING)
    return old_ids == new_ids and shared >= (fewest if same_reading else fewest / 2)


def _reordering(ids: pl.Series) -> pl.Series | None:
    return None if ids.is_sorted() else order_of(ids)


def _digest(frame: Frame, name: str, order: pl.Series | None) -> str:
    """Of one column as CSV."""
    parts = batches(frame, [name])
    if order is not None:
        column = frame.select(name)
        parts = (column[order.slice(at, BATCH)] for at in range(0, len(order), BATCH))
    digest = hashlib.sha256()
    for part in parts:
        text = io.BytesIO()
        part.write_csv(text, include_header=False)
        digest.update(text.getbuffer())
    return digest.hexdigest()[:5]
