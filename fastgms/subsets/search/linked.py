"""Splitting a node on a constraint that keeps its bounds from closing it.

The bounds hold for all subsets, admissible or not. So while some subset that breaks a link beats
the board, no bound can close the node, and it is best split where that link is settled. See
docs/bounds.md, "Constraints".
"""

from collections.abc import Callable

import numpy as np

from fastgms.subsets.budgets import Budgets
from fastgms.subsets.kernels.links import EXCLUDES, NEEDS, to_blame
from fastgms.subsets.search.local import LocalSearch
from fastgms.subsets.search.node import NOTHING, Node
from fastgms.subsets.search.view import NodeView


def split_on_a_link(
    view: NodeView, stop: Callable[[], bool], budgets: Budgets
) -> tuple[list[Node] | None, int]:
    """The children, or None if a short search without the links finds no cause; and the work."""
    if not len(links := view.links):
        return None, 0
    if ((links[:, 0] == links[:, 1]) & (links[:, 2] == EXCLUDES)).any():
        # What such a term needs has turned out to add nothing here.
        return [view.child(NOTHING, NOTHING)], 0
    local, blame = LocalSearch(view, stop, budgets), np.zeros(len(view.free))
    for terms in local.unlinked(view.board):
        if len(terms) < len(view.lower) and (view.lower[len(terms)] < np.inf).any():
            member = np.isin(np.arange(len(blame)), terms)
            blame += np.bincount(to_blame(links, member), minlength=len(blame))
    if not blame.any():
        return None, local.spent
    # Among the terms to blame, the one that takes most with it when it is left out.
    strength = np.add.reduceat(view.products**2, view.starts[:-1])
    needs = links[links[:, 2] == NEEDS]
    strength += np.bincount(needs[:, 1], strength[needs[:, 0]], len(blame))
    return view.split(view.starts[(blame * strength + blame * 1e-12).argmax()]), local.spent
