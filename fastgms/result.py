"""What every result has."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fastgms.errors import UnavailableError
from fastgms.numerics.arrays import Floats
from fastgms.penalty.scores import ByDimension
from fastgms.report import plots
from fastgms.report.text import plain, printable
from fastgms.storage.state import Stored, public


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(Stored):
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
    _by_dimension: ByDimension | None = None
    _why_no_rows: ClassVar[str] = (
        "the result does not keep the rows (they were reduced first, or are too many to hold for "
        "every model); call predict(X)"
    )

    def __post_init__(self) -> None:
        for value in (*vars(self).values(), *(self._fit or ())):
            if type(value) is np.ndarray:
                value.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.__post_init__()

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
        plots.draw_against_fit(ax, self.fitted, self.residuals)

    def _criteria_by_dimension(self) -> ByDimension:
        own = np.array([self.dimension]), np.array([self.criterion])
        return self._by_dimension or ByDimension.of_models(*own, exact=True)

    def plot(self, ax: Any = None, *, kind: str = "fit") -> Any:
        """Draw the fit, and the criterion by dimension. Returns the first Axes.

        By default both go side by side in a new figure; so they do on a pair of Axes. On one Axes,
        ``kind`` chooses between ``"fit"`` and ``"criterion"``.
        """
        fit_axes, criterion_axes = plots.axes_for(ax, kind)
        if fit_axes is not None:
            self._draw(fit_axes)
            fit_axes.set_title(self._headline().partition(": ")[0].partition(" at ")[0])
        if criterion_axes is not None:
            known = self._criteria_by_dimension()
            plots.draw_criterion(criterion_axes, known, self.dimension, self.criterion, self.gap)
        return criterion_axes if fit_axes is None else fit_axes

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
