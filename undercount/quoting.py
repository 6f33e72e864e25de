"""What a message may repeat from a user's file. Messages reach terminals, logs and webhooks.

A message points at a record by its row and column. It may quote two things from a file: the codes
that many records share (`quote_codes`), and a row that is evidently column names (`is_header`).
Behind that rule stands a `Screen`, which takes any other value out of a message as it leaves.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import chain
from pathlib import Path

import polars as pl

from undercount.errors import InputError
from undercount.frames import Frame, batches, head
from undercount.tallies import group_sizes, tally

HIDDEN = "[a record's value]"

FEW_VALUES = 60  # more than any questionnaire's answers to one question
SHARED_BY = 10  # records: more than a household, and the usual minimum cell of statistical offices
_STRAY_RECORDS = 0.1  # the share of a coding's records that may hold typing errors and rare codes
_STRAY_VALUES = 0.2  # the share of a long coding's values that may be rare; of names, most are
_NAMES_NOBODY = r"^(?:[[:alpha:]]|[0-9]{1,2})$"
_NAMING_NOBODY = 2 * 26 + 10 + 100  # the values of that form
_CODES_SHOWN = 12
_ROWS_FOR_HEADER = 1000

_WORD = r"""[^\s\x1c-\x1f"'“”‘’`,;:=()\[\]{}<>|?!]+"""
_QUOTED = re.compile(r""""([^"\n]+)"|(?<!\w)'([^'\n]+)'(?!\w)""")
_FIGURE = re.compile(r"[-+−±]?\d+(?:\.\d+)?%?")


def shared_codes(values: pl.Series) -> list[str]:
    """The values that may be quoted, the commonest first: none, unless the column is a coding."""
    sizes = group_sizes(values.drop_nulls().hash())
    if (sizes < SHARED_BY).sum() - _NAMING_NOBODY > _STRAY_VALUES * len(sizes):
        return []  # known without a tally, which of ids or addresses is as large as the column
    return codes_in(_tally(values))


def _tally(values: pl.Series) -> pl.DataFrame:
    return tally(values.cast(pl.String))


def codes_in(tally: pl.DataFrame) -> list[str]:
    """The same, from each `value` and its `count` of records."""
    safe = (tally["count"] >= SHARED_BY) | tally["value"].str.contains(_NAMES_NOBODY)
    if tally.height <= FEW_VALUES:
        coding = int(tally["count"].filter(~safe).sum()) <= _STRAY_RECORDS * int(
            tally["count"].sum()
        )
    else:
        coding = (~safe).sum() <= _STRAY_VALUES * tally.height
    if not coding:
        return []
    return tally.filter(safe).sort("count", "value", descending=[True, False])["value"].to_list()


def quote_codes(column: pl.Series, wanted: Iterable[object] | None = None) -> str:
    """Some of a whole column's values in words, like `"9", "x" and 2 other values`.

    `wanted` are the values to speak of, by default all. Those that could be personal are counted.
    """
    return quote_tally(_tally(column), wanted)


def quote_tally(tally: pl.DataFrame, wanted: Iterable[object] | None = None) -> str:
    """The same, from each `value` and its `count` of records."""
    codes = codes_in(tally)
    if wanted is None:
        shown, count = codes, tally.height
    else:
        asked, safe = list(dict.fromkeys(map(str, wanted))), set(codes)
        shown, count = [value for value in asked if value in safe], len(asked)
    quoted = ", ".join(f'"{value}"' for value in shown[:_CODES_SHOWN])
    rest = count - len(shown[:_CODES_SHOWN])
    values = "value" if rest == 1 else "values"
    if not quoted:
        return f"{rest:,} {values} (not shown, as a rare value may be personal)"
    return f"{quoted} and {rest:,} other {values}" if rest else quoted


def is_header(frame: Frame, expected: Iterable[str] = ()) -> bool:
    """Whether the column names may be quoted. In a file with no header they are a record.

    They must show that they are names: by being `expected`, or unlike the values below them.
    """
    wanted = {name.casefold() for name in expected}
    named = sum(name.casefold() in wanted for name in frame.columns)
    like = unlike = 0
    for column in head(frame, _ROWS_FOR_HEADER):
        name, values = column.name, column.cast(pl.String).drop_nulls()
        if values.is_empty() or name.startswith("(column "):
            continue
        name = name.partition(" (column ")[0]
        shapes = pl.concat([pl.Series([name]), values]).str.replace_all(r"\d+", "0")
        numbered = values.str.contains(r"\d").sum() > len(values) / 2
        if (values == name).sum() > (name.casefold() in wanted):
            like += 1
        elif numbered and re.search(r"\d", name):
            like += name[0].isdigit() or (shapes == shapes[0]).sum() > 1
        else:
            unlike += numbered or 0 < len(shared_codes(values)) <= len(values) / SHARED_BY
    return named > 1 or (named + unlike > 0 and like <= (named + unlike) // 4)


@dataclass(frozen=True)
class Screen:
    """Takes out of a text every word of the records that is neither ours nor a shared code.

    `frames` gives the records, and is called only if the text has a word that needs looking up.
    `spared` is text that the user wrote, such as the study file. Bare numbers are taken for rows
    and counts, unless they stand in quotation marks. `labels` are the columns whose values are
    published: one that many records share counts as a code, as does a label like `sex=F`.
    """

    frames: Callable[[], Iterable[Frame]]
    spared: str = ""
    labels: tuple[str, ...] = ()

    def __call__(self, text: str) -> str:
        return self.each([text])[0]

    def each(self, texts: Sequence[str]) -> list[str]:
        """Several texts, for one pass through the records."""
        doubts = list(map(self._doubtful, texts))
        sought = set[str]().union(*doubts)
        columns = list(self._holding(sought)) if sought else []
        screened = []
        for text, words in zip(texts, doubts, strict=True):
            held = set[str]().union(*(found & words for found, _ in columns))
            codes = set[str]().union(*(codes for found, codes in columns if found & words))
            screened.append(_hidden(text, held - codes))
        return screened

    def _doubtful(self, text: str) -> set[str]:
        labelled = (re.findall(rf"\b{re.escape(name)}=([^,;.]+)", text) for name in self.labels)
        known = _own_words() | _words(" ".join([self.spared, *chain(*labelled)]))
        quoted = {"".join(found).lower() for found in _QUOTED.findall(text)}
        figures = _figures(text)
        spared = _words(self.spared)
        known |= {f"{table}.{word}" for table in ("values", "columns") for word in spared}
        return (_words(text) - figures - known) | (figures & quoted) - spared

    def _holding(self, words: set[str]) -> Iterator[tuple[set[str], set[str]]]:
        """For each column that holds some of the words: those, and the words of its codes."""
        for frame in self.frames():
            for name in frame.columns:
                found = (_words_among(part.to_series(), words) for part in batches(frame, [name]))
                if held := set[str]().union(*found):
                    yield held, _words(" ".join(self._codes(frame[name])))

    def _codes(self, column: pl.Series) -> list[str]:
        if column.name not in self.labels:
            return shared_codes(column)
        return _tally(column).filter(pl.col("count") >= SHARED_BY)["value"].to_list()


@contextmanager
def screened(screen: Callable[[str], str]) -> Iterator[None]:
    """Pass the message of any InputError that is raised inside through the screen."""
    try:
        yield
    except InputError as error:
        error.args = (screen(str(error)),)
        raise


def _words_among(values: pl.Series, words: set[str]) -> set[str]:
    if values.dtype != pl.String:
        return set()
    # Folding every value is slow, and plain ASCII can be searched without it.
    likely = values.str.contains_any(list(words), ascii_case_insensitive=True)
    likely |= values.str.len_bytes() > values.str.len_chars()
    values = values.filter(likely).unique().str.to_lowercase()
    values = values.filter(values.str.contains_any(list(words)))
    found = values.str.extract_all(_WORD).explode().str.strip_chars_end(".")
    return set(found.filter(found.is_in(list(words))).unique())


def _hidden(text: str, personal: set[str]) -> str:
    if not personal:
        return text
    bare = personal - _figures(text)

    def hide_word(found: re.Match[str]) -> str:
        word = found[0].rstrip(".")
        return HIDDEN + found[0][len(word) :] if word.lower() in bare else found[0]

    text = _QUOTED.sub(lambda found: HIDDEN if _words(found[0]) & personal else found[0], text)
    return re.sub(_WORD, hide_word, text)


def _figures(text: str) -> set[str]:
    return {word for word in _words(text) if _FIGURE.fullmatch(word)}


def _words(text: str) -> set[str]:
    return {word.rstrip(".") for word in re.findall(_WORD, text.lower())} - {""}


@cache
def _own_words() -> frozenset[str]:
    """The words of the package's messages, so that a Mr Long in a list costs them no "long"."""
    package = Path(__file__).parent
    words: set[str] = set()
    for path in package.rglob("*.py"):
        if not path.is_relative_to(package / "simulation"):  # which holds made-up names
            code = re.sub(r'(?s)""".*?"""', "", path.read_text(encoding="utf-8"))
            words |= _words(" ".join(re.findall(r""""[^"\n]*"|'[^'\n]*'""", code)))
    return frozenset(word for word in words if not _FIGURE.fullmatch(word))
