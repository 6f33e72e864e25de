"""Reading a list's weights, clusters and true-or-false columns."""

import polars as pl

from undercount import records as col
from undercount.errors import InputError
from undercount.readers.table import TextTable
from undercount.readers.values.numbers import read_numbers
from undercount.readers.words import fold
from undercount.study.settings import ListSettings

_TRUE = "1 true t yes y x oui vrai si sim verdadero verdadeiro vero ja j wahr waar да истина"
_FALSE = "0 false f no n non faux nao falso nein nee falsch onwaar нет ложь"
_TRUTHS = {fold(word): word in _TRUE.split() for word in f"{_TRUE} {_FALSE}".split()}


def truth_of(text: str) -> bool | None:
    """What a spreadsheet's way of writing true or false means, if it is one."""
    if text[-1:].isdigit():
        return {"0": False, "1": True}.get(text.removesuffix(".0").removesuffix(",0"))
    return _TRUTHS.get(fold(text))


def read_design(
    table: TextTable, frame: pl.DataFrame, sources: dict[str, str], settings: ListSettings
) -> pl.DataFrame:
    """The frame with its design columns typed, once every record in scope has what it needs."""

    def refuse(role: str, faulty: pl.Series, cause: str) -> None:
        if faulty.any():
            place = f'{table.place}, column "{sources[role]}", {table.where(faulty)}'
            raise InputError(f"{place}: {cause}")

    for role in (col.ERRONEOUS, col.OUT_OF_SCOPE):
        if role in sources:
            text = frame[role]
            meanings = {value: truth_of(value) for value in text.drop_nulls().unique()}
            truths = text.replace_strict(meanings, default=None, return_dtype=pl.Boolean)
            cause = f"`{role[1:]}` must be true, false or blank (or yes and no, or 1 and 0)."
            refuse(role, text.is_not_null() & truths.is_null(), f"{cause} Correct those values.")
            frame = frame.with_columns(truths if role == col.ERRONEOUS else truths.fill_null(False))
    in_scope = pl.repeat(True, frame.height, eager=True)
    if col.OUT_OF_SCOPE in sources:
        in_scope = ~frame[col.OUT_OF_SCOPE]
        if not in_scope.any():
            refuse(col.OUT_OF_SCOPE, ~in_scope, "every record is out of scope. Is it reversed?")
    for role in (col.WEIGHT, col.CLUSTER, col.DESIGN_STRATUM):
        if role in sources:
            cause = (
                f"the {role[1:].replace('_', ' ')} is missing, and every sampled record needs one."
            )
            refuse(role, in_scope & frame[role].is_null(), f"{cause} Fill it in.")
    if col.WEIGHT in sources:
        text = read_numbers(table, frame[col.WEIGHT].alias(sources[col.WEIGHT]), settings.decimal)
        weights = text.cast(pl.Float64, strict=False).alias(col.WEIGHT)
        remedy = "A weight is the number of people that a record stands for, such as 20."
        unread = ~weights.is_finite().fill_null(False)
        refuse(col.WEIGHT, in_scope & unread, f"the weight is not a number. {remedy}")
        refuse(
            col.WEIGHT,
            in_scope & (weights <= 0),
            f"the weight is zero or negative. {remedy} Correct it, or mark the record "
            "`out_of_scope`.",
        )
        frame = frame.with_columns(weights)
    return frame
