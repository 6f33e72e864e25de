"""One spelling for each value, and no value where there is only a placeholder."""

from collections.abc import Mapping

import polars as pl

from undercount.records import FieldKind

# Latin, Greek and Cyrillic accents, Hebrew points and Arabic vowel signs are optional in writing.
# The marks of other scripts, such as Devanagari and Thai, are vowels and must stay.
_IGNORED = r"[[^\p{L}\p{N}\p{M}]\u0300-\u036f\u0591-\u05c7\u0640\u064b-\u065f\u0670\u02b9-\u02bf]"

# Letters that Unicode does not decompose, and Arabic letters that have two common forms.
_PLAIN_LETTERS = {
    "Æ": "AE", "Œ": "OE", "Ø": "O", "Ł": "L", "Đ": "D", "Ð": "D", "Þ": "TH", "Ħ": "H", "ẞ": "SS",
    "ى": "ي", "ی": "ي", "ک": "ك", "ة": "ه",
}  # fmt: skip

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


def standardise(frame: pl.DataFrame, fields: Mapping[str, FieldKind]) -> pl.DataFrame:
    """A String column for each field, all null if the list lacks it."""
    return pl.DataFrame(
        [
            standardise_column(frame[name], kind)
            if name in frame.columns
            else pl.Series(name, dtype=pl.String).extend_constant(None, frame.height)
            for name, kind in fields.items()
        ]
    )


def standardise_column(column: pl.Series, kind: FieldKind) -> pl.Series:
    """The standard spelling of each value, or null for a placeholder."""
    frame = column.cast(pl.String).to_frame("value")
    value = pl.col("value")
    if kind in ("name", "text", "code"):
        # Capitals without accents, spaces or punctuation, so that O'Néill is ONEILL.
        if frame.select(value.str.join("")).item().isascii():
            frame = frame.select(value.str.to_uppercase().str.replace_all("[^A-Z0-9]+", ""))
        else:
            folded = value.str.normalize("NFKD").str.to_uppercase().str.replace_all(_IGNORED, "")
            frame = frame.select(folded.str.replace_many(_PLAIN_LETTERS))
    placeholders = {"date": _NO_WORDS + _NO_DATES, "category": _NO_CATEGORIES}.get(kind, _NO_WORDS)
    known = pl.when(~value.str.to_uppercase().is_in(placeholders)).then(value)
    return frame.select(known.alias(column.name)).to_series()
