"""The values that each option takes, and the defaults that the command shares with the library.

The command's ``--help`` is made from these, so this module imports nothing that takes time.
"""

from typing import Literal

Penalty = Literal["bgh", "aic", "bic", "fpe", "amdl", "kullback", "complexity"]
Noise = Literal["iid", "ar1"]
Missing = Literal["raise", "drop"]

# Regression
TableMissing = Literal["raise", "drop", "level"]
SubsetWeights = Literal["default", "paper", "linear"]
SearchMethod = Literal["auto", "gray", "bound"]
AverageMethod = Literal["auto", "exact", "sample"]
Prior = Literal["sizes", "uniform"]
Estimator = Literal["subset", "lasso", "elastic_net", "ridge", "pls"]
DEFAULT_ESTIMATORS: tuple[Estimator, ...] = ("subset", "lasso", "ridge")
DEFAULT_L2_PRICES = (0.01, 0.1, 1.0)
Unseen = Literal["raise", "nan", "average"]
NewMissing = Literal["raise", "nan"]

# Series
SegmentModel = Literal["mean", "trend", "auto", "spread", "distribution"]
Scale = Literal["linear", "log", "sqrt", "rank"]
KinkScale = Literal["linear", "log"]
Grid = Literal["data", "dyadic"]
Cycle = Literal["hour", "day", "weekday", "week", "month", "year"]

# Files
DecimalMark = Literal["point", "comma", ".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]
Censored = Literal["limit", "half", "zero", "missing"]
