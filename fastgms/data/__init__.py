"""The data of ``fastgms demo`` and of the manual's examples."""

from importlib.resources import files
from pathlib import Path

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.options import check_choice

DIABETES_CREDIT = (
    'Efron, Hastie, Johnstone and Tibshirani (2004), "Least Angle Regression", '
    "Annals of Statistics 32, 407-499; raw units, as distributed with scikit-learn"
)
_FILES = ("diabetes.csv", "inflation.csv")


def example_file(name: str) -> Path:
    """Find a CSV file that comes with fastgms.

    Parameters
    ----------
    name : {"diabetes.csv", "inflation.csv"}
        The data of `load_diabetes`; or the yearly rate of US inflation in each quarter from 1959 to
        2009. That is in the public domain, from FRED at the Federal Reserve Bank of St. Louis, as
        statsmodels distributes it.

    Returns
    -------
    pathlib.Path
        Where the file is.

    Raises
    ------
    InputError
        If there is no such file.

    Examples
    --------
    >>> from fastgms.data import example_file
    >>> example_file("inflation.csv").read_text().split()[:2]
    ['quarter,inflation', '1959-04-01,2.34']
    """
    check_choice("name", name, _FILES)
    return Path(str(files(__name__).joinpath(name)))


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
