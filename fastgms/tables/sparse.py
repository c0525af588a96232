"""Matrices that are mostly zeros, and are read without those."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.numerics.sparse import Entries

_DENSE_SHARE = 1 / 8  # of the rows: a column with more entries is quicker as a dense one


class CodedMatrix(Protocol):
    """A matrix whose columns are ``dense``, or else are given by their entries.

    ``rows`` is a slice or an array of positions.
    """

    shape: tuple[int, int]
    dense: Ints

    def __getitem__(self, rows: Any) -> Array:
        """All the columns, written out."""

    def numbers(self, rows: Any) -> Array:
        """The dense columns."""

    def entries(self, rows: Any) -> Entries:
        """The other columns."""

    def multiplier(self, coef: Floats) -> Callable[..., None]:
        """``add(rows, out)``, which adds their product with each row of ``coef`` to ``out``."""


def is_sparse_matrix(X: Any) -> bool:
    return hasattr(X, "tocsr") and X.ndim == 2 and X.dtype.kind in "biuf"


class SparseRows:
    """A SciPy sparse matrix as a `CodedMatrix`."""

    def __init__(self, X: Any) -> None:
        self._given = X
        self.shape, self.dtype, self.itemsize = X.shape, X.dtype, X.dtype.itemsize

    @cached_property
    def csr(self) -> Any:
        """The matrix by rows. It is made on first use, after the shape has been checked."""
        return self._given.tocsr()

    @cached_property
    def dense(self) -> Ints:
        counts = np.bincount(self.csr.indices, minlength=self.shape[1])
        return np.flatnonzero(counts > _DENSE_SHARE * len(self))

    def __len__(self) -> int:
        return int(self.shape[0])

    def __getitem__(self, rows: Any) -> Array:
        return self.csr[rows].toarray()

    def numbers(self, rows: Any) -> Array:
        return self.csr[rows][:, self.dense].toarray()

    def entries(self, rows: Any) -> Entries:
        part = self.csr[rows]
        is_kept = ~np.isin(part.indices, self.dense)
        starts = np.append(0, is_kept.cumsum())[part.indptr]
        columns, values = part.indices[is_kept], part.data[is_kept]
        return Entries(starts, columns.astype(np.int32), values.astype(float))

    def multiplier(self, coef: Floats) -> Callable[..., None]:
        own = [np.setdiff1d(np.flatnonzero(row), self.dense) for row in coef]

        def add(rows: Any, out: Floats) -> None:
            part = self.csr[rows]
            for total, row, columns in zip(out, coef, own, strict=True):
                total += part[:, columns] @ row[columns]

        return add

    def column(self, j: int) -> Array:
        return self.csr[:, [j]].toarray().ravel()

    def suspects(self) -> Ints:
        """The rows that have an entry which is not finite."""
        places = np.flatnonzero(~np.isfinite(self.csr.data))
        return np.unique(self.csr.indptr.searchsorted(places, "right") - 1)
