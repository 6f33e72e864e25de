"""What goes wrong when a person is written down.

Each rate below is a record's chance of that error at noise level 1. Errors cluster, as they do
when a neighbour answers for a household: every record has its own multiplier, with mean 1.
"""

from collections.abc import Callable
from functools import partial
from string import ascii_lowercase, ascii_uppercase, digits

import numpy as np
from numpy.typing import NDArray

from undercount.estimators.table import Floats
from undercount.simulation.generator.names import NICKNAMES, STREET_KINDS, Texts
from undercount.simulation.generator.namings import Naming

# An edit takes a value and a random whole number, which decides the details.
Edit = Callable[[str, int], str | None]

MOVING_RATE = 0.02
_MISREAD = dict(zip("nmuvaoeclihbgqrt", "mnvuoaceilbhqgnf", strict=True))


def add_noise(
    values: dict[str, Texts], level: Floats, naming: Naming, rng: np.random.Generator
) -> None:
    """Spoil the six fields in place, at each record's own level."""
    level = level * rng.gamma(2.0, 0.5, len(level))

    def struck(rate: float) -> NDArray[np.intp]:
        return np.flatnonzero(rng.standard_exponential(len(level)) < rate * level)

    forename, surname = values["forename"], values["surname"]
    rows = struck(0.004)  # known by a middle name
    female = values["sex"][rows] == "F"
    forename[rows] = np.where(
        female, naming.female.draw(len(rows), rng), naming.male.draw(len(rows), rng)
    )
    rows = struck(0.006)  # married, or divorced
    surname[rows] = naming.surnames.draw(len(rows), rng)
    rows = struck(0.008)
    surname[rows] += rng.choice(np.array([" ", "-"], dtype=object), len(rows))
    surname[rows] += naming.surnames.draw(len(rows), rng)

    for field, rate, edit in _edits(naming):
        rows, column = struck(rate), values[field]
        details = rng.integers(1 << 30, size=len(rows)).tolist()
        column[rows] = [
            value and edit(value, detail)
            for value, detail in zip(column[rows], details, strict=True)
        ]

    rows = struck(0.005)
    forename[rows], surname[rows] = surname[rows], forename[rows]


def _typo(name: str, detail: int, letters: str = ascii_lowercase) -> str:
    """A letter dropped, changed, added, or swapped with the next."""
    if len(name) < 3:
        return name
    detail, kind = divmod(detail, 4)
    detail, at = divmod(detail, len(name) - 1)
    letter = letters[detail % len(letters)]
    first, second = name[at], name[at + 1]
    middle = (first, letter + second, first + letter + second, second + first)[kind]
    typed = (name[:at] + middle + name[at + 2 :]).strip()
    return typed[0].upper() + typed[1:]


def _wrong_syllable(name: str, detail: int, letters: str) -> str:
    detail, at = divmod(detail, len(name))
    return name[:at] + letters[detail % len(letters)] + name[at + 1 :]


def _misread(name: str, detail: int) -> str:
    """One letter taken for a look-alike wherever it stands, as a scanner does."""
    letters = [letter for letter in name if letter in _MISREAD]
    if not letters:
        return name
    letter = letters[detail % len(letters)]
    return name.replace(letter, _MISREAD[letter])


def _nickname(name: str, detail: int) -> str:
    return NICKNAMES.get(name, name[: 3 + detail % 2])


def _swap_day_and_month(date: str, _: int) -> str:
    return f"{date[:4]}-{date[8:]}-{date[5:7]}" if date[8:] <= "12" else date


def _wrong_year(date: str, detail: int) -> str:
    year = int(date[:4]) + (-1, 1, -1, 1, -2, 2, -10, -5)[detail % 8]
    return f"{year}{date[4:].replace('-02-29', '-02-28')}"


def _wrong_day(date: str, detail: int) -> str:
    return f"{date[:8]}{1 + detail % 28:02}"


def _wrong_month(date: str, detail: int) -> str:
    return f"{date[:5]}{1 + detail % 12:02}-{min(date[8:], '28')}"


def _guessed_date(date: str, detail: int) -> str:
    return _wrong_year(_wrong_month(_wrong_day(date, detail), detail // 28), detail // 336)


def _abbreviate(address: str, _: int) -> str:
    start, _space, kind = address.rpartition(" ")
    return f"{start} {STREET_KINDS[kind]}"


def _wrong_door(address: str, detail: int) -> str:
    return f"{1 + detail % 60} {address.partition(' ')[2]}"


def _wrong_character(postcode: str, detail: int) -> str:
    detail, back = divmod(detail, 3)
    at = len(postcode) - 1 - back
    symbols = digits if postcode[at].isdigit() else ascii_uppercase
    return postcode[:at] + symbols[detail % len(symbols)] + postcode[at + 1 :]


def _becomes(value: str | None) -> Edit:
    return lambda _value, _detail: value


def _edits(naming: Naming) -> tuple[tuple[str, float, Edit], ...]:
    slip = partial(_wrong_syllable if naming.syllabic else _typo, letters=naming.letters)
    return (
        ("forename", 0.02, _nickname),
        ("forename", 0.03, slip),
        ("forename", 0.015, _misread),
        ("forename", 0.008, lambda name, _: name[0]),
        ("forename", 0.002, _becomes("UNKNOWN")),
        ("forename", 0.008, _becomes(None)),
        ("surname", 0.03, slip),
        ("surname", 0.015, _misread),
        ("surname", 0.002, _becomes("UNKNOWN")),
        ("surname", 0.005, _becomes(None)),
        ("born", 0.015, _swap_day_and_month),
        ("born", 0.015, _wrong_year),
        ("born", 0.01, _wrong_day),
        ("born", 0.005, _wrong_month),
        ("born", 0.005, _guessed_date),
        ("born", 0.004, _becomes("1900-01-01")),
        ("born", 0.01, _becomes(None)),
        ("sex", 0.003, lambda sex, _: "M" if sex == "F" else "F"),
        ("sex", 0.005, _becomes(None)),
        ("address", 0.05, _abbreviate),
        ("address", 0.01, _wrong_door),
        ("address", 0.03, _typo),
        ("address", 0.01, _becomes(None)),
        ("postcode", 0.02, _wrong_character),
        ("postcode", 0.015, _becomes(None)),
    )
