"""Check each field against the pairs that the other fields show to be matches.

That finds what would otherwise wreck the fit or cost matches: a field that never agrees, numbers
that one list has higher throughout, and values that stand for "unknown".
"""

from dataclasses import dataclass, field

import numpy as np

from undercount.compiled import Array
from undercount.linkage.blocking.keys import Key
from undercount.linkage.blocking.search import Reach, Searcher, split, united
from undercount.linkage.candidates.settle import PlainMatches
from undercount.linkage.compare.levels import DATE, EXACT, MISSING, NAME, NUMBER, OTHER, SWAPPED
from undercount.linkage.compare.units import Agreement, Units, agree
from undercount.linkage.compare.values import IMPLIED
from undercount.linkage.model.classes import Classes
from undercount.linkage.model.matches import MatchClasses, evidence

_MOST_PEOPLE = 4000  # which show a placeholder on one record in 500
_ALIKE = 32  # entities that look most like a person but for their numbers
_LIKELY = 0.8  # the probability, without the field, of a pair that is taken for a match
_LEAST_PAIRS = 20  # before a field is judged
# A field is dead if matches agree on it, beyond chance, less often than this. Even an address ten
# years on does better.
_DEAD = 0.1
# A shift is made if one gap is this share of them all, and commoner than none by this factor and
# by these standard errors. Ages half a year apart have gaps of 0 and 1 equally, and need no shift.
_LEAST_GAP, _CLEARER_GAP, _STANDARD_ERRORS = 0.05, 1.5, 4
# A value is a placeholder if it is in this many matches, agrees this much less often than the
# field's other values, and, unlike a nickname, has no one partner in over this share of them.
_LEAST_SEEN, _SELDOM, _MOST_PARTNERED = 8, 0.25, 0.3
_COMMON = 0.5  # a level that this share of strangers reach is no agreement: it is chance for a sex
_RARE = 0.2  # a value that more records hold says too little to be missed


@dataclass
class Audit:
    shifts: dict[str, float] = field(default_factory=dict)  # the incoming list's excess, by field
    dead: list[slice] = field(default_factory=list)  # the parts of each field that never agrees
    placeholders: list[int] = field(default_factory=list)  # codes
    faults: list[str] = field(default_factory=list)


def pairs_to_audit(
    units: Units, person: Array, entity: Array, plain: PlainMatches, threads: int | None
) -> tuple[Array, Array]:
    """The candidates of a sample of the people, as units: the people, then their entities."""
    values = units.values
    number = np.arange(-plain.entities, len(plain.partner) - plain.entities, dtype=np.int32)
    step = 1 + (len(number) - plain.entities) // _MOST_PEOPLE
    chosen = np.flatnonzero(person % step == 0)
    pairs = (person[chosen] + np.int64(plain.entities)) << 32 | entity[chosen]
    if plain.few:
        # Candidates were chosen for near numbers, which would hide a shift in them.
        others = ~np.isin(values.kinds, (DATE, NUMBER)) & ~np.isin(values.fields, IMPLIED)
        order = tuple(int(f) for f in np.argsort(-values.bits, kind="stable") if others[f])
        seekers, among = units.rows((number >= 0) & (number % step == 0)), units.rows(number < 0)
        everyone = Reach(_ALIKE, floor=-np.inf, most=_ALIKE)
        alike = Searcher(units, threads).search([Key(order, order)], seekers, among, everyone)
        pairs = united([pairs, alike])
    return split(pairs)


def audit_fields(
    list_name: str,
    units: Units,
    left: Array,
    right: Array,
    prior: float,
    matches: MatchClasses,
    kin: Classes,
) -> Audit:
    """From all the candidates of a sample of people. `prior` is the odds of any one pair."""
    values, found = units.values, Audit()
    shifted: list[str] = []
    person = np.unique(right, return_inverse=True)[1]
    agreement = agree(units, left, right)
    # A stock first word, as in "Baby Smith", hides among the words that do agree.
    first_words = [slice(parts.start, parts.start + 1) for parts in values.divided(NAME)]
    for parts in values.parts() + first_words:
        name = values.fields[parts.start]
        if name in IMPLIED:
            continue
        without = Agreement(agreement.level.copy(), agreement.rarity.copy())
        without.level[parts], without.rarity[parts] = MISSING, 1
        odds = evidence(without, matches, kin) * prior
        chance = odds / (1 + np.bincount(person, odds)[person])
        mine, theirs = (units.codes[units.first[side], parts] for side in (left, right))
        gaps = np.where(
            (mine >= 0) & (theirs >= 0), values.number[theirs] - values.number[mine], np.nan
        )
        kind = values.kinds[parts.start]
        gaps = _in_years(values.kinds[parts], gaps) if kind == DATE else gaps[:, 0]
        shift = _shift(gaps, chance) if kind in (DATE, NUMBER) else 0.0
        if shift and (kind == NUMBER or shift.is_integer()):
            found.shifts[name] = shift
            shifted.append(_shifted(list_name, name, kind, shift))
            continue
        level, rarity = agreement.level[parts], agreement.rarity[parts]
        likely = (chance > _LIKELY) & (level != MISSING).any(axis=0)
        if likely.sum() < _LEAST_PAIRS:
            continue
        near = _near(values.kinds[parts], level[:, likely], rarity[:, likely])
        by_chance = min((2.0 ** -values.bits[parts])[(level != MISSING).any(axis=1)].max(), _COMMON)
        if near.mean() - by_chance < _DEAD * (1 - by_chance):
            if parts in first_words:
                continue
            found.dead.append(parts)
            found.faults.append(_never_agrees(list_name, name, kind, gaps[likely]))
        elif blanks := _placeholders(units, mine[likely, 0], theirs[likely, 0], near):
            found.placeholders += blanks
            found.faults.append(
                f'"{name}" has a common value that the same person\'s other record seldom has. It '
                "was taken for a placeholder, and treated as missing."
            )
    if found.shifts:  # The rest is judged again once the numbers are in line.
        return Audit(found.shifts, faults=shifted)
    return found


def _near(kinds: Array, level: Array, rarity: Array) -> Array:
    """By pair, whether the values of any part are equal, or nearer than most strangers' are."""
    moved = (kinds[:, None] == NAME) & (level == SWAPPED)
    return np.asarray(
        ((level == EXACT) | moved | ((level < OTHER) & (rarity > 1 / _COMMON))).any(axis=0)
    )


def _in_years(kinds: Array, gaps: Array) -> Array:
    """The gaps between whole dates, whose numbers are YYYYMMDD, or else between years alone."""
    years: Array = gaps[:, 0] / 10_000
    for alone in gaps.T[kinds == NUMBER]:
        years = np.where(np.isnan(years), alone, years)
    return years


def _shift(gaps: Array, chance: Array) -> float:
    """The commonest gap between a match's two numbers, if it is plainly not zero."""
    known = np.isfinite(gaps)
    sizes, which = np.unique(np.append(gaps[known], 0), return_inverse=True)
    pairs, variance = (np.bincount(which, np.append(chance[known], 0) ** k) for k in (1, 2))
    best, level = pairs.argmax(), which[-1]
    clearly = pairs[level] + _STANDARD_ERRORS * np.sqrt(variance[best] + variance[level])
    needed = max(_LEAST_PAIRS, _LEAST_GAP * pairs.sum(), _CLEARER_GAP * pairs[level], clearly)
    return float(sizes[best]) if pairs[best] > needed else 0.0


def _shifted(list_name: str, name: str, kind: int, shift: float) -> str:
    size = f"{abs(shift):g}{' years' if kind == DATE else ''} {'higher' if shift > 0 else 'lower'}"
    return (
        f'"{name}" is usually {size} in "{list_name}" than in the same person\'s earlier record, '
        "as when ages are taken in different years, or years in another calendar. It was compared "
        "after allowing for that, but strata use it as it is."
    )


def _never_agrees(list_name: str, name: str, kind: int, gaps: Array) -> str:
    text = (
        f'"{name}" in "{list_name}" hardly ever agrees with the earlier lists where the other '
        "fields show a match, so it was left out. "
    )
    if kind == DATE:
        years = np.round(gaps[np.isfinite(gaps)])
        usual = np.median(years) if len(years) else 0
        if usual and (np.abs(years - usual) <= 1).mean() > 0.5:
            return text + (
                f"Its dates are about {abs(usual):g} years {'later' if usual > 0 else 'earlier'} "
                "there. If a list is in another calendar, give that list `calendar`. If it "
                "has ages, check `census_day`."
            )
    return text + "Check that the lists' columns hold the same thing, in the same codes and script."


def _placeholders(units: Units, mine: Array, theirs: Array, near: Array) -> list[int]:
    both = (mine >= 0) & (theirs >= 0)
    own, other = np.append(mine[both], theirs[both]), np.append(theirs[both], mine[both])
    agrees = np.tile(near[both], 2)
    codes, which, seen = np.unique(own, return_inverse=True, return_counts=True)
    agreeing = np.bincount(which, agrees, len(codes))
    # Matches in which a placeholder meets itself are the same people unknown twice, or chance.
    suspect = (seen >= _LEAST_SEEN) & (agreeing < _SELDOM * near.mean() * seen)
    suspect &= (units.values.u[codes, EXACT] < _RARE) | (agreeing == 0)
    found = []
    for code in codes[suspect].tolist():
        partners = np.unique(other[(own == code) & ~agrees], return_counts=True)[1]
        if partners.max() <= _MOST_PARTNERED * partners.sum():
            found.append(code)
    return found
