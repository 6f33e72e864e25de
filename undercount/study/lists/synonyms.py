"""Finding the values of different lists that mean the same, where that is beyond doubt."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from zlib import crc32

import polars as pl

from undercount.frames import batches, compacted
from undercount.readers.values.months import month_number
from undercount.readers.words import fold
from undercount.records import Records
from undercount.study.lists.design import truth_of
from undercount.study.settings import Study

_MALE = (
    "male man men boy masculin masculino masculine maschio maschile homme hombre homem varon uomo "
    "mannlich maennlich mann masc erkek lakilaki м муж мужской ذكر 男 h"
)
_FEMALE = (
    "female woman women girl feminin femenino feminino feminine femmina femminile femme mujer "
    "mulher donna weiblich frau vrouw fem kadın perempuan ж жен женский أنثى 女 f w"
)
_SEXES = {fold(w): sex for sex, words in (("♂", _MALE), ("♀", _FEMALE)) for w in words.split()}
_ANCHORS = 20_000  # records a list that are enough to learn a coding from


def shared_meanings(lists: Sequence[Counter[str]]) -> list[dict[str, str]]:
    """For each list's tally of lower-case values, those to be read as some other value."""
    for vocabulary in (sexes, _months, _truths):
        meanings = [vocabulary(tally) for tally in lists]
        known = [_share(t, m.__contains__) >= 0.9 for t, m in zip(lists, meanings, strict=True)]
        coded = [_share(tally, str.isdigit) >= 0.9 for tally in lists]
        if any(known) and not all(coded) and all(map(max, known, coded)):
            return [m if fits else {} for m, fits in zip(meanings, known, strict=True)]
    earlier: Counter[str] = Counter()
    meanings = []
    for tally in lists:
        same = _respellings(tally, earlier)
        if _share(tally, {*earlier, *same}.__contains__) < 0.5:
            same = _abbreviations(tally, earlier) or same
        meanings.append(same)
        earlier.update({same.get(value, value): count for value, count in tally.items()})
    return meanings


def sexes(tally: Counter[str]) -> dict[str, str]:
    """The values that name a sex, if both sexes are there."""
    meanings = {value: _SEXES[fold(value)] for value in tally if fold(value) in _SEXES}
    if "m" in tally:
        # M is the women beside H (mujer and hombre), and the men beside F or W.
        meanings["m"] = "♀" if tally["h"] > tally["f"] + tally["w"] else "♂"
    return meanings if len(set(meanings.values())) == 2 else {}


def _months(tally: Counter[str]) -> dict[str, str]:
    return {value: str(month) for value in tally if (month := month_number(value))}


def _truths(tally: Counter[str]) -> dict[str, str]:
    meanings = {value: truth_of(value) for value in tally}
    return {value: str(int(truth)) for value, truth in meanings.items() if truth is not None}


def _share(tally: Counter[str], holds: Callable[[str], bool]) -> float:
    return sum(n for value, n in tally.items() if holds(value)) / tally.total() if tally else 1.0


def _respellings(tally: Counter[str], earlier: Counter[str]) -> dict[str, str]:
    """Values that differ from just one earlier value only in accents and punctuation."""
    ours, theirs = _by_folding(tally), _by_folding(earlier)
    return {
        values[0]: theirs[folded][0]
        for folded, values in ours.items()
        if len(values) == len(theirs.get(folded, ())) == 1
    }


def _by_folding(tally: Counter[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for value in tally:
        # Signs carry meaning beside digits and letters alike: <15 and 15+, or A+ and A-.
        signed = any(c.isdigit() or c in "+<>" for c in value) or value.endswith("-")
        key = value.replace(" ", "").replace("–", "-") if signed else fold(value)
        groups.setdefault(key, []).append(value)
    return groups


def _abbreviations(tally: Counter[str], earlier: Counter[str]) -> dict[str, str]:
    """U and R for Urban and Rural: nearly every value begins, or is begun by, just one other."""
    if max(len(tally), len(earlier)) > 100:
        return {}
    words = [value for value in earlier if value[0].isalpha()]
    options = {v: [w for w in words if v.startswith(w) or w.startswith(v)] for v in tally}
    meanings = {value: found[0] for value, found in options.items() if len(found) == 1}
    one_to_one = len(set(meanings.values())) == len(meanings)
    return meanings if one_to_one and _share(tally, meanings.__contains__) >= 0.95 else {}


def learnt_meanings(
    study: Study, lists: Sequence[Records], categories: Sequence[str]
) -> Iterator[tuple[int, str, dict[str, str]]]:
    """Codings such as 1 and 2 for M and F, read off records that are plainly the same person.

    Yields a list's index, a category, and what that list's values are in the first list to have it.
    """
    for index, records in enumerate(lists):
        pairs: dict[int, pl.DataFrame] = {}
        for name in categories:
            first = next((i for i, other in enumerate(lists) if name in other.frame), index)
            if first < index and name in records.frame.columns:
                if first not in pairs:
                    pairs[first] = _same_people(study, records, lists[first], categories)
                if meanings := _translation(pairs[first], name, records.frame[name]):
                    yield index, name, meanings


def _same_people(
    study: Study, ours: Records, theirs: Records, categories: Sequence[str]
) -> pl.DataFrame:
    """The categories of record pairs that alone share their names, dates and numbers."""
    both = [name for name in ours.frame.columns if name in theirs.frame.columns]
    fields = [name for name in both if study.fields.get(name, "category") != "category"]
    # Addresses change and are spelt freely, so they are used only for want of anything else.
    steady = [name for name in fields if study.fields[name] in ("name", "date", "number")]
    anchors = steady if len(steady) > 1 else fields
    kept = [name for name in categories if name in both]
    if not anchors:
        return pl.DataFrame()
    thinning = max(1, min(ours.frame.height, theirs.frame.height) // _ANCHORS)
    lead = pl.col(anchors[0])
    key = pl.concat_str(pl.col(anchors).fill_null(""), separator="\n").str.to_uppercase()
    sides: list[pl.DataFrame] = []
    by_size = sorted(((ours, "ours"), (theirs, "theirs")), key=lambda pair: pair[0].frame.height)
    for records, side in by_size:
        wanted = pl.sum_horizontal(pl.col(anchors).is_null()) <= len(anchors) // 3
        if thinning > 1:
            some = records.frame[anchors[0]].drop_nulls().head(_ANCHORS).unique().sort()
            wanted &= lead.is_in(some.filter(_in_slice(some, thinning)).implode())
        found = []
        for batch in batches(records.frame, [*anchors, *kept]):
            keyed = batch.filter(wanted).select(
                *(pl.col(n).alias(f"{side} {n}") for n in kept), key=key
            )
            if sides:  # of the longer list, only what the shorter has is held
                keyed = keyed.filter(pl.col("key").is_in(sides[0]["key"].implode()))
            found.append(pl.DataFrame(map(compacted, keyed)))
        sides.append(pl.concat(found).unique("key", keep="none"))
    return sides[0].join(sides[1], on="key")


def _in_slice(values: pl.Series, thinning: int) -> pl.Series:
    """One value in `thinning`, and the same ones in every list."""
    return pl.Series([crc32(v.upper().encode()) % thinning == 0 for v in values], dtype=pl.Boolean)


def _translation(pairs: pl.DataFrame, name: str, values: pl.Series) -> dict[str, str]:
    if pairs.is_empty():
        return {}
    pairs = pairs.select(ours=f"ours {name}", theirs=f"theirs {name}").drop_nulls()
    if (pairs["ours"] == pairs["theirs"]).sum() >= 0.5 * pairs.height:
        return {}
    together = pl.col("len")
    table = pairs.group_by("ours", "theirs").len()
    clear = table.filter(
        together >= 5,
        together >= 0.8 * together.sum().over("ours"),
        together >= 0.8 * together.sum().over("theirs"),
    )
    meanings = dict(clear.sort("ours").select("ours", "theirs").iter_rows())
    # A value left as it is must not be mistaken for one that was translated.
    left = values.drop_nulls().filter(~values.drop_nulls().is_in(list(meanings)))
    if len(meanings) < 2 or len(left) > 0.02 * values.count():
        return {}
    return {} if left.is_in(list(meanings.values())).any() else meanings
