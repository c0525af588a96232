"""One function for each subcommand."""

from argparse import Namespace
from typing import Any

import fastgms as gms
from fastgms.cli.output import report
from fastgms.data import DIABETES_CREDIT, load_diabetes
from fastgms.inputs import Matrix, nearest


def _search_options(args: Namespace) -> dict[str, Any]:
    if args.K is not None and args.penalty != "bgh":
        raise gms.InputError("--K belongs to --penalty bgh")
    penalty = args.penalty if args.K is None else gms.BGH(args.K)
    return {"penalty": penalty, "time_limit": args.time_limit, "n_jobs": args.n_jobs}


def demo(args: Namespace) -> None:
    X, y, names = load_diabetes()
    if not args.json:
        print("Which baseline measurements predict the progression of diabetes a year later?")
        print(f"Data: {DIABETES_CREDIT}.\n", flush=True)
    report(gms.select_variables(Matrix(X, names), y), args)


def variables(args: Namespace) -> None:
    import polars as pl

    try:
        table = pl.read_csv(args.file, infer_schema_length=None, null_values="NA", glob=False)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise gms.InputError(f"cannot read {args.file}: {str(error).splitlines()[0]}") from None
    if args.target not in table.columns:
        raise gms.InputError(f"no column {args.target!r}; {nearest(args.target, table.columns)}")
    result = gms.select_variables(
        table.drop(args.target),
        table[args.target],
        intercept=args.intercept,
        max_size=args.max_size,
        weights=args.weights,
        method=args.method,
        force=args.force,
        order=args.order,
        n_best=args.n_best,
        missing=args.missing,
        **_search_options(args),
    )
    report(result, args)
