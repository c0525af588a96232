"""Draws of the coefficients, and the intervals that follow from them."""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Flags2D, Floats, Floats2D, Ints
from fastgms.numerics.dense import dot, eliminate, qr_factor
from fastgms.runtime.jit import vector_kernel
from fastgms.subsets.design import Design
from fastgms.subsets.posterior.blocks import (
    Weighing,
    Workspace,
    back_substitute,
    condition,
    new_workspace,
)
from fastgms.subsets.posterior.weighing import Space, Sums

_CALL_DRAWS = 250  # Ctrl-C is heard between calls


class Draws(NamedTuple):
    """The posterior of a linear model, in the caller's units."""

    coef: Floats  # a row for each draw
    level: Floats  # of each draw, at the point ``centre``
    centre: Floats
    sigma2: float  # the mean of the noise variance
    freedom: int
    widening: Floats  # of each coefficient's interval, for noise that is uneven

    def intervals(self, level: float) -> Floats:
        """A row for each column, with equal tails. Much of a tail may be exactly 0."""
        is_in = self.coef != 0
        mean = self.coef.sum(axis=0) / np.maximum(is_in.sum(axis=0), 1)
        draws = self.coef + is_in * (self.widening - 1) * (self.coef - mean)
        return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0).T

    def spread(self, columns: Ints) -> Floats:
        """A matrix whose product with ``[1, x - centre]`` has the norm of the fit's uncertainty."""
        draws = np.column_stack([self.level, self.coef[:, columns]])
        draws = (draws - draws.mean(axis=0)) / np.sqrt(len(draws))
        return qr_factor(draws) if len(draws) > draws.shape[1] else draws

    def half_widths(self, variances: Floats, level: float) -> Floats:
        """Of Student's intervals for new rows, whose fits have these variances."""
        from scipy.special import stdtrit

        squares = (self.sigma2 + variances) * (self.freedom - 2) / self.freedom
        return stdtrit(self.freedom, (1 + level) / 2) * np.sqrt(squares)


@vector_kernel
def fit_draws(
    weighing: Weighing, work: Workspace, members: Flags2D, noise: Floats2D, coef: Floats2D
) -> Floats:
    """Each model's RSS. ``coef`` gets its fit, and ``noise`` the covariance of that fit's error."""
    rss, values, rank = np.empty(len(members)), np.empty(work.factor.shape[1]), 0
    for i in range(len(members)):
        is_new = i == 0
        for term in range(members.shape[1]):
            is_new |= members[i, term] != members[i - 1, term]
        if is_new:
            rank = condition(weighing, work, members[i], work.columns[:0])[0]
        fit = work.factor[rank, :rank]
        rss[i] = max(weighing.gram[-1, -1] - dot(fit, fit), 0.0)
        for source, target in ((fit, coef[i]), (noise[i, :rank], noise[i])):
            for k in range(rank):
                values[k] = source[k]
            back_substitute(work, rank, values)
            for j in range(target.size):
                target[j] = 0.0
            for k in range(rank):
                target[work.columns[k]] = values[k]
    return rss


def _forced_noise(design: Design, noise: Floats) -> Floats:
    """What unit noise does to the coefficients of the forced columns, given all the others."""
    order, kept = np.append(design.forced, -1), np.empty(len(design.forced), bool)
    work, found = design.vectors[order], np.zeros_like(noise)
    rank = eliminate(work, design.rounding[order, None], kept)
    found[:, kept] = np.linalg.solve(work[:-1][kept, :rank].T, noise[:, :rank].T).T
    return found / (design.norms * design.reduced.scale)[design.forced]


def draw(space: Space, sums: Sums, seed: int) -> tuple[Floats, Draws]:
    """The mean of the coefficients, and a draw of them for each of the drawn models."""
    design, weighing, rng = space.design, space.weighing, np.random.default_rng([seed, 1 << 20])
    members, reduced, freedom = sums.draws, design.reduced, weighing.freedom
    noise = rng.standard_normal((len(members), len(space.columns)))
    fits, shrink = np.empty_like(noise), weighing.g / (1 + weighing.g)
    work = new_workspace(weighing, space.widths[:0], space.most_columns)
    parts = (slice(start, start + _CALL_DRAWS) for start in range(0, len(members), _CALL_DRAWS))
    rss = np.concatenate([fit_draws(weighing, work, members[p], noise[p], fits[p]) for p in parts])
    squares = (1 - shrink) * weighing.gram[-1, -1] + shrink * rss
    sigma = np.sqrt(squares / rng.chisquare(freedom, len(members)))
    mean = fits.mean(axis=0) if sums.coef is None else sums.coef
    standard = np.vstack([shrink * mean, shrink * fits + np.sqrt(shrink) * sigma[:, None] * noise])
    coef = design.coefficients(design.members[space.columns], standard)
    sigma = sigma * np.sqrt(design.score_unit)
    if count := len(design.forced):
        noise = rng.standard_normal((len(sigma), count))
        coef[1:, design.forced] += sigma[:, None] * _forced_noise(design, noise)
    centre = reduced.mean * design.intercept
    noise = sigma * rng.standard_normal(len(sigma)) * design.intercept
    level = centre[-1] + noise / np.sqrt(reduced.total_weight)
    sigma2 = float(squares.mean() * design.score_unit / (freedom - 2))
    widening = np.ones(len(design.labels))
    return coef[0], Draws(coef[1:], level, centre[:-1], sigma2, freedom, widening)
