"""One average over the models of a design: by the exact sum if that fits, or else by sampling."""

from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Flags, Floats
from fastgms.runtime.control import Control
from fastgms.runtime.remote import Remote
from fastgms.runtime.threads import thread_map
from fastgms.subsets.budgets import DEFAULT_BUDGETS, Budgets
from fastgms.subsets.collection import subset_problem
from fastgms.subsets.design import Design
from fastgms.subsets.kernels.board import copy_board, empty_board
from fastgms.subsets.posterior.draws import Draws, draw
from fastgms.subsets.posterior.exact import ExactSum
from fastgms.subsets.posterior.prior import default_g
from fastgms.subsets.posterior.sampler import N_CHAINS, Sampler
from fastgms.subsets.posterior.weighing import Space, Sums, largest_size, space_of
from fastgms.subsets.search.local import LocalSearch
from fastgms.subsets.search.node import Node
from fastgms.subsets.search.view import NodeView

MOST_EXACT_TERMS = 50
_LONGEST_SECONDS = 3600.0  # of a sum that "auto" takes on without a time limit
_SPARE_SECONDS = 0.5  # for sampling, after a sum has run out of time
_SURE_SHARE = 0.9  # of the time, within which a sum must be expected to end
_DRAW_CELLS, _FEWEST_DRAWS, _MOST_DRAWS = 1_000_000, 2000, 10_000
_RESTARTS = 6  # of the local search, for each chain's start


class Posterior(NamedTuple):
    """An average, by column of the design and in the caller's units."""

    inclusion: Floats
    error: Floats
    coef: Floats
    sizes: Floats
    leading: Flags
    probabilities: Floats
    draws: Draws
    g: float
    exact: bool
    doubts: list[Notice]


def _starts(space: Space, seed: int, control: Control) -> Flags:
    """For each chain, the likeliest model that a local search of its own finds."""
    design, weighing = space.design, space.weighing
    sizes = np.arange(len(weighing.prior))[:, None]
    ranks = sizes + np.arange(
        min((space.widths - 1)[: len(sizes) - 1].sum(), space.most_columns) + 1
    )
    factor = (weighing.prior[:, None] * weighing.step**ranks) ** -2
    factor[ranks > space.most_columns] = np.inf
    problem, everywhere = subset_problem(design, factor, False), np.arange(design.n_terms)
    first = empty_board(problem, 1)
    view = NodeView(problem, first, Node(everywhere[:0], everywhere, np.zeros(factor.shape)))
    _ = view.gram  # formed once, for all threads

    def search(chain: int) -> Flags:
        board = copy_board(first)
        local = LocalSearch(view, control.expired, DEFAULT_BUDGETS)
        for restart in range(_RESTARTS if view.m else 0):
            if restart and control.expired():
                break
            local.restart(board, 2 * _RESTARTS * (seed * N_CHAINS + chain) + restart)
        if board.score[0, 0] == np.inf:
            raise refusal("option.no_admissible_model", exact=False)
        return board.member[0, 0][space.terms]

    return np.array(thread_map(search, range(N_CHAINS), control.n_threads, control.cancel))


def _fits_the_time(summer: ExactSum, control: Control, executor: Any) -> bool:
    threads = control.n_threads
    if executor is not None:
        with Remote(executor, control) as remote:
            threads = max(1, remote.slots())
    return summer.seconds(control) / threads <= min(_SURE_SHARE * control.left(), _LONGEST_SECONDS)


def _sums(
    space: Space, method: str, seed: int, control: Control, executor: Any, budgets: Budgets
) -> tuple[Sums, bool]:
    """The sums over the models, and whether they are over all of them."""
    count, doubts = len(space.terms), []
    n_draws = int(np.clip(_DRAW_CELLS // len(space.design.labels), _FEWEST_DRAWS, _MOST_DRAWS))
    if method == "exact" and count > MOST_EXACT_TERMS:
        raise refusal("option.too_many_to_sum", count=count, most=MOST_EXACT_TERMS)
    if count < 2 or (method != "sample" and count <= MOST_EXACT_TERMS):
        summer = ExactSum(space, seed, budgets)
        if method == "exact" or _fits_the_time(summer, control, executor):
            if sums := summer.run(control, executor, n_draws):
                return sums, True
            doubts.append(notice("search.sum_unfinished", reason=control.cause()))
            control = Control(min(_SPARE_SECONDS, control.time_limit), control.n_threads, False)
    sums = Sampler(space, _starts(space, seed, control), seed, control, budgets).run(n_draws)
    return sums._replace(doubts=(*doubts, *sums.doubts)), False


def posterior_of(
    design: Design,
    prior: str,
    g: float | None,
    max_size: int | None,
    method: str,
    seed: int,
    control: Control,
    executor: Any = None,
    budgets: Budgets = DEFAULT_BUDGETS,
) -> Posterior:
    """Average the models of a design. The options are those of `average_models`, checked."""
    largest = largest_size(design, max_size)
    with control:
        space = space_of(design, prior, float(g or default_g(design, largest, control)), largest)
        sums, is_whole = _sums(space, method, seed, control, executor, budgets)
    owner = np.argsort(space.terms)[design.owner]

    def by_column(values: Any, forced: Any) -> Any:
        found = np.zeros((*values.shape[:-1], len(design.labels)), values.dtype)
        found[..., design.members], found[..., design.forced] = values[..., owner], forced
        return found

    coef, draws = draw(space, sums, seed)
    return Posterior(
        by_column(sums.inclusion, 1.0),
        by_column(sums.error, 0.0),
        coef,
        sums.sizes,
        by_column(sums.leading, True),
        sums.probabilities,
        draws,
        space.weighing.g,
        is_whole and not space.is_blurred,
        [*space.doubts(), *sums.doubts],
    )
