"""A SciPy sparse matrix, read a block of dense rows at a time."""

from functools import cached_property
from typing import Any, cast

from fastgms.numerics.arrays import Array


def is_sparse_matrix(X: Any) -> bool:
    return hasattr(X, "tocsr") and X.ndim == 2 and X.dtype.kind in "biuf"


class SparseRows:
    """As much of an array as a regression reads: its shape and type, some rows, or one column."""

    def __init__(self, X: Any) -> None:
        self._given = X
        self.shape, self.dtype, self.itemsize = X.shape, X.dtype, X.dtype.itemsize
        self.strides = (X.shape[1] * self.itemsize, self.itemsize)

    @cached_property
    def csr(self) -> Any:
        """The matrix by rows. It is made on first use, after the shape has been checked."""
        return self._given.tocsr()

    def __len__(self) -> int:
        return int(self.shape[0])

    def __getitem__(self, key: Any) -> Array:
        # Older SciPy has no one-dimensional slices, so a single index goes in a list.
        keys = key if type(key) is tuple else (key, slice(None))
        part = self.csr[tuple([k] if isinstance(k, int) else k for k in keys)].toarray()
        return cast(Array, part.ravel() if any(isinstance(k, int) for k in keys) else part)


def by_blocks(X: Any) -> Array:
    """A sparse matrix as `SparseRows`, under the type of the arrays that it stands in for."""
    return cast(Array, SparseRows(X))
