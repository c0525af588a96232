"""Text and categorical columns of a frame, as groups of dummy columns."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fastgms.errors import InputError
from fastgms.inputs.arrays import Matrix, as_matrix, is_frame_like
from fastgms.numerics.arrays import Ints

MAX_LEVELS = 1000
_EXCLUDE = "leave it out of X (--exclude on the command line)"


@dataclass(frozen=True)
class Encoding:
    """A frame's columns, and the ``levels`` of those that are not numbers.

    With ``baseline`` the first level has no dummy, since the intercept stands for it.
    """

    sources: tuple[str, ...]
    levels: dict[str, tuple[Any, ...]]
    baseline: bool

    def _dummies(self, source: str) -> tuple[Any, ...]:
        levels = self.levels[source]
        return levels[1:] if self.baseline and len(levels) > 1 else levels

    def _names_of(self, source: str) -> list[str]:
        if source not in self.levels:
            return [source]
        return [f"{source}={level}" for level in self._dummies(source)]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for source in self.sources for name in self._names_of(source))

    @cached_property
    def owner(self) -> Ints:
        """The source of each encoded column."""
        widths = [len(self._names_of(source)) for source in self.sources]
        return np.repeat(np.arange(len(widths)), widths)

    def restricted(self, sources: Collection[str]) -> "Encoding":
        kept = tuple(source for source in self.sources if source in sources)
        return Encoding(kept, {s: self.levels[s] for s in kept if s in self.levels}, self.baseline)

    def apply(self, frame: Any) -> Matrix:
        """The encoded columns of a frame, matched by name. A null gives NaN in its dummies."""
        from fastgms.inputs import frames

        picked = frames.pick_columns(frame, self.sources)
        if not self.levels:
            return Matrix(as_matrix(picked).values, self.names)
        values = np.empty((len(picked), len(self.names)), order="F")
        for j, (source, series) in enumerate(frames.named_columns(picked).items()):
            first = np.searchsorted(self.owner, j)
            if source not in self.levels:
                values[:, first] = frames.column_numbers(series, f"column {source!r} of X")
                continue
            codes, levels = frames.level_codes(series, self.levels[source]), self.levels[source]
            for offset, level in enumerate(self._dummies(source)):
                values[:, first + offset] = np.where(
                    codes < 0, np.nan, codes == levels.index(level)
                )
        return Matrix(values, self.names)

    def notes(self) -> tuple[str, ...]:
        listed = ", ".join(f"{name} ({len(levels)} levels)" for name, levels in self.levels.items())
        return (f"categorical columns, whose dummies enter together: {listed}",) if listed else ()


def check_levels(name: str, count: int, n_rows: float) -> None:
    if count == 0:
        raise InputError(f"column {name!r} has no values; {_EXCLUDE}")
    if count > min(MAX_LEVELS, max(10, n_rows / 2)) or count == n_rows > 2:
        raise InputError(
            f"column {name!r} holds text with {count:,} different values, like an identifier; "
            f"{_EXCLUDE}, or convert it to numbers"
        )


def encoding_of(X: Any, baseline: bool, whole: bool) -> Encoding | None:
    """None unless ``X`` is a frame. A mere block of rows keeps the levels its types declare."""
    if isinstance(X, Matrix):
        return None if X.names is None else Encoding(X.names, {}, baseline)
    if not is_frame_like(X):
        return None
    from fastgms.inputs import frames

    if frames.column_names(X) is None:
        return None
    columns, levels = frames.named_columns(X), {}
    for name, series in columns.items():
        if (found := frames.levels_of(series, declared=not whole)) is not None:
            check_levels(name, len(found), len(series) if whole else np.inf)
            levels[name] = found
    return Encoding(tuple(columns), levels, baseline)
