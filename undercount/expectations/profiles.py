"""The measurements of the lists that the input gate judges."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import polars as pl

from undercount import tallies
from undercount.frames import Frame, each_batch, equal
from undercount.quoting import quote_tally
from undercount.readers.values.dates import is_real
from undercount.readers.values.numbers import PLAIN_NUMBER
from undercount.readers.words import toml_key, words_of
from undercount.records import AREA, CLUSTER, WEIGHT, FieldKind, Records
from undercount.study.labels import personal_labels
from undercount.study.lists.columns import column_kinds
from undercount.study.lists.ingest import id_fault
from undercount.study.settings import Study

MOST = 0.75  # of the records, whose stratum must be coded alike for the run to go on
_AGE = {"age", "edad", "idade", "alter", "eta", "leeftijd"}
_EARLIEST_YEAR = 1850
_ENOUGH = 30  # values, below which shares say little


def list_profile(study: Study, lists: Sequence[Records]) -> list[dict[str, Any]]:
    clusters = next((r.in_scope()[CLUSTER].unique() for r in lists if CLUSTER in r.frame), None)
    personal = personal_labels(study, lists)
    rows = []
    for index, records in enumerate(lists):
        frame, earlier = records.in_scope(), lists[:index]
        fields = [name for name in study.fields if name in frame]
        fault = id_fault(records)
        row = {
            "subject": records.name,
            "faulty_ids": fault is not None,
            "id_fault": fault,
            "personal": records.name in personal,
            "personal_fault": personal.get(records.name),
            "guesses": len(records.notes),
            "notes": " ".join(records.notes),
            "blank_records": _blank_share(frame, fields),
        }
        if earlier:
            row["shared_fields"] = sum(any(n in r.frame for r in earlier) for n in fields)
            row["copies"] = sum(equal(records.frame, other.frame) for other in earlier)
        if earlier and WEIGHT not in frame and AREA not in frame:
            row["relative_size"] = frame.height / lists[0].in_scope().height
        if clusters is not None and AREA in frame:
            row["clusters_found"] = clusters.is_in(frame[AREA].unique().implode()).mean()
        rows.append(row)
    return rows


def _blank_share(frame: Frame, fields: Sequence[str]) -> float | None:
    blank = frame
    for name in fields:
        blank = blank.filter(blank[name].is_null())
    return blank.height / frame.height if frame.height else None


def column_profile(study: Study, lists: Sequence[Records]) -> list[dict[str, Any]]:
    rows = []
    frames = {records.name: records.in_scope() for records in lists}
    for name, kind in column_kinds(study).items():
        earlier: list[pl.DataFrame] = []
        stratum = name in study.strata.by
        free = kind in ("name", "text", "code") and not stratum  # so nearly all values may differ
        for list_name, frame in frames.items():
            if name not in frame:
                continue
            if free:
                tally, terms = _hashed_tallies(frame, name, kind)
            else:
                tally = terms = tallies.tally(frame[name])
            filled = int(tally["count"].sum())
            row: dict[str, Any] = {"subject": f"{name} in {list_name}", "list": list_name}
            row |= {"key": toml_key(name), "filled": filled}
            rows.append(row)
            if not filled:
                continue
            row["missing"] = 1 - filled / frame.height
            row |= _plausibility(name, kind, tally, name in study.fields)
            if earlier and free:
                row |= _recurrence(terms, pl.concat(earlier, rechunk=False))
            elif earlier:
                row |= _agreement(kind, tally, pl.concat(earlier).group_by("value").sum(), stratum)
            earlier.append(terms)
    return rows


def _hashed_tallies(frame: Frame, name: str, kind: FieldKind) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The records' `count` by value, and by the hash of each term. A hash may have many rows.

    A name's terms are its words, so that their order does not matter. Any other value is one term.
    """
    value = pl.col("value")

    def terms(batch: pl.DataFrame) -> pl.DataFrame:
        if kind == "name":
            words = value.str.extract_all(r"[\w'’]+")
            own = tallies.tally(batch[name]).with_columns(words).explode("value")
        else:
            own = batch.select(value=pl.first(), count=pl.lit(1, pl.UInt32)).drop_nulls()
        return own.with_columns(tallies.hash_of(value.str.to_lowercase()))

    joined = pl.concat(each_batch(frame, terms, [name]), rechunk=False)
    if kind != "name":
        return joined, joined
    return pl.DataFrame({"count": tallies.group_sizes(tallies.hashed(frame, name))}), joined


def _recurrence(ours: pl.DataFrame, theirs: pl.DataFrame) -> dict[str, Any]:
    """How far one list's terms are the others'. Either may cover only part of the other."""
    if ours["count"].sum() < _ENOUGH:
        return {}
    value, (short, long) = pl.col("value"), sorted((ours, theirs), key=len)
    shared = value.is_in(
        long["value"].filter(long["value"].is_in(short["value"].implode())).implode()
    )
    return {"overlap": max(_share(short, shared), _share(long, shared))}


def _share(tally: pl.DataFrame, holds: pl.Expr) -> float:
    records = pl.col("count")
    return float(tally.select(records.filter(holds.fill_null(False)).sum() / records.sum()).item())


def _plausibility(name: str, kind: FieldKind, tally: pl.DataFrame, field: bool) -> dict[str, Any]:
    value, this_year = pl.col("value"), date.today().year
    found: dict[str, Any] = {"kind": kind}
    if field and kind in ("name", "date") and tally["count"].sum() >= _ENOUGH:
        found["commonest"] = tally.select(pl.max("count") / pl.sum("count")).item()
    if kind == "date":
        real = is_real(value)
        possible = real & (value.str.head(4).cast(pl.Int32, strict=False) <= this_year)
        found |= {"unreadable": 1 - _share(tally, real), "quantity": "date"}
        found["kind_remedy"] = "Check the field's kind, and the list's `date_order` and `calendar`."
    elif kind == "number":
        number = value.cast(pl.Float64, strict=False)
        possible, quantity = value.str.contains(PLAIN_NUMBER), "number"
        found["unreadable"] = 1 - _share(tally, possible)
        if _AGE.intersection(words_of(name)):
            possible, quantity = number.is_between(0, 125), "age"
        elif _share(tally, number.is_between(1900, this_year)) > 0.5:
            possible, quantity = number.is_between(_EARLIEST_YEAR, this_year), "year"
        found["quantity"] = quantity
        found["kind_remedy"] = 'If they are labels, make the field a "category" or a "code".'
    else:
        return found
    if found["unreadable"] <= 0.5:
        found["implausible"] = 1 - _share(tally, possible)
    return found


def _agreement(
    kind: FieldKind, ours: pl.DataFrame, theirs: pl.DataFrame, stratum: bool
) -> dict[str, Any]:
    """How far one list's values are the others'. Either may cover only part of the other."""
    if kind == "date" and not stratum:
        ours, theirs = _comparable(ours, theirs)
    value = pl.col("value") if kind == "category" else pl.col("value").str.to_lowercase()
    overlap = max(
        _share(one, value.is_in(other.select(value).to_series().implode()))
        for one, other in ((ours, theirs), (theirs, ours))
    )
    if kind != "category" and not stratum:
        return {"overlap": overlap} if ours["count"].sum() >= _ENOUGH else {}
    if any(tally["count"].sum() < 2 * tally.height for tally in (ours, theirs)):
        return {}  # too few records to show what the coding is
    codings = {"ours": _coding(kind, ours, theirs), "theirs": _coding(kind, theirs, ours)}
    if not stratum:
        return {"category_overlap": overlap, **codings}
    return {"strata_overlap": overlap, "rest": overlap if overlap >= MOST else None, **codings}


def _comparable(*dates: pl.DataFrame) -> list[pl.DataFrame]:
    """Dates by year, if a list mostly lacks whole ones."""
    value = pl.col("value")
    if max(_share(tally, value.str.contains("-00$|~$")) for tally in dates) > 0.5:
        return [tally.with_columns(value.str.head(4)) for tally in dates]
    return list(dates)


def _coding(kind: FieldKind, tally: pl.DataFrame, other: pl.DataFrame) -> str:
    """The codes in use, those that `other` lacks first."""
    if kind != "category":
        return "many different values"
    shared = pl.col("value").is_in(other["value"].implode())
    return quote_tally(tally, tally.sort(shared, "value")["value"])
