"""All that is wrong with a table's columns, gathered in one pass and told by line."""

import math
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator

import polars as pl

from fastgms.cli.files.axes import without_axis_gaps
from fastgms.cli.files.dates import are_dates
from fastgms.cli.files.table import Block, FileTable
from fastgms.errors import InputError, warn
from fastgms.inputs.cells import listed
from fastgms.numerics.arrays import Ints
from fastgms.variables.data.encoding import MAX_LEVELS, is_identifier
from fastgms.variables.data.levels import level_doubts

_MOST_LISTED = 100


class Problems(InputError):
    """Several problems, each for a line of its own."""

    def __init__(self, found: list[str]) -> None:
        more = [f"and {len(found) - _MOST_LISTED:,} more"] * (len(found) > _MOST_LISTED)
        self.lines = [f"the table has {len(found)} problems:", *found[:_MOST_LISTED], *more]
        super().__init__("\n".join(self.lines))


def date_mend(name: str) -> str:
    word = shlex.quote(name)
    return f"--days {word} uses it as a number of days, and --exclude {word} leaves it out"


class Audit:
    """``missing`` is None for a command that cannot drop rows.

    ``complete`` are the columns that can have no gaps in any case. With ``labels``, an axis may
    be text, and a text column have any number of values.
    ``weights`` names a column that must be complete and not negative, and ``key`` a text column
    that may have any number of values in any case.
    """

    def __init__(
        self,
        table: FileTable,
        kinds: dict[str, str],
        missing: str | None,
        complete: tuple[str, ...] = (),
        labels: bool = False,
        weights: str | None = None,
        key: str | None = None,
    ) -> None:
        self.table, self.kinds, self.missing, self.key = table, kinds, missing, key
        self.complete, self.labels, self.weights = (*complete, weights), labels, weights
        self.n_rows = 0
        self.levels: dict[str, set[str]] = defaultdict(set)  # cut short past MAX_LEVELS
        self._n_gaps: Counter[str] = Counter()
        self._first_gap: dict[str, int] = {}

    def _bars_gaps(self, name: str) -> bool:
        return self.missing in (None, "raise") or name in self.complete

    def _is_key(self, name: str) -> bool:
        return name == self.key or (self.labels and self.kinds[name] == "text")

    def _see(self, column: pl.Series, places: Ints) -> pl.Series:
        name, table = column.name, self.table
        if self.kinds[name] == "axis":
            column = without_axis_gaps(table, column, self.labels)
        elif (
            column.dtype == pl.String
            and not self._is_key(name)
            and len(self.levels[name]) <= MAX_LEVELS
        ):
            self.levels[name].update(column.drop_nulls().unique().head(MAX_LEVELS + 1))
        if column.dtype.is_float() and not math.isfinite(column.sum()):
            if (infinite := column.is_infinite()).any():
                place = f"{table.place} {places[infinite.arg_true()[0]]}"
                table.problems[name] = f"{place}: column {name!r} has an infinite value"
            column = column.fill_nan(None)
        if name == self.weights and (negative := column < 0).any():
            table.problems[name] = f"{table.cell(column, negative, places)} is a negative weight"
        if column.has_nulls():
            self._n_gaps[name] += column.null_count()
            self._first_gap.setdefault(name, places[column.is_null().arg_true()[0]])
        return column

    def every_block(self) -> Iterator[Block]:
        """Whatever their problems. A line that ends the reading is reported with those so far."""
        try:
            for frame, places in self.table.blocks(self.kinds):
                self.n_rows += frame.height
                columns = [
                    column if column.name in self.table.problems else self._see(column, places)
                    for column in frame.iter_columns()
                ]
                yield Block(pl.DataFrame(columns), places)
        except InputError as error:
            self._raise([*self._found(), str(error)])

    def blocks(self) -> Iterator[Block]:
        """Those before the first problem. The rest are only read, and then all are raised."""
        for block in self.every_block():
            if not self.table.problems and not any(map(self._bars_gaps, self._n_gaps)):
                yield block
        self.finish()

    def is_sound(self, name: str) -> bool:
        return name not in self.table.problems and not (
            self._n_gaps[name] and self._bars_gaps(name)
        )

    def finish(self) -> None:
        found, options = self._found(), self.table.options
        for name, levels in self.levels.items() if found else ():
            # The library, which would say this, is not reached.
            if not is_identifier(len(levels), self.n_rows) and self.kinds[name] == "either":
                kept = sorted(levels.difference(options.not_na))
                for doubt in level_doubts(name, kept, self.n_rows, gap_level=False):
                    warn([doubt])
        self._raise(found)
        spelled = {name: words for name, words in self.table.gap_words.items() if words}
        if spelled:
            where = f"column{'s' * (len(spelled) > 1)} {listed(list(map(repr, spelled)))}"
            options.tell(f"in {where}, {_kept_by_flag(set().union(*spelled.values()))}")

    @staticmethod
    def _raise(found: list[str]) -> None:
        if found:
            raise Problems(found) if len(found) > 1 else InputError(found[0])

    def _found(self) -> list[str]:
        problems = self.table.problems
        found = {name: problems[name] for name in self.kinds if name in problems}
        for name, levels in self.levels.items():
            # Rows that are to be dropped may take levels with them; the library looks again.
            final = problems or not self._n_gaps or self.missing == "raise"
            if name not in found and is_identifier(len(levels), self.n_rows if final else math.inf):
                found[name] = _too_many_levels(name, levels)
        by_mend = defaultdict(list)
        for name in self.kinds:
            if name not in found and (mend := self._gap_mend(name)):
                by_mend[mend].append(name)
        return [*found.values(), *(self._gaps(names, mend) for mend, names in by_mend.items())]

    def _gap_mend(self, name: str) -> str | None:
        if not self._n_gaps[name] or not self._bars_gaps(name):
            return None
        if self._n_gaps[name] == self.n_rows and not self.table.gap_words.get(name):
            return "it seems to be empty" + ", and --exclude leaves it out" * (
                self.kinds[name] in ("either", "text")
            )
        if self.missing is None or name in self.complete:
            return "fill it in or remove the row"
        return "--missing drop leaves out such rows" + (
            ", and --missing level makes a level of the gaps" * (name in self.levels)
        )

    def _gaps(self, names: list[str], mend: str) -> str:
        place, counts, first = self.table.place, self._n_gaps, self._first_gap
        if words := set().union(*(self.table.gap_words.get(name, ()) for name in names)):
            mend += f"; {_kept_by_flag(words)}"
        if len(names) == 1:
            more = f", and {counts[names[0]] - 1:,} more" * (counts[names[0]] > 1)
            return (
                f"{place} {first[names[0]]}: column {names[0]!r} has a missing value{more}; {mend}"
            )
        names = sorted(names, key=lambda name: -counts[name])
        columns = ", ".join(
            f"{name!r} ({f'{counts[name]:,}, from ' * (counts[name] > 1)}{place} {first[name]})"
            for name in names[:_MOST_LISTED]
        )
        what = "text columns" if self.levels.keys() >= set(names) else "columns"
        more = ", ..." * (len(names) > _MOST_LISTED)
        mend = mend.replace("it seems", "each seems").replace("fill it in", "fill each in")
        return f"{len(names):,} {what} have missing values: {columns}{more}; {mend}"


def _kept_by_flag(words: set[str]) -> str:
    shown, flag = " or ".join(map(repr, sorted(words))), shlex.join(sorted(words))
    return f"the text {shown} is taken for a gap; --not-na {flag} keeps it as a level"


def _too_many_levels(name: str, levels: set[str]) -> str:
    if are_dates(pl.Series(sorted(levels))):
        return f"column {name!r} holds dates; {date_mend(name)}"
    count = f"over {MAX_LEVELS:,}" if len(levels) > MAX_LEVELS else len(levels)
    return (
        f"column {name!r} holds text with {count} different values, like an identifier; "
        f"--exclude {shlex.quote(name)} leaves it out"
    )
