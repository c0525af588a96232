"""The picture of the criterion along the paths of several methods."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.report.plots import MARK

_MOST_DOTS = 60  # of a path; more are drawn as a line alone


class Drawn(NamedTuple):
    """A method's paths, as sizes and criteria, and the size and criterion of its best fit."""

    name: str
    color: str
    curves: Sequence[tuple[Floats, Floats]]
    size: float
    criterion: float


def draw_paths(ax: Any, methods: Sequence[Drawn]) -> None:
    """The criterion along each method's paths. The winner must come first, and the worst last."""
    for name, color, curves, *best in methods:
        for i, (sizes, scores) in enumerate(curves):
            style = {"marker": "." if len(sizes) <= _MOST_DOTS else "", "label": "_" * i + name}
            ax.plot(sizes, scores, color=color, lw=1.2, ms=4, **style)
        ax.plot(*best, "o", ms=7, color=color)
    size, least = methods[0].size, methods[0].criterion
    ax.plot(size, least, "*", ms=15, color=MARK, label="selected")

    # The ends of a path can be far above the rest, and would flatten what matters.
    sizes, scores = np.hstack([curve for method in methods for curve in method.curves])
    right = min(sizes.max(), 2 * max(method.size for method in methods) + 10)
    near = scores[(sizes >= size / 2) & (sizes <= right) & (scores < np.inf)]
    rise = max(1.6 * (methods[-1].criterion - least), 2 * min(np.median(near) - least, least))
    if rise > 0:
        ax.set_ylim(min(near.min(), least) - 0.08 * rise, min(ax.get_ylim()[1], least + rise))
    ax.set_xlim(-0.03 * right - 0.2, 1.03 * right + 0.2)
    ax.xaxis.get_major_locator().set_params(integer=True)
    smooth = any(method.name == "ridge" for method in methods)
    ax.set_xlabel("size" + " (for ridge, degrees of freedom)" * smooth)
    ax.set(ylabel="criterion", title="criterion along each path")
    ax.legend(fontsize="small")
