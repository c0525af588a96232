"""The options of a regression, which every function, command and estimator builds in one way.

A new option is a field of a specification, with its type in the ``TypedDict`` beside it, and a flag
in `fastgms.cli.flags`. The functions and estimators take it from here. `select_variables` says what
each means. The command's help reads this module, so it imports nothing that takes time.
"""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypedDict, get_args

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.cells import real_numbers
from fastgms.options import (
    AverageMethod,
    Estimator,
    Family,
    Noise,
    Prior,
    SearchMethod,
    TableMissing,
    check_choice,
    check_count,
    check_flag,
)
from fastgms.runtime.control import Control, check_seconds
from fastgms.runtime.remote import check_executor
from fastgms.subsets.budgets import Budgets

MAX_BEST = MAX_FOLDS = 1000
_ONLY_GAUSSIAN = "noise clusters absorb order method patience gap_tolerance ridge folds"
_LARGEST_G = 1e100  # its square must be a float
_L2_RANGE = (1e-12, 1e12)  # past it, the ridge term or the columns are lost in the other's rounding


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


@dataclass(frozen=True)
class RegressionBudgets(Budgets):
    """The engine's, and those of the work around it. Tests pass in tiny ones, as ``_budgets``."""

    block_cells: int = 1 << 22  # of the rows that are decorrelated together
    batch: int = 256  # responses in a pass, whose cross-products with one another are wasted work
    fitted_cells: int = 100_000_000  # rows times models; past it only the first keeps its rows
    path_steps: int = 100  # for each column allowed. Real paths take under 10
    first_check: float = 100  # the knot at which a path is first asked whether it may end
    knots_at_once: int = 256  # bounds the memory of scoring a path


_USUAL = RegressionBudgets()


class Options(TypedDict, total=False):
    intercept: bool
    max_size: int | None
    force: Any
    groups: Any
    missing: TableMissing
    sample_weight: Any
    formula: str | None
    hierarchy: bool | None
    requires: Any
    at_most_one: Any
    signs: Any
    noise: Noise
    clusters: Any
    absorb: Any
    time_limit: float | None
    n_jobs: int | None
    progress: bool | None
    executor: Any


@dataclass(kw_only=True)
class Spec:
    """What every regression takes: its rows, its candidate models, and how to run."""

    intercept: bool = True
    max_size: int | None = None
    force: Any = ()
    groups: Any = None
    missing: TableMissing = "raise"
    sample_weight: Any = None
    formula: Any = None
    hierarchy: bool | None = None
    requires: Any = None
    at_most_one: Any = None
    signs: Any = None
    noise: Noise = "iid"
    clusters: Any = None
    absorb: Any = None
    time_limit: float | None = 60.0
    n_jobs: int | None = None
    progress: bool | None = None
    executor: Any = None
    _budgets: RegressionBudgets = _USUAL

    def __post_init__(self) -> None:
        for name, value in vars(self).items():  # many regressions may read one specification
            if hasattr(type(value), "__next__"):  # an Iterator, whose own test is slow
                setattr(self, name, list(value))
        self.intercept = check_flag("intercept", self.intercept)
        if self.max_size is not None:
            self.max_size = check_count("max_size", self.max_size)
        check_choice("missing", self.missing, TableMissing)
        check_choice("noise", self.noise, Noise)
        if self.clusters is not None and self.noise != "iid":
            raise refusal("option.noise_and_clusters")
        if self.absorb is not None and self.is_dependent:
            raise refusal("option.absorb_and_dependence")
        check_executor(self.executor)
        self._check_constraints()

    def _check_constraints(self) -> None:
        if self.hierarchy is not None:
            check_flag("hierarchy", self.hierarchy)
        for argument in ("requires", "signs"):
            if not isinstance(value := getattr(self, argument), Mapping | None):
                raise refusal("option.mapping", argument=argument, got=f"{value!r:.80}")
        for column, sign in (self.signs or {}).items():
            if not _is_real(sign) or sign not in (-1, 0, 1):
                raise refusal("option.sign", column=column, got=f"{sign!r:.80}")
        if (sets := self.at_most_one) is not None:
            if not _is_list(sets) or not all(map(_is_list, sets)):
                raise refusal("option.at_most_one", got=f"{sets!r:.80}")
            self.at_most_one = [list(one) for one in sets]

    @property
    def is_dependent(self) -> bool:
        """Whether the rows' noise is not independent."""
        return self.noise != "iid" or self.clusters is not None

    @property
    def response(self) -> dict[str, Any]:
        """The keywords of `checked_rows` that say how to read the response."""
        is_binomial = getattr(self, "family", "") == "binomial"
        return {"words": is_binomial, "offset": getattr(self, "offset", None)}

    @property
    def budgets(self) -> RegressionBudgets:
        return self._budgets

    def control(self) -> Control:
        """A new clock for one call, with its threads and its bar."""
        return Control(self.time_limit, self.n_jobs, self.progress)


class PenalisedOptions(Options, total=False):
    penalty: Any


@dataclass(kw_only=True)
class PenalisedSpec(Spec):
    """That of a regression with a criterion, such as `select_ordered`."""

    penalty: Any = "bgh"

    def __post_init__(self) -> None:
        from fastgms.penalty.criteria import Criterion

        self.criterion = Criterion(self.penalty)
        super().__post_init__()


class SubsetOptions(PenalisedOptions, total=False):
    weights: Any
    method: SearchMethod
    patience: int | Literal["auto"] | None
    gap_tolerance: float
    n_best: int
    family: Family
    offset: Any


@dataclass(kw_only=True)
class SubsetSpec(PenalisedSpec):
    """That of a search over subsets."""

    weights: Any = "default"
    method: SearchMethod = "auto"
    patience: int | str | None = "auto"
    gap_tolerance: float = 0.0
    n_best: int = 1
    family: Family = "gaussian"
    offset: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("method", self.method, SearchMethod)
        if isinstance(self.patience, str) and self.patience != "auto":
            raise refusal("option.patience", got=repr(self.patience))
        if not isinstance(self.patience, str | None):
            check_count("patience", self.patience, 1)
        if not _is_real(self.gap_tolerance) or not 0 <= float(self.gap_tolerance) < 1:
            raise refusal("option.gap_tolerance", got=repr(self.gap_tolerance))
        self.gap_tolerance = float(self.gap_tolerance)
        self.n_best = check_count("n_best", self.n_best, 1, MAX_BEST)
        check_choice("family", self.family, Family)
        if self.family == "gaussian" and self.offset is not None:
            raise refusal("option.offset_needs_family")
        for name in _ONLY_GAUSSIAN.split() if self.family != "gaussian" else ():
            given, usual = getattr(self, name, None), getattr(type(self), name, None)
            if given is not None if usual is None else given != usual:
                raise refusal("option.not_for_family", argument=name)


class SelectOptions(SubsetOptions, total=False):
    order: Any


@dataclass(kw_only=True)
class SelectSpec(SubsetSpec):
    """That of `select_variables`."""

    order: Any = None


class SizesOptions(SubsetOptions, total=False):
    ridge: float
    folds: Any


@dataclass(kw_only=True)
class SizesSpec(SubsetSpec):
    """That of `best_subsets`."""

    ridge: float = 0.0
    folds: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (_is_real(self.ridge) and 0 <= self.ridge <= _L2_RANGE[1]):
            raise refusal("option.ridge", high=_L2_RANGE[1], got=repr(self.ridge))
        if _is_real(self.folds):
            check_count("folds", self.folds, 2, MAX_FOLDS)
        if self.folds is not None and (self.is_dependent or self.absorb is not None):
            raise refusal("option.folds_need_plain_rows")


class ImportanceOptions(Options, total=False):
    seed: int


@dataclass(kw_only=True)
class ImportanceSpec(Spec):
    """That of `importance`."""

    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.seed = check_count("seed", self.seed)


class AverageOptions(ImportanceOptions, total=False):
    prior: Prior
    g: float | None
    method: AverageMethod


@dataclass(kw_only=True)
class AverageSpec(ImportanceSpec):
    """That of `average_models`."""

    prior: Prior = "sizes"
    g: float | None = None
    method: AverageMethod = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("prior", self.prior, Prior)
        check_choice("method", self.method, AverageMethod)
        if self.g is not None and not (_is_real(self.g) and 0 < float(self.g) <= _LARGEST_G):
            raise refusal("option.g", got=repr(self.g))


class EstimatorOptions(PenalisedOptions, total=False):
    methods: Estimator | Iterable[Estimator]
    l2_prices: Any
    subset_time: float | None


@dataclass(kw_only=True)
class EstimatorSpec(PenalisedSpec):
    """That of `select_estimator`. Its ``methods`` are put in the order that breaks ties."""

    methods: Any = ("subset", "lasso", "ridge")
    l2_prices: Any = (0.01, 0.1, 1.0)
    subset_time: Any = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        is_one = isinstance(self.methods, str) or not isinstance(self.methods, Iterable)
        if not (given := [self.methods] if is_one else list(self.methods)):
            raise refusal("option.no_methods", choices=get_args(Estimator))
        for method in given:
            check_choice("each of methods", method, Estimator)
        self.methods = [method for method in get_args(Estimator) if method in given]
        prices, (low, high) = real_numbers(self.l2_prices, "l2_prices"), _L2_RANGE
        if prices.ndim > 1 or not prices.size or not ((prices >= low) & (prices <= high)).all():
            raise refusal("option.l2_prices", low=low, high=high, got=repr(self.l2_prices)[:60])
        self.l2_prices = np.unique(prices).astype(float).tolist()
        self.subset_time = check_seconds("subset_time", self.subset_time)
