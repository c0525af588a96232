"""The default width of Zellner's prior, which follows how well the best models fit.

Shrinking by ``1 / (1 + g)`` adds ``ESS / g`` to every RSS. With ``g = n`` that swamps the noise of
precise data. With ``g = max(n, F)``, for the F statistic of the selected model, it adds at most one
noise variance for each of that model's columns.
"""

from fastgms.errors import refusal
from fastgms.penalty.criteria import Criterion
from fastgms.runtime.control import Control
from fastgms.subsets.budgets import DEFAULT_BUDGETS
from fastgms.subsets.collection import SubsetCollection
from fastgms.subsets.design import Design
from fastgms.subsets.kernels.board import empty_board
from fastgms.subsets.search.local import LocalSearch
from fastgms.subsets.search.node import NOTHING
from fastgms.subsets.search.view import NodeView

# A Gram matrix has an RSS to about 1e-15 of the total, and a weight is its power -n / 2. So this
# much for each row is the least that weights can rest on.
_RESOLVED = 1e-14
_NO_NOISE = 1e-13  # of the total: what values in single precision leave of a perfect fit
_GRACE_SECONDS = 0.25


def default_g(design: Design, largest: int, control: Control) -> float:
    """``max(n, F)``, for the model that a short local search selects by the default criterion.

    Refuses a design in which that model is beyond the arithmetic of an average.
    """
    n = design.reduced.n_samples
    bound = min(largest, n // 2)
    collection = SubsetCollection(design, Criterion("bgh"), "default", bound, NOTHING)
    board = empty_board(problem := collection.problem(), 1)
    view = NodeView(problem, board, collection.root(problem, False))
    if view.m:
        LocalSearch(view, lambda: control.expired_for(_GRACE_SECONDS), DEFAULT_BUDGETS).first(board)
    rank, rss, freedom = int(board.rank[0, 0]), float(board.rss[0, 0]), n - design.base_rank
    if not rank:
        return float(n)
    if _NO_NOISE < rss < _RESOLVED * freedom:
        terms = design.mention(design.members[board.member[0, 0][design.owner]])
        raise refusal("model.average_too_precise", terms=terms)
    f_statistic = (1 - rss) / rank * (freedom - rank) / max(rss, _NO_NOISE)
    return float(max(n, min(f_statistic, 10 / (_RESOLVED * freedom))))
