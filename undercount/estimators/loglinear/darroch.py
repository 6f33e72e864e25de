"""The estimate for independent lists, with Darroch's variance."""

from dataclasses import replace

import numpy as np

from undercount.estimators.estimate import Estimate, from_unseen
from undercount.estimators.loglinear.batch import fitted_counts
from undercount.estimators.loglinear.fit import loglinear
from undercount.estimators.loglinear.model import independence
from undercount.estimators.patterns import times_listed
from undercount.estimators.table import CountTable


def darroch(table: CountTable) -> Estimate:
    """The log-linear estimate under independence, with the variance of Darroch (1958).

    The variance is N·m / r, where m is the fitted number unseen and r the fitted number in more
    than one list. It is the delta method's, in closed form.
    """
    model = independence(table.lists)
    result = replace(loglinear(table, model, "delta"), estimator="darroch")
    if result.estimate is None or result.status != "ok":
        return result
    fitted = fitted_counts(model, table.counts)
    repeated = fitted[times_listed(np.arange(len(fitted))) > 1].sum()
    unseen = result.estimate - table.seen
    variance = result.estimate * unseen / repeated
    return from_unseen("darroch", model.text, table.seen, unseen, variance)
