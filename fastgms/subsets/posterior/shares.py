"""Each term's Shapley share of what all the terms explain. docs/importance.md has the formulas."""

import math
from typing import NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.dense import cholesky, gram_of, invert_upper, square_factor
from fastgms.numerics.tolerances import EPS, LEAST_AVERAGED_PIVOT
from fastgms.runtime.control import Control
from fastgms.runtime.jit import vector_kernel
from fastgms.runtime.simd import LANES, load, store
from fastgms.runtime.threads import thread_map
from fastgms.subsets.design import Design
from fastgms.subsets.kernels.links import as_links
from fastgms.subsets.posterior.blocks import (
    Weighing,
    Workspace,
    block_terms,
    condition,
    expand,
    fold_weights,
    new_workspace,
)
from fastgms.subsets.posterior.weighing import MOST_COLUMNS

_MOST_SUMMED, _BLOCK_TERMS, _CALL_BLOCKS = 40, 13, 64
_SMALL_ERROR, _ROUND = 0.001, 32  # sampling ends at this error, after a round of so many batches
_BATCH_WORK = 4e9  # orders times the cube of the columns
_TINY_RIDGE = 1e-8  # the root of one that only dependent columns feel
_SAME_TOTAL = 1e-9


class Shares(NamedTuple):
    """For each term, as shares of the response's sum of squares."""

    share: Floats
    share_error: Floats
    drop: Floats
    alone: Floats


@vector_kernel
def add_held(weighing: Weighing, work: Workspace, block: Ints, numbers: Ints, held: Floats) -> None:
    """Add ``RSS * prior[size]`` of each subset of these blocks to all the terms that it has."""
    member, outer = np.zeros(held.size, np.bool_), held.size - block.size
    for number in numbers:
        for term in range(outer):
            member[term] = number >> term & 1
        rank, size, _ = condition(weighing, work, member, block)
        rss = expand(weighing, work, block, block.size, rank, 1.0)
        for s in range(0, 1 << block.size, LANES):
            prior = load(work.prior, LANES * (size + work.sizes[s]))
            store(work.weights, s, load(work.entries, rss + s) * prior)
        for t in range(block.size - 1, -1, -1):
            held[outer + t] += fold_weights(work.weights, 1 << t)
        for term in range(outer):
            held[term] += work.weights[0] * member[term]


def _summed(gram: Floats, widths: Ints, control: Control) -> Floats | None:
    """The shares over every subset, less one constant; None if that does not fit the time."""
    count, starts = len(widths), np.append(0, widths.cumsum())
    steps = np.array([0, *(1 / (count * math.comb(count - 1, k)) for k in range(count)), 0])
    rules = as_links(), np.empty(0), np.empty((0, 0))
    weighing = Weighing(gram, starts, steps[1:] + steps[:-1], 1.0, 0.0, 0.0, 1, *rules)
    n_blocks = 1 << count - len(block := block_terms(widths, _BLOCK_TERMS))

    def add(numbers: range) -> Floats:
        held, work = np.zeros(count), new_workspace(weighing, widths[block], len(gram))
        for start in range(0, len(numbers), step):
            if control.expired() and n_blocks > 1:
                return held * np.nan
            add_held(weighing, work, block, np.array(numbers[start : start + step]), held)
        return held

    step, started = max(1, min(_CALL_BLOCKS, 10**8 // len(gram) ** 3)), control.elapsed()
    if n_blocks > 4 * step:  # time some blocks from all over
        add(range(n_blocks)[:: n_blocks // step - 1][:step])
        expected = (control.elapsed() - started) * n_blocks / step / control.n_threads
        if expected > min(control.left(), 3600):
            return None
    tasks = [range(n_blocks)[k::16] for k in range(min(16, n_blocks))]
    held = np.sum(thread_map(add, tasks, control.n_threads, control.cancel), axis=0)
    return None if np.isnan(held).any() else -held


def _gains(gram: Floats, order: Ints) -> Floats:
    """What each column explains beyond those before it, with a ridge that gives a factor."""
    order, ridge = np.append(order, len(gram) - 1), max(LEAST_AVERAGED_PIVOT, 4 * len(gram) * EPS)
    (ordered := gram[order].take(order, axis=1))[-1, -1] = 2.0  # a perfect fit has a factor too
    while (upper := cholesky(ordered, np.full(len(order), -ridge))) is None:
        ridge *= 10
    return upper[:-1, -1] ** 2


def _sampled(gram: Floats, widths: Ints, seed: int, unit: float, control: Control) -> Floats:
    """The mean gains of each batch of random orders. A batch puts each term once in each place."""
    count, owner = len(widths), np.arange(len(widths)).repeat(widths)
    size = int(min(count, max(1, _BATCH_WORK // len(gram) ** 3)))

    def batch(number: int) -> Floats | None:
        if number > 1 and control.expired():
            return None
        rng, total = np.random.default_rng([seed, number]), np.zeros(count)
        shifts, start, places = (rng.permutation(count) for _ in range(3))
        for shift in shifts[:size]:
            order = np.argsort(places[(start + shift) % count][owner], kind="stable")
            total += np.bincount(owner[order], _gains(gram, order), count)
        return total / size

    found: list[Floats] = []
    while not found or not (
        control.expired() or np.std(found, 0).max() * unit < _SMALL_ERROR * len(found) ** 0.5
    ):
        batches = thread_map(batch, range(len(found), len(found) + _ROUND), control.n_threads)
        found += [one for one in batches if one is not None]
    return np.array(found)


def shares_of(design: Design, total: float, seed: int, control: Control) -> Shares:
    """Those of a design's terms, in a response whose sum of squares is ``total``."""
    if (m := len(design.members)) > MOST_COLUMNS:
        raise refusal("data.too_wide_for_importance", count=m, most=MOST_COLUMNS)
    found, widths = Shares(*np.zeros((4, design.n_terms))), np.diff(design.starts)
    if not (m and design.columns[-1].any()):
        return found
    unit, ridge = design.score_unit / total, _TINY_RIDGE * np.eye(m + 1, m)
    upper = square_factor(np.hstack([design.columns, ridge]))
    root, fit = invert_upper(upper[:m, :m], stable=True), upper[:m, m]
    for term, own in enumerate(np.split(np.arange(m), design.starts[1:-1])):
        # Dropping a term loses the part of the fit along its rows of the inverse.
        found.drop[term] = np.sum((fit @ np.linalg.qr(root[own].T)[0]) ** 2)
        found.alone[term] = np.sum((upper[:, m] @ np.linalg.qr(upper[:, own])[0]) ** 2)
    terms = np.argsort(-widths, kind="stable")
    order = np.append(np.argsort(np.argsort(terms)[design.owner], kind="stable"), m)
    gram = gram_of(design.columns[order])
    with control:
        summed = _summed(gram, widths[terms], control) if len(terms) <= _MOST_SUMMED else None
        if summed is None:
            batches = _sampled(gram, widths[terms], seed, unit, control)
            found.share[terms] = batches.mean(axis=0)
            found.share_error[terms] = batches.std(axis=0, ddof=1) / len(batches) ** 0.5
        else:
            found.share[terms] = summed + (fit @ fit - summed.sum()) / len(terms)
    # A Gram matrix misses what nearly dependent columns explain by their small differences.
    if (missed := abs(fit @ fit - _gains(gram, np.arange(m)).sum())) > _SAME_TOTAL:
        found.share_error[:] += missed
    return Shares._make(values * unit for values in found)
