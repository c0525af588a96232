"""The levels of a regression's text columns, gathered while the file is read.

A table that is reduced block by block needs all of them before its first block. The rules that
judge them are those of `fastgms.tables`; only the spellings of dates are the reader's.
"""

import math
from collections import defaultdict

import polars as pl

from fastgms.cli.messages import Messages
from fastgms.errors import warn
from fastgms.files.audit import Audit
from fastgms.files.dates import are_dates
from fastgms.files.table import FileTable
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Ints
from fastgms.tables.encoding import MAX_LEVELS, is_identifier
from fastgms.tables.levels import level_doubts


class LevelAudit(Audit):
    """An `Audit` that also keeps ``levels``, for each text column but ``by``, which is no term."""

    def __init__(
        self,
        table: FileTable,
        kinds: dict[str, str],
        missing: str,
        weights: str | None,
        by: str | None,
    ) -> None:
        super().__init__(table, kinds, missing, weights=weights)
        self.by = by
        self.levels: dict[str, set[str]] = defaultdict(set)  # cut short past MAX_LEVELS

    def inspect(self, column: pl.Series, places: Ints) -> pl.Series:
        name = column.name
        is_term = column.dtype == pl.String and self.kinds[name] != "axis" and name != self.by
        if is_term and len(self.levels[name]) <= MAX_LEVELS:
            self.levels[name].update(column.drop_nulls().unique().head(MAX_LEVELS + 1))
        return super().inspect(column, places)

    def _holds_dates(self, name: str) -> bool:
        return are_dates(pl.Series(sorted(self.levels[name]), dtype=pl.String))

    def column_problems(self) -> dict[str, Notice]:
        """The reader's problems, and text columns with too many levels to be categories."""
        found = super().column_problems()
        # Rows that are to be dropped may take levels with them; the library looks again.
        is_final = self.table.problems or not self.n_missing or self.missing == "raise"
        for name, levels in self.levels.items():
            if name in found or not is_identifier(
                len(levels), self.n_rows if is_final else math.inf
            ):
                continue
            if self._holds_dates(name):
                found[name] = notice("file.date_column", column=name)
            else:
                size = {"count": min(len(levels), MAX_LEVELS), "or_more": len(levels) > MAX_LEVELS}
                found[name] = notice("file.identifier_column", column=name, **size)
        return found

    def finish(self) -> None:
        """If the library will not be reached, first give its doubts about the levels."""
        for name, levels in self.levels.items() if self.problems() else ():
            if not is_identifier(len(levels), self.n_rows) and self.kinds[name] == "either":
                kept = sorted(levels.difference(self.table.options.not_na))
                warn(level_doubts(name, kept, self.n_rows, False))
        super().finish()

    def review(self, messages: Messages) -> None:
        """Warn of dates in any spelling, and settle the doubts that a flag has answered."""
        for name, levels in self.levels.items():
            messages.settle("data.dates_as_levels", column=name)
            kept = tuple(sorted(levels.intersection(self.table.options.not_na)))
            messages.settle("data.missing_as_level", column=name, words=kept)
            if self.kinds[name] == "text":
                messages.settle("data.numbers_as_levels", column=name)
            elif self._holds_dates(name):
                messages.tell(notice("data.dates_as_levels", column=name, count=len(levels)))
