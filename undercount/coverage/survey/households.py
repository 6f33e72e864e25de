"""How much households that are missed whole add to the variance.

Under independence of two lists, a person adds −(1 − a₁/p₁)(1 − a₂/p₂) to the estimate's error,
where a is 1 if the list holds them. Two members of a household therefore have correlation ρ₁ρ₂,
the product of their correlations in each list, and the variance is multiplied by 1 + m·ρ₁ρ₂, for
m housemates a person. With more lists, the product is averaged over pairs of lists.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import polars as pl

from undercount.coverage.columns import by_person
from undercount.coverage.strata.stratify import Strata
from undercount.coverage.totals import totals
from undercount.estimators.patterns import in_list
from undercount.estimators.table import Bools, Floats, Ints
from undercount.records import HOUSEHOLD, Records
from undercount.rematch.people import PeopleIndex, narrow


def design_effects(
    lists: Sequence[Records], people: PeopleIndex, strata: Strata
) -> tuple[Floats, float]:
    """The factor for each stratum, whose housemates are those within it, and for the total."""
    homes = {
        position: _household_codes(records, people.records[position])
        for position, records in enumerate(lists)
        if HOUSEHOLD in records.frame.columns
    }
    if not homes:
        return np.ones(len(strata.labels)), 1.0
    capture, correlation = {}, {}
    for position in range(len(lists)):
        # A list's misses show only in the households of another.
        witness = next((other for other in homes if other != position), None)
        if witness is not None:
            held = in_list(people.pattern[people.entity[witness]], position)
            capture[position], correlation[position] = _correlation(homes[witness], held)
    # If just one list has households, its own correlation cannot be seen: take it to be alike.
    typical = float(np.mean(list(correlation.values())))
    rho = [correlation.get(position, typical) for position in range(len(lists))]
    product = float(np.mean([a * b for a, b in combinations(rho, 2)]))

    witness, home = next(iter(homes.items()))
    stratum = strata.index[people.entity[witness]]
    share = capture.get(witness, float(np.mean(list(capture.values()))))
    housemate_seen = max(share + rho[witness] * (1 - share), 1e-6)
    count = len(strata.labels)
    units, sizes = np.unique(home.astype(np.int64) * count + stratum, return_counts=True)
    within = totals(units % count, count, sizes * (sizes - 1))
    within /= np.maximum(totals(stratum, count), 1)
    sizes = np.bincount(home)
    factor = product / housemate_seen
    return 1 + within * factor, float(1 + sizes @ (sizes - 1) / len(home) * factor)


def _household_codes(records: Records, people: pl.DataFrame) -> Ints:
    """By person. Those with no household number live alone.

    Hashes are far quicker to sort than text. That any two of 25 million are alike has a chance of
    2 in 100,000.
    """
    hashed = pl.when(pl.col(HOUSEHOLD).is_not_null()).then(pl.col(HOUSEHOLD).hash())
    household = by_person(records, people, [hashed]).to_series()
    alone, hashes = household.is_null().to_numpy(), household.fill_null(0).to_numpy()
    order = np.argsort(hashes)
    hashes = hashes[order]
    codes = narrow(np.zeros(len(order), dtype=np.int32))
    codes[order[1:]] = np.cumsum((hashes[1:] != hashes[:-1]) | alone[order[1:]], dtype=np.int32)
    return codes


def _correlation(home: Ints, held: Bools) -> tuple[float, float]:
    """The share held, and the correlation of being held between housemates."""
    sizes, kept = np.bincount(home), np.bincount(home, held)
    pairs = float(sizes @ (sizes - 1))
    share = float(kept @ (sizes - 1)) / pairs if pairs else 0.0
    if not 0 < share < 1:
        return float(held.mean()), 0.0
    both = float(kept @ (kept - 1)) / pairs
    return float(held.mean()), float(np.clip((both - share**2) / (share * (1 - share)), 0, 1))
