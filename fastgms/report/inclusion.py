"""Pictures of an average over models: what is in it, and what stands in for what."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastgms.numerics.arrays import Flags, Floats
from fastgms.report.plots import FIT, label

_MOST_BARS, _MOST_RIVALS = 30, 14
_UNSURE = 0.02  # a probability nearer than this to 0 or 1 is settled


def draw_inclusion(ax: Any, names: Sequence[str], inclusion: Floats, error: Floats) -> None:
    """A bar for each of the likeliest variables; of very many, for those that are least settled."""
    order = np.argsort(-inclusion, kind="stable")
    sure = int(np.count_nonzero(inclusion > 1 - _UNSURE))
    hidden = sure if sure > _MOST_BARS // 2 and len(order) > _MOST_BARS else 0
    shown = order[hidden:][:_MOST_BARS]
    places = np.arange(len(shown))
    errors = 2 * error[shown] if error.any() else None
    ax.barh(places, inclusion[shown], xerr=errors, color=FIT, alpha=0.6)
    ax.set_yticks(places, [label(names[j]) for j in shown], size=min(10, 220 / max(len(shown), 1)))
    ax.axvline(0.5, color="black", lw=0.8, ls=":")
    more = f" ({len(shown)} of {len(order)}{f', after {hidden} that are sure' * bool(hidden)})"
    ax.set(xlim=(0, 1), ylim=(max(len(shown), 1) - 0.5, -0.5), title="inclusion")
    ax.set_xlabel("probability of being in the model" + more * (len(shown) < len(order)))


def correlations(members: Flags) -> tuple[Any, Floats]:
    """The variables that are in some drawn models and not in others, and how they go together."""
    unsure = np.flatnonzero(np.abs(members.mean(axis=0) - 0.5) < 0.5 - _UNSURE)
    centred = members[:, unsure] - members[:, unsure].mean(axis=0)
    centred /= np.linalg.norm(centred, axis=0)
    together = centred.T @ centred
    np.fill_diagonal(together, 0.0)
    return unsure, together


def draw_rivals(ax: Any, names: Sequence[str], members: Flags) -> None:
    """The correlations of being in the model, among the variables that have the strongest."""
    unsure, together = correlations(members)
    ax.set_title("which stand in for each other")
    if len(unsure) < 2:
        ax.text(0.5, 0.5, "no two variables are in doubt", ha="center", transform=ax.transAxes)
        return ax.set_axis_off()
    pairs = np.unravel_index(np.argsort(-np.abs(together), axis=None), together.shape)[0]
    shown = list(dict.fromkeys(pairs.tolist()))[:_MOST_RIVALS]  # partners come out side by side
    image = ax.imshow(together[np.ix_(shown, shown)], cmap="RdBu", vmin=-1, vmax=1)
    labels = [label(names[j], 20) for j in unsure[shown]]
    ax.set_xticks(range(len(shown)), labels, rotation=90, size=8)
    ax.set_yticks(range(len(shown)), labels, size=8)
    bar = ax.figure.colorbar(image, ax=ax, ticks=[-1, 0, 1], shrink=0.8)
    bar.set_ticklabels(["either", "0", "both"])
