"""Raising the block bound's smooth margin by L-BFGS, from a parent's fit or from nothing.

Nothing here has to converge, since `blocks.certify` checks the outcome. The layout of a point is
described in `margin`, and the bound in docs/bounds.md, "The block bound".
"""

from typing import NamedTuple

import numpy as np

from fastgms.numerics.arrays import Flags, Floats, Floats2D, Floats3D, Ints
from fastgms.numerics.dense import dot, subtract_multiple
from fastgms.runtime.jit import inner_kernel, vector_kernel
from fastgms.subsets.kernels.blocks import Blocks, span
from fastgms.subsets.kernels.margin import RIDGE, U_SCALE, BlockFit, evaluate

MEMORY = 12  # steps
_FIRST_STEP, _ARMIJO, _BACKTRACK, _SHORTEST = 0.1, 1e-4, 0.4, 1e-6
_ENOUGH = 0.01  # a margin that will survive the check's allowances
_POWER_STEPS = 12
_COLD_SHARE = 0.65  # of the largest multiple of P's own blocks that is feasible


class BlockStart(NamedTuple):
    """A fitted block bound in the problem's own scale, to start a child's from."""

    columns: Ints  # the problem's, block by block
    edges: Ints  # block b has columns[edges[b] : edges[b + 1]]
    rows: Floats2D  # for each column, its row of its block of C, and last its entry of s
    prices: tuple[float, float]  # of a term, and of each further column
    clustered: int  # the number of columns when the blocks were chosen
    gap: float  # that it left, in units of what one column must gain


@vector_kernel
def fitted_rows(blocks: Blocks, fit: BlockFit, scales: Floats, price: float) -> Floats:
    """The fit as `BlockStart.rows`, of shape (columns, widest block + 1).

    ``scales`` turn each column's coefficient into the problem's scale, and ``price`` a loss.
    """
    widest = 0
    for b in range(len(fit.roots)):
        widest = max(widest, span(blocks, b)[1])
    rows = np.zeros((scales.size, widest + 1))
    for b in range(len(fit.roots)):
        first, n = span(blocks, b)
        for i in range(first, first + n):
            rows[i, -1] = (blocks.beta[i] + fit.shift[i]) * scales[i]
            for j in range(n):
                rows[i, j] = fit.matrices[b, i - first, j] * scales[i] * scales[first + j] / price
    return rows


@vector_kernel
def inherit(start: BlockStart, taken: Flags, place: Ints, scales: Floats, price: float) -> Floats:
    """A parent's fit on a child's m columns: ``B = inv(C)``, (m, m), over the row ``r = B s``.

    ``taken`` and ``place`` are by column of the problem; a place of -1 is not in the child. Columns
    taken since leave ``C``, and those left out leave ``B``. Both keep the fit feasible.
    """
    m, widest = scales.size, start.rows.shape[1]
    result, work, own = np.zeros((m + 1, m)), np.empty((widest, widest)), np.empty(widest, np.int64)
    for b in range(start.edges.size - 1):
        first, n = start.edges[b], 0
        for i in range(first, start.edges[b + 1]):
            own[n] = i
            n += not taken[start.columns[i]]
        for i in range(n):
            for j in range(n):
                work[i, j] = start.rows[own[i], own[j] - first]
            work[i, n] = start.rows[own[i], -1]
        for k in range(n):  # Gauss-Jordan, in place
            scale, work[k, k] = 1 / work[k, k], 1.0
            for j in range(n + 1):
                work[k, j] *= scale
            for i in range(n):
                if i != k:
                    ratio, work[i, k] = work[i, k], 0.0
                    subtract_multiple(work[i, : n + 1], ratio, work[k, : n + 1])
        for i in range(n):
            row = place[start.columns[own[i]]]
            for j in range(n + 1 if row >= 0 else 0):
                column = place[start.columns[own[j]]] if j < n else m
                if column >= 0:
                    other = scales[column] if j < n else 1.0
                    result[column, row] = work[i, j] * scales[row] * other / price
    return result


@inner_kernel
def _largest_eigenvalue(blocks: Blocks, fit: BlockFit) -> float:
    """The largest eigenvalue of ``P`` over its own diagonal blocks, roughly and from below."""
    m, largest = blocks.beta.size, 1.0
    v, image = np.empty(m), np.empty(m)
    for i in range(m):
        v[i] = np.sin(1.0 + i * i)
    for _ in range(_POWER_STEPS):
        for i in range(m):
            image[i] = dot(blocks.inverse[i, :m], v)
        before = dot(v, image)
        for b in range(len(fit.roots)):
            first, n = span(blocks, b)
            root, part = fit.roots[b], image[first : first + n]
            for i in range(n):
                part[i] /= root[i, i]
                subtract_multiple(part[i + 1 :], part[i], root[i, i + 1 : n])
            for i in range(n - 1, -1, -1):
                known = dot(v[first + i + 1 : first + n], root[i, i + 1 : n])
                v[first + i] = (part[i] - known) / root[i, i]
        largest = dot(image, image) / before
    return largest


@vector_kernel
def first_point(blocks: Blocks, fit: BlockFit, inherited: Floats2D, share: float) -> Floats:
    """A point to start from: a ``share`` of what `inherit` gave, and the rest of a cold start.

    Its two prices are 0.
    """
    size, at = 2, 0
    for b in range(len(fit.roots)):
        size += span(blocks, b)[1] * (span(blocks, b)[1] + 1)
    x, cold = np.zeros(size), (1 - share) * _COLD_SHARE / _largest_eigenvalue(blocks, fit)
    for b in range(len(fit.roots)):
        first, n = span(blocks, b)
        root, half, rest = fit.roots[b], fit.scratch[0], fit.scratch[1, 0]
        factor, u = x[at : at + n * n].reshape(n, n), x[at + n * n : at + n * n + n]
        for i in range(n if share else 0):
            row = inherited[first + i, first : first + n]
            rest[i] = inherited[-1, first + i] - dot(row, blocks.beta[first : first + n])
            for j in range(n):
                half[j, i] = dot(row, root[j, :n])
        for i in range(n):
            for j in range(i + 1):
                entry = share * dot(root[i, :n], half[j, :n]) - dot(factor[i, :j], factor[j, :j])
                factor[i, j] = (
                    entry / factor[j, j] if j < i else np.sqrt(max(entry + cold - RIDGE, RIDGE))
                )
            rise = share * dot(root[i, :n], rest[:n]) / U_SCALE
            u[i] = (rise - dot(factor[i, :i], u[:i])) / factor[i, i]
        at += n * n + n
    return x


@vector_kernel
def climb(
    blocks: Blocks,
    fit: BlockFit,
    x: Floats,
    history: Floats3D,
    count: int,
    goals: Floats2D,
    temperature: float,
    barrier: float,
    steps: int,
) -> tuple[int, float]:
    """Move ``x`` by ``steps``, or fewer once the margin is positive. ``fit`` follows it.

    ``history``, of shape (MEMORY, 2, x.size), holds the last of ``count`` steps and changes of
    slope. A feasible ``x`` stays feasible. Returns the new count, and the margin; -inf if ``x`` was
    not feasible.
    """
    slope, new_slope = np.empty(x.size), np.empty(x.size)
    trial, step = np.empty(x.size), np.empty(x.size)
    weights, curvatures = np.empty(MEMORY), np.empty(MEMORY)
    for i in range(min(count, MEMORY)):
        curvatures[i] = dot(history[i, 0], history[i, 1])
    value, margin = evaluate(blocks, fit, x, goals, temperature, barrier, slope)
    while steps > 0 and -np.inf < margin <= _ENOUGH:
        for i in range(x.size):
            step[i] = slope[i]
        oldest = max(0, count - MEMORY)
        for past in range(count - 1, oldest - 1, -1):
            i = past % MEMORY
            weights[i] = dot(history[i, 0], step) / curvatures[i]
            subtract_multiple(step, weights[i], history[i, 1])
        last = history[(count - 1) % MEMORY, 1]
        if count:
            scale = curvatures[(count - 1) % MEMORY] / dot(last, last)
        else:
            scale = _FIRST_STEP / np.sqrt(dot(step, step))
        for i in range(x.size):
            step[i] *= scale
        for past in range(oldest, count):
            i = past % MEMORY
            along = dot(history[i, 1], step) / curvatures[i]
            subtract_multiple(step, along - weights[i], history[i, 0])
        rise, length = dot(step, slope), 1.0
        while True:
            for i in range(x.size):
                trial[i] = x[i] + length * step[i]
            new_value, new_margin = evaluate(
                blocks, fit, trial, goals, temperature, barrier, new_slope
            )
            steps -= new_value > -np.inf
            if new_value >= value + _ARMIJO * length * rise:
                break
            length *= _BACKTRACK
            if length < _SHORTEST:
                return 0, evaluate(blocks, fit, x, goals, temperature, barrier, slope)[1]
        curvature = length * (rise - dot(step, new_slope))
        if curvature > 0:
            slot = count % MEMORY
            for i in range(x.size):
                history[slot, 0, i], history[slot, 1, i] = length * step[i], slope[i] - new_slope[i]
            curvatures[slot] = curvature
            count += 1
        for i in range(x.size):
            x[i], slope[i] = trial[i], new_slope[i]
        value, margin = new_value, new_margin
    return count, margin
