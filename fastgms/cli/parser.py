"""The command's arguments."""

import argparse

from fastgms import __version__
from fastgms.cli import commands
from fastgms.penalty.criteria import NAMED
from fastgms.penalty.weights import SUBSET_WEIGHTS
from fastgms.variables.select import METHODS


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="fastgms", description="Exact Gaussian model selection.")
    parser.add_argument("--version", action="version", version=f"fastgms {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    demo = subparsers.add_parser("demo", help="select variables on the diabetes data")
    demo.set_defaults(run=commands.demo)
    variables = subparsers.add_parser("variables", help="select the variables of a regression")
    variables.set_defaults(run=commands.variables)
    add = variables.add_argument
    add("file", metavar="FILE")
    add("--target", required=True, metavar="COLUMN", help="the response")
    add("--force", nargs="+", action="extend", metavar="COLUMN", help="keep in every model")
    add("--order", nargs="+", action="extend", metavar="COLUMN", help="by prior importance")
    add("--no-intercept", dest="intercept", action="store_false")
    add("--max-size", type=int, metavar="K")
    add("--n-best", type=int, default=1, metavar="M")
    add("--weights", choices=SUBSET_WEIGHTS, default="default")
    add("--method", choices=METHODS, default="auto")
    add("--missing", choices=("raise", "drop"), default="raise")
    add("--penalty", choices=tuple(NAMED), default="bgh")
    add("--K", type=float)
    add("--time-limit", type=float, default=60.0, metavar="SECONDS")
    add("--n-jobs", type=int, metavar="THREADS")
    for command in (demo, variables):
        command.add_argument("--json", action="store_true", help="print the result as JSON")
    return parser
