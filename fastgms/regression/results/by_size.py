"""The best model of each size, as a list with a table and a plot."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fastgms.notices import Notice
from fastgms.penalty.criteria import check_constant
from fastgms.penalty.scores import first_best
from fastgms.regression.results.coefficients import change, share
from fastgms.regression.results.variables import VariablesResult
from fastgms.report import plots
from fastgms.report.pages import as_html
from fastgms.report.sizes import draw_members, draw_scores
from fastgms.report.text import plain, shorten, text_table
from fastgms.result import report_text
from fastgms.storage.state import Stored, public

_NAMES_IN_A_ROW = 10


@public
class BestSubsets(Stored, list[VariablesResult]):
    """The list that `best_subsets` returns. Item ``k`` is the least-RSS model of size ``k``.

    A slice of it is a plain list. A size at which constraints leave no model is passed over, and
    the `table` then has the size of each item.

    Attributes
    ----------
    best : VariablesResult
        The item with the least criterion.

    Examples
    --------
    >>> import fastgms as gms
    >>> from fastgms.data import load_diabetes
    >>> X, y, names = load_diabetes()
    >>> models = gms.best_subsets(X, y)
    >>> len(models), models[2].names, len(models.best.names)
    (11, ('x2', 'x8'), 6)
    """

    def __init__(
        self,
        models: Iterable[VariablesResult],
        variance: float,
        sizes: Iterable[int],
        holdout: Iterable[float],
    ) -> None:
        super().__init__(models)
        self._variance = variance  # of the fit on all the columns, for Cp
        self._sizes = tuple(sizes)  # unless they are 0, 1, 2, ...
        self._holdout = tuple(map(float, holdout))  # the error of each, if there were folds

    @property
    def best(self) -> VariablesResult:
        return self[self._best_place()]

    def smallest_within(self, tolerance: float = 0.01) -> VariablesResult:
        """Find the smallest model that is nearly as good as the best.

        Parameters
        ----------
        tolerance : float, default=0.01
            By what share its holdout error may exceed the least; without ``folds``, its criterion.

        Returns
        -------
        VariablesResult
            An item of the list.

        Raises
        ------
        InputError
            Unless ``tolerance`` is a number of at least 0.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> gms.best_subsets(X, y, folds=5).smallest_within(0.05).names
        ('x2', 'x8')
        """
        check_constant("tolerance", tolerance, 0, strict=False)
        is_known = self._holdout and not np.isnan(self._holdout).any()
        scores = np.array(self._holdout) if is_known else self._column("criterion")
        return self[int(np.argmax(scores <= scores.min() * (1 + tolerance)))]

    def _column(self, name: str) -> Any:
        return np.array([getattr(model, name) for model in self])

    def _best_place(self) -> int:
        return first_best(self._column("criterion"), self._column("dimension"))

    def table(self) -> dict[str, Any]:
        """Compare the sizes.

        Cp is ``rss / s2 - n + 2 D``, where ``s2`` is the noise variance of the fit on all the
        columns; it is NaN if that fit is perfect, or the columns are as many as the rows. BIC is
        ``n log(1 - r2) + D log n``. Both are as in R's leaps, and neither allows for the search.

        Returns
        -------
        dict of columns
            ``size``, ``dimension``, ``rss``, ``r2``, ``adjusted_r2``, ``cp``, ``bic``,
            ``criterion``, ``exact`` and ``gap`` as arrays, and ``variables`` as a list of lists.
            With ``folds``, also ``holdout_rmse``. pandas and polars make a frame of it.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> table = gms.best_subsets(X, y).table()
        >>> [int(table[score].argmin()) for score in ("cp", "bic", "criterion")]
        [6, 5, 6]
        """
        table = {"size": np.array(self._sizes) if self._sizes else np.arange(len(self))}
        table |= {name: self._column(name) for name in ("dimension", "rss", "r2", "adjusted_r2")}
        n, dimension, rss = self._column("n_samples"), table["dimension"], table["rss"]
        table["cp"] = rss / self._variance - n + 2 * dimension
        table["bic"] = np.array([model._misfit() for model in self]) + dimension * np.log(n)
        table |= {name: self._column(name) for name in ("criterion", "exact", "gap")}
        table |= {"holdout_rmse": np.array(self._holdout)} if self._holdout else {}
        return table | {"variables": [list(model.variables) for model in self]}

    def summary(self) -> str:
        """Write the table for people to read.

        Returns
        -------
        str
            A line for each size, with its change from the size before. A star marks the best value
            of each score.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> print(gms.best_subsets(X, y, max_size=2).summary())
        Best subsets of 0 to 2 variables (all proved)
        The least criterion (BGH, K = 1.1) is at size 2: x2, x8
        n = 442; * marks the best of each score
        <BLANKLINE>
        size      RSS  R-squared  adjusted       Cp       BIC   criterion   change
           0  2621009     0.0000    0.0000   453.72      6.09     2630107
           1  1719582     0.3439    0.3424   148.35   -174.11     1757146   +x2
           2  1416694     0.4595    0.4570*   47.07*  -253.66*    1468052*  +x8
        """
        table, best, exact = self.table(), self._best_place(), self._column("exact")
        columns = {
            "size": list(map(str, table["size"])),
            self[0]._loss_name: _figures(table["rss"]),
            "R-squared": list(map(share, table["r2"])),
            "adjusted ": _starred(map(share, table["adjusted_r2"]), -table["adjusted_r2"]),
            "Cp ": _starred((f"{cp:.2f}" for cp in table["cp"]), table["cp"]),
            "BIC ": _starred((f"{bic:.2f}" for bic in table["bic"]), table["bic"]),
            "criterion ": _starred(_figures(table["criterion"]), np.arange(len(self)) != best),
            "holdout ": _starred(map("{:.5g}".format, self._holdout), np.array(self._holdout)),
            "gap": ["proved" if model.exact else f"{model.gap:.1%}" for model in self],
            "change": [self._change(size) for size in range(len(self))],
        }
        if not self._holdout:
            del columns["holdout "]
        if exact.all():
            del columns["gap"]
        if np.isnan(table["cp"]).all():
            del columns["Cp "]
        proved = "all proved" if exact.all() else f"{exact.sum()} of {len(self)} sizes proved"
        names = self[best].variables
        lines = [
            f"Best subsets of {table['size'][0]} to {table['size'][-1]} variables ({proved})",
            f"The least criterion ({self[best].penalty_name}) is at size {table['size'][best]}"
            + f": {shorten(names)}" * bool(names),
            f"n = {self[best].n_samples}; * marks the best of each score",
            "",
            *text_table(
                list(columns), zip(*columns.values(), strict=True), ">" * (len(columns) - 1) + "<"
            ),
        ]
        return report_text(lines, self._notes())

    def _repr_html_(self) -> str:
        return as_html(self.summary().lines)  # type: ignore[attr-defined]

    def _change(self, size: int) -> str:
        steps = change(self[size - 1].variables if size else (), self[size].variables)
        more = len(steps) - _NAMES_IN_A_ROW
        return " ".join(steps[:_NAMES_IN_A_ROW]) + f" and {more} more" * (more > 0)

    def _notes(self) -> list[str]:
        return list(dict.fromkeys(note for model in self for note in model.notes))

    def _notices(self) -> list[Notice]:
        return list(dict.fromkeys(one for model in self for one in model.notices))

    def to_dict(self) -> dict[str, Any]:
        """Convert the list to strict JSON types.

        Returns
        -------
        dict
            ``best_size``, ``notes``, ``notices``, and ``models``: for each size its own
            ``to_dict()``, with ``size``, ``cp`` and ``bic`` added.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> fields = gms.best_subsets(X, y).to_dict()
        >>> fields["best_size"], fields["models"][1]["names"], round(fields["models"][1]["cp"])
        (6, ['x2'], 148)
        """
        table, own = self.table(), ["size", "cp", "bic", *["holdout_rmse"] * bool(self._holdout)]
        figures = (plain({name: table[name][size] for name in own}) for size in range(len(self)))
        models = [model.to_dict() | more for model, more in zip(self, figures, strict=True)]
        notes = {"notes": self._notes(), "notices": [one.to_dict() for one in self._notices()]}
        return {"best_size": int(table["size"][self._best_place()]), "models": models} | notes

    def plot(self, ax: Any = None, *, kind: str = "fit") -> Any:
        """Draw which variables each size has, and the criterion or any holdout error by size.

        Parameters
        ----------
        ax, kind
            As in `Result.plot`.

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
        >>> gms.best_subsets(X, y).plot(Figure().subplots(1, 2)).get_title()
        'variables by size'
        """
        (fit_axes, criterion_axes), best = plots.axes_for(ax, kind), self._best_place()
        if fit_axes is not None:
            chosen = [model.variables for model in self]
            names = list(dict.fromkeys(name for variables in chosen for name in variables))
            members = [[name in found for name in names] for found in map(set, chosen)]
            draw_members(fit_axes, names, np.array(members, bool), best)
        if criterion_axes is not None:
            scores = np.array(self._holdout) if self._holdout else self._column("criterion")
            what = "holdout error" if self._holdout else "criterion"
            best = int(scores.argmin()) if self._holdout else best
            draw_scores(criterion_axes, scores, self._column("exact"), best, what)
        return criterion_axes if fit_axes is None else fit_axes


def _figures(sums: Any) -> list[str]:
    """Seven digits of the first, and the same decimal place of the rest if that tells enough."""
    shown = sums[(sums > 0) & (sums < np.inf)]
    if not shown.size or not 1e-3 < shown[0] < min(1e12, 1e3 * shown.min()) or shown.max() > 1e12:
        return [f"{value:.7g}" for value in sums]
    return [f"{value:.{max(0, 6 - math.floor(math.log10(shown[0])))}f}" for value in sums]


def _starred(cells: Iterable[str], scores: Any) -> list[str]:
    least = -1 if np.isnan(scores).all() else np.nanargmin(scores)
    return [cell + ("*" if place == least else " ") for place, cell in enumerate(cells)]
