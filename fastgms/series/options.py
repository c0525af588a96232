"""The options that change points and kinks both take."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, Self, TypedDict

from fastgms.options import Missing, Noise, check_choice, check_count, check_flag
from fastgms.penalty.criteria import Criterion, Penalty


class ManyKeywords(TypedDict, total=False):
    """The keywords of both ``_many`` functions, for their overloads."""

    covariates: Any
    outliers: bool | None
    noise: Noise | None
    min_length: int
    sample_weight: Any
    missing: Missing
    penalty: Penalty
    time_limit: float | None
    n_jobs: int | None
    progress: bool | None
    executor: Any


@dataclass(frozen=True)
class SeriesOptions:
    """Options that define a collection. A subclass checks them when they are set.

    ``tables`` caches the penalties, which all the series of a call share.
    """

    criterion: Criterion
    _: KW_ONLY
    min_length: int = 1
    noise: Noise | None = None  # None leaves it to the data, as it does the outliers
    outliers: bool | None = None
    tables: dict[Any, Any] = field(default_factory=dict, init=False, compare=False)

    @classmethod
    def of_call(cls, arguments: Mapping[str, Any]) -> Self:
        """The options among the ``locals()`` of a public function, which names them alike."""
        given = {one.name: arguments[one.name] for one in fields(cls) if one.name in arguments}
        return cls(Criterion(arguments["penalty"]), **given)

    def _check_shared(self, **most: int | None) -> None:
        """Check the options here, and make ints of these optional counts, each up to its bound."""
        if self.noise is not None:
            check_choice("noise", self.noise, Noise)
        if self.outliers is not None:
            check_flag("outliers", self.outliers)
            object.__setattr__(self, "outliers", bool(self.outliers))
        for name, bound in most.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check_count(name, value, 0, bound))
        object.__setattr__(self, "min_length", check_count("min_length", self.min_length, 1))
