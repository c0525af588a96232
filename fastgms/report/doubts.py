"""Doubts about a result, raised as warnings."""

import warnings
from collections.abc import Iterable, Sequence

from fastgms.errors import SelectionWarning
from fastgms.report.text import shorten


def warn(doubts: Iterable[str]) -> None:
    """Warn on behalf of the public function that calls this."""
    for doubt in doubts:
        warnings.warn(doubt, SelectionWarning, stacklevel=3)


def summarise_doubts(doubts: Sequence[Sequence[str]]) -> list[str]:
    """One warning for a batch of series."""
    affected = [index for index, found in enumerate(doubts) if found]
    if not affected:
        return []
    return [
        f"{len(affected)} of {len(doubts)} series have doubts in their notes "
        f"(series {shorten(affected)}); the first: {doubts[affected[0]][0]}"
    ]
