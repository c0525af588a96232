"""The labels of pandas objects. Rows are matched by position, unless their labels say otherwise."""

import sys
from typing import Any

import numpy as np

from fastgms.errors import refusal

FINGERPRINTS = 2**64  # sums of hashes are taken modulo this


def label_text(label: object) -> str:
    """A column's label as its name. pandas gives a MultiIndex's numbers now as NumPy's, now not."""
    if isinstance(label, tuple):
        label = tuple(p.item() if isinstance(p, np.number | np.bool_) else p for p in label)
    return str(label)


def row_labels(values: object) -> Any:
    """The index of a pandas frame or series; None for anything else."""
    pandas, index = sys.modules.get("pandas"), getattr(values, "index", None)
    return index if pandas and isinstance(index, pandas.Index) else None


def labelled_like(given: object, values: Any) -> Any:
    """A vector made from ``given``, with its row labels and name if it has labels."""
    if (labels := row_labels(given)) is None:
        return values
    name = getattr(given, "name", None) if getattr(given, "ndim", 1) == 1 else None
    return sys.modules["pandas"].Series(values, labels, name=name)


def label_imbalance(a: object, b: object) -> int | None:
    """None unless ``a`` and ``b`` have different row labels; 0 if only their order differs.

    It is a difference of sums of hashes, so it takes no sort, and it adds up over blocks of rows.
    """
    first, second = row_labels(a), row_labels(b)
    if first is None or second is None or first.equals(second):
        return None
    hashes = sys.modules["pandas"].util.hash_pandas_object
    try:
        sums = [int(hashes(index, categorize=False).to_numpy().sum()) for index in (first, second)]
    except (TypeError, ValueError):  # labels that pandas cannot hash
        return None
    return (sums[0] - sums[1]) % FINGERPRINTS


def check_label_order(y: object, label: str, **others: object) -> None:
    """Refuse any of the arguments beside a series that has its row labels in another order."""
    for name, other in others.items():
        if label_imbalance(y, other) == 0:
            raise refusal("data.series_labels_reordered", argument=label, other=name)
