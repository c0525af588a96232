"""The result of an average over models."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.regression.model import LinearModel
from fastgms.regression.results.linear import LinearFit
from fastgms.report import plots
from fastgms.report.inclusion import correlations, draw_inclusion, draw_rivals
from fastgms.report.residuals import plot_residuals
from fastgms.report.text import MOST_TABLE_ROWS, plain, shorten, text_table
from fastgms.result import report_text
from fastgms.storage.state import public
from fastgms.subsets.posterior.draws import Draws

_MODELS_LISTED, _PAIRS_LISTED = 5, 5
_RIVALRY = -0.3  # the correlation of being in the model, below which two are said to be rivals


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ModelAverage(LinearFit):
    """The posterior of a regression over all its subsets. It has all that a `LinearFit` has.

    Its ``coef`` is the mean over the models, with 0 for those that lack a column. Arrays have an
    entry for each column of X, or for each dummy or column of a term.

    Attributes
    ----------
    inclusion : ndarray of float
        The probability that each column is in the model. The columns of a group share one.
    inclusion_error : ndarray of float
        Its standard error from sampling; 0 after an exact sum.
    exact : bool
        Whether every subset was summed. Intervals come from draws in either case.
    size_probabilities : ndarray of float
        By the number of columns or groups beside the forced ones, from 0.
    models : tuple of (tuple of str, float)
        The variables and the probability of the ten likeliest models.
    sigma2 : float
        The mean of the noise variance.
    n_samples, prior, g
        The rows that were used, the prior on subsets, and the value of g.

    Examples
    --------
    >>> import fastgms as gms
    >>> from fastgms.data import example_file
    >>> average = gms.average_models(gms.read_table(example_file("diabetes.csv")), "progression")
    >>> variables, probability = average.models[0]
    >>> variables, round(probability, 2)
    (('sex', 'bmi', 'bp', 'hdl', 'ltg'), 0.22)
    """

    inclusion: Floats
    inclusion_error: Floats
    exact: bool
    size_probabilities: Floats
    models: tuple[tuple[tuple[str, ...], float], ...]
    n_samples: int
    prior: str
    g: float
    _draws: Draws
    _saved: ClassVar[str] = "n_samples sigma2 prior g exact notes"

    @property
    def sigma2(self) -> float:
        return self._draws.sigma2

    def _average(self) -> tuple[LinearModel, Draws]:
        return self.model, self._draws

    def _variables(self) -> tuple[list[str], Ints, Flags]:
        """The caller's own columns or terms, the first column of each, and the draws with it."""
        encoding, count = self.model.encoding, len(self.coef)
        names = list(encoding.sources) if encoding else [f"x{j}" for j in range(count)]
        firsts = (encoding.owner if encoding else np.arange(count)).searchsorted(range(len(names)))
        return names, firsts, np.logical_or.reduceat(self._draws.coef != 0, firsts, axis=1)

    def _how(self) -> str:
        error = self.inclusion_error.max(initial=0)
        return "exact" if self.exact else f"sampled, errors up to {error:.3f}"

    def __repr__(self) -> str:
        return f"<ModelAverage: {len(self.coef)} columns, {self._how()}>"

    def _rivals(self) -> list[str]:
        """The pairs of variables of which the models mostly have one or the other."""
        names, _, members = self._variables()
        unsure, together = correlations(members)
        pairs = sorted(np.argwhere(np.triu(together < _RIVALRY)), key=lambda at: together[*at])
        return [f"{names[unsure[a]]} or {names[unsure[b]]}" for a, b in pairs[:_PAIRS_LISTED]]

    def summary(self) -> str:
        """Write a report for people to read.

        Returns
        -------
        str
            The variables from the likeliest down, each of one column with its coefficient; the
            leading models; notes.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> print(gms.average_models(X, y).summary().splitlines()[0])
        Averaged over the subsets of 10 variables (exact)
        """
        names, firsts, _ = self._variables()
        ends, sizes = self.intervals(), self.size_probabilities
        low, high = np.searchsorted(sizes.cumsum(), [0.025, 0.975])
        widths, rows = np.diff(firsts, append=len(self.coef)), []
        for u in np.argsort(-self.inclusion[firsts].round(3), kind="stable")[:MOST_TABLE_ROWS]:
            j = firsts[u]
            name = self.column_names[j] if self.column_names else names[u]
            figures = [f"{value:.4g}" for value in (self.coef[j], *ends[j])]
            if widths[u] > 1:
                name, figures = names[u], [f"{widths[u]} columns", "", ""]
            rows.append([name, f"{self.inclusion[j]:.3f}", *figures])
        leading = self.models[:_MODELS_LISTED]
        models = ([f"{share:.3g}", str(len(own)), shorten(own) or "none"] for own, share in leading)
        lines = [
            f"Averaged over the subsets of {len(names)} variables ({self._how()})",
            f"Prior: {self.prior}, g = {self.g:g}; "
            f"the likeliest size is {sizes.argmax()} (95%: {low} to {high})",
            f"n = {self.n_samples}, intercept {self.intercept:.6g}, "
            f"noise standard deviation {self.sigma2**0.5:.4g}",
            "",
            *text_table(
                ["variable", "inclusion", "coefficient", "2.5%", "97.5%"], rows, "<>>>>", len(names)
            ),
            "",
            *text_table(["probability", "size", "leading models"], models, ">><"),
        ]
        if rivals := self._rivals():
            lines += ["", f"These stand in for each other: {'; '.join(rivals)}"]
        return report_text(lines, self.notes)

    def to_dict(self) -> dict[str, Any]:
        """Convert the average to strict JSON types.

        Returns
        -------
        dict
            The attributes, without the per-row arrays, and the 95% ``intervals``.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> gms.average_models(X, y).to_dict()["models"][0]["variables"]
        ['x1', 'x2', 'x3', 'x6', 'x8']
        """
        names = "column_names inclusion inclusion_error coef intercept exact size_probabilities"
        names += " sigma2 n_samples prior g notes"
        fields = {name: getattr(self, name) for name in names.split()}
        fields["intervals"] = self.intervals()
        fields["models"] = [{"variables": own, "probability": share} for own, share in self.models]
        return plain(fields) | {"notices": [one.to_dict() for one in self.notices]}

    def plot(self, ax: Any = None, *, kind: str = "fit") -> Any:
        """Draw the probability of each variable, and which stand in for each other.

        Parameters
        ----------
        ax : matplotlib Axes or a pair of them, optional
            Where to draw; by default in a new figure. A pair gets both panels.
        kind : {"fit", "residuals"}, default="fit"
            ``"residuals"`` is as in `Result.plot`.

        Returns
        -------
        matplotlib Axes
            The first Axes that was drawn on.

        Raises
        ------
        InputError, MissingExtraError
            As in `Result.plot`.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> from matplotlib.figure import Figure
        >>> X, y, names = load_diabetes()
        >>> gms.average_models(X, y).plot(Figure().subplots(1, 2)).get_title()
        'inclusion'
        """
        if kind == "residuals":
            return plot_residuals(ax, self.fitted, self.residuals)
        bars, rivals = plots.axes_for(ax, kind, ("fit", "residuals"))
        names, firsts, members = self._variables()
        draw_inclusion(bars, names, self.inclusion[firsts], self.inclusion_error[firsts])
        if rivals is not None:
            draw_rivals(rivals, names, members)
        return bars
