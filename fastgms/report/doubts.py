"""Doubts about a result, raised as warnings."""

import sys
import warnings
from collections.abc import Iterable, Sequence

from fastgms.errors import SelectionWarning
from fastgms.report.text import shorten


def warn(doubts: Iterable[str]) -> None:
    """Warn at the line that called into the package."""
    for doubt in doubts:
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "fastgms":
            frame, level = frame.f_back, level + 1
        warnings.warn(doubt, SelectionWarning, stacklevel=level)


def summarise_doubts(doubts: Sequence[Sequence[str]]) -> list[str]:
    """One warning for a batch of series."""
    affected = [index for index, found in enumerate(doubts) if found]
    if not affected:
        return []
    return [
        f"{len(affected)} of {len(doubts)} series have doubts in their notes "
        f"(series {shorten(affected)}); the first: {doubts[affected[0]][0]}"
    ]
