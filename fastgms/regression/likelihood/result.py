"""The result of a selection with a yes-or-no or a count response."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import xlogy

from fastgms.errors import UnavailableError
from fastgms.notices import notice
from fastgms.numerics.arrays import Floats
from fastgms.regression.model import observed
from fastgms.regression.results.coefficients import coefficient_rows, share
from fastgms.regression.results.variables import VariablesResult
from fastgms.report.residuals import draw_calibration
from fastgms.report.text import text_table
from fastgms.result import Result
from fastgms.storage.state import public


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class LikelihoodResult(VariablesResult):
    """A selection under ``family="binomial"`` or ``"poisson"``. It is a `VariablesResult`.

    ``coef`` is on the scale of log odds or log rates, while ``fitted`` and ``predict`` give chances
    or mean counts. ``rss`` is the deviance, ``sigma2`` the dispersion, and ``criterion`` their
    ratio plus ``penalty``. ``r2`` and ``score`` are the share of the deviance that is explained.
    There are no intervals, inclusion probabilities or importance.

    Attributes
    ----------
    deviance : float
        Twice what the log-likelihood lacks of a perfect fit's.
    event : object
        The value of a binomial response whose chance is modelled: 1, or the later of two words.
    log_likelihood : float
        As statsmodels gives it.

    Examples
    --------
    >>> import fastgms as gms
    >>> from fastgms.data import load_diabetes
    >>> X, y, names = load_diabetes()
    >>> result = gms.select_variables(X, y > 200, family="binomial")
    >>> [names[j] for j in result.support], result.exact
    (['sex', 'bmi', 'bp', 'tc', 'ldl', 'ltg'], True)
    """

    event: Any
    _saved: ClassVar[str] = VariablesResult._saved + " deviance event"
    _loss_name: ClassVar[str] = "deviance"

    @property
    def deviance(self) -> float:
        """The same as ``rss``."""
        return self.rss

    @property
    def log_likelihood(self) -> float:
        """That of the family, at its maximum."""
        return self._log_weight - self.rss / 2

    def _lead_over(self, other: Result) -> float:
        return other.criterion - self.criterion

    def _misfit(self) -> float:
        return self.rss - self._total

    def _kept(self) -> Any:
        raise UnavailableError(notice("option.only_gaussian"))

    def _observed(self, y: Any) -> Floats:
        return observed(y, self.event)

    def _loss(self, y: Floats, predicted: Any) -> float:
        with np.errstate(divide="ignore"):
            rest = predicted - y if self.event is None else -xlogy(1 - y, 1 - predicted)
            return float(np.sum(xlogy(y, y) - xlogy(y, predicted) + rest))

    def _scale(self) -> str:
        if self.event is None:
            return f"dispersion {self.sigma2:.4g}"
        return f"the event is {self.event!r}"

    def _explained(self) -> list[str]:
        figures = f"AIC {self.aic:.2f}, BIC {self.bic:.2f}"
        return [f"Deviance explained {share(self.r2)}; {figures}", ""]

    def _coefficients(self, levels: bool) -> list[str]:
        header = ["variable", "coefficient", "rate ratio" if self.event is None else "odds ratio"]
        rows = list(coefficient_rows(self, self.support, levels, lambda v: math.exp(min(v, 700))))
        return text_table(header, rows, "<>>", None if levels else len(rows))

    def _draw(self, ax: Any, shares: bool = False) -> None:
        if self._fit is None:
            return super()._draw(ax, shares)
        draw_calibration(ax, *self._fit)

    def _fields(self) -> dict[str, Any]:
        own = {"family": self.model.family, "event": self.event, "deviance": self.deviance}
        return own | super()._fields()
