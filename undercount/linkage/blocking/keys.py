"""Choose blocking keys from the data.

A key is an order of the fields. Records are sorted by it, and each is compared with the few that
lie nearest. So a rare surname is a block by itself, a common one is divided by the next field, and
no value, however common, gives a record more candidates than any other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from undercount.compiled import Array
from undercount.linkage.compare.levels import NAME
from undercount.linkage.compare.values import Values

_MOST_KEYS = 16  # each costs a sort of the records
_MOST_FIELDS = 9  # every pattern of agreement among them is weighed
_LONGEST = 4  # fields that a key is chosen for; the rest break ties
_LEAST_LEADING_BITS = 3  # a key that sex led would lose each match that has it wrong, for one bit
# A pessimistic chance that a field which both records of a match have is the same in both.
_AGREEMENT = 0.75


@dataclass(frozen=True)
class Key:
    fields: tuple[int, ...]  # those that the key was chosen for
    order: tuple[int, ...]  # the same, then the others to break ties
    either_way: bool = False  # whether its two fields may be in either order
    # The order of the records searched, if it has other places of the same name than the seekers'.
    crossed: tuple[int, ...] = ()


def name_keys(values: Values, filled: Array) -> list[Key]:
    """Keys for matches whose names, or the words of a name, stand in different places."""
    keys = []
    names = sorted(values.names().tolist(), key=lambda field: -filled[field])
    if len(names) > 1:
        keys.append(Key((names[0], names[1]), (), either_way=True))
    for places in values.divided(NAME):
        first, second, last = places.start, places.start + 1, places.stop - 1
        others = [
            int(f) for f in np.argsort(-values.bits) if filled[f] and values.source[f] != first
        ]
        moves: list[tuple[tuple[int, ...], ...]] = [((first, last), (last, first))]
        if second < last:  # one name lacks a second surname, or a first forename
            moves += [((first, last), (first, place)) for place in range(second, last)]
            moves.append(((first, last), (second, last)))
        else:
            moves.append(((first,), (last,)))
        for one, two in dict.fromkeys(moves + [move[::-1] for move in moves[1:]]):
            keys.append(Key(one, (*one, *others), crossed=(*two, *others)))
    return keys


def choose_keys(
    values: Values,
    filled: Array,
    windows: float,
    least_gain: float,
    given: Sequence[Sequence[str]] = (),
) -> list[Key]:
    """The user's keys, then those that find the most matches that the keys before them miss.

    `filled` is each field's chance of being present in both records, and `windows` the number of
    records searched over the width of a window. A key finds a match if few records share the
    leading fields that agree.
    """
    bits = values.bits
    ranked = [int(f) for f in np.argsort(-bits, kind="stable") if filled[f] > 0 and bits[f] > 0]
    used = sorted(
        sorted(ranked, key=lambda f: -bits[f] * filled[f])[:_MOST_FIELDS], key=ranked.index
    )

    def key(fields: Sequence[int]) -> Key:
        return Key(tuple(fields), (*fields, *(f for f in ranked if f not in fields)))

    keys = [key([values.fields.index(name) for name in names]) for names in given if names]
    options = [
        key(fields) for count in range(1, _LONGEST + 1) for fields in combinations(used, count)
    ]
    options = [
        each for each in options if bits[each.order[0]] >= min(_LEAST_LEADING_BITS, bits[used[0]])
    ]
    if not options:
        return keys

    agrees = (np.arange(2 ** len(used))[:, None] >> np.arange(len(used))) & 1
    chance = _AGREEMENT * filled[used]
    patterns = np.where(agrees, chance, 1 - chance).prod(axis=1)
    orders = np.array([[used.index(f) for f in each.order if f in used] for each in options])
    leading, running = np.zeros((len(agrees), len(options))), np.ones((len(agrees), len(options)))
    for place in orders.T:
        running *= agrees[:, place]
        leading += running * bits[used][place]
    finds = np.where(leading > 0, 1 / (1 + 2 * windows * 2.0**-leading), 0)

    missed = patterns
    for count in range(_MOST_KEYS):
        gains = missed @ finds
        best = int(np.argmax(gains.round(12)))
        if count and gains[best] < least_gain:
            break
        keys.append(options[best])
        missed = missed * (1 - finds[:, best])
        finds[:, best] = 0
    return keys
