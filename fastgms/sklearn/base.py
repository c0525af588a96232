"""What the scikit-learn estimators share: how they read data, predict and are stored."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import (
    _check_sample_weight,
    check_array,
    check_is_fitted,
    column_or_1d,
    validate_data,
)

from fastgms.errors import InputError, refusal, warn
from fastgms.notices import notice
from fastgms.numerics.arrays import Floats
from fastgms.options import check_flag
from fastgms.regression.model import encodings_of
from fastgms.result import noting
from fastgms.storage.migration import current_fields, stamped
from fastgms.storage.state import Class
from fastgms.tables import frames
from fastgms.tables.dependence import cluster_codes
from fastgms.tables.formulas import formula_of
from fastgms.tables.intake import absorbed_columns, checked_rows, refuse_non_finite
from fastgms.tables.labels import labelled_like
from fastgms.tables.new_rows import by_position
from fastgms.tables.rows import Rows
from fastgms.tables.table import Column, Table, as_table, is_frame, take_named

_BLOCK_CELLS = 1 << 20


def exported(cls: Class) -> Class:
    """Name a class ``fastgms.sklearn.<name>``, in pickles too."""
    cls.__module__ = "fastgms.sklearn"
    return cls


def _merge_copies(rows: Rows) -> Rows:
    """Count identical rows as one, with their total weight, if the columns outnumber the rest.

    Otherwise the copies would pass for evidence, and a model could fit all the rows exactly.
    """
    root, enough = rows.root_weight, min(rows.X.shape[1], rows.n_samples)
    used = np.arange(len(rows.y)) if root is None else np.flatnonzero(root)
    if len(np.unique(rows.y[used])) >= enough:
        return rows
    refuse_non_finite(rows)
    distinct, step = dict[bytes, int](), max(1, _BLOCK_CELLS // rows.X.shape[1])
    copy_of = []
    for part in np.split(used, range(step, len(used), step)):
        table = np.column_stack([rows.X[part], rows.y[part]]).astype(np.float64) + 0.0
        copy_of += [distinct.setdefault(row.tobytes(), len(distinct)) for row in table]
        if len(distinct) >= enough:
            return rows
    if len(distinct) < 3:
        return rows
    table = np.array([np.frombuffer(row) for row in distinct])
    order = np.lexsort(table.T[::-1])  # so that the order of the rows cannot break a tie
    weight = np.bincount(copy_of, None if root is None else root[used] ** 2)
    rows = replace(rows, X=table[order, :-1], y=table[order, -1], n_samples=len(table))
    return replace(rows, root_weight=np.sqrt(weight[order]), weighted=True)


def _converted(table: Table) -> Table:
    """Read as numbers, as scikit-learn would, the columns that mix numbers and numerals."""
    columns = dict(table.columns)
    for name, column in table.columns.items():
        with suppress(TypeError, ValueError, OverflowError):
            if column.problem and frames.may_have_levels(column.source):
                columns[name] = Column(frames.cells_of(column.source).astype(np.float64))
    return replace(table, columns=columns)


@exported
class Regressor(RegressorMixin, BaseEstimator):
    """The base of the estimators here. ``score`` comes from scikit-learn.

    Their parameters are the options of their functions, and ``fit`` checks them. ``intercept`` is
    named ``fit_intercept``, ``fit`` takes the weights, and there is no ``executor``.

    Attributes
    ----------
    coef_ : ndarray
        The coefficients, in the columns' own units. There is one for each column of X, or for each
        dummy or term, as in ``result_.column_names``.
    feature_importances_ : ndarray
        For each column of X itself, the size of its coefficient, or of the largest that reads it.
    intercept_ : float
        The constant term.
    result_ : LinearFit
        The whole result, with ``exact``, ``summary()`` and ``intervals()``.
    n_features_in_ : int
        The number of columns seen by ``fit``.
    feature_names_in_ : ndarray of str
        Their names. It is set only if X had names.

    Examples
    --------
    >>> from fastgms.sklearn import Regressor, SubsetRegressor
    >>> isinstance(SubsetRegressor(), Regressor)
    True
    """

    coef_: Floats
    intercept_: float
    result_: Any
    n_features_in_: int
    feature_names_in_: Any
    _select: ClassVar[Any]
    _defaults: ClassVar[dict[str, Any]]
    _fixed: ClassVar[dict[str, Any]] = {}  # options that are no parameters

    def __init_subclass__(cls, select: Callable[..., Any] | None = None, **others: Any) -> None:
        """Give the class a constructor with those parameters, where scikit-learn looks for them."""
        super().__init_subclass__(**others)
        if select is None:  # a user's own subclass
            return
        keywords = [
            one.replace(name="fit_intercept") if one.name == "intercept" else one
            for one in inspect.signature(select).parameters.values()
            if one.name not in ("X", "y", "sample_weight", "executor", *cls._fixed)
        ]
        own = inspect.Signature([inspect.Parameter("self", keywords[0].POSITIONAL_ONLY), *keywords])

        def __init__(self: Any, **given: Any) -> None:
            own.bind(self, **given)  # which refuses an unknown one
            vars(self).update(cls._defaults | given)

        vars(__init__)["__signature__"] = own
        cls.__init__, cls._select = __init__, staticmethod(select)  # type: ignore[method-assign]
        cls._defaults = {one.name: one.default for one in keywords}

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Select a model, and fit it.

        Where there are more columns than distinct rows, as in a bootstrap sample of wide data,
        identical rows count as one row with their total weight.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n, N)
            The candidate columns. A frame's text and categorical columns become groups of dummies.
        y : array-like of shape (n,) or str
            The response, or the name of a column to take out of ``X`` for it. So a ``formula`` has
            nothing before its ``~``.
        sample_weight : array-like of shape (n,) or str, optional
            Known relative precisions. They do not add to the number of rows.

        Returns
        -------
        estimator
            This estimator, fitted.

        Raises
        ------
        ValueError
            If scikit-learn's checks refuse the data, as for a NaN or text in an array.
        InputError
            If every weight is zero, and as in the estimator's own function.

        Warns
        -----
        SelectionWarning
            As in that function.

        Examples
        --------
        >>> from fastgms.data import load_diabetes
        >>> from fastgms.sklearn import SubsetRegressor
        >>> X, y, names = load_diabetes()
        >>> SubsetRegressor(max_size=2).fit(X, y).get_support(indices=True)
        array([2, 8])
        """
        options = {name: getattr(self, name) for name in self._defaults} | self._fixed
        options["intercept"] = check_flag("fit_intercept", options.pop("fit_intercept"))
        rows, options["clusters"] = self._rows(X, y, sample_weight)
        is_plain = options.get("family", "gaussian") == "gaussian" and self.noise == "iid"
        if is_plain and self.clusters is None and self.absorb is None:
            rows = _merge_copies(rows)
        try:
            result = self._select(rows, **options)
        except InputError as error:
            # scikit-learn requires an estimator to accept an array that has y for a column.
            if error.code != "data.response_in_table" or rows.names:
                raise
            values, copies = np.array(rows.X[:]), error.fields["copies"]
            values[:, [copy.fields["index"] for copy in copies]] = 0
            result = self._select(replace(rows, X=values), **options)
            warn([doubt := notice("data.response_left_out", copies=copies)])
            result = noting(result, [doubt])
        self.result_, self.coef_, self.intercept_ = result, result.coef.copy(), result.intercept
        return self

    def _rows(self, X: Any, y: Any, sample_weight: Any) -> tuple[Rows, Any]:
        """The checked rows, and any clusters. scikit-learn checks an array, and fastgms a frame."""
        taken, y, sample_weight = take_named(X, y, sample_weight)
        X = frames.without_columns(X, taken) if taken else X
        validate_data(self, X, y, skip_check_array=True)
        finite: Any = self.missing == "raise" or "allow-nan"
        X, clusters = cluster_codes(X, self.clusters)
        fixed, absorbed = absorbed_columns(X, self.absorb)
        formula = formula_of(self.formula, X, y, None, self.fit_intercept or bool(absorbed), fixed)
        if is_frame(X):
            X = X if formula else _converted(as_table(X, fixed))
        else:
            X = validate_data(
                self, X, accept_sparse="csr", ensure_min_samples=2, ensure_all_finite=finite
            )
        y = labelled_like(y, response := self._response(y, finite))
        if sample_weight is not None:
            weight = _check_sample_weight(sample_weight, response, dtype=np.float64)
            if not weight.any():
                raise refusal("data.zero_weights")
            sample_weight = labelled_like(sample_weight, weight)
        given = sample_weight, self.missing, self.fit_intercept
        return checked_rows(X, y, *given, formula=formula, absorbed=absorbed), clusters

    def _response(self, y: Any, finite: Any) -> Any:
        response = check_array(y, ensure_2d=False, ensure_all_finite=finite, input_name="y")
        return column_or_1d(response, warn=True)

    def _columns(self) -> Any:
        """The names of the columns of a frame that ``fit`` saw."""
        return getattr(self, "feature_names_in_", self.result_.model.encoding.sources)

    def predict(self, X: Any) -> Floats:
        """Predict the response for new rows.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (m, N)
            All the columns that ``fit`` saw, in the same order.

        Returns
        -------
        ndarray of shape (m,)
            The predictions. Unless ``missing="raise"``, a row that lacks a value it needs has NaN.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If ``fit`` has not been called.
        ValueError
            If ``X`` has other columns, or is not finite.

        Warns
        -----
        SelectionWarning
            As in `LinearFit.predict`.

        Examples
        --------
        >>> from fastgms.data import load_diabetes
        >>> from fastgms.sklearn import SubsetRegressor
        >>> X, y, names = load_diabetes()
        >>> SubsetRegressor().fit(X[:400], y[:400]).predict(X[400:403]).round()
        array([182.,  83., 144.])
        """
        check_is_fitted(self)
        encoding, support = self.result_.model.encoding, self.result_.support
        finite, absorb = self.missing == "raise", None
        if encoding and is_frame(X):
            validate_data(self, X, reset=False, skip_check_array=True)
            given = dict(zip(self._columns(), frames.named_columns(X).values(), strict=True))
            parts = (used.typed(given, len(X)) for used in encodings_of(self.result_.model))
            own, *fixed = map(_converted, parts)
            X, absorb = own, next(iter(fixed), None)
        elif encoding and (not encoding.is_plain or tuple(self._columns()) != encoding.sources):
            cells = validate_data(self, X, reset=False, dtype=object, ensure_all_finite=finite)
            X = by_position(cells, self._columns(), encoding.used_by(support))
        else:
            X = validate_data(self, X, reset=False, accept_sparse="csr", ensure_all_finite=finite)
        # One rare level must not cost a fold its score. Missing values go by the tag allow_nan.
        missing = "raise" if finite else "nan"
        return self.result_.predict(X, unseen="average", missing=missing, absorb=absorb)

    def _by_feature(self, sizes: Any) -> Floats:
        """For each column of X itself, the largest of the sizes of the columns that read it."""
        if (encoding := self.result_.model.encoding) is None:
            return sizes
        found = dict.fromkeys(self._columns(), 0.0)
        for j in np.flatnonzero(sizes):
            for name in encoding.used_by(np.array([j])).inputs:
                found[name] = max(found[name], sizes[j])
        return np.array([*found.values()])

    @property
    def feature_importances_(self) -> Floats:
        """For each column of X itself, the size of its coefficient, or of its dummies' largest."""
        check_is_fitted(self)
        return self._by_feature(abs(self.coef_))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "raise"
        tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return stamped(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An option that came after the estimator was stored has its default."""
        super().__setstate__(self._defaults | current_fields(type(self), state))
