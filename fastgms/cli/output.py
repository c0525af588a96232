"""What the command prints and writes."""

import io
import json
import os
import secrets
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np

from fastgms.errors import InputError
from fastgms.report import plots
from fastgms.report.text import printable
from fastgms.result import Result
from fastgms.runtime.extras import require
from fastgms.variables.by_size import BestSubsets

Kind = TypeVar("Kind", bound=Result)
_BUILT_IN_IMAGES = ("png", "pdf", "svg")
_MOST_PANELS = 48


def say(message: str, *items: str) -> None:
    lines = [f"fastgms: {message}", *(f"  - {item}" for item in items)]
    print("\n".join(map(printable, lines)), file=sys.stderr)


def check_destinations(args: Namespace) -> None:
    """Fail before a long search, not after it."""
    taken = [Path(args.file).resolve()] if getattr(args, "file", "-") != "-" else []
    for flag in ("output", "plot"):
        if (name := getattr(args, flag, None)) is None:
            continue
        path = Path(name).resolve()
        if path in taken:
            raise InputError(f"--{flag} {name} would overwrite the input or the other output")
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"--{flag} {name} must name a file in a folder that exists")
        taken.append(path)
    if getattr(args, "plot", None):
        known = require(
            "matplotlib.backend_bases", "plot"
        ).FigureCanvasBase.get_supported_filetypes()
        if Path(args.plot).suffix[1:].lower() not in known:
            raise InputError(
                f"--plot {args.plot} must end in .png, .pdf, .svg or another image type"
            )
        if Path(args.plot).suffix[1:].lower() not in _BUILT_IN_IMAGES:
            trial = require("matplotlib.figure", "plot").Figure((1, 1))
            trial.text(0, 0, "a")
            _render(trial, io.BytesIO(), args.plot)


def _render(figure: Any, file: IO[bytes], name: str) -> None:
    """Some formats and settings need TeX or a codec, whose absence raises many kinds of error."""
    try:
        figure.savefig(file, format=Path(name).suffix[1:].lower(), dpi=110)
    except MemoryError:
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0].partition("; ")[0][:200]
        raise InputError(
            f"--plot {name} cannot be drawn on this machine ({reason}); .png, .pdf and .svg need "
            "no other program, unless matplotlib is set to use TeX"
        ) from None


@contextmanager
def atomically(name: str) -> Iterator[IO[bytes]]:
    """The file appears whole or not at all. A pipe or a device is written to as it is."""
    path = Path(name)
    try:
        if path.exists() and not path.is_file():
            with path.open("wb") as stream:
                yield stream
            return
        path = path.resolve()
        draft = path.with_name(f".fastgms-{secrets.token_hex(6)}.tmp")
        try:
            with draft.open("xb") as file:
                if path.exists():
                    draft.chmod(path.stat().st_mode)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror or error}") from None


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


def inert(name: str) -> str:
    """A column name that no spreadsheet takes for a formula."""
    name = printable(name)
    return "'" + name if name.lstrip()[:1] in set("=+-@") else name


def write_rows(name: str, parts: Iterable[list[tuple[str, Any]]]) -> None:
    """Named columns, part by part, as CSV."""
    import polars as pl

    with atomically(name) as file:
        for i, part in enumerate(parts):
            columns: dict[str, Any] = {}
            for label, values in reversed(part):  # a clash renames the caller's column, not ours
                label = inert(label)
                while label in columns:
                    label += "_"
                columns[label] = values
            frame = pl.DataFrame(dict(reversed(columns.items())), nan_to_null=True)
            # Quoting the header guards it where the spreadsheet's separator is not the comma.
            if i == 0:
                frame.clear().write_csv(file, quote_style="always")
            frame.write_csv(file, include_header=False, datetime_format="%Y-%m-%dT%H:%M:%S%.f")


def fit_columns(result: Result) -> list[tuple[str, Any]]:
    return [("fitted", np.ravel(result.fitted)), ("residual", np.ravel(result.residuals))]


def with_remarks(result: Kind, args: Namespace) -> Kind:
    """With the doubts about the file, and its notes in the command's words."""
    known = {one.text: one for one in result.notices}  # TRANSITION
    own = [known.get(text, text) for text in result.notes]
    return replace(result, notices=(), notes=(*args.wording.doubts, *args.wording.remarks(own)))


def printed(result: Result | BestSubsets) -> str:
    return result.summary().replace("in to_dict() or --json", "in --json")


def report(
    result: Result,
    args: Namespace,
    rows: Iterable[list[tuple[str, Any]]] = (),
    labels: tuple[str | None, str | None] = (None, None),
) -> None:
    """``rows`` is what ``--output`` writes, and ``labels`` are for the axes of ``--plot``."""
    publish(with_remarks(result, args), args, rows, labels)


def publish(
    result: Result | BestSubsets,
    args: Namespace,
    rows: Iterable[list[tuple[str, Any]]],
    labels: tuple[str | None, str | None] = (None, None),
) -> None:
    """`report`, of a result whose notes are in the command's words."""
    if getattr(args, "output", None):
        write_rows(args.output, rows)
    if args.plot:
        figure = require("matplotlib.figure", "plot").Figure(**plots.FIGURE)
        ax = result.plot(plots.panels(figure))
        ax.set(
            **{
                key: plots.label(text)
                for key, text in zip(("xlabel", "ylabel"), labels, strict=True)
                if text
            }
        )
        save_figure(figure, args.plot)
    if args.json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        print(printed(result))
