"""What every result has."""

import datetime
import itertools
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from fastgms.arrays import Array, Floats, Ints
from fastgms.errors import SelectionWarning, UnavailableError

if TYPE_CHECKING:
    from fastgms.penalty.criteria import Table

TIE = 1e-10  # criteria closer than this, relatively, are equal
MOST_TABLE_ROWS = 50


class Profile(NamedTuple):
    """By dimension: the least RSS seen and a proved bound, in ``unit``s, and the factor ``w``.

    An infinite bound says that the RSS seen is the least.
    """

    dimension: Ints
    rss: Floats
    lower: Floats
    factor: Floats
    unit: float = 1.0

    @classmethod
    def of_models(cls, dimensions: Ints, scores: Floats, exact: bool) -> "Profile":
        dimension, index = np.unique(dimensions, return_inverse=True)
        least = np.full(len(dimension), np.inf)
        np.fmin.at(least, index, scores)
        return cls(
            dimension, least, np.full(len(least), np.inf if exact else 0.0), np.ones(len(least))
        )


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """A selected model.

    ``criterion`` is ``rss * (1 + penalty / (n_samples - dimension))`` and ``weight`` is the
    model's L. ``exact`` says that no model of the collection has a lower criterion. Otherwise the
    least criterion is at least ``(1 - gap) * criterion``. ``notes`` are remarks and doubts.
    """

    n_samples: int
    dimension: int
    rss: float
    sigma2: float
    weight: float
    penalty: float
    penalty_name: str
    criterion: float
    exact: bool
    gap: float
    notes: tuple[str, ...] = ()
    _fit: tuple[Floats, Floats] | None = None
    _by_dimension: Profile | None = None
    _why_no_rows: ClassVar[str] = (
        "the result does not keep the rows (they were reduced first, or are too many to hold for "
        "every model); call predict(X)"
    )

    def __post_init__(self) -> None:
        for value in (*vars(self).values(), *(self._fit or ())):
            if type(value) is np.ndarray:
                value.setflags(write=False)

    @property
    def fitted(self) -> Floats:
        return self._rows("fitted values")[0]

    @property
    def residuals(self) -> Floats:
        return self._rows("residuals")[1]

    def _rows(self, what: str) -> tuple[Floats, Floats]:
        if self._fit is None:
            raise UnavailableError(f"{what} are unavailable, because {self._why_no_rows}")
        return self._fit

    def _headline(self) -> str:
        return f"dimension {self.dimension}"

    def _details(self) -> list[str]:
        return []

    def _fields(self) -> dict[str, Any]:
        return {}

    def _draw(self, ax: Any) -> None:
        from fastgms.plots import draw_against_fit

        draw_against_fit(ax, self.fitted, self.residuals)

    def _profile(self) -> Profile:
        own = np.array([self.dimension]), np.array([self.criterion])
        return self._by_dimension or Profile.of_models(*own, exact=True)

    def plot(self, ax: Any = None, *, kind: str = "fit") -> Any:
        """Draw the fit, and the criterion by dimension. Returns the first Axes.

        By default both go side by side in a new figure; so they do on a pair of Axes. On one Axes,
        ``kind`` chooses between ``"fit"`` and ``"criterion"``.
        """
        from fastgms.plots import plot

        return plot(self, ax, kind)

    def __repr__(self) -> str:
        proof = "exact" if self.exact else f"gap={self.gap:.3g}"
        return (
            f"<{type(self).__name__}: {self._headline()}, criterion={self.criterion:.6g}, {proof}>"
        )

    def summary(self) -> str:
        """A report for people to read."""
        proof = "proved optimal" if self.exact else f"not proved optimal, gap {100 * self.gap:.3g}%"
        lines = [
            f"Selected {self._headline()} ({proof})",
            f"Criterion {self.criterion:.10g} ({self.penalty_name}), RSS {self.rss:.10g}",
            f"n = {self.n_samples}, dimension {self.dimension}, "
            f"noise standard deviation {math.sqrt(self.sigma2):.4g}",
        ]
        if details := self._details():
            lines += ["", *details]
        if self.notes:
            lines += ["", *(f"Note: {note}." for note in self.notes)]
        return "\n".join(map(printable, lines))

    def to_dict(self) -> dict[str, Any]:
        """Everything but the per-row arrays, as strict JSON types; a non-finite number is None."""
        shared = ("n_samples", "dimension", "rss", "sigma2", "weight", "penalty", "penalty_name")
        names = (*shared, "criterion", "exact", "gap", "notes")
        return plain(self._fields() | {name: getattr(self, name) for name in names})


def scored(n_samples: int, rss: float, table: "Table", row: int) -> dict[str, Any]:
    """The fields of a result that follow from its RSS and its row of a penalty table."""
    dimension, factor = int(table.dimension[row]), float(table.factor[row])
    return {
        "n_samples": n_samples,
        "dimension": dimension,
        "rss": rss,
        "sigma2": rss / (n_samples - dimension),
        "weight": float(table.weight[row]),
        "penalty": float(table.penalty[row]),
        "criterion": rss * factor if factor < math.inf else math.inf,
    }


def criteria(rss: Floats, factor: Floats) -> Floats:
    """``rss * factor``, where an infinite factor excludes even a perfect fit."""
    with np.errstate(invalid="ignore"):
        return np.where(factor < np.inf, rss * factor, np.inf)


def first_best(scores: Floats, dimensions: Ints) -> int:
    """The least score; ties go to the smaller dimension, then to the first."""
    tied = np.flatnonzero(scores <= scores.min() * (1 + TIE))
    return int(tied[dimensions[tied].argmin()])


def relative_gap(lower: float, value: float) -> float:
    return min(1.0, max(0.0, 1 - float(lower / value))) if value > 0 else 0.0


def dropped_note(count: int) -> tuple[str, ...]:
    if count == 1:
        return ("1 row with a missing value was dropped",)
    return (f"{count} rows with missing values were dropped",) if count else ()


def warn(doubts: Iterable[str]) -> None:
    """Warn on behalf of the public function that calls this."""
    for doubt in doubts:
        warnings.warn(doubt, SelectionWarning, stacklevel=3)


def summarise_doubts(doubts: Sequence[Sequence[str]]) -> list[str]:
    """One warning for a batch of series."""
    affected = [index for index, found in enumerate(doubts) if found]
    if not affected:
        return []
    return [
        f"{len(affected)} of {len(doubts)} series have doubts in their notes "
        f"(series {shorten(affected)}); the first: {doubts[affected[0]][0]}"
    ]


def plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = (
            np.datetime_as_string(np.asarray(value), "auto") if value.dtype.kind == "M" else value
        ).tolist()
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def printable(text: str) -> str:
    """``text`` with control codes spelled out, so that a column name cannot drive a terminal."""
    return (
        text
        if text.isprintable()
        else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    )


def spell(value: Any) -> str:
    """A position or a date, without needless digits."""
    value = plain(value)
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def shorten(items: Sequence[Any] | Array, most: int = 8) -> str:
    return ", ".join(printable(str(item)) for item in items[:most]) + ", ..." * (len(items) > most)


def text_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], align: str, total: int | None = None
) -> list[str]:
    """Padded lines; ``align`` has one ``<`` or ``>`` for each column.

    Given the ``total`` number of rows, a long table is cut short.
    """
    shown = itertools.islice(rows, None if total is None else MOST_TABLE_ROWS)
    cells = [list(map(printable, row)) for row in (header, *shown)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [
        "  ".join(f"{c:{a}{w}}" for c, a, w in zip(row, align, widths, strict=True)).rstrip()
        for row in cells
    ]
    if total is not None and total > MOST_TABLE_ROWS:
        lines.append(f"... and {total - MOST_TABLE_ROWS} more rows, in to_dict() or --json")
    return lines if len(lines) > 1 else []
