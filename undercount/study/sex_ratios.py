"""Reading the file of sex ratios, from demographic analysis."""

from pathlib import Path

import polars as pl

from undercount.errors import InputError
from undercount.readers.files import open_table
from undercount.readers.values.numbers import read_numbers

_COLUMNS = ("age_from", "age_to", "men_per_woman")
# The very old reach a quarter, and states with many migrant workers five. A figure per 100 is over.
_LEAST_RATIO, _MOST_RATIO = 0.1, 10


def read_sex_ratios(path: Path) -> pl.DataFrame:
    """The bands in order of age. Both ends are inclusive, and a blank `age_to` is infinite."""
    table = open_table(path, expect=_COLUMNS)

    def refuse(faulty: pl.Series, cause: str) -> None:
        if faulty.any():
            raise InputError(f"{table.place}, {table.where(faulty)}: {cause}")

    columns = []
    for name in _COLUMNS:
        if (found := table.find(name)) is None:
            raise InputError(
                f'{table.place} has no column "{name}".{table.offer(name)} A file of sex ratios '
                "needs age_from, age_to and men_per_woman."
            )
        text = table.frame[found]
        # No ratio or age reaches a thousand, so either mark is a decimal one.
        numbers = read_numbers(table, text.str.replace(",", ".", literal=True), ".")
        numbers = numbers.cast(pl.Float64, strict=False).alias(name)
        unread = ~numbers.is_finite().fill_null(False)
        if name == "age_to":
            unread, numbers = unread & text.is_not_null(), numbers.fill_null(float("inf"))
        blank = ", or blank for the oldest band" * (name == "age_to")
        refuse(unread, f"{name} must be a number{blank}. Correct it, or remove the row.")
        columns.append(numbers)
    low, high, ratio = columns
    if low.is_empty():
        raise InputError(f"{table.place} has no rows. Give one for each band of adult ages.")
    refuse(low > high, "age_from is above age_to. Swap them.")
    refuse(
        ~ratio.is_between(_LEAST_RATIO, _MOST_RATIO),
        "men_per_woman must be near 1, like 1.02. If it is men per 100 women, divide it by 100.",
    )
    bands = pl.DataFrame(columns).with_row_index().sort("age_from")
    overlapping = bands.with_columns(faulty=pl.col("age_from") <= pl.col("age_to").shift())
    refuse(
        overlapping.sort("index")["faulty"],
        "the band overlaps a younger one. Both ends are included, so write 20 to 29, 30 to 39.",
    )
    return bands.drop("index")
