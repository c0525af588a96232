"""Summaries as HTML, for notebooks and for pages. All text is escaped here."""

import itertools
from collections.abc import Iterable
from html import escape

from fastgms.report.text import TableLine, printable

_SIDES = {"<": "left", ">": "right"}


def tag(name: str, text: str, style: str = "") -> str:
    # A notebook would take text between dollar signs for mathematics.
    attributes = ' class="tex2jax_ignore mathjax_ignore"' * ("$" in text)
    attributes += f' style="{style}"' * bool(style)
    return f"<{name}{attributes}>{escape(printable(text))}</{name}>"


def as_html(lines: Iterable[str]) -> str:
    """The lines of a summary, with those of `text_table` as tables."""
    parts = []
    for is_table, run in itertools.groupby(lines, lambda line: isinstance(line, TableLine)):
        if not is_table:
            parts += [tag("p", line, "margin:.3em 0") for line in run if line]
            continue
        parts.append("<table>")
        for place, line in enumerate(run):
            assert isinstance(line, TableLine)
            name = "td" if place else "th"
            cells = (tag(name, cell, f"text-align:{_SIDES[side]}") for cell, side in line.cells)
            parts.append(f"<tr>{''.join(cells)}</tr>")
        parts.append("</table>")
    return "\n".join(parts)
