"""The checked options of a kink selection, and which of them go together."""

import numbers
from dataclasses import dataclass
from typing import Any

from fastgms.errors import refusal
from fastgms.options import Grid, KinkScale, check_choice, check_count, check_flag
from fastgms.series.kinks.budgets import DEFAULT_BUDGETS, KinkBudgets
from fastgms.series.kinks.grids import Spacing
from fastgms.series.options import SeriesOptions
from fastgms.tables.axis import as_axis
from fastgms.tables.series import CheckedSeries

MAX_LEVEL = 22


@dataclass(frozen=True, kw_only=True)
class KinkOptions(SeriesOptions):
    """The options of `select_kinks` that define the collection."""

    grid: Grid | None = None
    n_kinks: int | None = None
    max_kinks: int | None = None
    max_level: int | None = None
    min_end_length: int | None = None
    free_knots: bool | None = None
    scale: KinkScale = "linear"
    through: Any = None
    budgets: KinkBudgets = DEFAULT_BUDGETS

    def __post_init__(self) -> None:
        """Check each option, and the pairs that conflict whatever the data."""
        if self.grid is not None:
            check_choice("grid", self.grid, Grid)
        check_choice("scale", self.scale, KinkScale)
        if self.free_knots is not None:
            check_flag("free_knots", self.free_knots)
        self._check_shared(max_level=MAX_LEVEL, max_kinks=None, n_kinks=None)
        if self.min_end_length is not None:
            check_count("min_end_length", self.min_end_length, 1)
        if self.max_level is not None and self.grid == "data":
            raise refusal("option.kink_level_without_grid")
        if self.max_kinks is not None and (self.n_kinks or 0) > self.max_kinks:
            raise refusal("option.kinks_above_bound", count=self.n_kinks, bound=self.max_kinks)
        if self.through is not None:
            self._check_through()

    def _check_through(self) -> None:
        pair = tuple(self.through) if hasattr(self.through, "__len__") else ()
        least = 0 if self.scale == "log" else -float("inf")
        if (
            len(pair) != 2
            or not isinstance(pair[1], numbers.Real)
            or not least < float(pair[1]) < float("inf")
        ):
            raise refusal("option.through", got=repr(self.through), positive=self.scale == "log")
        object.__setattr__(self, "through", (as_axis([pair[0]]), float(pair[1])))

    @property
    def is_dyadic(self) -> bool:
        return self.grid == "dyadic" or self.max_level is not None

    @property
    def spacing(self) -> Spacing:
        return Spacing(self.min_length, int(self.min_end_length or self.min_length))

    def check_supported(self, series: CheckedSeries) -> None:
        """Refuse a series that these options cannot be used on."""
        given = {
            "min_length": self.min_length > 1,
            "min_end_length": self.spacing.ends > 1,
            "free_knots": self.free_knots,
            "noise": self.noise == "ar1",
            "outliers": self.outliers,
            "through": self.through is not None,
            "covariates": series.covariates is not None,
        }
        if self.is_dyadic and any(given.values()):
            raise refusal("option.kink_needs_data_grid", argument=next(filter(given.get, given)))
        if series.errors is not None and series.weights is not None:
            raise refusal("option.errors_with_weights")
        if given["noise"] and series.axis and series.axis.moves(series.rows) is not None:
            raise refusal("option.ar1_with_ties")
