"""Turning the bytes of a text file into UTF-8."""

import codecs
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice

from undercount.errors import InputError
from undercount.readers.pieces import Pieces, held, start_of, whole_lines

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# The letters beyond ASCII that one language, or one mixed population, writes its names with.
_WESTERN = ("áéíóúñüçãõâêôà", "éèêëàâçîïôûùüœ", "äöüßé", "åäöæøé", "àèéìòù", "áéíóúýþæöð")
_LATIN_PAGES = {
    "cp1252": (*_WESTERN, "".join(_WESTERN[:5])),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýžäľĺôŕ", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("çğıİöşüâî",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
    "cp850": ("".join(_WESTERN[:5]),),
    "mac_roman": ("".join(_WESTERN[:5]),),
}
# What a word looks like in each of the other scripts.
_OTHER_PAGES = {
    "cp1255": "[א-טיכלמנסעפצקרשת]*[א-ת]",
    "cp1251": "[Ѐ-ЯҐ]+|[Ѐ-ЯҐ]?[а-џґ]+",
    "cp1253": "[Ά-Ϋ]+|[Ά-Ϋ]?[ΐά-ρσ-ώ]*ς?",
    "cp1256": "[ء-يپچژکگی]+",
    "cp874": "[ก-๎]+",
    "cp932": "[々ぁ-ー一-龥]+",
    "cp949": "[가-힣]+",
    "gbk": "[一-龥]+",
    "cp950": "[一-龥]+",
}
_EVERYDAY = {"cp949": "iso2022_kr", "gbk": "gb2312", "cp932": "shift_jis"}  # rare signs aside
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_SIGNS = "\xa0’‘“”–—°ºª€£…·´«»"


def to_utf8(data: bytes, place: str, encoding: str | None = None) -> tuple[bytes, str | None]:
    """The text as UTF-8 without a mark, and the code page if one had to be guessed."""
    text, page = in_utf8(held(data), place, encoding)
    return b"".join(text()), page


def in_utf8(contents: Pieces, place: str, encoding: str | None) -> tuple[Pieces, str | None]:
    """The same, a piece at a time."""
    if start_of(contents, len(codecs.BOM_UTF8)) == codecs.BOM_UTF8:
        contents, encoding = partial(_without_mark, contents), None
    start = start_of(contents, 4096)
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), encoding)
    encoding = encoding or _unmarked_utf16(start)
    if encoding is not None:
        return partial(_recoded, contents, encoding, place), None
    if all(map(_is_utf8, whole_lines(contents()))):
        return contents, None
    # Files that were joined end to end can have some lines in UTF-8 and some not.
    lines = chain.from_iterable(map(_lines, whole_lines(contents())))
    legacy = list(islice(((at, one) for at, one in enumerate(lines, 1) if not _is_utf8(one)), 5000))
    unknown = InputError(
        f"{place}, line {legacy[0][0]}: this is not UTF-8, and its code page cannot "
        "be told from the text. Correct the line, save the file as UTF-8, or give the list its "
        'code page, like encoding = "cp1251".'
    )
    page = _guess_page(b"".join(line for _, line in legacy))
    if page is None:
        raise unknown
    if page not in _LATIN_PAGES:
        return partial(_recoded, contents, page, place), page

    def mixed() -> Iterator[bytes]:
        try:
            for own in map(_lines, whole_lines(contents())):
                yield b"".join(one if _is_utf8(one) else one.decode(page).encode() for one in own)
        except UnicodeError:
            raise unknown from None

    return mixed, page


def guess_note(place: str, page: str | None) -> tuple[str, ...]:
    """The warning that is due if a code page was guessed."""
    if page is None:
        return ()
    return (
        f"{place} is not UTF-8, and its code page was guessed to be {page}. If that is wrong, save "
        f'it as UTF-8. In a study, encoding = "{page}" or the true code page settles it.',
    )


def _without_mark(contents: Pieces) -> Iterator[bytes]:
    pieces = contents()
    yield next(pieces).removeprefix(codecs.BOM_UTF8)
    yield from pieces


def _lines(data: bytes) -> list[bytes]:
    return data.splitlines(keepends=True)


def _recoded(contents: Pieces, encoding: str, place: str) -> Iterator[bytes]:
    codec = codecs.lookup(encoding).name
    marked = start_of(contents, 4).startswith(tuple(mark for mark, _ in _MARKS))
    if codec in ("utf-16", "utf-32") and not marked:
        codec += "-le"  # which a decoder that works in steps does not assume
    decoder, line = codecs.getincrementaldecoder(codec)(), 1
    try:
        for piece in contents():
            yield decoder.decode(piece).encode()
            line += piece.count(b"\n")
        yield decoder.decode(b"", final=True).encode()
    except UnicodeDecodeError as error:
        line += error.object[: error.start].count(b"\n")
        raise InputError(
            f"{place}, line {line}: this is not {encoding} text. Save the file as UTF-8, or give "
            "its true `encoding` in the study file."
        ) from None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) < len(head) / 20 or min(even, odd) * 10 >= max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _guess_page(sample: bytes) -> str | None:
    words = [word for word in _WORD.findall(sample) if not word.isascii()]
    letters = b"".join(words)
    high = Counter(byte for byte in letters if byte > 127)
    # Detectors judge by running prose and confuse the Latin pages on a list of names, so those
    # are told apart by alphabet. In other scripts whole words lie beyond ASCII.
    if high.total() > 0.6 * len(letters) and len(letters) > 2.5 * len(words):
        return _guess_script(sample)
    fits = {page: _fit(words, page) for page in _LATIN_PAGES}
    page = max(fits, key=lambda name: fits[name] + 0.02 * (name == "cp1252"))
    return page if fits[page] >= 0.5 else None


def _guess_script(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    fits, texts = {}, {}
    for page, pattern in _OTHER_PAGES.items():
        texts[page] = re.findall(r"[^\x00-\x7f\s]+", sample.decode(page, errors="replace"))
        everyday = _EVERYDAY.get(page, page)
        fitting = sum(
            bool(re.fullmatch(pattern, word)) and _survives(word, everyday) for word in texts[page]
        )
        fits[page] = fitting / max(len(texts[page]), 1)
    likely = [page for page, fit in fits.items() if fit >= max(0.7, max(fits.values()) - 0.02)]
    # Hebrew and Korean use few enough bytes that text in another script would stray outside them.
    likely = [page for page in likely if page in ("cp1255", "cp949")][:1] or likely
    if len(likely) < 2:
        return next(iter(likely), None)
    words = " ".join(texts[likely[0]]).encode(likely[0], "ignore")
    best = from_bytes(words, cp_isolation=likely).best()
    return best.encoding if best else None


def _survives(word: str, encoding: str) -> bool:
    return word.encode(encoding, "ignore").decode(encoding) == word


def _fit(words: list[bytes], page: str) -> float:
    """The largest share of the words that one language could have written in this page."""
    try:
        texts = Counter(word.decode(page) for word in words)
    except UnicodeDecodeError:
        return 0.0
    cased = {t: n for t, n in texts.items() if t.isupper() or t[1:] == t[1:].lower() or _signed(t)}
    shares = []
    for alphabet in _LATIN_PAGES[page]:
        known = set(alphabet + alphabet.upper() + _SIGNS)
        shares.append(sum(n for t, n in cased.items() if all(c.isascii() or c in known for c in t)))
    return max(shares) / texts.total()


def _signed(text: str) -> bool:
    return "’" in text or "\xa0" in text
