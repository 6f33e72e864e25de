"""What a reader is told about each estimator: its title, and how it treats linkage error."""

import polars as pl

from undercount.estimators.registry import REGISTRY

NAIVE, ALTERNATIVE, CROSS_CHECK = "naive", "alternative", "cross-check"
_CORRECTED, _MODEL_ONLY, _BOUND = "corrected", "model only", "bound"
_ADJUSTED = "adjusted"

_KINDS = {
    _CORRECTED: "Corrected: adjusted for the missed and false links that the rematch found.",
    _MODEL_ONLY: "Model only: trusts the linkage model’s own probabilities.",
    NAIVE: "Naive: takes the decided links as free of error.",
    ALTERNATIVE: "Alternative: the headline’s counts, under another model of dependence.",
    _BOUND: "Bound: the headline with the rematch’s unresolved cases all settled one way.",
    _ADJUSTED: "Adjusted: the headline, with men brought to sex ratios known from outside.",
    CROSS_CHECK: "Cross-check: uses no links, only how often the first two lists’ fields agree.",
}

# A run's own rows. Those of the estimators have their titles in the registry.
_OF_A_RUN = {
    "rematch_corrected": ("Corrected by the rematch", _CORRECTED),
    "expected_counts": ("Expected counts", _MODEL_ONLY),
    "unresolved_as_match": ("Unresolved as matches", _BOUND),
    "unresolved_as_no_match": ("Unresolved as non-matches", _BOUND),
    "sex_ratio_adjusted": ("Adjusted for correlation bias", _ADJUSTED),
    "linkage_free": ("Linkage-free", CROSS_CHECK),
}
_ESTIMATORS = _OF_A_RUN | {name: (each.title, each.kind) for name, each in REGISTRY.items()}
_MAIN = [*_OF_A_RUN, *(name for name, each in REGISTRY.items() if each.main)]
BOUNDS = [name for name, (_, kind) in _ESTIMATORS.items() if kind == _BOUND]


def described(estimates: pl.DataFrame) -> pl.DataFrame:
    """Adds `title`, `kind` and `main`. An estimator that is not known here keeps its own name."""
    name = pl.col("estimator")
    kinds = {key: kind for key, (_, kind) in _ESTIMATORS.items()}
    return estimates.with_columns(
        title=name.replace({key: title for key, (title, _) in _ESTIMATORS.items()}),
        kind=name.replace_strict(kinds, default=None),
        main=pl.col("headline") | name.is_in(_MAIN),
    )


def explain(rows: pl.DataFrame) -> str:
    return " ".join(_KINDS[kind] for kind in rows["kind"].drop_nulls().unique(maintain_order=True))
