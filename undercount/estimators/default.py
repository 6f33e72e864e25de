"""What `model = "auto"` means for three lists or more. benchmarks/model_choice.py chose it.

Up to eight lists, it is the average over graphs and shared terms. Beyond, it gives even weight to
latent classes, which tend too low where catchability varies smoothly, and Darroch's model, which
tends too high where there are a few kinds of people. If Darroch's model fits badly it gets none.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from undercount.estimators.averaging.average import average_models
from undercount.estimators.heterogeneity import latent_classes
from undercount.estimators.heterogeneity.models import FORMS, with_columns
from undercount.estimators.loglinear.fit import misfit
from undercount.estimators.loglinear.margins import fit_margins
from undercount.estimators.loglinear.model import independence
from undercount.estimators.posterior import DRAWS, FIRM, Posterior
from undercount.estimators.progress import Progress, silent
from undercount.estimators.table import CountTable

DEFAULT = "model_average"


def default_posteriors(
    tables: Sequence[CountTable], seed: int, progress: Progress = silent
) -> dict[str, Posterior]:
    """The default's, and that of any other estimator which it had to run, by name."""
    rng = np.random.default_rng([seed, 5])
    if tables[0].complete:
        return {DEFAULT: average_models(tables, rng, progress=progress)}
    classes = latent_classes.sample_classes(tables, rng, len(tables), progress)
    return {DEFAULT: _with_darroch(tables, classes, rng), latent_classes.NAME: classes}


def _with_darroch(
    tables: Sequence[CountTable], classes: Posterior, rng: np.random.Generator
) -> Posterior:
    """Half the draws become log-normal about Darroch's fit, in the strata where that is firm."""
    plain = independence(tables[0].lists)
    model = with_columns(tables[0], plain, [FORMS["darroch"]])
    if misfit(tables, [model] * len(tables)):
        return replace(classes, note=f"Latent classes have all the weight. {classes.note}")
    draws, centres = classes.draws.copy(), classes.centres.copy()
    normal = ndtri((np.arange(DRAWS // 2) + 0.5) / (DRAWS // 2))
    for at, table in enumerate(tables):
        fit = fit_margins(table, model)
        if fit and (spread := np.log1p(fit.variance / fit.unseen**2)) < FIRM:
            draws[1::2, at] = fit.unseen * np.exp(np.sqrt(spread) * rng.permutation(normal))
            centres[1::2, at] = fit.unseen
    return replace(
        classes,
        draws=draws,
        centres=centres,
        models=(*classes.models, replace(model, name=f"{plain.text}, and heterogeneity")),
        weights=np.full(2, 0.5),
        unseen=centres[:2],
        note=f"Latent classes and Darroch’s heterogeneity have even weight. {classes.note}",
        misfit="",
    )
