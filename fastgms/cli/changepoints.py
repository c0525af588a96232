"""The ``changepoints`` command, on one series or on one for each group of rows."""

from argparse import Namespace
from functools import partial
from typing import Any

import fastgms as gms
from fastgms.cli import alarm
from fastgms.cli.groups import Fit, cell, print_table
from fastgms.cli.messages import say
from fastgms.cli.options import search_options, table_of
from fastgms.cli.series import read_series
from fastgms.notices import notice
from fastgms.penalty.criteria import Criterion
from fastgms.series.changepoints.models import MODELS
from fastgms.series.changepoints.options import ChangepointOptions

_FLAGS = ["model", "scale", "period", "outliers", "noise", "n_changes", "max_changes"]
_FLAGS += ["min_length", "min_share", "min_effect"]
# The notes without which a table of effects would pass for the whole story.
_BESIDE_TABLE = (
    "model.changes_set_aside",
    "model.small_changes_dropped",
    "model.too_early_to_tell",
)


def _print_effects(args: Namespace, title: str, results: dict[str, Any]) -> None:
    """One table of all the changes, largest percentage first. ``title`` names the groups."""
    for name, result in results.items():
        for one in result.notices:
            if one.code in _BESIDE_TABLE:
                say(f"{title} {name}: " * bool(title) + one.text)
    print_table(gms.collect_effects(results), title, args.json, "no change")


def _alarm(args: Namespace, fits: list[Fit], least: tuple[str, float] | None) -> int:
    """Name each change that ``--fail-on`` is about. The status is 0 only if all was checked.

    ``least`` is the measure and the bound of ``--min-effect``, which the fit has applied to jumps.
    """
    measure, bound = least or ("change", 0.0)
    status, window = 0, alarm.check_recent(args.recent, args.fail_on)
    for fit in fits if args.fail_on else ():
        if fit.result is None:  # a warning has said why
            status = status or 2
            continue
        if any(one.code == "search.unproved" for one in fit.result.notices):  # likewise
            status = status or 2
        drifts = alarm.wrong_drifts(fit.result, args.fail_on, window)
        drifts = (row for row in drifts if row[measure] is None or abs(row[measure]) >= bound)
        for row in (*alarm.wrong_changes(fit.result, args.fail_on, window), *drifts):
            size = "change" if row["percent"] is None else "percent"
            text = notice(
                "model.recent_change",
                subject=" ".join(
                    filter(None, (fit.title, row.get("column") or row.get("measure")))
                ),
                size=cell(size, row[size]),
                **{key: cell(key, row[key]) for key in ("last_before", "first_after")},
            ).text
            say(text)
            status = alarm.STATUS
    return status


def changepoints(args: Namespace) -> int:
    """Find the changes of one series, or with ``--by`` those of each group of rows."""
    flags = {flag: getattr(args, flag) for flag in _FLAGS}
    options = search_options(args) | flags | {"missing": args.missing}
    checked = ChangepointOptions(Criterion(options["penalty"]), **flags)  # before any reading
    alarm.check_recent(args.recent, args.fail_on)
    named = (*(args.column or ()), *args.x, *args.covariates, args.sample_weight, args.by)
    with table_of(args, *named) as table:
        data = read_series(args, table, args.column or [], labels=True)
    fits = data.fit(args, gms.select_changepoints, gms.select_changepoints_many, options)
    printer = partial(_print_effects, args) if args.effects else None
    data.publish(args, fits, args.outliers or MODELS[args.model].automatic, printer)
    return _alarm(args, fits, checked.least_effect)
