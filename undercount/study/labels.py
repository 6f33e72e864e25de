"""Whether the labels that a study would publish are personal values, such as `sex=SMITH`.

Rarity alone does not show it, since birthplaces and villages have a long tail too. Nor does
being somebody's name, since many places are named after people.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import polars as pl

from undercount.frames import Frame, take
from undercount.quoting import FEW_VALUES, SHARED_BY, Screen, codes_in, shared_codes
from undercount.readers.words import listing, toml_key
from undercount.records import AREA, Records
from undercount.study.settings import Study
from undercount.tallies import tally

_MANY = 10  # distinct values: more than sex or tenure has, and fewer than any list's names
_NAMED_SHARE = 0.05  # of a column's words, that must be names before they are looked into
# Of two distributions of words, the share in common. Two lists' surnames have 0.6 or more, and
# places named after people far less, as the commonest places are not the commonest names.
_ALIKE = 0.4
_MOSTLY = 0.75
_WORD = r"\p{Han}|\p{Hangul}|[\p{L}\p{M}]{2,}"
_SAMPLE = 200_000  # records, which show a distribution well enough


def personal_labels(study: Study, lists: Sequence[Records]) -> dict[str, str]:
    """For each list that has such a label, the cause and the remedy."""
    fields = [name for name, kind in study.fields.items() if kind == "name"]
    frames = [_sample(records.in_scope(), fields) for records in lists]
    names = [
        {field: frame[field] for field in fields if field in frame and _is_varied(frame[field])}
        for frame in frames
    ]
    faults: dict[str, str] = {}
    for position, (records, frame) in enumerate(zip(lists, frames, strict=True)):
        coded = [f for f in fields if f in frame and 0 < frame[f].drop_nulls().n_unique() <= 3]
        for source, values, every_value in _labels(study, records.in_scope(), position == 0):
            counts = tally(values)
            if every_value and (rows := _strays(records.frame, source, fields)):
                cause = f"holds the person's name in record {listing(rows, 5)}, counting from 1"
            elif counts.height <= _MANY:
                continue
            elif source in fields and not codes_in(counts):
                cause = "is a name. If it is a place, make its kind text or category"
            elif _follows_names(values[_spread(len(values))], names, source):
                cause = "holds people's names, as the name fields show"
            elif coded and _is_in_words(counts) and frame.height >= 3 * SHARED_BY:
                cause = f"has many values and the name {coded[0]} few, as if they were swapped"
            elif every_value and _singles_out(counts):
                cause = "has a value for each person or household, as a name or an id has"
            else:
                continue
            key = "`area`" if source == AREA else f"columns.{toml_key(source)}"
            faults.setdefault(
                records.name,
                f'In the list "{records.name}", {source.lstrip("@")} {cause}. Its values would be '
                f"published as labels. Check the order of the file's columns and the list's {key}, "
                "or group by another column.",
            )
    return faults


def screen_for(study: Study, lists: Callable[[], Sequence[Records]], gated: bool) -> Screen:
    """The screen for messages about these lists. Once `gated`, their labels may be quoted too."""
    labels = [AREA, *study.groupings()]
    return Screen(partial(_frames, lists), study.model_dump_json(), tuple(labels) if gated else ())


def _frames(lists: Callable[[], Sequence[Records]]) -> list[Frame]:
    return [records.frame for records in lists()]


def _labels(study: Study, frame: Frame, first: bool) -> Iterator[tuple[str, pl.Series, bool]]:
    """Each source of labels, its labels, and whether the rarest is published and not pooled."""
    estimation = study.estimation
    domains = {name for domain in estimation.domains for name in domain}
    for name in (*study.groupings(), AREA):
        derived = study.strata.derived.get(name)
        source = derived.source if derived else name
        if source in frame and not (derived and derived.breaks):
            values = frame[source].drop_nulls()
            if derived and derived.prefix:
                values = values.str.head(derived.prefix)
            listed = name in estimation.content or (first and name in {AREA, *domains})
            yield source, values, listed


def _sample(frame: Frame, fields: Sequence[str]) -> pl.DataFrame:
    held = [field for field in fields if field in frame]
    return take(frame, _spread(frame.height), held) if held else pl.DataFrame()


def _spread(rows: int) -> pl.Series:
    return pl.int_range(0, rows, rows // _SAMPLE + 1, eager=True)


def _is_varied(values: pl.Series) -> bool:
    return values.drop_nulls().n_unique() > _MANY


def _is_in_words(counts: pl.DataFrame) -> bool:
    numbered = counts["count"].filter(counts["value"].str.contains(r"\d"))
    return int(numbered.sum()) < (1 - _MOSTLY) * int(counts["count"].sum())


def _singles_out(counts: pl.DataFrame) -> bool:
    """Enumeration areas are numbered, so small ones pass unless they hold a person apiece."""
    sizes = counts["count"]
    least = SHARED_BY if _is_in_words(counts) else 2
    return int(sizes.filter(sizes < least).sum()) > _MOSTLY * int(sizes.sum())


def _strays(frame: Frame, source: str, fields: Sequence[str]) -> list[int]:
    """The records whose rare value among a few codes is their name, or was swapped with it."""
    held = [field for field in fields if field in frame and field != source]
    values, names, value = frame[source], map(pl.col, held), pl.col(source)
    codes = shared_codes(values)
    if not held or not 0 < len(codes) <= FEW_VALUES:
        return []
    rows = (~values.is_in(codes)).arg_true()
    rows = rows.filter(values[rows].str.contains(_WORD))
    rare = take(frame, rows, [source, *held]).with_columns((rows + 1).alias("@row"))
    lowered = [code.lower() for code in codes]
    own = pl.any_horizontal(
        (name.str.to_lowercase() == value.str.to_lowercase())
        | name.str.to_lowercase().is_in(lowered)
        for name in names
    )
    return rare.filter(own)["@row"].to_list()


def _follows_names(values: pl.Series, names: Sequence[dict[str, pl.Series]], own: str) -> bool:
    """Whether the words that are names are common and rare as they are in some list's names."""
    ours = _word_counts([values])
    for fields in names if ours.height > _MANY else ():
        others = [column for field, column in fields.items() if field != own]
        for columns in (*([column] for column in others), *[others] * (len(others) > 1)):
            theirs = _word_counts(columns)
            both = ours.join(theirs, on="word")
            named = int(both["count"].sum())
            if both.height > _MANY and named >= _NAMED_SHARE * int(ours["count"].sum()):
                shares = pl.col("count") / named, pl.col("count_right") / theirs["count"].sum()
                if both.select(pl.min_horizontal(*shares).sum()).item() >= _ALIKE:
                    return True
    return False


def _word_counts(columns: Sequence[pl.Series]) -> pl.DataFrame:
    values = pl.concat([column.alias("word") for column in columns]).drop_nulls().value_counts()
    words = pl.col("word").str.to_lowercase().str.extract_all(_WORD)
    return values.with_columns(words).explode("word").drop_nulls().group_by("word").sum()
