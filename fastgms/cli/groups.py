"""Several fits in one run, for groups of rows or for targets: their files and their printing."""

import json
from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fastgms.cli.output import save_panels
from fastgms.files.writing import write_rows
from fastgms.numerics.arrays import Floats, Ints
from fastgms.report.text import plain, printable, spell, text_table

_OBSERVED = ("last_before", "first_after")  # columns that hold values of x, which are not rounded
_PLACE_DIGITS = 7  # of a knot: three decimals of a year


class Fit(NamedTuple):
    """The fit of some ``rows`` of the columns ``names``. Its JSON begins with the ``keys``."""

    title: str
    keys: dict[str, Any]
    rows: Ints
    names: list[str]
    result: Any  # None if it could not be fitted


def members_of(labels: pl.Series) -> dict[Any, Ints]:
    """The rows of each label."""
    groups = pl.DataFrame({"key": labels}).with_row_index().group_by("key").agg("index")
    return {key: np.array(rows) for key, rows in groups.iter_rows()}


def gathered(fits: list[Fit], n_rows: int, parts: Callable[[Fit], Any]) -> dict[str, Floats]:
    """For each column, the ``parts`` of its fits at their own rows, and NaN at the others."""
    found: dict[str, Floats] = {}
    for fit in (fit for fit in fits if fit.result is not None):
        own = np.reshape(values := parts(fit), (len(values), len(fit.rows), -1))
        for j, name in enumerate(fit.names):
            if name not in found:
                found[name] = np.full((len(own), n_rows), np.nan)
            found[name][:, fit.rows] = own[..., j]
    return found


def fit_columns_of(
    names: list[str], parts: dict[str, Floats], n_rows: int
) -> list[tuple[str, Any]]:
    """The last columns of ``--output``, from `gathered` parts that end in the fit and residuals."""
    return [
        (kind + f"_{name}" * (len(names) > 1), values)
        for name in names
        for own in [parts[name][-2:] if name in parts else np.full((2, n_rows), np.nan)]
        for kind, values in zip(("fitted", "residual"), own, strict=True)
    ]


def publish_fits(
    args: Namespace,
    fits: list[Fit],
    written: Callable[[], list[tuple[str, Any]]],
    labels: tuple[str | None, str | None] = (None, None),
    printer: Callable[[], None] | None = None,
) -> None:
    """Write ``--output`` and ``--plot``. Print the results, or let ``printer`` do so."""
    fits = [fit for fit in fits if fit.result is not None]
    if args.output:
        write_rows(args.output, [written()])
    if args.plot:
        save_panels([(fit.title, fit.result) for fit in fits], labels, args.plot)
    if printer:
        printer()
    elif args.json:
        print(json.dumps([fit.keys | fit.result.to_dict() for fit in fits], allow_nan=False))
    else:
        print("\n\n".join(f"{printable(fit.title)}\n{fit.result.summary()}" for fit in fits))


def cell(name: str, value: Any, is_percent: bool = False) -> str:
    """A value of this column of a table of effects, as text."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if is_percent or name.startswith("percent"):
        return f"{value:+.{1 + is_percent}f}%"
    if not isinstance(value, float) or name in _OBSERVED:
        return spell(value)
    return f"{value:.{_PLACE_DIGITS if name in ('start', 'end') else 6}g}"


def print_table(table: pl.DataFrame, title: str, as_json: bool, empty: str = "") -> None:
    """Print a table of `collect_effects`. ``title`` names its groups, if it has any."""
    seconds = pl.col(pl.Duration).dt.total_nanoseconds() / 1e9
    table = table.drop([] if title else ["group"]).with_columns(seconds)
    if as_json:
        return print(json.dumps(plain(table.to_dicts()), allow_nan=False))
    header = [title if name == "group" else name for name in table.columns]
    is_rate = "percent" in table.columns and "change" not in table.columns
    percents = ("percent", "low", "high") * is_rate  # for a rate, the interval is of the percentage
    rows = ([cell(key, row[key], key in percents) for key in row] for row in table.to_dicts())
    print("\n".join(text_table(header, rows, ">" * len(header))) or empty)
