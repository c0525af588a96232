"""The block bound from its definition, one subset at a time."""

import itertools

import numpy as np
from scipy.linalg import block_diag
from scipy.special import logsumexp

from fastgms.subsets.kernels.margin import RIDGE, U_SCALE


def kept_terms(n_terms):
    """A row for each lane."""
    return (np.arange(2**n_terms)[:, None] >> np.arange(n_terms) & 1) == 0


def loss(matrix, s, dropped):
    return s[dropped] @ np.linalg.solve(matrix[np.ix_(dropped, dropped)], s[dropped])


def spans(blocks):
    return [slice(*ends) for ends in itertools.pairwise(blocks.starts[blocks.edges])]


def matrix_and_vector(blocks, x):
    """``C`` and ``s`` at a point."""
    matrices, shifts = [], []
    for own in spans(blocks):
        n, root = own.stop - own.start, np.linalg.cholesky(blocks.inverse[own, own])
        A, u, x = x[: n * n].reshape(n, n), x[n * n : n * n + n], x[n * n + n :]
        core = np.linalg.inv(A @ A.T + RIDGE * np.eye(n))
        matrices.append(root @ core @ root.T)
        shifts.append(root @ core @ A @ u * U_SCALE)
    return block_diag(*matrices), blocks.beta + np.concatenate(shifts)


def bounds(blocks, x):
    """The bound on the loss of each subset of all the terms, in the order of `kept_terms`."""
    (C, s), m = matrix_and_vector(blocks, x), len(blocks.beta)
    widths, shift = np.diff(blocks.starts), s - blocks.beta
    constant = shift @ np.linalg.solve(C - blocks.inverse[:m, :m], shift)
    return (
        np.array([loss(C, s, np.repeat(~kept, widths)) for kept in kept_terms(len(widths))])
        - constant
    )


def margins(blocks, x, goals, temperature, barrier):
    """The smooth margin, up to a constant, and the true one."""
    widths, m = np.diff(blocks.starts), len(blocks.beta)
    costs = bounds(blocks, x) + kept_terms(len(widths)) @ (x[-2] + x[-1] * (widths - 1))
    margin = costs[:, None] - goals @ [*x[-2:], 1]
    C, P = matrix_and_vector(blocks, x)[0], blocks.inverse[:m, :m]
    wall = np.linalg.slogdet(C - P)[1] - np.linalg.slogdet(C)[1]
    wall += sum(np.linalg.slogdet(P[own, own])[1] for own in spans(blocks))
    return barrier * wall - temperature * logsumexp(-margin / temperature), margin.min()


def clusters(matrix, widths, most_terms, most_columns):
    owner, parts = np.repeat(np.arange(len(widths)), widths), [[t] for t in range(len(widths))]

    def log_det(terms):
        own = np.isin(owner, terms)
        return np.linalg.slogdet(matrix[np.ix_(own, own)])[1]

    while pairs := [
        (a, b)
        for a, b in itertools.combinations(parts, 2)
        if len(a + b) <= most_terms and widths[a + b].sum() <= most_columns
    ]:
        a, b = max(pairs, key=lambda p: log_det(p[0]) + log_det(p[1]) - log_det(p[0] + p[1]))
        a += parts.pop(parts.index(b))
    return [min(part) for t in range(len(widths)) for part in parts if t in part]
