"""What the scikit-learn estimators share: how they read data, predict and are stored."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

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
from fastgms.inputs import frames
from fastgms.inputs.labels import labelled_like
from fastgms.inputs.options import check_flag
from fastgms.inputs.table import Column, Table, as_table, is_frame, table_of, take_named
from fastgms.notices import notice
from fastgms.numerics.arrays import Floats
from fastgms.storage.migration import current_fields, stamped
from fastgms.storage.state import Class
from fastgms.variables.data.intake import checked_rows, refuse_non_finite
from fastgms.variables.data.new_rows import by_position
from fastgms.variables.data.rows import Rows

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
    return replace(
        rows,
        X=table[order, :-1],
        y=table[order, -1],
        root_weight=np.sqrt(weight[order]),
        weighted=True,
        n_samples=len(table),
    )


def _converted(table: Table) -> Table:
    """Read as numbers, as scikit-learn would, the columns that mix numbers and numerals."""
    columns = dict(table.columns)
    for name, column in table.columns.items():
        with suppress(TypeError, ValueError, OverflowError):
            if column.problem and frames.may_have_levels(column.source):
                columns[name] = Column(frames.cells_of(column.source).astype(np.float64))
    return replace(table, columns=columns)


class _Regressor(RegressorMixin, BaseEstimator):
    """A regressor whose parameters are a selector's options; ``intercept`` is ``fit_intercept``."""

    def _fit(self, select: Callable[..., Any], X: Any, y: Any, sample_weight: Any) -> None:
        """Set the shared attributes."""
        rows, options = _merge_copies(self._rows(X, y, sample_weight)), self.get_params(deep=False)
        options["intercept"] = options.pop("fit_intercept")
        try:
            result = select(rows, **options)
        except InputError as error:
            # scikit-learn requires an estimator to accept an array that has y for a column.
            if error.code != "data.response_in_table" or rows.names:
                raise
            values, copies = np.array(rows.X[:]), error.fields["copies"]
            values[:, [copy.fields["index"] for copy in copies]] = 0
            result = select(replace(rows, X=values), **options)
            warn([doubt := notice("data.response_left_out", copies=copies)])
            result = result._with_notices((*result.notices, doubt))
        self.result_, self.coef_, self.intercept_ = result, result.coef.copy(), result.intercept

    def _rows(self, X: Any, y: Any, sample_weight: Any) -> Rows:
        """The checked rows. scikit-learn checks an array, and fastgms a frame."""
        taken, y, sample_weight = take_named(X, y, sample_weight)
        X = frames.without_columns(X, taken) if taken else X
        validate_data(self, X, y, skip_check_array=True)
        finite: Any = self.missing == "raise" or "allow-nan"
        if is_frame(X):
            X = _converted(as_table(X))
        else:
            X = validate_data(
                self, X, accept_sparse="csr", ensure_min_samples=2, ensure_all_finite=finite
            )
        response = check_array(y, ensure_2d=False, ensure_all_finite=finite, input_name="y")
        y = labelled_like(y, column_or_1d(response, warn=True))
        if sample_weight is not None:
            weight = _check_sample_weight(sample_weight, response, dtype=np.float64)
            if not weight.any():
                raise refusal("data.zero_weights")
            sample_weight = labelled_like(sample_weight, weight)
        baseline = check_flag("fit_intercept", self.fit_intercept)
        return checked_rows(X, y, sample_weight, self.missing, baseline)

    def _predict(self, X: Any) -> Floats:
        """Predict from all the columns of the fit, matched by position as scikit-learn does."""
        check_is_fitted(self)
        encoding, support = self.result_._encoding, self.result_._model().support
        finite = self.missing == "raise"
        if encoding and is_frame(X):
            validate_data(self, X, reset=False, skip_check_array=True)
            used = encoding.used_by(support)
            given = dict(zip(encoding.sources, frames.named_columns(X).values(), strict=True))
            X = _converted(table_of({s: given[s] for s in used.sources}, len(X), used.levels))
        elif encoding and encoding.levels:
            cells = validate_data(self, X, reset=False, dtype=object, ensure_all_finite=finite)
            X = by_position(cells, encoding, encoding.used_by(support))
        else:
            X = validate_data(self, X, reset=False, accept_sparse="csr", ensure_all_finite=finite)
        # One rare level must not cost a fold its score. Missing values go by the tag allow_nan.
        return self.result_.predict(X, unseen="average", missing="raise" if finite else "nan")

    @property
    def feature_importances_(self) -> Floats:
        """For each column of X itself, the size of its coefficient, or of its dummies' largest."""
        check_is_fitted(self)
        encoding, sizes = self.result_._encoding, np.zeros(self.n_features_in_)
        np.maximum.at(sizes, encoding.owner if encoding else np.arange(len(sizes)), abs(self.coef_))
        return sizes

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "raise"
        tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return stamped(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(current_fields(type(self), state))
