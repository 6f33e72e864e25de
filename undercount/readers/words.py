"""Comparing what people type, and wording the messages about it."""

import difflib
import json
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """The text without case, accents, spaces or punctuation."""
    letters = unicodedata.normalize("NFKD", in_plain_digits(text).casefold())
    return "".join(c for c in letters if c.isalnum() or _is_vowel_sign(c)) or text


def in_plain_digits(text: str) -> str:
    """A word of the study file with its digits as 0 to 9, as a table's are."""
    return text if text.isascii() else re.sub(r"\d", lambda digit: str(int(digit[0])), text)


def _is_vowel_sign(character: str) -> bool:
    # Indic and Thai vowels are marks too, and unlike accents they cannot be left out.
    return character >= "\u0900" and unicodedata.category(character).startswith("M")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, with a space before it, or nothing."""
    folded = {fold(choice): choice for choice in choices}
    near = difflib.get_close_matches(fold(word), folded, n=1, cutoff=0.6)
    return f' Did you mean "{folded[near[0]]}"?' if near else ""


def listing(items: Sequence[object], most: int = 12) -> str:
    """The items with commas between them, cut short if they are many."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def words_of(name: str) -> list[str]:
    """The folded words of a column's name, like "DateOfBirth" or "date_of_birth"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\D)(?=\d)", " ", unicodedata.normalize("NFC", name))
    return [fold(word) for word in re.split(r"[\W_]+", spaced) if word]


def toml_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_text(name)
