"""Disclosure control for sentences, which may quote a count or describe a suppressed group."""

import re
from collections.abc import Callable

from undercount.study.settings import Study

_NUMBER = r"\d+(?:[.,]\d+)*(?:e[-+]?\d+)?"
_RATE = r"\d+(?:\.\d+)?%|\d[\d,]*\.\d++(?! (?:people|records|links|matches))"


def masker(study: Study, *, keep_rates: bool = False) -> Callable[[str], str]:
    """Replaces each number in a text by "#", save in names, labels and "step 2"."""
    names = [*(entry.name for entry in study.lists), *study.fields]
    kept = [rf"(?<!\w){re.escape(name)}(?!\w)" for name in names if not name.isdigit()]
    kept += [rf"\b{re.escape(column)}=[^\s,]+" for column in study.groupings()]
    kept += [r"\b(?i:step|model|table) \d\b", r"\b95% (?=interval|limit)", r"[^\W\d]\w*"]
    kept += [rf"(?>{_RATE})"] * keep_rates
    pattern = re.compile(rf"(?P<kept>{'|'.join(kept)})|{_NUMBER}")
    return lambda text: pattern.sub(lambda found: found["kept"] or "#", text)


def whole_percents(text: str) -> str:
    def whole(found: re.Match[str]) -> str:
        sign, percent = found[1], float(found[2])
        return "<1%" if percent < 1 else f"{sign}{percent:.0f}%"

    return re.sub(r"([-+−]?)(\d+\.\d+)%", whole, text)
