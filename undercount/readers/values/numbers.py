"""Reading numbers, whichever marks they were written with."""

from typing import Literal

import polars as pl

from undercount.errors import InputError
from undercount.readers.table import TextTable
from undercount.readers.values.digits import plain_signs

DecimalMark = Literal[".", ","]
PLAIN_NUMBER = r"^-?[0-9]+(\.[0-9]+)?$"


def recode(values: pl.Series, old: pl.Series, new: pl.Series) -> pl.Series:
    """Replace each of the distinct values `old` by its counterpart in `new`."""
    changed = old.ne_missing(new)
    old, new = old.filter(changed), new.filter(changed)
    rows = values.is_in(old.implode()).arg_true()
    if len(rows) > len(values) / 4:
        return values.replace(old, new)
    return values.clone().scatter(rows, values[rows].replace(old, new)) if len(rows) else values


def read_numbers(
    table: TextTable,
    values: pl.Series,
    decimal: DecimalMark | None = None,
    remedy: str = 'Give the list decimal = "," or decimal = "." to say which is its decimal mark.',
) -> pl.Series:
    """A column as plain decimal text. What is not a number stays as it was typed."""
    if len({part.delimiter for part in table.parts}) > 1:  # each may have its own decimal mark
        pieces = table.split(values)
        return pl.concat([read_numbers(part, own, decimal, remedy) for part, own in pieces])
    typed = values.drop_nulls().unique()
    text = plain_signs(typed).str.replace_all(r"(\d)[\s'’](\d{3})", "${1}${2}")
    text = text.str.replace(r"(\d)[\s'’](\d{3})", "${1}${2}").str.strip_prefix("+")
    decimal = decimal or _decimal_mark(text, table.delimiter)
    if decimal is None:
        doubtful = values.str.contains(r"\d[.,]\d{3}$")
        raise InputError(
            f'{table.place}, column "{values.name}", {table.where(doubtful)}: in a number written '
            f"like 1,234 or 1.234, the mark could be for decimals or for thousands. {remedy}"
        )
    group = "," if decimal == "." else "."
    whole = rf"(\d*|[1-9]\d{{0,2}}([{group}]\d{{2,3}})*[{group}]\d{{3}})"
    valid = text.str.contains(rf"^-?{whole}([{decimal}]\d*)?([eE][-+]?\d{{1,2}})?$")
    text = text.str.replace_all(group, "", literal=True).str.replace(",", ".", literal=True)
    valid &= text.cast(pl.Float64, strict=False).is_not_null()
    powers = text.filter(valid & text.str.contains("[eE]"))
    text = recode(text, powers, pl.Series([f"{float(p):.15f}" for p in powers], dtype=pl.String))
    plain = (
        text.str.replace(r"(?:\.0*|(\.\d*[1-9])0+)$", "${1}")
        .str.replace(r"^(-?)0*(\d)", "${1}${2}")
        .str.replace(r"^(-?)(\.|$)", "${1}0${2}")
        .str.replace("^-0$", "0")
    )
    return recode(values, typed, plain.zip_with(valid, typed))


def _decimal_mark(text: pl.Series, delimiter: str | None) -> DecimalMark | None:
    """The column's decimal mark, or None if both readings are likely and they differ."""
    text = text.filter(text.str.contains(r"^-?[\d.,]*\d([eE][-+]?\d+)?$"))
    either = text.str.contains(r"^-?[1-9]\d{0,2}[.,]\d{3}$")
    rest = text.filter(~either)
    points = rest.str.contains(r"^[^.]*\.[^.,]*$|^[^.]*,\d+,\d{3}$").sum()
    commas = rest.str.contains(r"^[^,]*,[^.,]*$|^[^,]*\.\d+\.\d{3}$").sum()
    if points or commas or not either.any():
        return "," if commas > points else "."
    doubtful = text.filter(either)
    comma = doubtful.str.contains(",", literal=True)
    mark: DecimalMark = "," if comma.any() else "."
    if comma.any() and not comma.all():
        return None
    if rest.str.contains(r"\d{4}").any():  # thousands go unmarked here
        return mark
    if delimiter in (",", None):
        return "." if mark == "." or (delimiter and len(rest)) else None
    # Among fractions given to three places, whole numbers are rare.
    usual = "," if delimiter == ";" else "."
    return mark if mark == usual and len(rest) <= len(doubtful) / 4 else None
