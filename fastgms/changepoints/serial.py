"""Change points under AR(1) noise, by a search on ``y[t] - rho * y[t-1]`` for each ``rho``.

Every ``rho`` drops the first point, so that all criteria are on the same footing. A non-zero one
costs a dimension and 2 in weight. The paper's risk bound does not cover this.
"""

from collections.abc import Callable

import numpy as np

from fastgms.changepoints.budgets import RHO_SAMPLE
from fastgms.changepoints.fit import ChangepointFit
from fastgms.changepoints.search import ChangepointSearch, Outcome
from fastgms.inputs.series import rough_centre
from fastgms.numerics.arrays import Floats
from fastgms.penalty.table import CountTable

AR1_MIN_LENGTH = 5  # the filter turns a jump into a spike, which must not get a segment of its own
AR1_WEIGHT = 2.0  # added to L for a non-zero rho
RHOS = (*(k / 10 for k in range(-9, 10) if k), 0.95, 0.99)


def filtered(y: Floats, rho: float) -> Floats:
    if rho == 0:
        return y[1:].copy()
    centred = y - rough_centre(y)
    return centred[1:] - rho * centred[:-1]


def _guess(y: Floats) -> float:
    """Squared differences at lags 2 and 1 have the ratio ``1 + rho``, whatever the jumps."""
    part = y[:RHO_SAMPLE]
    one, two = (np.median(np.abs(part[lag:] - part[:-lag])) for lag in (1, 2))
    return float((two / one) ** 2 - 1) if one > 0 else 0.0


def search_filters(
    y: Floats,
    scale: float,
    plain: CountTable,
    dearer: CountTable,
    search: Callable[..., ChangepointSearch],
) -> ChangepointFit:
    """The likeliest ``rho`` goes early, so that its score rules out the others in a pass or two."""
    guess = _guess(y)
    best, best_rho, least = Outcome(None, np.inf), 0.0, np.inf
    for rho in (0.0, *sorted(RHOS, key=lambda r: abs(r - guess))):
        table = dearer if rho else plain
        outcome = search(filtered(y, rho), table, score=best.score).run()
        if outcome.cuts is not None and outcome.score < best.score:
            best, best_rho = outcome, rho
        if outcome.least < np.inf:  # out of time, with nothing known about the other filters
            least = 0.0
        if best.score == 0 or least == 0:
            break
    table = dearer if best_rho else plain
    fit = ChangepointFit.of(filtered(y, best_rho), scale, table, best._replace(least=least))
    return fit._replace(rho=best_rho, unfiltered=y)
