# The public names. `__init__.py` reads this file, and imports each when it is first used.

from . import theory
from .collection import ModelResult, select_model, select_rss
from .errors import (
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
from .files.read import read_table
from .fitted import FittedResult, select_fitted
from .nonzero import NonzeroResult, select_nonzero, select_nonzero_many
from .notices import Notice
from .penalty.criteria import BGH, Complexity, Kullback
from .penalty.special import dkhi, edkhi, efish, fish
from .regression.average import average_models
from .regression.estimators.result import EstimatorResult
from .regression.estimators.select import select_estimator
from .regression.gram import GramSelection, select_gram
from .regression.importance import importance
from .regression.likelihood.result import LikelihoodResult
from .regression.many import select_variables_many
from .regression.model import LinearModel
from .regression.model_file import load
from .regression.results.average import ModelAverage
from .regression.results.by_size import BestSubsets
from .regression.results.linear import LinearFit
from .regression.results.variables import VariablesResult
from .regression.select import best_subsets, select_ordered, select_variables
from .result import Result
from .series.changepoints.result import ChangepointsResult
from .series.changepoints.select import select_changepoints, select_changepoints_many
from .series.effects import collect_effects
from .series.kinks.result import KinksResult
from .series.kinks.select import select_kinks, select_kinks_many
from .signal.result import SignalResult
from .signal.select import select_signal
from .tables.moments import ReducedMoments, reduce_moments
from .tables.reduction import Reduced
from .tables.streams import reduce_rows
from .theory import kullback_loss

__version__: str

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
    "GramSelection",
    "InputError",
    "KinksResult",
    "Kullback",
    "LikelihoodResult",
    "LinearFit",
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
    "importance",
    "kullback_loss",
    "load",
    "read_table",
    "reduce_moments",
    "reduce_rows",
    "select_changepoints",
    "select_changepoints_many",
    "select_estimator",
    "select_fitted",
    "select_gram",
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
