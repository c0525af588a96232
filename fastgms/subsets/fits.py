"""Coefficients in the caller's units, from the fits that a search leaves on its board."""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.numerics.dense import eliminate, regress, residual, square_factor
from fastgms.subsets.design import Design
from fastgms.subsets.kernels.board import Board


class Fits(NamedTuple):
    """Least-squares fits, one a row. A dependent column has coefficient 0."""

    support: Flags
    coef: Floats
    rank: Ints
    rss: Floats


def fit_models(design: Design, members: Flags, board: Board | None) -> Fits:
    """The forced columns with the terms flagged in each row of ``members``.

    Rows that are not on the board share one factorisation for as long as each holds the last.
    """
    used, count = np.flatnonzero(members[:, design.owner].any(axis=0)), len(members)
    chosen = members.take(design.owner[used], axis=1)
    fits = Fits(chosen, np.zeros(chosen.shape), np.zeros(count, np.int64), np.full(count, np.nan))
    if board is None or _read(board, members, fits):
        breaks = np.flatnonzero((chosen[:-1] & ~chosen[1:]).any(axis=1)) + 1
        for rows in np.split(np.arange(count), breaks):
            if (lacking := rows[np.isnan(fits.rss[rows])]).size:
                _fit_nested(design, used, rows[rows <= lacking[-1]], fits)
    return _in_units(design, design.members[used], fits)


def _read(board: Board, members: Flags, fits: Fits) -> int:
    """Fill in the ``fits`` of those models that are on the board. Returns how many are not."""
    filled = zip(*(axis.tolist() for axis in (board.score < np.inf).nonzero()), strict=True)
    places = {board.member[at].tobytes(): at for at in filled}
    found = [places.get(member.tobytes()) for member in members]
    for row, at in enumerate(found):
        if at is not None:
            own = fits.support[row].nonzero()[0]
            fits.coef[row][own] = board.coef[at][: len(own)]
            fits.rank[row], fits.rss[row] = board.rank[at], board.rss[at]
    return found.count(None)


def _fit_nested(design: Design, used: Ints, rows: Ints, fits: Fits) -> None:
    """Fill in those of these nested models that have no fit yet."""
    sizes = fits.support[rows].sum(axis=1)
    order = np.argsort(-fits.support[rows].sum(axis=0), kind="stable")[: sizes[-1]]
    vectors = np.append(used[order], -1)
    work = np.ascontiguousarray(square_factor(design.columns[vectors]).T)
    rounding, kept = design.column_rounding[vectors], np.empty(len(order), bool)
    eliminate(work, rounding, kept)
    for row, size in zip(rows, sizes, strict=True):
        if np.isnan(fits.rss[row]):
            rank, coef = int(kept[:size].sum()), np.empty(size)
            regress(work, kept[:size], rank, len(order), coef)
            fits.coef[row, order[:size]], fits.rank[row] = coef, rank
            fits.rss[row] = residual(work, rounding, kept[:size], rank)[0]


def _in_units(design: Design, columns: Ints, fits: Fits) -> Fits:
    """Fits to standardised ``columns``, as fits to all the caller's, the forced ones included."""
    support = np.zeros((len(fits.coef), len(design.labels)), bool)
    support[:, design.forced], support[:, columns] = True, fits.support
    coef = design.coefficients(columns, fits.coef)
    return Fits(support, coef, fits.rank + design.base_rank, fits.rss * design.score_unit)
