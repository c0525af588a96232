"""One pass over the rows, after which nothing depends on their number.

The pass gives a factor R of the centred columns, with ``R.T @ R`` their cross-products. Least
squares on the few rows of R has the RSS and the coefficients of least squares on the data.
Two factors merge by being stacked, with one more row for the distance between their means.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import InputError, refusal
from fastgms.notices import Notice
from fastgms.numerics.arrays import Array, Floats
from fastgms.numerics.dense import qr_factor
from fastgms.numerics.tolerances import ARITHMETIC_ROUNDING
from fastgms.options import column_indices
from fastgms.storage.state import Stored, public
from fastgms.tables.census import Census
from fastgms.tables.encoding import Encoding, Levels
from fastgms.tables.passes import NO_SCALE, Pass, power_of_two
from fastgms.tables.projection import Projection
from fastgms.tables.rows import Rows, check_shape


class Within(NamedTuple):
    """What absorbed factors took out of a reduction."""

    rank: int  # beyond the intercept
    norms: Floats  # that the scaled columns had before; 0 for a constant one
    total: float  # the sum of the squares of y about its mean


@public
@dataclass(frozen=True, repr=False, eq=False)
class Reduced(Stored):
    """Regression rows reduced to a small factor, as `reduce_rows` returns them.

    ``a.merge(b)`` or ``a + b`` joins two. In the arrays below the response is the last column.

    Attributes
    ----------
    n_samples : int
        The number of rows that were used.
    n_dropped : int
        The number of rows left out for a missing value.
    n_columns : int
        The number of columns of X, with text columns expanded to dummies. A level that no row
        has is counted here, and left out of a selection.
    names : tuple of str or None
        Their names, if X had names.
    total_weight : float
        The sum of the sample weights; ``n_samples`` if there were none.
    mean : ndarray of shape (n_columns + 1,)
        The weighted mean of each column.
    origin : ndarray of shape (n_columns + 1,)
        A point near the mean.
    offset : ndarray of shape (n_columns + 1,)
        The rest of the mean, held apart so that a large level costs no digits.
    scale : ndarray of shape (n_columns + 1,)
        A power of two for each column.
    factor : ndarray
        ``factor.T @ factor`` is the centred cross-product matrix of the columns divided by
        ``scale``.
    encoding : object or None
        How a frame's columns were expanded. Its contents are private.

    Examples
    --------
    >>> import fastgms as gms
    >>> reduced = gms.reduce_rows([([[1.0], [2.0], [6.0]], [10.0, 30.0, 20.0])])
    >>> reduced
    <Reduced: 3 rows, 1 columns>
    >>> reduced.mean.round(6)
    array([ 3., 20.])
    """

    n_samples: int
    total_weight: float
    origin: Floats
    offset: Floats
    scale: Floats
    factor: Floats
    encoding: Encoding | None = None
    n_dropped: int = 0
    _census: Census = field(default=Census(), kw_only=True)
    _within: Within | None = field(default=None, kw_only=True)

    @property
    def names(self) -> tuple[str, ...] | None:
        return self.encoding.names if self.encoding else None

    @property
    def n_columns(self) -> int:
        return self.factor.shape[1] - 1

    @property
    def mean(self) -> Floats:
        return self.origin + self.offset

    def __repr__(self) -> str:
        return f"<Reduced: {self.n_samples} rows, {self.n_columns} columns>"

    def merge(self, other: "Reduced") -> "Reduced":
        """Join two reductions. ``a + b`` does the same.

        Parameters
        ----------
        other : Reduced
            A reduction of other rows of the same columns.

        Returns
        -------
        Reduced
            The reduction of both sets of rows. Neither operand changes.

        Raises
        ------
        InputError
            If ``other`` is not a `Reduced`, or its columns differ in number, names or text levels.
            If the joined rows are past the size limit, or either comes from moments without means.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> first = gms.reduce_rows([(X[:300], y[:300])])
        >>> first.merge(gms.reduce_rows([(X[300:], y[300:])]))
        <Reduced: 442 rows, 10 columns>
        """
        if not isinstance(other, Reduced):
            raise refusal("data.merge_type", got=type(other).__name__)
        if np.isnan(self.offset).any() or np.isnan(other.offset).any():
            raise refusal("data.merge_without_means")
        if self.encoding and other.encoding and self.encoding.levels != other.encoding.levels:
            raise _other_levels(self.encoding.levels, other.encoding.levels)
        check_shape(self.n_samples + other.n_samples, self.n_columns)
        if other.n_columns != self.n_columns:
            raise refusal("data.merge_widths", count=other.n_columns, expected=self.n_columns)
        if self.encoding and other.encoding and self.encoding.fills != other.encoding.fills:
            raise refusal("data.merge_fills")
        if self.names and other.names and self.names != other.names:
            a, b = next(p for p in zip(self.names, other.names, strict=True) if p[0] != p[1])
            raise refusal("data.merge_names", column=b, expected=a)
        formulas = [one.encoding and one.encoding.formula for one in (self, other)]
        if any(formulas) and not (all(formulas) and formulas[0].is_like(formulas[1])):  # type: ignore[union-attr,arg-type]
            raise refusal("data.merge_formulas")
        return other._after_merge(self, self._after_merge(other, self._joined(other)))

    __add__ = merge

    def take(self, columns: Any, target: Any = None) -> "Reduced":
        """Keep some columns, or make another the response, without reading a row again.

        Parameters
        ----------
        columns : sequence of int or str
            The new candidates, by position or name. A text column counts once. The response has the
            position after the last, and as a candidate among named ones it is called ``y``.
        target : int or str, optional
            The new response. By default it stays.

        Returns
        -------
        Reduced
            The reduction of the same rows. Those that were dropped stay so.

        Raises
        ------
        InputError
            If a column is unknown or comes twice, or the target is not one column of numbers. Under
            a formula, the response cannot change.

        Examples
        --------
        >>> import fastgms as gms
        >>> from fastgms.data import load_diabetes
        >>> X, y, names = load_diabetes()
        >>> gms.reduce_rows([(X, y)]).take([0, 3, 10], target=2)
        <Reduced: 442 rows, 3 columns>
        """
        old = self.encoding
        position, count = (old.positions, len(old.sources)) if old else ({}, self.n_columns)
        own = column_indices("columns", columns, position, count + 1)
        last = column_indices("target", [count if target is None else target], position, count + 1)
        owner = np.append(old.owner if old else np.arange(count), count)
        starts, new = owner.searchsorted(np.arange(count + 2)).tolist(), None
        if old:
            response = next(y for k in range(count + 1) if (y := "y" + "_" * k) not in position)
            names = [*old.sources, response]
            new = old.only(tuple(names[j] for j in own))
        is_coded = old and (old.formula or names[last[0]] in {*old.levels, *old.fills})
        is_other = is_coded and last != [count]
        if last[0] in own or is_other:
            raise refusal("option.take_target")
        picked = np.array([j for u in own + last for j in range(starts[u], starts[u + 1])])
        # The census knows unnamed columns by their old positions.
        census = self._census if old else replace(self._census, counters={}, missing={})
        taken: Any = {name: vars(self)[name][picked] for name in ("origin", "offset", "scale")}
        if self._within:
            taken["_within"] = self._within._replace(norms=self._within.norms[picked])
        if hasattr(self, "rounding"):
            taken["rounding"] = self.rounding[np.ix_(picked, picked)]
        factor = _square(self.factor[:, picked])
        return replace(self, **taken, factor=factor, encoding=new, _census=census)

    def _after_merge(self, other: "Reduced", merged: "Reduced") -> "Reduced":
        """``merged``, with whatever more a subclass knows of its two parts."""
        return merged

    def _notes(self) -> tuple[Notice, ...]:
        """What every fit to these data should say of them."""
        return self.encoding.notes() if self.encoding else ()

    def _joined(self, other: "Reduced") -> "Reduced":
        """The reduction of both sets of rows, about the origin of the heavier one."""
        big, small = (self, other) if self.total_weight >= other.total_weight else (other, self)
        encoding, census = self.encoding or other.encoding, self._census.merge(other._census)
        dropped = self.n_dropped + other.n_dropped
        big = replace(big, encoding=encoding, n_dropped=dropped, _census=census)
        if not small.n_samples:
            return big
        total = big.total_weight + small.total_weight
        share = small.total_weight / total
        scale = np.maximum(big.scale, small.scale)
        step = (small.origin - big.origin) + (small.offset - big.offset)
        between = np.sqrt(big.total_weight * share) * (step / scale)
        factor = np.vstack([*(r.factor * (r.scale / scale) for r in (big, small)), between])
        big = replace(big, n_samples=big.n_samples + small.n_samples, total_weight=total)
        return replace(big, offset=big.offset + share * step, scale=scale, factor=_square(factor))


def _square(factor: Floats) -> Floats:
    """A factor of the same cross-products, with no more rows than columns."""
    return qr_factor(factor) if len(factor) > factor.shape[1] else factor


def _other_levels(ours: Levels, theirs: Levels) -> InputError:
    """The error for two reductions whose levels differ, which names the first such column."""
    name = next(name for name in (*ours, *theirs) if ours.get(name) != theirs.get(name))
    in_missing = name in ours and name in theirs and (None in ours[name]) != (None in theirs[name])
    return refusal("data.merge_levels", column=name, in_missing=in_missing)


def recoded(reduced: Reduced, new: Encoding, fill: float = 0.0) -> Reduced:
    """The reduction under an encoding with other levels. A column that it lacks is ``fill``."""
    old, census = reduced.encoding, reduced._census
    assert old is not None
    if (old.levels, old.fills) == (new.levels, new.fills):
        return reduced
    place = {key: j for j, key in enumerate(zip(old.owner.tolist(), old.names, strict=True))}
    columns = [place.get(key, -1) for key in zip(new.owner.tolist(), new.names, strict=True)]
    picked = np.array([*columns, reduced.n_columns])
    factor = np.where(picked < 0, 0.0, reduced.factor[:, picked])
    used = {name: {*own} - {*census.unused.get(name, ())} for name, own in old.levels.items()}
    unused = {n: tuple(v for v in own if v not in used[n]) for n, own in new.levels.items()}
    return replace(
        reduced,
        origin=np.where(picked < 0, fill, reduced.origin[picked]),
        offset=np.where(picked < 0, 0.0, reduced.offset[picked]),
        scale=np.where(picked < 0, fill or NO_SCALE, reduced.scale[picked]),
        factor=_square(factor),
        encoding=new,
        _census=replace(census, unused=unused),
    )


def without_unused_levels(reduced: Reduced) -> Reduced:
    """The reduction without the dummies of the levels that no used row has."""
    old, unused = reduced.encoding, reduced._census.unused
    if old is None or not reduced.n_samples or not any(unused.values()):
        return reduced
    return recoded(reduced, old.without(unused), 1.0)  # a baseline that is now alone gets a column


def reduce_each(
    rows: Rows,
    more: Sequence[Array],
    n_threads: int,
    report: Callable[[int], None] = lambda _: None,
) -> Callable[[int], Reduced]:
    """Reduce X with each of the responses ``more``, and then y, in one pass.

    The function returned gives the reduction with one of them, and any thread may call it.
    ``report`` is told of the rows as they are read.
    """
    width = rows.X.shape[1] + 1
    about: Any = {"encoding": rows.encoding, "n_dropped": rows.n_dropped, "_census": rows.census}
    described: Any = partial(Reduced, **about)
    if not rows.n_samples:
        zeros, scale = np.zeros(width), np.full(width, NO_SCALE)
        return lambda _: described(0, 0.0, zeros, zeros, scale, np.empty((0, width)))
    # The factor of a wide table is as large as its rows, so it gains nothing from sparse ones.
    sweep = Pass(rows, more, is_tall := rows.n_samples > width + 1, n_threads, report)
    is_dense = len(sweep.columns) == width - 1 and not rows.absorbed
    triangle = sweep.triangles() if is_dense else Projection(sweep, is_tall).triangle().of

    def one(response: int) -> Reduced:
        columns = np.append(np.arange(width), width + response)
        upper, unit, origin, magnitude, norms = triangle(columns)
        factor = upper[1:, 1:]
        offset = upper[0, 1:] / upper[0, 0] * unit
        spread = np.abs(factor).max(axis=0, initial=0) / abs(upper[0, 0]) * unit
        scale = power_of_two(np.maximum(magnitude, spread))
        total = float(upper[0, 0] ** 2) if rows.weighted else float(rows.n_samples)
        within = None
        if rows.absorbed and norms is not None:
            squares = norms**2 - upper[0, 1:] ** 2  # about the means
            varies = squares > ARITHMETIC_ROUNDING * norms**2
            within = Within(rows.absorbed.rank - 1, varies * norms / scale, float(squares[-1]))
            factor = factor * varies
        factor = factor * (unit / scale)
        return described(rows.n_samples, total, origin, offset, scale, factor, _within=within)

    return one


def reduce(rows: Rows, n_threads: int, report: Callable[[int], None] = lambda _: None) -> Reduced:
    """Reduce checked rows. The result does not depend on the number of threads."""
    return reduce_each(rows, (), n_threads, report)(0)
