"""Exact Gaussian model selection with an unknown variance (Baraud, Giraud and Huet)."""

from fastgms.averaging.average import average_models
from fastgms.averaging.result import ModelAverage
from fastgms.changepoints.result import ChangepointsResult
from fastgms.changepoints.select import select_changepoints, select_changepoints_many
from fastgms.collection import ModelResult, select_model, select_rss
from fastgms.errors import (
    DataWarning,
    ExecutorError,
    FileWarning,
    InputError,
    MissingExtraError,
    ModelWarning,
    SearchWarning,
    SelectionWarning,
    UnavailableError,
)
from fastgms.estimators.fitted import FittedResult, select_fitted
from fastgms.estimators.result import EstimatorResult
from fastgms.estimators.select import select_estimator
from fastgms.files.read import read_table
from fastgms.kinks.result import KinksResult
from fastgms.kinks.select import select_kinks, select_kinks_many
from fastgms.nonzero import NonzeroResult, select_nonzero, select_nonzero_many
from fastgms.notices import Notice
from fastgms.penalty.criteria import BGH, Complexity, Kullback
from fastgms.penalty.special import dkhi, edkhi, efish, fish
from fastgms.result import Result
from fastgms.series.effects import collect_effects
from fastgms.signal.result import SignalResult
from fastgms.signal.select import select_signal
from fastgms.storage import migration as _migration
from fastgms.theory import kullback_loss
from fastgms.variables.by_size import BestSubsets
from fastgms.variables.data.moments import ReducedMoments, reduce_moments
from fastgms.variables.data.reduction import Reduced
from fastgms.variables.data.streams import reduce_rows
from fastgms.variables.many import select_variables_many
from fastgms.variables.model import LinearModel
from fastgms.variables.model_file import load
from fastgms.variables.result import VariablesResult
from fastgms.variables.select import best_subsets, select_ordered, select_variables

__version__ = "0.2.0"

_migration.answer_to_old_names(globals())

__all__ = [
    "BGH",
    "BestSubsets",
    "ChangepointsResult",
    "Complexity",
    "DataWarning",
    "EstimatorResult",
    "ExecutorError",
    "FileWarning",
    "FittedResult",
    "InputError",
    "KinksResult",
    "Kullback",
    "LinearModel",
    "MissingExtraError",
    "ModelAverage",
    "ModelResult",
    "ModelWarning",
    "NonzeroResult",
    "Notice",
    "Reduced",
    "ReducedMoments",
    "Result",
    "SearchWarning",
    "SelectionWarning",
    "SignalResult",
    "UnavailableError",
    "VariablesResult",
    "average_models",
    "best_subsets",
    "collect_effects",
    "dkhi",
    "edkhi",
    "efish",
    "fish",
    "kullback_loss",
    "load",
    "read_table",
    "reduce_moments",
    "reduce_rows",
    "select_changepoints",
    "select_changepoints_many",
    "select_estimator",
    "select_fitted",
    "select_kinks",
    "select_kinks_many",
    "select_model",
    "select_nonzero",
    "select_nonzero_many",
    "select_ordered",
    "select_rss",
    "select_signal",
    "select_variables",
    "select_variables_many",
    "theory",
]
