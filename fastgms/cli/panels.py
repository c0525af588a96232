"""Several series in one table, which must not be fitted as one without a word."""

import contextlib
import itertools

import polars as pl

from fastgms.errors import InputError
from fastgms.files.loading import joined
from fastgms.files.table import FileTable
from fastgms.notices import notice

_MOST_CANDIDATES = 12  # the leading columns, among which those that name the series are looked for
_MOST_KEYS = 3
_MOST_BLOCKS = 8


def _separating(known: list[pl.Series], candidates: list[pl.Series]) -> tuple[pl.Series, ...]:
    """The fewest candidates within whose groups no row of ``known`` repeats, if there are such."""
    rows = len(known[0])
    candidates = [column for column in candidates if 1 < column.n_unique() <= rows // 3]
    for size in range(1, _MOST_KEYS + 1):
        for key in itertools.combinations(candidates, size):
            is_coarse = pl.DataFrame(key).n_unique() <= rows // 3
            if is_coarse and pl.DataFrame([*known, *key]).n_unique() == rows:
                return key
    return ()


def warn_if_pooled(
    table: FileTable, frame: pl.DataFrame, x: str, by: list[str], can_group: bool
) -> None:
    """If x repeats within a group of ``by``, warn of the columns that tell such rows apart.

    ``frame`` has the columns that were read. ``can_group`` says that the command has ``--by``.
    """
    known = [frame[name] for name in (x, *by)]
    if pl.DataFrame(known).n_unique() == frame.height:
        return
    others = [name for name in table.names if name not in frame.columns][:_MOST_CANDIDATES]
    with contextlib.suppress(InputError):  # a column that is not used must not stop the run
        blocks = table.blocks(dict.fromkeys(others, "axis")) if others else iter(())
        labels = joined(itertools.islice(blocks, _MOST_BLOCKS)).frame
        known = [column.head(labels.height) for column in known]
        if pl.DataFrame(known).n_unique() < labels.height and (
            key := _separating(known, list(labels))
        ):
            names = [column.name for column in key]
            grouping = ",".join(by + names) if can_group else None
            count = pl.DataFrame(key).n_unique()
            table.options.tell(notice("file.pooled", x=x, columns=names, count=count, by=grouping))
