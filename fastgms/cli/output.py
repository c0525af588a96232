"""What the command prints and writes."""

import io
import json
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from fastgms.cli.streams import check_outputs
from fastgms.errors import refusal
from fastgms.files.writing import atomically, write_rows
from fastgms.report import plots
from fastgms.report.text import plain
from fastgms.result import Result
from fastgms.runtime.extras import require

_BUILT_IN_IMAGES = ("png", "pdf", "svg")
_MOST_PANELS = 48


def check_destinations(args: Namespace) -> None:
    """Refuse an unusable ``--output`` or ``--plot`` before a long search, not after it."""
    check_outputs(args)
    if getattr(args, "report", None):
        require("matplotlib", "plot")
    if getattr(args, "plot", None):
        known = require(
            "matplotlib.backend_bases", "plot"
        ).FigureCanvasBase.get_supported_filetypes()
        if Path(args.plot).suffix[1:].lower() not in known:
            raise refusal("option.image_type", file=args.plot)
        if Path(args.plot).suffix[1:].lower() not in _BUILT_IN_IMAGES:
            trial = require("matplotlib.figure", "plot").Figure((1, 1))
            trial.text(0, 0, "a")
            _render(trial, io.BytesIO(), args.plot)


def _render(figure: Any, file: IO[bytes], name: str) -> None:
    """Draw a figure in the format of ``name``. A missing TeX or codec raises any kind of error."""
    try:
        figure.savefig(file, format=Path(name).suffix[1:].lower(), dpi=110)
    except MemoryError:
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0].partition("; ")[0][:200]
        raise refusal("runtime.cannot_draw", file=name, reason=reason) from None


def save_figure(figure: Any, name: str) -> None:
    with atomically(name) as file:
        _render(figure, file, name)


def save_panels(
    results: Sequence[tuple[str, Result]], labels: tuple[str | None, str | None], name: str
) -> None:
    """A picture with a titled panel for each result, and one legend. ``labels`` are of the axes."""
    shown = results[:_MOST_PANELS]
    across = min(4, 1 + (len(shown) - 1) // 4)
    down = -(-len(shown) // across)
    size = (max(9, 4.5 * across), 0.6 + 2.2 * down)
    figure = require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    entries: dict[str, Any] = {}
    for i, (title, result) in enumerate(shown):
        ax = result.plot(figure.add_subplot(down, across, i + 1))
        ax.set_title(f"{plots.label(title)}: {ax.get_title()}", fontsize="medium")
        if legend := ax.get_legend():
            entries |= zip(*ax.get_legend_handles_labels()[::-1], strict=True)
            legend.remove()
        ax.tick_params(labelsize="x-small")
    if entries:
        figure.legend(entries.values(), entries, loc="outside upper right", ncols=len(entries))
    for put, text in zip((figure.supxlabel, figure.supylabel), labels, strict=True):
        put(plots.label(text or ""))
    if len(shown) < len(results):
        figure.suptitle(f"the first {len(shown)} of {len(results)}", x=0.01, ha="left")
    save_figure(figure, name)


def fit_columns(result: Result) -> list[tuple[str, Any]]:
    """The last two columns of ``--output``."""
    return [("fitted", np.ravel(result.fitted)), ("residual", np.ravel(result.residuals))]


def report(
    result: Result,
    args: Namespace,
    rows: Iterable[list[tuple[str, Any]]] = (),
    labels: tuple[str | None, str | None] = (None, None),
) -> None:
    """Print a result, with the doubts about its file, and write ``--output`` and ``--plot``.

    ``rows`` is what ``--output`` holds, part by part, and ``labels`` are for the axes of the plot.
    """
    publish(args.messages.annotated(result), args, rows, labels)


def publish(
    result: Any,
    args: Namespace,
    rows: Iterable[list[tuple[str, Any]]],
    labels: tuple[str | None, str | None] = (None, None),
    printer: Callable[[], None] | None = None,
) -> None:
    """Print and write a result whose notices are already in the command's terms.

    ``printer`` prints something else in place of the result.
    """
    if getattr(args, "output", None):
        write_rows(args.output, rows)
    if args.plot:
        figure = require("matplotlib.figure", "plot").Figure(**plots.FIGURE)
        ax = result.plot(plots.panels(figure))
        for put, text in zip((ax.set_xlabel, ax.set_ylabel), labels, strict=True):
            if text:
                put(plots.label(text))
        save_figure(figure, args.plot)
    inclusion = getattr(args, "inclusion", False)
    if printer:
        printer()
    elif args.json:
        more = {"intervals": result.intervals(), "inclusion": result.inclusion} if inclusion else {}
        print(json.dumps(result.to_dict() | plain(more), allow_nan=False))
    else:
        print(result.summary(inclusion, args.levels) if "levels" in args else result.summary())
