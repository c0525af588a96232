"""``--report``: one self-contained page about a selection, for a reader who is no statistician."""

import base64
import io
import math
from typing import Any

from fastgms.errors import UnavailableError
from fastgms.files.writing import atomically
from fastgms.report import plots
from fastgms.report.pages import as_html, tag
from fastgms.report.text import shorten, text_table
from fastgms.runtime.extras import require

_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<style>body { font: 16px/1.5 sans-serif; max-width: 56em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
th, td { padding: .2em .8em; border-bottom: 1px solid #ddd; overflow-wrap: anywhere }
img { max-width: 100% } h2 { margin-top: 1.6em }</style>"""
_SHARES = """A variable's share is the part of the variation that it accounts for. Where variables
overlap, they split the credit, so the shares add up to the whole. A variable that costs little when
dropped has stand-ins among the others. None of this shows that one thing causes another."""
_HOLDOUT = """The selection was made again without each fifth of the rows, and tried on that fifth.
The typical error is in the response's units. These rows were taken at random, so other periods or
places may be predicted less well."""
_NO_HOLDOUT = "These rows could not be split and held out, so there is no such test."
_NO_DOUBTS = "Nothing was found to warn of. The checks cannot find every fault."


def shares_text(shares: Any) -> list[str]:
    """A table of importance, in percent."""
    rows = [[name, *(f"{value:.2%}" for value in own)] for name, *own in shares.rows()]
    header = ["variable", "share", "error", "lost if dropped", "alone"]
    kept = [0, 1, *[2] * bool(shares["share_error"].sum()), 3, 4]
    header, *rows = ([row[j] for j in kept] for row in (header, *rows))
    return text_table(header, rows, "<" + ">" * len(kept[1:]), len(rows))


def _picture(result: Any, kind: str, about: str) -> str:
    figure, file = require("matplotlib.figure", "plot").Figure(**plots.FIGURE), io.BytesIO()
    result.plot(plots.panels(figure), kind=kind)
    figure.savefig(file, format="png", dpi=110)
    image = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{about}" src="data:image/png;base64,{image}">'


def _holdout(by_size: Any) -> list[str]:
    table, enough = by_size.table(), by_size.smallest_within(0.01).variables
    columns = table["size"], table["holdout_rmse"], table["variables"]
    rows = [
        [str(size), f"{error:.4g}", shorten(own)] for size, error, own in zip(*columns, strict=True)
    ]
    verdict = f"The fewest variables within 1% of the least error: {', '.join(enough) or 'none'}."
    return [
        _HOLDOUT,
        verdict,
        *text_table(["variables", "typical error", "which"], rows, ">><", len(rows)),
    ]


def write_report(name: str, response: str, result: Any, by_size: Any) -> None:
    """``by_size`` has the best model of each size with its holdout error, or is None."""
    proof = "No other choice scores better." if result.exact else "A better choice may exist."
    fit = "" if math.isnan(result.r2) else f" They explain {result.r2:.1%} of its variation."
    kept = f"{len(result.variables)} variables were selected, from {result.n_samples:,} rows."
    parts = [_HEAD, *(tag(kind, f"What explains {response}") for kind in ("title", "h1"))]
    parts += [
        tag("p", f"{kept}{fit} {proof}"),
        _picture(result, "fit", "The fit, and the score of each size"),
    ]
    sections = {}
    try:
        sections["How much each variable matters"] = [_SHARES, *shares_text(result.importance())]
    except UnavailableError as error:
        sections["How much each variable matters"] = [f"This is left out: {error}."]
    sections["How well it predicts new rows"] = (
        [_NO_HOLDOUT] if by_size is None else _holdout(by_size)
    )
    doubts = [f"Warning: {one.text}." for one in result.notices if one.level == "warning"]
    sections["Checks"] = doubts or [_NO_DOUBTS]
    sections["The model in figures"] = result.summary().lines
    for title, lines in sections.items():
        parts += [tag("h2", title), as_html(" ".join(s.split()) if "\n" in s else s for s in lines)]
        if title == "Checks" and hasattr(result, "fitted"):
            parts.append(_picture(result, "residuals", "The errors, which should show no pattern"))
    with atomically(name) as file:
        file.write("\n".join([*parts, "</html>\n"]).encode())
