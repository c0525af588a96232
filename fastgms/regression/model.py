"""A fitted linear model without its rows and its search: all that scoring needs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import refusal, warn
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.options import NewMissing, Unseen, check_choice
from fastgms.result import freeze
from fastgms.storage.state import Stored, public
from fastgms.subsets.posterior.draws import Draws
from fastgms.tables.arrays import as_vector, check_finite
from fastgms.tables.encoding import Encoding
from fastgms.tables.intake import check_length, text_column
from fastgms.tables.new_rows import NewRows, absorbed_labels

FAR = 10  # widths of a range in the fit, beyond either end, so that an ordinary forecast passes
_FIRST_ROWS = 1000  # their range clears most calls, without a pass over a long fit
_MOST_LISTED = 8


class Scores(NamedTuple):
    """Predictions, and by name the rows that have an unseen level or a value far out of range."""

    values: Floats
    unseen: dict[str, Flags]
    far: dict[str, Flags]

    def doubts(self, rule: str) -> list[Notice]:
        """The warnings about those rows. ``rule`` is the option ``unseen``."""
        (levels, strange), (columns, far) = tally(self.unseen), tally(self.far)
        place = {"row": int(far[0])} if far.size else {}
        return unseen_note(levels, len(strange), rule) + far_note(columns, len(far), place)


def far_predictions(predicted: Floats, fitted: Floats) -> list[Notice]:
    """``fitted`` is NaN at the rows that were left out."""
    for known in (fitted[:_FIRST_ROWS], fitted):
        low, high = float(np.fmin.reduce(known)), float(np.fmax.reduce(known))
        reach = FAR * (high - low)
        far = np.flatnonzero((predicted < low - reach) | (predicted > high + reach))
        if not far.size:
            return []
    if not reach > 0:
        return []
    worst = far[np.abs(predicted[far] - (low / 2 + high / 2)).argmax()]
    span = {"low": low, "high": high, "count": len(far)}
    rows = {"rows": far[:_MOST_LISTED], "more": len(far) > _MOST_LISTED}
    return [notice("data.far_prediction", row=worst, value=predicted[worst], **span, **rows)]


def _beyond_range(values: Any, ranges: Floats) -> Iterator[tuple[int, Flags]]:
    """Each column of a dense block that has finite values far outside its range, and their rows."""
    if not isinstance(values, np.ndarray) or not len(values):
        return
    low, high = ranges
    with np.errstate(all="ignore"):
        reach = np.where(low < high, FAR * (high - low), np.nan)
        suspect = (np.fmin.reduce(values) < low - reach) | (np.fmax.reduce(values) > high + reach)
    for j in np.flatnonzero(suspect).tolist():
        column = values[:, j]
        far = np.isfinite(column) & ((column < low[j] - reach[j]) | (column > high[j] + reach[j]))
        if far.any():
            yield j, far


def unseen_note(counts: dict[str, int], n_rows: int, rule: str) -> list[Notice]:
    """The doubt about ``n_rows`` with unseen levels, of which each column has its count."""
    fields = {"count": n_rows, "columns": list(counts), "average": rule == "average"}
    return [notice("data.unseen_levels_scored", **fields)] if n_rows else []


def far_note(counts: dict[str, int], n_rows: int, place: dict[str, int]) -> list[Notice]:
    """The doubt about ``n_rows`` far out of range, of which the first is at ``place``."""
    columns = sorted(counts, key=lambda name: -counts[name])
    fields: Any = {"count": n_rows, "columns": columns, **place}
    return [notice("data.far_outside_range", **fields)] if n_rows else []


def tally(rows: dict[str, Flags]) -> tuple[dict[str, int], Ints]:
    """The number of flagged rows in each column, and the rows that are flagged in any."""
    counts = {name: int(np.count_nonzero(flags)) for name, flags in rows.items()}
    return counts, np.flatnonzero(np.logical_or.reduce([*rows.values()]) if rows else [])


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class LinearModel(Stored):
    """The coefficients of a regression, as a result holds them and as `load` returns them.

    Attributes
    ----------
    support, names, coef, intercept
        As in `LinearFit`.
    formula : str or None
        The formula of the fit, if it had one. Predictions are on the scale of its left side.
    inputs : tuple of str or None
        The columns that `predict` needs; None if the fit had no names.
    about : dict
        After `load`, figures of the fit, such as ``n_samples``, ``r2``, ``exact`` and ``notes``.
    fixed_effects : dict
        For each absorbed factor, a dict from its levels to their effects. Those have the mean 0.
    family : str
        That of the fit. Unless it is Gaussian, `predict` gives chances or mean counts.
    offset : str or None
        The column that had the offset, if one did.
    encoding : object or None
        How a frame's columns were expanded. Its contents are private.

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
    family: str = "gaussian"
    offset: str | None = None
    encoding: Encoding | None
    _shares: dict[str, Floats]  # of the rows of the fit, for each level of each categorical column
    _absorbed: "LinearModel | None" = None  # of the absorbed factors, each with all its dummies
    _ranges: Floats  # the least and the greatest value of each column of the support, or NaN

    def __post_init__(self) -> None:
        freeze(vars(self))

    def __repr__(self) -> str:
        return f"<LinearModel: {len(self.support)} of {len(self.coef)} columns>"

    @property
    def names(self) -> tuple[str, ...]:
        encoding = self.encoding
        return tuple(encoding.names[j] if encoding else f"x{j}" for j in self.support.tolist())

    @property
    def formula(self) -> str | None:
        return self.encoding.formula.text if self.encoding and self.encoding.formula else None

    @property
    def inputs(self) -> tuple[str, ...] | None:
        if self.encoding is None:
            return None
        return tuple(dict.fromkeys(name for one in encodings_of(self) for name in one.inputs))

    @property
    def fixed_effects(self) -> dict[str, dict[Any, float]]:
        if not (self._absorbed and self._absorbed.encoding):
            return {}
        effects, levels = iter(self._absorbed.coef.tolist()), self._absorbed.encoding.levels
        return {name: dict(zip(own, effects, strict=False)) for name, own in levels.items()}

    def predict(
        self,
        X: Any,
        *,
        unseen: Unseen = "raise",
        missing: NewMissing = "raise",
        absorb: Any = None,
        offset: Any = None,
    ) -> Floats:
        """Predict the response for new rows, exactly as the result that was saved does.

        Parameters
        ----------
        X, unseen, missing, absorb, offset
            As in `LinearFit.predict`.

        Returns
        -------
        ndarray of shape (m,)
            The predictions.

        Raises
        ------
        InputError
            As in `LinearFit.predict`.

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
        scores = score(self, X, unseen, missing, absorb, offset)
        warn(scores.doubts(unseen))
        return scores.values


def effects_model(encoding: Encoding, effects: Floats, shares: dict[str, Floats]) -> LinearModel:
    """The model of an offset, or of absorbed factors with a dummy for every level."""
    model = partial(LinearModel, encoding=encoding, _shares=shares, _ranges=np.full((2, 1), np.nan))
    return model(support=np.arange(len(effects)), coef=effects, intercept=0.0)


def encodings_of(model: LinearModel) -> list[Encoding]:
    """Those of the columns that a model reads: its own, and any absorbed factors or offset."""
    own = model.encoding and model.encoding.used_by(model.support)
    offset = Encoding((model.offset,), {}, False) if model.offset else None
    return [one for one in (own, model._absorbed and model._absorbed.encoding, offset) if one]


def _checked(model: LinearModel, X: Any, unseen: str, missing: str) -> NewRows:
    check_choice("unseen", unseen, Unseen)
    check_choice("missing", missing, NewMissing)
    if math.isnan(model.intercept):
        raise refusal("option.intercept_unknown")
    rows = NewRows(X, model.encoding, model.support, len(model.coef))
    rows.check(unseen=unseen != "raise", missing=missing == "nan", infinite=missing == "nan")
    return rows


def interval(
    model: LinearModel, X: Any, unseen: str, missing: str, draws: Draws, level: float
) -> Floats:
    """The low and the high ends for new observations, about the mean ``model`` of some draws."""
    rows, spread = _checked(model, X, unseen, missing), draws.spread(model.support)
    coef, ends = np.vstack([model.coef[model.support], spread[:, 1:]]), np.empty((2, rows.n_rows))
    shift = spread[:, :1] - spread[:, 1:] @ draws.centre[model.support, None]
    for part, found, *_ in rows.products(coef, model._shares if unseen == "average" else None):
        half = draws.half_widths(np.square(found[1:] + shift).sum(axis=0), level)
        ends[:, part] = found[0] + model.intercept + np.outer([-1, 1], half)
    return np.where(np.isinf(ends), np.nan, ends)


def score(
    model: LinearModel, X: Any, unseen: str, missing: str, absorb: Any = None, offset: Any = None
) -> Scores:
    """Predict, a block of rows at a time."""
    rows = _checked(model, X, unseen, missing)
    shares = model._shares if unseen == "average" else None
    values, far = np.empty(rows.n_rows), dict[str, Flags]()
    ranges = np.broadcast_to(model._ranges, (2, len(model.support)))
    for part, found, dense, block in rows.products(model.coef[None, model.support], shares):
        values[part] = found[0] + model.intercept
        for j, flags in _beyond_range(block, ranges[:, dense]):
            far.setdefault(model.names[dense[j]], np.zeros(rows.n_rows, bool))[part] = flags
    strange = rows.unseen()
    if model._absorbed and model._absorbed.encoding:
        labels = absorbed_labels(X, absorb, model._absorbed.encoding.sources)
        effects = score(model._absorbed, labels, unseen, missing)
        check_length("absorb", len(effects.values), len(values))
        values, strange = values + effects.values, strange | effects.unseen
    elif absorb is not None:
        raise refusal("option.nothing_absorbed")
    if offset is None and model.offset:
        column = effects_model(encodings_of(model)[-1], np.ones(1), {})
        offset = score(column, X, unseen, missing).values
    if offset is not None:
        if model.family == "gaussian":
            raise refusal("option.offset_needs_family")
        check_length("offset", len(offset := as_vector(offset, "offset")), len(values))
        check_finite(offset[: len(offset) * (missing != "nan")], "offset")
        values += offset
    if missing == "nan":
        values[np.isinf(values)] = np.nan
    return Scores(mean_of(model.family, values), strange, far)


@np.errstate(over="ignore")
def mean_of(family: str, linear: Floats) -> Floats:
    """The mean response at these values of the linear fit."""
    if family == "gaussian":
        return linear
    return np.exp(linear) if family == "poisson" else 1 / (1 + np.exp(-linear))


def observed(y: Any, event: Any = None) -> Floats:
    """A response as numbers. Text is 1 where it is the ``event``, and 0 or NaN elsewhere."""
    if not isinstance(event, str):
        return as_vector(y).astype(float)
    return np.where((column := text_column(y)).missing(), np.nan, column.places([event]) == 0)
