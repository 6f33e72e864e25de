"""A census and a two-stage survey for comparison with R, and our estimates from them.

They are drawn by numpy's RandomState, whose stream is frozen, so R's figures can be kept.
"""

import numpy as np
import polars as pl

from tests.coverage.made import row, world
from undercount import records as col
from undercount.study.settings import EstimationSettings, StrataSettings

AREAS, SAMPLED = 600, 120


def people():
    """Everyone whom a list holds, as `world` takes them. The hard areas' weights are uneven."""
    rng = np.random.RandomState(7)
    area = np.repeat(np.arange(AREAS), rng.randint(30, 70, AREAS))
    size, hard, sampled = len(area), area % 4 == 0, area < SAMPLED
    male, renter, mover = (rng.rand(size) < share for share in (0.5, 0.35, 0.2))
    odds = -2.8 + 0.3 * male + 0.6 * renter + 0.7 * hard + mover + rng.normal(0, 0.6, AREAS)[area]
    invented = rng.rand(size) < rng.gamma(0.7, 0.03, AREAS)[area]
    in_mover = mover & ~invented & (rng.rand(size) < 0.6)
    counted = invented | (~in_mover & (rng.rand(size) > 1 / (1 + np.exp(-odds))))
    sought = sampled & (~hard | (rng.rand(size) < 0.5))
    answered = sought & ~invented & (rng.rand(size) < 0.9)
    weight = np.where(hard, 10.0, 5.0)
    status = np.where(in_mover, col.IN_MOVER, np.where(mover, col.OUT_MOVER, col.NON_MOVER))
    return pl.DataFrame(
        {
            "seen": np.char.add(np.where(counted, "1", "0"), np.where(answered, "1", "0")),
            "sex": np.where(male, "M", "F"),
            "tenure": np.where(renter, "rent", "own"),
            f"a:{col.AREA}": area.astype(str),
            f"a:{col.ERRONEOUS}": pl.Series(invented).scatter(np.flatnonzero(~sought), None),
            f"a:{col.ERRONEOUS_WEIGHT}": weight,
            f"b:{col.WEIGHT}": weight * (1 + hard * rng.randint(0, 4, size) / 10),
            f"b:{col.CLUSTER}": area.astype(str),
            f"b:{col.DESIGN_STRATUM}": np.where(hard, "hard", "easy"),
            f"b:{col.MOVER}": status,
            f"b:{col.UNSOUGHT}": in_mover,
        }
    ).filter(pl.col("seen") != "00")


def our_figures():
    """Each estimate and its standard error, under the names that survey_package.R gives them."""
    everyone = people()
    unchecked = everyone.drop(f"a:{col.ERRONEOUS}", f"a:{col.ERRONEOUS_WEIGHT}")
    plain = row(world(unchecked, estimation=EstimationSettings(movers="A")).measure())
    figures = {"ratio": (plain["estimate"] / plain["counted"], plain["se"] / plain["counted"])}
    strata = world(everyone, strata=StrataSettings(by=("sex", "tenure"))).measure().estimates
    for label, *figure in strata.filter("headline").select("stratum", "estimate", "se").rows():
        figures[label] = tuple(figure)
    model = EstimationSettings(movers="A", covariates=("sex", "tenure"))
    fitted = row(world(unchecked, estimation=model).measure())
    return figures | {"logistic": (fitted["estimate"], fitted["se"])}
