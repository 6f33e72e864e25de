"""One spelling for each value, and no value where there is only a placeholder."""

import polars as pl

from undercount.records import FieldKind

# Latin, Greek and Cyrillic accents, Hebrew points and Arabic vowel signs are optional in writing.
# The marks of other scripts, such as Devanagari and Thai, are vowels and must stay.
_IGNORED = r"[[^\p{L}\p{N}\p{M} ]\u0300-\u036f\u0591-\u05c7\u0640\u064b-\u065f\u0670\u02b9-\u02bf]"
_BETWEEN_WORDS = r'[\s\p{Pd}.,;/_()\[\]"“”«»،、·・]+'

_PLAIN_LETTERS = {
    # Latin letters that Unicode does not decompose.
    "Æ": "AE", "Œ": "OE", "Ø": "O", "Ł": "L", "Đ": "D", "Ð": "D", "Þ": "TH", "Ħ": "H", "ẞ": "SS",
    # Arabic letters with several common forms, Persian and Urdu ones among them, and hamza.
    "ى": "ي", "ی": "ي", "ے": "ي", "ک": "ك", "ة": "ه", "ہ": "ه", "ھ": "ه", "ە": "ه", "ٱ": "ا",
    "ء": "",
    # Hebrew final letters.
    "ך": "כ", "ם": "מ", "ן": "נ", "ף": "פ", "ץ": "צ",
    # Katakana as hiragana.
    **{chr(point): chr(point - 0x60) for point in range(0x30A1, 0x30F7)},
}  # fmt: skip

# The grammar of Arabic names. "Son of", "daughter of" and the article come and go, and the
# compounds of "servant of", "father of", "of the faith" and "of God" are one name however spaced.
_ARABIC = (
    (r" (?:بن|ابن|بنت) ", " "),
    (r"\b(عبد|ابو) ", "${1}"),
    (r" (الدين|الله)\b", "${1}"),
    (r"\bال ?(\w{3})", "${1}"),
)

# A comma before "Jr." or "III" does not end a surname.
_COMMA_BEFORE_SUFFIX = r",\s*(\p{L}{2,3}\.|[IV]{2,3}|(?i:jr|sr))\s*(,|\(|$)"
_SURNAME_FIRST = r"^([^,،]*)[,،](.*)$"
_NICKNAME_LAST = r"^(.*\S)\s+([^\s(]+)\s*(\(.*\))$"

# These are compared after folding. NA, NULL and NIL are also people's names.
_NO_WORDS = (
    "", "UNKNOWN", "UNK", "NOTKNOWN", "DONTKNOW", "NOTSTATED", "NOTGIVEN", "NOTAVAILABLE",
    "NOTAPPLICABLE", "MISSING", "NONE", "REFUSED", "NONAME", "UNNAMED", "ANONYMOUS", "FNU", "LNU",
    "NMN", "XX", "XXX", "XXXX", "XXXXX", "INCONNU", "INCONNUE", "DESCONOCIDO", "DESCONOCIDA",
    "DESCONHECIDO", "UNBEKANNT", "SINNOMBRE", "НЕИЗВЕСТНО", "مجهول",
)  # fmt: skip
_NO_DATES = (
    "1900-01-01", "1800-01-01", "1899-12-30", "1899-12-31", "0001-01-01", "0000-00-00",
    "9999-12-31", "9999-99-99", "9999-09-09", "9999-01-01",
)  # fmt: skip
# "None" and "XX" can be real categories.
_NO_CATEGORIES = ("", "UNKNOWN", "NOT KNOWN", "NOT STATED", "MISSING")


def standardise_column(column: pl.Series, kind: FieldKind) -> pl.Series:
    """The standard spelling of each value, or null for a placeholder.

    A name is its words in spoken order, with one space between them.
    """
    values = plain = column.cast(pl.String)
    if kind == "name":
        values = _words(values)
        plain = values.str.replace_all(" ", "", literal=True)
    elif kind in ("text", "code"):
        values = plain = _folded(values, keep_spaces=False)
    placeholders = {"date": _NO_WORDS + _NO_DATES, "category": _NO_CATEGORIES}.get(kind, _NO_WORDS)
    known = pl.when(~plain.str.to_uppercase().is_in(placeholders)).then(values)
    return pl.select(known.alias(column.name)).to_series()


def _folded(values: pl.Series, *, keep_spaces: bool) -> pl.Series:
    """Capitals without accents or punctuation, so that O'Néill is ONEILL."""
    if values.str.join("").item().isascii():
        unwanted = "[^A-Z0-9 ]+" if keep_spaces else "[^A-Z0-9]+"
        return values.str.to_uppercase().str.replace_all(unwanted, "")
    values = values.str.normalize("NFKD").str.to_uppercase().str.replace_all(_IGNORED, "")
    return values.str.replace_many(_PLAIN_LETTERS | ({} if keep_spaces else {" ": ""}))


def _words(names: pl.Series) -> pl.Series:
    several = names.str.contains(_BETWEEN_WORDS).arg_true()
    spoken = (
        names[several]
        .str.replace_all(_COMMA_BEFORE_SUFFIX, " ${1}${2}")
        .str.replace(_SURNAME_FIRST, "${2} ${1}")
        .str.replace(_NICKNAME_LAST, "${1} ${3} ${2}")
        .str.replace_all(_BETWEEN_WORDS, " ")
    )
    names = _folded(names.clone().scatter(several, spoken), keep_spaces=True)
    if names.str.contains(r"\p{Arabic}").any():
        for pattern, replacement in _ARABIC:
            names = names.str.replace_all(pattern, replacement)
    spaced = names[several]
    # Where the whole is a placeholder, as "NO NAME" is, none of its words is a name.
    blank = spaced.str.replace_all(" ", "", literal=True).is_in(_NO_WORDS)
    real = spaced.str.split(" ").list.filter(~pl.element().is_in(_NO_WORDS)).list.join(" ")
    return names.scatter(several, real.set(blank, ""))
