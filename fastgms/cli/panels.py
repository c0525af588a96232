"""Rows that share a value of x: they have times of day, are several series, or are repeats."""

import contextlib
import itertools
from dataclasses import dataclass

import polars as pl

from fastgms.errors import InputError, refusal
from fastgms.files.axes import Coordinate, read_axis
from fastgms.files.cells import missing_to_null, mostly_numbers, spread
from fastgms.files.dates import are_dates
from fastgms.files.held import spelled
from fastgms.files.layouts import KEY_NAME
from fastgms.files.loading import joined, load
from fastgms.files.table import FileTable
from fastgms.notices import notice

_MOST_CANDIDATES = 12  # the leading columns, among which those that name the series are looked for
_MOST_KEYS = 3
_MOST_BLOCKS = 8
_CLOCK = r"(?i)^\d\d?(:\d\d(:\d\d([.,]\d+)?)?|\.\d\d\.\d\d) ?([ap]m)? ?(z|utc|gmt|[-+][\d:]+)?$"
_NAMES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun"
_PART_OF_A_PERIOD = (
    rf"(?i)^(({_NAMES})(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember|[a-z]*day)?\.?"
    r"|(q|qtr|quarter|m|month|h|s|w|week|day) ?\d+|spring|summer|autumn|fall|winter|[ap]m)$"
)


def _first_rows(table: FileTable, names: list[str], blocks: int) -> list[pl.Series]:
    """Some columns as text or in their own types. One that cannot be read is left out."""
    problems, columns = dict(table.problems), []
    with contextlib.suppress(InputError):  # a column that is not used must not stop the run
        found = table.blocks(dict.fromkeys(names, "axis")) if names else iter(())
        columns = list(joined(itertools.islice(found, blocks)).frame)
    table.problems = problems
    return [column for column in columns if column.count()]


def _is_clock(column: pl.Series) -> bool:
    """Whether a column holds times of day."""
    if column.dtype != pl.String:
        return column.dtype in (pl.Time, pl.Duration)
    return 2 * (seen := spread(column)).str.contains(_CLOCK).sum() > len(seen)


def _is_label(column: pl.Series) -> bool:
    """Whether a column surely names things. Numbers and the like may as well refine x."""
    if KEY_NAME.search(column.name) or column.dtype != pl.String:
        return bool(KEY_NAME.search(column.name))
    cells = missing_to_null(column.unique(maintain_order=True), ())
    is_time = are_dates(cells) or cells.str.contains(_PART_OF_A_PERIOD).all() or _is_clock(cells)
    return not (mostly_numbers(cells) or is_time)


def _count(columns: list[pl.Series]) -> int:
    return pl.DataFrame(columns).n_unique()


def clock_among(table: FileTable, axes: list[str]) -> str:
    """The column of times of day, where several are given for one axis."""
    clocks = list(filter(_is_clock, _first_rows(table, axes, 1)))
    if len(axes) != 2 or len(clocks) != 1:
        raise refusal("file.two_axes", columns=axes)
    return clocks[0].name


@dataclass
class Rows:
    """The ``frame`` of the columns that were read, with its axis ``x`` and its groups ``by``."""

    table: FileTable
    frame: pl.DataFrame
    x: Coordinate
    by: list[str]

    def _unused(self) -> tuple[list[pl.Series], list[pl.Series]]:
        """If x repeats within a group: the first rows of both, and of the columns not yet read."""
        known = [self.x.values, *(self.frame[name] for name in self.by)]
        if _count(known) == self.frame.height:
            return known, []
        names = [name for name in self.table.names if name not in self.frame.columns]
        others = _first_rows(self.table, names[:_MOST_CANDIDATES], _MOST_BLOCKS)
        return [column.head(len(others[0])) for column in known] if others else known, others

    def add_clock(self, clock: str | None) -> None:
        """Add to the dates of x the times in column ``clock``, or in the one that they need."""
        dates = self.x.values
        if clock is None and dates.dtype == pl.Date:
            known, others = self._unused()
            found = [c for c in others if _is_clock(c) and _count([*known, c]) > _count(known)]
            is_plain = len(found) == 1 and "time" in found[0].name.lower()
            clock = found[0].name if is_plain and found[0].dtype != pl.Duration else None
        if clock is None:
            return
        if dates.dtype not in (pl.Date, pl.Datetime) or (dates.dt.date() != dates).any():
            raise refusal("file.two_axes", columns=[dates.name, clock])
        frame, places = joined(self.table.blocks({clock: "axis"}))
        times = frame[clock]
        if times.dtype == pl.Duration:
            times = pl.Series([None if t is None else spelled(t) for t in times], dtype=pl.String)
        times = times.cast(pl.String).str.replace(r"^(\d\d?)\.(\d\d)\.", "${1}:${2}:")
        # An empty time must not pass for midnight.
        text = dates.dt.date().cast(pl.String) + " " + times.fill_null("").replace("", "?")
        self.x = read_axis(self.table, text, places, "date")
        self.frame = self.frame.with_columns(self.x.values, frame[clock])
        self.table.tell(notice("file.axis_joined", date=dates.name, time=clock))

    def set_apart(self, can_group: bool) -> None:
        """Add to ``by`` the columns that plainly name several series. A doubtful key is an error.

        ``can_group`` says that the command has ``--by``.
        """
        known, others = self._unused()
        if not others:
            return
        rows, distinct = len(known[0]), _count(known)
        repeated = pl.DataFrame(known).is_duplicated()
        others = [c for c in others if 1 < c.n_unique() <= rows // 3 and _overlaps(c, repeated)]
        labels = list(filter(_is_label, others))
        key = _separating(known, labels)
        is_plain = bool(key) and can_group
        # A panel may have repeats of its own, so a label need only tell many rows apart.
        partly = [label for label in labels if 2 * _count([*known, label]) >= 3 * distinct]
        if not (key := key or _separating(known, others) or partly[:1]):
            return
        names = [column.name for column in key]
        if not is_plain:
            by = ",".join(self.by + names) if can_group else None
            raise refusal(
                "file.pooled", x=self.x.values.name, columns=names, count=_count(key), by=by
            )
        self.frame = self.frame.hstack(load(self.table, dict.fromkeys(names, "text"))[0].frame)
        self.by = self.by + names
        self.table.tell(notice("file.series_apart", columns=self.by))


def _overlaps(column: pl.Series, repeated: pl.Series) -> bool:
    """Whether some value has several rows, most of them ``repeated``, as a series in a panel has.

    Without this, almost any column would tell a few stray repeats apart.
    """
    groups = pl.DataFrame({"key": column, "repeated": repeated}).group_by("key")
    counts = groups.agg(pl.col("repeated").sum(), pl.len())
    return ((counts["repeated"] >= 3) & (2 * counts["repeated"] > counts["len"])).any()


def _separating(known: list[pl.Series], candidates: list[pl.Series]) -> list[pl.Series]:
    """The fewest candidates within whose groups no row of ``known`` repeats, if there are such."""
    rows = len(known[0])
    for size in range(1, _MOST_KEYS + 1):
        for key in map(list, itertools.combinations(candidates, size)):
            if _count(key) <= rows // 3 and _count(known + key) == rows:
                return key
    return []
