"""Tables of effects: their labels, and one table for many results."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastgms.errors import InputError, refusal
from fastgms.tables.axis import Axis

if TYPE_CHECKING:
    import polars as pl


def label_column(axis: Axis) -> "pl.Series":
    """The values of an axis, in a unit that polars has."""
    import polars as pl

    values = axis.values
    if values.dtype.kind in "mM":
        unit = np.datetime_data(values.dtype)[0]
        is_day = values.dtype.kind == "M" and unit in ("Y", "M", "W", "D")
        kept = "D" if is_day else unit if unit in ("ms", "ns") else "us"
        values = values.astype(f"{values.dtype.kind}8[{kept}]")
    labels = pl.Series(values)
    if axis.zone is None:
        return labels
    zone = getattr(axis.zone, "key", None) or getattr(axis.zone, "zone", None)  # zoneinfo, pytz
    return (
        labels.cast(pl.Datetime("us"))
        .dt.replace_time_zone("UTC")
        .dt.convert_time_zone(zone or "UTC")
    )


def collect_effects(results: Any, level: float = 0.95) -> "pl.DataFrame":
    """Put the effects of many series in one table.

    Changes are ranked by the size of their percentage. Those without one come first, by their own
    size, since nothing says that they are small. Columns that did not move come last. The pieces
    of broken lines stay in their order.

    Parameters
    ----------
    results : list or dict
        What `select_changepoints_many` or `select_kinks_many` returns. Errors are passed over.
    level : float, default=0.95
        The confidence level.

    Returns
    -------
    polars.DataFrame
        The columns of each result's ``effects()``, after ``group``: its label, or its position.

    Raises
    ------
    InputError
        Unless there is a result and all have effects, and ``level`` is between 0 and 1.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> noise = np.random.default_rng(0).standard_normal((3, 100))
    >>> times = 100 + np.outer([10, 0, -30], np.arange(100) >= 60) + noise
    >>> table = gms.collect_effects(gms.select_changepoints_many(times))
    >>> table["group"].to_list(), table["percent"].round().to_list()
    ([2, 0], [-30.0, 10.0])
    """
    import polars as pl

    listed = dict(enumerate(results)) if isinstance(results, list | tuple) else results
    found = listed.items() if isinstance(listed, Mapping) else ()
    fitted = {label: one for label, one in found if not isinstance(one, InputError)}
    kinds = set(map(type, fitted.values()))
    if len(kinds) != 1 or not hasattr(kinds.pop(), "effects"):
        raise refusal("data.results_without_effects")
    tables = [one.effects(level) for one in fitted.values()]
    is_uniform = len(set(map(type, fitted))) == 1 and not isinstance(next(iter(fitted)), tuple)
    labels = pl.Series("group", list(fitted if is_uniform else map(str, fitted)))
    owners = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    # Only a series with a trend has slopes, so the tables can differ in their columns.
    table = pl.concat(tables, how="diagonal_relaxed").insert_column(0, labels.gather(owners))
    if "change" not in table.columns:
        return table
    keys = [pl.col("moved")] * ("moved" in table.columns) + [pl.col("percent", "change").abs()]
    return table.sort(*keys, descending=True, maintain_order=True)
