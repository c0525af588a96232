"""Exact Gaussian model selection with an unknown variance (Baraud, Giraud and Huet)."""

from fastgms.errors import InputError, SelectionWarning, UnavailableError
from fastgms.penalty.criteria import BGH
from fastgms.penalty.special import dkhi, edkhi, efish, fish
from fastgms.result import Result
from fastgms.variables.reduction import Reduced, reduce_rows
from fastgms.variables.result import VariablesResult
from fastgms.variables.select import best_subsets, select_ordered, select_variables

__version__ = "0.1.0"

__all__ = [
    "BGH",
    "InputError",
    "Reduced",
    "Result",
    "SelectionWarning",
    "UnavailableError",
    "VariablesResult",
    "best_subsets",
    "dkhi",
    "edkhi",
    "efish",
    "fish",
    "reduce_rows",
    "select_ordered",
    "select_variables",
]
