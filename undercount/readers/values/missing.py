"""Telling the marks for "no value" from values that look like them."""

import re
from collections.abc import Collection, Mapping

import polars as pl

from undercount.frames import Frame, changed, entries_where
from undercount.readers.table import blanked
from undercount.readers.words import in_plain_digits
from undercount.records import FieldKind

_ALWAYS = re.split(
    r"\s*,\s*",
    r"""-, --, ---, –, —, ., .., ..., ?, ??, ???, *, **, ***, _, __, /, //, / /, /  /, n/a, n / a,
    #n/a, n.a., n.a, n. a., #na, <na>, \n, (null), <null>, [null], (blank), <blank>, (none),
    (missing), (empty), #null!, #value!, #ref!, #div/0!, #num!, #name?, #nv, missing, blank,
    unknown, undefined, refused, not stated, not known, not available, not applicable, not given,
    not recorded, not reported, not specified, no data, no answer, dont know, don't know,
    don’t know, do not know, n/k, n/d, #n/d, n.d., inconnu, inconnue, non renseigné, desconocido,
    desconocida, sin dato, sin datos, s/d, unbekannt, k.a., k. a., desconhecido, ignorado,
    sconosciuto, onbekend, ne sait pas, non déclaré, no sabe, no responde, no informado, ns/nr,
    ns/nc, no especificado, não sabe, nao sabe, não informado, sem declaração, weiß nicht,
    keine angabe, non so, tidak tahu, sijui, haijulikani, bilinmiyor, не знаю, неизвестно,
    нет ответа, لا أعرف, لا يعرف, غير معروف, غير مبين, 不知道, 不详, 不詳, 不明, 모름, ไม่ทราบ""",
)
_SOMETIMES = ("na", "nan", "nil", "none", "null", "unk")  # like Blank, each is a name
_MARKS = sorted(
    {"NaN", "NaT", "Don't Know"}.union(
        *({mark, mark.upper(), mark.title(), mark.capitalize()} for mark in (*_ALWAYS, *_SOMETIMES))
    )
)


def means_missing(text: str) -> bool:
    return text.strip().lower() in _ALWAYS


def without_marks(
    frame: Frame, kinds: Mapping[str, FieldKind], extra: Collection[str] = ()
) -> Frame:
    """Blank N/A and its kin, and the `extra` marks, in the columns that `kinds` names.

    A word like NULL or Na is kept where it could be a value, unless the same file uses that very
    spelling where it could not.
    """
    found = entries_where(frame, {name: pl.col(name).is_in(_MARKS) for name in kinds})
    sure: set[str] = set()
    for name in filter(found.get, kinds):
        values = frame[name]
        sure |= {mark for mark in found[name] if not _could_be_value(mark, values, kinds[name])}
    for name in kinds:
        frame = without(frame, name, [*(sure & found[name]), *spellings(extra)])
    return frame


def without(frame: Frame, name: str, marks: list[str]) -> Frame:
    """The frame with these values of a column blanked."""
    if not marks:
        return frame
    return changed(frame, name, lambda values: blanked(values, values.is_in(marks)))


def spellings(marks: Collection[str]) -> list[str]:
    """The marks in either case, and a number also as a column of decimals would show it."""
    marks = list(map(in_plain_digits, marks))
    decimals = [mark + end for mark in marks if mark[-1:].isdigit() for end in (".0", ".00")]
    return [*marks, *map(str.upper, marks), *map(str.lower, marks), *decimals]


def _could_be_value(mark: str, values: pl.Series, kind: FieldKind) -> bool:
    word = mark.lower()
    if (means_missing(mark) and (word, kind) != ("blank", "name")) or kind not in (
        "name",
        "category",
    ):
        return False
    others = values.head(5000)
    others = others.filter(~others.is_in(_MARKS))
    if kind == "category":
        if word == "na":  # Namibia, North America, Naples
            return mark == "NA" and _mostly(others.str.contains("^[A-Z]{2}$"))
        words = others.str.contains(r"^\p{L}.{2}") & ~others.str.contains("(?i)^(fe)?male$")
        return word in ("none", "nan") and mark.istitle() and _mostly(words)
    if mark.istitle():
        return True
    same_case = others == (
        others.str.to_uppercase() if mark.isupper() else others.str.to_lowercase()
    )
    too_common = not values.null_count() and (values == mark).sum() > max(5, len(values) / 200)
    return mark in (mark.upper(), word) and _mostly(same_case) and not too_common


def _mostly(holds: pl.Series) -> bool:
    return holds.sum() >= 0.8 * len(holds)
