"""The result of an average over models."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fastgms.errors import UnavailableError, warn
from fastgms.inputs.options import check_level
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.report import plots
from fastgms.report.inclusion import correlations, draw_inclusion, draw_rivals
from fastgms.report.residuals import plot_residuals
from fastgms.report.text import MOST_TABLE_ROWS, plain, printable, shorten, text_table
from fastgms.storage.state import Stored, public
from fastgms.variables import model_file
from fastgms.variables.data.design import Design
from fastgms.variables.data.encoding import Encoding
from fastgms.variables.model import LinearModel
from fastgms.variables.posterior.average import Posterior
from fastgms.variables.posterior.draws import Draws

_MODELS_LISTED, _PAIRS_LISTED = 5, 5
_RIVALRY = -0.3  # the correlation of being in the model, below which two are said to be rivals


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ModelAverage(Stored):
    """The posterior of a regression over all its subsets.

    Arrays have an entry for each column of X, or for each dummy or column of a term.

    Attributes
    ----------
    inclusion : ndarray of float
        The probability that each column is in the model. The columns of a group share one.
    inclusion_error : ndarray of float
        Its standard error from sampling; 0 after an exact sum.
    coef : ndarray of float
        The mean of each coefficient over the models, with 0 for those that lack it.
    intercept : float
        The constant that goes with them.
    exact : bool
        Whether every subset was summed. Intervals come from draws in either case.
    size_probabilities : ndarray of float
        By the number of columns or groups beside the forced ones, from 0.
    models : tuple of (tuple of str, float)
        The variables and the probability of the ten likeliest models.
    column_names : tuple of str or None
        The name of each column, if X had names.
    sigma2 : float
        The mean of the noise variance.
    n_samples, prior, g
        The rows that were used, the prior on subsets, and the value of g.
    notices, notes, fitted, residuals
        As in `Result`.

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
    coef: Floats
    intercept: float
    exact: bool
    size_probabilities: Floats
    models: tuple[tuple[tuple[str, ...], float], ...]
    n_samples: int
    prior: str
    g: float
    notices: tuple[Notice, ...]
    _draws: Draws
    _fit: tuple[Floats, Floats] | None
    _support: Ints  # these four as in `LinearModel`
    _encoding: Encoding | None
    _shares: dict[str, Floats]
    _ranges: Floats

    def __post_init__(self) -> None:
        for value in (*vars(self).values(), *(self._fit or ())):
            if type(value) is np.ndarray:
                value.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.__post_init__()

    @classmethod
    def _of(cls, found: Posterior, fields: dict[str, Any], design: Design, prior: str) -> Self:
        """The average of a posterior, with the ``fields`` of its mean as a linear fit."""
        names = ("coef", "intercept", "notices", "_fit", "_encoding", "_shares", "_ranges")
        leading = (tuple(design.names_of(np.flatnonzero(row))) for row in found.leading)
        return cls(
            **{name: fields[name] for name in names},
            inclusion=found.inclusion,
            inclusion_error=found.error,
            exact=found.exact,
            size_probabilities=found.sizes,
            models=tuple(zip(leading, found.probabilities.tolist(), strict=True)),
            n_samples=design.reduced.n_samples,
            prior=prior,
            g=found.g,
            _draws=found.draws,
            _support=fields["support"],
        )

    def _with_notices(self, notices: Iterable[Notice]) -> Self:
        return replace(self, notices=tuple(notices))

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(one.text for one in self.notices)

    @property
    def sigma2(self) -> float:
        return self._draws.sigma2

    @property
    def column_names(self) -> tuple[str, ...] | None:
        return self._encoding.names if self._encoding else None

    @property
    def fitted(self) -> Floats:
        return self._rows("fitted values")[0]

    @property
    def residuals(self) -> Floats:
        return self._rows("residuals")[1]

    def _rows(self, what: str) -> tuple[Floats, Floats]:
        if self._fit is None:
            raise UnavailableError(notice("option.rows_not_kept", attribute=what))
        return self._fit

    def _model(self, about: dict[str, Any] | None = None) -> LinearModel:
        names = ("coef", "intercept", "_encoding", "_shares", "_ranges")
        fields = {name: getattr(self, name) for name in names}
        return LinearModel(**fields, support=self._support, about=about or {})

    def _predict(self, X: Any) -> Floats:
        return self._model()._score(X, "nan", "nan").values

    def _variables(self) -> tuple[list[str], Ints, Flags]:
        """The caller's own columns or terms, the first column of each, and the draws with it."""
        encoding, count = self._encoding, len(self.coef)
        names = list(encoding.sources) if encoding else [f"x{j}" for j in range(count)]
        firsts = (
            encoding.owner.searchsorted(np.arange(len(names))) if encoding else np.arange(count)
        )
        return names, firsts, np.logical_or.reduceat(self._draws.coef != 0, firsts, axis=1)

    def intervals(self, level: float = 0.95) -> Floats:
        """Find where each coefficient lies, over all the models.

        An end is exactly 0 where the models without the column hold that part of the probability.

        Parameters
        ----------
        level : float, default=0.95
            The posterior probability of the interval, with equal tails.

        Returns
        -------
        ndarray of shape (columns, 2)
            The low and the high end for each entry of ``coef``.

        Raises
        ------
        InputError
            Unless ``level`` is between 0 and 1.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> gms.average_models(X, y).intervals()[2].round()
        array([4., 7.])
        """
        return self._draws.intervals(check_level(level))

    def predict(
        self, X: Any, level: float | None = None, *, unseen: str = "raise", missing: str = "raise"
    ) -> Floats:
        """Predict the response for new rows, by the mean over the models.

        Parameters
        ----------
        X, unseen, missing
            As in `VariablesResult.predict`. Every column with any probability is needed.
        level : float, optional
            Also give an interval that holds a new observation, of weight 1, with this probability.

        Returns
        -------
        ndarray of shape (m,), or (m, 3) with a level
            The prediction; and the low and the high end.

        Raises
        ------
        InputError
            As in `VariablesResult.predict`, and unless ``level`` is between 0 and 1.

        Warns
        -----
        SelectionWarning
            As in `LinearModel.predict`.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> gms.average_models(X, y).predict(X[:1], level=0.9).round(-1)
        array([[210., 120., 300.]])
        """
        model = self._model()
        scores = (
            model._score(X, unseen, missing)
            if level is None
            else model._score_between(X, unseen, missing, self._draws, level)
        )
        warn(model._doubts(scores, unseen))
        return scores.values

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the averaged coefficients as a model file, which predicts without intervals.

        Parameters
        ----------
        path : str or path
            As in `VariablesResult.save`.

        Raises
        ------
        InputError
            As in `VariablesResult.save`.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> path = pathlib.Path(tempfile.mkdtemp(), "model.json")
        >>> gms.average_models(X, y).save(path)
        >>> gms.load(path)
        <LinearModel: 10 of 10 columns>
        """
        about = {
            name: getattr(self, name)
            for name in ("n_samples", "sigma2", "prior", "g", "exact", "notes")
        }
        model_file.save(self._model(plain(about)), path)

    def _how(self) -> str:
        error = self.inclusion_error.max(initial=0)
        return "exact" if self.exact else f"sampled, errors up to {error:.3f}"

    def __repr__(self) -> str:
        return f"<ModelAverage: {len(self.coef)} columns, {self._how()}>"

    def _rivals(self) -> list[str]:
        """The pairs of variables of which the models mostly have one or the other."""
        names, _, members = self._variables()
        unsure, together = correlations(members)
        pairs = sorted(
            zip(*np.nonzero(np.triu(together < _RIVALRY)), strict=True), key=together.__getitem__
        )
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
        (names, firsts, _), ends, sizes = (
            self._variables(),
            self.intervals(),
            self.size_probabilities,
        )
        low, high = np.searchsorted(sizes.cumsum(), [0.025, 0.975])
        widths, rows = np.diff(firsts, append=len(self.coef)), []
        for u in np.argsort(-self.inclusion[firsts].round(3), kind="stable")[:MOST_TABLE_ROWS]:
            j = firsts[u]
            name = self.column_names[j] if self.column_names else names[u]
            figures = [f"{value:.4g}" for value in (self.coef[j], *ends[j])]
            if widths[u] > 1:
                name, figures = names[u], [f"{widths[u]} columns", "", ""]
            rows.append([name, f"{self.inclusion[j]:.3f}", *figures])
        models = (
            [f"{share:.3g}", str(len(own)), shorten(own) or "none"]
            for own, share in self.models[:_MODELS_LISTED]
        )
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
        if self.notes:
            lines += ["", *(f"Note: {note}." for note in self.notes)]
        return "\n".join(map(printable, lines))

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
        fields = {name: getattr(self, name) for name in names.split()} | {
            "intervals": self.intervals()
        }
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
        (bars, rivals), (names, firsts, members) = (
            plots.axes_for(ax, kind, ("fit", "residuals")),
            self._variables(),
        )
        draw_inclusion(bars, names, self.inclusion[firsts], self.inclusion_error[firsts])
        if rivals is not None:
            draw_rivals(rivals, names, members)
        return bars
