"""How each kind of figure is written, on the page and in the workbook."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Format:
    """`excel` is the same format in Excel's notation, or None where the value is text."""

    write: Callable[[Any], str]
    excel: str | None = None

    def __call__(self, value: object) -> str:
        return "–" if value is None else self.write(value)


def _fixed(spec: str, excel: str) -> Format:
    return Format(lambda value: format(value, spec).replace("-", "−"), excel)


def _significant(value: float) -> str:
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")


def _small_percent(rate: float) -> str:
    if 0 < rate < 1e-5:
        return "<0.001%"
    decimals = 3 if 0 < abs(rate) < 1e-3 else 2
    return f"{rate:z.{decimals}%}".replace("-", "−")


TEXT = Format(str)
YES_NO = Format(lambda value: "yes" if value else "no")
WHOLE = _fixed("z,.0f", "#,##0")
DECIMAL = _fixed("z,.1f", "#,##0.0")
POINTS = _fixed("z,.2f", "#,##0.00")
SIGNED = _fixed("+z,.1f", "+#,##0.0;-#,##0.0;0.0")
PERCENT = _fixed("z.1%", "0.0%")
FINE_PERCENT = _fixed("z.2%", "0.00%")
CHANGE = _fixed("+z.2%", "+0.00%;-0.00%;0.00%")
RATE = Format(_small_percent, "0.000%")
PROBABILITY = Format(_significant, "0.000###")


def interval(lower: float | None, upper: float | None, write: Format) -> str:
    """Two limits in words. The upper one may not exist."""
    if lower is None:
        return write(None)
    return f"{write(lower)} or more" if upper is None else f"{write(lower)} to {write(upper)}"


def plural(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def sentence(text: str) -> str:
    """Closes a note with a full stop. Its first word may be a user's name, and keeps its case."""
    return text if not text or text.endswith((".", "?")) else f"{text}."
