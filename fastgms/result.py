"""What every result has."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from fastgms.errors import UnavailableError
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats
from fastgms.penalty.scores import ByDimension
from fastgms.report import plots
from fastgms.report.pages import as_html
from fastgms.report.residuals import plot_residuals
from fastgms.report.text import Summary, plain, printable
from fastgms.storage.old_names import old_class
from fastgms.storage.state import Stored, public


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Outcome(Stored):
    """What a selection and an average share: notices, a fit to the rows, and read-only arrays."""

    notices: tuple[Notice, ...]
    _fit: tuple[Floats, Floats] | None = None
    _no_rows_code: ClassVar[str] = "option.rows_not_kept"

    def __post_init__(self) -> None:
        freeze(vars(self))
        for values in self._fit or ():
            values.setflags(write=False)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(one.text for one in self.notices)

    @property
    def fitted(self) -> Floats:
        return self._rows("fitted values")[0]

    @property
    def residuals(self) -> Floats:
        return self._rows("residuals")[1]

    def _repr_html_(self) -> str:
        return as_html(self.summary().lines)  # type: ignore[attr-defined]

    def _rows(self, what: str) -> tuple[Floats, Floats]:
        if self._fit is None:
            raise UnavailableError(notice(self._no_rows_code, attribute=what))
        return self._fit


Kind = TypeVar("Kind", bound=Outcome)


def noting(result: Kind, more: Sequence[Notice]) -> Kind:
    """A result with ``more`` notices after its own."""
    return replace(result, notices=(*result.notices, *more)) if more else result


def freeze(fields: dict[str, Any]) -> None:
    """Make the arrays among an object's fields read-only."""
    for name, value in fields.items():
        if type(value) is np.ndarray:
            fields[name] = value if value.size else value.copy()  # it may be a search's constant
            fields[name].setflags(write=False)


def report_text(lines: Iterable[str], notes: Sequence[str]) -> str:
    """A summary with its notes last, safe to print."""
    last = ["", *(f"Note: {note}." for note in notes)] if notes else []
    summary = Summary("\n".join(map(printable, lines := [*lines, *last])))
    summary.lines = lines
    return summary


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(Outcome):
    """A selected model. Every selector returns a subclass of this.

    Results are frozen and picklable, and their arrays are read-only.

    Attributes
    ----------
    n_samples : int
        n, the number of rows that were used.
    dimension : int
        D, the rank of the model, with any intercept.
    rss : float
        The residual sum of squares.
    sigma2 : float
        The estimate of the noise variance, ``rss / (n - D)``.
    weight : float
        The model's weight L.
    penalty : float
        The model's penalty.
    penalty_name : str
        The kind of penalty, and its constants.
    criterion : float
        ``rss * (1 + penalty / (n - D))``.
    exact : bool
        Whether it is proved that no model of the collection has a lower criterion.
    gap : float
        The least criterion is at least ``(1 - gap) * criterion``. It is 0 when ``exact``.
    notices : tuple of Notice
        Remarks, and the doubts that were issued as warnings, each with a code and fields.
    notes : tuple of str
        The text of each notice.
    fitted : ndarray of float
        The fit at each row. It raises `UnavailableError` if the result does not keep the rows.
    residuals : ndarray of float
        ``y - fitted``. It is available when ``fitted`` is.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> from fastgms.data import load_diabetes
    >>> X, y, names = load_diabetes()
    >>> result = gms.select_variables(X, y)
    >>> result.n_samples, result.dimension, result.exact, result.gap
    (442, 7, True, 0.0)
    >>> np.allclose(result.fitted + result.residuals, y)
    True
    """

    n_samples: int
    dimension: int
    rss: float
    sigma2: float
    weight: float
    penalty: float
    penalty_name: str
    criterion: float
    exact: bool
    gap: float
    _by_dimension: ByDimension | None = None
    _loss_name: ClassVar[str] = "RSS"

    def _headline(self) -> str:
        """What was selected, in a few words, for `summary`, the plot's title and ``repr``."""
        return f"dimension {self.dimension}"

    def _proof(self) -> str:
        return "proved optimal" if self.exact else f"not proved optimal, gap {100 * self.gap:.3g}%"

    def _details(self) -> list[str]:
        """The lines that a kind of result adds to `summary`."""
        return []

    def _fields(self) -> dict[str, Any]:
        """The fields that a kind of result adds to `to_dict`."""
        return {}

    def _draw(self, ax: Any) -> None:
        """Draw the main panel of `plot`."""
        plots.draw_against_fit(ax, self.fitted, self.residuals)

    def _criteria_by_dimension(self) -> ByDimension:
        own = np.array([self.dimension]), np.array([self.criterion])
        return self._by_dimension or ByDimension.of_models(*own, exact=True)

    def plot(self, ax: Any = None, *, kind: str = "fit") -> Any:
        """Draw the fit, and the criterion by dimension.

        Parameters
        ----------
        ax : matplotlib Axes or a pair of them, optional
            Where to draw; by default in a new figure. A pair gets both panels.
        kind : {"fit", "criterion", "residuals"}, default="fit"
            The panel to draw on one Axes. A new figure gets both panels for ``"fit"``, and one for
            ``"criterion"``. ``"residuals"`` draws them against the fit, and against the row.

        Returns
        -------
        matplotlib Axes
            The first Axes that was drawn on.

        Raises
        ------
        InputError
            If ``ax`` or ``kind`` is none of these.
        MissingExtraError
            If matplotlib, the ``plot`` extra, is not installed.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> from matplotlib.figure import Figure
        >>> X, y, names = load_diabetes()
        >>> axes = Figure().subplots(1, 2)
        >>> gms.select_variables(X, y).plot(axes).get_title()
        '6 of 10 variables'
        """
        if kind == "residuals":
            return plot_residuals(ax, self.fitted, self.residuals)
        fit_axes, criterion_axes = plots.axes_for(ax, kind, ("fit", "criterion", "residuals"))
        if fit_axes is not None:
            self._draw(fit_axes)
            fit_axes.set_title(self._headline().partition(": ")[0].partition(" at ")[0])
        if criterion_axes is not None:
            known = self._criteria_by_dimension()
            plots.draw_criterion(criterion_axes, known, self.dimension, self.criterion, self.gap)
        return criterion_axes if fit_axes is None else fit_axes

    def __repr__(self) -> str:
        proof = "exact" if self.exact else f"gap={self.gap:.3g}"
        return (
            f"<{type(self).__name__}: {self._headline()}, criterion={self.criterion:.6g}, {proof}>"
        )

    def summary(self) -> str:
        """Write a report for people to read.

        Returns
        -------
        str
            The model, whether it is proved, its criterion, a table of its parts, and any notes.

        Examples
        --------
        >>> import fastgms as gms
        >>> result = gms.select_rss([90.0, 41.0], [1, 2], 0, n_samples=51, penalty="fpe")
        >>> print(result.summary())
        Selected model 1 of 2 (proved optimal)
        Criterion 44.34693878 (FPE), RSS 41
        n = 51, dimension 2, noise standard deviation 0.9147
        <BLANKLINE>
        model  dimension    criterion
            1          2  44.34693878
            0          1         93.6
        """
        return self._report(self._details())

    def _scale(self) -> str:
        return f"noise standard deviation {math.sqrt(self.sigma2):.4g}"

    def _report(self, details: list[str]) -> str:
        loss = f"{self._loss_name} {self.rss:.10g}"
        lines = [
            f"Selected {self._headline()} ({self._proof()})",
            f"Criterion {self.criterion:.10g} ({self.penalty_name}), {loss}",
            f"n = {self.n_samples}, dimension {self.dimension}, {self._scale()}",
        ]
        return report_text([*lines, "", *details] if details else lines, self.notes)

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to strict JSON types.

        Returns
        -------
        dict
            The model and its scores, without the per-row arrays. A non-finite number is None.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> import json
        >>> X, y, names = load_diabetes()
        >>> fields = gms.select_variables(X, y).to_dict()
        >>> json.dumps({key: fields[key] for key in ("support", "exact")})
        '{"support": [1, 2, 3, 4, 5, 8], "exact": true}'
        """
        shared = ("n_samples", "dimension", "rss", "sigma2", "weight", "penalty", "penalty_name")
        names = (*shared, "criterion", "exact", "gap", "notes")
        notices = {"notices": [one.to_dict() for one in self.notices]}
        return plain(self._fields() | {name: getattr(self, name) for name in names}) | notices


Profile = old_class("Profile")  # where pickles of format 1 look
