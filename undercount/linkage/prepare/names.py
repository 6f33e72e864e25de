"""Names of several words, as a column for each place in the name.

There is no dictionary. Which words are written both joined and apart, which are titles or
particles, and which end of a name holds the surname, are all learnt from the lists.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from undercount.compiled import Array
from undercount.linkage.prepare.coding import CodedColumn, code_column, stack

# A field is compared word by word once this share of one list's names has several. Below it, the
# level "part of the name" serves the few double names, and costs a fraction of the time.
_LEAST_SEVERAL = 0.1
_MOST_WORDS = 6  # four Arabic names, a family and a tribe; longer names lose inner words
_LONGEST_SHARE = 0.005  # of names, which may be longer than the places made for them

_CHARACTER = r"(?:\p{Han}|[\u1100-\u115f][\u1160-\u11ff]+)"  # an ideograph, or a Hangul syllable
# Whole Chinese and Korean names average near three characters, and given names at most two.
_LEAST_CHARACTERS = 2.3
MOST_CHARACTERS = 4.5  # on average, in Japanese names, which are the longest
# Two words are joined if they are seen joined this often for each time apart, so that one slip
# of the space bar does not fuse every John Smith.
_LEAST_JOINED = 0.1

# A title or a particle makes its names a whole word longer, where a name takes another's place.
_LEAST_LENGTHENING = 0.8
_LEAST_FILLERS = 15  # names that hold the word: their mean length is then known to about 0.2
_NEARLY_ALWAYS = 0.95
_LONGEST_PARTICLE = 3  # letters: de, van, bin

# A leading word is a title if the rest is another list's whole name, for this share of its names,
# and this much oftener than with the word. A son's name less his own is his father's, but he is in
# the other list as often as his father is.
_TITLED_SHARE, _OFTENER_WITHOUT = 0.1, 5

_TURN_ITERATIONS = 20  # the shares settle in about five
# A list's names are turned only if that raises their log likelihood by this much each. Lists in
# one order gain nothing, and a list with a tenth reversed gains about 0.3.
_LEAST_TURN_GAIN = 0.05
# Another list sets the order if its first and last words overlap less than the first list's by
# this share, which means that the first list mixes two orders.
_CLEARER_ORDER = 0.15

_WORD, _NAME, _RECORDS = pl.col("word"), pl.col("name"), pl.col("records")


def name_places(columns: Sequence[CodedColumn]) -> list[CodedColumn]:
    """The lists end to end: a column of first words, any of inner words, and one of last words.

    All have the same spellings. A name of one word has only a first.
    """
    names = pl.concat(
        pl.DataFrame({"word": each.spellings.to_series(), "records": each.counts()}).with_columns(
            list=index
        )
        for index, each in enumerate(columns)
    ).with_row_index("name")
    characters = _in_characters(names)
    several = _mean(_WORD.str.contains(" ", literal=True))
    if not characters and not (names.group_by("list").agg(several)[:, 1] >= _LEAST_SEVERAL).any():
        whole = stack(columns)
        return [whole.respell(whole.spellings.to_series().str.replace_all(" ", "", literal=True))]

    words = names.with_columns(_WORD.str.split(" ")).explode("word")
    words = _joined(_joined(words, 3), 2)
    if characters:
        alone = _NAME.is_unique()
        parted = _WORD.str.replace(f"^({_CHARACTER})({_CHARACTER})", "${1} ${2}")
        words = words.with_columns(pl.when(alone).then(parted).otherwise(_WORD).str.split(" "))
        words = words.explode("word")
    words = _without_fillers(_without_titles(words))
    coded = code_column(words["word"])
    length = np.bincount(words["name"].to_numpy(), minlength=names.height)
    records, of_list = names["records"].to_numpy(), names["list"].to_numpy()
    turn = _turns(coded.codes, length, records, of_list)

    starts = np.cumsum([0] + [each.spellings.height for each in columns])
    name_of = np.concatenate(
        [np.where(c.codes < 0, -1, c.codes + at) for c, at in zip(columns, starts, strict=False)]
    )
    return [
        CodedColumn(np.append(place, np.int32(-1))[name_of], coded.spellings)
        for place in _places(coded.codes, length, turn, records)
    ]


def _mean(value: pl.Expr) -> pl.Expr:
    return ((value * _RECORDS).sum() / _RECORDS.sum().clip(1)).alias("mean")


def _in_characters(names: pl.DataFrame) -> bool:
    """Whether many are whole Chinese, Japanese or Korean names, which need have no spaces."""
    written = names.filter(_WORD.str.contains(_CHARACTER))
    if written["records"].sum() <= _LEAST_SEVERAL * int(names["records"].sum()):
        return False
    characters = written.select(_mean(_WORD.str.count_matches(_CHARACTER))).item()
    return bool(_LEAST_CHARACTERS <= characters <= MOST_CHARACTERS)


def _joined(words: pl.DataFrame, width: int) -> pl.DataFrame:
    """Join runs of words that other records write as one, like DE LA CRUZ or XIAO MING.

    A whole name is joined only if that is another's whole name: LI WEI is not the forename LIWEI.
    """
    run = [_WORD.shift(-i) for i in range(width)]
    within = (_NAME.shift(1 - width) == _NAME) & pl.all_horizontal(
        each.str.len_bytes() > 1 for each in run
    )
    words = words.with_columns(
        run=pl.when(within).then(pl.concat_str(run)), length=pl.len().over("name")
    )
    as_one = words.group_by(run="word").agg(
        anywhere=_RECORDS.sum(), alone=_RECORDS.filter(pl.col("length") == 1).sum()
    )
    words = words.join(as_one, on="run", how="left", maintain_order="left")
    seen = pl.when(pl.col("length") == width).then("alone").otherwise("anywhere")
    wanted = (seen >= _LEAST_JOINED * _RECORDS.sum().over("run")).fill_null(False)

    def follows(starts: pl.Expr) -> pl.Expr:
        return pl.any_horizontal(starts.shift(i, fill_value=False) for i in range(1, width))

    return (
        words.with_columns(starts=wanted)
        .with_columns(starts=pl.col("starts") & ~follows(pl.col("starts")))
        .filter(~follows(pl.col("starts")))
        .select("name", "list", "records", word=pl.when("starts").then("run").otherwise("word"))
    )


def _without_titles(words: pl.DataFrame) -> pl.DataFrame:
    """Drop leading words that the other lists leave out, even if they are surnames too."""
    names = (
        words.with_columns(bag=(_WORD.hash() // 2**16).cast(pl.Int64))
        .group_by("name", maintain_order=True)
        .agg(pl.first("list", "word"), pl.len(), pl.sum("bag"), own=pl.first("bag"))
    )
    titled = []
    for (index,), own in names.filter(pl.col("len") > 2).group_by("list"):
        others = names.filter(pl.col("list") != index)["bag"].implode()
        whole, rest = (
            bag.is_in(others).sum() for bag in (pl.col("bag"), pl.col("bag") - pl.col("own"))
        )
        needed = pl.max_horizontal(_TITLED_SHARE * pl.len(), _OFTENER_WITHOUT * (whole + 1))
        titled += own.filter((rest >= needed).over("word"))["name"].to_list()
    return words.filter(~(_NAME.is_first_distinct() & _NAME.is_in(titled)))


def _without_fillers(words: pl.DataFrame) -> pl.DataFrame:
    """Drop titles and particles: words that lengthen a name, never end it, and lead or are short.

    Length is against the list's other names, or against a list that all but lacks the word.
    """
    words = words.with_columns(
        length=pl.len().over("name"), first=_NAME.is_first_distinct(), last=_NAME.is_last_distinct()
    )
    lists = (
        words.filter("first")
        .group_by("list")
        .agg(size=_RECORDS.sum(), usual=_mean(pl.col("length")))
    )
    held = words.group_by("word", "list").agg(held=_RECORDS.sum(), own=_mean(pl.col("length")))
    common = (
        words.group_by("word")
        .agg(
            _RECORDS.sum(),
            length=_mean(pl.col("length")),
            first=_mean(pl.col("first")),
            last=_mean(pl.col("last")),
        )
        .filter(
            _RECORDS >= _LEAST_FILLERS,
            pl.col("last") <= 1 - _NEARLY_ALWAYS,
            _WORD.str.len_chars() > 1,
            (pl.col("first") >= _NEARLY_ALWAYS) | (_WORD.str.len_chars() <= _LONGEST_PARTICLE),
        )
        .join(lists, how="cross")
        .join(held, on=["word", "list"], how="left")
        .fill_null(0)
    )
    here, size = pl.col("held"), pl.col("size")
    others = (pl.col("usual") * size - pl.col("own") * here) / (size - here).clip(1)
    own_lists = ((pl.col("own") - others) * here).sum() / here.sum()
    lacking = here / size <= (1 - _NEARLY_ALWAYS) * (here / size).max()
    # A list too short to hold the word several times does not show that it lacks it.
    lacking &= size * (here / size).max() >= _LEAST_FILLERS
    elsewhere = (pl.col("length") - pl.col("usual")).filter(lacking).max()
    fillers = (
        common.group_by("word")
        .agg(longer=pl.max_horizontal(own_lists, elsewhere))
        .filter(pl.col("longer") >= _LEAST_LENGTHENING)
    )
    return words.filter(pl.col("last") | ~_WORD.is_in(fillers["word"].implode()))


def _turns(words: Array, length: Array, records: Array, of_list: Array) -> Array:
    """By name, how many words to move from its front to its back to put it in the common order.

    One list shows which words come first and which last. In each other list, the share of names
    that need each turn is fitted by EM, and each name takes its likeliest.
    """
    start, turn = np.cumsum(length) - length, np.zeros(len(length), np.int64)
    size = int(words.max(initial=0)) + 1
    groups, ends = [], []
    for index in np.unique(of_list):
        names = np.flatnonzero((of_list == index) & (length > 1) & (length <= _MOST_WORDS))
        if 2 * records[names].sum() > records[of_list == index].sum():
            groups.append(names)
            at = start[names], start[names] + length[names] - 1
            ends.append(np.array([np.bincount(words[i], records[names], size) for i in at]))
    if len(groups) < 2:
        return turn
    overlap = np.array([each.min(axis=0).sum() / each[0].sum() for each in ends])
    model = int(np.argmax(overlap <= overlap.min() + _CLEARER_ORDER))
    # The chance that a word at either end is at the front, by Jeffreys's prior.
    leads = (ends[model][0] + 0.5) / (ends[model].sum(axis=0) + 1)
    of_model = np.repeat(np.isin(np.arange(len(length)), groups[model]), length)
    of_model[start] = False
    known = (np.repeat(words[start], length) * np.int64(size) + words)[of_model]

    def recognised(names: Array, turn: Array) -> int:
        """How many, so turned, begin as one of the model's names and end with a word of it."""
        first, last = (words[start[names] + (turn - back) % length[names]] for back in (0, 1))
        return int(np.isin(first * np.int64(size) + last, known).sum())

    for names in groups[:model] + groups[model + 1 :]:
        turned, gain = np.zeros(len(names), np.int64), 0.0
        for count in np.unique(length[names]):
            alike = length[names] == count
            weight = records[names[alike]]
            front = leads[words[start[names[alike], None] + np.arange(count)]]
            likelihood = front * np.roll(1 - front, 1, axis=1)
            shares = np.full(count, 1 / count)
            for _ in range(_TURN_ITERATIONS):
                posterior = likelihood * shares / (likelihood @ shares)[:, None]
                shares = (weight @ posterior + (np.arange(count) == 0)) / (weight.sum() + 1)
            turned[alike] = posterior.argmax(axis=1)
            gain += weight @ np.log(likelihood @ shares / likelihood[:, 0])
        # A chain of fathers' names with no surname ends with a forename too, but is in order.
        better = recognised(names, turned) > recognised(names, 0 * turned)
        if better and gain > _LEAST_TURN_GAIN * records[names].sum():
            turn[names] = turned
    return turn


def _places(words: Array, length: Array, turn: Array, records: Array) -> list[Array]:
    """By place and name, its word or −1. Inner words fill the places from the front."""
    longer = records.sum() - np.cumsum(np.bincount(length, records))
    count = int(np.clip(np.argmax(longer <= _LONGEST_SHARE * records.sum()), 2, _MOST_WORDS))
    start = np.cumsum(length) - length

    def word(position: Array, present: Array) -> Array:
        return np.where(present, words[start + (position + turn) % length], np.int32(-1))

    # In a name that is too long, the word before the last is kept, as it may be the surname.
    inner = [
        word(np.where(place == count - 2, np.maximum(length - 2, place), place), length > place + 1)
        for place in range(1, count - 1)
    ]
    return [word(0 * length, length > 0), *inner, word(length - 1, length > 1)]
