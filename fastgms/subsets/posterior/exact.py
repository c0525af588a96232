"""The sum over every subset. The last terms form a block, and a number picks among the others."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import refusal, warn
from fastgms.numerics.arrays import Flags, Floats, Floats2D, Ints
from fastgms.runtime.control import Control
from fastgms.runtime.jit import inner_kernel, vector_kernel
from fastgms.runtime.remote import remote_map
from fastgms.runtime.simd import LANES, load, splat, store
from fastgms.runtime.threads import thread_map
from fastgms.subsets.budgets import Budgets
from fastgms.subsets.kernels.links import EXCLUDES, IN_SET, count_in_set, linked_terms
from fastgms.subsets.posterior.blocks import (
    FEWEST_LANES,
    NEGLIGIBLE,
    Weighing,
    Workspace,
    back_substitute,
    bar_lanes,
    block_terms,
    condition,
    expand,
    fold_weights,
    keeps_signs,
    new_workspace,
    raise_roots,
    take_roots,
)
from fastgms.subsets.posterior.tail import TAIL, sum_tail
from fastgms.subsets.posterior.weighing import N_LEADING, Space, Sums

_MOST_TASKS, _CALL_BLOCKS = 1024, 512
_SKIPPED = -60.0  # a block whose best model is this far under the best one, in logs, is left out
_NO_SCALE = -1e300
_PILOT_BLOCKS = 16


class Totals(NamedTuple):
    """Sums of weights, in units of ``exp(scale[0])``."""

    scale: Floats
    inclusion: Floats
    coef: Floats
    sizes: Floats  # packs, as in `Workspace.prior`


@inner_kernel
def _set_member(member: Flags, number: int, first: int, stop: int) -> None:
    for term in range(first, stop):
        member[term] = (number >> term - first) & 1


@inner_kernel
def _condition(
    weighing: Weighing, work: Workspace, member: Flags, block: Ints
) -> tuple[int, int, float]:
    """`condition`, but with no steps if the other terms break a link or are too many."""
    links, outer = weighing.links, member.size - block.size
    current = -1
    for i in range(len(links)):
        a, b = links[i, 0], links[i, 1]
        if links[i, 2] != IN_SET:
            if max(a, b) < outer and member[a] and member[b] == (links[i, 2] == EXCLUDES):
                return 0, 0, 0.0
        elif b != current:
            current = b
            if count_in_set(links, i, member) > 1:
                return 0, 0, 0.0
    rank, size, steps = condition(weighing, work, member, block)
    return rank, size, steps if size < weighing.prior.size else 0.0


@inner_kernel
def _weigh(
    weighing: Weighing,
    work: Workspace,
    spare: Workspace,
    member: Flags,
    block: Ints,
    state: tuple[int, int, float],
    floor: float,
) -> float:
    """Weigh each lane of a block, given its ``state`` from `_condition`; return the top log weight.

    That is -inf, and the weights are not set, if it is under ``floor``.
    """
    (rank, size, steps), outer, n_lanes = state, member.size - block.size, 1 << block.size
    rss = expand(weighing, work, block, block.size, rank, steps)
    bar_lanes(weighing, work, member, block)
    top = take_roots(weighing, work, rss, n_lanes, size)
    if weighing.signs.size or weighing.forced_signs.size:
        top, least = 0.0, np.exp(floor / weighing.freedom)
        for lane in range(n_lanes):
            _set_member(member, lane, outer, member.size)
            if not (work.weights[lane] > least and keeps_signs(weighing, spare, member)):
                work.weights[lane] = 0.0
            top = max(top, work.weights[lane])
        _set_member(member, 0, outer, member.size)
    if not top or weighing.freedom * np.log(top) < floor:
        return -np.inf
    raise_roots(work, n_lanes, top, weighing.freedom)
    return weighing.freedom * np.log(top)


@inner_kernel
def _weigh_with_tail(
    weighing: Weighing,
    work: Workspace,
    member: Flags,
    block: Ints,
    state: tuple[int, int, float],
    unit: float,
    held: Floats,
) -> float:
    """`_weigh`, with the tail folded already, and the weights in units of ``exp(unit)``."""
    (rank, size, steps), levels, freedom = state, block.size - TAIL, weighing.freedom
    expand(weighing, work, block, levels, rank, steps)
    bar_lanes(weighing, work, member, block[:levels])
    first = weighing.starts[block[levels]] - weighing.starts[block[0]]
    scale, least = np.exp(-unit / freedom), np.exp(NEGLIGIBLE / freedom)
    top = sum_tail(weighing, work, first, 1 << levels, size, scale, least, held[levels:])
    return unit + freedom * np.log(top)


@inner_kernel
def _fold(weighing: Weighing, work: Workspace, block: Ints, levels: int, held: Floats) -> None:
    """Sum the lanes' weights, and their weighted coefficients, into lane 0. O(1) a lane.

    This undoes `expand` from the last of its ``levels``:
    back-substitution is linear, so it can be done on sums.
    ``work.sums`` has the lanes of each column at its pivot's place,
    and ``held`` gets each term's weight.
    """
    entries, at, weights, sums = work.entries, work.at, work.weights, work.sums
    outer = weighing.starts.size - 1 - block.size
    width = weighing.starts[-1] - weighing.starts[outer]
    stop = weighing.starts[outer + levels] - weighing.starts[outer]
    for t in range(levels - 1, -1, -1):
        count, first = 1 << t, stop - weighing.starts[block[t] + 1] + weighing.starts[block[t]]
        for c in range(stop - 1, first - 1, -1):
            own, target = at[c, c], at[c, width]
            for s in range(0, count, LANES):
                store(sums, own + s, load(entries, target + s) * load(weights, count + s))
            for j in range(c + 1, width):
                later, row, upper = at[j, j], at[c, j], count * (j >= stop)
                folded = splat(1.0 if c == first and j >= stop else 0.0)
                for s in range(0, count, LANES):
                    high = load(sums, later + upper + s)
                    store(sums, own + s, load(sums, own + s) - load(entries, row + s) * high)
                    store(sums, later + s, load(sums, later + s) + folded * high)
            for s in range(0, count, LANES):
                store(sums, own + s, load(sums, own + s) * load(entries, own + s))
        total = fold_weights(weights, count)
        held[t], stop = total, first


@inner_kernel
def _clear(values: Floats) -> None:
    for i in range(values.size):
        values[i] = 0.0


@inner_kernel
def _rescale(totals: Totals, scale: float) -> None:
    ratio, totals.scale[0] = np.exp(totals.scale[0] - scale), scale
    for values in (totals.inclusion, totals.coef, totals.sizes):
        for i in range(values.size):
            values[i] *= ratio


@vector_kernel
def sum_blocks(
    weighing: Weighing,
    work: Workspace,
    spare: Workspace,
    block: Ints,
    has_tail: bool,
    numbers: Ints,
    totals: Totals,
    logs: Floats2D,
) -> None:
    """Add the blocks with these numbers to the totals.

    ``logs`` (2, blocks) gets the log of the total and of the largest weight in each.
    ``has_tail`` says that the block ends in plain columns, which `sum_tail` can take.
    """
    member, outer = np.zeros(totals.inclusion.size, np.bool_), totals.inclusion.size - block.size
    sums, held = work.sums, np.empty(block.size)
    coef, width = np.empty(work.factor.shape[1]), weighing.starts[-1] - weighing.starts[outer]
    for i in range(numbers.size):
        _set_member(member, numbers[i], 0, outer)
        state = _condition(weighing, work, member, block)
        unit = totals.scale[0]
        levels = block.size - TAIL
        (rank, size, steps), top = state, np.inf
        logs[0, i] = logs[1, i] = -np.inf
        if not steps:
            continue
        by_size = work.by_size[LANES * size : LANES * (size + block.size + TAIL)]
        if has_tail and unit > _NO_SCALE:
            _clear(by_size)
            top = _weigh_with_tail(weighing, work, member, block, state, unit, held)
        if top > unit - _SKIPPED:  # far above the best so far, so those weights may have overflowed
            top = unit = _weigh(weighing, work, spare, member, block, state, unit + _SKIPPED)
            levels = block.size
            _clear(by_size)
            for s in range(0, max(1 << block.size, FEWEST_LANES), LANES):
                at = LANES * work.sizes[s]
                store(by_size, at, load(by_size, at) + load(work.weights, s))
        if top < totals.scale[0] + _SKIPPED:
            continue
        if top > totals.scale[0]:
            _rescale(totals, top)
        scale = np.exp(unit - totals.scale[0])
        for k in range(by_size.size):
            totals.sizes[LANES * size + k] += scale * by_size[k]
        _fold(weighing, work, block, levels, held)
        total = work.weights[0]
        logs[0, i], logs[1, i] = unit + np.log(total), top
        for term in range(member.size):
            mass = held[term - outer] if term >= outer else total * member[term]
            totals.inclusion[term] += scale * mass
        for k in range(rank):
            coef[k] = total * work.factor[rank + width, k]
        for c in range(width):
            own = sums[work.at[c, c]]
            totals.coef[work.columns[rank + c]] += scale * own
            for k in range(rank):
                coef[k] -= own * work.factor[rank + c, k]
        back_substitute(work, rank, coef)
        for k in range(rank):
            totals.coef[work.columns[k]] += scale * coef[k]


@vector_kernel
def pick_lanes(
    weighing: Weighing,
    work: Workspace,
    spare: Workspace,
    block: Ints,
    number: int,
    shares: Floats,
    floor: float,
) -> Ints:
    """The lanes of one block at these rising shares of its weight. The weights stay in ``work``."""
    member, picks = np.zeros(weighing.starts.size - 1, np.bool_), np.empty(shares.size, np.int64)
    _set_member(member, number, 0, member.size - block.size)
    _weigh(weighing, work, spare, member, block, _condition(weighing, work, member, block), floor)
    total, passed, lane = 0.0, 0.0, -1
    for s in range(1 << block.size):
        total += work.weights[s]
    for i in range(shares.size):
        while passed <= shares[i] * total and lane + 1 < 1 << block.size:
            lane += 1
            passed += work.weights[lane]
        picks[i] = lane
    return picks


class Part(NamedTuple):
    """The totals of some blocks, and the few of them that are kept."""

    totals: Totals
    numbers: Ints
    logs: Floats  # by block: those of `sum_blocks`, and a random priority


def _kept(numbers: Ints, logs: Floats, most: int) -> tuple[Ints, Floats]:
    """The blocks of the highest priorities, and those of the likeliest models."""
    likeliest, favoured = np.argsort(-logs[1:], kind="stable")
    kept = np.union1d(likeliest[:N_LEADING], favoured[: most + 1])
    kept = kept[logs[0, kept] > -np.inf]
    return numbers[kept], logs[:, kept]


def _merged(most: int, a: Part, b: Part) -> Part:
    scale = np.maximum(a.totals.scale, b.totals.scale)
    shares = [np.exp(part.totals.scale - scale) for part in (a, b)]
    sums = (shares[0] * x + shares[1] * y for x, y in zip(a.totals[1:], b.totals[1:], strict=True))
    kept = _kept(np.append(a.numbers, b.numbers), np.hstack([a.logs, b.logs]), most)
    return Part(Totals(scale, *sums), *kept)


class ExactSum:
    """Sums a space in tasks whose bounds depend on neither the threads nor the executor."""

    def __init__(self, space: Space, seed: int, budgets: Budgets) -> None:
        self.weighing, self.seed, self.most_columns = space.weighing, seed, space.most_columns
        self.most_kept = budgets.kept_blocks
        count = len(block := block_terms(space.widths, budgets.summed_terms))
        self.block = block
        self.widths, self.n_blocks = space.widths[self.block], 1 << len(space.terms) - count
        is_plain = not (space.has_signs or self.weighing.least_steps) and count >= 2 * TAIL
        is_linked = (linked_terms(self.weighing.links) >= len(space.terms) - TAIL).any()
        self.has_tail = bool(is_plain and self.widths[-TAIL] == 1 and not is_linked)

    def _workspaces(self) -> list[Workspace]:
        # Arrays can arrive read-only, which Numba would compile every kernel again for.
        own = (np.require(f, None, "W") if np.ndim(f) else f for f in self.weighing)
        self.weighing, blocks = Weighing._make(own), (self.widths, self.widths[:0])
        return [new_workspace(self.weighing, widths, self.most_columns) for widths in blocks]

    def _sum(self, numbers: Any, control: Control) -> Part | None:
        """The part of these blocks; None if time runs out."""
        (work, spare), weighing = self._workspaces(), self.weighing
        shapes = len(weighing.starts) - 1, len(weighing.gram) - 1, len(work.prior)
        totals = Totals(np.array([_NO_SCALE]), *map(np.zeros, shapes))
        rng = np.random.default_rng([self.seed, numbers[0]])
        kept: Any = np.empty(0, np.int64), np.empty((3, 0))
        step = 1 if weighing.signs.size or weighing.forced_signs.size else _CALL_BLOCKS
        for start in range(0, len(numbers), step):
            if control.expired() and self.n_blocks > 1:
                return None
            some = np.array(numbers[start : start + step], np.int64)
            logs = np.empty((3, len(some)))
            block = np.array(self.block)
            sum_blocks(weighing, work, spare, block, self.has_tail, some, totals, logs)
            logs[2] = logs[0] - np.log1p(-rng.random(len(some)))
            kept = np.append(kept[0], some), np.hstack([kept[1], logs])
            if len(kept[0]) > 8 * self.most_kept:
                kept = _kept(kept[0], kept[1], self.most_kept)
        return Part(totals, *_kept(kept[0], kept[1], self.most_kept))

    def seconds(self, control: Control) -> float:
        """About how long the sum takes on one thread, from a few blocks."""
        if self.n_blocks <= _PILOT_BLOCKS:
            return 0.0
        numbers = np.random.default_rng(0).integers(self.n_blocks, size=_PILOT_BLOCKS)
        least = np.inf
        for count in (1, 1, _PILOT_BLOCKS, 16 * _PILOT_BLOCKS, 16 * _PILOT_BLOCKS):
            started = control.elapsed()
            if self._sum(np.resize(numbers, count), control) is None:
                return np.inf
            least = min(least, (taken := control.elapsed() - started) / count)
            if taken > 0.1:
                break
        return least * self.n_blocks

    def run(self, control: Control, executor: Any, n_draws: int) -> Sums | None:
        """The sums; None if time runs out."""
        step = max(self.n_blocks // _MOST_TASKS, min(_CALL_BLOCKS, -(-self.n_blocks // 8)))
        tasks, done = [range(start, start + step) for start in range(0, self.n_blocks, step)], []

        def work(task: range) -> Part | None:
            done.append(task)
            if control.wants_report():
                control.report(f"{len(done) / len(tasks):.0%} of the models summed")
            return None if control.expired() and self.n_blocks > 1 else self._sum(task, control)

        if executor is None:
            parts = thread_map(work, tasks, control.n_threads, control.cancel)
        else:
            parts, doubts = remote_map(self._sum, tasks, executor, control)
            warn(doubts)
        if any(part is None for part in parts):
            return None
        whole: Any = parts[0]
        for part in parts[1:]:
            whole = _merged(self.most_kept, whole, part)  # type: ignore[arg-type]
        return self._sums(whole, n_draws)

    def _sums(self, whole: Part, n_draws: int) -> Sums:
        """Normalise the totals, and go back to the kept blocks for models."""
        totals, numbers, (masses, tops, priorities) = whole
        if not len(numbers):
            raise refusal("option.no_admissible_model", exact=True)
        (work, spare) = self._workspaces()
        n_terms = len(totals.inclusion)
        total = totals.sizes.sum()
        by_size = np.add.outer(np.arange(len(totals.sizes) // LANES), work.sizes[:LANES])
        sizes = np.bincount(by_size.ravel(), totals.sizes)[: len(self.weighing.prior)] / total
        # Priority sampling: a block over the threshold stands for at least that much weight.
        threshold = np.sort(priorities)[: -self.most_kept].max(initial=-np.inf)
        standing = np.exp(np.maximum(masses, threshold) - masses.max()) * (priorities > threshold)
        ends = np.append(0, standing.cumsum()) / standing.sum() * n_draws
        points, best = np.arange(n_draws) + 0.5, np.argsort(-tops, kind="stable")[:N_LEADING]
        draws, leaders = [], []
        for i, (low, high) in enumerate(itertools.pairwise(ends)):
            own = points[points.searchsorted(low) : points.searchsorted(high)]
            shares = (own - low) / (high - low or 1)
            if not shares.size and i not in best:
                continue
            top = tops[i] + _SKIPPED
            lanes = pick_lanes(self.weighing, work, spare, self.block, numbers[i], shares, top)
            draws.append(numbers[i] + lanes * self.n_blocks)
            if i in best:
                weights = work.weights[: 1 << len(self.block)] * np.exp(tops[i] - totals.scale[0])
                heaviest = filter(weights.__getitem__, np.argsort(-weights)[:N_LEADING])
                leaders += [(-weights[s] / total, numbers[i] + s * self.n_blocks) for s in heaviest]
        probabilities, leading = map(np.array, zip(*sorted(leaders)[:N_LEADING], strict=True))
        bits = 1 << np.arange(n_terms)
        leading, drawn = (found[:, None] & bits > 0 for found in (leading, np.concatenate(draws)))
        inclusion, coef = (totals.inclusion / total).clip(0, 1), totals.coef / total
        return Sums(inclusion, np.zeros(n_terms), sizes, leading, -probabilities, drawn, coef)
