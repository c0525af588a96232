"""Gibbs sampling by blocks: each step draws all of a few related terms at once, exactly.

So columns that stand in for each other are exchanged in one step, which single flips rarely do.
Blocks do not depend on the state, and each step adds the probabilities that it drew from.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Array, Flags, Flags2D, Floats, Floats2D, Ints, Ints2D
from fastgms.runtime.control import Control
from fastgms.runtime.jit import vector_kernel
from fastgms.runtime.threads import thread_map
from fastgms.subsets.budgets import Budgets
from fastgms.subsets.kernels.links import IN_SET
from fastgms.subsets.posterior.blocks import (
    Weighing,
    Workspace,
    bar_lanes,
    condition,
    expand,
    fold_weights,
    keeps_signs,
    new_workspace,
    raise_roots,
    take_roots,
)
from fastgms.subsets.posterior.weighing import N_LEADING, Space, Sums

N_CHAINS = 8
_NEIGHBOURS = 48  # of a term, among which the rest of its block is drawn
_LINKED = 0.25  # the squared correlation that a constraint between two terms counts as
_STOCK = 20_000  # blocks
_BATCHES = 16  # of a chain; when there are twice as many, they are joined in pairs
_STATES = 64  # that a batch keeps
_CALL_WORK = 2e7
_PINNED_SHARES = (0.0, 0.5, 0.75, 0.9)
_GRACE_SECONDS = 0.4  # past the limit, for the first batch
_DRAW_SHARE, _LEAST_DRAW_SECONDS = 0.25, 0.1  # of the time, for fitting the drawn models
# Stop at the first error; or at the second, after this much work. Warn past the third.
_FAIR_ERROR, _FAIR_WORK, _LARGE_ERROR = 0.01, 1e10, 0.02
_CAUTION = 1.2  # for the error of an error that comes from so few chains
_APART, _APART_RATIO = 0.1, 3.0  # chains disagree by this much, and this many times their own error


@vector_kernel
def run_chain(
    weighing: Weighing,
    work: Workspace,
    member: Flags,
    blocks: Ints2D,
    uniforms: Floats2D,
    pinned: Ints,
    screened: bool,
    sums: Floats2D,
    states: Flags2D,
    places: Ints,
) -> None:
    """Draw each block of ``member`` in turn. ``sums`` (2, terms) adds probabilities and visits.

    The model after step ``i`` goes to the row ``places[i]`` of ``states``, unless that is -1. If
    ``screened``, a draw stands only if it `keeps_signs`, and the states are added instead.
    Then step ``i`` leaves alone the terms of its block that have their bits in ``pinned[i]``.
    """
    for i in range(len(blocks)):
        block, old = blocks[i], 0
        for t in range(block.size):
            old |= member[block[t]] << t
            member[block[t]] = False
        rank, size, steps = condition(weighing, work, member, block)
        rss = expand(weighing, work, block, block.size, rank, steps)
        bar_lanes(weighing, work, member, block)
        for other in range(1 << block.size if screened else 0):
            work.steps[other] *= not (other ^ old) & pinned[i]
        top = take_roots(weighing, work, rss, 1 << block.size, size)
        lane, weights, total = old, work.weights, 1.0
        if top:  # rounding at the edge of dependence can bar the very model that the chain is at
            raise_roots(work, 1 << block.size, top, weighing.freedom)
            for t in range(block.size - 1, -1, -1):
                work.ratios[t] = fold_weights(weights, 1 << t)
            lane, total, left = 0, weights[0], weights[0]
            for t in range(block.size):
                taken = weights[lane + (1 << t)]
                if uniforms[i, t] * left < taken:
                    lane, left = lane + (1 << t), taken
                else:
                    left = max(left - taken, 0.0)
        for t in range(block.size):
            member[block[t]] = lane >> t & 1
        if screened and lane != old and not keeps_signs(weighing, work, member):
            for t in range(block.size):
                member[block[t]] = old >> t & 1
        for t in range(block.size):
            share = work.ratios[t] / total if top and not screened else member[block[t]]
            sums[0, block[t]] += share
            sums[1, block[t]] += 1
        for term in range(member.size if places[i] >= 0 else 0):
            states[places[i], term] = member[term]


def _neighbours(space: Space) -> tuple[Ints, Floats]:
    """For each term, those most like it, and the log of how strongly each is drawn to its block.

    Alike means linked, correlated, or correlated given all the others.
    """
    weighing, count = space.weighing, len(space.terms)
    gram = weighing.gram[:-1, :-1]
    alike = gram**2
    if len(gram) < weighing.freedom:
        inverse = np.linalg.inv(gram + 1e-9 * np.eye(len(gram)))
        alike = alike / 4 + inverse**2 / np.outer(inverse.diagonal(), inverse.diagonal())
    if count < len(gram):
        firsts = weighing.starts[:-1]
        alike = np.maximum.reduceat(np.maximum.reduceat(alike, firsts), firsts, axis=1)
    in_set = weighing.links[:, 2] == IN_SET
    (a, b, _), (terms, sets, _) = weighing.links[~in_set].T, weighing.links[in_set].T
    alike[a, b] = alike[b, a] = np.maximum(alike[a, b], _LINKED)
    for one in np.split(terms, np.flatnonzero(np.diff(sets)) + 1):
        alike[np.ix_(one, one)] = np.maximum(alike[np.ix_(one, one)], _LINKED)
    np.fill_diagonal(alike, -1.0)
    nearest = np.argpartition(-alike, most := min(_NEIGHBOURS, count - 1), axis=1)[:, :most]
    return nearest, np.log(np.take_along_axis(alike, nearest, 1) + 1e-3)


def _blocks(space: Space, size: int, rng: np.random.Generator) -> Ints:
    """A stock of blocks. Row ``i`` has the term ``i % terms``, and others that are drawn to it."""
    (nearest, attraction), count = _neighbours(space), len(space.terms)
    leaders = np.tile(np.arange(count), int(np.clip(_STOCK // count, 8, 128)))
    keys = attraction[leaders] + rng.gumbel(size=(len(leaders), nearest.shape[1]))
    others = np.take_along_axis(nearest[leaders], np.argsort(-keys)[:, : size - 1], 1)
    return np.sort(np.column_stack([leaders, others]))


class Batch(NamedTuple):
    """A stretch of one chain: the sums of `run_chain`, and some of its states, as packed bits."""

    sums: Floats
    states: Array


class Chain:
    """A model that moves, with its own random numbers."""

    def __init__(self, sampler: "Sampler", member: Flags, seed: list[int]) -> None:
        self.sampler, self.member, self.rng = sampler, member.copy(), np.random.default_rng(seed)
        self.batches: list[Batch] = []

    def _pinned(self, n_steps: int, n_terms: int) -> Ints:
        """For each step, the bits of a random part of its block: none, half, or nearly all of it.

        A strong term of the wrong sign is in nearly every draw of a whole block, and spoils it.
        """
        if not self.sampler.screened:
            return np.zeros(n_steps, np.int64)
        shares = self.rng.choice(_PINNED_SHARES, (n_steps, 1))
        return (self.rng.random((n_steps, n_terms)) < shares) @ (1 << np.arange(n_terms))

    def advance(self, length: int, work: Workspace, overtime: float) -> Batch | None:
        """Take ``length`` steps for each kept state. None if ``overtime`` past the limit comes."""
        sampler, sums = self.sampler, np.zeros((2, len(self.member)))
        states = np.zeros((_STATES, len(self.member)), bool)
        visits = np.arange(_STATES * length) % len(self.member)  # each term leads as many blocks
        turns = self.rng.integers(len(sampler.blocks) // len(self.member), size=len(visits))
        picks = self.rng.permutation(visits) + len(self.member) * turns
        places = np.full(len(picks), -1)
        places[length - 1 :: length] = np.arange(_STATES)
        for start in range(0, len(picks), sampler.call_steps):
            if sampler.control.expired_for(overtime):
                return None
            part = slice(start, start + sampler.call_steps)
            some = sampler.blocks[picks[part]]
            steps = some, self.rng.random(some.shape), self._pinned(*some.shape), sampler.screened
            run_chain(sampler.space.weighing, work, self.member, *steps, sums, states, places[part])
        return Batch(sums, np.packbits(states, axis=1))


class Sampler:
    """Runs a chain from each start until the error is small. Work is counted, so a seed repeats."""

    def __init__(
        self, space: Space, starts: Flags, seed: int, control: Control, budgets: Budgets
    ) -> None:
        self.space, self.control, self.small_error = space, control, budgets.small_error
        rank = float((starts @ space.widths).mean())
        eliminating = 2000 + rank**3 / 10 + 60 * rank**2 / 4
        # A block's subsets may cost about as much as eliminating the other terms does.
        usual = int(np.clip(np.log2(eliminating / 6), 8, 13))
        self.block_terms = min(len(space.terms), budgets.sampled_terms or usual)
        self.fit_seconds = 1e-9 * eliminating
        self.step_work = eliminating + 6 * 2**self.block_terms
        self.blocks = _blocks(space, self.block_terms, np.random.default_rng(seed))
        self.call_steps = max(1, int(_CALL_WORK / self.step_work))
        has_groups = len(space.terms) < len(space.columns)
        self.screened = space.has_signs or (has_groups and space.is_deficient)
        self.chains = [Chain(self, start, [seed, i]) for i, start in enumerate(starts)]
        self.workspaces: list[Workspace] = []

    def _advance(self, length: int, reserve: float) -> bool:
        """Add a batch to every chain. False if no more than ``reserve`` seconds are left."""
        space, overtime = self.space, -reserve if self.chains[0].batches else _GRACE_SECONDS

        def advance(chain: Chain) -> Batch | None:
            try:
                work = self.workspaces.pop()
            except IndexError:
                widths = space.widths[: self.block_terms]
                work = new_workspace(space.weighing, widths, space.most_columns)
            batch = chain.advance(length, work, overtime)
            self.workspaces.append(work)
            return batch

        batches = thread_map(advance, self.chains, self.control.n_threads, self.control.cancel)
        if any(batch is None for batch in batches):
            return False
        for chain, batch in zip(self.chains, batches, strict=True):
            chain.batches.append(batch)  # type: ignore[arg-type]
        return True

    def _settled(self, chain: Chain) -> list[Batch]:
        """A chain's batches, less those in which it may still have remembered its start."""
        return chain.batches[len(chain.batches) // 8 :]

    def _estimates(self) -> tuple[Floats, Floats, Floats]:
        """Each chain's probabilities; their error from its spread; and that from longer batches."""
        sums = np.array([[batch.sums for batch in self._settled(chain)] for chain in self.chains])
        quarters = np.add.reduceat(sums, np.unique(np.arange(4) * sums.shape[1] // 4), axis=1)
        parts, totals = quarters[:, :, 0] / quarters[:, :, 1].clip(1), sums.sum(axis=1)
        means = totals[:, 0] / totals[:, 1].clip(1)
        between = means.std(axis=0, ddof=1) / np.sqrt(len(means))
        variances = parts.var(axis=1, ddof=min(1, parts.shape[1] - 1))
        within = np.sqrt(variances.mean(axis=0) / parts[..., 0].size)
        return means, _CAUTION * between, _CAUTION * within

    def run(self, n_draws: int) -> Sums:
        """Sample until the error is small, or time runs out."""
        # The first batches visit each term a few times.
        length, work, error = -(-2 * len(self.space.terms) // _STATES), 0.0, np.inf
        reserve = min(n_draws * self.fit_seconds, _DRAW_SHARE * self.control.time_limit)
        while self._advance(length, reserve):
            work += len(self.chains) * length * _STATES * self.step_work
            if len(self.chains[0].batches) >= _BATCHES:
                error = float(np.maximum(*self._estimates()[1:]).max())
                if error <= (_FAIR_ERROR if work > _FAIR_WORK else self.small_error):
                    break
            if self.control.wants_report():
                self.control.report(f"sampling models, error {min(error, 1):.3f}")
            if len(self.chains[0].batches) == 2 * _BATCHES:
                for chain in self.chains:
                    pairs = zip(chain.batches[::2], chain.batches[1::2], strict=True)
                    chain.batches = [
                        Batch(a.sums + b.sums, np.vstack([a.states[1::2], b.states[1::2]]))
                        for a, b in pairs
                    ]
                length *= 2
        if not self.chains[0].batches:
            reason, count = self.control.cause(), len(self.space.terms)
            raise refusal("search.no_average_in_time", reason=reason, count=count)
        return self._sums(n_draws)

    def _sums(self, n_draws: int) -> Sums:
        means, between, within = self._estimates()
        packed = np.vstack([b.states for chain in self.chains for b in self._settled(chain)])
        common = Counter(map(bytes, packed)).most_common(N_LEADING)

        def unpacked(rows: Array) -> Flags:
            return np.unpackbits(rows, axis=1, count=len(self.space.terms)).astype(bool)

        counts = np.bitwise_count(packed).sum(axis=1, dtype=np.int64)
        sizes = np.bincount(counts, minlength=len(self.space.weighing.prior))
        error = np.maximum(between, within)
        # Draws of one model in a row share its fit, so fewer models are drawn when time is short.
        seconds = max(self.control.left(), _LEAST_DRAW_SECONDS)
        n_models = int(np.clip(seconds / self.fit_seconds, N_CHAINS, n_draws))
        drawn = np.arange(n_draws) * n_models // n_draws * len(packed) // n_models
        return Sums(
            means.mean(axis=0),
            error,
            sizes / len(packed),
            unpacked(np.array([np.frombuffer(key, np.uint8) for key, _ in common])),
            np.array([count for _, count in common]) / len(packed),
            unpacked(packed[drawn]),
            None,
            tuple(self._doubts(np.ptp(means, axis=0) * (between > _APART_RATIO * within), error)),
        )

    def _doubts(self, apart: Floats, error: Floats) -> list[Notice]:
        """``apart`` is how far the chains differ on each term, if chance does not explain it."""
        design = self.space.design

        def names(values: Floats, least: float) -> list[str]:
            terms = self.space.terms[np.argsort(-values)[: np.count_nonzero(values > least)]]
            return design.mention(design.members[design.starts[terms]])

        if apart.max() > _APART and len(self.chains[0].batches) >= _BATCHES // 2:
            return [notice("search.chains_disagree", terms=names(apart, _APART), by=apart.max())]
        if error.max() > _LARGE_ERROR or len(self.chains[0].batches) < _BATCHES:
            rough = {"terms": names(error, _LARGE_ERROR), "error": error.max()}
            return [notice("search.average_rough", reason=self.control.cause(), **rough)]
        return []
