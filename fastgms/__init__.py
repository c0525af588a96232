"""Exact Gaussian model selection with an unknown variance (Baraud, Giraud and Huet)."""

from fastgms.changepoints.result import ChangepointsResult
from fastgms.changepoints.select import select_changepoints, select_changepoints_many
from fastgms.errors import InputError, SelectionWarning, UnavailableError
from fastgms.nonzero import NonzeroResult, select_nonzero, select_nonzero_many
from fastgms.penalty.criteria import BGH
from fastgms.penalty.special import dkhi, edkhi, efish, fish
from fastgms.result import Result
from fastgms.variables.reduction import Reduced, reduce_rows
from fastgms.variables.result import VariablesResult
from fastgms.variables.select import best_subsets, select_ordered, select_variables

__version__ = "0.1.0"

__all__ = [
    "BGH",
    "ChangepointsResult",
    "InputError",
    "NonzeroResult",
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
    "select_changepoints",
    "select_changepoints_many",
    "select_nonzero",
    "select_nonzero_many",
    "select_ordered",
    "select_variables",
]
