"""``fastgms demo``."""

from argparse import Namespace

import fastgms as gms
from fastgms.cli.output import report
from fastgms.data import DIABETES_CREDIT, load_diabetes
from fastgms.inputs.arrays import Matrix


def demo(args: Namespace) -> None:
    X, y, names = load_diabetes()
    if not args.json:
        print("Which baseline measurements predict the progression of diabetes a year later?")
        print(f"Data: {DIABETES_CREDIT}.\n", flush=True)
    report(gms.select_variables(Matrix(X, names), y, n_best=3), args)
