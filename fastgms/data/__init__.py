"""The data set of ``fastgms demo``."""

from importlib.resources import files

import numpy as np

from fastgms.numerics.arrays import Floats

DIABETES_CREDIT = (
    'Efron, Hastie, Johnstone and Tibshirani (2004), "Least Angle Regression", '
    "Annals of Statistics 32, 407-499; raw units, as distributed with scikit-learn"
)


def load_diabetes() -> tuple[Floats, Floats, tuple[str, ...]]:
    """Ten baseline measurements of 442 patients, their disease progression, and the ten names.

    See ``DIABETES_CREDIT`` for the source.
    """
    header, *lines = files(__name__).joinpath("diabetes.csv").read_text("utf-8").splitlines()
    table = np.loadtxt(lines, delimiter=",")
    return table[:, :-1], table[:, -1], tuple(header.split(",")[:-1])
