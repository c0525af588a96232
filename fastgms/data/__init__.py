"""The data set of ``fastgms demo``."""

from importlib.resources import files

import numpy as np

from fastgms.numerics.arrays import Floats

DIABETES_CREDIT = (
    'Efron, Hastie, Johnstone and Tibshirani (2004), "Least Angle Regression", '
    "Annals of Statistics 32, 407-499; raw units, as distributed with scikit-learn"
)


def load_diabetes() -> tuple[Floats, Floats, tuple[str, ...]]:
    """Load ten baseline measurements of 442 patients, and their disease progression.

    See `DIABETES_CREDIT` for the source.

    Returns
    -------
    X : ndarray of shape (442, 10)
        The measurements, in raw units.
    y : ndarray of shape (442,)
        The progression of the disease.
    names : tuple of str
        The names of the columns of ``X``.

    Examples
    --------
    >>> from fastgms.data import load_diabetes
    >>> X, y, names = load_diabetes()
    >>> X.shape, y.shape, names[:4]
    ((442, 10), (442,), ('age', 'sex', 'bmi', 'bp'))
    """
    header, *lines = files(__name__).joinpath("diabetes.csv").read_text("utf-8").splitlines()
    table = np.loadtxt(lines, delimiter=",")
    return table[:, :-1], table[:, -1], tuple(header.split(",")[:-1])
