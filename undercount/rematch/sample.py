"""The rematch sample: people of each incoming list, aimed at the doubtful."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from undercount.estimators.table import Bools, Floats, Ints
from undercount.linkage.result import Linkage, Step
from undercount.rematch.ids import order_of
from undercount.rematch.people import list_people
from undercount.rematch.result import DESIGN, VERDICTS

# Score bands, which are the sampling strata. They are narrow near 0 and 1, where most people are.
SCORE_CUTS = (0.0001, 0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.9999)
# Two more, for imported links and non-links that the model disagrees with. Either may be right.
DOUBTED_LINK, DOUBTED_NON_LINK = len(SCORE_CUTS) + 2, len(SCORE_CUTS) + 3
_LEAST_PER_BIN = 4

# The errors to expect that a model cannot see. It overlooks missed links most of all, and the
# fewer people are unlinked, the more of them are matches that it overlooked.
_UNSEEN_MISSED_LINKS, _MOST_UNSEEN, UNSEEN_FALSE_LINKS = 0.003, 0.1, 0.0001
# The share of matches that are overlooked at both looks, by reviewers who each overlook 2%.
# Doubling it gives the sure links about a third more of the sample.
TWO_SLIPS = 0.02**2


@dataclass(frozen=True)
class Bins:
    """The people of one list, grouped by how sure the linkage is of them."""

    score: Floats  # by person: the probability that the answer is a match
    bin: Ints  # by person
    sizes: Ints  # by bin, like the next
    spread: Floats  # the standard deviation to expect of verdict minus probability

    @classmethod
    def of(cls, score: Floats, number: Ints, variance: Floats) -> "Bins":
        sizes = np.bincount(number)
        spread = np.sqrt(np.bincount(number, variance) / np.maximum(sizes, 1))
        return cls(score, number, sizes, spread)


def bin_people(step: Step, people: int) -> Bins:
    pairs = step.pairs
    summed = np.bincount(pairs["person"].to_numpy(), pairs["probability"].to_numpy(), people)
    score = np.clip(summed.astype(np.float64), 0, 1)
    number = np.digitize(score, SCORE_CUTS)
    variance = anticipated_variance(score)
    if "fixed" in pairs.columns:
        fixed, likely = pairs.filter("fixed"), pl.col("weight").fill_null(-1) > 0
        refused = fixed.filter(~pl.col("linked"), likely)["person"].to_numpy()
        number[refused[score[refused] < 0.5]] = DOUBTED_NON_LINK
        number[fixed.filter("linked", ~likely)["person"].to_numpy()] = DOUBTED_LINK
        variance[number >= DOUBTED_LINK] = 0.5**2
    return Bins.of(score, number, variance)


def anticipated_variance(score: Floats) -> Floats:
    """Of each person's settled verdict: the model's own doubt, its blind spots, and slips."""
    odds = max(score.sum() / max(len(score) - score.sum(), 1), 1)
    missed = min(_UNSEEN_MISSED_LINKS * odds, _MOST_UNSEEN)
    return score * (1 - score + TWO_SLIPS) + np.where(score < 0.5, missed, UNSEEN_FALSE_LINKS)


def allocate(bins: Bins, size: int) -> Ints:
    """How many to draw from each bin: a few from each, then in proportion to size × spread.

    This is Neyman's allocation, rounded by highest averages so that no bin's share falls as the
    sample grows. Every bin that holds anyone gets at least one, even if `size` is less.
    """
    places = np.minimum(bins.sizes, max(size, 1))
    owner = np.repeat(np.arange(len(places)), places)
    rank = np.arange(len(owner)) - np.repeat(np.cumsum(places) - places, places)
    claim = (bins.sizes * bins.spread)[owner] / (rank + 0.5)
    order = np.lexsort((-claim, np.minimum(rank, _LEAST_PER_BIN)))
    chosen = order[: max(size, int(np.count_nonzero(places)))]
    return np.bincount(owner[chosen], minlength=len(places))


def draw_sample(linkage: Linkage, size: int, seed: int) -> pl.DataFrame:
    """Draw `size` people at each step, at random within bins. Returns DESIGN.

    A larger sample with the same seed holds the smaller one, so no verdict is wasted.
    """
    frames = []
    for step, name in enumerate(linkage.lists[1:], start=1):
        leads = list_people(linkage, name).filter(copy=0).sort("person")["record_id"]
        bins = bin_people(linkage.steps[step - 1], len(leads))
        frames.append(draw_list(name, leads, bins, size, np.random.default_rng([seed, step])))
    return pl.concat(frames)


def draw_list(
    name: str, ids: pl.Series, bins: Bins, size: int, rng: np.random.Generator
) -> pl.DataFrame:
    """DESIGN for one list, from the `ids` of those in `bins`."""
    order, taken = order_of(ids), allocate(bins, size)
    number = bins.bin.astype(np.uint8)[order.to_numpy()]
    drawn = _lowest_lots(number, taken, rng)
    inclusion = (taken / np.maximum(bins.sizes, 1))[number]
    columns = {
        "record_id": ids.gather(order),
        "score": bins.score[order.to_numpy()],
        "bin": number,
        "inclusion": inclusion,
        "drawn": drawn,
    }
    return pl.DataFrame(columns).select(pl.lit(name).alias("list"), pl.all())


def _lowest_lots(number: NDArray[np.uint8], taken: Ints, rng: np.random.Generator) -> Bools:
    """Everyone draws a lot, and so many are `taken` from each bin."""
    lots, drawn = rng.random(len(number)), np.zeros(len(number), dtype=np.bool_)
    for band in np.flatnonzero(taken):
        own = lots[number == band]
        own.partition(taken[band] - 1)
        lowest = np.flatnonzero((number == band) & (lots <= own[taken[band] - 1]))
        drawn[lowest[np.argsort(lots[lowest], kind="stable")[: taken[band]]]] = True
    return drawn


def redraw_within(
    design: pl.DataFrame, asked: pl.DataFrame, names: Sequence[str], seed: int
) -> pl.DataFrame:
    """The largest sample of this design's draw that lies in `asked`, a frame of list and record_id.

    Another linkage or allocation moves people between bands, but leaves each person's lot as it
    was. So the people who come first in a band, up to the first who was not asked, are a random
    sample of it. A band keeps its least few, asked or not.
    """
    held = asked.select("list", "record_id").unique().with_columns(held=True)
    marked = design.join(held, on=["list", "record_id"], how="left", maintain_order="left")
    frames = []
    for step, name in enumerate(names[1:], start=1):
        own = marked.filter(list=name)
        own = own.with_columns(lot=np.random.default_rng([seed, step]).random(len(own)))
        rank, size = pl.col("lot").rank("ordinal"), pl.len()
        run = (rank.filter(pl.col("held").is_null()).min() - 1).fill_null(size)
        taken = run.clip(_LEAST_PER_BIN).clip(None, size)
        frames.append(
            own.with_columns(
                drawn=(rank <= taken).over("bin"), inclusion=(taken / size).over("bin")
            )
        )
    return pl.concat(frames).select(DESIGN.names())


def questions(design: pl.DataFrame, list_names: Sequence[str]) -> pl.DataFrame:
    """VERDICTS, blank: is each drawn person in each list before their own?"""
    earlier = pl.DataFrame(
        [(name, other) for step, name in enumerate(list_names) for other in list_names[:step]],
        schema=["list", "other_list"],
        orient="row",
    )
    asked = design.filter("drawn").join(earlier, on="list", maintain_order="left_right")
    return asked.with_columns(verdict=None, match_id=None).select(VERDICTS.names()).cast(VERDICTS)
