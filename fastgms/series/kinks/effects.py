"""What a front end may ask about a result's slopes, beyond its public methods."""

from typing import TYPE_CHECKING, Any

from fastgms.numerics.arrays import Floats
from fastgms.series.kinks.result import KinksResult, line_of

if TYPE_CHECKING:
    import polars as pl


def of_span(result: KinksResult, start: Any, end: Any, level: float) -> dict[str, Floats]:
    """The average change over a span of x, for `as_frame`."""
    return line_of(result).of_span(start, end, level)


def as_frame(result: KinksResult, columns: dict[str, Floats]) -> "pl.DataFrame":
    """Such a change as a row of `KinksResult.effects`."""
    return line_of(result).as_frame(columns)
