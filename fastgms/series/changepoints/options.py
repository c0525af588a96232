"""The checked options of a change-point selection, and which of them go together."""

import contextlib
import math
import numbers
from dataclasses import dataclass
from typing import Any

from fastgms.errors import refusal
from fastgms.options import Scale, SegmentModel, check_choice
from fastgms.series.calendars import Period, check_periods
from fastgms.series.changepoints.budgets import DEFAULT_BUDGETS, ChangepointBudgets
from fastgms.series.changepoints.models import MODELS, ModelKind
from fastgms.series.options import SeriesOptions
from fastgms.tables.series import CheckedSeries


@dataclass(frozen=True, kw_only=True)
class ChangepointOptions(SeriesOptions):
    """The options of `select_changepoints` that define the collection."""

    max_changes: int | None = None
    model: SegmentModel = "auto"
    min_share: float | None = None
    n_changes: int | None = None
    scale: Scale | None = None
    period: Any = None
    min_effect: Any = None
    budgets: ChangepointBudgets = DEFAULT_BUDGETS

    def __post_init__(self) -> None:
        """Check each option, and the pairs that conflict whatever the data."""
        check_choice("model", self.model, SegmentModel)
        self._check_shared(max_changes=None, n_changes=None)
        share = 0 if self.min_share is None else self.min_share
        if isinstance(share, bool) or not isinstance(share, numbers.Real) or not 0 <= share < 1:
            raise refusal("option.min_share", got=repr(share))
        if self.max_changes is not None and (self.n_changes or 0) > self.max_changes:
            raise refusal("option.changes_above_bound", count=self.n_changes)
        if self.scale is not None:
            check_choice("scale", self.scale, Scale)
        check_periods(self.period)
        if self.least_effect and self.n_changes is not None:
            raise refusal("option.min_effect_unsupported", argument="n_changes")

    @property
    def kind(self) -> ModelKind:
        return MODELS[self.model]

    @property
    def periods(self) -> tuple[Period, ...] | None:
        """The periods of the season: none if there is to be none, and None if that is open."""
        return check_periods(self.period)

    @property
    def least_effect(self) -> tuple[str, float] | None:
        """``min_effect`` as the column of the effects that it bounds, and that bound."""
        given, bound = self.min_effect, math.nan
        if given is None:
            return None
        if isinstance(given, str | numbers.Real) and not isinstance(given, bool):
            with contextlib.suppress(ValueError):
                bound = float(given.removesuffix("%") if isinstance(given, str) else given)
        if not 0 <= bound < math.inf:
            raise refusal("option.min_effect", got=repr(given))
        return "percent" if str(given).endswith("%") else "change", bound

    @property
    def is_treated(self) -> bool:
        """Whether the caller gave a scale or a season to take off before the search."""
        return self.scale not in (None, "linear") or bool(self.periods)

    @property
    def is_plain(self) -> bool:
        """Whether the first search is of the paper's criterion: means, under independent noise."""
        if self.outliers or self.min_share or self.min_effect or self.n_changes is not None:
            return False
        is_steps = not (self.kind.trend or self.kind.has_spread)
        return is_steps and self.noise != "ar1" and not self.is_treated

    def conflict_with_outliers(self, series: CheckedSeries) -> dict[str, Any] | None:
        """The first thing that rules out the search of ``outliers=True``, as a refusal's field."""
        conflicts: list[tuple[bool, dict[str, Any]]] = [
            (series.covariates is not None, {"argument": "covariates"}),
            (self.kind.trend, {"model": self.model}),
            (self.noise == "ar1", {"noise": self.noise}),
            (series.y.ndim > 1, {"columns": True}),
            (self.min_length > 1, {"argument": "min_length"}),
            (self.n_changes is not None, {"argument": "n_changes"}),
        ]
        return next((fields for holds, fields in conflicts if holds and self.outliers), None)

    def check_supported(self, series: CheckedSeries) -> None:
        """Refuse a series that these options cannot be used on, or that is too short for any."""
        auto_can = series.covariates is None
        if (conflict := self.conflict_with_outliers(series)) and not (
            auto_can and self.kind.automatic
        ):
            raise refusal("option.outliers_unsupported", auto_can=auto_can, **conflict)
        if self.kind.has_spread and series.y.ndim > 1:
            raise refusal("option.spread_of_columns", model=self.model)
        if self.least_effect and series.covariates is not None:
            raise refusal("option.min_effect_unsupported", argument="covariates")
        if self.noise == "ar1" and series.weights is not None:
            raise refusal("option.ar1_with_weights")
        if (n := series.n_used) < (least := self.criterion.spare_rows + 1):
            raise refusal("data.too_few_points", argument=series.label, count=n, least=least)
