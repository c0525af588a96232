"""The values that a model cannot use, counted while a table is read and reported by line.

The selectors refuse such values too, but they see one block of a large table at a time, and are
never reached if a cell cannot be read. Counting here lets one run report every problem of a file.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import polars as pl

from fastgms.errors import InputError, problem_of, raise_all
from fastgms.files.axes import axis_missing_to_null
from fastgms.files.table import Block, FileTable
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Ints


class Audit:
    """One pass over the columns in ``kinds``, which finds missing, infinite and negative values.

    ``missing`` is the selector's option, or None if it cannot drop rows. The columns in
    ``complete`` may have no missing value in any case. With ``labels``, an axis may be text.
    ``weights`` names a column that must be complete and not negative.
    """

    def __init__(
        self,
        table: FileTable,
        kinds: dict[str, str],
        missing: str | None,
        complete: tuple[str, ...] = (),
        labels: bool = False,
        weights: str | None = None,
    ) -> None:
        self.table, self.kinds, self.missing = table, kinds, missing
        self.complete, self.labels, self.weights = (*complete, weights), labels, weights
        self.n_rows = 0
        self.n_missing: Counter[str] = Counter()
        self._first_missing: dict[str, int] = {}
        self._texts: set[str] = set()

    def _must_be_complete(self, name: str) -> bool:
        return self.missing in (None, "raise") or name in self.complete

    def inspect(self, column: pl.Series, places: Ints) -> pl.Series:
        """Count what is wrong with one column of a block, and return it with nulls for NaNs."""
        name, table = column.name, self.table
        if self.kinds[name] == "axis":
            column = axis_missing_to_null(table, column, self.labels)
        elif column.dtype == pl.String:
            self._texts.add(name)
        if column.dtype.is_float() and not math.isfinite(column.sum()):  # a sum is the quick test
            if (infinite := column.is_infinite()).any():
                cell = table.cell(column, infinite, places)
                table.problems[name] = notice("file.infinite_value", **cell)
            column = column.fill_nan(None)
        if name == self.weights and (negative := column < 0).any():
            cell = table.cell(column, negative, places)
            table.problems[name] = notice("file.negative_weight", **cell)
        if column.has_nulls():
            self.n_missing[name] += column.null_count()
            self._first_missing.setdefault(name, places[column.is_null().arg_true()[0]])
        return column

    def every_block(self) -> Iterator[Block]:
        """All blocks, sound or not. A line that ends the reading is raised with all so far."""
        try:
            for frame, places in self.table.blocks(self.kinds):
                self.n_rows += frame.height
                columns = [
                    column if column.name in self.table.problems else self.inspect(column, places)
                    for column in frame.iter_columns()
                ]
                yield Block(pl.DataFrame(columns), places)
        except InputError as error:
            raise_all([*self.problems(), problem_of(error)])

    def blocks(self) -> Iterator[Block]:
        """The blocks before the first problem. The rest are only read, and then all are raised."""
        for block in self.every_block():
            if not self.table.problems and all(map(self.is_sound, self.n_missing)):
                yield block
        self.finish()

    def is_sound(self, name: str) -> bool:
        """Whether a column has had no problem so far."""
        is_incomplete = self.n_missing[name] and self._must_be_complete(name)
        return name not in self.table.problems and not is_incomplete

    def finish(self) -> None:
        """Raise every problem that was found, or else say which words were taken for missing."""
        raise_all(self.problems())
        self.table.tell_missing_words()

    def column_problems(self) -> dict[str, Notice]:
        """The problem of each column that has one, missing values aside."""
        problems = self.table.problems
        return {name: problems[name] for name in self.kinds if name in problems}

    def problems(self) -> list[Notice]:
        """All so far. Columns with missing values share a notice if they share its remedy."""
        found, alike = self.column_problems(), defaultdict(list)
        for name in self.kinds:
            if name not in found and not self.is_sound(name):
                alike[self._advice(name, 1)].append(name)
        return [*found.values(), *map(self._missing_values, alike.values())]

    def _advice(self, name: str, count: int) -> Notice:
        """What to do about the missing values of ``count`` columns that are like this one."""
        if self.n_missing[name] == self.n_rows and not self.table.missing_words.get(name):
            remedies = {"empty": True, "optional": self.kinds[name] in ("either", "text")}
        elif self.missing is None or name in self.complete:
            remedies = {}
        else:
            remedies = {"can_drop": True, "can_level": name in self._texts}
        return notice("part.missing_advice", count=count, **remedies)

    def _missing_values(self, names: list[str]) -> Notice:
        """The notice for columns whose missing values have one remedy, the emptiest first."""
        table, counts = self.table, self.n_missing
        words = sorted({word for name in names for word in table.missing_words.get(name, ())})
        shared = {
            "advice": self._advice(names[0], len(names)),
            "words": notice("file.words_taken_for_missing", words=words) if words else None,
        }
        firsts = [
            {"column": name, "count": counts[name], **table.at(self._first_missing[name])}
            for name in sorted(names, key=lambda name: -counts[name])
        ]
        if len(names) == 1:
            more = counts[names[0]] - 1 or None
            return notice("file.missing_value", more=more, **firsts[0], **shared)
        columns = [notice("part.missing_in_column", **first) for first in firsts]
        text = self._texts.issuperset(names)
        return notice("file.missing_values", count=len(names), text=text, columns=columns, **shared)
