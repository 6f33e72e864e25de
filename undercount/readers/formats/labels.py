"""What to make of a column whose codes have labels."""

import re
from collections.abc import Mapping

import polars as pl

from undercount.readers.table import blanked
from undercount.readers.values.heaps import UNKNOWN_CODE
from undercount.readers.values.missing import means_missing

_MOST_CODES = 20  # a column with more values may be a quantity
_UNITS = 6  # wordings like "year", "years", "under" and "or more"


def labelled(codes: pl.Series, labels: Mapping[str, str]) -> pl.Series:
    """Labels for a fully labelled column. In any other, only labels like "Not stated" count."""
    present = codes.drop_nulls().unique().to_list() if labels else []
    used = {code: labels[plain_code(code)] for code in present if plain_code(code) in labels}
    if not used:
        return codes
    absent = [code for code, label in used.items() if _says_unknown(label)]
    wordings = {re.sub(r"\d+", "", label) for label in used.values()}
    quantity = len(present) > _MOST_CODES and len(wordings) <= _UNITS
    if quantity or len(used) < len(present) / 2:
        # Among plain numbers, in any language, a label on 99 with no number in it means that.
        absent += [
            code
            for code, label in used.items()
            if re.match(UNKNOWN_CODE, plain_code(code))
            and not re.search(r"[\d+]", _without_code(label))
        ]
    codes = blanked(codes, codes.is_in(absent))
    rest = [label for code, label in used.items() if code not in absent]
    if len(used) == len(present) and len(set(rest)) == len(rest) and not quantity:
        return codes.replace(used)
    return codes


def plain_code(code: str) -> str:
    """A code without the zeros or spaces that pad it."""
    return re.sub(r"^0+(?=\d)", "", code.strip())


def _says_unknown(label: str) -> bool:
    """Whether it reads like "Not stated", "98. Don't know" or "Don't know / refused"."""
    words = _without_code(label)
    return any(map(means_missing, [words, *(p for p in words.split("/") if len(p.strip()) > 2)]))


def _without_code(label: str) -> str:
    return re.sub(r"^\W*\d+\s*[].:=)-]\s*(?=\D)", "", label)
