"""The picture of the best model of each size."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastgms.numerics.arrays import Flags, Floats
from fastgms.report.plots import FIT, MARK, label

_MOST_VARIABLES = 30


def draw_members(ax: Any, names: Sequence[str], members: Flags, best: int) -> None:
    """``members`` has a row for each size. Variables come in the order in which they enter."""
    order = np.lexsort([-members.sum(axis=0), members.argmax(axis=0)])
    shown = order[:_MOST_VARIABLES]
    if len(order) > len(shown):  # later sizes are mostly made of variables that are not shown
        members = members[: max(_MOST_VARIABLES, best + 5) + 1]
    sizes, places = np.nonzero(members[:, shown])
    colors = np.where(sizes == best, MARK, FIT)
    ax.barh(places, 0.9, 0.8, sizes - 0.45, color=colors, alpha=0.7)
    font = min(10, 200 / max(len(shown), 1))
    ax.set_yticks(range(len(shown)), [label(names[j]) for j in shown], size=font)
    ax.set(xlim=(-0.5, len(members) - 0.5), ylim=(max(len(shown), 1) - 0.5, -0.5), xlabel="size")
    ax.xaxis.get_major_locator().set_params(integer=True)
    more = f" (the first {len(shown)} of {len(order)} to enter)" * (len(order) > len(shown))
    ax.set_title(f"variables by size{more}")


def draw_scores(ax: Any, scores: Floats, exact: Flags, best: int, what: str) -> None:
    """The score of each size's best model, with unproved sizes marked apart."""
    sizes = np.arange(len(scores))
    for picked, fill, name in ((exact, FIT, "proved"), (~exact, "none", "best found")):
        if picked.any():
            ax.plot(sizes[picked], scores[picked], "o", ms=4, color=FIT, mfc=fill, label=name)
    ax.plot(best, scores[best], "*", ms=14, color=MARK, label="least")
    # The first and the last sizes can be far above the rest, and would flatten what matters.
    near = scores[best // 2 : 2 * best + 11]
    if 0 < (rise := near[near < np.inf].max(initial=0) - scores[best]) < np.inf:
        ax.set_ylim(scores[best] - 0.1 * rise, min(ax.get_ylim()[1], scores[best] + 1.5 * rise))
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.set(xlabel="size", ylabel=what, title=f"{what} by size")
    ax.legend()
