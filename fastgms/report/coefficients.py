"""The picture of a linear fit: how far each column or group moves it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastgms.report.plots import FIGURE, label

_MOST_BARS = 60
_PROFILE_FROM = 150  # terms, from which the largest bars would be too small a part of the fit
_NAMED_PEAKS = 5
_PITCH, _LEAST_PITCH = 10.5, 8.0  # points from one bar to the next: in a grown figure; in any
_MARGIN = 70.0  # points that a title and the axis take
_GROUP = "C9"
_EFFECT = "coefficient times standard deviation"
_SHARE = "share of R-squared, with its sign"


class Term(NamedTuple):
    """``effect`` is the standard deviation of its part of the fit, with a single column's sign."""

    name: str
    effect: float
    is_group: bool


def draw_terms(
    ax: Any, models: Mapping[str, Mapping[int, Term]], colors: Sequence[str], shares: bool
) -> None:
    """The first model as bars and the others as marks. A term's key is its place in X.

    With ``shares``, the effects are shares of R-squared.
    """
    first, *others = models.values()
    if len(first) >= _PROFILE_FROM:
        return _draw_profile(ax, first, colors[0], _SHARE if shares else _EFFECT)
    terms = {j: term for model in (*others[::-1], first) for j, term in model.items()}
    effects = np.array([[m[j].effect if j in m else 0.0 for j in terms] for m in (first, *others)])
    listed = list(terms.values())
    order = np.lexsort(-np.abs(effects[::-1]))
    if len(first) < _MOST_BARS < len(order):  # a dense rival would bury the selected terms
        order = order[: max(len(first), 1)]
    count, pitch = _make_room(ax, min(len(order), _MOST_BARS))
    order, places = order[:count], np.arange(count)
    grouped = np.array([listed[i].is_group for i in order], bool)
    names = [*models] if others else ["column"]
    for bars, color, name in (
        (~grouped, colors[0], names[0]),
        (grouped, _GROUP, "group, without sign"),
    ):
        if bars.any():
            ax.barh(places[bars], effects[0, order[bars]], color=color, alpha=0.6, label=name)
    for rank, (name, marker) in enumerate(zip(names[1:], "ox+^", strict=False), 1):
        style = {"mfc": "none", "ms": min(6, 0.5 * pitch), "color": colors[rank], "label": name}
        ax.plot(effects[rank, order], places, marker, **style)
    ax.set_yticks(places, [label(listed[i].name) for i in order], size=min(10, 0.8 * pitch))
    ax.set_ylim(max(count, 1) - 0.5, -0.5)
    ax.axvline(0, color="black", lw=0.8)
    what = "standard deviation of its part of the fit" if grouped.any() else _EFFECT
    more = f" (the largest {count} of {len(first)})" * (len(first) > count)
    ax.set_xlabel((_SHARE if shares else what) + more)
    if count and (others or grouped.any()):
        ax.legend(loc="lower right")


def _make_room(ax: Any, wanted: int) -> tuple[int, float]:
    """How many bars stay legible, and their pitch. Only a figure of our own size may grow."""
    figure = ax.figure.figure  # past any subfigure
    if tuple(figure.get_size_inches()) == FIGURE["figsize"] and len(figure.axes) <= 2:
        height = max(figure.get_figheight() * 72 - _MARGIN, wanted * _PITCH)
        if (height + _MARGIN) / 72 > figure.get_figheight() * 1.5:
            for other in (other for other in figure.axes if other is not ax):
                other.set(box_aspect=1.1, anchor="N")
        figure.set_figheight((height + _MARGIN) / 72)
    else:
        height = ax.bbox.height / figure.dpi * 72
    count = min(wanted, max(1, int(height / _LEAST_PITCH)))
    return count, height / max(count, 1)


def _draw_profile(ax: Any, terms: Mapping[int, Term], color: str, what: str) -> None:
    """In the order of X, which shows the bands of a spectrum. Some peaks are named."""
    places, listed = np.array(list(terms)), list(terms.values())
    effects = np.array([term.effect for term in listed])
    ax.vlines(places, 0, effects, color=color, lw=0.8)
    ax.axhline(0, color="black", lw=0.8)
    size, width = np.abs(effects), np.ptp(places)
    for _ in range(_NAMED_PEAKS):
        if size[i := int(size.argmax())] > 0:
            along = (places[i] - places.min()) / width
            side = "left" if along < 0.1 else "right" if along > 0.9 else "center"
            style = {"ha": side, "va": "bottom" if effects[i] > 0 else "top", "size": 8}
            ax.text(places[i], effects[i], label(listed[i].name, 16), **style)
            size[(np.abs(places - places[i]) < width / 5) & (effects * effects[i] > 0)] = 0
    ax.margins(y=0.1)
    ax.set(xlabel="position of the column", ylabel=what)
