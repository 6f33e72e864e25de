"""The lists' `entity` values, and the signs that they are not what the study takes them for."""

from collections.abc import Iterator, Sequence

import polars as pl

from undercount.errors import InputError
from undercount.linkage.clerical.constraints import NO_KEY
from undercount.linkage.result import Linkage
from undercount.readers.words import counted, listing
from undercount.records import ENTITY, ID, Records

# The model's sure links are wrong far less often than _MANY_PARTED on every reference list, and
# each one parted wrongly adds a person to the estimate.
_SURE, _MANY_PARTED = 0.99, 0.01
# Poor records leave the model a few true matches that it cannot see, but not this many.
_MANY_UNLIKE = 0.2
_FEW = 5  # cases, which are too few to speak of a whole column
_CROWD = 8  # unlike people with one value. A person's own unlike duplicates are two or three


def number_keys(linkage: Linkage, lists: Sequence[Records]) -> pl.DataFrame:
    """ENTITIES, with the `place` of each record's list and its value as a number, `key`."""
    records = linkage.entities.with_columns(
        place=pl.col("list").cast(pl.Enum(linkage.lists)).to_physical().cast(pl.Int16)
    )
    if not any(ENTITY in one.frame.columns for one in lists):
        return records.with_columns(key=pl.lit(NO_KEY, pl.Int32))
    values = pl.concat(
        one.in_scope().select(
            list=pl.lit(one.name),
            record_id=ID,
            key=pl.col(ENTITY) if ENTITY in one.frame.columns else pl.lit(None, pl.String),
        )
        for one in lists
    )
    # An export may have changed the case or dropped leading zeros in one list and not in another.
    # They count only if some list tells two of its own values apart by them.
    bare = pl.col("key").str.to_lowercase().str.replace(r"^0+(\d+)$", "${1}")
    alike = values.group_by("list").agg(pl.col("key").n_unique() == bare.n_unique())["key"].all()
    number = (bare if alike else pl.col("key")).rank("dense").cast(pl.Int32) - 1
    values = values.with_columns(key=number.fill_null(NO_KEY))
    for one in lists:
        if one.unique:
            _refuse_repeats(one, values.filter(list=one.name))
    return records.join(values, on=["list", "record_id"], how="left", maintain_order="left")


def warn_of_keys(records: pl.DataFrame, linkage: Linkage) -> Iterator[tuple[str, str]]:
    """Each list whose values are at odds with the fields in the model's own `linkage`, and how."""
    keyed = records.filter(pl.col("key") != NO_KEY)
    people = keyed.select("place", "person", "entity", "key").unique()
    for place, name in enumerate(linkage.lists):
        own = people.filter(place=place)
        crowded = own.filter(pl.len().over("key") >= _CROWD)
        if crowded.height:
            fault = (
                f'In "{name}", {counted(crowded["key"].n_unique(), "value")} of `entity` made one '
                f"person each of records whose fields are those of {_CROWD} people or more. If "
                "such a value stands for unknown, as 0 or 999999 may, the estimate is wrong: add "
                "it to the list's `missing`."
            )
            yield name, fault
        joined = own.group_by("key").agg(pl.col("person").n_unique() > 1)["person"]
        if joined.sum() >= max(_FEW, _MANY_UNLIKE * len(joined)):
            fault = (
                f'In "{name}", {joined.sum() / len(joined):.0%} of the `entity` values make one '
                "person of records whose fields are not alike. If the column numbers households "
                "or families, the estimate is far too low: give one that names a single person."
            )
            yield name, fault
        if place:
            earlier = people.filter(pl.col("place") < place)
            for fault in _warn_of_step(name, own, earlier, linkage.steps[place - 1].pairs):
                yield name, fault


def _warn_of_step(
    name: str, own: pl.DataFrame, earlier: pl.DataFrame, pairs: pl.DataFrame
) -> Iterator[str]:
    own, earlier = own.select("person", "key"), earlier.select("entity", "key").unique()
    sure = (
        pairs.filter(pl.col("probability") > _SURE)
        .join(own, on="person")
        .join(earlier, on="entity")
        .group_by("person")
        .agg(parted=(pl.col("key") != pl.col("key_right")).all())["parted"]
    )
    if sure.sum() >= max(_FEW, _MANY_PARTED * len(sure)):
        yield (
            f'The `entity` values part {sure.sum() / len(sure):.1%} of the links of "{name}" that '
            "the fields make sure of. If the values are mistyped, or each list has a numbering of "
            "its own, the estimate is too high. Blank the doubtful values, or review the rematch "
            "sample, which measures these errors."
        )
    unlike = (
        own.join(earlier, on="key")
        .join(pairs, on=["person", "entity"], how="left")
        .group_by("person")
        .agg(unlike=pl.col("weight").max().is_null())["unlike"]
    )
    if unlike.sum() >= max(_FEW, _MANY_UNLIKE * len(unlike)):
        yield (
            f'Of the links of "{name}" that `entity` makes, {unlike.sum() / len(unlike):.0%} join '
            "records whose fields are not alike. Check that a value means the same person in "
            "every list."
        )


def _refuse_repeats(one: Records, values: pl.DataFrame) -> None:
    repeated = values.filter(pl.col("key") != NO_KEY, pl.col("key").is_duplicated())["record_id"]
    if len(repeated):
        rows = (one.frame[ID].is_in(repeated.implode()).arg_true() + 1).to_list()
        raise InputError(
            f'The list "{one.name}" is unique, but {counted(len(rows), "record")} share an '
            f"`entity` value with another (number {listing(rows, 6)}, counting from the first "
            "record). If they are duplicates, remove unique = true. If the value stands for "
            "unknown, add it to the list's `missing`."
        )
