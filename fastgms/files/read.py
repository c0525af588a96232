"""`read_table`, the public way to read a file."""

import os
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import IO, TYPE_CHECKING, Literal

from fastgms.errors import refusal, warn
from fastgms.files.options import ReadOptions, as_texts
from fastgms.notices import Notice

if TYPE_CHECKING:
    import polars as pl


def read_table(
    path: str | os.PathLike[str] | IO[bytes],
    *,
    columns: str | Sequence[str] | None = None,
    categorical: str | Sequence[str] = (),
    dates: str | Sequence[str] | Literal[False] | None = None,
    days: str | Sequence[str] = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    names: Sequence[str] = (),
    row_labels: bool | None = None,
    skip_rows: int | None = None,
    skip_footer: int = 0,
    na: str | float | Sequence[str | float] = (),
    not_na: str | Sequence[str] = (),
    date_order: str | None = None,
    century: int | None = None,
    sheet: str | None = None,
    transpose: bool = False,
    unpivot: bool | None = None,
    censored: str | None = None,
    flags: bool = False,
    on_notice: Callable[[Notice], object] | None = None,
) -> "pl.DataFrame":
    """Read a table from a file, as it was saved or downloaded.

    The format is told from the content: CSV, TSV or whitespace text, JSON, Parquet, Arrow,
    ``.npy``, xlsx, xls, Stata, SPSS or SAS, also compressed or zipped. What an option leaves open
    is worked out from the file. What could be read in two ways is an error that names the line and
    the option.

    Parameters
    ----------
    path : str, path or binary file
        A folder is read as the parts of one Parquet table. An open file is read from its current
        position, and left open.
    columns : str or list of str, optional
        The columns to read, in this order; by default all. Here and in the next three options, a
        column goes by its name, its name in another case, or its position from ``"1"``.
    categorical : str or list of str, default=()
        Columns to read as text, even if they hold numbers or dates.
    dates : str, list of str or False, optional
        The only columns to read as dates, or False for none. By default they are the columns of
        a text file or workbook that are spelled as dates, or that are named like dates and hold
        codes such as 202001.
    days : str or list of str, default=()
        Columns of dates to turn into the days since their earliest, for use in a regression.
    delimiter : str, optional
        A character, or ``"tab"``, ``"comma"``, ``"semicolon"``, ``"pipe"`` or ``"space"``.
    decimal : {"point", "comma", ".", ","}, optional
        The decimal mark.
    encoding : str, optional
        Such as ``"cp1251"``.
    header : bool, optional
        Whether a line names the columns.
    names : list of str, default=()
        The names of all the columns, in place of those of a header.
    row_labels : bool, optional
        Whether the first column labels the rows, as where R gives it no name. Such a column is
        left out if it only counts them.
    skip_rows : int, optional
        The number of lines above the table.
    skip_footer : int, default=0
        The number of lines below the table.
    na : str, number or list of them, default=()
        More spellings of a missing value. A number such as ``-999`` matches however it is written.
    not_na : str or list of str, default=()
        Spellings, such as ``"NA"``, that are ordinary values in a text column; or labelled codes
        in a Stata or SPSS file that are ordinary numbers.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates like 03/04/2020.
    century : int, optional
        Two-digit years lie in the hundred years from this one, such as 1900.
    sheet : str, optional
        The table to read: a workbook's sheet, by default the first that shows any cells; a member
        of a zip archive; or a key of a JSON document.
    transpose : bool, default=False
        Whether each row of the file is a variable, with its name in the first cell.
    unpivot : bool, optional
        Whether columns that are named by years, dates, months or quarters become rows, with the
        columns ``year`` or ``date``, and ``value``. By default they do, unless another column holds
        measurements or another option names one of them.
    censored : {"limit", "half", "zero", "missing"}, optional
        What stands for a value such as ``<1``: 1, 0.5, 0 or a missing value. A value such as
        ``>100`` is its limit, or missing. By default such a value is an error.
    flags : bool, default=False
        Whether letters after a number, as in ``1.2 s``, are flags to drop. This is only needed if
        each could be a unit too.
    on_notice : callable, optional
        Called once with the `Notice` of each assumption and each doubt, even if the read fails.

    Returns
    -------
    polars.DataFrame
        Numbers, dates, booleans and text, with nulls for missing values. A type that the file
        stores is kept.

    Raises
    ------
    InputError
        If an option is wrong, or the file cannot be read without a guess that may change its
        values. One error reports every column that has a problem.
    MissingExtraError
        For a workbook without the ``excel`` extra, or a Stata, SPSS or SAS file without ``stats``.

    Warns
    -----
    FileWarning
        If an assumption may well be wrong.

    Examples
    --------
    >>> import io
    >>> import fastgms as gms
    >>> file = io.BytesIO(b"Sales\\n\\nday;amount\\n30.01.2020;1.234,5\\n31.01.2020;n/a\\n")
    >>> gms.read_table(file, on_notice=print).rows()
    the separator is the semicolon
    skipping 1 line above line 3 as a title
    the decimal mark is the comma
    dates in column 'day' have the day first
    [(datetime.date(2020, 1, 30), 1234.5), (datetime.date(2020, 1, 31), None)]
    """
    arguments = dict(locals())
    # These import polars, which `import fastgms` must not wait for.
    from fastgms.files.formats import open_table
    from fastgms.files.source import Source
    from fastgms.files.whole import read_frame

    if on_notice is not None and not callable(on_notice):
        raise refusal("option.on_notice", got=repr(on_notice))
    given = {"columns": columns, "categorical": categorical, "days": days}
    given["dates"] = () if dates is False else dates
    listed = {argument: as_texts(argument, value) for argument, value in given.items()}
    if columns is not None and not listed["columns"]:
        raise refusal("option.no_columns")
    told: dict[Notice, None] = {}  # an ordered set
    described = {field.name for field in fields(ReadOptions)} & arguments.keys()
    options = ReadOptions(
        **{name: arguments[name] for name in described},
        missing_allowed=True,
        expected=sum(listed.values(), ()),
        tell=told.setdefault,
    )
    try:
        with Source(path) as source:
            frame = read_frame(open_table(source, options), listed, guess_dates=dates is None)
    finally:
        if on_notice is not None:
            for one in list(told):
                on_notice(one)
    warn(told)
    return frame
