"""Fellegi and Sunter's (1969) rule: link, possible link or non-link."""

import numpy as np
import polars as pl

from undercount.compiled import Array
from undercount.linkage.result import PAIRS
from undercount.study.settings import LinkageSettings


def label_pairs(probability: Array, all_pairs: int, settings: LinkageSettings) -> pl.Series:
    """The fewest possible links that keep both expected error rates within their levels.

    At most μ of all non-matching pairs are links, and at most λ of the matches are non-links.
    Where one cut can meet both levels, nothing is left for review, and the cut is the one nearest
    to even odds.
    """
    ordered = np.concatenate([[-1.0], np.sort(probability), [2.0]])
    matches = ordered[1:-1].sum()
    false_links = np.cumsum(1 - ordered[-2:0:-1])
    links = np.searchsorted(false_links, settings.false_link_level * (all_pairs - matches), "right")
    non_links = np.searchsorted(
        np.cumsum(ordered[1:-1]), settings.missed_link_level * matches, "right"
    )
    link = probability > ordered[-2 - links]
    non_link = probability < ordered[1 + non_links]
    link &= ~non_link | (probability > 0.5)
    codes = np.where(link, 0, np.where(non_link, 2, 1))
    return pl.Series("label", ["link", "possible link", "non-link"], PAIRS["label"]).gather(codes)
