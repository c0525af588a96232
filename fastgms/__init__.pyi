# The public names. `__init__.py` reads this file, and imports each when it is first used.

from . import theory
from .averaging.average import average_models
from .averaging.result import ModelAverage
from .changepoints.result import ChangepointsResult
from .changepoints.select import select_changepoints, select_changepoints_many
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
from .estimators.fitted import FittedResult, select_fitted
from .estimators.result import EstimatorResult
from .estimators.select import select_estimator
from .files.read import read_table
from .kinks.result import KinksResult
from .kinks.select import select_kinks, select_kinks_many
from .nonzero import NonzeroResult, select_nonzero, select_nonzero_many
from .notices import Notice
from .penalty.criteria import BGH, Complexity, Kullback
from .penalty.special import dkhi, edkhi, efish, fish
from .result import Result
from .series.effects import collect_effects
from .signal.result import SignalResult
from .signal.select import select_signal
from .theory import kullback_loss
from .variables.by_size import BestSubsets
from .variables.data.moments import ReducedMoments, reduce_moments
from .variables.data.reduction import Reduced
from .variables.data.streams import reduce_rows
from .variables.many import select_variables_many
from .variables.model import LinearModel
from .variables.model_file import load
from .variables.result import VariablesResult
from .variables.select import best_subsets, select_ordered, select_variables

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
