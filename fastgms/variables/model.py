"""A fitted linear model without its rows and its search: all that scoring needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fastgms.choices import NewMissing, Unseen
from fastgms.errors import refusal, warn
from fastgms.inputs.options import check_choice, check_level
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.storage.state import Stored, public
from fastgms.variables.data.encoding import Encoding
from fastgms.variables.data.new_rows import NewRows
from fastgms.variables.extrapolation import beyond_range
from fastgms.variables.posterior.draws import Draws

_INTERVAL_ROWS = 4096


class Scores(NamedTuple):
    """Predictions, and by name the rows that have an unseen level or a value far out of range."""

    values: Floats
    unseen: dict[str, Flags]
    far: dict[str, Flags]


def unseen_note(counts: dict[str, int], n_rows: int, rule: str) -> list[Notice]:
    """The doubt about ``n_rows`` with unseen levels, of which each column has its count."""
    fields = {"count": n_rows, "columns": list(counts), "average": rule == "average"}
    return [notice("data.unseen_levels_scored", **fields)] if n_rows else []


def far_note(counts: dict[str, int], n_rows: int, place: dict[str, int]) -> list[Notice]:
    """The doubt about ``n_rows`` far out of range, of which the first is at ``place``."""
    columns = sorted(counts, key=lambda name: -counts[name])
    return (
        [notice("data.far_outside_range", count=n_rows, columns=columns, **place)] if n_rows else []
    )


def tally(rows: dict[str, Flags]) -> tuple[dict[str, int], Ints]:
    """The number of flagged rows in each column, and the rows that are flagged in any."""
    counts = {name: int(np.count_nonzero(flags)) for name, flags in rows.items()}
    return counts, np.flatnonzero(np.logical_or.reduce([*rows.values()]) if rows else [])


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class LinearModel(Stored):
    """A saved regression, as `load` returns it.

    Attributes
    ----------
    support, names, coef, intercept
        As in `VariablesResult`.
    formula : str or None
        The formula of the fit, if it had one. Predictions are on the scale of its left side.
    inputs : tuple of str or None
        The columns that `predict` needs; None if the fit had no names.
    about : dict
        The figures of the fit, such as ``n_samples``, ``r2``, ``exact`` and ``notes``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import fastgms as gms
    >>> from fastgms.data import example_file
    >>> path = pathlib.Path(tempfile.mkdtemp(), "model.json")
    >>> table = gms.read_table(example_file("diabetes.csv"))
    >>> gms.select_variables(table, formula="progression ~ bmi * log(bp) + age").save(path)
    >>> gms.load(path).inputs
    ('bmi', 'bp')
    """

    support: Ints
    coef: Floats
    intercept: float
    about: dict[str, Any] = field(default_factory=dict)
    _encoding: Encoding | None
    _shares: dict[str, Floats]  # of the rows of the fit, for each level of each categorical column
    _ranges: Floats  # the least and the greatest value of each column of the support, or NaN

    def __repr__(self) -> str:
        return f"<LinearModel: {len(self.support)} of {len(self.coef)} columns>"

    @property
    def names(self) -> tuple[str, ...]:
        encoding = self._encoding
        return tuple(encoding.names[j] if encoding else f"x{j}" for j in self.support.tolist())

    @property
    def formula(self) -> str | None:
        return self._encoding.formula.text if self._encoding and self._encoding.formula else None

    @property
    def inputs(self) -> tuple[str, ...] | None:
        return self._encoding.used_by(self.support).inputs if self._encoding else None

    def predict(self, X: Any, *, unseen: str = "raise", missing: str = "raise") -> Floats:
        """Predict the response for new rows, exactly as the result that was saved does.

        Parameters
        ----------
        X, unseen, missing
            As in `VariablesResult.predict`.

        Returns
        -------
        ndarray of shape (m,)
            The predictions.

        Raises
        ------
        InputError
            As in `VariablesResult.predict`.

        Warns
        -----
        SelectionWarning
            With the number of rows that have an unseen level, or a value far out of range.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> path = pathlib.Path(tempfile.mkdtemp(), "model.json")
        >>> gms.select_variables(X[:400], y[:400]).save(path)
        >>> gms.load(path).predict(X[400:403]).round()
        array([182.,  83., 144.])
        """
        scores = self._score(X, unseen, missing)
        warn(self._doubts(scores, unseen))
        return scores.values

    def _score_between(
        self, X: Any, unseen: str, missing: str, draws: Draws, level: float
    ) -> Scores:
        """Scores whose values are rows of the prediction and the ends of its interval."""
        level, spread, variances = check_level(level), draws.spread(self.support), []

        def add_variances(block: Any) -> None:
            for start in range(0, block.shape[0], _INTERVAL_ROWS):
                moved = block[start : start + _INTERVAL_ROWS] @ spread[:, 1:].T
                moved += spread[:, 0] - spread[:, 1:] @ draws.centre[self.support]
                variances.append(np.vecdot(moved, moved))

        scores = self._score(X, unseen, missing, add_variances)
        half = draws.half_widths(np.concatenate([[], *variances]), level)
        return scores._replace(values=scores.values[:, None] + np.outer(half, [0, -1, 1]))

    def _score(
        self, X: Any, unseen: str, missing: str, also: Callable[[Any], None] = lambda _: None
    ) -> Scores:
        """Predict a block of rows at a time, so that their dummies are never all held."""
        check_choice("unseen", unseen, Unseen)
        check_choice("missing", missing, NewMissing)
        if math.isnan(self.intercept):
            raise refusal("option.intercept_unknown")
        rows = NewRows(X, self._encoding, self.support, len(self.coef))
        rows.check(unseen=unseen != "raise", missing=missing == "nan", infinite=missing == "nan")
        values, far, names = np.empty(rows.n_rows), dict[str, Flags](), self.names
        for part, block in rows.blocks(self._shares if unseen == "average" else None):
            with np.errstate(invalid="ignore"):
                values[part] = block @ self.coef[self.support] + self.intercept
                also(block)
            for j, flags in beyond_range(block, self._ranges):
                far.setdefault(names[j], np.zeros(rows.n_rows, bool))[part] = flags
        if missing == "nan":
            values[np.isinf(values)] = np.nan
        return Scores(values, rows.unseen(), far)

    @staticmethod
    def _doubts(scores: Scores, unseen: str) -> list[Notice]:
        (levels, strange), (columns, far) = tally(scores.unseen), tally(scores.far)
        place = {"row": int(far[0])} if far.size else {}
        return unseen_note(levels, len(strange), unseen) + far_note(columns, len(far), place)
