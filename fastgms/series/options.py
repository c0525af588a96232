"""The options that change points and kinks both take."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, Self, TypedDict

from fastgms.options import Missing, Noise, check_count
from fastgms.penalty.criteria import Criterion, Penalty


class ManyKeywords(TypedDict, total=False):
    """The keywords of both ``_many`` functions, for their overloads."""

    covariates: Any
    outliers: bool
    noise: Noise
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
    noise: Noise = "iid"
    outliers: bool = False
    tables: dict[Any, Any] = field(default_factory=dict, init=False, compare=False)

    @classmethod
    def of_call(cls, arguments: Mapping[str, Any]) -> Self:
        """The options among the ``locals()`` of a public function, which names them alike."""
        given = {one.name: arguments[one.name] for one in fields(cls) if one.name in arguments}
        return cls(Criterion(arguments["penalty"]), **given)

    def _check_counts(self, **most: int | None) -> None:
        """Make ints of these optional counts, each up to its ``most``, and of ``min_length``."""
        for name, bound in most.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check_count(name, value, 0, bound))
        object.__setattr__(self, "min_length", check_count("min_length", self.min_length, 1))
