"""Giving each value one spelling across the lists."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import polars as pl

from undercount import tallies
from undercount.frames import changed
from undercount.quoting import FEW_VALUES, shared_codes
from undercount.readers.values.dates import with_centuries
from undercount.readers.values.numbers import recode
from undercount.readers.words import listing
from undercount.records import AREA, CLUSTER, DESIGN_STRATUM, Records
from undercount.study.lists.columns import column_kinds
from undercount.study.lists.design import without_point_zero
from undercount.study.lists.synonyms import learnt_meanings, shared_meanings
from undercount.study.settings import Study


def spelling_key(value: str) -> str:
    """What is the same in "North  East" and "north east", or in "01", "1" and "1.0"."""
    if whole := re.fullmatch(r"0*(\d+)(?:[.,]0{1,2})?", value):
        return whole[1]
    return " ".join(unicodedata.normalize("NFKC", value).casefold().split()).rstrip(".") or value


def harmonise(study: Study, lists: Sequence[Records]) -> list[Records]:
    lists = list(lists)
    kinds = column_kinds(study)
    derived = [study.strata.derived.get(name) for name in study.groupings()]
    prefixed = {value.source for value in derived if value and value.prefix}
    for name, kind in kinds.items():
        if kind == "date":
            lists = _settle_centuries(lists, name)
        if kind == "code":
            lists = [_changed(records, name, _in_capitals) for records in lists]
        if kind == "code" or (kind == "category" and name in prefixed):
            lists = _restore_zeros(lists, name)
    # Categories come last, as their codes may be learnt from records that agree on the rest.
    for name, kind in kinds.items():
        if kind in ("name", "text") and name in {*study.groupings(), *prefixed}:
            lists = _respell(lists, [name])
    for names in ([AREA, CLUSTER], [DESIGN_STRATUM]):
        lists = _respell(lists, names)
    categories = [name for name, kind in kinds.items() if kind == "category"]
    for name in categories:
        lists = _respell(lists, [name], synonyms=True)
    for index, name, meanings in learnt_meanings(study, lists, categories):
        lists[index] = _with_learnt(lists, index, name, meanings)
    return lists


def _respell(lists: list[Records], names: list[str], synonyms: bool = False) -> list[Records]:
    """Spell each value as the first list that has it most often does."""
    places = [(i, n) for i, r in enumerate(lists) for n in names if n in r.frame.columns]
    counted = [tally(lists[index].frame[name]) for index, name in places]
    keys = [{value: spelling_key(value) for value in counts} for counts in counted]
    if synonyms:
        by_key: list[Counter[str]] = [Counter() for _ in counted]
        for counts, key, total in zip(counted, keys, by_key, strict=True):
            for value, records in counts.items():
                total[key[value]] += records
        keys = [
            {value: same.get(k, k) for value, k in key.items()}
            for key, same in zip(keys, shared_meanings(by_key), strict=True)
        ]
    spelling: dict[str, str] = {}
    for (index, name), key in zip(places, keys, strict=True):
        new = [spelling.setdefault(k, _tidy(value)) for value, k in key.items()]
        lists[index] = _recoded(lists[index], name, dict(zip(key, new, strict=True)))
    return lists


def tally(values: pl.Series) -> dict[str, int]:
    """The number of records with each value, the commonest first."""
    counts = tallies.tally(values)
    return dict(counts.sort("count", "value", descending=[True, False]).iter_rows())


def _tidy(value: str) -> str:
    return re.sub(
        r"^(\d+)[.,]0{1,2}$", r"\1", " ".join(unicodedata.normalize("NFC", value).split())
    )


def _recoded(records: Records, name: str, mapping: dict[str, str]) -> Records:
    old, new = (pl.Series(list(side), dtype=pl.String) for side in (mapping, mapping.values()))
    if old.equals(new):
        return records
    return _changed(records, name, lambda values: recode(values, old, new))


def _changed(records: Records, name: str, work: Callable[[pl.Series], pl.Series]) -> Records:
    if name not in records.frame:
        return records
    return replace(records, frame=changed(records.frame, name, work))


def _with_learnt(lists: list[Records], index: int, name: str, meanings: dict[str, str]) -> Records:
    records = lists[index]
    ours = shared_codes(records.frame[name])
    theirs = shared_codes(next(other.frame[name] for other in lists if name in other.frame))
    pairs = [f'"{old}" = "{new}"' for old, new in meanings.items() if old in ours and new in theirs]
    shown = listing(pairs) if 0 < len(pairs) <= FEW_VALUES else '"its code" = "theirs"'
    note = (
        f'The list "{records.name}" codes {name} in its own way. The codes were matched up from '
        f"records that agree on other fields. To confirm or correct that, give the list "
        f"values.{name} = {{ {shown} }}."
    )
    return replace(_recoded(records, name, meanings), notes=(*records.notes, note))


def _settle_centuries(lists: list[Records], name: str) -> list[Records]:
    if not any(name in r.short_years for r in lists):
        return lists
    known = [r.frame[name] for r in lists if name in r.frame and name not in r.short_years]
    return [
        _changed(r, name, lambda guessed: with_centuries(guessed, pl.concat(known)))
        if known and name in r.short_years
        else r
        for r in lists
    ]


def _in_capitals(codes: pl.Series) -> pl.Series:
    return codes.str.to_uppercase() if codes.str.contains(r"\p{Ll}").any() else codes


def _restore_zeros(lists: list[Records], name: str) -> list[Records]:
    """Put back the leading zeros that a spreadsheet took from one list's codes."""
    lists = [_changed(records, name, without_point_zero) for records in lists]
    digits = {i: records.frame[name] for i, records in enumerate(lists) if name in records.frame}
    if not any(values.str.starts_with("0").any() for values in digits.values()):
        return lists
    digits = {i: values.filter(values.str.contains("^[0-9]+$")) for i, values in digits.items()}
    for numbers in digits.values():
        lengths = numbers.str.len_bytes()
        width = int(lengths.mode().sort()[-1]) if len(numbers) else 0
        fixed = (lengths == width).sum() >= 0.9 * len(numbers)
        if not (fixed and numbers.str.starts_with("0").sum() > (lengths < width).sum()):
            continue
        for index, others in digits.items():
            short = others.filter(others.str.len_bytes() < width)
            if len(short) > others.str.starts_with("0").sum():
                padded = {value: value.zfill(width) for value in short.unique()}
                lists[index] = _recoded(lists[index], name, padded)
        break
    return lists
