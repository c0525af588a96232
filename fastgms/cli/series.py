"""The columns of a series, and the commands ``nonzero`` and ``signal``."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import fastgms as gms
from fastgms.cli.groups import Fit, fit_columns_of, gathered, members_of, publish_fits
from fastgms.cli.options import search_options, table_of
from fastgms.cli.output import fit_columns, publish, report
from fastgms.cli.panels import Rows, clock_among
from fastgms.errors import InputError, refusal
from fastgms.files.axes import Coordinate
from fastgms.files.binary import ArrayTable
from fastgms.files.loading import columns_of, load
from fastgms.files.table import FileTable, check_one_role
from fastgms.notices import notice
from fastgms.tables.axis import Axis


def _as_x(coordinate: Coordinate) -> Axis:
    values = coordinate.values.to_numpy()
    return Axis(values.astype(str) if values.dtype == object else values, coordinate.zone)


class SeriesColumns(NamedTuple):
    """The columns that were read, and the name or names in each role."""

    frame: pl.DataFrame
    coordinates: list[Coordinate]
    x: tuple[Axis, ...]
    values: list[str]
    covariates: list[str]
    weights: str | None
    by: list[str]
    errors: str | None

    @property
    def labels(self) -> tuple[str | None, str | None]:
        """For the axes of a plot."""
        if len(self.x) > 1:
            return None, None
        across = self.coordinates[0].values.name if self.x else None
        return across, self.values[0] if len(self.values) == 1 else None

    def written(self, fits: list[Fit], flag_outliers: bool = False) -> list[tuple[str, Any]]:
        """The columns of ``--output``. Rows of a group that was not fitted have no fit."""
        given = [self.frame[name] for name in self.by] + [c.written() for c in self.coordinates]
        columns: list[Any] = [
            (one.name, one) for one in given + [self.frame[n] for n in self.values]
        ]
        n_rows = self.frame.height
        parts = gathered(fits, n_rows, lambda fit: (fit.result.fitted, fit.result.residuals))
        columns += fit_columns_of(self.values, parts, n_rows)
        if flag_outliers:
            marked = [fit.rows[fit.result.outliers] for fit in fits if fit.result]
            columns.append(("outlier", np.bincount(np.hstack(marked), None, n_rows)))
        return columns

    def fit(self, args: Namespace, one: Any, many: Any, options: dict[str, Any]) -> list[Fit]:
        """Fit the whole table with the selector ``one``, or each group with ``many``."""
        frame, names = self.frame, self.values
        y = columns_of(frame, names) if names[1:] else frame[names[0]].to_numpy()
        beside: dict[str, Any] = {"x": self.x if self.x[1:] else next(iter(self.x), None)}
        beside["covariates"] = columns_of(frame, self.covariates) if self.covariates else None
        beside["sample_weight"] = self.weights and frame[self.weights].to_numpy()
        beside["standard_errors"] = self.errors and frame[self.errors].to_numpy()
        options = options | {name: value for name, value in beside.items() if value is not None}
        if not self.by:
            alone = args.messages.annotated(one(y, **options))
            return [Fit("", {"group": ""}, np.arange(frame.height), names, alone)]
        labels = reduce(lambda a, b: a + ", " + b, (frame[name] for name in self.by))
        members, fits = members_of(labels), []
        for group, outcome in many(y, by=labels, **options).items():
            result: Any = (
                None if isinstance(outcome, InputError) else args.messages.annotated(outcome)
            )
            keys, rows = {"group": group}, members[group]
            if hasattr(result, "changepoints"):
                keys["file_rows"] = rows[result.changepoints].tolist()
            fits.append(Fit(f"{', '.join(self.by)} {group}", keys, rows, names, result))
        return fits

    def publish(
        self, args: Namespace, fits: list[Fit], flag_outliers: bool = False, printer: Any = None
    ) -> None:
        """Write and print. A ``printer`` takes the groups' title, and each one's result by name."""
        results = {fit.keys["group"]: fit.result for fit in fits if fit.result}
        printer = printer and partial(printer, ", ".join(self.by), results)
        written = partial(self.written, fits, flag_outliers)
        if self.by:
            return publish_fits(args, fits, written, self.labels, printer)
        publish(fits[0].result, args, [written()] if args.output else [], self.labels, printer)


def read_series(
    args: Namespace, table: FileTable, values: Sequence[str], labels: bool = False
) -> SeriesColumns:
    """Read the columns that the flags name. With ``labels``, x may be text.

    ``values`` may be empty if only one column has no other role.
    """
    roles = {
        "column": table.find_all(values, "column"),
        "x": table.find_all(getattr(args, "x", ()), "x"),
        "covariates": table.find_all(getattr(args, "covariates", ()), "covariates"),
    }
    weight, can_group = getattr(args, "sample_weight", None), hasattr(args, "by")
    roles["sample_weight"] = [] if weight is None else [table.find(weight, "sample_weight")]
    roles["by"] = table.find_all([args.by], "by") if can_group and args.by is not None else []
    errors = getattr(args, "standard_errors", None)
    roles["standard_errors"] = [] if errors is None else [table.find(errors, "standard_errors")]
    if panel := table.panel:  # its layout says which column is which
        roles["column"] = roles["column"] or [panel.value]
        if hasattr(args, "x_type") and not roles["x"] and panel.x not in roles["by"]:
            roles["x"] = [panel.x]
        if can_group and not (roles["by"] or args.pool) and panel.key and roles["x"] == [panel.x]:
            roles["by"] = list(panel.key)
            table.tell(notice("file.series_apart", columns=panel.key))
    role_of = check_one_role(roles)
    values, axes, covariates, weights, by, errors = (
        list(dict.fromkeys(names)) for names in roles.values()
    )
    if not values:
        values = [name for name in table.variables if name not in role_of]
        if len(values) != 1:
            raise refusal("option.values_unnamed", names=table.names)
    # Only `signal`, which has no groups, takes several axes.
    clock = clock_among(table, axes) if axes[1:] and can_group else None
    axes = [name for name in axes if name != clock]
    given = {"y": values, "x": axes}
    terms = args.messages.terms
    terms.roles = {role: names[0] for role, names in given.items() if len(names) == 1}
    kinds = dict.fromkeys(axes, "axis")
    kinds |= dict.fromkeys(values + covariates + weights + errors, "number")
    (frame, places), coordinates = load(table, kinds | dict.fromkeys(by, "text"), labels)
    terms.locate(places, table.has_lines)
    if len(axes) == 1:
        rows = Rows(table, frame, coordinates[0], by)
        rows.add_clock(clock)
        if not args.pool:
            rows.set_apart(can_group)
        frame, coordinates, by = rows.frame, [rows.x], rows.by
    x, weight, error = (
        tuple(map(_as_x, coordinates)),
        *(next(iter(n), None) for n in (weights, errors)),
    )
    return SeriesColumns(frame, coordinates, x, values, covariates, weight, by, error)


def _run(
    args: Namespace, table: FileTable, select: Callable[..., gms.Result], **options: Any
) -> None:
    """Fit one column of the table with this selector, and report it."""
    values = [] if args.column is None else [table.find(args.column, "column")]
    data = read_series(args, table, values)
    data.publish(args, data.fit(args, select, None, options))


def nonzero(args: Namespace) -> None:
    options = search_options(args) | {"max_size": args.max_size, "missing": args.missing}
    with table_of(args, args.column) as table:
        _run(args, table, gms.select_nonzero, **options)


def signal(args: Namespace) -> None:
    """Fit one column, or the whole table as an image if it is an array or has ``--grid``."""
    caps = {flag: getattr(args, flag) for flag in ("max_degree", "max_dimension", "missing")}
    options = search_options(args) | caps
    if args.grid and args.sample_weight is not None:
        raise refusal("option.signal_grid_weights")
    if args.grid and args.unpivot is None:
        args.unpivot = False
    with table_of(args, args.column, *args.x, args.sample_weight) as table:
        named = args.column is not None or args.x or args.sample_weight is not None
        if named or not (args.grid or isinstance(table, ArrayTable)):
            return _run(args, table, gms.select_signal, **options)
        if isinstance(table, ArrayTable):
            values = table.array
        else:
            values = load(table, dict.fromkeys(table.variables, "number"))[0].frame.to_numpy()
        result = gms.select_signal(values, **options)
        report(result, args, [[("value", values.ravel().astype(float)), *fit_columns(result)]])
